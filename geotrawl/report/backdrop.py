"""The land and outlines of the report's maps, simplified to fit their budget."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.cube.products import BASELINE
from geotrawl.grid import Grid
from geotrawl.library.coast import land_within
from geotrawl.outputs.vectors import LAND, MASKS, Outline

OUTLINE_BYTES = 800_000
_POLYGONS_PER_PATH = 50
"""Browsers draw many short paths much faster than one long one."""
COAST = "land, counted as sea"
"""Drawn under the cells, in a run that takes no land out."""
STYLES = {**MASKS, COAST: MASKS[LAND]}


def with_coast(grid: Grid, outlines: Sequence[Outline]) -> list[Outline]:
    """Add the built-in coast, if the grid has any."""
    land = land_within(grid.bounds, "h")
    is_a_coast = 0 < land.area < 0.999 * shapely.box(*grid.bounds).area
    return [*outlines, *([Outline(COAST, None, {COAST: land})] if is_a_coast else [])]


def backdrop(grid: Grid, outlines: Sequence[Outline]) -> list[dict[str, Any]]:
    """Return the outlines, with one entry for the shapes that hold in the same years.

    Each of an entry's `paths` is some rings, and a ring is steps east and north from 0°N 0°E, in
    units of the entry's `unit` degrees.
    """
    groups: dict[tuple[str, str | None, Any], list[BaseGeometry]] = defaultdict(list)
    for outline in outlines:
        for name, shape in outline.shapes.items():
            years = tuple(map(int, outline.years[name])) if name in outline.years else None
            groups[outline.kind, outline.scenario, years].append(shape)
    shapes = [shapely.geometrycollections(parts) for parts in groups.values()]
    tolerances = [min(*grid.cell_size, 0.05) / 100] * len(shapes)
    for place, shape in enumerate(shapes):
        # Counting points is much quicker than writing them, and each takes at least four bytes.
        while 4 * shapely.get_num_coordinates(shape) > OUTLINE_BYTES:
            tolerances[place] *= 2
            parts = shapely.get_parts(shapely.get_parts(shape))
            simple = shapely.simplify(parts, tolerances[place] / 2, preserve_topology=False)
            shape = shapes[place] = shapely.geometrycollections(simple)
    drawn = list(map(_paths, shapes, tolerances))
    sizes = [len(json.dumps(paths)) for paths in drawn]
    # Only the largest gives up detail, so that a long coast costs a closure none.
    while sum(sizes) > OUTLINE_BYTES:
        largest = int(np.argmax(sizes))
        tolerances[largest] *= 2
        drawn[largest] = _paths(shapes[largest], tolerances[largest])
        sizes[largest] = len(json.dumps(drawn[largest]))
    entries = [
        {
            "kind": kind.replace("_", " "),
            "land": kind in (LAND, COAST),
            "mask": STYLES.get(kind) if scenario is None else None,
            "under": kind == COAST,
            "scenario": scenario,
            "years": years,
            # A scenario's own shapes are measures. The others are there to be switched on.
            "optional": kind not in STYLES and scenario in (None, BASELINE),
            "unit": tolerance / 2,
            "paths": paths,
        }
        for (kind, scenario, years), tolerance, paths in zip(groups, tolerances, drawn, strict=True)
    ]
    return sorted(entries, key=lambda entry: bool(entry["mask"]))


def _paths(shape: BaseGeometry, tolerance: float) -> list[list[list[int]]]:
    polygons = shapely.get_parts(shapely.get_parts(shape))
    # The page tells a hole from an overlap by the way that its ring turns.
    simple = shapely.orient_polygons(shapely.simplify(polygons, tolerance, preserve_topology=False))
    paths = defaultdict(list)
    for ring, polygon in zip(
        *shapely.get_rings(shapely.get_parts(simple), return_index=True), strict=True
    ):
        points = np.rint(shapely.get_coordinates(ring) / (tolerance / 2)).astype(np.int64)
        steps = np.diff(points, axis=0, prepend=0)[:-1]
        paths[polygon // _POLYGONS_PER_PATH].append(steps.ravel().tolist())
    return list(paths.values())
