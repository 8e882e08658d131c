"""The ICES seabed assessment (FBIT): relative benthic state and its indicators."""

from geotrawl.models.seabed_state.equations import (
    cumulative_biomass,
    l1_state,
    median_longevity,
    relative_benthic_state,
    sensitive_state,
)

__all__ = [
    "cumulative_biomass",
    "l1_state",
    "median_longevity",
    "relative_benthic_state",
    "sensitive_state",
]
