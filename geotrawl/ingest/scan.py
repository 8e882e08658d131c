"""The first stage: read and clean every source, before there is any grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import changes, codes, rows_of
from geotrawl.effort.fishing.activity import Bands
from geotrawl.effort.fishing.boxes import gridded_boxes
from geotrawl.effort.fishing.tows import clean_tows, tow_fixes
from geotrawl.effort.fishing.trips import clean_events
from geotrawl.effort.gears import fleet_means
from geotrawl.effort.gridding.extent import Extent, tally_boxes, tally_fixes
from geotrawl.effort.settings import EffortSettings
from geotrawl.effort.sources import GriddedSource, LogbookSource, Source, TowSource
from geotrawl.effort.tracks.interpolation import hermite_weights
from geotrawl.errors import Problems
from geotrawl.grid.lattice import Bounds, Grid, GridKind
from geotrawl.ingest import scan_notes
from geotrawl.ingest.duplicates import warn_of_shared_days
from geotrawl.ingest.logbooks import Books
from geotrawl.ingest.pings import PINGS_IN_GROUP, PingJob, logbooks_name, scan_pings
from geotrawl.ingest.scanned import LAND_FILE, CleanFile, ScanContext, Scanned, stored_land
from geotrawl.ingest.spill import Spill
from geotrawl.ledger import Ledger
from geotrawl.products import Summary
from geotrawl.readers.effort.check import check_source, check_together
from geotrawl.readers.effort.gridded import gridded_parts
from geotrawl.readers.effort.logbooks import read_logbooks
from geotrawl.readers.effort.tows import read_tows
from geotrawl.readers.effort.track_rules import read_harbour_list, read_vessel_bands
from geotrawl.runtime.runner import Runner


@dataclass(frozen=True, eq=False)
class Scan:
    """Clean effort in files, and what is known of it."""

    folder: Path
    parts: tuple[CleanFile, ...]
    extent: Extent
    fleet: pd.DataFrame
    """By gear: whether it `sweeps`, and the cube's means and assumed values."""
    hermite_weights: Mapping[str, float]
    titles: Mapping[str, str]
    """Each source's name in `accounting.csv`."""
    account: Account
    """Of all sources. The rows that hold effort are counted once they are on a grid."""
    summary: Summary

    @property
    def gears(self) -> tuple[str, ...]:
        return tuple(self.fleet.index)

    @property
    def sweeping_gears(self) -> tuple[str, ...]:
        return tuple(self.fleet.index[self.fleet["sweeps"]])

    @property
    def ledger(self) -> Ledger:
        return self.account.ledger

    def window(
        self, bounds: Bounds | None, years: tuple[int, int] | None, kind: GridKind
    ) -> tuple[Grid, tuple[int, int], Ledger]:
        """Return the grid and the years. Raises `InputError` if they hold no effort."""
        return self.extent.window(bounds, years, kind)


def _named(settings: EffortSettings) -> dict[str, Source]:
    return {f"effort[{number}]": source for number, source in enumerate(settings.effort, 1)}


def check_sources(settings: EffortSettings) -> list[str]:
    """Check the headings of every source, and return a line about each file."""
    problems, lines = Problems(), []
    for name, source in _named(settings).items():
        with problems.gather():
            lines += check_source(source, name, need_speed=not settings.tracks.derive_speed)
    with problems.gather():
        check_together(_named(settings))
    with problems.gather():
        read_harbour_list(settings.tracks, Ledger())
    with problems.gather():
        read_vessel_bands(settings.tracks)
    problems.raise_any()
    return lines


def scan_effort(
    settings: EffortSettings,
    land: BaseGeometry | None,
    folder: Path,
    runner: Runner,
    bounds: Bounds | None = None,
) -> Scan:
    """Read, clean and link all sources, and keep their effort in files in a folder.

    `bounds` only settle rectangle codes that a spreadsheet has made ambiguous.
    """
    # A cluster's workers need these sections alone, and none of the models'.
    settings = EffortSettings.model_construct(
        **{name: getattr(settings, name) for name in EffortSettings.model_fields}
    )
    shop, sources = ScanContext(settings, folder.resolve()), _named(settings)
    if land is not None and not land.is_empty:
        (folder / LAND_FILE).write_bytes(shapely.to_wkb(land))
    whole, found, books, problems = shop.account(""), Scanned(), Books(shop), Problems()
    harbours = read_harbour_list(settings.tracks, whole.ledger)
    bands = Bands(settings.tracks.auto_band_by, read_vessel_bands(settings.tracks))
    for name, source in sources.items():
        with problems.gather():
            if source.kind == "pings":
                job = PingJob(shop, source, name, harbours, bands)
                found.merge(_scan_pings(job, books, bounds, runner))
            elif source.kind == "logbooks":
                found.accounts.append(_add_logbooks(books, source, name, bounds, None))
            else:
                task = partial(_scan_table, shop, bounds)
                found.merge(*runner.map(f"Reading {name}", task, [(name, source)]))
    problems.raise_any()
    if books.books:
        found.merge(books.settle(found.parts, runner))
    whole.merge(*found.accounts)
    warn_of_shared_days(found.parts, runner, whole.ledger)

    scan_notes.refuse_the_unusable(found, sources, whole.ledger)
    usage = scan_notes.named_usage(found, settings, whole.ledger)
    weights = {}
    if settings.tracks.interpolation == "hermite":
        weights = hermite_weights(found.intervals, found.errors, settings.tracks.hermite_weight)
    return Scan(
        shop.folder,
        tuple(found.parts),
        Extent.of(found.tiles),
        fleet_means(usage),
        weights,
        scan_notes.source_titles(sources),
        whole,
        scan_notes.summarise_scan(found, usage, weights, settings, whole.ledger),
    )


def _take_dropped(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    for file, reason, lines in table.attrs.pop("dropped", ()):
        account.list(reason, file, lines)
    return table if account.listing else table.drop(columns=["file", "line"])


def _add_logbooks(
    books: Books, source: LogbookSource, name: str, bounds: Bounds | None, of_pings: str | None
) -> Account:
    account = books.shop.account(name)
    events = _take_dropped(read_logbooks(source, name, account.ledger, bounds), account)
    events = clean_events(events, account)
    scan_notes.refuse_if_empty(events, account)
    books.add(events, account, of_pings)
    return account


def _scan_pings(job: PingJob, books: Books, bounds: Bounds | None, runner: Runner) -> Scanned:
    logbooks = job.source.logbook_source()
    if logbooks is None:
        return scan_pings(job, None, runner)[0]
    account = _add_logbooks(books, logbooks, logbooks_name(job.name), bounds, job.name)
    found, outcomes = scan_pings(job, books.events_for_pings(), runner)
    if outcomes is not None:
        books.record(outcomes)
    found.accounts.append(account)
    return found


def _scan_table(
    shop: ScanContext, bounds: Bounds | None, job: tuple[str, TowSource | GriddedSource]
) -> Scanned:
    name, source = job
    account, gears = shop.account(name), shop.settings.gears
    found = Scanned(accounts=[account])

    def keep(table: pd.DataFrame, usage: pd.DataFrame) -> None:
        spill = Spill.write(shop.file(name, len(found.parts)), table)
        found.parts.append(CleanFile(source.kind, spill, name, name))
        found.tiles.append(tally_fixes(table) if source.kind == "tows" else tally_boxes(table))
        found.usage.append(usage.assign(source=name))

    if source.kind == "gridded":
        land = stored_land(shop.folder)
        for cells in gridded_parts(source, name, account.ledger, bounds):
            if len(cells := _take_dropped(cells, account)):
                keep(*gridded_boxes(cells, gears, land, account.listing))
        return found
    legs = _take_dropped(read_tows(source, name, account.ledger), account)
    legs = clean_tows(legs, shop.settings.tracks.max_speed_kn, account)
    scan_notes.refuse_if_empty(legs, account)
    vessels = np.flatnonzero(changes(codes(legs, "vessel")))
    for rows in np.split(np.arange(len(legs)), vessels[changes(vessels // PINGS_IN_GROUP)][1:]):
        keep(*tow_fixes(rows_of(legs, rows), gears, account))
    return found
