"""The private files of `geotrawl export`: pings, tows, vessels and the accounts."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from geotrawl.analyses.declaration import Setup
from geotrawl.analyses.records import labelled
from geotrawl.analyses.records.breakdown import added_up, area_zones
from geotrawl.analyses.records.clean import Records
from geotrawl.core.runner import Runner
from geotrawl.cube.schema import CATCH
from geotrawl.effort.pings.tasks import PingGroup
from geotrawl.gridding.redaction import effort_files, without_folders
from geotrawl.outputs.tables import append_rows, write_table
from geotrawl.outputs.vectors import write_layer

MARK = "PRIVATE.txt"
PRIVATE = (
    "PRIVATE. These files name vessels, and give their positions and earnings. "
    "No confidentiality rule has been applied. Do not publish or share them."
)


def pings_name(as_csv: bool) -> str:
    return f"pings.{'csv' if as_csv else 'parquet'}"


def write_pings(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
    """The first piece sets the columns, and may be empty."""
    first = next(pieces)
    if path.suffix == ".csv":
        write_table(path, first)
        path.with_suffix(".csvt").unlink()  # an empty piece does not show the columns' types
        for piece in pieces:
            append_rows(path, piece.assign(time=piece["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")))
        return
    schema = pa.Schema.from_pandas(first, preserve_index=False)
    schema = schema.with_metadata({**schema.metadata, b"geotrawl": PRIVATE.encode()})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for piece in pieces:
            writer.write_table(pa.Table.from_pandas(piece, schema, preserve_index=False))


def write_lines(path: Path, pieces: Iterable[tuple[pd.DataFrame, Any]]) -> None:
    """Write nothing if there are no pieces."""
    if found := list(pieces):
        table = pd.concat([table for table, _ in found], ignore_index=True)
        write_layer(path, "tows", table, [line for _, lines in found for line in lines], None)


_AMOUNTS = ["hours", "swept_km2", *CATCH]


_SHARES = dict(
    zip(_AMOUNTS, ("hours_share", "swept_share", "landings_share", "value_share"), strict=True)
)


def write_export(
    setup: Setup, records: Records, folder: Path, as_csv: bool, runner: Runner
) -> None:
    summary = records.effort.summary
    said = without_folders(summary.ledger.notes, effort_files(setup.sections.effort))
    notes = [f"{note.kind}: {note.text}" for note in said]
    (folder / MARK).write_text("\n".join([PRIVATE, "", *notes, ""]), encoding="utf-8")
    write_pings(folder / pings_name(as_csv), _pings(setup, records, runner))
    tracked = [file for file in setup.scan.files if file.has_fixes]
    write_lines(folder / "tows.gpkg", (labelled.tow_lines(records, file) for file in tracked))
    tables = {**summary.tables, "accounting": summary.ledger.accounts()}
    for stem, table in {**tables, "vessels": _vessels(setup, records, runner)}.items():
        write_table(folder / f"{stem}.csv", table)


def _pings(setup: Setup, records: Records, runner: Runner) -> Iterator[pd.DataFrame]:
    breakdown = getattr(setup.sections, "breakdown", None)
    groups = breakdown.species if breakdown else {}
    yield labelled.as_exported(pd.DataFrame({"time": np.empty(0, np.int64)}), records, groups)
    for job in setup.scan.ping_jobs:
        task = partial(labelled.labelled_pings, records, groups, job)
        for wave in _waves(job.groups, runner.workers):
            yield from runner.map("Labelling pings", task, wave)
        yield from labelled.impossible_pings(records, groups, job)


def _waves(items: Sequence[PingGroup], size: int) -> Iterable[Sequence[PingGroup]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def _vessels(setup: Setup, records: Records, runner: Runner) -> pd.DataFrame:
    """Return each vessel's effort by area, and its share of all that the vessel did that year."""
    names, zones = area_zones(setup.region)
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
    return table[
        [
            "vessel",
            "area",
            "year",
            *_AMOUNTS,
            "trips",
            *_SHARES.values(),
            *(f"{name}_inferred" for name in _AMOUNTS),
        ]
    ]
