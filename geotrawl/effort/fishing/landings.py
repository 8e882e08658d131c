"""Sharing each log event's landings over the pings that caught them."""

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats, Ints
from geotrawl.cube.schema import CATCH
from geotrawl.effort.columns import find, numbers, positive_ratio, total
from geotrawl.effort.fishing.trips import Logbook, place_keys


def share_landings(
    logbook: Logbook, event_gear: Ints, pings: pd.DataFrame, ping_gear: Ints
) -> tuple[dict[str, Floats], Flags]:
    """Return the fishing pings' `CATCH`, and whether each event was placed.

    An event's catch goes to the pings of its trip and gear in proportion to their hours: to
    those of its day and rectangle, else of its day, else to all. If none has its gear, it goes
    to the whole trip. Gears are numbered alike for events and pings.
    """
    gears = int(max(event_gear.max(initial=0), ping_gear.max(initial=0))) + 1
    trip, hours = pings["voyage"].to_numpy(), pings["hours"].to_numpy()
    levels = zip(
        (*place_keys(logbook.trip * gears + event_gear, *logbook.event_places), logbook.trip),
        (*place_keys(trip * gears + ping_gear, *logbook.ping_places(pings)), trip),
        strict=True,
    )
    catch = {name: np.fmax(numbers(logbook.events, name), 0) for name in CATCH}
    shared = {name: np.zeros(len(pings)) for name in CATCH}
    placed = np.zeros(len(logbook.events), bool)
    for of_events, of_pings in levels:
        waiting = np.flatnonzero(~placed)
        keys, pool = np.unique(of_events[waiting], return_inverse=True)
        found = find(keys, of_pings)
        rows = np.flatnonzero(found >= 0)
        pool_hours = total(found[rows], hours[rows], len(keys))
        for name in CATCH:
            rate = positive_ratio(total(pool, catch[name][waiting], len(keys)), pool_hours, 0.0)
            shared[name][rows] += rate[found[rows]] * hours[rows]
        placed[waiting] = pool_hours[pool] > 0
    return shared, placed
