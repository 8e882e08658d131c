"""A source's catch by species, kept in files so that no stage holds all of it at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.cube.schema import CATCH
from geotrawl.effort.columns import codes, texts
from geotrawl.effort.fishing.outliers import log_histograms, warn_of_outlying_species
from geotrawl.ingest.spill import Spill
from geotrawl.ledger import Ledger
from geotrawl.readers.effort.catch import SpeciesCatch

_CATCHES_IN_FILE = 250_000


@dataclass(frozen=True, eq=False)
class StoredCatch:
    files: tuple[Spill, ...]
    moved: Spill | None
    """The `record` of each row of the user's files, where rows were joined."""
    species: tuple[str, ...]
    records: int
    """More than the highest `record`."""

    def __iter__(self) -> Iterator[pd.DataFrame]:
        """Yield `records.SPECIES_CATCH` in pieces."""
        moved = self.moved.read()["record"].to_numpy() if self.moved else None
        for file in self.files:
            catch = file.read()
            yield catch if moved is None else catch.assign(record=moved[catch["record"]])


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
        self._waiting += len(self._parts[-1][0])
        if self._waiting >= _CATCHES_IN_FILE:
            self._flush()

    def move(self, record: NDArray[np.integer]) -> None:
        self._moved = self._write("moved", pd.DataFrame({"record": record.astype(np.int32)}))

    def _write(self, name: object, table: pd.DataFrame) -> Spill:
        return Spill.write(self._path.with_stem(f"{self._path.stem}-{name}"), table)

    def _flush(self) -> None:
        catch = self.table()
        self._parts.clear()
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
