"""The first screen of a run, from its record."""

from dataclasses import replace

import numpy as np

from geotrawl.analyses.declaration import Setup, Study
from geotrawl.analyses.grounds import FishingGrounds
from geotrawl.analyses.long_run import LongRun
from geotrawl.analyses.modelling import Modelling
from geotrawl.analyses.scenarios import described
from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.verdicts.habitats import State
from geotrawl.analyses.verdicts.msfd import MsfdVerdict, chief_state
from geotrawl.core.arithmetic import Floats
from geotrawl.core.wording import capitalised, counted, series
from geotrawl.cube.products import BASELINE, Overview, RunRecord
from geotrawl.gridding.lacks import lacks_in_words
from geotrawl.report import sentences, weighing
from geotrawl.report.caveats import Basis, caveats
from geotrawl.report.figures import Run, Standing, outcomes, overview_table

_MOST_ANSWERED = 4
"""The briefs have the other scenarios' answers."""


def _under(scenario: str, answers: list[str]) -> str:
    first, *rest = answers or [""]
    return first and " ".join([f"Under “{scenario}”, {first}", *map(capitalised, rest)])


def with_overview(record: RunRecord, study: Study) -> RunRecord:
    run = _run_of(record, study)
    now, compared = Standing.of(run, BASELINE, run.last_data_year), outcomes(run)
    basis, guesses = _basis(study.setup, run.state), list[str]()
    chief, notes = caveats(run, now, compared, basis), record.ledger.notes
    if (drafted := record.provenance["settings"].get("guesses")) is not None:
        guesses = [*drafted, *(n.text for n in notes if n.kind == "assumed" and not n.alarm)]
    others = [_under(each.name, record.answers(each.name)) for each in compared]
    overview = Overview(
        (*sentences.answers(run, now), *record.answers(BASELINE)),
        weighing.scenario_table(run, compared),
        (*weighing.conclusions(run, compared), *filter(None, others[:_MOST_ANSWERED])),
        (*(note.text for note in notes if note.alarm), *chief),
        tuple(guesses),
        {
            each.name: (*weighing.in_brief(run, each), *map(capitalised, record.answers(each.name)))
            for each in compared
        },
        run.has_chosen_extents,
    )
    tables = {**record.tables, "overview": overview_table(run, now, compared)}
    return replace(record, tables=tables, overview=overview)


def _run_of(record: RunRecord, study: Study) -> Run:
    setup, verdict = study.setup, study.find(MsfdVerdict)
    state = chief_state(study)
    regional = {
        scenario: found
        for each in study.analyses
        if isinstance(each, Modelling)
        for (scenario, key), found in each.regional.items()
        if state and key == state.key
    }
    grounds, observation = study.find(FishingGrounds), setup.observation
    settled, scenarios = study.find(LongRun), setup.sections.scenarios
    times = grounds.loss_ratio if grounds else 1.0
    confidential = setup.sections.confidentiality.min_vessels > 1

    def on_the_grounds(left: Floats) -> Floats:
        return left if times == 1 else np.maximum(1 - (1 - left) * times, 0)

    return Run(
        record.tables,
        scenarios,
        setup.of_results.years,
        setup.years[-1],
        state if setup.has_whole_year else None,
        (setup.years[0], setup.years[-1]) if setup.averaged else None,
        verdict.settings.quality if verdict and setup.has_whole_year else None,
        (setup.sections.uncertainty or Uncertainty()).interval,
        {scenario: on_the_grounds(figures) for scenario, (figures, _) in regional.items()},
        {s: on_the_grounds(draws) for s, (_, draws) in regional.items() if draws is not None},
        {
            name: (on_the_grounds(figures), None if draws is None else on_the_grounds(draws))
            for name, (figures, draws) in (settled.regional if settled else {}).items()
        },
        {name: described(name, each, setup.inputs) for name, each in scenarios.items()},
        bounded=setup.bounded,
        has_chosen_extents=setup.bounded or (setup.whole_zones and bool(setup.region.habitats)),
        dates=setup.part_years.get(setup.years[-1]),
        lacks=None
        if setup.has_whole_year or not setup.models
        else lacks_in_words(observation, setup.scan, confidential),
        fleet=_fleet(setup, confidential),
        soft_ground_only=bool(state and state.of_soft_ground),
    )


def _fleet(setup: Setup, confidential: bool) -> str | None:
    """Say whose fishing it is, where files of single vessels are taken to cover every sea."""
    own = [each for each in setup.sections.effort if each.kind != "gridded"]
    if len(own) < len(setup.sections.effort):
        return "the fleets in these files" if own else None
    files = "these files" if confidential else series([p.name for x in own for p in x.path], 2)
    count = len(setup.scan.vessels.ids)
    return f"the {counted(count, 'vessel') if count and not confidential else 'fleet'} in {files}"


def _basis(setup: Setup, state: State | None) -> Basis:
    published = fresh = False
    if state:
        parameters = next(own for model, own in setup.models if model.name == state.model)
        subject = parameters.taxa[state.subject] if state.subject else parameters
        published = bool(setup.typed[state.model].lookup.used)
        if not state.long_run and "start" not in subject.model_fields_set:
            fresh = not (parameters.spin_up(subject) if state.subject else parameters.spin_up)
    return Basis(published, fresh)
