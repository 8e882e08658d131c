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
    """Return α = O·(1 − r_j^δ / (r_i^δ + r_j^δ)), the effect of a rival j on a group i (eq 2).

    The growth rates are the groups' means, O is their overlap in diet, and δ is `difference`.
    """
    return overlap / (1 + (rival_growth / own_growth) ** difference)


@labelled(gives=[(), ()])
def growth_line(k: float, asymptotic_weight_mg: float) -> tuple[float, float]:
    """Return a and b of ln r = a·W + b, fitted along a von Bertalanffy curve (eqs 4–6).

    The paper does not print its ages. These are evenly spaced, up to 95% of the asymptotic weight.
    """
    last = -np.log1p(-np.cbrt(_GROWN_SHARE)) / k
    ages = np.linspace(last / _AGES, last, _AGES)
    weight = asymptotic_weight_mg * (-np.expm1(-k * ages)) ** 3
    slope, intercept = np.polyfit(weight, np.log(3 * k / np.expm1(k * ages)), 1)
    return float(slope), float(intercept)


@labelled()
def specific_growth(weight_mg: ArrayLike, slope: float, intercept: float) -> Floats:
    """Return r = exp(a·W + b) (eq 6)."""
    return np.exp(slope * np.asarray(weight_mg) + intercept)


@labelled()
def natural_mortality(growth: ArrayLike, divisor: ArrayLike = 1.0) -> Floats:
    """Return (0.082 + 0.93·r) ÷ divisor (eq 7). The paper divides for its four largest classes."""
    return (0.082 + 0.93 * np.asarray(growth)) / divisor


@labelled()
def trawl_mortality(group: ArrayLike, weight_mg: ArrayLike) -> Floats:
    """Return the mortality of one beam-trawl pass: 0.2, or for hard bodies a bell curve (eq 9).

    The curve's centre and width are not printed; these are fitted to the paper's table.
    """
    bell = np.exp(-((np.asarray(weight_mg) - 9451) ** 2) / 1.626e8)
    return np.where(np.asarray(group) == HARD, 0.01 + 0.43 * bell, 0.2)
