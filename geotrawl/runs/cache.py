"""Finished stages, kept on disk so that a rerun starts where the last one got to.

An entry is a folder of the stage's files, its stored result and, written last, a seal that
holds a checksum of each. Without a seal that matches, the entry is built again.
"""

import json
import os
import re
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from getpass import getuser
from pathlib import Path
from typing import TypeVar
from uuid import uuid4

from filelock import FileLock, Timeout
from platformdirs import user_cache_path
from zlib_ng import zlib_ng

from geotrawl.core.access import (
    OWNER_ONLY,
    close_to_others,
    is_ones_own,
    is_open_to_others,
    is_writable,
)
from geotrawl.core.hashes import code_hash, text_hash
from geotrawl.runs.stored import restore, store

T = TypeVar("T")

VARIABLE = "GEOTRAWL_CACHE"
KEPT_BYTES = 20 * 2**30
KEPT_DAYS = 30

_SEAL = "seal.json"
_ENTRY = re.compile(r"[a-z]+-[0-9a-f]{24}")
_DAY = 86_400


@dataclass(frozen=True)
class Cache:
    folder: Path

    def entry(self, stage: str, key: str) -> Path:
        # A result names its files by absolute path, so a moved cache must not match.
        return self.folder / f"{stage}-{text_hash(code_hash(), str(self.folder), key)[:24]}"

    def stage(self, stage: str, key: str, build: Callable[[Path], T]) -> T:
        """Return the stage's result: as stored, or from `build(empty folder)`."""
        entry = self.entry(stage, key)
        with FileLock(entry.with_suffix(".lock")):
            if _is_whole(entry):
                # Whatever stops it from loading, such as a newer pandas, a rebuild mends.
                with suppress(Exception):
                    stored = restore(entry)
                    (entry / _SEAL).touch()
                    return stored
            shutil.rmtree(entry, ignore_errors=True)
            try:
                (entry / "files").mkdir(parents=True)
                result = build(entry / "files")
                store(entry, result)
                (entry / _SEAL).write_text(json.dumps(_checksums(entry)), encoding="utf-8")
                close_to_others(entry)
            except BaseException:
                shutil.rmtree(entry, ignore_errors=True)
                raise
            return result

    @contextmanager
    def reusing(self, key: str, folder: Path) -> Iterator[None]:
        """Give `folder` the files that the block added to one under this key, or keep a copy."""
        entry, before = self.entry("outputs", key), _files_in(folder)
        with FileLock(entry.with_suffix(".lock")):
            if is_kept := _is_whole(entry):
                _copy(_files_in(entry / "files"), entry / "files", folder)
                (entry / _SEAL).touch()
        yield
        if not is_kept:
            self.stage("outputs", key, partial(_copy, _files_in(folder) - before, folder))

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """Yield a folder for one run's own use. If the run is killed, `tidy` removes it."""
        entry = self.entry("scratch", uuid4().hex)
        try:
            with FileLock(entry.with_suffix(".lock")):
                entry.mkdir()
                yield entry
        finally:
            shutil.rmtree(entry, ignore_errors=True)
            with suppress(OSError):
                entry.with_suffix(".lock").unlink()

    def tidy(self) -> None:
        """Remove what killed runs left, then entries that are old or past the size kept."""
        entries = [path for path in self.folder.iterdir() if _ENTRY.fullmatch(path.name)]
        total = 0
        for used, size, entry in sorted(map(_last_use, entries), reverse=True):
            total += size
            idle = time.time() - used
            # Another run may still be reading an entry that was used today.
            if idle > KEPT_DAYS * _DAY or (total > KEPT_BYTES and idle > _DAY):
                with suppress(Timeout), FileLock(entry.with_suffix(".lock"), blocking=False):
                    if _last_use(entry)[0] == used:
                        shutil.rmtree(entry, ignore_errors=True)


def _files_in(folder: Path) -> set[Path]:
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}


def _copy(names: set[Path], source: Path, target: Path) -> None:
    for name in names:
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, target / name)


def _last_use(entry: Path) -> tuple[float, int, Path]:
    """Return when an entry was last used, and its size; zeros if it is unfinished."""
    try:
        seal = entry / _SEAL
        size = sum(size for size, _ in json.loads(seal.read_bytes()).values())
        return seal.stat().st_mtime, size, entry
    except (OSError, ValueError, TypeError, AttributeError):
        return 0.0, 0, entry


def _checksum(path: Path) -> list[int]:
    crc = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            crc = zlib_ng.crc32(block, crc)
        return [file.tell(), crc]


def _checksums(entry: Path) -> dict[str, list[int]]:
    files = [path for path in sorted(entry.rglob("*")) if path.is_file() and path != entry / _SEAL]
    with ThreadPoolExecutor(2) as pool:
        sums = zip(files, pool.map(_checksum, files), strict=True)
        return {path.relative_to(entry).as_posix(): found for path, found in sums}


def _is_whole(entry: Path) -> bool:
    try:
        return bool(json.loads((entry / _SEAL).read_bytes()) == _checksums(entry))
    except (OSError, ValueError):
        return False


def _own_folder(shared: Path) -> Path | None:
    """Return this user's folder within the cache, unless it cannot be trusted or written.

    The stages hold vessels' positions, and results rest on them, so nobody else may get at them.
    """
    folder = shared / f"user-{os.getuid() if hasattr(os, 'getuid') else getuser()}"
    with suppress(OSError):
        shared.mkdir(OWNER_ONLY, parents=True, exist_ok=True)
        # Releases before 0.3.0 kept their entries at the top, where others may read them.
        for path in shared.iterdir():
            if _ENTRY.fullmatch(path.name) and is_ones_own(path):
                path.chmod(OWNER_ONLY)
        with suppress(OSError):
            Cache(shared).tidy()
        if folder.exists() and is_ones_own(folder) and is_open_to_others(folder):
            shutil.rmtree(folder)
        folder.mkdir(OWNER_ONLY, exist_ok=True)
        if is_ones_own(folder) and not is_open_to_others(folder) and is_writable(folder):
            return folder
    return None


@contextmanager
def open_cache() -> Iterator[Cache]:
    """Use the user's cache folder or, where that cannot be used, one that lasts for the run."""
    shared = Path(os.environ.get(VARIABLE) or user_cache_path("geotrawl", appauthor=False))
    if folder := _own_folder(shared):
        cache = Cache(folder.resolve())
        cache.tidy()
        yield cache
    else:
        with tempfile.TemporaryDirectory(prefix="geotrawl-", ignore_cleanup_errors=True) as name:
            yield Cache(Path(name))
