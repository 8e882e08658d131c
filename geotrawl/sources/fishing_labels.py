"""Columns in which pings say whether the vessel was fishing."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.table import Block
from geotrawl.sources.layout import Layout

ACTIVITIES = ("fishing", "fish", "hauling", "towing", "trawling")
FISHING_WORDS = ("1", "true", "t", "yes", "y", *ACTIVITIES)
OTHER_WORDS = (
    "0", "false", "no", "n", "s", "h", "steaming", "travel", "transit", "harbour", "harbor", "port",
    "not fishing", "not hauling", "nonfishing", "non fishing", "no fishing",
)  # fmt: skip


def _word(text: str) -> str:
    return name_key(text).removesuffix(".0").replace("_", " ").replace("-", " ")


def are_labels(texts: list[str]) -> bool:
    """Say whether a column's values tell fishing from other activity, in words."""
    words = set(map(_word, texts))
    negated = {f"{no} {word}" for no in ("not", "non", "no") for word in ACTIVITIES}
    return bool(words & negated) or (len(words) > 1 and bool(words & set(ACTIVITIES)))


def are_understood(texts: list[str]) -> bool:
    return bool(texts) and set(map(_word, texts)) <= {*FISHING_WORDS, *OTHER_WORDS}


def with_status(layout: Layout) -> Layout:
    """Take `STATUS` for the label if its words say so, as in ICES's small-scale fisheries data."""
    places = layout.table.columns.places("status")
    if len(places) != 1 or "fishing" in {*layout.found, *layout.source.columns}:
        return layout
    if any(place == places[0] for place, _ in layout.filters):
        return layout
    texts = layout.first_values(places)[places[0]]
    if are_understood(texts) and any("fishing" in _word(text) for text in texts):
        return replace(layout, found=layout.found | {"fishing": (places[0],)})
    return layout


def read_labels(layout: Layout, block: Block) -> NDArray[np.int8]:
    """Return 1 for fishing, 0 for anything else and −1 where the label is missing."""
    place = layout.found["fishing"][0]
    column = block.text(place)
    words = [_word(text) for text in column.categories]
    if declared := getattr(layout.source, "fishing_values", None):
        words = [name_key(text).removesuffix(".0") for text in column.categories]
        fishing = {name_key(value).removesuffix(".0") for value in declared}
    else:
        # R writes false as F, and vmstools writes fishing as f.
        is_state = heading_key(layout.heading("fishing")) == "sistate" or {"s", "h"} & set(words)
        fishing = {*FISHING_WORDS, *(["f"] if is_state and "t" not in words else [])}
        understood = {*fishing, *OTHER_WORDS, *(["f"] if "F" in column.categories else [])}
        block.refuse(
            np.array([*(word not in understood for word in words), False])[column.codes],
            place,
            f"does not say whether the vessel was fishing. List the values that mean fishing in "
            f"{layout.key}.fishing_values; this column holds {listing(column.categories)}.",
        )
    return np.array([*(word in fishing for word in words), -1], np.int8)[column.codes]
