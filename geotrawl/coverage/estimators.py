"""Estimators of the aggregation β (Ellis, Pantus & Pitcher 2014).

A histogram holds, along its last axis, the number or area of the pixels that were passed
0, 1, 2, ... times. β is NaN where nothing was swept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import PASSES, labelled
from geotrawl.coverage.distribution import pass_probability

_LOG_BETA_RANGE = (np.log(1e-7), np.log(1e9))


@labelled()
def beta_from_variance(mean: ArrayLike, variance: ArrayLike) -> Floats:
    """Return β = variance/mean − 1 (Ellis, Pantus & Pitcher 2014, eq. 4).

    Parameters
    ----------
    mean : array_like
        The mean number of passes over a pixel.
    variance : array_like
        The variance of that number among the pixels, in passes squared.

    Returns
    -------
    numpy.ndarray
        β, dimensionless. NaN where the mean is 0.

    Examples
    --------
    >>> beta_from_variance(mean=2.0, variance=[1.0, 2.0, 6.0]).tolist()
    [-0.5, 0.0, 2.0]
    """
    return ratio(variance, mean, np.nan) - 1


@dataclass(frozen=True)
class Histograms:
    """Many histograms in one list of bins. Empty bins need not be listed."""

    count: int
    owner: NDArray[np.intp]
    """The histogram that each bin belongs to, from 0 to `count` − 1."""
    passes: NDArray[np.integer]
    weight: Floats
    """The number or area of the bin's pixels."""

    @classmethod
    def from_dense(cls, histogram: ArrayLike) -> "Histograms":
        weights = np.asarray(histogram, dtype=float)
        if not (weights >= 0).all():
            raise ValueError("a histogram must hold numbers that are 0 or more")
        weights = weights.reshape(-1, weights.shape[-1])
        owner, passes = np.nonzero(weights)
        return cls(len(weights), owner, passes, weights[owner, passes])

    @cached_property
    def total(self) -> Floats:
        return np.bincount(self.owner, self.weight, self.count).astype(float)

    def average(self, values: NDArray[Any]) -> Floats:
        """Return each histogram's mean of a value given by bin."""
        sums = np.bincount(self.owner, self.weight * values, self.count)
        return ratio(sums, self.total, np.nan)

    @cached_property
    def mean(self) -> Floats:
        return self.average(self.passes)

    @property
    def untrawled(self) -> Floats:
        return self.average(self.passes == 0)

    def beta_by_moments(self) -> Floats:
        variance = self.average((self.passes - self.mean[self.owner]) ** 2)
        return beta_from_variance(self.mean, variance)

    def beta_by_likelihood(self) -> Floats:
        from scipy.special import digamma

        low, high = (np.full(self.count, limit) for limit in _LOG_BETA_RANGE)
        mean = np.where(self.mean > 0, self.mean, np.nan)
        # The score has at most one root, so all histograms can be bisected at once.
        for _ in range(40):
            middle = (low + high) / 2
            beta = np.exp(middle)
            size = mean / beta
            score = self.average(digamma(self.passes + size[self.owner])) - digamma(size)
            too_high = score > np.log1p(beta)
            low, high = np.where(too_high, low, middle), np.where(too_high, middle, high)
        moments = self.beta_by_moments()
        return np.where(moments > 1e-5, np.exp((low + high) / 2), np.maximum(moments, 0))


@labelled({PASSES: "histogram"})
def beta_by_moments(histogram: ArrayLike) -> Floats:
    """Return the β of a histogram of passes, from its mean and population variance.

    β = variance/mean − 1 (Ellis, Pantus & Pitcher 2014, eq. 4). It is negative where tows overlap
    less than at random.

    Parameters
    ----------
    histogram : array_like
        Along the last axis, the pixels that were passed 0, 1, 2, ... times: their number, or
        their area in any one unit.

    Returns
    -------
    numpy.ndarray
        β, dimensionless, for each histogram. NaN where nothing was swept.

    Examples
    --------
    Three quarters of the pixels are never passed, and the others four times:

    >>> float(beta_by_moments([75, 0, 0, 0, 25]))
    2.0
    """
    return _shaped(Histograms.from_dense(histogram).beta_by_moments(), histogram)


@labelled({PASSES: "histogram"})
def beta_by_likelihood(histogram: ArrayLike) -> Floats:
    """Return the negative binomial's maximum-likelihood β; 0 if variance ≤ mean.

    With μ the mean and ψ the digamma function, it solves mean[ψ(n + μ/β) − ψ(μ/β)] = ln(1+β).

    Parameters
    ----------
    histogram : array_like
        Along the last axis, the pixels that were passed 0, 1, 2, ... times: their number, or
        their area in any one unit.

    Returns
    -------
    numpy.ndarray
        β, dimensionless and 0 or more, for each histogram. NaN where nothing was swept.

    Examples
    --------
    It finds the β of a negative binomial again:

    >>> from geotrawl.coverage import pass_probability
    >>> histogram = pass_probability(range(100), mean=1.5, beta=2.0)
    >>> round(float(beta_by_likelihood(histogram)), 3)
    2.0
    """
    return _shaped(Histograms.from_dense(histogram).beta_by_likelihood(), histogram)


def _shaped(values: Floats, histogram: ArrayLike) -> Floats:
    return values.reshape(np.shape(histogram)[:-1])[()]


@labelled({PASSES: "histogram"})
def beta_from_pings(histogram: ArrayLike, swept_per_ping: ArrayLike) -> Floats:
    """Return the β that a histogram of pings per sub-cell implies for passes.

        β = s · (variance/mean − 1 of the ping counts)

    This is the β that lies between sub-cells; lanes within them are not seen. Without s, the
    figure would double whenever the ping rate did.

    Parameters
    ----------
    histogram : array_like
        Along the last axis, the number of sub-cells that hold 0, 1, 2, ... fishing pings.
    swept_per_ping : array_like
        s, dimensionless: the swept area that one ping stands for ÷ the area of a sub-cell.

    Returns
    -------
    numpy.ndarray
        β, dimensionless and −1 or more, for each histogram. NaN where there are no pings.

    Examples
    --------
    A quarter of the sub-cells of 1 km² hold four pings each, and a ping stands for 0.25 km²:

    >>> float(beta_from_pings([75, 0, 0, 0, 25], swept_per_ping=0.25))
    0.5
    """
    return np.maximum(beta_by_moments(histogram) * np.asarray(swept_per_ping), -1)


@labelled({PASSES: "histogram"}, gives=[(), ()], single="histogram")
def fit_zero_truncated(histogram: ArrayLike) -> tuple[float, float]:
    """Return the negative binomial's μ and β that best fit one histogram without its zeros.

    Use it where empty pixels may be ground that cannot be trawled. μ is then the mean over the
    trawlable ground alone. The fit maximises the likelihood of P(n) / (1 − P(0)) for n ≥ 1, with
    the P of `pass_probability`.

    Parameters
    ----------
    histogram : array_like
        The pixels that were passed 0, 1, 2, ... times: their number, or their area in any one
        unit. The first value is not used.

    Returns
    -------
    mean : float
        μ, in passes over a pixel of trawlable ground.
    beta : float
        β, dimensionless. Both are NaN unless some pixel was passed twice or more.

    Examples
    --------
    Adding as much ground again that is never trawled changes neither:

    >>> from geotrawl.coverage import pass_probability
    >>> histogram = pass_probability(range(100), mean=1.5, beta=2.0)
    >>> histogram[0] += 1
    >>> [round(value, 3) for value in fit_zero_truncated(histogram)]
    [1.5, 2.0]
    """
    from scipy.optimize import brentq, minimize_scalar

    weight = np.asarray(histogram, dtype=float)[1:]
    passes = np.flatnonzero(weight) + 1
    if not (passes > 1).any():
        return np.nan, np.nan
    share = weight[passes - 1] / weight.sum()
    seen_mean = share @ passes

    def trawled(mean: float, beta: float) -> float:
        return -np.expm1(-mean * np.log1p(beta) / beta)

    def best_mean(beta: float) -> float:
        """At the optimum, the truncated distribution has the mean that was seen."""
        least = 1e-12
        if least / trawled(least, beta) >= seen_mean:
            return least
        return brentq(lambda mean: mean / trawled(mean, beta) - seen_mean, least, seen_mean + 1)

    def misfit(log_beta: float) -> float:
        beta = np.exp(log_beta)
        mean = best_mean(beta)
        chance = np.maximum(pass_probability(passes, mean, beta), np.finfo(float).tiny)
        return np.log(trawled(mean, beta)) - share @ np.log(chance)

    coarse = np.linspace(np.log(1e-6), np.log(1e6), 25)
    best = int(np.argmin([misfit(log_beta) for log_beta in coarse]))
    bounds = coarse[max(best - 1, 0)], coarse[min(best + 1, len(coarse) - 1)]
    beta = np.exp(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-8}).x)
    return float(best_mean(beta)), float(beta) if beta > 1e-5 else 0.0
