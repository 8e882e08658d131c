"""The equations of Piet, van Hal & Greenstreet (2009), on arrays that broadcast.

Fish are counted in 1 cm classes. `class_cm` is a class's lower edge, and its fish are taken to
be half a centimetre longer.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.labels import CELL, GEAR, labelled
from geotrawl.models.depletion import depletion_rate

UNIFORM = -1.0
"""The aggregation β of the paper's evenly spread trawling."""


def mid_length(class_cm: ArrayLike) -> Floats:
    return np.asarray(class_cm, dtype=float) + 0.5


@labelled()
def biomass_kg(
    numbers: ArrayLike, length_cm: ArrayLike, a: ArrayLike = 0.01, b: ArrayLike = 3.0
) -> Floats:
    """Return the weight of fish that weigh a·L^b grams each.

    The default a and b give eq 1 of Piet et al. (2009), in kg for a length in metres::

        B = 10·N·L³

    Parameters
    ----------
    numbers : array_like
        N, the number of fish.
    length_cm : array_like
        L, their length, in cm.
    a : array_like
        The weight of a fish of 1 cm, in g.
    b : array_like
        The exponent of length.

    Returns
    -------
    ndarray
        The weight, in kg.

    Examples
    --------
    >>> from geotrawl.models import fish
    >>> fish.biomass_kg(1000, length_cm=[10, 30]).round(1)
    array([ 10., 270.])
    """
    return np.asarray(numbers) * a * np.asarray(length_cm, dtype=float) ** b / 1000


@labelled()
def trawl_frequency(
    hours: ArrayLike, width_m: ArrayLike, speed_km_h: ArrayLike, area_km2: ArrayLike
) -> Floats:
    """Return the number of times that the seabed is swept (Piet et al. 2009, eq 2).

    ::

        F = width·hours·speed / area

    Parameters
    ----------
    hours : array_like
        The time fished, in hours.
    width_m : array_like
        The gear's width, in m.
    speed_km_h : array_like
        The towing speed, in km/h.
    area_km2 : array_like
        The area of the seabed, in km².

    Returns
    -------
    ndarray
        F, a swept-area ratio.

    Examples
    --------
    >>> from geotrawl.models import fish
    >>> fish.trawl_frequency([500, 2000], width_m=24, speed_km_h=12, area_km2=3600).round(2)
    array([0.04, 0.16])
    """
    return np.asarray(hours, dtype=float) * width_m * speed_km_h / 1000 / area_km2


@labelled()
def retention(class_cm: ArrayLike, l50_cm: ArrayLike, l25_cm: ArrayLike) -> Floats:
    """Return the share of a length class that a codend keeps (Piet et al. 2009, eq 3).

    ::

        S = 1 / (1 + 3^((L50 − L) / (L50 − L25)))

    The paper misplaces a bracket. This form gives 0.5 at L50 and 0.25 at L25.

    Parameters
    ----------
    class_cm : array_like
        The lower edge of a 1 cm length class, in cm. Its fish are taken to be half a centimetre
        longer.
    l50_cm : array_like
        L50, the length at which half are kept, in cm.
    l25_cm : array_like
        L25, the length at which a quarter are kept, in cm.

    Returns
    -------
    ndarray
        S, as a share.

    Examples
    --------
    >>> from geotrawl.models import fish
    >>> fish.retention([18, 20, 22], l50_cm=20.5, l25_cm=18.5).round(2)
    array([0.25, 0.5 , 0.75])
    """
    spans = (np.asarray(l50_cm) - mid_length(class_cm)) / np.subtract(l50_cm, l25_cm)
    return np.exp(-np.logaddexp(0, np.log(3) * spans))


def codend_retention(
    class_cm: ArrayLike, mesh_mm: float, selection_factor: float, selection_range_cm: float
) -> Floats:
    """Return eq 3 for L50 = factor · mesh and L25 = L50 − range/2 (eq 4)."""
    l50_cm = selection_factor * mesh_mm / 10
    return retention(class_cm, l50_cm, l50_cm - selection_range_cm / 2)


@labelled()
def landed_share(class_cm: ArrayLike, landing_size_cm: ArrayLike) -> Floats:
    """Return the share of a length class's catch that is landed (Piet et al. 2009).

    It is `retention`, with L50 at the landing size and L25 at 1 cm less.

    Parameters
    ----------
    class_cm : array_like
        The lower edge of a 1 cm length class, in cm. Its fish are taken to be half a centimetre
        longer.
    landing_size_cm : array_like
        The minimum landing size, in cm. Where it is NaN, nothing is landed.

    Returns
    -------
    ndarray
        The share landed. The rest is discarded.

    Examples
    --------
    >>> from geotrawl.models import fish
    >>> fish.landed_share([24, 27, 30], landing_size_cm=27).round(2)
    array([0.06, 0.63, 0.98])
    """
    size = np.asarray(landing_size_cm, dtype=float)
    l50_cm = np.nan_to_num(size)
    return np.where(np.isnan(size), 0.0, retention(class_cm, l50_cm, l50_cm - 1))


def in_northern_mesh_zone(lon: ArrayLike, lat: ArrayLike) -> NDArray[np.bool_]:
    """Return whether points are north of 55°N, or of 56°N if they are east of 5°E."""
    return np.asarray(lat) > np.where(np.asarray(lon) > 5, 56, 55)


def caught_per_hazard(hazard: ArrayLike, periods: int) -> Floats:
    """Return (1 − e^(−H/n))/H, for the year's hazard H of all gears and n periods.

    Times one gear's hazard, it is the share of the fish which that gear takes in one period.
    """
    total = np.asarray(hazard, dtype=float)
    return ratio(-np.expm1(total / -periods), total, 1 / periods)


def refills(period_mortality: ArrayLike, periods: int) -> Floats:
    """Return (1 − sⁿ)/(1 − s), the year's catch ÷ the first period's.

    s is the share of the whole stock that survives one period.
    """
    died = np.minimum(np.asarray(period_mortality, dtype=float), 1)
    log_survival = np.log1p(-died, out=np.full(died.shape, -np.inf), where=died != 1)
    return ratio(-np.expm1(periods * log_survival), died, periods)


@labelled(
    {GEAR: "frequency? efficiency? beta?", CELL: "biomass frequency? efficiency? beta?"},
    gives=[(GEAR, CELL)],
    single="biomass frequency efficiency beta",
)
def annual_catch(
    biomass: ArrayLike,
    frequency: ArrayLike,
    efficiency: ArrayLike,
    periods: int = 12,
    beta: ArrayLike = UNIFORM,
) -> Floats:
    """Return a year's catch of one length class, by gear and cell (Piet et al. 2009).

    Each gear's hazard is::

        H = F·ln(1 + β·R) / β

    For uniform trawling, that leaves (1 − R)^F of the fish (eq 5). After each period the survivors
    of all cells are spread again as they began, so a cell can yield more than it holds. One period
    gives eq 6.

    The gears are the dimension `gear`, and the cells the dimension `cell` or a map's `lat` and
    `lon`. Plain arrays broadcast to (gear, cell).

    Parameters
    ----------
    biomass : array_like
        The fish in each cell at the start of the year, in any unit.
    frequency : array_like
        F, the swept-area ratio of the year.
    efficiency : array_like
        R, the share of the fish in its path that one pass catches.
    periods : int
        The number of times a year that the fish spread out again.
    beta : array_like
        β, the aggregation of the passes: −1 is uniform, 0 is random, above 0 is clumped.

    Returns
    -------
    ndarray
        The catch over (gear, cell), in the unit of `biomass`.

    Examples
    --------
    >>> from geotrawl.models import fish
    >>> fish.annual_catch([100, 100], frequency=[[1, 0]], efficiency=0.3, periods=1).round(1)
    array([[30.,  0.]])
    """
    stock = np.asarray(biomass, dtype=float)
    hazard = np.atleast_2d(np.asarray(frequency) * depletion_rate(efficiency, beta))
    first = stock * hazard * caught_per_hazard(hazard.sum(axis=0), periods)
    return first * refills(ratio(first.sum(), stock.sum(), 0.0), periods)


def effort_by_revenue(total: float, biomass: ArrayLike, prices: ArrayLike) -> Floats:
    """Share effort among cells by the value of the target species, given as (species, cell)."""
    value = np.asarray(prices, dtype=float) @ np.asarray(biomass, dtype=float)
    return total * ratio(value, value.sum(), 0.0)
