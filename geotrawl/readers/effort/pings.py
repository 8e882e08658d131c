"""Position reports (TACSAT, AIS or any table like them), in pieces that are read independently."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.effort.records import Pings
from geotrawl.effort.sources import PingSource
from geotrawl.errors import InputError, Problems, listing
from geotrawl.ledger import READ, Ledger
from geotrawl.readers.effort import plausibility
from geotrawl.readers.effort.intake import NOT_WANTED, RAGGED, warn_of_ragged
from geotrawl.readers.effort.layout import Layout, lay_out
from geotrawl.readers.tables.headings import heading_key, split_unit
from geotrawl.readers.tables.numbers import is_one_of, try_numbers
from geotrawl.readers.tables.table import Block, Span
from geotrawl.readers.tables.vectors import VectorTable
from geotrawl.readers.values import vocabulary
from geotrawl.readers.values.positions import check_globe, to_western
from geotrawl.settings import name_key

NOT_A_VESSEL = "not a vessel"
CLOCK_CHANGE = "local time skipped or repeated at a clock change"

FISHING_WORDS = ("1", "true", "t", "yes", "y", "fishing", "fish", "hauling", "towing", "trawling")
OTHER_WORDS = (
    "0", "false", "no", "n", "s", "h", "steaming", "travel", "transit", "harbour", "harbor", "port",
    "not fishing", "not hauling", "nonfishing", "non-fishing",
)  # fmt: skip
FISHING_SHIP_TYPES = ("fishing", "30", "30.0", "1001", "1001.0")

_NUMERIC = ("lon", "lat", "speed", "heading", "width_m", "kw", "length_m")
_DEGREES_PER = {"degrees": 1.0, "0.1 degrees": 0.1, "radians": 180 / np.pi}
_AIS_HEADINGS = {"mmsi", "sog", "cog", "ssvid"}


@dataclass(frozen=True)
class PingPiece:
    """A part of a file of pings that a task can read, wherever the file is within reach."""

    name: str
    layout: Layout
    span: Span | None
    first: bool
    """Whether it starts its table. Its first rows are then checked for signs of wrong units."""
    """About how many bytes of the file it takes."""

    @property
    def path(self) -> Path:
        return self.layout.table.path


def _check_headings(layout: Layout, problems: Problems) -> Layout:
    table = layout.table
    points = isinstance(table, VectorTable) and (table.geometry_type or "").startswith("Point")
    layout.require(["vessel", "time"] + ["lon", "lat"] * (not points), problems)
    if getattr(layout.source, "fishing_values", None):
        layout.require(["fishing"], problems)
    return layout


def ping_layouts(source: PingSource, key: str) -> list[Layout]:
    return lay_out(source, key, vocabulary.PINGS, _check_headings)


def ping_pieces(source: PingSource, name: str) -> list[PingPiece]:
    """Return a source's pieces in file order, each with its file's date order settled."""
    pieces, problems = [], Problems()
    for layout in ping_layouts(source, name):
        with problems.gather():
            dated, spans = layout.with_date_order(["time"]), layout.table.spans()
            pieces += [PingPiece(name, dated, span, n == 0) for n, span in enumerate(spans)]
    problems.raise_any()
    if not any(_has_rows(piece) for piece in pieces):
        raise InputError(
            f"{listing(source.path, 3)}: has a header but no rows. Export it again with its data."
        )
    return pieces


def _has_rows(piece: PingPiece) -> bool:
    blocks = piece.layout.blocks(span=piece.span)
    return piece.span is not None or any(len(block) or len(block.ragged) for block in blocks)


def _is_ais(layout: Layout) -> bool:
    return any(heading_key(heading) in _AIS_HEADINGS for heading in layout.table.headings)


def _positions(layout: Layout, block: Block) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if isinstance(layout.table, VectorTable) and not {"lon", "lat"} <= set(layout.found):
        lon, lat = layout.table.points(layout.source.crs)
        return lon[block.line - 1], lat[block.line - 1]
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
    knots = values * layout.knots_per_unit()
    if (knots > 60).any():
        unknown = unknown | (np.abs(knots - 102.3) < 0.01) | (values == 1023)
        unknown |= (knots == 63) & _is_ais(layout)  # long-range reports
    unknown = unknown | (knots < 0)
    return np.where(unknown, np.nan, knots) if unknown.any() else knots, int(unknown.sum())


def _headings(layout: Layout, block: Block) -> tuple[NDArray[np.float64], int]:
    values, unknown = try_numbers(block, layout.found["heading"][0], small=True)
    stem, stated = split_unit(layout.heading("heading"))
    unit = "radians" if stated.startswith("rad") else layout.source.units.heading
    degrees = values * _DEGREES_PER[unit]
    if stem == "cog":  # MarineCadastre lets courses of 204.8° and more overflow
        degrees = np.where(degrees < 0, np.round(degrees + 409.6, 6), degrees)
    unknown = unknown | (degrees == 511) | (values == 3600)
    if stem == "cog" or _is_ais(layout):
        unknown |= degrees >= 360
    return np.where(unknown, np.nan, degrees) if unknown.any() else degrees, int(unknown.sum())


def _fishing(layout: Layout, block: Block) -> NDArray[np.int8]:
    place = layout.found["fishing"][0]
    column = block.text(place)
    words = [name_key(text).removesuffix(".0") for text in column.categories]
    if declared := getattr(layout.source, "fishing_values", None):
        fishing = {name_key(value).removesuffix(".0") for value in declared}
    else:
        # R writes false as F, and vmstools writes fishing as f.
        is_state = heading_key(layout.heading("fishing")) == "sistate" or {"s", "h"} & set(words)
        fishing = {*FISHING_WORDS, *(["f"] if is_state and "t" not in words else [])}
        understood = {*fishing, *OTHER_WORDS, *(["f"] if "F" in column.categories else [])}
        block.refuse(
            np.array([*(word not in understood for word in words), False])[column.codes],
            place,
            f"does not say whether the vessel was fishing. List the values that mean fishing in "
            f"{layout.key}.fishing_values; this column holds {listing(column.categories)}.",
        )
    return np.array([*(word in fishing for word in words), -1], np.int8)[column.codes]


def _without_zero(trips: pd.Categorical) -> pd.Categorical:
    return trips.remove_categories([zero for zero in ("0", "0.0") if zero in trips.categories])


def _set_aside(
    block: Block, rows: NDArray[np.bool_], reason: str, dropped: dict[str, NDArray[np.int64]]
) -> Block:
    if rows.any():
        dropped[reason] = block.line[rows]
    return block.select(~rows)


def _to_pings(layout: Layout, block: Block, ledger: Ledger | None) -> Pings:
    """Convert a block. With a `ledger`, also look for signs that the file is being misread."""
    dropped = {RAGGED: block.ragged} if len(block.ragged) else {}
    block = _set_aside(block, ~layout.wanted(block), NOT_WANTED, dropped)
    if "station" in layout.found:
        aboard = is_one_of(block, layout.found["station"][0], ("class a", "class b", ""))
        block = _set_aside(block, ~aboard, NOT_A_VESSEL, dropped)
    time, unusable = layout.times(block, "time")
    block, time = _set_aside(block, unusable, CLOCK_CHANGE, dropped), time[~unusable]
    lon, lat = _positions(layout, block)
    columns = layout.texts(block, "vessel", "trip") | layout.gear_columns(block)
    unknown = {}
    for name, read in (("speed", _speeds), ("heading", _headings)):
        if name in layout.found:
            columns[name], unknown[name] = read(layout, block)
    if "fishing" in layout.found:
        columns["fishing"] = _fishing(layout, block)
    if "trip" in columns:
        columns["trip"] = _without_zero(columns["trip"])
    pings = Pings(layout.table.file, block.line, time=time, lon=to_western(lon), lat=lat, **columns)
    if ledger is not None and len(block):
        layout.check_times(block, "time", time)
        if "lat" in layout.found:
            check_globe(block, lon, lat, layout.found["lat"][0])
        plausibility.check_pings(layout, block, pings, ledger)
    return replace(pings, dropped=dropped, unknown={k: n for k, n in unknown.items() if n})


def _warn_of_other_ships(piece: PingPiece, block: Block, ledger: Ledger) -> None:
    layout = piece.layout
    if "ship_type" in layout.found and not layout.filters:
        place = layout.found["ship_type"][0]
        if not is_one_of(block, place, (*FISHING_SHIP_TYPES, "", "undefined")).all():
            value = '"Fishing"' if "station" in layout.found else "30"
            ledger.warn(
                f"{piece.name}: holds ships that are not fishing vessels, whose slow steaming can "
                "pass for fishing. To leave them out, set where = "
                f'{{ "{layout.heading("ship_type")}" = {value} }}.'
            )


def read_pings(piece: PingPiece, ledger: Ledger) -> Iterator[Pings]:
    """Yield a piece's pings in blocks, and count the rows read and those set aside."""
    unchecked = piece.first
    ledger.count(piece.name, READ, 0)
    for block in piece.layout.blocks(_NUMERIC, piece.span):
        pings = _to_pings(piece.layout, block, ledger if unchecked else None)
        unchecked = unchecked and not len(pings)
        ledger.count(piece.name, READ, len(block) + len(block.ragged))
        for reason, lines in pings.dropped.items():
            ledger.count(piece.name, reason, len(lines))
        if len(block.ragged):
            warn_of_ragged(ledger, piece.name)
        _warn_of_other_ships(piece, block, ledger)
        yield pings
