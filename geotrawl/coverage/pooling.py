"""Pooling years, to tell whether the clumps of trawling move (hot times) or last (hot spots).

With μ and β counted over a period, μβ is the variance of the passes beyond that of random
trawling. Over several years it is Σ μᵢβᵢ if the years are unrelated, and (Σ √(μᵢβᵢ))² if each
has the same clumps. So, at steady effort, β stays level under hot times and μ/β under hot spots
(Ellis, Pantus & Pitcher 2014).
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints, ratio

POOLED = ("mean", "mean_squared", "excess", "excess_if_hot_times", "excess_if_hot_spots", "swept")
"""μ, μ², μβ as counted and as each mechanism would have it, and the share that was swept."""

_LEAST_BETA = 0.1
"""Below this, trawling is so near to random that the two mechanisms agree."""
_HOT_TIMES_BELOW, _HOT_SPOTS_ABOVE = 1 / 3, 2 / 3


def period_lengths(years: int) -> list[int]:
    """Return 1, 2, 4, ... years, and then all of them."""
    return [*(2**power for power in range((years - 1).bit_length())), years]


def pool_years(counted: Mapping[int, pd.DataFrame], years: int, cells: Ints) -> Floats:
    """Return `POOLED` over (length, quantity, cell), for all gears together.

    `counted` has, for each length, the `mean`, `beta` and `untrawled` share by `period` and
    `cell`. The years are cut into whole periods from the first year on, which are averaged.
    """
    yearly = _by_period(counted[1], years, cells)[1]
    clumping = np.maximum(yearly, 0)
    result = []
    for length, table in counted.items():
        mean, excess, swept = _by_period(table, years // length, cells)
        shape = (len(mean), length, len(cells))
        moving, clumped = (v[: len(mean) * length].reshape(shape) for v in (yearly, clumping))
        if_moving = moving.sum(axis=1)
        if_lasting = if_moving + np.sqrt(clumped).sum(axis=1) ** 2 - clumped.sum(axis=1)
        result.append(np.mean([mean, mean**2, excess, if_moving, if_lasting, swept], axis=1))
    return np.stack(result)


def _by_period(table: pd.DataFrame, periods: int, cells: Ints) -> Floats:
    """Return μ, μβ and the share swept, over (whole period, cell)."""
    period, cell = (table.index.get_level_values(name) for name in ("period", "cell"))
    values = np.zeros((3, periods + 1, len(cells)))
    found = table["mean"], table["mean"] * table["beta"], 1 - table["untrawled"]
    values[:, period, np.searchsorted(cells, cell)] = found
    return values[:, :periods]


def pooled_figures(pooled: Floats) -> dict[str, Floats]:
    """Turn `POOLED`, of cells or averaged over an area, into the figures that are reported."""
    mean, mean_squared, excess, moving, lasting, swept = pooled.swapaxes(0, 1)
    # Lanes that are towed once in every year are regular in each, and clumped only when pooled.
    most = np.maximum(lasting, excess) - moving
    telling = most > _LEAST_BETA * mean
    return {
        "mean": mean,
        "beta": ratio(excess, mean, np.nan),
        "mean_over_beta": ratio(mean_squared, np.maximum(excess, 0), np.nan),
        "untrawled": 1 - swept,
        "beta_if_hot_times": ratio(moving, mean, np.nan),
        "beta_if_hot_spots": ratio(lasting, mean, np.nan),
        "persistence": np.clip(ratio(excess - moving, most * telling, np.nan), 0, 1),
    }


def fitting_mechanism(persistence: float) -> str:
    """Name the mechanism that a persistence stands for."""
    if np.isnan(persistence):
        return "undefined"
    if persistence < _HOT_TIMES_BELOW:
        return "hot-times"
    return "hot-spots" if persistence > _HOT_SPOTS_ABOVE else "mixed"
