"""The search for a table's columns: scoring candidates, taking one, or asking."""

import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geotrawl.core.columns import Column, Cues
from geotrawl.core.notes import Answer, Note, Question, Remark
from geotrawl.core.wording import listing
from geotrawl.io.tables.headings import ColumnPlaces
from geotrawl.sources import units
from geotrawl.sources.settings import Source
from geotrawl.sources.understanding.sample import Sample, Values
from geotrawl.sources.vocabulary import MEANINGFUL, NAMING

Places = tuple[int, ...]

RULED_OUT, SILENT, HINTED, NAMED = -1.0, 0.0, 1.0, 2.0
"""What a heading says for a column: nothing, by a part of a word, or by whole words."""

_SIZE_CLASS = re.compile(
    r"(?i)\s*(VL\w+|[\[(]?[\d.,]+ ?(m ?)?(-|–|to).*|([<>≤≥]|over|under|[uo]\d).*|.*\+ ?m?)"
)

WHICH_COLUMN = Question(
    "which-column", "{file}: {doubt} Which holds {name}? It could be {shown}.", ()
)
WHICH_UNIT = Question("which-unit", "{file}: what is the unit of {shown}?", ())
INFERRED = Note(
    "columns-inferred",
    "assumed",
    "{key}: going by words and values, {matches:list 20}. `columns` and `units` overrule that.",
    public=("key", "matches"),
)


class Option(NamedTuple):
    score: float
    places: Places


@dataclass(frozen=True)
class Reading:
    """What a table's columns hold. Tables of one source with the same headings share it."""

    found: ColumnPlaces
    units: Mapping[str, str]
    """By name, the units that the values or the format show, and the heading does not."""
    packing: str
    inferred: tuple[str, ...]
    """In words, all that does not follow from known headings."""
    by_values: frozenset[str]
    """The names for whose column no heading speaks."""
    doubts: Mapping[str, Remark]
    """By the name that is in doubt."""
    rows: int
    """Of the sample that it rests on."""


def score_words(cues: Cues | None, words: Sequence[str]) -> float:
    """Return how strongly a heading's words speak for a column.

    >>> cues = Cues((frozenset({"lat"}),), never=frozenset({"port"}))
    >>> [score_words(cues, w) for w in (["gps", "lat"], ["ddlat"], ["x7"], ["port", "lat"])]
    [2.0, 1.0, 0.0, -1.0]
    """
    if cues is None:
        return RULED_OUT
    if _hit(cues.never, words) == NAMED or any(w in "".join(words) for w in cues.never if w[5:]):
        return RULED_OUT
    if score := min(_hit(group, words) for group in cues.needed):
        return score + 0.5 * bool(_hit(cues.better, words))
    return RULED_OUT if MEANINGFUL.intersection(words).difference(*cues.needed) else SILENT


def _hit(group: frozenset[str], words: Sequence[str]) -> float:
    if group.intersection(words):
        return NAMED
    return HINTED * any(
        cue in word if cue[4:] else cue[2:] and (word.startswith(cue) or word.endswith(cue))
        for word in words
        if word not in MEANINGFUL
        for cue in group
    )


def leaders(options: Iterable[Option]) -> list[Places]:
    """Return the options that share the best score."""
    options = list(options)
    best = max((score for score, _ in options), default=0)
    return [places for score, places in options if score == best]


@dataclass
class Search:
    source: Source
    key: str
    sample: Sample
    found: ColumnPlaces
    units: dict[str, str] = field(default_factory=dict)
    packing: str = ""
    remarks: dict[str, str] = field(default_factory=dict)
    by_values: set[str] = field(default_factory=set)
    doubts: dict[str, Remark] = field(default_factory=dict)

    def reading(self) -> Reading:
        packing = self.source.units.position or self.packing or "degrees"
        inferred, by_values = tuple(self.remarks.values()), frozenset(self.by_values)
        return Reading(
            self.found, self.units, packing, inferred, by_values, self.doubts, len(self.sample)
        )

    def column(self, name: str) -> Column | None:
        return next((column for column in self.source.COLUMNS if column.name == name), None)

    def values(self, name: str) -> Values | None:
        """Return the first column that a name has been given, unless it is empty."""
        return self.sample.columns.get(self.found[name][0]) if name in self.found else None

    def is_stated(self, name: str) -> bool:
        return name in self.source.columns

    def is_open(self, name: str) -> bool:
        """Say whether a name is one of this kind of file, and has no column with values yet."""
        wanted = self.column(name) is not None and not self.is_stated(name)
        unsampled = name in self.found and self.found[name][0] not in self.sample.block.columns
        return wanted and self.values(name) is None and name not in self.doubts and not unsampled

    def free(self) -> list[Values]:
        taken = {place for places in self.found.values() for place in places}
        return [values for place, values in self.sample.columns.items() if place not in taken]

    def score(self, name: str, places: Places) -> float:
        column = self.column(name)
        words = [word for place in places for word in self.sample.columns[place].words]
        return score_words(column.cues if column else None, words)

    def options(
        self, name: str, fits: Callable[[Values], object], least: float = SILENT
    ) -> list[Option]:
        """Return the free columns whose heading scores at least so much, and whose values fit."""
        scored = ((self.score(name, (values.place,)), values) for values in self.free())
        return [Option(n, (values.place,)) for n, values in scored if n >= least and fits(values)]

    def headings(self, places: Places) -> list[str]:
        return [self.sample.table.headings[place] for place in places]

    def take(self, name: str, places: Places) -> None:
        if self.found.get(name) != places:
            self.found[name] = places
            self.remarks[name] = f"{name} is {' + '.join(map(repr, self.headings(places)))}"
            if self.score(name, places) <= SILENT:
                self.by_values.add(name)

    def states_unit(self, name: str) -> bool:
        """Say whether the pipeline, the heading or the format gives a column's unit."""
        column, (heading, *_) = self.column(name), self.headings(self.found[name])
        assert column and column.unit and column.unit_key
        stated = units.stated_units(heading, units.DIMENSIONS[column.unit])
        implied = column.implied_unit(heading)
        return bool(getattr(self.source.units, column.unit_key) or stated or implied)

    def take_unit(self, name: str, unit: str) -> None:
        self.units[name] = unit
        self.remarks[f"{name} unit"] = f"{name} is in {unit}"

    def choose(self, name: str, options: Iterable[Option], ask: bool = True) -> None:
        """Take the best option. If several are as good and differ, ask, or else take none."""
        best = leaders(options)
        first = [self.sample.columns[place] for place in best[0]] if best else []
        if best and all(_are_copies(first, [self.sample.columns[p] for p in b]) for b in best):
            self.take(name, best[0])
        elif best and ask:
            self.ask(name, best, "several columns fit.")

    def setting(self, *steps: str) -> str:
        """Return the key that sets something of this table. Logbooks may stand beside pings."""
        block, _, beside = self.key.partition(".")
        prefix = "logbook_" if beside and steps[0] == "columns" else ""
        return f"{block}.{prefix}{'.'.join(steps)}"

    def as_value(self, places: Places) -> str:
        headings = self.headings(places)
        return json.dumps(headings if headings[1:] else headings[0], ensure_ascii=False)

    def ask_unit(self, name: str, possible: Sequence[str]) -> None:
        column, values = self.column(name), self.values(name)
        assert column and column.unit_key and values
        answers = [Answer(self.setting("units", column.unit_key), f'"{x}"') for x in possible]
        self.doubts[name] = WHICH_UNIT(answers, file=self.sample.table.file, shown=values.shown())

    def ask(
        self, name: str, options: Sequence[Places], doubt: str, more: Sequence[Answer] = ()
    ) -> None:
        answers, shown = [], []
        for places in options[:8]:
            answers.append(Answer(self.setting("columns", name), self.as_value(places)))
            shown.append(" with ".join(self.sample.columns[place].shown() for place in places))
        self.doubts[name] = WHICH_COLUMN(
            [*answers, *more],
            file=self.sample.table.file,
            doubt=doubt,
            name=name,
            shown=listing(shown),
        )

    def drop_size_classes(self) -> None:
        """Leave a vessel's length or power unread where it is a class, such as VL2440 or 12-18."""
        for name in ("length_m", "kw"):
            if (values := self.values(name)) and not self.is_stated(name):
                texts = [text for text in values.texts if re.search(r"\d", text)]
                if texts and all(map(_SIZE_CLASS.fullmatch, texts)):
                    del self.found[name]

    def take_by_signature(self) -> None:
        """Take the columns of codes and words, such as gears, that their values give away."""
        for name in ("ship_type", "fishing", "metier", "gear", "csquare", "rectangle"):
            column = self.column(name)
            if column is None or column.signature is None or not self.is_open(name):
                continue
            if name == "gear" and not self.is_open("metier"):
                continue
            options = []
            for values in self.free():
                score = self.score(name, (values.place,))
                if score > RULED_OUT and column.signature(values.texts):
                    # Of a gear and its group, the finer says more.
                    options.append(
                        Option(NAMED + 1 + score + values.distinct / 1e6, (values.place,))
                    )
                elif score >= NAMED and _is_only_named(values, column):
                    options.append(Option(score + (values.numbers is None) / 4, (values.place,)))
            if options:
                self.take(name, leaders(options)[0])

    def take_by_heading(self, *names: str) -> None:
        """Take columns with no signature, where one heading names them and the values allow."""
        for name in filter(self.is_open, names):
            column = self.column(name)
            assert column is not None
            self.choose(name, self.options(name, column_allows(column), NAMED), ask=False)


def column_allows(column: Column) -> Callable[[Values], bool]:
    def allows(values: Values) -> bool:
        if column.usual is None:
            return bool(np.mean(values.codes >= 0) > 0.5)
        real = values.known_numbers[~np.isin(values.known_numbers, column.blank_numbers)]
        return bool(len(real) and column.usual[0] <= np.median(real) <= column.usual[1])

    return allows


def _is_only_named(values: Values, column: Column) -> bool:
    """Say whether a heading leaves no doubt, as gear_name does and gear_depth does not."""
    assert column.cues is not None
    if set(values.words).difference(NAMING, *column.cues.needed, column.cues.better):
        return False
    if column.name == "fishing":
        marks = {text.casefold().removesuffix(".0") for text in values.texts}
        is_flag = marks <= {"0", "1", "true", "false", "yes", "no", "y", "n", "t", "f"}
        return is_flag and bool(column.cues.better.intersection(values.words))
    return column.name in ("gear", "ship_type") and values.decimals == 0 and values.distinct < 200


def _are_copies(first: Sequence[Values], second: Sequence[Values]) -> bool:
    return len(first) == len(second) and all(
        a.texts == b.texts and np.array_equal(a.codes, b.codes)
        for a, b in zip(first, second, strict=True)
    )
