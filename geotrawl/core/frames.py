"""Sorted keys, runs and dates: what lets each step work on all vessels at once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR

HOUR, DAY = 3600, 86_400
FIRST_TIME = int(np.datetime64(f"{FIRST_YEAR}-01-01", "s").astype(np.int64))
LAST_TIME = int(np.datetime64(f"{LAST_YEAR + 1}-01-01", "s").astype(np.int64))
NO_TIME = np.iinfo(np.int64).min
TIME_BITS = 34
"""Enough for the seconds from `FIRST_TIME` to `LAST_TIME`."""


def is_time(time: Ints) -> Flags:
    """Whether a time is known, and within the years that a run can have."""
    return (time >= FIRST_TIME) & (time < LAST_TIME)


def time_key(owner: NDArray[np.integer], time: Ints) -> Ints:
    """Return one number that sorts by owner, such as a vessel, and then by time."""
    return (owner.astype(np.int64) << TIME_BITS) + (time - FIRST_TIME)


def year_and_month(time: Ints) -> tuple[NDArray[np.int16], NDArray[np.int8]]:
    """Return the calendar year, and the month from 1 to 12, of known times."""
    day = time // DAY
    first, last = (day.min(), day.max()) if len(day) else (0, 0)
    months = np.arange(first, last + 1).astype("datetime64[D]").astype("datetime64[M]")
    years, within = np.divmod(months.astype(np.int64), 12)
    day -= first
    return (years + 1970).astype(np.int16)[day], (within + 1).astype(np.int8)[day]


def changes(*columns: NDArray[Any]) -> Flags:
    """Whether each row is the first, or differs from the one before. NaN equals NaN."""
    changed = np.zeros(len(columns[0]), bool)
    changed[:1] = True
    for column in columns:
        differs = column[1:] != column[:-1]
        if column.dtype.kind == "f":
            differs &= ~(np.isnan(column[1:]) & np.isnan(column[:-1]))
        changed[1:] |= differs
    return changed


def following(values: NDArray[Any], last: Any) -> NDArray[Any]:
    """Return each row's next value, and `last` for the last row."""
    return np.append(values[1:], np.array(last, values.dtype))[: len(values)]


def preceding(values: NDArray[Any], first: Any) -> NDArray[Any]:
    """Return each row's previous value, and `first` for the first row."""
    return np.append(np.array(first, values.dtype), values[:-1])[: len(values)]


def find(keys: Ints, wanted: Ints) -> Ints:
    """Return the place of each wanted key among sorted keys, or −1."""
    if not len(keys):
        return np.full(len(wanted), -1)
    place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    return np.where(keys[place] == wanted, place, -1)


def total(group: NDArray[np.integer], values: NDArray[Any], groups: int = 0) -> Floats:
    """Sum by group. A NaN makes its group's sum NaN."""
    return np.bincount(group, values, groups).astype(float, copy=False)


def reduced_by(
    keys: Mapping[str, NDArray[np.integer]], columns: Mapping[str, tuple[np.ufunc, NDArray[Any]]]
) -> dict[str, NDArray[Any]]:
    """Return the distinct keys in order, and each column reduced by its function, such as `np.add`.

    It is quick where rows come in runs or keys are narrow and, unlike pandas, lets threads run.
    """
    runs = np.flatnonzero(changes(*keys.values()))
    order = np.lexsort([key[runs] for key in reversed(list(keys.values()))])
    ordered = {name: key[runs[order]] for name, key in keys.items()}
    firsts = np.flatnonzero(changes(*ordered.values()))
    return {name: key[firsts] for name, key in ordered.items()} | {
        name: function.reduceat(function.reduceat(values, runs)[order], firsts)
        for name, (function, values) in columns.items()
    }


def positive_ratio(top: Any, bottom: Any, otherwise: float = np.nan) -> Floats:
    """Divide where the divisor is above zero."""
    out = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    return np.divide(top, bottom, out=out, where=np.asarray(bottom) > 0)


def first_known(*choices: Any) -> Floats:
    """Return, row by row, the first value that is not NaN."""
    result = np.asarray(choices[0], dtype=float)
    for choice in choices[1:]:
        result = np.where(np.isnan(result), choice, result)
    return result


def numbers(table: pd.DataFrame, name: str) -> Floats:
    """Return a column of numbers, or NaN if the table has none."""
    return table[name].to_numpy(float) if name in table else np.full(len(table), np.nan)


def codes(table: pd.DataFrame, name: str) -> NDArray[np.integer]:
    """Return a text column's codes: −1 where it is missing, or if the table has none."""
    return table[name].array.codes if name in table else np.full(len(table), -1, np.int8)


def texts(table: pd.DataFrame, name: str) -> list[str]:
    """Return the text of each code, and last an empty one, which code −1 picks."""
    return [*(table[name].array.categories.tolist() if name in table else []), ""]


def labels(names: list[str], chosen: NDArray[np.integer]) -> pd.Categorical:
    """Return `names[chosen]` with sorted categories. The names may repeat; "" is missing."""
    distinct = sorted(set(names) - {""})
    place = {name: code for code, name in enumerate(distinct)}
    recoded = np.array([place.get(name, -1) for name in names], np.int32)[chosen]
    return pd.Categorical.from_codes(recoded, pd.Index(distinct, dtype=str), validate=False)


def joined_texts(columns: Sequence[pd.Categorical]) -> pd.Categorical:
    """Return text columns end to end. pandas's own union takes columns × distinct texts."""
    names = [column.categories.astype(str) for column in columns]
    recoded, distinct = names[0].append(names[1:]).factorize()
    each = np.split(recoded.astype(np.int32), np.cumsum(list(map(len, names[:-1])), dtype=int))
    joined = [np.append(own, np.int32(-1))[x.codes] for own, x in zip(each, columns, strict=True)]
    return pd.Categorical.from_codes(np.concatenate(joined), distinct, validate=False)


def in_name_order(table: pd.DataFrame, name: str) -> pd.Categorical:
    """Return a text column with only the categories in use, sorted, so that files do not matter."""
    found, names = codes(table, name), texts(table, name)
    used = np.zeros(len(names), bool)
    used[found] = True
    return labels([text if use else "" for text, use in zip(names, used, strict=True)], found)


def rows_of(table: pd.DataFrame, rows: Flags | NDArray[np.integer]) -> pd.DataFrame:
    """Return some rows, by flag or by number, numbered afresh."""
    if rows.dtype == bool:
        if rows.all():
            return table.reset_index(drop=True)
        rows = np.flatnonzero(rows)
    columns = {name: _values(column).take(rows) for name, column in table.items()}
    return pd.DataFrame(columns, copy=False)


def with_columns(table: pd.DataFrame, **columns: Any) -> pd.DataFrame:
    """As `DataFrame.assign`, but numbered afresh, and without a copy of each new array."""
    return pd.DataFrame({name: _values(old) for name, old in table.items()} | columns, copy=False)


def _values(column: pd.Series) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array
