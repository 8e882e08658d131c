"""Pings in two passes: from the files into slots by vessel, then each group of slots to fixes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geotrawl.core.arithmetic import Flags, Ints
from geotrawl.core.frames import in_name_order, joined_texts, rows_of
from geotrawl.core.notes import Ledger, Note, Words, words
from geotrawl.core.runner import Runner
from geotrawl.core.sizes import SIZES
from geotrawl.core.wording import listing
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account, logbooks_name
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.extent import tally_fixes
from geotrawl.effort.logbooks.trips import Logbook
from geotrawl.effort.pings import interpolation
from geotrawl.effort.pings.activity import ask_of_odd_peaks
from geotrawl.effort.pings.bands import SpeedBands, fit_speed_bands
from geotrawl.effort.pings.cleaning import into_tracks, screen
from geotrawl.effort.pings.fixes import TIMED, PingsAtSea, at_sea
from geotrawl.effort.pings.intervals import interval_histograms
from geotrawl.effort.scanned import ScanContext, Scanned, stored_land
from geotrawl.effort.spill import (
    VESSEL_SLOTS,
    Spill,
    as_frame,
    read_spills,
    slot_groups,
    vessel_slots,
)
from geotrawl.effort.vessels import Flagged, flagged_ids
from geotrawl.io.tables.where import Offered
from geotrawl.sources.pings import PingPiece, ping_pieces, read_pings
from geotrawl.sources.settings import PingSource
from geotrawl.sources.ships import OTHER_SHIP

_EVER = 2**62
_ROW = "place_in_group"


@dataclass(frozen=True)
class PingGroup:
    """The pings that one task cleans: those of some vessel slots, or a stretch of a long track."""

    slots: range
    long_vessels: tuple[str, ...] = ()
    """The vessels of those slots that have too many pings for one task, and are cut by time."""
    span: tuple[int, int] | None = None
    """For a stretch, which has one of `long_vessels`: from this time, and up to that."""
    name: tuple[int, ...] = ()
    """Its first slot and, for a stretch, the numbers of the vessel and of the stretch."""

    @property
    def vessel_group(self) -> str:
        """The same for groups that hold the same vessels, and for no others."""
        return str(self.name[:2])

    def read(self, spills: Sequence[Spill]) -> pd.DataFrame:
        """A stretch also has the ping before it, with `rows` 0, for its first leg to start from."""
        if not self.long_vessels:
            return read_spills(spills, self.slots)
        tables, before = [], []
        for spill in spills:
            table = spill.load(self.slots)
            own, time = _is_of(table, self.long_vessels), table["time"].to_numpy()
            if self.span is None:
                tables.append(table.filter(~own))
                continue
            tables.append(table.filter(own & (time >= self.span[0]) & (time < self.span[1])))
            if len(earlier := np.flatnonzero(own & (time < self.span[0]))):
                before.append(table.take([earlier[time[earlier].argmax()]]))
        last = [max(before, key=lambda row: row["time"][0].as_py())] if before else []
        pings = as_frame([*last, *tables])
        return pings.assign(rows=(np.arange(len(pings)) >= len(last)).astype(np.int8))


def _is_of(table: pa.Table, vessels: Sequence[str]) -> np.ndarray:
    return pc.is_in(table["vessel"], pa.array(vessels)).to_numpy()


def plan_groups(spills: Sequence[Spill], rows: int, whole_vessels: bool) -> list[PingGroup]:
    """Return groups of about so many pings, whatever the files were."""
    groups, sizes = [], np.zeros(VESSEL_SLOTS, int)
    for spill in spills:
        sizes[spill.slots] += spill.rows
    for slots in slot_groups(spills, rows):
        times, others = {}, sizes[slots].sum()
        crowded = [] if whole_vessels else [slot for slot in slots if sizes[slot] > 2 * rows]
        for slot in crowded:
            pings = read_spills(spills, range(slot, slot + 1), ["vessel", "time"])
            counts = pings["vessel"].value_counts()
            for vessel in sorted(counts.index[counts > 2 * rows]):
                own = rows_of(pings, (pings["vessel"] == vessel).to_numpy())
                times[vessel] = np.unique(np.sort(own["time"].to_numpy())[rows::rows])
                others -= len(own)
        if others:
            groups.append(PingGroup(slots, tuple(times), None, (slots.start,)))
        for number, (vessel, cuts) in enumerate(times.items()):
            for place, span in enumerate(pairwise([-_EVER, *cuts.tolist(), _EVER])):
                groups.append(PingGroup(slots, (vessel,), span, (slots.start, number, place)))
    return groups


def _read_tables(piece: PingPiece, account: Account, made: "SortedPings") -> Iterator[pd.DataFrame]:
    for block in read_pings(piece, account.ledger):
        made.found.merge(Scanned(unknown=block.unknown, ships=[block.ships] if block.ships else []))
        made.offered.merge(block.offered)
        for reason, lines in block.dropped.items():
            account.list(reason, block.file, lines)
        columns = dict(block.columns)
        if "heading" in columns:
            columns["heading"] = np.asarray(columns["heading"], np.float32)
        if account.listing:
            file = pd.Categorical.from_codes(np.zeros(len(block), np.int8), [block.file])
            columns |= {"file": file, "line": block.line}
        yield pd.DataFrame(columns, copy=False)


@dataclass
class SortedPings:
    """A source's pings after the first pass. The files stay in the cache, for an export."""

    found: Scanned
    pings: list[Spill] = field(default_factory=list)
    """By vessel slot."""
    aside: list[Spill] = field(default_factory=list)
    """Those that are impossible in themselves, with their `reason`."""
    vessels: set[Flagged] = field(default_factory=set)
    offered: Offered = field(default_factory=Offered)


def _sort_piece(context: ScanContext, job: tuple[int, PingPiece]) -> SortedPings:
    number, piece = job
    rules, account = context.settings.tracks, context.account(piece.name)
    made = SortedPings(Scanned(accounts=[account]))
    waiting: list[pd.DataFrame] = []
    aside = account.aside = list[pd.DataFrame]()

    def flush() -> None:
        if waiting:
            pings = _joined(waiting)
            made.vessels |= flagged_ids(pings)
            path = context.file(piece.name, "read", number, len(made.pings))
            made.pings.append(Spill.write(path, pings, vessel_slots(pings)))
        if aside:
            path = context.file(piece.name, "aside", number, len(made.aside))
            made.aside.append(Spill.write(path, _joined(aside)))
        waiting.clear()
        aside.clear()

    for table in _read_tables(piece, account, made):
        table = screen(table, rules.max_speed_kn, account)
        if len(table):
            waiting.append(table)
        if sum(map(len, waiting + aside)) >= 2 * SIZES.pings_in_group:
            flush()
    flush()
    return made


def sort_pings(context: ScanContext, source: PingSource, name: str, runner: Runner) -> SortedPings:
    """The first pass: read a source's files, and sort their pings into slots by vessel."""
    together, whole = not context.settings.tracks.list_set_aside, SortedPings(Scanned())
    pieces = enumerate(ping_pieces(source, name, together))
    for made in runner.map("Reading pings", partial(_sort_piece, context), pieces):
        whole.found.merge(made.found)
        whole.pings += made.pings
        whole.aside += made.aside
        whole.vessels |= made.vessels
        whole.offered.merge(made.offered)
    whole.offered.refuse_absent(source.where, name, listing((p.name for p in source.path), 3))
    return whole


_UNKNOWN_VALUES = Note(
    "pings-unknown-values",
    "info",
    "Marked as unknown or unreadable, in pings that are kept: {values}.",
)


def note_unknown_values(unknown: Mapping[str, int], ledger: Ledger) -> None:
    """`unknown` counts the values by column, such as speed or heading."""
    if unknown:
        values = (
            words("{count:,} {column}s", ["column"], count=count, column=column)
            for column, count in sorted(unknown.items())
        )
        ledger.say(_UNKNOWN_VALUES, values=Words.listed(values))


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    def join(name: str) -> object:
        if isinstance(tables[0][name].dtype, pd.CategoricalDtype):
            return joined_texts([table[name].array for table in tables])
        return np.concatenate([table[name].to_numpy() for table in tables])

    if len(tables) == 1:
        return tables[0]
    return pd.DataFrame({name: join(name) for name in tables[0].columns}, copy=False)


@dataclass(frozen=True, eq=False)
class PingJob:
    """All that the second pass needs for any group of vessels."""

    context: ScanContext
    source: PingSource
    name: str
    harbours: pd.DataFrame | None
    speed_bands: SpeedBands
    pings: tuple[Spill, ...]
    aside: tuple[Spill, ...]
    other_ships: frozenset[str]
    """Ids whose pings have no ship type, and are known from other rows not to be wanted."""
    events: Spill | None = None
    """Clean log events by vessel slot, each with its `number`."""
    catch: tuple[str, ...] = ()
    groups: tuple[PingGroup, ...] = ()

    def fixes_file(self, group: PingGroup) -> Path:
        return self.context.file(self.name, *group.name)

    def _logbook(self, group: PingGroup) -> Logbook | None:
        if self.events is None:
            return None
        events = self.events.read(group.slots)
        events = rows_of(events, np.argsort(events["number"].to_numpy()))
        return Logbook(events, self.source.logbook_time_zone)

    def _geared(self, pings: pd.DataFrame, logbook: Logbook | None) -> PingsAtSea:
        settings, gear = self.context.settings, self.source.gear
        return PingsAtSea.of(
            pings, logbook, settings.tracks, settings.gears, gear, self.context.vessels
        )

    def pings_at_sea(
        self, group: PingGroup, account: Account, as_ices: bool = False
    ) -> tuple[PingsAtSea, Logbook | None]:
        """Return a group's clean pings at sea with their gears, and the log events of its trips."""
        rules, pings, logbook = (
            self.context.settings.tracks,
            group.read(self.pings),
            self._logbook(group),
        )
        pings[_ROW] = np.arange(len(pings), dtype=np.int32)
        if self.other_ships:
            pings = account.keep(
                pings, {OTHER_SHIP: pings["vessel"].isin(self.other_ships).to_numpy()}
            )
        pings = into_tracks(self.context.vessels.named(pings, self.name), rules, account)
        land = stored_land(self.context.folder)
        pings = at_sea(pings, rules, self.harbours, land, logbook, account, as_ices)
        return self._geared(pings, logbook), logbook

    def clean(self, group: PingGroup) -> tuple[Spill, Scanned]:
        """Store which of a group's pings are at sea, and count their speeds for the bands' fit."""
        account = self.context.account(self.name)
        pings, _ = self.pings_at_sea(group, account)
        path = self.context.file(self.name, "clean", *group.name)
        stored = Spill.write(path, pings.pings[[_ROW, *TIMED]])
        return stored, Scanned(accounts=[account], speeds=pings.speeds_to_fit(self.speed_bands))

    def _fishing(self, pings: PingsAtSea, logbook: Logbook | None, account: Account) -> "_Fishing":
        fishing, counts = pings.find_fishing(self.speed_bands, account)
        lot, lots, shares = pings.lots(fishing, logbook, self.context.settings.gears)
        catch = {}
        if logbook and shares is not None:
            catch = pings.catch(fishing, lot, shares, logbook.events)
        landed = {name: catch[name] for name in self.catch}
        fixes, usage = pings.fixes(fishing, lot, landed) if fishing.any() else (None, None)
        return _Fishing(fishing, counts, fixes, usage, lots, shares)

    def fixes_as_ices(self, group: PingGroup) -> tuple[pd.DataFrame | None, pd.DataFrame]:
        """Return a group's fixes, if it has any, and their lots, with ICES's rule for the hours."""
        account = Account(self.name)
        found = self._fishing(*self.pings_at_sea(group, account, as_ices=True), account)
        return found.fixes, found.lots

    def find_effort(self, job: tuple[PingGroup, Spill]) -> tuple[Scanned, pd.DataFrame | None]:
        """Write the fixes of what `clean` stored. Also return what became of each log event."""
        (group, stored), account = job, self.context.account(self.name)
        logbook, outcomes = self._logbook(group), None
        timed = stored.read()
        kept = rows_of(group.read(self.pings), timed.pop(_ROW).to_numpy())
        kept = self.context.vessels.named(kept, self.name)
        pings = self._geared(kept.assign(vessel=in_name_order(kept, "vessel"), **timed), logbook)
        fishing, counts, fixes, usage, lots, shares = self._fishing(pings, logbook, account)
        found = Scanned(accounts=[account], speed_bands=[counts], speeds=pings.speeds_by_gear())
        if logbook and shares is not None:
            event = shares.pop("event").to_numpy()
            outcomes = _outcomes(pings, fishing, logbook, event)
            shares["record"] = logbook.events["record"].to_numpy(np.int32)[event]
            shares = shares[shares["record"] >= 0]
        if fixes is not None and usage is not None:
            found.usage.append(usage.assign(source=self.name))
            found.intervals = interval_histograms(fixes)
            fixes = self._tally(fixes, found)
            sources = self.name, logbooks_name(self.name)
            path = self.fixes_file(group)
            file = CleanFile.write(path, "pings", sources, fixes, lots, shares)
            found.files.append(replace(file, vessel_group=group.vessel_group))
        return found, outcomes

    def _tally(self, fixes: pd.DataFrame, found: Scanned) -> pd.DataFrame:
        """Note where the fixes lie, and return those of their columns that are needed later."""
        rules = self.context.settings.tracks
        if "heading" in fixes and rules.interpolation == "hermite":
            weight = (
                interpolation.WEIGHTS[-1]
                if rules.hermite_weight == "auto"
                else rules.hermite_weight
            )
            found.errors = interpolation.withheld_errors(fixes)
            found.tiles.append(tally_fixes(fixes, *interpolation.margins_deg(fixes, weight)))
            return fixes
        found.tiles.append(tally_fixes(fixes))
        return fixes.drop(columns="speed")


class _Fishing(NamedTuple):
    flags: Flags
    counts: pd.DataFrame
    fixes: pd.DataFrame | None
    usage: pd.DataFrame | None
    lots: pd.DataFrame
    shares: pd.DataFrame | None


def _outcomes(pings: PingsAtSea, fishing: Flags, logbook: Logbook, placed: Ints) -> pd.DataFrame:
    """Return whether each event's catch is `placed`, and the hours of pings in its trip."""
    known, trips = pings.activity_is_known, len(logbook.trips)
    chosen = {"trip_hours": fishing, "seen_hours": known, "blind_hours": ~known}
    return logbook.events[["number"]].assign(
        placed=np.bincount(placed, None, len(logbook.events)) > 0,
        **{name: pings.hours_by_trip(rows, trips)[logbook.trip] for name, rows in chosen.items()},
    )


def scan_pings(
    job: PingJob, events: pd.DataFrame | None, runner: Runner
) -> tuple[PingJob, Scanned, pd.DataFrame | None]:
    """The second pass. Return the job as run, what it found, and what became of the log events."""
    context, found = job.context, Scanned()
    # Splines multiply the legs, so their groups are smaller.
    rows = SIZES.pings_in_group // (3 if context.settings.tracks.interpolation == "hermite" else 1)
    # A trip's catch is shared among all its pings at once.
    job = replace(job, groups=tuple(plan_groups(job.pings, rows, events is not None)))
    if events is not None:
        catch = tuple(column for column in CATCH if events[column].notna().any())
        slots = vessel_slots(pd.DataFrame({"vessel": context.vessels.id_of(events)}))
        job = replace(
            job, events=Spill.write(context.file(job.name, "events"), events, slots), catch=catch
        )
    counted, account = Scanned(), context.account(job.name)
    cleaned = runner.map("Cleaning pings", job.clean, job.groups)
    counted.merge(*(each for _, each in cleaned))
    fitted = fit_speed_bands(counted.speeds, context.settings.tracks.auto_band_by)
    ask_of_odd_peaks(counted.speeds, fitted, account.ledger)
    found.accounts += [account, *counted.accounts]
    job = replace(job, speed_bands=replace(job.speed_bands, fitted=fitted))
    stored = [spill for spill, _ in cleaned]
    results = runner.map(
        "Finding the fishing", job.find_effort, zip(job.groups, stored, strict=True)
    )
    for spill in stored:
        spill.path.unlink()
    found.merge(*(scanned for scanned, _ in results))
    outcomes = [outcome for _, outcome in results if outcome is not None]
    return job, found, pd.concat(outcomes).set_index("number") if outcomes else None
