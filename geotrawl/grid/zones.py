"""Zones: named sets of parts, and the one matrix that turns parts into figures for them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Floats, Ints, ratio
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

        held = [zone.parts for zone in self.members]
        starts = np.cumsum([0, *map(len, held)])
        entries = np.ones(starts[-1]), np.concatenate(held), starts
        return csc_array(entries, shape=(len(self.parts), len(self))).tocsr()

    @cached_property
    def area_km2(self) -> Floats:
        return self.parts.km2 @ self.matrix

    @cached_property
    def covered_km2(self) -> Floats:
        return (self.parts.km2 * self.parts.covered) @ self.matrix

    def sums(
        self,
        values: ArrayLike,
        adds_up: bool = False,
        chosen: slice = slice(None),
        weights: ArrayLike = 1.0,
    ) -> Floats:
        """Turn (..., part), of all parts or the `chosen`, into (3, ..., zone), which add up.

        They are the total (by area × `weights`, unless it `adds_up`), the weight of what is known,
        and the km² that are unknown although the effort data cover them.
        """
        values, parts = np.asarray(values, dtype=float), self.parts[chosen]
        matrix = self.matrix if len(parts) == len(self.parts) else self.matrix[chosen]
        weights = np.broadcast_to(weights, values.shape)
        sums = np.empty((3, *values.shape[:-1], len(self)))
        for row in np.ndindex(values.shape[:-1]):
            unknown = np.isnan(values[row] + weights[row])
            known = np.where(unknown, 0.0, parts.km2 * weights[row])
            total = np.where(unknown, 0.0, values[row]) * (1 if adds_up else known)
            sums[:, *row] = np.stack([total, known, parts.km2 * (unknown & parts.covered)]) @ matrix
        return sums

    def figure(self, values: ArrayLike, adds_up: bool = False, weights: ArrayLike = 1.0) -> Floats:
        """Turn (..., part) into the sum or the mean by area of what is known, as (..., zone)."""
        return figure_of(self.sums(values, adds_up, weights=weights), adds_up)

    @cached_property
    def region_alone(self) -> "Zones":
        return Zones(self.kinds[:1], self.names[:1], self.members[:1], self.parts)


def figure_of(sums: Floats | Sequence[Floats], adds_up: bool = False) -> Floats:
    """Turn `Zones.sums` into sums or means; NaN where nothing is known."""
    total, known = sums[:2]
    return ratio(total, known > 0 if adds_up else known, np.nan)
