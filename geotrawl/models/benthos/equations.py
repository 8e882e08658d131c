"""The cell-scale equations of Ellis, Pantus & Pitcher (2014), on arrays that broadcast.

d is the share of biomass that one pass removes, r the recovery rate of a pixel (per year),
E the swept-area ratio (per year), β the aggregation of the passes, and b the biomass as a share
of the unfished one. NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.arithmetic import ratio, swept
from geotrawl.models.algebra import Array

# Below this, the Gamma's spread is lost in rounding.
_EVEN = 1e-12


def _checked_depletion(depletion: ArrayLike) -> Array:
    share = np.asarray(depletion, dtype=float)
    if np.any((share < 0) | (share > 1)):
        raise ValueError("the depletion d is a share, and must lie between 0 and 1")
    return share


def _checked_beta(beta: ArrayLike) -> Array:
    aggregation = np.asarray(beta, dtype=float)
    if np.any(aggregation < -1):
        raise ValueError("the aggregation β cannot be below −1, which is uniform trawling")
    return aggregation


def depletion_rate(depletion: ArrayLike, beta: ArrayLike) -> Array:
    """Return D = ln(1 + βd)/β, a cell's rate of loss per unit of swept-area ratio (eq 15).

    It is d for random trawling (β = 0) and −ln(1 − d) for uniform trawling (β = −1).
    """
    share = _checked_depletion(depletion)
    product = _checked_beta(beta) * share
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


def settled_biomass(hazard: ArrayLike, recovery: ArrayLike, unevenness: ArrayLike = 0.0) -> Array:
    """Return the mean of max(0, 1 − H/r) over patches whose H follows a Gamma distribution.

    `hazard` is the mean H = Σ −E·ln(1 − d) over the gears, and `unevenness` its variance ÷ mean².
    With k = 1/unevenness, L = H/r and the regularised incomplete gamma function P, the mean is
    P(k, k/L) − L·P(k + 1, k/L).
    """
    hazard = np.asarray(hazard, dtype=float)
    load = ratio(hazard, recovery, np.where(hazard > 0, np.inf, hazard))
    load, unevenness = np.broadcast_arrays(load, unevenness)
    biomass = np.array(np.where(np.isnan(unevenness), np.nan, np.maximum(0.0, 1 - load)))
    patchy = (unevenness > _EVEN) & (load > 0) & np.isfinite(load)
    if patchy.any():
        from scipy.special import gammainc

        shape, load = 1 / unevenness[patchy], load[patchy]
        left = gammainc(shape, shape / load) - load * gammainc(shape + 1, shape / load)
        biomass[patchy] = np.clip(left, 0, 1)
    return biomass


def hot_times_equilibrium(effort: ArrayLike, recovery: ArrayLike, depletion: ArrayLike) -> Array:
    """Return b* = max(0, 1 − E/Ec) (eq C.1). β cancels out: it sets only the pace."""
    return hot_spots_equilibrium(effort, recovery, depletion, 0.0)


def hot_spots_equilibrium(
    effort: ArrayLike,
    recovery: ArrayLike,
    depletion: ArrayLike,
    beta: ArrayLike,
    window_yr: ArrayLike = 1.0,
) -> Array:
    """Return b* where each patch keeps its own rate of trawling, drawn from a Gamma distribution.

    With β counted on passes summed over `window_yr` years, θ = β/window and k = E/θ, this is
    P(k, Ec/θ) − (E/Ec)·P(k + 1, Ec/θ). For β ≤ 0 it is the hot-time equilibrium.
    """
    effort = np.asarray(effort, dtype=float)
    if np.any(effort < 0) or np.any(np.asarray(recovery) < 0) or np.any(np.asarray(window_yr) <= 0):
        raise ValueError("effort and recovery cannot be negative, and the window must be above 0")
    unevenness = ratio(_checked_beta(beta), effort * window_yr, 0.0)
    return settled_biomass(swept(effort, pass_hazard(depletion)), recovery, unevenness)


def mobile_equivalent(
    depletion: ArrayLike, effort: ArrayLike, mixing_ratio: ArrayLike
) -> tuple[Array, Array]:
    """Return the d and E that stand for a mobile species: (d·a/e, E·e/a), with β unchanged.

    After each tow of area a the animals spread over an area e; `mixing_ratio` is e/a.
    """
    mixing = np.asarray(mixing_ratio, dtype=float)
    if np.any(mixing < 1):
        raise ValueError("the mixing ratio e/a cannot be below 1, which is a sessile species")
    return _checked_depletion(depletion) / mixing, mixing * effort


def random_depletion_survival(coverage: ArrayLike, a: ArrayLike, b: ArrayLike) -> Array:
    """Return ₁F₁(a; a + b; −μ), the share left when d ~ Beta(a, b) among pixels (eq A.3).

    It holds for random trawling with an accumulated coverage μ, and no recovery.
    """
    from scipy.special import hyp1f1

    return hyp1f1(a, np.add(a, b), np.negative(coverage))


def logistic_step(
    biomass: ArrayLike, recovery: ArrayLike, removal: ArrayLike, years: ArrayLike = 1.0
) -> Array:
    """Solve db/dt = R·b·(1 − b) − removal·b exactly over a span of years (eq 1).

    `recovery` is R and `removal` is Σ D·E over the gears, both per year. With no removal and
    R = r this is a pixel's recovery (eq 7).
    """
    kept, base, crowding = logistic_terms(recovery, removal, years)
    start = np.asarray(biomass, dtype=float)
    return kept * start / (base + crowding * start)


def logistic_terms(
    recovery: ArrayLike, removal: ArrayLike, years: ArrayLike
) -> tuple[Array, Array, Array]:
    """Return the k, m and c with which `logistic_step` takes b to k·b / (m + c·b)."""
    net = np.subtract(recovery, removal, dtype=float)
    # Only the decaying exponential is taken, so that no rate or span can overflow.
    exponent = np.abs(net) * years
    decay = np.exp(-exponent)
    crowding = np.multiply(recovery, years) * ratio(-np.expm1(-exponent), exponent, 1.0)
    growing = net >= 0
    base = np.maximum(np.where(growing, decay, 1), np.finfo(float).tiny)
    return np.where(growing, 1, decay), base, crowding
