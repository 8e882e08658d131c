"""The first stage: read and clean every source, before there is any grid.

`scan_effort` reads all that names vessels, settles who is who, turns each source into files of
fixes or boxes, and last places the log events that no track has taken.
"""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from shapely.geometry.base import BaseGeometry

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import READ, USED, Ledger
from geotrawl.core.questions import Unanswered, unanswered
from geotrawl.core.runner import Runner
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.cube.products import Summary
from geotrawl.effort import gear_usage
from geotrawl.effort.accounts import Account, logbooks_name, nothing_left, reasons_for
from geotrawl.effort.catch import StoredCatch
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.duplicates import SeenRows, ask_of_gears_beside_metiers
from geotrawl.effort.extent import Extent
from geotrawl.effort.gridded import scan_gridded
from geotrawl.effort.logbooks.tasks import AllLogbooks, read_raw_events
from geotrawl.effort.pings import activity
from geotrawl.effort.pings.bands import SpeedBands
from geotrawl.effort.pings.cleaning import JUMP, TWO_PLACES
from geotrawl.effort.pings.interpolation import describe_splines, hermite_weights
from geotrawl.effort.pings.intervals import interval_charts
from geotrawl.effort.pings.tasks import (
    PingJob,
    SortedPings,
    note_unknown_values,
    scan_pings,
    sort_pings,
)
from geotrawl.effort.places import Land
from geotrawl.effort.records import monthly_effort
from geotrawl.effort.same_tracks import count_once
from geotrawl.effort.scanned import RawRecords, ScanContext, Scanned, store_land
from geotrawl.effort.settings import EffortSettings
from geotrawl.effort.tows import read_raw_tows, scan_tows
from geotrawl.effort.track_rules import read_harbour_list, read_speed_bands
from geotrawl.effort.vessels import Vessels
from geotrawl.grid.lattice import Bounds, Grid, GridKind
from geotrawl.library.lookup import Fleet
from geotrawl.library.metiers import touches_seabed
from geotrawl.sources.check import check_source, check_together
from geotrawl.sources.register import read_register
from geotrawl.sources.settings import Source
from geotrawl.sources.ships import unwanted_ships

_MOST_ASTRAY = 0.15


@dataclass(frozen=True, eq=False)
class Scan:
    """Clean effort in files, and what is known of it."""

    folder: Path
    files: tuple[CleanFile, ...]
    extent: Extent
    box_sizes: Mapping[str, tuple[float, float]]
    """By the name of each file of boxes: their usual width and height in degrees."""
    fleet: pd.DataFrame
    """By gear: whether it `sweeps`, and the cube's means and assumed values."""
    metiers: Fleet
    gear_questions: Ledger
    months: pd.DataFrame
    """As `monthly_effort`."""
    covers: Mapping[str, BaseGeometry]
    withheld: pd.DataFrame | None
    """These two are as in `Scanned`."""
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


def _has_several_files(settings: EffortSettings, *kinds: str) -> bool:
    return sum(len(source.path) for source in settings.effort if source.kind in kinds) > 1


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
        read_speed_bands(settings.tracks)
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
    context, sources = ScanContext(settings, folder.resolve()), _named(settings)
    store_land(folder, land)
    account = context.account("")
    ledger = account.ledger
    harbours = read_harbour_list(settings.tracks, ledger)
    raw = _read(context, bounds, runner)
    context = replace(context, vessels=_identify_vessels(settings, raw, ledger))
    found, jobs = _clean(context, raw, harbours, bounds, runner)
    account.merge(*found.accounts)
    # One file is taken to have one id for each vessel.
    if settings.tracks.count_once and _has_several_files(settings, "pings", "tows"):
        count_once(found, ledger)
    _refuse_fleets_as_one_vessel(sources, ledger)
    _refuse_idle_sources(found, settings, ledger)

    usage = pd.concat(found.usage, ignore_index=True)
    gear_usage.refuse_unknown_speeds(usage, raw.pings.keys())
    usage = gear_usage.with_gear_names(usage, settings, ledger)
    ask_of_gears_beside_metiers(found.files, {name_key(x): x for x in usage["gear"]}, ledger)
    weights = {}
    if settings.tracks.interpolation == "hermite":
        weights = hermite_weights(found.intervals, found.errors, settings.tracks.hermite_weight)
    fleet = gear_usage.fleet_means(usage)
    return Scan(
        folder=context.folder,
        files=tuple(found.files),
        extent=Extent.of(
            found.tiles, fleet.index[fleet["sweeps"] | fleet.index.map(touches_seabed)]
        ),
        box_sizes={file.name: file.box_size() for file in found.files if not file.has_fixes},
        fleet=fleet,
        metiers=gear_usage.metier_shares(usage),
        gear_questions=gear_usage.ask_of_gears(usage, found.whole_days),
        months=monthly_effort(found.files, runner),
        covers=dict(found.covers),
        withheld=pd.concat(found.withheld).drop_duplicates() if found.withheld else None,
        hermite_weights=weights,
        titles=_titles(sources),
        account=account,
        summary=_summarise(found, usage, weights, settings, ledger),
        vessels=context.vessels,
        catches={each.account.source: each.catch for each in raw.records.values()},
        ping_jobs=tuple(jobs),
        table_2=tuple(found.table_2),
    )


class _Raw(NamedTuple):
    """All that names vessels, as it was read, by block."""

    pings: dict[str, SortedPings]
    records: dict[str, RawRecords]


def _read(context: ScanContext, bounds: Bounds | None, runner: Runner) -> _Raw:
    """Read all that names vessels, as only all of it tells whether an id is one vessel's."""
    raw, problems = _Raw({}, {}), Problems()
    seen = (
        SeenRows()
        if context.settings.tracks.count_once and _has_several_files(context.settings, "tows")
        else None
    )
    for name, source in _named(context.settings).items():
        # One thread reads a block's logbooks, while the workers read its pings.
        with ThreadPoolExecutor(1) as beside, problems.gather():
            if source.kind == "tows":
                task = partial(read_raw_tows, context, name, seen)
                ((raw.records[name], seen),) = runner.map(f"Reading {name}", task, [source])
            elif source.kind != "gridded":
                events = beside.submit(read_raw_events, context, source, name, bounds)
                if runner.workers == 1:
                    events.result()
                with problems.gather():
                    if source.kind == "pings":
                        raw.pings[name] = sort_pings(context, source, name, runner)
                if records := events.result():
                    raw.records[name] = records
    problems.raise_any()
    return raw


def _identify_vessels(settings: EffortSettings, raw: _Raw, ledger: Ledger) -> Vessels:
    ids = {
        name: [tables[name].vessels for tables in (raw.pings, raw.records) if name in tables]
        for name in _named(settings)
    }
    return Vessels.of(ids, read_register(settings.tracks.vessel_register), ledger)


def _clean(
    context: ScanContext,
    raw: _Raw,
    harbours: pd.DataFrame | None,
    bounds: Bounds | None,
    runner: Runner,
) -> tuple[Scanned, list[PingJob]]:
    """Turn every source into files of fixes or boxes. Also return the pings' jobs, as run."""
    found, jobs, problems = Scanned(), [], Problems()
    seen = SeenRows() if _has_several_files(context.settings, "gridded") else None
    speed_bands, logbooks = _listed_speed_bands(context), AllLogbooks(context)
    for name, source in _named(context.settings).items():
        with problems.gather():
            if source.kind == "gridded":
                task = partial(scan_gridded, context, name, bounds, seen)
                ((scanned, seen),) = runner.map(f"Reading {name}", task, [source])
                found.merge(scanned)
            elif source.kind == "tows":
                clean = partial(scan_tows, context)
                found.merge(*runner.map(f"Cleaning {name}", clean, [raw.records[name]]))
            elif records := raw.records.get(name):
                logbooks.add(records, of_pings=name if source.kind == "pings" else None)
                found.accounts.append(records.account)
            if source.kind == "pings":
                read = raw.pings[name]
                pings, aside = tuple(read.pings), tuple(read.aside)
                others = unwanted_ships(read.found.ships)
                job = PingJob(context, source, name, harbours, speed_bands, pings, aside, others)
                events = logbooks.events_for_pings() if name in raw.records else None
                job, scanned, outcomes = scan_pings(job, events, runner)
                jobs.append(job)
                found.merge(read.found, scanned)
                if outcomes is not None:
                    logbooks.record_outcomes(outcomes)
    problems.raise_any()
    if logbooks.books:
        found.merge(logbooks.place_untracked(found.files, runner))
    return found, jobs


def _listed_speed_bands(context: ScanContext) -> SpeedBands:
    """Return `tracks.speed_bands`. A row for an id also holds for each flag's vessel of that id."""
    listed = read_speed_bands(context.settings.tracks)
    renamed = [(name, own) for name, own in context.vessels.ids.items() if name != own]
    for (gear, vessel), speeds in list(listed.items()):
        listed = {(gear, name): speeds for name, own in renamed if own == vessel} | listed
    return SpeedBands(listed)


def _refuse_fleets_as_one_vessel(sources: Mapping[str, Source], ledger: Ledger) -> None:
    """A sample may have met only one of the vessels in a file."""
    for name, source in sources.items():
        if source.kind == "pings" and source.vessel_per_file:
            reasons = reasons_for(ledger, name)
            astray = reasons.get(TWO_PLACES, 0) + reasons.get(JUMP, 0)
            if astray > _MOST_ASTRAY * ledger.counts[name, READ][0]:
                raise InputError(
                    f"{name}: {astray:,} pings lie where their vessel cannot have been, so a file "
                    f"holds several vessels. Drop vessel_per_file, and set {name}.columns.vessel."
                )


def _refuse_idle_sources(found: Scanned, settings: EffortSettings, ledger: Ledger) -> None:
    """Refuse pings of which none is left, and data with no fishing at all."""
    sources = _named(settings)
    problems, fishing = Problems(), {file.source for file in found.files}
    for name, source in sources.items():
        if source.kind != "pings" or name in fishing:
            continue
        if not ledger.counts.get((name, USED), (0,))[0]:
            problems.add(nothing_left(name, ledger))
        else:
            problems.add(activity.no_ping_is_fishing(name, found.speed_bands))
    if not fishing and not problems:
        problems.add(*(nothing_left(name, ledger) for name in sources))
    # An open question, as of the unit of speed, is the likelier cause.
    if problems and (
        asked := unanswered(ledger.notes, settings.model_dump(mode="json", exclude_none=True))
    ):
        raise Unanswered(*asked)
    problems.raise_any()


def _titles(sources: Mapping[str, Source]) -> dict[str, str]:
    """Name each source, and any logbooks beside it, with its first file."""
    files = {}
    for name, source in sources.items():
        files[name] = source.path
        if source.kind == "pings" and source.logbooks:
            files[logbooks_name(name)] = source.logbooks
    return {
        name: f"{name} {listing((path.name for path in paths), 1)}" for name, paths in files.items()
    }


def _summarise(
    found: Scanned,
    usage: pd.DataFrame,
    weights: Mapping[str, float],
    settings: EffortSettings,
    ledger: Ledger,
) -> Summary:
    """Return the tables and charts of each subject, and add their notes to the ledger."""
    names = {name_key(gear): gear for gear in usage["gear"]}
    summary = Summary({"gears": gear_usage.gear_table(usage)})
    ping_gears = {gear for counts in found.speed_bands for gear in counts["gear"]}
    gear_usage.warn_of_unused_settings(usage, ping_gears, settings, ledger)
    gear_usage.note_gears(usage, ledger)
    note_unknown_values(found.unknown, ledger)
    if found.speed_bands:
        table = activity.speed_band_table(found.speed_bands, names)
        summary.tables["speed_bands"] = table.drop(columns="no_interval")
        activity.note_activity(table, settings.tracks, ledger)
        summary.charts += activity.speed_charts(table, found.speeds)
        summary.charts += interval_charts(found.intervals, names)
    if settings.tracks.interpolation == "hermite":
        splines = describe_splines(found.errors, weights, names)
        summary.tables |= splines.tables
        ledger.merge(splines.ledger)
    return summary
