"""The name by which the report asks for a scenario's description."""

from geotrawl.scenarios import Scenario

describe_scenario = Scenario.describe
