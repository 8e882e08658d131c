"""Logbooks: their events cleaned and formed into trips, and each ping's trip, event and catch.

`trip` is the id that a file gives. `voyage` is the number of a clean trip, which has one vessel,
one departure and one arrival.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.core.frames import (
    DAY,
    NO_TIME,
    changes,
    codes,
    find,
    following,
    in_name_order,
    is_time,
    numbers,
    positive_ratio,
    preceding,
    rows_of,
    texts,
    time_key,
    total,
)
from geotrawl.effort.accounts import BAD_TIME, NO_GEAR, Account
from geotrawl.grid.lattice import lattice_index

_DAYS, _RECTANGLES = 4096, 360 * 360 + 1


def clean_events(events: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Return the sound log events by vessel and time, with `voyage` numbering their trips.

    A trip is a vessel's trip id with its times, and trips with the very same times are one.
    """
    events = events.assign(**{n: in_name_order(events, n) for n in ("vessel", "gear", "metier")})
    departure, arrival = events["departure"].to_numpy(), events["arrival"].to_numpy()
    date = np.where(is_time(events["catch_date"].to_numpy()), events["catch_date"], NO_TIME)
    hauled = events["start_time"].to_numpy()
    date = np.where(~is_time(date) & is_time(hauled), hauled // DAY * DAY, date)
    events = events.assign(catch_date=date)
    faults = {
        BAD_TIME: ~is_time(departure) | ~is_time(arrival),
        "no vessel": codes(events, "vessel") < 0,
        NO_GEAR: (codes(events, "gear") < 0) & (codes(events, "metier") < 0),
    }
    events = account.keep(events, faults)
    repeats = events.duplicated(["vessel", "event", "catch_date"]).to_numpy()
    faults = {
        "repeated log event": repeats & (codes(events, "event") >= 0),
        "trip ends before it starts": (events["arrival"] < events["departure"]).to_numpy(),
        # One wild date would otherwise make a trip overlap all the vessel's others.
        "trip longer than a year": (events["arrival"] - events["departure"]).to_numpy() > 366 * DAY,
    }
    events = _join_spans(account.keep(events, faults))
    # The further keys leave no tie to the order of the file.
    keys = ["vessel", "departure", "arrival", "catch_date", "gear", "metier", "west", "south"]
    ties = ["start_time", "landings_kg", "width_m", "kw"]
    events = events.sort_values([*keys, *ties], ignore_index=True)
    # A stated length stands, as the trip's one date may be that of its sale.
    events = account.keep(
        events, {"overlapping trips": _overlaps(events) & ~events["by_length"].to_numpy()}
    )

    departure, arrival, date = (events[n].to_numpy() for n in keys[1:4])
    # A day's grace allows for logbooks in local time.
    credible = (date >= departure - 2 * DAY) & (date <= arrival + DAY)
    voyage = np.cumsum(changes(codes(events, "vessel"), departure, arrival)) - 1
    return events.assign(voyage=voyage, catch_date=np.where(credible, date, NO_TIME))


def _join_spans(events: pd.DataFrame) -> pd.DataFrame:
    """Give the events of a trip one span. An id that returns at another time is another trip."""
    rows = np.flatnonzero(codes(events, "trip") >= 0)
    if not len(rows):
        return events
    trip = codes(events, "vessel").astype(np.int64) * len(texts(events, "trip"))
    trip = pd.factorize((trip + codes(events, "trip"))[rows])[0]
    departure, arrival = (
        events["departure"].to_numpy(copy=True),
        events["arrival"].to_numpy(copy=True),
    )
    order = np.argsort(time_key(trip, departure[rows]))
    rows, trip = rows[order], trip[order]
    reached = preceding(np.maximum.accumulate(time_key(trip, arrival[rows])), -1)
    starts = np.flatnonzero(time_key(trip, departure[rows]) >= reached)
    sizes = np.diff(starts, append=len(rows))
    departure[rows] = np.repeat(departure[rows[starts]], sizes)
    arrival[rows] = np.repeat(np.maximum.reduceat(arrival[rows], starts), sizes)
    return events.assign(departure=departure, arrival=arrival)


def _overlaps(events: pd.DataFrame) -> Flags:
    """Flag the sorted events whose trips overlap. One may end as the next one starts."""
    vessel = codes(events, "vessel")
    start, end = (time_key(vessel, events[n].to_numpy()) for n in ("departure", "arrival"))
    first = changes(start, end)
    start, end = start[first], end[first]
    overlaps = start < preceding(np.maximum.accumulate(end), -1)
    overlaps |= end > following(start, np.iinfo(np.int64).max)
    return overlaps[np.cumsum(first) - 1]


def rectangle_number(lon: Floats, lat: Floats) -> Ints:
    """Number the 1° × 0.5° cells of the globe from 1."""
    column, row = lattice_index("ices", lon, lat)
    return (row + 180) * 360 + column % 360 + 1


def within_spans(start: Ints, end: Ints, keys: Ints) -> Ints:
    """Return the last of the sorted spans to start by each key, or −1 if that has ended."""
    span = np.searchsorted(start, keys, side="right") - 1
    return np.where(keys <= np.append(end, -1)[span], span, -1)


@dataclass(frozen=True, eq=False)
class TripPlaces:
    """Where log events or pings stand within their trips."""

    trip: Ints
    day: Ints
    """Of the trip; 0 where it is unknown, as is the `rectangle`."""
    rectangle: Ints
    haul: Ints
    """One number for the events that log the same haul times, and the pings within them; or −1."""

    def __getitem__(self, rows: Flags | Ints) -> "TripPlaces":
        return TripPlaces(self.trip[rows], self.day[rows], self.rectangle[rows], self.haul[rows])

    @property
    def haul_and_rectangle(self) -> Ints:
        return self.haul * _RECTANGLES + self.rectangle

    def keys(self, gear: Ints | int = 0, gears: int = 1) -> dict[str, Ints]:
        """Return keys that are equal within a trip and gear, by what else they share."""
        owner = self.trip.astype(np.int64) * gears + gear
        by_day = owner * _DAYS + self.day
        return {
            "day and rectangle": by_day * _RECTANGLES + self.rectangle,
            "rectangle": owner * _RECTANGLES + self.rectangle,
            "day": by_day,
            "trip": owner,
        }


@dataclass(frozen=True, eq=False)
class Logbook:
    """Clean events, whole trips of them, and the means to find a ping's."""

    events: pd.DataFrame
    time_zone: str | None = None

    @cached_property
    def trip(self) -> Ints:
        """Each event's trip, numbered from 0."""
        return np.cumsum(changes(self.events["voyage"].to_numpy())) - 1

    @cached_property
    def trips(self) -> pd.DataFrame:
        """The first event of each trip."""
        return rows_of(self.events, changes(self.trip))

    def find_trips(self, pings: pd.DataFrame) -> Ints:
        """Return each ping's trip, or −1: the one that it names, else the one that spans it.

        A named trip may miss it by up to a day. Where a vessel's pings name trips, one that names
        none is in none.
        """
        known = self.trips["vessel"].array.categories
        owner = np.append(known.get_indexer(pings["vessel"].array.categories), -1)
        vessel = owner[codes(pings, "vessel")]
        start, end = (
            time_key(codes(self.trips, "vessel"), self.trips[name].to_numpy())
            for name in ("departure", "arrival")
        )
        key = time_key(vessel, pings["time"].to_numpy())
        trip = within_spans(start, end, key)
        if "trip" not in pings:
            return trip
        names = self.events["trip"].array.categories
        name = np.append(names.get_indexer(pings["trip"].array.categories), -1)[
            codes(pings, "trip")
        ]
        ids = codes(self.events, "vessel").astype(np.int64) * len(names) + codes(
            self.events, "trip"
        )
        pairs = pd.DataFrame({"id": ids, "trip": self.trip})[codes(self.events, "trip") >= 0]
        pairs = pairs.drop_duplicates().drop_duplicates("id", keep=False).sort_values("id")
        found = find(pairs["id"].to_numpy(), np.where(name < 0, -1, vessel * len(names) + name))
        claimed = np.append(pairs["trip"], -1)[found]
        near = (key >= np.append(start, 0)[claimed] - DAY) & (
            key <= np.append(end, 0)[claimed] + DAY
        )
        trip = np.where((claimed >= 0) & near, claimed, trip)
        named = codes(pings, "trip") >= 0
        names_trips = total(codes(pings, "vessel"), named)[codes(pings, "vessel")] > 0
        return np.where(names_trips & ~named, -1, trip)

    def ping_places(self, pings: pd.DataFrame) -> TripPlaces:
        trip, time = pings["voyage"].to_numpy(), pings["time"].to_numpy()
        haul = self._find_hauls(trip, time)
        if self.time_zone:
            stamps = pd.DatetimeIndex(time.view("datetime64[s]"), tz="UTC")
            time = stamps.tz_convert(self.time_zone).tz_localize(None).as_unit("s").asi8
        rectangle = rectangle_number(pings["lon"].to_numpy(), pings["lat"].to_numpy())
        return TripPlaces(trip, self._day(trip, time), rectangle, haul)

    @cached_property
    def event_places(self) -> TripPlaces:
        date = self.events["catch_date"].to_numpy()
        west, south = numbers(self.events, "west"), numbers(self.events, "south")
        rectangle = rectangle_number(np.nan_to_num(west) + 0.5, np.nan_to_num(south) + 0.25)
        day = self._day(self.trip, date) * is_time(date)
        return TripPlaces(self.trip, day, rectangle * ~np.isnan(west), self._hauls[0])

    def _day(self, trip: Ints, time: Ints) -> Ints:
        first_day = self.trips["departure"].to_numpy() // DAY - 3
        return np.clip(time // DAY - first_day[trip], 1, _DAYS - 1)

    def find_events(self, pings: pd.DataFrame) -> Ints:
        """Return the event that gives each ping of a trip its gear.

        It is the logged haul that holds the ping; else one of that day and rectangle; else of
        that day; else of that rectangle; else of the trip. Among several, the gear and métier with
        most landings win.
        """
        trip = pings["voyage"].to_numpy()
        event = np.flatnonzero(changes(self.trip))[trip]
        marks = [codes(self.events, "gear"), codes(self.events, "metier")]
        mixed = total(self.trip, changes(self.trip, *marks, numbers(self.events, "width_m"))) > 1
        rows = np.flatnonzero(mixed[trip])
        if not len(rows):
            return event
        rigs = self.events.groupby(["gear", "metier", "width_m"], dropna=False, observed=True)
        rig, places = rigs.ngroup().to_numpy(), self.ping_places(rows_of(pings, rows))
        of_events = self.event_places.keys() | {"haul": self.event_places.haul}
        of_pings = places.keys() | {"haul": places.haul}
        for level in ("trip", "rectangle", "day", "day and rectangle", "haul"):
            keys, best = self._main_events(of_events[level], rig)
            found = find(keys, of_pings[level])
            event[rows] = np.where((found >= 0) & (of_pings[level] >= 0), best[found], event[rows])
        return event

    def _main_events(self, key: Ints, rig: Ints) -> tuple[Ints, Ints]:
        """Return the sorted keys, and for each an event of the rig with the most landings."""
        order = np.lexsort((rig, key))
        first = changes(key[order], rig[order])
        kg = total(np.cumsum(first) - 1, np.fmax(numbers(self.events, "landings_kg"), 0)[order])
        events = order[first]
        events = events[np.lexsort((-kg, key[events]))]
        events = events[changes(key[events])]
        return key[events], events

    @cached_property
    def _hauls(self) -> tuple[Ints, Ints, Ints]:
        """Each event's haul or −1, and the sorted `time_key`s of the hauls' starts and ends."""
        start, end = (self.events[name].to_numpy() for name in ("start_time", "end_time"))
        timed = np.flatnonzero(is_time(start) & is_time(end) & (end > start))
        start, end = (time_key(self.trip[timed], times[timed]) for times in (start, end))
        order = np.lexsort((end, start))
        new = changes(start[order], end[order])
        haul = np.full(len(self.events), -1)
        haul[timed[order]] = np.cumsum(new) - 1
        return haul, start[order][new], end[order][new]

    def _find_hauls(self, trip: Ints, time: Ints) -> Ints:
        _, start, end = self._hauls
        return (
            within_spans(start, end, time_key(trip, time)) if len(start) else np.full(len(trip), -1)
        )


def share_landings(
    logbook: Logbook, event_gear: Ints, lots: TripPlaces, lot_gear: Ints, hours: Floats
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
