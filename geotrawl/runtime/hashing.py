"""Content hashes of files, for the manifest and the cache."""

import hashlib
from functools import cache
from pathlib import Path

from geotrawl.errors import InputError
from geotrawl.version import __version__

# GDAL reads these along with the file that the user names.
_COMPANIONS = {".shp": (".dbf", ".shx", ".prj", ".cpg"), ".asc": (".prj",), ".tif": (".tfw",)}


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _members(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.rglob("*") if file.is_file())
    suffixes = _COMPANIONS.get(path.suffix.lower(), ())
    beside = (path.with_suffix(case) for suffix in suffixes for case in (suffix, suffix.upper()))
    return [path, *(file for file in beside if file.is_file())]


def input_hash(path: Path) -> str:
    """Return an input's SHA-256; for one made of several files, that of their hashes."""
    try:
        hashes = [file_hash(file) for file in _members(path)]
    except OSError as error:
        raise InputError(
            f"{error.filename}: cannot be read: {error.strerror}. "
            "Close it in other programs, and check its permissions."
        ) from None
    return hashes[0] if len(hashes) == 1 else text_hash(*hashes)


def text_hash(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()


@cache
def code_hash() -> str:
    """Identify the code and its packaged data. Installs from git share a version number."""
    package = Path(__file__).parents[1]
    files = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return text_hash(__version__, *map(file_hash, sorted(filter(Path.is_file, files))))
