"""How β and the untrawled share follow a change of effort that no track records."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.scenarios.bands import Array


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike) -> Array:
    """Return top ÷ bottom, and `otherwise` where the bottom is zero."""
    result = np.empty(np.broadcast_shapes(np.shape(top), np.shape(bottom), np.shape(otherwise)))
    result[...] = otherwise
    return np.divide(top, bottom, out=result, where=np.asarray(bottom) != 0)


def expected_untrawled(sar: Array, beta: Array) -> Array:
    """Return P(0) = (1 + β)^(−μ/β) (Ellis et al. 2014, eq 2), which is never below 1 − μ."""
    regular = beta <= -1
    beta = np.where(regular, 0.0, beta)
    share = np.where(regular, 0.0, np.exp(-sar * ratio(np.log1p(beta), beta, 1.0)))
    return np.maximum(share, 1 - sar)


def rescaled_untrawled(untrawled: Array, old_sar: Array, sar: Array, beta: Array) -> Array:
    """Return the untrawled share after the effort is multiplied by k at the same β.

    At a fixed β, ln P(0) is proportional to μ, so a counted share u becomes u^k. A share of 0 or
    1 says nothing of that slope, and the negative binomial stands in.
    """
    telling = (untrawled > 0) & (untrawled < 1) & (old_sar > 0)
    raised = np.maximum(untrawled ** ratio(sar, old_sar, 1.0), 1 - sar)
    return np.where(telling, raised, expected_untrawled(sar, beta))


def weighted_mean(values: Array, sar: Array, axis: int) -> Array:
    """Return the mean by swept area of the known values, or NaN where nothing was swept."""
    weight = np.where(np.isnan(values), 0.0, sar)
    return ratio((np.nan_to_num(values) * weight).sum(axis), weight.sum(axis), np.nan)
