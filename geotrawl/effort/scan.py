"""The first stage: read and clean every source, before there is any grid."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pandas as pd

from geotrawl.core.errors import Problems
from geotrawl.core.notes import Ledger
from geotrawl.core.runner import Runner
from geotrawl.cube.products import Summary
from geotrawl.effort import scan_notes
from geotrawl.effort import whole_sources as tables
from geotrawl.effort.accounts import Account
from geotrawl.effort.duplicates import warn_of_shared_days
from geotrawl.effort.extent import Extent
from geotrawl.effort.gears import fleet_means, metier_shares
from geotrawl.effort.logbooks.catch import StoredCatch
from geotrawl.effort.logbooks.tasks import Books
from geotrawl.effort.pings.activity import Bands
from geotrawl.effort.pings.interpolation import hermite_weights
from geotrawl.effort.pings.tasks import PingJob, SortedPings, scan_pings, sort_pings
from geotrawl.effort.places import Land
from geotrawl.effort.scanned import CleanFile, ScanContext, Scanned, store_land
from geotrawl.effort.seasons import Season, find_seasons
from geotrawl.effort.settings import EffortSettings
from geotrawl.effort.track_rules import read_harbour_list, read_vessel_bands
from geotrawl.effort.vessels import Vessels
from geotrawl.grid.lattice import Bounds, Grid, GridKind
from geotrawl.library.lookup import Fleet
from geotrawl.sources.check import check_source, check_together
from geotrawl.sources.register import read_register
from geotrawl.sources.settings import Source


@dataclass(frozen=True, eq=False)
class Scan:
    """Clean effort in files, and what is known of it."""

    folder: Path
    parts: tuple[CleanFile, ...]
    extent: Extent
    fleet: pd.DataFrame
    """By gear: whether it `sweeps`, and the cube's means and assumed values."""
    metiers: Fleet
    seasons: Mapping[int, Season]
    hermite_weights: Mapping[str, float]
    titles: Mapping[str, str]
    """Each source's name in `accounting.csv`."""
    account: Account
    """Of all sources. The rows that hold effort are counted once they are on a grid."""
    summary: Summary
    vessels: Vessels
    catches: Mapping[str, StoredCatch]
    """By source."""
    ping_jobs: tuple[PingJob, ...]
    table_2: tuple[pd.DataFrame, ...]
    """The log events' sums for the data call, if there is one."""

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
    register = None
    with problems.gather():
        register = read_register(settings.tracks.vessel_register)
    listed = register["gear"][register["gear"] != ""].tolist() if register is not None else []
    for name, source in _named(settings).items():
        if listed and source.kind != "gridded":  # the files need name no gear
            source = source.model_copy(update={"gear": source.gear or listed[0]})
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
    land: Land | None,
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
    store_land(folder, land)
    whole, found, problems = shop.account(""), Scanned(), Problems()
    harbours = read_harbour_list(settings.tracks, whole.ledger)
    pings, records = _read(shop, sources, bounds, runner)
    ids = {
        name: [each[name].vessels for each in (pings, records) if name in each] for name in sources
    }
    register = read_register(settings.tracks.vessel_register)
    shop = replace(shop, vessels=Vessels.of(ids, register, whole.ledger))
    bands, books, jobs = _vessel_bands(shop), Books(shop), []
    for name, source in sources.items():
        with problems.gather():
            if source.kind == "gridded":
                task = partial(tables.scan_gridded, shop, name, bounds)
                found.merge(*runner.map(f"Reading {name}", task, [source]))
            elif source.kind == "tows":
                clean = partial(tables.scan_tows, shop)
                found.merge(*runner.map(f"Cleaning {name}", clean, [records[name]]))
            elif read := records.get(name):
                of_pings = name if source.kind == "pings" else None
                books.add(tables.clean_log_events(shop, read), read.account, of_pings)
                found.accounts.append(read.account)
            if source.kind == "pings":
                own = pings[name]
                job = PingJob(shop, source, name, harbours, bands, (*own.pings,), (*own.aside,))
                events = books.events_for_pings() if name in records else None
                job, more, outcomes = scan_pings(job, events, runner)
                jobs.append(job)
                found.merge(own.found, more)
                if outcomes is not None:
                    books.record(outcomes)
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
        metier_shares(usage),
        find_seasons(found.parts, runner),
        weights,
        scan_notes.source_titles(sources),
        whole,
        scan_notes.summarise_scan(found, usage, weights, settings, whole.ledger),
        shop.vessels,
        {read.account.source: read.catch for read in records.values()},
        tuple(jobs),
        tuple(found.table_2),
    )


def _read(
    shop: ScanContext, sources: Mapping[str, Source], bounds: Bounds | None, runner: Runner
) -> tuple[dict[str, SortedPings], dict[str, tables.ReadTable]]:
    """Read all that names vessels, as only all of it tells whether an id is one vessel's."""
    pings, records, problems = {}, {}, Problems()
    for name, source in sources.items():
        # One thread reads a block's logbooks, while the workers read its pings.
        with ThreadPoolExecutor(1) as beside, problems.gather():
            if source.kind == "tows":
                task = partial(tables.read_tow_table, shop, name)
                (records[name],) = runner.map(f"Reading {name}", task, [source])
            elif source.kind != "gridded":
                events = beside.submit(tables.read_events, shop, source, name, bounds)
                if runner.workers == 1:
                    events.result()
                with problems.gather():
                    if source.kind == "pings":
                        pings[name] = sort_pings(shop, source, name, runner)
                if read := events.result():
                    records[name] = read
    problems.raise_any()
    return pings, records


def _vessel_bands(shop: ScanContext) -> Bands:
    listed = read_vessel_bands(shop.settings.tracks)
    renamed = [(name, own) for name, own in shop.vessels.ids.items() if name != own]
    for (gear, vessel), band in list(listed.items()):
        listed = {(gear, name): band for name, own in renamed if own == vessel} | listed
    return Bands(shop.settings.tracks.auto_band_by, listed)
