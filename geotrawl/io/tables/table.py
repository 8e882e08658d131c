"""A table of any format, read in blocks of the wanted columns, with each row's line number."""

import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.io.tables.headings import Headings, account_for

Span: TypeAlias = tuple[int, int, int]
"""A stretch of a file that can be read by itself. Only the table that made it knows its meaning."""

BLOCK_ROWS = 200_000
MISSING = ("", "NA", "N/A", "n/a", "#N/A", "<NA>", "NULL", "null", "NaN", "nan", "\\N")
"""Letter case matters: ICES has a habitat called `Na`."""
SAMPLE_ROWS = 12_000
_PADDING = " \t\r\n\x00"
_QUOTED = r"""^(?:"\s*([^"]*?)\s*"|'\s*([^']*?)\s*')$"""
_ID_AS_NUMBER = re.compile(r"\d+[.,]0{1,2}|[1-9]\d{0,2}([., ])\d{3}(\1\d{3})+")
# Full-width letters, and spaces that only look like the plain one.
_PLAIN_FORMS = {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}
_PLAIN_FORMS |= dict.fromkeys(map(ord, "\xa0\u202f\u3000"), " ") | {0x200B: ""}

COLUMNS_READ = Note(
    "table-columns-read",
    "info",
    "{key}, {file}. {account}",
    public=("key", "file", "account"),
)


@dataclass(frozen=True, kw_only=True)
class Table(ABC):
    """Where a table is and what its headings are. It holds no rows and no open file."""

    path: Path
    headings: tuple[str, ...]
    inner_name: str | None = None
    """Its name within the file: a sheet, an object, a layer or a member."""
    decimal: str | None = "."
    """The decimal mark of numbers that are written as text, if it is known."""
    decimal_declared: bool = False

    @property
    def file(self) -> str:
        """Its name in messages."""
        return f"{self.path} ({self.inner_name})" if self.inner_name else str(self.path)

    @property
    def short_name(self) -> str:
        return self.path.name + (f" ({self.inner_name})" if self.inner_name else "")

    @property
    def may_group_by_points(self) -> bool:
        """Whether its form suggests a country that writes a thousand as 1.000."""
        return False

    @property
    def quotes_are_text(self) -> bool:
        """Whether quotes round a value are part of it, and not left over from a CSV file."""
        return False

    def note_columns(self, read: Mapping[str, Sequence[int]], key: str, ledger: Ledger) -> None:
        """Say which columns are read, of a table that holds no vessel's records."""
        account = account_for(self.headings, read)
        ledger.say(COLUMNS_READ, key=key, file=self.short_name, account=account)

    @property
    def row_word(self) -> str:
        return "row"

    @cached_property
    def columns(self) -> Headings:
        return Headings(self.file, self.headings)

    def spans(self) -> Sequence[Span | None]:
        """Return the spans that can be read side by side, in file order."""
        return [None]

    @abstractmethod
    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator["Block"]: ...

    def blocks(
        self, places: Collection[int], numeric: Collection[int] = (), span: Span | None = None
    ) -> Iterator["Block"]:
        """Yield the rows, without empty ones or repeats of the header.

        The columns in `numeric` come as floats where that is quicker, and lose their text.
        """
        for block in self._blocks(sorted(set(places)), numeric, span):
            yield block.without_filler()

    def sample(self, places: Collection[int]) -> "Block":
        """Return some stretches of rows that are quick to reach. Their `line` may be wrong."""
        block = next(iter(self.blocks(places)), None)
        if block is None:
            return Block(self, np.empty(0, np.int64), dict.fromkeys(places, pa.array([], "string")))
        stretch = np.arange(len(block)) % max(len(block) // 6, 1)
        return block.select(stretch < SAMPLE_ROWS // 6)

    def whole(self, places: Collection[int]) -> "Block":
        """Return all the rows as one block."""
        blocks = list(self.blocks(places))
        if len(blocks) == 1:
            return blocks[0]
        none = np.empty(0, np.int64)
        columns = {}
        for place in places:
            chunks = [block.columns[place] for block in blocks]
            if len({chunk.type for chunk in chunks}) != 1:
                chunks = [pa.array([], pa.string()), *(chunk.cast(pa.string()) for chunk in chunks)]
            columns[place] = pa.chunked_array(chunks).combine_chunks()
        lines = np.concatenate([none, *(block.line for block in blocks)])
        return Block(self, lines, columns, np.concatenate([none, *(b.ragged for b in blocks)]))


def _tidy(texts: pa.Array, keep_quotes: bool) -> pa.Array:
    if not pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        plain = [(text or "").translate(_PLAIN_FORMS) for text in texts.to_pylist()]
        texts = pa.array([unicodedata.normalize("NFC", text) for text in plain])
    texts = pc.utf8_trim(texts, _PADDING)
    if not keep_quotes and any(pc.any(pc.starts_with(texts, mark)).as_py() for mark in "\"'"):
        texts = pc.replace_substring_regex(texts, _QUOTED, r"\1\2")
        # A spreadsheet marks a number as text by an apostrophe before it.
        texts = pc.replace_substring_regex(texts, r"^'(-?\d[^' ]*)$", r"\1")
    return pc.if_else(pc.is_in(texts, pa.array(MISSING)), pa.scalar(None, pa.string()), texts)


def _as_text(values: pa.Array) -> pa.Array:
    if pa.types.is_floating(values.type):
        # An id that a spreadsheet or R holds as a number keeps all its digits, and gains no ".0".
        texts = [
            None if value is None else str(int(value)) if value.is_integer() else repr(value)
            for value in values.to_pylist()
        ]
        return pa.array(texts, pa.string())
    if pa.types.is_binary(values.type) or pa.types.is_nested(values.type):
        return pa.array([value and str(value) for value in values.to_pylist()], pa.string())
    return values.cast(pa.string())


@dataclass(frozen=True, eq=False)
class Block:
    """Some rows of a table, by the place of each column."""

    table: Table
    line: NDArray[np.int64]
    columns: Mapping[int, pa.Array]
    ragged: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    """The lines left out because they have too few or too many fields."""
    excused: NDArray[np.bool_] | None = None
    """The rows whose faults stop nothing, as they will not be used."""
    _distinct: dict[int, tuple[pa.Array, NDArray[np.integer]]] = field(
        default_factory=dict, init=False
    )

    def __len__(self) -> int:
        return len(self.line)

    def select(self, keep: NDArray[np.bool_]) -> "Block":
        if keep.all():
            return self
        mask = pa.array(keep)
        columns = {place: values.filter(mask) for place, values in self.columns.items()}
        excused = None if self.excused is None else self.excused[keep]
        return replace(self, line=self.line[keep], columns=columns, excused=excused)

    def without_filler(self) -> "Block":
        return self.select(~_is_filler(self))

    def distinct(self, place: int) -> tuple[pa.Array, NDArray[np.integer]]:
        """Return a column's texts, unpadded and null where missing, and each row's place there.

        Working on these spares parsing a value again for each row that repeats it.
        """
        if place not in self._distinct:
            values = self.columns[place]
            if pa.types.is_null(values.type) or pa.types.is_nested(values.type):
                values = _as_text(values)
            coded = values if pa.types.is_dictionary(values.type) else values.dictionary_encode()
            texts = _tidy(_as_text(coded.dictionary), self.table.quotes_are_text)
            codes = coded.indices
            if codes.null_count:
                codes = codes.cast(pa.int32()).fill_null(len(texts))
                texts = pa.concat_arrays([texts, pa.nulls(1, pa.string())])
            self._distinct[place] = texts, codes.to_numpy()
        return self._distinct[place]

    def text(self, place: int) -> pd.Categorical:
        """Return a column as text, without padding or quotes."""
        texts, codes = self.distinct(place)
        used = np.zeros(len(texts), bool)
        used[codes] = True
        merged = pc.if_else(used, texts, pa.scalar(None, pa.string())).dictionary_encode()
        categories = pd.Index(merged.dictionary.to_pylist(), dtype=object)
        codes = merged.indices.fill_null(-1).to_numpy()[codes]
        return pd.Categorical.from_codes(codes, categories, validate=False)

    def ids(self, place: int) -> pd.Categorical:
        """As `text`, but an id that was once a number, as 2440.0 or 244,000,001, is plain."""
        column = self.text(place)
        texts = column.categories.tolist()
        plain = [
            re.sub(r"[.,]0{1,2}$|\D", "", text) if _ID_AS_NUMBER.fullmatch(text) else text
            for text in texts
        ]
        if plain == texts:
            return column
        codes, names = pd.factorize(np.array(plain, object))
        merged = np.append(codes, -1)[column.codes]
        return pd.Categorical.from_codes(merged, pd.Index(names, dtype=object))

    def where(self, row: int, place: int | None = None) -> str:
        column = "" if place is None else f", column '{self.table.headings[place]}'"
        return f"{self.table.file}, {self.table.row_word} {self.line[row]}{column}"

    def refuse(self, bad: NDArray[np.bool_], place: int, cause: str) -> None:
        """Stop if any row is `bad`, naming the first. `cause` follows the value in the message."""
        if self.excused is not None:
            bad = bad & ~self.excused
        if bad.any():
            row, others = int(bad.argmax()), int(bad.sum()) - 1
            value = _as_text(self.columns[place][row : row + 1])[0].as_py()
            shown = "an empty value" if value in (None, "") else repr(str(value)[:60])
            more = f" {others:,} more rows are like it." if others else ""
            raise InputError(f"{self.where(row, place)}: {shown} {cause}{more}")

    def refuse_ragged(self) -> None:
        if len(self.ragged):
            raise ragged_error(self.table, int(self.ragged[0]))


def ragged_error(table: Table, line: int) -> InputError:
    return InputError(
        f"{table.file}, line {line}: does not have the header's {len(table.headings)} fields. "
        "Give each row all its separators, and put quotes round any value that holds one, such "
        "as a number with a decimal comma."
    )


def _is_filler(block: Block) -> NDArray[np.bool_]:
    """Mark the rows that are empty, or that repeat the header."""
    filler = np.ones(len(block), bool)
    floats_first = sorted(
        block.columns, key=lambda place: not pa.types.is_floating(block.columns[place].type)
    )
    for place in floats_first:
        if pa.types.is_floating(block.columns[place].type):
            filler &= np.isnan(block.columns[place].to_numpy(zero_copy_only=False))
        else:
            texts, codes = block.distinct(place)
            echo = pc.equal(texts, block.table.headings[place]).fill_null(True)
            filler &= echo.to_numpy(zero_copy_only=False)[codes]
        if not filler.any():
            break
    return filler
