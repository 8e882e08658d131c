"""Parts: the sea of a cell that lies wholly inside or outside every outline of the run."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand, ratio
from geotrawl.grid.lattice import Grid

_STEPS = 2**36
_NEARLY_FULL = 0.99
"""Habitats that list this much of a cell's sea fill it: their km² rest on another coastline."""


@dataclass(frozen=True, eq=False)
class Parts:
    """Some parts, in the order of their cells. Arrays over parts have them as their last axis."""

    cell: Ints
    km2: Floats
    covered: Flags
    """Whether the effort data say anything about it."""

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, chosen: Any) -> "Parts":
        return Parts(*(getattr(self, each.name)[chosen] for each in fields(self)))

    @cached_property
    def starts(self) -> Ints:
        """The first part of each cell."""
        return np.flatnonzero(np.diff(self.cell, prepend=-1))

    @property
    def cells(self) -> Ints:
        return self.cell[self.starts] if self.divided else self.cell

    @cached_property
    def cell_place(self) -> Ints:
        """The place of each part's cell in `cells`."""
        return np.cumsum(np.diff(self.cell, prepend=-1) > 0) - 1

    @cached_property
    def divided(self) -> bool:
        return bool((self.cell[1:] == self.cell[:-1]).any())

    @cached_property
    def share(self) -> Floats:
        """Each part's share of its cell."""
        return self.km2 / self.by_cell(self.km2)[self.cell_place]

    def by_cell(self, values: ArrayLike, combine: np.ufunc = np.add) -> Any:
        """Sum (..., part) over the parts of each of `cells`."""
        values = np.asarray(values)
        if not self.divided:
            return values
        # Few cells are divided, and reducing costs much for each cell.
        cells, parts, starts = self._divided_cells
        some = combine.reduceat(values.take(parts, axis=-1), starts, axis=-1)
        found = values.take(self.starts, axis=-1).astype(some.dtype, copy=False)
        found[..., cells] = some
        return found

    @cached_property
    def _divided_cells(self) -> tuple[Ints, Ints, Ints]:
        """Their places in `cells`, their parts, and where each starts among those."""
        counts = np.diff(self.starts, append=len(self))
        cells = np.flatnonzero(counts > 1)
        parts = np.flatnonzero(counts[self.cell_place] > 1)
        return cells, parts, np.cumsum(counts[cells]) - counts[cells]

    def pool(self, values: ArrayLike, adds_up: bool = False) -> Floats:
        """Return the sum or the mean by area of the known values in each of `cells`."""
        values = np.asarray(values, dtype=float)
        if not self.divided:
            return values
        weight, unknown = np.ones(len(self)) if adds_up else self.share, np.isnan(values)
        if not unknown.any():
            total = self.by_cell(values if adds_up else values * weight)
            return total if adds_up else total / self.by_cell(weight)
        total = self.by_cell(np.where(unknown, 0.0, values) * weight)
        known = self.by_cell(~unknown * weight)
        return ratio(total, known > 0 if adds_up else known, np.nan)

    def anywhere(self, flags: Flags) -> Flags:
        """Return whether any part of each of `cells` is flagged."""
        return self.by_cell(flags, np.logical_or)

    def to_map(self, values: ArrayLike, grid: Grid, adds_up: bool = False) -> Floats:
        """Turn (..., part) into (..., lat, lon), which is NaN wherever no part has a value."""
        pooled = self.pool(values, adds_up)
        if pooled.shape[-1] < grid.size:
            maps = np.full((*pooled.shape[:-1], grid.size), np.nan)
            maps[..., self.cells] = pooled
            pooled = maps
        return pooled.reshape(*pooled.shape[:-1], *grid.shape)

    def from_map(self, maps: ArrayLike) -> Any:
        """Give each part its cell's value in (..., lat, lon)."""
        values = np.asarray(maps)
        return values.reshape(*values.shape[:-2], -1)[..., self.cell]

    def of_rows(self, rows: slice | range, grid: Grid) -> slice:
        """Return the parts in some rows of the grid."""
        return slice(
            *np.searchsorted(self.cell, np.multiply([rows.start, rows.stop], grid.columns))
        )

    def apportion(self, by_cell: Floats, guide: Floats, least: ArrayLike = 0.0) -> Floats:
        """Share out what each cell has left, as gᵏ for a `guide` g in 0–1, and at least `least`.

        k is found for each cell, so that the mean by area is the cell's own wherever it can be.
        A part whose guide is 1 loses nothing.
        """
        with np.errstate(divide="ignore"):
            hazard = np.minimum(-np.log(guide), 1e3)
        low, high = np.full(by_cell.shape, -25.0), np.full(by_cell.shape, 25.0)
        for _ in range(48):
            middle = (low + high) / 2
            left = np.maximum(np.exp(-np.exp(middle)[..., self.cell_place] * hazard), least)
            too_much = self.by_cell(left * self.share) > by_cell
            low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
        return left


class InCells(NamedTuple):
    """A habitat or area that has no outline, and is known only by its km² in some cells."""

    cells: Ints
    km2: Floats
    with_land: bool = False
    """Whether those km² still include the cells' land."""


def split_by_area(
    cell: Ints, zones: Sequence[InCells], sea_km2: Floats
) -> tuple[Ints, Floats, list[tuple[Ints, Floats]]]:
    """Split parts so that each zone has its share of every part of its cells.

    Zones lie side by side, scaled to fit, unless each could have the whole cell; then they
    overlap. Returns each new part's parent and its share of that, and each zone's new parts with
    its stated km² ÷ the km² that it got.
    """
    owner = np.repeat(np.arange(len(zones)), [len(zone.cells) for zone in zones])
    where = np.concatenate([zone.cells for zone in zones])
    km2 = np.concatenate([zone.km2 for zone in zones])
    # The largest comes last, and bears the rounding.
    order = np.lexsort((km2, where))
    order = order[sea_km2[where[order]] > 0]
    owner, where, km2 = owner[order], where[order], km2[order]
    cells, first, place = np.unique(where, return_index=True, return_inverse=True)
    wanted = km2 / sea_km2[where]
    total = np.bincount(place, wanted, len(cells))[place]
    overlap = np.maximum.reduceat(np.abs(wanted - 1) < 1e-6, first)[place] & (total > 1.5)
    share = np.minimum(wanted / np.where((total >= _NEARLY_FULL) & ~overlap, total, 1), 1)
    size = np.maximum(np.rint(share * _STEPS).astype(np.int64), 1)
    end = np.cumsum(size)
    end = np.minimum(end - (end - size)[first][place], _STEPS)
    start = np.maximum(end - size, 0)
    start, end = (np.where(_STEPS - each < 2**10, _STEPS, each) for each in (start, end))

    # Slices of the unit length, numbered on from cell to cell.
    base = np.arange(len(cells)) * _STEPS
    cuts = np.unique([*base, len(cells) * _STEPS, *(base[place] + start), *(base[place] + end)])
    first_slice = np.searchsorted(cuts, np.append(base, len(cells) * _STEPS))
    at = np.minimum(np.searchsorted(cells, cell), len(cells) - 1)
    listed = cells[at] == cell
    counts = np.where(listed, np.diff(first_slice)[at], 1)
    parent, step = expand(counts)
    widths = np.where(listed[parent], np.diff(cuts)[first_slice[at[parent]] + step] / _STEPS, 1)

    old = np.searchsorted(cell, where)
    row, within = expand(np.searchsorted(cell, where, "right") - old)
    low, high = (np.searchsorted(cuts, base[place] + each)[row] for each in (start, end))
    entry, along = expand(high - low)
    row = row[entry]
    new = (np.cumsum(counts) - counts)[old[row] + within[entry]]
    new += low[entry] - first_slice[place[row]] + along
    stretch, by_zone = (
        ratio(wanted * _STEPS, end - start, 1.0)[row],
        np.argsort(owner[row], kind="stable"),
    )
    ends = np.searchsorted(owner[row][by_zone], np.arange(1, len(zones)))
    return parent, widths, [(new[own], stretch[own]) for own in np.split(by_zone, ends)]
