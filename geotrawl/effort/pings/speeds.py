"""What a track shows of a vessel's speed, besides what each ping reports.

All arrays are over sorted pings. `linked` says that a track leads to a ping from the one before,
and `km` and `seconds` are that step's.
"""

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.compiled import compiled, given, loop
from geotrawl.core.frames import HOUR, changes, following, positive_ratio
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, distance_km

CLOSE_S = 630
"""Between pings that are no further apart, the line is taken as the true track."""
SHORTEST_TOW_H = 0.25

_HALF_WINDOW_S, _SAMPLES_A_SIDE = 330, 4
_CONTRADICTED, _LEAST_EXCESS_KN = 2.0, 1.5
_STILL_KM, _STILL_KN, _STILL_H = 0.1, 0.3, 4.0


def _windows(time: Ints, close: Flags) -> tuple[Ints, Ints]:
    """Return the first and last ping of some eleven minutes around each, or of its neighbours."""
    clock = (
        time
        + np.cumsum(~close) * (2 * _HALF_WINDOW_S)
        - np.cumsum(np.diff(time, prepend=time[:1]) * ~close)
    )
    own = np.arange(len(time))
    first = np.searchsorted(clock, clock - _HALF_WINDOW_S)
    last = np.searchsorted(clock, clock + _HALF_WINDOW_S, "right") - 1
    return np.minimum(first, own - close), np.maximum(last, own + following(close, False))


def by_positions(
    reported: Floats, time: Ints, lon: Floats, lat: Floats, km: Floats, close: Flags
) -> Floats:
    """Return the speeds in knots, but the positions' where those differ by over a factor of two.

    The length of the track bounds the true speed from above, and the way made good from below.
    """
    if not close.any():
        return reported
    first, last = _windows(time, close)
    miles_h = HOUR / KM_PER_NAUTICAL_MILE
    seconds, track_km = time[last] - time[first], np.cumsum(km * close)
    most = positive_ratio(miles_h, seconds) * (track_km[last] - track_km[first])
    least = positive_ratio(miles_h, seconds) * distance_km(
        lon[first], lat[first], lon[last], lat[last]
    )
    # A true change of speed within the window contradicts nothing, so its mean is tested too.
    sums = np.cumsum(np.append(0, np.nan_to_num(reported)))
    counts = np.cumsum(np.append(0, ~np.isnan(reported)))
    mean = positive_ratio(1.0, counts[last + 1] - counts[first]) * (sums[last + 1] - sums[first])
    too_high = np.minimum(reported, mean) > _CONTRADICTED * most
    too_low = least > _CONTRADICTED * np.maximum(reported, mean) + _LEAST_EXCESS_KN
    return np.select([too_high, too_low], [most, least], reported)


def held_speed(speed_kn: Floats, time: Ints, close: Flags) -> Floats:
    """Return the median speed of some eleven minutes around each ping.

    A dredger's speed swings as it turns and hauls, and one AIS ping's with the swell.
    """
    if not close.any():
        return speed_kn
    first, last = _windows(time, close)
    own = np.arange(len(time))
    reach = np.minimum(own - first, last - own)
    reach[time[own + reach] - time[own - reach] > 2 * _HALF_WINDOW_S] = 0
    return _medians(np.asarray(speed_kn, float), reach)


@compiled
def _medians(values: Floats, reach: Ints) -> Floats:
    """Take the median of a few values, spread evenly over `reach` to each side."""
    found, ordered = values.copy(), np.empty(2 * _SAMPLES_A_SIDE + 1)
    for row in range(len(values)):
        side, count = min(reach[row], _SAMPLES_A_SIDE), 0
        if side == 0 or np.isnan(values[row]):
            continue
        for step in range(-side, side + 1):
            value = values[row + int(step * reach[row] / side)]
            if np.isnan(value):
                continue
            place = count
            while place > 0 and ordered[place - 1] > value:
                ordered[place] = ordered[place - 1]
                place -= 1
            ordered[place] = value
            count += 1
        found[row] = ordered[count // 2]
    return found


def lies_still(km: Floats, seconds: Ints, linked: Flags, speed_kn: Floats) -> Flags:
    """Flag the pings of a vessel that has stayed on one spot for hours, as at a quay."""
    stays = linked & (km < _STILL_KM)
    stays &= (km * HOUR < _STILL_KN * KM_PER_NAUTICAL_MILE * seconds) | (speed_kn < _STILL_KN)
    return ~_in_short_runs(~stays, seconds * stays, _STILL_H * HOUR)


def passes_through(chosen: Flags, hours: Floats, linked: Flags) -> Flags:
    """Flag runs of chosen pings that are too short for a tow, between pings that are not chosen."""
    # A run at the end of a track may have gone on for any time.
    amounts = np.where(linked & following(linked, False), hours, SHORTEST_TOW_H)
    return chosen & _in_short_runs(changes(chosen) | ~linked, amounts, SHORTEST_TOW_H)


def _in_short_runs(starts: Flags, amounts: Floats | Ints, least: float) -> Flags:
    """Flag the rows of the runs whose amounts add up to less than `least`."""
    short = np.zeros(len(starts), bool)
    _flag_short_runs(starts, given(amounts), least, short)
    return short


@loop
def _flag_short_runs(starts: Flags, amounts: Floats, least: float, short: Flags) -> None:
    # Forward, a run's last row learns its whole amount. Backward, it tells the others.
    so_far = 0.0
    for row in range(len(starts)):
        so_far = amounts[row] + (0.0 if starts[row] else so_far)
        short[row] = so_far < least
    for row in range(len(starts) - 1, 0, -1):
        short[row - 1] = short[row - 1] if starts[row] else short[row]
