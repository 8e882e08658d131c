"""The compiled loops over a cell's lasting patches. `patches` and `regrowth` have the equations.

`patches.Spread.respond` calls each response, and gives it its last five arguments. The result is
(1 + level, output, year, cell, draw): the mean over the patches, then the share below each level.

Within one cell and year, values are kept as (patch, draw), and the innermost loops run over the
draws with no branch or call, so that the processor takes several at once.
"""

from functools import partial
from math import ceil, exp, expm1, isnan, log
from typing import Any, TypeAlias

import numpy as np

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.compiled import inlined, inner, loop

Lanes: TypeAlias = tuple[Floats, Floats]
"""The `rates` and `knots` of a `Spread`."""
Shares: TypeAlias = tuple[Floats, Floats, Floats, Floats, Floats, Any, Floats]
"""The patches' areas, the levels and `chances`; then room for `_record`, by (1 + level, draw), by
(level, step), and twice by draw."""
Asked: TypeAlias = tuple[Floats, Ints]
"""The grain by (cell, year), and how many of the result's rows each output is to fill."""
Room: TypeAlias = tuple[Floats, Any]
"""Three layers of numbers and one of places, each by (patch, draw)."""

_part = partial(inner, _nrt=False)  # as in `loop`

# Scars whose paces lie within this ratio are kept as one.
_PACE_RATIO = 1.3
SCARS = 16
_SLOWEST = 1e-12
# The least biomass from which a cell can still be told to be growing.
_REMNANT = 1e-300
# A step with no closed form is cut so that no rate × its length is above this, within a limit.
_MOST_CHANGE = 0.75
_MOST_CUTS_PER_YEAR = 48


@_part
def _fill(values: Any, value: float) -> None:
    for place in range(len(values)):
        values[place] = value


@_part
def _mean_decay(exponent: float) -> float:
    """Return (1 − e^−x)/x."""
    return -expm1(-exponent) / exponent if exponent > 0 else 1.0


@inlined
def _decay(exponent: float) -> float:
    """Return e^−x for x ≥ 0, to 1e-12 of itself. Unlike `exp`, it lets a loop be vectorised."""
    x = min(exponent, 700.0) * (-1 / 4096)
    high = 1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * (1 / 40320 + x * (1 / 362880))))
    root = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * high))))
    for _ in range(12):
        root *= root
    return root


@inlined
def _logistic(biomass: float, recovery: float, removal: float, years: float) -> float:
    """Return `depletion.logistic_step` of one value."""
    net = (recovery - removal) * years
    x, decay = abs(net), _decay(abs(net))
    series = 1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720)))))
    crowding = recovery * years * biomass * (series if x < 0.04 else (1 - decay) / x)
    after = biomass * (1.0 if net >= 0 else decay) / ((decay if net >= 0 else 1.0) + crowding)
    is_fixed = (biomass == 0) | ((biomass == 1) & (removal == 0))
    return biomass if is_fixed else min(max(after, _REMNANT), 1.0)


@inlined
def _seeded(biomass: float, growth: float, loss: float, floor: float) -> float:
    """Return what a step starts from: if it can grow, at least a floor or its equilibrium."""
    return max(biomass, min(floor, 1 - loss / growth)) if growth > loss else biomass


@_part
def _heal(
    biomass: float,
    shares: Floats,
    paces: Floats,
    scar: int,
    pace: float,
    recovery: float,
    removal: float,
    years: float,
) -> float:
    """Age the scars, add the step's own, and return their mean pace over the step."""
    depth = -log(max(biomass, _REMNANT))
    regrowth_before = 0.0
    for each in range(len(shares)):
        regrowth_before += depth * shares[each] * paces[each]
    change = removal - recovery * regrowth_before * _mean_decay(depth)
    healing = recovery * years * _mean_decay(max(depth + change * years / 2, depth / 2))
    added = removal * years * _mean_decay(pace * healing)
    depth_after, regrowth_after = added, added * pace
    for each in range(len(shares)):
        if shares[each] > 0:
            shares[each] *= depth * exp(-paces[each] * healing)
            depth_after += shares[each]
            regrowth_after += shares[each] * paces[each]
    if added > 0:
        # Σ depth/pace is the pixels' mean log loss, which joining two scars must keep.
        paces[scar] = (shares[scar] + added) / (shares[scar] / paces[scar] + added / pace)
        shares[scar] += added
    for each in range(len(shares)):
        shares[each] = shares[each] / depth_after if shares[each] > 1e-9 * depth_after else 0.0
    if depth + depth_after == 0:
        return pace
    return (regrowth_before + regrowth_after) / (depth + depth_after)


@_part
def _rates_of(
    unevenness: float, refuge: float, table: Floats, axis: Floats, above: Floats, out: Floats
) -> None:
    """Fill in each patch's rate, for a Gamma on a share of the cell and no effort on the rest."""
    count = len(out)
    if not unevenness > 0:
        _fill(out, 1.0)
        return
    fished = 1 / (1 + refuge * unevenness)
    within = (1 + unevenness) * fished - 1
    place = (log(max(within, 1e-300)) - axis[0]) / axis[1]
    place = min(max(place, 0.0), len(table) - 1.0)
    row = min(int(place), len(table) - 2)
    weight = place - row
    # The Gamma's own patches are squeezed into the fished share, and shared out from the top.
    own, edge = count - 1, 0.0
    for patch in range(count - 1, -1, -1):
        effort = 0.0
        while own >= 0 and edge < above[patch]:
            end = min(above[own] * fished, above[patch])
            rate = table[row, own] + weight * (table[row + 1, own] - table[row, own])
            effort, edge = effort + rate * (end - edge), end
            if end >= above[own] * fished:
                own -= 1
        out[patch] = effort / fished / (above[patch] - above[patch + 1])


@loop
def patch_rates(
    floor: Floats,
    unevenness: Floats,
    refuge: Floats,
    nested: Floats,
    table: Floats,
    axis: Floats,
    above: Floats,
    room_by_patch: Floats,
    rates: Floats,
) -> None:
    """Fill in `Patches.rates` as (place, patch). `axis` is the table's first log and its step."""
    count, own, so_far = len(above) - 1, room_by_patch[0], room_by_patch[1]
    for place in range(len(rates)):
        whole = rates[place]
        _rates_of(unevenness[place], refuge[place], table, axis, above, whole)
        for patch in range(count):
            whole[patch] += floor[place] * (1 - whole[patch])
        held = 0.0
        _fill(so_far, 0.0)
        for level in range(nested.shape[1] + 1 if unevenness[place] > 0 else 0):
            is_last = level == nested.shape[1]
            share = 1.0 if is_last else nested[place, level, 0]
            if share <= held or (is_last and held == 0):
                continue
            if not is_last:
                _rates_of(nested[place, level, 1], refuge[place], table, axis, above, own)
            room = 0.0
            for patch in range(count):
                rate = whole[patch] if is_last else own[patch]
                own[patch] = max(share * rate - so_far[patch], 0.0)
                room += own[patch] * (above[patch] - above[patch + 1])
            for patch in range(count if room > 0 else 0):
                so_far[patch] += own[patch] * (share - held) / room
            held = share
        for patch in range(count if held > 0 else 0):
            whole[patch] = so_far[patch]


@_part
def _record(
    states: Floats, shares: Shares, asked: Asked, place: tuple[int, int, int], result: Floats
) -> None:
    """Write the mean of the patches' states, and the share of the cell below each level.

    `place` is the output, year and cell. The grain is a place among the rows of `chances`, or
    negative if a patch's pixels are all alike.
    """
    (patches, draws), (area, levels, _, found, _, _, _) = states.shape, shares
    output, year, cell = place
    grain, rows, out = asked[0][cell, year], asked[1][output], result[:, output, year, cell]
    for row in range(rows):
        _fill(found[row], 0.0)
    for patch in range(1, patches):
        for draw in range(draws):
            found[0, draw] += area[patch] * (states[patch, draw] - states[0, draw])
    if rows > 1 and grain >= 0:
        _pixels_below(states, shares, grain)
    elif rows > 1:
        _patches_below(states, area, levels, found)
    for draw in range(draws):
        found[0, draw] += states[0, draw]
        out[0, draw] = found[0, draw]
    for row in range(1, rows):
        for draw in range(draws):
            out[row, draw] = min(found[row, draw], 1.0) + 0 * found[0, draw]


@_part
def _pixels_below(states: Floats, shares: Shares, grain: float) -> None:
    """`chances` is (grain, level, even steps of a patch's state from 0 to 1)."""
    area, _, chances, out, table, below, beyond = shares
    (patches, draws), steps = states.shape, chances.shape[2] - 1
    row = min(int(grain), len(chances) - 2)
    lowest = 1.0
    for draw in range(draws):
        lowest = min(lowest, states[patches - 1, draw])
    if lowest == 1:
        return
    for level in range(len(table)):
        for step in range(steps + 1):
            fine = chances[row, level, step]
            table[level, step] = fine + (grain - row) * (chances[row + 1, level, step] - fine)
        table[level, steps + 1] = 0.0
    for patch in range(patches):
        share = area[patch] if patches > 1 else 1.0
        for draw in range(draws):
            place = steps * min(states[patch, draw], 1.0) if states[patch, draw] > 0 else 0.0
            below[draw] = np.uint64(place)
            beyond[draw] = place - below[draw]
        for level in range(len(table)):
            for draw in range(draws):
                low, high = table[level, below[draw]], table[level, below[draw] + np.uint64(1)]
                out[1 + level, draw] += share * (low + beyond[draw] * (high - low))


@_part
def _patches_below(states: Floats, area: Floats, levels: Floats, out: Floats) -> None:
    """States fall from patch to patch, and are taken to do so steadily between their middles."""
    (patches, draws), last = states.shape, len(states) - 1
    for place, level in enumerate(levels):
        # Only the patches among which some draw crosses the level need to be gone through.
        first = 0
        while first < patches and _count_below(states, first, level) == 0:
            first += 1
        whole = first
        while whole < patches and _count_below(states, whole, level) < draws:
            whole += 1
        if first == patches:
            continue
        rest = 0.0
        for patch in range(whole, last):
            rest += (area[patch] + area[patch + 1]) / 2
        top, bottom = (area[0] / 2, area[last] / 2) if last else (0.5, 0.5)
        for draw in range(draws):
            ends = top * (states[0, draw] < level) + bottom * (states[last, draw] < level)
            out[1 + place, draw] = 1.0 if whole == 0 else ends + rest
        for patch in range(max(first - 1, 0), min(whole, last)):
            gap = (area[patch] + area[patch + 1]) / 2
            for draw in range(draws):
                high, low = states[patch, draw], states[patch + 1, draw]
                way = (level - low) / max(high - low, 1e-300)
                out[1 + place, draw] += gap * min(max(way, 0.0), 1.0)


@inlined
def _count_below(states: Floats, patch: int, level: float) -> int:
    count = 0
    for draw in range(states.shape[1]):
        count += states[patch, draw] < level
    return count


@loop
def shares_below(
    states: Floats, lanes: Lanes, shares: Shares, asked: Asked, room: Room, result: Floats
) -> None:
    """Respond with states that are given, as (output, year, cell, patch, one draw)."""
    for output in range(len(states)):
        for year in range(states.shape[1]):
            for cell in range(states.shape[2]):
                _record(states[output, year, cell], shares, asked, (output, year, cell), result)


@_part
def _is_uneven(rates: Floats, cell: int, year: int) -> bool:
    differ = False
    for knot in range(len(rates)):
        differ |= rates[knot, cell, year, 0] != rates[knot, cell, year, -1]
    return differ


@_part
def _blend(lanes: Lanes, cell: int, year: int, mean: Floats, out: Floats) -> int:
    """Fill in the patches' effort, from each draw's mean. Return how many of them differ.

    `knots` is (knot, draw): the weight that each draw gives to each set of `rates`.
    """
    rates, knots = lanes
    count, draws = len(out) if _is_uneven(rates, cell, year) else 1, len(mean)
    for patch in range(count):
        first = rates[0, cell, year, patch]
        for draw in range(draws):
            out[patch, draw] = first
        for knot in range(1, len(rates)):
            rise = rates[knot, cell, year, patch] - first
            for draw in range(draws):
                out[patch, draw] += knots[knot, draw] * rise
        for draw in range(draws):
            out[patch, draw] = out[patch, draw] * mean[draw] if out[patch, draw] > 0 else 0.0
    return count


@loop
def settle(
    load: Floats,
    lanes: Lanes,
    shares: Shares,
    asked: Asked,
    room: Room,
    result: Floats,
) -> None:
    """Give max(0, 1 − load), for a mean load of (year, cell, draw)."""
    (years, cells, draws), states = load.shape, room[0][0]
    state = states.flat
    for cell in range(cells):
        for year in range(years):
            count = _blend(lanes, cell, year, load[year, cell], states)
            for n in range(count * draws):
                state[n] = 0.0 if state[n] > 1 else 1 - state[n]
            _record(states[:count], shares, asked, (0, year, cell), result)


@loop
def settle_classes(
    load: Floats,
    running: Floats,
    curve: Ints,
    classes: tuple[float, float],
    lanes: Lanes,
    shares: Shares,
    asked: Asked,
    room: Room,
    result: Floats,
) -> None:
    """Give Σ share·max(0, 1 − load·L) over classes of longevity L, for (year, cell, draw).

    `running` is Σ share and Σ share·L over the first 0, 1, … classes, as (output, 2, curve,
    number), and each cell has one `curve`. `classes` has the step between longevities and, if that
    is a step in their log, the first log; else NaN.
    """
    years, cells, draws = load.shape
    outputs, most = len(running), running.shape[3] - 1.0
    loads, states, (step, first_log) = room[0][0], room[0][1], classes
    own, state, living = loads.flat, states.flat, room[1].flat
    for cell in range(cells):
        place = curve[cell]
        for year in range(years):
            count = _blend(lanes, cell, year, load[year, cell], loads)
            if isnan(first_log):
                for n in range(count * draws):
                    state[n] = 1 / step / own[n]
            else:
                for n in range(count * draws):
                    state[n] = 1 - (log(own[n]) + first_log) / step
            for n in range(count * draws):
                living[n] = np.uint64(min(state[n], most) if state[n] > 0 else 0.0)
            for output in range(outputs):
                whole, lives = running[output, 0, place], running[output, 1, place]
                for n in range(count * draws):
                    rate, number = own[n], living[n]
                    left = whole[number] - (rate * lives[number] if number else 0.0)
                    state[n] = (0.0 if left < 0 else left) if rate > 0 else 1 + rate
                _record(states[:count], shares, asked, (output, year, cell), result)


@loop
def look_up(
    effort: Floats,
    table: Floats,
    half_way: float,
    lanes: Lanes,
    shares: Shares,
    asked: Asked,
    room: Room,
    result: Floats,
) -> None:
    """Give a tabulated response to the effort E of (year, cell, draw).

    `table` is (output, step), at even steps of E ÷ (E + `half_way`) from 0 to 1.
    """
    years, cells, draws = effort.shape
    outputs, steps = len(table), table.shape[1] - 1
    efforts, states = room[0][0], room[0][1]
    beyond, state, below = efforts.flat, states.flat, room[1].flat
    for cell in range(cells):
        for year in range(years):
            count = _blend(lanes, cell, year, effort[year, cell], efforts)
            for n in range(count * draws):
                place = steps * beyond[n] / (beyond[n] + half_way)
                below[n] = np.uint64(min(place, steps - 1.0) if place > 0 else 0.0)
                beyond[n] = place - below[n]
            for output in range(outputs):
                for n in range(count * draws):
                    low, high = table[output, below[n]], table[output, below[n] + np.uint64(1)]
                    state[n] = low + beyond[n] * (high - low)
                _record(states[:count], shares, asked, (output, year, cell), result)


@_part
def _scars_of(removal: Floats, pace: Floats, ranks: Ints, scars: Ints) -> int:
    """Give each (span, step) the number of the scar that it adds to. Return how many there are."""
    count = 0
    for kind in range(SCARS):
        ranks[kind] = -1
    for span in range(removal.shape[0]):
        for step in range(removal.shape[1]):
            scars[span, step] = 0
            if removal[span, step] > 0 or span + step == 0:
                slowness = -log(pace[span, step]) / log(_PACE_RATIO)
                kind = int(min(slowness, SCARS - 1)) if slowness > 0 else 0
                if ranks[kind] < 0:
                    ranks[kind], count = count, count + 1
                scars[span, step] = ranks[kind]
    return count


@_part
def _cuts(growth: float, loss: float, influx: float, years: float) -> int:
    fastest = growth + (loss + influx if influx > 0 else 0.0)
    return max(1, ceil(min(fastest / _MOST_CHANGE, _MOST_CUTS_PER_YEAR) * years))


@_part
def _advance(biomass: float, growth: float, loss: float, influx: float, years: float) -> float:
    """Return the biomass after a step at one pace."""
    if biomass == 1 and loss == 0:
        return 1.0
    if influx == 0:
        return _logistic(biomass, growth, loss, years)
    cuts = _cuts(growth, loss, influx, years)
    settling = -expm1(-influx * years / cuts / 2)
    for _ in range(cuts):
        before = biomass
        biomass += (1 - biomass) * settling
        biomass = _logistic(biomass, growth, loss, years / cuts)
        biomass += (1 - biomass) * settling
        if biomass == before:
            break
    return biomass


@_part
def _advance_all(
    biomass: Floats, growth: Floats, loss: Floats, influx: Floats, floor: float, years: float
) -> None:
    """Take a step in every (patch, draw). `influx` is by draw."""
    left, growths, losses = biomass.flat, growth.flat, loss.flat
    for n in range(biomass.size):
        left[n] = _seeded(left[n], growths[n], losses[n], floor)
    most = 0.0
    for each in influx:
        most += abs(each)
    if most != 0:
        for n in range(biomass.size):
            left[n] = _advance(left[n], growths[n], losses[n], influx[n % len(influx)], years)
    else:
        for n in range(biomass.size):
            left[n] = _logistic(left[n], growths[n], losses[n], years)


@_part
def _spread_first(values: Floats, filled: int) -> None:
    """Give the first row to those that are not filled."""
    for patch in range(filled, len(values)):
        for draw in range(values.shape[1]):
            values[patch, draw] = values[0, draw]


@_part
def _follow_mean(
    removal: Floats,
    pace: Floats,
    scars: Ints,
    shares: Floats,
    paces: Floats,
    growth: float,
    biomass: float,
    influx: float,
    floor: float,
    spans_yr: Floats,
    left: Floats,
    healing: Floats,
) -> None:
    """Follow a patch of mean effort. Fill in what is `left` by span, and each step's pace."""
    spans, steps = removal.shape
    alone, only, only_pace = True, 0, max(pace[0, 0], _SLOWEST)
    for span in range(spans):
        years = spans_yr[span] / steps
        for step in range(steps):
            loss, scar, now = (
                removal[span, step],
                scars[span, step],
                max(pace[span, step], _SLOWEST),
            )
            if isnan(biomass + loss + influx + growth):
                biomass = np.nan
                continue
            biomass = _seeded(biomass, growth * (only_pace if alone else now), loss, floor)
            if biomass == 1 and loss > 0:
                alone, only, only_pace = True, scar, now
            elif alone and loss > 0 and abs(now - only_pace) > 1e-12:
                alone = False
                _fill(shares, 0.0)
                _fill(paces, 1.0)
                shares[only], paces[only] = 1.0, only_pace
            if alone or biomass == 1:
                healing[span, step] = only_pace
                biomass = _advance(biomass, growth * only_pace, loss, influx, years)
                continue
            cuts = _cuts(growth, loss, influx, years)
            cut, healing[span, step] = years / cuts, 0.0
            settling = -expm1(-influx * cut / 2) if influx > 0 else 0.0
            for _ in range(cuts):
                biomass += (1 - biomass) * settling
                mean_pace = _heal(biomass, shares, paces, scar, now, growth, loss, cut)
                biomass = _logistic(biomass, growth * mean_pace, loss, cut)
                biomass += (1 - biomass) * settling
                healing[span, step] += mean_pace / cuts
        left[span] = biomass


@loop
def follow(
    removal: Floats,
    pace: Floats,
    recovery: Floats,
    weights: Floats,
    start: Floats,
    recolonisation: Floats,
    floor: float,
    spans_yr: Floats,
    of_mean: tuple[Floats, Ints, Ints, Floats, Floats],
    states: Floats,
    lanes: Lanes,
    shares: Shares,
    asked: Asked,
    room: Room,
    result: Floats,
) -> None:
    """Give the biomass at the end of each span.

    `removal` is (span, step, cell, draw), `recovery` is (cell, draw, class), and the next two are
    (cell, draw). All draws heal at the paces of the first, whose `pace` is (cell, span, step). Each
    output sums the classes by `weights` of (output, cell, class).

    `of_mean` is room for the patch of mean effort: by (2, span, step), by (span, step), by scar, by
    (2, scar) and by span. `states` is room by (output + 1, span, patch, draw).
    """
    (spans, steps, cells, draws), outputs = removal.shape, len(weights)
    by_step, scars, ranks, by_scar, left = of_mean
    first, healing, harmed = by_step[0], by_step[1], states[outputs]
    for cell in range(cells):
        count = 1
        for span in range(spans):
            count = states.shape[2] if _is_uneven(lanes[0], cell, span) else count
            for step in range(steps):
                first[span, step] = removal[span, step, cell, 0]
        biomass, losses, regrowth = room[0][0, :count], room[0][1, :count], room[0][2, :count]
        kinds = _scars_of(first, pace[cell], ranks, scars)
        for group in range(recovery.shape[2]):
            _follow_mean(
                first, pace[cell], scars, by_scar[0, :kinds], by_scar[1], recovery[cell, 0, group],
                start[cell, 0], recolonisation[cell, 0], floor, spans_yr, left, healing,
            )  # fmt: skip
            for draw in range(draws):
                biomass[0, draw] = start[cell, draw]
            _spread_first(biomass, 1)
            for span in range(spans):
                is_mean = count * draws == 1 or isnan(left[span])
                for patch in range(count if is_mean else 0):
                    _fill(biomass[patch], left[span])
                for step in range(0 if is_mean else steps):
                    for draw in range(draws):
                        regrowth[0, draw] = recovery[cell, draw, group] * healing[span, step]
                    _spread_first(regrowth, 1)
                    mean = removal[span, step, cell]
                    _spread_first(losses, _blend(lanes, cell, span, mean, losses))
                    years = spans_yr[span] / steps
                    _advance_all(biomass, regrowth, losses, recolonisation[cell], floor, years)
                for output in range(outputs):
                    share, sums = weights[output, cell, group], states[output, span].flat
                    for n in range(count * draws):
                        sums[n] = (sums[n] if group else 0.0) + share * biomass.flat[n]
                sums = harmed[span].flat
                for n in range(count * draws):
                    sums[n] = (sums[n] if group else 0.0) + (biomass.flat[n] != 1)
        for output in range(outputs):
            for span in range(spans):
                own, sums = states[output, span, :count], harmed[span].flat
                # ICES's shares of the classes do not quite add up to 1.
                for n in range(count * draws):
                    own.flat[n] = own.flat[n] if sums[n] else 1.0
                _record(own, shares, asked, (output, span, cell), result)
