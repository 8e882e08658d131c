"""The cell-scale equations of Ellis, Pantus & Pitcher (2014), in the end and through time.

d is the share of biomass that one pass removes, r the recovery rate of a pixel (per year),
E the swept-area ratio (per year), β the aggregation of the passes, and b the biomass as a share
of the unfished one. NaN in gives NaN out.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio, swept
from geotrawl.core.labels import YEAR, labelled
from geotrawl.models.depletion import (
    Mechanism,
    checked_beta,
    checked_depletion,
    depletion_rate,
    lasting_share,
    pass_hazard,
)
from geotrawl.models.overlap import Gears
from geotrawl.models.regrowth import History, settled_biomass


@labelled()
def recovery_rate(recovery: ArrayLike, depletion: ArrayLike, beta: ArrayLike) -> Floats:
    """Return a cell's recovery rate (Ellis et al. 2014, eq 22).

    With D from `depletion_rate`::

        R = r·D / (−ln(1 − d))

    It is r where d is 0.

    Parameters
    ----------
    recovery : array_like
        r, the recovery rate of a pixel, per year.
    depletion : array_like
        d, the share of the biomass that one pass removes.
    beta : array_like
        β, the aggregation of the passes: −1 is uniform, 0 is random, above 0 is clumped.

    Returns
    -------
    ndarray
        R, per year.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.recovery_rate(0.5, depletion=0.2, beta=[-1, 0, 5]).round(3)
    array([0.5  , 0.448, 0.311])
    """
    return np.asarray(recovery) * ratio(depletion_rate(depletion, beta), pass_hazard(depletion), 1)


@labelled()
def critical_effort(recovery: ArrayLike, depletion: ArrayLike) -> Floats:
    """Return the effort that leaves nothing in the end (Ellis et al. 2014, eq C.3).

    ::

        Ec = r / (−ln(1 − d))

    Parameters
    ----------
    recovery : array_like
        r, the recovery rate of a pixel, per year.
    depletion : array_like
        d, the share of the biomass that one pass removes.

    Returns
    -------
    ndarray
        Ec, as a swept-area ratio per year. It is infinite where d is 0.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.critical_effort([0.11, 0.5], depletion=0.06).round(2)
    array([1.78, 8.08])
    """
    return ratio(recovery, pass_hazard(depletion), np.inf)


@labelled()
def hot_times_equilibrium(effort: ArrayLike, recovery: ArrayLike, depletion: ArrayLike) -> Floats:
    """Return the long-run biomass where clumps of effort move (Ellis et al. 2014, eq C.1).

    With Ec from `critical_effort`::

        b = max(0, 1 − E/Ec)

    The aggregation β cancels out: it sets only the pace.

    Parameters
    ----------
    effort : array_like
        E, the swept-area ratio, per year.
    recovery : array_like
        r, the recovery rate of a pixel, per year.
    depletion : array_like
        d, the share of the biomass that one pass removes.

    Returns
    -------
    ndarray
        b, as a share of the unfished biomass.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.hot_times_equilibrium([0, 1, 2], recovery=0.11, depletion=0.06).round(2)
    array([1.  , 0.44, 0.  ])
    """
    return hot_spots_equilibrium(effort, recovery, depletion, 0.0)


@labelled()
def hot_spots_equilibrium(
    effort: ArrayLike,
    recovery: ArrayLike,
    depletion: ArrayLike,
    beta: ArrayLike,
    window_yr: ArrayLike = 1.0,
) -> Floats:
    """Return the long-run biomass where each patch keeps its own rate of trawling.

    The rates follow a Gamma distribution (Ellis et al. 2014). With Ec from `critical_effort`, and P
    the regularised lower incomplete gamma function::

        θ = β / window        k = E / θ
        b = P(k, Ec/θ) − (E/Ec)·P(k + 1, Ec/θ)

    For β ≤ 0 it equals `hot_times_equilibrium`.

    Parameters
    ----------
    effort : array_like
        E, the swept-area ratio, per year.
    recovery : array_like
        r, the recovery rate of a pixel, per year.
    depletion : array_like
        d, the share of the biomass that one pass removes.
    beta : array_like
        β, the aggregation of the passes: −1 is uniform, 0 is random, above 0 is clumped.
    window_yr : array_like
        The years over which passes were summed when β was counted.

    Returns
    -------
    ndarray
        b, as a share of the unfished biomass.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.hot_spots_equilibrium(2, recovery=0.11, depletion=0.06, beta=[0, 5]).round(2)
    array([0. , 0.5])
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
    """Return the depletion and effort that stand for a mobile species (Ellis et al. 2014).

    After each tow of area a, the animals spread over an area e. β is unchanged, and::

        d' = d·a/e        E' = E·e/a

    Parameters
    ----------
    depletion : array_like
        d, the share of the biomass that one pass removes.
    effort : array_like
        E, the swept-area ratio, per year.
    mixing_ratio : array_like
        e/a, which is 1 for a sessile species and cannot be less.

    Returns
    -------
    depletion : ndarray
        d', as a share of the biomass.
    effort : ndarray
        E', as a swept-area ratio per year.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> depletion, effort = benthos.mobile_equivalent(0.2, effort=1.5, mixing_ratio=4)
    >>> float(depletion), float(effort)
    (0.05, 6.0)
    """
    mixing = np.asarray(mixing_ratio, dtype=float)
    if np.any(mixing < 1):
        raise ValueError("the mixing ratio e/a cannot be below 1, which is a sessile species")
    return checked_depletion(depletion) / mixing, mixing * effort


@labelled()
def random_depletion_survival(coverage: ArrayLike, a: ArrayLike, b: ArrayLike) -> Floats:
    """Return the biomass left where depletion varies among pixels (Ellis et al. 2014, eq A.3).

    It holds for random trawling and no recovery. With d drawn from Beta(a, b), the share left is::

        ₁F₁(a; a + b; −μ)

    Parameters
    ----------
    coverage : array_like
        μ, the swept-area ratio summed over all the time fished.
    a, b : array_like
        The shapes of the Beta distribution, whose mean is a/(a + b).

    Returns
    -------
    ndarray
        The share of the biomass that is left.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.random_depletion_survival([1, 10], a=2, b=8).round(3)
    array([0.825, 0.23 ])
    """
    from scipy.special import hyp1f1

    return hyp1f1(a, np.add(a, b), np.negative(coverage))


@labelled({YEAR: "effort depletion? beta? pattern_effort?"}, gives=[(YEAR,)])
def biomass_trajectory(
    effort: ArrayLike,
    recovery: ArrayLike,
    depletion: ArrayLike,
    beta: ArrayLike = 0.0,
    *,
    start: ArrayLike = 1.0,
    mechanism: Mechanism = "hot-times",
    persistence: float | None = None,
    recolonisation: ArrayLike = 0.0,
    pattern_effort: ArrayLike | None = None,
) -> Floats:
    """Return the biomass at the end of each year of one gear's effort (Ellis et al. 2014).

    Under hot times this is eq 1, as in `logistic_step`. Under hot spots, eq 1 runs in each lasting
    patch. d and β may change from year to year (Appendix B), and each year's damage then heals at
    its own rate.

    The years are the dimension `year` or `time`, or the first axis of a plain array. `effort` has
    them, and `depletion`, `beta` and `pattern_effort` may.

    Parameters
    ----------
    effort : array_like
        E, the swept-area ratio, per year.
    recovery : array_like
        r, the recovery rate of a pixel, per year.
    depletion : array_like
        d, the share of the biomass that one pass removes.
    beta : array_like
        β, the aggregation of one year's passes: −1 is uniform, 0 is random, above 0 is clumped. It
        may be NaN in a year without effort.
    start : array_like
        The biomass before the first year, as a share of the unfished one.
    mechanism : {"hot-times", "hot-spots", "mixed"}
        Whether the clumps of effort move from year to year, last, or do some of each.
    persistence : float, optional
        For "mixed": the share of β that lies between lasting patches, from 0 to 1.
    recolonisation : array_like
        The share of the missing biomass that arrives from outside, per year.
    pattern_effort : array_like
        The swept-area ratio per year at which β was found, if that is not the year's own. The
        lasting patches keep the ratio of mean to β that they had there.

    Returns
    -------
    ndarray
        The biomass in each year, as a share of the unfished one.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> benthos.biomass_trajectory([2, 2, 0, 0], recovery=0.5, depletion=0.2).round(2)
    array([0.72, 0.57, 0.67, 0.76])
    """
    lasting = lasting_share(mechanism, persistence)
    effort = np.array(effort, float, ndmin=1)
    found_at = effort if pattern_effort is None else pattern_effort
    given = np.broadcast_arrays(effort, depletion, beta, found_at)
    shape = given[0].shape
    effort, depletion, beta, pattern = (each.reshape(shape[0], 1, -1) for each in given)
    if any(np.any(np.less(each, 0)) for each in (effort, recovery, recolonisation, pattern)):
        raise ValueError("effort, recovery and recolonisation cannot be negative")
    depletion_rate(depletion, beta)  # refuses what is out of range
    growth, first, influx = (
        np.broadcast_to(each, shape[1:]).ravel() for each in (recovery, start, recolonisation)
    )
    pressure = Gears(effort, beta, pattern_sar=pattern).pressure(depletion, growth, lasting)
    removal, hazard = pressure.removal[:, None], pressure.hazard[:, None]
    history = History(growth[:, None, None], first[:, None], influx[:, None], floor=0.0)
    return history.follow(removal, hazard, pressure.patches)[0, 0].reshape(shape)
