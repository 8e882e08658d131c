"""Dates and times in their many spellings, as seconds since 1970 in UTC.

Only distinct dates and distinct clock times are parsed, which are few however long the file is.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geotrawl.core.errors import InputError
from geotrawl.core.frames import NO_TIME
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.io.tables.numbers import plain_form
from geotrawl.io.tables.table import Block

DAY = 86_400
_EPOCH = dt.datetime(1970, 1, 1)
_SPREADSHEET_DAY_OF_EPOCH = 25_569
_FIRST, _LAST = ((dt.datetime(y, 1, 1) - _EPOCH).days * DAY for y in (FIRST_YEAR, LAST_YEAR + 1))
_ORDERS = ("dmy", "mdy", "ymd")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (
    "jan", "feb fev fév", "mar mrt mär", "apr avr abr", "may mei mai maj", "jun juin", "jul juil",
    "aug ago aoû", "sep set", "oct okt out", "nov", "dec dez dic déc des",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_STAMP = r"(?s)^(?P<date>.*?)(?:(?:^|[T\s,_:]+)(?P<clock>\d{1,2}(?: ?:|\.\d\d\.\d\d\b).*))?$"
_NUMERIC_DATE = re.compile(r"(\d{1,4}) ?[-/. ] ?(\d{1,2}) ?[-/. ] ?(\d{1,4})\.?", re.ASCII)
_COMPACT = re.compile(r"((?:18|19|20)\d\d)(\d\d)(\d\d)(?:[T _]?(\d{4}|\d{6})Z?)?", re.ASCII)
_CLOCK = re.compile(
    r"(?P<h>[ \d]?\d) ?(?::|[.h](?=\d\d))(?P<m>[ \d]?\d)(?:[:.](?P<s>[ \d]?\d)(?:[.,:]\d+)?)?"
    r" ?(?:(?P<half>[ap])\.?m\.?)? ?(?P<zone>z|utc|gmt)?"
    r" ?(?:(?P<sign>[-+])(?P<oh>\d\d?):?(?P<om>\d\d)?)?",
    re.ASCII,
)


def _midnight(year: int, month: int, day: int) -> int:
    try:
        return (dt.datetime(year, month, day) - _EPOCH).days * DAY
    except (ValueError, OverflowError):
        return NO_TIME


def _full_year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) > 2 else year + (2000 if year < 60 else 1900)


def _named_month(text: str) -> int:
    words = re.findall(r"[^\W\d_]{3,}", text.casefold())
    months = [_MONTHS.get(word[:4]) or _MONTHS.get(word[:3]) for word in words]
    digits = re.findall(r"[0-9]+", text)
    if not months or not months[-1] or len(digits) != 2:
        return NO_TIME
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    return _midnight(_full_year(year), months[-1], int(day))


def _count_of_time(text: str) -> tuple[int, bool]:
    """Read a spreadsheet's count of days, or a count of seconds or milliseconds since 1970."""
    try:
        count = float(text.replace(",", "."))
    except ValueError:
        return NO_TIME, False
    if 10_000 <= count < 80_000:
        return round((count - _SPREADSHEET_DAY_OF_EPOCH) * DAY), False
    for per_second in (1, 1000):
        if 3e8 <= count / per_second < 4e9:
            return int(count // per_second), True
    return NO_TIME, False


@lru_cache(maxsize=2**15)
def _date(text: str, order: str) -> tuple[int, bool]:
    """Return a date's seconds, and whether they are UTC whatever the file's zone."""
    text = plain_form(text[:60])
    if parts := _NUMERIC_DATE.fullmatch(text):
        first, middle, last = parts.groups()
        if len(first) == 4 or (order == "ymd" and len(last) <= 2):
            return _midnight(_full_year(first), int(middle), int(last)), False
        day, month = (middle, first) if order == "mdy" else (first, middle)
        known = order != "ymd" and len(last) in (2, 4)
        return _midnight(_full_year(last), int(month), int(day)) if known else NO_TIME, False
    if parts := _COMPACT.fullmatch(text):
        midnight = _midnight(int(parts[1]), int(parts[2]), int(parts[3]))
        clock, _ = _clock((parts[4] or "").ljust(6, "0"), "hhmmss")
        return NO_TIME if NO_TIME in (midnight, clock) else midnight + clock, text.endswith("Z")
    named = _named_month(text)
    return _count_of_time(text) if named == NO_TIME else (named, False)


@lru_cache(maxsize=2**17)
def _clock(text: str, digits: str) -> tuple[int, bool]:
    """Return the seconds after midnight, less any offset, and whether a zone was stated."""
    text = plain_form(text[:60]).casefold()
    if digits == "day" and re.fullmatch(r"0|0?[.,]\d+|\d([.,]\d+)?e-\d+", text, re.ASCII):
        return round(float(text.replace(",", ".")) * DAY), False
    if whole := re.fullmatch(r"([0-9]{1,6})(\.0)?", text):
        text = ":".join(re.findall("..", whole[1].zfill(len(digits))))
    if not (parts := _CLOCK.fullmatch(text)):
        return NO_TIME, False
    hour, minute, second = int(parts["h"]), int(parts["m"]), int(parts["s"] or 0)
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"] == "p")
    seconds = hour * 3600 + minute * 60 + second
    offset = int(parts["oh"] or 0) * 3600 + int(parts["om"] or 0) * 60
    if minute > 59 or second > 60 or seconds > DAY or offset > 14 * 3600:
        return NO_TIME, False
    zoned = bool(parts["zone"] or parts["sign"])
    return seconds + (offset if parts["sign"] == "-" else -offset), zoned


def _digit_form(clocks: Sequence[str]) -> str:
    """Say how a column writes clock times that have no colon."""
    plain = [text for text in clocks if text and ":" not in text]
    fractions = sum(bool(re.match(r"0?[.,]\d", text)) for text in plain)
    if 2 * fractions > len(plain):
        return "day"
    long = sum(len(text.removesuffix(".0")) > 4 and text.isdigit() for text in plain)
    return "hhmmss" if 4 * long > len(plain) else "hhmm"


@dataclass(frozen=True)
class _Coded:
    """Distinct texts, and each row's place among them."""

    texts: list[str]
    codes: NDArray[np.integer]

    def take(self, parsed: Sequence[tuple[int, bool]]) -> tuple[NDArray, NDArray[np.bool_]]:
        values = np.array(parsed, np.int64).reshape(-1, 2)
        return values[:, 0][self.codes], values[:, 1].astype(bool)[self.codes]


def _split(block: Block, place: int) -> list[_Coded]:
    """Return a column's dates and its clock times. Either may be empty text."""
    texts, codes = block.distinct(place)
    parts = pc.extract_regex(texts.fill_null(""), _STAMP)
    coded = [parts.field(name).dictionary_encode() for name in ("date", "clock")]
    return [_Coded(part.dictionary.to_pylist(), part.indices.to_numpy()[codes]) for part in coded]


def _iso_stamps(block: Block, place: int) -> tuple[NDArray[np.int64], bool] | None:
    """Return a column's seconds, and whether they are UTC, if pyarrow can read them all."""
    column, codes = block.columns[place], None
    if not pa.types.is_timestamp(column.type):
        texts, codes = block.distinct(place)
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
            with suppress(pa.ArrowInvalid):
                texts[:4].cast(kind)  # failing on every row is slow
                column = texts.cast(kind)
                break
        else:
            return None
    seconds = column.to_numpy(zero_copy_only=False).astype("datetime64[s]").view(np.int64)
    return seconds if codes is None else seconds[codes], column.type.tz is not None


def _stamps(block: Block, places: Sequence[int], order: str) -> tuple[NDArray, NDArray | bool]:
    if len(places) == 1 and (quick := _iso_stamps(block, places[0])):
        return quick
    dates, clocks = _split(block, places[0])
    alone = len(places) == 1
    if not alone:
        before, clocks = _split(block, places[1])
        if not any(clocks.texts):
            clocks = before
        elif sum(len(text) > 7 for text in before.texts) > 1:
            dates = before  # the clock column holds whole stamps
    form = _digit_form(clocks.texts)
    day, utc = dates.take([_date(text, order) for text in dates.texts])
    clock, zoned = clocks.take(
        [(0, False) if alone and not text else _clock(text, form) for text in clocks.texts]
    )
    known = (day != NO_TIME) & (clock != NO_TIME)
    return np.where(known, (day if alone else day - day % DAY) + clock, NO_TIME), utc | zoned


def read_times(
    block: Block, places: Sequence[int], order: str | None, zone: str | None = None
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the times in a column, or in a date and a clock column; `NO_TIME` if unreadable.

    Also mark the local times that a clock change skips or repeats, which are `NO_TIME` too.
    """
    seconds, utc = _stamps(block, places, order or "dmy")
    seconds = np.where((seconds >= _FIRST) & (seconds < _LAST), seconds, NO_TIME)
    if zone in (None, "UTC"):
        return seconds, np.zeros(len(seconds), bool)
    naive = pd.DatetimeIndex(seconds.view("datetime64[s]"))
    local = naive.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    result = np.where(utc, seconds, local.to_numpy("datetime64[s]").view(np.int64))
    return result, (result == NO_TIME) & (seconds != NO_TIME)


def read_days(block: Block, place: int, order: str | None) -> NDArray[np.int64]:
    """Return 00:00 of each date as it is written, whatever its clock time and offset."""
    dates, _ = _split(block, place)
    seconds, _ = dates.take([_date(text, order or "dmy") for text in dates.texts])
    return np.where((seconds >= _FIRST) & (seconds < _LAST), seconds - seconds % DAY, NO_TIME)


def has_clock(block: Block, place: int) -> bool:
    """Say whether a column holds more than dates. Workbooks give every date a midnight."""
    seconds, _ = read_times(block, [place], None)
    if (seconds[seconds != NO_TIME] % DAY).any():
        return True
    return any(_clock(text, "hhmm")[0] > 0 for text in _split(block, place)[1].texts)


def lacks_clock(block: Block, places: Sequence[int]) -> NDArray[np.bool_]:
    """Mark the rows that have nothing in their clock column, or no clock time in their stamp."""
    before, clocks = _split(block, places[-1])
    blank = np.array([not text for text in clocks.texts], bool)[clocks.codes]
    if len(places) > 1:
        blank &= np.array([not text for text in before.texts], bool)[before.codes]
    # Unix time and stamps such as 202303060000 have a clock time, though no colon.
    counts = [bool(re.match(r"\d{9}|\d{8}T", text)) for text in before.texts]
    return blank & ~np.array(counts, bool)[before.codes]


def years_of(seconds: NDArray[np.int64]) -> NDArray[np.float64]:
    years = seconds.view("datetime64[s]").astype("datetime64[Y]").view(np.int64)
    return np.where(seconds == NO_TIME, np.nan, years + 1970.0)


def _open_dates(block: Block, places: Iterable[int]) -> Counter[str]:
    """Count the rows of each date whose spelling does not show the order of its parts."""
    rows: Counter[str] = Counter()
    for place in places:
        if not pa.types.is_temporal(block.columns[place].type) and not _iso_stamps(block, place):
            dates, _ = _split(block, place)
            counts = np.bincount(dates.codes, minlength=len(dates.texts))
            for text, count in zip(dates.texts, counts.tolist(), strict=True):
                parts = _NUMERIC_DATE.fullmatch(plain_form(text[:60]))
                if count and parts and len(parts[1]) <= 2:
                    rows[plain_form(text)] += count
    return rows


def _valid(rows: Counter[str], order: str) -> Counter[str]:
    return Counter({text: n for text, n in rows.items() if _date(text, order)[0] != NO_TIME})


def _likely_orders(rows: Counter[str], usual: str | None) -> list[str]:
    """Return the orders that a few bad dates cannot rule out."""
    orders = _ORDERS if any(re.fullmatch(r"\d\d-\d+-\d\d?", text) for text in rows) else _ORDERS[:2]
    valid = {order: _valid(rows, order) for order in orders}
    days = {order: [_date(text, order)[0] for text in valid[order]] for order in orders}
    best = max(orders, key=lambda order: valid[order].total())

    def survives(order: str) -> bool:
        lost = valid[best].total() - valid[order].total()
        if not lost:
            return True
        if len(valid[best]) - len(valid[order]) > 2 or lost >= 0.25 * rows.total():
            return False
        # The wrong order scatters consecutive days over the year.
        span = np.ptp(days[best])
        unbroken = len(days[best]) * DAY > 0.9 * span
        rare = order == usual and lost < 0.05 * rows.total()
        return np.ptp(days[order]) < span or (rare and not unbroken)

    return [order for order in orders if survives(order)]


def settle_order(
    blocks: Iterable[Block], places: Sequence[int], usual: str | None, key: str
) -> str | None:
    """Return a file's one date order, reading only until its dates settle it.

    `usual` is the order of the file's format, if it has one. None means that no date needs one.
    """
    rows: Counter[str] = Counter()
    orders: list[str] = []
    for block in blocks:
        rows += _open_dates(block, places)
        if not rows and len(block):
            break
        file, orders = block.table.file, _likely_orders(rows, usual)
        if len(orders) == 1:
            return orders[0]
    if not rows:
        return usual
    if usual is None and all("." in text for text in rows):
        usual = "dmy"  # nobody writes the month first with points
    if usual in orders:
        return usual
    doubtful = [text for text in rows if len({_date(text, o)[0] for o in orders} - {NO_TIME}) > 1]
    if not doubtful:
        return orders[0]
    raise InputError(
        f"{file}, column '{block.table.headings[places[0]]}': dates such as '{doubtful[0]}' could "
        f"be {' or '.join(_ORDER_WORDS[order] for order in orders)}, and none settles it. "
        f"Set {key}.date_order to {' or '.join(f'{order!r}' for order in orders)}."
    )


def check_order(block: Block, place: int, order: str | None, key: str) -> None:
    """Stop if more than a few of a column's dates need another order than the file's."""
    rows = _open_dates(block, [place])
    for other in _ORDERS[:2] if rows else ():
        strays = _valid(rows, other) - (_valid(rows, order) if order else Counter())
        if strays and (not order or (len(strays) > 2 and strays.total() > 0.1 * len(block))):
            dates, _ = _split(block, place)
            block.refuse(
                np.isin(dates.texts, list(strays))[dates.codes],
                place,
                f"is not written {_ORDER_WORDS[order or 'ymd']}, as the file's dates are taken to "
                f"be. Write all dates in one order, and check {key}.date_order.",
            )
