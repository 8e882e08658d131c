"""Log events that no track follows: how long they fished, and where their hauls were logged."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import (
    DAY,
    HOUR,
    changes,
    codes,
    first_known,
    is_time,
    numbers,
    positive_ratio,
    rows_of,
    total,
    year_and_month,
)
from geotrawl.core.notes import Note, Words, words
from geotrawl.effort.accounts import Account
from geotrawl.effort.clean_files import length_classes
from geotrawl.effort.gear_usage import hours_by_gear, tally_usage
from geotrawl.effort.gears import NOT_NEEDED, ORIGINS, Rigs
from geotrawl.effort.gridded import box_columns
from geotrawl.effort.pings.cleaning import out_of_reach
from geotrawl.effort.places import Land
from geotrawl.effort.settings import GearSettings
from geotrawl.effort.tows import ENDS, leg_fixes, own_time
from geotrawl.grid.geodesy import distance_km, is_position

BY_TRACKS = "logged hours replaced by those of the tracks"
LEFT_OUT = "hours of trips without pings left out"

_ENOUGH_DAYS, _LONGEST_WITH_ONE_DAY_H = 10, 48
# What trips must share to count as alike, the closest first, and how many such trips it takes.
_LONGEST_HAUL_KM = 150.0
_LIKENESS = ((["gear", "by_days", "length_class"], 3), (["gear", "by_days"], 1), (["gear"], 1))


_ESTIMATED_DAY = Note(
    "logbook-estimated-day",
    "assumed",
    "{source}: a logged day without tracks counts on average as {rates}, from the gear's "
    "hours_per_day or else from like tracked trips.",
    public=("source",),
)
_BORROWED_DAY = Note(
    "logbook-borrowed-day",
    "assumed",
    "{source}: some years have no tracked trips of {gears:list} to time its days by. They follow "
    "the other years', and so may change when a year is added.",
    public=("source", "gears"),
)
_WHOLE_DAY = Note(
    "logbook-whole-day",
    "warning",
    "{source}: the fishing days of {gears:list} have neither tracks nor hours, and count as 24 h "
    "each, up to the time at sea. That is an upper bound if every fishing day has its own catch "
    "date; set hours_per_day under [gears].",
    public=("source", "gears"),
)
_WRONG_POSITIONS = Note(
    "logbook-wrong-positions",
    "warning",
    "{source}: the positions of {events:,} log events are on land, too far apart, or far from "
    "their rectangle. They go by their rectangle, if they have one.",
    public=("source",),
)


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


def _at_sea_hours(events: pd.DataFrame) -> Floats:
    return (events["arrival"] - events["departure"]).to_numpy() / HOUR


def share_of_trip(events: pd.DataFrame) -> Floats:
    """Return each event's share of its trip's fishing `days`."""
    voyage, days = events["voyage"].to_numpy(), events["days"].to_numpy()
    return positive_ratio(days, total(voyage, days)[voyage], 0.0)


def _exposure(events: pd.DataFrame, rigs: Rigs) -> pd.DataFrame:
    """Return the keys of `_LIKENESS`, and each event's share of its trip and of the trip's hours.

    Those are the hours `at_sea`, of fishing pings (`trip`), of pings whose activity is known
    (`seen`), and of the other pings (`blind`).
    """
    voyage, date = events["voyage"].to_numpy(), events["catch_date"].to_numpy()
    order = np.lexsort((date, voyage))
    dates = total(voyage[order], changes(voyage[order], date[order]) & is_time(date[order]))[voyage]
    at_sea, share = _at_sea_hours(events), share_of_trip(events)
    return pd.DataFrame(
        {
            "year": year_and_month(events["departure"].to_numpy())[0],
            "gear": np.asarray(rigs.gear),
            # One catch date on a long trip says nothing of how many days it fished.
            "by_days": (dates > 1) | ((dates == 1) & (at_sea <= _LONGEST_WITH_ONE_DAY_H)),
            "length_class": length_classes(events).codes,
            "days": events["days"].to_numpy(),
            "trips": share,
            "at_sea": at_sea * share,
            **{
                name: events[f"{name}_hours"].to_numpy() * share
                for name in ("trip", "seen", "blind")
            },
        }
    )


@dataclass(frozen=True, eq=False)
class TrackedTrips:
    """How long the tracked trips fished, summed over those that are alike."""

    sums: pd.DataFrame

    @classmethod
    def of(
        cls, logbooks: Sequence[pd.DataFrame], gears: Mapping[str, GearSettings]
    ) -> "TrackedTrips":
        rows = pd.concat(_exposure(events, Rigs.of(events, gears)) for events in logbooks)
        rows = rows[(rows["trip"] > 0) & (rows["blind"] <= 0.1 * rows["seen"])]
        return cls(rows.groupby(["year", *_LIKENESS[0][0]], as_index=False).sum())

    def implied_hours(self, events: pd.DataFrame, rigs: Rigs, wanted: Flags) -> Floats:
        """Return what like tracked trips imply for some events: those of their year, and of all."""
        hours = np.full((2, len(events)), np.nan)
        if wanted.any():
            own = rows_of(_exposure(events, rigs), wanted)
            hours[:, wanted] = self._implied(own, ["year"]), self._implied(own, [])
        return hours

    def _implied(self, own: pd.DataFrame, also: list[str]) -> Floats:
        """Return each event's hours; NaN where no trips are like it.

        An event gets the hours that those trips fished on a fishing day. Where its catch dates do
        not count the days, it gets their share of the time at sea instead. A class of trips is
        used only if pings cover over half of its time at sea, or it has ten fishing days or more.
        """
        hours = np.full(len(own), np.nan)
        for likeness, least_trips in _LIKENESS:
            keys = [*also, *likeness]
            like = self.sums.groupby(keys, as_index=False).sum()
            followed = (like["seen"] > like["at_sea"] / 2) | (like["days"] >= _ENOUGH_DAYS)
            like = own[keys].merge(like[followed & (like["trips"] > least_trips - 0.5)], "left")
            by_day, by_time = (
                own[name].to_numpy() * positive_ratio(numbers(like, "trip"), numbers(like, name))
                for name in ("days", "at_sea")
            )
            by_days = own["by_days"].to_numpy() & ("by_days" in keys)
            hours = first_known(hours, np.where(by_days, by_day, by_time))
        return hours


def logged_hours(events: pd.DataFrame, rigs: Rigs) -> Floats:
    """Return the logbook's own hours, or else those of its haul times, counting overlaps once."""
    start, end = events["start_time"].to_numpy(), events["end_time"].to_numpy()
    hauled = is_time(start) & is_time(end) & (end > start)
    hauls = np.where(hauled, (end * hauled - start * hauled) / HOUR, np.nan)
    towed = hauled & rigs.touches_seabed
    hauls[towed] *= own_time(
        codes(events, "vessel")[towed].astype(np.int64), start[towed], end[towed]
    )
    return first_known(numbers(events, "hours"), hauls)


def _within_trip(events: pd.DataFrame, hours: Floats) -> Floats:
    """Scale down the hours of any trip that would fish for longer than it was at sea."""
    voyage, at_sea = events["voyage"].to_numpy(), _at_sea_hours(events)
    fits = np.minimum(positive_ratio(at_sea, total(voyage, hours)[voyage], 1.0), 1)
    return hours * np.where(at_sea > 0, fits, 1)


def untracked_hours(
    events: pd.DataFrame,
    fished: Flags,
    rigs: Rigs,
    like: TrackedTrips,
    estimate_untracked: bool,
    account: Account,
) -> tuple[Floats, dict[str, float]]:
    """Return the hours to book without tracks, and those by gear that rest on days of 24 h.

    It accounts for the hours that the file stated.
    """
    # Pings that follow most of a trip and show no fishing are believed.
    tracked = fished | (events["seen_hours"].to_numpy() > _at_sea_hours(events) / 2)
    left_out = ~tracked & (not estimate_untracked)
    stated = np.fmax(events["hours"].to_numpy(), 0)
    account.add(BY_TRACKS, hours=stated[tracked].sum())
    account.add(LEFT_OUT, hours=stated[left_out].sum())

    days, logged = events["days"].to_numpy(), logged_hours(events, rigs)
    per_day = rigs.by_row([kind.stated.hours_per_day for kind in rigs.kinds])
    of_year, of_all = like.implied_hours(events, rigs, ~tracked)
    known = first_known(days * per_day, of_year, of_all)
    estimate = _within_trip(events, first_known(known, days * 24))
    hours = first_known(logged, estimate) * (~tracked & ~left_out)
    account.add_hours_read(hours[events["hours"].isna().to_numpy()].sum())

    def hours_a_day(chosen: Flags) -> dict[str, float]:
        chosen = chosen & np.isnan(logged) & (hours > 0)
        gear = rigs.by_row([kind.name for kind in rigs.kinds], object)[chosen]
        sums = pd.DataFrame({"hours": hours[chosen], "days": days[chosen]}).groupby(gear).sum()
        return (sums["hours"] / sums["days"]).to_dict()

    if estimated := hours_a_day(~np.isnan(known)):
        rates = (
            words("{gear} {hours:.1f} h", ["gear"], gear=gear, hours=rate)
            for gear, rate in estimated.items()
        )
        account.ledger.say(_ESTIMATED_DAY, source=account.source, rates=Words.listed(rates))
    if guessed := hours_a_day(np.isnan(known)):
        account.ledger.say(_WHOLE_DAY, source=account.source, gears=guessed)
    if borrowed := hours_a_day(np.isnan(first_known(per_day, of_year)) & ~np.isnan(of_all)):
        account.ledger.say(_BORROWED_DAY, source=account.source, gears=borrowed)
    return hours, hours_by_gear(rigs, hours, np.isnan(first_known(logged, known)))


def _is_logged(lon: Floats, lat: Floats) -> Flags:
    return is_position(lon, lat) & ~((lon == 0) & (lat == 0))


def logged_legs(
    events: pd.DataFrame,
    is_haul: Flags,
    max_speed_kn: float,
    land: Land | None,
    account: Account,
) -> tuple[pd.DataFrame, Flags]:
    """Return the events with `ENDS`, and flag those whose logged positions can place them.

    A start alone places a haul, or an event that has no rectangle. Positions that are on land, too
    far apart, or over half a rectangle from the logged one are not believed.
    """
    lon0, lat0, lon1, lat1 = (numbers(events, name) for name in ENDS)
    west, south = numbers(events, "west"), numbers(events, "south")
    whole = _is_logged(lon1, lat1)
    given = _is_logged(lon0, lat0) & (whole | is_haul | np.isnan(west))
    lon0, lat0 = np.where(given, lon0, 0.0), np.where(given, lat0, 0.0)
    lon1, lat1 = np.where(whole, lon1, lon0), np.where(whole, lat1, lat0)
    km = distance_km(lon0, lat0, lon1, lat1)
    wrong = (km > _LONGEST_HAUL_KM) | (
        is_haul
        & out_of_reach(km, events["hours"].to_numpy() * HOUR, max_speed_kn)
        & (events["hours"].to_numpy() > 0)
    )
    astray, ashore = np.ones((2, len(events)), bool)
    for lon, lat in ((lon0, lat0), (lon1, lat1)):
        astray &= (np.abs(lon - west - 0.5) > 1) | (np.abs(lat - south - 0.25) > 0.5)
        ashore[given] &= land is not None and land.holds(lon[given], lat[given])
    wrong = given & (wrong | astray | ashore)
    if wrong.any():
        account.ledger.say(_WRONG_POSITIONS, source=account.source, events=wrong.sum())
    ends = dict(zip(ENDS, (lon0, lat0, lon1, lat1), strict=True))
    return events.assign(is_haul=is_haul, **ends), given & ~wrong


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
    boxes = box_columns(events, rigs, listing).assign(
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


def haul_fixes(
    events: pd.DataFrame, gears: Mapping[str, GearSettings]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the fixes of `logged_legs`, and their use of gears.

    They sweep as much as they would by rectangle. Only a timed haul is taken to be one swath.
    """
    rigs, start = Rigs.of(events, gears), events["start_time"].to_numpy()
    swept_km2, usage = logged_sweep(events, rigs)
    start = np.where(is_time(start), start, event_times(events))
    end = np.maximum(events["end_time"].to_numpy(), start)
    legs = events.assign(rows=True, start_time=start, end_time=end, year=year_and_month(start)[0])
    has_swath = rigs.is_towed & events["is_haul"].to_numpy()
    return leg_fixes(legs, rigs, events["hours"].to_numpy(), swept_km2, has_swath)[0], usage
