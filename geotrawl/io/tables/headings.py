"""Finding columns by their headings, however these are spelt."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

from geotrawl.core.columns import Column
from geotrawl.core.errors import Problems
from geotrawl.core.wording import listing, suggest

ColumnPlaces: TypeAlias = dict[str, tuple[int, ...]]
"""For each name, the place of its column or columns."""

_BRACKETS = re.compile(r"(.*\S)\s*[(\[]([^()\[\]]{1,30})[)\]]\s*")
_UNIT = re.compile(
    r"|utc|gmt|(dec(imal)?)?deg(rees?)?([ne]|north|east|true)?|dd|[ne]|wgs84|k[nt]s?|knots?|kmh|kph"
    r"|c?ms1?|mph|k(n|nots|ts?)x10|dm|nm|nmi|01(kn|deg)|k?m2?|mm|cm|met(re|er)s?|ft|feet|fathoms?|ha|hp|mins?|minutes?|s|sec"
    r"|seconds?|d|days?|(1?000)?(m?t|tonnes?|tons?|kg|eur)|lbs?|[km]eur"
    r"|h|hrs?|hours?|g|euros?|kw|rad(ians?)?|years?|yr|y|dd?mm?yy(yy)?|yyyymmdd|hhmm(ss)?"
)
_VALUE = re.compile(r"[-+]?\d[-+\d.,:/ TZeE]*")
_YEAR = re.compile(r"(19|20)\d\d")
_OF_A_DURATION = re.compile("dur|time|hour|effort")


@lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """Return the form in which headings are compared: letters and digits, in one case."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def is_unit(text: str) -> bool:
    return bool(_UNIT.fullmatch(heading_key(text))) and "%" not in text


def split_unit(heading: str) -> tuple[str, str]:
    """Return the keys of a heading and of the unit in brackets after it, if there is one."""
    match = _BRACKETS.fullmatch(unicodedata.normalize("NFKC", heading[:200]))
    if match and is_unit(match[2]):
        stem, unit = heading_key(match[1]), heading_key(match[2])
        # Elsewhere these are a minimum, a plural or a part of an angle.
        if not re.fullmatch("min.*|s|sec.*|d", unit) or _OF_A_DURATION.search(stem):
            return stem, unit
    return heading_key(heading), ""


def known_keys(columns: Iterable[Column], *more: Iterable[str]) -> frozenset[str]:
    """Return the keys by which a header row is recognised: those of columns, and of `more`."""
    groups = (*(column.headings for column in columns), *more)
    headings = (each for group in groups for alias in group for each in alias.split("+"))
    return frozenset(map(heading_key, headings)) - {""}


def count_known(row: Sequence[str], known: Collection[str]) -> int:
    keys = {key for cell in row for key in (heading_key(cell), split_unit(cell)[0])}
    return sum(key in known for key in keys)


def _is_data(row: Sequence[str]) -> bool:
    """Say whether a row is full of numbers and dates. Only years may also be headings."""
    cells = [cell.strip(" \"'") for cell in row if cell.strip()]
    values = [cell for cell in cells if _VALUE.fullmatch(cell[:40])]
    others = [cell for cell in values if not _YEAR.fullmatch(cell)]
    return len(others) >= min(2, len(cells) / 2) and 4 * len(values) >= len(cells) > 0


def header_row(rows: Sequence[Sequence[str]], known: Collection[str]) -> int | None:
    """Return the row with most known headings, or else the first of the fullest rows.

    A row of data is no header, whatever words it holds. None means that the table has no header.
    """
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    full = [count >= 0.7 * max(filled) for count in filled]
    counts = [count_known(row, known) for row in rows]
    # Size classes or depths may head columns too, after one that names the rows.
    worded = [
        at
        for at, row in enumerate(rows)
        if not _is_data(row) or counts[at] > 2 or (at == 0 and count_known(row[:1], known))
    ]
    # One known word may also be a title, which is shorter than the header.
    if likely := [at for at in worded if full[at] or counts[at] > 1]:
        return max(likely, key=lambda at: counts[at] if counts[at] > 1 or filled[at] < 3 else 0)
    return max(worded, key=lambda at: (counts[at], filled[at]), default=None)


def numbered_headings(count: int) -> list[str]:
    return [f"column {number}" for number in range(1, count + 1)]


def with_units(header: Sequence[str], below: Sequence[str]) -> list[str] | None:
    """Return the headings with their units, if the row below the header holds only units."""
    cells = [cell.strip().strip("()[]") for cell in below]
    if len(below) > len(header) or not any(cells) or not all(map(is_unit, cells)):
        return None
    cells += [""] * (len(header) - len(cells))
    return [
        f"{name} ({unit})" if heading_key(unit) else name
        for name, unit in zip(header, cells, strict=True)
    ]


def account_for(
    headings: Sequence[str],
    found: Mapping[str, Sequence[int]],
    remarks: Mapping[str, str] | None = None,
) -> str:
    """Say which columns are read as what, with any remark on a name, and which are not read."""
    read = [
        f"{name} = {_joined([headings[place] for place in places])}{(remarks or {}).get(name, '')}"
        for name, places in found.items()
    ]
    used = {place for places in found.values() for place in places}
    unread = [heading[:60] for at, heading in enumerate(headings) if heading and at not in used]
    return f"Read: {'; '.join(read) or 'shapes only'}. Not read: {listing(unread, 150) or 'none'}."


def _joined(headings: Sequence[str]) -> str:
    return " + ".join(headings) if len(headings) <= 4 else listing(headings, 4)


class Headings:
    """The headings of one table, for looking up."""

    def __init__(self, file: str, headings: Sequence[str]) -> None:
        self._file, self._headings = file, headings
        self._places: dict[str, list[int]] = {}
        for place, heading in enumerate(headings):
            for key in {heading_key(heading), split_unit(heading)[0]} - {""}:
                self._places.setdefault(key, []).append(place)

    def places(self, heading: str) -> list[int]:
        """Return the columns under a heading; if it is there letter for letter, just those."""
        near = self._places.get(heading_key(heading), [])
        return [place for place in near if self._headings[place] == heading] or near

    def listing(self) -> str:
        return listing((heading[:40] for heading in self._headings if heading), 40) or "none"

    def _single(self, headings: Sequence[str], problems: Problems) -> tuple[int, ...]:
        for heading in headings:
            if len(places := self.places(heading)) > 1:
                problems.add(
                    f"{self._file}: columns {listing(place + 1 for place in places)} are all "
                    f"headed '{self._headings[places[0]]}'. Rename or remove all but one."
                )
        return tuple(self.places(heading)[0] for heading in headings)

    def named(self, headings: Sequence[str], key: str, problems: Problems) -> tuple[int, ...]:
        """Return the columns that the setting `key` names, or none if one is absent."""
        absent = [heading for heading in headings if not self.places(heading)]
        for heading in absent:
            hint = suggest(heading, self._headings)
            problems.add(
                f"{self._file}: has no column '{heading}', which {key} names. "
                f"{hint + ' ' if hint.endswith('?') else ''}Its columns are: {self.listing()}."
            )
        return () if absent else self._single(headings, problems)

    def find(
        self,
        columns: Iterable[Column],
        problems: Problems,
        mapped: Mapping[str, Sequence[str]] | None = None,
        key: str = "columns",
    ) -> ColumnPlaces:
        """Find where each column is: first those that the user mapped, then by alias."""
        mapped = mapped or {}
        found = {name: self.named(mapped[name], f"{key}.{name}", problems) for name in mapped}
        taken = {place for places in found.values() for place in places}
        for column in columns:
            for alias in () if column.name in mapped else column.headings:
                headings = alias.split("+")
                if all(map(self.places, headings)) and self.places(headings[-1])[0] not in taken:
                    found[column.name] = self._single(headings, problems)
                    break
        return {name: places for name, places in found.items() if places}
