"""The run itself: from the cube through every scenario and model to the output folder.

One scenario's one model is in memory at a time, beside the baseline's headline maps.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from geotrawl.assessment import effort as effort_maps
from geotrawl.assessment.comparison import difference_layers, recovery_layers
from geotrawl.assessment.confidentiality import Mask, vessel_counts
from geotrawl.assessment.zones import summarise_layers
from geotrawl.case import Case
from geotrawl.cube.schema import published
from geotrawl.ingest.gridding import StoredCube
from geotrawl.models.declaration import Model
from geotrawl.pipeline import aggregation
from geotrawl.pipeline.manifest import provenance, write_manifest
from geotrawl.pipeline.plan import Plan, count_effort
from geotrawl.pipeline.record import Recorder
from geotrawl.pipeline.scenarios import apply_scenario, design_closures, project_case
from geotrawl.products import BASELINE, EFFORT, Layer
from geotrawl.runtime.cache import Cache
from geotrawl.runtime.runner import Runner
from geotrawl.scenarios import Scenario, mean_of_years
from geotrawl.uncertainty.draws import run_draws
from geotrawl.writers.folder import OutputFolder


def execute(plan: Plan, cache: Cache, runner: Runner, folder: Path) -> None:
    """Fill an empty folder with the whole result."""
    _Run(plan, count_effort(plan, cache, runner), runner, folder).write_all()


class _Run:
    def __init__(self, plan: Plan, effort: StoredCube, runner: Runner, folder: Path) -> None:
        self.plan, self.effort, self.runner, self.folder = plan, effort, runner, folder
        self.sections = plan.pipeline.sections
        self.output = OutputFolder(folder, plan.region, self.sections.output, runner.workers)
        self.recorder = Recorder(plan.pipeline)
        self.baseline_layers: dict[str, list[Layer]] = defaultdict(list)
        self.baseline_spreads: dict[str, Any] = {}
        self.design_layers: list[Layer] = []
        self.baseline = self._baseline()
        self.mask = self._mask()

    def _baseline(self) -> Case:
        case = Case(self.effort.cube, self.plan.region, self.plan.inputs, tracks=self.effort.tracks)
        if self.sections.region.average_years:
            case = replace(case, cube=mean_of_years(case.cube), tracks=None)
            first, last = self.plan.years[0], self.plan.years[-1]
            self.recorder.ledger.assume(f"The year {last} stands for the mean of {first}–{last}.")
        case, notes = project_case(case, self.sections.projection, self.runner)
        self.recorder.ledger.merge(notes)
        return case

    def _mask(self) -> Mask | None:
        least = self.sections.confidentiality.min_vessels
        if least == 1:
            return None
        counts = self.runner.compute("Counting vessels", vessel_counts(self.baseline.cube))
        mask = Mask.of(counts, least)
        self.recorder.ledger.merge(mask.ledger)
        return mask

    def write_all(self) -> None:
        self.recorder.add_quality(self.effort.summary)
        self.recorder.ledger.merge(self.plan.ledger, *(d.ledger for d in self.plan.draws.values()))
        for name, scenario in {BASELINE: Scenario(), **self.sections.scenarios}.items():
            self._run_scenario(name, scenario)
        self.recorder.ledger.merge(self.plan.inputs.ledger)
        self.runner.progress("Writing the report", 0.0)
        record = self.recorder.record(provenance(self.plan))
        outputs = self.output.finish(record)
        write_manifest(self.folder, record, self.recorder.findings(), outputs)

    def _run_scenario(self, name: str, scenario: Scenario) -> None:
        case, summary = apply_scenario(
            name, scenario, self.baseline, self.runner, default_beta=self.plan.default_beta
        )
        self._map_effort(case)
        if name == BASELINE:
            self._describe_aggregation()
        if self.sections.scenarios:
            self.recorder.add("scenarios", name, summary)
        for model, parameters in self.plan.pipeline.models:
            self._run_model(case, model, parameters)
        if name == BASELINE and (design := self.sections.closure_design):
            found = design_closures(
                design, case, self.design_layers, self.plan.years[-1], self.runner
            )
            self.recorder.add("closure_design", name, found)
            self._write(name, found.layers)

    def _map_effort(self, case: Case) -> None:
        cube, compute = case.cube, partial(self.runner.compute, f"{case.scenario}: effort")
        written = [year for year in case.years if self.sections.output.wants_year(year)]
        first, *later = effort_maps.gear_maps(cube.sel(year=written), self.sections.output.wants)
        shown = self.mask.cube(published(cube)) if self.mask else published(cube)
        parts = partial(effort_maps.of_rows, cube, first)
        bands = self.output.add_cube(case.scenario, shown, compute, parts)
        totals, maps, by_gear = effort_maps.join_rows(bands)
        self._publish(case, EFFORT, effort_maps.all_gears_layers(maps, totals))
        for group in chain([by_gear], map(compute, later)):
            self._write(case.scenario, effort_maps.gear_layers(group, totals))
        summary = effort_maps.summarise_effort(totals, case.region, self.plan.years[-1])
        self.recorder.add(EFFORT, case.scenario, summary)

    def _describe_aggregation(self) -> None:
        tracks, region, runner = self.effort.tracks, self.plan.region, self.runner
        summary = aggregation.summarise_aggregation(
            self.sections, tracks, self.effort.histogram, region, runner
        )
        if summary:
            self.recorder.add(aggregation.FOLDER, BASELINE, summary)
            self._write(BASELINE, summary.layers)
        years = list(filter(self.sections.output.wants_year, self.plan.years))
        window = self.sections.aggregation.pixel_window
        for picture in aggregation.pixel_pictures(window, tracks, years, region, runner):
            self.output.add_picture(BASELINE, (aggregation.FOLDER,), aggregation.PASSES, *picture)

    def _run_model(self, case: Case, model: Model[Any], parameters: Any) -> None:
        compute = partial(self.runner.compute, f"{case.scenario}: {model.name}")
        evaluation = model.evaluate(parameters, case).computed(compute)
        layers = evaluation.layers
        summary = model.summarise(parameters, case, evaluation)
        _require_declared(model, [*layers, *summary.layers], summary.tables)
        self._publish(case, model.name, [*layers, *summary.layers])
        if draws := self.plan.draws.get(model.name):
            baseline = self.baseline_spreads.get(model.name)
            spread = run_draws(draws, case, evaluation, summary, self.runner, baseline=baseline)
            self._write(case.scenario, spread.layers)
            self.baseline_spreads.setdefault(model.name, replace(spread, layers=()))
            self.recorder.add_rows("intervals", case.scenario, spread.table)
            summary.headlines = spread.headlines
        self.recorder.add(model.name, case.scenario, summary)

    def _publish(self, case: Case, section: str, layers: Sequence[Layer]) -> None:
        """Write computed layers, with their zone summaries and their change from the baseline."""
        name, projection = case.scenario, self.sections.projection
        self.recorder.add_rows("zones", name, summarise_layers(layers, case.region))
        self._write(name, layers)
        if projection is not None:
            last = self.plan.years[-1]
            self._write(name, recovery_layers(layers, last, projection.recovered_share))
        compared = [self._written_years(layer) for layer in layers if layer.quantity.headline]
        if name != BASELINE:
            self._write(name, difference_layers(compared, self.baseline_layers[section]))
            return
        if self.sections.scenarios:
            self.baseline_layers[section] = compared
        if design := self.sections.closure_design:
            self.design_layers += filter(design.wants, layers)

    def _written_years(self, layer: Layer) -> Layer:
        if "year" not in layer.values.dims:
            return layer
        years = filter(self.sections.output.wants_year, layer.values["year"].values.tolist())
        return replace(layer, values=layer.values.sel(year=list(years)))

    def _write(self, scenario: str, layers: Iterable[Layer]) -> None:
        self.runner.progress(f"{scenario}: writing maps", 0.0)
        self.output.add_layers(scenario, map(self.mask.layer, layers) if self.mask else layers)


def _require_declared(model: Model[Any], layers: Sequence[Layer], tables: Iterable[str]) -> None:
    declared = {quantity.name for quantity in model.quantities} | set(model.tables)
    if undeclared := {*(layer.quantity.name for layer in layers), *tables} - declared:
        raise RuntimeError(f"{model.name} made outputs that it does not declare: {undeclared}")
