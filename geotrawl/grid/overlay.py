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


def _area_km2(geometry: BaseGeometry) -> float:
    east_m, north_m = metres_per_degree(geometry.centroid.y)
    return float(geometry.area * east_m * north_m / 1e6)


def covered_share(geometry: BaseGeometry, grid: Grid) -> NDArray[np.float64]:
    """Return a map of the share of each cell's area that lies inside valid polygons."""
    share = np.zeros(grid.shape)
    lon, lat = grid.lon_edges, grid.lat_edges
    # Halving the window keeps each clip small, and settles whole blocks at once.
    windows = [(clip_to_grid(geometry, grid), 0, grid.rows, 0, grid.columns)]
    while windows:
        outer, top, bottom, left, right = windows.pop()
        box = shapely.box(lon[left], lat[bottom], lon[right], lat[top])
        piece = shapely.intersection(outer, box)
        if piece.area <= 1e-12 * box.area:
            continue
        if piece.area >= (1 - 1e-12) * box.area:
            share[top:bottom, left:right] = 1.0
        elif bottom - top == right - left == 1:
            share[top, left] = min(_area_km2(piece) / _area_km2(box), 1.0)
        else:
            if piece.geom_type == "GeometryCollection":
                piece = polygons_of(piece)
            if bottom - top >= right - left:
                middle = (top + bottom) // 2
                windows += [(piece, top, middle, left, right), (piece, middle, bottom, left, right)]
            else:
                middle = (left + right) // 2
                windows += [(piece, top, bottom, left, middle), (piece, top, bottom, middle, right)]
    return share


def cell_boxes(grid: Grid) -> NDArray[np.object_]:
    """Return a map of the cells as polygons."""
    lon, lat = grid.lon_edges[None, :], grid.lat_edges[:, None]
    return shapely.box(lon[:, :-1], lat[1:], lon[:, 1:], lat[:-1])
