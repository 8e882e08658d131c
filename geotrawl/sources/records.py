"""Pings and register rows as they are handed on. `columns.py` describes their values."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.sources.columns import REGISTERED


@dataclass(frozen=True, eq=False)
class Pings:
    """A block of position reports from one file. Each block has its own categories."""

    file: str
    line: NDArray[np.int64]
    vessel: pd.Categorical
    time: NDArray[np.int64]
    lon: NDArray[np.float64]
    lat: NDArray[np.float64]
    speed: NDArray[np.float64] | None = None
    """None, like the fields below, where the file has no such column."""
    heading: NDArray[np.float64] | None = None
    fishing: NDArray[np.int8] | None = None
    """1 fishing, 0 not, −1 unknown."""
    gear: pd.Categorical | None = None
    metier: pd.Categorical | None = None
    trip: pd.Categorical | None = None
    """Missing where the ping is in no trip."""
    country: pd.Categorical | None = None
    width_m: NDArray[np.float64] | None = None
    kw: NDArray[np.float64] | None = None
    length_m: NDArray[np.float64] | None = None
    dropped: dict[str, NDArray[np.int64]] = field(default_factory=dict)
    """The lines that the reader set aside and counted, by reason."""
    unknown: dict[str, int] = field(default_factory=dict)
    """For `speed` and `heading`, how many pings had a code for "unknown" or unreadable text."""

    def __len__(self) -> int:
        return len(self.line)


REGISTER = ("vessel", *(column.name for column in REGISTERED if column.name != "year"))
"""A register's columns. A row holds from `since`, and a vessel's first row also before that."""
