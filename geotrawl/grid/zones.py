"""Zones: named sets of parts, and the one matrix that turns parts into figures for them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.grid.parts import Parts


@dataclass(frozen=True, eq=False)
class Zone:
    """A habitat, depth band, reporting area or closed ground."""

    parts: Ints
    """In rising order."""
    shape: BaseGeometry | None = None
    """Its outline in the grid's longitudes, if it has one."""
    stretch: Floats | None = None
    """For a zone from a table of km²: those km² ÷ the km² that fitted in each part's cell."""


@dataclass(frozen=True, eq=False)
class Zones:
    """Some zones, and which of some parts each holds. The first of a region's is the whole."""

    kinds: Sequence[str]
    names: Sequence[str]
    parts: Parts
    matrix: Any
    """(part, zone): 1 where the zone holds the part. It is sparse, unless made `dense`."""
    _by_span: dict[tuple[int, int], "Zones"] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, named: Iterable[tuple[str, str, Zone]], parts: Parts) -> "Zones":
        """`named` has each zone's kind, its name and itself."""
        from scipy.sparse import csc_array

        kinds, names, zones = zip(*named, strict=True)
        held = [zone.parts.astype(np.int32) for zone in zones]
        starts = np.cumsum([0, *map(len, held)], dtype=np.int32)
        entries = np.ones(starts[-1], np.int8), np.concatenate(held), starts
        matrix = csc_array(entries, shape=(len(parts), len(zones))).tocsr().astype(float)
        return cls(kinds, names, parts, matrix)

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return zip(self.kinds, self.names, strict=True)

    @cached_property
    def area_km2(self) -> Floats:
        return self._totals(self.parts.km2)

    @cached_property
    def covered_km2(self) -> Floats:
        return self._totals(self.parts.km2 * self.parts.covered)

    def within(self, span: slice) -> "Zones":
        """Return the same zones over a stretch of the parts. Every model asks for each band's."""
        if (key := (span.start, span.stop)) not in self._by_span:
            self._by_span[key] = replace(self, parts=self.parts[span], matrix=self.matrix[span])
        return self._by_span[key]

    def holding(self, chosen: slice | Ints) -> tuple[Ints, "Zones"]:
        """Return the places of the zones that hold any of some parts, and those zones over them."""
        rows = self.matrix[chosen]
        places = np.unique(rows.indices)
        kinds, names = ([each[place] for place in places] for each in (self.kinds, self.names))
        return places, Zones(kinds, names, self.parts[chosen], rows[:, places])

    def dense(self) -> "Zones":
        """Return them in the form that adds up many draws of a few parts fastest."""
        return replace(self, matrix=self.matrix.toarray())

    def sums(self, values: ArrayLike, adds_up: bool = False, weights: ArrayLike = 1.0) -> Floats:
        """Turn (..., part) into (3, ..., zone), which add up from band to band.

        They are the total (by area × `weights`, unless it `adds_up`), the weight of what is known,
        and the km² that are unknown although the effort data cover them.
        """
        values, km2 = np.asarray(values, dtype=float), self.parts.km2
        weights = km2 * np.asarray(weights)
        unknown = np.isnan(values)
        if np.isnan(weights).any():
            unknown = unknown | np.isnan(weights)
        if unknown.any():
            values = np.where(unknown, 0.0, values)
            # Most layers have the same gaps in every year.
            if (unknown == (first := unknown[(0,) * (unknown.ndim - 1)])).all():
                unknown = first
        else:
            unknown = np.zeros(len(km2), bool)
        weights = np.where(unknown, 0.0, weights)
        total = self._totals(values, None if adds_up else weights)
        gaps_km2 = self._totals(km2 * (unknown & self.parts.covered))
        return np.stack(np.broadcast_arrays(total, self._totals(weights), gaps_km2))

    def figure(self, values: ArrayLike, adds_up: bool = False, weights: ArrayLike = 1.0) -> Floats:
        """Turn (..., part) into the sum or the mean by area of what is known, as (..., zone)."""
        return figure_of(self.sums(values, adds_up, weights), adds_up)

    def _totals(self, amounts: Floats, weights: Floats | None = None) -> Floats:
        is_dense = isinstance(self.matrix, np.ndarray)
        if is_dense and weights is not None and weights.ndim == 1:
            return amounts @ (self.matrix * weights[:, None])  # far smaller than the amounts
        if weights is not None:
            amounts = amounts * weights
        if is_dense:
            return amounts @ self.matrix
        leading = amounts.shape[:-1]
        rows = amounts.reshape(math.prod(leading), len(self.parts))
        return (rows @ self.matrix).reshape(*leading, len(self))


def figure_of(sums: Floats | Sequence[Floats], adds_up: bool = False) -> Floats:
    """Turn `Zones.sums` into sums or means; NaN where nothing is known."""
    total, known = sums[:2]
    return ratio(total, known > 0 if adds_up else known, np.nan)
