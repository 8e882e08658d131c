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
    """The size classes, one value each, and the competition between the two larger groups."""

    group: NDArray[np.str_]
    total_weight_mg: Floats
    """Body weight with any shell."""
    capacity_mg_m2: Floats
    growth: Floats
    natural_mortality: Floats
    trawl_mortality: Floats
    effect_on_soft: float
    effect_on_hard: float
    step_yr: float
    """Part of the model, not a matter of accuracy: mortality saturates within a step."""

    @classmethod
    def from_table(
        cls,
        classes: pd.DataFrame | None = None,
        *,
        diet_overlap: float = 0.64,
        competitive_difference: float = 0.5,
        step_days: float = 30.0,
    ) -> "Community":
        """Make a community from a table of classes, by default the paper's 37.

        The table needs `group` and `weight_mg`, and either `growth` or both `k_per_yr` and
        `asymptotic_weight_mg`. Any other value that is absent or NaN comes from eqs 3–9.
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
        """floor(log₂ of the total weight in g)."""
        return np.floor(np.log2(self.total_weight_mg / 1000)).astype(np.int64)

    @labelled(gives=[(SIZE_CLASS,)])
    def turnover(self, passes: ArrayLike) -> Floats:
        """Return μ = (1 − exp(−(Mtrl·F + Mnat)·h))/h (eq 8), which at steady state is P/B."""
        passes = np.asarray(passes, dtype=float)[..., None]
        if np.any(passes < 0):
            raise ValueError("the passes per year cannot be negative")
        rate = self.trawl_mortality * passes + self.natural_mortality
        return -np.expm1(-rate * self.step_yr) / self.step_yr

    @labelled(gives=[(SIZE_CLASS,)])
    def steady_biomass(self, passes: ArrayLike) -> Floats:
        """Solve B = max(0, C·(1 − μ/r) − X) for every class, with X the rival group's effect."""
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
        """Return P = μ·B in mg/m² per year: at steady state, all that grows also dies."""
        return self.turnover(passes) * self.steady_biomass(passes)

    @labelled({SIZE_CLASS: "biomass"}, gives=[(SIZE_CLASS,)])
    def step(self, biomass: ArrayLike, passes: ArrayLike, steps: int = 1) -> Floats:
        """Advance the biomass by whole time steps at a constant F (eq 10)."""
        state, deaths = np.asarray(biomass, dtype=float), self.turnover(passes)
        for _ in range(steps):
            growth = self.growth * (1 - (state + self._crowding(state)) / self.capacity_mg_m2)
            state = np.maximum(0.0, state * (1 + self.step_yr * (growth - deaths)))
        return state

    def by_weight_class(self, values: ArrayLike) -> tuple[NDArray[np.int64], Floats]:
        """Return the weight classes, and the values summed within each."""
        return np.unique(self.weight_class), self._sum_by_weight_class(values)

    @labelled({SIZE_CLASS: "values"}, gives=[(_WEIGHT_CLASS,)])
    def _sum_by_weight_class(self, values: ArrayLike) -> Floats:
        return np.asarray(values) @ (self.weight_class[:, None] == np.unique(self.weight_class))

    def turnover_line(self, groups: Sequence[str] = GROUPS) -> tuple[float, float]:
        """Return the slope and intercept of log₁₀ unfished P/B on log₁₀ total weight in g."""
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
    """Divide the biomass in each log₂ weight class k by the class's width, 2^k g."""
    return np.asarray(biomass) / np.exp2(weight_class)


@cache
def _published() -> pd.DataFrame:
    with files(__package__).joinpath("duplisea_2002.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file)


def published_classes() -> pd.DataFrame:
    """Return the 37 classes of Table 2 in Duplisea et al. (2002)."""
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
