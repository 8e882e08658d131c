"""Log events across all sources: which are counted through tracks, and which by rectangle."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags
from geotrawl.core.frames import codes, rows_of, time_key
from geotrawl.core.notes import USED
from geotrawl.core.runner import Runner
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.data_call import sum_events
from geotrawl.effort.gears import Rigs
from geotrawl.effort.gridded import logbook_boxes
from geotrawl.effort.logbooks import untracked
from geotrawl.effort.lots import row_lots
from geotrawl.effort.scanned import CleanFile, ScanContext, Scanned, stored_land
from geotrawl.effort.spill import Spill

ELSEWHERE = "counted in another source"

_FOR_PINGS = [
    "number", "vessel", "trip", "voyage", "departure", "arrival", "catch_date", "start_time",
    "end_time", "west", "south", "gear", "metier", "width_m", "kw", "length_m", "record", *CATCH,
]  # fmt: skip
_IDENTITY = ["vessel", "departure", "arrival", "catch_date", "gear", "west", "south"]


@dataclass
class _Book:
    events: pd.DataFrame
    account: Account
    of_pings: str | None
    """The source of the pings that it came with."""


@dataclass
class Books:
    """Every logbook, kept until all tracks are known, so that no trip counts twice."""

    shop: ScanContext
    books: list[_Book] = field(default_factory=list)
    counted: pd.Series = field(default_factory=lambda: pd.Series([], dtype=np.uint64))
    """The identities of the events whose landings some source has taken."""

    def add(self, events: pd.DataFrame, account: Account, of_pings: str | None = None) -> None:
        identity = pd.util.hash_pandas_object(events[_IDENTITY], index=False)
        events = events.assign(identity=identity, days=untracked.fishing_days(events))
        events = events.assign(placed=False, trip_hours=0.0, seen_hours=0.0, blind_hours=0.0)
        self.books.append(_Book(events, account, of_pings))

    def events_for_pings(self) -> pd.DataFrame:
        """Return the last book's events, without any landings that an earlier source placed."""
        events = self.books[-1].events
        again = self._counted(events)
        catch = {name: events[name].mask(again, 0.0) for name in CATCH}
        record = events["record"].mask(again, -1)
        return events.assign(number=np.arange(len(events)), record=record, **catch)[_FOR_PINGS]

    def record(self, outcomes: pd.DataFrame) -> None:
        """Note what the pings made of the last book's events."""
        book = self.books[-1]
        for name, values in outcomes.items():
            book.events[name] = values.reindex(book.events.index, fill_value=values.dtype.type(0))
        placed, again = book.events["placed"].to_numpy(), self._counted(book.events)
        if (placed & again).any():
            book.account.ledger.warn(
                f"{book.of_pings}: has fishing pings in trips that another source has too. Their "
                "landings count once, but their hours add up; give each trip's pings only once."
            )
        book.events = book.account.keep(book.events, {ELSEWHERE: again})
        self._take(book.events[book.events["placed"]])

    def _counted(self, events: pd.DataFrame) -> Flags:
        return events["identity"].isin(self.counted).to_numpy()

    def _take(self, events: pd.DataFrame) -> None:
        self.counted = pd.concat([self.counted, events["identity"]])

    def settle(self, parts: list[CleanFile], runner: Runner) -> Scanned:
        """Book whatever no track has taken to its logged positions, or else its rectangle."""
        found, gears = Scanned(), self.shop.settings.gears
        like = untracked.TrackedTrips.of([book.events for book in self.books], gears)
        for book in sorted(self.books, key=lambda book: book.of_pings is None):
            account = book.account
            again = self._counted(book.events) & ~book.events["placed"].to_numpy()
            events = account.keep(book.events, {ELSEWHERE: again})
            self._take(events)
            others = [part for part in parts if part.has_fixes and part.source != book.of_pings]
            fished = events["trip_hours"].to_numpy() > 0
            if others and not fished.all():
                fished |= self._fished_in(events, account, others, runner)
            estimate = book.of_pings is None or self.shop.settings.tracks.trips_without_pings
            rigs = Rigs.of(events, gears)
            is_haul = ~np.isnan(untracked.logged_hours(events, rigs))
            hours = untracked.untracked_hours(events, fished, rigs, like, estimate, account)
            if self.shop.settings.data_call:
                tracked = events["trip_hours"].to_numpy() * untracked.share_of_trip(events)
                found.table_2.append(sum_events(events, fished, hours + tracked))
            placed = events["placed"].to_numpy()
            account.add(USED, int(placed.sum()))
            if not placed.all():
                events = rows_of(events.assign(hours=hours), ~placed)
                self._book(events, is_haul[~placed], book, found)
        return found

    def _book(self, events: pd.DataFrame, is_haul: Flags, book: _Book, found: Scanned) -> None:
        shop, account, gears = self.shop, book.account, self.shop.settings.gears
        legs, drawn = untracked.logged_legs(
            events, is_haul, shop.settings.tracks.max_speed_kn, stored_land(shop.folder), account
        )
        hauls, boxed = rows_of(legs, drawn), rows_of(events, ~drawn)
        boxed = account.keep(boxed, {"no rectangle": boxed["west"].isna().to_numpy()})
        if len(hauls):
            fixes = untracked.haul_fixes(hauls, gears)
            found.add(shop, "hauls", account.source, *fixes, *row_lots(hauls))
            account.ledger.assume(
                f"{account.source}: {len(hauls):,} log events with {hauls['hours'].sum():,.0f} h "
                "have no track, and lie on the straight line between their logged positions."
            )
        if len(boxed):
            boxes = logbook_boxes(boxed, gears, account.listing)
            found.add(shop, "logbooks", account.source, *boxes, *row_lots(boxed))
        if len(boxed) and book.of_pings:
            account.ledger.inform(
                f"{account.source}: {len(boxed):,} log events have no fishing pings. Their "
                f"{boxed['hours'].sum():,.0f} h and {boxed['landings_kg'].sum():,.0f} kg are "
                "booked to their rectangles."
            )

    def _fished_in(
        self, events: pd.DataFrame, account: Account, parts: list[CleanFile], runner: Runner
    ) -> Flags:
        path = self.shop.file(account.source, "trips")
        trips = Spill.write(path, events[["vessel", "departure", "arrival"]])
        hits = runner.map("Matching logbooks", partial(_events_with_fixes, trips), parts)
        path.unlink()
        fished = np.zeros(len(events), bool)
        fished[np.concatenate(hits)] = True
        return fished


def _events_with_fixes(trips: Spill, part: CleanFile) -> np.ndarray:
    """Return the rows of the events in whose trips a part has fishing."""
    events, fixes = trips.read(), part.spill.read(columns=["vessel", "time", "month"])
    owners = events["vessel"].array.categories.get_indexer(fixes["vessel"].array.categories)
    vessel = np.append(owners, -1)[codes(fixes, "vessel")]
    dated = (vessel >= 0) & (fixes["month"].to_numpy() > 0)
    keys = np.sort(time_key(vessel, fixes["time"].to_numpy())[dated])
    start, end = (
        time_key(codes(events, "vessel"), events[n].to_numpy()) for n in ("departure", "arrival")
    )
    return np.flatnonzero(np.searchsorted(keys, end, "right") > np.searchsorted(keys, start))
