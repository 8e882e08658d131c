"""From tows, given by their ends or as lines, to fixes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats, expand
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import (
    DAY,
    HOUR,
    changes,
    codes,
    first_known,
    in_name_order,
    is_time,
    numbers,
    positive_ratio,
    preceding,
    rows_of,
    total,
    year_and_month,
)
from geotrawl.effort.fishing.cleaning import BAD_POSITION, BAD_TIME, NULL_ISLAND, out_of_reach
from geotrawl.effort.fishing.simultaneous import one_tow_at_a_time
from geotrawl.effort.gears import NO_GEAR, ORIGINS, REPORTED, Rigs, tally_usage
from geotrawl.effort.places import distance_km, is_position
from geotrawl.effort.settings import GearSettings
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE
from geotrawl.settings import FIRST_YEAR, LAST_YEAR

ENDS = ["start_lon", "start_lat", "end_lon", "end_lat"]
# A shorter leg that is too fast more likely has a wrong time than a wrong position.
SUSPECT_KM, _LONGEST_KM = 150.0, 600.0


def clean_tows(
    legs: pd.DataFrame, gears: Mapping[str, GearSettings], max_speed_kn: float, account: Account
) -> pd.DataFrame:
    """Return the legs of the sound tows, with their `km`, in an order of their own."""
    first = changes(legs["tow"].to_numpy())
    tow = np.cumsum(first) - 1
    lon0, lat0, lon1, lat1 = (legs[name].to_numpy() for name in ENDS)
    placed = is_position(lon0, lat0) & is_position(lon1, lat1)
    km = distance_km(*(np.where(placed, ends, 0.0) for ends in (lon0, lat0, lon1, lat1)))
    hours, year = legs["hours"].to_numpy(), legs["year"].to_numpy()
    too_fast = out_of_reach(km, hours * HOUR, max_speed_kn)
    legs = legs.assign(rows=first, km=km, too_fast=too_fast)
    legs = legs.assign(**{n: in_name_order(legs, n) for n in ("vessel", "gear", "metier")})
    identified = is_time(legs["start_time"].to_numpy()) & (codes(legs, "vessel") >= 0)
    repeats = legs.duplicated(["vessel", "start_time", "end_time", "gear", "rows", *ENDS])

    def any_leg(flags: Flags) -> Flags:
        return (total(tow, flags) > 0)[tow]

    faults = {
        BAD_TIME: any_leg(~((year >= FIRST_YEAR) & (year <= LAST_YEAR))),
        "tow ends before it starts": any_leg(hours < 0),
        BAD_POSITION: any_leg(~placed),
        NULL_ISLAND: any_leg(((lon0 == 0) & (lat0 == 0)) | ((lon1 == 0) & (lat1 == 0))),
        "impossible jump": any_leg(
            (too_fast & (km > SUSPECT_KM)) | (np.isnan(hours) & (km > _LONGEST_KM))
        ),
        NO_GEAR: (codes(legs, "gear") < 0) & (codes(legs, "metier") < 0),
        "repeated tow": ~any_leg(~(identified & repeats.to_numpy())),
    }
    legs = account.keep(legs, faults)
    legs = one_tow_at_a_time(legs, Rigs.of(legs, gears), account)
    if fast := len(np.unique(legs["tow"].to_numpy()[legs["too_fast"].to_numpy()])):
        account.ledger.warn(
            f"{account.source}: {fast:,} tows imply a speed above {max_speed_kn:g} kn. They are "
            "used as they stand; check their times and positions."
        )
    starts = np.flatnonzero(legs["rows"].to_numpy())
    keys = ["vessel", "year", "start_time", *ENDS, "gear", "width_m", "hours"]
    order = rows_of(legs, starts).sort_values(keys, na_position="first").index.to_numpy()
    place, within = expand(np.diff(starts, append=len(legs))[order])
    return rows_of(legs, starts[order][place] + within)


def tow_fixes(
    legs: pd.DataFrame, gears: Mapping[str, GearSettings], account: Account
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the fixes of clean tows, and the use that they make of each gear.

    A tow sweeps its width along the distance steamed: speed × time if the file has both, else
    its length. One that ends where it began is taken to have moved at the gear's speed.
    """
    rigs = Rigs.of(legs, gears)
    first, stated = legs["rows"].to_numpy(), legs["hours"].to_numpy()
    tow = np.cumsum(first) - 1
    km, reported = legs["km"].to_numpy(), legs["speed"].to_numpy()
    moved = (total(tow, km) > 0)[tow]
    made_good = positive_ratio(km / KM_PER_NAUTICAL_MILE, stated * moved)
    speed_kn, speed_from = rigs.speed_kn(
        first_known(np.where(reported > 0, reported, np.nan), made_good)
    )
    hours = first_known(stated, positive_ratio(km / KM_PER_NAUTICAL_MILE, speed_kn))
    account.add_hours_read(np.nansum(hours[np.isnan(stated)]))
    by_length = rigs.is_towed & moved & ~((stated > 0) & (reported > 0))
    swept_km2 = np.where(by_length, km * rigs.width_m / 1000, rigs.swept_km2(hours, speed_kn))
    speed_from[by_length & (stated == 0)] = ORIGINS.index(REPORTED)
    fixes, ends = leg_fixes(legs, rigs, hours, swept_km2, rigs.is_towed)
    return fixes, tally_usage(rigs, ends, speed_kn, speed_from)


def leg_fixes(
    legs: pd.DataFrame, rigs: Rigs, hours: Floats, swept_km2: Floats, has_swath: Flags
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the fixes of straight legs, each a lot; and those that end a leg, with its effort."""
    first = legs["rows"].to_numpy()
    tow = np.cumsum(first) - 1
    start, end = legs["start_time"].to_numpy(), legs["end_time"].to_numpy()
    year, timed = legs["year"].to_numpy(np.int16), is_time(start)
    new_year = (year - 1970).astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)
    # Replay needs an order in time, so undated tows are scattered through their year.
    some_time = np.random.default_rng(0).integers(0, 365 * DAY, len(legs))[tow]
    start = np.where(timed, start, new_year + some_time)
    end = np.where(timed & is_time(end), end, start)
    ends = legs[[name for name in ("vessel", "file", "line") if name in legs]].assign(
        gear=rigs.gear,
        time=end,
        year=year,
        month=year_and_month(start[first][tow])[1] * timed,
        lon=legs["end_lon"],
        lat=legs["end_lat"],
        joined=True,
        interval_min=(legs["hours"].to_numpy() * 60).astype(np.float32),
        width_m=np.where(has_swath, rigs.width_m, 0).astype(np.float32),
        hours=hours,
        swept_km2=swept_km2,
        subsurface_km2=rigs.subsurface_km2(swept_km2),
        rows=first.astype(np.int8),
        lot=np.arange(len(legs), dtype=np.int32),
        **{name: np.fmax(numbers(legs, name), 0) for name in CATCH if legs[name].notna().any()},
    )
    return _with_starts(ends, legs, start), ends


def _with_starts(ends: pd.DataFrame, legs: pd.DataFrame, start_time: np.ndarray) -> pd.DataFrame:
    """Put a fix with no effort before each leg that does not go on from the last one."""
    lon0, lat0, lon1, lat1 = (legs[name].to_numpy() for name in ENDS)
    begins = legs["rows"].to_numpy() | (lon0 != preceding(lon1, 0)) | (lat0 != preceding(lat1, 0))
    leg, within = expand(1 + begins)
    added = begins[leg] & (within == 0)
    fixes = rows_of(ends, leg)
    amounts = [name for name in ("hours", "swept_km2", "subsurface_km2", *CATCH) if name in fixes]
    return fixes.assign(
        lon=np.where(added, lon0[leg], lon1[leg]),
        lat=np.where(added, lat0[leg], lat1[leg]),
        time=np.where(added, start_time[leg], fixes["time"]),
        joined=~added,
        rows=fixes["rows"] * added,
        **{name: np.where(added, 0.0, fixes[name]) for name in amounts},
    )
