"""Segments: the straight pieces of tow whose swaths are counted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

COLUMNS = {
    "lon0": np.float64,
    "lat0": np.float64,
    "lon1": np.float64,
    "lat1": np.float64,
    "time": np.int64,
    "width_m": np.float32,
    "year": np.int16,
    "gear": np.int16,
}


@dataclass(frozen=True)
class Segments:
    """Columns of equal length. Each segment is straight in degrees, the short way round.

    One with no length or no width sweeps nothing.
    """

    lon0: NDArray[np.float64]
    lat0: NDArray[np.float64]
    lon1: NDArray[np.float64]
    lat1: NDArray[np.float64]
    time: NDArray[np.int64]
    """Seconds since 1970, UTC."""
    width_m: NDArray[np.floating]
    year: NDArray[np.integer]
    """The calendar year that it is booked to."""
    gear: NDArray[np.integer]
    """Its gear's place in `gears`."""
    gears: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.lon0)

    def __getitem__(self, rows: Any) -> "Segments":
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    @classmethod
    def join(cls, parts: Sequence["Segments"]) -> "Segments":
        """Put end to end one or more sets that have the same gears."""
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS}
        return cls(**columns, gears=parts[0].gears)

    @property
    def month(self) -> NDArray[np.int64]:
        """From 1 to 12."""
        return self.time.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1

    def short_way(self) -> "Segments":
        """Return the segments with each end within 180° of longitude of its start."""
        if not (np.abs(self.lon1 - self.lon0) > 180).any():
            return self
        return replace(self, lon1=self.lon1 - 360 * np.round((self.lon1 - self.lon0) / 360))
