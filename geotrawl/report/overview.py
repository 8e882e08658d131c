"""The first screen of a run, from its record."""

from collections.abc import Mapping
from dataclasses import replace

from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.verdicts.judges import state_of
from geotrawl.core.arithmetic import Floats
from geotrawl.cube.products import BASELINE, Overview, RunRecord
from geotrawl.report import sentences
from geotrawl.report.caveats import NO_BOUNDARY, Basis, caveats
from geotrawl.report.figures import Run, Standing, outcomes, overview_table
from geotrawl.runs.plan import Plan


def with_overview(
    record: RunRecord,
    plan: Plan,
    years: list[int],
    figures: Mapping[str, Floats],
    draws: Mapping[str, Floats],
) -> RunRecord:
    """`figures` and `draws` are those of `overview.figures.Run`."""
    sections, state = plan.pipeline.sections, state_of(plan.pipeline)
    run = Run(
        record.tables,
        sections.scenarios,
        years,
        plan.years[-1],
        state,
        (plan.years[0], plan.years[-1]) if sections.region.average_years else None,
        sections.verdicts.msfd.quality if sections.verdicts.msfd else None,
        (sections.uncertainty or Uncertainty()).interval,
        figures,
        draws,
    )
    now, compared = Standing.of(run, BASELINE, run.last_data_year), outcomes(run)
    basis, guesses = _basis(plan, run), list[str]()
    chief = caveats(run, now, compared, basis)
    if sections.guesses is not None:
        guesses = [
            *record.provenance["settings"]["guesses"],
            *([] if basis.bounded or NO_BOUNDARY in chief else [NO_BOUNDARY]),
            *(n.text for n in record.ledger.notes if n.kind == "assumed"),
        ]
    overview = Overview(
        tuple(sentences.answers(run, now)),
        sentences.scenario_table(run, compared),
        tuple(sentences.conclusions(run, compared)),
        (*plan.alarms, *chief),
        tuple(guesses),
    )
    tables = {**record.tables, "overview": overview_table(run, now, compared)}
    return replace(record, tables=tables, overview=overview)


def _basis(plan: Plan, run: Run) -> Basis:
    region, ground, state = plan.pipeline.sections.region, plan.region.ground, run.state
    seasons = (
        plan.scan.seasons.get(year) for year in dict.fromkeys([plan.years[0], plan.years[-1]])
    )
    published = fresh = False
    if state:
        parameters = getattr(plan.pipeline.sections.models, state.model)
        subject = parameters.taxa[state.subject] if state.subject else parameters
        published = bool(plan.lookups[state.model].used)
        fresh = not (
            state.long_run or parameters.spin_up_years or "start" in subject.model_fields_set
        )
    limits = region.bounds, ground.boundary, ground.assessed_cells, region.depth_range_m
    partial = [each for each in seasons if each and each.is_partial]
    dated = [(str(each), each.days) for each in partial]
    if plan.pipeline.sections.confidentiality.min_vessels > 1:
        dated = [(f"a part of {each.last.year}", 180) for each in partial]
    return Basis(
        dated,
        published,
        any(limit is not None for limit in limits),
        fresh,
    )
