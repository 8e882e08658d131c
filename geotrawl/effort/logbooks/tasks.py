"""Log events across all sources: which are counted through tracks, and which by rectangle."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags
from geotrawl.core.frames import codes, rows_of, time_key
from geotrawl.core.notes import USED, Note
from geotrawl.core.runner import Runner
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account, logbooks_name, refuse_if_empty
from geotrawl.effort.catch import CatchWriter
from geotrawl.effort.clean_files import CleanFile, row_lots
from geotrawl.effort.data_call import sum_events
from geotrawl.effort.gears import Rigs
from geotrawl.effort.logbooks import untracked
from geotrawl.effort.logbooks.trips import clean_events
from geotrawl.effort.scanned import RawRecords, ScanContext, Scanned, stored_land
from geotrawl.effort.spill import Spill
from geotrawl.grid.lattice import Bounds
from geotrawl.sources.intake import NOT_WANTED
from geotrawl.sources.linking import filtered_logbooks, unselected_vessels
from geotrawl.sources.logbooks import read_logbooks
from geotrawl.sources.settings import LogbookSource, PingSource

ELSEWHERE = "counted in another source"

_FOR_PINGS = [
    "number", "vessel", "trip", "voyage", "departure", "arrival", "catch_date", "start_time",
    "end_time", "west", "south", "gear", "metier", "width_m", "kw", "length_m", "record", *CATCH,
]  # fmt: skip
_IDENTITY = ["vessel", "departure", "arrival", "catch_date", "gear", "west", "south"]

_PARTLY_FILTERED = Note(
    "logbook-partly-filtered",
    "warning",
    "{source}.where: the logbooks have no column {columns:list}, so they lose only the vessels "
    "that have pings but keep none. All other trips count, with all their landings.",
    public=("source", "columns"),
)
_AS_HAULS = Note(
    "logbook-as-hauls",
    "assumed",
    "{source}: {events:,} log events with {hours:,.0f} h have no track, and lie on the straight "
    "line between their logged positions.",
    public=("source",),
)
_BY_RECTANGLE = Note(
    "logbook-by-rectangle",
    "info",
    "{source}: {events:,} log events have no fishing pings. Their {hours:,.0f} h and {kg:,.0f} kg "
    "are booked to their rectangles.",
    public=("source",),
)


def read_raw_events(
    context: ScanContext, source: LogbookSource | PingSource, name: str, bounds: Bounds | None
) -> RawRecords | None:
    """Read a block of logbooks, or those of a block of pings if it has any."""
    # The conditions of the pings' `where` for which the logbooks have no column.
    unmatched: dict[str, tuple[str, ...]] = {}
    if source.kind == "pings":
        if (beside := source.logbook_source()) is None:
            return None
        account = context.account(logbooks_name(name))
        logbooks, unmatched = filtered_logbooks(source, beside, name)
    else:
        account, logbooks = context.account(name), source
    catch = CatchWriter(context.file(account.source, "catch"))
    logbooks = context.for_reading(logbooks)
    events = read_logbooks(logbooks, account.source, account.ledger, bounds, catch)
    account.list_dropped(events)
    if unmatched and source.kind == "pings":
        others = events["vessel"].isin(unselected_vessels(source, name, unmatched)).to_numpy()
        events = account.keep(events, {NOT_WANTED: others})
        refuse_if_empty(events, account)
        account.ledger.say(_PARTLY_FILTERED, source=name, columns=unmatched)
    return RawRecords.store(context, events, account, catch, source)


@dataclass
class _SourceEvents:
    """One source's logbook."""

    events: pd.DataFrame
    """Clean events. They gain the `outcomes` of `scan_pings`, such as whether they are `placed`."""
    account: Account
    of_pings: str | None
    """The source of the pings that it came with."""


@dataclass
class AllLogbooks:
    """Every logbook, kept until all tracks are known, so that no trip counts twice."""

    context: ScanContext
    books: list[_SourceEvents] = field(default_factory=list)
    counted: pd.Series = field(default_factory=lambda: pd.Series([], dtype=np.uint64))
    """The identities of the events whose landings some source has taken."""

    def add(self, raw: RawRecords, of_pings: str | None) -> None:
        """Clean one source's log events, and keep them as the last book."""
        account = raw.account
        events = clean_events(raw.take(self.context, "departure"), account)
        refuse_if_empty(events, account)
        identity = pd.util.hash_pandas_object(events[_IDENTITY], index=False)
        events = events.assign(identity=identity, days=untracked.fishing_days(events))
        events = events.assign(placed=False, trip_hours=0.0, seen_hours=0.0, blind_hours=0.0)
        self.books.append(_SourceEvents(events, account, of_pings))

    def events_for_pings(self) -> pd.DataFrame:
        """Return the last book's events, without any landings that an earlier source placed."""
        events = self.books[-1].events
        again = self._counted(events)
        catch = {name: events[name].mask(again, 0.0) for name in CATCH}
        record = events["record"].mask(again, -1)
        return events.assign(number=np.arange(len(events)), record=record, **catch)[_FOR_PINGS]

    def record_outcomes(self, outcomes: pd.DataFrame) -> None:
        """Note what the pings made of the last book's events."""
        book = self.books[-1]
        for name, values in outcomes.items():
            book.events[name] = values.reindex(book.events.index, fill_value=values.dtype.type(0))
        again = self._counted(book.events)
        book.events = book.account.keep(book.events, {ELSEWHERE: again})
        self._mark_counted(book.events[book.events["placed"]])

    def _counted(self, events: pd.DataFrame) -> Flags:
        return events["identity"].isin(self.counted).to_numpy()

    def _mark_counted(self, events: pd.DataFrame) -> None:
        self.counted = pd.concat([self.counted, events["identity"]])

    def place_untracked(self, files: list[CleanFile], runner: Runner) -> Scanned:
        """Put whatever no track has taken at its logged positions, or else in its rectangle."""
        found, gears = Scanned(), self.context.settings.gears
        like = untracked.TrackedTrips.of([book.events for book in self.books], gears)
        for book in sorted(self.books, key=lambda book: book.of_pings is None):
            account = book.account
            again = self._counted(book.events) & ~book.events["placed"].to_numpy()
            events = account.keep(book.events, {ELSEWHERE: again})
            self._mark_counted(events)
            others = [file for file in files if file.has_fixes and file.source != book.of_pings]
            fished = events["trip_hours"].to_numpy() > 0
            if others and not fished.all():
                fished |= self._fished_in(events, account, others, runner)
            estimate = book.of_pings is None or self.context.settings.tracks.trips_without_pings
            rigs = Rigs.of(events, gears)
            is_haul = ~np.isnan(untracked.logged_hours(events, rigs))
            hours, guessed = untracked.untracked_hours(
                events, fished, rigs, like, estimate, account
            )
            found.merge(Scanned(whole_days=guessed))
            if self.context.settings.data_call:
                tracked = events["trip_hours"].to_numpy() * untracked.share_of_trip(events)
                found.table_2.append(sum_events(events, fished, hours + tracked))
            placed = events["placed"].to_numpy()
            account.add(USED, int(placed.sum()))
            if not placed.all():
                events = rows_of(events.assign(hours=hours), ~placed)
                self._place(events, is_haul[~placed], book, found)
        return found

    def _place(
        self, events: pd.DataFrame, is_haul: Flags, book: _SourceEvents, found: Scanned
    ) -> None:
        """Write events as hauls where their positions can be believed, and the others as boxes."""
        context, account, gears = self.context, book.account, self.context.settings.gears
        legs, drawn = untracked.logged_legs(
            events,
            is_haul,
            context.settings.tracks.max_speed_kn,
            stored_land(context.folder),
            account,
        )
        hauls, boxed = rows_of(legs, drawn), rows_of(events, ~drawn)
        boxed = account.keep(boxed, {"no rectangle": boxed["west"].isna().to_numpy()})
        if len(hauls):
            fixes = untracked.haul_fixes(hauls, gears)
            found.add(context, "hauls", account.source, *fixes, *row_lots(hauls))
            hours = hauls["hours"].sum()
            account.ledger.say(_AS_HAULS, source=account.source, events=len(hauls), hours=hours)
        if len(boxed):
            boxes = untracked.logbook_boxes(boxed, gears, account.listing)
            found.add(context, "logbooks", account.source, *boxes, *row_lots(boxed))
        if len(boxed) and book.of_pings:
            hours, kg = boxed["hours"].sum(), boxed["landings_kg"].sum()
            account.ledger.say(
                _BY_RECTANGLE, source=account.source, events=len(boxed), hours=hours, kg=kg
            )

    def _fished_in(
        self, events: pd.DataFrame, account: Account, files: list[CleanFile], runner: Runner
    ) -> Flags:
        """Flag the events in whose trips some files of other sources have fishing."""
        path = self.context.file(account.source, "trips")
        trips = Spill.write(path, events[["vessel", "departure", "arrival"]])
        hits = runner.map("Matching logbooks", partial(_events_with_fixes, trips), files)
        path.unlink()
        fished = np.zeros(len(events), bool)
        fished[np.concatenate(hits)] = True
        return fished


def _events_with_fixes(trips: Spill, file: CleanFile) -> np.ndarray:
    """Return the rows of the events in whose trips a file has fishing."""
    events, fixes = trips.read(), file.spill.read(columns=["vessel", "time", "month"])
    owners = events["vessel"].array.categories.get_indexer(fixes["vessel"].array.categories)
    vessel = np.append(owners, -1)[codes(fixes, "vessel")]
    dated = (vessel >= 0) & (fixes["month"].to_numpy() > 0)
    keys = np.sort(time_key(vessel, fixes["time"].to_numpy())[dated])
    start, end = (
        time_key(codes(events, "vessel"), events[n].to_numpy()) for n in ("departure", "arrival")
    )
    return np.flatnonzero(np.searchsorted(keys, end, "right") > np.searchsorted(keys, start))
