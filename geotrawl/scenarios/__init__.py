"""Management scenarios: measures that transform the effort cube, and its projection."""

from geotrawl.scenarios.projection import Projection, mean_of_years, project

__all__ = ["Projection", "mean_of_years", "project"]
