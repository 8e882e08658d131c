"""Sharing each log event's landings over the pings that caught them."""

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Floats, Ints, expand
from geotrawl.effort.columns import changes, positive_ratio, total
from geotrawl.effort.fishing.trips import Logbook, Places


def share_landings(
    logbook: Logbook, event_gear: Ints, lots: Places, lot_gear: Ints, hours: Floats
) -> pd.DataFrame:
    """Return the `share` of each `event`'s catch that goes to each `lot` of fishing pings.

    The catch goes to the pings of its logged haul. Else it goes to those of its trip and gear: of
    its day and rectangle, else of its rectangle, else of its day, else to all. If none has its
    gear, it goes to the whole trip. The pings share it by their hours. Gears are numbered alike
    for events and lots.
    """
    gears = int(max(event_gear.max(initial=0), lot_gear.max(initial=0))) + 1
    events = logbook.event_places
    # Where one haul is logged in several rectangles, each keeps its own catch.
    order = np.lexsort((events.rectangle, events.haul))
    rectangles = total(events.haul[order] + 1, changes(events.haul[order], events.rectangle[order]))
    divided = rectangles[events.haul + 1] > 1
    of_events, of_lots = events.keys(event_gear, gears), lots.keys(lot_gear, gears)
    levels = [
        (np.where(divided, events.haul_and_rectangle, -1), lots.haul_and_rectangle),
        (events.haul, lots.haul),
        *((of_events[by], of_lots[by]) for by in ("day and rectangle", "rectangle", "day", "trip")),
        (events.trip, lots.trip),
    ]
    waiting, timed, found = np.arange(len(events.trip)), np.flatnonzero(hours > 0), []
    for event_key, lot_key in levels:
        ranked = timed[np.argsort(lot_key[timed], kind="stable")]
        first, end = (
            np.searchsorted(lot_key[ranked], event_key[waiting], s) for s in ("left", "right")
        )
        sizes = (end - first) * (event_key[waiting] >= 0)
        row, step = expand(sizes)
        found.append((waiting[row], ranked[first[row] + step]))
        waiting = waiting[sizes == 0]
    event, lot = map(np.concatenate, zip(*found, strict=True))
    share = positive_ratio(hours[lot], total(event, hours[lot])[event])
    return pd.DataFrame({"lot": lot.astype(np.int32), "event": event, "share": share})
