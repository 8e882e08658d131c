"""Any model as an analysis: its maps, their figures by zone, their draws and their changes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from geotrawl.analyses.comparison import compared_maps, with_changes
from geotrawl.analyses.declaration import Analysis, Scene, Setup, SharedSettings, Study
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import (
    Draws,
    Intervals,
    describe_draws,
    has_uncertain_beta,
    has_uncertain_swept_area,
    plan_draws,
    run_draws,
)
from geotrawl.analyses.uncertainty.intervals import spread_quantities
from geotrawl.analyses.uncertainty.jobs import limit_draws
from geotrawl.analyses.verdicts.habitats import choose_state
from geotrawl.analyses.zones import ZONES, left_out, qualified, summarise_layers
from geotrawl.core.arithmetic import Flags, Floats, ratio
from geotrawl.core.notes import Answer, Ledger, Note, Question
from geotrawl.core.questions import key_step
from geotrawl.cube.case import Case, GridInputs, Needs
from geotrawl.cube.products import BASELINE, Layer, Summary, regrouped, with_shares
from geotrawl.cube.schema import OBSERVED, WHOLLY
from geotrawl.cube.storage import compute_layers
from geotrawl.library.references import cited
from geotrawl.models.catalogue import MODELS
from geotrawl.models.declaration import Evaluation, Key, Model
from geotrawl.models.zonal import regional_figure

LISTED_CELLS = Note(
    "assessed-cells-listed",
    "assumed",
    "As in FBIT, the assessed area is the cells that the longevity file lists.",
)

NOTHING_SWEEPS = Question(
    "nothing-sweeps",
    "None of the gears ({gears:list}) is known to be towed over the seabed, so the models would "
    "show no harm. If one is, which métier is it?",
    (Answer("gears.{gear}.metier", '"OT_DMF"', "`geotrawl library` lists them", settles=False),),
)

OF_THE_BOX = "Shares are of a box around the data, as no boundary is given."


class Modelling(Analysis[Any]):
    def __init__(self, model: Model[Any], parameters: Any) -> None:
        super().__init__(parameters)
        self.model, self.needs = model, model.needs(parameters)
        self.name, self.title = model.name, model.title
        self.method, self.source = model.method, model.source
        spreads = (s for q in model.quantities for s in spread_quantities(q, Uncertainty()))
        self.quantities = [*with_changes(model.quantities), *spreads]
        self.draws: Draws | None = None
        self.regional: dict[tuple[str, Key], tuple[Floats, Floats | None]] = {}
        """By scenario and state: the region's mean in each year, and its (year, draw)."""
        self._baseline: Intervals | None = None

    @classmethod
    def chosen(cls, sections: SharedSettings) -> Iterator[Self]:
        return (cls(model, parameters) for model, parameters in models_of(sections))

    @classmethod
    def of(cls, study: Study, model: Model[Any]) -> Self:
        return next(x for x in study.analyses if isinstance(x, cls) and x.model is model)

    def check(self, setup: Setup) -> None:
        typed, prospect = setup.typed[self.name], setup.of_results
        scan, wants_a_state = setup.scan, choose_state([(self.model, self.settings)], None)
        is_idle = not scan.sweeping_gears and not scan.gear_questions.notes
        sweeps = wants_a_state or any(quantity.harm for quantity in self.model.quantities)
        if sweeps and is_idle and scan.months["hours"].any():
            setup.inputs.ledger.say(NOTHING_SWEEPS, gears=scan.gears, gear=key_step(scan.gears[0]))
        self.model.check(self.settings, prospect)
        self._plan_draws = partial(
            plan_draws,
            self.model,
            typed.lookup,
            typed.central,
            typed.distributions,
            setup.sections.uncertainty,
            prospect,
            typed.validate,
        )
        self.draws = self._plan_draws()
        self.lookup = typed.lookup

    def prepare(self, study: Study, baseline: Case) -> Case:
        wanted = study.setup.sections.uncertainty and self.model.drawn_for_beta(self.settings)
        is_unsure = has_uncertain_beta(baseline.cube) or has_uncertain_swept_area(baseline.cube)
        if self.draws is None and wanted and is_unsure:
            self.draws = self._plan_draws(for_beta=True)
        if self.draws is None or not study.setup.has_whole_year:
            return baseline
        study.ledger.merge(self.draws.ledger)
        study.ledger.add(describe_draws(self.draws, baseline))
        return baseline.with_thresholds((self.name,), self.draws.settings.threshold)

    def account(self, study: Study, baseline: Case) -> str | None:
        if not study.setup.has_whole_year:
            return None
        text = f"{self.model.account(self.settings, baseline)} {cited(self.source)}."
        if self.lookup and (sources := [each.citation for each in self.lookup.sources]):
            text += f" It used published values {cited(*sources)}."
        if self.draws is not None:
            settings = self.draws.settings
            text += f" Its {settings.interval:.0%} intervals came from {settings.draws:,} draws."
        return text

    def rehearse(self, study: Study, scene: Scene) -> None:
        if scene.case.scenario != BASELINE or not study.setup.has_whole_year:
            return
        case = scene.case
        if self.draws is not None:
            limit_draws(self.model, self.draws.with_effort(case), case)
        if self.needs.whole_cells:
            case = _with_silence_as_no_effort(case, study.setup)
        layers, _ = self._computed(study, case, self.model.evaluate(self.settings, case))
        swept = (case.cube["sar"].sum(["year", "gear"]) * case.region.parts.km2).data
        swept_km2 = study.runner.compute("Checking the models", swept)
        if layers:
            gaps = left_out(layers, case.region.zones)
            qualified(Summary(findings=[""]), case.region.parts, swept_km2, gaps)

    def summarise(self, study: Study, scene: Scene) -> Summary:
        case, model, zones = scene.case, self.model, scene.case.region.zones
        if not study.setup.has_whole_year:
            layers = self._of_the_tows(study, case)
            maps = compared_maps(study, scene, layers)
            return Summary({ZONES: summarise_layers(layers, zones)}, layers=maps)
        if self.needs.whole_cells:
            case = _with_silence_as_no_effort(case, study.setup)
        layers, extras = self._computed(study, case, model.evaluate(self.settings, case))
        evaluation = Evaluation(tuple(layers), extras)
        summary = model.summarise(self.settings, case, evaluation)
        mapped = [*layers, *summary.layers]
        _require_declared(model, mapped, summary.tables)
        spread = self._spread(study, scene, case, evaluation, summary)

        mapped = mapped if scene.baseline else self._with_part_years(study, case, mapped)
        summary.tables = {ZONES: summarise_layers(mapped, zones), **summary.tables}
        summary.layers = compared_maps(study, scene, mapped)
        if spread:
            summary.layers += spread.layers
            summary.tables["intervals"], summary.headlines = spread.table, spread.headlines
        states = [layer for layer in mapped if layer.quantity.state or layer.quantity.harm]
        if case is not scene.case:
            states = [layer.where(case.region.always_known) for layer in states]
        scene.states |= {layer.key: layer for layer in states}
        for layer in (layer for layer in layers if layer.quantity.state):
            figure, draws = regional_figure(layer, case), _regional_draws(layer, spread, case)
            if case is not scene.case:
                # Ground without data has lost nothing, so the rest has all of each draw's loss.
                lost, figure = 1 - figure, regional_figure(scene.states[layer.key], case)
                if draws is not None:
                    draws = 1 - (1 - draws) * ratio(1 - figure, lost, 1.0)[..., None]
            self.regional[case.scenario, layer.key] = figure, draws
        if not layers:
            return summary
        if summary.findings and not study.setup.bounded:
            summary.findings[0] += f" {OF_THE_BOX}"
        return qualified(summary, case.region.parts, scene.swept_km2, left_out(layers, zones))

    def _computed(self, study: Study, case: Case, lazy: Evaluation) -> tuple[list[Layer], Any]:
        compute = partial(study.runner.compute, f"{case.scenario}: {self.name}")
        zones, scratch = case.region.zones, study.workspace.scratch
        layers, extras = compute_layers(
            with_shares(lazy.layers), dict(lazy.extras), case.cube, zones, compute, scratch
        )
        return regrouped(layers, lazy.layers), extras

    def _of_the_tows(self, study: Study, case: Case) -> list[Layer]:
        """Return what the recorded tows did, in years that need not be whole."""
        if not any(quantity.of_tows for quantity in self.model.quantities):
            return []
        if OBSERVED in case.cube:
            case = replace(case, cube=case.cube.assign({OBSERVED: np.ceil(case.cube[OBSERVED])}))
        layers = self.model.evaluate(self.settings, case).layers
        wanted = Evaluation(tuple(layer for layer in layers if layer.quantity.of_tows))
        return self._computed(study, case, wanted)[0]

    def _with_part_years(self, study: Study, case: Case, layers: list[Layer]) -> list[Layer]:
        """Lengthen the layers of the tows by the part-years before and after the assessed ones."""
        recorded, pieces = study.recorded(case), {layer.key: [layer.values] for layer in layers}
        if recorded is case:
            return layers
        for side in (
            range(recorded.years[0], case.years[0]),
            range(case.years[-1] + 1, recorded.years[-1] + 1),
        ):
            for layer in self._of_the_tows(study, recorded.of_years(side)) if side else ():
                pieces.get(layer.key, []).append(layer.values)
        return [
            replace(layer, values=xr.concat(own, "year").sortby("year")) if own[1:] else layer
            for layer, own in zip(layers, pieces.values(), strict=True)
        ]

    def _spread(
        self, study: Study, scene: Scene, case: Case, evaluation: Evaluation, summary: Summary
    ) -> Intervals | None:
        if self.draws is None:
            return None
        counters = {each.name: c for each in study.analyses if (c := each.draw_counter())}
        spread = run_draws(
            self.draws, case, evaluation, summary, study.runner, self._baseline, counters
        )
        scene.counted |= spread.counted
        self._baseline = self._baseline or replace(spread, layers=())
        return spread


def models_of(sections: Any) -> list[tuple[Model[Any], Any]]:
    """Return each model that a pipeline asks for, with its parameters."""
    chosen = ((model, getattr(sections.models, model.name)) for model in MODELS)
    return [(model, parameters) for model, parameters in chosen if parameters is not None]


def assessed_cells(needs: Iterable[Needs], files: GridInputs, ledger: Ledger) -> Flags | None:
    """Return a map of the only cells to assess, if a model lists them."""
    listed = [cells for each in needs if (cells := each.assessed_cells(files)) is not None]
    if not listed:
        return None
    ledger.say(LISTED_CELLS)
    return np.all(listed, axis=0)


def _with_silence_as_no_effort(case: Case, setup: Setup) -> Case:
    """Take all ground as observed, in the years that are whole anywhere."""
    if OBSERVED not in case.cube:
        return case
    lacking = case.cube["year"].isin(list({*setup.years} - {*setup.observation.whole_years}))
    return replace(
        case, cube=case.cube.assign({OBSERVED: case.cube[OBSERVED].where(lacking, WHOLLY)})
    )


def _regional_draws(layer: Layer, spread: Intervals | None, case: Case) -> Floats | None:
    if spread is None or (drawn := spread.figures.get((*layer.key, "mean"))) is None:
        return None
    yearly = drawn.draws[0]
    return yearly if layer.quantity.steady else case.over_cycles(yearly)


def _require_declared(model: Model[Any], layers: Sequence[Layer], tables: Iterable[str]) -> None:
    declared = {quantity.name for quantity in model.quantities} | set(model.tables)
    if undeclared := {*(layer.quantity.name for layer in layers), *tables} - declared:
        raise RuntimeError(f"{model.name} made outputs that it does not declare: {undeclared}")
