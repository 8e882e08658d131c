"""Pings in two passes: from the files into slots by vessel, then each group of slots to fixes."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats
from geotrawl.cube.schema import CATCH
from geotrawl.effort import data_call
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import rows_of
from geotrawl.effort.fishing.activity import Bands, fit_bands
from geotrawl.effort.fishing.cleaning import into_tracks, screen
from geotrawl.effort.fishing.intervals import interval_histograms
from geotrawl.effort.fishing.landings import share_landings
from geotrawl.effort.fishing.pings import PingsAtSea, at_sea
from geotrawl.effort.fishing.trips import Logbook
from geotrawl.effort.gears import Rigs
from geotrawl.effort.gridding.extent import tally_fixes
from geotrawl.effort.records import Pings
from geotrawl.effort.sources import PingSource
from geotrawl.effort.tracks import interpolation
from geotrawl.ingest.scanned import CleanFile, ScanContext, Scanned, stored_land
from geotrawl.ingest.spill import Spill, read_spills, slot_groups, vessel_slots
from geotrawl.readers.effort.pings import PingPiece, ping_pieces, read_pings
from geotrawl.runtime.runner import Runner

PINGS_IN_GROUP = 300_000
"""About what one task holds at once. Splines multiply the legs, so their groups are smaller."""


def _tables(piece: PingPiece, account: Account, found: Scanned) -> Iterator[pd.DataFrame]:
    skipped = {"file", "line", "dropped", "unknown"}
    for block in read_pings(piece, account.ledger):
        found.merge(Scanned(unknown=block.unknown))
        for reason, lines in block.dropped.items():
            account.list(reason, block.file, lines)
        columns = {c.name: getattr(block, c.name) for c in fields(Pings) if c.name not in skipped}
        if account.listing:
            file = pd.Categorical.from_codes(np.zeros(len(block), np.int8), [block.file])
            columns |= {"file": file, "line": block.line}
        yield pd.DataFrame({n: v for n, v in columns.items() if v is not None}, copy=False)


def _sort_piece(shop: ScanContext, job: tuple[int, PingPiece]) -> tuple[list[Spill], Scanned]:
    number, piece = job
    rules, account = shop.settings.tracks, shop.account(piece.name)
    found = Scanned(accounts=[account])
    spills: list[Spill] = []
    waiting: list[pd.DataFrame] = []

    def flush() -> None:
        pings = _joined(waiting)
        waiting.clear()
        path = shop.file(piece.name, "read", number, len(spills))
        spills.append(Spill.write(path, pings, vessel_slots(pings)))

    for table in _tables(piece, account, found):
        table = screen(table, rules.max_speed_kn, account)
        if rules.interpolation != "hermite":
            table = table.drop(columns="heading", errors="ignore")
        waiting += [table] if len(table) else []
        if sum(map(len, waiting)) >= 2 * PINGS_IN_GROUP:
            flush()
    if waiting:
        flush()
    return spills, found


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    def join(name: str) -> object:
        if isinstance(tables[0][name].dtype, pd.CategoricalDtype):
            parts = [table[name].array for table in tables]
            texts = [part.set_categories(part.categories.astype(str)) for part in parts]
            return pd.api.types.union_categoricals(texts)
        return np.concatenate([table[name].to_numpy() for table in tables])

    if len(tables) == 1:
        return tables[0]
    return pd.DataFrame({name: join(name) for name in tables[0].columns}, copy=False)


@dataclass(frozen=True, eq=False)
class PingJob:
    """All that the second pass needs for any group of vessels."""

    shop: ScanContext
    source: PingSource
    name: str
    harbours: pd.DataFrame | None
    bands: Bands
    events: Spill | None = None
    """Clean log events by vessel slot, each with its `number`."""
    catch: tuple[str, ...] = ()
    pings: tuple[Spill, ...] = ()

    def _fleet(self, slots: range, account: Account) -> tuple[PingsAtSea, Logbook | None]:
        settings, logbook = self.shop.settings, None
        pings = into_tracks(read_spills(self.pings, slots), settings.tracks, account)
        if self.events is not None:
            events = self.events.read(slots)
            events = rows_of(events, np.argsort(events["number"].to_numpy()))
            logbook = Logbook(events, self.source.logbook_time_zone)
        land = stored_land(self.shop.folder)
        pings = at_sea(pings, settings.tracks, self.harbours, land, logbook, account)
        return PingsAtSea.of(
            pings, logbook, settings.tracks, settings.gears, self.source.gear
        ), logbook

    def count_speeds(self, slots: range) -> Scanned:
        fleet, _ = self._fleet(slots, Account(self.name))
        return Scanned(speeds=fleet.speed_histograms(self.bands, auto_only=True))

    def find_effort(self, slots: range) -> tuple[Scanned, pd.DataFrame | None]:
        """Write a group's fixes. Also return what became of each of its log events."""
        account = self.shop.account(self.name)
        fleet, logbook = self._fleet(slots, account)
        fishing, bands = fleet.find_fishing(self.bands, account)
        found = Scanned(accounts=[account], bands=[bands])
        found.speeds = fleet.speed_histograms(Bands(), auto_only=False)
        catch, outcomes = self._land_catch(fleet, fishing, logbook) if logbook else ({}, None)
        if fishing.any():
            fixes, usage = fleet.fixes(fishing, catch)
            found.usage.append(usage.assign(source=self.name))
            found.intervals = interval_histograms(fixes)
            if self.shop.settings.data_call:
                spell = fleet.spell[fishing]
                vessels = rows_of(fleet.spells, spell)
                found.table_1.append(data_call.sum_pings(fixes, vessels, fleet.rigs[spell]))
            self._store(fixes, slots, found)
        return found, outcomes

    def _land_catch(
        self, fleet: PingsAtSea, fishing: Flags, logbook: Logbook
    ) -> tuple[dict[str, Floats], pd.DataFrame]:
        of_events = Rigs.of(logbook.events, self.shop.settings.gears).gear
        of_spells = fleet.rigs.gear.set_categories(of_events.categories)
        pings = rows_of(fleet.pings[["voyage", "time", "lon", "lat", "hours"]], fishing)
        ping_gear = of_spells.codes.astype(np.int64)[fleet.spell[fishing]] + 1
        catch, placed = share_landings(
            logbook, of_events.codes.astype(np.int64) + 1, pings, ping_gear
        )
        trips = len(logbook.trips)
        outcomes = {
            "number": logbook.events["number"],
            "placed": placed,
            "trip_hours": fleet.hours_by_trip(fishing, trips)[logbook.trip],
            "seen_hours": fleet.hours_by_trip(slice(None), trips)[logbook.trip],
        }
        return {name: catch[name] for name in self.catch}, pd.DataFrame(outcomes)

    def _store(self, fixes: pd.DataFrame, slots: range, found: Scanned) -> None:
        rules = self.shop.settings.tracks
        if "heading" in fixes:
            weight = (
                interpolation.WEIGHTS[-1]
                if rules.hermite_weight == "auto"
                else rules.hermite_weight
            )
            found.errors = interpolation.withheld_errors(fixes)
            found.tiles.append(tally_fixes(fixes, *interpolation.margins_deg(fixes, weight)))
        else:
            fixes = fixes.drop(columns="speed")
            found.tiles.append(tally_fixes(fixes))
        spill = Spill.write(self.shop.file(self.name, slots.start), fixes)
        found.parts.append(CleanFile("pings", spill, self.name, logbooks_name(self.name)))


def logbooks_name(name: str) -> str:
    return f"{name}.logbooks"


def scan_pings(
    job: PingJob, events: pd.DataFrame | None, runner: Runner
) -> tuple[Scanned, pd.DataFrame | None]:
    """Return what a source's pings hold, and what became of the log events that met any."""
    shop, name, settings = job.shop, job.name, job.shop.settings
    pieces = enumerate(ping_pieces(job.source, name))
    sorted_pieces = runner.map("Reading pings", partial(_sort_piece, shop), pieces)
    found = Scanned()
    found.merge(*(part for _, part in sorted_pieces))
    job = replace(job, pings=tuple(spill for spills, _ in sorted_pieces for spill in spills))
    if events is not None:
        catch = tuple(column for column in CATCH if events[column].notna().any())
        spill = Spill.write(shop.file(name, "events"), events, vessel_slots(events))
        job = replace(job, events=spill, catch=catch)

    curved = settings.tracks.interpolation == "hermite"
    groups = slot_groups(job.pings, PINGS_IN_GROUP // (3 if curved else 1))
    if any(gear.fishing_speed_kn == "auto" for gear in settings.gears.values()):
        counted = Scanned()
        counted.merge(*runner.map("Fitting speed bands", job.count_speeds, groups))
        job = replace(job, bands=replace(job.bands, fitted=fit_bands(counted.speeds)))
    results = runner.map("Cleaning pings", job.find_effort, groups)
    found.merge(*(part for part, _ in results))
    for spill in (*job.pings, *([job.events] if job.events else [])):
        spill.path.unlink()
    outcomes = [outcome for _, outcome in results if outcome is not None]
    return found, pd.concat(outcomes).set_index("number") if outcomes else None
