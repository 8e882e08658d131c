"""Telling a file's format, and opening the table in it."""

import re
from collections.abc import Collection, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TypeVar

from geotrawl.core.errors import InputError
from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing, suggest
from geotrawl.io.tables import containers, r_format, streams
from geotrawl.io.tables.delimited import Delimited, sniff
from geotrawl.io.tables.headings import count_known
from geotrawl.io.tables.r_objects import r_tables
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.vectors import layer_tables, parquet_tables

T = TypeVar("T", bound=Table)

_LAYERS = frozenset(
    {".shp", ".gpkg", ".geojson", ".geojsonl", ".fgb", ".kml", ".kmz", ".gml", ".gdb", ".mif"}
    | {".sqlite", ".topojson"}
)
VECTOR_SUFFIXES = _LAYERS | {".json", ".dbf", ".gpx", ".ods", ".xls", ".dxf", ".gmt"}
RASTER_SUFFIXES = frozenset(
    {".tif", ".tiff", ".asc", ".nc", ".nc4", ".img", ".grd", ".vrt", ".bil", ".flt", ".adf"}
    | {".jp2", ".bag", ".sdat", ".rst", ".grib", ".grb", ".grib2"}
)
_RASTER_STARTS = (b"ncols ", b"ncols\t", b"ii*\0", b"ii+\0", b"mm\0*", b"cdf\x01", b"cdf\x02")
_VECTOR_STARTS = (b"!table", b"sqlite format 3", b"<ogrvrt")


def _suffix(name: str | Path) -> str:
    return PurePosixPath(name).suffix.casefold()


def _start(path: Path, member: str | None = None) -> bytes:
    with streams.open_bytes(path, member) as stream:
        return stream.read(64).lower().lstrip()


def zipped_rasters(path: Path) -> list[str]:
    """Return the rasters in a zip that holds no layer or CSV file."""
    if path.is_dir() or not streams.first_bytes(path).startswith(streams.ZIP_MAGIC):
        return []
    members = streams.zip_members(path)
    rasters = [name for name in members if _suffix(name) in RASTER_SUFFIXES - {".adf", ".vrt"}]
    has_text = any(_suffix(name) == ".csv" for name in members)
    return [] if not rasters or has_text or _zipped_layers(path, members) else rasters


def is_raster(path: Path) -> bool:
    if path.is_dir():
        return (path / "hdr.adf").is_file()
    if _suffix(path) == ".gpkg":
        return _holds_only_tiles(path)
    start = streams.first_bytes(path, 64).lower().lstrip()
    if _suffix(path) in RASTER_SUFFIXES or start.startswith((*_RASTER_STARTS, b"\x89hdf")):
        return not start.startswith(_VECTOR_STARTS)
    return bool(zipped_rasters(path))


def _holds_only_tiles(path: Path) -> bool:
    import sqlite3

    # On a network drive, `as_uri` would name the server as a host, which SQLite refuses.
    uri = re.sub("^file://(?=[^/])", "file:////", path.resolve().as_uri())
    address = f"{uri}?immutable=1"
    try:
        with closing(sqlite3.connect(address, uri=True)) as file:
            kinds = {kind for (kind,) in file.execute("SELECT data_type FROM gpkg_contents")}
    except sqlite3.Error:
        return False  # opening it as layers will say what is wrong
    return bool(kinds) and kinds <= {"tiles", "2d-gridded-coverage"}


def _zipped_layers(path: Path, members: Sequence[str]) -> list[str]:
    """Return the members that are vector files, and the folders that are geodatabases."""
    found = [
        name.rpartition("/")[0] + "/" if _suffix(name) == ".gdbtable" else name
        for name in members
        if _suffix(name) in {*_LAYERS, ".gdbtable"}
        or (_suffix(name) == ".tab" and _start(path, name).startswith(_VECTOR_STARTS))
    ]
    return [name.rstrip("/") for name in dict.fromkeys(found)]


def _zipped_tables(path: Path, known: Collection[str], layers_first: bool) -> Sequence[Table]:
    members = streams.zip_members(path)
    if "xl/workbook.xml" in members:
        return containers.workbook_tables(path, known)
    texts = sorted(name for name in members if _suffix(name) in (".csv", ".tsv"))
    layers = [layer for name in _zipped_layers(path, members) for layer in layer_tables(path, name)]
    if layers:
        # A download may hold a table with the outline of its area, or layers with a list of them.
        best, better = max(count_known(layer.headings, known) for layer in layers), []
        for name in texts if known and not layers_first else ():
            with suppress(InputError):
                if count_known((table := sniff(path, name, known)).headings, known) > max(best, 1):
                    better.append(table)
        return better or layers
    texts = texts or sorted(name for name in members if _suffix(name) in (".txt", ".dat", ""))
    if not texts:
        raise InputError(
            f"{path}: holds no CSV file or layer, only: {listing(members) or 'nothing'}. "
            "Unpack it and name the table itself."
        )
    return [sniff(path, name, known) for name in texts]


def tables_in(path: Path, known: Collection[str], layers_first: bool = False) -> Sequence[Table]:
    """Return all the tables in a file. `known` holds the keys of likely headings.

    With `layers_first`, a zip's text files count only if it has no layers.
    """
    if path.is_dir():
        if _suffix(path) in VECTOR_SUFFIXES or any(_suffix(f) == ".shp" for f in path.iterdir()):
            return layer_tables(path)
        raise InputError(
            f"{path}: is a folder. Name a file, or a pattern such as {path.name}/*.csv."
        )
    streams.refuse_other_things(path)
    start = streams.first_bytes(path, 64)
    if _suffix(path) in VECTOR_SUFFIXES or start.lower().lstrip().startswith(_VECTOR_STARTS):
        return layer_tables(path)
    if start.startswith(b"PAR1"):
        return parquet_tables(path)
    if start.startswith(streams.ZIP_MAGIC):
        return _zipped_tables(path, known, layers_first)
    with streams.open_bytes(path) as stream:
        start = stream.read(8).replace(b"\r\n", b"\n")
    return r_tables(path) if start.startswith(r_format.STARTS) else [sniff(path, None, known)]


def worth_reading(tables: Sequence[T]) -> Sequence[T]:
    """A GPX file's lines repeat its points without their times, and waypoints are no fishing."""
    return [table for table in tables if table.inner_name == "track_points"] or tables


def choose(path: Path, tables: Sequence[T], known: Collection[str], sheet: str | None) -> list[T]:
    """Return the table named `sheet`, or else those with the most known headings."""
    if not tables:
        raise InputError(f"{path}: holds no table. Save the data as a table with a header.")
    names = [table.inner_name for table in tables if table.inner_name]
    if sheet is not None and names:
        chosen = [table for table in tables if name_key(table.inner_name or "") == name_key(sheet)]
        if not chosen:
            raise InputError(f"{path}: has no sheet or layer '{sheet}'. {suggest(sheet, names)}")
        return chosen
    tables = worth_reading(tables)
    scores = [count_known(table.headings, known) for table in tables]
    best = max(scores)
    # A sheet that lacks an optional column is as likely to be data as the one that has it.
    return [t for t, n in zip(tables, scores, strict=True) if n == best or n > max(2, best / 2)]


def only(path: Path, tables: Sequence[T], naming_key: str | None = None) -> T:
    """Return the one table. `naming_key` is the key that can choose it, if there is one."""
    if len(tables) > 1:
        naming = f', or name it: {naming_key} = "{tables[0].inner_name}"' if naming_key else ""
        raise InputError(
            f"{path}: holds several tables that could be meant: "
            f"{listing(table.inner_name for table in tables)}. Save the right one as a file of its "
            f"own{naming}."
        )
    return tables[0]


def open_tables(
    path: Path, known: Collection[str], sheet: str | None = None, decimal: str | None = None
) -> list[Table]:
    """Return the table in a file, or all the like tables in a zip of text files."""
    tables = choose(path, tables_in(path, known), known, sheet)
    if not isinstance(tables[0], Delimited):
        tables = [only(path, tables, "sheet")]
    if decimal:
        return [replace(table, decimal=decimal, decimal_declared=True) for table in tables]
    return tables


def open_table(path: Path, known: Collection[str]) -> Table:
    return only(path, choose(path, tables_in(path, known), known, None))


def stacked_tables(path: Path, known: Collection[str]) -> list[Block]:
    """Return every table of a file, whole: each sheet, each member, each stacked under the last."""
    blocks = []
    for table in tables_in(path, known):
        if isinstance(table, Delimited) and table.headings[0]:
            blocks += table.sections()
        else:
            blocks.append(table.whole(range(len(table.headings))))
    return blocks
