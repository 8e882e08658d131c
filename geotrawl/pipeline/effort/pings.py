"""Pings in two passes: from the files into slots by vessel, then each group of slots to fixes."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.case import Column
from geotrawl.effort import data_call, interpolation
from geotrawl.effort.accounts import Account
from geotrawl.effort.activity import Bands, SpeedBand, fit_bands
from geotrawl.effort.arrays import Flags, Floats, rows_of
from geotrawl.effort.cleaning import into_tracks, screen
from geotrawl.effort.extent import tally_fixes
from geotrawl.effort.gears import Rigs
from geotrawl.effort.intervals import interval_histograms
from geotrawl.effort.landings import CATCH, share_landings
from geotrawl.effort.pings import Fleet, at_sea
from geotrawl.effort.records import Pings
from geotrawl.effort.settings import TrackSettings
from geotrawl.effort.sources import PingSource
from geotrawl.effort.trips import Logbook
from geotrawl.errors import InputError
from geotrawl.ledger import Ledger
from geotrawl.pipeline.effort.found import Found, Part, Workshop, stored_land
from geotrawl.pipeline.effort.spill import Spill, read_spills, slot_groups, vessel_slots
from geotrawl.pipeline.runner import Runner
from geotrawl.readers.harbours import read_harbours
from geotrawl.readers.pings import PingPiece, ping_pieces, read_pings
from geotrawl.readers.small import read_table
from geotrawl.settings import name_key

PINGS_IN_GROUP = 300_000
"""About what one task holds at once. Splines multiply the legs, so their groups are smaller."""


def read_harbour_list(rules: TrackSettings, ledger: Ledger) -> pd.DataFrame | None:
    if rules.harbours is None:
        return None
    return read_harbours(rules.harbours, ledger).fillna({"radius_km": rules.harbour_radius_km})


def read_vessel_bands(rules: TrackSettings) -> dict[tuple[str, str], SpeedBand]:
    if rules.speed_bands is None:
        return {}
    wanted = [
        Column("vessel", str, ("VE_REF", "mmsi")),
        Column("gear", str, ("LE_GEAR",), required=False),
        *(Column(name, limits=(0, 100)) for name in ("min_kn", "max_kn")),
    ]
    table = read_table(rules.speed_bands, wanted, "tracks.speed_bands")
    bands: dict[tuple[str, str], SpeedBand] = {}
    for line, row in table.iterrows():
        gear, band = row.get("gear"), (row["min_kn"], row["max_kn"])
        key = (name_key(gear) if isinstance(gear, str) else "", row["vessel"])
        if (
            not (isinstance(key[1], str) and band[0] <= band[1])
            or bands.setdefault(key, band) != band
        ):
            raise InputError(
                f"{rules.speed_bands}, line {line}: give each vessel and gear one band, with "
                "min_kn no higher than max_kn."
            )
    return bands


def _tables(piece: PingPiece, account: Account, found: Found) -> Iterator[pd.DataFrame]:
    skipped = {"file", "line", "country", "dropped", "unknown"}
    for block in read_pings(piece, account.ledger):
        found.merge(Found(unknown=block.unknown))
        for reason, lines in block.dropped.items():
            account.list(reason, block.file, lines)
        columns = {c.name: getattr(block, c.name) for c in fields(Pings) if c.name not in skipped}
        if account.listing:
            file = pd.Categorical.from_codes(np.zeros(len(block), np.int8), [block.file])
            columns |= {"file": file, "line": block.line}
        yield pd.DataFrame({n: v for n, v in columns.items() if v is not None}, copy=False)


def _sort_piece(shop: Workshop, job: tuple[int, PingPiece]) -> tuple[list[Spill], Found]:
    number, piece = job
    rules, account = shop.settings.tracks, shop.account(piece.name)
    found = Found(accounts=[account])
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

    shop: Workshop
    source: PingSource
    name: str
    harbours: pd.DataFrame | None
    bands: Bands
    events: Spill | None = None
    """Clean log events by vessel slot, each with its `number`."""
    catch: tuple[str, ...] = ()
    pings: tuple[Spill, ...] = ()

    def _fleet(self, slots: range, account: Account) -> tuple[Fleet, Logbook | None]:
        settings, logbook = self.shop.settings, None
        pings = into_tracks(read_spills(self.pings, slots), settings.tracks, account)
        if self.events is not None:
            events = self.events.read(slots)
            events = rows_of(events, np.argsort(events["number"].to_numpy()))
            logbook = Logbook(events, self.source.logbook_time_zone)
        land = stored_land(self.shop.folder)
        pings = at_sea(pings, settings.tracks, self.harbours, land, logbook, account)
        return Fleet.of(pings, logbook, settings.tracks, settings.gears, self.source.gear), logbook

    def count_speeds(self, slots: range) -> Found:
        fleet, _ = self._fleet(slots, Account(self.name))
        return Found(speeds=fleet.speed_histograms(self.bands, auto_only=True))

    def find_effort(self, slots: range) -> tuple[Found, pd.DataFrame | None]:
        """Write a group's fixes. Also return what became of each of its log events."""
        account = self.shop.account(self.name)
        fleet, logbook = self._fleet(slots, account)
        fishing, bands = fleet.find_fishing(self.bands, account)
        found = Found(accounts=[account], bands=[bands])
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
        self, fleet: Fleet, fishing: Flags, logbook: Logbook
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

    def _store(self, fixes: pd.DataFrame, slots: range, found: Found) -> None:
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
        found.parts.append(Part("pings", spill, self.name, logbooks_name(self.name)))


def logbooks_name(name: str) -> str:
    return f"{name}.logbooks"


def scan_pings(
    job: PingJob, events: pd.DataFrame | None, runner: Runner
) -> tuple[Found, pd.DataFrame | None]:
    """Return what a source's pings hold, and what became of the log events that met any."""
    shop, name, settings = job.shop, job.name, job.shop.settings
    pieces = enumerate(ping_pieces(job.source, name))
    sorted_pieces = runner.map("Reading pings", partial(_sort_piece, shop), pieces)
    found = Found()
    found.merge(*(part for _, part in sorted_pieces))
    job = replace(job, pings=tuple(spill for spills, _ in sorted_pieces for spill in spills))
    if events is not None:
        catch = tuple(column for column in CATCH if events[column].notna().any())
        spill = Spill.write(shop.file(name, "events"), events, vessel_slots(events))
        job = replace(job, events=spill, catch=catch)

    curved = settings.tracks.interpolation == "hermite"
    groups = slot_groups(job.pings, PINGS_IN_GROUP // (3 if curved else 1))
    if any(gear.fishing_speed_kn == "auto" for gear in settings.gears.values()):
        counted = Found()
        counted.merge(*runner.map("Fitting speed bands", job.count_speeds, groups))
        job = replace(job, bands=replace(job.bands, fitted=fit_bands(counted.speeds)))
    results = runner.map("Cleaning pings", job.find_effort, groups)
    found.merge(*(part for part, _ in results))
    for spill in (*job.pings, *([job.events] if job.events else [])):
        spill.path.unlink()
    outcomes = [outcome for _, outcome in results if outcome is not None]
    return found, pd.concat(outcomes).set_index("number") if outcomes else None
