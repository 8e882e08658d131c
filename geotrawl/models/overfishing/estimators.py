"""Somerton's (2001) M, r and α from field experiments (eqs 12–15), and their regression forms."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import SAMPLE, labelled
from geotrawl.models.depletion import logistic_step
from geotrawl.models.regression import Estimate, fit_curve, slope_through_origin


@labelled({SAMPLE: "before after catch survival"}, gives=None)
def fit_mortality(
    before: ArrayLike, after: ArrayLike, catch: ArrayLike = 0.0, survival: ArrayLike = 0.0
) -> Estimate:
    """Estimate the share that one pass kills, from densities around it (Somerton 2001, eq 12).

    ::

        M = (D0 − (D1 + C·S)) / D0

    Replicates are pooled as a ratio of sums, with the ratio estimator's standard error. DataArrays
    have one dimension, and are matched by label.

    Parameters
    ----------
    before : array_like
        D0, each replicate's density before the pass, in any one unit.
    after : array_like
        D1, its density after the pass, in the same unit.
    catch : array_like
        C, the catch per swept area, in the same unit.
    survival : array_like
        S, the share of the catch that survives.

    Returns
    -------
    Estimate
        M as a share, with `value`, `standard_error` and `interval()`.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> round(overfishing.fit_mortality(before=[50, 30, 20], after=[41, 23, 16]).value, 2)
    0.2
    """
    survivors = np.add(after, np.multiply(catch, survival))
    before, survivors = np.broadcast_arrays(np.array(before, float, ndmin=1), survivors)
    if not before.sum() > 0:
        raise ValueError("the density before the pass must be above 0")
    share, count = survivors.sum() / before.sum(), len(before)
    variance = np.sum((survivors - share * before) ** 2) / (count - 1) if count > 1 else np.nan
    return Estimate(float(1 - share), float(np.sqrt(variance / count) / before.mean()), count - 1)


@labelled({SAMPLE: "before after capacity"}, gives=None)
def fit_discrete_growth(before: ArrayLike, after: ArrayLike, capacity: ArrayLike) -> Estimate:
    """Estimate the growth over one sampling interval (Somerton 2001, eqs 13 and 14).

    r is the slope through the origin of::

        B1 − B0 = r·B0·(1 − B0/K)

    DataArrays have one dimension, and are matched by label.

    Parameters
    ----------
    before : array_like
        B0, each replicate's biomass at the start, in the unit of K.
    after : array_like
        B1, its biomass at the end, in the unit of K.
    capacity : array_like
        K, the unfished biomass, in any unit.

    Returns
    -------
    Estimate
        r per sampling interval, with `value`, `standard_error` and `interval()`.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> round(overfishing.fit_discrete_growth([20, 50], [25, 57], capacity=100).value, 2)
    0.29
    """
    before = np.asarray(before, dtype=float)
    if not np.any((before > 0) & (before < capacity)):
        raise ValueError("a starting biomass must lie above 0 and below the capacity")
    return slope_through_origin(before * (1 - before / capacity), np.subtract(after, before))


@labelled({SAMPLE: "years biomass capacity plots"}, gives=None)
def fit_growth(
    years: ArrayLike, biomass: ArrayLike, capacity: ArrayLike, plots: ArrayLike | None = None
) -> Estimate:
    """Estimate the continuous growth rate, which the models take, from a recovery through time.

    A logistic curve is fitted to ln(B/K), with a starting level for each plot. For two samples::

        r = ln[B1·(K − B0) / (B0·(K − B1))] / Δt

    DataArrays have one dimension, and are matched by label.

    Parameters
    ----------
    years : array_like
        Each sample's time, in years.
    biomass : array_like
        B, each sample's biomass, in the unit of K.
    capacity : array_like
        K, the unfished biomass, in any unit.
    plots : array_like, optional
        Each sample's plot. By default, all are from one.

    Returns
    -------
    Estimate
        r per year, with `value`, `standard_error` and `interval()`.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> print(round(overfishing.fit_growth([0, 2, 4], [20, 40, 65], capacity=100).value, 2))
    0.5
    """
    years, share = np.asarray(years, dtype=float), np.asarray(biomass) / np.asarray(capacity)
    if not np.all(share > 0):
        raise ValueError("every biomass must be above 0, as its logarithm is taken")
    names, plot = np.unique(np.zeros(len(years)) if plots is None else plots, return_inverse=True)
    first = np.array(
        [np.flatnonzero(plot == i)[years[plot == i].argmin()] for i in range(len(names))]
    )
    elapsed = years - years[first][plot]
    if np.count_nonzero(share < 1) < 2 or not elapsed.any():
        raise ValueError("a plot must be sampled at two times or more while below the capacity")
    span = elapsed.max()

    def residuals(guess: Floats) -> Floats:
        start = np.exp(guess[1:])[plot]
        fitted = logistic_step(start, guess[0] / span, 0.0, elapsed)
        return np.log(np.maximum(fitted, 1e-300) / share)

    rate, *_ = fit_curve(residuals, [1.0, *np.log(share[first])])
    return Estimate(rate.value / span, rate.standard_error / span, rate.freedom)


@labelled({SAMPLE: "biomass mortality capacity unfished"}, gives=None)
def fit_alpha(
    biomass: ArrayLike, mortality: ArrayLike, capacity: ArrayLike, unfished: ArrayLike | None = None
) -> tuple[Estimate, Estimate | None]:
    """Estimate α from mortalities that were measured at reduced biomass (Somerton 2001, eq 4).

    ::

        m = m0·(B/K)^α

    If m0 is known, one sample gives α = ln(m/m0) / ln(B/K) (eq 15). DataArrays have one dimension,
    and are matched by label.

    Parameters
    ----------
    biomass : array_like
        B, each sample's biomass, in the unit of K.
    mortality : array_like
        m, the share that one unit of effort killed in each sample.
    capacity : array_like
        K, the unfished biomass, in any unit.
    unfished : array_like, optional
        m0, the share that it kills of an unfished population. By default it is fitted too.

    Returns
    -------
    alpha : Estimate
        α, with `value`, `standard_error` and `interval()`.
    unfished : Estimate or None
        m0, if it was fitted.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> alpha, _ = overfishing.fit_alpha(25, mortality=0.1, capacity=100, unfished=0.2)
    >>> round(alpha.value, 2)
    0.5
    """
    share, mortality = np.array(np.divide(biomass, capacity), ndmin=1), np.array(mortality, ndmin=1)
    if not (np.all(share > 0) and np.any(mortality > 0)):
        raise ValueError("every biomass must be above 0, and some mortality too")
    scale = float(mortality.max())
    if unfished is not None:
        known = np.asarray(unfished, dtype=float)
        (alpha,) = fit_curve(lambda x: (known * share ** x[0] - mortality) / scale, [0.5])
        return alpha, None
    alpha, m0 = fit_curve(lambda x: (x[1] * share ** x[0] - mortality) / scale, [0.5, scale])
    return alpha, m0
