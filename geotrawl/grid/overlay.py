"""Polygons and boxes on the grid: how much of each cell they cover."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Flags, Floats, Ints, expand
from geotrawl.grid.geodesy import box_area_km2, metres_per_degree
from geotrawl.grid.lattice import Grid

EDGES = ["west", "south", "east", "north"]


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


def touches(table: pd.DataFrame, grid: Grid, margin: Floats | float = -1e-9) -> Flags:
    """Whether each row's box reaches into the grid, given a margin in degrees."""
    west, south, east, north = grid.bounds
    middle = ((table["west"] + table["east"]) / 2).to_numpy()
    apart = np.abs(grid.unwrap(middle) - (west + east) / 2) - (east - west) / 2
    across = apart - (table["east"].to_numpy() - middle) <= margin
    below, above = south - table["north"].to_numpy(), table["south"].to_numpy() - north
    return across & (below <= margin) & (above <= margin)


def overlaps(edges: Floats, grid: Grid) -> tuple[Ints, Ints, Floats]:
    """Return the box, the cell (−1 outside) and the km² of each overlap, in the boxes' order."""
    west, south, east, north = edges.T
    width, height = grid.cell_size
    middle = (west + east) / 2
    turns = np.round(grid.unwrap(middle) - middle)
    x0, x1 = _snapped((west + turns) / width, (east + turns) / width)
    y0, y1 = _snapped(south / height, north / height)
    columns, rows = (
        np.ceil(b).astype(int) - np.floor(a).astype(int) for a, b in ((x0, x1), (y0, y1))
    )
    box, within = expand(columns * rows)
    up, across = np.divmod(within, columns[box])
    x, y = np.floor(x0).astype(int)[box] + across, np.floor(y0).astype(int)[box] + up
    degrees = (np.minimum(x + 1, x1[box]) - np.maximum(x, x0[box])) * width
    km2 = box_area_km2(
        np.maximum(y, y0[box]) * height, np.minimum(y + 1, y1[box]) * height, degrees
    )
    column = (x - grid.first_column) % max(round(360 / width), grid.columns)
    row = grid.first_row + grid.rows - 1 - y
    inside = (column < grid.columns) & (row >= 0) & (row < grid.rows)
    return box, np.where(inside, row * grid.columns + column, -1), km2


def _snapped(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Put edges that miss a cell's by a rounding error onto it, so that no sliver is left."""
    near = 1e-4 * np.minimum(high - low, 1)
    low, high = (np.where(np.abs(e - np.rint(e)) < near, np.rint(e), e) for e in (low, high))
    return low, high
