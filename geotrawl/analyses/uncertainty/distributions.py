"""Parameters written as distributions: finding them in a pipeline file, and drawing from them."""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, ValidationError, model_validator

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import NonNegative, Number, Positive, Settings, name_key
from geotrawl.core.settings.explain import key_name
from geotrawl.core.wording import listing, suggest

Key: TypeAlias = tuple[str | int, ...]
"""The way to a value within a model's section: names, and places in lists."""

MAX_DRAWS = 10_000


class Uncertainty(Settings):
    """How parameters that are written as distributions are drawn and reported."""

    draws: Annotated[int, Field(strict=True, ge=2, le=MAX_DRAWS)] = 200
    """The number of parameter sets. Each holds for every cell, year and scenario."""
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    """The same seed gives the same draws."""
    interval: Annotated[float, Field(strict=True, gt=0, lt=1)] = 0.9
    """The share of the draws between `low` and `high`: 0.9 gives the 5% and 95% points."""
    threshold: Annotated[float, Field(strict=True, gt=0, le=1)] = 0.8
    """The state, as a share of the unfished one, whose chance of being undershot is mapped."""


class Distribution(Settings):
    """A parameter that is not known exactly."""

    distribution: str
    """The family."""

    @property
    @abstractmethod
    def centre(self) -> float:
        """The value that the plain maps use."""

    @abstractmethod
    def quantile(self, shares: Floats) -> Floats:
        """Return the values below which these shares of the distribution lie."""

    @model_validator(mode="after")
    def _centre_within_bounds(self) -> Self:
        low, high = getattr(self, "low", None), getattr(self, "high", None)
        if low is not None and high is not None and low > high:
            raise ValueError(f"low, {low:g}, is above high, {high:g}; swap them")
        if (low is not None and self.centre < low) or (high is not None and self.centre > high):
            raise ValueError(f"the central value, {self.centre:g}, must lie between low and high")
        return self


def _cut_normal(shares: Floats, sd: float, below: float, above: float) -> Floats:
    """Return quantiles of a normal about 0 that is cut off at `below` and `above`."""
    from scipy.special import ndtr, ndtri

    if sd == 0:
        return np.zeros_like(shares)
    first, last = ndtr(below / sd), ndtr(above / sd)
    return sd * ndtri(first + shares * (last - first))


class Normal(Distribution):
    """A normal distribution, which may be truncated."""

    distribution: Literal["normal"]
    mean: Number
    """The mean before any truncation, and the value in the plain maps."""
    sd: NonNegative
    """The standard deviation before any truncation."""
    low: Number | None = None
    """No draw is lower."""
    high: Number | None = None
    """No draw is higher."""

    @property
    def centre(self) -> float:
        return self.mean

    def quantile(self, shares: Floats) -> Floats:
        below = -math.inf if self.low is None else self.low - self.mean
        above = math.inf if self.high is None else self.high - self.mean
        return self.mean + _cut_normal(shares, self.sd, below, above)


class Lognormal(Distribution):
    """A positive value whose logarithm is normal. It may be truncated."""

    distribution: Literal["lognormal"]
    median: Positive
    """The median before any truncation, and the value in the plain maps."""
    log_sd: Annotated[float, Field(strict=True, ge=0, le=20)]
    """The standard deviation of the natural logarithm."""
    low: NonNegative | None = None
    """No draw is lower."""
    high: Positive | None = None
    """No draw is higher."""

    @property
    def centre(self) -> float:
        return self.median

    def quantile(self, shares: Floats) -> Floats:
        below = math.log(self.low / self.median) if self.low else -math.inf
        above = math.log(self.high / self.median) if self.high else math.inf
        return self.median * np.exp(_cut_normal(shares, self.log_sd, below, above))


class Logitnormal(Distribution):
    """A share whose logit is normal."""

    distribution: Literal["logitnormal"]
    median: Positive
    """The median, and the value in the plain maps."""
    logit_sd: Annotated[float, Field(strict=True, ge=0, le=20)]
    """The standard deviation of the logit of the value ÷ `high`."""
    high: Positive = 1.0
    """The value that draws approach and never reach."""

    @property
    def centre(self) -> float:
        return self.median

    def quantile(self, shares: Floats) -> Floats:
        odds_ratio = np.exp(_cut_normal(shares, self.logit_sd, -math.inf, math.inf))
        return self.median * odds_ratio / (1 + self.median / self.high * (odds_ratio - 1))


class Beta(Distribution):
    """A share with a beta distribution."""

    distribution: Literal["beta"]
    mean: Annotated[float, Field(strict=True, gt=0, lt=1)]
    """The mean, and the value in the plain maps."""
    sd: NonNegative
    """The standard deviation."""

    @property
    def centre(self) -> float:
        return self.mean

    @model_validator(mode="after")
    def _possible_spread(self) -> Self:
        if self.sd >= (widest := math.sqrt(self.mean * (1 - self.mean))):
            raise ValueError(f"with a mean of {self.mean:g}, sd must be less than {widest:.3g}")
        return self

    def quantile(self, shares: Floats) -> Floats:
        from scipy.special import betaincinv

        if self.sd**2 == 0:
            return np.full_like(shares, self.mean)
        size = self.mean * (1 - self.mean) / self.sd**2 - 1
        return betaincinv(self.mean * size, (1 - self.mean) * size, shares)


class Uniform(Distribution):
    """Any value in a range, equally likely. The plain maps use its middle."""

    distribution: Literal["uniform"]
    low: Number
    """The lowest value."""
    high: Number
    """The highest value."""

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def quantile(self, shares: Floats) -> Floats:
        return self.low + shares * (self.high - self.low)


class Triangular(Distribution):
    """A lowest, a likeliest and a highest value."""

    distribution: Literal["triangular"]
    low: Number
    """The lowest value."""
    mode: Number
    """The likeliest value, and the one in the plain maps."""
    high: Number
    """The highest value."""

    @property
    def centre(self) -> float:
        return self.mode

    def quantile(self, shares: Floats) -> Floats:
        span, rise = self.high - self.low, self.mode - self.low
        rising = self.low + np.sqrt(shares * span * rise)
        falling = self.high - np.sqrt((1 - shares) * span * (self.high - self.mode))
        return np.where(shares * span < rise, rising, falling)


FAMILIES: Mapping[str, type[Distribution]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "logitnormal": Logitnormal,
    "beta": Beta,
    "uniform": Uniform,
    "triangular": Triangular,
}


def read_distribution(table: Mapping[str, Any], where: str) -> Distribution:
    """Return the distribution that a table describes. `where` is its key, for messages."""
    name = table["distribution"]
    if name not in FAMILIES:
        raise InputError(f"{where}: '{name}' is not a distribution. {suggest(name, FAMILIES)}")
    family = FAMILIES[name]
    keys = listing(key for key in family.model_fields if key != "distribution")
    causes = {
        "missing": f"is missing; a {name} distribution has {keys}",
        "extra_forbidden": f"is not a key of a {name} distribution, which has {keys}",
    }
    try:
        return family.model_validate(table)
    except ValidationError as error:
        raise InputError(
            *(
                f"{key_name(where, *fault['loc'])}: {causes.get(fault['type'], cause_of(fault))}."
                for fault in error.errors()
            )
        ) from None


def cause_of(fault: Mapping[str, Any]) -> str:
    """Return the words of one of pydantic's complaints, to follow a key."""
    return str(fault["msg"]).removeprefix("Value error, ").replace("Input should", "must", 1)


def separate_distributions(
    models: Any, problems: Problems
) -> tuple[Any, dict[str, dict[Key, Distribution]]]:
    """Return `[models]` with central values for distributions, and those by model and key."""
    found: dict[str, dict[Key, Distribution]] = {}

    def central(value: Any, model: str, key: Key) -> Any:
        if isinstance(value, list | tuple):
            return [central(item, model, (*key, place)) for place, item in enumerate(value)]
        if not isinstance(value, Mapping):
            return value
        if not (key and isinstance(value.get("distribution"), str)):
            return {name: central(item, model, (*key, name)) for name, item in value.items()}
        with problems.gather():
            distribution = read_distribution(value, key_name("models", model, *key))
            found.setdefault(model, {})[key] = distribution
            return distribution.centre
        # Stand in for a faulty distribution, so that it is not reported again as a non-number.
        typed = (value.get(name) for name in ("mean", "median", "mode", "low"))
        return next((number for number in typed if isinstance(number, int | float)), 0.5)

    if not isinstance(models, Mapping):
        return models, found
    return {name: central(section, name, ()) for name, section in models.items()}, found


def with_value(section: Any, key: Key, value: float) -> Any:
    """Return a copy of nested tables and lists with one value set."""
    if not key:
        return value
    first, rest = key[0], key[1:]
    if isinstance(first, int):
        return [*section[:first], with_value(section[first], rest, value), *section[first + 1 :]]
    return {**section, first: with_value(section.get(first, {}), rest, value)}


def draw(distribution: Distribution, name: str, settings: Uncertainty) -> Floats:
    """Return a parameter's draws: one from each of as many equally likely slices, shuffled.

    Parameters are independent, so together they make a Latin hypercube. The stream rests on the
    seed and the parameter's name alone, and another parameter's distribution does not move it.
    """
    digest = hashlib.sha256(name_key(name).encode()).digest()
    random = np.random.default_rng([settings.seed, int.from_bytes(digest[:16])])
    slices = random.permutation(settings.draws) + random.random(settings.draws)
    return distribution.quantile(np.clip(slices / settings.draws, 1e-12, 1 - 1e-12))
