"""Trips that have dates but no clock times."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Ints
from geotrawl.core.frames import NO_TIME, changes, codes
from geotrawl.core.notes import Ledger, Note
from geotrawl.io.tables.table import Block
from geotrawl.io.values.times import DAY, lacks_clock, read_times
from geotrawl.sources.layout import Layout

DATES_ONLY = {"departure_is_date": "bool", "arrival_is_date": "bool"}

WHOLE_DAYS = Note(
    "trips-without-clock",
    "assumed",
    "{key}: {n:,} rows have no time of day, so their trips last from the start of the day of "
    "departure to the end of the day of arrival. Two trips share the day on which they meet.",
    public=("key",),
)


def whole_days(layout: Layout, block: Block, departure: Ints, arrival: Ints) -> dict[str, NDArray]:
    """Let a trip without clock times last from the start of one day to the end of another."""
    zone, order = getattr(layout.source, "time_zone", None), layout.date_order
    times, bare, midnight = {"departure": departure, "arrival": arrival}, {}, {}
    for name, seconds in times.items():
        places = layout.found[name]
        bare[name] = lacks_clock(block, places)
        written = seconds if zone is None else read_times(block, places, order)[0]
        if bare[name].any():
            times[name] = np.where(
                bare[name], read_times(block, places[:1], order, zone)[0], seconds
            )
            written = np.where(bare[name], read_times(block, places[:1], order)[0], written)
        midnight[name] = (times[name] != NO_TIME) & (written % DAY == 0)
    # Workbooks and databases fill an empty clock with 00:00, which gives day trips no length.
    instant = midnight["arrival"] & (times["departure"] == times["arrival"])
    filled = (midnight["arrival"] == (times["arrival"] != NO_TIME)).all()
    filled &= len(layout.found["arrival"]) == 1 or instant.any()
    is_date = {
        f"{name}_is_date": midnight[name] & (bare[name] | instant | filled) for name in times
    }
    times["arrival"] = times["arrival"] + is_date["arrival_is_date"] * (DAY - 1)
    return {**times, **is_date}


def share_days(rows: pd.DataFrame, name: str, ledger: Ledger) -> None:
    """Divide, in place, each day on which one trip ends and the next starts without a clock time.

    The day goes by whichever clock time is known, and else is halved. The `DATES_ONLY` are removed.
    """
    open_start, open_end = (rows.pop(column).to_numpy() for column in DATES_ONLY)
    if not (open_start | open_end).any():
        return
    ledger.say(WHOLE_DAYS, key=name, n=np.count_nonzero(open_start | open_end))
    times = [rows[column].to_numpy(copy=True) for column in ("departure", "arrival")]
    vessel = codes(rows, "vessel").astype(np.int64) << 32 | codes(rows, "country") + np.int64(1)
    order = np.lexsort((times[1], times[0], vessel))
    order = order[(times[0][order] != NO_TIME) & (times[1][order] >= times[0][order])]
    first = changes(vessel[order], times[0][order], times[1][order])
    trips = order[first]
    start, end = times[0][trips], times[1][trips]
    ends_open, starts_open = open_end[trips[:-1]], open_start[trips[1:]]
    overlap = end[:-1] - start[1:]
    meet = np.select(
        [ends_open & starts_open, ends_open], [start[1:] + (overlap + 1) // 2, start[1:]], end[:-1]
    )
    shared = (vessel[trips[1:]] == vessel[trips[:-1]]) & (ends_open | starts_open)
    shared &= (overlap > 0) & (overlap < DAY) & (meet >= start[:-1]) & (meet <= end[1:])
    end[:-1][shared] = start[1:][shared] = meet[shared]
    for column, values, by_trip in zip(("departure", "arrival"), times, (start, end), strict=True):
        values[order] = by_trip[np.cumsum(first) - 1]
        rows[column] = values
