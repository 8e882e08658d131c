"""The depletion d from an experiment of repeated tows."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.labels import SAMPLE, labelled
from geotrawl.models.regression import Estimate, slope_within_groups


def fit_depletion(
    amounts: ArrayLike, tows: ArrayLike | None = None, strips: ArrayLike | None = None
) -> Estimate:
    """Estimate the depletion d from an experiment of repeated tows.

    The logarithm of the amounts is regressed on the tow's number, and::

        d = 1 − exp(slope)

    The standard error is the slope's, carried over by the delta method. DataArrays have one
    dimension, and are matched by label.

    Parameters
    ----------
    amounts : array_like
        The biomass left, or the catch, of each tow, in any one unit.
    tows : array_like, optional
        Each tow's number. By default, the coordinate `tow` of `amounts`, or else 0, 1, 2, …
    strips : array_like, optional
        Each tow's strip, which has a starting level of its own. By default, the coordinate `strip`
        of `amounts`, if it has one.

    Returns
    -------
    Estimate
        d as a share of the biomass, with `value`, `standard_error` and `interval()`.

    Examples
    --------
    >>> from geotrawl.models import benthos
    >>> round(benthos.fit_depletion([100, 81, 63, 52]).value, 2)
    0.2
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
