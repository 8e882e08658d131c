"""Experiments on the seabed: fitting the depletion of repeated tows, and simulating pixels."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import SAMPLE, YEAR, Axis, labelled
from geotrawl.models.depletion import Mechanism, lasting_share
from geotrawl.models.regression import Estimate, slope_within_groups


def fit_depletion(
    amounts: ArrayLike, tows: ArrayLike | None = None, strips: ArrayLike | None = None
) -> Estimate:
    """Estimate the depletion d from an experiment of repeated tows.

    The logarithm of the amounts is regressed on the tow's number, and::

        d = 1 − exp(slope)

    The standard error is the slope's, carried over by the delta method. DataArrays have one
    dimension, and are matched by label.

    Parameters
    ----------
    amounts : array_like
        The biomass left, or the catch, of each tow, in any one unit.
    tows : array_like, optional
        Each tow's number. By default, the coordinate `tow` of `amounts`, or else 0, 1, 2, …
    strips : array_like, optional
        Each tow's strip, which has a starting level of its own. By default, the coordinate `strip`
        of `amounts`, if it has one.

    Returns
    -------
    Estimate
        d as a share of the biomass, with `value`, `standard_error` and `interval()`.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> round(benthos.fit_depletion([100, 81, 63, 52]).value, 2)
    0.2
    """
    coords = getattr(amounts, "coords", {})
    if tows is None:
        tows = coords.get("tow")
    if strips is None:
        strips = coords.get("strip")
    return _fit_depletion(amounts, tows, strips)


@labelled({SAMPLE: "amounts tows strips"}, gives=None)
def _fit_depletion(
    amounts: ArrayLike, tows: ArrayLike | None, strips: ArrayLike | None
) -> Estimate:
    amounts = np.asarray(amounts, dtype=float)
    if not np.all(amounts > 0):
        raise ValueError("every biomass or catch must be above 0, as its logarithm is taken")
    tows = np.arange(len(amounts)) if tows is None else tows
    slope = slope_within_groups(tows, np.log(amounts), strips)
    return Estimate(
        float(-np.expm1(slope.value)),
        float(np.exp(slope.value) * slope.standard_error),
        slope.freedom,
    )


_PIXEL = Axis(("pixel",), labels=lambda given: {"pixel": range(given["pixels"])})


@labelled({YEAR: "effort"}, gives=[(YEAR, _PIXEL)], single="effort")
def simulate_pixels(
    effort: ArrayLike,
    recovery: float,
    depletion: float,
    beta: float = 0.0,
    *,
    mechanism: Mechanism = "hot-times",
    persistence: float | None = None,
    recolonisation: float = 0.0,
    pattern_effort: float | None = None,
    pixels: int = 1000,
    steps_per_year: int = 10,
    start: float = 1.0,
    seed: int | None = 0,
) -> Floats:
    """Simulate the passes and the biomass of single pixels (Ellis et al. 2014).

    In every step, n passes multiply a pixel's biomass by (1 − d)ⁿ (eq 5), and it then recovers (eq
    7). Under hot times the passes come in Poisson events of log-series size. Under hot spots they
    are Poisson at the pixel's own Gamma rate, and the pixel keeps its rank among the rates. Either
    way, one year's passes are negative binomial with mean E and aggregation β (eq 2). Under
    "mixed", bursts come at the pixel's own rate.

    Parameters
    ----------
    effort : array_like
        E, the swept-area ratio of each year. The years are the dimension `year` or `time`, or the
        only axis of a plain array.
    recovery : float
        r, the recovery rate of a pixel, per year.
    depletion : float
        d, the share of the biomass that one pass removes.
    beta : float
        β, the aggregation of the passes: 0 is random, above 0 is clumped.
    mechanism : {"hot-times", "hot-spots", "mixed"}
        Whether the clumps of effort move from year to year, last, or do some of each.
    persistence : float, optional
        For "mixed": the share of β that lies between lasting patches, from 0 to 1.
    recolonisation : float
        The share of the missing biomass that arrives from outside, per year.
    pattern_effort : float, optional
        The swept-area ratio per year at which β was found, if that is not the year's own.
    pixels : int
        The number of pixels.
    steps_per_year : int
        The number of steps in a year.
    start : float
        The biomass before the first year, as a share of the unfished one.
    seed : int or None
        Of the random numbers. With None, each call differs.

    Returns
    -------
    ndarray
        The biomass at the end of each year, as a share of the unfished one, over (year, pixel).

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> biomass = benthos.simulate_pixels([2, 2], recovery=0.5, depletion=0.2, pixels=5000)
    >>> biomass.shape
    (2, 5000)
    >>> biomass.mean(axis=1).round(1)
    array([0.7, 0.6])
    """
    yearly = np.array(effort, dtype=float, ndmin=1)
    lasting = beta * lasting_share(mechanism, persistence)
    if not (0 <= depletion <= 1 and 0 <= start <= 1):
        raise ValueError("depletion and start are shares, and must lie between 0 and 1")
    if not (min(beta, recovery, recolonisation) >= 0 and np.all(yearly >= 0)):
        raise ValueError(
            "β, recovery, recolonisation and effort cannot be negative in a simulation"
        )
    rng = np.random.default_rng(seed)
    rank = rng.uniform(size=pixels)
    growth = np.exp(-recovery / steps_per_year)
    settling = -np.expm1(-recolonisation / steps_per_year)
    state, biomass = np.full(pixels, float(start)), np.empty((len(yearly), pixels))
    for year, rate in enumerate(yearly):
        shape = (pattern_effort or rate) / lasting if lasting else None
        own_rates = None if shape is None else _gamma_rates(rate, shape, rank) / steps_per_year
        for _ in range(steps_per_year):
            if own_rates is None:
                hit, passes = _bursts(rng, rate / steps_per_year, beta, pixels)
                np.multiply.at(state, hit, (1 - depletion) ** passes)
            else:
                moving = beta - lasting
                expected = rng.gamma(own_rates / moving, moving) if moving > 0 else own_rates
                state *= (1 - depletion) ** rng.poisson(expected)
            state /= growth + state * (1 - growth)
            state += (1 - state) * settling
        biomass[year] = state
    return biomass


def _gamma_rates(mean: float, shape: float, rank: Floats) -> Floats:
    from scipy.special import gammaincinv

    return mean / shape * gammaincinv(shape, rank) if mean > 0 else np.zeros_like(rank)


def _bursts(
    rng: np.random.Generator, coverage: float, beta: float, pixels: int
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return the pixel that each event hits, and its number of passes."""
    events = rng.poisson(pixels * coverage * (np.log1p(beta) / beta if beta else 1))
    return rng.integers(pixels, size=events), rng.logseries(beta / (1 + beta), size=events)
