"""AIS's ship types. A vessel's first rows have none, until a static message has been heard."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geotrawl.core.arithmetic import Flags
from geotrawl.io.tables.table import Block
from geotrawl.io.tables.where import meeting
from geotrawl.sources.layout import Layout
from geotrawl.sources.signatures import OTHER_SHIPS

OTHER_SHIP = "not a fishing vessel"

_UNTYPED = re.compile(r"0(\.0)?|undefined|unknown|not available.*|")


class Ships(NamedTuple):
    """The ids in a block of rows."""

    wanted: frozenset[str]
    unwanted: frozenset[str]
    """Unless some other row has them as wanted."""


def sort_ships(layout: Layout, block: Block) -> tuple[Flags, Flags, Ships | None]:
    """Flag the rows that `where` keeps so far, and among them those of other ships.

    A `where` on the ship type decides alone. Rows without a type go by their vessel's other rows.
    """
    if "ship_type" not in layout.found or "vessel" not in layout.found:
        return layout.wanted(block), np.zeros(len(block), bool), None
    place = layout.found["ship_type"][0]
    types, vessels = block.text(place), block.ids(layout.found["vessel"][0])
    words = [*(text.casefold().replace("_", " ") for text in types.categories), ""]
    untyped, other = (
        np.array([bool(pattern.fullmatch(word)) for word in words])[types.codes]
        for pattern in (_UNTYPED, OTHER_SHIPS)
    )

    def ids(chosen: Flags) -> frozenset[str]:
        return frozenset(
            vessels.categories[np.unique(vessels.codes[chosen & (vessels.codes >= 0)])]
        )

    kept = meeting(block, [each for each in layout.filters if each[0] != place])
    if on_type := [each for each in layout.filters if each[0] == place]:
        chosen = meeting(block, on_type)
        ships = Ships(ids(chosen), ids(untyped & ~chosen))
        return kept & (chosen | untyped), np.zeros(len(block), bool), ships
    return kept, other, Ships(ids(~other & ~untyped), ids(other))


def unwanted_ships(blocks: Sequence[Ships]) -> frozenset[str]:
    wanted = frozenset[str]().union(*(each.wanted for each in blocks))
    return frozenset[str]().union(*(each.unwanted for each in blocks)) - wanted
