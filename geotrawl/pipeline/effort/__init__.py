"""From the effort files to the cube, as tasks."""

from geotrawl.effort.settings import EffortSettings

__all__ = ["EffortSettings"]
