"""From the effort files to the cube, as tasks."""

from geotrawl.effort.settings import EffortSettings
from geotrawl.pipeline.effort.gridding import Effort, grid_effort
from geotrawl.pipeline.effort.scan import Scan, check_sources, scan_effort

__all__ = ["Effort", "EffortSettings", "Scan", "check_sources", "grid_effort", "scan_effort"]
