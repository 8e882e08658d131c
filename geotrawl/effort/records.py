"""The sources as records through time: how much effort each holds in each month.

A record is one block, or one file of a gridded block, since such files often hold one fleet each.
"""

import calendar
from collections.abc import Sequence
from datetime import date, timedelta

import numpy as np
import pandas as pd

from geotrawl.core.frames import DAY, codes, numbers, reduced_by, texts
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
    keys = {name: codes(rows, name) for name in ("file", "gear")}
    keys |= {name: rows[name].to_numpy(np.int16) for name in ("year", "month")}
    merged: dict[str, tuple[np.ufunc, np.ndarray]]
    merged = {name: (np.add, np.fmax(numbers(rows, name), 0)) for name in ("swept_km2", "hours")}
    if file.has_fixes:
        time = rows["time"].to_numpy()
        merged |= {"first": (np.minimum, time), "last": (np.maximum, time)}
    table = reduced_by(keys, merged)
    year, month = table["year"], table["month"] = [table[n].astype(int) for n in ("year", "month")]
    start = 12 * (year - 1970) + np.maximum(month - 1, 0)
    edges = np.array([start, start + np.where(month > 0, 1, 12)]).astype("M8[M]")
    for name, day in zip(
        ("first", "last"), edges.astype("M8[D]").astype(int) - [[0], [1]], strict=True
    ):
        table[name] = np.where(month > 0, table[name] // DAY, day) if file.has_fixes else day
    table |= {name: np.array(texts(rows, name), object)[table[name]] for name in ("file", "gear")}
    return pd.DataFrame(table).assign(block=block_of(file.source))


def dates_of(months: pd.DataFrame) -> str:
    """Return "from 3 March to 30 March 2021", for one year's rows of `monthly_effort`."""
    ends = [
        date(1970, 1, 1) + timedelta(int(x)) for x in (months["first"].min(), months["last"].max())
    ]
    days = dict.fromkeys(f"{end.day} {calendar.month_name[end.month]}" for end in ends)
    return f"{'from' if len(days) > 1 else 'on'} {' to '.join(days)} {ends[1].year}"
