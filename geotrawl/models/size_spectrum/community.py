"""The size-structured community of Duplisea et al. (2002): its steady state and its dynamics.

Biomass is shell-free wet weight in mg/m², F is passes per year, and the classes are the last axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.core.labels import Axis, labelled
from geotrawl.models.size_spectrum import allometry
from geotrawl.models.size_spectrum.allometry import GROUPS, HARD, SOFT

LONGEST_STEP_DAYS = 40
"""Beyond this the paper's meiofauna no longer settle."""

# A sweep cuts the error by the product of the two competition coefficients, which is ¼ at most.
_MOST_SWEEPS = 30

SIZE_CLASS = Axis(
    ("size_class", "class", "classes"),
    order="rising",
    labels=lambda given: {
        "size_class": range(len(given["self"].group)),
        "group": given["self"].group,
    },
)
_WEIGHT_CLASS = Axis(
    ("weight_class",), labels=lambda given: {"weight_class": np.unique(given["self"].weight_class)}
)


@dataclass(frozen=True, eq=False)
class Community:
    """The size classes of a community, and the competition between its two larger groups.

    Make one with `from_table`. Each array has a value for each class. In the methods, the classes
    are the dimension `size_class`, or the last axis of a plain array.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> community = size_spectrum.Community.from_table()
    >>> print(community.group.size, community.effect_on_soft, community.effect_on_hard)
    37 0.41 0.23
    """

    group: NDArray[np.str_]
    """Each is "meio", "soft" or "hard"."""
    total_weight_mg: Floats
    """Body weight with any shell, in mg."""
    capacity_mg_m2: Floats
    """The carrying capacity, in mg/m² of shell-free wet weight."""
    growth: Floats
    """The growth rate, per year."""
    natural_mortality: Floats
    """Per year."""
    trawl_mortality: Floats
    """Per pass of a beam trawl."""
    effect_on_soft: float
    """The `competition` of hard bodies with soft ones."""
    effect_on_hard: float
    """The `competition` of soft bodies with hard ones."""
    step_yr: float
    """The time step, in years. It changes the results, as mortality saturates within a step."""

    @classmethod
    def from_table(
        cls,
        classes: pd.DataFrame | None = None,
        *,
        diet_overlap: float = 0.64,
        competitive_difference: float = 0.5,
        step_days: float = 30.0,
    ) -> "Community":
        """Make a community from a table of classes (Duplisea et al. 2002).

        Parameters
        ----------
        classes : pandas.DataFrame, optional
            By default, `published_classes`. It needs `group` and `weight_mg`, and either `growth`
            (per year) or both `k_per_yr` and `asymptotic_weight_mg`. Any other value that is absent
            or NaN comes from eqs 3–9.
        diet_overlap : float
            The share of diet that soft and hard bodies have in common; see `competition`.
        competitive_difference : float
            The weight given to their difference in growth; see `competition`.
        step_days : float
            The model's time step, in days.

        Returns
        -------
        Community
            The community.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> classes = size_spectrum.published_classes().query("group != 'hard'")
        >>> size_spectrum.Community.from_table(classes).effect_on_soft
        0.0
        """
        table = complete_classes(published_classes() if classes is None else classes)
        mean = table.groupby("group")["growth"].mean()
        # The paper works with coefficients of two decimals, 0.41 and 0.23.
        effects = [
            round(allometry.competition(mean[i], mean[j], diet_overlap, competitive_difference), 2)
            if i in mean and j in mean
            else 0.0
            for i, j in ((SOFT, HARD), (HARD, SOFT))
        ]
        return cls(
            group=table["group"].to_numpy(str),
            total_weight_mg=table["total_weight_mg"].to_numpy(float),
            capacity_mg_m2=table["capacity_mg_m2"].to_numpy(float),
            growth=table["growth"].to_numpy(float),
            natural_mortality=table["natural_mortality"].to_numpy(float),
            trawl_mortality=table["trawl_mortality"].to_numpy(float),
            effect_on_soft=effects[0],
            effect_on_hard=effects[1],
            step_yr=step_days / 365,
        )

    @property
    def weight_class(self) -> NDArray[np.int64]:
        """Each class's doubling of weight: the floor of log₂ of its total weight in g."""
        return np.floor(np.log2(self.total_weight_mg / 1000)).astype(np.int64)

    @labelled(gives=[(SIZE_CLASS,)])
    def turnover(self, passes: ArrayLike) -> Floats:
        """Return each class's rate of loss, which at steady state is its P/B (eq 8).

        With h the time step in years::

            μ = (1 − exp(−(Mtrl·F + Mnat)·h)) / h

        Parameters
        ----------
        passes : array_like
            F, the passes of a beam trawl, per year.

        Returns
        -------
        ndarray
            μ per year, for each class.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> size_spectrum.Community.from_table().turnover(passes=1)[-3:].round(2)
        array([0.28, 0.18, 0.12])
        """
        passes = np.asarray(passes, dtype=float)[..., None]
        if np.any(passes < 0):
            raise ValueError("the passes per year cannot be negative")
        rate = self.trawl_mortality * passes + self.natural_mortality
        return -np.expm1(-rate * self.step_yr) / self.step_yr

    @labelled(gives=[(SIZE_CLASS,)])
    def steady_biomass(self, passes: ArrayLike) -> Floats:
        """Return each class's biomass in the long run.

        With C its capacity, r its growth, μ its `turnover`, and X the rival group's effect::

            B = max(0, C·(1 − μ/r) − X)

        Parameters
        ----------
        passes : array_like
            F, the passes of a beam trawl, per year.

        Returns
        -------
        ndarray
            B in mg/m² of shell-free wet weight, for each class.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> community = size_spectrum.Community.from_table()
        >>> community.steady_biomass(passes=[0, 1]).sum(axis=-1).round()
        array([12468.,  8058.])
        """
        room = self.capacity_mg_m2 * (1 - self.turnover(passes) / self.growth)
        soft, hard = (np.moveaxis(room, -1, 0)[self.group == group] for group in (SOFT, HARD))
        # Only the two groups' means are coupled, so those are iterated.
        on_soft = np.zeros(room.shape[:-1])
        for _ in range(_MOST_SWEEPS):
            before = on_soft
            on_hard = self.effect_on_hard * _mean_alive(soft - on_soft)
            on_soft = self.effect_on_soft * _mean_alive(hard - on_hard)
            if not np.any(np.abs(on_soft - before) > 1e-14 * on_soft):
                break
        return np.maximum(0.0, room - self._by_rival(on_soft, on_hard))

    @labelled(gives=[(SIZE_CLASS,)])
    def steady_production(self, passes: ArrayLike) -> Floats:
        """Return each class's production in the long run, when all that grows also dies.

        With μ from `turnover` and B from `steady_biomass`::

            P = μ·B

        Parameters
        ----------
        passes : array_like
            F, the passes of a beam trawl, per year.

        Returns
        -------
        ndarray
            P in mg/m² per year, for each class.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> community = size_spectrum.Community.from_table()
        >>> community.steady_production(passes=[0, 1]).sum(axis=-1).round()
        array([9254., 6599.])
        """
        return self.turnover(passes) * self.steady_biomass(passes)

    @labelled({SIZE_CLASS: "biomass"}, gives=[(SIZE_CLASS,)])
    def step(self, biomass: ArrayLike, passes: ArrayLike, steps: int = 1) -> Floats:
        """Advance the biomass by whole time steps of constant trawling (eq 10).

        In each step of h years, with the symbols of `steady_biomass`::

            B' = max(0, B·(1 + h·(r·(1 − (B + X)/C) − μ)))

        Parameters
        ----------
        biomass : array_like
            B at the start, in mg/m², for each class.
        passes : array_like
            F, the passes of a beam trawl, per year.
        steps : int
            The number of time steps.

        Returns
        -------
        ndarray
            The biomass at the end, in mg/m², for each class.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> community = size_spectrum.Community.from_table()
        >>> unfished = community.steady_biomass(passes=0)
        >>> fished = community.step(unfished, passes=2, steps=12)
        >>> print((fished.sum() / unfished.sum()).round(2))
        0.86
        """
        state, deaths = np.asarray(biomass, dtype=float), self.turnover(passes)
        for _ in range(steps):
            growth = self.growth * (1 - (state + self._crowding(state)) / self.capacity_mg_m2)
            state = np.maximum(0.0, state * (1 + self.step_yr * (growth - deaths)))
        return state

    def by_weight_class(self, values: ArrayLike) -> tuple[NDArray[np.int64], Floats]:
        """Add up the classes that lie within each doubling of weight.

        Parameters
        ----------
        values : array_like
            An amount for each class, in any unit.

        Returns
        -------
        classes : ndarray
            The distinct values of `weight_class`, rising.
        sums : ndarray
            The amount in each. A DataArray has the dimension `weight_class`.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> community = size_spectrum.Community.from_table()
        >>> classes, biomass = community.by_weight_class(community.steady_biomass(passes=0))
        >>> classes[-3:], biomass[-3:].round()
        (array([4, 5, 6]), array([ 278.,  661., 7479.]))
        """
        return np.unique(self.weight_class), self._sum_by_weight_class(values)

    @labelled({SIZE_CLASS: "values"}, gives=[(_WEIGHT_CLASS,)])
    def _sum_by_weight_class(self, values: ArrayLike) -> Floats:
        return np.asarray(values) @ (self.weight_class[:, None] == np.unique(self.weight_class))

    def turnover_line(self, groups: Sequence[str] = GROUPS) -> tuple[float, float]:
        """Fit the unfished ratio of production to biomass, per year, to the total weight W in g.

        ::

            log₁₀(P/B) = slope·log₁₀(W) + intercept

        Parameters
        ----------
        groups : sequence of str
            The groups whose classes are fitted, of "meio", "soft" and "hard".

        Returns
        -------
        slope, intercept : float
            Of the line.

        Examples
        --------
        >>> from geotrawl.models import size_spectrum
        >>> slope, intercept = size_spectrum.Community.from_table().turnover_line()
        >>> round(slope, 2)
        -0.2
        """
        some = np.isin(self.group, groups)
        weight_g, turnover = self.total_weight_mg[some] / 1000, self.turnover(0)[some]
        slope, intercept = np.polyfit(np.log10(weight_g), np.log10(turnover), 1)
        return float(slope), float(intercept)

    def _crowding(self, biomass: Floats) -> Floats:
        """Return X: α times the mean biomass of the rival's classes, empty ones included (eq 1)."""
        by_class = np.moveaxis(biomass, -1, 0)
        soft, hard = (_mean_alive(by_class[self.group == group]) for group in (SOFT, HARD))
        return self._by_rival(self.effect_on_soft * hard, self.effect_on_hard * soft)

    def _by_rival(self, on_soft: Floats, on_hard: Floats) -> Floats:
        return on_soft[..., None] * (self.group == SOFT) + on_hard[..., None] * (self.group == HARD)


def _mean_alive(biomass: Floats) -> Floats:
    """Average a group's classes, the first axis, with nothing below zero; 0 if it has none."""
    return np.maximum(0.0, biomass).sum(axis=0) / max(len(biomass), 1)


@labelled()
def normalise(biomass: ArrayLike, weight_class: ArrayLike) -> Floats:
    """Divide the biomass in each weight class by the class's width, 2^k g.

    Parameters
    ----------
    biomass : array_like
        The biomass in each class, such as in mg/m².
    weight_class : array_like
        k, the whole part of log₂ of the body weight in g.

    Returns
    -------
    ndarray
        The normalised biomass, in the unit of `biomass` per g.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> size_spectrum.normalise([100, 100], weight_class=[-1, 2])
    array([200.,  25.])
    """
    return np.asarray(biomass) / np.exp2(weight_class)


@cache
def _published() -> pd.DataFrame:
    with files(__package__).joinpath("duplisea_2002.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def published_classes() -> pd.DataFrame:
    """Return the 37 classes of Table 2 in Duplisea et al. (2002).

    Returns
    -------
    pandas.DataFrame
        A row for each class, as `Community.from_table` takes it. Weights are in mg, and rates per
        year.

    Examples
    --------
    >>> from geotrawl.models import size_spectrum
    >>> size_spectrum.published_classes().groupby("group").size().to_dict()
    {'hard': 16, 'meio': 5, 'soft': 16}
    """
    return _published().copy()


def complete_classes(classes: pd.DataFrame) -> pd.DataFrame:
    """Fill the gaps in a table of classes from eqs 3–9."""
    table = classes.assign(group=classes["group"].str.strip().str.lower())
    group, weight = table["group"], table["weight_mg"]
    if not group.isin(GROUPS).all():
        raise ValueError('a class\'s group is "meio", "soft" or "hard"')

    def fill(name: str, derived: ArrayLike) -> None:
        given = table.get(name, np.nan)
        table[name] = np.where(np.isnan(given), derived, given)

    for name in ("growth", "k_per_yr", "asymptotic_weight_mg"):
        fill(name, np.nan)
    curves = table[table["growth"].isna()].groupby(["k_per_yr", "asymptotic_weight_mg"])
    for curve, rows in curves:
        line = allometry.growth_line(*curve)
        table.loc[rows.index, "growth"] = allometry.specific_growth(rows["weight_mg"], *line)
    if not (table["growth"] > 0).all():
        raise ValueError("each class needs a growth above 0, or k_per_yr and asymptotic_weight_mg")
    fill("mortality_divisor", 1.0)
    fill(
        "natural_mortality",
        allometry.natural_mortality(table["growth"], table["mortality_divisor"]),
    )
    fill("trawl_mortality", allometry.trawl_mortality(group, weight))
    fill("capacity_mg_m2", group.map(allometry.CAPACITY_MG_M2))
    fill("total_weight_mg", weight * group.map(allometry.TOTAL_PER_SHELL_FREE))
    return table
