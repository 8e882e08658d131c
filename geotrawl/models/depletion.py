"""Loss to passes and logistic regrowth (Ellis, Pantus & Pitcher 2014), which the models share.

d is the share of biomass that one pass removes, E the swept-area ratio (per year), β the
aggregation of the passes, and b the biomass as a share of the unfished one. NaN in gives NaN out.
"""

from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import labelled

Mechanism: TypeAlias = Literal["hot-times", "hot-spots", "mixed"]


def lasting_share(mechanism: str, persistence: float | None) -> float:
    """Return the share of β that lies between lasting patches."""
    if mechanism == "mixed":
        if persistence is None or not 0 <= persistence <= 1:
            raise ValueError('the mechanism "mixed" needs a persistence between 0 and 1')
        return persistence
    if mechanism not in ("hot-times", "hot-spots"):
        raise ValueError(f'the mechanism is "hot-times", "hot-spots" or "mixed", not {mechanism!r}')
    if persistence is not None:
        raise ValueError('a persistence goes with the mechanism "mixed"')
    return float(mechanism == "hot-spots")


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
    """Return a cell's rate of loss per unit of swept-area ratio (Ellis et al. 2014, eq 15).

    ::

        D = ln(1 + β·d) / β

    It is d for random trawling, and −ln(1 − d) for uniform trawling.

    Parameters
    ----------
    depletion : array_like
        d, the share of the biomass that one pass removes.
    beta : array_like
        β, the aggregation of the passes: −1 is uniform, 0 is random, above 0 is clumped.

    Returns
    -------
    ndarray
        D, per unit of swept-area ratio.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.depletion_rate(0.2, beta=[-1, 0, 5]).round(3)
    array([0.223, 0.2  , 0.139])
    """
    share = checked_depletion(depletion)
    product = checked_beta(beta) * share
    if np.any(product == -1):
        raise ValueError("d = 1 with β = −1 has no finite rate; lower d or raise β")
    return share * clump_relief(product)


def clump_relief(clumping: Floats) -> Floats:
    """Return ln(1 + x)/x: the factor on the loss to random passes, for x = β × one's effect."""
    return ratio(np.log1p(clumping), clumping, 1.0)


def pass_hazard(depletion: ArrayLike) -> Floats:
    """Return −ln(1 − d), the fall in a pixel's log biomass with each pass; infinite at d = 1."""
    share = checked_depletion(depletion)
    return -np.log1p(-share, out=np.full(share.shape, -np.inf), where=share != 1)


@labelled()
def logistic_step(
    biomass: ArrayLike, recovery: ArrayLike, removal: ArrayLike, years: ArrayLike = 1.0
) -> Floats:
    """Return the biomass after a span of steady loss and regrowth (Ellis et al. 2014, eq 1).

    It is the exact solution of::

        db/dt = R·b·(1 − b) − removal·b

    With no removal and R = r, this is a pixel's recovery (eq 7).

    Parameters
    ----------
    biomass : array_like
        b at the start, as a share of the unfished biomass.
    recovery : array_like
        R, the recovery rate, per year.
    removal : array_like
        The sum of D·E over the gears, per year. D is `depletion_rate`, and E the swept-area ratio.
    years : array_like
        The span, in years.

    Returns
    -------
    ndarray
        b at the end, as a share of the unfished biomass.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.logistic_step(0.5, recovery=0.4, removal=0, years=[1, 10]).round(3)
    array([0.599, 0.982])
    """
    net = np.subtract(recovery, removal, dtype=float)
    # Only the decaying exponential is taken, so that no rate or span can overflow.
    exponent = np.multiply(np.abs(net), years)
    decay = np.exp(-exponent)
    crowding = np.multiply(recovery, years) * ratio(-np.expm1(-exponent), exponent, 1.0)
    growing = net >= 0
    base = np.maximum(np.where(growing, decay, 1), np.finfo(float).tiny)
    start = np.asarray(biomass, dtype=float)
    return np.where(growing, 1, decay) * start / (base + crowding * start)
