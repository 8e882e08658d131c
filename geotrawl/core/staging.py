"""The one safe swap, through which every command writes: it loses no result and no user's file.

A command writes into a hidden work folder beside the target. Only when all is written are the few
top-level entries swapped, by renames that a journal can undo. An *index* among the files holds
the hash of each, so that the next swap replaces only what geotrawl wrote and nobody changed.
"""

import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from geotrawl.core.access import OWNER_ONLY, close_to_others, is_writable
from geotrawl.core.errors import InputError
from geotrawl.core.hashes import file_hash
from geotrawl.core.version import __version__
from geotrawl.core.wording import listing

MANIFEST = "manifest.json"

# What GDAL, QGIS and SQLite leave beside a file. Beside its successor, they would falsify it.
_SIDECARS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")


class Kept(NamedTuple):
    """A file of the user's that had to make way, and its path from the target."""

    name: str
    why: str


@dataclass(frozen=True)
class Staging:
    target: Path
    work: Path
    index: str = MANIFEST
    private: bool = False
    inputs: Collection[Path] = ()
    """What the command reads, and so must not replace, whoever wrote it."""
    unindexed: dict[str, str] = field(default_factory=dict)
    """Files that an earlier release wrote without an index. They count as edited."""

    @property
    def new(self) -> Path:
        """The folder to write the result into."""
        return self.work / "new"

    @property
    def _journal(self) -> Path:
        return self.work / "journal.json"

    def _ours(self) -> dict[str, str]:
        return _earlier_files(self.target, self.index) or self.unindexed

    def strangers(self) -> list[str]:
        """Return the files in the target that the earlier result does not list."""
        ours = self._ours()
        tops = sorted(self.target.iterdir()) if self.target.is_dir() else []
        names = (
            name
            for top in tops
            if not top.name.startswith(self.work.name)
            for name in _files_under(top, self.target)
        )
        return [n for n in names if n not in ours and not _is_sidecar(n, ours, self.new)]

    def refuse_collisions(self, names: Iterable[str]) -> None:
        """Stop if an input, or a file that geotrawl did not write, is in the way of these."""
        ours, names = self._ours(), list(names)
        read = {path.resolve() for path in self.inputs}
        if needed := [name for name in sorted({*ours, *names}) if self.target / name in read]:
            raise InputError(
                f"{self.target}: the pipeline reads {listing(needed, 5)}, which will not be "
                "overwritten. Copy it elsewhere, or choose another folder."
            )
        places = {place for name in names for place in Path(name).parents[:-1]}
        blocked = [p.as_posix() for p in places if _is_leaf(self.target / p)]
        blocked += [n for n in names if os.path.lexists(self.target / n) and not self._repeats(n)]
        if blocked := sorted(set(blocked) - _same_files(self.target, blocked, ours)):
            raise InputError(
                f"{self.target}: geotrawl did not write {listing(blocked, 5)}, and will not "
                "overwrite it. Move it away, or choose another folder."
            )

    def _repeats(self, name: str) -> bool:
        old, new = self.target / name, self.new / name
        return old.is_file() and new.is_file() and file_hash(old) == file_hash(new)

    def publish(
        self, gifts: Mapping[str, bytes] | None = None, evict_to: Path | None = None
    ) -> list[Kept]:
        """Put the new result in place, and return the user's files that had to make way.

        `gifts` are files for the user to edit, which are the user's from now on. With `evict_to`,
        nothing stays beside the result: the user's files go into that folder.
        """
        if not (self.new / self.index).exists():
            index = {"geotrawl_version": __version__, "files": hashes_under(self.new)}
            (self.new / self.index).write_text(json.dumps(index, indent=1), encoding="ascii")
        self.refuse_collisions(_files_under(self.new, self.new))
        ours, is_all_ours = self._ours(), not self._has_other_tenants()
        for name, content in (gifts or {}).items():
            (self.new / name).write_bytes(content)
        tops = {name.split("/")[0] for name in (*ours, *(self.strangers() if evict_to else ()))}
        tops |= {entry.name for entry in self.new.iterdir()}
        tops |= {top + ending for top in tops for ending in _SIDECARS}
        outgoing = [top for top in sorted(tops) if os.path.lexists(self.target / top)]
        if self.private:
            close_to_others(self.new)
        kept = self._carry_over(outgoing, ours, evict_to)
        self.target.mkdir(OWNER_ONLY if self.private else 0o777, exist_ok=True)
        was_private = _read_index(self.target, self.index).get("private")
        self._swap(outgoing, [entry.name for entry in self.new.iterdir()])
        with suppress(OSError):  # not every file system has modes
            if self.private and is_all_ours:
                self.target.chmod(OWNER_ONLY)
            elif was_private and not self.private and (evict_to or is_all_ours):
                self.target.chmod(self.new.stat().st_mode)
        return kept

    def _has_other_tenants(self) -> bool:
        """Say whether the target is more than a folder of results, and so not ours to close."""
        if Path.cwd().is_relative_to(self.target):
            return True
        has_result = self.index == MANIFEST and bool(self._ours())
        others = (name for name in self.strangers() if not name.endswith(".toml"))
        return not has_result and any(".edited" not in name for name in others)

    def _swap(self, outgoing: list[str], incoming: list[str]) -> None:
        # The index leaves first and arrives last: a half-swapped folder is never a result.
        old = self.work / "old"
        moves = [(self.target / n, old / n) for n in sorted(outgoing, key=self.index.__ne__)]
        moves += [(self.new / n, self.target / n) for n in sorted(incoming, key=self.index.__eq__)]
        old.mkdir(OWNER_ONLY)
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

    def _carry_over(
        self, outgoing: list[str], ours: Mapping[str, str], evict_to: Path | None
    ) -> list[Kept]:
        """Give the new result, or `evict_to`, each file of the user's among the outgoing ones."""
        kept, home = [], evict_to or self.target
        for name in (n for top in outgoing for n in _files_under(self.target / top, self.target)):
            source, why = self.target / name, ""
            if name == self.index or self._repeats(name):
                continue
            if name in ours:
                if source.is_file() and file_hash(source) == ours[name]:
                    continue
                why = "edited"
            elif _is_sidecar(name, ours, self.new):
                continue
            elif (self.new / name).is_file():
                why = "earlier"
            spare = name
            if why or (evict_to and os.path.lexists(evict_to / name)):
                spare = spare_name(home, name, why or "earlier")
            copy = (evict_to or self.new) / spare
            if evict_to:
                evict_to.mkdir(OWNER_ONLY, exist_ok=True)
            copy.parent.mkdir(parents=True, exist_ok=True)
            if _is_leaf(source):
                link_or_copy(source, copy)
            else:
                copy.mkdir(exist_ok=True)
            if why == "edited" and self.private and copy.is_file() and not copy.is_symlink():
                close_to_others(copy)
            if why or evict_to:
                path = Path(os.path.relpath(home / spare, self.target)).as_posix()
                kept.append(Kept(path, "private" if evict_to else why))
        return kept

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


def refuse_inside_results(folder: Path, reason: str) -> None:
    for each in (folder, *folder.resolve().parents):
        if (each / MANIFEST).exists():
            raise InputError(
                f"{folder} lies in the output folder {each}, which may be shared. {reason}, so "
                "choose a folder apart from it."
            )


def spare_name(folder: Path, name: str, why: str) -> str:
    """Return a name such as `sea.edited.toml` that is free in a folder."""
    spares = (Path(name).with_stem(f"{Path(name).stem}.{why}{n or ''}") for n in count())
    return next(spare for spare in spares if not os.path.lexists(folder / spare)).as_posix()


def hashes_under(folder: Path) -> dict[str, str]:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    with ThreadPoolExecutor(2) as pool:
        hashes = zip(files, pool.map(file_hash, files), strict=True)
        return {path.relative_to(folder).as_posix(): found for path, found in hashes}


def _is_leaf(path: Path) -> bool:
    return path.is_symlink() or path.is_file()


def _is_sidecar(name: str, ours: Mapping[str, str], new: Path) -> bool:
    owners = (name.removesuffix(ending) for ending in _SIDECARS if name.endswith(ending))
    return any(owner in ours or (new / owner).is_file() for owner in owners)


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


def link_or_copy(source: Path, copy: Path) -> None:
    if source.is_symlink():
        copy.symlink_to(source.readlink())
        return
    try:
        copy.hardlink_to(source)
    except OSError:
        shutil.copy2(source, copy)


def _read_index(target: Path, index: str) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        found = json.loads((target / index).read_bytes())
        if isinstance(found, dict) and "geotrawl_version" in found:
            return found
    return {}


def _earlier_files(target: Path, index: str) -> dict[str, str]:
    """Return the hash of each file of the earlier result."""
    if not isinstance(files := _read_index(target, index).get("files"), dict):
        return {}
    # An index is only a file: it must not lead to anything outside its folder.
    inside = {n: h for n, h in files.items() if not {"", ".", ".."} & set(n.split("/"))}
    return {n: h for n, h in inside.items() if not set("\\:") & set(n)} | {index: ""}


def _work_folder(target: Path) -> Path:
    parent = target.parent
    parent.mkdir(parents=True, exist_ok=True)
    # Renames must stay on one file system, and a shared drive's top may be read-only.
    if target.is_dir() and (os.path.ismount(target) or not is_writable(parent)):
        return target / ".geotrawl-work"
    return parent / f".{target.name}.geotrawl-work"


@contextmanager
def stage_output(
    target: Path, index: str = MANIFEST, private: bool = False, inputs: Collection[Path] = ()
) -> Iterator[Staging]:
    """Lock the output folder, and clear what a killed run left. Undo all unless published."""
    target = target.resolve()
    if target.exists() and not target.is_dir():
        raise InputError(f"{target} is a file, so it cannot be the output folder. Choose another.")
    try:
        staging = Staging(target, _work_folder(target), index, private, inputs)
        lock = FileLock(f"{staging.work}.lock", blocking=False)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{target}: another geotrawl run is writing to this folder. "
            "Wait for it, or choose another folder."
        ) from None
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(
            f"{target}: cannot write here ({error.strerror}). Choose another folder."
        ) from None
    try:
        staging.clear()
        staging.work.mkdir(OWNER_ONLY if private else 0o777)
        staging.new.mkdir()
        yield staging
    finally:
        try:
            staging.clear()
        finally:
            with suppress(OSError):  # Windows removes it on release instead
                Path(lock.lock_file).unlink()
            lock.release()
