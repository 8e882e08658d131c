"""The files of `geotrawl export`: pings, tows, vessels and the accounts."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.analyses.declaration import Setup
from geotrawl.analyses.records import labelled
from geotrawl.analyses.records.breakdown import added_up, area_zones
from geotrawl.analyses.records.clean import Records
from geotrawl.core.runner import Runner
from geotrawl.cube.schema import CATCH
from geotrawl.effort.pings.tasks import PingGroup
from geotrawl.outputs.records import MARK, PRIVATE, write_lines, write_pings
from geotrawl.outputs.tables import write_table

_AMOUNTS = ["hours", "swept_km2", *CATCH]


_SHARES = dict(
    zip(_AMOUNTS, ("hours_share", "swept_share", "landings_share", "value_share"), strict=True)
)


def write_export(
    setup: Setup, records: Records, folder: Path, as_csv: bool, runner: Runner
) -> None:
    summary = records.effort.summary
    notes = [f"{note.kind}: {note.text}" for note in summary.ledger.notes]
    (folder / MARK).write_text("\n".join([PRIVATE, "", *notes, ""]), encoding="utf-8")
    write_pings(folder / f"pings.{'csv' if as_csv else 'parquet'}", _pings(setup, records, runner))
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
    return table[["vessel", "area", "year", *_AMOUNTS, "trips", *_SHARES.values()]]
