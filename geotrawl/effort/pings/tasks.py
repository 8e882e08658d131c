"""Pings in two passes: from the files into slots by vessel, then each group of slots to fixes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geotrawl.core.arithmetic import Flags, Ints
from geotrawl.core.frames import joined_texts, rows_of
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
from geotrawl.effort.pings.fixes import PingsAtSea, at_sea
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

    def pings_at_sea(self, group: PingGroup, account: Account) -> tuple[PingsAtSea, Logbook | None]:
        """Return a group's clean pings at sea with their gears, and the log events of its trips."""
        settings, vessels, logbook = self.context.settings, self.context.vessels, None
        pings = group.read(self.pings)
        if self.other_ships:
            pings = account.keep(
                pings, {OTHER_SHIP: pings["vessel"].isin(self.other_ships).to_numpy()}
            )
        pings = vessels.named(pings, self.name)
        pings = into_tracks(pings, settings.tracks, account)
        if self.events is not None:
            events = self.events.read(group.slots)
            events = rows_of(events, np.argsort(events["number"].to_numpy()))
            logbook = Logbook(events, self.source.logbook_time_zone)
        land = stored_land(self.context.folder)
        pings = at_sea(
            pings,
            settings.tracks,
            self.harbours,
            land,
            logbook,
            account,
            settings.data_call is not None,
        )
        gear = self.source.gear
        geared = PingsAtSea.of(pings, logbook, settings.tracks, settings.gears, gear, vessels)
        return geared, logbook

    def count_speeds(self, group: PingGroup) -> Scanned:
        pings, _ = self.pings_at_sea(group, Account(self.name))
        return Scanned(speeds=pings.speeds_to_fit(self.speed_bands))

    def find_effort(self, group: PingGroup) -> tuple[Scanned, pd.DataFrame | None]:
        """Write a group's fixes. Also return what became of each of its log events."""
        account = self.context.account(self.name)
        pings, logbook = self.pings_at_sea(group, account)
        fishing, counts = pings.find_fishing(self.speed_bands, account)
        found = Scanned(accounts=[account], speed_bands=[counts])
        found.speeds = pings.speeds_by_gear()
        lot, lots, shares = pings.lots(fishing, logbook, self.context.settings.gears)
        catch, outcomes = {}, None
        if logbook and shares is not None:
            catch = pings.catch(fishing, lot, shares, logbook.events)
            event = shares.pop("event").to_numpy()
            outcomes = _outcomes(pings, fishing, logbook, event)
            shares["record"] = logbook.events["record"].to_numpy(np.int32)[event]
            shares = shares[shares["record"] >= 0]
        if fishing.any():
            fixes, usage = pings.fixes(fishing, lot, {name: catch[name] for name in self.catch})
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
        return fixes if self.context.settings.data_call else fixes.drop(columns="speed")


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
    counted.merge(*runner.map("Finding the towing speeds", job.count_speeds, job.groups))
    fitted = fit_speed_bands(counted.speeds, context.settings.tracks.auto_band_by)
    ask_of_odd_peaks(counted.speeds, fitted, account.ledger)
    found.accounts.append(account)
    job = replace(job, speed_bands=replace(job.speed_bands, fitted=fitted))
    results = runner.map("Cleaning pings", job.find_effort, job.groups)
    found.merge(*(scanned for scanned, _ in results))
    outcomes = [outcome for _, outcome in results if outcome is not None]
    return job, found, pd.concat(outcomes).set_index("number") if outcomes else None
