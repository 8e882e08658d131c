"""The compiled search for pairs of stubs that overlap.

A ping stands for the area a of its tow. For two pings, let s be their distance along the mean of
their two directions and y the distance across it. On an evenly curving lane, y is then zero. The
area that the two tows share is estimated by

    aᵢ · aⱼ · k(s) · T(y),     k(s) = max(1 − |s|/h, 0) / h

where T is the overlap of the two gears' widths at y, divided by their product. That is the overlap
of two stubs of length h, divided by the shares of their tows that they are. Any shape of unit
volume gives the right sum for tows that cross, so these get a wide one, which is steadier.

A *sketch* adds each pair of tows, with a random sign, to one of `SKETCH` bins. The sum of its
squares estimates the sum of the squares over pairs of tows, and so the variance of the total.
Likewise a sum's *twin* gives each pair a random sign. It has the sum's noise, and nothing else.

The compiled functions here call one another, so they must stay in one file: numba's cache does not
notice an edit in another.
"""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy import float32 as f4
from numpy import uint64 as index
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.compiled import compiled, inner
from geotrawl.gridding.sparse_pings.stubs import Stubs

STUB_M = (1000.0, 400.0, 120.0)
"""The lengths h. The longest is the steadiest, and the others show what it misses."""
LANE_M = 300.0
"""Tows this near side by side may share a lane. Those up to twice as far are its background."""
REACH_M = float(np.hypot(STUB_M[0], 2 * LANE_M))
SKETCH = 512
PAIR_SUMS = ["lanes", "around", "twin", "near", "near_twin"]
"""What a ping shares with other tows, in m²: with those on its lane, beyond the background; with
the background and the tows that cross; and the twin of both. `near` is `lanes` for a gear of at
least `_NEAR_M`, which says less of overlap but more surely how busy the lane is."""

_NEAR_M = 150.0
_CROSSING_SINE = 0.64
_PINGS_A_SAMPLE = 8
_SAME_TRIP_MIN = 720
_ABREAST_MIN = 2.0
"""Vessels that pass a spot within this time of each other tow one gear."""
_SPACING_ERROR, _LEAST_NEIGHBOURS = 0.01, 2_000_000
"""A smaller sample can miss pings that are partly in step, and β is then up to 15% too high."""
_WINDING, _CORRIDOR_SHARE = (0.14, 0.22), (0.06, 0.16)
"""The root mean square slope of legs' ends, and the share of a leg by which its lane may stray."""
_AT_ONCE = 1024
_FLANK = 2
"""The width of the strips beside a corridor, in corridors."""

Binned: TypeAlias = tuple[Stubs, Ints]
"""Stubs sorted by bin, and each bin's first row. Bins at least `REACH_M` wide lie in rows."""
Lattice: TypeAlias = tuple[int, int, float, float, float, float]
"""The rows and columns of bins, their south-west corner, and their size in degrees."""

_LIBERTIES = {"reassoc", "contract", "arcp", "nsz", "nnan", "ninf"}
_fast, _part = partial(compiled, fastmath=_LIBERTIES), partial(inner, fastmath=_LIBERTIES)


def sort_into_bins(stubs: Stubs, chosen: Ints, lattice: Lattice) -> Binned:
    """Sort the chosen stubs that lie on the lattice, off its outer bins."""
    # numpy asks for large pages, so its arrays fill much faster than those that numba makes.
    result, first = np.empty(len(chosen), stubs.dtype), np.zeros(lattice[0] * lattice[1] + 2, int)
    _sort(stubs, chosen, lattice, np.full(len(chosen), -1, np.int32), result, first)
    return result[: first[-1]], first[:-1]


@_fast
def _sort(
    stubs: Stubs, chosen: Ints, lattice: Lattice, bins: Any, result: Stubs, first: Ints
) -> None:
    rows, columns, west, south, dlon, dlat = lattice
    for place, s in enumerate(chosen):
        row, column = (stubs[s].lat - south) / dlat, _turned(stubs[s].lon - west) / dlon
        if 1 <= row < rows - 1 and 1 <= column < columns - 1:
            bins[place] = int(row) * columns + int(column)
            first[bins[place] + 2] += 1
    for at in range(1, len(first)):
        first[at] += first[at - 1]
    for place, s in enumerate(chosen):
        if bins[place] >= 0:
            result[first[bins[place] + 1]] = stubs[s]
            first[bins[place] + 1] += 1


@_part
def _turned(degrees: float) -> float:
    """Return `degrees % 360`, which is slow."""
    return degrees - 360 * np.floor(degrees / 360)


@_part
def _east_of(lon: float, origin: float) -> float:
    apart = np.float64(lon) - origin
    return apart - 360 * np.rint(apart / 360)


@_part
def _sketch_place(one: int, other: int) -> tuple[int, float]:
    mixed = (index(one) + index(other)) * index(0x9E3779B97F4A7C15) >> index(40)
    return int(mixed >> index(1)) % SKETCH, 1.0 - 2.0 * float(mixed & index(1))


@_part
def _gather(
    others: Binned,
    at: int,
    columns: int,
    most: int,
    frame: tuple[float, ...],
    near: Any,
    rows: Any,
) -> tuple[int, float]:
    """List the stubs of the nine bins around one, or an even sample that stands for them all.

    Return how many are listed, and how many each stands for.
    """
    (stubs, first), (lon, lat, east_m, north_m, turn) = others, frame
    count = 0
    for middle in (at - columns, at, at + columns):
        count += first[middle + 2] - first[middle - 1]
    step = max(count / most, 1.0)
    ahead = (count + turn) * 0.7548776662466927 + lat * 1e4 + lon * 1e4
    ahead, found = (ahead - np.floor(ahead)) * step, 0
    for middle in (at - columns, at, at + columns):
        start, size = first[middle - 1], first[middle + 2] - first[middle - 1]
        while ahead < size:
            stub = stubs[index(start + int(ahead))]
            near[0, found] = _east_of(stub.lon, lon) * east_m
            near[1, found] = (stub.lat - lat) * north_m
            near[2, found], near[3, found] = stub.east, stub.north
            near[4, found], near[5, found] = stub.length_m * stub.width_m * step, stub.width_m
            near[6, found] = _sketch_place(stub.tow, 1)[1]
            rows[0, found], rows[1, found], rows[2, found] = stub.tow, stub.minute, stub.year
            found += 1
            ahead += step
        ahead -= size
    return found, step


@_fast
def add_pairs(
    pings: Binned,
    others: Binned,
    counted: NDArray[np.bool_],
    lattice: Lattice,
    scales: Floats,
    most: int,
    between_years: bool,
    sums: NDArray[np.float32],
    totals: Floats,
    sketches: Floats,
    peak: Floats,
) -> None:
    """Pair each counted ping with the other stubs near it, or with a sample of `most`.

    `scales` has the metres in a degree east and north, by row of bins. Left out are a ping and its
    own track, and two vessels that tow abreast. One that follows another counts. With
    `between_years`, so are pairs of one year.

    `sums` gets each ping's `PAIR_SUMS`. `totals` gets the m² shared with tows alongside for each
    of `STUB_M`; then how much of the first is within one trip's time and how much is
    background, what was left out as towing together, and Σa × the area that one pair stands for.
    `sketches` has a row for each length, and one for crossings.

    `peak` tests for pings in step, across a whole lane so that errors of heading do not matter.
    It gets the tows beside each ping as the longest stubs see them, and how many more the next
    length sees. A sketch of the latter follows.
    """
    (stubs, first), (rows, columns, west, south, dlon, dlat) = pings, lattice
    room = most + 16
    near, whole = np.zeros((7, room), f4), np.zeros((3, room), np.int32)
    along, shared, touching = np.zeros(room, f4), np.zeros(room, f4), np.zeros(room, np.uint32)
    x, y, ux, uy, area, width = near[0], near[1], near[2], near[3], near[4], near[5]
    flips, tows, minute, year = near[6], whole[0], whole[1], whole[2]
    h, short, zero, one = f4(STUB_M[0]), f4(STUB_M[1]), f4(0), f4(1)
    for at in range(columns, (rows - 1) * columns):
        if first[at] == first[at + 1]:
            continue
        row, column = divmod(at, columns)
        lon, lat = west + column * dlon, south + row * dlat
        east_m, north_m = scales[0, row], scales[1, row]
        found, step, done, common, apart = 0, 1.0, 0, 0.0, 1.0
        for i in range(first[at], first[at + 1]):
            if not counted[i]:
                continue
            if done == 0 or (step > 1 and done % _PINGS_A_SAMPLE == 0):
                frame = lon, lat, east_m, north_m, float(done // _PINGS_A_SAMPLE)
                found, step = _gather(others, at, columns, most, frame, near, whole)
                area[found : (found + 15) & ~15] = 0
                # The pings that meet one sample share its luck, so their own signs count for less.
                common, apart = np.sqrt(1 - 1 / step), np.sqrt(1 / step)
            done += 1
            ping = stubs[i]
            px, py = f4(_east_of(ping.lon, lon) * east_m), f4((ping.lat - lat) * north_m)
            pux, puy, pw, now = ping.east, ping.north, ping.width_m, ping.minute
            wait = f4(2 * h / max(ping.metres_a_minute, 10))
            pace = f4(1 / max(ping.metres_a_minute, 10) / np.hypot(pux, puy))
            mine = np.int32(ping.tow)
            own = np.int32(ping.year if between_years else -1)
            per_m = one / min(max(pw, f4(_NEAR_M)), f4(LANE_M))
            background = crossing = beside = nearer = close = close_twin = twin = zero
            for j in range((found + 15) & ~15):
                dx, dy = x[j] - px, y[j] - py
                sign = one if pux * ux[j] + puy * uy[j] >= 0 else -one
                mx, my = pux + sign * ux[j], puy + sign * uy[j]
                unit = one / np.sqrt(mx * mx + my * my + f4(1e-12))
                s, across = abs(dx * mx + dy * my) * unit, abs(dx * my - dy * mx) * unit
                a = area[j] if year[j] != own else zero
                minutes = f4(np.int32(minute[j] - now))
                lag = minutes - (dx * pux + dy * puy) * pace
                is_one = (abs(minutes) <= wait) & (
                    (abs(lag) <= f4(_ABREAST_MIN)) | (tows[j] == mine)
                )
                later = zero if is_one else a
                alongside = abs(pux * uy[j] - puy * ux[j]) < f4(_CROSSING_SINE)
                disc = max(one - (dx * dx + dy * dy) * f4(1 / h**2), zero)
                crosses = zero if alongside else later * disc * f4(2 / np.pi)
                k = max(h - s, zero) if alongside else zero
                aside = abs(across - f4(1.5 * LANE_M)) < f4(LANE_M / 2)
                behind = later * k * f4(0.5 / LANE_M) if aside else zero
                on_lane = later if alongside and across < f4(LANE_M) else zero
                busy = on_lane * k * max(one - across * per_m, zero) * per_m - behind
                crossing += crosses
                background += behind
                close += busy
                close_twin += busy * flips[j]
                twin += crosses * flips[j]
                beside += on_lane * k
                nearer += on_lane * max(short - s, zero)
                overlap = min(f4(0.5) * (pw + width[j]) - across, min(pw, width[j]))
                along[j], shared[j] = s, (overlap * a if k > 0 else zero)
            own_area, lanes, lanes_twin = ping.length_m * pw, 0.0, 0.0
            hits = 0
            for j in range(found):
                touching[index(hits)] = j
                hits += shared[j] > 0
            for j in touching[:hits]:
                tow = np.uint32(whole[0, j])
                m3 = ping.length_m * shared[j] / width[j]
                longest = m3 * (h - along[j]) / h**2
                minutes = f4(np.int32(minute[j] - now))
                lag = minutes - ((x[j] - px) * pux + (y[j] - py) * puy) * pace
                if abs(minutes) <= wait and (abs(lag) <= _ABREAST_MIN or tow == ping.tow):
                    if tow != ping.tow:
                        totals[-2] += longest
                    continue
                place, flip = _sketch_place(ping.tow, tow)
                for n, length in enumerate(STUB_M):
                    m2 = m3 * max(length - along[j], 0) / length**2
                    totals[n] += m2
                    sketches[n, place] += flip * m2
                lanes += longest
                totals[-4] += longest * (abs(minute[j] - now) < _SAME_TRIP_MIN)
                lanes_twin += longest * flips[j]
            to_m2 = own_area / h**2
            flip = common + apart * _sketch_place(ping.tow, 1)[1]
            sums[i, 0] = lanes - to_m2 * background
            sums[i, 1] = to_m2 * (background + crossing)
            sums[i, 2] = flip * (lanes_twin + to_m2 * twin)
            sums[i, 3], sums[i, 4] = to_m2 * close, flip * to_m2 * close_twin
            totals[-3] += to_m2 * background
            totals[-1] += np.float64(own_area) ** 2 * ping.length_m / h * step
            rise = own_area * (nearer / short**2 - beside / h**2)
            place, flip = _sketch_place(ping.tow, 0)
            peak[0] += to_m2 * (beside - background * 2 * LANE_M)
            peak[1] += rise
            peak[2 + place] += flip * rise
            # Each crossing counts at both its pings.
            place, flip = _sketch_place(ping.tow, i)
            sketches[-1, place] += flip * to_m2 * crossing * np.sqrt(2.0)


def add_spacing(
    pings: Binned,
    counted: NDArray[np.bool_],
    lattice: Lattice,
    scales: Floats,
    between_years: bool,
    totals: Floats,
    sketches: Floats,
) -> None:
    """Measure how evenly other pings fall along straight legs, on a sample of those.

    The sample grows until chance moves its result by under `_SPACING_ERROR`.

    Unless pings are in step, a tow that runs beside a leg has its pings anywhere along it. For
    each of `STUB_M`, `totals` gets three sums over tows, each weighted by the leg's swept area:
    the tows on the leg's own lane as stubs of that length see them; and how many more stubs see
    than the whole leg does, for pings of about the same time and for the rest. `sketches` has
    those two. Last in `totals` come their variances, if each ping fell anywhere at random.

    Tows are sought in a corridor, which is wider where lanes wind. Its flanks count against it,
    since the ground may be busier at the middle of a leg than at its ends.
    """
    stubs = pings[0]
    legs = np.flatnonzero(counted & ((stubs["back_east_m"] != 0) | (stubs["back_north_m"] != 0)))
    stride = int(len(legs) * 0.6180339887498949) | 1
    while np.gcd(stride, max(len(legs), 1)) != 1:
        stride += 2
    found, sketched = np.zeros_like(totals), np.zeros((len(STUB_M) + 1, *sketches.shape[1:]))
    winding = np.sqrt(np.sum(stubs["back_slope"][legs].astype(np.float64) ** 2) / max(len(legs), 1))
    share = np.interp(winding, _WINDING, _CORRIDOR_SHARE)
    room = np.empty(_AT_ONCE, np.uint32), np.empty((2, _AT_ONCE), f4)
    if tried := _walk_legs(
        pings, legs, stride, lattice, scales, share, between_years, *room, found, sketched
    ):
        found[:, 3:] *= len(legs) / tried
        totals += found * (len(legs) / tried)
        sketches += (sketched[:-1] - sketched[-1]) * (len(legs) / tried)


@_fast
def _walk_legs(
    pings: Binned,
    legs: Ints,
    stride: int,
    lattice: Lattice,
    scales: Floats,
    share: float,
    between_years: bool,
    beside: NDArray[np.uint32],
    places: NDArray[np.float32],
    found: Floats,
    sketched: Floats,
) -> int:
    """Fill in the sums of `add_spacing`, taking legs `stride` apart. Return how many were taken.

    `sketched` gets what the stubs of each length see, and last what the whole leg does.
    """
    (stubs, first), (rows, columns, west, south, dlon, dlat) = pings, lattice
    met, neighbours, tried = 0.0, 0, 0
    while tried < len(legs):
        variance = found[0, 3] + found[0, 4]
        if neighbours > _LEAST_NEIGHBOURS and variance < (_SPACING_ERROR * met) ** 2:
            break
        ping = stubs[legs[tried * stride % len(legs)]]
        tried += 1
        y0, x0 = (ping.lat - south) / dlat, _turned(ping.lon - west) / dlon
        east_m, north_m = scales[0, int(y0)], scales[1, int(y0)]
        x1 = x0 + ping.back_east_m / east_m / dlon
        y1 = y0 + ping.back_north_m / north_m / dlat
        chord = np.hypot(ping.back_east_m, ping.back_north_m)
        cx, cy = ping.back_east_m / chord, ping.back_north_m / chord
        corridor = max(2 * LANE_M, share * chord)
        slope = (cx * ping.north - cy * ping.east) / (cx * ping.east + cy * ping.north)
        margin = (corridor + chord * max(abs(slope), abs(ping.back_slope)) / 4) / REACH_M
        if min(y0, y1) - margin < 2 or max(y0, y1) + margin >= rows - 2:
            continue
        margin += _FLANK * corridor / REACH_M
        low, high = max(int(min(y0, y1) - margin), 0), min(int(max(y0, y1) + margin), rows - 1)
        east_m, per_row = scales[0, int((y0 + y1) / 2)], 1 / (y1 - y0 + 1e-9)
        wait, minutes = 2 * STUB_M[0] / max(ping.metres_a_minute, 10), chord / ping.metres_a_minute
        lon, lat, minute, tow, far = ping.lon, ping.lat, ping.minute, ping.tow, ping.back_slope
        own, area = ping.year if between_years else -1, ping.length_m * ping.width_m
        soon = later = soon_squared = later_squared = 0.0
        for row in range(low, high + 1):
            # Only the stretch of the leg that is near this row of bins matters.
            one = x0 + (x1 - x0) * min(max((row - margin - y0) * per_row, 0), 1)
            two = x0 + (x1 - x0) * min(max((row + 1 + margin - y0) * per_row, 0), 1)
            left, right = int(min(one, two) - margin), int(max(one, two) + margin) + 1
            start = first[row * columns + min(max(left, 0), columns)]
            stop = first[row * columns + min(max(right, 0), columns)]
            neighbours += stop - start + 1
            for batch in range(start, stop, _AT_ONCE):
                # Whether a neighbour counts is too hard to foretell for a branch.
                count = 0
                for j in range(index(batch), index(min(batch + _AT_ONCE, stop))):
                    other = stubs[j]
                    dx, dy = _east_of(other.lon, lon) * east_m, (other.lat - lat) * north_m
                    u = (dx * cx + dy * cy) / chord
                    curve = chord * u * (1 - u) * (slope * (1 - u) - far * u)
                    across, at = abs(cx * dy - cy * dx - curve), index(count)
                    beside[at], places[0, at], places[1, at] = j, u, across
                    count += (
                        (abs(u - 0.5) <= 0.5)
                        & (across <= (1 + _FLANK) * corridor)
                        & (abs(other.minute - minute + u * minutes) > wait)
                        & (abs(cx * other.north - cy * other.east) <= 0.5)
                        & (other.year != own)
                        & (other.tow != tow)
                    )
                for hit in range(count):
                    other, u, across = stubs[beside[hit]], places[0, hit], places[1, hit]
                    weight = area * other.length_m * (1 - (1 + 1 / _FLANK) * (across > corridor))
                    is_later = abs(other.minute - minute) >= _SAME_TRIP_MIN
                    place, flip = _sketch_place(tow, other.tow)
                    kind, at = index(is_later), index(place)
                    sketched[len(STUB_M), kind, at] += flip * weight / chord
                    of_soon, of_later = weight * (not is_later), weight * is_later
                    soon, soon_squared = soon + of_soon, soon_squared + of_soon**2
                    later, later_squared = later + of_later, later_squared + of_later**2
                    if min(u, 1 - u) * chord >= STUB_M[0]:
                        continue
                    lane = 2 * (across < LANE_M) - (across < 2 * LANE_M)
                    for n, length in enumerate(STUB_M):
                        h = min(length, chord)
                        k = (max(h - u * chord, 0) + max(h - (1 - u) * chord, 0)) / h**2
                        found[n, 0] += weight * k * lane
                        met += abs(weight * k * lane) * (n == 0)
                        found[n, 1 + kind] += weight * k
                        sketched[n, kind, at] += flip * weight * k
        for n, length in enumerate(STUB_M):
            h = min(length, chord)
            by_chance = (2 / (3 * h) - min(1 / chord, 0.5 / h)) / chord
            found[n, 1] -= soon / chord
            found[n, 2] -= later / chord
            found[n, 3] += soon_squared * by_chance
            found[n, 4] += later_squared * by_chance
    return tried
