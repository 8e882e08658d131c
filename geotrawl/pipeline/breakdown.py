"""The breakdown in a run: its tables, its maps of species, and what scenarios displace of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.arithmetic import Flags
from geotrawl.assessment.breakdown import (
    AMOUNTS,
    KEYS,
    NAME,
    Breakdown,
    added_up,
    joined_up,
    summarise_breakdown,
)
from geotrawl.cube.schema import CATCH
from geotrawl.errors import InputError, Problems, listing, suggest
from geotrawl.grid.region import WHOLE_REGION, Region
from geotrawl.ingest.records import Records
from geotrawl.ingest.scan import Scan
from geotrawl.products import Layer, Summary
from geotrawl.quantities import EFFORT_QUANTITIES
from geotrawl.runtime.runner import Runner


def check_breakdown(breakdown: Breakdown, scan: Scan) -> None:
    known = sorted({name for catch in scan.catches.values() for name in catch.species})
    if breakdown.species and not known:
        raise InputError(
            f"{NAME}.species: the effort names no species. Add logbooks, or remove it."
        )
    problems, folded = Problems(), {name.casefold() for name in known}
    for name in (name for names in breakdown.species.values() for name in names):
        if name.casefold() not in folded:
            problems.add(f"{NAME}.species: no catch of '{name}' is logged. {suggest(name, known)}")
    problems.raise_any()


def area_zones(region: Region) -> tuple[Any, Any]:
    """Return the names of the region and its reporting areas, and their sparse (place, zone)."""
    zones = region.zones
    chosen = [place for place, kind in enumerate(zones.kinds) if kind in (WHOLE_REGION, "area")]
    return np.array(zones.names, object)[chosen], region.shares_of() @ zones.matrix[:, chosen]


@dataclass(frozen=True, eq=False)
class Breaker:
    settings: Breakdown
    records: Records
    region: Region
    least: int
    runner: Runner

    @property
    def _catch(self) -> list[str]:
        return [name for name in CATCH if name in self.records.effort.variables]

    def _species(self, zones: Any, **groups: Any) -> pd.DataFrame:
        rows = self.records.by_species(zones, self.runner, self.least > 1, **groups)
        return rows.assign(**dict.fromkeys(set(CATCH) - set(self._catch), np.nan))

    def summarise(self) -> Summary:
        names, zones = area_zones(self.region)
        by = list(self.settings.by)

        def in_areas(rows: pd.DataFrame) -> pd.DataFrame:
            return rows.assign(area=pd.Categorical.from_codes(rows["zone"], names))

        rows = in_areas(self.records.by_trip(zones, by, self.runner))
        table = joined_up(rows, by, AMOUNTS, self.least)
        whole = joined_up(
            rows[rows["year"] == rows["year"].max()], [], AMOUNTS, self.least, KEYS[:2]
        )
        landings = None
        if self._catch:
            landings = joined_up(
                in_areas(self._species(zones)), ["species"], list(CATCH), self.least
            )
            landings = _as_text(landings.drop(columns="vessels"))
        summary = summarise_breakdown(_as_text(table), _as_text(whole), landings)
        summary.layers = self._maps() if self.settings.species else []
        if table["vessels"].isna().any():
            summary.ledger.inform("Where effort names no vessels, the breakdown cannot count them.")
        return summary

    def _maps(self) -> list[Layer]:
        from scipy.sparse import csr_array

        grid, parts, years = (
            self.region.grid,
            self.region.parts,
            self.records.effort.cube_keys.years,
        )
        cells = csr_array(
            (np.ones(len(parts)), (np.arange(len(parts)), parts.cell)), (len(parts), grid.size)
        )
        rows = self._species(self.region.shares_of() @ cells, groups=self.settings.species)
        sums = added_up(rows, ["species", "year", "zone"], list(CATCH))
        sums.loc[sums["least"].between(1, self.least - 1), list(CATCH)] = np.nan
        layers, coords = [], {"year": list(years), "lat": grid.lat, "lon": grid.lon}
        for group in self.settings.species:
            own = sums[sums["species"] == group]
            for quantity in (each for each in EFFORT_QUANTITIES if each.name in self._catch):
                maps = np.tile(
                    np.where(self.region.covered_km2 > 0, 0.0, np.nan).ravel(), (len(years), 1)
                )
                maps[own["year"].to_numpy(int) - years[0], own["zone"].to_numpy(int)] = own[
                    quantity.name
                ]
                values = xr.DataArray(maps.reshape(-1, *grid.shape), coords, list(coords))
                layers.append(Layer(replace(quantity, headline=True), (NAME, group), values))
        return layers

    def displaced(
        self, grounds: Sequence[tuple[Flags, Flags]], years: Sequence[int], gears: Sequence[str]
    ) -> Summary:
        """Return what the baseline landed of each species on grounds of (year, gear) and (part)."""
        from scipy.sparse import csr_array

        if not grounds or not self._catch:
            return Summary()
        # Parts that lie in the same grounds are one zone, so that none is counted twice.
        kinds, zone = np.unique([inside for _, inside in grounds], axis=1, return_inverse=True)
        members = csr_array((np.ones(zone.size), (np.arange(zone.size), zone.ravel())))
        closed = np.tensordot(kinds.T * 1, [when * 1 for when, _ in grounds], 1) > 0
        rows = self._species(self.region.shares_of() @ members)
        gear = pd.Index(gears).get_indexer(rows["gear"])
        year = rows["year"].to_numpy(int) - years[0]
        if self.records.effort.cube_keys.years[0] != years[0]:
            year = np.zeros_like(year)  # one mean year stands for them all
        rows = rows[closed[rows["zone"].to_numpy(int), year, gear]]
        table = joined_up(rows, ["species"], list(CATCH), self.least, KEYS[1:]).drop(
            columns="vessels"
        )
        summary = Summary({"displaced_species": _as_text(table)})
        sums = table.groupby("species")[self._catch[-1]].sum()
        if sums.sum() > 0:
            shares = (
                f"{name} {share:.0%}" for name, share in (sums / sums.sum()).nlargest(4).items()
            )
            measure = "value" if self._catch[-1] == "value_eur" else "weight"
            summary.findings.append(f"By {measure}, the landings displaced are {listing(shares)}.")
        return summary


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(dict.fromkeys(table.select_dtypes("category"), object)).infer_objects()
