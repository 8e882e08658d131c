"""The private files of an export, written a piece at a time."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from geotrawl.outputs.tables import append_rows, write_table
from geotrawl.outputs.vectors import write_layer

MARK = "PRIVATE.txt"
PRIVATE = (
    "PRIVATE. These files name vessels, and give their positions and earnings. "
    "No confidentiality rule has been applied. Do not publish or share them."
)


def write_pings(path: Path, pieces: Iterator[pd.DataFrame]) -> None:
    """The first piece sets the columns, and may be empty."""
    first = next(pieces)
    if path.suffix == ".csv":
        write_table(path, first)
        path.with_suffix(".csvt").unlink()  # an empty piece does not show the columns' types
        for piece in pieces:
            append_rows(path, piece.assign(time=piece["time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")))
        return
    schema = pa.Schema.from_pandas(first, preserve_index=False)
    schema = schema.with_metadata({**schema.metadata, b"geotrawl": PRIVATE.encode()})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for piece in pieces:
            writer.write_table(pa.Table.from_pandas(piece, schema, preserve_index=False))


def write_lines(path: Path, pieces: Iterable[tuple[pd.DataFrame, Any]]) -> None:
    """Write nothing if there are no pieces."""
    if found := list(pieces):
        table = pd.concat([table for table, _ in found], ignore_index=True)
        write_layer(path, "tows", table, [line for _, lines in found for line in lines], None)
