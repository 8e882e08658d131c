"""Biomass through time and in the end, for every model in which it grows back logistically.

Ellis, Pantus & Pitcher (2014) give a cell db/dt = R·b·(1 − b) − removal·b, with R = r·pace and
pace = removal ÷ hazard (eqs 1 and 22): clumped damage heals slowly, as it leaves little to grow
from. The pace belongs to the damage, and not to the year. So the log loss Y = −ln b is kept as
*scars* Yⱼ, each with the pace of the trawling that made it:

    dYⱼ/dt = removalⱼ − r·paceⱼ·(1 − b)·Yⱼ/Y

With one pace this is eq 1, and is solved exactly. With several, more removal never leaves more
biomass, then or later. All the lasting patches of a cell heal at the pace of the one with its mean
effort. Recolonisation adds c·(1 − b) to db/dt.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, Ints, ratio, swept
from geotrawl.models.patches import PATCH_AREA, Patches, Spread, in_blocks

REMNANT = 0.01
"""Ground that has lost all its biomass regrows from this share, as in the MSC's Benthic Impacts
Tool. Else recovery would take centuries for want of a seed, which larvae in fact bring."""

# Below this, the Gamma's spread is lost in rounding.
_EVEN = 1e-12
# The weight that a year's passes keep in the next year's grain: about that of their damage.
_LINGERS = 0.7


@dataclass(frozen=True, eq=False)
class Pressure:
    """What all gears together do to a taxon, per year, as (year, cell)."""

    removal: Floats
    """Σ D·E: the fall in the log of the mean biomass, given the clumps that move."""
    hazard: Floats
    """Σ −E·ln(1 − d): the mean fall in the pixels' log biomass."""
    patches: Patches
    """How the clumps that last spread both over the cell."""

    def equilibrium(self, recovery: ArrayLike, recolonisation: ArrayLike = 0.0) -> Floats:
        """Return the biomass that is left in the end."""
        # The effort that is even takes its part of the recovery first.
        even = swept(self.patches.floor, self.hazard)
        spare = np.maximum(np.subtract(recovery, even), 0)
        rest = (1 - self.patches.floor) * self.hazard
        unevenness, refuge = self.patches.unevenness, self.patches.refuge
        fished = 1.0 if refuge is None else 1 / (1 + refuge * unevenness)
        within = unevenness if refuge is None else (1 + unevenness) * fished - 1
        biomass = 1 - fished + fished * settled_biomass(rest / fished, spare, within)
        biomass = biomass * ratio(spare, recovery, 1)
        load = np.broadcast_to(ratio(self.hazard, recovery, np.inf), biomass.shape)
        nested = np.nonzero(self.patches.nested & np.isfinite(load))
        for some in in_blocks(np.arange(len(nested[0])), len(PATCH_AREA)):
            at = tuple(axis[some] for axis in nested)
            own = self.patches[at]
            # Only the difference is taken from the patches, so their coarseness cancels.
            for sign, each in ((1, own), (-1, replace(own, inner=None))):
                biomass[at] += (
                    sign * np.maximum(1 - load[at][:, None] * each.rates(), 0) @ PATCH_AREA
                )
        biomass = np.clip(biomass, 0, 1)
        if not np.any(recolonisation):
            return biomass
        growth = np.multiply(recovery, ratio(self.removal, self.hazard, 1.0))
        influx = np.broadcast_to(recolonisation, biomass.shape)
        recolonised = _recolonised(self.removal, growth, influx)
        uneven = np.nonzero(self.patches.uneven)
        for some in in_blocks(np.arange(len(uneven[0])), len(PATCH_AREA)):
            at = tuple(axis[some] for axis in uneven)
            by_patch = self.removal[at][:, None] * self.patches[at].rates()
            recolonised[at] = (
                _recolonised(by_patch, growth[at][:, None], influx[at][:, None]) @ PATCH_AREA
            )
        return np.where(influx == 0, biomass, recolonised)

    def settled_below(
        self, recovery: ArrayLike, recolonisation: ArrayLike, levels: Sequence[float]
    ) -> Floats:
        """Return the share of each cell that ends below some rising levels, as (level, ...)."""
        growth = np.multiply(recovery, ratio(self.removal, self.hazard, 1.0))
        influx = np.broadcast_to(recolonisation, growth.shape)
        load = ratio(self.hazard, recovery, np.where(self.hazard > 0, np.inf, self.hazard))

        def respond(some: Ints, spread: Spread) -> Floats:
            if not influx[:, some].any():
                return settle(load[:, some, None], spread, levels)
            by_patch = self.removal[:, some, None] * spread.rates[0].swapaxes(0, 1)
            left = _recolonised(by_patch, growth[:, some, None], influx[:, some, None])
            return spread.shares(left[None], levels)

        return self.patches.gathered(respond)[1:, 0]


def settle(load: Floats, spread: Spread, levels: Sequence[float] = ()) -> Floats:
    """Return max(0, 1 − H/r) over the patches, for a mean H/r of (year, cell, draw)."""
    from geotrawl.models import patch_kernels

    return spread.respond(patch_kernels.settle, [True], levels, np.ascontiguousarray(load))


def settled_biomass(hazard: ArrayLike, recovery: ArrayLike, unevenness: ArrayLike = 0.0) -> Floats:
    """Return the mean of max(0, 1 − H/r) over patches whose H follows a Gamma distribution.

    `hazard` is the mean H = Σ −E·ln(1 − d) over the gears, and `unevenness` its variance ÷ mean².
    With k = 1/unevenness, L = H/r and the regularised incomplete gamma function P, the mean is
    P(k, k/L) − L·P(k + 1, k/L).
    """
    hazard = np.asarray(hazard, dtype=float)
    load = ratio(hazard, recovery, np.where(hazard > 0, np.inf, hazard))
    load, unevenness = np.broadcast_arrays(load, unevenness)
    biomass = np.array(np.where(np.isnan(unevenness), np.nan, np.maximum(0.0, 1 - load)))
    patchy = (unevenness > _EVEN) & (load > 0) & np.isfinite(load)
    if patchy.any():
        from scipy.special import gammainc

        shape, load = 1 / unevenness[patchy], load[patchy]
        left = gammainc(shape, shape / load) - load * gammainc(shape + 1, shape / load)
        biomass[patchy] = np.clip(left, 0, 1)
    return biomass


def _lingering(grain: Floats, hazard: Floats) -> Floats:
    """Return the grain of the damage that each (year, cell) holds, which older passes made too."""
    sums = np.nan_to_num(np.stack([grain, np.ones(grain.shape)], axis=1) * hazard[:, None])
    sums[0] /= 1 - _LINGERS
    for year in range(1, len(sums)):
        sums[year] += _LINGERS * sums[year - 1]
    return ratio(sums[:, 0], sums[:, 1], 0.0)


def _recolonised(removal: Floats, growth: Floats, influx: Floats) -> Floats:
    """Return the root of R·b·(1 − b) + c·(1 − b) = removal·b that lies between 0 and 1."""
    net = growth - influx - removal
    root = np.sqrt(net**2 + 4 * growth * influx)
    return np.where(net > 0, ratio(root + net, 2 * growth, 1.0), ratio(2 * influx, root - net, 1.0))


@dataclass(frozen=True, eq=False)
class History:
    """What a taxon or community starts from, and how it grows back.

    The first three broadcast to (cell, draw), with a further axis of classes for `recovery`.
    """

    recovery: ArrayLike
    """r of each class."""
    start: ArrayLike = 1.0
    recolonisation: ArrayLike = 0.0
    first_span_yr: float = 1.0
    """How long the first year's effort lasts."""
    weights: ArrayLike = 1.0
    """(output, cell, class): each class's share of each output."""
    floor: float = REMNANT
    """The least from which it grows back, once the trawling lets it."""

    def follow(
        self, removal: Floats, hazard: Floats, patches: Patches, levels: Sequence[float] = ()
    ) -> Floats:
        """Return b at the end of each year, as (1 + level, output, year, cell).

        `removal` and `hazard` are as in `Pressure`, but over (year, step, cell). After the mean
        comes the share of the cell that is below each of some rising levels.
        """

        def respond(some: Ints, spread: Spread) -> Floats:
            own = removal[..., some, None], hazard[..., some, None]
            return self._on(removal.shape[-1], some).follow_draws(*own, spread, levels)

        return patches.gathered(respond)

    def follow_draws(
        self, removal: Floats, hazard: Floats, spread: Spread, levels: Sequence[float] = ()
    ) -> Floats:
        """As `follow`, with a last axis of draws on its arguments and on its result.

        What is missing at the start has the pace of the first step. Only the first draw's scars are
        followed: the others heal as those do, times the ratio of their mean paces.
        """
        from geotrawl.models import patch_kernels

        years, steps, cells, draws = removal.shape
        classes, outputs = np.shape(self.recovery)[-1], len(np.atleast_1d(self.weights))

        def whole(values: ArrayLike, *shape: int) -> Floats:
            return np.array(np.broadcast_to(values, shape), float, order="C")

        if spread.grain is not None:
            spread = spread._replace(grain=_lingering(spread.grain, hazard[..., 0].mean(axis=1)))
        pace = ratio(removal[..., 0], hazard[..., 0], 1.0).transpose(2, 0, 1)
        mean_pace = ratio(removal.sum(axis=(0, 1)), hazard.sum(axis=(0, 1)), 1.0)
        faster = np.nan_to_num(ratio(mean_pace, mean_pace[:, :1], 1.0), nan=1.0)[..., None]
        scars = patch_kernels.SCARS
        numbers = np.empty((years, steps), np.int64), np.empty(scars, np.int64)
        return spread.respond(
            patch_kernels.follow,
            [True] * outputs,
            levels,
            *(whole(each, *each.shape) for each in (removal, pace)),
            whole(faster * np.asarray(self.recovery), cells, draws, classes),
            whole(self.weights, outputs, cells, classes),
            whole(self.start, cells, draws),
            whole(self.recolonisation, cells, draws),
            float(self.floor),
            np.array([self.first_span_yr, *np.ones(years - 1)], dtype=float),
            (np.empty((2, years, steps)), *numbers, np.empty((2, scars)), np.empty(years)),
            np.empty((outputs + 1, years, len(spread.area), draws)),
        )

    def _on(self, cells: int, some: Ints) -> "History":
        classes, outputs = np.shape(self.recovery)[-1], len(np.atleast_1d(self.weights))
        return History(
            np.broadcast_to(self.recovery, (cells, 1, classes))[some],
            np.broadcast_to(self.start, (cells, 1))[some],
            np.broadcast_to(self.recolonisation, (cells, 1))[some],
            self.first_span_yr,
            np.broadcast_to(self.weights, (outputs, cells, classes))[:, some],
            self.floor,
        )

    def within_reach(self, below: Floats, untrawled: Floats, levels: Sequence[float]) -> Floats:
        """Cap the shares below some levels at the share of the cell that was ever touched.

        A patch stands for its mean biomass, but where passes are rare and heavy, much of it is
        whole. `below` is (level, ..., year, cell, draw), and `untrawled` is (year, cell).
        """
        spans_yr = np.array([self.first_span_yr, *np.ones(len(untrawled) - 1)])
        touched = 1 - np.cumprod(untrawled ** spans_yr[:, None], axis=0)[..., None]
        for shares, level in zip(below, levels, strict=True):
            np.minimum(shares, np.where(np.less(self.start, level), 1.0, touched), out=shares)
        return below
