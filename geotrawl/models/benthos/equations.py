"""The cell-scale equations of Ellis, Pantus & Pitcher (2014), on arrays that broadcast.

d is the share of biomass that one pass removes, r the recovery rate of a pixel (per year),
E the swept-area ratio (per year), β the aggregation of the passes, and b the biomass as a share
of the unfished one. NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio, swept
from geotrawl.core.labels import labelled
from geotrawl.models.depletion import checked_beta, checked_depletion, depletion_rate, pass_hazard
from geotrawl.models.regrowth import settled_biomass


@labelled()
def recovery_rate(recovery: ArrayLike, depletion: ArrayLike, beta: ArrayLike) -> Floats:
    """Return R = r·D / (−ln(1 − d)), a cell's recovery rate per year (eq 22); r at d = 0."""
    return np.asarray(recovery) * ratio(depletion_rate(depletion, beta), pass_hazard(depletion), 1)


@labelled()
def critical_effort(recovery: ArrayLike, depletion: ArrayLike) -> Floats:
    """Return Ec = r / (−ln(1 − d)), the effort that leaves nothing in the end (eq C.3)."""
    return ratio(recovery, pass_hazard(depletion), np.inf)


@labelled()
def hot_times_equilibrium(effort: ArrayLike, recovery: ArrayLike, depletion: ArrayLike) -> Floats:
    """Return b* = max(0, 1 − E/Ec) (eq C.1). β cancels out: it sets only the pace."""
    return hot_spots_equilibrium(effort, recovery, depletion, 0.0)


@labelled()
def hot_spots_equilibrium(
    effort: ArrayLike,
    recovery: ArrayLike,
    depletion: ArrayLike,
    beta: ArrayLike,
    window_yr: ArrayLike = 1.0,
) -> Floats:
    """Return b* where each patch keeps its own rate of trawling, drawn from a Gamma distribution.

    With β counted on passes summed over `window_yr` years, θ = β/window and k = E/θ, this is
    P(k, Ec/θ) − (E/Ec)·P(k + 1, Ec/θ). For β ≤ 0 it is the hot-time equilibrium.
    """
    effort = np.asarray(effort, dtype=float)
    if np.any(effort < 0) or np.any(np.asarray(recovery) < 0) or np.any(np.asarray(window_yr) <= 0):
        raise ValueError("effort and recovery cannot be negative, and the window must be above 0")
    unevenness = ratio(checked_beta(beta), effort * window_yr, 0.0)
    return settled_biomass(swept(effort, pass_hazard(depletion)), recovery, unevenness)


@labelled(gives=[(), ()])
def mobile_equivalent(
    depletion: ArrayLike, effort: ArrayLike, mixing_ratio: ArrayLike
) -> tuple[Floats, Floats]:
    """Return the d and E that stand for a mobile species: (d·a/e, E·e/a), with β unchanged.

    After each tow of area a the animals spread over an area e; `mixing_ratio` is e/a.
    """
    mixing = np.asarray(mixing_ratio, dtype=float)
    if np.any(mixing < 1):
        raise ValueError("the mixing ratio e/a cannot be below 1, which is a sessile species")
    return checked_depletion(depletion) / mixing, mixing * effort


@labelled()
def random_depletion_survival(coverage: ArrayLike, a: ArrayLike, b: ArrayLike) -> Floats:
    """Return ₁F₁(a; a + b; −μ), the share left when d ~ Beta(a, b) among pixels (eq A.3).

    It holds for random trawling with an accumulated coverage μ, and no recovery.
    """
    from scipy.special import hyp1f1

    return hyp1f1(a, np.add(a, b), np.negative(coverage))
