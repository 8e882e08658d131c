"""How β and the untrawled share follow a change of effort that no track records."""

import numpy as np

from geotrawl.arithmetic import Floats, ratio
from geotrawl.coverage.distribution import untrawled_share


def rescaled_untrawled(untrawled: Floats, old_sar: Floats, sar: Floats, beta: Floats) -> Floats:
    """Return the untrawled share after the effort is multiplied by k at the same β.

    At a fixed β ≥ 0, ln P(0) is proportional to μ, so a counted share u becomes u^k. For regular
    patterns, and shares of 0 or 1, which say nothing of that slope, P(0) follows from μ and β.
    """
    telling = (untrawled > 0) & (untrawled < 1) & (old_sar > 0) & (beta >= 0)
    raised = np.maximum(untrawled ** ratio(sar, old_sar, 1.0), 1 - sar)
    raised[~telling] = untrawled_share(sar[~telling], beta[~telling])
    return raised


def weighted_mean(values: Floats, sar: Floats, axis: int) -> Floats:
    """Return the mean by swept area of the known values, or NaN where nothing was swept."""
    weight = np.where(np.isnan(values), 0.0, sar)
    return ratio((np.nan_to_num(values) * weight).sum(axis), weight.sum(axis), np.nan)


def _shared_ground(sar: Floats) -> Floats:
    """Return Σ √(μᵢμⱼ) over pairs of gears, with which their covariance grows."""
    root = np.sqrt(sar)
    return (root * (root.sum(axis=-1, keepdims=True) - root)).sum(axis=-1)


def _overlap_kept(old_sar: Floats, sar: Floats) -> Floats:
    """Return the factor on the covariance between gears, if their correlation stays the same."""
    return ratio(_shared_ground(np.where(old_sar > 0, sar, 0.0)), _shared_ground(old_sar), 0.0)


def combined_beta(
    old_all: Floats, old_sar: Floats, kept_sar: Floats, old_beta: Floats, sar: Floats, beta: Floats
) -> Floats:
    """Return the β of all gears together, (Σ μᵢβᵢ + 2 Σ Cov(nᵢ, nⱼ)) ÷ Σ μᵢ. Gears come last.

    The covariance is what the old β of all gears implies. `kept_sar` is the new effort that still
    follows the old pattern.
    """
    covariance = np.nan_to_num(old_all * old_sar.sum(axis=-1) - (old_sar * old_beta).sum(axis=-1))
    top = (sar * beta).sum(axis=-1) + covariance * _overlap_kept(old_sar, kept_sar)
    return np.maximum(ratio(top, sar.sum(axis=-1), np.nan), -1)


def combined_untrawled(
    old_all: Floats, old_sar: Floats, kept_sar: Floats, old_untrawled: Floats, untrawled: Floats
) -> Floats:
    """Return the share that no gear passes over: the gears' product, raised by their overlap."""
    overlap = ratio(old_all, old_untrawled.prod(axis=-1), 1.0)
    with np.errstate(over="ignore"):
        raised = np.minimum(overlap ** _overlap_kept(old_sar, kept_sar), np.finfo(float).max)
    share = np.maximum(untrawled.prod(axis=-1) * raised, 1 - (1 - untrawled).sum(axis=-1))
    return np.minimum(share, untrawled.min(axis=-1))
