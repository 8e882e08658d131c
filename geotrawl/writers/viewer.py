"""The data behind the report's map viewer: the GeoTIFFs' own values, packed within a budget."""

import base64
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.grid import Grid
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.products import RunRecord
from geotrawl.quantities import Quantity
from geotrawl.writers.maps import MapSet, Year, by_importance, first_shown, folder_titles
from geotrawl.writers.scales import ColourScale, round_step
from geotrawl.writers.vectors import LAND, Outline

MAP_BYTES = 9_000_000
OUTLINE_BYTES = 800_000
_MOST_CELLS = 500_000
_MOST_CODES = 100_000
_BYTES_PER_ENTRY = 30
_DRAWING_UNITS = 4000


def viewer_data(
    record: RunRecord,
    grid: Grid,
    map_sets: Sequence[MapSet],
    scales: Mapping[Quantity, ColourScale],
) -> dict[str, Any] | None:
    """Return what the page's script needs, or None if there is no map."""
    opening = first_shown(map_sets)
    if opening is None:
        return None
    step = math.ceil(math.sqrt(grid.size / _MOST_CELLS))
    ranked = by_importance(map_sets)
    blobs, places = _pack_maps(ranked, step)
    titles, quantities = folder_titles(record, map_sets), list(scales)
    layers: dict[tuple[Any, ...], dict[str, Any]] = {}
    for maps in map_sets:
        if not (years := [year for year in maps.years if (maps, year) in places]):
            continue
        entry = {
            "group": titles[maps.folder[0]],
            "label": maps.label,
            "name": maps.name,
            "quantity": quantities.index(maps.quantity),
            "scenarios": [],
        }
        pairs = [[year, places[maps, year]] for year in years]
        pairs = sorted(pairs + [[year, None] for year in maps.empty_years], key=lambda p: p[0] or 0)
        layer = layers.setdefault((maps.folder, maps.quantity), entry)
        layer["scenarios"].append({"name": maps.scenario, "years": pairs})
    codes = grid.codes().ravel().tolist() if grid.size <= _MOST_CODES else []
    return {
        "west": grid.bounds[0],
        "north": grid.bounds[3],
        "cell": grid.cell_size,
        "shape": grid.shape,
        "step": step,
        "codes": _pack(" ".join(codes).encode()),
        "quantities": [
            {"title": q.title, "unit": q.unit, "description": q.description, **asdict(scales[q])}
            for q in quantities
        ],
        "layers": list(layers.values()),
        "opening": list(layers).index((opening.folder, opening.quantity)),
        "blobs": blobs,
        "held": len(places),
        "written": len(ranked),
    }


def _pack(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, 4)).decode("ascii")


def _pack_maps(
    ranked: Sequence[tuple[MapSet, Year]], step: int
) -> tuple[list[str], dict[tuple[MapSet, Year], int]]:
    """Pack maps in order until the budget is spent. Equal maps are stored once."""
    blobs: dict[str, int] = {}
    places, room = {}, MAP_BYTES
    for maps, year in ranked:
        values = np.ascontiguousarray(maps.read(year)[::step, ::step], dtype="<f4")
        # The first bytes of all values, then the second bytes, and so on, compress better.
        blob = _pack(values.reshape(-1, 1).view(np.uint8).T.tobytes())
        room -= _BYTES_PER_ENTRY + (0 if blob in blobs else len(blob))
        if year == maps.years[-1]:
            room -= 10 * len(maps.label) + 100 + _BYTES_PER_ENTRY * len(maps.empty_years)
        if room < 0:
            break
        places[maps, year] = blobs.setdefault(blob, len(blobs))
    return list(blobs), places


def backdrop(grid: Grid, outlines: Sequence[Outline]) -> dict[str, Any]:
    """Return the map's shape, its graticule, and its land and closures as SVG paths."""
    west, south, east, north = grid.bounds
    aspect = (east - west) * math.cos(math.radians((south + north) / 2)) / (north - south)
    drawn = [o for o in outlines if o.scenario is not None or o.kind == LAND]
    drawn.sort(key=lambda outline: outline.kind == LAND)
    shapes = [shapely.geometrycollections(list(outline.shapes.values())) for outline in drawn]
    tolerance = 1.0
    while True:
        paths = [_path(shape, grid, tolerance) for shape in shapes]
        if sum(map(len, paths)) <= OUTLINE_BYTES:
            break
        tolerance *= 2
    return {
        "aspect": round(min(max(aspect, 0.3), 4.0), 4),
        "units": _DRAWING_UNITS,
        "outlines": [(o.scenario, o.kind, path) for o, path in zip(drawn, paths, strict=True)],
        "meridians": [
            (100 * (lon - west) / (east - west), degrees(float(wrap_longitude(lon)), "WE"))
            for lon in _graticule(west, east, 6 if aspect > 0.6 else 3)
        ],
        "parallels": [
            (100 * (north - lat) / (north - south), degrees(lat, "SN"))
            for lat in _graticule(south, north, 6 if aspect < 2 else 3)
        ],
    }


def _graticule(low: float, high: float, most: int) -> list[float]:
    step = round_step(high - low, most)
    return [n * step for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def degrees(value: float, sides: str) -> str:
    """Write a longitude (`sides` is "WE") or a latitude ("SN")."""
    value = round(float(value), 6)
    return f"{abs(value):.9g}°" + ("" if abs(value) in (0, 180) else sides[value > 0])


def _path(shape: BaseGeometry, grid: Grid, tolerance: float) -> str:
    west, south, east, north = grid.bounds

    def to_drawing(points: NDArray[np.float64]) -> NDArray[np.float64]:
        return (points - (west, north)) / (east - west, south - north) * _DRAWING_UNITS

    polygons = shapely.get_parts(shapely.get_parts(shapely.transform(shape, to_drawing)))
    polygons = shapely.orient_polygons(
        shapely.simplify(polygons, tolerance, preserve_topology=False)
    )
    parts = []
    for ring in shapely.get_rings(shapely.get_parts(polygons)):
        points = np.rint(shapely.get_coordinates(ring)).astype(int)
        steps = np.diff(points, axis=0, prepend=0)[:-1].ravel().tolist()
        parts.append(f"M{steps[0]} {steps[1]}l{' '.join(map(str, steps[2:]))}z")
    return "".join(parts)
