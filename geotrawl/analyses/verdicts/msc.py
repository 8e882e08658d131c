"""Each habitat's time to recover from each gear, and its indicative MSC score."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field

from geotrawl.analyses.declaration import Analysis, Scene, Setup, Study
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import drawn_lookups
from geotrawl.analyses.uncertainty.intervals import quantiles
from geotrawl.analyses.verdicts import equations
from geotrawl.analyses.verdicts.equations import FAIL, MSC_RECOVERY, fished_state, recovery_years
from geotrawl.analyses.verdicts.habitats import habitats_of
from geotrawl.analyses.zones import qualified
from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import ByGear, Settings, Share, for_gear, gears_without
from geotrawl.core.wording import counted, listing
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.products import Summary
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zone
from geotrawl.library.habitats import is_sensitive
from geotrawl.library.lookup import Lookup, msc_depletion
from geotrawl.library.references import cited
from geotrawl.models.patchiness import by_metier
from geotrawl.models.seabed_state.longevity import Longevity, read_longevity

NAME = "msc"
_METHOD = (
    "For each gear alone, every place stands at 1 − SAR·d/r under its mean yearly effort, or at "
    "0.01 if that leaves nothing. Fishing then stops, and it regrows logistically. The recovery "
    "time is when the habitat's mean reaches 0.8. The central r is 0.42 a year, and the scores 60, "
    "80 and 100 need recovery within 20 years at r = 0.35, 0.29 and 0.21. Where longevities L are "
    "known, r is the habitat's mean of H/L, with H = 5.31, and 4.79, 4.32 and 3.81. The score is "
    "indicative, and is meant for sedimentary, less sensitive habitats. Reefs and the like get "
    "none, and nor does a habitat whose unassessed ground could change its score."
)
_SOURCE = (
    "Marine Stewardship Council (2023). Benthic Impacts Tool. Software. It is for scoring issue "
    "2.3.1(a). Its steps and rates are those of a public copy of its source from 2021–2023."
)
_STRIPPED = 1e6
"""A removal a year that leaves nothing, at any rate of recovery."""
_ENDS = ("low", "high")
_COLUMNS = (
    *("gear", "habitat", "state", "recovery_years", "score", "recovery_rate"),
    *("first_year", "last_year"),
    *(f"{name}_{end}" for name in ("state", "recovery_years") for end in _ENDS),
)

TOOL_RATES = Note(
    "msc-tool-rates",
    "assumed",
    "With no longevities for {habitats:list 4}, the MSC score takes its tool's own recovery rates, "
    "at which no habitat can score under 60.",
)
UNSCORED = Note(
    "msc-sensitive-habitats",
    "assumed",
    "The MSC's tool is for sediments, so there is no score for {habitats:list 4}.",
)


class Msc(Settings):
    """Each habitat's indicative score under each gear, by the Marine Stewardship Council's tool."""

    depletion: ByGear[Share] = Field(default_factory=dict)
    """d, the share of the biomass that one pass removes: one number, or by gear or métier. By
    default the tool's own, for each kind of gear."""


class MscScore(Analysis[Msc]):
    name, key = NAME, "verdicts.msc"
    title = "Recovery and indicative MSC score"
    method, source = _METHOD, _SOURCE
    settings_type = Msc
    description = "Each habitat's time to recover, and its indicative MSC score."

    def check(self, setup: Setup) -> None:
        depletion = complete(self.settings, Lookup(setup.fleet)).depletion
        if missing := gears_without(depletion, setup.scan.sweeping_gears):
            raise InputError(
                f"verdicts.msc.depletion: no value is published for {listing(missing)}. Give one, "
                "or set the gear's metier under [gears]."
            )

    def prepare(self, study: Study, baseline: Case) -> Case:
        setup, region, longevity = study.setup, baseline.region, None
        for model, parameters in setup.models:
            if model.name == "seabed_state":
                longevity = read_longevity(parameters, region, baseline.inputs)
        self.lookup, uncertainty = Lookup(setup.fleet), setup.sections.uncertainty
        self._scoring = Scoring.of(self.settings, self.lookup, region, longevity, uncertainty)
        self._scoring.ledger.merge(self.lookup.ledger)
        return baseline

    def account(self, study: Study, baseline: Case) -> str | None:
        text = "Each gear and habitat was given an indicative score by its time to recover"
        return f"{text} {cited(_SOURCE)}." if study.setup.has_whole_year else None

    def summarise(self, study: Study, scene: Scene) -> Summary:
        """Score the baseline's years of data, or a scenario's years in force."""
        if not study.setup.has_whole_year:
            return Summary({NAME: pd.DataFrame(columns=list(_COLUMNS))})
        case, years = scene.case, (scene.case.years[0], study.setup.years[-1])
        if scene.scenario.measures:
            years = scene.scenario.in_force(case.years)
        compute = partial(study.runner.compute, f"{case.scenario}: recovery times")
        summary = self._scoring.summarise(case, years, compute)
        return qualified(summary, case.region.parts, scene.swept_km2)


def complete(settings: Msc, lookup: Lookup) -> Msc:
    depletion = lookup.by_gear(settings.depletion, fill=True, source=msc_depletion)
    return settings.model_copy(update={"depletion": depletion})


@dataclass(frozen=True, eq=False)
class Scoring:
    depletion: Mapping[str, Sequence[float]]
    """By gear: the central d, then its low and high point if it is drawn."""
    table: Any
    """The central setting, which may also name métiers."""
    habitats: Mapping[str, Zone]
    rates: Mapping[str, Mapping[int | None, float]]
    km2: Floats
    ledger: Ledger

    @classmethod
    def of(
        cls,
        settings: Msc,
        lookup: Lookup,
        region: Region,
        longevity: Longevity | None,
        uncertainty: Uncertainty | None,
    ) -> "Scoring":
        ledger, central = Ledger(), complete(settings, lookup).depletion
        found = {gear: for_gear(central, gear) for gear in lookup.fleet}
        depletion = {gear: [value] for gear, value in found.items() if value is not None}
        if uncertainty and (draws := drawn_lookups(lookup, uncertainty)):
            tables = [complete(settings, each).depletion for each in draws]
            for gear, values in depletion.items():
                drawn = np.array([for_gear(table, gear) for table in tables])
                values += quantiles(drawn, uncertainty)[1:].tolist()
        habitats, km2 = habitats_of(region, ledger), region.parts.km2
        rates = {name: _rates(longevity, zone, km2) for name, zone in habitats.items()}
        if unscored := list(filter(is_sensitive, habitats)):
            ledger.say(UNSCORED, habitats=unscored)
        if plain := [
            name for name in rates if rates[name] is MSC_RECOVERY and name not in unscored
        ]:
            ledger.say(TOOL_RATES, habitats=plain)
        return cls(depletion, central, habitats, rates, km2, ledger)

    def summarise(self, case: Case, years: tuple[int, int], compute: Any) -> Summary:
        """Score the mean effort of some years."""
        cube, rows = case.cube.sel(year=slice(*years)), []
        for place, gear in enumerate(case.gears):
            if gear not in self.depletion:
                continue
            remove = partial(_removals, place, self.depletion[gear], by_metier(self.table, case))
            maps = map_cells(remove, cube, range(len(self.depletion[gear])))
            removals = compute([_mean_of_known(each) for each in maps.values()])
            for name in self.habitats:
                row = self._score(name, np.array(removals))
                rows.append({"gear": gear, "first_year": years[0], "last_year": years[1]} | row)
        table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype({"score": "Int64"})
        return Summary(tables={NAME: table}, findings=_findings(table), ledger=self.ledger)

    def _score(self, habitat: str, removals: Floats) -> dict[str, Any]:
        """`removals` is Σ SAR·d as (d, part)."""
        parts, rates = self.habitats[habitat].parts, self.rates[habitat]
        row: dict[str, Any] = {"habitat": habitat, "recovery_rate": rates[None]}
        km2, removals = self.km2[parts], removals[:, parts]
        if is_sensitive(habitat):
            return {"habitat": habitat}
        if np.isnan(removals[0]).all():
            return row
        unknown_km2 = km2[np.isnan(removals[0])].sum()
        # Unfished ground is all alike, and is often most of it.
        fished, spared = removals.max(axis=0) > 0, km2[removals.max(axis=0) == 0].sum()
        km2, removals = (
            np.append(km2[fished], spared),
            np.pad(removals[:, fished], ((0, 0), (0, 1))),
        )
        # Both figures move one way with d, so the ends of its interval give theirs.
        ends = (("", ""), ("_high", "_low"), ("_low", "_high"))
        for removal, (of_state, of_years) in zip(removals, ends, strict=False):
            state = fished_state(removal, rates[None])
            row[f"state{of_state}"] = np.average(state, weights=km2)
            row[f"recovery_years{of_years}"] = recovery_years(state, km2, rates[None])
        # A score must hold whether the unassessed ground is unfished or stripped bare.
        score, *others = {
            equations.msc_score(np.append(removals[0], end), np.append(km2, unknown_km2), rates)
            for end in (0.0, _STRIPPED if unknown_km2 else 0.0)
        }
        return row if others else row | {"score": score}


def _removals(
    gear: int, depletions: Sequence[float], ratios: Floats, cells: Cells
) -> dict[int, Floats]:
    """Return SAR·d of one gear, for each of some values of d."""
    factor = cells.factor(ratios)[:, gear]
    return {n: cells.sar[:, gear] * np.minimum(d * factor, 1) for n, d in enumerate(depletions)}


def _mean_of_known(by_year: xr.DataArray) -> Any:
    count = by_year.count("year")
    return (by_year.sum("year") / count.where(count > 0)).data


def _rates(longevity: Longevity | None, zone: Zone, km2: Floats) -> Mapping[int | None, float]:
    if longevity is None or not len(known := zone.parts[~np.isnan(longevity.slope[zone.parts])]):
        return MSC_RECOVERY
    curves = np.stack([longevity.slope[known], longevity.intercept[known]])
    (slope, intercept), place = np.unique(curves, axis=1, return_inverse=True)
    return equations.msc_rates(slope, intercept, np.bincount(place.ravel(), km2[known]))


def _findings(table: pd.DataFrame) -> list[str]:
    table = table.dropna(subset="score")
    if table.empty:
        return []
    counts = table["score"].value_counts().sort_index(ascending=False)
    scores = listing(
        f"{n} {'fail' if score == FAIL else f'at {score}'}" for score, n in counts.items()
    )
    slowest = table.loc[table["recovery_years"].idxmax()]
    text = "On average every habitat already holds 80% of its unfished biomass under each gear."
    if slowest["recovery_years"] > 0:
        text = (
            f"The slowest to recover is the habitat '{slowest['habitat']}' after "
            f"{slowest['gear']}, "
            f"in {slowest['recovery_years']:.1f} years."
        )
    return [
        f"Indicative scores of {counted(len(table), 'pair')} of gear and habitat: {scores}. {text}"
    ]
