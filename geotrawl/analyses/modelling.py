"""Any model as an analysis: its maps, their figures by zone, their draws and their changes."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np

from geotrawl.analyses.comparison import compared_maps, with_changes
from geotrawl.analyses.declaration import Analysis, Scene, Setup, SharedSettings, Study
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import (
    Draws,
    Intervals,
    describe_draws,
    has_uncertain_beta,
    plan_draws,
    run_draws,
)
from geotrawl.analyses.uncertainty.intervals import spread_quantities
from geotrawl.analyses.zones import ZONES, left_out, qualified, summarise_layers
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.notes import Ledger, Note
from geotrawl.cube.case import Case, GridInputs, Needs
from geotrawl.cube.products import Layer, Summary, regrouped, with_shares
from geotrawl.cube.storage import compute_layers
from geotrawl.models.catalogue import MODELS
from geotrawl.models.declaration import Evaluation, Key, Model
from geotrawl.models.zonal import regional_figure

LISTED_CELLS = Note(
    "assessed-cells-listed",
    "assumed",
    "As in FBIT, the assessed area is the cells that the longevity file lists.",
)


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

    def check(self, setup: Setup) -> None:
        typed, prospect = setup.typed[self.name], setup.of_results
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
        if self.draws is None and wanted and has_uncertain_beta(baseline.cube):
            self.draws = self._plan_draws(for_beta=True)
        if self.draws is None:
            return baseline
        self.is_drawn = True
        study.ledger.merge(self.draws.ledger)
        study.ledger.add(describe_draws(self.draws, baseline))
        return baseline.with_thresholds((self.name,), self.draws.settings.threshold)

    def summarise(self, study: Study, scene: Scene) -> Summary:
        case, model = scene.case, self.model
        compute = partial(study.runner.compute, f"{case.scenario}: {model.name}")
        lazy = model.evaluate(self.settings, case)
        zones, scratch = case.region.zones, study.workspace.scratch
        layers, extras = compute_layers(
            with_shares(lazy.layers), dict(lazy.extras), case.cube, zones, compute, scratch
        )
        layers = regrouped(layers, lazy.layers)
        evaluation = Evaluation(tuple(layers), extras)
        summary = model.summarise(self.settings, case, evaluation)
        mapped = [*layers, *summary.layers]
        _require_declared(model, mapped, summary.tables)
        spread = self._spread(study, scene, evaluation, summary)

        summary.tables = {ZONES: summarise_layers(mapped, zones), **summary.tables}
        summary.layers = compared_maps(study, scene, mapped, summary.ledger)
        if spread:
            summary.layers += spread.layers
            summary.tables["intervals"], summary.headlines = spread.table, spread.headlines
        scene.states |= {layer.key: layer for layer in mapped if layer.quantity.state}
        for layer in (layer for layer in layers if layer.quantity.state):
            figures = regional_figure(layer, case), _regional_draws(layer, spread, case)
            self.regional[case.scenario, layer.key] = figures
        if not layers:
            return summary
        return qualified(summary, case.region.parts, scene.swept_km2, left_out(layers, zones))

    def _spread(
        self, study: Study, scene: Scene, evaluation: Evaluation, summary: Summary
    ) -> Intervals | None:
        if self.draws is None:
            return None
        counters = {each.name: c for each in study.analyses if (c := each.draw_counter())}
        spread = run_draws(
            self.draws, scene.case, evaluation, summary, study.runner, self._baseline, counters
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


def _regional_draws(layer: Layer, spread: Intervals | None, case: Case) -> Floats | None:
    if spread is None or (drawn := spread.figures.get((*layer.key, "mean"))) is None:
        return None
    yearly = drawn.draws[0]
    return yearly if layer.quantity.steady else case.over_cycles(yearly)


def _require_declared(model: Model[Any], layers: Sequence[Layer], tables: Iterable[str]) -> None:
    declared = {quantity.name for quantity in model.quantities} | set(model.tables)
    if undeclared := {*(layer.quantity.name for layer in layers), *tables} - declared:
        raise RuntimeError(f"{model.name} made outputs that it does not declare: {undeclared}")
