"""Setting aside pings that cannot be true, that repeat, or that are not at sea."""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.compiled import given, loop
from geotrawl.core.frames import (
    DAY,
    HOUR,
    changes,
    codes,
    following,
    in_name_order,
    is_time,
    numbers,
    preceding,
    rows_of,
    time_key,
)
from geotrawl.core.notes import Note
from geotrawl.effort.accounts import BAD_POSITION, BAD_TIME, NULL_ISLAND, Account
from geotrawl.effort.settings import TrackSettings
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, distance_km, is_position

ON_LAND = "on land"
REPEAT = "repeat of vessel and time"
TWO_PLACES = "vessel in two places at once"
JUMP = "impossible jump"
FROZEN = "frozen position"

FAR_YEARS = 15
"""A few records this far from all others are taken to have a wrong date."""

# Times are often rounded to the minute, and positions to 0.01°.
_SLACK_SECONDS, _SLACK_KM = 60, 1.0
_LONGEST_EXCURSION = 4
_UNDER_WAY_KN = 1.0
_FROZEN_KM, _FROZEN_KM_IF_ROUNDED = 2.0, 20.0

_MISDATED = Note(
    "pings-misdated",
    "warning",
    "{source}: some pings are dated over {years} years from the rest of their vessel's, and are "
    "set aside as invalid.",
    public=("source", "years"),
)


def screen(pings: pd.DataFrame, max_speed_kn: float, account: Account) -> pd.DataFrame:
    """Set aside the pings that are impossible in themselves. A missing speed or heading passes."""
    lon, lat = pings["lon"].to_numpy(), pings["lat"].to_numpy()
    faults = {
        BAD_TIME: ~is_time(pings["time"].to_numpy()),
        BAD_POSITION: ~is_position(lon, lat),
        NULL_ISLAND: (lon == 0) & (lat == 0),
        "no vessel": codes(pings, "vessel") < 0,
    }
    if "speed" in pings:
        faults[f"speed above {max_speed_kn:g} kn"] = pings["speed"].to_numpy() > max_speed_kn
    if "heading" in pings:
        heading = pings["heading"].to_numpy()
        faults["heading outside 0–360"] = (heading < 0) | (heading > 360)
    return account.keep(pings, faults)


def into_tracks(pings: pd.DataFrame, rules: TrackSettings, account: Account) -> pd.DataFrame:
    """Sort pings by vessel and time, less repeats and jumps. Of repeats, the first one stays."""
    pings = pings.assign(vessel=in_name_order(pings, "vessel"))
    key = time_key(codes(pings, "vessel"), pings["time"].to_numpy())
    order = np.argsort(key, kind="stable")
    pings, key = rows_of(pings, order), key[order]
    repeats = ~changes(key)
    if repeats.any():
        first = np.flatnonzero(~repeats)[np.cumsum(~repeats) - 1]
        lon, lat = pings["lon"].to_numpy(), pings["lat"].to_numpy()
        moved = (lon != lon[first]) | (lat != lat[first])
        faults = {TWO_PLACES: moved, REPEAT: repeats}
        pings = account.keep(pings, faults)
    if (misdated := wild_dates(pings)).any():
        pings = account.keep(pings, {BAD_TIME: misdated})
        account.ledger.say(_MISDATED, source=account.source, years=FAR_YEARS)
    pings = account.keep(pings, {JUMP: wild_positions(pings, rules)})
    if rules.min_interval_min:
        key = time_key(codes(pings, "vessel"), pings["time"].to_numpy())
        reason = f"under {rules.min_interval_min:g} min after the previous ping"
        too_soon = np.zeros(len(pings), bool)
        _flag_too_soon(key, rules.min_interval_min * 60.0, too_soon)
        pings = account.keep(pings, {reason: too_soon})
    return pings


@loop
def _flag_too_soon(key: Ints, seconds: float, flagged: Flags) -> None:
    """Flag each sorted key that is less than `seconds` past the last one that was not flagged."""
    kept = 0
    for row in range(1, len(key)):
        if key[row] - key[kept] < seconds:
            flagged[row] = True
        else:
            kept = row


def wild_dates(pings: pd.DataFrame) -> Flags:
    """Flag runs of sorted pings that lie `FAR_YEARS` from a five times longer run of the vessel."""
    new_vessel, time = changes(codes(pings, "vessel")), pings["time"].to_numpy()
    starts = np.flatnonzero(new_vessel | (np.diff(time, prepend=time[:1]) > FAR_YEARS * 365 * DAY))
    sizes = np.diff(starts, append=len(time))
    firsts = new_vessel[starts]
    largest = np.maximum.reduceat(sizes, np.flatnonzero(firsts))[np.cumsum(firsts) - 1]
    return np.repeat(5 * sizes <= largest, sizes)


def are_rounded(pings: pd.DataFrame) -> Flags:
    """Flag the sorted pings of vessels whose positions are rounded to a minute, 0.005° or worse."""
    edges = np.append(np.flatnonzero(changes(codes(pings, "vessel"))), len(pings))
    rounded = np.empty(len(edges) - 1, bool)
    _test_rounding(edges, given(pings["lon"]), given(pings["lat"]), rounded)
    return np.repeat(rounded, np.diff(edges))


@loop
def _test_rounding(edges: Ints, lon: Floats, lat: Floats, rounded: Flags) -> None:
    """Over nine in ten of the positions to which a vessel moves must be round."""
    for vessel in range(len(rounded)):
        start, stop, moves, misses = edges[vessel], edges[vessel + 1], 0, 0
        for row in range(start, stop):
            if 10 * misses >= stop - start:
                break
            if row == start or lon[row] != lon[row - 1] or lat[row] != lat[row - 1]:
                is_round = False
                for steps in (60, 200):
                    x, y = lon[row] * steps, lat[row] * steps
                    is_round |= (abs(x - np.rint(x)) < 0.04) & (abs(y - np.rint(y)) < 0.04)
                moves, misses = moves + 1, misses + (not is_round)
        rounded[vessel] = 10 * misses < moves


def frozen_positions(pings: pd.DataFrame, max_gap_min: float) -> Flags:
    """Flag sorted pings that repeat the position before them, although their speed says they move.

    It takes two repeats or more, over which the speeds add up to 2 km. Where a vessel's positions
    are rounded to a minute or 0.005° or worse, it takes 20 km, and the speed must repeat as well.
    """
    moved = changes(codes(pings, "vessel"), pings["lon"].to_numpy(), pings["lat"].to_numpy())
    frozen = np.zeros(len(pings), bool)
    track = given(pings["time"], np.int64), given(numbers(pings, "speed"))
    _find_frozen(moved, are_rounded(pings), *track, max_gap_min * 60.0, frozen)
    return frozen


@loop
def _find_frozen(
    moved: Flags, rounded: Flags, time: Ints, speed: Floats, longest_s: float, frozen: Flags
) -> None:
    start, repeats, km = 0, 0, 0.0
    for row in range(1, len(moved) + 1):
        if row == len(moved) or moved[row]:
            if repeats < 2 or km <= (_FROZEN_KM_IF_ROUNDED if rounded[start] else _FROZEN_KM):
                for each in range(start, row if repeats else start):
                    frozen[each] = False
            start, repeats, km = row, 0, 0.0
        elif speed[row] >= _UNDER_WAY_KN and (not rounded[row] or speed[row] == speed[row - 1]):
            frozen[row], repeats = True, repeats + 1
            seconds = min(float(time[row] - time[row - 1]), longest_s)
            km += speed[row] * seconds / HOUR * KM_PER_NAUTICAL_MILE


def out_of_reach(km: Floats, seconds: Ints | Floats, max_speed_kn: float) -> Flags:
    """Whether a distance is more than a vessel can cover in a time."""
    km_per_second = max_speed_kn * KM_PER_NAUTICAL_MILE / HOUR
    return km > (seconds + _SLACK_SECONDS) * km_per_second + _SLACK_KM


def wild_positions(pings: pd.DataFrame, rules: TrackSettings) -> Flags:
    """Flag the positions in sorted tracks that the vessel could not have reached and left.

    They are up to four pings between two jumps, where the pings on either side agree with each
    other; or one ping that a jump cuts off at the end of a track or beside a gap.
    """
    vessel, time = codes(pings, "vessel"), pings["time"].to_numpy()
    lon, lat = pings["lon"].to_numpy(), pings["lat"].to_numpy()

    def jumps(start: Ints | slice, end: Ints | slice) -> Flags:
        km = distance_km(lon[start], lat[start], lon[end], lat[end])
        too_far = out_of_reach(km, time[end] - time[start], rules.max_speed_kn)
        return too_far & (vessel[start] == vessel[end])

    wild = np.zeros(len(pings), bool)
    kept = np.arange(len(pings))
    # The pings at which a jump ends, as places in `kept`.
    jump_ends = np.flatnonzero(jumps(slice(None, -1), slice(1, None))) + 1
    for length in range(1, _LONGEST_EXCURSION + 1):
        if not len(jump_ends):
            return wild
        out = jump_ends[np.isin(jump_ends + length, jump_ends)]
        before, after = kept[out - 1], kept[out + length]
        out = out[(vessel[before] == vessel[after]) & ~jumps(before, after)]
        # Between two excursions to one place lies a true position, which looks like a third.
        chain = np.flatnonzero(np.diff(out, prepend=-np.inf) > length)
        out = out[
            (np.arange(len(out)) - np.repeat(chain, np.diff(chain, append=len(out)))) % 2 == 0
        ]
        if len(out):
            wild[kept[out[:, None] + np.arange(length)]] = True
            # Only an old jump, or the seam that an excursion leaves, can be a jump now.
            ends = kept[jump_ends]
            kept = np.flatnonzero(~wild)
            ends = np.unique(np.searchsorted(kept, ends))
            jump_ends = ends[jumps(kept[ends - 1], kept[ends])]

    jumped = np.zeros(len(kept), bool)
    jumped[jump_ends] = True
    cut = jumped | changes(vessel[kept])
    cut[1:] |= np.diff(time[kept]) > rules.gap_min * 60
    alone = cut & following(cut, True)
    from_a_track = jumped & ~preceding(alone, True)
    to_a_track = following(jumped, False) & ~following(alone, True)
    wild[kept[alone & (from_a_track | to_a_track)]] = True
    return wild
