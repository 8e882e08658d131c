"""Polygons from any vector format and CRS: valid, in degrees, and whole across 180°."""

from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.errors import InputError, Problems
from geotrawl.grid.overlay import polygons_of
from geotrawl.readers.tables.formats import choose, only, open_layers
from geotrawl.readers.tables.headings import heading_key
from geotrawl.readers.tables.vectors import VectorTable
from geotrawl.settings import name_key

UNNAMED = "unnamed"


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
    parts = []
    for polygon in shapely.get_parts(polygons_of(shape)):
        shell, *holes = (_cut_at_180(_unwrap(ring)) for ring in shapely.get_rings(polygon))
        parts.append(shapely.difference(shell, shapely.union_all(holes)))
    return shapely.union_all(parts)


def valid_polygons(layer: VectorTable) -> NDArray[np.object_]:
    """Return each feature's valid polygons between 180°W and 180°E; empty if it has none."""
    shapes = layer.shapes()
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


def _join(shapes: NDArray[np.object_]) -> BaseGeometry:
    # Most coastlines are islands that never touch, which need no overlay.
    whole = polygons_of(shapely.geometrycollections(shapely.get_parts(shapes)))
    return whole if whole.is_valid else shapely.union_all(shapes)


def read_polygons(path: Path, key: str, name_column: str | None = None) -> dict[str, BaseGeometry]:
    """Return polygons joined by name, in the file's order; without names, all as the file's."""
    layers = open_layers(path)
    layers = [layer for layer in layers if "Polygon" in str(layer.geometry_type)] or layers
    known = {heading_key(name_column)} if name_column else set()
    layer = only(path, choose(path, layers, known, None)) if layers else None
    shapes = valid_polygons(layer) if layer else np.empty(0, object)
    drawn = shapely.area(shapes) > 0
    if layer is None or not drawn.any():
        raise InputError(f"{path}: holds no polygons, and {key} needs some. Name a file of areas.")
    if name_column is None:
        return {path.stem: _join(shapes[drawn])}
    problems = Problems()
    places = layer.columns.named([name_column], key, problems)
    problems.raise_any()
    groups: dict[str, tuple[str, list[int]]] = {}
    for place, name in enumerate(layer.whole(places).text(places[0])):
        if drawn[place]:
            name = name if isinstance(name, str) else UNNAMED
            groups.setdefault(name_key(name), (name, []))[1].append(place)
    return {name: _join(shapes[members]) for name, members in groups.values()}
