"""Uneven effort inside a cell, as lasting hot spots (Ellis, Pantus & Pitcher 2014).

Each patch of seabed is trawled at a rate of its own. The rates follow a Gamma distribution on a
share z of the cell, and the rest is a refuge. Their *unevenness* v is variance ÷ mean², which is
β/E for a swept-area ratio E whose β was counted over one year. If the refuge accounts for the
share f of it, z = 1/(1 + fv). The distribution is stood for by `PATCHES` patches, ranked by rate.

Within a patch, pixels differ by when they were last hit. If passes come in bursts whose fall in log
biomass is exponential with the mean J, the *grain*, and regrowth is logistic, the pixels' biomass
settles to a Beta distribution with the parameters b/J and (1 − b)/J, where b is the patch's mean.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, Ints

PATCHES = 64

# The share of the cell that is fished harder than each patch's lower edge. Patches narrow
# towards the top, because light but clumped effort falls on a sliver of the cell.
_ABOVE = np.sin(np.linspace(np.pi / 2, 0, PATCHES + 1)) ** 3
PATCH_AREA = -np.diff(_ABOVE)
"""Each patch's share of the cell, from the least to the most fished."""

_LOG_UNEVENNESS = np.linspace(np.log(1e-8), np.log(1e8), 1025)
_VALUES_AT_ONCE = 500_000
_JOINED_IN_DRAWS = 4
"""So many neighbouring patches are taken as one in the draws."""
_LOG_GRAIN = np.linspace(np.log(1e-3), np.log(30), 43)
_STATES = np.linspace(0, 1, 257)


@cache
def _rate_table() -> Floats:
    """Return each patch's mean rate ÷ the cell's, as (unevenness, patch)."""
    from scipy.special import gammaincc, gammainccinv

    shape = np.exp(-_LOG_UNEVENNESS)[:, None]
    effort_above = gammaincc(shape + 1, gammainccinv(shape, _ABOVE))
    return -np.diff(effort_above) / PATCH_AREA


@lru_cache(maxsize=16)
def _chances(levels: tuple[float, ...]) -> Floats:
    """Return the share of a patch's pixels below each level, as (grain, level, its mean state)."""
    from scipy.special import betainc

    state, grain = _STATES[1:-1], np.exp(_LOG_GRAIN)[:, None, None]
    inner = betainc(state / grain, (1 - state) / grain, np.clip(levels, 0, 1)[:, None])
    return np.pad(inner, ((0, 0), (0, 0), (1, 1)), constant_values=((0, 0), (0, 0), (1, 0)))


class Spread(NamedTuple):
    """The patches of some cells."""

    rates: Floats
    """(knot, cell, year, patch): each patch's effort as a multiple of the cell's."""
    area: Floats
    knots: Floats
    """(knot, draw): the weight that each draw gives to each."""
    grain: Floats | None = None
    """(year, cell), as in `Patches`. All draws have the central one."""

    @classmethod
    def even(cls, cells: int, years: int, draws: int = 1) -> "Spread":
        return cls(np.ones((1, cells, years, 1)), np.ones(1), np.ones((1, draws)))

    @classmethod
    def of_draws(cls, at_knots: Sequence["Patches"], knots: Floats) -> "Spread":
        """Return fewer patches, for draws that lie between some `Patches` of (year, cell)."""
        (years, cells), grain = at_knots[0].floor.shape, at_knots[len(at_knots) // 2].grain
        if not any(each.uneven.any() for each in at_knots):
            return cls.even(cells, years, knots.shape[1])._replace(grain=grain)
        area = PATCH_AREA.reshape(-1, _JOINED_IN_DRAWS)
        weights = area / area.sum(axis=1, keepdims=True)
        rates = np.stack([each.rates().swapaxes(0, 1) for each in at_knots])
        rates = 1 + np.einsum("...pj,pj->...p", rates.reshape(-1, *area.shape) - 1, weights)
        return cls(rates.reshape(len(at_knots), cells, years, -1), area.sum(axis=1), knots, grain)

    def respond(
        self,
        response: Callable[..., None],
        with_shares: Sequence[bool],
        levels: Sequence[float],
        *own: Any,
    ) -> Floats:
        """Run a loop of `patch_kernels` on its `own` arguments, at some rising levels.

        `with_shares` says of each output whether its shares below them are wanted, or may stay 0.
        """
        (_, cells, years, patches), draws = self.rates.shape, self.knots.shape[1]
        grain, chances = np.full((cells, years), -1.0), np.empty((0, 0, 0))
        if len(levels) and self.grain is not None:
            log_grain = np.log(np.maximum(self.grain.T, 1e-300))
            grain[:] = np.interp(log_grain, _LOG_GRAIN, np.arange(len(_LOG_GRAIN)), left=-1)
            chances = _chances(tuple(levels))
        found, table = np.empty((1 + len(levels), draws)), np.empty((len(levels), len(_STATES) + 1))
        by_draw = np.empty(draws, np.uint64), np.empty(draws)
        shares = self.area, np.array(levels, float), chances, found, table, *by_draw
        room = np.empty((3, patches, draws)), np.empty((patches, draws), np.uint64)
        result = np.zeros((1 + len(levels), len(with_shares), years, cells, draws))
        rows = 1 + len(levels) * np.array(with_shares, np.int64)
        response(*own, (self.rates, self.knots), shares, (grain, rows), room, result)
        return result

    def unevenness(self) -> Floats:
        """Return the variance of the rates, as (year, cell, draw)."""
        return ((self.rates - 1) ** 2 @ self.area).T @ self.knots

    def shares(self, by_patch: Floats, levels: Sequence[float]) -> Floats:
        """Turn states of (output, year, cell, patch) into what the compiled loops return."""
        from geotrawl.models.patch_kernels import shares_below

        states = np.ascontiguousarray(by_patch[..., None])
        return self.respond(shares_below, [True] * len(states), levels, states)


@dataclass(frozen=True, eq=False)
class Patches:
    """How the effort on some cells is spread over their patches."""

    floor: Floats
    """The share that falls on every patch alike, as an even gear's does beside a clumped one."""
    unevenness: Floats
    """That of the rest."""
    inner: Floats | None = None
    """(..., gears, 2), where gears overlap: the share of the effort, and the unevenness, of the 1,
    2, ... most even of them. No patch is fished less than these would fish it alone."""
    refuge: Floats | None = None
    """The share of the unevenness that comes from ground with no effort at all."""
    grain: Floats | None = None
    """J. Where it is 0 or not given, a patch's pixels count as all alike."""

    @classmethod
    def even(cls, shape: tuple[int, ...]) -> "Patches":
        return cls(np.zeros(shape), np.zeros(shape))

    def __getitem__(self, where: Any) -> "Patches":
        optional = (None if x is None else x[where] for x in (self.inner, self.refuge, self.grain))
        return Patches(self.floor[where], self.unevenness[where], *optional)

    @property
    def uneven(self) -> Flags:
        return self.unevenness > 0

    @property
    def nested(self) -> Flags:
        return self.uneven & (self.inner is not None and self.inner[..., 0].any(axis=-1))

    def rates(self) -> Floats:
        """Return each patch's effort as a multiple of the cell's, as (..., patch).

        Their mean by `PATCH_AREA` is 1, so no effort is gained or lost.
        """
        from geotrawl.models.patch_kernels import patch_rates

        size = self.floor.size
        refuge = np.zeros(size) if self.refuge is None else self.refuge
        inner = np.empty((size, 0, 2)) if self.inner is None else self.inner
        axis = np.array([_LOG_UNEVENNESS[0], _LOG_UNEVENNESS[1] - _LOG_UNEVENNESS[0]])
        rates = np.empty((size, PATCHES))
        patch_rates(
            *(np.array(each, float).ravel() for each in (self.floor, self.unevenness, refuge)),
            np.array(inner, order="C").reshape(size, *inner.shape[-2:]),
            _rate_table(),
            axis,
            _ABOVE,
            np.empty((2, PATCHES)),
            rates,
        )
        return rates.reshape(*self.floor.shape, PATCHES)

    def spreads(self) -> Iterator[tuple[Ints, Spread]]:
        """Yield the cells of (year, cell), a few at a time, with their patches."""
        years, uneven = len(self.floor), self.uneven.any(axis=0)
        for some in in_blocks(np.flatnonzero(~uneven), years):
            yield some, self[:, some].spread()
        for some in in_blocks(np.flatnonzero(uneven), years * PATCHES):
            yield some, self[:, some].spread()

    def spread(self) -> Spread:
        if not self.uneven.any():
            return Spread.even(*self.floor.shape[::-1])._replace(grain=self.grain)
        rates = np.ascontiguousarray(self.rates().swapaxes(0, 1))
        return Spread(rates[None], PATCH_AREA, np.ones((1, 1)), self.grain)

    def gathered(self, respond: Callable[[Ints, Spread], Floats]) -> Floats:
        """Join what a compiled loop gives for all `spreads`, as (1 + level, output, year, cell)."""
        result = None
        for some, spread in self.spreads():
            found = respond(some, spread)[..., 0]
            if result is None:
                result = np.empty((*found.shape[:-1], self.floor.shape[1]))
            result[..., some] = found
        assert result is not None
        return result

    def mean(
        self, response: Callable[[Floats], Floats], effort: Floats, levels: Sequence[float] = ()
    ) -> Floats:
        """Average a response to effort over the patches, as (1 + level, output, year, cell).

        `response` works on each value alone, and adds a first axis of outputs. After the mean comes
        the share of the cell in which it is below each of some rising levels.
        """

        def respond(some: Ints, spread: Spread) -> Floats:
            by_patch = response(effort[:, some, None] * spread.rates[0].swapaxes(0, 1))
            return spread.shares(by_patch, levels)

        return self.gathered(respond)


def in_blocks(places: Ints, values_each: int) -> list[Ints]:
    size = max(1, _VALUES_AT_ONCE // values_each)
    return [places[start : start + size] for start in range(0, len(places), size)]
