"""Some rows of a table, and what each of its columns can be read as."""

import re
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import numpy as np

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.errors import InputError
from geotrawl.core.frames import NO_TIME
from geotrawl.core.wording import listing, words_in
from geotrawl.io.tables.numbers import read_number, try_numbers
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.where import Condition, meeting
from geotrawl.io.values.positions import angle_in
from geotrawl.io.values.times import read_times

MOST_COLUMNS = 150
_TEXTS, _TRIED = 200, 25
_CLOCK = re.compile(r"(?i)\d\d? ?:\d\d(:[\d.]+)? ?([ap]m|z|utc)?")
_DATE = re.compile(
    r"\d[-/. ](\d\d?|[^\W\d]{3,9})[-/. ]\d{1,4}|[^\W\d]{3,} \d.*\d{4}|^(19|20)\d{6}[T _]\d"
)


@dataclass(eq=False)
class Values:
    """One column of a sample."""

    block: Block
    place: int

    @property
    def heading(self) -> str:
        return self.block.table.headings[self.place]

    @property
    def words(self) -> tuple[str, ...]:
        return words_in(self.heading)

    @cached_property
    def codes(self) -> Ints:
        """Each row's place among the distinct texts, or −1."""
        texts, codes = self.block.distinct(self.place)
        return np.where(texts.is_null().to_numpy(zero_copy_only=False)[codes], -1, codes)

    @cached_property
    def _used(self) -> Ints:
        return np.flatnonzero(np.bincount(self.codes[self.codes >= 0]))

    @property
    def distinct(self) -> int:
        return len(self._used)

    @cached_property
    def texts(self) -> list[str]:
        """Some of its distinct texts, from all over."""
        some = self._used[:: max(self.distinct // _TEXTS, 1)]
        return self.block.distinct(self.place)[0].take(some).to_pylist()

    def _mostly(self, flags: list[bool]) -> bool:
        return bool(flags) and sum(flags) >= 0.7 * len(flags)

    @cached_property
    def numbers(self) -> Floats | None:
        """Its numbers, unless it is text."""
        if not self._mostly([not np.isnan(read_number(text)) for text in self.texts[:_TRIED]]):
            return None
        return try_numbers(self.block, self.place, small=True)[0]

    @cached_property
    def known_numbers(self) -> Floats:
        values = np.empty(0) if self.numbers is None else self.numbers
        return values[np.isfinite(values)]

    def within(self, low: float, high: float) -> bool:
        """Say whether it holds numbers, and nearly all between two bounds."""
        values = self.known_numbers
        return bool(len(values) and np.mean((values >= low) & (values <= high)) >= 0.9)

    @cached_property
    def decimals(self) -> int:
        """How many decimals its numbers need, up to 3."""
        values = self.known_numbers
        whole = (np.mean(np.round(values, n) == values) > 0.9 for n in range(3) if len(values))
        return next((n for n, is_whole in enumerate(whole) if is_whole), 3 * bool(len(values)))

    @cached_property
    def is_angle(self) -> bool:
        """Whether it is text such as 54°30.5'N."""
        texts = self.texts[:_TRIED]
        angles = [
            not (np.isnan(angle_in(text, "lon")) and np.isnan(angle_in(text, "lat")))
            for text in texts
        ]
        marked = [bool(re.search(r"[°º]|\d[.,']\d* ?[NSEW]$|^[NSEW] ?\d+[ .,]", t)) for t in texts]
        return self._mostly(angles) and self._mostly(marked)

    @cached_property
    def is_clock(self) -> bool:
        return self._mostly([bool(_CLOCK.fullmatch(text)) for text in self.texts[:_TRIED]])

    @cached_property
    def is_written_date(self) -> bool:
        """Whether it holds dates that no bare number could be taken for."""
        if self.within(19_500_101, 20_991_231) and self.decimals == 0:
            return bool((self.known_numbers % 10_000 <= 1231).all())
        dated = [bool(_DATE.search(text)) for text in self.texts[:_TRIED]]
        return self._mostly(dated) or self.within(1.95e11, 2.1e11) or self.within(1.95e13, 2.1e13)

    def shown(self) -> str:
        return f"'{self.heading}' ({listing(text[:30] for text in self.texts[:3]) or 'empty'})"


@dataclass(eq=False)
class Sample:
    block: Block
    _times: dict[tuple[int, ...], Ints | None] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.block)

    @property
    def table(self) -> Table:
        return self.block.table

    @cached_property
    def columns(self) -> dict[int, Values]:
        """Those that hold anything: an empty column is no evidence."""
        every = (Values(self.block, place) for place in self.block.columns)
        return {values.place: values for values in every if values.distinct}

    def seconds(self, places: tuple[int, ...]) -> Ints | None:
        """Return the times in some columns, if most rows have one. Either date order will do."""
        if places not in self._times:
            best, filled = None, 0
            if set(places) <= set(self.columns):
                filled = int((self.columns[places[0]].codes >= 0).sum())
                for order in ("dmy", "mdy"):
                    read = read_times(self.block, places, order)[0]
                    if best is None or (read != NO_TIME).sum() > (best != NO_TIME).sum():
                        best = read
                    if (best != NO_TIME).sum() == filled:
                        break
            usable = best is not None and (best != NO_TIME).sum() >= 0.7 * filled
            self._times[places] = best if usable else None
        return self._times[places]


def sample_of(table: Table, filters: tuple[Condition, ...] = ()) -> Sample:
    """Return a sample of the rows that `where` keeps. A table is read for it only once."""
    state = table.path.stat()
    return _sample(table, filters, state.st_mtime_ns, state.st_size)


@lru_cache(maxsize=4)
def _sample(table: Table, filters: tuple[Condition, ...], *_state: int) -> Sample:
    named = [place for place, heading in enumerate(table.headings) if heading][:MOST_COLUMNS]
    try:
        block = table.sample({*named, *(place for place, _ in filters)})
    except InputError:  # the reader will say what is wrong, and on which line
        return Sample(Block(table, np.empty(0, np.int64), {}))
    return Sample(block.select(meeting(block, filters)))
