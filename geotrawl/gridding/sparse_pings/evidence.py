"""What the pairs of stubs in one strip of latitude add up to, by cell and by layer.

A layer is a period and a gear. `ALL` gears are paired as one fleet, so that their labels change
nothing. Pooled years hold only the pairs *between* years. Strips and their bins are fixed on the
globe, so the region's bounds change no sum, but for the size of a sample in crowded water.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.sizes import SIZES
from geotrawl.coverage.counting import ALL, CELL_KEYS
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid
from geotrawl.gridding.sparse_pings import pairs
from geotrawl.gridding.sparse_pings.carrying import PING_SUMS, Rows
from geotrawl.gridding.sparse_pings.pairs import PAIR_SUMS, REACH_M, SKETCH, STUB_M
from geotrawl.gridding.sparse_pings.stubs import (
    SLOT_DEG,
    STUB,
    StubFile,
    Stubs,
    read_stubs,
    slot_of,
    stubs_along,
)

Layer: TypeAlias = tuple[int, int]

_STRIP_SLOTS, _MARGIN_SLOTS = 16, 2
# In crowded water, a ping meets a sample of its neighbours.
_FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS = 32, 4096


@dataclass
class Totals:
    """A layer's sums over the region, in m². See `pairs.add_pairs` and `pairs.add_spacing`."""

    pings: float = 0.0
    pinged: float = 0.0
    guessed: float = 0.0
    """The area of the pings whose direction is a guess."""
    undirected: float = 0.0
    """The area of those that have not even a guess."""
    straight: float = 0.0
    """The area of the pings that end a straight leg."""
    interval: float = 0.0
    """Σa × the length that the ping stands for."""
    one_pair: float = 0.0
    """Σa × the area that one pair of stubs stands for."""
    in_trips: float = 0.0
    background: float = 0.0
    together: float = 0.0
    lanes: Floats = field(default_factory=lambda: np.zeros(len(STUB_M)))
    sketches: Floats = field(default_factory=lambda: np.zeros((len(STUB_M) + 1, SKETCH)))
    peak: Floats = field(default_factory=lambda: np.zeros(2 + SKETCH))
    spacing: Floats = field(default_factory=lambda: np.zeros((len(STUB_M), 5)))
    spacing_sketches: Floats = field(default_factory=lambda: np.zeros((len(STUB_M), 2, SKETCH)))

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True, eq=False)
class Search:
    """The search for pairs in a region, as tasks that each take a strip."""

    files: tuple[StubFile, ...]
    lines: Tracks
    """The lines that are taken as true. Its years are the ones searched."""
    grid: Grid
    unmeasured: bytes | None
    """The ground on which no passes are counted, as WKB."""
    cut_cells: Flags
    """Whether each cell has any."""
    years_pooled: int | None = None
    left_out: frozenset[tuple[int, int]] = frozenset()
    """The years and gears whose stubs are not to be used."""

    def strips(self) -> list[range]:
        """Return the slots of each task. A crowded strip is halved, to bound its memory."""
        _, south, _, north = self.grid.bounds
        slots = np.concatenate([np.empty(0, int), *(file.slots for file in self.files)])
        inside = slots[(slots >= slot_of(south)) & (slots <= slot_of(north))]
        firsts = (np.unique(inside // _STRIP_SLOTS) * _STRIP_SLOTS).tolist()
        return [x for first in firsts for x in self._halved(range(first, first + _STRIP_SLOTS))]

    def _halved(self, strip: range) -> list[range]:
        stubs, half = sum(len(file.rows(strip)) for file in self.files), len(strip) // 2
        if stubs <= SIZES.stubs_in_strip or half < 2 * _MARGIN_SLOTS:
            return [strip]
        return [*self._halved(strip[:half]), *self._halved(strip[half:])]

    def run(self, strip: range) -> tuple[pd.DataFrame, dict[Layer, Totals]]:
        """Return `CELL_KEYS` and `PING_SUMS` for the cells with pings, and each layer's totals."""
        slots = range(strip.start - _MARGIN_SLOTS, strip.stop + _MARGIN_SLOTS)
        south, north = (slot * SLOT_DEG - 90 for slot in (slots.start, slots.stop))
        stubs, tables, totals = read_stubs(self.files, slots), [], dict[Layer, Totals]()
        year, gear_of, lon = (stubs[name].copy() for name in ("year", "gear", "lon"))
        for refused in self.left_out:
            year[(year == refused[0]) & (gear_of == refused[1])] = -1
        years, unmeasured = self.lines.years, shapely.from_wkb(self.unmeasured)
        shapely.prepare(unmeasured)
        rows = Rows.around(self.grid, south, north)
        for period, first in enumerate(range(years[0], years[-1] + 1, self.years_pooled or 1)):
            last = min(first + (self.years_pooled or 1) - 1, years[-1])
            chosen = np.flatnonzero((year >= first) & (year <= last))
            if not len(chosen):
                continue
            lines = replace(self.lines, years=(first, last)).read(south, north)
            known = np.concatenate([np.empty(0, STUB), *map(stubs_along, lines)])
            bins = _Bins.around(lon[chosen], south, north)
            for gears, pings, others in self._layers(gear_of[chosen], chosen, known):
                sorted_pings = pairs.sort_into_bins(stubs, pings, bins.lattice)
                cell = self._locate(sorted_pings[0], strip, rows, unmeasured)
                if (cell >= 0).any():
                    sorted_others = pairs.sort_into_bins(known, others, bins.lattice)
                    table, found = self._add_up(sorted_pings, sorted_others, cell, bins, rows)
                    tables += [table.assign(period=period, gear=gear) for gear in gears]
                    totals |= {(period, gear): found for gear in gears}
                del sorted_pings, cell
        return pd.concat(tables or [no_pings()]), totals

    def _locate(
        self, stubs: Stubs, strip: range, rows: Rows, unmeasured: BaseGeometry | None
    ) -> Ints:
        """Return each ping's cell, or −1 if it is not this strip's to count."""
        cell = rows.locate(stubs, strip.start * SLOT_DEG - 90, strip.stop * SLOT_DEG - 90)
        near = np.flatnonzero(self.cut_cells[cell] & (cell >= 0))
        lon, lat = self.grid.unwrap(stubs["lon"][near].astype(float)), stubs["lat"][near]
        cell[near[shapely.contains_xy(unmeasured, lon, lat)]] = -1
        return cell

    def _layers(
        self, gear: Ints, chosen: Ints, known: Stubs
    ) -> Iterator[tuple[list[int], Ints, Ints]]:
        """Yield the gears that have the same layer, its pings and its true lines."""
        gears = [] if self.years_pooled else np.flatnonzero(np.bincount(gear)).tolist()
        alone = len(gears) == 1 and (known["gear"] == gears[0]).all()
        yield [ALL, *gears] if alone else [ALL], chosen, np.arange(len(known))
        for each in [] if alone else gears:
            yield [each], chosen[gear == each], np.flatnonzero(known["gear"] == each)

    def _add_up(
        self, pings: pairs.Binned, known: pairs.Binned, cell: Ints, bins: "_Bins", rows: Rows
    ) -> tuple[pd.DataFrame, Totals]:
        stubs, counted, totals = pings[0], cell >= 0, Totals()
        most = int(
            np.clip(SIZES.pairs_in_layer // len(stubs), _FEWEST_NEIGHBOURS, _MOST_NEIGHBOURS)
        )
        where, between = (counted, bins.lattice, bins.scales), bool(self.years_pooled)
        sums, found = np.zeros((len(stubs), len(PAIR_SUMS)), np.float32), np.zeros(len(STUB_M) + 4)
        pairs.add_pairs(
            pings, pings, *where, most, between, sums, found, totals.sketches, totals.peak
        )
        totals.together, totals.one_pair = found[-2:]
        if len(known[0]):
            more, also, sketches = (np.zeros_like(v) for v in (sums, found, totals.sketches))
            pairs.add_pairs(
                pings, known, *where, most, between, more, also, sketches, 0 * totals.peak
            )
            # Two pings meet from both sides, but a ping and a line only from the ping's.
            sums += 2 * more
            found += 2 * also
            totals.sketches += 2 * sketches
        totals.lanes, (totals.in_trips, totals.background) = found[:-4], found[-4:-2]
        pairs.add_spacing(pings, *where, between, totals.spacing, totals.spacing_sketches)
        table, areas = rows.add_up(stubs, cell, sums)
        totals.pings, totals.pinged, totals.guessed, totals.undirected = areas[:4]
        totals.straight, totals.interval = areas[4:]
        return table, totals


def no_pings() -> pd.DataFrame:
    return pd.DataFrame(
        {n: np.empty(0, int if n in CELL_KEYS else float) for n in CELL_KEYS + PING_SUMS}
    )


@dataclass(frozen=True, eq=False)
class _Bins:
    lattice: pairs.Lattice
    scales: Floats

    @classmethod
    def around(cls, lon: Floats, south: float, north: float) -> "_Bins":
        """Cover some longitudes with bins, and leave an empty ring around them."""
        poleward = min(max(abs(south), abs(north)), 89.0)
        dlon, dlat = REACH_M / metres_per_degree(poleward)[0], REACH_M / metres_per_degree(0)[1]
        dlon = 360 / np.floor(360 / dlon)
        west, east = float(lon.min()), float(lon.max())
        if east - west > 180 and np.ptp(turned := lon % 360) < east - west:
            west, east = float(turned.min()), float(turned.max())
        first, last = np.floor(west / dlon) - 2, np.floor(east / dlon) + 3
        rows, columns = int(np.ceil((north - south) / dlat)) + 2, int(last - first)
        lat = np.clip(south + (np.arange(rows) - 0.5) * dlat, -89.9, 89.9)
        lattice = rows, columns, float(first * dlon), float(south - dlat), float(dlon), float(dlat)
        return cls(lattice, np.array(metres_per_degree(lat)))
