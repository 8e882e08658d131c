"""One band's effort while measures work on it, and the way from and back to the cube."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import TypeAlias

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.cube.mapper import Band
from geotrawl.cube.schema import (
    ALL,
    CATCH,
    MODELLED,
    OF_CELL,
    PASSES,
    PATTERN,
    STEADY,
    unfished_value,
    variable_of,
)
from geotrawl.grid.parts import Parts
from geotrawl.scenarios.passes import passes_after, passes_of_cells, weighted_mean

HOURS, SWEPT, SUBSURFACE, COUNTED = "hours", "swept_km2", "subsurface_km2", "counted_km2"
"""`COUNTED` is the part of the swept area whose β was counted from tracks."""
AREAS = (SWEPT, SUBSURFACE, COUNTED)


@dataclass(frozen=True, eq=False)
class BandEffort:
    """Amounts that add up, and β, as (year, gear, part), on the parts that are covered."""

    parts: Parts
    numbers: Ints
    """Their numbers in the region."""
    amounts: Mapping[str, Floats]
    beta: Floats
    """Where a gear does not fish, the β that it would have."""
    pattern_km2: Floats
    """The swept area at which that β was found; 0 if it is to hold at whatever is swept."""
    is_open: Flags | bool = True

    def with_amounts(self, amounts: Mapping[str, Floats]) -> "BandEffort":
        return replace(self, amounts={**self.amounts, **amounts})

    def scaled(self, factor: Floats) -> "BandEffort":
        """Multiply the effort. None of an unknown amount is zero, and no track records a rise."""
        amounts = {name: times(values, factor) for name, values in self.amounts.items()}
        return self.with_amounts(amounts | {COUNTED: self.amounts[COUNTED] * np.minimum(factor, 1)})

    def totals(self, where: Flags | bool = True) -> dict[str, Floats]:
        """Return each amount as (year, gear). Unknown hours make a total unknown."""
        return {
            name: (np.nansum if name in CATCH else np.sum)(values, axis=-1, where=where)
            for name, values in self.amounts.items()
        }


Step: TypeAlias = Callable[[BandEffort], BandEffort]


def times(values: Floats, factor: Floats | Flags) -> Floats:
    """Return values × factor, which is zero where either is, even if the other is unknown."""
    return np.where((factor == 0) | (values == 0), 0.0, values * factor)


def add_up(totals: Sequence[Mapping[str, Floats]]) -> dict[str, Floats]:
    """Sum the bands' totals."""
    return {name: np.sum([each[name] for each in totals], axis=0) for name in totals[0]}


@dataclass(frozen=True, eq=False)
class Transform:
    """All that is needed to turn any band of the baseline into a scenario's."""

    gears: int
    """The baseline's gears, and after them any that the scenario brings in."""
    default_beta: float | Floats
    """A number, or one for each of the region's parts."""
    steps: tuple[Step, ...] = ()
    other_turns: tuple[tuple[Step, ...], ...] = ()
    """Under a rotation, the steps if each year had come at each other point of the cycle."""
    typical_scales: Floats | None = None
    """By gear, if effort that is new to a place takes the typical β."""

    def then(self, step: Step) -> "Transform":
        return replace(self, steps=(*self.steps, step))

    def efforts(self, band: Band) -> tuple[BandEffort, BandEffort]:
        """Return the band's effort before and after the steps."""
        before = self._read(band)
        after = _after(self.steps, before)
        if self.typical_scales is None:
            return before, after
        is_new = (before.amounts[SWEPT] == 0) & (after.beta == 0) & (after.pattern_km2 == 0)
        typical = self.typical_scales[:, None] * np.sqrt(after.amounts[SWEPT] / after.parts.km2)
        return replace(before, beta=np.where(is_new, typical, before.beta)), replace(
            after, beta=np.where(is_new, typical, after.beta)
        )

    def _read(self, band: Band) -> BandEffort:
        places = np.flatnonzero(band.parts.covered)
        parts, numbers = band.parts[places], places + band.span.start
        swept = self._variable(band, "sar") * parts.km2
        held = [name for name in (HOURS, *CATCH) if name in band.variables]
        amounts = {name: self._variable(band, name) for name in held} | {
            SWEPT: swept,
            SUBSURFACE: self._variable(band, "subsurface_sar") * parts.km2,
            COUNTED: times(swept, self._variable(band, "beta_measured")),
        }
        usual = np.asarray(self.default_beta)
        usual = np.nan_to_num(usual[numbers] if usual.ndim else usual)
        beta = np.where(swept > 0, self._variable(band, "beta"), usual)
        return BandEffort(parts, numbers, amounts, beta, swept)

    def _variable(self, band: Band, name: str) -> Floats:
        """Return a variable on the covered parts, with the new gears as yet unfished."""
        values = band[name] if band.parts.covered.all() else band[name][..., band.parts.covered]
        if values.ndim < 3 or values.shape[1] == self.gears:
            return values
        shape = (len(values), self.gears - values.shape[1], values.shape[2])
        return np.concatenate([values, np.full(shape, unfished_value(name))], axis=1)

    def __call__(self, band: Band) -> dict[str, Floats]:
        """Return the band's new variables. What no measure touched is the baseline's, exactly."""
        before, after = self.efforts(band)
        old = {name: self._variable(band, name) for name in band.variables}
        parts, amounts = after.parts, after.amounts
        new = {name: amounts[name] for name in (HOURS, *CATCH) if name in old}
        changed = {name: amounts[name] != before.amounts[name] for name in AREAS}
        for name, area in (("sar", SWEPT), ("subsurface_sar", SUBSURFACE)):
            new[name] = np.where(changed[area], amounts[area] / parts.km2, old[name])
        new |= passes_after(old, before.beta, new["sar"], after.beta)
        if OF_CELL + PASSES[0] in old:
            new |= passes_of_cells(parts, old, before.beta, new, after.beta)
        measured = np.minimum(ratio(amounts[COUNTED], amounts[SWEPT], np.nan), 1)
        recounted = changed[SWEPT] | changed[COUNTED]
        together = weighted_mean(measured, amounts[SWEPT], 1)
        new["beta_measured"] = np.where(recounted, measured, old["beta_measured"])
        name = "beta_measured" + ALL
        new[name] = np.where(recounted.any(axis=1), together, old[name])
        for name in old.keys() - new.keys():
            new[name] = _left_behind(name, parts, old, new)
        new[PATTERN] = np.where(after.pattern_km2 > 0, after.pattern_km2 / parts.km2, new["sar"])
        if self.other_turns:
            new |= self._over_the_cycle(old, before, after)
        return {name: _on_all_parts(values, band.parts) for name, values in new.items()}

    def _over_the_cycle(
        self, old: Mapping[str, Floats], before: BandEffort, after: BandEffort
    ) -> dict[str, Floats]:
        """A logistic patch's mean biomass over a cycle is its equilibrium at the mean effort."""
        swept, clumped, pattern = np.zeros((3, *before.beta.shape))
        for turn in chain([after], (_after(steps, before) for steps in self.other_turns)):
            swept += turn.amounts[SWEPT]
            clumped += turn.amounts[SWEPT] * turn.beta
            pattern += turn.amounts[SWEPT] * turn.pattern_km2
        km2, beta = before.parts.km2, ratio(clumped, swept, before.beta)
        beta = np.where(np.isclose(beta, before.beta, 1e-12, 0), before.beta, beta)
        sar = swept / km2 / (1 + len(self.other_turns))
        found = passes_after(old, before.beta, sar, beta) | {"sar": sar}
        found[PATTERN] = np.where(pattern > 0, ratio(pattern, swept * km2, 0.0), sar)
        return {STEADY + name: found[name] for name in MODELLED}


def _after(steps: Sequence[Step], effort: BandEffort) -> BandEffort:
    for step in steps:
        effort = step(effort)
    return effort


def _left_behind(
    name: str, parts: Parts, old: Mapping[str, Floats], new: Mapping[str, Floats]
) -> Floats:
    """Clear what describes the vessels of a cell that they have left."""
    if variable_of(name).pooling != "same":
        return old[name]
    was, now = (parts.anywhere((each["sar"] > 0) | (each[HOURS] > 0)) for each in (old, new))
    if name.endswith(ALL):
        was, now = np.asarray(was.any(axis=1)), np.asarray(now.any(axis=1))
    return np.where((was & ~now)[..., parts.cell_place], unfished_value(name), old[name])


def _on_all_parts(values: Floats, parts: Parts) -> Floats:
    if parts.covered.all():
        return values
    whole = np.full((*values.shape[:-1], len(parts)), np.nan)
    whole[..., parts.covered] = values
    return whole
