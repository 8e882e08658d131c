"""Depletion and recovery under aggregated trawling (Ellis, Pantus & Pitcher 2014)."""

from geotrawl.models.benthos.equations import (
    critical_effort,
    depletion_rate,
    hot_times_equilibrium,
    logistic_step,
    recovery_rate,
)

__all__ = [
    "critical_effort",
    "depletion_rate",
    "hot_times_equilibrium",
    "logistic_step",
    "recovery_rate",
]
