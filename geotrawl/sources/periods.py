"""When gridded effort took place: in a year, a month, a day or a range of dates."""

import re

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.frames import NO_TIME
from geotrawl.core.notes import Ledger, Note, words
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.core.wording import series
from geotrawl.io.tables.table import Block
from geotrawl.io.values import times
from geotrawl.sources.layout import Layout

_DATE = r"(\d{4}-\d\d-\d\d)(?:[T ][\d:.]+Z?)?"
_RANGE = re.compile(rf"{_DATE} ?(?:,|/|to|-|–) ?{_DATE}", re.ASCII)
_YEAR_DAYS = 365.25

ODD_RANGE = Note(
    "date-range-not-years",
    "warning",
    "{key}: the effort from {first} to {last} counts in {years}, though it spans {days:,} days. "
    "Figures for a year hold {days_a_year:.0f} days of fishing, unless other rows hold the rest.",
    public=("key",),
)
RANGE_BOOKED = Note(
    "date-range-booked",
    "assumed",
    "{key}: the effort from {first} to {last} counts in {years}.",
    public=("key",),
)
YEAR_UNUSED = Note(
    "source-year-unused",
    "warning",
    "{key}: the file has years of its own, so year = {year} is not used. To keep only some years, "
    "set region.years.",
    public=("key", "year"),
)
INCOMPLETE_YEARS = Note(
    "incomplete-years",
    "warning",
    "{key}: the dates run only from {first} to {last}, so the figures for {years} hold part of a "
    "year's fishing, unless the fleet was idle for the rest.",
    public=("key",),
)


def _range(first: str, last: str, key: str, ledger: Ledger) -> tuple[float, float, float]:
    """Return the first year in which a range of dates is booked, its month, and how many years."""
    try:
        start, end = np.datetime64(first), np.datetime64(last)
    except ValueError:
        return 0, np.nan, 1
    days = int((end - start).astype(int))
    if days < 0:
        return 0, np.nan, 1
    count = max(round(days / _YEAR_DAYS), 1)
    year, month = divmod(int((start + days // count // 2).astype("datetime64[M]").astype(int)), 12)
    year += 1970
    # The last date may be the day after the range, as in Global Fishing Watch's.
    within = str(start)[:7] == str(max(end - 1, start))[:7]
    if not within:
        template = "{first}" if count == 1 else "{first} to {last} in equal parts"
        years = words(template, first=year, last=year + count - 1)
        fields = {"key": key, "first": first, "last": last, "years": years}
        if abs(days / count / _YEAR_DAYS - 1) > 0.05:
            ledger.say(ODD_RANGE, days=days, days_a_year=days / count, **fields)
        elif count > 1 or first[5:] != "01-01":
            ledger.say(RANGE_BOOKED, **fields)
    return year, month + 1 if within else np.nan, count


def _period(text: str, key: str, ledger: Ledger) -> tuple[float, float, float]:
    if match := re.fullmatch(r"(\d{4})(?:-(\d\d?)|[.,]0+)?", text):
        return float(match[1]), float(match[2] or "nan"), 1
    if match := _RANGE.fullmatch(text):
        return _range(match[1], match[2], key, ledger)
    return np.nan, np.nan, 1


def _dates(layout: Layout, block: Block, ledger: Ledger) -> tuple[NDArray, NDArray, NDArray]:
    place = layout.found["date"][0]
    column = block.text(place)
    periods = [_period(text, layout.key, ledger) for text in (*column.categories, "")]
    years, month, count = np.array(periods, float)[column.codes].T
    days = times.read_days(block, place, layout.date_order)
    dated = np.isnan(years) & (days != NO_TIME)
    years[dated] = times.years_of(days[dated])
    month[dated] = days[dated].view("datetime64[s]").astype("datetime64[M]").view(int) % 12 + 1
    wild = (years < FIRST_YEAR) | (years + count - 1 > LAST_YEAR) | (month < 1) | (month > 12)
    if np.isnan(years).all():
        wild |= column.codes >= 0
    block.refuse(wild, place, "is not a date, a range of dates, a month or a year. Correct it.")
    return years, month, count


def read_periods(
    layout: Layout, block: Block, year: int | None, ledger: Ledger
) -> tuple[dict[str, NDArray], NDArray]:
    """Return each row's `year` and `month`, and the number of years from then that share it."""
    found, month, count = layout.found, np.full(len(block), np.nan), np.ones(len(block))
    years = np.full(len(block), np.nan if year is None else year, float)
    if "date" in found:
        years, month, count = _dates(layout, block, ledger)
    if "year" in found:
        place = found["year"][0]
        years = layout.numbers(block, "year")
        block.refuse(years % 1 > 0, place, "is not a whole year. Correct it.")
    if "month" in found:
        month = np.floor(layout.numbers(block, "month"))
    if year is not None and (np.isfinite(years) & (years != year)).any():
        ledger.say(YEAR_UNUSED, key=layout.key, year=year)
    return {"year": years, "month": month}, count


def note_incomplete_years(months: set[int], key: str, ledger: Ledger) -> None:
    """Warn if dated rows begin late in their first year or end early in their last.

    `months` are counted from January of the year 0.
    """
    if not months:
        return
    first, last = min(months), max(months)
    incomplete = {month // 12 for month, edge in ((first, 0), (last, 11)) if month % 12 != edge}
    if incomplete:
        start, end = (f"{month // 12}-{month % 12 + 1:02}" for month in (first, last))
        years = series([str(year) for year in sorted(incomplete)])
        ledger.say(INCOMPLETE_YEARS, key=key, first=start, last=end, years=years)
