"""`geotrawl export`: the records themselves, for the analyst's own eyes."""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.analyses.records import labelled
from geotrawl.analyses.records.breakdown import added_up, area_zones
from geotrawl.analyses.records.clean import Records
from geotrawl.core.errors import InputError
from geotrawl.core.runner import Runner
from geotrawl.core.wording import listing
from geotrawl.cube.schema import CATCH
from geotrawl.effort.pings.tasks import Group
from geotrawl.effort.settings import ConfidentialitySettings
from geotrawl.outputs.records import MARK, PRIVATE, write_lines, write_pings
from geotrawl.outputs.tables import write_table
from geotrawl.runs.cache import Cache
from geotrawl.runs.config import Pipeline
from geotrawl.runs.plan import Plan, count_effort, make_plan
from geotrawl.runs.staging import MANIFEST

_AMOUNTS = ["hours", "swept_km2", *CATCH]
_SHARES = dict(
    zip(_AMOUNTS, ("hours_share", "swept_share", "landings_share", "value_share"), strict=True)
)


def export_records(
    pipeline: Pipeline, folder: Path, as_csv: bool, cache: Cache, runner: Runner
) -> None:
    """Write the files, replacing only those of an earlier export."""
    if published := [
        each for each in (folder, *folder.resolve().parents) if (each / MANIFEST).exists()
    ]:
        raise InputError(
            f"{folder} lies in the output folder {published[0]}, which may be shared. The records "
            "name vessels, so choose a folder apart from it."
        )
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the records.")
    sections = pipeline.sections.model_copy(update={"confidentiality": ConfidentialitySettings()})
    plan = make_plan(replace(pipeline, sections=sections), cache, runner)
    # A run with a breakdown has left all that is needed. For any other, no pass need be counted.
    counting = plan.needs.records and pipeline.sections.confidentiality.min_vessels == 1
    plan = replace(plan, needs=replace(plan.needs, records=True))
    records = Records(plan.scan, count_effort(plan, cache, runner, counting))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".geotrawl-", dir=folder) as scratch:
        _write(plan, records, Path(scratch), as_csv, runner)
        files = sorted(Path(scratch).iterdir(), key=lambda file: file.name != MARK)
        taken = [file.name for file in files if (folder / file.name).exists()]
        if taken and MARK not in taken:
            raise InputError(
                f"{folder} already holds {listing(taken, 4)}, which will not be overwritten. Name "
                "another folder."
            )
        for file in files:
            file.replace(folder / file.name)


def _write(plan: Plan, records: Records, folder: Path, as_csv: bool, runner: Runner) -> None:
    summary = records.effort.summary
    notes = [f"{note.kind}: {note.text}" for note in summary.ledger.notes]
    (folder / MARK).write_text("\n".join([PRIVATE, "", *notes, ""]), encoding="utf-8")
    write_pings(folder / f"pings.{'csv' if as_csv else 'parquet'}", _pings(plan, records, runner))
    tracked = [part for part in plan.scan.parts if part.has_fixes]
    write_lines(folder / "tows.gpkg", (labelled.tow_lines(records, part) for part in tracked))
    tables = {**summary.tables, "accounting": summary.ledger.accounts()}
    for stem, table in {**tables, "vessels": _vessels(plan, records, runner)}.items():
        write_table(folder / f"{stem}.csv", table)


def _pings(plan: Plan, records: Records, runner: Runner) -> Iterator[pd.DataFrame]:
    breakdown = plan.pipeline.sections.breakdown
    groups = breakdown.species if breakdown else {}
    yield labelled.as_exported(pd.DataFrame({"time": np.empty(0, np.int64)}), records, groups)
    for job in plan.scan.ping_jobs:
        task = partial(labelled.labelled_pings, records, groups, job)
        for wave in _waves(job.groups, runner.workers):
            yield from runner.map("Labelling pings", task, wave)
        yield from labelled.impossible_pings(records, groups, job)


def _waves(items: Sequence[Group], size: int) -> Iterable[Sequence[Group]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _vessels(plan: Plan, records: Records, runner: Runner) -> pd.DataFrame:
    """Return each vessel's effort by area, and its share of all that the vessel did that year."""
    names, zones = area_zones(plan.region)
    table, whole = (
        added_up(rows[rows["vessel"] >= 0], ["vessel", "zone", "year"], _AMOUNTS)
        for rows in (records.by_trip(each, (), runner) for each in (zones, None))
    )
    totals = table[["vessel", "year"]].merge(whole, "left")
    table = table.assign(
        vessel=np.array(records.vessel_names, object)[table["vessel"].to_numpy(int)],
        area=names[table["zone"].to_numpy(int)],
        **{share: table[n] / totals[n].where(totals[n] > 0) for n, share in _SHARES.items()},
    )
    return table[["vessel", "area", "year", *_AMOUNTS, "trips", *_SHARES.values()]]
