"""Scenarios in a run: their checks, the baseline that they start from, and their accounts."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.declaration import Analysis, Scene, Setup, SharedSettings, Study
from geotrawl.analyses.records.breakdown import AreaBreakdown
from geotrawl.analyses.zones import qualified
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.runner import Runner
from geotrawl.core.wording import in_spans, listing, series
from geotrawl.cube.case import Case, GridInputs
from geotrawl.cube.products import Summary
from geotrawl.gridding.build import StoredCube
from geotrawl.gridding.sharing import inferred_share
from geotrawl.models.declaration import Prospect
from geotrawl.scenarios import Projection, Scenario, mean_of_years, project
from geotrawl.scenarios.areas import area_in
from geotrawl.scenarios.measure import Scope
from geotrawl.scenarios.scenario import Outcome, apply_measures
from geotrawl.scenarios.summary import summarise

MEAN_YEAR = Note("mean-year", "assumed", "The year {last} stands for the mean of {first}–{last}.")
PROJECTED = Note(
    "projection",
    "assumed",
    "From {first} to {last}, effort and β are projected: every year is the mean of {period}.",
)


class ScenarioAccounts(Analysis[SharedSettings]):
    """What each scenario's measures do to the fleet."""

    name = "scenarios"
    title = "Management scenarios"
    method = (
        "Each scenario's measures transform the baseline's effort, in order, and every model "
        "then runs on the result."
    )
    shows = ("scenarios", "projection")
    of_measures = True
    report_rank = 1

    def outlines(self, files: GridInputs) -> list[BaseGeometry]:
        scenarios = self.settings.scenarios.items()
        return [shape for name, each in scenarios for shape in each.outlines(name, files)]

    def check(self, setup: Setup) -> None:
        problems, tracks = Problems(), setup.needs.tracks
        if setup.averaged and tracks:
            problems.add(
                "region.average_years: a mean year has no tows to replay. Leave it out, or "
                "choose another mechanism."
            )
        with problems.gather():
            scenarios, projection = self.settings.scenarios, self.settings.projection
            check_scenarios(scenarios, projection, setup.of_data, tracks=tracks)
        problems.raise_any()

    def account(self, study: Study, baseline: Case) -> str | None:
        texts = []
        if projection := self.settings.projection:
            texts.append(f"Effort was carried on to {projection.to}.")
        for name, scenario in self.settings.scenarios.items():
            told = described(name, scenario, baseline.inputs)
            texts.append(f"The scenario “{name}” {told[:1].lower()}{told[1:]}")
        return " ".join(texts) or None

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        outcome, case = scene.measures, scene.case
        if outcome is None:
            return None
        summary, inferred = summarise(scene.scenario, outcome), 0.0
        if (closed := np.any([x for _, x in outcome.grounds], axis=0)).any():
            inferred = inferred_share(study.effort.sharing, closed, case.region)
        summary.tables["scenario_effort"]["displaced_inferred_share"] = inferred
        if inferred >= 0.005:
            summary.findings[0] += (
                f" Of the effort on that ground, {inferred:.0%} was not seen there, but inferred "
                "from larger cells."
            )
        if breakdown := study.find(AreaBreakdown):
            displaced = breakdown.displaced(outcome.grounds, case.years, case.gears)
            summary.tables |= displaced.tables
            summary.findings += displaced.findings
        return qualified(summary, case.region.parts, scene.swept_km2)


def described(name: str, scenario: Scenario, files: GridInputs) -> str:
    """Return what a scenario does, with its sites' names in place of their files'."""
    text = scenario.describe()
    for key, measure in scenario.keyed(name).items():
        if area := getattr(measure, "area", None):
            text = text.replace(area_in(area), series(list(files.sites(area, f"{key}.area")), 3))
    return text


def baseline_case(setup: Setup, effort: StoredCube, runner: Runner, ledger: Ledger) -> Case:
    """Return the effort without measures: averaged and projected, if the pipeline says so."""
    region, first, last = setup.region, setup.years[0], setup.years[-1]
    tracks = effort.tracks and replace(effort.tracks, pixel_m=setup.sections.aggregation.finest_m)
    case = Case(effort.cube(region), region, setup.inputs, tracks=tracks, last_data_year=last)
    case, whole = case.of_years(setup.years), setup.observation.whole_years
    case = replace(case, cube=setup.observation.marked(case.cube))
    if setup.averaged:
        case = replace(case, cube=mean_of_years(case.cube, whole), tracks=None)
        ledger.say(MEAN_YEAR, first=first, last=last)
    case, notes = project_case(case, setup.sections.projection, runner, whole)
    ledger.merge(notes)
    return case


def check_scenarios(
    scenarios: Mapping[str, Scenario],
    projection: Projection | None,
    prospect: Prospect,
    *,
    tracks: bool,
) -> None:
    """Raise one `InputError` with every problem. `prospect` has the data's years and gears."""
    problems, years = Problems(), list(prospect.years)
    if projection is not None:
        with problems.gather():
            projection.check(years)
        years = projection.years(years)
        if tracks:
            problems.add(
                "projection: replay cannot follow a projection, because the years to come have no "
                'tows. Use another mechanism, such as "mixed", or remove [projection].'
            )
    scope = Scope(prospect.region, prospect.inputs, years, prospect.gears, prospect.gears)
    for name, scenario in scenarios.items():
        with problems.gather():
            scenario.check(name, scope, replay=tracks)
    problems.raise_any()


def project_case(
    baseline: Case, projection: Projection | None, runner: Runner, whole_years: Sequence[int] = ()
) -> tuple[Case, Ledger]:
    """Carry the baseline's effort on to the end of the projection, from its whole years."""
    ledger = Ledger()
    if projection is None:
        return baseline, ledger
    wanted = projection.mean_years(baseline.years)
    years = [year for year in wanted if year in (whole_years or wanted)]
    chosen = baseline.cube.sel(year=years)
    fished = ((chosen["sar"] > 0) | (chosen["hours"] > 0)).any()
    if not years or not runner.compute("Projecting effort", fished):
        raise InputError(
            f"projection.mean_of: the data hold no effort in {listing(wanted)}, so there is "
            "nothing to carry on. Choose other years."
        )
    ledger.say(PROJECTED, first=baseline.years[-1] + 1, last=projection.to, period=in_spans(years))
    cube = project(baseline.cube, baseline.region, years, projection.to)
    return replace(baseline, cube=cube, tracks=None), ledger


def drawn_outlines(
    scenarios: Mapping[str, Scenario], baseline: Case, runner: Runner
) -> list[BaseGeometry]:
    """Return the outlines that measures draw for themselves from the baseline's effort."""
    compute = partial(runner.compute, "Drawing zones")
    return [
        s for name, each in scenarios.items() for s in each.drawn_outlines(name, baseline, compute)
    ]


def apply_scenario(
    name: str,
    scenario: Scenario,
    baseline: Case,
    runner: Runner,
    *,
    default_beta: float | Floats,
    known: Flags | bool = True,
) -> Outcome:
    """Return a scenario's lazy effort, and the account of what its measures do to the fleet."""
    compute = partial(runner.compute, f"Applying the measures of {name}")
    return apply_measures(name, scenario, baseline, compute, default_beta, known)
