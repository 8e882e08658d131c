"""The key `where`: keeping the rows that have one of some values under each of some headings."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import Problems
from geotrawl.core.settings import name_key
from geotrawl.core.wording import suggest
from geotrawl.io.tables.table import Block, Table

_MOST_EXAMPLES = 5000
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,14})([.,][0-9]*)?")


class Condition(NamedTuple):
    """One entry of `where`, with the place of its column in one table."""

    place: int
    values: tuple[str, ...]


def _comparable(text: str) -> str | float:
    """Ids are text, so 007 is not 7; but 7.0 and 7,0 are, since many formats have only floats."""
    key = name_key(text)
    return float(key.replace(",", ".")) if _PLAIN_NUMBER.fullmatch(key) else key


def conditions_on(
    table: Table, where: Mapping[str, tuple[str, ...]], key: str, problems: Problems
) -> tuple[Condition, ...]:
    """Find the columns that the `where` of the setting `key` names. An absent one is a problem."""
    return tuple(
        Condition(place, values)
        for heading, values in where.items()
        for place in table.columns.named([heading], f"{key}.where", problems)
    )


def marked(block: Block, place: int, values: Iterable[str]) -> Flags:
    """Mark the rows that have one of some values in a column. An empty text marks the blanks."""
    wanted = set(map(_comparable, values))
    if not wanted:
        return np.zeros(len(block), bool)
    texts, codes = block.distinct(place)
    return np.array([_comparable(text or "") in wanted for text in texts.to_pylist()], bool)[codes]


def meeting(block: Block, conditions: Iterable[Condition]) -> Flags:
    """Mark the rows that meet every condition."""
    keep = np.ones(len(block), bool)
    for place, values in conditions:
        keep &= marked(block, place, values)
    return keep


@dataclass
class Offered:
    """What the columns that a `where` names have been seen to hold."""

    met: set[tuple[int, str | float]] = field(default_factory=set)
    """The number of an entry of `where`, with one of its values that some row has."""
    examples: dict[int, dict[str, None]] = field(default_factory=dict)

    def see(self, block: Block, conditions: Iterable[Condition]) -> "Offered":
        for number, (place, values) in enumerate(conditions):
            column, seen = block.text(place), self.examples.setdefault(number, {})
            texts = [*column.categories, *([""] if column.isna().any() else [])]
            both = set(map(_comparable, values)) & set(map(_comparable, texts))
            self.met |= {(number, value) for value in both}
            seen.update(dict.fromkeys(column.categories[: max(_MOST_EXAMPLES - len(seen), 0)]))
        return self

    def take_as_met(self, number: int, values: Iterable[str]) -> None:
        self.met |= {(number, _comparable(value)) for value in values}

    def merge(self, other: "Offered") -> None:
        self.met |= other.met
        for number, seen in other.examples.items():
            self.examples.setdefault(number, {}).update(seen)

    def refuse_absent(self, where: Mapping[str, Collection[str]], key: str, files: str) -> None:
        """Stop at a value that no row has: it may be misspelt."""
        problems = Problems()
        for number, (heading, values) in enumerate(where.items()):
            for value in values if number in self.examples else ():
                if (number, _comparable(value)) not in self.met:
                    unused = {_comparable(each): each for each in self.examples[number]}
                    others = [v for k, v in unused.items() if (number, k) not in self.met]
                    hint = suggest(value, others or unused.values())
                    if len(others) == 1:
                        hint = f"Did you mean '{others[0]}'?"
                    problems.add(
                        f"{key}.where: nothing in {files} has {heading} = '{value}'. {hint}"
                    )
        problems.raise_any()
