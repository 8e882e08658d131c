"""A size-structured benthic community (Duplisea, Jennings, Warr & Dinmore 2002)."""

from geotrawl.models.size_spectrum.allometry import (
    competition,
    growth_line,
    natural_mortality,
    specific_growth,
    trawl_mortality,
)
from geotrawl.models.size_spectrum.community import Community, normalise, published_classes
from geotrawl.models.size_spectrum.sites import bioenv, bray_curtis, ordinate

__all__ = [
    "Community",
    "bioenv",
    "bray_curtis",
    "competition",
    "growth_line",
    "natural_mortality",
    "normalise",
    "ordinate",
    "published_classes",
    "specific_growth",
    "trawl_mortality",
]
