"""When gridded effort took place: in a year, a month, a day or a range of dates."""

import re
from itertools import repeat
from typing import TypeAlias

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.frames import NO_TIME
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.io.tables.table import Block
from geotrawl.io.values import times
from geotrawl.sources.layout import Layout

_DATE = r"(\d{4}-\d\d-\d\d)(?:[T ][\d:.]+Z?)?"
_RANGE = re.compile(rf"{_DATE} ?(?:,|/|to|-|–) ?{_DATE}", re.ASCII)

RANGE_SHARED = Note(
    "date-range-shared",
    "assumed",
    "{key}: the effort from {first} to {last} is shared among its months by their days.",
    public=("key",),
)
YEAR_UNUSED = Note(
    "source-year-unused",
    "info",
    "{key}: the file has years of its own, so year = {year} is not used. To keep only some years, "
    "set region.years.",
    public=("key", "year"),
)

Period: TypeAlias = tuple[float, float, float]
"""A year, a month or NaN for all of them, and the share of a row's effort that lies there."""
_UNKNOWN: Period = (np.nan, np.nan, 1.0)
_WILD: Period = (0.0, np.nan, 1.0)


def _range(first: str, last: str, key: str, ledger: Ledger) -> list[Period]:
    try:
        start, end = np.datetime64(first), np.datetime64(last)
    except ValueError:
        return [_WILD]
    if end < start or int(first[:4]) < FIRST_YEAR or int(last[:4]) > LAST_YEAR:
        return [_WILD]
    # A range that ends on the first of a month stops short of it, as Global Fishing Watch's do.
    end += int(end == start or not last.endswith("-01"))
    months = np.arange(start.astype("M8[M]"), (end - 1).astype("M8[M]") + 2)
    days = np.diff(np.clip(months.astype("M8[D]"), start, end)).astype(float)
    years, month = np.divmod(months[:-1].astype(int), 12)
    periods: list[Period] = []
    for year in np.unique(years):
        shares = days[years == year] / days.sum()
        if len(shares) == 12 and days[years == year].sum() >= 365:
            periods.append((year + 1970, np.nan, shares.sum()))
        else:
            periods += zip(repeat(year + 1970), month[years == year] + 1, shares, strict=False)
    if periods[1:]:
        ledger.say(RANGE_SHARED, key=key, first=first, last=last)
    return periods


def _periods(text: str, key: str, ledger: Ledger) -> list[Period]:
    if match := re.fullmatch(r"(\d{4})(?:-(\d\d?)|[.,]0+)?", text):
        return [(float(match[1]), float(match[2] or "nan"), 1.0)]
    if match := _RANGE.fullmatch(text):
        return _range(match[1], match[2], key, ledger)
    return [_UNKNOWN]


def _dates(layout: Layout, block: Block, ledger: Ledger) -> Floats:
    """Return each row's `Period`s as (period, 3, row). Those that a row lacks have no share."""
    place = layout.found["date"][0]
    column = block.text(place)
    listed = [_periods(text, layout.key, ledger) for text in (*column.categories, "")]
    most = max(map(len, listed))
    padded = [own + [(*own[0][:2], np.nan)] * (most - len(own)) for own in listed]
    periods = np.array(padded, float).transpose(1, 2, 0)[..., column.codes]
    years, month, _ = periods[0]
    days = times.read_days(block, place, layout.date_order)
    dated = np.isnan(years) & (days != NO_TIME)
    years[dated] = times.years_of(days[dated])
    month[dated] = days[dated].view("datetime64[s]").astype("datetime64[M]").view(int) % 12 + 1
    wild = (years < FIRST_YEAR) | (years > LAST_YEAR) | (month < 1) | (month > 12)
    if np.isnan(years).all():
        wild |= column.codes >= 0
    block.refuse(wild, place, "is not a date, a range of dates, a month or a year. Correct it.")
    return periods


def read_periods(layout: Layout, block: Block, year: int | None, ledger: Ledger) -> Floats:
    """Return each row's `Period`s as (period, 3, row). Only a range of dates has several."""
    found = layout.found
    periods = np.tile(np.array([[[year or np.nan], [np.nan], [1.0]]]), len(block))
    if "date" in found:
        periods = _dates(layout, block, ledger)
    if "year" in found:
        years = layout.numbers(block, "year")
        block.refuse(years % 1 > 0, found["year"][0], "is not a whole year. Correct it.")
        periods[:, 0] = years
    if "month" in found:
        periods[:, 1] = np.floor(layout.numbers(block, "month"))
    if year is not None and (np.isfinite(periods[:, 0]) & (periods[:, 0] != year)).any():
        ledger.say(YEAR_UNUSED, key=layout.key, year=year)
    return periods
