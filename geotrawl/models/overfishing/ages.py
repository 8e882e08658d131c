"""Somerton's (2001) Appendix 1: the α that an age-structured population implies.

Fishing leaves younger animals, which a size-selective gear catches less well. With W the weight
and q the catchability of each age, n the natural mortality per year and f the effort per year:

    Z[k] = n + q[k]·f          N[k] = exp(−Σ Z over the younger ages)       (eq 17, as a product)
    B = Σ W·N                                                                (eq 16)
    C = Σ W·N·(1 − exp(−Z))·q·f/Z                                            (eq 18, by weight)
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import Axis, labelled
from geotrawl.models.regression import fit_curve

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
    """Return the biomass per recruit B, and the mean catchability C/(B·f) (eqs 16–19).

    The ages are a year apart, and are the last axis of all but the effort. None outlives the last.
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
    """Fit q = q0·(B/K)^α (eq 20) to `age_equilibrium`, by least squares.

    The efforts are evenly spaced, up to that which takes three quarters of the biomass that any
    effort could. The result also has q0, that effort, and the fit's worst error ÷ q0.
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
