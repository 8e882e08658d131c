"""Somerton's (2001) production model of the benthos, on arrays that broadcast.

r is the growth rate per year, K the unfished biomass, b = B/K, f the effort per year, m0 the share
of an unfished population that one unit of effort kills, and α how fast that share falls as the
animals get smaller. With f as a swept-area ratio, m0 is M, the share killed by one pass.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import CELL, TAXON, labelled

_SCAN = np.linspace(0, 1, 257)
_ZOOMS = 4


@labelled()
def equilibrium_biomass(
    effort: ArrayLike, growth: ArrayLike, mortality: ArrayLike, alpha: ArrayLike
) -> Floats:
    """Return the long-run biomass under an even effort (Somerton 2001, eq 5).

    It is the b that solves::

        r·(1 − b) = m0·b^α·f

    Parameters
    ----------
    effort : array_like
        f, the effort per year, such as a swept-area ratio.
    growth : array_like
        r, the growth rate, per year.
    mortality : array_like
        m0, the share of an unfished population that one unit of effort kills.
    alpha : array_like
        α, how fast that share falls with the biomass, as the animals get smaller. With 0 it does
        not fall.

    Returns
    -------
    ndarray
        b, as a share of the unfished biomass.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> overfishing.equilibrium_biomass([1, 4], growth=0.4, mortality=0.2, alpha=0.5).round(2)
    array([0.61, 0.17])
    """
    load, alpha = np.multiply(effort, mortality) / growth, np.asarray(alpha, dtype=float)
    if np.any(load < 0) or np.any(alpha < 0):
        raise ValueError("effort, growth, mortality and α cannot be negative")
    if np.all(alpha == 0.5):
        return (2 / (load + np.hypot(load, 2))) ** 2 * np.ones_like(alpha)
    # In x = ln b the equation is convex, so Newton's steps from above cannot overshoot the root.
    curved = alpha > 0
    power = np.where(curved, alpha, 1.0)
    log_biomass = -np.log(np.maximum(load, 1)) / power
    for _ in range(100):
        biomass, deaths = np.exp(log_biomass), load * np.exp(power * log_biomass)
        step = (biomass + deaths - 1) / (biomass + power * deaths)
        log_biomass = log_biomass - step
        if not np.any(step > 1e-9):
            break
    return np.where(curved, np.exp(log_biomass), np.maximum(0.0, 1 - load))


@labelled()
def production(biomass: ArrayLike, growth: ArrayLike, capacity: ArrayLike) -> Floats:
    """Return the yearly production at a biomass (Somerton 2001, eq 3).

    ::

        P = r·K·b·(1 − b)

    Parameters
    ----------
    biomass : array_like
        b, as a share of the unfished biomass.
    growth : array_like
        r, the growth rate, per year.
    capacity : array_like
        K, the unfished biomass, in any unit.

    Returns
    -------
    ndarray
        P, in the unit of K per year.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> overfishing.production([0.1, 0.5], growth=0.4, capacity=100).round(1)
    array([ 3.6, 10. ])
    """
    share = np.asarray(biomass, dtype=float)
    return share * (1 - share) * growth * capacity


@labelled()
def threshold_effort(growth: ArrayLike, mortality: ArrayLike, alpha: ArrayLike) -> Floats:
    """Return the effort at which production peaks, where b = ½ (Somerton 2001, eq 6).

    ::

        fmax = r / (m0·2^(1 − α))

    Parameters
    ----------
    growth : array_like
        r, the growth rate, per year.
    mortality : array_like
        m0, the share of an unfished population that one unit of effort kills.
    alpha : array_like
        α, how fast that share falls with the biomass, as the animals get smaller. With 0 it does
        not fall.

    Returns
    -------
    ndarray
        fmax, in units of effort per year. It is infinite where m0 is 0.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> overfishing.threshold_effort(growth=0.4, mortality=0.2, alpha=[0, 1]).round(2)
    array([1., 2.])
    """
    return ratio(growth, np.exp2(1 - np.asarray(alpha)) * mortality, np.inf)


@labelled({TAXON: "growth mortality alpha capacity"})
def community_production(
    effort: ArrayLike,
    growth: ArrayLike,
    mortality: ArrayLike,
    alpha: ArrayLike,
    capacity: ArrayLike | None = None,
) -> Floats:
    """Return the long-run production of several taxa together (Somerton 2001, eqs 8 and 9).

    With each taxon's b from `equilibrium_biomass`::

        Σ r·K·b·(1 − b)        with capacities
        Σ 4·b·(1 − b)          without, so that each taxon peaks at 1

    The taxa are the dimension `taxon` or `species`, or the last axis of a plain array. All
    parameters but the effort have them.

    Parameters
    ----------
    effort : array_like
        f, the effort per year, such as a swept-area ratio.
    growth : array_like
        r, the growth rate, per year.
    mortality : array_like
        m0, the share of an unfished population that one unit of effort kills.
    alpha : array_like
        α, how fast that share falls with the biomass, as the animals get smaller. With 0 it does
        not fall.
    capacity : array_like, optional
        K, the unfished biomass, in any unit.

    Returns
    -------
    ndarray
        The sum, in the unit of K per year; without capacities, a pure number.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> taxa = {"growth": [0.1, 0.8], "mortality": [0.3, 0.1], "alpha": 0.5}
    >>> overfishing.community_production([0.5, 2], **taxa, capacity=[50, 10]).round(2)
    array([1.39, 1.5 ])
    """
    biomass = equilibrium_biomass(np.asarray(effort)[..., None], growth, mortality, alpha)
    weights = (4.0, 1.0) if capacity is None else (growth, capacity)
    return production(biomass, *weights).sum(axis=-1)


@labelled({TAXON: "growth mortality alpha capacity"}, single="growth alpha capacity")
def community_threshold(
    growth: ArrayLike, mortality: ArrayLike, alpha: ArrayLike, capacity: ArrayLike | None = None
) -> Floats:
    """Return the effort at which `community_production` peaks (Somerton 2001).

    This is the paper's fmax,c, or without capacities its fmax,e. The sum can have several peaks, so
    the whole range of the taxa's own thresholds is scanned first.

    The taxa are the dimension `taxon` or `species`, or the last axis of a plain array. Of plain
    arrays, only `mortality` may have further axes in front.

    Parameters
    ----------
    growth : array_like
        r, the growth rate, per year.
    mortality : array_like
        m0, the share of an unfished population that one unit of effort kills.
    alpha : array_like
        α, how fast that share falls with the biomass, as the animals get smaller. With 0 it does
        not fall.
    capacity : array_like, optional
        K, the unfished biomass, in any unit.

    Returns
    -------
    ndarray
        The threshold, in units of effort per year.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> taxa = {"growth": [0.1, 0.8], "mortality": [0.3, 0.1], "alpha": 0.5}
    >>> print(overfishing.community_threshold(**taxa, capacity=[50, 10]).round(2))
    5.54
    """
    mortality, _ = np.broadcast_arrays(np.atleast_1d(mortality), growth)
    distinct, back = np.unique(
        mortality.reshape(-1, mortality.shape[-1]), axis=0, return_inverse=True
    )
    own = threshold_effort(growth, distinct, alpha)
    harmed = np.isfinite(own).any(axis=-1)
    own[~harmed] = 1.0
    low, high = own.min(axis=-1), np.where(np.isfinite(own), own, 0).max(axis=-1)
    rows = np.arange(len(own))
    for _ in range(_ZOOMS):
        efforts = low[:, None] * (high / low)[:, None] ** _SCAN
        totals = community_production(efforts, growth, distinct[:, None], alpha, capacity)
        peak = totals.argmax(axis=-1)
        low = efforts[rows, np.maximum(peak - 1, 0)]
        high = efforts[rows, np.minimum(peak + 1, len(_SCAN) - 1)]
    best = np.where(harmed, efforts[rows, peak], np.inf)
    return best[back].reshape(mortality.shape[:-1])


def even_effort(
    biomass: ArrayLike,
    nominal: ArrayLike,
    growth: ArrayLike,
    mortality: ArrayLike,
    alpha: ArrayLike,
) -> Floats:
    """Return r·(1 − b̄) / (m0·b̄^α), the even effort that would leave a mean biomass b̄ (eq 11).

    It cannot exceed the nominal mean effort, which is also its limit where b̄ underflows.
    """
    share = np.asarray(biomass, dtype=float)
    return np.clip(ratio((1 - share) * growth, share**alpha * mortality, np.inf), 0, nominal)


@labelled({CELL: "efforts areas"})
def effective_effort(
    efforts: ArrayLike,
    growth: float,
    mortality: float,
    alpha: float,
    areas: ArrayLike | None = None,
) -> Floats:
    """Return the even effort that would do as much harm as an uneven one (Somerton 2001, eq 11).

    With B the mean of `equilibrium_biomass` over the subareas::

        f = r·(1 − B) / (m0·B^α)

    This is the figure to compare with `threshold_effort`. The paper's fe is N times it, for N
    subareas of equal size. The subareas are the dimension `cell`, a map's `lat` and `lon`, or the
    last axis of a plain array.

    Parameters
    ----------
    efforts : array_like
        Each subarea's effort per year, such as a swept-area ratio.
    growth : float
        r, the growth rate, per year.
    mortality : float
        m0, the share of an unfished population that one unit of effort kills.
    alpha : float
        α, how fast that share falls with the biomass, as the animals get smaller. With 0 it does
        not fall.
    areas : array_like, optional
        Each subarea's size, in any one unit. By default they are equal.

    Returns
    -------
    ndarray
        The effective effort of a subarea, in the unit of `efforts`.

    Examples
    --------
    >>> from geotrawl.models import overfishing
    >>> effort = overfishing.effective_effort([0, 0, 6], growth=0.4, mortality=0.2, alpha=0.5)
    >>> print(effort.round(2))
    0.73
    """
    efforts = np.asarray(efforts, dtype=float)
    weights = None if areas is None else np.asarray(areas, dtype=float)
    biomass = equilibrium_biomass(efforts, growth, mortality, alpha)
    mean, nominal = (np.average(each, axis=-1, weights=weights) for each in (biomass, efforts))
    return even_effort(mean, nominal, growth, mortality, alpha)
