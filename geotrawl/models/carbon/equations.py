"""The equations of Sala et al. (2021). The carbon is taken to be even through the top metre."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import labelled

CO2_PER_CARBON = 3.67
RESETTLED = 0.87
"""The share of the disturbed sediment that settles in the same place."""


@labelled()
def disturbed_carbon(sar: ArrayLike, penetration_cm: ArrayLike, stock: ArrayLike) -> Floats:
    """Return the carbon that one gear passes through in a year (Sala et al. 2021).

    The same sediment counts at every pass::

        C = SAR · P / 100 cm · S

    Parameters
    ----------
    sar : array_like
        The swept-area ratio, per year.
    penetration_cm : array_like
        P, the depth to which the gear goes, in cm.
    stock : array_like
        S, the organic carbon in the top metre, in t/km².

    Returns
    -------
    ndarray
        C, in t/km² a year.

    Examples
    --------
    >>> from geotrawl.models import carbon
    >>> carbon.disturbed_carbon([1, 2], penetration_cm=2.44, stock=9000).round(1)
    array([219.6, 439.2])
    """
    return np.asarray(sar, dtype=float) * penetration_cm / 100 * stock


@labelled()
def reached_carbon(touched: ArrayLike, penetration_cm: ArrayLike, stock: ArrayLike) -> Floats:
    """Return the carbon that is reached at least once in a year (after Sala et al. 2021).

    ::

        C₁ = touched · P / 100 cm · S

    Parameters
    ----------
    touched : array_like
        The share of the seabed that is passed over, which is less where trawling is clumped.
    penetration_cm : array_like
        P, the depth to which that share is reached, in cm.
    stock : array_like
        S, the organic carbon in the top metre, in t/km².

    Returns
    -------
    ndarray
        C₁, in t/km² a year.

    Examples
    --------
    >>> from geotrawl.models import carbon
    >>> carbon.reached_carbon([0.5, 1], penetration_cm=2.44, stock=9000).round(1)
    array([109.8, 219.6])
    """
    return disturbed_carbon(touched, penetration_cm, stock)


@labelled()
def co2_released(disturbed: ArrayLike, labile_share: ArrayLike, rate: ArrayLike) -> Floats:
    """Return the CO₂ that enters the water in the first year (Sala et al. 2021).

    This is disputed, and most of all the rate::

        CO₂ = 3.67 · C · 0.87 · p · (1 − e^(−k))

    Parameters
    ----------
    disturbed : array_like
        C, the carbon that is disturbed, in t or t/km².
    labile_share : array_like
        p, the share of it that can be broken down.
    rate : array_like
        k, the rate at which that share is broken down, per year.

    Returns
    -------
    ndarray
        The CO₂, in the unit of `disturbed`.

    Examples
    --------
    >>> from geotrawl.models import carbon
    >>> carbon.co2_released(219.6, labile_share=[0.7, 0.04], rate=1).round(1)
    array([310.3,  17.7])
    """
    broken_down = -np.expm1(-np.asarray(rate, dtype=float)) * np.asarray(labile_share)
    return CO2_PER_CARBON * RESETTLED * broken_down * np.asarray(disturbed)
