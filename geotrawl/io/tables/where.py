"""The key `where`: keeping the rows that have one of some values under each of some headings."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import Problems
from geotrawl.core.settings import name_key
from geotrawl.io.tables.table import Block, Table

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


def unmatched(values: Iterable[str], present: Collection[str]) -> list[str]:
    """Return the values that equal none of the texts that are `present`."""
    known = set(map(_comparable, present))
    return [value for value in values if _comparable(value) not in known]
