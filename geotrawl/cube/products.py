"""What the stages hand to the writers: layers, tables and charts, with no file format in them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from affine import Affine
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.notes import Ledger
from geotrawl.core.quantities import Quantity
from geotrawl.grid.zones import Zones

BASELINE = "baseline"
ALL_GEARS = "all"
EFFORT = "effort"
"""The first part of the folder of the effort's own layers."""


@dataclass(frozen=True)
class Layer:
    """One quantity's maps, written as `<scenario>/<folder>/<quantity>_<year>.tif`."""

    quantity: Quantity
    folder: tuple[str, ...]
    """The model, then any taxon, species or gear, as the user spelt it: ("benthos", "sponge")."""
    values: xr.DataArray
    """Over any year, and then parts or, once it is a map, (lat, lon). NaN is land or unknown."""
    tags: Mapping[str, str] = field(default_factory=dict)
    """Further facts for the GeoTIFF's metadata."""
    weights: ArrayLike = 1.0
    """By part: the unfished amount per km² that a share is of, which weights a zone's mean."""
    below: Mapping[float, xr.DataArray] = field(default_factory=dict)
    """For a state: the share of each part that is below each level, over its lasting patches."""
    summed: dict[Zones, Floats] = field(default_factory=dict, init=False, compare=False)

    def sums(self, zones: Zones) -> Floats:
        """Return `Zones.sums` of its computed values."""
        if zones not in self.summed:
            self.summed[zones] = zones.sums(self.values, self.quantity.adds_up, self.weights)
        return self.summed[zones]

    @property
    def key(self) -> tuple[str, ...]:
        return (*self.folder, self.quantity.name)

    def where(self, known: ArrayLike) -> "Layer":
        """Return it with no value in the other parts."""
        blanks = np.where(known, 0, np.nan)
        below = {level: shares + blanks for level, shares in self.below.items()}
        return replace(self, values=self.values + blanks, below=below)

    def share_below(self, level: float) -> xr.DataArray:
        """Return the share of each part below a level. Without patches it is all or none."""
        if level in self.below:
            return self.below[level]
        return (self.values < level).where(self.values.notnull())


def below_key(key: tuple[str, ...], level: float) -> tuple[str, ...]:
    """Return the key that a layer's share below a level has among `with_shares`."""
    return (*key[:-1], f"{key[-1]} < {level!r}")


def with_shares(layers: Iterable[Layer]) -> list[Layer]:
    """Return the layers, each followed by its shares `below` as layers of their own."""
    found = []
    for layer in layers:
        found.append(replace(layer, below={}))
        for level, values in layer.below.items():
            name = below_key(layer.key, level)[-1]
            quantity = replace(layer.quantity, name=name, state=False, adds_up=False)
            found.append(Layer(quantity, layer.folder, values))
    return found


def regrouped(computed: Iterable[Layer], like: Iterable[Layer]) -> list[Layer]:
    """Undo `with_shares(like)`."""
    found, remaining = [], iter(computed)
    for lazy in like:
        layer = next(remaining)
        found.append(replace(layer, below={level: next(remaining).values for level in lazy.below}))
        found[-1].summed.update(layer.summed)
    return found


class Picture(NamedTuple):
    """A north-up raster that is not on the region's grid, for the QGIS project alone."""

    folder: tuple[str, ...]
    quantity: Quantity
    year: int
    values: ArrayLike
    transform: Affine


@dataclass(frozen=True)
class Series:
    label: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "points", "bars"] = "line"
    interval: tuple[ArrayLike, ArrayLike] | None = None


@dataclass(frozen=True)
class Chart:
    """A figure for the report, as data. The labels carry the units."""

    title: str
    caption: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    marks: Mapping[str, float] = field(default_factory=dict)
    """Labelled vertical lines, such as thresholds."""
    log_x: bool = False
    log_y: bool = False
    over_years: bool = False
    """Whether x is the calendar year, so that projected years are shaded."""


HEADLINE_COLUMNS = ("year", "subject", "figure", "unit", "value")
OF_LAYER = "layer"
"""A further column of headlines, which is not written: the `key` of the layer whose regional
figure the row holds, if it is one."""


@dataclass
class Summary:
    """All that a stage has to say besides its lazy layers."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """By file stem. For a model, the pipeline adds the `scenario` column and joins the parts."""
    headlines: pd.DataFrame | None = None
    """The few regional figures that compare scenarios, in `HEADLINE_COLUMNS`."""
    findings: list[str] = field(default_factory=list)
    """One to three sentences in plain words, with numbers, for the terminal and the report."""
    answer: str = ""
    """What the first screen and the brief say of it. A scenario's follows "Under “name”, "."""
    charts: list[Chart] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)
    """Computed maps that rest on the whole region, such as a ranking of cells."""
    pictures: Iterable[Picture] = ()
    shapes: dict[str, dict[str, BaseGeometry]] = field(default_factory=dict)
    """Named polygons in degrees, by file stem: closures, or cells chosen for one."""
    shape_years: dict[str, dict[str, tuple[int, ...]]] = field(default_factory=dict)
    """By file stem, then by the shape's name: the years in which it is closed. A shape without an
    entry holds in every year."""
    sites: dict[str, Ints] = field(default_factory=dict)
    """The parts of each place that it speaks of, which the report's map can name and find."""
    ledger: Ledger = field(default_factory=Ledger)


@dataclass(frozen=True)
class Section:
    """One part of the report: the effort, a model, or a comparison."""

    name: str
    """The first part of its layers' `folder`."""
    title: str
    method: str
    source: str
    parameters: Mapping[str, Any]
    summaries: Mapping[str, Summary]
    """By scenario."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """What the parameters mean, by dotted key."""


@dataclass(frozen=True)
class Overview:
    """The report's first screen, in plain text. An empty part is not shown."""

    answers: tuple[str, ...] = ()
    """A few sentences, of which the first is the headline."""
    table: tuple[tuple[str, ...], ...] = ()
    """The scenarios, under a row of headings. In a cell, an interval follows a newline."""
    conclusions: tuple[str, ...] = ()
    """What follows from the table."""
    caveats: tuple[str, ...] = ()
    """What the answers rest on most."""
    guesses: tuple[str, ...] = ()
    """What was guessed, for a first assessment."""
    briefs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By scenario: what it is, and then a few sentences on what it does."""
    has_chosen_extents: bool = True
    """Whether a habitat's share is of an area that someone chose."""


@dataclass(frozen=True)
class RunRecord:
    """A finished run, less its maps."""

    name: str
    simulated: bool
    scenarios: tuple[str, ...]
    sections: tuple[Section, ...]
    tables: Mapping[str, pd.DataFrame]
    """Every table, whole, by file stem. `headlines` has `scenario`, `model` and
    `HEADLINE_COLUMNS`, and `low` and `high` where there are draws."""
    ledger: Ledger
    provenance: Mapping[str, Any]
    """The manifest's version, time, settings, inputs and libraries."""
    last_data_year: int | None = None
    """Any later year is projected."""
    part_years: Mapping[int, str] = field(default_factory=dict)
    """The dates of the years that are not whole."""
    overview: Overview = Overview()
    methods: str = ""
    """What the run did, as a paragraph of a paper."""

    def sites(self, scenario: str) -> dict[str, Ints]:
        summaries = (each.summaries.get(scenario) for each in self.sections)
        return {name: parts for own in summaries if own for name, parts in own.sites.items()}

    def answers(self, scenario: str) -> list[str]:
        summaries = (each.summaries.get(scenario) for each in self.sections)
        return [own.answer for own in summaries if own and own.answer]
