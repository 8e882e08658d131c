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

# GDAL reads these along with the file that the user names: in place of its ending, or after it.
_COMPANIONS = {
    ".shp .dbf .shx": ".dbf .shx .prj .cpg .shp",
    ".tab": ".dat .map .id .ind .dbf",
    ".mif .mid": ".mid .mif",
    ".gml .xml": ".xsd .gfs",
    ".csv .tsv .txt": ".csvt .prj",
    ".gpkg .sqlite .db": "-wal -journal",
}
_OF_RASTERS = ".prj .hdr .rdc .ref .sgrd .wld .tab .aux .aux.xml .ovr .msk .vat.dbf"
_ALONE = ".parquet .xlsx .rdata .rda .rds .zip .gz .bz2 .xz .zst .geojson .json .fgb .kml .kmz"
_IN_FOLDER = (".adf", ".gdbtable")
_SOURCE = re.compile(r"<(?:SourceFilename|SourceDataset|SrcDataSource)\b[^>]*>([^<]+)<", re.I)

Listing: TypeAlias = Callable[[Path], Mapping[str, list[str]]]


def _beside(path: Path, listing: Listing) -> list[Path]:
    suffix = path.suffix.casefold()
    if suffix in _ALONE.split():
        return []
    world_files = f" {suffix}w {suffix[:2]}{suffix[-1:]}w"
    own = next((v for k, v in _COMPANIONS.items() if suffix in k.split()), None)
    endings = (own or _OF_RASTERS + world_files).split()
    endings += [".aux.xml"] if suffix == ".gpkg" else []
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
    """Yield what a VRT or a MapInfo table refers to; None for what is no file on this computer."""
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
        yield from [None] * (not files)


def members(path: Path, listing: Listing = _listing) -> list[Path | None]:
    """Return every file that is read for an input, with None for a source that is out of reach."""
    found: dict[Path | None, None] = {}
    waiting: list[Path | None] = [path]
    for file in waiting:
        if file in found:
            continue
        found[file] = None
        if file is not None and file.is_dir():
            within = sorted(filter(Path.is_file, file.rglob("*")))
            found |= dict.fromkeys(each for each in within if each.suffix != ".lock")
        elif file is not None:
            waiting += [
                *_beside(file, listing),
                *(each and each.resolve() for each in _sources(file)),
            ]
            waiting += [file.parent] * (file.suffix.casefold() in _IN_FOLDER)
    return [file for file in found if file is None or not file.is_dir()]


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
        hashes = [uuid4().hex if file is None else file_hash(file) for file in files]
    return hashes[0] if len(hashes) == 1 else text_hash(*hashes)
