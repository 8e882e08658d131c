"""The run itself: from the cube through every scenario and model to the output folder.

Computed layers wait on a `Shelf`, and become maps a year at a time as they are written.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from geotrawl.analyses import effort as effort_maps
from geotrawl.analyses.aggregation import histogram as aggregation
from geotrawl.analyses.aggregation.persistence import measured_persistence
from geotrawl.analyses.comparison import difference_layers, recovery_layers, warn_of_remnants
from geotrawl.analyses.records import breakdown
from geotrawl.analyses.records.breakdown import Breaker
from geotrawl.analyses.records.clean import Records
from geotrawl.analyses.records.confidentiality import Gaps, fished
from geotrawl.analyses.records.data_call import make_data_call
from geotrawl.analyses.scenarios import (
    apply_scenario,
    design_closures,
    drawn_outlines,
    project_case,
)
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import Intervals, run_draws
from geotrawl.analyses.verdicts import msc, msfd
from geotrawl.analyses.verdicts.judges import Judges, state_of
from geotrawl.analyses.zones import left_out, qualified, summarise_layers
from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Ledger
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.maps import as_maps, map_layer
from geotrawl.cube.products import BASELINE, EFFORT, Layer, Summary
from geotrawl.cube.schema import PART
from geotrawl.cube.shelf import Shelf
from geotrawl.gridding.build import StoredCube
from geotrawl.gridding.sharing import sharing_table
from geotrawl.models.declaration import Evaluation, Model
from geotrawl.models.zonal import regional_figure
from geotrawl.outputs.folder import OutputFolder
from geotrawl.report.overview import with_overview
from geotrawl.report.page import write_report
from geotrawl.runs.cache import Cache
from geotrawl.runs.manifest import provenance, write_manifest
from geotrawl.runs.plan import Plan, count_effort
from geotrawl.runs.record import Recorder
from geotrawl.scenarios import Scenario, mean_of_years


def execute(plan: Plan, cache: Cache, runner: Runner, folder: Path) -> None:
    """Fill an empty folder with the whole result."""
    scenarios = plan.pipeline.sections.scenarios
    if any(scenario.drawing(name) for name, scenario in scenarios.items()):
        # Tracks are cut at these zones too, so they are drawn from a first, quicker gridding.
        rough, _ = _baseline(plan, count_effort(plan, cache, runner, counting=False), runner)
        plan = plan.divided_by(drawn_outlines(scenarios, rough, runner))
    effort, gaps = count_effort(plan, cache, runner), None
    if effort.withheld is not None:
        cube = effort.cube(plan.region)
        published = runner.compute("Finding what is withheld", fished(cube))
        gaps = Gaps.of(effort.withheld, plan.region, cube, published)
        plan = plan.on(gaps.assessed_region())
    _Run(plan, effort, gaps, cache, runner, folder).write_all()


def _baseline(plan: Plan, effort: StoredCube, runner: Runner) -> tuple[Case, Ledger]:
    sections, ledger = plan.pipeline.sections, Ledger()
    case = Case(
        effort.cube(plan.region),
        plan.region,
        plan.inputs,
        tracks=effort.tracks,
        last_data_year=plan.years[-1],
    )
    if sections.region.average_years:
        case = replace(case, cube=mean_of_years(case.cube), tracks=None)
        first, last = plan.years[0], plan.years[-1]
        ledger.assume(f"The year {last} stands for the mean of {first}–{last}.")
    case, notes = project_case(case, sections.projection, runner)
    ledger.merge(notes)
    return case, ledger


class _Run:
    def __init__(
        self,
        plan: Plan,
        effort: StoredCube,
        gaps: Gaps | None,
        cache: Cache,
        runner: Runner,
        folder: Path,
    ) -> None:
        self.cache, self.shelf = cache, Shelf(runner.closing.enter_context(cache.scratch()))
        self.plan, self.effort, self.runner, self.folder = plan, effort, runner, folder
        self.sections = plan.pipeline.sections
        self.output = OutputFolder(
            folder, plan.region, self.sections.output, runner.workers, plan.years[-1]
        )
        self.recorder = Recorder(plan.pipeline)
        self.state, self.figures, self.draws = (
            state_of(plan.pipeline),
            dict[str, Floats](),
            dict[str, Floats](),
        )
        self.baseline_layers: dict[str, list[Layer]] = defaultdict(list)
        self.baseline_spreads: dict[str, Any] = {}
        self.design_layers: list[Layer] = []
        self.baseline, notes = _baseline(plan, effort, runner)
        self.recorder.ledger.merge(notes)
        self.gaps, self.breaker = gaps, None
        # A mean year has no gaps of its own.
        self.mask = None if self.sections.region.average_years else gaps
        if settings := self.sections.breakdown:
            least, records = self.sections.confidentiality.min_vessels, Records(plan.scan, effort)
            self.breaker = Breaker(settings, records, plan.region, least, runner)
        self.judges = Judges.of(plan.pipeline, plan.fleet, self.baseline)

    def write_all(self) -> None:
        self.recorder.add_quality(self.effort.summary)
        if call := self.sections.data_call:
            plan = self.plan
            self.recorder.add_whole(make_data_call(plan.scan, call, plan.region, self.runner))
        self.recorder.ledger.merge(self.plan.ledger, *(d.ledger for d in self.plan.draws.values()))
        shared = sharing_table(self.effort.sharing, self.plan.region, self.recorder.ledger)
        if len(shared):
            self.recorder.add_rows("zone_sharing", BASELINE, shared)
        for name, scenario in {BASELINE: Scenario(), **self.sections.scenarios}.items():
            self._run_scenario(name, scenario)
        self.recorder.ledger.merge(self.plan.inputs.ledger)
        self.runner.progress("Writing the report", 0.0)
        record = self.recorder.record(
            provenance(self.plan), {**self.plan.lookups, **self.judges.lookups}
        )
        if self.gaps:
            record = replace(record, tables=self.gaps.tables(record.tables))
        record = with_overview(record, self.plan, self.baseline.years, self.figures, self.draws)
        outputs = self.output.finish(record, write_report)
        write_manifest(self.folder, record, self.recorder.findings(), outputs)

    def _run_scenario(self, name: str, scenario: Scenario) -> None:
        case, summary = self.baseline, None
        if self.sections.scenarios:
            case, summary = apply_scenario(
                name,
                scenario,
                self.baseline,
                self.runner,
                default_beta=self.plan.default_beta,
                known=self.plan.known,
                sharing=self.effort.sharing,
                breaker=self.breaker,
            )
        bands = len(case.cube["sar"].chunksizes[PART])
        if bands == 1:
            case = replace(case, cube=self.runner.held(f"{name}: effort", case.cube))
        if name == BASELINE:
            clumping = aggregation.summarise_aggregation(
                self.sections, self.effort, case.region, self.cache, self.runner
            )
            persistence = measured_persistence(clumping or Summary())
            self.baseline = replace(self.baseline, persistence=persistence)
            case = replace(case, persistence=persistence)
        models = self.plan.pipeline.models
        stages: dict[str, Any] = {
            f"{name}: {model.name}": partial(self._evaluate, case, model, parameters)
            for model, parameters in models
        }
        stages[f"{name}: scores"] = partial(self.judges.score, case, scenario, self.plan.years[-1])
        drawn = [f"{name}: {model}" for model in self.plan.draws]
        _index_now(case.cube)
        results = self.runner.side_by_side(stages, bands, slow=drawn)
        swept_km2 = self._map_effort(case)
        if name == BASELINE:
            self._describe_aggregation(clumping)
            self._break_down()
        if summary:
            self.recorder.add("scenarios", name, qualified(summary, case.region.parts, swept_km2))
        for model, _ in models:
            self._record_model(case, model, swept_km2, *next(results))
        (scores,) = results
        if scores:
            self.recorder.add(msc.NAME, name, qualified(scores, case.region.parts, swept_km2))
        if name == BASELINE and (design := self.sections.closure_design):
            found = design_closures(
                design, case, self.design_layers, self.plan.years[-1], self.runner
            )
            self.recorder.add("closure_design", name, found)
            self._write(name, found.layers)

    def _map_effort(self, case: Case) -> Floats:
        """Write a scenario's effort. Return the km² swept in each part, over all years."""
        region, compute = case.region, partial(self.runner.compute, f"{case.scenario}: effort")
        output = self.sections.output

        def wanted(folder: tuple[str, ...], quantity: Quantity) -> Sequence[Any]:
            if quantity.headline and folder == (EFFORT,):  # its change may be wanted
                return list(filter(output.wants_year, case.years))
            return output.map_years(
                case.scenario, folder, quantity, case.years, self.plan.years[-1]
            )

        gathering = effort_maps.Gathering(case.cube, region, wanted, self.shelf)
        cube = (
            self.mask.cube(as_maps(case.cube, region)) if self.mask else as_maps(case.cube, region)
        )
        found = gathering.join(
            self.output.add_cube(case.scenario, cube, compute, gathering.of_rows)
        )
        self.recorder.add_rows("zones", case.scenario, found.zones)
        self._publish(case, EFFORT, found.layers)
        self._write(case.scenario, found.by_gear)
        summary = effort_maps.summarise_effort(found.totals, region, self.plan.years[-1])
        self.recorder.add(EFFORT, case.scenario, qualified(summary, region.parts, found.swept_km2))
        if self.gaps and case.scenario == BASELINE:
            self._describe_gaps(self.gaps, summary.tables[EFFORT])
        return found.swept_km2

    def _describe_gaps(self, gaps: Gaps, effort: pd.DataFrame) -> None:
        effort = effort[effort["year"] <= self.plan.years[-1]]
        if self.sections.region.average_years:
            effort = effort[["hours", "swept_km2"]] * len(self.plan.years)
        said = gaps.summarise(effort)
        self.recorder.add_whole(said)
        self.output.add_layers(BASELINE, said.layers)
        alarms = [*self.plan.alarms, *(note.text for note in said.ledger.notes)]
        self.plan = replace(self.plan, alarms=alarms)

    def _break_down(self) -> None:
        if self.breaker:
            summary = self.breaker.summarise()
            self.recorder.add_whole(summary)
            self.recorder.add(breakdown.NAME, BASELINE, replace(summary, tables={}))
            self._write(BASELINE, summary.layers)

    def _describe_aggregation(self, summary: Summary | None) -> None:
        tracks, region, runner = self.effort.tracks, self.plan.region, self.runner
        if summary:
            self.recorder.add(aggregation.FOLDER, BASELINE, summary)
            self._write(BASELINE, summary.layers)
        years = list(filter(self.sections.output.wants_year, self.plan.years))
        window = self.sections.aggregation.pixel_window
        for picture in aggregation.pixel_pictures(window, tracks, years, region, runner):
            self.output.add_picture(BASELINE, (aggregation.FOLDER,), aggregation.PASSES, *picture)

    def _evaluate(
        self, case: Case, model: Model[Any], parameters: Any, runner: Runner
    ) -> tuple[Sequence[Layer], Summary, Intervals | None]:
        """This may run beside other models, so it writes and records nothing."""
        compute = partial(runner.compute, f"{case.scenario}: {model.name}")
        lazy = model.evaluate(parameters, case)
        layers, extras = self.shelf.computed(
            lazy.layers, dict(lazy.extras), case.cube, case.region.zones, compute
        )
        evaluation, spread = Evaluation(tuple(layers), extras), None
        summary = model.summarise(parameters, case, evaluation)
        _require_declared(model, [*layers, *summary.layers], summary.tables)
        if draws := self.plan.draws.get(model.name):
            baseline = self.baseline_spreads.get(model.name)
            spread = run_draws(draws, case, evaluation, summary, runner, baseline, self.judges.msfd)
        return layers, summary, spread

    def _record_model(
        self,
        case: Case,
        model: Model[Any],
        swept_km2: Floats,
        layers: Sequence[Layer],
        summary: Summary,
        spread: Intervals | None,
    ) -> None:
        every = [*layers, *summary.layers]
        self.recorder.add_rows("zones", case.scenario, summarise_layers(every, case.region.zones))
        self._publish(case, model.name, every)
        if case.scenario == BASELINE and (design := self.sections.closure_design):
            self.design_layers += filter(design.wants, every)
        if spread:
            self._write(case.scenario, spread.layers)
            self.baseline_spreads.setdefault(model.name, replace(spread, layers=()))
            self.recorder.add_rows("intervals", case.scenario, spread.table)
            summary.headlines = spread.headlines
        if layers:
            summary = qualified(summary, case.region.parts, swept_km2, left_out(layers))
        self.recorder.add(model.name, case.scenario, summary)
        for layer in (x for x in layers if self.state and x.key == self.state.key):
            self._judge(case, layer, spread, swept_km2)

    def _judge(self, case: Case, layer: Layer, spread: Intervals | None, swept_km2: Floats) -> None:
        """Keep what the first screen needs of the seabed's state, and give the MSFD verdict."""
        self.figures[case.scenario] = regional_figure(layer, case)
        if spread and (drawn := spread.figures.get((*layer.key, "mean"))):
            yearly = drawn.draws[0]
            self.draws[case.scenario] = (
                yearly if layer.quantity.steady else case.over_cycles(yearly)
            )
        if judge := self.judges.msfd:
            settings = self.sections.uncertainty or Uncertainty()
            found = judge.summarise(
                layer, self.plan.years[-1], spread.judged if spread else None, settings
            )
            found = qualified(found, case.region.parts, swept_km2, left_out([layer]))
            self.recorder.add(msfd.NAME, case.scenario, found)

    def _publish(self, case: Case, section: str, layers: Sequence[Layer]) -> None:
        """Write computed layers as maps, with their recovery and their change from the baseline."""
        name, projection = case.scenario, self.sections.projection
        if projection is not None:
            warn_of_remnants(layers, case, self.plan.years[-1], self.recorder.ledger)
        layers = [map_layer(layer, case.region) for layer in layers]
        self._write(name, layers)
        if projection is not None:
            last = self.plan.years[-1]
            self._write(name, recovery_layers(layers, last, projection.recovered_share))
        compared = [layer for layer in layers if layer.quantity.headline]
        if name != BASELINE:
            self._write(name, difference_layers(compared, self.baseline_layers[section]))
            return
        if self.sections.scenarios:
            self.baseline_layers[section] = compared

    def _write(self, scenario: str, layers: Iterable[Layer]) -> None:
        self.runner.progress(f"{scenario}: writing maps", 0.0)
        self.output.add_layers(scenario, map(self.mask.layer, layers) if self.mask else layers)


def _index_now(cube: xr.Dataset) -> None:
    """pandas builds an index's table on first use, and garbles it if two threads are first."""
    for index in cube.indexes.values():
        if index.is_unique and len(index):
            index.get_loc(index[0])


def _require_declared(model: Model[Any], layers: Sequence[Layer], tables: Iterable[str]) -> None:
    declared = {quantity.name for quantity in model.quantities} | set(model.tables)
    if undeclared := {*(layer.quantity.name for layer in layers), *tables} - declared:
        raise RuntimeError(f"{model.name} made outputs that it does not declare: {undeclared}")
