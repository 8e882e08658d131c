"""Replaces an output folder's result without ever losing the earlier one or a user's file.

A run writes into a hidden work folder beside the target. Only when all is written are the few
top-level entries swapped, by renames that a journal can undo.
"""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from geotrawl.core.errors import InputError
from geotrawl.core.hashes import file_hash
from geotrawl.core.wording import listing

MANIFEST = "manifest.json"

# What GDAL, QGIS and SQLite leave beside a file. Beside its successor, they would falsify it.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")


@dataclass(frozen=True)
class Staging:
    target: Path
    work: Path

    @property
    def new(self) -> Path:
        """The folder to write the result into."""
        return self.work / "new"

    @property
    def _journal(self) -> Path:
        return self.work / "journal.json"

    def refuse_collisions(self, names: Iterable[str]) -> None:
        """Stop if a file that geotrawl did not write stands where one of these must go."""
        ours = _earlier_files(self.target)
        places = {place for name in names for place in Path(name).parents[:-1]}
        blocked = [p.as_posix() for p in places if _is_leaf(self.target / p)]
        blocked += [name for name in names if os.path.lexists(self.target / name)]
        if blocked := sorted(set(blocked) - _same_files(self.target, blocked, ours)):
            raise InputError(
                f"{self.target}: geotrawl did not write {listing(blocked, 5)}, and will not "
                "overwrite it. Move it away, or choose another folder with --output."
            )

    def publish(self) -> list[str]:
        """Put the new result in place. Return the names under which edited files were kept."""
        self.refuse_collisions(list(_files_under(self.new, self.new)))
        ours = _earlier_files(self.target)
        incoming = sorted(entry.name for entry in self.new.iterdir())
        tops = {name.split("/")[0] for name in ours} | set(incoming)
        outgoing = [top for top in sorted(tops) if os.path.lexists(self.target / top)]
        outgoing += [
            top + s for top in tops for s in _SIDECARS if (self.target / (top + s)).exists()
        ]
        edited = self._carry_over(outgoing, ours)
        incoming = sorted(entry.name for entry in self.new.iterdir())

        # The manifest leaves first and arrives last: a half-swapped folder is never a result.
        old = self.work / "old"
        moves = [(self.target / n, old / n) for n in sorted(outgoing, key=MANIFEST.__ne__)]
        moves += [(self.new / n, self.target / n) for n in sorted(incoming, key=MANIFEST.__eq__)]
        old.mkdir()
        self.target.mkdir(exist_ok=True)
        names = [[os.path.relpath(end, self.work) for end in move] for move in moves]
        self._journal.write_text(json.dumps(names), encoding="utf-8")
        for source, destination in moves:
            try:
                source.rename(destination)
            except PermissionError:
                raise InputError(
                    f"{self.target / source.name} cannot be replaced: a file there is open in "
                    "another program, such as QGIS or Excel, or is read-only. Close it and run "
                    "again. The earlier result is unchanged."
                ) from None
        self._journal.unlink()
        return edited

    def _carry_over(self, outgoing: list[str], ours: Mapping[str, str]) -> list[str]:
        """Give the new result every file of the user's that lies among the outgoing ones."""
        edited = []
        for name in (n for top in outgoing for n in _files_under(self.target / top, self.target)):
            source, copy = self.target / name, self.new / name
            if name in ours:
                if name == MANIFEST or (source.is_file() and file_hash(source) == ours[name]):
                    continue
                spares = (Path(name).with_stem(f"{source.stem}.edited{n or ''}") for n in count())
                name = next(p for p in spares if not os.path.lexists(self.target / p)).as_posix()
                copy = self.new / name
                edited.append(name)
            elif any(_is_sidecar(name, suffix, ours, self.new) for suffix in _SIDECARS):
                continue
            copy.parent.mkdir(parents=True, exist_ok=True)
            if _is_leaf(source):
                _link_or_copy(source, copy)
            else:
                copy.mkdir(exist_ok=True)
        return edited

    def clear(self) -> None:
        """Undo an unfinished swap, then remove the work folder."""
        try:
            moves = json.loads(self._journal.read_bytes())
        except (FileNotFoundError, ValueError):  # a journal is whole before the first move
            moves = []
        for ends in reversed(moves):
            source, destination = (Path(os.path.normpath(self.work / end)) for end in ends)
            if os.path.lexists(destination) and not os.path.lexists(source):
                destination.rename(source)
        self._journal.unlink(missing_ok=True)
        shutil.rmtree(self.work, ignore_errors=True)


def _is_leaf(path: Path) -> bool:
    return path.is_symlink() or path.is_file()


def _is_sidecar(name: str, suffix: str, ours: Mapping[str, str], new: Path) -> bool:
    owner = name.removesuffix(suffix)
    return owner != name and (owner in ours or (new / owner).is_file())


def _files_under(path: Path, root: Path) -> Iterator[str]:
    """Yield the files, links and empty folders at or below `path`, relative to `root`."""
    children = [] if _is_leaf(path) else list(path.iterdir())
    if not children:
        yield path.relative_to(root).as_posix()
    for child in children:
        yield from _files_under(child, root)


def _same_files(target: Path, names: Iterable[str], ours: Mapping[str, str]) -> set[str]:
    """Return the names that are geotrawl's own, allowing for file systems that ignore case."""
    by_lower_case = {name.casefold(): name for name in ours}
    same = set()
    for name in names:
        with suppress(OSError, KeyError):
            if name in ours or (target / name).samefile(target / by_lower_case[name.casefold()]):
                same.add(name)
    return same


def _link_or_copy(source: Path, copy: Path) -> None:
    if source.is_symlink():
        copy.symlink_to(source.readlink())
        return
    try:
        copy.hardlink_to(source)
    except OSError:
        shutil.copy2(source, copy)


def _earlier_files(target: Path) -> dict[str, str]:
    """Return the hash of each file that the earlier run wrote, by its manifest."""
    try:
        manifest = json.loads((target / MANIFEST).read_bytes())
        files = dict(manifest["files"]) if "geotrawl_version" in manifest else None
    except (OSError, ValueError, KeyError, TypeError):
        files = None
    if files is None:
        return {}
    # A manifest is only a file: it must not lead to anything outside its folder.
    inside = {n: h for n, h in files.items() if not {"", ".", ".."} & set(n.split("/"))}
    return {n: h for n, h in inside.items() if not set("\\:") & set(n)} | {MANIFEST: ""}


def _work_folder(target: Path) -> Path:
    parent = target.parent
    parent.mkdir(parents=True, exist_ok=True)
    # Renames must stay on one file system, and a shared drive's top may be read-only.
    if target.is_dir() and (os.path.ismount(target) or not os.access(parent, os.W_OK)):
        return target / ".geotrawl-work"
    return parent / f".{target.name}.geotrawl-work"


@contextmanager
def stage_output(target: Path) -> Iterator[Staging]:
    """Lock the output folder, and clear what a killed run left. Undo all unless published."""
    target = target.resolve()
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, so it cannot be the output folder. Choose another.")
    try:
        staging = Staging(target, _work_folder(target))
        lock = FileLock(f"{staging.work}.lock", blocking=False)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{target}: another geotrawl run is writing to this folder. "
            "Wait for it, or choose another folder with --output."
        ) from None
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"{target}: cannot write here ({error.strerror}). Choose another folder with --output."
        ) from None
    try:
        staging.clear()
        staging.new.mkdir(parents=True)
        yield staging
    finally:
        try:
            staging.clear()
        finally:
            with suppress(OSError):  # Windows removes it on release instead
                Path(lock.lock_file).unlink()
            lock.release()
