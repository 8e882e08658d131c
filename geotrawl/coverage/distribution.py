"""How many passes a pixel gets, given the mean μ and the aggregation β."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import labelled

# Nearer to 0 than this, β changes a probability less than the rounding in its formula does.
_POISSON_BETA = 1e-8


@labelled()
def pass_probability(passes: ArrayLike, mean: ArrayLike, beta: ArrayLike) -> Floats:
    """Return the share of pixels that are passed n times. The arguments broadcast.

    For β > 0 it is the negative binomial (Ellis, Pantus & Pitcher 2014, eq. 2),

        P(n) = Γ(μ/β + n) / (n! Γ(μ/β)) · (β/(1+β))^n · (1+β)^(−μ/β),

    and for β = 0 the Poisson. For β < 0 that equation is a distribution only if −μ/β is whole,
    when it is the binomial. In between, one further trial with a smaller chance keeps the mean
    at μ and the variance at μ(1+β), or at the least variance that whole numbers allow.

    Parameters
    ----------
    passes : array_like
        n, a whole number of passes, 0 or more.
    mean : array_like
        μ, the mean passes over a pixel, which is the swept-area ratio of the period. 0 or more.
    beta : array_like
        β, dimensionless and −1 or more. It is 0 for random trawling, and higher for clumped.

    Returns
    -------
    numpy.ndarray
        P(n), from 0 to 1.

    Examples
    --------
    Ground that is swept once on average, at random and in clumps:

    >>> pass_probability([0, 1, 2], mean=1.0, beta=0.0).round(3).tolist()
    [0.368, 0.368, 0.184]
    >>> pass_probability([0, 1, 2], mean=1.0, beta=1.0).round(3).tolist()
    [0.5, 0.25, 0.125]
    """
    from scipy.special import betaln, gammaln, xlogy

    n, mu, b = np.broadcast_arrays(np.asarray(passes, dtype=float), *_checked(mean, beta))
    result = np.full(n.shape, np.nan)
    at = np.abs(b) <= _POISSON_BETA
    result[at] = np.exp(xlogy(n[at], mu[at]) - mu[at] - gammaln(n[at] + 1))
    at = b > _POISSON_BETA
    size = mu[at] / b[at]
    ways = -np.log(size + n[at]) - betaln(size, n[at] + 1)
    result[at] = np.exp(ways + n[at] * np.log(b[at]) - (size + n[at]) * np.log1p(b[at]))
    at = b < -_POISSON_BETA
    trials, chance, extra = _regular_trials(mu[at], b[at])
    result[at] = (1 - extra) * _binomial(n[at], trials, chance)
    result[at] += extra * _binomial(n[at] - 1, trials, chance)
    return result[()]


@labelled()
def untrawled_share(mean: ArrayLike, beta: ArrayLike) -> Floats:
    """Return the share of pixels that are never passed.

    It is P(0) of `pass_probability` (Ellis, Pantus & Pitcher 2014, eq. 2): (1+β)^(−μ/β) for
    β > 0, and e^(−μ) for β = 0. It is 1 where the mean is 0, whatever β is, and never less than
    1 − μ.

    Parameters
    ----------
    mean : array_like
        μ, the mean passes over a pixel, which is the swept-area ratio of the period. 0 or more.
    beta : array_like
        β, dimensionless and −1 or more.

    Returns
    -------
    numpy.ndarray
        The untrawled share, from 0 to 1.

    Examples
    --------
    The same effort leaves none of the ground untouched if no tows overlap, 37% if they fall at
    random, and more if they are clumped:

    >>> untrawled_share(1.0, beta=[-1.0, 0.0, 3.0]).round(2).tolist()
    [0.0, 0.37, 0.63]
    """
    mu, b = _checked(mean, beta)
    per_pass = ratio(np.log1p(np.maximum(b, 0)), np.maximum(b, 0), 1)
    result = np.asarray(np.exp(-mu * per_pass))
    at = b < -_POISSON_BETA
    trials, chance, extra = _regular_trials(mu[at], b[at])
    result[at] = (1 - chance) ** trials * (1 - extra)
    return result[()]


def _checked(mean: ArrayLike, beta: ArrayLike) -> tuple[Floats, Floats]:
    mu, b = np.asarray(mean, dtype=float), np.asarray(beta, dtype=float)
    if (mu < 0).any() or (b < -1).any():
        raise ValueError("the mean must be 0 or more, and β must be −1 or more")
    mu, b = np.broadcast_arrays(mu, np.where(mu == 0, 0.0, b))
    return mu, b


def _regular_trials(mean: Floats, beta: Floats) -> tuple[Floats, Floats, Floats]:
    """Return m, p and q such that m trials of chance p and one of chance q have this μ and β."""
    trials = np.floor(-mean / beta)
    spread = np.maximum(-(trials + 1) * beta * mean - mean**2, 0) / np.maximum(trials, 1)
    chance = np.minimum((mean + np.sqrt(spread)) / (trials + 1), 1)
    return trials, chance, np.clip(mean - trials * chance, 0, 1)


def _binomial(n: Floats, trials: Floats, chance: Floats) -> Floats:
    from scipy.special import betaln, xlog1py, xlogy

    hits = np.clip(n, 0, trials)
    ways = -np.log1p(trials) - betaln(trials - hits + 1, hits + 1)
    return np.exp(ways + xlogy(hits, chance) + xlog1py(trials - hits, -chance)) * (hits == n)
