"""Effort that is known only by area: gridded tables, and logbooks without tracks.

Both become a table of boxes:

    west, south, east, north, year, month (0 if unknown), gear
    hours, swept_km2, subsurface_km2, and landings_kg and value_eur where known
    beta                     NaN unless the source gives one
    vessels, vessels_all     lower bounds, for the gear and for all gears; 0 if unknown
    rows                     the rows of the user's file that it stands for
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Flags, Floats, Ints
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import (
    DAY,
    HOUR,
    codes,
    first_known,
    is_time,
    numbers,
    positive_ratio,
    total,
    year_and_month,
)
from geotrawl.effort.gears import NOT_NEEDED, ORIGINS, Rigs, tally_usage
from geotrawl.effort.places import sea_share
from geotrawl.effort.settings import GearSettings
from geotrawl.errors import listing
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.overlay import EDGES
from geotrawl.settings import name_key

LEAST_DAYS = 10
BY_TRACKS = "logged hours replaced by those of the tracks"
LEFT_OUT = "hours of trips without pings left out"


def distinct_boxes(table: pd.DataFrame) -> tuple[Ints, Floats]:
    """Return each row's place among the sorted, distinct (west, south, east, north)."""
    box = table.groupby(EDGES).ngroup().to_numpy()
    edges = np.empty((box.max(initial=-1) + 1, 4))
    edges[box] = table[EDGES].to_numpy()
    return box, edges


def _common(table: pd.DataFrame, rigs: Rigs, listing: bool) -> pd.DataFrame:
    catch = {n: np.fmax(numbers(table, n), 0) for n in CATCH if table[n].notna().any()}
    return table[[*EDGES, *(["file", "line"] if listing else [])]].assign(gear=rigs.gear, **catch)


def gridded_boxes(
    cells: pd.DataFrame, gears: Mapping[str, GearSettings], land: BaseGeometry | None, listing: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the boxes of a gridded source, and the use that they make of each gear.

    The swept area is the file's own, else its ratio × the box's sea area, else that of its hours.
    """
    rigs = Rigs.of(cells, gears)
    sea_km2 = box_area_km2(cells["south"], cells["north"], cells["east"] - cells["west"])
    if land is not None and cells[["sar", "subsurface_sar"]].notna().any(axis=None):
        box, edges = distinct_boxes(cells)
        sea_km2 *= sea_share(edges, land)[box]
    hours, sar = numbers(cells, "hours"), numbers(cells, "sar")
    given = first_known(numbers(cells, "swept_km2"), sar * sea_km2)
    speed_kn, speed_from = rigs.speed_kn(numbers(cells, "speed"))
    swept_km2 = first_known(given, rigs.swept_km2(hours, speed_kn))
    rigs.width_from[~np.isnan(given)] = speed_from[~np.isnan(given)] = ORIGINS.index(NOT_NEEDED)
    vessels = np.fmax(numbers(cells, "vessels"), 0)
    boxes = _common(cells, rigs, listing).assign(
        year=cells["year"].astype(np.int16),
        month=np.fmax(numbers(cells, "month"), 0).astype(np.int8),
        hours=np.where(np.isnan(hours) & (swept_km2 == 0), 0.0, hours),
        swept_km2=swept_km2,
        subsurface_km2=first_known(
            numbers(cells, "subsurface_sar") * sea_km2, rigs.subsurface_km2(swept_km2)
        ),
        beta=numbers(cells, "beta"),
        vessels=vessels,
        vessels_all=vessels,
        rows=cells["rows"].astype(np.int8),
    )
    return boxes, tally_usage(rigs, boxes, speed_kn, speed_from)


def event_times(events: pd.DataFrame) -> Ints:
    """Return when each log event is booked: on its catch date, else at the trip's end."""
    date = events["catch_date"].to_numpy()
    return np.where(is_time(date), date, events["arrival"].to_numpy())


def fishing_days(events: pd.DataFrame) -> Floats:
    """Each vessel and catch date is one day, split equally over its log events.

    Where a trip has no catch dates, its events share its days at sea, rounded up.
    """
    vessel = codes(events, "vessel").astype(np.int64)
    voyage, dated = events["voyage"].to_numpy(), is_time(events["catch_date"].to_numpy())
    day = pd.factorize(vessel * 2**20 + event_times(events) // DAY)[0]
    undated = total(voyage, dated)[voyage] == 0
    at_sea = np.maximum(np.ceil((events["arrival"] - events["departure"]).to_numpy() / DAY), 1)
    by_trip = at_sea / np.bincount(voyage)[voyage]
    return np.where(undated, by_trip, positive_ratio(1.0, total(day, ~undated)[day]))


def measured_hours_per_day(events: pd.DataFrame, rigs: Rigs) -> pd.DataFrame:
    """Sum the fishing `hours` and `days` by gear, over the trips that have `trip_hours`."""
    voyage, hours = events["voyage"].to_numpy(), events["trip_hours"].to_numpy()
    days = events["days"].to_numpy() * (hours > 0)
    hours = hours * positive_ratio(days, total(voyage, days)[voyage], 0.0)
    sums = pd.DataFrame({"gear": np.asarray(rigs.gear), "hours": hours, "days": days})
    return sums.groupby("gear").sum()


def logged_hours(events: pd.DataFrame) -> Floats:
    """Return the hours that the logbook itself states, or that its haul times give."""
    start, end = events["start_time"].to_numpy(), events["end_time"].to_numpy()
    hauled = is_time(start) & is_time(end) & (end > start)
    hauls = np.where(hauled, (end * hauled - start * hauled) / HOUR, np.nan)
    return first_known(numbers(events, "hours"), hauls)


def estimated_hours(events: pd.DataFrame, hours_per_day: Floats) -> Floats:
    """Return fishing days × hours a day, but in no trip more than its time at sea."""
    voyage = events["voyage"].to_numpy()
    hours = events["days"].to_numpy() * hours_per_day
    at_sea = (events["arrival"] - events["departure"]).to_numpy() / HOUR
    fits = np.minimum(positive_ratio(at_sea, total(voyage, hours)[voyage], 1.0), 1)
    return hours * np.where(at_sea > 0, fits, 1)


def logbook_boxes(
    events: pd.DataFrame, gears: Mapping[str, GearSettings], listing: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the boxes of log events that have a rectangle and `hours`, and their use of gears."""
    rigs, hours = Rigs.of(events, gears), events["hours"].to_numpy()
    speed_kn, speed_from = rigs.speed_kn(numbers(events, "speed"))
    speed_from[hours == 0] = ORIGINS.index(NOT_NEEDED)
    swept_km2 = rigs.swept_km2(hours, speed_kn)
    year, month = year_and_month(event_times(events))
    boxes = _common(events, rigs, listing).assign(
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
    return boxes, tally_usage(rigs, boxes, speed_kn, speed_from)


def untracked_hours(
    events: pd.DataFrame,
    fished: Flags,
    gears: Mapping[str, GearSettings],
    per_day: Mapping[str, float],
    estimate_untracked: bool,
    account: Account,
) -> Floats:
    """Return the hours to book by rectangle, and account for those that the file stated."""
    at_sea = (events["arrival"] - events["departure"]).to_numpy() / HOUR
    # Pings that follow most of a trip and show no fishing are believed.
    tracked = fished | (events["seen_hours"].to_numpy() > at_sea / 2)
    left_out = ~tracked & (not estimate_untracked)
    stated = np.fmax(events["hours"].to_numpy(), 0)
    account.add(BY_TRACKS, hours=stated[tracked].sum())
    account.add(LEFT_OUT, hours=stated[left_out].sum())

    rigs, logged = Rigs.of(events, gears), logged_hours(events)
    known = [k.stated.hours_per_day or per_day.get(name_key(k.name)) for k in rigs.kinds]
    estimate = estimated_hours(events, rigs.by_row([hours or 24 for hours in known]))
    hours = first_known(logged, estimate) * (~tracked & ~left_out)
    account.add_hours_read(hours[events["hours"].isna().to_numpy()].sum())

    estimated = np.unique(rigs.kind[np.isnan(logged) & (hours > 0)])
    rates = {rigs.kinds[kind].name: known[kind] for kind in estimated}
    if given := [f"{gear} {rate:.1f} h" for gear, rate in rates.items() if rate]:
        account.ledger.assume(
            f"{account.source}: a fishing day without tracks counts as {listing(given)}, from "
            "the gear's hours_per_day or else from its tracked trips."
        )
    if guessed := [gear for gear, rate in rates.items() if not rate]:
        account.ledger.warn(
            f"{account.source}: the fishing days of {listing(guessed)} have neither tracks nor "
            "hours, and count as 24 h each, up to the time at sea. That is an upper bound; "
            "set hours_per_day under [gears]."
        )
    return hours
