"""Content hashes of text, of files, and of geotrawl's own code."""

import hashlib
from functools import cache
from pathlib import Path

from geotrawl.core.version import __version__


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def text_hash(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode(errors="backslashreplace")).hexdigest()


@cache
def code_hash() -> str:
    """Identify the code and its packaged data. Installs from git share a version number."""
    package = Path(__file__).parents[1]
    files = (path for path in package.rglob("*") if "__pycache__" not in path.parts)
    return text_hash(__version__, *map(file_hash, sorted(filter(Path.is_file, files))))
