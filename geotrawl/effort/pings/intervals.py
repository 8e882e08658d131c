"""The time that each ping stands for, and the chart of the intervals between pings."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import (
    HOUR,
    TIME_BITS,
    changes,
    codes,
    first_known,
    following,
    numbers,
    positive_ratio,
    preceding,
    texts,
    total,
    year_and_month,
)
from geotrawl.cube.products import Chart, Series
from geotrawl.effort.settings import TrackSettings
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, distance_km

INTERVAL_CLASSES_MIN = np.array([0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 480])
"""Upper bounds, each with 5% of grace for pings that come a little late."""


_SLACK = 0.15
"""The share of the usual interval by which a regular ping may be early or late."""
_SLOWEST_KEPT_KN, _FASTEST_KEPT_KN = 0.4, 8.05
_LONGEST_INTERVAL_S = 12 * HOUR
_SHORTEST_PAUSE_S = 600
"""No gear is hauled and shot in less, so a shorter hole is of pings that were not heard."""
_CHANGE_OF_RATE = 6
"""So many equal intervals in a row are no gaps."""


def seconds_stood_for(
    pings: pd.DataFrame, starts: Flags, interrupted: Flags, rules: TrackSettings, as_ices: bool
) -> tuple[Floats, Flags]:
    """Return each sorted ping's seconds, and whether a track leads to it from the one before.

    A ping stands for the time since the previous ping of its trip. One that `starts` a trip,
    follows a gap, or was `interrupted` by a harbour or land stands for the usual interval of its
    vessel and year, so that the expected hours are the true ones. ICES's rule gives twice that
    after a gap, and the time to the next ping at a trip's start.
    """
    time, vessel = pings["time"].to_numpy(), codes(pings, "vessel")
    group = np.cumsum(changes(vessel) if as_ices else changes(vessel, year_and_month(time)[0])) - 1
    elapsed = np.diff(time, prepend=time[:1])
    counted = ~starts & ~changes(group)
    usual = _quantile(group, elapsed, counted, 0.5)
    # A year with a single ping takes after its vessel's others.
    if (usual == 0).any():
        of_vessel = _quantile(vessel, elapsed, ~starts, 0.5)
        usual = np.where(usual > 0, usual, of_vessel[vessel[changes(group)]])
    continuous, longest = ~starts & ~interrupted, np.full(len(usual), rules.gap_min * 60)
    if not as_ices and (is_extract := _are_extracts(pings, group, rules)).any():
        usual, is_gap = _in_extracts(pings, group, elapsed, counted, is_extract, usual)
        continuous &= ~is_gap
    if rules.max_gap_min is None and not as_ices:
        longest = np.maximum(longest, (2 + _SLACK) * usual * (usual <= _LONGEST_INTERVAL_S))
    continuous &= elapsed <= longest[group]
    seconds, broken = elapsed.astype(float), np.flatnonzero(~continuous)
    stands_for = np.minimum((2 if as_ices else 1) * usual, longest)
    seconds[broken] = np.minimum(seconds[broken], stands_for[group[broken]])
    first = np.flatnonzero(starts)
    is_timed = ~following(starts if as_ices else ~continuous, True)[first]
    alone = np.minimum(usual, stands_for)[group[first]]
    seconds[first] = np.where(is_timed, seconds[np.minimum(first + 1, len(time) - 1)], alone)
    return seconds, continuous


def _are_extracts(pings: pd.DataFrame, group: Ints, rules: TrackSettings) -> Flags:
    """Flag the groups that never steam or lie still, as only their fishing has been kept."""
    speed, label = numbers(pings, "speed"), numbers(pings, "fishing")
    kept = (speed >= _SLOWEST_KEPT_KN) & (speed <= _FASTEST_KEPT_KN)
    if rules.use_fishing_column:
        kept = np.where(label >= 0, label == 1, kept)
    firsts = np.flatnonzero(changes(group))
    return np.add.reduceat(kept, firsts) >= 0.995 * np.diff(firsts, append=len(group))


def _in_extracts(
    pings: pd.DataFrame,
    group: Ints,
    elapsed: Ints,
    counted: Flags,
    is_extract: Flags,
    usual: Floats,
) -> tuple[Floats, Flags]:
    """Return each group's usual interval, and flag the steps of extracts where pings were removed.

    Those leave whole multiples of a regular interval. Where pings come at random, only a far longer
    step than usual is a gap. Nor is it one if the vessel made good its towing speed all the way.
    """
    counted = counted & is_extract[group]
    by_group = partial(np.add.reduceat, indices=np.flatnonzero(changes(group)))

    def is_regular(interval: Floats, share: float) -> Flags:
        steps = elapsed / np.maximum(interval, 1)[group]
        near = counted & (steps < 5.5)
        fits = near & (steps > 0.5) & (np.abs(steps - np.rint(steps)) < _SLACK)
        return by_group(fits) >= share * np.maximum(by_group(near), 1)

    shortest = _quantile(group, elapsed, counted, 0.1)
    usual = np.where(is_extract & is_regular(shortest, 0.9), shortest, usual)
    regular = is_regular(usual, 0.6)
    is_gap = counted & (
        elapsed > np.maximum(np.where(regular, 1.5, 10) * usual, _SHORTEST_PAUSE_S)[group]
    )
    run = np.cumsum(~is_gap | (np.abs(elapsed - preceding(elapsed, 0)) > _SLACK * elapsed))
    is_gap &= np.bincount(run)[run] < _CHANGE_OF_RATE
    at = np.flatnonzero(is_gap)
    lon, lat, speed = (numbers(pings, name) for name in ("lon", "lat", "speed"))
    miles = distance_km(lon[at - 1], lat[at - 1], lon[at], lat[at]) / KM_PER_NAUTICAL_MILE
    towed = (speed[at - 1] + speed[at]) / 2 * elapsed[at] / HOUR
    is_gap[at[np.abs(miles - towed) < 0.03 * towed]] = False
    steps = counted & ~is_gap & (~regular | (1.5 * usual < _SHORTEST_PAUSE_S))[group]
    return first_known(positive_ratio(by_group(elapsed * steps), by_group(steps)), usual), is_gap


def _quantile(group: NDArray[np.integer], elapsed: Ints, counted: Flags, share: float) -> Floats:
    """Return a quantile of the intervals by group; zero for a group with no interval."""
    groups = int(group.max(initial=0)) + 1
    keys = np.sort((group[counted].astype(np.int64) << TIME_BITS) + elapsed[counted])
    edges = np.searchsorted(keys, np.arange(groups + 1) << TIME_BITS)
    has, found = np.flatnonzero(np.diff(edges)), np.zeros(groups)
    place = edges[has] + share * (np.diff(edges)[has] - 1)
    around = keys[np.floor(place).astype(int)] + keys[np.ceil(place).astype(int)]
    found[has] = (around - 2 * (has << TIME_BITS)) / 2
    return found


def interval_histograms(fixes: pd.DataFrame) -> dict[str, Floats]:
    """Return, by gear, the hours along tracks in each of `INTERVAL_CLASSES_MIN`."""
    gears, classes = texts(fixes, "gear")[:-1], len(INTERVAL_CLASSES_MIN)
    place = np.searchsorted(INTERVAL_CLASSES_MIN[:-1] * 1.05, fixes["interval_min"].to_numpy())
    place += codes(fixes, "gear").astype(np.int64) * classes
    hours = total(
        place, fixes["hours"].to_numpy() * fixes["joined"].to_numpy(), len(gears) * classes
    )
    return {
        gear: row for gear, row in zip(gears, hours.reshape(-1, classes), strict=True) if row.any()
    }


def interval_charts(histograms: Mapping[str, Floats], names: Mapping[str, str]) -> list[Chart]:
    """Draw the `interval_histograms`, if any track has hours. `names` spells each gear."""
    series = tuple(
        Series(names[gear], INTERVAL_CLASSES_MIN, np.cumsum(hours) / hours.sum())
        for gear, hours in sorted(histograms.items())
        if hours.any()
    )
    caption = "The share of tracked fishing time at or below each interval between pings."
    labels = ("Interval (min)", "Share of hours")
    return [Chart("Ping intervals", caption, *labels, series, log_x=True)] if series else []
