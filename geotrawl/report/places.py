"""The habitats, areas and sites that a map names, and the ground that it opens on."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.quantities import SAR
from geotrawl.cube.products import BASELINE, EFFORT, RunRecord
from geotrawl.grid import Grid
from geotrawl.grid.lattice import Bounds
from geotrawl.grid.region import Region
from geotrawl.outputs.maps import MapSet
from geotrawl.report.charts import pack

PLACE_BYTES = 1_000_000
_NEARLY_ALL = 0.6


def box_around(cells: Ints, grid: Grid, margin: float = 0.06) -> Bounds:
    """Return the bounds of some cells, with a margin that stays within the grid."""
    row, column = np.divmod(cells, grid.columns)
    pad = round(margin * max(np.ptp(row), np.ptp(column))) + 2
    west, east = np.clip([column.min() - pad, column.max() + 1 + pad], 0, grid.columns)
    north, south = np.clip([row.min() - pad, row.max() + 1 + pad], 0, grid.rows)
    lon, lat = grid.lon_edges, grid.lat_edges
    return float(lon[west]), float(lat[south]), float(lon[east]), float(lat[north])


def map_set(map_sets: Sequence[MapSet], scenario: str, name: str) -> MapSet | None:
    return next((m for m in map_sets if (m.scenario, m.name) == (scenario, name) and m.years), None)


def home(record: RunRecord, region: Region, map_sets: Sequence[MapSet]) -> Bounds:
    """Return the box around the fishing and the sites, if it is much less than the region."""
    grid, effort = region.grid, map_set(map_sets, BASELINE, f"{EFFORT}/{SAR.name}")
    fished = effort.read(effort.years[-1]) > 0 if effort else region.covered_km2 > 0
    sites = (parts for name in record.scenarios for parts in record.sites(name).values())
    cells = np.concatenate([np.flatnonzero(fished), *(region.parts.cell[x] for x in sites)])
    if not fished.any():
        return grid.bounds
    west, south, east, north = box = box_around(cells, grid)
    share = (east - west) * (north - south) / np.prod(grid.cell_size) / grid.size
    return box if share < _NEARLY_ALL else grid.bounds


def _named(record: RunRecord, region: Region) -> Iterator[tuple[str, str, str | None, Ints]]:
    for scenario in record.scenarios:
        yield from (("site", name, scenario, x) for name, x in record.sites(scenario).items())
    for kind, zones in (("habitat", region.habitats), ("area", region.areas)):
        yield from ((kind, name, None, zone.parts) for name, zone in zones.items())


def _shares(parts: Ints, region: Region) -> tuple[Ints, Floats]:
    cells, place = np.unique(region.parts.cell[parts], return_inverse=True)
    return cells, np.bincount(place, region.parts.km2[parts]) / region.sea_km2.ravel()[cells]


def places(record: RunRecord, region: Region, step: int) -> list[dict[str, Any]]:
    """Return the places that fit their budget, on every `step`th row and column.

    `cells` packs the steps from one of its cells to the next, and `shares` its 255ths of each.
    """
    found, grid, room = [], region.grid, PLACE_BYTES
    for kind, name, scenario, parts in _named(record, region):
        if not len(parts):
            continue
        cells, shares = _shares(parts, region)
        row, column = np.divmod(cells, grid.columns)
        held = (row % step == 0) & (column % step == 0)
        numbers = (row // step * -(-grid.columns // step) + column // step)[held]
        packed = {
            "cells": pack(np.diff(numbers, prepend=0).astype("<u4").tobytes()),
            "shares": pack(np.ceil(255 * shares[held].clip(0, 1)).astype(np.uint8).tobytes()),
        }
        if (room := room - sum(map(len, packed.values())) - 6 * len(name) - 200) < 0:
            break
        bounds = box_around(cells, grid, 0.25 if kind == "site" else 0.06)
        found.append({"kind": kind, "name": name, "scenario": scenario, "bounds": bounds} | packed)
    return found
