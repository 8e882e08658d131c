"""Zones: named sets of parts, and the one matrix that turns parts into figures for them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.grid.parts import Parts

_VALUES_AT_ONCE = 100_000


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
    """Every zone of a region. The first is the whole region."""

    kinds: Sequence[str]
    names: Sequence[str]
    members: Sequence[Zone]
    parts: Parts

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator[tuple[str, str, Zone]]:
        return zip(self.kinds, self.names, self.members, strict=True)

    @cached_property
    def matrix(self) -> Any:
        """Sparse (part, zone): 1 where the zone holds the part."""
        from scipy.sparse import csc_array

        held = [zone.parts.astype(np.int32) for zone in self.members]
        starts = np.cumsum([0, *map(len, held)], dtype=np.int32)
        entries = np.ones(starts[-1], np.int8), np.concatenate(held), starts
        return csc_array(entries, shape=(len(self.parts), len(self))).tocsr().astype(float)

    @cached_property
    def area_km2(self) -> Floats:
        return self.parts.km2 @ self.matrix

    @cached_property
    def covered_km2(self) -> Floats:
        return (self.parts.km2 * self.parts.covered) @ self.matrix

    @cached_property
    def _adders(self) -> dict[tuple[int, int], "Adder"]:
        return {(0, len(self.parts)): Adder(self.parts, self.matrix)}

    def within(self, span: slice) -> "Adder":
        """Return what adds up a stretch of the parts."""
        if (key := (span.start, span.stop)) not in self._adders:
            self._adders[key] = Adder(self.parts[span], self.matrix[span])
        return self._adders[key]

    def sums(self, values: ArrayLike, adds_up: bool = False, weights: ArrayLike = 1.0) -> Floats:
        return Adder(self.parts, self.matrix).sums(values, adds_up, weights)

    def figure(self, values: ArrayLike, adds_up: bool = False, weights: ArrayLike = 1.0) -> Floats:
        """Turn (..., part) into the sum or the mean by area of what is known, as (..., zone)."""
        return figure_of(self.sums(values, adds_up, weights), adds_up)


class Adder(NamedTuple):
    """Some parts, and their rows of `Zones.matrix`."""

    parts: Parts
    matrix: Any

    def sums(self, values: ArrayLike, adds_up: bool = False, weights: ArrayLike = 1.0) -> Floats:
        """Turn (..., part) into (3, ..., zone), which add up from band to band.

        They are the total (by area × `weights`, unless it `adds_up`), the weight of what is known,
        and the km² that are unknown although the effort data cover them.
        """
        values, parts, zones = np.asarray(values, dtype=float), self.parts, self.matrix.shape[1]
        leading, by_zone, alike = values.shape[:-1], self.matrix.T, np.ndim(weights) < 2
        rows = values.reshape(math.prod(leading), len(parts))
        weights = np.broadcast_to(weights, (1, len(parts)) if alike else values.shape)
        weights = weights if alike else weights.reshape(rows.shape)
        sums, gaps = np.empty((3, len(rows), zones)), None
        step = _VALUES_AT_ONCE // max(len(parts), 1) + 1
        for some in (slice(start, start + step) for start in range(0, len(rows), step)):
            blank = np.isnan(rows[some])
            # Most layers have the same gaps in every year.
            if gaps is None or not (blank == gaps).all():
                gaps = blank[:1] if alike and (blank[1:] == blank[0]).all() else None
                weight = weights if alike else weights[some]
                unknown = (blank if gaps is None else gaps) | np.isnan(weight)
                known = np.where(unknown, 0.0, parts.km2 * weight)
                areas = [by_zone @ x.T for x in (known, parts.km2 * (unknown & parts.covered))]
            total = np.where(unknown, 0.0, rows[some]) if unknown.any() else rows[some]
            found = by_zone @ (total if adds_up else total * known).T
            sums[0, some], sums[1, some], sums[2, some] = found.T, areas[0].T, areas[1].T
        return sums.reshape(3, *leading, zones)


def figure_of(sums: Floats | Sequence[Floats], adds_up: bool = False) -> Floats:
    """Turn `Zones.sums` into sums or means; NaN where nothing is known."""
    total, known = sums[:2]
    return ratio(total, known > 0 if adds_up else known, np.nan)
