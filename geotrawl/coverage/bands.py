"""Bands of latitude: the unit of work for everything that draws swaths."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.sizes import SIZES
from geotrawl.coverage.pixels import Coast, Stripe, check_pixels, stripes_of_row
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid
from geotrawl.grid.region import Region

_BANDS = 32
# Stripes are read together, because a long segment crosses several, but only so many at once.
_STRIPES_AT_ONCE = 12


@dataclass(frozen=True, eq=False)
class Band:
    """Some whole rows of a region's cells, with their tracks and their coast."""

    tracks: Tracks
    grid: Grid
    """The whole region's."""
    rows: range
    coast: Coast

    @classmethod
    def of(cls, tracks: Tracks, grid: Grid, rows: range, coast: Coast) -> "Band":
        south, north = grid.lat_edges[rows.stop], grid.lat_edges[rows.start]
        return cls(tracks.within(south, north), grid, rows, coast.within(south, north))

    def _stripes(self) -> list[Stripe]:
        pixel_m = self.tracks.pixel_m
        return [stripe for row in self.rows for stripe in stripes_of_row(self.grid, row, pixel_m)]

    def sea_km2(self, rows: Iterable[int] | None = None) -> NDArray[np.float64]:
        """Return a map of the area of each cell's sea pixels, in all its rows or in some."""
        sea = np.zeros((len(self.rows), self.grid.columns))
        for row in self.rows if rows is None else rows:
            for stripe in stripes_of_row(self.grid, row, self.tracks.pixel_m):
                sea[row - self.rows.start] += self.coast.sea_km2(stripe)
        return sea

    def slabs(self) -> Iterator[tuple[list[Stripe], Segments]]:
        """Yield runs of stripes, with the segments that may reach them in the grid's longitudes."""
        blocks, every_stripe = self.tracks.blocks, self._stripes()
        run: list[Stripe] = []
        for stripe in every_stripe if len(blocks) else ():
            run.append(stripe)
            near = (blocks["south"] <= run[0].north) & (blocks["north"] >= stripe.south)
            stored = blocks["rows"][near].sum()
            full = stored >= SIZES.segments_at_once or len(run) == _STRIPES_AT_ONCE
            if full or stripe is every_stripe[-1]:
                cuts = self._cuts(run) if stored > 4 * SIZES.segments_at_once else []
                for between in pairwise([-np.inf, *cuts, np.inf]):
                    stripes = [replace(stripe, between=between) for stripe in run]
                    if segments := self._read(stripes):
                        yield stripes, segments
                run = []

    def _segments_near(self, stripes: list[Stripe]) -> Iterator[Segments]:
        for batch in self.tracks.read(stripes[-1].south, stripes[0].north):
            if len(batch := onto_grid(batch, self.grid)):
                yield batch

    def _cuts(self, stripes: list[Stripe]) -> list[float]:
        """Return longitudes that cut crowded stripes into lengths that each fit in memory."""
        every = 100
        sample = np.concatenate(
            [[], *(p.lon0[::every].copy() for p in self._segments_near(stripes))]
        )
        step = max(2 * SIZES.segments_at_once // every, 1)
        return np.unique(np.sort(sample)[step::step]).tolist()

    def _read(self, stripes: list[Stripe]) -> Segments | None:
        west, east = stripes[0].between
        east += max(stripe.tile_deg for stripe in stripes)
        batches = [_reaching(batch, west, east) for batch in self._segments_near(stripes)]
        return Segments.join(batches) if batches else None


def _reach_deg(segments: Segments) -> float:
    """Return a bound on how far, in longitude, a swath lies from its segment's start."""
    highest = min(max(np.abs(segments.lat0).max(), np.abs(segments.lat1).max()) + 0.1, 89.99)
    length = np.abs(segments.lon1 - segments.lon0).max()
    return float(length + segments.width_m.max() / metres_per_degree(highest)[0])


def _reaching(segments: Segments, west: float, east: float) -> Segments:
    if west == -east == -np.inf:
        return segments
    reach = _reach_deg(segments)
    return segments[(segments.lon0 >= west - reach) & (segments.lon0 <= east + reach)]


def onto_grid(segments: Segments, grid: Grid) -> Segments:
    """Move segments by whole turns to the grid; one that may reach both its ends comes twice."""
    west, _, east, _ = grid.bounds
    reach = _reach_deg(segments)
    if segments.lon0.min() - reach > east - 360 and segments.lon0.max() + reach < west + 360:
        return segments
    nearest = np.round(grid.unwrap(segments.lon0) - segments.lon0)
    batches = []
    for turn in (-360, 0, 360):
        shift = nearest + turn
        moved = replace(segments, lon0=segments.lon0 + shift, lon1=segments.lon1 + shift)
        batches.append(_reaching(moved, west, east))
    return Segments.join(batches)


def _segments_by_row(tracks: Tracks, grid: Grid) -> NDArray[np.float64]:
    """Return about how many segments each row of cells has; zero only where it has none."""
    blocks = tracks.blocks
    first = np.searchsorted(-grid.lat_edges[1:], -blocks["north"], side="left")
    stop = np.searchsorted(-grid.lat_edges[:-1], -blocks["south"], side="right")
    each = np.ceil(blocks["rows"] / np.maximum(stop - first, 1))
    steps = np.bincount(first, each, grid.rows + 1) - np.bincount(stop, each, grid.rows + 1)
    return np.cumsum(steps)[:-1]


def plan_bands(tracks: Tracks, region: Region) -> list[Band]:
    """Divide the rows that have tracks into bands of about equal work, from north to south."""
    check_pixels(region.grid, tracks.pixel_m)
    work = _segments_by_row(tracks, region.grid)
    enough = np.clip(work.sum() / _BANDS, *SIZES.segments_in_band)
    busy = np.flatnonzero(work)
    band = (np.cumsum(work) - work)[busy] // enough
    coast = Coast.of(region.unmeasured)
    return [
        Band.of(tracks, region.grid, range(int(rows[0]), int(rows[-1]) + 1), coast)
        for rows in np.split(busy, np.flatnonzero(np.diff(band)) + 1)
        if len(rows)
    ]
