"""The `[breakdown]` section: its tables, its maps of species, and what scenarios displace."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import BeforeValidator, Field

from geotrawl.analyses.declaration import Analysis, Scene, Setup, Study
from geotrawl.analyses.records.clean import Records
from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Note
from geotrawl.core.quantities import EFFORT_QUANTITIES
from geotrawl.core.settings import Named, Settings
from geotrawl.core.wording import counted, listing, suggest
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.products import Chart, Layer, Series, Summary
from geotrawl.cube.schema import CATCH
from geotrawl.grid.region import WHOLE_REGION, Region

NAME = "breakdown"
KEYS = ["area", "year", "gear"]
AMOUNTS = ["hours", "kw_hours", "swept_km2", *CATCH]
OTHERS = "(others)"
"""The label of the row that joins those with too few vessels."""
_MOST_FINDINGS, _MOST_BARS = 6, 12

VESSELS_UNKNOWN = Note(
    "breakdown-no-vessels",
    "info",
    "Where effort names no vessels, the breakdown cannot count them.",
)

Fact: TypeAlias = Literal["month", "quarter", "metier", "length_class", "country"]


def _as_list(value: Any) -> Any:
    return list(dict.fromkeys(value)) if isinstance(value, list | tuple) else [value]


def _as_groups(value: Any) -> Any:
    """A lone species is a group of its own name."""
    groups: dict[Any, Any] = {}
    for item in value if isinstance(value, list | tuple) else [value]:
        groups |= item if isinstance(item, dict) else {str(item): str(item)}
    return groups


class Breakdown(Settings):
    """Effort and landings by reporting area, from the records themselves."""

    by: Annotated[tuple[Fact, ...], BeforeValidator(_as_list)] = ()
    """What `breakdown.csv` tells apart besides the area, year and gear."""
    species: Annotated[
        Named[Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(min_length=1)]],
        BeforeValidator(_as_groups),
        Field(max_length=100),
    ] = Field(default_factory=dict)
    """The species to map, as `["COD", "PLE"]`, or groups, as `{ flatfish = ["PLE", "SOL"] }`.
    `landings.csv` has every species all the same."""


def added_up(
    rows: pd.DataFrame, keys: Sequence[str], amounts: Sequence[str], least: int = 1
) -> pd.DataFrame:
    """Add up rows by vessel and trip. An amount is unknown if any part of it is.

    `vessel` and `trip` are numbers, and −1 where unknown. Gridded rows have only a `count`. Only
    the vessels and trips that were seen in a place are counted there. Each amount is also split
    into its observed and its inferred part, unless either is of fewer than `least` vessels.
    """
    grouping: Any = {"by": [rows[key] for key in keys], "observed": True, "dropna": False}
    inferred = rows["inferred"].astype(bool)

    def summed(chosen: pd.Series) -> pd.DataFrame:
        own = rows[amounts].where(chosen, 0.0, axis=0)
        return own.groupby(**grouping).sum().mask(own.isna().groupby(**grouping).any())

    def distinct(name: str, chosen: pd.Series) -> pd.Series:
        return rows[name].where(chosen & (rows[name] >= 0)).groupby(**grouping).nunique()

    def fewest_vessels(chosen: pd.Series) -> pd.Series:
        listed = rows["count"].where(chosen, 0).groupby(**grouping).max()
        return np.maximum(distinct("vessel", chosen), listed)

    every = inferred | True
    table = summed(every)
    for name in (name for name in ("vessel", "trip") if name in rows):
        unnamed = ((rows[name] < 0) & ~inferred).groupby(**grouping).any()
        table[f"{name}s"] = distinct(name, ~inferred).mask(unnamed).astype("Int64")
    bases = {"observed": ~inferred, "inferred": inferred}
    thin = np.any([fewest_vessels(x).between(1, least - 1) for x in bases.values()], axis=0)
    for basis, chosen in bases.items():
        table = pd.concat([table, summed(chosen).add_suffix(f"_{basis}")], axis=1)
        table.loc[thin, [f"{name}_{basis}" for name in amounts]] = np.nan
    table.loc[thin, table.columns.intersection(["vessels", "trips"])] = pd.NA
    return table.assign(least=fewest_vessels(every)).reset_index()


def joined_up(
    rows: pd.DataFrame,
    by: Sequence[str],
    amounts: Sequence[str],
    least: int,
    keys: Sequence[str] = KEYS,
) -> pd.DataFrame:
    """Return `added_up`, with the rows of too few vessels joined as `OTHERS`.

    Else the total would give them away. If even those have too few between them, the smallest
    further rows join them.
    """
    rows, every = rows.astype(dict.fromkeys(by, object)), [*keys, *by]
    while True:
        table = added_up(rows, every, amounts, least)
        thin = table["least"].between(1, least - 1)
        if not by or not thin.any():
            break
        others = table[by[0]].eq(OTHERS)
        joining = thin & ~others
        if not joining.any():
            short = thin.groupby([table[key] for key in keys], observed=True).transform("any")
            spare = table[short & ~others].sort_values(["least", amounts[0]], kind="stable")
            if spare.empty:
                break
            joining = table.index.isin(spare.drop_duplicates(list(keys)).index)
        chosen = rows.merge(table[every].assign(joining=joining), "left", every)["joining"]
        rows.loc[chosen.to_numpy(bool), list(by)] = OTHERS
    return table[~thin].drop(columns="least").reset_index(drop=True)


def summarise_breakdown(
    table: pd.DataFrame, whole: pd.DataFrame, landings: pd.DataFrame | None
) -> Summary:
    """`whole` has each area's last year, for all gears together."""
    tables = {NAME: table} | ({} if landings is None else {"landings": landings})
    summary = Summary(tables)
    measure = next(
        n for n in ("value_eur", "hours", "swept_km2") if whole[n].sum() > 0 or n == "swept_km2"
    )
    areas = whole[whole["area"] != WHOLE_REGION].nlargest(_MOST_BARS, measure)
    for _, row in pd.concat(
        [areas[:_MOST_FINDINGS], whole[whole["area"] == WHOLE_REGION]]
    ).iterrows():
        summary.findings.append(_finding(row, landings))
    if len(areas) > 1:
        label = {
            "value_eur": "Landed value (EUR)",
            "hours": "Hours",
            "swept_km2": "Swept area (km²)",
        }
        summary.charts.append(
            Chart(
                "Fishing by area",
                f"The most fished reporting areas in {areas['year'].iloc[0]}.",
                "Area",
                label[measure],
                (
                    Series(
                        label[measure], areas["area"].tolist(), areas[measure].to_numpy(), "bars"
                    ),
                ),
            )
        )
    return summary


def _amounts(row: pd.Series, basis: str) -> tuple[str, str]:
    """Return the effort and any catch, in words."""
    hours, km2, kg, eur = (row[name + basis] for name in ("hours", "swept_km2", *CATCH))
    catch = [f"{kg / 1000:,.1f} t" if kg >= 1000 else f"{kg:,.0f} kg"] if kg > 0 else []
    catch += [f"{'' if catch else 'fish '}worth €{eur:,.0f}"] if eur > 0 else []
    return f"{km2:,.1f} km²" if np.isnan(hours) else f"{hours:,.0f} hours", " ".join(catch)


def _finding(row: pd.Series, landings: pd.DataFrame | None) -> str:
    who = "vessels" if pd.isna(row["vessels"]) else counted(row["vessels"], "vessel")
    where = "the region" if row["area"] == WHOLE_REGION else row["area"]
    is_split = row[["hours_inferred", "swept_km2_inferred"]].astype(float).max() > 0
    effort, catch = _amounts(row, "_observed" if is_split else "")
    text = f"In {row['year']}, {who} fished {effort} in {where}" + f", and landed {catch}" * bool(
        catch
    )
    if is_split:
        was_seen = row[["hours_observed", "swept_km2_observed"]].astype(float).max() > 0
        effort, catch = _amounts(row, "_inferred")
        text = (
            f"{text}. Another"
            if was_seen
            else f"In {row['year']}, no fishing was seen in {where}, but"
        )
        return f"{text} {effort}{f', with {catch},' * bool(catch)} are inferred from larger cells."
    if landings is not None:
        own = landings[(landings["area"] == row["area"]) & (landings["year"] == row["year"])]
        measure = "value_eur" if row["value_eur"] > 0 else "landings_kg"
        sums = own.groupby("species")[measure].sum()
        if len(sums) > 1 and sums.sum() > 0:
            shares = (sums / sums.sum()).drop(OTHERS, errors="ignore").nlargest(3)
            text += f" ({listing(f'{name} {share:.0%}' for name, share in shares.items())})"
    return text + "."


def area_zones(region: Region) -> tuple[Any, Any]:
    """Return the names of the region and its reporting areas, and their sparse (place, zone)."""
    zones = region.zones
    chosen = [place for place, kind in enumerate(zones.kinds) if kind in (WHOLE_REGION, "area")]
    return np.array(zones.names, object)[chosen], region.shares_of() @ zones.matrix[:, chosen]


class AreaBreakdown(Analysis[Breakdown]):
    name = key = NAME
    title = "Fishing by area"
    method = (
        "Each ping, tow and log event is followed to the areas that it lies in. A track is cut at "
        "their edges, and catch goes with the pings that it was shared over. Effort that is known "
        "only by a cell that reaches outside an area is inferred there, and is kept apart."
    )
    settings_type = Breakdown
    description = (
        "Tables of effort and landings by reporting area, month, métier, species and more."
    )
    shows = (NAME,)
    scope = "data"
    needs = Needs(records=True)

    def check(self, setup: Setup) -> None:
        species, catches = self.settings.species, setup.scan.catches.values()
        known = sorted({name for catch in catches for name in catch.species})
        if species and not known:
            raise InputError(
                f"{NAME}.species: the effort names no species. Add logbooks, or remove it."
            )
        problems, folded = Problems(), {name.casefold() for name in known}
        for name in (name for names in species.values() for name in names):
            if name.casefold() not in folded:
                remedy = suggest(name, known)
                problems.add(f"{NAME}.species: no catch of '{name}' is logged. {remedy}")
        problems.raise_any()

    def prepare(self, study: Study, baseline: Case) -> Case:
        self.records = Records(study.setup.scan, study.effort)
        self.region, self.runner = study.setup.region, study.runner
        self.least = study.setup.sections.confidentiality.min_vessels
        return baseline

    @property
    def _catch(self) -> list[str]:
        return [name for name in CATCH if name in self.records.effort.variables]

    def _species(self, zones: Any, **groups: Any) -> pd.DataFrame:
        rows = self.records.by_species(zones, self.runner, self.least > 1, **groups)
        return rows.assign(**dict.fromkeys(set(CATCH) - set(self._catch), np.nan))

    def summarise(self, study: Study, scene: Scene) -> Summary:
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
            summary.ledger.say(VESSELS_UNKNOWN)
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
