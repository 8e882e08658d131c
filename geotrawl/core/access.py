"""Who may read and write a folder."""

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

OWNER_ONLY = 0o700
"""Given to `mkdir`, it also sets the access list on Windows, which `chmod` cannot."""


@contextmanager
def folder_within(parent: Path) -> Iterator[Path]:
    """Yield a new private folder. `tempfile` would retry for ever where Windows denies writing."""
    folder = parent / f".geotrawl-{uuid4().hex[:12]}"
    folder.mkdir(OWNER_ONLY)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_writable(folder: Path) -> bool:
    """Try it, since `os.access` ignores Windows's access lists."""
    with suppress(OSError), folder_within(folder):
        return True
    return False


def close_to_others(folder: Path) -> None:
    """Leave a folder and all in it to its owner, as far as the file system can."""
    for path in (folder, *folder.rglob("*")):
        with suppress(OSError):
            if not path.is_symlink():
                path.chmod(stat.S_IMODE(path.stat().st_mode) & OWNER_ONLY)


def is_ones_own(path: Path) -> bool:
    """Say whether this user owns it. Windows has no such ids, and goes by the access list."""
    return not path.is_symlink() and (
        not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
    )


def is_open_to_others(path: Path) -> bool:
    return hasattr(os, "getuid") and bool(path.stat().st_mode & 0o077)
