"""Telling a file's format, and opening the table in it."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from geotrawl.errors import InputError, listing, suggest
from geotrawl.readers.tables import containers, streams
from geotrawl.readers.tables.delimited import Delimited, sniff
from geotrawl.readers.tables.headings import count_known
from geotrawl.readers.tables.table import Block, Table
from geotrawl.readers.tables.vectors import VectorTable, layer_tables
from geotrawl.settings import name_key

T = TypeVar("T", bound=Table)

VECTOR_SUFFIXES = frozenset(
    {".shp", ".gpkg", ".geojson", ".json", ".geojsonl", ".fgb", ".kml", ".kmz", ".gml", ".gdb"}
    | {".sqlite", ".mif", ".dbf", ".gpx", ".ods", ".xls"}
)
RASTER_SUFFIXES = frozenset({".tif", ".tiff", ".asc", ".nc", ".img", ".grd", ".vrt", ".bil"})
_R_STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00\x00")


def _suffix(name: str | Path) -> str:
    return PurePosixPath(name).suffix.casefold()


def is_raster(path: Path) -> bool:
    if path.is_dir():
        return False
    start = streams.first_bytes(path)
    return _suffix(path) in RASTER_SUFFIXES or start.lower().startswith((b"ncols ", b"ncols\t"))


def _zipped_layers(path: Path, members: Sequence[str]) -> list[VectorTable]:
    vectors = [name for name in members if _suffix(name) in (".shp", ".gpkg", ".geojson", ".kml")]
    return [layer for name in vectors for layer in layer_tables(path, name)]


def _zipped_tables(path: Path, known: Collection[str]) -> Sequence[Table]:
    members = streams.zip_members(path)
    if "xl/workbook.xml" in members:
        return containers.workbook_tables(path, known)
    if layers := _zipped_layers(path, members):
        return layers
    texts = [name for name in members if _suffix(name) in (".csv", ".tsv")]
    texts = texts or [name for name in members if _suffix(name) in (".txt", ".dat", "")]
    if not texts:
        raise InputError(
            f"{path}: holds no CSV file or shapefile, only: {listing(members) or 'nothing'}. "
            "Unpack it and name the table itself."
        )
    return [sniff(path, name, known) for name in sorted(texts)]


def tables_in(path: Path, known: Collection[str]) -> Sequence[Table]:
    """Return all the tables in a file. `known` holds the keys of likely headings."""
    if _suffix(path) in VECTOR_SUFFIXES:
        return layer_tables(path)
    if path.is_dir():
        raise InputError(
            f"{path}: is a folder. Name a file, or a pattern such as {path.name}/*.csv."
        )
    start = streams.first_bytes(path)
    if start.startswith(b"PAR1"):
        return containers.parquet_tables(path)
    if start.startswith(streams.ZIP_MAGIC):
        return _zipped_tables(path, known)
    with streams.open_bytes(path) as stream:
        start = stream.read(8)
    return containers.r_tables(path) if start.startswith(_R_STARTS) else [sniff(path, None, known)]


def choose(path: Path, tables: Sequence[T], known: Collection[str], sheet: str | None) -> list[T]:
    """Return the table named `sheet`, or else those with the most known headings."""
    if not tables:
        raise InputError(f"{path}: holds no table. Save the data as a table with a header.")
    names = [table.part for table in tables if table.part]
    if sheet is not None and names:
        chosen = [table for table in tables if name_key(table.part or "") == name_key(sheet)]
        if not chosen:
            raise InputError(f"{path}: has no sheet or layer '{sheet}'. {suggest(sheet, names)}")
        return chosen
    scores = [count_known(table.headings, known) for table in tables]
    best = max(scores)
    # A sheet that lacks an optional column is as likely to be data as the one that has it.
    return [t for t, n in zip(tables, scores, strict=True) if n == best or n > max(2, best / 2)]


def only(path: Path, tables: Sequence[T]) -> T:
    if len(tables) > 1:
        raise InputError(
            f"{path}: holds several tables that could be meant: "
            f"{listing(table.part for table in tables)}. Save the right one as a file of its own, "
            f'or, in an [[effort]] block, name it: sheet = "{tables[0].part}".'
        )
    return tables[0]


def open_tables(
    path: Path, known: Collection[str], sheet: str | None = None, decimal: str | None = None
) -> list[Table]:
    """Return the table in a file, or all the like tables in a zip of text files."""
    tables = choose(path, tables_in(path, known), known, sheet)
    if not isinstance(tables[0], Delimited):
        tables = [only(path, tables)]
    if decimal:
        return [replace(table, decimal=decimal, decimal_declared=True) for table in tables]
    return tables


def open_table(path: Path, known: Collection[str]) -> Table:
    return only(path, open_tables(path, known))


def open_layers(path: Path) -> list[VectorTable]:
    """Return the layers with shapes in a file of any vector format that GDAL reads."""
    zipped = _suffix(path) == ".zip" and _zipped_layers(path, streams.zip_members(path))
    return [layer for layer in zipped or layer_tables(path) if layer.geometry_type]


def stacked_tables(path: Path, known: Collection[str]) -> list[Block]:
    """Return every table of a file, whole: each sheet, each member, each stacked under the last."""
    blocks = []
    for table in tables_in(path, known):
        if isinstance(table, Delimited) and table.headings[0]:
            blocks += table.sections()
        else:
            blocks.append(table.whole(range(len(table.headings))))
    return blocks
