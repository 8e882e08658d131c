"""Pings in two passes: from the files into slots by vessel, then each group of slots to fixes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Ints
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import joined_texts, rows_of
from geotrawl.effort.fishing.activity import Bands, fit_bands
from geotrawl.effort.fishing.cleaning import into_tracks, screen
from geotrawl.effort.fishing.intervals import interval_histograms
from geotrawl.effort.fishing.pings import PingsAtSea, at_sea
from geotrawl.effort.fishing.trips import Logbook
from geotrawl.effort.gridding.extent import tally_fixes
from geotrawl.effort.records import Pings
from geotrawl.effort.sources import PingSource
from geotrawl.effort.tracks import interpolation
from geotrawl.effort.vessels import Flagged, flagged_ids
from geotrawl.ingest.groups import Group, plan_groups
from geotrawl.ingest.scanned import CleanFile, ScanContext, Scanned, stored_land
from geotrawl.ingest.spill import Spill, vessel_slots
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


@dataclass
class SortedPings:
    """A source's pings after the first pass. The files stay in the cache, for an export."""

    found: Scanned
    pings: list[Spill] = field(default_factory=list)
    """By vessel slot."""
    aside: list[Spill] = field(default_factory=list)
    """Those that are impossible in themselves, with their `reason`."""
    vessels: set[Flagged] = field(default_factory=set)


def _sort_piece(shop: ScanContext, job: tuple[int, PingPiece]) -> SortedPings:
    number, piece = job
    rules, account = shop.settings.tracks, shop.account(piece.name)
    made = SortedPings(Scanned(accounts=[account]))
    waiting: list[pd.DataFrame] = []
    aside = account.aside = list[pd.DataFrame]()

    def flush() -> None:
        if waiting:
            pings = _joined(waiting)
            made.vessels |= flagged_ids(pings)
            path = shop.file(piece.name, "read", number, len(made.pings))
            made.pings.append(Spill.write(path, pings, vessel_slots(pings)))
        if aside:
            path = shop.file(piece.name, "aside", number, len(made.aside))
            made.aside.append(Spill.write(path, _joined(aside)))
        waiting.clear()
        aside.clear()

    for table in _tables(piece, account, made.found):
        table = screen(table, rules.max_speed_kn, account)
        waiting += [table] if len(table) else []
        if sum(map(len, waiting + aside)) >= 2 * PINGS_IN_GROUP:
            flush()
    flush()
    return made


def sort_pings(shop: ScanContext, source: PingSource, name: str, runner: Runner) -> SortedPings:
    together, whole = not shop.settings.tracks.list_set_aside, SortedPings(Scanned())
    pieces = enumerate(ping_pieces(source, name, together))
    for made in runner.map("Reading pings", partial(_sort_piece, shop), pieces):
        whole.found.merge(made.found)
        whole.pings += made.pings
        whole.aside += made.aside
        whole.vessels |= made.vessels
    return whole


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

    shop: ScanContext
    source: PingSource
    name: str
    harbours: pd.DataFrame | None
    bands: Bands
    pings: tuple[Spill, ...]
    aside: tuple[Spill, ...]
    events: Spill | None = None
    """Clean log events by vessel slot, each with its `number`."""
    catch: tuple[str, ...] = ()
    groups: tuple[Group, ...] = ()

    def fixes_file(self, group: Group) -> Path:
        return self.shop.file(self.name, *group.name)

    def fleet(self, group: Group, account: Account) -> tuple[PingsAtSea, Logbook | None]:
        settings, vessels, logbook = self.shop.settings, self.shop.vessels, None
        pings = vessels.named(group.read(self.pings), self.name)
        pings = into_tracks(pings, settings.tracks, account)
        if self.events is not None:
            events = self.events.read(group.slots)
            events = rows_of(events, np.argsort(events["number"].to_numpy()))
            logbook = Logbook(events, self.source.logbook_time_zone)
        land = stored_land(self.shop.folder)
        pings = at_sea(pings, settings.tracks, self.harbours, land, logbook, account)
        gear = self.source.gear
        return PingsAtSea.of(
            pings, logbook, settings.tracks, settings.gears, gear, vessels
        ), logbook

    def count_speeds(self, group: Group) -> Scanned:
        fleet, _ = self.fleet(group, Account(self.name))
        return Scanned(speeds=fleet.speed_histograms(self.bands, auto_only=True))

    def find_effort(self, group: Group) -> tuple[Scanned, pd.DataFrame | None]:
        """Write a group's fixes. Also return what became of each of its log events."""
        account = self.shop.account(self.name)
        fleet, logbook = self.fleet(group, account)
        fishing, bands = fleet.find_fishing(self.bands, account)
        found = Scanned(accounts=[account], bands=[bands])
        found.speeds = fleet.speed_histograms(Bands(), auto_only=False)
        lot, lots, shares = fleet.lots(fishing, logbook, self.shop.settings.gears)
        catch, outcomes = {}, None
        if logbook and shares is not None:
            catch = fleet.catch(fishing, lot, shares, logbook.events)
            event = shares.pop("event").to_numpy()
            outcomes = _outcomes(fleet, fishing, logbook, event)
            shares["record"] = logbook.events["record"].to_numpy(np.int32)[event]
            shares = shares[shares["record"] >= 0]
        if fishing.any():
            fixes, usage = fleet.fixes(fishing, lot, {name: catch[name] for name in self.catch})
            found.usage.append(usage.assign(source=self.name))
            found.intervals = interval_histograms(fixes)
            fixes = self._tally(fixes, found)
            sources = self.name, logbooks_name(self.name)
            path = self.fixes_file(group)
            part = CleanFile.write(path, "pings", sources, fixes, lots, shares)
            found.parts.append(replace(part, crew=group.crew))
        return found, outcomes

    def _tally(self, fixes: pd.DataFrame, found: Scanned) -> pd.DataFrame:
        """Note where the fixes lie, and return those of their columns that are needed later."""
        rules = self.shop.settings.tracks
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
        return fixes if self.shop.settings.data_call else fixes.drop(columns="speed")


def _outcomes(fleet: PingsAtSea, fishing: Flags, logbook: Logbook, placed: Ints) -> pd.DataFrame:
    """Return whether each event's catch is `placed`, and the hours of pings in its trip."""
    judged, trips = fleet.is_judged, len(logbook.trips)
    pings = {"trip_hours": fishing, "seen_hours": judged, "blind_hours": ~judged}
    return logbook.events[["number"]].assign(
        placed=np.bincount(placed, None, len(logbook.events)) > 0,
        **{name: fleet.hours_by_trip(rows, trips)[logbook.trip] for name, rows in pings.items()},
    )


def logbooks_name(name: str) -> str:
    return f"{name}.logbooks"


def scan_pings(
    job: PingJob, events: pd.DataFrame | None, runner: Runner
) -> tuple[PingJob, Scanned, pd.DataFrame | None]:
    """Return the job as it was run, what its pings hold, and what became of the log events."""
    shop, found = job.shop, Scanned()
    rows = PINGS_IN_GROUP // (3 if shop.settings.tracks.interpolation == "hermite" else 1)
    # A trip's catch is shared among all its pings at once.
    job = replace(job, groups=tuple(plan_groups(job.pings, rows, events is not None)))
    if events is not None:
        catch = tuple(column for column in CATCH if events[column].notna().any())
        slots = vessel_slots(pd.DataFrame({"vessel": shop.vessels.id_of(events)}))
        job = replace(
            job, events=Spill.write(shop.file(job.name, "events"), events, slots), catch=catch
        )
    if any(gear.fishing_speed_kn == "auto" for gear in shop.settings.gears.values()):
        counted = Scanned()
        counted.merge(*runner.map("Fitting speed bands", job.count_speeds, job.groups))
        job = replace(job, bands=replace(job.bands, fitted=fit_bands(counted.speeds)))
    results = runner.map("Cleaning pings", job.find_effort, job.groups)
    found.merge(*(part for part, _ in results))
    outcomes = [outcome for _, outcome in results if outcome is not None]
    return job, found, pd.concat(outcomes).set_index("number") if outcomes else None
