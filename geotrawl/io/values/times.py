"""Dates and times in their many spellings, as seconds since 1970 in UTC.

Each is respelt in one plain form, which pandas reads by the file's one order of day and month.
Only distinct dates and distinct clock times are parsed, which are few however long the file is.
"""

import re
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import InputError
from geotrawl.core.frames import NO_TIME
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.io.tables.numbers import plain_form, try_numbers
from geotrawl.io.tables.table import Block

DAY = 86_400
_SPREADSHEET_DAY_OF_EPOCH, _MATLAB_DAY_OF_EPOCH = 25_569, 719_529
_FIRST, _LAST, _YEAR_2060 = np.array(
    [str(FIRST_YEAR), str(LAST_YEAR + 1), "2060"], "datetime64[s]"
).view(np.int64)
_CENTURY = 36_525 * DAY
_ORDERS = ("dmy", "mdy", "ymd")
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTH_NAMES = (
    "jan", "feb fev fév", "mar mrt mär", "apr avr abr", "may mei mai maj", "jun juin", "jul juil",
    "aug ago aoû", "sep set", "oct okt out", "nov", "dec dez dic déc des",
)  # fmt: skip
_MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_STAMP = r"(?s)^(?P<date>.*?)(?:(?:^|[T\s,_:]+)(?P<clock>\d{1,2}(?: ?:|\.\d\d\.\d\d\b).*))?$"
_COMPACT_STAMPS = (
    (r"^((?:18|19|20)\d{6})[T _]?(\d\d)(\d\d)(\d\d)(Z?)$", r"\1 \2:\3:\4\5"),
    (r"^((?:18|19|20)\d{6})[T _]?(\d\d)(\d\d)(Z?)$", r"\1 \2:\3\4"),
)
_NUMERIC_DATE = r"^(\d{1,4}) ?[-/. ] ?(\d{1,2}) ?[-/. ] ?(\d{1,4})\.?$"
_COMPACT_DATE = r"^((?:18|19|20)\d\d)(\d\d)(\d\d)$"
# No date fits two formats of one order, so none is guessed at.
_DATE_FORMATS = {
    "dmy": ("%d-%m-%Y", "%d-%m-%y"),
    "mdy": ("%m-%d-%Y", "%m-%d-%y"),
    "ymd": ("%y-%m-%d",),
}
_FORMATS_OF_ANY_ORDER = ("%Y-%m-%d", "%d month %m %Y", "%d month %m %y")
# The steps from a clock time to ISO 8601: a pattern, what replaces it, and the seconds to add.
_CLOCK_SPELLINGS = (
    (r" : ?|: ", ":", 0),
    (r"^(\d\d?) ?[.h](\d\d)", r"\1:\2", 0),
    (r"^(\d+:\d+)\.(\d)", r"\1:\2", 0),
    (r"^(\d+:\d+:\d+)[.,:]\d+", r"\1", 0),
    (r"^12(:.*a\.?m)", r"00\1", 0),
    (r"^((?:0?\d|1[01]):.*)p\.?m\.?", r"\1", DAY // 2),
    (r"[ap]\.?m\.?|utc|gmt|z", "", 0),
    (r"^24:00(?::00)?($|[-+ ])", r"00:00\1", DAY),
    (r"^(\d+:\d+):60", r"\1:59", 1),
)
_DAY_FRACTION = r"^(0|0?[.,]\d+|\d([.,]\d+)?e-\d+)$"


class _Times(NamedTuple):
    seconds: NDArray[np.int64]
    """`NO_TIME` where the text cannot be read."""
    utc: Flags
    """Whether they are UTC whatever the file's zone."""

    def take(self, places: NDArray[np.integer]) -> "_Times":
        return _Times(self.seconds[places], self.utc[places])


def _matching(texts: pa.Array, pattern: str) -> Flags:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _plain(texts: pa.Array) -> pa.Array:
    if pc.all(pc.string_is_ascii(texts), min_count=0).as_py():
        return pc.ascii_trim_whitespace(texts)
    return pa.array(map(plain_form, texts.to_pylist()), pa.string())


def _seconds(texts: pa.Array, form: str) -> NDArray[np.int64]:
    spelt = texts.to_numpy(zero_copy_only=False)
    read = pd.to_datetime(spelt, format=form, errors="coerce", utc=True, cache=False)
    return read.tz_convert(None).to_numpy("datetime64[s]", copy=True).view(np.int64)


def _numbers(texts: pa.Array) -> NDArray[np.float64]:
    spelt = pc.replace_substring(texts, ",", ".").to_numpy(zero_copy_only=False)
    return pd.to_numeric(spelt, errors="coerce").astype(float)


def _with_month_number(text: str) -> str:
    """Respell "March 14th, 2020" as "14 month 3 2020". pandas knows only the locale's names."""
    words = re.findall(r"[^\W\d_]{3,}", text.casefold())
    digits = re.findall(r"[0-9]+", text)
    month = words and (_MONTHS.get(words[-1][:4]) or _MONTHS.get(words[-1][:3]))
    if not month or len(digits) != 2:
        return ""
    day, year = digits[::-1] if len(digits[0]) == 4 else digits
    return f"{day} month {month} {year}"


def _counts_of_time(texts: pa.Array) -> _Times:
    """Read counts of days, seconds or milliseconds from the origin that gives a recent time.

    Days that have passed since 1970, as R counts them, would be a spreadsheet's of before 1960.
    """
    counts, seconds = _numbers(texts), np.full(len(texts), NO_TIME)
    next_year = time.time() / DAY + 365
    origin = np.select(
        [counts < 10_000, counts < next_year, counts < 80_000, (counts > 7.1e5) & (counts < 7.6e5)],
        [np.nan, 0, _SPREADSHEET_DAY_OF_EPOCH, _MATLAB_DAY_OF_EPOCH],
        np.nan,
    )
    days = np.isfinite(origin)
    seconds[days] = np.rint((counts - origin)[days] * DAY)
    for per_second in (1, 1000):
        unix = (counts >= 3e8 * per_second) & (counts < 4e9 * per_second)
        seconds[unix] = counts[unix] // per_second
    return _Times(seconds, (seconds != NO_TIME) & ~days)


def _calendar_days(texts: pa.Array, order: str) -> NDArray[np.int64]:
    """Read dates that have been respelt."""
    seconds = np.full(len(texts), NO_TIME)
    unread = _matching(texts, r"^\d+(-\d+-| month \d+ )\d+$")
    for form in (*_DATE_FORMATS[order], *_FORMATS_OF_ANY_ORDER):
        if unread.any():
            read = _seconds(texts.filter(unread), form)
            if "%y" in form:
                read[read >= _YEAR_2060] -= _CENTURY  # the years 60 to 68 are past, too
            seconds[unread] = read
            unread = unread & (seconds == NO_TIME)
    return seconds


def _dates(texts: pa.Array, order: str) -> _Times:
    """Return the start of each date. A count of days or seconds keeps its time of day."""
    texts = _plain(texts)
    for pattern in (_NUMERIC_DATE, _COMPACT_DATE):
        texts = pc.replace_substring_regex(texts, pattern, r"\1-\2-\3")
    if (named := _matching(texts, "[A-Za-z]{2}|[^ -~]")).any():
        respelt = [_with_month_number(text) for text in texts.filter(named).to_pylist()]
        texts = pc.replace_with_mask(texts, named, pa.array(respelt, texts.type))
    seconds, utc = _calendar_days(texts, order), np.zeros(len(texts), bool)
    if (unread := seconds == NO_TIME).any():
        seconds[unread], utc[unread] = _counts_of_time(texts.filter(unread))
    return _Times(seconds, utc)


def _digit_form(clocks: pa.Array) -> str:
    """Say how a column writes clock times that have no colon."""
    bare = clocks.filter(_matching(clocks, "^[^:]+$"))
    if 2 * _matching(bare, r"^0?[.,]\d").sum() > len(bare):
        return "day"
    return "hhmmss" if 4 * _matching(bare, r"^\d{5,}$").sum() > len(bare) else "hhmm"


def _with_colons(texts: pa.Array, digit_form: str) -> pa.Array:
    """Respell 454 as 04:54, or as 00:04:54."""
    whole = _matching(texts, r"^\d{1,6}(\.0)?$")
    if not whole.any():
        return texts
    digits = pc.utf8_lpad(pc.replace_substring(texts, ".0", ""), len(digit_form), "0")
    pairs = pc.replace_substring_regex(digits, r"(\d\d)", r"\1:")
    return pc.if_else(whole, pc.utf8_rtrim(pairs, ":"), texts)


def _iso_clocks(texts: pa.Array) -> NDArray[np.int64]:
    return _seconds(pc.binary_join_element_wise("1970-01-01", texts, "T"), "ISO8601")


def _clocks(texts: pa.Array) -> _Times:
    """Return the seconds after midnight, less any offset."""
    seconds, utc = np.full(len(texts), NO_TIME), np.zeros(len(texts), bool)
    plain = _matching(texts, r"^([01]?\d|2[0-3])(:[0-5]\d){1,2}$")
    seconds[plain] = _iso_clocks(texts.filter(plain))
    if not plain.all():
        seconds[~plain], utc[~plain] = _respelt_clocks(texts.filter(~plain))
    return _Times(seconds, utc)


def _respelt_clocks(texts: pa.Array) -> _Times:
    digit_form, texts = _digit_form(texts), pc.ascii_lower(_plain(texts))
    spelt, added = _with_colons(texts, digit_form), np.zeros(len(texts), np.int64)
    for pattern, replacement, to_add in _CLOCK_SPELLINGS:
        if (found := _matching(spelt, pattern)).any():
            spelt = pc.replace_substring_regex(spelt, pattern, replacement)
            added[found] += to_add
    # With an offset on every one, none can take that of the one before it.
    offset = pc.if_else(_matching(spelt, "[-+]"), "", "Z")
    seconds = _iso_clocks(pc.binary_join_element_wise(spelt, offset, ""))
    seconds = np.where(
        _matching(spelt, r"^\d\d?:") & (seconds != NO_TIME), seconds + added, NO_TIME
    )
    if digit_form == "day":
        fractions = _matching(texts, _DAY_FRACTION)
        seconds[fractions] = np.rint(_numbers(texts.filter(fractions)) * DAY)
    return _Times(seconds, _matching(texts, r"z|utc|gmt|[^e][-+]") & (seconds != NO_TIME))


@dataclass(frozen=True)
class _Coded:
    """Distinct texts, and each row's place among them."""

    texts: pa.Array
    codes: NDArray[np.integer]

    def matching(self, pattern: str) -> Flags:
        """Mark the rows whose text has the pattern."""
        return _matching(self.texts, pattern)[self.codes]


def _split(block: Block, place: int) -> list[_Coded]:
    """Return a column's dates and its clock times. Either may be empty text."""
    texts, codes = block.distinct(place)
    texts = texts.fill_null("")
    if _matching(texts, r"^\d{8}").any():
        for pattern, replacement in _COMPACT_STAMPS:
            texts = pc.replace_substring_regex(texts, pattern, replacement)
    halves = pc.extract_regex(texts, _STAMP)
    coded = [halves.field(name).dictionary_encode() for name in ("date", "clock")]
    return [_Coded(half.dictionary, half.indices.to_numpy()[codes]) for half in coded]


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


def _from_parts(block: Block, places: Sequence[int]) -> NDArray[np.int64]:
    """Read a year, a month and a day; then a clock time, or the hour, minute and second."""
    year, month, day, *rest = (try_numbers(block, place, small=True)[0] for place in places)
    parts = pd.DataFrame({"year": year, "month": month, "day": day}).clip(0, 9999)
    seconds = pd.to_datetime(parts, errors="coerce").to_numpy("datetime64[s]").view(np.int64)
    clock = sum((each * 60 ** (2 - step) for step, each in enumerate(rest)), np.zeros(len(block)))
    if len(rest) == 1:
        texts, codes = block.distinct(places[3])
        read = _clocks(texts.fill_null("")).seconds[codes]
        clock = np.where(read == NO_TIME, np.nan, read)
    known = (seconds != NO_TIME) & (clock >= 0) & (clock <= DAY)
    return np.where(known, seconds + np.where(known, clock, 0).astype(np.int64), NO_TIME)


def _stamps(block: Block, places: Sequence[int], order: str) -> tuple[NDArray, NDArray | bool]:
    if len(places) > 2:
        return _from_parts(block, places), False
    if len(places) == 1 and (quick := _iso_stamps(block, places[0])):
        return quick
    dates, clocks = _split(block, places[0])
    alone = len(places) == 1
    if not alone:
        before, clocks = _split(block, places[1])
        if not pc.max(pc.binary_length(clocks.texts)).as_py():
            clocks = before
        elif np.count_nonzero(pc.utf8_length(before.texts).to_numpy() > 7) > 1:
            dates = before  # the clock column holds whole stamps
    day, utc = _dates(dates.texts, order).take(dates.codes)
    read = _clocks(clocks.texts)
    if alone:
        read.seconds[_matching(clocks.texts, "^$")] = 0
    clock, zoned = read.take(clocks.codes)
    known = (day != NO_TIME) & (clock != NO_TIME)
    return np.where(known, (day if alone else day - day % DAY) + clock, NO_TIME), utc | zoned


def read_times(
    block: Block, places: Sequence[int], order: str | None, zone: str | None = None
) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
    """Return the times in a column, a date and a clock, or `_from_parts`; `NO_TIME` if unreadable.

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
    seconds = _dates(dates.texts, order or "dmy").seconds[dates.codes]
    return np.where((seconds >= _FIRST) & (seconds < _LAST), seconds - seconds % DAY, NO_TIME)


def has_clock(block: Block, place: int) -> bool:
    """Say whether a column holds more than dates. Workbooks give every date a midnight."""
    seconds, _ = read_times(block, [place], None)
    if (seconds[seconds != NO_TIME] % DAY).any():
        return True
    return bool((_clocks(_split(block, place)[1].texts).seconds > 0).any())


def lacks_clock(block: Block, places: Sequence[int]) -> NDArray[np.bool_]:
    """Mark the rows that have nothing in their clock column, or no clock time in their stamp."""
    if len(places) == 3:
        return np.ones(len(block), bool)
    before, clocks = _split(block, places[-1])
    blank = clocks.matching("^$")
    if len(places) > 1:
        blank &= before.matching("^$")
    return blank & ~before.matching(r"^\d{9}")  # Unix time has a clock time, though no colon


def years_of(seconds: NDArray[np.int64]) -> NDArray[np.float64]:
    years = seconds.view("datetime64[s]").astype("datetime64[Y]").view(np.int64)
    return np.where(seconds == NO_TIME, np.nan, years + 1970.0)


def _open_dates(block: Block, places: Iterable[int]) -> Counter[str]:
    """Count the rows of each date whose spelling does not show the order of its parts."""
    rows: Counter[str] = Counter()
    for place in places:
        if not pa.types.is_temporal(block.columns[place].type) and not _iso_stamps(block, place):
            dates, _ = _split(block, place)
            texts = _plain(dates.texts)
            counts = np.bincount(dates.codes, minlength=len(texts))
            is_open = _matching(texts, _NUMERIC_DATE) & ~_matching(texts, r"^\d{3}") & (counts > 0)
            for text, count in zip(texts.filter(is_open).to_pylist(), counts[is_open], strict=True):
                rows[text] += int(count)
    return rows


def _days(rows: Counter[str], order: str) -> dict[str, int]:
    """Return the seconds of each date that can be read in an order."""
    seconds = _dates(pa.array(list(rows), pa.string()), order).seconds.tolist()
    return {text: day for text, day in zip(rows, seconds, strict=True) if day != NO_TIME}


def _valid(rows: Counter[str], order: str) -> Counter[str]:
    return Counter({text: rows[text] for text in _days(rows, order)})


def _likely_orders(rows: Counter[str], usual: str | None) -> list[str]:
    """Return the orders that a few bad dates cannot rule out."""
    orders = _ORDERS if any(re.fullmatch(r"\d\d-\d+-\d\d?", text) for text in rows) else _ORDERS[:2]
    read = {order: _days(rows, order) for order in orders}
    valid = {order: Counter({text: rows[text] for text in read[order]}) for order in orders}
    days = {order: list(read[order].values()) for order in orders}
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
    readings = [_days(rows, order) for order in orders]
    doubtful = [text for text in rows if len({days[text] for days in readings if text in days}) > 1]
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
                np.isin(dates.texts.to_pylist(), list(strays))[dates.codes],
                place,
                f"is not written {_ORDER_WORDS[order or 'ymd']}, as the file's dates are taken to "
                f"be. Write all dates in one order, and check {key}.date_order.",
            )
