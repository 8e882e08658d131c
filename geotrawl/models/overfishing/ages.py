"""Somerton's (2001) Appendix 1: the α that an age-structured population implies.

Fishing leaves younger animals, which a size-selective gear catches less well.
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

    This curve is fitted to `age_equilibrium` by least squares::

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
