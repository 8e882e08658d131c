"""How an analysis declares itself, and what a run gives it.

An analysis is any result of a run: maps of effort, a model with its draws, a verdict. Its section
of the pipeline file, its checks, files and part of the report all follow from one subclass of
`Analysis` and its line in `catalogue.py`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from pathlib import Path
from typing import Any, Generic, Literal, Protocol, Self, TypeVar

import pandas as pd
import xarray as xr
from pydantic import Field, field_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.analyses.uncertainty.distributions import Distribution, Key, Uncertainty
from geotrawl.analyses.uncertainty.intervals import DrawCounter
from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Ledger
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner
from geotrawl.core.settings import Named, name_key
from geotrawl.cube.case import Case, GridInputs, Inputs, Needs
from geotrawl.cube.products import BASELINE, Layer, Summary
from geotrawl.effort.scan import Scan
from geotrawl.grid.region import Region
from geotrawl.gridding.build import StoredCube
from geotrawl.gridding.observation import Observation
from geotrawl.gridding.settings import CubeSettings
from geotrawl.library.lookup import Fleet, Lookup
from geotrawl.models.declaration import Model, Prospect
from geotrawl.scenarios import Projection, Scenario
from geotrawl.scenarios.scenario import Outcome

S = TypeVar("S")
A = TypeVar("A", bound="Analysis[Any]")

LAST = 2
"""The highest `Analysis.report_rank`."""


class SharedSettings(CubeSettings):
    """The sections of a pipeline file that any analysis may read."""

    scenarios: Named[Scenario] = Field(default_factory=dict)
    """Management scenarios by name. Every model answers each of them."""
    projection: Projection | None = None
    """Carries effort on past the last year of data."""
    uncertainty: Uncertainty | None = None
    """Seeded draws of the parameters that are given as distributions, or taken from the library."""

    @field_validator("scenarios")
    @classmethod
    def _not_the_baseline(cls, scenarios: dict[str, Scenario]) -> dict[str, Scenario]:
        if BASELINE in map(name_key, scenarios):
            raise ValueError(f"'{BASELINE}' is the run without measures; choose another name")
        return scenarios


@dataclass(frozen=True, eq=False)
class TypedModel:
    """A model's section as the user typed it, from which its parameters are drawn."""

    central: Mapping[str, Any]
    """With each distribution replaced by its central value."""
    distributions: Mapping[Key, Distribution]
    validate: Callable[[Any], Any]
    lookup: Lookup
    """The published values that completed it."""


@dataclass(frozen=True, eq=False)
class Setup:
    """All that is known of a run before a pass is counted."""

    sections: SharedSettings
    models: Sequence[tuple[Model[Any], Any]]
    """Each model to run, with its complete parameters."""
    typed: Mapping[str, TypedModel]
    scan: Scan
    fleet: Fleet
    region: Region
    inputs: Inputs
    years: Sequence[int]
    """From the first to the last whole year of the data or, if there is none, all their years."""
    observation: Observation
    """Over all the years that are counted, which may be more."""
    part_years: Mapping[int, str]
    """The dates of those among them that are not whole."""
    averaged: bool
    """Whether the last year stands for the mean of them all."""
    bounded: bool
    """Whether the user chose the region, so that a share of it means something."""
    whole_zones: bool
    """Whether the region holds all of its habitats and areas that are to be judged."""
    needs: Needs

    @property
    def has_whole_year(self) -> bool:
        return bool(self.observation.whole_years)

    @property
    def of_data(self) -> Prospect:
        """The years and gears of the baseline, before any projection."""
        years = self.years[-1:] if self.averaged else self.years
        return Prospect(self.region, self.inputs, years, self.scan.gears, self.scan.sweeping_gears)

    @property
    def of_results(self) -> Prospect:
        """The same with the projected years, and the gears that scenarios bring in."""
        data, projection = self.of_data, self.sections.projection
        years = projection.years(list(data.years)) if projection else data.years
        added = new_gears(self.sections.scenarios, data.gears)
        gears, sweeping = [*data.gears, *added], [*data.sweeping_gears, *added]
        return Prospect(self.region, self.inputs, years, gears, sweeping)


def new_gears(scenarios: Mapping[str, Scenario], gears: Sequence[str]) -> list[str]:
    """Return the gears that the scenarios bring in besides those of the data."""
    known = list(gears)
    for scenario in scenarios.values():
        known = scenario.with_new_gears(known)
    return known[len(gears) :]


class Workspace(Protocol):
    """What an analysis may ask of the cache and the output folder."""

    @property
    def scratch(self) -> Path:
        """A folder that every worker can write to, and that is removed when the run ends."""

    def remembered(self, stage: str, build: Callable[[], Any]) -> Any:
        """Return what `build` gave in an earlier run on the same tracks, or else call it."""

    def wants_year(self, year: int) -> bool: ...

    def map_years(self, case: Case, folder: tuple[str, ...], quantity: Quantity) -> Sequence[Any]:
        """Return the years in which a quantity's maps will be written."""

    def write_cube(self, case: Case, alongside: Any) -> list[Any]:
        """Write a case's effort, and compute some `band_results` of it in the same pass."""


@dataclass(frozen=True, eq=False)
class Study:
    """A run whose effort has been counted."""

    setup: Setup
    effort: StoredCube
    analyses: Sequence["Analysis[Any]"]
    runner: Runner
    workspace: Workspace
    ledger: Ledger
    """The notes so far."""

    def recorded(self, baseline: Case) -> Case:
        """Return the baseline with the part-years at its ends, which only some maps show."""
        if list(self.setup.observation.years) == list(self.setup.years):
            return baseline
        cube = self.setup.observation.marked(self.effort.cube(baseline.region))
        finest_m, tracks = self.setup.sections.aggregation.finest_m, self.effort.tracks
        tracks = tracks and replace(tracks, pixel_m=finest_m)
        return replace(baseline, cube=cube.assign_attrs(baseline.cube.attrs), tracks=tracks)

    def find(self, kind: type[A]) -> A | None:
        """Return another of the run's analyses, if it was asked for."""
        return next((each for each in self.analyses if isinstance(each, kind)), None)


@dataclass(eq=False)
class Scene:
    """One scenario, with what its analyses have found so far."""

    case: Case
    scenario: Scenario
    measures: Outcome | None
    """What its measures did to the fleet. None in a run without scenarios."""
    baseline: "Scene | None"
    """None in the baseline itself."""
    swept_km2: Floats = field(init=False)
    """By part, over all years. It and `totals` are known once the effort has been mapped."""
    totals: pd.DataFrame = field(init=False)
    """The scenario's rows of `effort.csv`."""
    states: dict[tuple[str, ...], Layer] = field(default_factory=dict)
    """The models' computed shares of the unfished state, and their harms, by their key."""
    settled: Layer | None = None
    """The chief state in the long run, once it has had to be worked out apart."""
    headline_maps: list[Layer] = field(default_factory=list)
    """The baseline's, from which each scenario's change is mapped."""
    counted: dict[str, Floats] = field(default_factory=dict)
    """By the name of an analysis, the totals of its `DrawCounter` as (year, column, draw)."""


class Analysis(Generic[S]):
    """One kind of result. An instance serves one run, so it may keep what its scenarios share."""

    name: str
    """Its name in `headlines.csv`, and the first folder of its maps."""
    title: str = ""
    """The heading of its part of the report. Without one, it gives only files and notes."""
    method: str = ""
    source: str = ""
    """The full citations, a line each."""

    key: str = ""
    """Its section of the pipeline file, as "verdicts.msfd". It runs if that is given. Without a
    key, it always runs."""
    settings_type: type[S]
    description: str = ""
    """What the reference says of its key."""
    shows: tuple[str, ...] = ()
    """The sections whose values the report lists as its settings; by default, its own."""

    scope: Literal["scenarios", "baseline", "data"] = "scenarios"
    """It is summarised in every scenario, or only in the baseline. The tables of one that describes
    the data have no column `scenario`."""
    of_measures: bool = False
    """Whether the run's chief findings are each scenario's, and not the baseline's."""
    shows_vessels: bool = False
    """Whether its tables cannot be masked, and so go to a masked run's private folder."""
    of_effort_alone: bool = False
    """Whether no model's values change its baseline's files, so that a rerun may reuse them."""
    report_rank: int = 0
    """The report lists the analyses by rising rank, and then in the order in which they run."""
    needs: Needs = Needs()
    quantities: Sequence[Quantity] = ()
    """Every quantity that it may map."""

    lookup: Lookup | None = None
    """The published values that it took, which the report cites."""

    def __init__(self, settings: S) -> None:
        self.settings = settings

    @classmethod
    def chosen(cls, sections: SharedSettings) -> Iterator[Self]:
        """Yield the analyses of this kind that a pipeline asks for."""
        settings: Any = reduce(getattr, cls.key.split("."), sections) if cls.key else sections
        if settings is not None:
            yield cls(settings)

    def outlines(self, files: GridInputs) -> Iterable[BaseGeometry]:
        """Return the polygons at whose edges the cells must be divided."""
        return ()

    def check(self, setup: Setup) -> None:
        """Raise one `InputError` with every problem that can be found before the run."""

    def prepare(self, study: Study, baseline: Case) -> Case:
        """Work out what all scenarios share. Return the baseline, with whatever it adds to that."""
        return baseline

    def account(self, study: Study, baseline: Case) -> str | None:
        """Say what it did in this run, as a paper's methods would."""
        return None

    def rehearse(self, study: Study, scene: Scene) -> None:
        """For `check`: raise, at little cost, any `InputError` that `summarise` would."""

    def draw_counter(self) -> DrawCounter | None:
        """Return what it wants added up over a model's layer in every draw."""
        return None

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        """Return its tables, maps, findings and notes for a scenario, if it has any."""
        return None

    def conclude(self, tables: Mapping[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
        """Given the whole run's tables, return those that it adds or changes."""
        return {}

    def screen(self, layer: Layer) -> Layer:
        """Return any analysis's map as it may be written."""
        return layer

    def screen_cube(self, cube: xr.Dataset) -> xr.Dataset:
        """The same for the maps of the effort cube."""
        return cube
