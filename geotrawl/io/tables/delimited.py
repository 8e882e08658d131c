"""Text tables: finding their separator and header, and parsing them in blocks.

pyarrow parses a block whose every line is one row. It can neither take a run of spaces as one
separator, nor let a row have spare separators, nor tell on which line a row began. So `csv` parses
the blocks that need any of those, and the rows among which the header is sought.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from geotrawl.core.errors import InputError
from geotrawl.core.sizes import SIZES
from geotrawl.io.tables import streams
from geotrawl.io.tables.encodings import as_utf8, wide_encoding
from geotrawl.io.tables.headings import (
    count_known,
    header_row,
    heading_key,
    numbered_headings,
    with_units,
)
from geotrawl.io.tables.numbers import decimal_marks
from geotrawl.io.tables.table import MISSING, Block, Span, Table, ragged_error

MAX_COLUMNS = 20_000
HEADER_SEARCH_ROWS = 60
BLOCKS_IN_SPAN = 4

_SAMPLE_BYTES, _SAMPLE_ROWS = 2**17, 200
_STRETCHES = 8
_ENCODING_SAMPLE_BYTES = 512
_SEPARATORS = ",;\t| "
_FROM_CONTENT = re.compile(r"[^\s,;|][^\r\n]*")
_CODED_TEXT = pa.dictionary(pa.int32(), pa.string())
_RAW_LOGS = {
    rb"!(?:AI|AB|BS|SA)VD[MO],\d,\d": "holds raw AIS sentences (NMEA). "
    "First decode them to CSV with each message's time, as with pyais or gpsd's gpsdecode.",
    rb"(?m)^[^$\n]{0,40}\$(?:G[PNLA]|II|SD|WI|HC|EC)[A-Z]{3},": "holds a receiver's raw sentences "
    "(NMEA). Convert them to GPX first, as with: gpsbabel -i nmea -f FILE -o gpx -F OUT.gpx",
    rb"(?m)^-?\d+\.\d+ -?\d+\.\d+ \d{9,10} [A-Z]\S*\r?$": "is a plotter's export in Olex's format. "
    "Convert its tracks to GPX, or to a table of lat and lon (its first two numbers, each divided "
    "by 60) and time (its third number).",
}
_DANISH_ROW = re.compile(r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d[;,][A-Za-z][A-Za-z -]+[;,]\d+[;,]")
_DANISH_HEADINGS = (
    "# Timestamp", "Type of mobile", "MMSI", "Latitude", "Longitude", "Navigational status",
    "ROT", "SOG", "COG", "Heading", "IMO", "Callsign", "Name", "Ship type", "Cargo type", "Width",
    "Length", "Type of position fixing device", "Draught", "Destination", "ETA",
    "Data source type", "A", "B", "C", "D",
)  # fmt: skip


def _records(text: str, line: int, separator: str) -> Iterator[tuple[int, list[str] | None]]:
    """Yield the line and fields of each row that is not empty; None for a stray quote."""
    text = text.replace("\x00", "")
    if separator == " ":
        text = text.replace("\t", " ")
    csv.field_size_limit(max(csv.field_size_limit(), streams.MAX_LINE_BYTES))
    # Only a quote that is never closed takes the reader into the further line.
    stream = io.StringIO(text + "\n.", newline="")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    start = end = 0
    # A search passes millions of empty lines at once, where the reader would take each in turn.
    while content := _FROM_CONTENT.search(text, end):
        previous, start = start, content.start()
        if start > end:  # after empty lines, or separators
            start = max(end, text.rfind("\r", end, start) + 1, text.rfind("\n", end, start) + 1)
        line += text.count("\n", previous, start)
        stream.seek(start)
        try:
            fields = next(reader)
        except csv.Error:
            fields = []
        end = stream.tell()
        runs_on = end > content.end() + len("\r\n")
        if not fields or end > len(text) + 1 or (runs_on and _holds_rows(fields, separator)):
            end = content.end()
            yield line, None
        elif separator == " " and not fields[-1] and text[start:end].rstrip("\r\n").endswith(" "):
            yield line, fields[:-1]
        else:
            yield line, fields


def _holds_rows(fields: Sequence[str], separator: str) -> bool:
    """Say whether a value of several lines is rather the rows that follow a stray quote."""
    values = [field for field in fields if "\n" in field]
    lines = sum(len(re.findall(r"\n[^\r\n]", value)) for value in values)
    separators = max((value.count(separator) for value in values), default=0)
    return lines > streams.MAX_LINES_IN_VALUE or separators >= max(len(fields) - 1, 2)


def _fields(row: str, separator: str) -> list[str] | None:
    """Return the fields of one line, or None if it ends inside quotes."""
    return next(_records(row, 1, separator), (1, list[str]()))[1]


def _is_remark(fields: Sequence[str]) -> bool:
    text = "".join(fields).strip()
    return not text or text.startswith(("#", "```"))


@dataclass(frozen=True, kw_only=True)
class Delimited(Table):
    separator: str
    first_line: int
    """The line after the header."""
    encoding: str | None = None
    """Of a file that must be decoded before it can be cut at line feeds."""

    @property
    def may_group_by_points(self) -> bool:
        return self.separator == ";"

    @property
    def row_word(self) -> str:
        return "line"

    def spans(self) -> Sequence[Span | None]:
        small = self.path.stat().st_size <= SIZES.block_bytes
        if small or self.encoding or streams.is_compressed(self.path):
            return [None]
        spans: list[Span] = []
        offset = 0
        for number, (line, _, data) in enumerate(streams.text_blocks(self.path)):
            start, length, first = spans.pop() if number % BLOCKS_IN_SPAN else (offset, 0, line)
            spans.append((start, length + len(data), first))
            offset += len(data)
        return spans

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        for line, ends, data in streams.text_blocks(
            self.path, self.inner_name, self.encoding, span=span
        ):
            if (above := self.first_line - line) > 0:
                if above > ends:
                    continue
                data, line, ends = data.split(b"\n", above)[-1], self.first_line, ends - above
            if data:
                block = self._parse(as_utf8(data), line, ends, places, numeric)
                if len(block.ragged) and not data.endswith(b"\n"):
                    self._refuse_cut_row(data.rpartition(b"\n")[2], line + ends)
                yield block

    def sample(self, places: Collection[int]) -> Block:
        """Half is the file's start. The rest is spread, as the start may be one vessel's alone."""
        size, budget = self.path.stat().st_size, SIZES.sample_bytes
        spread = size > budget and not (self.encoding or streams.is_compressed(self.path))
        first = budget // 2 if spread else budget
        start = streams.text_blocks(self.path, self.inner_name, self.encoding, size=first)
        with closing(start):
            parts = next(start, (1, 0, b""))[2].split(b"\n", self.first_line - 1)
        data = b"".join(parts[self.first_line - 1 :])
        if spread:
            with self.path.open("rb") as file:
                for end in np.linspace(first, size, _STRETCHES + 1)[1:]:
                    file.seek(int(end) - first // _STRETCHES)
                    lines = file.read(first // _STRETCHES).split(b"\n")[1:-1]
                    data += b"".join(line + b"\n" for line in lines if line.count(b'"') % 2 == 0)
        block = self._parse(as_utf8(data or b"\n"), 1, data.count(b"\n") or 1, sorted(places), ())
        return block.without_filler()

    def _refuse_cut_row(self, last: bytes, line: int) -> None:
        fields = _fields(last.decode(errors="replace"), self.separator)
        is_row = fields is None or (1 < len(fields) < len(self.headings) and not _is_remark(fields))
        if is_row and self.separator != " ":
            raise InputError(
                f"{self.file}: ends in the middle of line {line}, so the rest of its rows may be "
                "missing. Copy or download it again. If nothing is missing, delete that line."
            )

    def _parse(
        self, data: bytes, line: int, ends: int, places: Sequence[int], numeric: Collection[int]
    ) -> Block:
        lines = ends + (not data.endswith(b"\n"))
        # pyarrow would make a row of every empty line.
        mostly_empty = lines * len(self.headings) > 2 * len(data)
        if self.separator != " " and not mostly_empty:
            # Numbers that pyarrow cannot convert, such as 1 234,5, are passed on as text.
            for floats in [numeric, ()] if numeric and self.decimal else [()]:
                try:
                    block = self._parse_with_arrow(data, line, lines, places, floats)
                except pa.ArrowInvalid:
                    continue
                if block is not None:
                    return block
                break
        return self._parse_with_csv(data, line, places)

    def _parse_with_arrow(
        self, data: bytes, line: int, lines: int, places: Sequence[int], floats: Collection[int]
    ) -> Block | None:
        """Return None unless each line is one row, and plainly good or bad."""
        odd: list[tuple[int, str]] = []

        def skip(row: arrow_csv.InvalidRow) -> str:
            odd.append((row.number - 1, row.text))
            return "skip" if len(odd) <= SIZES.most_ragged_in_block else "error"

        names = [str(place) for place in range(len(self.headings))]
        parsed = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(use_threads=False, column_names=names, block_size=len(data) + 1),
            arrow_csv.ParseOptions(
                delimiter=self.separator, ignore_empty_lines=False, invalid_row_handler=skip
            ),
            arrow_csv.ConvertOptions(
                include_columns=[names[place] for place in places],
                column_types={
                    names[place]: pa.float64() if place in floats else _CODED_TEXT
                    for place in places
                },
                decimal_point=self.decimal or ".",
                null_values=list(MISSING),
                check_utf8=False,
            ),
        )
        if parsed.num_rows + len(odd) != lines:
            return None
        ragged = []
        for number, text in odd:
            fields = _fields(text, self.separator)
            if fields is None or (fields and self._fits(fields)):
                return None
            if not _is_remark(fields):
                ragged.append(line + number)
        numbers = np.arange(line, line + lines)
        if odd:
            numbers = np.delete(numbers, [number for number, _ in odd])
        chunks = {place: parsed[names[place]] for place in places}
        columns = {
            place: values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
            for place, values in chunks.items()
        }
        return Block(self, numbers, columns, np.array(ragged, np.int64))

    def _fits(self, fields: Sequence[str]) -> bool:
        """Say whether a row has the header's fields, but for empty ones at the end of either."""
        width = len(self.headings)
        return not any(map(str.strip, fields[width:])) and not any(self.headings[len(fields) :])

    def _parse_with_csv(self, data: bytes, line: int, places: Sequence[int]) -> Block:
        numbers, ragged = [], []
        columns: dict[int, list[str]] = {place: [] for place in places}
        for count, (number, fields) in enumerate(_records(data.decode(), line, self.separator)):
            if fields is not None and self._fits(fields):
                numbers.append(number)
                for place, texts in columns.items():
                    texts.append(fields[place] if place < len(fields) else "")
            elif fields is None or not _is_remark(fields):
                ragged.append(number)
            if count - len(numbers) > SIZES.most_ragged_in_block:
                raise ragged_error(self, [*ragged, number][0])
        arrays = {place: pa.array(texts, pa.string()) for place, texts in columns.items()}
        return Block(self, np.array(numbers, np.int64), arrays, np.array(ragged, np.int64))

    def sections(self) -> list[Block]:
        """Return each of the tables stacked in the file, whose headers all begin as the first."""
        content = b"".join(
            as_utf8(data)
            for _, _, data in streams.text_blocks(self.path, self.inner_name, self.encoding)
        )
        start = re.escape(self.headings[0].encode())
        headers = list(re.finditer(rb'(?im)^[ "]*' + start + rb"\b.*\n?", content))
        ends = [header.start() for header in headers[1:]] + [len(content)]
        blocks, line, counted = [], 1, 0
        for header, end in zip(headers, ends, strict=False):
            line += content.count(b"\n", counted, header.end())
            counted = header.end()
            fields = _fields(header[0].decode().strip(), self.separator) or [self.headings[0]]
            table = replace(self, headings=_tidy_headings(self.path, fields), first_line=line)
            data, places = content[counted:end], range(len(fields))
            block = table._parse(data or b"\n", line, data.count(b"\n") or not data, places, ())
            blocks.append(block.without_filler())
        return blocks


def _tidy_headings(path: Path, fields: Sequence[str]) -> tuple[str, ...]:
    if len(fields) > MAX_COLUMNS:
        raise InputError(
            f"{path}: has {len(fields):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Remove those that are not needed."
        )
    return tuple(" ".join(field.split()).strip("\"'") for field in fields)


def _sample(path: Path, member: str | None) -> tuple[bytes, str | None]:
    with streams.open_bytes(path, member) as stream:
        start = stream.read(_SAMPLE_BYTES)
    encoding = wide_encoding(start[:_ENCODING_SAMPLE_BYTES])
    if encoding is None and re.search(rb"\r[^\n]", start):
        encoding = "utf-8"  # read as text, a lone carriage return becomes a line feed
    with closing(streams.text_blocks(path, member, encoding, size=_SAMPLE_BYTES)) as blocks:
        data = as_utf8(next(blocks, (1, 0, b""))[2])
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:4096])) > 0.05 * len(data[:4096]) + 2:
        raise InputError(
            f"{path}: is not a table in a form that geotrawl reads. Save it as CSV, Parquet, "
            ".xlsx, .RData or .rds."
        )
    return data, encoding


def _rows(data: bytes, separator: str, most: int) -> list[tuple[int, list[str]]]:
    records = islice(_records(data.decode(), 1, separator), most)
    return [
        (line, fields[: MAX_COLUMNS + 1])
        for line, fields in records
        if fields and any(map(str.strip, fields))
    ]


def _choose_separator(data: bytes, known: Collection[str]) -> str:
    def merit(separator: str) -> tuple[int, bool, int, int]:
        rows = [fields for _, fields in _rows(data, separator, HEADER_SEARCH_ROWS)] or [[""]]
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        named = max(
            count_known(row, known)
            for row in rows
            if separator != " " or width - 1 <= len(row) <= width
        )
        return named if named > 1 else 0, width > 1 and separator != " ", alike, width

    return max((mark for mark in _SEPARATORS if mark.encode() in data), key=merit, default=",")


def _are_row_names(body: Sequence[Sequence[str]], separator: str) -> bool:
    """Say whether rows start with R's rising row numbers, or else with names that all differ."""
    firsts = [fields[0] for fields in body]
    if all(map(str.isdecimal, firsts)) and firsts[0] == "1":
        return all(int(a) < int(b) for a, b in pairwise(firsts))
    return separator in " \t" and len(set(firsts)) == len(firsts) > 2 and firsts[0].isdecimal()


def _refuse_raw_logs(path: Path, data: bytes) -> None:
    for pattern, advice in _RAW_LOGS.items():
        if len(re.findall(pattern, data)) > 0.5 * data.count(b"\n"):
            raise InputError(f"{path}: {advice}")


def sniff(path: Path, member: str | None, known: Collection[str]) -> Delimited:
    """Find the dialect and header of a text table. `known` holds the keys of likely headings."""
    data, encoding = _sample(path, member)
    _refuse_raw_logs(path, data)
    separator = _choose_separator(data, known)
    rows = _rows(data, separator, _SAMPLE_ROWS)
    if not any(heading_key(field) for _, fields in rows for field in fields):
        raise InputError(f"{path}: is empty. Export it again, with a header and its rows.")
    if _DANISH_ROW.match(data[:200].decode(errors="ignore")) and len(rows[0][1]) in (22, 26):
        header, first_line = list(_DANISH_HEADINGS[: len(rows[0][1])]), 1
    elif (place := header_row([row for _, row in rows[:HEADER_SEARCH_ROWS]], known)) is None:
        header, first_line = numbered_headings(len(rows[-1][1])), 1
    else:
        (line, header), *rows = rows[place:]
        first_line = line + 1 + sum(field.count("\n") for field in header)
        if rows and (merged := with_units(header, rows[0][1])):
            header, first_line = merged, rows.pop(0)[0] + 1
    body = [fields for _, fields in rows]
    if len(header) == 1 and len(body) > 2 and min(map(len, body)) > 3:
        raise InputError(
            f"{path}: its rows have {len(body[0])} fields, but the line above them has one. Give "
            f"it a line of headings, separated by {separator!r} as the rows are."
        )
    if body and all(len(fields) == len(header) + 1 for fields in body):
        if not any(fields[-1].strip() for fields in body):
            header = [*header, ""]
        elif data.split(b"\n")[rows[0][0] - 1].startswith(b'"') or (
            len(header) > 1 and _are_row_names(body, separator)
        ):
            header = ["", *header]  # R's write.table gives its row names no heading
    columns = zip(*(fields for fields in body if len(fields) == len(header)), strict=True)
    marks = set().union(*map(decimal_marks, columns))
    return Delimited(
        path=path,
        inner_name=member,
        headings=_tidy_headings(path, header),
        separator=separator,
        first_line=first_line,
        encoding=encoding,
        decimal=marks.pop() if len(marks) == 1 else "." if separator == "," else None,
    )
