"""Stubs: the short stretches of true track that are known around sparse pings, and their files."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.core.compiled import loop
from geotrawl.core.frames import changes, codes, following, numbers, preceding, total
from geotrawl.coverage.segments import Segments
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.steps import steps_m
from geotrawl.gridding.lines import MOST_WIDENING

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


@loop
def _fill(records: NDArray[np.uint32], words: tuple[Any, ...], slot: Any, place: Any) -> None:
    """Turn columns into rows, sorted by slot. `place` has each slot's first row."""
    for row in range(len(slot)):
        if slot[row] >= 0:
            target = np.uint64(place[slot[row]])
            place[slot[row]] += 1
            for field, column in enumerate(words):
                records[target, field] = column[row]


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


SPARSE_MIN = 10
"""Lines between pings that are no further apart than this are taken as the true track."""
WIDEST_M = 500.0
"""A wider gear is not corrected: pairs of pings are sought only so far to each side."""

_SAME_SPOT_M, _SAME_BERTH_M, _DRIFT_SHARE = 50.0, 500.0, 0.1
_STRAIGHT_SHARE, _STRAIGHT_SLOPE = 0.85, 0.4
_HELD_COURSE = 0.97
_LEAST_LEGS, _LEAST_AGREEMENT = 10, 0.5
_COMPASS_STEPS = (90.0, 45.0, 30.0, 22.5)
_LONGEST_TOW_S = 6 * 3600


def are_sparse(fixes: pd.DataFrame) -> Flags:
    """Flag the towed pings that stand for a long time, as one of their neighbours does too.

    A lone gap in a dense track is left to its line: its ends are no fair sample of it.
    """
    long = fixes["hours"].to_numpy() > 1.05 * SPARSE_MIN / 60
    first = changes(codes(fixes, "vessel"))
    last = following(first, True)
    company = (preceding(long, False) & ~first) | (following(long, False) & ~last) | (first & last)
    return long & company & (fixes["width_m"].to_numpy() > 0) & (fixes["swept_km2"].to_numpy() > 0)


@dataclass(frozen=True, eq=False)
class Courses:
    """The way from each fix back to the one before, which is zero where no track joins them."""

    east_m: Floats
    north_m: Floats
    chord_m: Floats
    towed_m: Floats
    """The distance that the fix stands for."""
    joined: Flags
    moved_m: Floats
    """The distance from its vessel's fix before, whether a track joins them or not."""

    @classmethod
    def of(cls, fixes: pd.DataFrame) -> "Courses":
        lon, lat, joined = (fixes[name].to_numpy() for name in ("lon", "lat", "joined"))
        back = steps_m(lon, lat, preceding(lon, 0), preceding(lat, 0))
        east, north, moved_m = back.astype(np.float32)
        way = east * joined, north * joined, moved_m * joined
        moved_m[changes(codes(fixes, "vessel"))] = np.inf
        swept_m2 = 1e6 * fixes["swept_km2"].to_numpy(np.float32)
        towed_m = swept_m2 / np.maximum(fixes["width_m"].to_numpy(np.float32), 1e-6)
        return cls(*way, towed_m, joined, moved_m)

    def lying_still(self) -> Flags:
        """Flag fixes on the same spot as a neighbour, or that hardly move for two intervals.

        One short chord proves nothing, since a vessel may have turned and come back. A vessel at
        anchor may count as fishing only now and then, so fixes with no track count too.
        """
        slow = self.moved_m < _DRIFT_SHARE * self.towed_m
        slow &= self.joined | (self.moved_m < _SAME_BERTH_M)
        still = slow & (preceding(slow, False) | following(slow, False))
        still |= slow & (self.moved_m < _SAME_SPOT_M)
        return still | following(still, False)

    @property
    def straight(self) -> Flags:
        return np.abs(self.chord_m - self.towed_m) < (1 - _STRAIGHT_SHARE) * self.towed_m

    def overstated(self, east: Floats, north: Floats) -> Floats:
        """Return the distance towed ÷ the way made good, where a vessel held its course; else 1.

        Its speed is then overstated, and its stubs are widened to hold the area, as lines are.
        """
        ahead = -_HELD_COURSE * self.chord_m
        slow = self.chord_m < _STRAIGHT_SHARE * self.towed_m
        slow &= self.east_m * east + self.north_m * north < ahead
        slow &= self.east_m * preceding(east, 0) + self.north_m * preceding(north, 0) < ahead
        # One such leg among others may hide two turns.
        only = ~preceding(self.joined, False) & ~following(self.joined, False)
        slow &= only | preceding(slow, False) | following(slow, False)
        factor = np.where(slow, self.towed_m / np.maximum(self.chord_m, 1), np.float32(1))
        return np.clip(np.where(slow, factor, following(factor, 1)), 1, MOST_WIDENING)

    def guess(self) -> tuple[Floats, Floats]:
        """Return a direction at each fix from its two legs, of which the straighter counts more."""
        made_good = np.minimum(self.chord_m / np.maximum(self.towed_m, 1), 1)
        weight = -(made_good**8 + 1e-9) / np.maximum(self.chord_m, 1e-3)
        east, north = self.east_m * weight, self.north_m * weight
        next_east, next_north = following(east, 0), following(north, 0)
        sign = np.copysign(np.float32(1), east * next_east + north * next_north)
        east, north = east + sign * next_east, north + sign * next_north
        size = np.hypot(east, north)
        return east / np.maximum(size, 1e-30), north / np.maximum(size, 1e-30)


def directions(fixes: pd.DataFrame, courses: Courses) -> tuple[Floats, Floats, Flags]:
    """Return the track's direction east and north at each fix, and whether it was guessed.

    A vessel's headings are not believed if they disagree with its straight legs, as a column
    of zeros does. Headings at compass points only set bounds to the guess.
    """
    heading = numbers(fixes, "heading").astype(np.float32)
    known = np.isfinite(heading)
    angle = np.radians(np.where(known, heading, 0))
    east, north = np.sin(angle), np.cos(angle)
    first = np.flatnonzero(changes(codes(fixes, "vessel")))
    sizes = np.diff(first, append=len(fixes))
    tried = known & courses.straight
    along = np.abs(east * courses.east_m + north * courses.north_m)
    # Vessels with too few legs to be tested alone are tested together.
    group = np.arange(1, len(first) + 1) * (np.add.reduceat(tried, first) >= _LEAST_LEGS)

    def count(flags: Flags) -> Floats:
        return total(group, np.add.reduceat(flags, first))[group]

    legs, agreeing = count(tried), count(tried & (along > 0.85 * courses.chord_m))
    known &= np.repeat((legs < _LEAST_LEGS) | (agreeing >= _LEAST_AGREEMENT * legs), sizes)

    def rounded_to(step: float) -> Flags:
        misses = known & (np.abs(heading - step * np.rint(heading / step)) > 0.51)
        return count(misses) == 0

    # Every step is a multiple of 7.5°, which rules out most vessels at once.
    coarse, steps = (count(known) >= _LEAST_LEGS) & rounded_to(7.5), np.zeros(len(first))
    for each in _COMPASS_STEPS[::-1] if coarse.any() else ():
        steps[coarse & rounded_to(each)] = each
    step = np.repeat(steps, sizes)
    guessed = ~known | (step > 0)
    if not guessed.any():
        return east, north, guessed

    guess_east, guess_north = courses.guess()
    alone = (guess_east == 0) & (guess_north == 0)
    # A ping with no direction at all takes that of the ping that it is paired with.
    east = np.where(known, east, guess_east)
    north = np.where(known, north, np.where(alone, np.float32(1e-3), guess_north))
    at = np.flatnonzero(known & guessed & ~alone)
    turn = (np.arctan2(guess_east[at], guess_north[at]) - angle[at] + np.pi / 2) % np.pi - np.pi / 2
    turned = angle[at] + np.clip(turn, -np.radians(step[at] / 2), np.radians(step[at] / 2))
    east[at], north[at] = np.sin(turned), np.cos(turned)
    return east, north, guessed


def make_stubs(fixes: pd.DataFrame, courses: Courses, gear: Ints) -> dict[str, np.ndarray]:
    """Return the columns of `STUB` for every fix. `gear` is its place among the cube's."""
    east, north, guessed = directions(fixes, courses)
    widening = courses.overstated(east * ~guessed, north * ~guessed)
    courses = replace(courses, towed_m=courses.towed_m / widening)
    stubs = {name: fixes[name].to_numpy(np.float32) for name in ("lon", "lat")}
    stubs["year"] = fixes["year"].to_numpy()
    stubs["width_m"] = fixes["width_m"].to_numpy() * widening
    size = np.where(guessed, np.float32(GUESSED), np.float32(1))
    time = fixes["time"].to_numpy()
    stubs["east"], stubs["north"], stubs["gear"] = east * size, north * size, gear
    stubs["length_m"], stubs["minute"] = courses.towed_m, time // 60
    stubs["metres_a_minute"] = courses.towed_m / np.maximum(60 * fixes["hours"].to_numpy(), 1e-6)

    def slope(east: Floats, north: Floats) -> Floats:
        along = courses.east_m * east + courses.north_m * north
        across = courses.east_m * north - courses.north_m * east
        return across / np.where(along == 0, np.float32(1e-9), along)

    last_east, last_north = preceding(east, 0), preceding(north, 0)
    far = slope(last_east, last_north)
    held = courses.straight & (np.maximum(abs(far), abs(slope(east, north))) < _STRAIGHT_SLOPE)
    stubs["back_east_m"], stubs["back_north_m"] = courses.east_m * held, courses.north_m * held
    stubs["back_slope"] = far * held

    turned = east * last_east + north * last_north < 0
    starts = ~courses.joined | turned
    since = time - np.repeat(time[starts], np.diff(np.flatnonzero(starts), append=len(time)))
    starts |= changes(since // _LONGEST_TOW_S)
    first = np.flatnonzero(starts)
    place = stubs["lon"][first].view(np.uint32) ^ stubs["lat"][first].view(np.uint32) << 9
    number = pd.util.hash_array(time[first] + (place.astype(np.int64) << 31))
    stubs["tow"] = np.repeat(number.astype(np.uint32), np.diff(first, append=len(time)))
    return stubs
