"""The edges of polygons, cut at the grid's lines, and the exact areas that they enclose.

Areas are integrals along the edges (Green's theorem), so they cost as much as the outline has
points, however many cells it spans. Edges are straight in degrees.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely

from geotrawl.core.arithmetic import Floats, Ints, expand
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Grid

_ROUNDING = 1e-9


class CutEdges(NamedTuple):
    """Pieces of edges that each lie within one cell, in the order of the edges."""

    ends: Floats
    """Rows of lon0, lat0, lon1, lat1."""
    cell: Ints


def ring_edges(shapes: Any) -> tuple[Floats, Ints]:
    """Return the ends of the polygons' edges, with the inside on their left, and their shape."""
    polygons, owner = shapely.get_parts(shapes, return_index=True)
    rings, polygon = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero(ring[:-1] == ring[1:])
    return np.hstack([points[first], points[first + 1]]), owner[polygon[ring[first]]]


def cut_edges(ends: Floats, grid: Grid) -> CutEdges:
    """Cut edges that lie on the grid. A new point lies exactly on the line that made it."""
    lines = grid.lon_edges, grid.lat_edges[::-1]
    edges, places, points = [np.arange(len(ends))], [np.zeros(len(ends))], [ends[:, :2]]
    for axis, degrees in enumerate(lines):
        start, end = ends[:, axis], ends[:, axis + 2]
        first = np.searchsorted(degrees, np.minimum(start, end), "right")
        edge, step = expand(np.maximum(np.searchsorted(degrees, np.maximum(start, end)) - first, 0))
        line = degrees[first[edge] + step]
        along = (line - start[edge]) / (end[edge] - start[edge])
        # From its western end, so that two polygons which share an edge share its new points too.
        one, other = ends[edge, :2], ends[edge, 2:]
        swap = one[:, [axis]] > other[:, [axis]]
        one, other = np.where(swap, other, one), np.where(swap, one, other)
        share = (line - one[:, axis]) / (other[:, axis] - one[:, axis])
        point = one + share[:, None] * (other - one)
        point[:, axis] = line
        edges.append(edge)
        places.append(along)
        points.append(point)
    edge = np.concatenate(edges)
    order = np.lexsort((np.concatenate(places), edge))
    edge, start = edge[order], np.concatenate(points)[order]
    last = np.diff(edge, append=-1) != 0
    end = np.where(last[:, None], ends[edge, 2:], np.roll(start, -1, axis=0))
    middle = (start + end) / 2
    column, up = (
        np.clip(np.searchsorted(degrees, middle[:, axis], "right") - 1, 0, len(degrees) - 2)
        for axis, degrees in enumerate(lines)
    )
    low = np.column_stack([lines[0][column], lines[1][up]])
    high = np.column_stack([lines[0][column + 1], lines[1][up + 1]])
    pieces = np.hstack([start.clip(low, high), end.clip(low, high)])
    return CutEdges(pieces, (grid.rows - 1 - up) * grid.columns + column)


def swept_west_km2(ends: Floats, west: Floats) -> tuple[Floats, Floats]:
    """Return the km² between each edge and a meridian, and in a degree of its latitudes.

    Both are positive for an edge that runs north, so that a ring's first adds up to its area.
    """
    lon0, lat0, lon1, lat1 = ends.T
    lower = box_area_km2(lat0, (lat0 + lat1) / 2, 1)
    whole = box_area_km2(lat0, lat1, 1)
    # Simpson's rule for the area's growth along the edge.
    return (lon1 - west) * whole - (lon1 - lon0) * (4 * lower + whole) / 6, whole


def share_within(edges: CutEdges, grid: Grid) -> Floats:
    """Return a map of the share of each cell that polygons with these edges cover."""
    own, per_degree = swept_west_km2(edges.ends, grid.lon_edges[edges.cell % grid.columns])
    share = np.bincount(edges.cell, per_degree * grid.cell_size[0], grid.size).astype(float)
    share = share.reshape(grid.shape)
    # An edge also bounds every cell to its west.
    share = share.sum(axis=1, keepdims=True) - share.cumsum(axis=1)
    share += np.bincount(edges.cell, own, grid.size).reshape(grid.shape)
    share /= box_area_km2(grid.lat_edges[1:], grid.lat_edges[:-1], grid.cell_size[0])[:, None]
    share[share < _ROUNDING] = 0
    share[share > 1 - _ROUNDING] = 1
    return share


def areas_km2(shapes: Any) -> Floats:
    """Return the ellipsoidal area of each of some polygons that are no larger than a cell."""
    ends, owner = ring_edges(shapes)
    km2, _ = swept_west_km2(ends, shapely.bounds(shapes)[owner, 0])
    return np.bincount(owner, km2, len(shapes)).astype(float)
