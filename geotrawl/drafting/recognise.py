"""Telling what a file holds from its columns, its shapes and its name."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.wording import listing, words_in
from geotrawl.io.spatial.layers import are_one_whole
from geotrawl.io.tables.delimited import Delimited
from geotrawl.io.tables.formats import choose, is_raster, tables_in, worth_reading
from geotrawl.io.tables.headings import heading_key, known_keys
from geotrawl.io.tables.table import Table
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.values import cells
from geotrawl.library.habitats import habitat_heading
from geotrawl.sources.columns import GRIDDED, HARBOURS, LOGBOOKS, PINGS, TOWS
from geotrawl.sources.settings import Source
from geotrawl.sources.tows import ENDS, has_lines
from geotrawl.sources.understanding import Reading, understand
from geotrawl.sources.understanding.grids import lie_on_lattice
from geotrawl.sources.understanding.sample import sample_of
from geotrawl.sources.vocabulary import END, TOW
from geotrawl.sources.wide import MEASURES, layers_in

_COLUMNS = {"pings": PINGS, "tows": TOWS, "logbooks": LOGBOOKS, "gridded": GRIDDED}
# Looser than the declared headings, because the user sees each guess and can strike it out.
_RASTERS = {"depth": "depth|bathy|gebco|etopo", "habitats": "habitat|eunis|msfd|substrate"}


@dataclass(frozen=True)
class Finding:
    """What a file, or one table in it, seems to be."""

    path: Path
    role: str
    """A kind of effort source, or harbours, land, habitats, areas, depth, survey or longevity."""
    table: Table | None = None
    sheet: str | None = None
    guesses: dict[str, str] = field(default_factory=dict)
    """Of a spatial file, the keys that choose its column."""
    reading: Reading | None = None
    """Of a table of effort."""


def _heading_like(table: Table, pattern: str) -> str | None:
    return next((name for name in table.headings if re.search(pattern, heading_key(name))), None)


def _reading(table: Table, kind: str) -> Reading:
    source: Source = TypeAdapter(Source).validate_python({"kind": kind, "path": table.path})
    return understand(source, "effort", table, (), Problems())


def _named(table: Table, reading: Reading) -> set[str]:
    """Return the names that have a column with values, or that some columns compete for."""
    sample = sample_of(table)
    empty = set(sample.block.columns) - set(sample.columns) if len(sample) else set()
    return {name for name, at in reading.found.items() if at[0] not in empty} | set(reading.doubts)


def _are_chained(table: Table, reading: Reading) -> bool:
    """Say whether each row ends where the next starts, as the steps of a track do."""
    if not {"start_lat", "end_lat"} <= reading.by_values:
        return False
    start, end = (sample_of(table).columns[reading.found[n][0]].numbers for n in ENDS[1::2])
    return start is not None and end is not None and np.mean(start[1:] == end[:-1]) > 0.8


def _are_cells(table: Table, reading: Reading) -> bool:
    if not {"lon", "lat"} <= set(reading.found) or {"csquare", "rectangle"} & set(reading.found):
        return True
    columns = [sample_of(table).columns.get(reading.found[name][0]) for name in ("lon", "lat")]
    degrees = [each.numbers for each in columns if each and each.numbers is not None]
    return len(degrees) < 2 or lie_on_lattice(*degrees)


def _have_durations(table: Table, reading: Reading, named: set[str]) -> bool:
    """Say whether a heading names the length or the end of a tow. Any two clocks will not do."""
    ending = (words_in(table.headings[place]) for place in reading.found.get("end_time", ()))
    is_known = not any(each.startswith("end_time") for each in reading.inferred)
    return "hours" in named - reading.by_values or (
        "end_time" in named and (is_known or any(map(END.intersection, ending)))
    )


def _effort_role(table: Table) -> tuple[str, Reading, bool] | None:
    """Return the kind of effort whose reading is whole, and whether any heading bears it out."""
    readings = {kind: _reading(table, kind) for kind in _COLUMNS}
    pings, tows, logbooks, gridded = (_named(table, readings[kind]) for kind in _COLUMNS)
    points = isinstance(table, VectorTable) and "Point" in str(table.geometry_type)
    placed = points or {"lon", "lat"} <= pings
    of_trips = {at for n, at in readings["logbooks"].found.items() if n in ("departure", "arrival")}
    is_track = placed and {"vessel", "time"} <= pings and bool({"speed", "fishing"} & pings)
    measured = gridded & {*MEASURES, "hours_from", "kw_hours"} or layers_in(table.headings)
    is_grid = bool(measured) and cells.is_located(table, dict.fromkeys(gridded, ()))
    if "hours" in readings["gridded"].doubts and "time" in pings:
        is_grid = is_grid and "year" in gridded
    of_hauls = any(TOW.intersection(words_in(heading)) for heading in table.headings)
    lasting = _have_durations(table, readings["tows"], tows)
    started = {"start_lon", "start_lat"} <= tows and bool(lasting)
    has_own_time = placed and readings["pings"].found.get("time", ()) not in {*of_trips, ()}
    ended = set(ENDS) <= tows or ("start_lon" in readings["tows"].doubts and not placed)
    of_voyages = "vessel" in logbooks and len({"departure", "arrival", "at_sea_h"} & logbooks) > 1
    # Where every row is a whole tow, the dates of its trip add nothing.
    are_tows = ended and lasting and "rectangle" not in logbooks and readings["tows"].inferred
    whole = (
        ("logbooks", of_voyages and not has_own_time and not are_tows),
        ("tows", has_lines(table) and not _has_polygons(table)),
        ("tows", ended and not _are_chained(table, readings["tows"])),
        ("gridded", is_grid and not is_track and _are_cells(table, readings["gridded"])),
        ("tows", started and (of_hauls or not placed or not {"speed", "fishing"} & pings)),
        ("pings", placed and {"time", "speed"} & pings and not (is_grid and "time" not in pings)),
        ("gridded", is_grid),
    )
    if _heading_like(table, "^vesselpresencehours$") and not measured:
        raise InputError(
            f"{table.file}: holds the hours for which vessels were present, not those fished. "
            "Download Global Fishing Watch's apparent fishing effort."
        )
    kind = next((kind for kind, is_whole in whole if is_whole), None)
    if kind is None:
        return None
    unsure = {*readings[kind].by_values, *readings[kind].doubts}
    return kind, readings[kind], not unsure & {*MEASURES, "time", "start_lon"}


def _has_polygons(table: Table) -> bool:
    if not isinstance(table, VectorTable) or table.geometry_type != "Unknown":
        return isinstance(table, VectorTable) and "Polygon" in str(table.geometry_type)
    return any("Polygon" in shape.geom_type for shape in table.shapes("EPSG:4326") if shape)


def _finding(table: Table) -> Finding | None:
    datras = "^(record(type|header)|hauldur|haulval(idity)?|hlnoatlngt|numberatlength)$"
    if _heading_like(table, datras) and _heading_like(table, "^haul(no|number)$"):
        return Finding(table.path, "survey", table)
    effort = _effort_role(table)
    if not (effort and effort[2]) and (other := _other_role(table)):
        return Finding(table.path, other[0], table, guesses=other[1])
    return Finding(table.path, effort[0], table, reading=effort[1]) if effort else None


def as_tows(survey: Finding) -> Finding:
    """Return a survey's hauls as effort, if that is how they read."""
    effort = _effort_role(survey.table) if survey.table else None
    return (
        replace(survey, role="tows", reading=effort[1])
        if effort and effort[0] == "tows"
        else survey
    )


def _other_role(table: Table) -> tuple[str, dict[str, str]] | None:
    name = (table.inner_name or table.path.name).casefold()
    if _heading_like(table, "^slope$") and _heading_like(table, "^intercept$"):
        return "longevity", {}
    located = cells.is_located(table, table.columns.find(cells.PLACING, Problems()))
    if located and (habitat := habitat_heading(table.headings)):
        return "habitats", {"column": habitat}
    if _has_polygons(table):
        if re.search("(?<![a-z])(harbou?rs?|ports?)(?![a-z])", name):
            return "harbours", {}
        if re.search("(?<![a-z])(land|coast(line)?s?|countries|gshhs|europa)(?![a-z])", name):
            return "land", {}
        label = _heading_like(table, "name")
        return "areas", {"column": label} if label else {}
    ports = "harbou?r|^ports?|[^a-z]ports?"
    if located and (_heading_like(table, ports) or re.search(ports, name)):
        return "harbours", {}
    if located and _heading_like(table, "^depth$"):
        return "depth", {}
    return None


def _has_starts_only(tows: Finding) -> bool:
    return bool(tows.reading and set(ENDS) & set(tows.reading.found) == set(ENDS[:2]))


def recognise(path: Path) -> list[Finding]:
    """Return what each table in a file is, or stop if none is known."""
    if is_raster(path):
        named = (role for role, hint in _RASTERS.items() if re.search(hint, path.name.casefold()))
        return [Finding(path, next(named, "gridded"))]
    known = frozenset().union(*map(known_keys, [*_COLUMNS.values(), HARBOURS]))
    tables = worth_reading(tables_in(path, known))
    found = [finding for table in tables if (finding := _finding(table))]
    if any(each.reading and set(ENDS) <= set(each.reading.found) for each in found):
        # Beside whole tows, a table of single positions is of something else, such as ports.
        found = [f for f in found if f.role != "tows" or not _has_starts_only(f)]
    # The like members of a zip are all read without being named.
    one_role = len({finding.role for finding in found}) == 1
    alike = one_role and isinstance(tables[0], Delimited) and len(found) == len(tables)
    findings = [
        replace(each, sheet=each.table.inner_name)
        if each.table and tables[1:] and not alike
        else each
        for each in found
    ]
    outlines = [each.table for each in found if each.table and each.role not in _COLUMNS]
    if 1 < len(outlines) == len(found) and one_role and are_one_whole(outlines):
        return [replace(findings[0], sheet=None)]
    if not findings:
        table = choose(path, tables, known, None)[0]
        shown = listing((each.shown() for each in sample_of(table).columns.values()), 40)
        raise InputError(
            f"{table.file}: is not recognised. Its columns are: {shown or table.columns.listing()}."
            " Pings need vessel, time, lon and lat; tows need start_lon, start_lat and hours; "
            "gridded effort needs a cell and hours, sar or swept_km2. For other headings, write "
            "the [[effort]] block by hand, with `columns`."
        )
    return findings
