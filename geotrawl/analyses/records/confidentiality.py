"""Showing where effort is withheld, so that it is not read as no effort.

Nothing here protects anyone: what is withheld never reaches the cube.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.core.arithmetic import Flags
from geotrawl.core.notes import Note
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.maps import CUBE_DIMS, MAP_DIMS
from geotrawl.cube.products import EFFORT, Layer, Summary
from geotrawl.grid.region import Region
from geotrawl.gridding.build import StoredCube
from geotrawl.gridding.withholding import Withheld

WITHHELD = Quantity(
    "withheld",
    "Effort withheld",
    "share",
    "1 where some effort of the year is withheld as confidential, so that every result "
    "is too mild.",
    palette="Greys",
    limits=(0.0, 1.0),
)
_OF_THE_GROUND = ("year", "first_year", "last_year", "area_km2", "cells", "quality", "weight_class")


EFFORT_WITHHELD = Note(
    "effort-withheld",
    "warning",
    "Fishing by under {least:count vessel} in a place is withheld as confidential: {share}, on "
    "{area:.1%} of the seabed. No figure includes it, so they understate the fishing and its harm.",
    alarm=True,
)


class Confidentiality(Analysis[SharedSettings]):
    name = "withheld"
    scope = "data"
    quantities = (WITHHELD,)
    _gaps: "Gaps | None" = None
    _masks_maps = False

    def prepare(self, study: Study, baseline: Case) -> Case:
        self._gaps = _gaps_of(study.effort, study.setup.region, study.runner)
        # A mean year has no gaps of its own.
        self._masks_maps = not study.setup.averaged
        return baseline

    def account(self, study: Study, baseline: Case) -> str | None:
        least = study.setup.sections.confidentiality.min_vessels
        text = f"Effort of fewer than {least} vessels was taken out of every result."
        return text if self._gaps else None

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        if self._gaps is None:
            return None
        years = study.setup.observation.years
        effort = scene.totals[scene.totals["year"] <= years[-1]]
        if study.setup.averaged:
            effort = effort[["hours", "swept_km2"]] * len(years)
        return self._gaps.summarise(effort)

    def conclude(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        return self._gaps.tables(tables) if self._gaps else {}

    def screen(self, layer: Layer) -> Layer:
        if self._gaps and self._masks_maps and layer.quantity != WITHHELD:
            return self._gaps.layer(layer)
        return layer

    def screen_cube(self, cube: xr.Dataset) -> xr.Dataset:
        return self._gaps.cube(cube) if self._gaps and self._masks_maps else cube


def publishable_region(effort: StoredCube, region: Region, runner: Runner) -> Region:
    """Return the region, in which ground with only withheld effort is not covered."""
    gaps = _gaps_of(effort, region, runner)
    if gaps is None:
        return region
    blind = gaps.marked.any((0, 1)) & ~gaps.published.any((0, 1))
    return replace(region, parts=replace(region.parts, covered=region.parts.covered & ~blind))


def _gaps_of(effort: StoredCube, region: Region, runner: Runner) -> "Gaps | None":
    if effort.withheld is None:
        return None
    cube = effort.cube(region)
    fished = ((cube["sar"] > 0) | (cube["hours"] > 0)).data
    published = runner.compute("Finding what is withheld", fished)
    return Gaps.of(effort.withheld, region, cube, published)


@dataclass(frozen=True, eq=False)
class Gaps:
    """Where effort is withheld, and where any is published, as (year, gear, part)."""

    withheld: Withheld
    region: Region
    years: list[int]
    gears: list[str]
    marked: Flags
    published: Flags

    @classmethod
    def of(cls, withheld: Withheld, region: Region, cube: xr.Dataset, published: Flags) -> "Gaps":
        years, gears = (cube[dim].values.tolist() for dim in ("year", "gear"))
        parts = pd.DataFrame({"place": region.place}).reset_index(names="part")
        marks, marked = withheld.marks.merge(parts), np.zeros(published.shape, bool)
        gear = pd.Index(gears).get_indexer(marks["gear"])
        marked[marks["year"].to_numpy(int) - years[0], gear, marks["part"].to_numpy(int)] = True
        return cls(withheld, region, years, gears, marked, published)

    def _blank(self, marked: Flags, published: Flags) -> Flags:
        """Turn (..., part) into maps of the cells that hold withheld effort and no other."""
        parts, grid = self.region.parts, self.region.grid
        maps = np.zeros((*marked.shape[:-1], grid.size), bool)
        maps[..., parts.cells] = parts.anywhere(marked) & ~parts.anywhere(published)
        return maps.reshape(*marked.shape[:-1], *grid.shape)

    def layer(self, layer: Layer) -> Layer:
        if "year" not in layer.values.dims:
            return layer
        gear = layer.folder[-1] if layer.folder[0] == EFFORT and layer.folder[1:] else None
        hidden = self._hidden(layer.values, gear if gear in self.gears else None)
        return replace(layer, values=layer.values.where(~hidden.variable))

    def cube(self, cube: xr.Dataset) -> xr.Dataset:
        maps = {name: x for name, x in cube.items() if "lat" in x.dims}
        return cube.assign({name: x.where(~self._hidden(x).variable) for name, x in maps.items()})

    def _hidden(self, values: xr.DataArray, gear: str | None = None) -> xr.DataArray:
        coords: dict[str, Any] = {"year": self.years}
        if "gear" in values.dims:
            blank = self._blank(self.marked, self.published)
            hidden = xr.DataArray(blank, coords | {"gear": self.gears}, CUBE_DIMS)
        else:
            chosen = slice(None) if gear is None else [self.gears.index(gear)]
            either = [np.asarray(x[:, chosen].any(axis=1)) for x in (self.marked, self.published)]
            hidden = xr.DataArray(self._blank(*either), coords, MAP_DIMS)
        return hidden.reindex({dim: values[dim].values for dim in hidden.coords}, fill_value=False)

    def tables(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
        """Blank the rows of each zone and year whose only effort is withheld."""
        zones = self.region.zones
        marked, published = (zones.sums(x.any(axis=1))[0] for x in (self.marked, self.published))
        blank = pd.DataFrame((marked > 0) & (published == 0), self.years, zones.names)
        always = blank.columns[marked.any(axis=0) & ~published.any(axis=0)]
        pairs = [
            (self.years[year], zones.names[zone]) for year, zone in np.argwhere(blank.to_numpy())
        ]
        found = dict(tables)
        for stem, table in tables.items():
            for column in (name for name in ("zone", "area", "habitat") if name in table):
                rows = table[column].isin(always)
                if "year" in table:
                    rows |= pd.MultiIndex.from_frame(table[["year", column]]).isin(pairs)
                results = table.select_dtypes(["number", "bool", "boolean"]).columns
                results = results.difference([*_OF_THE_GROUND, "unassessed_km2"])
                if rows.any():
                    flags = table[results].select_dtypes("bool").columns
                    table = table.astype(dict.fromkeys(flags, "boolean"))
                    table = found[stem] = table.assign(**table[results].mask(rows))
        return found

    def summarise(self, effort: pd.DataFrame) -> Summary:
        """Say what share of the effort and the seabed is withheld. `effort` is the baseline's."""
        totals, parts = self.withheld.totals, self.region.parts
        if totals.empty:
            return Summary()
        name = "hours" if effort["hours"].sum(skipna=False) > 0 else "swept_km2"
        known, kept = totals[name].sum(), effort[name].sum()
        share = (
            f"{known / (known + kept):.1%} of the {'hours' if name == 'hours' else 'swept area'}"
        )
        if totals[name].isna().any():
            share = f"over {share}" if known else "too few vessels' to say how much"
        area = parts.km2[self.marked.any((0, 1))].sum() / parts.km2.sum()
        maps = parts.to_map(self.marked.any(axis=1), self.region.grid) > 0
        coords = {"year": self.years, "lat": self.region.grid.lat, "lon": self.region.grid.lon}
        values = xr.DataArray(np.where(self.region.sea_km2 > 0, maps, np.nan), coords, MAP_DIMS)
        summary = Summary({"withheld": totals}, layers=[Layer(WITHHELD, (EFFORT,), values)])
        summary.ledger.say(EFFORT_WITHHELD, least=self.withheld.least, share=share, area=area)
        return summary
