"""A vessel register: each vessel's gear, power, length and flag."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.frames import DAY, FIRST_TIME, NO_TIME
from geotrawl.core.settings import FIRST_YEAR
from geotrawl.io.tables.formats import open_table
from geotrawl.io.tables.headings import ColumnPlaces, heading_key, known_keys, split_unit
from geotrawl.io.tables.numbers import checked_numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values import times
from geotrawl.io.whole_tables import wrong_unit
from geotrawl.sources.columns import REGISTERED, REGISTERED_ID, YEAR
from geotrawl.sources.units import DIMENSIONS

KEY = "tracks.vessel_register"
REGISTER = ("vessel", *(column.name for column in REGISTERED if column.name != "year"))
"""A register's columns. A row holds from `since` to before `until`."""

NEVER = 2**62

_DATING = ("since", "until", "year")


def _texts(block: Block, place: int) -> np.ndarray:
    column = block.ids(place)
    return np.array([*column.categories, ""], object)[column.codes]


def _dates(block: Block, found: ColumnPlaces, name: str) -> np.ndarray:
    places = [found[each][0] for each in ("since", "until") if each in found]
    days = times.read_days(block, found[name][0], times.settle_order([block], places, None, KEY))
    unreadable = (days == NO_TIME) & (_texts(block, found[name][0]) != "")
    # A register's open end may be written as the year 9999, which a spreadsheet makes 2958465.
    texts = pd.Series(_texts(block, found[name][0]))
    unreadable &= ~texts.str.contains("999|^2958465").to_numpy()
    block.refuse(unreadable, found[name][0], "is not a date. Write it as 2020-03-14.")
    return days


def _until(block: Block, found: ColumnPlaces) -> np.ndarray:
    """Return the end of each row's last day."""
    days = _dates(block, found, "until") if "until" in found else np.full(len(block), NO_TIME)
    return np.where(days == NO_TIME, NEVER, days + DAY)


def _since(block: Block, found: ColumnPlaces) -> np.ndarray:
    if "since" in found:
        return np.maximum(_dates(block, found, "since"), FIRST_TIME)
    year = np.full(len(block), np.nan)
    for place in found.get("year", ()):
        year = checked_numbers(block, place, YEAR)
    years = np.nan_to_num(year, nan=FIRST_YEAR).astype(np.int64) - 1970
    return years.astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)


def _values(block: Block, found: ColumnPlaces, column: Column) -> np.ndarray | str | float:
    if column.name not in found:
        return "" if column.kind.is_text else np.nan
    (place,) = found[column.name]
    if column.kind.is_text:
        return _texts(block, place)
    unit, heading = heading_key(column.unit or ""), block.table.headings[place]
    if column.name == "kw" and re.search(r"(?i)(?<![a-z])(hp|hk|motorkraft)(?![a-z])", heading):
        return checked_numbers(block, place, column) * DIMENSIONS["kW"].named("hp").size
    if unit and split_unit(block.table.headings[place])[1] not in ("", unit):
        raise InputError(wrong_unit(block.table, place, column.name, unit, KEY))
    return checked_numbers(block, place, column)


def read_register(path: Path | None) -> pd.DataFrame | None:
    """Return `REGISTER`, with empty text where there is none, and each row's `place`.

    A file may have several kinds of id, such as CFR and MMSI, and each row comes once under each.
    """
    if path is None:
        return None
    table, problems = open_table(path, known_keys([*REGISTERED, REGISTERED_ID])), Problems()
    found = table.columns.find(REGISTERED, problems)
    ids = list(
        dict.fromkeys(
            place for id_ in REGISTERED_ID.headings for place in table.columns.places(id_)
        )
    )
    if not ids or not set(found) - set(_DATING):
        problems.add(
            f"{table.file}: {KEY} needs a column vessel, and any of gear, length_m, kw and "
            f"country. Its columns are: {table.columns.listing()}."
        )
    problems.raise_any()
    block = table.whole(range(len(table.headings)))
    block.refuse_ragged()
    facts: dict[str, object] = {"since": _since(block, found), "until": _until(block, found)}
    facts["place"] = [block.where(row) for row in range(len(block))]
    for column in REGISTERED:
        if column.name not in _DATING:
            facts[column.name] = _values(block, found, column)
    rows = pd.concat(pd.DataFrame({"vessel": _texts(block, place), **facts}) for place in ids)
    rows = rows[rows["vessel"] != ""].drop_duplicates(list(REGISTER))
    if rows.empty:
        raise InputError(f"{table.file}: lists no vessel, and {KEY} needs some.")
    return rows[[*REGISTER, "place"]].reset_index(drop=True)
