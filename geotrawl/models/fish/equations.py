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

    The default a and b give eq 1: 10·N·L³ kg, with L in metres.
    """
    return np.asarray(numbers) * a * np.asarray(length_cm, dtype=float) ** b / 1000


@labelled()
def trawl_frequency(
    hours: ArrayLike, width_m: ArrayLike, speed_km_h: ArrayLike, area_km2: ArrayLike
) -> Floats:
    """Return F = width · hours · speed ÷ area, the times that the seabed is swept (eq 2)."""
    return np.asarray(hours, dtype=float) * width_m * speed_km_h / 1000 / area_km2


@labelled()
def retention(class_cm: ArrayLike, l50_cm: ArrayLike, l25_cm: ArrayLike) -> Floats:
    """Return S = 1 / (1 + 3^((L50 − L)/(L50 − L25))), the share that a codend keeps (eq 3).

    The paper misplaces a bracket. This form gives 0.5 at L50 and 0.25 at L25.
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
    """Return the share of a catch that is landed: eq 3, with L50 at the landing size.

    L25 is 1 cm less. Where the size is NaN, nothing is landed.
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
    """Return a year's catch of one length class, as (gear, cell), in the unit of `biomass`.

    `biomass` is by cell. The trawl frequency F, the share R that one pass catches and the
    aggregation β broadcast to (gear, cell). A gear's hazard is F·ln(1 + βR)/β, which for uniform
    trawling leaves (1 − R)^F (eq 5). After each period the survivors of all cells are spread
    again as they began, so a cell can yield more than it holds. One period gives eq 6.
    """
    stock = np.asarray(biomass, dtype=float)
    hazard = np.atleast_2d(np.asarray(frequency) * depletion_rate(efficiency, beta))
    first = stock * hazard * caught_per_hazard(hazard.sum(axis=0), periods)
    return first * refills(ratio(first.sum(), stock.sum(), 0.0), periods)


def effort_by_revenue(total: float, biomass: ArrayLike, prices: ArrayLike) -> Floats:
    """Share effort among cells by the value of the target species, given as (species, cell)."""
    value = np.asarray(prices, dtype=float) @ np.asarray(biomass, dtype=float)
    return total * ratio(value, value.sum(), 0.0)
