"""Depletion and recovery under aggregated trawling (Ellis, Pantus & Pitcher 2014)."""

from geotrawl.models.benthos.equations import (
    biomass_trajectory,
    critical_effort,
    hot_spots_equilibrium,
    hot_times_equilibrium,
    mobile_equivalent,
    random_depletion_survival,
    recovery_rate,
)
from geotrawl.models.benthos.experiments import fit_depletion, simulate_pixels
from geotrawl.models.depletion import depletion_rate, logistic_step

__all__ = [
    "biomass_trajectory",
    "critical_effort",
    "depletion_rate",
    "fit_depletion",
    "hot_spots_equilibrium",
    "hot_times_equilibrium",
    "logistic_step",
    "mobile_equivalent",
    "random_depletion_survival",
    "recovery_rate",
    "simulate_pixels",
]
