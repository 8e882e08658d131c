"""What would bring a habitat within the limit in the long run: an even cut, or a closure."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.analyses.declaration import Study
from geotrawl.analyses.seabed import Seabed
from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.cube.case import Case
from geotrawl.cube.restriction import in_bands, restricted
from geotrawl.scenarios.scenario import rescaled

COSTS = ("value_eur", "landings_kg", "hours", "swept_km2")
"""A cost is counted in the first of these that the data give."""
COLUMNS = ("cut_needed", "close_km2", "close_cost", "close_cost_in", "close_cost_share")

_CLOSE_ENOUGH, _MOST_STEPS = 1e-4, 30
_MOST_VALUES, _MOST_ROUNDS = 2_000_000, 4
_NEAR, _STEPS = 24, 10_000


def least_cuts(excess: Callable[[Floats], Floats], at_none: Floats, at_all: Floats) -> Floats:
    """Return the least cuts in 0–1 at which some falling functions are at most 0, all at once.

    This is the Illinois method (Dowell & Jarratt 1971). Where a function is a staircase, it halves
    the bracket instead. The end that is returned always meets the limit.

    >>> roots = np.array([0.3, 0.5])
    >>> least_cuts(lambda cut: roots - cut, roots, roots - 1)
    array([0.3, 0.5])
    """
    low, high = np.zeros(len(at_none)), np.ones(len(at_none))
    at_low, at_high, met, side = at_none.copy(), at_all.copy(), at_all.copy(), np.zeros(len(low))
    is_flat = np.zeros(len(low), bool)
    for _ in range(_MOST_STEPS):
        is_open = (high - low > _CLOSE_ENOUGH) & ((met < -_CLOSE_ENOUGH) | (high == 1))
        if not is_open.any():
            break
        share = np.where(is_flat, 0.5, np.clip(ratio(at_low, at_low - at_high, 0.5), 0.001, 0.999))
        cut = np.where(is_open, low + share * (high - low), high)
        found = excess(cut)
        under, over = is_open & (found <= 1e-12), is_open & (found > 1e-12)
        is_flat = (under & (found == met)) | (over & (found >= at_low) & (side >= 0))
        at_low = np.where(over, found, np.where(under & (side < 0), at_low / 2, at_low))
        at_high = np.where(under, found, np.where(over & (side > 0), at_high / 2, at_high))
        low, high = np.where(over, cut, low), np.where(under, cut, high)
        met, side = np.where(under, found, met), np.where(over, 1, -1)
    return high


def cheapest(gain_km2: Floats, cost: Floats, needed_km2: float) -> Ints:
    """Return the places that gain an area at the least cost.

    They are taken in the order of their cost for each km² gained. Among those near the last that
    is needed, every choice is tried that no cheaper one matches (Nemhauser & Ullmann 1969).
    """
    order = np.argsort(cost / gain_km2, kind="stable")
    last = int(np.searchsorted(np.cumsum(gain_km2[order]), needed_km2 * (1 - 1e-12)))
    taken, tried = np.split(order[: last + _NEAR], [max(last - _NEAR, 0)])
    short_km2 = needed_km2 - gain_km2[taken].sum()
    shares, costs, choices = np.zeros(1), np.zeros(1), np.zeros(1, np.int64)
    for bit, place in enumerate(tried):
        shares = np.append(shares, shares + gain_km2[place] / short_km2)
        costs = np.append(costs, costs + cost[place])
        choices = np.append(choices, choices | 1 << bit)
        by_cost = np.lexsort((-shares, costs))
        steps = np.minimum(np.floor(shares[by_cost] * (1 + 1e-9) * _STEPS), _STEPS)
        kept = by_cost[np.diff(np.maximum.accumulate(steps), prepend=-1) > 0]
        shares, costs, choices = shares[kept], costs[kept], choices[kept]
    return np.append(taken, tried[choices[-1] >> np.arange(len(tried)) & 1 == 1])


def yearly_cost(case: Case, compute: Callable[[object], list[Floats]]) -> tuple[str, Floats]:
    """Return what a cost is counted in, and each part's mean of that in a year."""
    cube, km2 = case.cube, case.region.parts.km2
    names = [name for name in COSTS[:-1] if name in cube]
    lazy = [cube["sar"].sum("gear").mean("year").data]
    lazy += [
        cube[name].where(cube["sar"] > 0, 0).sum("gear", skipna=False).mean("year").data
        for name in names
    ]
    sar, *amounts = compute(lazy)
    for name, amount in zip(names, amounts, strict=True):
        if not np.isnan(amount[sar > 0]).any() and np.nansum(amount) > 0:
            return name, np.nan_to_num(amount)
    return COSTS[-1], sar * km2


@dataclass(frozen=True, eq=False)
class Excess:
    """A habitat that is over the limit in the long run, by ground that less trawling would mend."""

    column: int
    parts: Ints
    """Those with such ground."""
    all_parts: Ints
    allowed_km2: float
    """How much of such ground it may keep."""
    assessed_km2: float


def _disjoint(excesses: Sequence[Excess], size: int) -> Iterator[list[Excess]]:
    """Yield groups that share no part, and so can be solved for together."""
    left = list(excesses)
    for _ in range(_MOST_ROUNDS):
        taken, group = np.zeros(size, bool), []
        for each in left:
            if not taken[each.parts].any():
                taken[each.parts] = True
                group.append(each)
        if group:
            yield group
        left = [each for each in left if each not in group]


def _cuts(
    study: Study, seabed: Seabed, case: Case, level: float, poor: Floats, group: list[Excess]
) -> Floats:
    compute, km2 = partial(study.runner.compute, "Solving for the cuts"), case.region.parts.km2
    owner = np.full(len(km2), -1)
    for place, each in enumerate(group):
        owner[each.parts] = place
    # In a vast region, some of each habitat's parts stand for the rest.
    step = -(-(owner >= 0).sum() * len(case.years) * len(case.gears) // _MOST_VALUES)
    parts = np.sort(np.concatenate([each.parts[::step] for each in group]))
    now_km2 = np.array([km2[each.parts] @ poor[each.parts] for each in group])
    owner, weights = owner[parts], km2[parts]
    weights = weights * (now_km2 / np.bincount(owner, weights * poor[parts]))[owner]
    some = in_bands(
        restricted(replace(case, thresholds={seabed.settled_key: (level,)}), parts, compute)
    )
    allowed, whole = (
        np.array([getattr(x, name) for x in group]) for name in ("allowed_km2", "assessed_km2")
    )

    def excess(cuts: Floats) -> Floats:
        layer = seabed.settle(rescaled(some, 1 - cuts[None, None, owner]), compute)
        shares = np.nan_to_num(layer.share_below(level).values).mean(axis=0)
        return (np.bincount(owner, weights * shares) - allowed) / whole

    return least_cuts(excess, (now_km2 - allowed) / whole, -allowed / whole)


def remedies(
    study: Study, seabed: Seabed, case: Case, level: float, poor: Floats, excesses: list[Excess]
) -> tuple[pd.DataFrame, dict[int, Ints]]:
    """Return `COLUMNS` and the parts to close, by the column of each excess.

    `case` has the years of the period, and `poor` each part's mean share below the level in them.
    """
    rows, closed, km2 = dict[int, dict[str, object]](), dict[int, Ints](), case.region.parts.km2
    if excesses:
        name, cost = yearly_cost(case, partial(study.runner.compute, "Finding the costs"))
    for each in excesses:
        gain_km2 = km2[each.parts] * poor[each.parts]
        chosen = cheapest(gain_km2, cost[each.parts], gain_km2.sum() - each.allowed_km2)
        closed[each.column] = parts = each.parts[chosen]
        share = ratio(cost[parts].sum(), cost[each.all_parts].sum(), np.nan)
        figures = km2[parts].sum(), cost[parts].sum(), name, float(share)
        rows[each.column] = dict(zip(COLUMNS[1:], figures, strict=True))
    for group in _disjoint(excesses, len(km2)):
        for each, cut in zip(group, _cuts(study, seabed, case, level, poor, group), strict=True):
            rows[each.column]["cut_needed"] = cut
    return pd.DataFrame(rows.values(), list(rows), list(COLUMNS)), closed


def flags_of(parts: Sequence[Ints], size: int) -> Flags:
    return np.isin(np.arange(size), np.concatenate([np.arange(0), *parts]))
