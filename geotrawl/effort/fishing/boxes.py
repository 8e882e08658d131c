"""Effort that is known only by area: gridded tables, and logbooks without tracks.

Both become a table of boxes:

    west, south, east, north, year, month (0 if unknown), gear
    hours, swept_km2, subsurface_km2, and landings_kg and value_eur where known
    width_m                  0 unless the gear is towed over the seabed
    beta                     NaN unless the source gives one
    vessels, vessels_all     lower bounds, for the gear and for all gears; 0 if unknown
    rows                     the rows of the user's file that it stands for
    lot                      see `effort.lots`
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Floats, Ints
from geotrawl.cube.schema import CATCH
from geotrawl.effort.columns import (
    codes,
    is_time,
    numbers,
    year_and_month,
)
from geotrawl.effort.gears import NOT_NEEDED, ORIGINS, Rigs, tally_usage
from geotrawl.effort.settings import GearSettings
from geotrawl.grid.overlay import EDGES


def distinct_boxes(table: pd.DataFrame) -> tuple[Ints, Floats]:
    """Return each row's place among the sorted, distinct (west, south, east, north)."""
    box = table.groupby(EDGES).ngroup().to_numpy()
    edges = np.empty((box.max(initial=-1) + 1, 4))
    edges[box] = table[EDGES].to_numpy()
    return box, edges


def common_columns(table: pd.DataFrame, rigs: Rigs, listing: bool) -> pd.DataFrame:
    catch = {n: np.fmax(numbers(table, n), 0) for n in CATCH if table[n].notna().any()}
    return table[[*EDGES, *(["file", "line"] if listing else [])]].assign(
        gear=rigs.gear,
        width_m=np.where(rigs.is_towed, rigs.width_m, 0).astype(np.float32),
        lot=np.arange(len(table), dtype=np.int32),
        **catch,
    )


def event_times(events: pd.DataFrame) -> Ints:
    """Return when each log event is booked: on its catch date, else at the trip's end."""
    date = events["catch_date"].to_numpy()
    return np.where(is_time(date), date, events["arrival"].to_numpy())


def logged_sweep(events: pd.DataFrame, rigs: Rigs) -> tuple[Floats, pd.DataFrame]:
    """Return the area that log events sweep in their `hours`, and their use of gears."""
    hours = events["hours"].to_numpy()
    speed_kn, speed_from = rigs.speed_kn(numbers(events, "speed"))
    speed_from[hours == 0] = ORIGINS.index(NOT_NEEDED)
    swept_km2 = rigs.swept_km2(hours, speed_kn)
    effort = events[["hours", "landings_kg"]].assign(swept_km2=swept_km2, rows=1)
    return swept_km2, tally_usage(rigs, effort, speed_kn, speed_from)


def logbook_boxes(
    events: pd.DataFrame, gears: Mapping[str, GearSettings], listing: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the boxes of log events that have a rectangle and `hours`, and their use of gears."""
    rigs, hours = Rigs.of(events, gears), events["hours"].to_numpy()
    swept_km2, usage = logged_sweep(events, rigs)
    year, month = year_and_month(event_times(events))
    boxes = common_columns(events, rigs, listing).assign(
        year=year,
        month=month,
        hours=hours,
        swept_km2=swept_km2,
        subsurface_km2=rigs.subsurface_km2(swept_km2),
        beta=np.nan,
        rows=np.ones(len(events), np.int8),
    )
    vessel = pd.Series(codes(events, "vessel"))
    for name, keys in (("vessels", ["gear"]), ("vessels_all", [])):
        groups = [boxes[key] for key in ("west", "south", "year", *keys)]
        boxes[name] = vessel.groupby(groups, observed=True).transform("nunique").astype(float)
    return boxes, usage
