"""The run itself: every scenario through every analysis, and into the output folder."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from geotrawl.analyses.declaration import Analysis, Scene, Setup, Study
from geotrawl.analyses.record import Recorder
from geotrawl.analyses.records.confidentiality import publishable_region
from geotrawl.analyses.scenarios import apply_scenario, baseline_case, drawn_outlines
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.mapper import collecting
from geotrawl.cube.maps import as_maps
from geotrawl.cube.products import BASELINE, RunRecord, Summary
from geotrawl.gridding.build import StoredCube
from geotrawl.gridding.redaction import without_folders
from geotrawl.outputs.folder import OutputFolder
from geotrawl.outputs.settings import OutputSettings
from geotrawl.report.overview import with_overview
from geotrawl.report.pages import write_pages
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import as_json
from geotrawl.runs.manifest import provenance, write_manifest
from geotrawl.runs.plan import Plan, count_effort
from geotrawl.runs.privacy import is_masked
from geotrawl.scenarios import Scenario

SIMULATED = Note(
    "simulated-input", "warning", "The input is simulated. These results are not an assessment."
)


def _prepared(
    plan: Plan, cache: Cache, runner: Runner, folder: Path | None, ledger: Ledger
) -> tuple[Plan, Study, "_Workspace", Case]:
    """Count the effort, and let every analysis work out what all scenarios share."""
    plan, effort = _counted(plan, cache, runner)
    sections, scratch = plan.pipeline.sections, runner.closing.enter_context(cache.scratch())
    output = OutputFolder(
        folder or scratch,
        plan.region,
        sections.output,
        runner,
        plan.years[-1],
        plan.setup.part_years,
    )
    workspace = _Workspace(
        scratch, cache, plan.passes_key, output, sections.output, plan.analyses, plan.setup, runner
    )
    study = Study(plan.setup, effort, plan.analyses, runner, workspace, ledger)
    if plan.pipeline.simulated:
        ledger.say(SIMULATED)
    case = baseline_case(plan.setup, effort, runner, ledger)
    ledger.merge(effort.summary.ledger.without_counts(), plan.ledger)
    for analysis in plan.analyses:
        case = analysis.prepare(study, case)
    return plan, study, workspace, case


def rehearse(plan: Plan, cache: Cache, runner: Runner) -> None:
    """Meet every mistake that shows only once the effort is counted, and write nothing."""
    plan, study, _, case = _prepared(plan, cache, runner, None, Ledger())
    for name, scenario in {BASELINE: Scenario(), **plan.pipeline.sections.scenarios}.items():
        scene = _scene(name, scenario, case, None, plan, runner)
        for analysis in plan.analyses:
            analysis.rehearse(study, scene)
    plan.pipeline.ask(study.ledger, plan.inputs.ledger)


def execute(plan: Plan, cache: Cache, runner: Runner, folder: Path) -> dict[str, pd.DataFrame]:
    """Fill an empty folder with the result. Return the tables that a masked one cannot hold."""
    recorder = Recorder(plan.analyses, is_masked(plan.pipeline.sections))
    plan, study, workspace, case = _prepared(plan, cache, runner, folder, recorder.ledger)
    sections = plan.pipeline.sections
    baseline = None
    for name, scenario in {BASELINE: Scenario(), **sections.scenarios}.items():
        scene = _scene(name, scenario, case, baseline, plan, runner)
        for analysis in plan.analyses:
            if name != BASELINE and analysis.scope != "scenarios":
                continue
            may_reuse = name == BASELINE and analysis.of_effort_alone
            key = f"{analysis.name} {plan.effort_key}"
            with cache.reusing(key, folder) if may_reuse else nullcontext():
                if summary := analysis.summarise(study, scene):
                    recorder.add(analysis, name, summary)
                    workspace.write(name, summary)
        scene.states, scene.settled = {}, None
        baseline = baseline or scene

    runner.progress("Writing the report", 0.0)
    recorder.ledger.merge(plan.inputs.ledger)
    plan.pipeline.ask(recorder.ledger)
    recorder.ledger.notes[:] = [note for note in recorder.ledger.notes if not note.answers]
    methods = " ".join(filter(None, (each.account(study, case) for each in plan.analyses)))
    record = with_overview(replace(_record(plan, recorder), methods=methods), study)
    write_manifest(
        folder, record, recorder.findings(), workspace.output.finish(record, write_pages)
    )
    return recorder.unmasked_tables


def _counted(plan: Plan, cache: Cache, runner: Runner) -> tuple[Plan, StoredCube]:
    """Count the effort. Return it with the plan, whose region it may have changed."""
    scenarios = plan.pipeline.sections.scenarios
    if any(scenario.drawing(name) for name, scenario in scenarios.items()):
        # Tracks are cut at these zones too, so they are drawn from a first, quicker gridding.
        rough = count_effort(plan, cache, runner, counting=False)
        case = baseline_case(plan.setup, rough, runner, Ledger())
        plan = plan.divided_by(drawn_outlines(scenarios, case, runner))
    effort = count_effort(plan, cache, runner)
    plan.pipeline.ask(effort.summary.ledger)
    if (region := publishable_region(effort, plan.region, runner)) is not plan.region:
        plan = plan.on(region)
    return plan, effort


def _scene(
    name: str, scenario: Scenario, case: Case, baseline: Scene | None, plan: Plan, runner: Runner
) -> Scene:
    measures = None
    if plan.pipeline.sections.scenarios:
        measures = apply_scenario(
            name,
            scenario,
            case,
            runner,
            default_beta=0.0 if (beta := plan.default_beta) is None else beta,
            known=plan.known,
        )
        case = measures.case
    return Scene(case, scenario, measures, baseline)


def _record(plan: Plan, recorder: Recorder) -> RunRecord:
    pipeline, origin = plan.pipeline, provenance(plan)
    recorder.ledger.notes[:] = without_folders(recorder.ledger.notes, plan.hashes)
    shown = partial(as_json, name_file=pipeline.shown)
    return RunRecord(
        name=origin["settings"].get("title") or origin["name"],
        simulated=pipeline.simulated,
        scenarios=(BASELINE, *pipeline.sections.scenarios),
        sections=recorder.sections(pipeline.sections, origin["settings"], shown),
        tables=recorder.tables(),
        ledger=recorder.ledger,
        provenance=origin,
        last_data_year=plan.years[-1],
        part_years=plan.setup.part_years,
    )


@dataclass(frozen=True, eq=False)
class _Workspace:
    scratch: Path
    cache: Cache
    passes_key: str
    output: OutputFolder
    settings: OutputSettings
    analyses: Sequence[Analysis[Any]]
    setup: Setup
    runner: Runner

    def remembered(self, stage: str, build: Callable[[], Any]) -> Any:
        key = f"{self.passes_key} {list(self.setup.years)}"
        return self.cache.stage(stage, key, lambda folder: build())

    def wants_year(self, year: int) -> bool:
        return self.settings.wants_year(year)

    def map_years(self, case: Case, folder: tuple[str, ...], quantity: Quantity) -> Sequence[Any]:
        return self.settings.map_years(
            case.scenario,
            folder,
            quantity,
            case.years,
            self.setup.observation.years[-1],
            self.setup.part_years,
        )

    def write_cube(self, case: Case, alongside: Any) -> list[Any]:
        if self.output.holds_cube(case.scenario):
            return list(self.runner.here().compute(f"{case.scenario}: effort", alongside))
        cube, found = collecting(case.cube, alongside)
        cube = as_maps(cube, case.region)
        for analysis in self.analyses:
            cube = analysis.screen_cube(cube)
        self.output.add_cube(case.scenario, cube)
        return found

    def write(self, scenario: str, summary: Summary) -> None:
        layers = iter(summary.layers)
        for analysis in self.analyses:
            layers = map(analysis.screen, layers)
        if summary.layers:
            self.output.add_layers(scenario, layers)
        for picture in summary.pictures:
            self.output.add_picture(scenario, *picture)
