"""From tows, given by their ends or as lines, to fixes. No vessel makes two tows at once."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.core.frames import (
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
    time_key,
    total,
    year_and_month,
)
from geotrawl.core.notes import Answer, Note, Question, Words, words
from geotrawl.core.questions import Unanswered
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.core.sizes import SIZES
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import (
    BAD_POSITION,
    BAD_TIME,
    NO_GEAR,
    NULL_ISLAND,
    Account,
    refuse_if_empty,
)
from geotrawl.effort.catch import CatchWriter
from geotrawl.effort.clean_files import row_lots
from geotrawl.effort.duplicates import SeenRows
from geotrawl.effort.gear_usage import tally_usage
from geotrawl.effort.gears import ORIGINS, REPORTED, Rigs
from geotrawl.effort.pings.cleaning import ON_LAND, out_of_reach
from geotrawl.effort.places import Land
from geotrawl.effort.scanned import RawRecords, ScanContext, Scanned, stored_land
from geotrawl.effort.settings import GearSettings
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, distance_km, is_position
from geotrawl.sources.settings import TowSource
from geotrawl.sources.tows import read_tows

RESENT = "tow that a later row corrects"
SHARED_TIME = "time shared with another tow"

ENDS = ["start_lon", "start_lat", "end_lon", "end_lat"]
_LONGEST_KM = 600.0
_NEAR_KM = 10.0
_TRIED_FOR_LAND = 200

_WHICH_HEMISPHERES = Question(
    "which-hemispheres",
    "{source}: the tows are on land, around {lat:.1f}°N {lon:.1f}°E, and none has a sign. Unless "
    "latitude and longitude are swapped, where are they?",
    (),
)
_AT_ONCE = Note(
    "tows-at-once",
    "warning",
    "{source}: one vessel cannot make two tows at once, but {cases}. Check their times and vessel "
    "ids.",
    public=("source",),
)


def read_raw_tows(
    context: ScanContext, name: str, seen: SeenRows | None, source: TowSource
) -> tuple[RawRecords, SeenRows | None]:
    """`seen` comes back with the source's rows added."""
    account, catch = context.account(name), CatchWriter(context.file(name, "catch"))
    legs = read_tows(context.for_reading(source), name, account.ledger, catch)
    account.list_dropped(legs)
    legs = seen.new_tows(legs, account) if seen else legs
    return RawRecords.store(context, legs, account, catch, source), seen


def scan_tows(context: ScanContext, raw: RawRecords) -> Scanned:
    """Clean a source's tows, and write their fixes in files of whole vessels."""
    account, gears = raw.account, context.settings.gears
    found = Scanned(accounts=[account])
    legs = raw.take(context, "start_time")
    if legs.empty:  # all were copies
        return found
    land = stored_land(context.folder)
    _ask_of_signs(legs, land, account)
    legs = clean_tows(legs, gears, context.settings.tracks.max_speed_kn, account, land)
    refuse_if_empty(legs, account)
    vessel_starts = np.flatnonzero(changes(codes(legs, "vessel")))
    file_starts = vessel_starts[changes(vessel_starts // SIZES.pings_in_group)]
    for rows in np.split(np.arange(len(legs)), file_starts[1:]):
        some = rows_of(legs, rows)
        found.add(
            context, "tows", account.source, *tow_fixes(some, gears, account), *row_lots(some)
        )
    return found


def _ashore(legs: pd.DataFrame, land: Land | None, east: int = 1, north: int = 1) -> Flags:
    """Flag the legs that have both ends on land, if their coordinates had these signs."""
    ends = [
        (legs[f"{end}_lon"].to_numpy(), legs[f"{end}_lat"].to_numpy()) for end in ("start", "end")
    ]
    ashore = is_position(*ends[0]) & is_position(*ends[1]) & (land is not None)
    for lon, lat in ends:
        if land is not None and ashore.any():
            ashore[ashore] = land.holds(east * lon[ashore], north * lat[ashore])
    return ashore


def _ask_of_signs(legs: pd.DataFrame, land: Land | None, account: Account) -> None:
    """Stop if positions without a sign lie on land, and would lie at sea in another hemisphere."""
    some = legs.iloc[:: max(len(legs) // _TRIED_FOR_LAND, 1)]
    if (some[ENDS] < 0).any(axis=None) or _ashore(some, land).mean() < 0.5:
        return
    answers = [
        Answer(f"{account.source}.hemispheres", f'"{sides}"')
        for sides, signs in {"NW": (-1, 1), "SW": (-1, -1), "SE": (1, -1)}.items()
        if _ashore(some, land, *signs).mean() < 0.1
    ]
    if answers:
        lon, lat = some[ENDS[:2]].median()
        raise Unanswered(_WHICH_HEMISPHERES(answers, source=account.source, lon=lon, lat=lat))


def own_time(owner: Ints, start: Ints, end: Ints) -> Floats:
    """Return the share of each span's time that counts, if an owner's overlaps are split evenly."""
    starts, ends = time_key(owner, start), time_key(owner, end)
    marks = np.unique(np.concatenate([starts, ends]))
    first, last = np.searchsorted(marks, starts), np.searchsorted(marks, ends)
    at_once = np.cumsum(np.bincount(first, None, len(marks)) - np.bincount(last, None, len(marks)))
    lost = np.append(0, np.cumsum(np.diff(marks) * (1 - 1 / np.maximum(at_once[:-1], 1))))
    return 1 - (lost[last] - lost[first]) / (end - start)


def _timed_tows(legs: pd.DataFrame, rigs: Rigs) -> pd.DataFrame:
    """Return the tows over the seabed that have a vessel and times, by vessel and start."""
    first = np.flatnonzero(legs["rows"].to_numpy())
    last = np.append(first[1:], len(legs)) - 1
    tows = pd.DataFrame(
        {
            "vessel": codes(legs, "vessel")[first],
            "gear": rigs.gear.codes[first],
            "start": legs["start_time"].to_numpy()[first],
            "end": legs["end_time"].to_numpy()[last],
            "lon": legs["start_lon"].to_numpy()[first],
            "lat": legs["start_lat"].to_numpy()[first],
            "km": np.add.reduceat(legs["km"].to_numpy(), first),
        }
    )
    # Nets and pots do fish side by side.
    towed = rigs.touches_seabed[first]
    timed = is_time(tows["start"].to_numpy()) & is_time(tows["end"].to_numpy())
    tows = tows[towed & timed & (tows["vessel"] >= 0) & (tows["end"] > tows["start"])]
    return tows.sort_values(["vessel", "start", "end", "lon", "lat"])


def _from_previous_km(tows: pd.DataFrame) -> Floats:
    lon, lat = tows["lon"].to_numpy(), tows["lat"].to_numpy()
    return distance_km(preceding(lon, 0), preceding(lat, 0), lon, lat)


def _resent(tows: pd.DataFrame) -> Flags:
    """Flag all but the file's last of the tows with nearly the same time, place and gear."""
    start, end = tows["start"].to_numpy(), tows["end"].to_numpy()
    shared = np.minimum(end, preceding(end, 0)) - start
    longer = np.maximum(end - start, preceding(end - start, 0))
    same = ~changes(tows["vessel"].to_numpy(), tows["gear"].to_numpy())
    same &= ((2 * shared > longer) | ~changes(start)) & (_from_previous_km(tows) <= _NEAR_KM)
    number = tows.index.to_series()
    return (number < number.groupby(np.cumsum(~same)).transform("max")).to_numpy()


def one_tow_at_a_time(legs: pd.DataFrame, rigs: Rigs, account: Account) -> pd.DataFrame:
    """Set aside tows that were sent again, and count the time that others share once.

    The legs are in the order of the file, with their `km`, and `rows` marks each tow's first.
    """
    if legs.empty:
        return legs
    tow, tows = np.cumsum(legs["rows"].to_numpy()) - 1, _timed_tows(legs, rigs)
    resent = _resent(tows)
    replaced, tows = np.isin(tow, tows.index[resent]), tows[~resent]
    vessel, start, end, km = (tows[name].to_numpy() for name in ("vessel", "start", "end", "km"))
    overlaps = time_key(vessel, start) < preceding(np.maximum.accumulate(time_key(vessel, end)), -1)
    near = _from_previous_km(tows) <= km + preceding(km, 0) + _NEAR_KM
    share = np.ones(tow[-1] + 1)
    share[tows.index] = own_time(np.cumsum(~(overlaps & near)), start, end)
    hours = legs["hours"].to_numpy()
    lost = np.nansum(total(tow, hours) * (1 - share))
    account.add(SHARED_TIME, hours=lost)
    clauses = {
        "{n:,} repeat a tow at nearly the same time and place, and the last row counts": resent,
        "{n:,} overlap the one before, and the {hours:,.1f} h that they share count once": (
            overlaps & near
        ),
        "{n:,} overlap another that is far away, and are used as they stand": overlaps & ~near,
    }
    cases = [
        words(text, n=flags.sum(), hours=lost) for text, flags in clauses.items() if flags.any()
    ]
    if cases:
        account.ledger.say(_AT_ONCE, source=account.source, cases=Words.joined(cases, "; "))
    return account.keep(legs.assign(hours=hours * share[tow]), {RESENT: replaced})


def clean_tows(
    legs: pd.DataFrame,
    gears: Mapping[str, GearSettings],
    max_speed_kn: float,
    account: Account,
    land: Land | None = None,
) -> pd.DataFrame:
    """Return the legs of the sound tows, with their `km`, sorted so that no file's order counts."""
    first = changes(legs["tow"].to_numpy())
    tow = np.cumsum(first) - 1
    lon0, lat0, lon1, lat1 = (legs[name].to_numpy() for name in ENDS)
    placed = is_position(lon0, lat0) & is_position(lon1, lat1)
    km = distance_km(*(np.where(placed, ends, 0.0) for ends in (lon0, lat0, lon1, lat1)))
    hours, year = legs["hours"].to_numpy(), legs["year"].to_numpy()
    too_fast = out_of_reach(km, hours * HOUR, max_speed_kn)
    legs = legs.assign(rows=first, km=km)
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
        ON_LAND: ~any_leg(~_ashore(legs, land)),
        "impossible jump": any_leg(too_fast | (np.isnan(hours) & (km > _LONGEST_KM))),
        "tow with neither length nor duration": ~any_leg(
            (km > 0) | (hours >= 0) | (numbers(legs, "distance_m") > 0)
        ),
        NO_GEAR: (codes(legs, "gear") < 0) & (codes(legs, "metier") < 0),
        "repeated tow": ~any_leg(~(identified & repeats.to_numpy())),
    }
    legs = account.keep(legs, faults)
    legs = one_tow_at_a_time(legs, Rigs.of(legs, gears), account)
    starts = np.flatnonzero(legs["rows"].to_numpy())
    keys = ["vessel", "year", "start_time", *ENDS, "gear", "width_m", "hours"]
    order = rows_of(legs, starts).sort_values(keys, na_position="first").index.to_numpy()
    place, within = expand(np.diff(starts, append=len(legs))[order])
    return rows_of(legs, starts[order][place] + within)


def tow_fixes(
    legs: pd.DataFrame, gears: Mapping[str, GearSettings], account: Account
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the fixes of clean tows, and the use that they make of each gear.

    A tow sweeps its width along the distance steamed: the file's own, or its speed × time, or else
    its length. One that ends where it began is taken to have moved at the gear's speed.
    """
    rigs = Rigs.of(legs, gears)
    first, stated = legs["rows"].to_numpy(), legs["hours"].to_numpy()
    tow = np.cumsum(first) - 1
    logged_km, reported = numbers(legs, "distance_m") / 1000, legs["speed"].to_numpy()
    km = first_known(logged_km, legs["km"].to_numpy())
    moved = (total(tow, km) > 0)[tow]
    made_good = positive_ratio(km / KM_PER_NAUTICAL_MILE, stated * moved)
    speed_kn, speed_from = rigs.speed_kn(
        first_known(np.where(reported > 0, reported, np.nan), made_good)
    )
    hours = first_known(stated, positive_ratio(km / KM_PER_NAUTICAL_MILE, speed_kn))
    account.add_hours_read(np.nansum(hours[np.isnan(stated)]))
    by_length = rigs.is_towed & moved & ((logged_km > 0) | ~((stated > 0) & (reported > 0)))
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
