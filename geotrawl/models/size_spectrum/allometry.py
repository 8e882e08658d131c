"""A size class's rates from its body weight (Duplisea et al. 2002, eqs 2–9).

Weights are shell-free wet weights in mg, and rates are per year.
"""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import labelled

MEIO, SOFT, HARD = GROUPS = ("meio", "soft", "hard")

CAPACITY_MG_M2 = {MEIO: 10.0, SOFT: 1200.0, HARD: 6000.0}
"""Each class's carrying capacity (eq 3)."""
TOTAL_PER_SHELL_FREE = {MEIO: 1.0, SOFT: 1.0, HARD: 1.75}

_GROWN_SHARE = 0.95
_AGES = 100


@labelled()
def competition(
    own_growth: float, rival_growth: float, overlap: float = 0.64, difference: float = 0.5
) -> float:
    """Return the effect of a rival group j on a group i (Duplisea et al. 2002, eq 2).

    ::

        α = O·(1 − rj^δ / (ri^δ + rj^δ))

    Parameters
    ----------
    own_growth : float
        ri, the group's mean growth rate, per year.
    rival_growth : float
        rj, the rival's mean growth rate, per year.
    overlap : float
        O, the share of their diets that overlaps.
    difference : float
        δ, the weight given to a difference in growth. With 0, it does not matter.

    Returns
    -------
    float
        α, the group's capacity that one unit of the rival's biomass takes up.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> round(size_spectrum.competition(own_growth=4, rival_growth=1), 2)
    0.43
    """
    return overlap / (1 + (rival_growth / own_growth) ** difference)


@labelled(gives=[(), ()])
def growth_line(k: float, asymptotic_weight_mg: float) -> tuple[float, float]:
    """Fit the growth rate to body weight along a von Bertalanffy curve.

    These are eqs 4–6 of Duplisea et al. (2002)::

        ln r = a·W + b

    The paper does not print its ages. These are evenly spaced, up to 95% of the asymptotic weight.

    Parameters
    ----------
    k : float
        The von Bertalanffy rate, per year.
    asymptotic_weight_mg : float
        The greatest shell-free wet weight, in mg.

    Returns
    -------
    slope : float
        a, per mg.
    intercept : float
        b, the logarithm of a rate per year.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> slope, intercept = size_spectrum.growth_line(k=0.5, asymptotic_weight_mg=500)
    >>> round(slope, 4), round(intercept, 2)
    (-0.0098, 1.5)
    """
    last = -np.log1p(-np.cbrt(_GROWN_SHARE)) / k
    ages = np.linspace(last / _AGES, last, _AGES)
    weight = asymptotic_weight_mg * (-np.expm1(-k * ages)) ** 3
    slope, intercept = np.polyfit(weight, np.log(3 * k / np.expm1(k * ages)), 1)
    return float(slope), float(intercept)


@labelled()
def specific_growth(weight_mg: ArrayLike, slope: float, intercept: float) -> Floats:
    """Return the growth rate at a body weight (Duplisea et al. 2002, eq 6).

    ::

        r = exp(a·W + b)

    Parameters
    ----------
    weight_mg : array_like
        W, the shell-free wet weight, in mg.
    slope : float
        a, per mg, as `growth_line` gives it.
    intercept : float
        b, as `growth_line` gives it.

    Returns
    -------
    ndarray
        r, per year.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> size_spectrum.specific_growth([10, 400], slope=-0.01, intercept=1.5).round(2)
    array([4.06, 0.08])
    """
    return np.exp(slope * np.asarray(weight_mg) + intercept)


@labelled()
def natural_mortality(growth: ArrayLike, divisor: ArrayLike = 1.0) -> Floats:
    """Return the natural mortality at a growth rate (Duplisea et al. 2002, eq 7).

    ::

        Mnat = (0.082 + 0.93·r) / divisor

    Parameters
    ----------
    growth : array_like
        r, the growth rate, per year.
    divisor : array_like
        1, except for the paper's four largest classes.

    Returns
    -------
    ndarray
        Mnat, per year.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> size_spectrum.natural_mortality([0.5, 2]).round(3)
    array([0.547, 1.942])
    """
    return (0.082 + 0.93 * np.asarray(growth)) / divisor


@labelled()
def trawl_mortality(group: ArrayLike, weight_mg: ArrayLike) -> Floats:
    """Return the mortality of one beam-trawl pass (Duplisea et al. 2002, eq 9).

    It is 0.2, except that for hard bodies::

        Mtrl = 0.01 + 0.43·exp(−(W − 9451)² / 1.626e8)

    The curve's centre and width are not printed; these are fitted to the paper's table.

    Parameters
    ----------
    group : array_like
        "meio", "soft" or "hard".
    weight_mg : array_like
        W, the shell-free wet weight, in mg.

    Returns
    -------
    ndarray
        Mtrl, per pass.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> size_spectrum.trawl_mortality(["soft", "hard"], weight_mg=5000).round(2)
    array([0.2 , 0.39])
    """
    bell = np.exp(-((np.asarray(weight_mg) - 9451) ** 2) / 1.626e8)
    return np.where(np.asarray(group) == HARD, 0.01 + 0.43 * bell, 0.2)
