"""Logbooks in the EFLALO format, or any table like it: a row for each event or species."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.columns import Kind
from geotrawl.core.errors import Problems
from geotrawl.core.frames import NO_TIME
from geotrawl.core.notes import Ledger, Note
from geotrawl.grid.lattice import Bounds
from geotrawl.io.tables.numbers import try_numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values.positions import to_western
from geotrawl.io.values.rectangles import boxes_of, read_rectangles
from geotrawl.io.values.times import DAY, read_days
from geotrawl.sources.catch import CATCH_COLUMNS, CatchReader, SpeciesCatch, by_species_columns
from geotrawl.sources.columns import ENDS, LOGBOOKS
from geotrawl.sources.intake import SIDES, Intake
from geotrawl.sources.layout import Layout, lay_out
from geotrawl.sources.plausibility import Rates, check_logged_hours
from geotrawl.sources.settings import LogbookSource
from geotrawl.sources.species_rows import ROW_COLUMNS, Records
from geotrawl.sources.trip_times import DATES_ONLY, share_days, whole_days
from geotrawl.sources.unread import note_columns

_TIMES = tuple(column.name for column in LOGBOOKS if column.kind is Kind.TIME)
_REPEAT_KEY = ("vessel", "country", "event", "catch_date")
_SAME_EVENT = (
    *_REPEAT_KEY,
    *_TIMES,
    *("trip", "gear", "metier", "rectangle", "mesh_mm"),
    *(column.name for column in ENDS),
)

TAKEN_AS_UTC = Note(
    "logbook-times-utc",
    "assumed",
    "{key}: logbook times without an offset are taken as UTC. If they are local, set time_zone "
    "(logbook_time_zone beside pings).",
    public=("key",),
)
CLOCK_CHANGES = Note(
    "logbook-clock-changes",
    "warning",
    "{key}: {n:,} local times are skipped or repeated at a clock change, and count as unreadable.",
    public=("key",),
)
NOT_RECTANGLES = Note(
    "logbook-not-rectangles",
    "warning",
    "{key}: {n:,} log events name something that is not an ICES rectangle ({texts:list 5}), and "
    "count as having none.",
    public=("key",),
)


def _check_headings(layout: Layout, problems: Problems) -> Layout:
    derived = "departure" if "arrival" in layout.found else "arrival"
    layout.require(layout.required([derived] if "at_sea_h" in layout.found else ()), problems)
    return layout


def logbook_layouts(source: LogbookSource, key: str) -> list[Layout]:
    return lay_out(source, key, _check_headings)


def _times(layout: Layout, block: Block, faults: Counter[str]) -> dict[str, NDArray]:
    columns: dict[str, NDArray] = {}
    for name in _TIMES:
        columns[name], unusable = layout.times(block, name)
        faults["clock change"] += int(unusable.sum())
    columns["by_length"] = np.full(len(block), not {"departure", "arrival"} <= set(layout.found))
    if {"departure", "arrival"} <= set(layout.found):
        columns |= whole_days(layout, block, columns["departure"], columns["arrival"])
    else:
        seconds = np.rint(layout.numbers(block, "at_sea_h") * 3600)
        given, derived, sign = (
            ("arrival", "departure", -1)
            if "arrival" in layout.found
            else ("departure", "arrival", 1)
        )
        known = (columns[given] != NO_TIME) & np.isfinite(seconds)
        other = columns[given] + sign * np.where(known, seconds, 0).astype(np.int64)
        columns[derived] = np.where(known, other, NO_TIME)
        columns |= dict.fromkeys(DATES_ONLY, np.zeros(len(block), bool))
    start, end = columns["start_time"], columns["end_time"]
    if len(layout.found.get("end_time", ())) > 1:
        columns["end_time"] = np.where((end != NO_TIME) & (end < start), end + DAY, end)
    if "catch_date" in layout.found:
        columns["catch_date"] = read_days(block, layout.found["catch_date"][0], layout.date_order)
    return columns


def _haul_ends(layout: Layout, block: Block) -> dict[str, NDArray[np.float64]]:
    columns: dict[str, NDArray[np.float64]] = {}
    for end in ("start_", "end_"):
        if {end + "lon", end + "lat"} <= set(layout.found):
            lon, lat = layout.position(block, end)
            columns |= {end + "lon": to_western(lon), end + "lat": lat}
    return columns


def _rectangles(
    layout: Layout,
    block: Block,
    columns: Mapping[str, Any],
    ledger: Ledger,
    bounds: Bounds | None,
    strays: Counter[str],
) -> dict[str, Any]:
    found = layout.found
    position = (columns["start_lon"], columns["start_lat"]) if "start_lon" in columns else None
    place, division = found["rectangle"][0], found.get("division", (None,))[0]
    codes, invalid = read_rectangles(
        block, place, ledger, position=position, division=division, bounds=bounds
    )
    strays.update(block.text(place)[invalid].tolist())
    whole = pd.Categorical(np.array([*(code[:4] for code in codes.categories), None])[codes.codes])
    box = dict(zip(SIDES, boxes_of(whole).T, strict=True))
    return {"rectangle": whole, **box}


def _report(source: LogbookSource, name: str, ledger: Ledger, faults: Counter[str]) -> None:
    if source.time_zone is None:
        ledger.say(TAKEN_AS_UTC, key=name)
    if faults["clock change"]:
        ledger.say(CLOCK_CHANGES, key=name, n=faults["clock change"])


def read_logbooks(
    source: LogbookSource,
    name: str,
    ledger: Ledger,
    bounds: Bounds | None = None,
    by_species: SpeciesCatch | None = None,
) -> pd.DataFrame:
    """Return the log events, each with a `record` number, and add their catch to `by_species`.

    `catch_date` is 00:00 of the day as written, whatever the time zone. `start_time`, `end_time`
    and the positions are a logged haul's. `rectangle` is a valid four-character code with its box,
    or missing. The catch is summed over species.

    `bounds` can settle a mangled rectangle.
    """
    dtypes = dict.fromkeys(SIDES, "float64") | ROW_COLUMNS | DATES_ONLY | {"by_length": "bool"}
    intake = Intake(source, name, ledger, dtypes, besides=["division", "at_sea_h"])
    layouts = logbook_layouts(source, name)
    note_columns(layouts, ledger, by_species_columns, "by species")
    faults: Counter[str] = Counter()
    strays: Counter[str] = Counter()
    for undated in layouts:
        layout = undated.with_date_order()
        catch = CatchReader(layout, ledger, by_species)
        for number, whole in enumerate(layout.blocks(more=catch.places)):
            block = intake.select(layout, whole, catch.weights)
            columns = layout.plain_columns(block, besides=(*CATCH_COLUMNS, "mesh_mm", "at_sea_h"))
            columns |= _times(layout, block, faults) | _haul_ends(layout, block)
            columns |= catch.read(block, intake.records)
            for end in ("departure", "arrival") if number == 0 else ():
                if end in layout.found:
                    layout.check_times(block, end, columns[end])
            if "trip" not in columns:
                columns["trip"] = pd.Categorical(columns["departure"].astype(str))
            if "mesh_mm" in layout.found:  # often a range, such as 70-99, which is then unknown
                mesh, _ = try_numbers(block, layout.found["mesh_mm"][0], small=True)
                columns["mesh_mm"] = np.where(mesh > 0, mesh * layout.unit("mesh_mm").size, np.nan)
            if "rectangle" in layout.found:
                columns |= _rectangles(layout, block, columns, ledger, bounds, strays)
            intake.add(layout.table.file, block.line, columns, len(block))
    _report(source, name, ledger, faults)
    if strays:
        ledger.say(NOT_RECTANGLES, key=name, n=strays.total(), texts=strays)
    intake.refuse_empty()
    rows = intake.take()
    share_days(rows, name, ledger)
    records = Records("log event", _SAME_EVENT, _REPEAT_KEY, layouts, ledger)
    events = records.join(rows, rows["event"].notna().to_numpy(), by_species)
    check_logged_hours(layouts[0], events, ledger)
    Rates().see(events).check(name, ledger)
    return events
