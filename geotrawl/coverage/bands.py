"""Bands of latitude: the unit of work for everything that draws swaths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from geotrawl.coverage.pixels import Coast, Stripe, check_pixels, stripes_of_row
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid
from geotrawl.grid.region import Region

_BANDS = 32
_LEAST_SEGMENTS_IN_BAND = 25_000
# Stripes are read together, because a long segment crosses several, but only so many at once.
_MOST_SEGMENTS_AT_ONCE = 400_000
_MOST_STRIPES_AT_ONCE = 12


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

    def slabs(self) -> Iterator[tuple[list[Stripe], Segments | None]]:
        """Yield runs of stripes, with the segments that may reach them in the grid's longitudes."""
        blocks = self.tracks.blocks
        stripes: list[Stripe] = []
        for row in self.rows:
            for stripe in stripes_of_row(self.grid, row, self.tracks.pixel_m):
                stripes.append(stripe)
                near = (blocks["south"] <= stripes[0].north) & (blocks["north"] >= stripe.south)
                crowded = blocks["rows"][near].sum() >= _MOST_SEGMENTS_AT_ONCE
                if crowded or len(stripes) == _MOST_STRIPES_AT_ONCE:
                    yield stripes, self._read(stripes)
                    stripes = []
        if stripes:
            yield stripes, self._read(stripes)

    def _read(self, stripes: list[Stripe]) -> Segments | None:
        parts = list(self.tracks.read(stripes[-1].south, stripes[0].north))
        return onto_grid(Segments.join(parts), self.grid) if parts else None


def onto_grid(segments: Segments, grid: Grid) -> Segments:
    """Move segments by whole turns to the grid; one that may reach both its ends comes twice."""
    west, _, east, _ = grid.bounds
    highest = min(max(np.abs(segments.lat0).max(), np.abs(segments.lat1).max()), 89.99)
    reach = np.abs(segments.lon1 - segments.lon0).max()
    reach += segments.width_m.max() / metres_per_degree(highest)[0]
    if segments.lon0.min() - reach > east - 360 and segments.lon0.max() + reach < west + 360:
        return segments
    nearest = np.round(grid.unwrap(segments.lon0) - segments.lon0)
    parts = []
    for turn in (-360, 0, 360):
        shift = nearest + turn
        moved = replace(segments, lon0=segments.lon0 + shift, lon1=segments.lon1 + shift)
        parts.append(moved[(moved.lon0 >= west - reach) & (moved.lon0 <= east + reach)])
    return Segments.join(parts)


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
    enough = max(work.sum() / _BANDS, _LEAST_SEGMENTS_IN_BAND)
    busy = np.flatnonzero(work)
    band = (np.cumsum(work) - work)[busy] // enough
    coast = Coast.of(region.land)
    return [
        Band.of(tracks, region.grid, range(int(rows[0]), int(rows[-1]) + 1), coast)
        for rows in np.split(busy, np.flatnonzero(np.diff(band)) + 1)
        if len(rows)
    ]
