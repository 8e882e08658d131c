"""The sources as records through time: how much effort each holds in each month.

A record is one block, or one file of a gridded block, since such files often hold one fleet each.
"""

import calendar
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from geotrawl.core.frames import DAY, changes, codes, numbers, texts
from geotrawl.core.runner import Runner
from geotrawl.effort.accounts import block_of
from geotrawl.effort.clean_files import CleanFile

_KEYS = ["block", "file", "gear", "year", "month"]
_SUMS = {"swept_km2": "sum", "hours": "sum", "first": "min", "last": "max"}


def monthly_effort(files: Sequence[CleanFile], runner: Runner) -> pd.DataFrame:
    """Return `swept_km2`, `hours` and the `first` and `last` day, by record, gear, year and month.

    A record is a `block` and a `file`. The month is 0 where it is not known. A row with no day
    spans its month or year.
    """
    months = pd.concat(runner.map("Dating the effort", _months_of, files))
    return months.groupby(_KEYS, as_index=False).agg(_SUMS)


def _months_of(file: CleanFile) -> pd.DataFrame:
    own = ["time"] if file.has_fixes else ["file"] if file.kind == "gridded" else []
    rows = file.spill.read(columns=["year", "month", "gear", "swept_km2", "hours", *own])
    year, month = (rows[name].to_numpy() for name in ("year", "month"))
    gear, path = codes(rows, "gear"), codes(rows, "file")
    # The rows come in long runs of one month.
    runs = np.flatnonzero(changes(year, month, gear, path))
    year, month = year[runs].astype(int), month[runs].astype(int)
    start = 12 * (year - 1970) + np.maximum(month - 1, 0)
    edges = np.array([start, start + np.where(month > 0, 1, 12)]).astype("M8[M]")
    first, last = edges.astype("M8[D]").astype(int) - [[0], [1]]
    if file.has_fixes:
        time = rows["time"].to_numpy()
        first = np.where(month > 0, np.minimum.reduceat(time, runs) // DAY, first)
        last = np.where(month > 0, np.maximum.reduceat(time, runs) // DAY, last)
    table = {
        "block": block_of(file.source),
        "file": np.array(texts(rows, "file"), object)[path[runs]],
        "gear": np.array(texts(rows, "gear"), object)[gear[runs]],
        **{"year": year, "month": month, "first": first, "last": last},
        **{n: np.add.reduceat(np.fmax(numbers(rows, n), 0), runs) for n in ("swept_km2", "hours")},
    }
    return pd.DataFrame(table).groupby(_KEYS, as_index=False).agg(_SUMS)


def dates_of(months: pd.DataFrame) -> str:
    """Return "from 3 March to 30 March 2021", for one year's rows of `monthly_effort`."""
    ends = [
        date(1970, 1, 1) + timedelta(int(x)) for x in (months["first"].min(), months["last"].max())
    ]
    days = dict.fromkeys(f"{end.day} {calendar.month_name[end.month]}" for end in ends)
    return f"{'from' if len(days) > 1 else 'on'} {' to '.join(days)} {ends[1].year}"
