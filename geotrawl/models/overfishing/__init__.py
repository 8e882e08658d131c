"""Benthic overfishing thresholds (Somerton 2001)."""

from geotrawl.models.overfishing.equations import (
    community_production,
    community_threshold,
    effective_effort,
    equilibrium_biomass,
    production,
    threshold_effort,
)
from geotrawl.models.overfishing.estimators import (
    age_equilibrium,
    alpha_from_ages,
    fit_alpha,
    fit_discrete_growth,
    fit_growth,
    fit_mortality,
)

__all__ = [
    "age_equilibrium",
    "alpha_from_ages",
    "community_production",
    "community_threshold",
    "effective_effort",
    "equilibrium_biomass",
    "fit_alpha",
    "fit_discrete_growth",
    "fit_growth",
    "fit_mortality",
    "production",
    "threshold_effort",
]
