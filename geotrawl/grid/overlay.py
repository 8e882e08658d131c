"""Polygons and boxes on the grid: how much of each cell they cover."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.grid.edges import cut_edges, ring_edges, share_within
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Bounds, Grid

EDGES = ["west", "south", "east", "north"]


def polygons_of(geometry: BaseGeometry) -> BaseGeometry:
    """Return the polygons in a geometry, without the lines and points that clipping leaves."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.multipolygons(parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON])


def joined(shapes: Iterable[BaseGeometry]) -> BaseGeometry:
    """Return the union of valid polygons; of a single one, that very one."""
    every = list(shapes)
    return every[0] if len(every) == 1 else polygons_of(shapely.union_all(every))


def clip_to_grid(geometry: BaseGeometry, grid: Grid) -> BaseGeometry:
    """Return the part of valid polygons that lies on the grid, in the grid's own longitudes."""
    west, south, east, north = grid.bounds
    low, high = np.split(shapely.bounds(geometry), 2)
    if (low >= (west, south)).all() and (high <= (east, north)).all():
        return polygons_of(geometry)
    pieces = []
    for turn in (-360.0, 0.0, 360.0):
        if low[0] + turn < east and high[0] + turn > west:
            window = shapely.box(west - turn, south, east - turn, north)
            piece = polygons_of(shapely.intersection(geometry, window))
            pieces.append(shapely.transform(piece, np.array([turn, 0.0]).__add__))
    return joined([piece for piece in pieces if not piece.is_empty] or [shapely.MultiPolygon()])


def extent_of(polygons: BaseGeometry) -> Bounds:
    """Return the narrowest bounds that hold polygons. The east may lie beyond 180°."""
    west, south, east, north = shapely.bounds(shapely.get_parts(polygons)).T
    order = np.argsort(west)
    west, reached = west[order], np.maximum.accumulate(east[order])
    gaps = np.append(west[1:], west[0] + 360) - reached
    last = len(gaps) - 1 if gaps[-1] >= gaps.max() else int(gaps.argmax())
    ends = (
        (west[0], reached[-1]) if last == len(gaps) - 1 else (west[last + 1], reached[last] + 360)
    )
    return float(ends[0]), float(south.min()), float(ends[1]), float(north.max())


def snapped(polygons: BaseGeometry, grid: Grid) -> BaseGeometry:
    """Put corners that miss the grid's lines by a rounding error onto them."""

    def snap(points: Floats) -> Floats:
        steps = points / grid.cell_size
        lines = np.round(np.rint(steps) * grid.cell_size, 12)
        return np.where(np.abs(steps - np.rint(steps)) < 1e-4, lines, points)

    moved = shapely.transform(polygons, snap)
    return moved if moved.is_valid else polygons


def cell_boxes(grid: Grid, cells: Ints) -> NDArray[np.object_]:
    row, column = np.divmod(cells, grid.columns)
    lon, lat = grid.lon_edges, grid.lat_edges
    return shapely.box(lon[column], lat[row + 1], lon[column + 1], lat[row])


def outline(cells: Flags, grid: Grid) -> BaseGeometry:
    """Return the chosen cells of a map as polygons, whose edges are exactly the grid's."""
    steps = np.diff(cells.astype(np.int8), axis=1, prepend=0, append=0)
    (row, west), (_, east) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    lon, lat = grid.lon_edges, grid.lat_edges
    return polygons_of(shapely.union_all(shapely.box(lon[west], lat[row + 1], lon[east], lat[row])))


def covered_share(geometry: BaseGeometry, grid: Grid) -> Floats:
    """Return a map of the share of each cell's area that lies inside valid polygons."""
    return share_within(cut_edges(ring_edges(clip_to_grid(geometry, grid))[0], grid), grid)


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
