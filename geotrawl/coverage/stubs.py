"""Stubs: the short stretches of true track that are known around pings, and their files."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geotrawl.arithmetic import Flags, expand
from geotrawl.coverage.compiled import compiled
from geotrawl.coverage.segments import Segments
from geotrawl.grid.geodesy import metres_per_degree

Stubs: TypeAlias = NDArray[Any]
"""An array of `STUB`."""

STUB = np.dtype(
    [
        ("lon", "f4"),
        ("lat", "f4"),
        # The track's direction: of length 1 if it was reported, and `GUESSED` if not.
        ("east", "f4"),
        ("north", "f4"),
        ("length_m", "f4"),  # of the track that the ping stands for
        ("width_m", "f4"),
        ("minute", "i4"),  # since 1970
        ("metres_a_minute", "f4"),
        # The way back to the ping before, if the vessel held its course; else zero.
        ("back_east_m", "f4"),
        ("back_north_m", "f4"),
        ("back_slope", "f4"),  # of the track against that way, at its far end
        ("tow", "u4"),  # an arbitrary number, which the pings of one pass share
        ("year", "i2"),
        ("gear", "i2"),
    ]
)
GUESSED = 0.25

SLOT_DEG = 1 / 32
_PIECE_M = 250.0


def slot_of(lat: Any) -> Any:
    return np.floor((lat + np.float64(90)) / SLOT_DEG).astype(np.int16)


@dataclass(frozen=True, eq=False)
class StubFile:
    """Stubs sorted into slots of latitude, so that a task can read just its own."""

    path: Path
    slots: NDArray[np.int16]
    starts: NDArray[np.int64]
    """Each slot's first row, and last the number of rows."""

    @classmethod
    def write(cls, path: Path, columns: Mapping[str, NDArray[Any]], chosen: Flags) -> "StubFile":
        """Write some rows of the columns of `STUB`."""
        typed = {
            name: np.require(columns[name], STUB[name], ["C", "W"]) for name in STUB.names or ()
        }
        slot = np.where(chosen, slot_of(typed["lat"]), np.int16(-1))
        sizes = np.bincount(slot[chosen])
        # Filling whole records at once is several times faster than field by field.
        last = np.column_stack([typed.pop("year"), typed.pop("gear")]).ravel()
        words = tuple(each.view(np.uint32) for each in (*typed.values(), last))
        records = np.empty((sizes.sum(), len(words)), np.uint32)
        _fill(records, words, slot, np.cumsum(sizes) - sizes)
        path.write_bytes(records.data)
        slots = np.flatnonzero(sizes)
        return cls(path, slots.astype(np.int16), np.append(0, np.cumsum(sizes[slots])))

    def rows(self, slots: range) -> range:
        return range(*self.starts[np.searchsorted(self.slots, [slots.start, slots.stop])])


@compiled
def _fill(records: NDArray[np.uint32], words: tuple[Any, ...], slot: Any, place: Any) -> None:
    """Turn columns into rows, sorted by slot. `place` has each slot's first row."""
    for start in range(0, len(slot), 256):
        taken = np.flatnonzero(slot[start : start + 256] >= 0) + start
        target = np.empty_like(taken)
        for n, row in enumerate(taken):
            target[n] = place[slot[row]]
            place[slot[row]] += 1
        for field, column in enumerate(words):
            for n, row in enumerate(taken):
                records[target[n], field] = column[row]


def read_stubs(files: tuple[StubFile, ...], slots: range) -> Stubs:
    """Return the stubs of some slots, in the files' order."""
    stubs, done = np.empty(sum(len(file.rows(slots)) for file in files), STUB), 0
    for file in files:
        if rows := file.rows(slots):
            block = stubs[done : done + len(rows)].view(np.uint8)
            with file.path.open("rb") as stream:
                stream.seek(rows.start * STUB.itemsize)
                if stream.readinto(block.data) != len(block):
                    raise OSError(f"{file.path} is cut short")
            done += len(rows)
    return stubs


def stubs_along(segments: Segments) -> Stubs:
    """Cut lines that are taken as true into stubs, so that pings can be paired with them."""
    east_m, north_m = metres_per_degree((segments.lat0 + segments.lat1) / 2)
    dlon, dlat = segments.lon1 - segments.lon0, segments.lat1 - segments.lat0
    length_m = np.hypot(dlon * east_m, dlat * north_m)
    pieces = np.ceil(length_m / _PIECE_M).astype(np.int64)
    line, piece = expand(pieces)
    along = (piece + 0.5) / pieces[line]
    stubs = np.zeros(len(line), STUB)
    stubs["lon"] = segments.lon0[line] + along * dlon[line]
    stubs["lat"] = segments.lat0[line] + along * dlat[line]
    stubs["east"] = (dlon * east_m)[line] / length_m[line]
    stubs["north"] = (dlat * north_m)[line] / length_m[line]
    stubs["length_m"] = length_m[line] / pieces[line]
    stubs["minute"] = segments.time[line] // 60
    stubs["tow"] = segments.time[line] // 3600
    for name in ("width_m", "year", "gear"):
        stubs[name] = getattr(segments, name)[line]
    return stubs
