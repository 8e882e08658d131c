"""Segments: the straight pieces of tow whose swaths are counted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.grid.geodesy import wrap_longitude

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

    One with no length or no width sweeps nothing, but still carries its amounts.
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
    amounts: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """What is shared among cells by length, such as hours and landings."""

    def __len__(self) -> int:
        return len(self.lon0)

    def __getitem__(self, rows: Any) -> "Segments":
        columns = {name: getattr(self, name)[rows] for name in COLUMNS}
        amounts = {name: values[rows] for name, values in self.amounts.items()}
        return replace(self, **columns, amounts=amounts)

    @classmethod
    def join(cls, parts: Sequence["Segments"]) -> "Segments":
        """Put end to end one or more sets that have the same gears and amounts."""
        first = parts[0]
        columns = {name: np.concatenate([getattr(p, name) for p in parts]) for name in COLUMNS}
        amounts = {name: np.concatenate([p.amounts[name] for p in parts]) for name in first.amounts}
        return replace(first, **columns, amounts=amounts)

    @property
    def month(self) -> NDArray[np.int64]:
        """From 1 to 12."""
        return self.time.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64) % 12 + 1

    def short_way(self) -> "Segments":
        """Return the segments with each end within 180° of longitude of its start."""
        if not (np.abs(self.lon1 - self.lon0) > 180).any():
            return self
        return replace(self, lon1=wrap_longitude(self.lon1, self.lon0 - 180))  # type: ignore[arg-type]
