"""Scenarios in a run: their checks, the projection, the measures, and closure design."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.closure_design.section import ClosureDesign, summarise_design
from geotrawl.analyses.records.breakdown import Breaker
from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger
from geotrawl.core.quantities import UNTRAWLED
from geotrawl.core.runner import Runner
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case
from geotrawl.cube.products import EFFORT, Layer, Summary
from geotrawl.cube.schema import CATCH, PART, all_gears
from geotrawl.gridding.sharing import Sharing, warn_of_closure
from geotrawl.models.declaration import Model, Prospect
from geotrawl.scenarios import Projection, Scenario, project
from geotrawl.scenarios.measure import Scope
from geotrawl.scenarios.scenario import apply_measures
from geotrawl.scenarios.summary import summarise


def new_gears(scenarios: Mapping[str, Scenario], gears: Sequence[str]) -> list[str]:
    """Return the gears that the scenarios bring in besides those of the data."""
    known = list(gears)
    for scenario in scenarios.values():
        known = scenario.with_new_gears(known)
    return known[len(gears) :]


def check_scenarios(
    scenarios: Mapping[str, Scenario],
    projection: Projection | None,
    design: ClosureDesign | None,
    prospect: Prospect,
    *,
    tracks: bool,
    models: Sequence[Model[Any]] | None = None,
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
    if design is not None:
        states = [(m.name, q.name) for m in models or () for q in m.quantities if q.state]
        states.append((EFFORT, UNTRAWLED.name))
        with problems.gather():
            design.check(prospect.region, years, None if models is None else states)
    problems.raise_any()


def project_case(
    baseline: Case, projection: Projection | None, runner: Runner
) -> tuple[Case, Ledger]:
    """Carry the baseline's effort on to the end of the projection."""
    ledger = Ledger()
    if projection is None:
        return baseline, ledger
    years = projection.mean_years(baseline.years)
    chosen = baseline.cube.sel(year=years)
    fished = ((chosen["sar"] > 0) | (chosen["hours"] > 0)).any(PART)
    fished = runner.compute("Projecting effort", fished)
    idle = fished["year"].values[~fished.any("gear").values].tolist()
    if idle == years:
        raise InputError(
            f"projection.mean_of: the data hold no effort in {listing(years)}, so there is nothing "
            "to carry on. Choose other years."
        )
    if idle:
        ledger.warn(
            f"projection.mean_of: the data hold no effort in {listing(idle)}, which counts as zero "
            "and lowers the projected effort. If those data are missing, choose other years."
        )
    period = f"{years[0]}–{years[-1]}" if len(years) > 1 else str(years[0])
    ledger.assume(
        f"From {baseline.years[-1] + 1} to {projection.to}, effort and β are projected: every year "
        f"is the mean of {period}."
    )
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
    sharing: Sharing | None = None,
    breaker: Breaker | None = None,
) -> tuple[Case, Summary]:
    """Return a scenario's lazy effort, and the account of what its measures do to the fleet."""
    compute = partial(runner.compute, f"Applying the measures of {name}")
    outcome = apply_measures(name, scenario, baseline, compute, default_beta, known)
    if sharing is not None and outcome.grounds:
        closed = np.any([inside for _, inside in outcome.grounds], axis=0)
        warn_of_closure(sharing, closed, baseline.region, name, outcome.ledger)
    case, summary = outcome.case, summarise(scenario, outcome)
    if breaker is not None:
        found = breaker.displaced(outcome.grounds, case.years, case.gears)
        summary.tables |= found.tables
        summary.findings += found.findings
    return case, summary


def design_closures(
    design: ClosureDesign,
    baseline: Case,
    layers: Sequence[Layer],
    last_data_year: int,
    runner: Runner,
) -> Summary:
    """Rank the cells for closing, from the baseline's effort and one of its models' layers."""
    years = design.period([year for year in baseline.years if year <= last_data_year])
    untrawled = Layer(UNTRAWLED, (EFFORT,), all_gears(baseline.cube, "untrawled"))
    modelled = [layer for layer in layers if layer.folder[0] != EFFORT]
    state = design.choose([*modelled, untrawled])
    cube = baseline.cube.sel(year=years)
    effort = {name: cube[name].sum("gear").data for name in CATCH if name in cube}
    effort["hours"] = all_gears(cube, "hours").data
    effort["swept_km2"] = (all_gears(cube, "sar") * cube["km2"]).data
    values = state.values
    if "year" in values.dims:
        values = values.sel(year=years).mean("year", skipna=False)
    values, effort = runner.compute("Designing closures", (values, effort))
    return summarise_design(design, baseline.region, replace(state, values=values), effort, years)
