"""The measures of the project's print layout: an A4 page with the map left and the legend right."""

import math
from dataclasses import dataclass

from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.version import __version__

_LARGEST_MAP_MM = (198, 146)
_SHORTEST_SIDE_MM = 70
_GRATICULE_STEPS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60)
_LEAST_SPACING_MM = 20


@dataclass(frozen=True)
class Page:
    map_mm: tuple[float, float]
    extent: Bounds
    """In the shape of the map's frame."""
    graticule: tuple[float, float]
    """Degrees between the lines of longitude, and of latitude."""
    decimals: int
    software: str = f"geotrawl {__version__}"


def lay_out(grid: Grid, extent: Bounds) -> Page:
    """Fit an extent, in the view's units, on the page."""
    left, bottom, right, top = extent
    per_mm = max((right - left) / _LARGEST_MAP_MM[0], (top - bottom) / _LARGEST_MAP_MM[1])
    width = max((right - left) / per_mm, _SHORTEST_SIDE_MM)
    height = max((top - bottom) / per_mm, _SHORTEST_SIDE_MM)
    x, y = (left + right) / 2, (bottom + top) / 2
    half_x, half_y = width * per_mm / 2, height * per_mm / 2
    west, south, east, north = grid.bounds
    steps = (
        _step((east - west) / (right - left) * per_mm),
        _step((north - south) / (top - bottom) * per_mm),
    )
    return Page(
        map_mm=(width, height),
        extent=(x - half_x, y - half_y, x + half_x, y + half_y),
        graticule=steps,
        decimals=max(0, -math.floor(math.log10(min(steps)))),
    )


def _step(degrees_per_mm: float) -> float:
    least = degrees_per_mm * _LEAST_SPACING_MM
    return next((step for step in _GRATICULE_STEPS if step >= least), _GRATICULE_STEPS[-1])
