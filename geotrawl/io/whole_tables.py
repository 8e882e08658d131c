"""Tables that are read whole, by a list of the columns wanted."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger
from geotrawl.core.wording import listing
from geotrawl.io.tables.formats import open_table
from geotrawl.io.tables.headings import ColumnPlaces, heading_key, known_keys, split_unit
from geotrawl.io.tables.numbers import checked_numbers, is_one_of
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.values import cells

_MEASURED_IN = {"mm", "cm", "m", "km", "m2", "km2", "g", "kg", "kn", "kmh"}


def read_block(
    path: Path, columns: Sequence[Column], key: str, *, located: bool = False
) -> tuple[Block, ColumnPlaces, ColumnPlaces]:
    known = known_keys([*columns, *cells.PLACING] if located else columns)
    return whole_block(open_table(path, known), columns, key, located=located)


def wrong_unit(table: Table, place: int, name: str, unit: str, key: str) -> str:
    return (
        f"{table.file}, column '{table.headings[place]}': {key} needs {name} in {unit}. "
        "Convert the column."
    )


def _unit_problems(table: Table, place: int, column: Column, key: str) -> Iterator[str]:
    """Compare a heading's unit with the declared one, or else with that which ends the name."""
    stated = split_unit(table.headings[place])[1]
    wanted = heading_key(column.unit) if column.unit else column.name.rpartition("_")[2]
    if stated != wanted and {stated, wanted} <= _MEASURED_IN:
        yield wrong_unit(table, place, column.name, wanted, key)


def whole_block(
    table: Table, columns: Sequence[Column], key: str, *, located: bool = False
) -> tuple[Block, ColumnPlaces, ColumnPlaces]:
    """Return a table's rows, the places of `columns`, and those of the columns that locate rows."""
    problems = Problems()
    found = table.columns.find(columns, problems)
    where = table.columns.find(cells.PLACING, problems) if located else {}
    if absent := [
        column.name for column in columns if column.required and column.name not in found
    ]:
        problems.add(
            f"{table.file}: has no column {listing(map(repr, absent))}, which {key} needs. "
            f"Its columns are: {table.columns.listing()}."
        )
    for column in columns:
        for place in found.get(column.name, ()):
            problems.add(*_unit_problems(table, place, column, key))
    if located and not cells.is_located(table, where):
        problems.add(cells.needs_cells(table))
    problems.raise_any()
    block = table.whole(range(len(table.headings)))
    block.refuse_ragged()
    if not len(block):
        raise InputError(f"{table.file}: has a header but no rows, and {key} needs some.")
    last = np.arange(len(block)) == len(block) - 1
    if len(block) > 2 and not cells.has_shapes(table):
        totals = last & is_one_of(block, 0, ("total", "totals", "grand total", "sum"))
        block.refuse(totals, 0, "starts a row of totals, which would count as data. Remove it.")
    return block, found, where


def to_frame(block: Block, found: ColumnPlaces, columns: Sequence[Column]) -> pd.DataFrame:
    values, problems = {}, Problems()
    for column in columns:
        for place in found.get(column.name, ()):
            with problems.gather():
                values[column.name] = (
                    np.asarray(block.text(place), dtype=object)
                    if column.kind.is_text
                    else checked_numbers(block, place, column)
                )
    problems.raise_any()
    return pd.DataFrame(values, index=pd.Index(block.line, name="line"))


def read_table(
    path: Path, columns: Sequence[Column], key: str, ledger: Ledger | None = None
) -> pd.DataFrame:
    """Return the columns found, indexed by line number; NaN where a value is missing."""
    block, found, _ = read_block(path, columns, key)
    block.table.note_columns(found, key, ledger or Ledger())
    return to_frame(block, found, columns)


def place_rows(block: Block, where: ColumnPlaces) -> np.ndarray:
    """Return each row's box, which has no size if the row gives only a position."""
    boxes = cells.locate(block, where, Ledger())
    if (lost := np.isnan(boxes[:, 0])).any():
        raise InputError(
            f"{block.where(int(lost.argmax()))}: has no cell or position. Add one, or remove it."
        )
    return boxes


def read_located(
    path: Path, columns: Sequence[Column], key: str, ledger: Ledger | None = None
) -> pd.DataFrame:
    """As `read_table`, with the west, south, east and north of each row's cell or point."""
    block, found, where = read_block(path, columns, key, located=True)
    block.table.note_columns(where | found, key, ledger or Ledger())
    west, south, east, north = place_rows(block, where).T
    return to_frame(block, found, columns).assign(west=west, south=south, east=east, north=north)
