"""Myers, Fuller & Kehler's (2000) per-recruit model of rotational harvest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import YEAR, Axis, labelled
from geotrawl.models.rotation.parameters import Indirect, LifeHistory

_PERIOD = Axis(("period",), first=True, labels=lambda given: {"period": given["periods"]})

HIGHEST_F = 5.0
"""Where the search for Fmax ends. Under a long rotation the yield can keep rising."""


class PerRecruit(NamedTuple):
    yield_g: Floats
    spawning_g: Floats
    spawning_share: Floats
    """Of the unfished spawning biomass."""


@labelled()
def meat_weight(age: ArrayLike, life: LifeHistory | None = None) -> Floats:
    """Return the meat weight at an age (Myers et al. 2000).

    It is 0 before t₀, and then::

        w = W∞·(1 − exp(−k·(age − t₀)))^b

    Parameters
    ----------
    age : array_like
        In years.
    life : LifeHistory, optional
        By default, that of the sea scallop of Georges Bank.

    Returns
    -------
    ndarray
        w, in g.

    Examples
    --------
    >>> from geotrawl.models import rotation
    >>> rotation.meat_weight([1, 4, 10]).round(1)
    array([ 0. , 10.1, 46.2])
    """
    life = life or LifeHistory()
    grown = np.maximum(np.asarray(age, dtype=float) - life.age_at_zero_weight, 0)
    return life.asymptotic_weight_g * (-np.expm1(-life.growth * grown)) ** life.weight_exponent


@dataclass(frozen=True, eq=False)
class Stock:
    """What one recruit comes to at each age from 1, before any fishing. Make one with `of`.

    Examples
    --------
    >>> from geotrawl.models import rotation
    >>> rotation.Stock.of().exposure[:5]
    array([1. , 1. , 1.5, 2. , 2. ])
    """

    harvest_g: Floats
    """The weight that is landed if fishing kills the whole age class, in g."""
    spawning_g: Floats
    """The weight that spawns, in g."""
    exposure: Floats
    """The direct and indirect fishing mortality together, per unit of F."""

    @classmethod
    def of(
        cls, life: LifeHistory | None = None, indirect: Indirect = "all", ratio: float = 1.0
    ) -> "Stock":
        """Make a stock from a life history. Weights are taken half a year into an age.

        Parameters
        ----------
        life : LifeHistory, optional
            By default, that of the sea scallop of Georges Bank.
        indirect : {"all", "none", "prerecruits"}
            The ages that the gear kills without landing them.
        ratio : float
            Indirect mortality over direct mortality.

        Returns
        -------
        Stock
            The stock.

        Examples
        --------
        >>> from geotrawl.models import rotation
        >>> life = rotation.LifeHistory(recruitment_age=3)
        >>> rotation.Stock.of(life, indirect="prerecruits", ratio=0.5).exposure[:4]
        array([0.5, 0.5, 1. , 1. ])
        """
        life = life or LifeHistory()
        age = np.arange(1, life.max_age + 1)
        natural = life.natural_mortality + life.senescence * np.maximum(
            age - life.senescence_age, 0
        )
        biomass = meat_weight(age + 0.5, life) * np.exp(natural - np.cumsum(natural))
        listed = np.array(life.selectivity_by_age)
        direct = listed[np.minimum(age, len(listed)) - 1]
        harmed = {"all": True, "none": False, "prerecruits": age <= direct.argmax()}[indirect]
        exposure = direct + ratio * harmed
        landed = np.divide(direct, exposure, out=np.zeros(len(age)), where=exposure > 0)
        return cls(
            biomass * np.exp(-natural) * landed, biomass * (age >= life.maturity_age), exposure
        )

    @labelled(gives=[()] * 3, pack=PerRecruit._make)
    def result(self, yield_g: ArrayLike, spawning_g: ArrayLike) -> PerRecruit:
        """Return a yield and a spawning biomass, with the latter's share of the unfished one.

        Parameters
        ----------
        yield_g : array_like
            The yield per recruit, in g.
        spawning_g : array_like
            The spawning biomass per recruit, in g.

        Returns
        -------
        PerRecruit
            `yield_g`, `spawning_g` and `spawning_share`.

        Examples
        --------
        >>> from geotrawl.models import rotation
        >>> print(rotation.Stock.of().result(yield_g=10, spawning_g=100).spawning_share.round(2))
        0.36
        """
        share = np.minimum(np.divide(spawning_g, self.spawning_g.sum()), 1)
        return PerRecruit(cast(Floats, yield_g), cast(Floats, spawning_g), share)


def _checked(mortality: ArrayLike) -> Floats:
    values = np.asarray(mortality, dtype=float)
    if np.any(values < 0):
        raise ValueError("the fishing mortality F cannot be negative")
    return values


@labelled(gives=[()] * 3, pack=PerRecruit._make)
def per_recruit(mortality: ArrayLike, period: int = 1, stock: Stock | None = None) -> PerRecruit:
    """Return the yield and spawning biomass per recruit, for a harvest every few years.

    In Myers et al. (2000), natural deaths m come first in each year, and then one pulse of fishing.
    With s the direct and i the indirect selectivity, and w the weight, at the age a::

        N[a+1] = N[a]·exp(−m[a] − F·(s[a] + i[a]))
        C[a]   = N[a]·exp(−m[a])·(1 − exp(−F·(s[a] + i[a])))·s[a] / (s[a] + i[a])
        Y = Σ w·C          S = Σ w·N over the mature ages

    Both are means over the ages at which a cohort can meet its first harvest, so that they are also
    the yearly means of a ground with steady recruitment.

    Parameters
    ----------
    mortality : array_like
        F, the direct fishing mortality of a harvest year.
    period : int
        The years from one harvest to the next.
    stock : Stock, optional
        By default, `Stock.of()`: sea scallops, with indirect mortality at every age.

    Returns
    -------
    PerRecruit
        `yield_g` and `spawning_g` in g, and `spawning_share` of the unfished spawning biomass.

    Examples
    --------
    >>> from geotrawl.models import rotation
    >>> rotation.per_recruit([0.2, 1.0], period=6).yield_g.round(1)
    array([4.5, 4.9])
    """
    if period < 1:
        raise ValueError("the rotation period must be 1 year or more")
    stock, mortality = stock or Stock.of(), _checked(mortality)
    killed = {level: -np.expm1(-mortality * level) for level in set(stock.exposure.tolist())}
    landed, spawning = np.zeros(mortality.shape), np.zeros(mortality.shape)
    for phase in range(period):
        spared = np.ones(mortality.shape)
        spawning += stock.spawning_g[: phase + 1].sum()
        for age in range(phase, len(stock.exposure), period):
            dying = spared * killed[stock.exposure[age]]
            spared -= dying
            landed += dying * stock.harvest_g[age]
            spawning += spared * stock.spawning_g[age + 1 : age + 1 + period].sum()
    return stock.result(landed / period, spawning / period)


@labelled({YEAR: "mortality"}, gives=[(YEAR,)] * 3, pack=PerRecruit._make)
def follow_cohorts(mortality: ArrayLike, stock: Stock | None = None) -> PerRecruit:
    """Return each year's yield and spawning biomass under a fishing mortality that changes.

    The equations are those of `per_recruit`. Recruitment is steady, and the stock starts in balance
    with the first year's F. Spawning biomass is that at the year's start.

    Parameters
    ----------
    mortality : array_like
        F, the direct fishing mortality of each year. The years are the dimension `year` or `time`,
        or the first axis of a plain array.
    stock : Stock, optional
        By default, `Stock.of()`: sea scallops, with indirect mortality at every age.

    Returns
    -------
    PerRecruit
        For each year, `yield_g` and `spawning_g` in g per yearly recruit, and `spawning_share` of
        the unfished spawning biomass.

    Examples
    --------
    >>> from geotrawl.models import rotation
    >>> rotation.follow_cohorts([0.2, 0, 0, 0.6]).yield_g.round(1)
    array([ 3.7,  0. ,  0. , 15.7])
    """
    stock, mortality = stock or Stock.of(), _checked(mortality)
    killed = {level: -np.expm1(-mortality * level) for level in set(stock.exposure.tolist())}
    landed, spawning = np.zeros(mortality.shape), np.zeros(mortality.shape)
    spared = np.ones(mortality.shape)
    year_before = np.maximum(np.arange(len(mortality)) - 1, 0)
    for harvest_g, spawning_g, level in zip(
        stock.harvest_g, stock.spawning_g, stock.exposure, strict=True
    ):
        dying = spared * killed[level]
        landed += dying * harvest_g
        spawning += spared * spawning_g
        spared = (spared - dying)[year_before]
    return stock.result(landed, spawning)


@labelled()
def fmax(period: int = 1, stock: Stock | None = None) -> float:
    """Return the fishing mortality that gives the greatest yield per recruit.

    Parameters
    ----------
    period : int
        The years from one harvest to the next.
    stock : Stock, optional
        By default, `Stock.of()`: sea scallops, with indirect mortality at every age.

    Returns
    -------
    float
        The direct F of a harvest year. The search ends at 5, as under a long rotation the yield can
        keep rising.

    Examples
    --------
    >>> from geotrawl.models import rotation
    >>> round(rotation.fmax(period=1), 2)
    0.07
    """
    stock = stock or Stock.of()
    low, high = 0.0, HIGHEST_F
    for _ in range(3):  # each scan is 250 times finer than the last
        tried = np.linspace(low, high, 501)
        best = int(per_recruit(tried, period, stock).yield_g.argmax())
        low, high = tried[max(best - 1, 0)], tried[min(best + 1, 500)]
    return float(tried[best])


@labelled(gives=[(_PERIOD,)])
def yield_loss(mortality: ArrayLike, periods: Sequence[int], stock: Stock | None = None) -> Floats:
    """Return the share of the greatest yield that each strategy gives up (Myers et al. 2000).

    With Y from `per_recruit`, and its maximum taken over these periods and every F::

        loss = 1 − Y / max Y

    Parameters
    ----------
    mortality : array_like
        F, the direct fishing mortality of a harvest year.
    periods : sequence of int
        The rotation periods to compare, in years.
    stock : Stock, optional
        By default, `Stock.of()`: sea scallops, with indirect mortality at every age.

    Returns
    -------
    ndarray
        The loss as a share, with `period` as a new first axis.

    Examples
    --------
    >>> from geotrawl.models import rotation
    >>> rotation.yield_loss(0.5, periods=[1, 6]).round(2)
    array([0.76, 0.  ])
    """
    stock = stock or Stock.of()
    best = max(per_recruit(fmax(period, stock), period, stock).yield_g for period in periods)
    kept = np.array([per_recruit(mortality, period, stock).yield_g for period in periods])
    return 1 - kept / best if best > 0 else np.full(kept.shape, np.nan)
