"""Several gears on one cell: their passes together, whatever the gears are called.

Passes of mean effect m and clumping β leave exp(−m·ln(1 + θ)/θ), with θ = β × the effect of one
pass (Ellis, Pantus & Pitcher 2014, eqs 14–15). Gears that overlap at random each do so by
themselves. Where the β of all gears says that they do not, as it does wherever tracks were
counted, they act as one gear with their joint mean and variance. That gear does no less than any
of its members would without the more clumped ones, so a ban cannot add to the harm.

A share of each β, the *persistence*, lies between lasting patches, and the rest moves within them.
Some of a β may be known to last whatever the persistence, as that between the cells of a source is.
"""

from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Flags, Floats, ratio, swept
from geotrawl.models.depletion import clump_relief, pass_hazard
from geotrawl.models.patches import Patches
from geotrawl.models.regrowth import Pressure

# A smaller covariance, as a share of the variance, is rounding: cubes may be single precision.
_ROUNDING = 1e-5
# The lasting patches match the gears in exp(−x × a patch's effect ÷ the tolerance) at these x.
# Moments would be ruled by the most fished patches, and it is the least fished that keep any life.
_PROBES = np.array([3.0, 4.0])
_LEAST_TOLERANCE = 1e-6
_HIGHEST_HAZARD = 30.0


@dataclass(frozen=True, eq=False)
class Gears:
    """The gears' passes, as (year, gear, ...). A β is 0 where nothing is swept."""

    sar: Floats
    beta: Floats
    beta_all: Floats | None = None
    """(year, ...): that of all their passes together. By default they overlap at random."""
    pattern_sar: Floats | None = None
    """The effort at which β was found, if a measure has changed it. Lasting patches keep μ/β."""
    known_to_last: Floats | None = None
    """The share of each β that lasts at any persistence."""
    refuge: Floats | None = None
    """(year, ...): `Patches.refuge`."""
    tracked: Floats | None = None
    """(year, ...): the share of the passes that were counted on pixels, and so give a grain."""

    def __getitem__(self, cells: Any) -> "Gears":
        arrays = (getattr(self, each.name) for each in fields(self))
        return Gears(*(None if values is None else values[..., cells] for values in arrays))  # type: ignore[arg-type]

    def total(self, effect: ArrayLike) -> Floats:
        """Return Σ effect × swept-area ratio, as (year, ...). An effect broadcasts to `sar`."""
        return self._summed(swept(self._sar, self._fished(effect)))

    def pressure(self, depletion: ArrayLike, recovery: ArrayLike, persistence: float) -> Pressure:
        """Return what they do to a taxon with this d, and with this r over (...)."""
        hazard = pass_hazard(depletion)
        patches = self.logistic_patches(hazard, recovery, persistence)
        return Pressure(self.removal(depletion, persistence), self.total(hazard), patches)

    def logistic_patches(self, hazard: Floats, recovery: ArrayLike, persistence: float) -> Patches:
        """Return `patches` with their grain, for a taxon that loses `hazard` in a pass.

        The grain is half the yearly variance ÷ the mean of a patch's loss: h·(1 + β)/2 for one
        gear, with the β that moves.
        """
        hazard = np.minimum(hazard, _HIGHEST_HAZARD)
        patches = self.patches(hazard, recovery, persistence)
        if self.tracked is None or not self.tracked.any():
            return patches
        total = self.total(hazard)
        variance = self.total(hazard**2 * (1 + self.moving(persistence)))
        shared = np.where(self._joint, (1 - persistence) * self._covariance, 0.0)
        variance += shared * ratio(total, self.total(1.0), 0.0) ** 2
        return replace(patches, grain=self.tracked * ratio(variance, 2 * total, 0.0))

    def removal(self, depletion: ArrayLike, persistence: float = 0.0) -> Floats:
        """Return the fall in log biomass within a lasting patch of mean effort: one gear's D·E."""
        return self._loss(depletion, persistence, False)

    def mortality(self, depletion: ArrayLike, persistence: float) -> Floats:
        """Return the share of the biomass that a year would remove if nothing grew back."""
        return -np.expm1(-self._loss(depletion, persistence, True))

    def patches(self, effect: ArrayLike, tolerance: ArrayLike, persistence: float) -> Patches:
        """Return how Σ effect × rate is spread over the lasting patches.

        With several gears that is approximate, and closest about `tolerance`, over (...): the sum
        that leaves little alive.
        """
        if not self.lasts(persistence):
            return Patches.even(self._shape)
        unit = np.broadcast_to(np.maximum(tolerance, _LEAST_TOLERANCE), self._shape)
        total, per_pass = self.total(effect), self._fished(effect)
        share = ratio(self._sar * per_pass, total.ravel()[self._place], 0.0)
        own, joint = self._lasting(persistence)
        lasting = own * self._fished(self._growth) * np.maximum(self._beta, 0)
        clumping = lasting * per_pass / unit.ravel()[self._place]
        spared = [self._summed(share * _spared(probe * clumping)) for probe in _PROBES]
        highest = np.zeros(self._shape)
        np.fmax.at(highest.reshape(-1), self._place, clumping)
        uneven, clumping = _matching(spared[0], spared[1], highest)
        floor, unevenness = 1 - uneven, ratio(clumping * unit, uneven * total, 0.0)
        if not self._joint.any():
            return Patches(floor, unevenness, None, self.refuge)
        mean, excess, with_all = self._nested(effect, self._growth, by_shape=True)
        # A light gear's own β cannot show its lanes, but its covariance with the rest does.
        least = ratio(np.maximum(with_all, 0) ** 2, np.maximum(excess[:, -1:], 0), 0.0)
        levels = ratio(joint * np.maximum(excess, least), mean**2, 0.0)
        floor[self._joint], unevenness[self._joint] = 0.0, levels[:, -1]
        inner = np.zeros((*self._shape, mean.shape[1] - 1, 2))
        inner[self._joint] = np.stack([ratio(mean, mean[:, -1:], 0.0), levels], axis=-1)[:, :-1]
        return Patches(floor, unevenness, inner, self.refuge)

    def lasts(self, persistence: float) -> bool:
        """Whether any of the clumping does."""
        return persistence > 0 or bool(self.known_to_last is not None and self.known_to_last.any())

    def moving(self, persistence: float) -> Floats:
        """Return each gear's β within a lasting patch."""
        known = 0.0 if self.known_to_last is None else self.known_to_last
        return self.beta - (persistence + (1 - persistence) * known) * np.maximum(self.beta, 0)

    def _lasting(self, persistence: float) -> tuple[Any, Any]:
        """Return the share of β that lasts: of each gear that fishes, and each `_joint` place."""
        if self.known_to_last is None:
            return persistence, persistence
        own = persistence + (1 - persistence) * self._fished(self.known_to_last)
        excess = self._sar * np.maximum(self._beta, 0)
        joint = ratio(self._summed(excess * own), self._summed(excess), persistence)
        return own, joint[self._joint][:, None]

    def _loss(self, depletion: ArrayLike, persistence: float, over_patches: bool) -> Floats:
        """Return −ln(the share left), within a patch of mean effort or else over all patches."""

        def loss(mean: Floats, clumping: Floats, grown: Floats, lasting: Any) -> Floats:
            relief = clump_relief(clumping - lasting * np.maximum(clumping, 0))
            if over_patches:
                relief *= clump_relief(lasting * np.maximum(grown, 0) * relief)
            return mean * relief

        own, joint = self._lasting(persistence)
        share = self._fished(depletion)
        clumping = self._beta * share
        total = self._summed(
            loss(self._sar * share, clumping, clumping * self._fished(self._growth), own)
        )
        if self._joint.any():
            mean, excess, _ = self._nested(depletion, 1.0)
            grown = excess
            if over_patches and self.pattern_sar is not None:
                grown = self._nested(depletion, self._growth)[1]
            by_number = loss(mean, ratio(excess, mean, 0.0), ratio(grown, mean, 0.0), joint)
            total[self._joint] = by_number.max(axis=1)
        return total

    @cached_property
    def _growth(self) -> ArrayLike:
        """The factor by which measures have changed the effort, and so the lasting part of β."""
        return 1.0 if self.pattern_sar is None else ratio(self.sar, self.pattern_sar, 1.0)

    @cached_property
    def _where(self) -> tuple[np.ndarray, ...]:
        """The years, gears and cells that have effort, which are often few."""
        return np.nonzero(self.sar)

    @cached_property
    def _place(self) -> np.ndarray:
        year, _, *cell = self._where
        return np.ravel_multi_index((year, *cell), self._shape)

    @property
    def _shape(self) -> tuple[int, ...]:
        return (len(self.sar), *self.sar.shape[2:])

    @cached_property
    def _sar(self) -> Floats:
        return self._fished(self.sar)

    @cached_property
    def _beta(self) -> Floats:
        return self._fished(self.beta)

    def _fished(self, values: ArrayLike) -> Floats:
        return np.broadcast_to(np.asarray(values, dtype=float), self.sar.shape)[self._where]

    def _summed(self, values: Floats) -> Floats:
        total = np.bincount(self._place, values, int(np.prod(self._shape)))
        return total.astype(float, copy=False).reshape(self._shape)

    @cached_property
    def _covariance(self) -> Floats:
        """Σ Cov(nᵢ, nⱼ) over ordered pairs of gears."""
        if self.beta_all is None:
            return np.zeros(self._shape)
        return self._summed(self._sar) * self.beta_all - self._summed(self._sar * self._beta)

    @cached_property
    def _joint(self) -> Flags:
        """Where two gears or more fish, and not at random to each other."""
        scale = self._summed(self._sar * (1 + np.abs(self._beta)))
        several = self._summed(np.ones(len(self._sar))) > 1
        return several & (np.abs(self._covariance) > _ROUNDING * scale)

    def _nested(
        self, effect: ArrayLike, growth: ArrayLike, by_shape: bool = False
    ) -> tuple[Floats, Floats, Floats]:
        """Join the 1, 2, ... least clumped gears of each `_joint` place, as (place, number).

        Return their mean effect, its variance beyond that of random passes, and the same with
        their covariance with the other gears. Every pair of gears has one correlation. Clumping
        is β × effect or, `by_shape`, β/μ.
        """
        sar, beta, per_pass, factor = (
            np.moveaxis(np.broadcast_to(each, self.sar.shape), 1, -1)[self._joint]
            for each in (self.sar, self.beta, effect, growth)
        )
        per_pass = np.where(sar > 0, per_pass, 0.0)
        deviation = np.sqrt(sar * (1 + beta + _ROUNDING))
        pairs = deviation.sum(axis=1) ** 2 - (deviation**2).sum(axis=1)
        correlation = ratio(self._covariance[self._joint], pairs, 0.0)[:, None]
        own, spread = per_pass**2 * sar * beta * factor, per_pass * deviation * np.sqrt(factor)
        order = np.argsort(ratio(beta * factor, sar, 0.0) if by_shape else per_pass * beta, axis=1)
        mean, own, spread, squares, random = (
            np.take_along_axis(each, order, axis=1).cumsum(axis=1)
            for each in (per_pass * sar, own, spread, spread**2, per_pass**2 * sar)
        )
        excess = np.maximum(own + correlation * (spread**2 - squares), -random)
        return mean, excess, own + correlation * (spread * spread[:, -1:] - squares)


def _spared(clumping: Floats) -> Floats:
    """Return 1 − ln(1 + x)/x, without its cancellation near 0."""
    return np.where(clumping < 1e-4, clumping * (1 / 2 - clumping / 3), 1 - clump_relief(clumping))


@cache
def _probe_table() -> tuple[Floats, Floats]:
    """Return the ratio of what a Gamma spares at the two probes, which rises, by its clumping."""
    log_clumping = np.linspace(np.log(1e-7), np.log(1e9), 4097)
    light, heavy = _spared(_PROBES[:, None] * np.exp(log_clumping))
    return light / heavy, log_clumping


def _matching(light: Floats, heavy: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """Return the share of the effort, and the clumping, of the Gamma that spares as much.

    The rest of the effort is even. Gears that are all as clumped as `highest` are matched exactly.
    """
    alone = heavy >= _spared(_PROBES[1] * highest) * (1 - 1e-12)
    unlike = ~alone & (light > 0)
    share, clumping = np.ones(light.shape), np.where(alone, highest, 0.0)
    clumping[unlike] = np.exp(np.interp(light[unlike] / heavy[unlike], *_probe_table()))
    share[unlike] = np.minimum(light[unlike] / _spared(_PROBES[0] * clumping[unlike]), 1)
    return share, clumping
