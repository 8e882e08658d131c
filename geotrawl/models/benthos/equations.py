"""The cell-scale equations of Ellis, Pantus & Pitcher (2014), on arrays that broadcast.

d is the share of biomass that one pass removes, r the recovery rate of a pixel (per year),
E the swept-area ratio (per year), β the aggregation of the passes, and b the biomass as a share
of the unfished one. NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.models.algebra import Array


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike) -> Array:
    """Return top ÷ bottom, and `otherwise` where the bottom is zero."""
    result = np.empty(np.broadcast_shapes(np.shape(top), np.shape(bottom), np.shape(otherwise)))
    result[...] = otherwise
    return np.divide(top, bottom, out=result, where=np.asarray(bottom) != 0)


def _checked_depletion(depletion: ArrayLike) -> Array:
    share = np.asarray(depletion, dtype=float)
    if np.any((share < 0) | (share > 1)):
        raise ValueError("the depletion d is a share, and must lie between 0 and 1")
    return share


def depletion_rate(depletion: ArrayLike, beta: ArrayLike) -> Array:
    """Return D = ln(1 + βd)/β, a cell's rate of loss per unit of swept-area ratio (eq 15).

    It is d for random trawling (β = 0) and −ln(1 − d) for uniform trawling (β = −1).
    """
    share, beta = _checked_depletion(depletion), np.asarray(beta, dtype=float)
    if np.any(beta < -1):
        raise ValueError("the aggregation β cannot be below −1, which is uniform trawling")
    product = beta * share
    if np.any(product == -1):
        raise ValueError("d = 1 with β = −1 has no finite rate; lower d or raise β")
    return share * ratio(np.log1p(product), product, 1.0)


def pass_hazard(depletion: ArrayLike) -> Array:
    """Return −ln(1 − d), the fall in a pixel's log biomass with each pass; infinite at d = 1."""
    share = _checked_depletion(depletion)
    return -np.log1p(-share, out=np.full(share.shape, -np.inf), where=share != 1)


def recovery_rate(recovery: ArrayLike, depletion: ArrayLike, beta: ArrayLike) -> Array:
    """Return R = r·D / (−ln(1 − d)), a cell's recovery rate per year (eq 22); r at d = 0."""
    return np.asarray(recovery) * ratio(depletion_rate(depletion, beta), pass_hazard(depletion), 1)


def critical_effort(recovery: ArrayLike, depletion: ArrayLike) -> Array:
    """Return Ec = r / (−ln(1 − d)), the effort that leaves nothing in the end (eq C.3)."""
    return ratio(recovery, pass_hazard(depletion), np.inf)


def hot_times_equilibrium(effort: ArrayLike, recovery: ArrayLike, depletion: ArrayLike) -> Array:
    """Return b* = max(0, 1 − E/Ec) (eq C.1). β cancels out: it sets only the pace."""
    effort = np.asarray(effort, dtype=float)
    critical = critical_effort(recovery, depletion)
    return np.maximum(0.0, 1 - ratio(effort, critical, np.sign(effort)))


def logistic_step(
    biomass: ArrayLike, recovery: ArrayLike, removal: ArrayLike, years: ArrayLike = 1.0
) -> Array:
    """Solve db/dt = R·b·(1 − b) − removal·b exactly over a span of years (eq 1).

    `recovery` is R and `removal` is Σ D·E over the gears, both per year. With no removal and
    R = r this is a pixel's recovery (eq 7).
    """
    start, recovery = np.asarray(biomass, dtype=float), np.asarray(recovery, dtype=float)
    net = recovery - removal
    # Only the decaying exponential is taken, so that no rate or span can overflow.
    exponent = np.abs(net) * years
    decay = np.exp(-exponent)
    crowding = recovery * start * years * ratio(-np.expm1(-exponent), exponent, 1.0)
    growing = net >= 0
    return ratio(start * np.where(growing, 1, decay), np.where(growing, decay, 1) + crowding, start)
