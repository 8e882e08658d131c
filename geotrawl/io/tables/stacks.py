"""Many small text files with one header, read as one table: each file alone costs too much."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from geotrawl.core.errors import InputError
from geotrawl.io.tables import streams
from geotrawl.io.tables.delimited import Delimited
from geotrawl.io.tables.encodings import as_utf8
from geotrawl.io.tables.table import Block, Span, Table

STACK_BYTES = 24 * 2**20
_SMALL_BYTES = 2 * 2**20


def alike(paths: Sequence[Path]) -> list[list[Path]]:
    """Divide files into runs of small ones that start with the same line."""
    runs: list[list[Path]] = []
    last, room = None, 0
    for path in paths:
        try:
            size = path.stat().st_size
            with path.open("rb") as file:
                line = file.readline(2**16) if size < _SMALL_BYTES else None
        except OSError:  # its reader says why
            size, line = 0, None
        if line is None or line != last or size > room:
            runs.append([])
            room = STACK_BYTES
        runs[-1].append(path)
        last, room = line, room - size
    return runs


def can_lead(table: Table) -> bool:
    """Whether a file that starts with the same line has the same columns."""
    plain = isinstance(table, Delimited) and table.first_line == 2 and not table.encoding
    return plain and not streams.is_compressed(table.path)


@dataclass(frozen=True, kw_only=True)
class Stack(Delimited):
    """The rows of all its files, numbered straight through.

    A message could name neither file nor line, so on any fault the caller reads them one by one.
    """

    paths: tuple[Path, ...]

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        bodies = (as_utf8(path.read_bytes().partition(b"\n")[2]) for path in self.paths)
        data = b"".join(body if body.endswith(b"\n") else body + b"\n" for body in bodies if body)
        ends = streams.count_byte(data, b"\n")
        block = self._parse(data, 2, ends, places, numeric) if data else None
        # Numbers that come as text may have another decimal mark than the first file's.
        if block is None or not all(pa.types.is_floating(block.columns[n].type) for n in numeric):
            raise InputError(f"{self.file}: the files that follow it are not all like it.")
        yield block
