"""Management scenarios: measures that transform the effort cube, and its projection."""

from geotrawl.scenarios.projection import Projection, mean_of_years, project
from geotrawl.scenarios.scenario import MEASURES, Scenario

__all__ = ["MEASURES", "Projection", "Scenario", "mean_of_years", "project"]
