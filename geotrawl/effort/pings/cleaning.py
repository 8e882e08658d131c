"""Setting aside pings that cannot be true, that repeat, or that are not at sea."""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.compiled import compiled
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
    total,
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
        pings = account.keep(pings, {reason: _too_soon(key, rules.min_interval_min * 60)})
    return pings


@compiled
def _too_soon(key: Ints, seconds: float) -> Flags:
    """Flag each sorted key that is less than `seconds` past the last one that was not flagged."""
    flagged = np.zeros(len(key), np.bool_)
    kept = 0
    for row in range(1, len(key)):
        if key[row] - key[kept] < seconds:
            flagged[row] = True
        else:
            kept = row
    return flagged


def wild_dates(pings: pd.DataFrame) -> Flags:
    """Flag runs of sorted pings that lie `FAR_YEARS` from a five times longer run of the vessel."""
    new_vessel, time = changes(codes(pings, "vessel")), pings["time"].to_numpy()
    starts = np.flatnonzero(new_vessel | (np.diff(time, prepend=time[:1]) > FAR_YEARS * 365 * DAY))
    sizes = np.diff(starts, append=len(time))
    largest = pd.Series(sizes).groupby(np.cumsum(new_vessel[starts])).transform("max").to_numpy()
    return np.repeat(5 * sizes <= largest, sizes)


def are_rounded(pings: pd.DataFrame) -> Flags:
    """Flag the sorted pings of vessels whose positions are rounded to a minute, 0.005° or worse."""
    vessel, lon, lat = codes(pings, "vessel"), pings["lon"].to_numpy(), pings["lat"].to_numpy()
    moved, round_number = changes(vessel, lon, lat), np.zeros(len(pings), bool)
    for steps in (60, 200):
        off = np.maximum(*(np.abs(x * steps - np.rint(x * steps)) for x in (lon, lat)))
        round_number |= off < 0.04
    return (total(vessel, round_number & moved) > 0.9 * total(vessel, moved))[vessel]


def frozen_positions(pings: pd.DataFrame, max_gap_min: float) -> Flags:
    """Flag sorted pings that repeat the position before them, although their speed says they move.

    It takes two repeats or more, over which the speeds add up to 2 km. Where a vessel's positions
    are rounded to a minute or 0.005° or worse, it takes 20 km, and the speed must repeat as well.
    """
    vessel, lon, lat = codes(pings, "vessel"), pings["lon"].to_numpy(), pings["lat"].to_numpy()
    moved, speed = changes(vessel, lon, lat), numbers(pings, "speed")
    stuck = ~moved & (speed >= _UNDER_WAY_KN)
    if stuck.sum() < 2:
        return np.zeros(len(pings), bool)
    rounded = are_rounded(pings)
    stuck &= ~(rounded & changes(speed))
    time, run = pings["time"].to_numpy(), np.cumsum(moved) - 1
    hours = np.minimum(np.diff(time, prepend=time[:1]), max_gap_min * 60) / HOUR
    km = total(run, np.where(stuck, speed * hours * KM_PER_NAUTICAL_MILE, 0))[run]
    far = km > np.where(rounded, _FROZEN_KM_IF_ROUNDED, _FROZEN_KM)
    return stuck & far & (total(run, stuck) >= 2)[run]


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
            kept = np.flatnonzero(~wild)
            jump_ends = np.flatnonzero(jumps(kept[:-1], kept[1:])) + 1

    jumped = np.zeros(len(kept), bool)
    jumped[jump_ends] = True
    cut = jumped | changes(vessel[kept])
    cut[1:] |= np.diff(time[kept]) > rules.gap_min * 60
    alone = cut & following(cut, True)
    from_a_track = jumped & ~preceding(alone, True)
    to_a_track = following(jumped, False) & ~following(alone, True)
    wild[kept[alone & (from_a_track | to_a_track)]] = True
    return wild
