"""Fish catch and mortality from catch efficiency (Piet, van Hal & Greenstreet 2009)."""

from geotrawl.models.fish.equations import (
    annual_catch,
    biomass_kg,
    landed_share,
    retention,
    trawl_frequency,
)

__all__ = ["annual_catch", "biomass_kg", "landed_share", "retention", "trawl_frequency"]
