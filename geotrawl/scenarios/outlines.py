"""Zones of equal value, which geotrawl draws itself for a rotation."""

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.grid.lattice import Bounds, Grid


def equal_zones(
    value: Floats, grid: Grid, count: int, bounds: Bounds | None = None
) -> list[Bounds]:
    """Cut the grid into boxes that each hold the same part of a map's total.

    Each cut runs across the direction in which the value is more spread out. A cut may divide a
    cell, whose value is taken to lie evenly.
    """
    west, south, east, north = bounds = bounds or grid.bounds
    if count == 1:
        return [bounds]
    lon, lat = np.clip(grid.lon_edges, west, east), np.clip(grid.lat_edges[::-1], south, north)
    width, height = grid.cell_size
    inside = value[::-1] * np.outer(np.diff(lat) / height, np.diff(lon) / width)
    by_column, by_row = inside.sum(axis=0), inside.sum(axis=1)
    fewer = count // 2
    shrink = np.cos(np.radians(_cut_at(lat, by_row, 0.5)))
    if _spread(lon, by_column) * shrink >= _spread(lat, by_row):
        cut = _cut_at(lon, by_column, fewer / count)
        first, second = (west, south, cut, north), (cut, south, east, north)
    else:
        cut = _cut_at(lat, by_row, fewer / count)
        first, second = (west, south, east, cut), (west, cut, east, north)
    return equal_zones(value, grid, fewer, first) + equal_zones(value, grid, count - fewer, second)


def _cut_at(edges: Floats, value: Floats, share: float) -> float:
    running = np.concatenate([[0.0], np.cumsum(value)])
    return float(np.interp(share * running[-1], running, edges))


def _spread(edges: Floats, value: Floats) -> float:
    return _cut_at(edges, value, 0.9) - _cut_at(edges, value, 0.1)
