"""Telling what a file holds from its headings, its shapes and its name."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from geotrawl.core.errors import InputError, Problems
from geotrawl.io.spatial.layers import are_one_whole
from geotrawl.io.tables.delimited import Delimited
from geotrawl.io.tables.formats import choose, is_raster, tables_in
from geotrawl.io.tables.headings import heading_key, known_keys
from geotrawl.io.tables.table import Table
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.values import cells
from geotrawl.library.habitats import habitat_heading
from geotrawl.sources.columns import GRIDDED, HARBOURS, LOGBOOKS, PINGS, TOWS
from geotrawl.sources.tows import ENDS, has_lines
from geotrawl.sources.wide import MEASURES, layers_in

_COLUMNS = {"pings": PINGS, "tows": TOWS, "logbooks": LOGBOOKS, "gridded": GRIDDED}
# Looser than the declared headings, because the user sees each guess and can strike it out.
_PING_HINTS = {
    "vessel": "vessel|boat|ship(?!type)|callsign|^imo|^id$",
    "time": "time|date",
    "lon": "lon|lng",
    "lat": "^lat|latitude|lat$",
    "speed": "speed|knot|sog",
    "heading": "heading|course|bearing",
    "gear": "^gear(?!width)|gear$",
}
_HINTS = {
    "pings": _PING_HINTS,
    "gridded": {"rectangle": "rect", "year": "year", "gear": _PING_HINTS["gear"]},
}
_RASTERS = {"depth": "depth|bathy|gebco|etopo", "habitats": "habitat|eunis|msfd|substrate"}
_HOURS_HINT = {"hours": "^(?![km]w|.*presence).*(hours|hrs)"}


@dataclass(frozen=True)
class Finding:
    """What a file, or one table in it, seems to be."""

    path: Path
    role: str
    """A kind of effort source, or harbours, land, habitats, areas, depth, survey or longevity."""
    table: Table | None = None
    sheet: str | None = None
    guesses: dict[str, str] = field(default_factory=dict)
    """Headings that are not known but look like a column, by geotrawl's name."""


def _guess(table: Table, kind: str) -> tuple[set[str], dict[str, str]]:
    """Return the names that a table has columns for, and those among them that are guesses."""
    found = table.columns.find(_COLUMNS[kind], Problems())
    taken = {place for places in found.values() for place in places}
    free = [heading for place, heading in enumerate(table.headings) if place not in taken]
    hints = dict(_HINTS.get(kind, {}))
    if kind == "gridded":
        if layers_in(table.headings):
            found.setdefault("sar", ())
        hints |= {} if {*MEASURES, "hours_from"} & set(found) else _HOURS_HINT
        if "csquare" in found:
            del hints["rectangle"]
    guesses = {}
    for name, hint in hints.items():
        like = [heading for heading in free if re.search(hint, heading_key(heading))]
        if name not in found and len(like) == 1:
            guesses[name] = like[0]
            free.remove(like[0])
    return {*found, *guesses}, guesses


def _heading_like(table: Table, pattern: str) -> str | None:
    return next((name for name in table.headings if re.search(pattern, heading_key(name))), None)


def _effort_role(table: Table) -> tuple[str, dict[str, str]] | None:
    names = {kind: _guess(table, kind) for kind in _COLUMNS}
    pings, gridded = names["pings"][0], names["gridded"][0]
    points = isinstance(table, VectorTable) and "Point" in str(table.geometry_type)
    placed = points or {"lon", "lat"} <= pings
    if {"vessel", "departure", "arrival"} <= names["logbooks"][0] and not placed:
        return "logbooks", {}
    if set(ENDS) <= names["tows"][0] or (has_lines(table) and not _has_polygons(table)):
        return "tows", {}
    is_pings = placed and {"vessel", "time"} <= pings
    measured = gridded & {*MEASURES, "hours_from"}
    located = cells.is_located(table, dict.fromkeys(gridded, ()))
    if measured and located and not (is_pings and "speed" in pings):
        return "gridded", names["gridded"][1]
    if _heading_like(table, "^vesselpresencehours$"):
        raise InputError(
            f"{table.file}: holds the hours for which vessels were present, not those fished. "
            "Download Global Fishing Watch's apparent fishing effort."
        )
    if placed and ("time" in pings or "speed" in pings):
        return "pings", names["pings"][1]
    return None


def _has_polygons(table: Table) -> bool:
    if not isinstance(table, VectorTable) or table.geometry_type != "Unknown":
        return isinstance(table, VectorTable) and "Polygon" in str(table.geometry_type)
    return any("Polygon" in shape.geom_type for shape in table.shapes("EPSG:4326") if shape)


def _role(table: Table) -> tuple[str, dict[str, str]] | None:
    name = (table.inner_name or table.path.name).casefold()
    datras = "^(record(type|header)|hauldur(ation)?|hlnoatlngt|numberatlength)$"
    if _heading_like(table, datras) and _heading_like(table, "^haul(no|number)$"):
        return "survey", {}
    if effort := _effort_role(table):
        return effort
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


def recognise(path: Path) -> list[Finding]:
    """Return what each table in a file is, or stop if none is known."""
    if is_raster(path):
        named = (role for role, hint in _RASTERS.items() if re.search(hint, path.name.casefold()))
        return [Finding(path, next(named, "gridded"))]
    known = frozenset().union(*map(known_keys, [*_COLUMNS.values(), HARBOURS]))
    tables = tables_in(path, known)
    roles = [(table, role) for table in tables if (role := _role(table))]
    # The like members of a zip are all read without being named.
    one_role = len({role for _, (role, _) in roles}) == 1
    alike = one_role and isinstance(tables[0], Delimited) and len(roles) == len(tables)
    findings = [
        Finding(path, role, table, None if alike or len(tables) == 1 else table.inner_name, guesses)
        for table, (role, guesses) in roles
    ]
    outlines = [table for table, (role, _) in roles if role not in _COLUMNS]
    if 1 < len(outlines) == len(roles) and one_role and are_one_whole(outlines):
        return [replace(findings[0], sheet=None)]
    if not findings:
        table = choose(path, tables, known, None)[0]
        raise InputError(
            f"{table.file}: is not recognised. Its columns are: {table.columns.listing()}. Pings "
            "need vessel, time, lon and lat; tows need start_lon, start_lat, end_lon and end_lat; "
            "gridded effort needs a cell and hours, sar or swept_km2. For other headings, write "
            "the [[effort]] block by hand, with `columns`."
        )
    return findings
