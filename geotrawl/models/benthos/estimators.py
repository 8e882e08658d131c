"""The depletion d from an experiment of repeated tows."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.labels import SAMPLE, labelled
from geotrawl.models.regression import Estimate, slope_within_groups


def fit_depletion(
    amounts: ArrayLike, tows: ArrayLike | None = None, strips: ArrayLike | None = None
) -> Estimate:
    """Return d = 1 − e^slope, from ln(biomass left, or catch) against the tow's number.

    `tows` defaults to 0, 1, 2, … Each of several `strips` has a starting level of its own.
    A DataArray's coordinates `tow` and `strip` serve for those that are not given.
    The standard error is the slope's, carried over by the delta method.
    """
    coords = getattr(amounts, "coords", {})
    if tows is None:
        tows = coords.get("tow")
    if strips is None:
        strips = coords.get("strip")
    return _fit_depletion(amounts, tows, strips)


@labelled({SAMPLE: "amounts tows strips"}, gives=None)
def _fit_depletion(
    amounts: ArrayLike, tows: ArrayLike | None, strips: ArrayLike | None
) -> Estimate:
    amounts = np.asarray(amounts, dtype=float)
    if not np.all(amounts > 0):
        raise ValueError("every biomass or catch must be above 0, as its logarithm is taken")
    tows = np.arange(len(amounts)) if tows is None else tows
    slope = slope_within_groups(tows, np.log(amounts), strips)
    return Estimate(
        float(-np.expm1(slope.value)),
        float(np.exp(slope.value) * slope.standard_error),
        slope.freedom,
    )
