"""The ways in which a table's columns may give a time."""

from itertools import product

from geotrawl.core.columns import Cues
from geotrawl.core.frames import DAY, NO_TIME
from geotrawl.sources import vocabulary as words
from geotrawl.sources.understanding.reading import (
    HINTED,
    RULED_OUT,
    SILENT,
    Option,
    Places,
    Search,
    score_words,
)
from geotrawl.sources.understanding.sample import Values

_MOST = 4
_ANY_TIME = Cues((words.TIME,))
_NO_CLOCK = words.DURATION - {"hour"} | words.YEAR | words.MONTH | {"second", "sec"}
_PARTS = (
    (words.YEAR, 1900, 2100),
    (words.MONTH, 1, 12),
    (words.DAY, 1, 31),
    (frozenset({"hour", "hh"}), 0, 24),
    (frozenset({"minute", "min"}), 0, 59),
    (frozenset({"second", "sec"}), 0, 60),
)


def has_clock(search: Search, places: Places | None) -> bool:
    seconds = search.sample.seconds(places) if places else None
    return seconds is not None and bool((seconds[seconds != NO_TIME] % DAY).any())


def _is_named_time(values: Values) -> bool:
    return score_words(_ANY_TIME, values.words) >= HINTED


def _in_parts(columns: list[Values]) -> Places:
    """Return the year, month and day, with as many of hour, minute and second as there are."""
    places = []
    for names, low, high in _PARTS:
        own = (v.place for v in columns if names.intersection(v.words) and v.within(low, high))
        if (place := next(own, None)) is None:
            break
        places.append(place)
    return tuple(places) if len(places) >= 3 else ()


def time_options(search: Search, name: str, bare_numbers: bool = False) -> list[Option]:
    """Return the columns, and sets of them, that can be read as a time. A clock adds to the score.

    With `bare_numbers`, a count of days or seconds needs no heading that says so.
    """
    timed = [c.name for c in search.source.COLUMNS if c.kind.is_time or c.name in ("year", "month")]
    own = {place for each in timed for place in search.found.get(each, ())}
    columns = [*search.free(), *(v for at, v in search.sample.columns.items() if at in own)]
    clocks = [
        (values.place,)
        for values in columns
        if values.is_clock
        or (_is_named_time(values) and values.within(0, 235_959) and values.decimals == 0)
        if not _NO_CLOCK.intersection(values.words)
    ]
    stamps: list[Places] = [
        (values.place,)
        for values in columns
        if values.is_written_date
        or (values.within(1e4, 4e12) and (bare_numbers or _is_named_time(values)))
        if search.sample.seconds((values.place,)) is not None
    ]
    dates = [at for at in stamps if not has_clock(search, at)][:_MOST]
    if parts := _in_parts(columns):
        stamps, dates = [*stamps, parts, parts[:3]], [*dates, parts[:3]]
    joined = [
        date + clock for date, clock in product(dates, clocks[:_MOST]) if clock[0] not in date
    ]
    options = []
    for places in dict.fromkeys([*stamps, *joined]):
        # A year, month and day are a date whatever else their words might mean.
        telling = places[3:4] if len(places) == 4 else () if places[2:] else places
        score = search.score(name, telling) if telling else SILENT
        if score > RULED_OUT and search.sample.seconds(places) is not None:
            written = search.sample.columns[places[0]].is_written_date or len(places) > 2
            options.append(Option(score + 4 * has_clock(search, places) + written / 4, places))
    return options
