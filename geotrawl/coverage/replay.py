"""Replay: every pixel depleted by the real tows, in time order, and recovering in between."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import dask.array as da
import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.coverage import kernel
from geotrawl.coverage.bands import Band, plan_bands
from geotrawl.coverage.drawing import Drawing, ends_of, tile_layout, work_arrays
from geotrawl.coverage.pixels import Coast, Stripe
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.region import Region

_VALUES_PER_BAND = 2_000_000
# Per year. Faster rates change nothing that can be seen, and their exponentials overflow.
_FASTEST_RATE = 600.0


@dataclass(frozen=True)
class _Rates:
    """A band's parameters. Each axis of cells has the band's length, or 1."""

    depletion: Floats
    factor: Floats
    recovery: Floats
    start: Floats
    is_sea: NDArray[np.bool_]


def replay(
    tracks: Tracks,
    region: Region,
    depletion: ArrayLike,
    recovery: ArrayLike,
    start: ArrayLike = 1.0,
    depletion_factor: ArrayLike | None = None,
    background: ArrayLike | None = None,
) -> tuple[da.Array, da.Array]:
    """Return lazy maps of biomass and mortality, over (taxon, year, lat, lon).

    In each pixel a pass multiplies the biomass b by 1 − d, and between passes
    db/dt = r·b(1 − b) − h·b (Ellis, Pantus & Pitcher 2014, eqs 5 and 7). Biomass is the mean b
    over a cell's sea at the year's end. Mortality is the share that would die in the year
    without recovery: 1 − e^(−h) · mean Π(1 − d). Both are NaN on land, and where a parameter is.

    `depletion` d broadcasts to (taxon, gear, lat, lon); `recovery` r, per year, and `start` b to
    (taxon, lat, lon); `depletion_factor`, which multiplies d up to 1, to (year, gear). The steady
    loss h, per year, from effort that has no tracks, is `background`: (taxon, year, lat, lon).
    """
    years, gears, shape = len(tracks.years), len(tracks.gears), region.grid.shape
    d, r, b = (
        np.array(values, dtype=float, ndmin=rank)
        for values, rank in ((depletion, 4), (recovery, 3), (start, 3))
    )
    factor = np.ones((years, gears)) * (
        1 if depletion_factor is None else np.asarray(depletion_factor)
    )
    if (d < 0).any() or (d > 1).any() or (r < 0).any() or (b < 0).any() or (factor < 0).any():
        raise ValueError("depletion must lie in 0–1, and no parameter may be negative")
    taxa = max(len(d), len(r), len(b))
    loss = da.asarray(0.0 if background is None else background)
    loss = da.broadcast_to(loss, (taxa, years, *shape))
    blocks = []
    for band in _every_row(tracks, region, _VALUES_PER_BAND // (taxa * years * shape[1]) + 1):
        rows = slice(band.rows.start, band.rows.stop)
        d_band, r_band, b_band = (v if v.shape[-2] == 1 else v[..., rows, :] for v in (d, r, b))
        rates = _Rates(d_band, factor, r_band, b_band, region.covered_km2[rows] > 0)
        block = loss[:, :, rows].rechunk(-1)
        blocks.append(
            block.map_blocks(
                partial(_replay_band, band, rates),
                new_axis=0,
                chunks=((2,), *block.chunks),
                meta=np.empty((0,) * 5),
            )
        )
    biomass, mortality = da.concatenate(blocks, axis=3)
    return biomass, mortality


def _every_row(tracks: Tracks, region: Region, most_rows: int) -> Iterator[Band]:
    grid, coast = region.grid, Coast.of(region.unmeasured)
    edges = {*range(0, grid.rows, most_rows), grid.rows}
    for band in plan_bands(tracks, region):
        edges |= {band.rows.start, band.rows.stop}
    for top, bottom in pairwise(sorted(edges)):
        yield Band.of(tracks, grid, range(top, bottom), coast)


def _replay_band(band: Band, rates: _Rates, loss: Floats) -> Floats:
    """Return biomass and mortality, stacked."""
    taxa, _, *shape = loss.shape
    depletion = np.broadcast_to(rates.depletion, (taxa, len(band.tracks.gears), *shape))
    recovery = np.broadcast_to(np.minimum(rates.recovery, _FASTEST_RATE), (taxa, *shape))
    growth = recovery[:, None] - np.minimum(loss, _FASTEST_RATE)
    known = rates.is_sea & ~np.isnan(depletion).any(axis=1)
    untouched = _without_passes(np.where(known, rates.start, np.nan), recovery, growth)

    sums = np.zeros((2, *loss.shape))
    for stripes, segments in band.slabs():
        ends, events = _in_time_order(segments, band.tracks.years)
        for stripe in stripes:
            row, shore = stripe.row - band.rows.start, band.coast.shore(stripe)
            by_cell = [values[..., row, :] for values in (depletion, recovery, growth, untouched)]
            found = _replay_stripe(ends, events, stripe, shore, rates.factor, by_cell)
            sums[..., row, :] += found * stripe.pixel_km2
    lost, dead = ratio(sums, band.sea_km2(), 0)
    result = np.stack([1 / untouched[:, 1:] - lost, 1 - (1 - dead) * np.exp(-loss)])
    return np.where(np.isnan(untouched[:, -1:]), np.nan, np.clip(result, 0, None))


def _without_passes(start: Floats, recovery: Floats, growth: Floats) -> Floats:
    """Return 1/b of a pixel that no tow touches, at the start and at each year's end."""
    with np.errstate(divide="ignore", over="ignore"):  # b = 0 is infinity, and stays so
        inverse = [np.broadcast_to(1 / start, recovery.shape)]
        for g in growth.swapaxes(0, 1):
            regrowth = recovery * ratio(np.expm1(g), g, 1)
            inverse.append((inverse[-1] + regrowth) * np.exp(-g))
    return np.stack(inverse, axis=1)


def _in_time_order(segments: Segments, years: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return the ends, and each segment's year, share of that year and gear."""
    new_years = (np.arange(years[0], years[-1] + 2) - 1970).astype("M8[Y]").astype("M8[s]")
    seconds = new_years.astype(np.int64)
    year = segments.year.astype(np.intp) - years[0]
    share = np.clip((segments.time - seconds[year]) / np.diff(seconds)[year], 0, 1)
    order = np.argsort(2 * year + share)
    return ends_of(segments, order), np.column_stack([year, share, segments.gear]).take(order, 0)


def _replay_stripe(
    ends: Floats,
    events: Floats,
    stripe: Stripe,
    shore: NDArray[np.int64],
    factor: Floats,
    by_cell: list[Floats],
) -> Floats:
    """Return the pixel sums of biomass lost and of mortality, over (2, taxon, year, cell)."""
    drawing = Drawing.of(ends, stripe)
    events = events.take(drawing.segment, axis=0)
    stride, size = tile_layout(stripe)
    state = np.tile([0.0, 1.0], size)
    taxa, years, cells = by_cell[2].shape
    out = np.zeros((taxa, 2, years, cells))
    for taxon in range(taxa):
        depletion, recovery, growth, untouched = (np.array(v[taxon], order="C") for v in by_cell)
        kernel.replay_stripe(
            drawing.swaths,
            events,
            drawing.members,
            drawing.first_member,
            stripe.tiling,
            stride,
            stripe.tiles_per_cell,
            shore,
            depletion,
            factor,
            recovery,
            growth,
            untouched,
            work_arrays(),
            state,
            np.empty(size, np.uint32),
            np.empty(size, np.uint8),
            out[taxon],
        )
    return out.swapaxes(0, 1)
