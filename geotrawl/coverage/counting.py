"""Counting the passes over every pixel, and summing them up by cell, year and gear."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.coverage import kernel
from geotrawl.coverage.bands import Band
from geotrawl.coverage.distribution import pass_probability
from geotrawl.coverage.drawing import Drawing, ends_of, tile_layout, work_arrays
from geotrawl.coverage.estimators import Histograms
from geotrawl.coverage.pixels import Coast, Stripe

ALL = -1
"""In a `gear` column: all gears together, counted on the same pixels."""

CELL_KEYS = ["period", "gear", "cell"]

MOST_PASSES = 200
"""The regional histogram's last class, which is open-ended."""


@dataclass(frozen=True)
class Passes:
    """A histogram of sea area, in km², for each cell, period and gear that has a swept pixel."""

    cell: NDArray[np.int64]
    period: NDArray[np.int64]
    gear: NDArray[np.int64]
    histograms: Histograms


def count_band(band: Band, years_pooled: int | None = None) -> Passes:
    """Count passes by year and gear or, given `years_pooled`, by that many years and all gears.

    Periods are numbered from the tracks' first year.
    """
    gears = 0 if years_pooled else len(band.tracks.gears)
    layers_per_cell = len(band.tracks.years) * (gears + 1)
    keys, passes, areas = [np.empty(0, np.int64)], [np.empty(0, np.int64)], [np.empty(0)]
    for stripes, segments in band.slabs():
        period = (segments.year.astype(int) - band.tracks.years[0]) // (years_pooled or 1)
        layers = period * (gears + 1) + (segments.gear if gears else 0)
        order = np.argsort(layers.astype(np.min_scalar_type(layers_per_cell)), kind="stable")
        ends, layers = ends_of(segments, order), layers[order]
        for stripe in stripes:
            tile, layer, n, pixels = _count_stripe(ends, layers, gears, stripe, band.coast).T
            cell = stripe.row * band.grid.columns + tile // stripe.tiles_per_cell
            keys.append(cell * layers_per_cell + layer)
            passes.append(n)
            areas.append(pixels * stripe.pixel_km2)

    key, owner = np.unique(np.concatenate(keys), return_inverse=True)
    cell, layer = np.divmod(key, layers_per_cell)
    period, gear = np.divmod(layer, gears + 1)
    swept = np.concatenate(areas)
    whole = band.sea_km2(np.unique(cell // band.grid.columns).tolist()).ravel()[
        cell - band.rows.start * band.grid.columns
    ]
    unswept = whole - np.bincount(owner, swept, len(key))
    histograms = Histograms(
        len(key),
        np.concatenate([np.arange(len(key)), owner]),
        np.concatenate([np.zeros(len(key), np.int64), *passes]),
        np.concatenate([np.where(unswept > 1e-11 * whole, unswept, 0), swept]),
    )
    return Passes(cell, period, np.where(gear == gears, ALL, gear), histograms)


def count_cells(years_pooled: int | None, band: Band) -> pd.DataFrame:
    """Return a band's `mean`, `beta` by moments and `untrawled` share, by `CELL_KEYS`."""
    passes = count_band(band, years_pooled)
    found = passes.histograms
    keys = pd.MultiIndex.from_arrays([passes.period, passes.gear, passes.cell], names=CELL_KEYS)
    columns = {"mean": found.mean, "beta": found.beta_by_moments(), "untrawled": found.untrawled}
    return pd.DataFrame(columns, keys)


def _count_stripe(
    ends: NDArray[np.float64],
    layers: NDArray[np.int64],
    gears: int,
    stripe: Stripe,
    coast: Coast,
) -> NDArray[np.int64]:
    """Return rows of tile, layer, passes and pixels."""
    drawing = Drawing.of(ends, stripe)
    stride, size = tile_layout(stripe)
    # A histogram has no more bins than swaths, and each swath is in at most two.
    out = np.empty((2 * len(drawing.members), 4), np.int64)
    if not len(out):
        return out
    written = kernel.count_stripe(
        drawing.swaths,
        layers[drawing.segment],
        gears,
        drawing.members,
        drawing.first_member,
        stripe.tiling,
        stride,
        coast.shore(stripe),
        work_arrays(),
        np.zeros(5 * size, drawing.counter),
        np.empty((2, size), np.uint32),
        np.empty(size, np.uint8),
        np.zeros(drawing.most_in_tile + 1, np.int64),
        out,
    )
    return out[:written].copy()


@dataclass(frozen=True)
class Coverage:
    """What the passes in a band come to. A `gear` is a place in the tracks' gears, or `ALL`."""

    cells: pd.DataFrame
    """`year, gear, cell, mean, beta, untrawled`, wherever a pixel was swept."""
    histogram: pd.DataFrame
    """`year, gear, passes, area_km2, fitted_km2`, summed over those cells."""


def measure(band: Band, estimator: Literal["moments", "likelihood"] = "moments") -> Coverage:
    """Count a band's passes, and return the mean, β and untrawled share of each cell."""
    passes = count_band(band)
    found = passes.histograms
    beta = found.beta_by_moments() if estimator == "moments" else found.beta_by_likelihood()
    year = passes.period + band.tracks.years[0]
    cells = {
        "year": year,
        "gear": passes.gear,
        "cell": passes.cell,
        "mean": found.mean,
        "beta": beta,
        "untrawled": found.untrawled,
    }
    return Coverage(pd.DataFrame(cells), _sum_histograms(year, passes.gear, found, beta))


def _sum_histograms(
    year: NDArray[np.int64], gear: NDArray[np.int64], found: Histograms, beta: NDArray[np.float64]
) -> pd.DataFrame:
    """Add up the cells' histograms, and the distributions that their μ and β stand for."""
    key = year * (gear.max(initial=0) + 2) + gear
    _, first, layer = np.unique(key, return_index=True, return_inverse=True)
    size, first_class = len(first) * (MOST_PASSES + 1), layer * (MOST_PASSES + 1)
    classes = first_class[found.owner] + np.minimum(found.passes, MOST_PASSES)
    counted, fitted = np.bincount(classes, found.weight, size), np.zeros(size)

    # Most cells need only the first few classes.
    left, cells = np.ones(found.count), np.arange(found.count)
    for n in np.split(np.arange(MOST_PASSES)[:, None], [3, 8, 16, 32, 64]):
        chance = pass_probability(n, found.mean[cells], beta[cells])
        area = chance * found.total[cells]
        fitted += np.bincount((first_class[cells] + n).ravel(), area.ravel(), size)
        left[cells] -= chance.sum(axis=0)
        cells = cells[left[cells] > 1e-5]
        if not len(cells):
            break
    fitted += np.bincount(first_class[cells] + MOST_PASSES, left[cells] * found.total[cells], size)

    kept = np.flatnonzero(counted + fitted)
    layer, passes = np.divmod(kept, MOST_PASSES + 1)
    names = {"year": year[first[layer]], "gear": gear[first[layer]], "passes": passes}
    return pd.DataFrame(names | {"area_km2": counted[kept], "fitted_km2": fitted[kept]})
