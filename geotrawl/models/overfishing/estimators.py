"""Somerton's (2001) M, r and α from field experiments (eqs 12–15) or from ages (Appendix 1)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import SAMPLE, Axis, labelled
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


_AGE = Axis(("age", "ages"), order="rising")
_BY_AGE = {_AGE: "weight catchability natural_mortality?"}

_FITTED_FALL = 0.75
_FITTED_EFFORTS = 50


class AgeFit(NamedTuple):
    alpha: float
    unfished_catchability: float
    highest_effort: float
    """The fit runs from no effort to this."""
    worst_error: float
    """The curve's largest departure from the age model, as a share of the unfished catchability."""


@labelled(_BY_AGE, gives=[(), ()])
def age_equilibrium(
    effort: ArrayLike, weight: ArrayLike, catchability: ArrayLike, natural_mortality: ArrayLike
) -> tuple[Floats, Floats]:
    """Return the long-run biomass and catchability of an age-structured population.

    These are eqs 16–19 of Somerton (2001). For each age k::

        Z[k] = n + q[k]·f          N[k] = exp(−Σ Z over the younger ages)
        B = Σ W·N                  C = Σ W·N·(1 − exp(−Z))·q·f/Z

    The ages are a year apart, and none outlives the last. They are the dimension `age`, or the last
    axis of a plain array. The effort does not have them.

    Parameters
    ----------
    effort : array_like
        f, the effort per year.
    weight : array_like
        W, the weight of an animal of each age, in any unit.
    catchability : array_like
        q, the mortality of each age per unit of effort.
    natural_mortality : array_like
        n, the natural mortality, per year. It may differ by age.

    Returns
    -------
    biomass : ndarray
        B per recruit, in the unit of `weight`.
    catchability : ndarray
        The mean catchability C/(B·f), per unit of effort.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> ages = {"weight": [1, 4, 9], "catchability": [0.1, 0.3, 0.5], "natural_mortality": 0.2}
    >>> biomass, catchability = overfishing.age_equilibrium([0, 2], **ages)
    >>> biomass.round(1), catchability.round(2)
    (array([10.3,  6.4]), array([0.36, 0.22]))
    """
    given = [np.asarray(each, float) for each in (effort, weight, catchability, natural_mortality)]
    if any(np.any(each < 0) for each in given):
        raise ValueError("effort, weight, catchability and natural mortality cannot be negative")
    effort, weight, catchability, natural_mortality = given
    weight, deaths = np.broadcast_arrays(
        weight, effort[..., None] * catchability + natural_mortality
    )
    by_age = weight * np.exp(deaths - deaths.cumsum(axis=-1))
    caught = by_age * catchability * ratio(-np.expm1(-deaths), deaths, 1.0)
    return by_age.sum(axis=-1), ratio(caught.sum(axis=-1), by_age.sum(axis=-1), np.nan)


@labelled(_BY_AGE, gives=None)
def alpha_from_ages(
    weight: ArrayLike, catchability: ArrayLike, natural_mortality: ArrayLike
) -> AgeFit:
    """Estimate the α that an age-structured population implies (Somerton 2001, eq 20).

    Fishing leaves younger animals, which a size-selective gear catches less well. This curve is
    fitted to `age_equilibrium` by least squares::

        q = q0·(B/K)^α

    The efforts are evenly spaced, up to that which takes three quarters of the biomass that any
    effort could. The ages are the dimension `age`, or the only axis of a plain array.

    Parameters
    ----------
    weight : array_like
        W, the weight of an animal of each age, in any unit.
    catchability : array_like
        q, the mortality of each age per unit of effort.
    natural_mortality : array_like
        n, the natural mortality, per year. It may differ by age.

    Returns
    -------
    AgeFit
        `alpha`; `unfished_catchability`, which is q0; the `highest_effort` fitted, per year; and
        the curve's `worst_error`, as a share of q0.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> fit = overfishing.alpha_from_ages([1, 4, 9], [0.1, 0.3, 0.5], natural_mortality=0.2)
    >>> round(fit.alpha, 2)
    1.01
    """
    from scipy.optimize import brentq

    def at(effort: ArrayLike) -> tuple[Floats, Floats]:
        return age_equilibrium(effort, weight, catchability, natural_mortality)

    unfished, first = at(0.0)
    rates = np.asarray(catchability, dtype=float)
    endless = 50 / rates[rates > 0].min(initial=np.inf)
    fall = unfished - at(endless)[0]
    if not fall > 1e-9 * unfished:
        raise ValueError("fishing must lower the biomass, so an age before the last must be caught")
    highest = brentq(lambda effort: unfished - at(effort)[0] - _FITTED_FALL * fall, 0, endless)
    biomass, mean = at(np.linspace(0, highest, _FITTED_EFFORTS))

    def errors(alpha: Floats) -> Floats:
        return (biomass / unfished) ** alpha - mean / first

    (alpha,) = fit_curve(errors, [0.5])
    worst = np.abs(errors(np.array(alpha.value))).max()
    return AgeFit(alpha.value, float(first), float(highest), float(worst))
