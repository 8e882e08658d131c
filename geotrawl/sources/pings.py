"""Position reports (TACSAT, AIS or any table like them), in pieces that are read independently."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.frames import NO_TIME
from geotrawl.core.notes import READ, Ledger, Remark
from geotrawl.core.wording import listing
from geotrawl.io.tables import stacks
from geotrawl.io.tables.headings import heading_key, split_unit
from geotrawl.io.tables.numbers import is_one_of, try_numbers
from geotrawl.io.tables.table import Block, Span
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.tables.where import Offered, marked
from geotrawl.io.values.positions import check_globe, to_western
from geotrawl.sources import fishing_labels, plausibility
from geotrawl.sources.columns import NINES
from geotrawl.sources.intake import NOT_WANTED, RAGGED, RAGGED_ROWS
from geotrawl.sources.layout import Layout, Readings, lay_out
from geotrawl.sources.settings import PingSource
from geotrawl.sources.ships import OTHER_SHIP, Ships, sort_ships
from geotrawl.sources.unread import note_columns

NOT_A_VESSEL = "not a vessel"
CLOCK_CHANGE = "local time skipped or repeated at a clock change"


_READ_APART = ("speed", "heading", "fishing", "station", "ship_type")
_ENDINGS = re.compile(r"(?i)(\.[a-z]+)?(\.(gz|bz2|xz|zst))?$")
_AIS_HEADINGS = {"mmsi", "sog", "cog", "ssvid"}


@dataclass(frozen=True, eq=False)
class Pings:
    """A block of position reports from one file. Each block has its own categories."""

    file: str
    line: NDArray[np.int64]
    columns: dict[str, Any]
    """`vessel`, `time`, `lon` and `lat`, and such other declared columns as the file has.

    `fishing` is 1 for fishing, 0 for not and −1 for unknown. `trip` is missing outside any trip.
    """
    dropped: dict[str, NDArray[np.int64]]
    """The lines that the reader set aside and counted, by reason."""
    unknown: dict[str, int]
    """For `speed` and `heading`, how many pings had a code for "unknown" or unreadable text."""
    ships: Ships | None
    offered: Offered

    def __len__(self) -> int:
        return len(self.line)


@dataclass(frozen=True)
class PingPiece:
    """A stretch of a file of pings that a task can read, wherever the file is within reach."""

    name: str
    layout: Layout
    span: Span | None
    first: bool
    """Whether it starts its table. Its first rows are then checked for signs of wrong units."""
    vessel: str | None = None
    """Whose track the file is, under `vessel_per_file`."""
    notes: tuple[Remark, ...] = ()
    """What is to be said of the whole source, in its first piece."""
    stack: tuple[Path, ...] = ()
    """If it is several files that are read together: all of them, the layout's first."""

    @property
    def path(self) -> Path:
        return self.layout.table.path


def _check_headings(layout: Layout, problems: Problems) -> Layout:
    table = layout.table
    points = isinstance(table, VectorTable) and (table.geometry_type or "").startswith("Point")
    supplied, or_else = ["lon", "lat"] if points else [], ""
    if getattr(layout.source, "vessel_per_file", False):
        if "vessel" in layout.mapped:
            problems.add(f"{layout.key}: set either vessel_per_file or columns.vessel, not both.")
        layout = replace(layout, found={n: at for n, at in layout.found.items() if n != "vessel"})
        supplied.append("vessel")
    elif "vessel" not in layout.found:
        or_else = f" If each file is one vessel's track, set {layout.key}.vessel_per_file = true."
    layout.require(layout.required(besides=supplied), problems, or_else)
    if getattr(layout.source, "fishing_values", None):
        layout.require(["fishing"], problems)
    return layout


def _stacks(source: PingSource, key: str) -> list[list[Layout]]:
    """Return the layouts in runs, of which each takes after its first."""
    problems, found, readings = Problems(), list[list[Layout]](), Readings()

    def layouts(paths: Sequence[Path]) -> list[Layout]:
        with problems.gather():
            return lay_out(source, key, _check_headings, paths, readings)
        return []

    for first, *others in stacks.alike(source.path):
        own = layouts([first])
        if others and len(own) == 1 and stacks.can_lead(table := own[0].table):
            found.append(own + [replace(own[0], table=replace(table, path=p)) for p in others])
        else:
            found += [[layout] for layout in own + (layouts(others) if others else [])]
    problems.raise_any()
    return found


def ping_layouts(source: PingSource, key: str) -> list[Layout]:
    return list(chain(*_stacks(source, key)))


def _pieces(name: str, layout: Layout, vessel: str | None = None) -> list[PingPiece]:
    dated, spans = layout.with_date_order(), layout.table.spans()
    return [PingPiece(name, dated, at, n == 0, vessel) for n, at in enumerate(spans)]


def ping_pieces(source: PingSource, name: str, together: bool = False) -> list[PingPiece]:
    """Return a source's pieces in file order.

    With `together`, small files may be read as one, and their pings' files and lines are lost.
    """
    if together and not source.vessel_per_file:
        runs = _stacks(source, name)
    else:
        runs = [[each] for each in lay_out(source, name, _check_headings)]
    pieces, problems, layouts = list[PingPiece](), Problems(), list(chain(*runs))
    vessels = _file_names(layouts) if source.vessel_per_file else [None] * len(runs)
    for run, vessel in zip(runs, vessels, strict=True):
        with problems.gather():
            paths = tuple(layout.table.path for layout in run)
            stacked = PingPiece(name, run[0], None, True, stack=paths)
            pieces += [stacked] if run[1:] else _pieces(name, run[0], vessel)
    problems.raise_any()
    if not any(_has_rows(piece) for piece in pieces):
        raise InputError(
            f"{listing(source.path, 3)}: has a header but no rows. Export it again with its data."
        )
    note_columns(layouts, said := Ledger())
    return [replace(pieces[0], notes=tuple(said.notes)), *pieces[1:]]


def _file_names(layouts: list[Layout]) -> list[str]:
    """Name each table by its file, with as much of its folder as tells it from the others."""
    paths = []
    for table in (layout.table for layout in layouts):
        member = table.inner_name or ""
        if member and sum(other.table.path == table.path for other in layouts) == 1:
            member = ""
        path = PurePosixPath(table.path.as_posix(), member)
        paths.append((*path.parent.parts, _ENDINGS.sub("", path.name)))
    depth = 1
    while len({path[-depth:] for path in paths}) < len(set(paths)):
        depth += 1
    return ["/".join(path[-depth:]) for path in paths]


def _has_rows(piece: PingPiece) -> bool:
    if piece.stack:
        return any(_has_rows(each) for each in _one_by_one(piece))
    blocks = piece.layout.blocks(span=piece.span)
    return piece.span is not None or any(len(block) or len(block.ragged) for block in blocks)


def _is_ais(layout: Layout) -> bool:
    return any(heading_key(heading) in _AIS_HEADINGS for heading in layout.table.headings)


def _positions(layout: Layout, block: Block) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if isinstance(layout.table, VectorTable) and not {"lon", "lat"} <= set(layout.found):
        return layout.table.points(layout.source.crs, block.line)
    lon, lat = layout.position(block)
    absent = lat == 91
    # In a file that runs from 0° to 360°, 181° is a place like any other.
    if (coded := lon == 181).any() and not ((lon > 180) & (lon < 182) & ~coded).any():
        absent |= coded
    if absent.any():
        lon, lat = np.where(absent, np.nan, lon), np.where(absent, np.nan, lat)
    return lon, lat


def _speeds(layout: Layout, block: Block) -> tuple[NDArray[np.float64], int]:
    place = layout.found["speed"][0]
    values, unknown = try_numbers(block, place, small=True)
    knots = values * layout.unit("speed").size
    if (knots > 60).any():
        unknown = unknown | (np.abs(knots - 102.3) < 0.01) | (values == 1023)
        unknown |= (knots == 63) & _is_ais(layout)  # long-range reports
        unknown |= (knots > 60) & np.isin(values, (99, 99.9, *NINES))
    unknown = unknown | (knots < 0)
    return np.where(unknown, np.nan, knots) if unknown.any() else knots, int(unknown.sum())


def _headings(layout: Layout, block: Block) -> tuple[NDArray[np.float64], int]:
    values, unknown = try_numbers(block, layout.found["heading"][0], small=True)
    stem, degrees = split_unit(layout.heading("heading"))[0], values * layout.unit("heading").size
    if stem == "cog":  # MarineCadastre lets courses of 204.8° and more overflow
        degrees = np.where(degrees < 0, np.round(degrees + 409.6, 6), degrees)
    unknown = unknown | (degrees < 0) | (degrees == 511) | (values == 3600)
    unknown |= (degrees > 360) & np.isin(values, NINES)
    if stem == "cog" or _is_ais(layout):
        unknown |= degrees >= 360
    return np.where(unknown, np.nan, degrees) if unknown.any() else degrees, int(unknown.sum())


def _without_zero(trips: pd.Categorical) -> pd.Categorical:
    return trips.remove_categories([zero for zero in ("0", "0.0") if zero in trips.categories])


def _set_aside(
    block: Block, rows: NDArray[np.bool_], reason: str, dropped: dict[str, NDArray[np.int64]]
) -> Block:
    if rows.any():
        dropped[reason] = block.line[rows]
    return block.select(~rows)


def _to_pings(piece: PingPiece, block: Block, ledger: Ledger | None) -> Pings:
    """Convert a block. With a `ledger`, also look for signs that the file is being misread."""
    layout = piece.layout
    dropped = {RAGGED: block.ragged} if len(block.ragged) else {}
    offered = Offered().see(block, layout.filters)
    for number, (place, values) in enumerate(layout.filters):
        # Ship types are listed as a standard has them, whichever of them these waters saw.
        if (place,) == layout.found.get("ship_type") and marked(block, place, values).any():
            offered.take_as_met(number, values)
    wanted, other, ships = sort_ships(layout, block)
    block = _set_aside(block, ~wanted, NOT_WANTED, dropped)
    block = _set_aside(block, other[wanted], OTHER_SHIP, dropped)
    if "station" in layout.found:
        aboard = is_one_of(block, layout.found["station"][0], ("class a", "class b", ""))
        block = _set_aside(block, ~aboard, NOT_A_VESSEL, dropped)
    time, unusable = layout.times(block, "time")
    block, time = _set_aside(block, unusable, CLOCK_CHANGE, dropped), time[~unusable]
    lon, lat = _positions(layout, block)
    columns = layout.plain_columns(block, besides=_READ_APART)
    if piece.vessel is not None:
        columns["vessel"] = pd.Categorical.from_codes(np.zeros(len(block), np.int8), [piece.vessel])
    unknown = {}
    for name, read in (("speed", _speeds), ("heading", _headings)):
        if name in layout.found:
            columns[name], unknown[name] = read(layout, block)
    if "fishing" in layout.found:
        columns["fishing"] = fishing_labels.read_labels(layout, block)
    if "trip" in columns:
        columns["trip"] = _without_zero(columns["trip"])
    columns |= {"time": time, "lon": to_western(lon), "lat": lat}
    if ledger is not None and len(block):
        layout.check_times(block, "time", time)
        if "lat" in layout.found:
            check_globe(block, lon, lat, layout.found["lat"][0])
        plausibility.check_pings(layout, block, columns, ledger)
    if "heading" in columns and plausibility.are_not_degrees(columns["heading"]):
        columns["heading"] = np.full_like(columns["heading"], np.nan)
    unknown = {name: count for name, count in unknown.items() if count}
    return Pings(layout.table.file, block.line, columns, dropped, unknown, ships, offered)


def read_pings(piece: PingPiece, ledger: Ledger) -> Iterator[Pings]:
    """Yield a piece's pings in blocks, and count the rows read and those set aside."""
    ledger.merge(Ledger(list(piece.notes)))
    ledger.count(piece.name, READ, 0)
    if piece.stack and (found := _together(piece, ledger)):
        yield from found
        return
    for each in _one_by_one(piece) if piece.stack else [piece]:
        yield from _read(each, each.layout.blocks(each.layout.numeric, each.span), ledger)


def _together(piece: PingPiece, ledger: Ledger) -> list[Pings]:
    """Read a stack of files as one table, or return nothing if they must be read one by one.

    An error must name its own file and line, which a stack cannot. The notes name only the source.
    """
    table, own = piece.layout.table, Ledger()
    stack = stacks.Stack(
        **{f.name: getattr(table, f.name) for f in fields(table)}, paths=piece.stack
    )
    try:
        blocks = list(replace(piece.layout, table=stack).blocks(piece.layout.numeric))
        dated = replace(piece, layout=piece.layout.with_date_order(blocks))
        found = list(_read(dated, blocks, own))
    except InputError:
        return []
    # A file with a date order of its own has no times here.
    if any((pings.columns["time"] == NO_TIME).any() for pings in found):
        return []
    ledger.merge(own)
    return found


def _one_by_one(piece: PingPiece) -> Iterator[PingPiece]:
    source, key = piece.layout.source, piece.layout.key
    readings = {piece.layout.table.headings: piece.layout.reading}
    for path in piece.stack:
        for layout in lay_out(source, key, _check_headings, [path], readings):
            yield from _pieces(piece.name, layout)


def _read(piece: PingPiece, blocks: Iterable[Block], ledger: Ledger) -> Iterator[Pings]:
    unchecked = piece.first
    for block in blocks:
        pings = _to_pings(piece, block, ledger if unchecked else None)
        unchecked = unchecked and not len(pings)
        ledger.count(piece.name, READ, len(block) + len(block.ragged))
        for reason, lines in pings.dropped.items():
            ledger.count(piece.name, reason, len(lines))
        if len(block.ragged):
            ledger.say(RAGGED_ROWS, key=piece.name)
        yield pings
