"""Polygons made valid, and whole across 180°."""

from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats
from geotrawl.grid.overlay import polygons_of

Shapes: TypeAlias = NDArray[np.object_]


def _jumps(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the turns that take each edge the short way round. An edge of 360° stays whole."""
    step = np.diff(points[:, 0])
    return np.where((np.abs(step) > 180) & (np.abs(step) < 360 - 1e-9), -np.sign(step), 0)


def _unwrap(ring: BaseGeometry) -> BaseGeometry:
    points = shapely.get_coordinates(ring)
    points[1:, 0] += 360 * np.cumsum(_jumps(points))
    if abs(points[-1, 0] - points[0, 0]) > 180:  # it runs round a pole
        pole = np.copysign(90, points[:, 1].mean())
        points = np.vstack([points, [points[-1, 0], pole], [points[0, 0], pole]])
    return shapely.make_valid(shapely.polygons(points), method="structure", keep_collapsed=False)


def _cut_at_180(shape: BaseGeometry) -> BaseGeometry:
    pieces = []
    for turn in (-360.0, 0.0, 360.0):
        piece = shapely.intersection(shape, shapely.box(-180 - turn, -90, 180 - turn, 90))
        pieces.append(shapely.transform(polygons_of(piece), np.array([turn, 0.0]).__add__))
    return shapely.union_all(pieces)


def _the_short_way(shape: BaseGeometry) -> BaseGeometry:
    polygons = []
    for polygon in shapely.get_parts(polygons_of(shape)):
        shell, *holes = (_cut_at_180(_unwrap(ring)) for ring in shapely.get_rings(polygon))
        polygons.append(shapely.difference(shell, shapely.union_all(holes)))
    return shapely.union_all(polygons)


def valid_polygons(shapes: Shapes) -> Shapes:
    """Return each shape's valid polygons between 180°W and 180°E; empty if it has none."""
    shapes = np.where(shapely.get_dimensions(shapes) == 2, shapes, shapely.Polygon())
    west, _, east, _ = shapely.bounds(shapes).T
    for place in np.flatnonzero((east - west > 180) | (east > 180) | (west < -180)):
        shapes[place] = _the_short_way(shapes[place])
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    mixed = np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION)
    for place in mixed:
        shapes[place] = shapely.union_all(shapely.get_parts(polygons_of(shapes[place])))
    return shapes


def join(shapes: NDArray[np.object_]) -> BaseGeometry:
    # Most coastlines are islands that never touch, which need no overlay.
    whole = polygons_of(shapely.geometrycollections(shapely.get_parts(shapes)))
    return whole if whole.is_valid else shapely.union_all(shapes)


def join_boxes(boxes: Floats) -> BaseGeometry:
    """Return the outline of (west, south, east, north) boxes. Joining rows first makes it quick."""
    west, south, east, north = boxes[np.lexsort(boxes.T[[0, 3, 1]])].round(9).T
    joins = (west[1:] == east[:-1]) & (south[1:] == south[:-1]) & (north[1:] == north[:-1])
    first, last = np.append(True, ~joins), np.append(~joins, True)
    runs = shapely.box(west[first], south[first], east[last], north[last])
    # No edge may be over 180° long, or it would be taken the short way round.
    return shapely.union_all(valid_polygons(shapely.segmentize(runs, 90)))
