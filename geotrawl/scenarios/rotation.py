"""Rotations: zones that open in turn, given as polygons or drawn to hold equal value."""

from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np
import shapely
from pydantic import Field, model_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Note
from geotrawl.core.settings import SpatialFile
from geotrawl.cube.case import GridInputs
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.grid.overlay import polygons_of
from geotrawl.grid.zones import Zone
from geotrawl.scenarios.areas import AreaMeasure, Baseline, ClosedGround, sea_inside, whole_area
from geotrawl.scenarios.measure import Scope

MAX_PERIOD = 50


ZONES_DRAWN = Note(
    "scenario-zones-drawn",
    "assumed",
    "{key}: the {period} zones are drawn to hold equal {amount} in the baseline.",
    ("key", "period", "amount"),
)


class Rotation(AreaMeasure):
    """Opens one of p zones each year, in turn, and closes the others."""

    kind: Literal["rotation"]
    area: SpatialFile | None = None
    """Polygons: the zones, which the file's `column` names and which open in the file's order; or,
    with `period`, the ground to cut into zones."""
    period: int | None = Field(None, strict=True, ge=2, le=MAX_PERIOD)
    """The number of zones of equal value to draw, over `area` or the whole region."""

    @model_validator(mode="after")
    def _has_zones(self) -> "Rotation":
        if bool(self.period) == bool(self.area and self.area.column):
            raise ValueError(
                "a rotation needs zones; give either period, the number of zones to draw, or "
                'area = { path = "…", column = "…" }, the polygons and the attribute that names '
                "their zones"
            )
        return self

    def action(self) -> str:
        return f"opens one of {self.period or 'several'} zones{self.gears_after('to')} each year"

    def problems(self, scope: Scope, key: str) -> Iterator[str]:
        yield from super().problems(scope, key)
        if self.area and self.period:
            whole_area(self.area, scope, key)
        elif self.area:
            self._given_zones(self.area, scope, key)

    def outlines(self, files: GridInputs, key: str) -> list[BaseGeometry]:
        if self.area is None:
            return []
        return list(files.polygons(self.area, f"{key}.area").values())

    def _given_zones(self, path: SpatialFile, scope: Scope, key: str) -> dict[str, Zone]:
        named = scope.inputs.polygons(path, f"{key}.area")
        if not 2 <= len(named) <= MAX_PERIOD:
            raise InputError(
                f"{key}.area: a rotation takes 2 to {MAX_PERIOD} zones, and {path.name} has "
                f"{len(named):,}. Choose another `column`, or set `period` to have zones drawn."
            )
        zones = {
            name: sea_inside(polygons, scope.region, path, f"{key}.area, zone '{name}'")
            for name, polygons in named.items()
        }
        areas = [polygons.area for polygons in named.values()]
        if sum(areas) - shapely.union_all(list(named.values())).area > 0.01 * min(areas):
            raise InputError(
                f"{key}.area: the zones of {path.name} overlap, and what two share would never "
                "open. Redraw them, or give them one name."
            )
        return zones

    def drawn_outlines(self, scope: Scope, baseline: Baseline, key: str) -> list[BaseGeometry]:
        """Return the zones of equal value, at which the region's cells must be divided too."""
        region = scope.region
        whole = whole_area(self.area, scope, key) if self.area else region.whole
        inside = region.flags(whole)
        titles = {"value_eur": "value", "landings_kg": "landings", "sar": "swept area"}
        for name in (*titles, "hours"):
            value = baseline.total(name, scope.years, self.gears_in_force(scope), inside)
            if value.sum() > 0:
                break
        else:
            raise InputError(
                f"{key}: the gears have no effort there from which to draw zones of equal value. "
                "Give the zones as polygons in `area`, with no `period`."
            )
        baseline.ledger.say(ZONES_DRAWN, key=key, period=self.period, amount=titles.get(name, name))
        boxes = [shapely.box(*edges) for edges in equal_zones(value, region.grid, self.period or 1)]
        if whole.shape is not None:
            boxes = [polygons_of(box.intersection(whole.shape)) for box in boxes]
        return boxes

    def grounds(self, scope: Scope, baseline: Baseline, key: str) -> list[ClosedGround]:
        zones: Mapping[str, Zone]
        if self.area and not self.period:
            zones = self._given_zones(self.area, scope, key)
        else:
            drawn = enumerate(self.drawn_outlines(scope, baseline, key), 1)
            zones = {str(number): scope.region.zone(shape) for number, shape in drawn}
        first = self.first or scope.years[0]
        turn = (np.array(scope.years)[:, None] - first) % len(zones)
        return [
            ClosedGround(
                f"zone {name}, open in {first + place} and every {len(zones)} years",
                self.in_force(scope) & (turn != place),
                [[zone]],
            )
            for place, (name, zone) in enumerate(zones.items())
        ]


def equal_zones(
    value: Floats, grid: Grid, count: int, bounds: Bounds | None = None
) -> list[Bounds]:
    """Cut the grid into boxes that each hold the same part of a map's total.

    Each cut runs across the direction in which the value is more spread out. A cut may divide a
    cell, whose value is taken to lie evenly.
    """
    west, south, east, north = bounds = bounds or grid.bounds
    if count == 1:
        return [bounds]
    lon, lat = np.clip(grid.lon_edges, west, east), np.clip(grid.lat_edges[::-1], south, north)
    width, height = grid.cell_size
    inside = value[::-1] * np.outer(np.diff(lat) / height, np.diff(lon) / width)
    by_column, by_row = inside.sum(axis=0), inside.sum(axis=1)
    fewer = count // 2
    shrink = np.cos(np.radians(_cut_at(lat, by_row, 0.5)))
    if _spread(lon, by_column) * shrink >= _spread(lat, by_row):
        cut = _cut_at(lon, by_column, fewer / count)
        first, second = (west, south, cut, north), (cut, south, east, north)
    else:
        cut = _cut_at(lat, by_row, fewer / count)
        first, second = (west, south, east, cut), (west, cut, east, north)
    return equal_zones(value, grid, fewer, first) + equal_zones(value, grid, count - fewer, second)


def _cut_at(edges: Floats, value: Floats, share: float) -> float:
    running = np.concatenate([[0.0], np.cumsum(value)])
    return float(np.interp(share * running[-1], running, edges))


def _spread(edges: Floats, value: Floats) -> float:
    return _cut_at(edges, value, 0.9) - _cut_at(edges, value, 0.1)
