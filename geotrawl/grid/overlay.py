"""Polygons on the grid: how much of each cell they cover."""

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid


def polygons_of(geometry: BaseGeometry) -> BaseGeometry:
    """Return the polygons in a geometry, without the lines and points that clipping leaves."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.multipolygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])


def clip_to_grid(geometry: BaseGeometry, grid: Grid) -> BaseGeometry:
    """Return the part of valid polygons that lies on the grid, in the grid's own longitudes."""
    west, south, east, north = grid.bounds
    pieces = []
    for turn in (-360.0, 0.0, 360.0):
        piece = shapely.intersection(geometry, shapely.box(west - turn, south, east - turn, north))
        pieces.append(shapely.transform(polygons_of(piece), np.array([turn, 0.0]).__add__))
    pieces = [piece for piece in pieces if not piece.is_empty]
    return pieces[0] if len(pieces) == 1 else polygons_of(shapely.union_all(pieces))


def _area_m2(shapes: NDArray[np.object_]) -> NDArray[np.float64]:
    east_m, north_m = metres_per_degree(shapely.get_y(shapely.centroid(shapes)))
    return shapely.area(shapes) * east_m * north_m


def covered_share(geometry: BaseGeometry, grid: Grid) -> NDArray[np.float64]:
    """Return a map of the share of each cell's area that lies inside valid polygons."""
    share = np.zeros(grid.shape)
    lon, lat = grid.lon_edges, grid.lat_edges
    # Halving the windows keeps each clip small, and settles whole blocks at once.
    windows = np.array([[0, grid.rows, 0, grid.columns]])
    pieces = np.array([clip_to_grid(geometry, grid)])
    while len(windows):
        top, bottom, left, right = windows.T
        boxes = shapely.box(lon[left], lat[bottom], lon[right], lat[top])
        pieces = shapely.intersection(pieces, boxes)
        covered = shapely.area(pieces) / shapely.area(boxes)
        for first_row, end_row, first_column, end_column in windows[covered >= 1 - 1e-12]:
            share[first_row:end_row, first_column:end_column] = 1.0
        partly = (covered > 1e-12) & (covered < 1 - 1e-12)
        cell = partly & (bottom - top == 1) & (right - left == 1)
        share[top[cell], left[cell]] = np.minimum(_area_m2(pieces[cell]) / _area_m2(boxes[cell]), 1)
        windows, pieces = _halves(windows[partly & ~cell]), pieces[partly & ~cell]
        mixed = shapely.get_type_id(pieces) == shapely.GeometryType.GEOMETRYCOLLECTION
        pieces[mixed] = [polygons_of(piece) for piece in pieces[mixed]]
        pieces = np.tile(pieces, 2)
    return share


def _halves(windows: NDArray[np.int64]) -> NDArray[np.int64]:
    """Cut rows of top, bottom, left and right across their longer side: first halves first."""
    each = np.arange(len(windows))
    start = np.where(windows[:, 1] - windows[:, 0] >= windows[:, 3] - windows[:, 2], 0, 2)
    first, second = windows.copy(), windows.copy()
    middle = (windows[each, start] + windows[each, start + 1]) // 2
    first[each, start + 1] = second[each, start] = middle
    return np.concatenate([first, second])


def cell_boxes(grid: Grid) -> NDArray[np.object_]:
    """Return a map of the cells as polygons."""
    lon, lat = grid.lon_edges[None, :], grid.lat_edges[:, None]
    return shapely.box(lon[:, :-1], lat[1:], lon[:, 1:], lat[:-1])
