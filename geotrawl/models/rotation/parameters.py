"""The rotation model's parameters. The defaults are Myers et al.'s (2000) sea scallop."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, model_validator

from geotrawl.core.settings import ByGear, NonNegative, Number, Positive, Settings, Share

Indirect: TypeAlias = Literal["all", "none", "prerecruits"]
Age: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=200)]
Period: TypeAlias = Annotated[int, Field(strict=True, ge=1, le=50)]

_SCALLOP_SELECTIVITY = (0.0, 0.0, 0.5, 1.0)


class LifeHistory(Settings):
    """Growth, natural mortality, maturity and selectivity by age, from age 1."""

    asymptotic_weight_g: Positive = 55.11
    """W∞ of the growth curve, in meat weight."""
    growth: Positive = 0.3374
    """The von Bertalanffy rate k, per year."""
    age_at_zero_weight: Number = 1.454
    """t₀ of the growth curve, in years."""
    weight_exponent: Positive = 3.0734
    """The exponent b of the growth curve."""
    natural_mortality: NonNegative = 0.1
    """The natural mortality up to `senescence_age`, per year."""
    senescence_age: Age = 20
    """The last age before natural mortality begins to rise."""
    senescence: NonNegative = 0.1
    """The rise in natural mortality with each further year of age."""
    maturity_age: Age = 4
    """The first age that spawns."""
    max_age: Age = 60
    """The last age that is counted."""
    selectivity: Annotated[tuple[Share, ...], Field(min_length=1)] | None = None
    """The share of the direct fishing mortality at ages 1, 2, and so on. The last value holds for
    older ages. By default, [0, 0, 0.5, 1]."""
    recruitment_age: Age | None = None
    """Instead of `selectivity`: the first age that is harvested, all of it at once."""

    @model_validator(mode="after")
    def _can_spawn_and_be_caught(self) -> "LifeHistory":
        if self.selectivity and self.recruitment_age:
            raise ValueError("selectivity and recruitment_age both set the ages caught; keep one")
        if not any(self.selectivity_by_age[: self.max_age]):
            raise ValueError(f"no age up to max_age = {self.max_age} is caught; select one")
        if self.max_age < max(self.maturity_age, self.age_at_zero_weight):
            raise ValueError(f"nothing spawns by max_age = {self.max_age}; raise it")
        return self

    @property
    def selectivity_by_age(self) -> tuple[float, ...]:
        if self.recruitment_age:
            return (0.0,) * (self.recruitment_age - 1) + (1.0,)
        return self.selectivity or _SCALLOP_SELECTIVITY


class Parameters(Settings):
    """Yield and spawning biomass per recruit under yearly and rotational harvest."""

    periods: tuple[Period, ...] = Field((1, 3, 6, 9), min_length=1, max_length=20)
    """The rotation periods to compare, in years. 1 is a yearly harvest."""
    fishing_mortality: tuple[NonNegative, ...] = Field((0.2, 0.5, 1.0), min_length=1)
    """The direct fishing mortalities to tabulate, each that of a harvest year."""
    indirect: Indirect = "all"
    """The ages that the gear kills without landing them. Prerecruits are the ages below the first
    that is fully selected."""
    indirect_ratio: NonNegative = 1.0
    """Indirect mortality over direct mortality."""
    life_history: LifeHistory = Field(default_factory=LifeHistory)
    """The stock; by default, the sea scallop of Georges Bank."""
    efficiency: ByGear[Share] | None = None
    """The share of the fully selected animals in its path that a dredge catches. Set it to get
    maps. One number serves every dredge; `{ DRB = 0.4 }` names the gears that harvest."""
    same_effort: Annotated[bool, Field(strict=True)] = False
    """In the maps, whether a harvest takes all of the p years' effort. If not, it takes one year's,
    as in the paper, and the rotation saves the rest."""
