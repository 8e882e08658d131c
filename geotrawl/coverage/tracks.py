"""Segments in files, sorted by latitude, and the small handle through which tasks read them."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.coverage import segments as edits
from geotrawl.coverage.segments import COLUMNS, Segments

_RECORD = np.dtype(list(COLUMNS.items()))
_BLOCK = np.dtype([("start", "i8"), ("rows", "i8"), ("south", "f8"), ("north", "f8")])
_BLOCK_DEGREES = 0.0625
_SHORTEST_DEGREE_OF_LATITUDE_M = 110_574.0


def write_segments(folder: Path, name: str, segments: Segments) -> None:
    """Add segments to the store in a folder. Parallel tasks may do so, under different names."""
    if not len(segments):
        return
    segments = segments.short_way()
    south, north = _latitude_reach(segments)
    if not np.isfinite(south + segments.lon0 + segments.lon1).all():
        raise ValueError("a segment has no position or no width")
    # Long segments have blocks of their own, so that a band reads little beyond its edges.
    length_class = np.digitize(north - south, [2 * _BLOCK_DEGREES, 8 * _BLOCK_DEGREES])
    stripe = (np.clip(south, -90, 90) + 90) / _BLOCK_DEGREES
    block = (length_class * 4096 + stripe).astype(np.uint16)
    order = np.argsort(block, kind="stable")
    starts = np.flatnonzero(np.diff(block[order], prepend=-1))
    blocks = np.empty(len(starts), _BLOCK)
    blocks["start"], blocks["rows"] = starts, np.diff(starts, append=len(order))
    blocks["south"] = np.minimum.reduceat(south[order], starts)
    blocks["north"] = np.maximum.reduceat(north[order], starts)

    records = np.empty(len(order), _RECORD)
    for column in COLUMNS:
        records[column] = getattr(segments, column)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.segments").write_bytes(records.take(order).data)
    # Readers go by the index, which appears last and whole.
    unfinished = folder / f"{name}.unfinished"
    with unfinished.open("wb") as file:
        gears = np.array(segments.gears, dtype=str)
        np.savez(file, blocks=blocks, gears=gears, widest_m=segments.width_m.max())
    unfinished.replace(folder / f"{name}.index")


def _latitude_reach(segments: Segments) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return bounds on the latitudes of each swath."""
    margin = segments.width_m / (2 * _SHORTEST_DEGREE_OF_LATITUDE_M)
    return (
        np.minimum(segments.lat0, segments.lat1) - margin,
        np.maximum(segments.lat0, segments.lat1) + margin,
    )


@dataclass(frozen=True, eq=False)
class _File:
    index: Path
    blocks: NDArray[Any]
    gears: tuple[str, ...]
    widest_m: float
    only: frozenset[tuple[int, int]] | None = None
    """The years and gears that are read, if not all."""

    @classmethod
    def open(cls, index: Path) -> "_File":
        with np.load(index) as stored:
            gears, widest_m = tuple(stored["gears"].tolist()), float(stored["widest_m"])
            return cls(index, stored["blocks"], gears, widest_m)

    def widened(self, factor: float) -> "_File":
        """Let the blocks reach as far as swaths that are wider by a factor."""
        widest_m = self.widest_m * max(factor, 1)
        margin = (widest_m - self.widest_m) / (2 * _SHORTEST_DEGREE_OF_LATITUDE_M)
        blocks = self.blocks.copy()
        blocks["south"] -= margin
        blocks["north"] += margin
        return replace(self, blocks=blocks, widest_m=widest_m)

    def within(self, south: float, north: float) -> "_File":
        near = (self.blocks["south"] <= north) & (self.blocks["north"] >= south)
        return replace(self, blocks=self.blocks[near])

    def load(self, gears: tuple[str, ...]) -> Segments:
        """Return the segments of the file's blocks, with gear −1 for any gear not listed."""
        path = self.index.with_suffix(".segments")
        records = np.empty(self.blocks["rows"].sum(), _RECORD)
        done = 0
        with path.open("rb") as file:
            for start, rows, _, _ in self.blocks.tolist():
                block = records[done : done + rows].view(np.uint8)
                file.seek(start * _RECORD.itemsize)
                if file.readinto(block.data) != len(block):
                    raise OSError(f"{path} is cut short")
                done += rows
        columns = {column: records[column] for column in COLUMNS}
        places = [gears.index(gear) if gear in gears else -1 for gear in self.gears]
        columns["gear"] = np.array(places, np.int16)[columns["gear"]]
        if self.only is not None:
            wanted = np.zeros(len(records), bool)
            for year, gear in self.only:
                wanted |= (columns["year"] == year) & (columns["gear"] == gear)
            columns["gear"][~wanted] = -1
        return Segments(**columns, gears=gears)


@dataclass(frozen=True, eq=False)
class Tracks:
    """A handle on a store of segments. It holds file names, so it is cheap to send to a worker."""

    files: tuple[_File, ...]
    gears: tuple[str, ...]
    """Segments of other gears are left out."""
    years: tuple[int, ...]
    """Consecutive. Segments of other years are left out."""
    pixel_m: float
    """The size of the pixels on which the swaths are drawn."""
    changes: tuple[Callable[[Segments], Segments], ...] = ()
    """A scenario's measures, applied in turn to whatever is read."""

    @classmethod
    def open(
        cls, folder: Path, gears: Sequence[str], years: Sequence[int], pixel_m: float = 25.0
    ) -> "Tracks":
        files = tuple(_File.open(index) for index in sorted(folder.resolve().glob("*.index")))
        return cls(files, tuple(gears), tuple(int(year) for year in years), float(pixel_m))

    def __len__(self) -> int:
        """Return the number of stored segments that a full reading goes through."""
        return sum(int(file.blocks["rows"].sum()) for file in self.files)

    @property
    def blocks(self) -> NDArray[Any]:
        """The `rows`, `south` and `north` of every stored run of segments."""
        return np.concatenate([np.empty(0, _BLOCK), *(file.blocks for file in self.files)])

    def except_files(self, suffix: str, but: frozenset[tuple[int, int]]) -> "Tracks":
        """Leave out what was written under names with this ending, but for some years and gears."""
        files = [file for file in self.files if not file.index.stem.endswith(suffix)]
        if but:
            files += [replace(file, only=but) for file in self.files if file not in files]
        return replace(self, files=tuple(files))

    def within(self, south: float, north: float) -> "Tracks":
        """Return a smaller handle, which has every swath that reaches between two latitudes."""
        files = (file.within(south, north) for file in self.files)
        return replace(self, files=tuple(file for file in files if len(file.blocks)))

    def without(
        self,
        years: Collection[int],
        gears: Collection[str],
        months: Collection[int] | None = None,
        area: BaseGeometry | None = None,
    ) -> "Tracks":
        """Drop the tows of some years, gears and months: all, or what is inside polygons."""
        change = partial(edits.drop, edits.Choice.of(years, gears, months), area)
        return replace(self, changes=(*self.changes, change))

    def widened(self, factor: float, years: Collection[int], gears: Collection[str]) -> "Tracks":
        """Multiply the width of some gears in some years."""
        change = partial(edits.widen, edits.Choice.of(years, gears), factor)
        files = tuple(file.widened(factor) for file in self.files)
        return replace(self, files=files, changes=(*self.changes, change))

    def read(self, south: float = -90.0, north: float = 90.0) -> Iterator[Segments]:
        """Yield, file by file, the segments whose swaths may reach between two latitudes."""
        for file in self.within(south, north).files:
            segments = file.load(self.gears)
            for change in self.changes:
                segments = change(segments)
            low, high = _latitude_reach(segments)
            wanted = (low <= north) & (high >= south) & (segments.gear >= 0)
            wanted &= (segments.year >= self.years[0]) & (segments.year <= self.years[-1])
            if wanted.any():
                yield segments[np.flatnonzero(wanted)]
