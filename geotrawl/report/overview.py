"""The first screen of a run, from its record."""

from dataclasses import replace

from geotrawl.analyses.declaration import Setup, Study
from geotrawl.analyses.modelling import Modelling
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.verdicts.habitats import State, choose_state
from geotrawl.analyses.verdicts.msfd import MsfdVerdict
from geotrawl.cube.products import BASELINE, Overview, RunRecord
from geotrawl.report import sentences
from geotrawl.report.caveats import NO_BOUNDARY, Basis, caveats
from geotrawl.report.figures import Run, Standing, outcomes, overview_table


def with_overview(record: RunRecord, study: Study) -> RunRecord:
    run = _run_of(record, study)
    now, compared = Standing.of(run, BASELINE, run.last_data_year), outcomes(run)
    basis, guesses = _basis(study.setup, run.state), list[str]()
    chief, notes = caveats(run, now, compared, basis), record.ledger.notes
    if (drafted := record.provenance["settings"].get("guesses")) is not None:
        guesses = [
            *drafted,
            *([] if basis.bounded or NO_BOUNDARY in chief else [NO_BOUNDARY]),
            *(note.text for note in notes if note.kind == "assumed"),
        ]
    overview = Overview(
        tuple(sentences.answers(run, now)),
        sentences.scenario_table(run, compared),
        tuple(sentences.conclusions(run, compared)),
        (*(note.text for note in notes if note.alarm), *chief),
        tuple(guesses),
    )
    tables = {**record.tables, "overview": overview_table(run, now, compared)}
    return replace(record, tables=tables, overview=overview)


def _run_of(record: RunRecord, study: Study) -> Run:
    setup, verdict = study.setup, study.find(MsfdVerdict)
    state = verdict.state if verdict else choose_state(setup.models, None)
    regional = {
        scenario: found
        for each in study.analyses
        if isinstance(each, Modelling)
        for (scenario, key), found in each.regional.items()
        if state and key == state.key
    }
    return Run(
        record.tables,
        setup.sections.scenarios,
        setup.of_results.years,
        setup.years[-1],
        state,
        (setup.years[0], setup.years[-1]) if setup.averaged else None,
        verdict.settings.quality if verdict else None,
        (setup.sections.uncertainty or Uncertainty()).interval,
        {scenario: figures for scenario, (figures, _) in regional.items()},
        {scenario: draws for scenario, (_, draws) in regional.items() if draws is not None},
    )


def _basis(setup: Setup, state: State | None) -> Basis:
    published = fresh = False
    if state:
        parameters = next(own for model, own in setup.models if model.name == state.model)
        subject = parameters.taxa[state.subject] if state.subject else parameters
        published = bool(setup.typed[state.model].lookup.used)
        if not state.long_run and "start" not in subject.model_fields_set:
            fresh = not (parameters.spin_up(subject) if state.subject else parameters.spin_up)
    end_years = dict.fromkeys([setup.years[0], setup.years[-1]])
    partial = [each for each in map(setup.scan.seasons.get, end_years) if each and each.is_partial]
    dated = [(str(each), each.days) for each in partial]
    if setup.sections.confidentiality.min_vessels > 1:
        dated = [(f"a part of {each.last.year}", 180) for each in partial]
    return Basis(dated, published, setup.bounded, fresh)
