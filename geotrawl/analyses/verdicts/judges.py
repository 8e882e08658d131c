"""Verdicts in a run: their checks, and their summaries for each scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.verdicts import msc
from geotrawl.analyses.verdicts.msfd import Judgements
from geotrawl.analyses.verdicts.settings import State, Verdicts, choose_state
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.runner import Runner
from geotrawl.core.settings import gears_without
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case, GridInputs
from geotrawl.cube.products import Summary
from geotrawl.library.lookup import Fleet, Lookup
from geotrawl.models.seabed_state.longevity import read_longevity
from geotrawl.runs.config import Pipeline
from geotrawl.scenarios import Scenario


def lost_ground(verdicts: Verdicts, files: GridInputs) -> BaseGeometry | None:
    if verdicts.msfd is None or verdicts.msfd.loss is None:
        return None
    return shapely.union_all(
        list(files.polygons(verdicts.msfd.loss, "verdicts.msfd.loss").values())
    )


def state_of(pipeline: Pipeline) -> State | None:
    """Return the state that the MSFD verdict and the first screen are about."""
    msfd = pipeline.sections.verdicts.msfd
    return choose_state(pipeline.models, msfd.state if msfd else None)


def check_verdicts(pipeline: Pipeline, fleet: Fleet, sweeping_gears: Sequence[str]) -> None:
    verdicts, problems = pipeline.sections.verdicts, Problems()
    with problems.gather():
        if verdicts.msfd and state_of(pipeline) is None:
            raise InputError(
                "verdicts.msfd: no model gives a state of the seabed to judge. Add one, such as "
                '[models.benthos.taxa.community] with preset = "community".'
            )
    if verdicts.msc:
        depletion = msc.complete(verdicts.msc, Lookup(fleet)).depletion
        if missing := gears_without(depletion, sweeping_gears):
            problems.add(
                f"verdicts.msc.depletion: no value is published for {listing(missing)}. Give one, "
                "or set the gear's metier under [gears]."
            )
    problems.raise_any()


@dataclass(frozen=True, eq=False)
class Judges:
    """The verdicts that a run asks for, ready for any of its scenarios."""

    msfd: Judgements | None
    msc: msc.Scoring | None
    lookups: Mapping[str, Lookup]

    @classmethod
    def of(cls, pipeline: Pipeline, fleet: Fleet, case: Case) -> "Judges":
        sections, region, lookup = pipeline.sections, case.region, Lookup(fleet)
        verdicts, judgements, scoring = sections.verdicts, None, None
        if verdicts.msfd and (state := state_of(pipeline)):
            loss = lost_ground(verdicts, case.inputs)
            judgements = Judgements.of(verdicts.msfd, state, region, loss)
        if verdicts.msc:
            seabed = getattr(sections.models, "seabed_state", None)
            longevity = read_longevity(seabed, region, case.inputs) if seabed else None
            scoring = msc.Scoring.of(verdicts.msc, lookup, region, longevity, sections.uncertainty)
            scoring.ledger.merge(lookup.ledger)
        return cls(judgements, scoring, {msc.NAME: lookup})

    def score(
        self, case: Case, scenario: Scenario, last_data_year: int, runner: Runner
    ) -> Summary | None:
        """Score the baseline's years of data, or a scenario's years in force."""
        if self.msc is None:
            return None
        years = (
            scenario.in_force(case.years) if scenario.measures else (case.years[0], last_data_year)
        )
        compute = partial(runner.compute, f"{case.scenario}: recovery times")
        return self.msc.summarise(case.cube, years, compute)
