"""ICES's indicators I-1 to I-7, and core fishing grounds, on the parts of one zone.

Arrays are (..., part), and `area` is each part's km².
"""

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats, ratio

LOW_IMPACT_STATE = 0.8
CORE_SHARE = 0.9

# Keeps rounding from deciding on which side of 90% ten equal cells fall.
_CORE_LIMIT = CORE_SHARE * (1 + 1e-12)


def mean_by(values: Floats | NDArray[np.bool_], weights: Floats) -> Floats:
    """Return the weighted mean of the known values; NaN if there are none."""
    known = ~np.isnan(values)
    total = (np.where(known, values, 0.0) * weights).sum(axis=-1)
    return ratio(total, (known * weights).sum(axis=-1), np.nan)


def pressure(sar: Floats, area: Floats) -> dict[str, Floats]:
    """Return I-1, the mean SAR; I-2, the area in fished cells; and I-3, the area swept."""
    return {
        "i1_intensity": mean_by(sar, area),
        "i2_fished_cells": mean_by(sar > 0, area),
        "i3_swept": mean_by(np.minimum(sar, 1), area),
    }


def aggregation(sar: Floats, area: Floats) -> Floats:
    """Return I-4: the smallest share of the area that holds 90% of the swept area."""
    order = np.argsort(-sar, axis=-1)
    ranked = np.take_along_axis(sar, order, axis=-1)
    swept = ranked * area[order]
    running = swept.cumsum(axis=-1)
    wanted = np.clip(CORE_SHARE * running[..., -1:] - (running - swept), 0, swept)
    share = ratio(wanted, ranked, 0.0).sum(axis=-1) / area.sum()
    return np.where(running[..., -1] > 0, share, np.nan)


def aggregation_by_cells(sar: Floats, area: Floats) -> Floats:
    """Return FBIT's I-4: the share of the cells that it takes to exceed 90% of the swept area."""
    running = -np.sort(-sar * area, axis=-1).cumsum(axis=-1)
    needed = (running <= _CORE_LIMIT * running[..., -1:]).sum(axis=-1) + 1
    return np.where(running[..., -1] > 0, needed / len(area), np.nan)


def impact(state: Floats, area: Floats) -> tuple[Floats, Floats]:
    """Return I-6, the mean impact, and I-7, the area in a state of at least 0.8."""
    low_impact = np.where(np.isnan(state), np.nan, state >= LOW_IMPACT_STATE)
    return mean_by(1 - state, area), mean_by(low_impact, area)


def core_ground(value: Floats) -> NDArray[np.bool_]:
    """Mark the most valuable cells that together hold at most 90% of the value; at least one."""
    fished = np.flatnonzero(value > 0)
    ranked = fished[np.argsort(-value[fished], kind="stable")]
    running = value[ranked].cumsum()
    core = np.zeros(len(value), dtype=bool)
    core[ranked[: max(1, int((running <= _CORE_LIMIT * running[-1:]).sum()))]] = True
    return core
