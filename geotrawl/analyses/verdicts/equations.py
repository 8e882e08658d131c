"""The arithmetic of two verdicts on a habitat: the EU's MSFD descriptor 6, and the MSC's score.

Places lie along the last axis. A state is the biomass as a share of the unfished one.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Flags, Floats

ADVERSE_LIMIT, LOSS_LIMIT = 0.25, 0.02
"""The most of a habitat that may be adversely affected, and lost (European Commission 2023)."""

RECOVERED, MOST_YEARS = 0.8, 20.0
"""The MSC's test: a habitat must regain this state within these years once fishing stops."""
MSC_RECOVERY = {None: 0.42, 60: 0.35, 80: 0.29, 100: 0.21}
"""r per year where no longevity is known: the central one, and that of each score."""
MSC_RECOVERY_CONSTANT = {None: 5.31, 60: 4.79, 80: 4.32, 100: 3.81}
"""H, likewise, where the longevity is known."""
FAIL = 0
"""The score of a habitat that does not reach 60."""

_ROUNDING = 1e-12
_REMNANT = 0.01
_MSC_LONGEVITIES_YR = np.arange(1, 501) / 10
_HALVINGS = 50


def adverse_share(below: Floats, lost: Flags) -> Floats:
    """Return the share of each assessed place that is `lost` or `below` the quality."""
    return np.maximum(below, lost) if lost.any() else below


def harsher_quality(quality: Floats, factor: float) -> Floats:
    """Return the state now that would fall to a quality if the effort were so many times as high.

    The logistic equilibrium's loss is proportional to the effort.
    """
    return 1 - (1 - quality) / factor


def verdicts(least: Floats, most: Floats, lost: ArrayLike) -> Floats:
    """Return 0 if the least share that may be adverse is over the limits, 1 if the most is within
    them, and else NaN."""
    return np.select(
        [within_limits(least, lost) == 0, within_limits(most, lost) == 1], [0, 1], np.nan
    )


def within_limits(adverse: ArrayLike, lost: ArrayLike) -> Floats:
    """Return 1 where both shares are within the EU's limits, 0 where one is over, or else NaN."""
    over = np.greater(adverse, ADVERSE_LIMIT + _ROUNDING) | np.greater(lost, LOSS_LIMIT + _ROUNDING)
    return np.where(np.isnan(adverse) & ~over, np.nan, ~over)


def fished_state(removal: ArrayLike, recovery: float) -> Floats:
    """Return B₀ = 1 − SAR·d/r for `removal` = SAR·d per year, or 0.01 where nothing is left.

    This is step 1 of the MSC's Benthic Impacts Tool.
    """
    state = 1 - np.asarray(removal, dtype=float) / recovery
    return np.where(state <= 0, _REMNANT, state)


def recovery_years(state: ArrayLike, area_km2: ArrayLike, recovery: float) -> float:
    """Return when the mean by area of B(t) = B₀/(B₀ + (1 − B₀)·e^(−r·t)) first reaches 0.8.

    These are steps 2 and 3 of the MSC's tool, which rounds up to a quarter year and stops at 20.
    """
    start, area = np.broadcast_arrays(np.asarray(state, dtype=float), area_km2)

    def recovered(years: float) -> bool:
        grown = start / (start + (1 - start) * np.exp(-recovery * years))
        return bool(np.average(grown.ravel(), weights=area.ravel()) >= RECOVERED)

    if recovered(0.0):
        return 0.0
    # The mean has recovered by the time that the worst place has.
    worst = start.min()
    early, late = 0.0, float(np.log(RECOVERED / (1 - RECOVERED) * (1 - worst) / worst)) / recovery
    for _ in range(_HALVINGS):
        middle = (early + late) / 2
        early, late = (early, middle) if recovered(middle) else (middle, late)
    return late


def msc_score(
    removal: ArrayLike, area_km2: ArrayLike, rates: Mapping[int | None, float] = MSC_RECOVERY
) -> int:
    """Return the highest of 60, 80 and 100 whose r lets the habitat recover in time, or `FAIL`.

    This is step 4 of the MSC's tool: both the fished state and the recovery take that r.
    """
    passed = (
        score
        for score, rate in rates.items()
        if score and recovery_years(fished_state(removal, rate), area_km2, rate) <= MOST_YEARS
    )
    return max(passed, default=FAIL)


def msc_rates(
    slope: ArrayLike, intercept: ArrayLike, area_km2: ArrayLike
) -> dict[int | None, float]:
    """Return a habitat's r for each score: the mean of H/L by biomass, for L from 0.1 to 50 years.

    The biomass that lives for L years is the density of logistic(b + a·ln L), summed over the
    habitat's places by area.
    """
    a, b, area = (np.ravel(x) for x in np.broadcast_arrays(slope, intercept, area_km2))
    biomass = np.array(
        [
            (area * a / np.cosh((a * np.log(years) + b) / 2) ** 2).sum() / years
            for years in _MSC_LONGEVITIES_YR
        ]
    )
    per_constant = float(np.average(1 / _MSC_LONGEVITIES_YR, weights=biomass))
    return {score: constant * per_constant for score, constant in MSC_RECOVERY_CONSTANT.items()}
