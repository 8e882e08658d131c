"""Empty the closed grounds, and put their effort down on open sea.

All of a scenario's closures are settled together. One pass over the bands sums what is shut out
and what is open; after that, each band can be worked out by itself.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, ratio
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Note, words
from geotrawl.cube.schema import CATCH
from geotrawl.grid.lattice import Grid
from geotrawl.scenarios.effort import HOURS, SUBSURFACE, SWEPT, BandEffort, Step, add_up, times
from geotrawl.scenarios.measure import ScenarioBuilder

_MOVED = (HOURS, SWEPT, SUBSURFACE)
_OPEN = -1
_POOLED = ("proportional", "uniform")
_KEPT = {"landings": "landings_kg", "value": "value_eur"}
_EARTH_RADIUS_KM = 6371.0
_PAIRS_AT_ONCE = 1_000_000

NOTHING_TO_KEEP = Note(
    "scenario-nothing-to-keep",
    "warning",
    "{key}: {gears:list} had no {keep} on the grounds that it moves to in some years, and keeps "
    "its effort then.",
    ("key", "gears", "keep"),
)
NOTHING_DISPLACED = Note(
    "scenario-nothing-displaced",
    "warning",
    "{key} moves no effort: its gears did not fish there in its years, or another measure has "
    "already shut them out.",
    ("key",),
)
EFFORT_STRANDED = Note(
    "scenario-effort-stranded",
    "warning",
    "{problem} It is dropped, and counted in scenario_effort.csv. {remedy}.",
)


@dataclass(frozen=True, eq=False)
class Deposits:
    """Amounts in some cells, sparsely, in the order of their slots."""

    slot: NDArray[np.intp]
    """year × number of gears + gear."""
    cell: NDArray[np.intp]
    amounts: Floats
    """(entry, amount)."""

    def of_slot(self, slot: int) -> "Deposits":
        span = slice(*np.searchsorted(self.slot, [slot, slot + 1]))
        return Deposits(self.slot[span], self.cell[span], self.amounts[span])

    @classmethod
    def join(cls, every: Sequence["Deposits"]) -> "Deposits":
        return cls(
            np.concatenate([each.slot for each in every]),
            np.concatenate([each.cell for each in every]),
            np.concatenate([each.amounts for each in every]),
        )


def centres_km(grid: Grid, cells: NDArray[np.intp]) -> Floats:
    """Return cell centres in three dimensions, where nearness holds across 180° too."""
    row, column = np.divmod(cells, grid.columns)
    lon, lat = np.radians(grid.lon[column]), np.radians(grid.lat[row])
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return _EARTH_RADIUS_KM * np.column_stack(unit)


def send_nearby(
    sources: Floats, amounts: Floats, grounds: Floats, effort: Floats, roomy: Flags, reach_km: float
) -> Floats:
    """Return the (ground, amount) that arrives from closed cells with (source, amount).

    Each source's amounts go to the grounds no more than `reach_km` farther from it than the
    nearest, in proportion to their `effort`. Only a `roomy` ground counts as the nearest, so that
    a closure's effort is not all poured into the slivers at its edge.
    """
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    tree = KDTree(grounds)
    anchors = KDTree(grounds[roomy]) if 0 < roomy.sum() < len(roomy) else tree
    radius = anchors.query(sources)[0] + reach_km + 1e-6
    arrivals = np.zeros((len(grounds), amounts.shape[1]))
    start, step = 0, 64
    while start < len(sources):
        block = slice(start, start + step)
        lists = tree.query_ball_point(sources[block], radius[block])
        reached = np.concatenate(lists)
        pointers = np.cumsum([0, *map(len, lists)])
        weights = csr_array((effort[reached], reached, pointers), (len(lists), len(grounds)))
        arrivals += weights.T @ (amounts[block] / weights.sum(axis=1)[:, None])
        start += step
        step = max(1, min(4 * step, _PAIRS_AT_ONCE * len(lists) // len(reached)))
    return arrivals


@dataclass(frozen=True, eq=False)
class Rule:
    """One measure's closed grounds, and where their effort goes."""

    key: str
    displace: str
    nearby_km: float
    keep: str
    grounds: Sequence[tuple[Flags, Flags]]
    """For each ground: (year, gear), and which of the region's parts it holds."""


@dataclass(frozen=True)
class Displaced:
    """Each amount as (year, gear)."""

    shut_out: dict[str, Floats]
    dropped: dict[str, Floats]
    """What found no other ground, or was not meant to."""


def _closed_by(rules: Sequence[Rule], effort: BandEffort) -> NDArray[np.int16]:
    """Return (year, gear, part): the first rule that closes it, or `_OPEN`."""
    owner = np.full(effort.beta.shape, _OPEN, dtype=np.int16)
    for place, rule in reversed(list(enumerate(rules))):
        for when, inside in rule.grounds:
            owner[when[..., None] & inside[effort.numbers]] = place
    return owner


@dataclass(frozen=True, eq=False)
class _Survey:
    """What one band holds."""

    shut_out: list[dict[str, Floats]]
    """By rule."""
    left: dict[str, Floats]
    """The amounts on open sea, and the area of it that every model can assess."""
    sources: dict[int, Deposits]
    """By rule, for "nearby": what is shut out of each cell."""
    grounds: Deposits | None
    """For "nearby": each fished cell's open effort, negative if it is mostly closed or land."""


def _survey(rules: Sequence[Rule], known: Flags, grid: Grid, effort: BandEffort) -> _Survey:
    owner = _closed_by(rules, effort)
    is_open = owner == _OPEN
    shut_out = [effort.totals(owner == place) for place in range(len(rules))]
    left = effort.totals(is_open) | {"area": _room_km2(effort, is_open, known).sum(axis=-1)}
    by_cell = effort.parts.by_cell
    sources = {
        place: _deposits(
            effort, [by_cell(times(effort.amounts[name], owner == place)) for name in _MOVED]
        )
        for place, rule in enumerate(rules)
        if rule.displace == "nearby"
    }
    if not sources:
        return _Survey(shut_out, left, sources, None)
    in_force = np.any([when for place in sources for when, _ in rules[place].grounds], axis=0)
    cell_km2 = grid.area_km2().ravel()[effort.parts.cell]
    roomy = by_cell(is_open * (effort.parts.km2 / cell_km2)) > 0.5 - 1e-9
    open_effort = [by_cell(times(effort.amounts[name], is_open)) for name in (HOURS, SWEPT)]
    signed = [np.where(roomy, 1, -1) * times(each, in_force[..., None]) for each in open_effort]
    return _Survey(shut_out, left, sources, _deposits(effort, signed, np.float32))


def _room_km2(effort: BandEffort, is_open: Flags, known: Flags) -> Floats:
    return is_open * (effort.parts.km2 * known[effort.numbers])


def _deposits(effort: BandEffort, amounts: Sequence[Floats], dtype: type = float) -> Deposits:
    """Keep the entries of (year, gear, cell) arrays that hold anything."""
    years, gears, cells = amounts[0].shape
    flat = [values.reshape(years * gears, cells) for values in amounts]
    slot, place = np.nonzero(np.any([values != 0 for values in flat], axis=0))
    cell = effort.parts.cells[place]
    held = np.column_stack([values[slot, place] for values in flat])
    return Deposits(slot.astype(np.int32), cell.astype(np.int32), held.astype(dtype))


class _Arrivals(NamedTuple):
    """The effort that is on its way to open sea."""

    pools: dict[str, dict[str, Floats]]
    """For "proportional" and "uniform": each amount as (year, gear)."""
    near: list[Deposits]

    @classmethod
    def join(cls, each: Sequence["_Arrivals"]) -> "_Arrivals":
        pools = {how: add_up([one.pools[how] for one in each]) for how in _POOLED}
        return cls(pools, [deposits for one in each for deposits in one.near])

    def scaled(self, factor: Floats) -> "_Arrivals":
        pools = {
            how: {name: times(values, factor) for name, values in pool.items()}
            for how, pool in self.pools.items()
        }
        near = [replace(d, amounts=d.amounts * factor.flat[d.slot][:, None]) for d in self.near]
        return _Arrivals(pools, near)


def displace(plan: ScenarioBuilder, rules: Sequence[Rule], report: bool = True) -> Displaced:
    """Add the step that closes the grounds. Each gear's yearly effort is kept unless dropped."""
    grid, known = plan.scope.region.grid, plan.known
    surveys = plan.survey(partial(_survey, rules, known, grid))
    left = add_up([each.left for each in surveys])
    shut_out = [add_up([each.shut_out[place] for each in surveys]) for place in range(len(rules))]
    fished = (left[HOURS] > 0) | (left[SWEPT] > 0)

    def step(arrivals: _Arrivals) -> Step:
        near = Deposits.join(arrivals.near) if arrivals.near else None
        return partial(_move, rules, known, left, arrivals.pools, near)

    arrivals, dropped = [], []
    for place, (rule, amounts) in enumerate(zip(rules, shut_out, strict=True)):
        has_room = left["area"] > 0 if rule.displace == "uniform" else fished
        placed = has_room & (rule.displace != "none")
        if report:
            _report(plan, rule, amounts, placed)
        dropped.append({name: times(amounts[name], ~placed) for name in _MOVED})
        pools = {
            how: {name: times(amounts[name], placed & (how == rule.displace)) for name in _MOVED}
            for how in _POOLED
        }
        own = _Arrivals(pools, [])
        if rule.displace == "nearby":
            own.near.extend(_arrive_nearby(surveys, place, rule.nearby_km, placed, left, grid))
        if rule.keep != "effort":
            own = own.scaled(_making_up(plan, rule, step(own), amounts, left))
        arrivals.append(own)
    plan.add(step(_Arrivals.join(arrivals)))
    return Displaced(add_up(shut_out), add_up(dropped))


def _making_up(
    plan: ScenarioBuilder,
    rule: Rule,
    move: Step,
    shut_out: Mapping[str, Floats],
    left: Mapping[str, Floats],
) -> Floats:
    """Return (year, gear): the factor on a rule's moved effort that lands what was shut out."""
    name = _KEPT[rule.keep]
    if name not in left:
        raise InputError(
            f"{rule.key}.keep: the effort data give no {rule.keep}. Add them, or remove the key."
        )
    gained = add_up(plan.survey(partial(_totals_after, move)))[name] - left[name]
    barren = gained <= 1e-9 * (left[name] + shut_out[name])
    if (lost := barren & (shut_out[name] > 0)).any():
        plan.ledger.say(
            NOTHING_TO_KEEP,
            key=rule.key,
            gears=np.array(plan.scope.gears)[lost.any(axis=0)],
            keep=rule.keep,
        )
    return np.where(barren, 1.0, ratio(shut_out[name], gained, 1.0))


def _totals_after(step: Step, effort: BandEffort) -> dict[str, Floats]:
    return step(effort).totals()


def _report(
    plan: ScenarioBuilder, rule: Rule, amounts: Mapping[str, Floats], placed: Flags
) -> None:
    """Speak up where a measure changes nothing, or its effort has nowhere to go."""
    held = (amounts[HOURS] > 0) | (amounts[SWEPT] > 0)
    if not held.any():
        plan.ledger.say(NOTHING_DISPLACED, key=rule.key)
    stranded = held & ~placed
    if rule.displace == "none" or not stranded.any():
        return
    years = np.array(plan.scope.years)[stranded.any(axis=1)]
    gears = np.array(plan.scope.gears)[stranded.any(axis=0)]
    hours, swept = (amounts[name][stranded].sum() for name in (HOURS, SWEPT))
    size = (
        words("{hours:,.0f} hours", hours=hours)
        if hours >= 1
        else words("{km2:,.1f} km² swept", km2=swept)
    )
    cause, remedy = words("no assessed sea is left open"), words("Widen the region or close less")
    if rule.displace != "uniform":
        cause = words("all the grounds that it fished are closed")
        remedy = words('Set displace = "uniform" to spread it over any open sea')
    problem = words(
        "{key}: the effort of {gears:list} in {years:list 6} ({size}) has nowhere to go, because "
        "{cause}.",
        ("key", "gears"),
        key=rule.key,
        gears=gears,
        years=years,
        size=size,
        cause=cause,
    )
    if not (held & placed).any():
        raise InputError(f'{problem.text} {remedy.text}, or set displace = "none" to drop it.')
    plan.ledger.say(EFFORT_STRANDED, problem=problem, remedy=remedy)


def _by_hours(left: Mapping[str, Floats]) -> Flags:
    """Return (year, gear): whether the open hours are all known, and can weigh the grounds."""
    return left[HOURS] > 0


def _arrive_nearby(
    surveys: Sequence[_Survey],
    rule: int,
    reach_km: float,
    placed: Flags,
    left: Mapping[str, Floats],
    grid: Grid,
) -> list[Deposits]:
    arrivals = []
    latest: dict[int, tuple[list[NDArray[Any]], NDArray[np.intp], Floats]] = {}
    for slot in np.flatnonzero(placed).tolist():
        sources = Deposits.join([each.sources[rule].of_slot(slot) for each in surveys])
        if not len(sources.cell):
            continue
        grounds = Deposits.join([each.grounds.of_slot(slot) for each in surveys if each.grounds])
        effort = grounds.amounts[:, 0 if _by_hours(left).flat[slot] else 1].astype(float)
        cells, effort = grounds.cell[effort != 0], effort[effort != 0]
        given: list[NDArray[Any]] = [sources.cell, sources.amounts, cells, effort]
        gear = slot % placed.shape[1]
        # Projected years repeat, and so does their answer.
        if gear not in latest or not all(map(_same, given, latest[gear][0])):
            here, there = centres_km(grid, sources.cell), centres_km(grid, cells)
            found = send_nearby(here, sources.amounts, there, abs(effort), effort > 0, reach_km)
            reached = (found != 0).any(axis=1)
            latest[gear] = (given, cells[reached], found[reached])
        _, cells, found = latest[gear]
        arrivals.append(Deposits(np.full(len(cells), slot, dtype=np.int32), cells, found))
    return arrivals


def _same(first: Floats, second: Floats) -> bool:
    return np.array_equal(first, second, equal_nan=True)


def _move(
    rules: Sequence[Rule],
    known: Flags,
    left: Mapping[str, Floats],
    pools: Mapping[str, Mapping[str, Floats]],
    near: Deposits | None,
    effort: BandEffort,
) -> BandEffort:
    is_open = _closed_by(rules, effort) == _OPEN
    stays = effort.scaled(is_open.astype(float))
    had = stays.amounts
    # Hours go by hours and swept area by swept area; each stands in where the other is lacking.
    guides = {HOURS: _by_hours(left), SWEPT: left[SWEPT] <= 0}
    guides[SUBSURFACE] = guides[SWEPT]
    added, parts = {}, effort.parts
    for name, by_hours in guides.items():
        weight = np.where(by_hours[..., None], had[HOURS], had[SWEPT])
        total = np.where(by_hours, left[HOURS], left[SWEPT])
        added[name] = times(weight, ratio(pools["proportional"][name], total, 0.0)[..., None])
    if near is not None:
        for name, values in zip(_MOVED, _unpack_nearby(near, stays, guides[HOURS]), strict=True):
            added[name] += values
    # Effort that arrives lands as much an hour as the effort that was there.
    catch = {name: had[name] * (1 + _growth(added, had)) for name in CATCH if name in had}
    if any(pool.any() for pool in pools["uniform"].values()):
        room_km2 = _room_km2(effort, is_open, known)
        even = {
            name: times(room_km2, ratio(pool, left["area"], 0.0)[..., None])
            for name, pool in pools["uniform"].items()
        }
        # Here it is the whole cell's rate, so that no outline of a report changes the landings.
        in_cell = {name: parts.by_cell(had[name])[..., parts.cell_place] for name in had}
        for name in catch:
            catch[name] += times(in_cell[name], _growth(even, in_cell))
        added = {name: added[name] + even[name] for name in _MOVED}
        # Effort that is spread evenly does not crowd into the old lanes.
        stays = replace(stays, pattern_km2=stays.pattern_km2 + even[SWEPT])
    moved = stays.with_amounts(catch | {name: had[name] + added[name] for name in _MOVED})
    return replace(moved, is_open=is_open)


def _growth(added: Mapping[str, Floats], had: Mapping[str, Floats]) -> Floats:
    by_hours = ratio(added[HOURS], had[HOURS], np.nan)
    return np.where(np.isnan(by_hours), ratio(added[SWEPT], had[SWEPT], 0.0), by_hours)


def _unpack_nearby(near: Deposits, effort: BandEffort, by_hours: Flags) -> list[Floats]:
    """Share what arrives in each cell of a band over its parts, as its open effort lies."""
    parts, cells = effort.parts, effort.parts.cells
    years, gears = by_hours.shape
    arrived = np.zeros((years * gears, len(cells), len(_MOVED)))
    if len(cells):
        ours = (near.cell >= cells[0]) & (near.cell <= cells[-1])
        place = np.searchsorted(cells, near.cell[ours])
        np.add.at(arrived, (near.slot[ours], place), near.amounts[ours])
    arrived, of_cell = arrived.reshape(years, gears, len(cells), len(_MOVED)), parts.cell_place
    weight = np.where(by_hours[..., None], effort.amounts[HOURS], effort.amounts[SWEPT])
    share = ratio(weight, parts.by_cell(weight)[..., of_cell], 0.0)
    return [times(arrived[:, :, of_cell, place], share) for place in range(len(_MOVED))]
