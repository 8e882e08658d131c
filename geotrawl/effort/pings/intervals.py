"""The time that each ping stands for, and the chart of the intervals between pings."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import TIME_BITS, codes, following, texts, total
from geotrawl.cube.products import Chart, Series

INTERVAL_CLASSES_MIN = np.array([0.2, 0.5, 1, 2, 5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 240, 480])
"""Upper bounds, each with 5% of grace for pings that come a little late."""


def seconds_stood_for(
    vessel: NDArray[np.integer], time: Ints, starts: Flags, interrupted: Flags, max_gap_s: float
) -> tuple[Floats, Flags]:
    """Return each sorted ping's seconds, and whether a track leads to it from the one before.

    A ping stands for the time since the previous ping of its trip, and one that `starts` a trip
    for the time to the next. After a gap, or where the vessel was `interrupted` by a harbour or
    by land, it stands for twice the vessel's median interval, at most `max_gap_s`, and at most
    the time that passed. The only ping of a trip stands for the median itself.
    """
    elapsed = np.diff(time, prepend=time[:1])
    median = _median_by_vessel(vessel, elapsed, ~starts)
    continuous = ~starts & ~interrupted & (elapsed <= max_gap_s)
    seconds = elapsed.astype(float)
    broken = np.flatnonzero(~continuous)
    usual = median[vessel[broken]]
    seconds[broken] = np.minimum(seconds[broken], np.minimum(2 * usual, max_gap_s))
    first = np.flatnonzero(starts)
    alone = following(starts, True)[first]
    next_ping = np.minimum(first + 1, len(time) - 1)
    seconds[first] = np.where(
        alone, np.minimum(median[vessel[first]], max_gap_s), seconds[next_ping]
    )
    return seconds, continuous


def _median_by_vessel(vessel: NDArray[np.integer], elapsed: Ints, counted: Flags) -> Floats:
    """Return the median interval by vessel code; zero for a vessel with no interval."""
    vessels = int(vessel.max(initial=0)) + 1
    keys = np.sort((vessel[counted].astype(np.int64) << TIME_BITS) + elapsed[counted])
    edges = np.searchsorted(keys, np.arange(vessels + 1) << TIME_BITS)
    has = np.flatnonzero(np.diff(edges))
    middle = edges[has] + edges[has + 1] - 1
    median = np.zeros(vessels)
    median[has] = (keys[middle // 2] + keys[(middle + 1) // 2] - 2 * (has << TIME_BITS)) / 2
    return median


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
