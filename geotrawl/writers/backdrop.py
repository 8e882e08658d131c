"""The land and outlines of the report's maps, simplified to fit their budget."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.grid import Grid
from geotrawl.products import BASELINE
from geotrawl.writers.vectors import LAND, Outline

OUTLINE_BYTES = 800_000


def backdrop(grid: Grid, outlines: Sequence[Outline]) -> list[dict[str, Any]]:
    """Return the outlines, with one entry for the shapes that hold in the same years.

    An entry's `rings` are steps east and north from 0°N 0°E, in units of its `unit` degrees.
    """
    groups: dict[tuple[str, str | None, Any], list[BaseGeometry]] = defaultdict(list)
    for outline in outlines:
        for name, shape in outline.shapes.items():
            groups[outline.kind, outline.scenario, outline.years.get(name)].append(shape)
    shapes = [shapely.geometrycollections(parts) for parts in groups.values()]
    tolerances = [min(*grid.cell_size, 0.05) / 100] * len(shapes)
    drawn = list(map(_rings, shapes, tolerances))
    sizes = [len(json.dumps(rings)) for rings in drawn]
    # Only the largest gives up detail, so that a long coast costs a closure none.
    while sum(sizes) > OUTLINE_BYTES:
        largest = int(np.argmax(sizes))
        tolerances[largest] *= 2
        drawn[largest] = _rings(shapes[largest], tolerances[largest])
        sizes[largest] = len(json.dumps(drawn[largest]))
    entries = [
        {
            "kind": kind.replace("_", " "),
            "land": kind == LAND,
            "scenario": scenario,
            "years": years and list(map(int, years)),
            # A scenario's own shapes are measures. The others are there to be switched on.
            "optional": kind != LAND and scenario in (None, BASELINE),
            "unit": tolerance / 2,
            "rings": rings,
        }
        for (kind, scenario, years), tolerance, rings in zip(groups, tolerances, drawn, strict=True)
    ]
    return sorted(entries, key=lambda entry: not entry["land"])


def _rings(shape: BaseGeometry, tolerance: float) -> list[list[int]]:
    polygons = shapely.get_parts(shapely.get_parts(shape))
    simple = shapely.simplify(polygons, tolerance, preserve_topology=False)
    rings = []
    for ring in shapely.get_rings(shapely.get_parts(simple)):
        points = np.rint(shapely.get_coordinates(ring) / (tolerance / 2)).astype(np.int64)
        rings.append(np.diff(points, axis=0, prepend=0)[:-1].ravel().tolist())
    return rings
