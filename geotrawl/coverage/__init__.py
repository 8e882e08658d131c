"""Passes over gear-scale pixels: how they are counted, and the β that sums them up."""

from geotrawl.coverage.distribution import pass_probability, untrawled_share
from geotrawl.coverage.estimators import (
    beta_by_likelihood,
    beta_by_moments,
    beta_from_pings,
    beta_from_variance,
    fit_zero_truncated,
)
from geotrawl.coverage.raster import count_passes

__all__ = [
    "beta_by_likelihood",
    "beta_by_moments",
    "beta_from_pings",
    "beta_from_variance",
    "count_passes",
    "fit_zero_truncated",
    "pass_probability",
    "untrawled_share",
]
