"""Content hashes of files, for the manifest and the cache."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from html import unescape
from pathlib import Path
from typing import TypeAlias
from uuid import uuid4

from geotrawl.core.errors import InputError
from geotrawl.core.hashes import file_hash, text_hash
from geotrawl.io.tables.containers import quietly

# GDAL reads these along with a vector file: in place of its ending, or after it. rasterio tells a
# raster's files, but pyogrio has no call that tells a layer's.
_COMPANIONS = {
    ".shp .dbf .shx": ".dbf .shx .prj .cpg .shp",
    ".tab": ".dat .map .id .ind .dbf",
    ".mif .mid": ".mid .mif",
    ".gml .xml": ".xsd .gfs",
    ".csv .tsv .txt": ".csvt .prj",
    ".gpkg": "-wal -journal .aux.xml",
    ".sqlite .db": "-wal -journal",
}
_ALONE = ".parquet .xlsx .rdata .rda .rds .zip .gz .bz2 .xz .zst .geojson .json .fgb .kml .kmz"
_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<", re.I)

Listing: TypeAlias = Callable[[Path], Mapping[str, list[str]]]


def _raster_files(path: Path) -> list[Path]:
    """Return the files that GDAL lists for a raster; none for what it cannot open as one."""
    import rasterio

    names = [f"{path}.vat.dbf"]  # a legend, which geotrawl reads by itself
    with suppress(InputError), quietly(path), rasterio.open(path) as raster:
        names += raster.files
    return [Path(name) for name in sorted(filter(os.path.isfile, names))]


def _companions(path: Path, listing: Listing) -> list[Path]:
    """Return the files that are read along with one. It may itself be among them."""
    suffix = path.suffix.casefold()
    if suffix in _ALONE.split():
        return []
    if suffix == ".gdbtable":
        return _within(path.parent)
    for suffixes, endings in _COMPANIONS.items():
        if suffix in suffixes.split():
            return _namesakes(path, endings.split(), listing)
    return _raster_files(path)


def _within(folder: Path) -> list[Path]:
    return sorted(file for file in folder.rglob("*") if file.is_file() and file.suffix != ".lock")


def _namesakes(path: Path, endings: Sequence[str], listing: Listing) -> list[Path]:
    names = [start + ending for ending in endings for start in (path.stem, path.name)]
    wanted = list(dict.fromkeys(name.casefold() for name in names))
    listed = listing(path.parent)
    found = [path.with_name(n) for key in wanted for n in listed.get(key, ()) if n != path.name]
    # An open database leaves an empty log, which changes nothing.
    found = [file for file in found if file.is_file() and file.stat().st_size]
    return sorted(found, key=lambda file: (wanted.index(file.name.casefold()), file.name))


def _listing(folder: Path) -> dict[str, list[str]]:
    """Return a folder's names by their folded form."""
    names = defaultdict(list)
    with suppress(OSError):  # a folder may let its files be read, but not listed
        for name in os.listdir(folder):  # noqa: PTH208
            names[name.casefold()].append(name)
    return names


def _sources(path: Path) -> Iterator[Path | None]:
    """Yield what a VRT or a MapInfo table refers to; None for what is no file on this computer.

    GDAL's own list would leave out a database, or a source within a zip.
    """
    with path.open("rb") as file:
        start = file.read(1024).lower()
        if not (b"<vrtdataset" in start or b"<ogrvrt" in start or start.startswith(b"!table")):
            return
        file.seek(0)
        text = file.read().decode(errors="replace")
    names = [unescape(name).strip() for name in _SOURCE.findall(text)]
    for name in names + re.findall(r'^\s*(?:File|Open Table)\s+"([^"]+)"', text, re.I | re.M):
        # Such as NETCDF:"a.nc":depth, CSV:a.csv or /vsizip/{a.zip}/a.tif.
        bare = re.sub(r"^(\w\w+:(//)?|/vsi\w+/)+|[\"{}]|\?.*", "", name)
        cuts = [len(bare), *(match.start() for match in re.finditer("[:/]", bare))]
        places = [folder / bare[:cut] for cut in cuts for folder in (path.parent, Path.cwd())]
        whole = [place for place in places[:2] if os.path.exists(place)]  # noqa: PTH110
        files = whole or list(filter(os.path.isfile, places))
        yield from files
        if not files:
            yield None


def members(path: Path, listing: Listing = _listing) -> list[Path | None]:
    """Return every file that is read for an input, with None for a source that is out of reach."""
    found: list[Path | None] = []
    waiting: list[Path | None] = [path]
    opened = set()
    for file in waiting:
        if file is None:
            found.append(None)
        elif file.is_dir():
            found += _within(file)
        elif file not in opened:
            opened.add(file)
            found += [file, *_companions(file, listing)]
            waiting += [source and source.resolve() for source in _sources(file)]
    return list(dict.fromkeys(found))


def members_of(paths: Iterable[Path]) -> dict[Path, list[Path | None]]:
    """Return the `members` of many inputs, with each folder listed once."""
    listing = cache(_listing)
    with _reading():
        return {path: members(path, listing) for path in paths}


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be read: {error.strerror}. "
            "Close it in other programs, and check its permissions."
        ) from None


def input_hash(files: Sequence[Path | None]) -> str:
    """Return the SHA-256 of an input's `members`; if there are several, that of their hashes.

    An input that draws on a server has a new hash each time, so that it is never cached.
    """
    with _reading():
        hashes = [uuid4().hex if file is None else _hash_of(file) for file in files]
    return hashes[0] if len(hashes) == 1 else text_hash(*hashes)


_batches: list[dict[tuple[Path, int, int, int], str]] = []


@contextmanager
def hashing_once() -> Iterator[None]:
    """Let the runs of one command share the hashes of the files that keep their size and times.

    Between commands those prove nothing, as copying and syncing tools can restore them.
    """
    _batches.append({})
    try:
        yield
    finally:
        _batches.pop()


def _hash_of(file: Path) -> str:
    known, stat = _batches[-1] if _batches else {}, file.stat()
    stamp = file.resolve(), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
    if stamp not in known:
        known[stamp] = file_hash(file)
    return known[stamp]
