"""The catch of hauls and log events, by species: its outliers, and the files that hold it.

The test for outliers is that of the ICES data call workflow: a jump of over 1.5 in the sorted
log₁₀ values. It is made on histograms, which add up over the blocks of a file.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import codes, positive_ratio, texts, total
from geotrawl.core.notes import Ledger, Note, Words, words
from geotrawl.cube.schema import CATCH
from geotrawl.effort.spill import Spill
from geotrawl.sources.catch import SpeciesCatch

_JUMP, _PER_DECADE, _LOWEST, _BINS = 1.5, 20, -3, 320
OUTLYING = "outlying catch"
_OUTLYING_RECORDS = Note(
    "catch-outliers",
    "warning",
    "{source}: some catches are outliers, about 30 times or more above all others of their gear "
    "({counts}), as in line {line} of {file}. They are set aside, and their effort is kept. "
    "If they are true, set keep_outliers = true.",
    public=("source",),
)
_OUTLYING_SPECIES = Note(
    "catch-outlying-species",
    "warning",
    "{source}: some weights or values of {species:list} are outliers, about 30 times or more above "
    "all others of the species. They are used, unless their whole catch is an outlier too.",
    public=("source", "species"),
)


def _bins(values: Floats) -> Ints:
    place = (np.log10(values) - _LOWEST) * _PER_DECADE
    return np.clip(place, 0, _BINS - 1).astype(np.int64)


def log_histograms(group: np.ndarray, groups: int, values: Floats) -> Ints:
    """Return (group, bin) counts of the values above zero. Those of two tables add up."""
    known = values > 0
    place = group[known].astype(np.int64) * _BINS + _bins(values[known])
    return np.bincount(place, None, groups * _BINS).reshape(groups, _BINS)


def first_outlying_bin(counts: Ints, least: int) -> int:
    """Return the bin after the first jump with `least` values, and 80% of them all, below it."""
    used = np.flatnonzero(counts)
    below = np.cumsum(counts[used])[:-1]
    jumps = (np.diff(used) > _JUMP * _PER_DECADE) & (below >= max(least, 0.8 * counts.sum()))
    return int(used[1:][jumps].min(initial=_BINS))


def outlying_catches(records: pd.DataFrame, source: str, ledger: Ledger) -> Flags:
    """Flag hauls or log events whose weight, value or price is far above their gear's others."""
    _, first, record = np.unique(records["record"], return_index=True, return_inverse=True)
    kg, eur = (total(record, records[name].to_numpy()) for name in ("landings_kg", "value_eur"))
    gear = records["gear"].array.codes[first].astype(np.int64) + 1
    tests = {"landed weight": kg, "value": eur, "price per kg": positive_ratio(eur, kg)}
    found, outlying = [], np.zeros(len(first), bool)
    for name, values in tests.items():
        counts = log_histograms(gear, int(gear.max(initial=0)) + 1, values)
        limit = np.array([first_outlying_bin(row, 4) for row in counts])
        far = (values > 0) & (_bins(np.fmax(values, 1e-9)) >= limit[gear])
        if far.any():
            found.append(words("{count:,} in {test}", ["test"], count=far.sum(), test=name))
        outlying |= far
    if found:
        row = records.iloc[first[outlying.argmax()]]
        ledger.say(
            _OUTLYING_RECORDS,
            source=source,
            counts=Words.listed(found),
            line=row["line"],
            file=PurePath(row["file"]).name,
        )
    return outlying[record]


def warn_of_outlying_species(counts: dict[str, Ints], source: str, ledger: Ledger) -> None:
    """`counts` has each species' `log_histograms` of weight and of value."""
    found = [
        species
        for species, both in sorted(counts.items())
        if any(first_outlying_bin(row, 20) < _BINS for row in both)
    ]
    if found:
        ledger.say(_OUTLYING_SPECIES, source=source, species=found)


_CATCHES_IN_FILE = 250_000


@dataclass(frozen=True, eq=False)
class StoredCatch:
    files: tuple[Spill, ...]
    moved: Spill | None
    """The `record` of each row of the user's files, where rows were joined."""
    species: tuple[str, ...]
    records: int
    """More than the highest `record`."""
    set_aside: tuple[int, ...] = ()
    """The records whose catch is left out."""

    def __iter__(self) -> Iterator[pd.DataFrame]:
        """Yield the catch in pieces, each as `SpeciesCatch.table` describes it."""
        moved = self.moved.read()["record"].to_numpy() if self.moved else None
        for file in self.files:
            catch = file.read()
            catch = catch if moved is None else catch.assign(record=moved[catch["record"]])
            yield catch[~catch["record"].isin(self.set_aside)] if self.set_aside else catch


class CatchWriter(SpeciesCatch):
    """Takes the catch from a reader, and writes it to files beside `path` as it comes."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path, self._files, self._waiting, self._rows = path, list[Spill](), 0, 0
        self._moved: Spill | None = None
        self._counts: dict[str, np.ndarray] = {}

    def add(self, first: int, species: NDArray[np.int32], kg: NDArray, value: NDArray) -> None:
        super().add(first, species, kg, value)
        self._rows = max(self._rows, first + len(kg))
        self._waiting += len(self._batches[-1][0])
        if self._waiting >= _CATCHES_IN_FILE:
            self._flush()

    def move(self, record: NDArray[np.integer]) -> None:
        self._moved = self._write("moved", pd.DataFrame({"record": record.astype(np.int32)}))

    def _write(self, name: object, table: pd.DataFrame) -> Spill:
        return Spill.write(self._path.with_stem(f"{self._path.stem}-{name}"), table)

    def _flush(self) -> None:
        catch = self.table()
        self._batches.clear()
        self._waiting = 0
        if len(catch):
            self._files.append(self._write(len(self._files), catch))
            names, species = texts(catch, "species")[:-1], codes(catch, "species")
            counts = [log_histograms(species, len(names), catch[n].to_numpy()) for n in CATCH]
            for name, both in zip(names, np.stack(counts, 1), strict=True):
                self._counts[name] = self._counts.get(name, 0) + both

    def close(self, source: str, ledger: Ledger) -> StoredCatch:
        self._flush()
        if len(self._counts) > 1:
            warn_of_outlying_species(self._counts, source, ledger)
        return StoredCatch(tuple(self._files), self._moved, tuple(sorted(self._counts)), self._rows)
