"""Measures on the fleet: how much it fishes, with what, and how evenly."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from pydantic import Field, model_validator
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, ratio
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Note
from geotrawl.core.settings import Beta, NonNegative, Positive, Share, SpatialFile, name_key
from geotrawl.core.wording import listing, series, suggest
from geotrawl.cube.case import GridInputs
from geotrawl.cube.schema import CATCH
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.scenarios.areas import Closure
from geotrawl.scenarios.effort import (
    AREAS,
    COUNTED,
    HOURS,
    SUBSURFACE,
    SWEPT,
    BandEffort,
    add_up,
    times,
)
from geotrawl.scenarios.measure import Measure, Names, ScenarioBuilder, Scope, Stage

_SAME_BETA = "clumps that move keep their β, and clumps that last keep their places and μ/β"

SAME_SWEPT_AREA = Note(
    "scenario-same-swept-area",
    "assumed",
    "{key}: where the data give swept area but no hours, {gear} sweeps the same area as the gear "
    "that it replaces.",
    ("key", "gear"),
)
SAME_SUBSURFACE_SHARE = Note(
    "scenario-same-subsurface-share",
    "assumed",
    "{key}: {gear} has the subsurface share of the gear that it replaces. Set subsurface_share to "
    "change that.",
    ("key", "gear"),
)


def _scale(factor: Floats, effort: BandEffort) -> BandEffort:
    return effort.scaled(factor[..., None])


def scale_parts(factor: Floats, effort: BandEffort) -> BandEffort:
    """`factor` is over (year or 1, gear or 1, all the region's parts)."""
    return effort.scaled(factor[..., effort.numbers])


def _scale_within(factor: Floats, inside: Flags, effort: BandEffort) -> BandEffort:
    return effort.scaled(np.where(inside[effort.numbers], factor[..., None], 1.0))


class Scale(Measure):
    """Multiplies the effort, everywhere or in some places. Landings follow in proportion."""

    stage = Stage.FLEET
    beta_rule = _SAME_BETA

    kind: Literal["scale"]
    factor: NonNegative
    """The multiplier: 0.8 cuts the effort by a fifth."""
    area: SpatialFile | None = None
    """Polygons to which it is limited."""
    habitats: Names | None = None
    """Habitats of `region.habitats` to which it is limited."""

    @property
    def _place(self) -> Closure | None:
        """The closure of the same ground."""
        if self.area is None and self.habitats is None:
            return None
        return Closure.model_construct(kind="closure", area=self.area, habitats=self.habitats)

    def outlines(self, files: GridInputs, key: str) -> list[BaseGeometry]:
        return self._place.outlines(files, key)[:1] if self._place else []

    def problems(self, scope: Scope, key: str) -> Iterator[str]:
        yield from super().problems(scope, key)
        yield from self._place.problems(scope, key) if self._place else ()

    def action(self) -> str:
        change = "raises" if self.factor > 1 else "cuts"
        where = self._place.action().replace("closes", " in", 1) if self._place else ""
        return f"{change} the effort{self.gears_after('of')}{where} by {abs(self.factor - 1):.0%}"

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        factor = np.where(self.in_force(plan.scope), self.factor, 1.0)
        if self._place is None:
            plan.add(partial(_scale, factor))
        else:
            inside = np.any(list(self._place.sites(plan.scope, key).values()), axis=0)
            plan.add(partial(_scale_within, factor, inside))


class Ban(Measure):
    """Removes the effort of some gears."""

    stage = Stage.BAN
    beta_rule = "the other gears keep their β"

    kind: Literal["ban"]
    gears: Names
    """The gears that are banned."""

    def action(self) -> str:
        return f"bans {self.gear_names}"

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        scope = plan.scope
        plan.add(partial(_scale, np.where(self.in_force(scope), 0.0, 1.0)))
        if plan.tracks is not None:
            plan.tracks = plan.tracks.without(
                self.years_in_force(scope), self.gears_in_force(scope)
            )

    def replay_obstacle(self) -> None:
        return None


class Cap(Measure):
    """Limits the effort of its gears together. What is over the limit is not fished."""

    stage = Stage.CAP
    beta_rule = _SAME_BETA

    kind: Literal["cap"]
    max_hours: NonNegative | None = None
    """The most hours a year in the whole region. Every cell is cut by the same share."""
    max_sar: NonNegative | None = None
    """The highest yearly swept-area ratio over the open ground of any cell."""

    @model_validator(mode="after")
    def _has_a_limit(self) -> "Cap":
        if self.max_hours is None and self.max_sar is None:
            raise ValueError("a cap needs a limit; give max_hours, max_sar or both")
        return self

    def action(self) -> str:
        limits = {"hours a year": self.max_hours, "passes a year in any cell": self.max_sar}
        stated = [f"{most:,.10g} {unit}" for unit, most in limits.items() if most is not None]
        return f"limits fishing{self.gears_after('by')} to {series(stated)}"

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        in_force = self.in_force(plan.scope)
        if self.max_sar is not None:
            plan.add(partial(_cap_sar, in_force[..., None], self.max_sar))
        if self.max_hours is None:
            return
        hours = np.where(in_force, add_up(plan.survey(BandEffort.totals))[HOURS], 0.0)
        if unknown := np.array(plan.scope.gears)[np.isnan(hours).any(axis=0)].tolist():
            raise InputError(
                f"{key}.max_hours: the data give swept area but no hours for {listing(unknown)}. "
                'Use max_sar, or a measure of kind = "scale".'
            )
        allowed = np.minimum(ratio(self.max_hours, hours.sum(axis=1, keepdims=True), 1.0), 1)
        plan.add(partial(_scale, np.where(in_force, allowed, 1.0)))


def _cap_sar(in_force: Flags, max_sar: float, effort: BandEffort) -> BandEffort:
    swept = effort.amounts[SWEPT]
    parts, total = effort.parts, np.sum(swept, axis=1, where=in_force, keepdims=True)
    open_km2 = (in_force & effort.is_open).any(axis=1, keepdims=True) * parts.km2
    allowed = ratio(max_sar * parts.by_cell(open_km2), parts.by_cell(total), 1.0)
    allowed = np.minimum(allowed, 1)[..., parts.cell_place]
    return effort.scaled(np.where(in_force & (swept > 0), allowed, 1.0))


class GearChange(Measure):
    """Changes the gear itself. Hours and landings stay as they were."""

    stage = Stage.FLEET
    beta_rule = "the tracks are the same, and each cell keeps its β at the new width"

    kind: Literal["gear"]
    width_m: Positive | None = None
    """The new mean width. Swept areas change by its ratio to the gear's mean width in the data."""
    width_factor: Positive | None = None
    """Or a multiplier of the width."""
    depletion_factor: NonNegative | None = None
    """A multiplier of the share of the benthos that one pass removes. The catch of fish stays."""
    mesh_mm: Positive | None = None
    """The new mesh size, for the fish model."""

    @model_validator(mode="after")
    def _changes_something(self) -> "GearChange":
        if self.width_m and self.width_factor:
            raise ValueError("width_m and width_factor both set the width; keep one")
        if {self.width_m, self.width_factor, self.depletion_factor, self.mesh_mm} == {None}:
            raise ValueError(
                "nothing is changed; give width_m, width_factor, depletion_factor or mesh_mm"
            )
        return self

    def action(self) -> str:
        changes = []
        if self.width_m:
            changes.append(f"{self.width_m:g} m wide")
        if self.width_factor:
            changes.append(_as_change(self.width_factor, "wider", "narrower"))
        if self.depletion_factor is not None:
            changes.append(f"{_as_change(self.depletion_factor, 'more', 'less')} harmful in a pass")
        if self.mesh_mm:
            changes.append(f"of {self.mesh_mm:g} mm mesh")
        return f"makes {self.gear_names or 'every gear'} {series(changes)}"

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        in_force = self.in_force(plan.scope)
        if self.depletion_factor is not None:
            factor = plan.by_gear.setdefault("depletion_factor", np.ones(in_force.shape))
            factor[in_force] *= self.depletion_factor
        if self.mesh_mm is not None:
            mesh = plan.by_gear.setdefault("mesh_mm", np.full(in_force.shape, np.nan))
            mesh[in_force] = self.mesh_mm
        if self.width_m or self.width_factor:
            widening = self.width_factor or ratio(self.width_m or 0.0, plan.width_m, np.nan)
            factor = np.where(in_force, widening, 1.0)
            if unknown := np.array(plan.scope.gears)[np.isnan(factor).any(axis=0)].tolist():
                raise InputError(
                    f"{key}.width_m: the present width of {listing(unknown)} is not known, so "
                    "its swept area cannot be rescaled. Give width_factor instead, or limit the "
                    "measure with `gears`."
                )
            _change_width(plan, factor)

    def replay_obstacle(self) -> None:
        return None


def _as_change(factor: float, more: str, less: str) -> str:
    return f"{abs(factor - 1):.0%} {more if factor > 1 else less}"


def _change_width(plan: ScenarioBuilder, factor: Floats) -> None:
    plan.add(partial(_widen, factor[..., None]))
    plan.width_m = plan.width_m * factor
    if plan.tracks is None:
        return
    for gear, by_year in zip(plan.scope.gears, factor.T, strict=True):
        for value in np.unique(by_year[by_year != 1]).tolist():
            years = np.array(plan.scope.years)[by_year == value].tolist()
            plan.tracks = plan.tracks.widened(value, years, [gear])


def _widen(factor: Floats, effort: BandEffort) -> BandEffort:
    return effort.with_amounts({name: effort.amounts[name] * factor for name in AREAS})


class Aggregation(Measure):
    """Sets β: the same effort is fished more or less evenly within each cell."""

    stage = Stage.PATTERN
    beta_rule = "β is the value given, and the gears overlap at random"

    kind: Literal["beta"]
    beta: Beta
    """The new β: −1 is uniform, 0 is random, above 0 is clumped."""

    def action(self) -> str:
        how = "at random"
        if self.beta:
            how = "in clumps" if self.beta > 0 else "evenly"
        return f"lays the same tows{self.gears_after('of')} {how}"

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        plan.add(partial(_set_beta, self.in_force(plan.scope)[..., None], self.beta))


def _set_beta(in_force: Flags, beta: float, effort: BandEffort) -> BandEffort:
    uncounted = effort.with_amounts({COUNTED: np.where(in_force, 0.0, effort.amounts[COUNTED])})
    pattern_km2 = np.where(in_force, 0.0, effort.pattern_km2)
    return replace(uncounted, beta=np.where(in_force, beta, effort.beta), pattern_km2=pattern_km2)


class Replace(Measure):
    """Fishes the same hours in the same cells with another gear, for the same landings."""

    stage = Stage.FLEET
    beta_rule = "the effort takes its β along to the new gear"

    kind: Literal["replace"]
    gears: Names
    """The gears that are replaced."""
    by: str = Field(min_length=1)
    """The gear that takes over: one in the data, or a new name."""
    share: Share = 1.0
    """The share of the effort that changes gear."""
    width_m: NonNegative | None = None
    """The new gear's width, 0 if it sweeps no seabed; by default, it sweeps as in the data."""
    speed_kn: Positive | None = None
    """Its towing speed, which goes with `width_m`."""
    subsurface_share: Share | None = None
    """The share of its swept area that is deeper than 2 cm; by default, as in the data."""

    @model_validator(mode="after")
    def _complete(self) -> "Replace":
        if name_key(self.by) in map(name_key, self.gears):
            raise ValueError(f"'{self.by}' would replace itself; name another gear in `by`")
        if self.width_m != 0 and (self.width_m is None) != (self.speed_kn is None):
            raise ValueError("width_m and speed_kn go together; give both or neither")
        return self

    def action(self) -> str:
        replaced = f"{self.share:.0%} of {self.gear_names}" if self.share < 1 else self.gear_names
        return f"replaces {replaced} with {self.by}"

    def problems(self, scope: Scope, key: str) -> Iterator[str]:
        yield from super().problems(scope, key)
        if self.width_m is None and name_key(self.by) not in map(name_key, scope.data_gears):
            yield (
                f"{key}.by: the effort has no gear '{self.by}'. "
                f"{suggest(self.by, scope.data_gears)} For a new gear, add width_m and speed_kn."
            )

    def apply(self, plan: ScenarioBuilder, key: str) -> None:
        in_force, target = self.in_force(plan.scope), plan.scope.place_of(self.by)
        totals = add_up(plan.survey(_rates_survey))
        if self.width_m is None:
            km2_per_hour = _yearly_rate(totals["timed_km2"], totals[HOURS], target)
        else:
            km2_per_hour = np.full(len(in_force), _km2_per_hour(self.width_m, self.speed_kn or 0))
        if np.isnan(km2_per_hour).any() or totals["untimed_km2"][in_force].any():
            plan.ledger.say(SAME_SWEPT_AREA, key=key, gear=self.by)
        deep = _yearly_rate(totals[SUBSURFACE], totals[SWEPT], target)
        if self.subsurface_share is not None:
            deep = np.full(len(in_force), self.subsurface_share)
        elif self.width_m != 0 and np.isnan(deep).any():
            plan.ledger.say(SAME_SUBSURFACE_SHARE, key=key, gear=self.by)
        share = np.where(in_force, self.share, 0.0)[..., None]
        plan.add(partial(_change_gear, share, target, km2_per_hour[:, None], deep[:, None]))


def _km2_per_hour(width_m: float, speed_kn: float) -> float:
    return width_m / 1000 * speed_kn * KM_PER_NAUTICAL_MILE


def _rates_survey(effort: BandEffort) -> dict[str, Floats]:
    timed, everywhere = effort.totals(~np.isnan(effort.amounts[HOURS])), effort.totals()
    return everywhere | {
        HOURS: timed[HOURS],
        "timed_km2": timed[SWEPT],
        "untimed_km2": effort.totals(np.isnan(effort.amounts[HOURS]))[SWEPT],
    }


def _yearly_rate(top: Floats, bottom: Floats, gear: int) -> Floats:
    """Return a gear's ratio in each year; in a year without it, its ratio over all years."""
    overall = ratio(top[:, gear].sum(), bottom[:, gear].sum(), np.nan)
    return ratio(top[:, gear], bottom[:, gear], overall)


def _change_gear(
    share: Floats, target: int, km2_per_hour: Floats, deep_share: Floats, effort: BandEffort
) -> BandEffort:
    moved = {name: times(values, share) for name, values in effort.amounts.items()}
    rate = km2_per_hour[:, None]
    swept = times(moved[HOURS], rate)
    swept = np.where(np.isnan(swept), moved[SWEPT], swept)
    deep = deep_share[:, None]
    deep = np.where(np.isnan(deep), ratio(moved[SUBSURFACE], moved[SWEPT], 0.0), deep)
    arriving = {name: moved[name] for name in (HOURS, *CATCH) if name in moved}
    arriving |= {SWEPT: swept, SUBSURFACE: times(swept, deep)}

    left = effort.scaled(1 - share)
    own, beta = left.amounts[SWEPT][:, target].copy(), effort.beta.copy()
    added = swept.sum(axis=1)
    mixed = ratio(own * beta[:, target] + (swept * beta).sum(axis=1), own + added, 0.0)
    beta[:, target] = np.where(added > 0, np.maximum(mixed, -1), beta[:, target])
    # Each share brings its own lasting clumps, which have grown or shrunk with it.
    pattern_km2 = effort.pattern_km2.copy()
    grown = own * ratio(own, pattern_km2[:, target], 1.0)
    grown += (swept * ratio(swept, pattern_km2, 1.0)).sum(axis=1)
    pattern_km2[:, target] = ratio((own + added) ** 2, grown, pattern_km2[:, target])
    for name, values in arriving.items():
        left.amounts[name][:, target] += values.sum(axis=1)
    return replace(left, beta=beta, pattern_km2=pattern_km2)
