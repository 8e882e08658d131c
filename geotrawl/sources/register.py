"""A vessel register: each vessel's gear, power, length and flag."""

from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.frames import FIRST_TIME, NO_TIME
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.io.tables.formats import open_table
from geotrawl.io.tables.headings import Aliases, ColumnPlaces, known_keys, split_unit
from geotrawl.io.tables.numbers import numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values import times, vocabulary
from geotrawl.sources.records import REGISTER

KEY = "tracks.vessel_register"

_IDS = (*vocabulary.VESSEL, "ircs", "call_sign")
_COLUMNS: Aliases = {
    "gear": (*vocabulary.PINGS["gear"], "main_gear", "Main fishing gear"),
    "kw": (*vocabulary.PINGS["kw"], "power", "engine_power_kw", "Power of main engine"),
    "length_m": (*vocabulary.PINGS["length_m"], "length_overall"),
    "country": (*vocabulary.COUNTRY, "flag", "Country of Registration"),
    "since": ("since", "valid_from", "start_date", "Event Start Date"),
    "year": ("year",),
}
_SIZES = {"kw": ("kw", 50_000), "length_m": ("m", 300)}


def _texts(block: Block, place: int) -> np.ndarray:
    column = block.text(place)
    return np.array([*column.categories, ""], object)[column.codes]


def _since(block: Block, found: ColumnPlaces) -> np.ndarray:
    if "since" in found:
        place = found["since"][0]
        order = times.settle_order([block], [place], None, KEY)
        since = times.read_days(block, place, order)
        unreadable = (since == NO_TIME) & (_texts(block, place) != "")
        block.refuse(unreadable, place, "is not a date. Write it as 2020-03-14.")
        return np.maximum(since, FIRST_TIME)
    year = np.full(len(block), np.nan)
    for place in found.get("year", ()):
        year = numbers(block, place, (FIRST_YEAR, LAST_YEAR))
    years = np.nan_to_num(year, nan=FIRST_YEAR).astype(np.int64) - 1970
    return years.astype("datetime64[Y]").astype("datetime64[s]").astype(np.int64)


def read_register(path: Path | None) -> pd.DataFrame | None:
    """Return `REGISTER`, with empty text where there is none.

    A file may have several kinds of id, such as CFR and MMSI, and each row comes once under each.
    """
    if path is None:
        return None
    table, problems = open_table(path, known_keys(_COLUMNS, _IDS)), Problems()
    found = table.columns.find(_COLUMNS, problems)
    ids = list(dict.fromkeys(place for name in _IDS for place in table.columns.places(name)))
    if not ids or not set(found) - {"since", "year"}:
        problems.add(
            f"{table.file}: {KEY} needs a column vessel, and any of gear, length_m, kw and "
            f"country. Its columns are: {table.columns.listing()}."
        )
    problems.raise_any()
    block = table.whole(range(len(table.headings)))
    block.refuse_ragged()
    facts: dict[str, object] = {"since": _since(block, found), "row": np.arange(len(block))}
    for name in ("gear", "country"):
        facts[name] = _texts(block, found[name][0]) if name in found else ""
    for name, (unit, most) in _SIZES.items():
        facts[name] = np.nan
        for place in found.get(name, ()):
            if split_unit(table.headings[place])[1] not in ("", unit):
                raise InputError(
                    f"{table.file}, column '{table.headings[place]}': {KEY} needs {name} in "
                    f"{unit}. Convert the column."
                )
            sizes = numbers(block, place, (0, most))
            facts[name] = np.where(sizes > 0, sizes, np.nan)
    rows = pd.concat(pd.DataFrame({"vessel": _texts(block, place), **facts}) for place in ids)
    rows = rows[rows["vessel"] != ""].drop_duplicates(list(REGISTER))
    if rows.empty:
        raise InputError(f"{table.file}: lists no vessel, and {KEY} needs some.")
    if (twice := rows.duplicated(["vessel", "country", "since"])).any():
        raise InputError(
            f"{block.where(int(rows['row'][twice].min()))}: gives a vessel other values than an "
            "earlier row does. Remove one, or say from when each holds in a column year or since."
        )
    return rows[list(REGISTER)].reset_index(drop=True)
