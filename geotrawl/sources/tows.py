"""Tows, by their start and end positions or as lines in a vector file."""

import zlib
from typing import Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geotrawl.core.errors import Problems
from geotrawl.core.frames import NO_TIME, rows_of
from geotrawl.core.notes import Ledger, Note
from geotrawl.grid.geodesy import metres_per_degree, wrap_longitude
from geotrawl.io.tables.table import Block
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.values.positions import check_globe, to_western
from geotrawl.io.values.times import DAY, years_of
from geotrawl.sources.catch import CATCH_COLUMNS, CatchReader, SpeciesCatch, by_species_columns
from geotrawl.sources.intake import Intake
from geotrawl.sources.layout import Layout, lay_out
from geotrawl.sources.plausibility import Rates, check_axes, check_tow_speeds
from geotrawl.sources.settings import TowSource
from geotrawl.sources.species_rows import ROW_COLUMNS, Records
from geotrawl.sources.unread import note_columns

NO_LINE = "no line"
ENDS = ("start_lon", "start_lat", "end_lon", "end_lat")
_REPEAT_KEY = ("vessel", "start_time", "end_time", "gear", "course", *ENDS)

STARTS_ONLY = Note(
    "tows-without-end",
    "assumed",
    "{key}: a tow that has only one position lies there.",
    public=("key",),
)
CLOCK_CHANGES = Note(
    "tow-clock-changes",
    "warning",
    "{key}: local times that a clock change skips or repeats count as unreadable.",
    public=("key",),
)


def has_lines(table: object) -> bool:
    kind = table.geometry_type if isinstance(table, VectorTable) else None
    return kind is not None and ("LineString" in kind or kind == "Unknown")


def _check_headings(layout: Layout, problems: Problems) -> Layout:
    layout.require(layout.required(besides=ENDS if has_lines(layout.table) else ()), problems)
    named = {*layout.found, *layout.mapped}
    if not has_lines(layout.table) and not {"hours", "end_time", "distance_m"} & named:
        layout.require(ENDS[2:] if set(ENDS[:2]) <= named else (), problems, " Or name its hours.")
    if not {"start_time", "year"} & named and getattr(layout.source, "year", None) is None:
        problems.add(
            f"{layout.table.file}: has no column for start_time or year. Its columns are: "
            f"{layout.table.columns.listing()}. Name one in {layout.key}.columns, or set "
            f"{layout.key}.year."
        )
    return layout


def tow_layouts(source: TowSource, key: str) -> list[Layout]:
    return lay_out(source, key, _check_headings)


def _timing(layout: Layout, block: Block, year: int | None, ledger: Ledger) -> dict[str, Any]:
    start, skipped = layout.times(block, "start_time")
    end, repeated = layout.times(block, "end_time")
    if (skipped | repeated).any():
        ledger.say(CLOCK_CHANGES, key=layout.key)
    found = layout.found
    if "start_time" in found and "year" not in found and year is None:
        layout.check_times(block, "start_time", start)
    if len(found.get("end_time", ())) > 1 and found["end_time"][0] in found.get("start_time", ()):
        end = np.where((end != NO_TIME) & (end < start), end + DAY, end)  # past midnight
    timed = (start != NO_TIME) & (end != NO_TIME)
    if "end_time" in found and not layout.has_clock(block, "start_time", "end_time"):
        end, timed = np.full(len(block), NO_TIME), np.zeros(len(block), bool)
    hours = np.where(timed, (np.where(timed, end, 0) - np.where(timed, start, 0)) / 3600, np.nan)
    stated = layout.numbers(block, "hours") if "hours" in found else hours
    years = years_of(start)
    if "year" in found:
        written = layout.numbers(block, "year")
        years = np.where(np.isnan(years), np.floor(written), years)
    elif "start_time" not in found:
        years[:] = year
    return {
        "start_time": start,
        "end_time": end,
        "hours": np.where(np.isnan(stated), hours, stated),
        "year": years,
    }


def _ends(layout: Layout, block: Block, ledger: Ledger) -> dict[str, NDArray[np.float64]]:
    columns: dict[str, NDArray[np.float64]] = {}
    for end in ("start_", "end_"):
        if not {end + "lon", end + "lat"} <= set(layout.found):
            columns |= dict.fromkeys((end + "lon", end + "lat"), np.full(len(block), np.nan))
            continue
        lon, lat = layout.position(block, end)
        coded = (lon == -9) & (lat == -9)  # DATRAS's code for no value
        lon, lat = np.where(coded, np.nan, lon), np.where(coded, np.nan, lat)
        check_globe(block, lon, lat, layout.found[end + "lat"][0])
        check_axes(layout, block, (lon, lat), end)
        columns |= {end + "lon": to_western(lon), end + "lat": lat}
    startless = np.isnan(columns["start_lon"] + columns["start_lat"])
    for axis in ("lon", "lat"):
        start = np.where(startless, columns[f"end_{axis}"], columns[f"start_{axis}"])
        columns[f"start_{axis}"] = start
    endless = startless | np.isnan(columns["end_lon"] + columns["end_lat"])
    endless |= (columns["end_lon"] == 0) & (columns["end_lat"] == 0)
    for axis in ("lon", "lat"):
        columns[f"end_{axis}"] = np.where(endless, columns[f"start_{axis}"], columns[f"end_{axis}"])
    if (endless & np.isfinite(columns["start_lon"] + columns["start_lat"])).any():
        ledger.say(STARTS_ONLY, key=layout.key)
    return columns


def _legs(lines: NDArray[np.object_]) -> tuple[NDArray[np.intp], dict[str, NDArray[np.float64]]]:
    """Return the straight legs of lines, and the place of the line that each belongs to."""
    strings, owner = shapely.get_parts(lines, return_index=True)
    points, string = shapely.get_coordinates(strings, return_index=True)
    first = np.flatnonzero(np.diff(string) == 0)
    lon, lat = wrap_longitude(points[:, 0]), points[:, 1]
    ends = (lon[first], lat[first], lon[first + 1], lat[first + 1])
    return owner[string[first]], dict(zip(ENDS, ends, strict=True))


def _share_out(columns: dict[str, Any], tow: NDArray[np.intp]) -> None:
    """Divide each tow's time and catch among its legs, by length."""
    east_m, north_m = metres_per_degree((columns["start_lat"] + columns["end_lat"]) / 2)
    east = wrap_longitude(columns["end_lon"] - columns["start_lon"]) * east_m
    length = np.hypot(east, (columns["end_lat"] - columns["start_lat"]) * north_m) + 1e-9
    share = length / np.bincount(tow, length)[tow]
    done = pd.Series(share).groupby(tow).cumsum().to_numpy()
    start, end = columns["start_time"], columns["end_time"]
    timed = (start != NO_TIME) & (end != NO_TIME)
    seconds = np.where(timed, end, 0) - np.where(timed, start, 0)
    columns["start_time"] = start + np.rint(seconds * (done - share)).astype(np.int64)
    columns["end_time"] = np.where(timed, start + np.rint(seconds * done).astype(np.int64), end)
    for name in ("hours", "distance_m", "landings_kg", "value_eur"):
        columns[name] = columns[name] * share


def _as_legs(tows: pd.DataFrame, lines: NDArray[np.object_]) -> pd.DataFrame:
    """Return the tows with a row for each leg of their line, if they have one."""
    drawn = ~shapely.is_missing(lines)
    if not drawn.any():
        return tows.assign(tow=np.arange(len(tows)))
    lines[~drawn] = shapely.linestrings(np.zeros((2, 2)))
    tow, ends = _legs(lines)
    columns = {name: values.values for name, values in rows_of(tows, tow).items()}
    columns |= {name: np.where(drawn[tow], ends[name], columns[name]) for name in ENDS}
    _share_out(columns, tow)
    return pd.DataFrame(columns | {"tow": tow})


def read_tows(
    source: TowSource, name: str, ledger: Ledger, by_species: SpeciesCatch | None = None
) -> pd.DataFrame:
    """Return straight legs with a `tow` and a `record` number, and add the catch to `by_species`.

    A tow that came as a line has several legs, which share its times, hours and catch by length.
    Each tow counts as one row read, and holds the catch of all its species' rows. `hours` is the
    file's own figure, or else end less start. `year` is the start's, or the file's or the block's.
    """
    intake = Intake(source, name, ledger, ROW_COLUMNS | {"course": "float64"})
    layouts, shapes = tow_layouts(source, name), []
    note_columns(layouts, ledger, by_species_columns, "by species")
    for undated in layouts:
        layout = undated.with_date_order()
        table, catch = layout.table, CatchReader(layout, ledger, by_species)
        for whole in layout.blocks(more=catch.places):
            block = intake.select(layout, whole, catch.weights)
            if isinstance(table, VectorTable) and has_lines(table):
                lines = table.shapes(source.crs, block.line)
                drawn = np.isin(shapely.get_type_id(lines), (1, 5)) & ~shapely.is_empty(lines)
                intake.set_aside(table.file, NO_LINE, block.line[~drawn])
                block, lines = block.select(drawn), lines[drawn]
                columns: dict[str, Any] = {"course": [*map(zlib.crc32, shapely.to_wkb(lines))]}
            else:
                lines, columns = np.full(len(block), None), _ends(layout, block, ledger)
            columns |= layout.plain_columns(block, besides=(*CATCH_COLUMNS, "hours", "year"))
            columns |= _timing(layout, block, source.year, ledger)
            columns |= catch.read(block, intake.records)
            shapes.append(lines)
            intake.add(table.file, block.line, columns, len(block))
    intake.refuse_empty()
    rows = intake.take()
    identified = rows["vessel"].notna().to_numpy() & (rows["start_time"] != NO_TIME).to_numpy()
    hauls = Records("haul", (*_REPEAT_KEY, "year", "metier"), _REPEAT_KEY, layouts, ledger)
    tows = hauls.join(rows, identified, by_species)
    dropped = tows.attrs.pop("dropped")
    legs = _as_legs(tows.drop(columns="course"), np.concatenate(shapes)[tows["record"]])
    check_tow_speeds(layouts[0], legs, ledger)
    Rates().see(tows).check(name, ledger)
    legs.attrs["dropped"] = dropped
    return legs
