"""Rotational harvest of scallops under indirect mortality (Myers, Fuller & Kehler 2000)."""

from geotrawl.models.rotation.equations import (
    Stock,
    fmax,
    follow_cohorts,
    meat_weight,
    per_recruit,
    yield_loss,
)
from geotrawl.models.rotation.parameters import LifeHistory

__all__ = [
    "LifeHistory",
    "Stock",
    "fmax",
    "follow_cohorts",
    "meat_weight",
    "per_recruit",
    "yield_loss",
]
