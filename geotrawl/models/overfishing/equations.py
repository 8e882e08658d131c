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
    """Return the b at which r·(1 − b) = m0·b^α·f (eq 5)."""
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
    """Return r·K·b·(1 − b), in K's unit per year (eq 3)."""
    share = np.asarray(biomass, dtype=float)
    return share * (1 - share) * growth * capacity


@labelled()
def threshold_effort(growth: ArrayLike, mortality: ArrayLike, alpha: ArrayLike) -> Floats:
    """Return fmax = r / (m0·2^(1−α)), at which b = ½ and production peaks (eq 6)."""
    return ratio(growth, np.exp2(1 - np.asarray(alpha)) * mortality, np.inf)


@labelled({TAXON: "growth mortality alpha capacity"})
def community_production(
    effort: ArrayLike,
    growth: ArrayLike,
    mortality: ArrayLike,
    alpha: ArrayLike,
    capacity: ArrayLike | None = None,
) -> Floats:
    """Return Σ r·K·b·(1 − b) over the taxa (eq 8), or without capacities Σ 4·b·(1 − b) (eq 9).

    The taxa are the last axis of the parameters; the effort has no such axis.
    """
    biomass = equilibrium_biomass(np.asarray(effort)[..., None], growth, mortality, alpha)
    weights = (4.0, 1.0) if capacity is None else (growth, capacity)
    return production(biomass, *weights).sum(axis=-1)


@labelled({TAXON: "growth mortality alpha capacity"}, single="growth alpha capacity")
def community_threshold(
    growth: ArrayLike, mortality: ArrayLike, alpha: ArrayLike, capacity: ArrayLike | None = None
) -> Floats:
    """Return the effort at which `community_production` peaks: fmax,c, or fmax,e without K.

    Each parameter is a list over the taxa; `mortality` may have further axes in front. The sum
    can have several peaks, so the whole range of the taxa's own thresholds is scanned first.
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
    """Return the effective effort per subarea, for efforts with the subareas as last axis.

    This is the figure to compare with fmax. The paper's fe (eq 11) is N times it, for N subareas
    of equal size.
    """
    efforts = np.asarray(efforts, dtype=float)
    weights = None if areas is None else np.asarray(areas, dtype=float)
    biomass = equilibrium_biomass(efforts, growth, mortality, alpha)
    mean, nominal = (np.average(each, axis=-1, weights=weights) for each in (biomass, efforts))
    return even_effort(mean, nominal, growth, mortality, alpha)
