"""The axes that equations treat specially, and the names that they go by."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Axis:
    names: tuple[str, ...]
    """The dimensions that are taken for it. The first is the one that geotrawl writes."""
    first: bool = False
    """Whether plain arrays have it first, rather than last."""
    spans: Literal["named", "map", "only", "all"] = "named"
    """Besides its names, it can be a map's two dimensions, the only dimension, or all of them."""
    order: Literal["any", "rising", "years", "counts"] = "any"
    """What its labels say: a place in a list, consecutive years, or a histogram's 0, 1, 2, ..."""
    labels: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
    """Where an equation makes the axis: its coordinates by name, from the arguments by name.
    Their special dimensions come last."""


@dataclass(frozen=True)
class Form:
    """The arguments of `labelled`."""

    over: Mapping[Axis, str]
    gives: Sequence[Sequence[Axis]] | None
    single: Sequence[str]
    dtype: Any
    pack: Callable[[Iterable[Any]], Any]
    prepare: Callable[[dict[str, Any]], None] | None

    def axes_of(self, parameter: str) -> list[Axis]:
        over = self.over.items()
        return [axis for axis, names in over if parameter in names.replace("?", "").split()]

    def requires(self, parameter: str, axis: Axis) -> bool:
        return parameter in self.over[axis].split()


YEAR = Axis(("year", "years", "time"), first=True, order="years")
GEAR = Axis(("gear", "gears", "metier"), first=True)
TAXON = Axis(("taxon", "taxa", "species"))
CELL = Axis(("cell", "cells", "subarea", "subareas", "part"), spans="map")
PASSES = Axis(("passes", "pings", "count", "n"), order="counts")
SAMPLE = Axis(("sample",), spans="only")

MAPS = (("lat", "lon"), ("latitude", "longitude"), ("y", "x"))

KNOWN = {
    *(name for axis in (YEAR, GEAR, TAXON, CELL, PASSES) for name in axis.names),
    *(name for pair in MAPS for name in pair),
    *("month", "scenario", "draw", "zone", "region", "site", "length", "size_class", "period"),
}
"""Dimensions that mean something, and so are never taken for an axis of another name."""
