"""What every measure has: a period, gears, and a place in the order of work."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import partial
from typing import Annotated, Any, ClassVar, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, model_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.notes import Ledger
from geotrawl.core.settings import Settings, Year, name_key
from geotrawl.core.wording import series, suggest
from geotrawl.coverage.tracks import Tracks
from geotrawl.cube.case import GridInputs, Inputs
from geotrawl.cube.mapper import Band, band_results
from geotrawl.cube.schema import OF_CELL
from geotrawl.grid.region import Region
from geotrawl.scenarios.effort import BandEffort, Step, Transform

T = TypeVar("T")

Compute: TypeAlias = Callable[[Any], Any]
"""Computes the dask collections in a list. The pipeline supplies it."""


def _as_names(names: Any) -> Any:
    """Let one name stand for a list, and a whole number for a code."""
    names = names if isinstance(names, list | tuple) else [names]
    return [str(name) if type(name) is int else name for name in names]


Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_as_names), Field(min_length=1)]
"""One name, or a list."""


class Stage(IntEnum):
    """Measures act in this order, and as listed within a stage, so that every limit holds."""

    FLEET = 0
    BAN = 1
    AREAS = 2
    CAP = 3
    PATTERN = 4


@dataclass(frozen=True)
class Scope:
    """What a scenario's measures may refer to."""

    region: Region
    inputs: Inputs
    years: Sequence[int]
    """Those of the data, then any that are projected."""
    gears: Sequence[str]
    """Those of the data, then any that the scenario brings in."""
    data_gears: Sequence[str]

    def place_of(self, gear: str) -> int:
        return [name_key(each) for each in self.gears].index(name_key(gear))


@dataclass
class ScenarioBuilder:
    """A scenario under construction: its steps so far, and what else they have changed."""

    scope: Scope
    baseline: xr.Dataset
    compute: Compute
    transform: Transform
    width_m: Floats
    """(year, gear): the mean widths, as the steps so far have left them."""
    tracks: Tracks | None
    """The tows, as the steps so far have left them, while replay can follow."""
    known: Flags
    """The parts for which every model has its parameters."""
    by_gear: dict[str, Floats] = field(default_factory=dict)
    """The cube's `depletion_factor` and `mesh_mm`, once a measure has set them."""
    ledger: Ledger = field(default_factory=Ledger)

    def add(self, step: Step) -> None:
        self.transform = self.transform.then(step)

    def survey(self, function: Callable[[BandEffort], T]) -> list[T]:
        """Return `function` of each band's effort after the steps so far."""
        return self.compare(partial(_of_result, function))

    def compare(self, function: Callable[[BandEffort, BandEffort], T]) -> list[T]:
        """Return `function` of each band's effort before and after the steps so far."""
        unused = [n for n in self.baseline if str(n).startswith(("untrawled", "month", OF_CELL))]
        task = partial(_survey_band, self.transform, function)
        return list(self.compute(band_results(task, self.baseline.drop_vars(unused))))


def _of_result(function: Callable[[BandEffort], T], before: BandEffort, after: BandEffort) -> T:
    return function(after)


def _survey_band(
    transform: Transform, function: Callable[[BandEffort, BandEffort], T], band: Band
) -> T:
    return function(*transform.efforts(band))


class Measure(Settings):
    """A kind of measure declares its keys, its stage, its description, and its rule for β."""

    stage: ClassVar[Stage]
    beta_rule: ClassVar[str]

    kind: str
    first: Year | None = Field(None, alias="from")
    """The first year in force; by default, the first year of the run."""
    last: Year | None = Field(None, alias="to")
    """The last year in force; by default, the last year of the run."""
    gears: Names | None = None
    """The gears that it applies to; by default, all."""

    @model_validator(mode="after")
    def _in_order(self) -> "Measure":
        if self.first is not None and self.last is not None and self.first > self.last:
            raise ValueError(f"from = {self.first} is after to = {self.last}; swap them")
        return self

    def action(self) -> str:
        """Return what it does in a manager's words, such as "bans OTB"."""
        raise NotImplementedError

    def describe(self) -> str:
        """Return its action and its period, as a clause."""
        text = self.action()
        if self.first:
            text += f" from {self.first}"
        if self.last:
            text += f" until {self.last}"
        return text

    @property
    def gear_names(self) -> str:
        """The gears that it names, for a sentence. Empty if it applies to all."""
        return series(self.gears or (), 4)

    def gears_after(self, preposition: str) -> str:
        """Return " of OTB and TBB", or nothing if it applies to all gears."""
        return f" {preposition} {self.gear_names}" if self.gears else ""

    def years_in_force(self, scope: Scope) -> list[int]:
        first, last = self.first or scope.years[0], self.last or scope.years[-1]
        return [year for year in scope.years if first <= year <= last]

    def gears_in_force(self, scope: Scope) -> list[str]:
        named = {name_key(gear) for gear in self.gears or scope.gears}
        return [gear for gear in scope.gears if name_key(gear) in named]

    def in_force(self, scope: Scope) -> Flags:
        """Return (year, gear)."""
        return np.outer(
            np.isin(scope.years, self.years_in_force(scope)),
            np.isin(scope.gears, self.gears_in_force(scope)),
        )

    def problems(self, scope: Scope, key: str) -> Iterator[str]:
        """Yield what keeps the measure from applying. Reading a file may raise `InputError`."""
        known = {name_key(gear) for gear in scope.gears}
        for gear in self.gears or ():
            if name_key(gear) not in known:
                yield f"{key}.gears: the effort has no gear '{gear}'. {suggest(gear, scope.gears)}"
        if not self.years_in_force(scope):
            remedy = "Change its period"
            if (self.first or 0) > scope.years[-1]:
                remedy += f", or carry the run on with [projection] to = {self.first} or later"
            yield (
                f"{key}: the {self.kind} is in force in none of the run's years, "
                f"{scope.years[0]} to {scope.years[-1]}. {remedy}."
            )

    def outlines(self, files: GridInputs, key: str) -> list[BaseGeometry]:
        """Return the polygons that it names, at which the region's cells must be divided."""
        return []

    def replay_obstacle(self) -> str | None:
        """Return why recorded tows cannot show this measure, or None if they can."""
        return "changes the effort in a way that no recorded tow shows"

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        """Add the measure's steps to the plan."""
        raise NotImplementedError
