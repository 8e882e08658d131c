"""Uneven effort inside a cell, as lasting hot spots (Ellis, Pantus & Pitcher 2014).

Each patch of seabed is trawled at random at a rate of its own, and the rates follow a Gamma
distribution. Its *unevenness* is variance ÷ mean², which is β/E for a swept-area ratio E whose
β was counted over one year. The Gamma is stood for by `PATCHES` patches, ranked by their rate.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geotrawl.arithmetic import Floats, ratio, swept
from geotrawl.cube.cells import Cells
from geotrawl.ledger import Ledger

PATCHES = 64

# The share of the cell that is fished harder than each patch's lower edge. Patches narrow
# towards the top, because light but clumped effort falls on a sliver of the cell.
_ABOVE = np.sin(np.linspace(np.pi / 2, 0, PATCHES + 1)) ** 3
PATCH_AREA = -np.diff(_ABOVE)
"""Each patch's share of the cell, from the least to the most fished."""

_LOG_UNEVENNESS = np.linspace(np.log(1e-8), np.log(1e8), 1025)
_VALUES_AT_ONCE = 4096


@cache
def _rate_table() -> Floats:
    """Return each patch's mean rate ÷ the cell's, as (unevenness, patch)."""
    from scipy.special import gammaincc, gammainccinv

    shape = np.exp(-_LOG_UNEVENNESS)[:, None]
    effort_above = gammaincc(shape + 1, gammainccinv(shape, _ABOVE))
    return -np.diff(effort_above) / PATCH_AREA


def patch_rates(unevenness: Floats) -> Floats:
    """Return each patch's effort as a multiple of the cell's, as (..., patch).

    Their mean by `PATCH_AREA` is 1, so no effort is gained or lost.
    """
    table, first, step = _rate_table(), _LOG_UNEVENNESS[0], np.diff(_LOG_UNEVENNESS[:2])[0]
    uneven = unevenness > 0
    place = (np.log(np.where(uneven, unevenness, 1.0)) - first) / step
    place = np.clip(place, 0, len(table) - 1)
    row = np.minimum(place.astype(int), len(table) - 2)
    rates = table[row] + (place - row)[..., None] * (table[row + 1] - table[row])
    rates[~uneven] = 1.0
    return rates


def patch_mean(
    response: Callable[[Floats], Floats], effort: ArrayLike, unevenness: ArrayLike
) -> Floats:
    """Average a response to effort over the patches of each cell.

    `response` works on each value alone, and may add axes of its own at the end.
    """
    effort, unevenness = np.broadcast_arrays(np.asarray(effort, dtype=float), unevenness)
    flat_effort, flat_unevenness = effort.ravel(), unevenness.ravel()
    result = np.array(response(flat_effort))
    uneven = np.flatnonzero((flat_unevenness > 0) & (flat_effort > 0))
    at_once = max(1, _VALUES_AT_ONCE // int(np.prod(result.shape[1:])))
    for start in range(0, len(uneven), at_once):
        some = uneven[start : start + at_once]
        by_patch = response(flat_effort[some, None] * patch_rates(flat_unevenness[some]))
        result[some] = np.einsum("cp...,p->c...", by_patch, PATCH_AREA)
    return result.reshape(effort.shape + result.shape[1:])


def unevenness_of(cells: Cells, per_pass: Sequence[ArrayLike]) -> Floats:
    """Return the unevenness of Σ effect × rate over the gears, as (year, cell).

    `per_pass` is each gear's effect. Each gear's β gives the variance of its own rates, and the
    β of all gears together says how far their hot spots coincide, as one correlation for every
    pair. Regular trawling (β < 0) counts as even.
    """
    mean, spread, variance, weighted_spread, weighted_variance = np.zeros(
        (5, *cells.beta_all.shape)
    )
    for gear, effect in enumerate(per_pass):
        sar = cells.sar[:, gear]
        deviation = np.sqrt(sar * np.maximum(cells.beta[:, gear], 0))
        weighted = swept(deviation, effect)
        mean += swept(sar, effect)
        spread += deviation
        variance += deviation**2
        weighted_spread += weighted
        weighted_variance += weighted**2
    covariance = cells.sar.sum(axis=1) * np.maximum(cells.beta_all, 0) - variance
    correlation = np.clip(ratio(covariance, spread**2 - variance, 0.0), -1, 1)
    total = weighted_variance + correlation * (weighted_spread**2 - weighted_variance)
    return ratio(np.maximum(total, 0), mean**2, 0.0)


def most_clumped(cube: xr.Dataset) -> xr.DataArray:
    """Return the largest β of any gear, lazily, for `report_hot_spots`."""
    return cube["beta"].fillna(0).max()


def report_hot_spots(model: str, largest_beta: float, ledger: Ledger) -> None:
    """Say which β the hot spots rest on, or warn that there are none."""
    if largest_beta > 0:
        ledger.assume(
            "Hot spots take each year's own β, over a window of one year, and stay on the same "
            "patches in every year."
        )
    else:
        ledger.warn(
            f'models.{model}.mechanism is "hot-spots", but β is nowhere above 0, so effort is '
            "even within every cell and the setting changes nothing. Give tracks or a β."
        )
