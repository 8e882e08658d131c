"""Loss to passes and logistic regrowth (Ellis, Pantus & Pitcher 2014), which the models share.

d is the share of biomass that one pass removes, E the swept-area ratio (per year), β the
aggregation of the passes, and b the biomass as a share of the unfished one. NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.arithmetic import Floats, ratio
from geotrawl.labels import labelled


def checked_depletion(depletion: ArrayLike) -> Floats:
    share = np.asarray(depletion, dtype=float)
    if np.any((share < 0) | (share > 1)):
        raise ValueError("the depletion d is a share, and must lie between 0 and 1")
    return share


def checked_beta(beta: ArrayLike) -> Floats:
    aggregation = np.asarray(beta, dtype=float)
    if np.any(aggregation < -1):
        raise ValueError("the aggregation β cannot be below −1, which is uniform trawling")
    return aggregation


@labelled()
def depletion_rate(depletion: ArrayLike, beta: ArrayLike) -> Floats:
    """Return D = ln(1 + βd)/β, a cell's rate of loss per unit of swept-area ratio (eq 15).

    It is d for random trawling (β = 0) and −ln(1 − d) for uniform trawling (β = −1).
    """
    share = checked_depletion(depletion)
    product = checked_beta(beta) * share
    if np.any(product == -1):
        raise ValueError("d = 1 with β = −1 has no finite rate; lower d or raise β")
    return share * ratio(np.log1p(product), product, 1.0)


def pass_hazard(depletion: ArrayLike) -> Floats:
    """Return −ln(1 − d), the fall in a pixel's log biomass with each pass; infinite at d = 1."""
    share = checked_depletion(depletion)
    return -np.log1p(-share, out=np.full(share.shape, -np.inf), where=share != 1)


@labelled()
def logistic_step(
    biomass: ArrayLike, recovery: ArrayLike, removal: ArrayLike, years: ArrayLike = 1.0
) -> Floats:
    """Solve db/dt = R·b·(1 − b) − removal·b exactly over a span of years (eq 1).

    `recovery` is R and `removal` is Σ D·E over the gears, both per year. With no removal and
    R = r this is a pixel's recovery (eq 7).
    """
    kept, base, crowding = logistic_terms(recovery, removal, years)
    start = np.asarray(biomass, dtype=float)
    return kept * start / (base + crowding * start)


def logistic_terms(
    recovery: ArrayLike, removal: ArrayLike, years: ArrayLike
) -> tuple[Floats, Floats, Floats]:
    """Return the k, m and c with which `logistic_step` takes b to k·b / (m + c·b)."""
    net = np.subtract(recovery, removal, dtype=float)
    # Only the decaying exponential is taken, so that no rate or span can overflow.
    exponent = np.abs(net) * years
    decay = np.exp(-exponent)
    crowding = np.multiply(recovery, years) * ratio(-np.expm1(-exponent), exponent, 1.0)
    growing = net >= 0
    base = np.maximum(np.where(growing, decay, 1), np.finfo(float).tiny)
    return np.where(growing, 1, decay), base, crowding
