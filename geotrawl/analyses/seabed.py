"""The run's chief state of the seabed: where it is, where it settles, and how it gets there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from geotrawl.analyses.declaration import Scene, Setup, Study
from geotrawl.analyses.verdicts.habitats import State
from geotrawl.core.arithmetic import Floats
from geotrawl.core.runner import in_this_task
from geotrawl.cube.case import Case
from geotrawl.cube.cells import BETA_DRAW, SWEPT_DRAW
from geotrawl.cube.products import Layer
from geotrawl.models.declaration import Drawn, Evaluation, Key, Model

PERIOD_YEARS = 6


def reporting_period(setup: Setup, stated: tuple[int, int] | None = None) -> list[int]:
    """Return the whole years of a period; by default, the last six."""
    years = setup.of_data.years
    whole = [year for year in years if setup.averaged or year in setup.observation.whole_years]
    if stated is None:
        return whole[-PERIOD_YEARS:] or list(years[-1:])
    return [year for year in whole if stated[0] <= year <= stated[1]]


@dataclass(frozen=True, eq=False)
class Seabed:
    state: State
    model: Model[Any]
    parameters: Any

    @classmethod
    def of(cls, setup: Setup, state: State) -> "Seabed":
        return cls(state, *next(each for each in setup.models if each[0].name == state.model))

    @cached_property
    def settled_key(self) -> Key:
        """That of the long-run state. It is the state's own if the model has no other map of it."""
        steady = (q.name for q in self.model.quantities if q.state and q.steady)
        name = self.state.quantity if self.state.long_run else next(steady, self.state.quantity)
        return (*self.state.key[:-1], name)

    @property
    def is_mapped(self) -> bool:
        """Whether the model's own run gives the long-run state."""
        return self.state.long_run or self.settled_key != self.state.key

    def settle(self, case: Case, compute: Any) -> Layer:
        """Return the state in which each year's effort would end."""
        parameters = self.model.settled(self.parameters, self.state.subject)
        layers = self.model.evaluate(parameters, case).layers
        wanted = Evaluation(tuple(layer for layer in layers if layer.key == self.settled_key))
        return wanted.computed(compute).layers[0]

    def long_run(self, study: Study, scene: Scene) -> Layer:
        """As `settle`, for a scenario whose models have run."""
        if self.is_mapped:
            return scene.states[self.settled_key]
        if scene.settled is None:
            compute = partial(study.runner.compute, f"{scene.case.scenario}: the long run")
            scene.settled = self.settle(scene.case, compute)
        return scene.settled

    @cached_property
    def recovering(self) -> Any:
        """The parameters that follow the state through time; None if the model cannot."""
        return self.model.recovering(self.parameters, self.state.subject)

    def recovery(self, case: Case, compute: Any) -> Layer | None:
        """Return the state at the end of each year."""
        layers = self.model.evaluate(self.recovering, case).layers if self.recovering else ()
        own = [x for x in layers if x.quantity.recovers and x.folder == self.state.key[:-1]]
        # A long-run map has a counterpart through time under another name, and the L1 state none.
        if not any(q.name == self.state.quantity and q.steady for q in self.model.quantities):
            own = [layer for layer in own if layer.key == self.state.key]
        return Evaluation(tuple(own[:1])).computed(compute).layers[0] if own else None

    def drawn(
        self, drawn: Drawn[Any], adapt: Any, case: Case, keys: Sequence[Key], each: Any = map
    ) -> list[Floats]:
        """Return some layers as (year, part, draw), on a small case that is in memory.

        `adapt` is the model's `settled` or `recovering`. `each` maps a function over the draws.
        """
        subject, case = self.state.subject, replace(case, thresholds={})
        every = [adapt(each, subject) for each in drawn.parameters]
        drawn = replace(drawn, central=adapt(drawn.central, subject), parameters=every)
        if sampler := self.model.sampler(drawn, case):
            found = sampler(case.cube, np.arange(len(case.region.parts)))
            return [found[key] for key in keys]
        draws = zip(every, drawn.beta, drawn.swept, strict=True)
        by_draw = list(each(partial(self._one_draw, case, keys), draws))
        return list(np.moveaxis(np.array(by_draw), 0, -1))

    def _one_draw(self, case: Case, keys: Sequence[Key], draw: tuple[Any, ...]) -> list[Floats]:
        parameters, beta, swept = draw
        own = replace(case, cube=case.cube.assign_attrs({BETA_DRAW: beta, SWEPT_DRAW: swept}))
        layers = {x.key: x.values.data for x in self.model.evaluate(parameters, own).layers}
        return in_this_task([layers[key] for key in keys])
