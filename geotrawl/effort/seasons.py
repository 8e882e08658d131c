"""The days of each year that the effort covers. Models take a year's records as all its fishing."""

import calendar
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from geotrawl.core.frames import DAY, changes
from geotrawl.core.runner import Runner
from geotrawl.effort.scanned import CleanFile

_MOST_OF_A_YEAR_DAYS = 270


@dataclass(frozen=True)
class Season:
    first: date
    last: date

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def is_partial(self) -> bool:
        return self.days < _MOST_OF_A_YEAR_DAYS

    def __str__(self) -> str:
        first, last = (f"{d.day} {calendar.month_name[d.month]}" for d in (self.first, self.last))
        return (
            f"{first} {self.last.year}" if first == last else f"{first} to {last} {self.last.year}"
        )


def _days_of(file: CleanFile) -> pd.DataFrame:
    """Return each month's `first` and `last` day. A record with no day spans its month or year."""
    if file.has_fixes:
        rows = file.spill.read(columns=["year", "month", "time"])
        rows["time"] //= DAY
    else:
        rows = file.spill.read(columns=["year", "month"]).assign(time=0)
    # The rows come in long runs of one month.
    runs = np.flatnonzero(changes(rows["year"].to_numpy(), rows["month"].to_numpy()))
    ends = (end.reduceat(rows["time"].to_numpy(), runs) for end in (np.minimum, np.maximum))
    months = rows.iloc[runs].assign(**dict(zip(("first", "last"), ends, strict=True)))
    month = months["month"].to_numpy(int)
    start = 12 * (months["year"].to_numpy(int) - 1970) + np.maximum(month - 1, 0)
    edges = np.array([start, start + np.where(month > 0, 1, 12)]).astype("datetime64[M]")
    first, after = edges.astype("datetime64[D]").astype(int)
    dated = file.has_fixes & (month > 0)
    return months.assign(
        first=np.where(dated, months["first"], first),
        last=np.where(dated, months["last"], after - 1),
    )


def _date(day: int) -> date:
    return date(1970, 1, 1) + timedelta(int(day))


def find_seasons(files: Sequence[CleanFile], runner: Runner) -> dict[int, Season]:
    months = pd.concat(runner.map("Dating the effort", _days_of, files))
    years = months.groupby("year").agg({"first": "min", "last": "max"})
    return {
        int(year): Season(_date(first), _date(last)) for year, first, last in years.itertuples()
    }
