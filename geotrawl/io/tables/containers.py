"""Tables whose values have types of their own: Parquet files and workbooks."""

import datetime as dt
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geotrawl.io.tables.delimited import HEADER_SEARCH_ROWS
from geotrawl.io.tables.headings import header_row, numbered_headings, with_units
from geotrawl.io.tables.numbers import is_either
from geotrawl.io.tables.streams import library_faults
from geotrawl.io.tables.table import BLOCK_ROWS, Block, Span, Table

_ROWS_IN_SPAN, _FIRST_ROWS = 1_000_000, 3000


@contextmanager
def quietly(path: Path) -> Iterator[None]:
    """As `library_faults`, for libraries that also warn of things the user cannot act on."""
    with library_faults(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@dataclass(frozen=True, kw_only=True)
class Parquet(Table):
    def spans(self) -> Sequence[Span | None]:
        import pyarrow.parquet as pq

        with library_faults(self.path):
            metadata = pq.read_metadata(self.path)
        spans: list[Span] = []
        row = 1
        for group in range(metadata.num_row_groups):
            grows = spans and row - spans[-1][2] < _ROWS_IN_SPAN
            first, groups, first_row = spans.pop() if grows else (group, 0, row)
            spans.append((first, groups + 1, first_row))
            row += metadata.row_group(group).num_rows
        return spans or [None]

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        import pyarrow.parquet as pq

        with library_faults(self.path), pq.ParquetFile(self.path) as file:
            first, groups, row = span or (0, file.num_row_groups, 1)
            names = [self.headings[place] for place in places]
            for batch in file.iter_batches(BLOCK_ROWS, range(first, first + groups), names):
                batch.validate(full=True)
                columns = {place: batch[self.headings[place]] for place in places}
                yield Block(self, np.arange(row, row + len(batch)), columns)
                row += len(batch)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        text = str(int(value)) if value.is_integer() else repr(value)
        return text + "0" if is_either(text) else text  # its point is surely a decimal point
    if isinstance(value, dt.timedelta):
        return str(value / dt.timedelta(days=1))
    return "" if value is None else str(value)


@contextmanager
def _open_workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    with library_faults(path), path.open("rb") as file:
        with quietly(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state a wrong size
        yield book


@dataclass(frozen=True, kw_only=True)
class Sheet(Table):
    first_row: int

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        with _open_workbook(self.path) as book:
            rows = book[self.inner_name].iter_rows(min_row=self.first_row, values_only=True)
            number = self.first_row
            # Workbooks are slow to read, and the checks need only the first block.
            for size in chain([_FIRST_ROWS], repeat(BLOCK_ROWS)):
                with quietly(self.path):
                    batch = [
                        [_cell_text(row[place]) if place < len(row) else "" for place in places]
                        for row in islice(rows, size)
                    ]
                if not batch:
                    return
                columns = dict(zip(places, map(pa.array, zip(*batch, strict=True)), strict=True))
                yield Block(self, np.arange(number, number + len(batch)), columns)
                number += len(batch)


def workbook_tables(path: Path, known: Collection[str]) -> list[Table]:
    tables: list[Table] = []
    with _open_workbook(path) as book, quietly(path):
        for sheet in book.worksheets:
            top = islice(sheet.iter_rows(values_only=True), HEADER_SEARCH_ROWS)
            rows = [[_cell_text(value).strip() for value in row] for row in top]
            if any(map(any, rows)):
                if (place := header_row(rows, known)) is None:
                    headings, first_row = tuple(numbered_headings(max(map(len, rows)))), 1
                else:
                    merged = with_units(rows[place], [*rows, []][place + 1])
                    headings, first_row = tuple(merged or rows[place]), place + 2 + bool(merged)
                tables.append(
                    Sheet(path=path, inner_name=sheet.title, headings=headings, first_row=first_row)
                )
    return tables


def arrow_column(values: pd.Series) -> pa.Array:
    try:
        column = pa.array(values, from_pandas=True)
    except pa.ArrowException:
        column = pa.array([None if value is None else str(value) for value in values])
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
