"""The verdict on each species of fish, which the fish model brings with it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.analyses.comparison import change_of
from geotrawl.analyses.declaration import Analysis, Scene, SharedSettings, Study
from geotrawl.analyses.modelling import Modelling, models_of
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.verdicts import fish_findings
from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.notes import Note
from geotrawl.core.quantities import Quantity
from geotrawl.cube.case import Case
from geotrawl.cube.maps import map_layer
from geotrawl.cube.products import Layer, Summary
from geotrawl.cube.schema import PART
from geotrawl.library.references import cited
from geotrawl.models.fish.life_history import SPAWNING_LIMIT, life_history
from geotrawl.models.fish.maps import biomass_by_part, subjects_of
from geotrawl.models.fish.model import MODEL
from geotrawl.models.fish.samples import resampled
from geotrawl.models.fish.species import Catalogue
from geotrawl.models.fish.status import Status, fisheries, status_of
from geotrawl.models.fish.stocks import Stock, load_stocks

NAME = "fish_status"
_FIRST = ["species", "mortality", "spawning_share", "f25", "long_run_biomass_t", "verdict"]

LONG_RUN_BIOMASS = Quantity(
    "long_run_biomass",
    "Fish biomass in the long run",
    "t",
    "The surveyed biomass, times the scenario's biomass per recruit ÷ the baseline's. Recruitment "
    "is held constant. A group holds only its species that have a verdict.",
    "YlGnBu",
    scale="skewed",
    adds_up=True,
)
LONG_RUN_INDEX = replace(
    LONG_RUN_BIOMASS,
    name="long_run_biomass_index",
    title="Fish biomass in the long run, unraised",
    unit="share",
    description=f"{LONG_RUN_BIOMASS.description} It is a share of the whole region's survey.",
)

STEADY_RECRUITMENT = Note(
    "fish-steady-recruitment",
    "assumed",
    "The long run of fish holds recruitment constant. That flatters rays and sharks, whose young "
    "fall in number with the adults.",
)
DISCARDS_DIE = Note(
    "fish-discards-die",
    "assumed",
    "Every discarded fish is taken to die (models.fish.discard_survival).",
)


class FishVerdict(Analysis[SharedSettings]):
    name = NAME
    title = "Fish against the spawning limit"
    method = (
        "A cohort grows and dies by length, under its natural mortality and that which the trawls "
        "cause at each length. A species is over the limit if that leaves no more than 25% of its "
        "unfished spawning biomass per recruit. Intervals come from resampling the survey's hauls "
        "within each rectangle, and from any parameter that is given as a distribution."
    )
    source = (
        "Rindorf, A. et al. (2020). Are fish sensitive to trawling recovering in the Northeast "
        "Atlantic? Journal of Applied Ecology 57, 1936–1947.\n"
        "For F25: Walker, N. D. et al. (2017). Estimating efficiency of survey and commercial "
        "trawl gears from comparisons of catch-ratios. ICES Journal of Marine Science 74, "
        "1448–1457."
    )
    shows = ("uncertainty",)
    quantities = (
        LONG_RUN_BIOMASS,
        LONG_RUN_INDEX,
        change_of(LONG_RUN_BIOMASS),
        change_of(LONG_RUN_INDEX),
    )

    @classmethod
    def chosen(cls, sections: SharedSettings) -> Iterator[Self]:
        return (cls(sections) for model, _ in models_of(sections) if model is MODEL)

    def prepare(self, study: Study, baseline: Case) -> Case:
        self._fish = Modelling.of(study, MODEL)
        self._uncertainty = self.settings.uncertainty or Uncertainty()
        self._unchanged: dict[int, Status] = {}
        """The baseline, by year."""
        return baseline

    def account(self, study: Study, baseline: Case) -> str | None:
        if not study.setup.has_whole_year:
            return None
        text = (
            f"Each species' spawning biomass per recruit was set against {SPAWNING_LIMIT:.0%} of "
            f"the unfished one {cited(self.source)}"
        )
        resamples = f", with intervals from {self._uncertainty.draws:,} resamples of the hauls"
        return f"{text}{resamples if self._fish.settings.survey else ''}."

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        if not study.setup.has_whole_year:
            return None
        case, parameters = scene.case, self._fish.settings
        year = scene.scenario.in_force(case.years)[1]
        stocks = load_stocks(parameters, case.inputs, case.region, case.years)
        if (stock := stocks.by_year[year]).classes.empty:
            return None
        names = stock.classes["species"].unique().tolist()
        sampled = [name for name in names if stock.subjects.loc[name, "is_sampled"]]
        if year not in self._unchanged:
            baseline = (scene.baseline or scene).case
            self._unchanged[year] = self._status(study, baseline, year, stock, sampled)
        before = now = self._unchanged[year]
        if scene.baseline:
            now = self._status(study, case, year, stock, sampled)
        table = self._table(stock, sampled, now, before).reindex(names)
        table = _described(table, stock, stocks.catalogue, bool(parameters.survey)).assign(
            year=year
        )

        summary = Summary({NAME: table[[*_FIRST, *table.columns.drop(_FIRST)]]})
        growth = table["biomass_ratio"].reindex(stock.classes["species"]).to_numpy()
        for subject in subjects_of(parameters, stocks):
            layers = _long_run(stock, stocks.catalogue, subject, growth, len(case.region.parts))
            shown = layers if scene.baseline else layers[:1]
            summary.layers += [map_layer(layer, case.region) for layer in shown]
        if scene.baseline:
            summary.answer = fish_findings.under_a_scenario(table)
            summary.findings = [f"Under “{case.scenario}”, {summary.answer}"] * bool(summary.answer)
        else:
            is_today = year == study.setup.years[-1]
            trawling = "that trawling" if is_today else f"the trawling of {case.last_year_text}"
            summary.answer = fish_findings.as_fished(table, trawling)
            summary.findings = [fish_findings.counts(table)]
        summary.charts = fish_findings.charts(table, bool(scene.baseline))
        summary.ledger.say(STEADY_RECRUITMENT)
        if "discard_survival" not in parameters.model_fields_set:
            summary.ledger.say(DISCARDS_DIE)
        return summary

    def _status(
        self, study: Study, case: Case, year: int, stock: Stock, species: Sequence[str]
    ) -> Status:
        """Return it at the central values, and then in each draw."""
        parameters, draws, settings = self._fish.settings, self._fish.draws, self._uncertainty
        span = case.cycles[case.years.index(year)] if case.cycles else 1
        cube = case.cube[[x for x in ("sar", "hours", "beta", "mesh_mm") if x in case.cube]]
        cube = cube.sel(year=slice(year + 1 - span, year))
        cube = study.runner.compute(f"{case.scenario}: fish in the long run", cube)
        count = 1 + settings.draws * bool(parameters.survey or draws)
        weights = np.broadcast_to(1.0, (count, len(stock.hauls)))
        if parameters.survey:
            weights = np.vstack([weights[:1], resampled(stock.hauls, count - 1, settings.seed)])
        every = [parameters, *(draws.parameters if draws else ())]
        found = [
            status_of(species, each, fisheries(each, case, cube), own)
            for each, own in zip(every, np.split(weights, len(every)), strict=True)
        ]
        return Status(*np.concatenate(found, axis=-1))

    def _table(
        self, stock: Stock, species: Sequence[str], now: Status, before: Status
    ) -> pd.DataFrame:
        growth = ratio(now.per_recruit, before.per_recruit, np.nan)
        raising = stock.classes.groupby("species")["raising"].first().reindex(species)
        # A survey that is raised to a known total has no error in that total.
        is_total = (raising == "stock total").to_numpy(bool)[:, None]
        biomass_t = np.where(is_total, now.biomass_t[:, :1], now.biomass_t)
        in_tonnes = stock.says("in_tonnes", species)[:, None]
        figures = {
            "mortality": now.mortality,
            "spawning_share": now.spawning_share,
            "long_run_biomass_t": np.where(in_tonnes, biomass_t * growth, np.nan),
            "spawning_share_change": now.spawning_share - before.spawning_share,
            "biomass_ratio": growth,
        }
        tail, columns = (1 - self._uncertainty.interval) / 2, dict[str, Any]()
        for name, values in figures.items():
            low, high = pd.DataFrame(values[:, 1:].T).quantile([tail, 1 - tail]).to_numpy()
            columns |= {name: values[:, 0], f"{name}_low": low, f"{name}_high": high}
        drawn = now.spawning_share[:, 1:]
        within, known = (drawn > SPAWNING_LIMIT).sum(axis=1), (drawn >= 0).sum(axis=1)
        return pd.DataFrame(columns | {"probability": ratio(within, known, np.nan)}, list(species))


def _described(
    table: pd.DataFrame, stock: Stock, catalogue: Catalogue, has_hauls: bool
) -> pd.DataFrame:
    """Add what each species is, and its verdict or why it has none."""
    share, species = table["spawning_share"], [catalogue[name] for name in table.index]
    lives, about = map(life_history, species), stock.subjects.loc[table.index]
    verdicts = share.gt(SPAWNING_LIMIT).map({True: "within", False: "over"})
    reasons = about["is_sampled"].map({True: "no life history", False: "too few hauls"})
    return table.assign(
        species=table.index,
        f25=[life.f25 if life else np.nan for life in lives],
        verdict=verdicts.where(share.notna()),
        why_no_verdict=reasons.where(share.isna()),
        english_name=[each.english_name for each in species],
        group=[each.group for each in species],
        hauls=about["hauls"].where(about["hauls"].notna() & has_hauls).astype("Int64"),
    )


def _long_run(
    stock: Stock, catalogue: Catalogue, subject: str, growth: Floats, count: int
) -> list[Layer]:
    """Return a subject's map and its change, given each class's ratio to the baseline."""
    judged = stock.members(subject) & ~np.isnan(growth)
    if not judged.any():
        return []
    before, after = (
        biomass_by_part(stock, catalogue, subject, np.where(judged, factor, 0.0), count)
        for factor in (1.0, growth)
    )
    quantity, unit = LONG_RUN_BIOMASS, 1.0
    if not stock.subjects.loc[subject, "in_tonnes"]:
        quantity, unit = LONG_RUN_INDEX, np.nansum(before)
    return [
        Layer(each, (NAME, subject), xr.DataArray(values / unit, dims=PART))
        for each, values in [(quantity, after), (change_of(quantity), after - before)]
    ]
