"""Columns in which pings say whether the vessel was fishing."""

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.settings import name_key
from geotrawl.core.wording import listing
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.table import Block
from geotrawl.sources.layout import Layout
from geotrawl.sources.signatures import FISHING_WORDS, OTHER_ACTIVITIES, label_word

_YES = FISHING_WORDS | {"1", "true", "t", "yes", "y"}
_NO = OTHER_ACTIVITIES | {"0", "false", "no", "n", "s", "h"}


def read_labels(layout: Layout, block: Block) -> NDArray[np.int8]:
    """Return 1 for fishing, 0 for anything else and −1 where the label is missing."""
    place = layout.found["fishing"][0]
    column = block.text(place)
    words = [label_word(text) for text in column.categories]
    if declared := getattr(layout.source, "fishing_values", None):
        words = [name_key(text).removesuffix(".0") for text in column.categories]
        fishing = {name_key(value).removesuffix(".0") for value in declared}
    else:
        # R writes false as F, and vmstools writes fishing as f.
        is_state = heading_key(layout.heading("fishing")) == "sistate" or {"s", "h"} & set(words)
        fishing = {*_YES, *(["f"] if is_state and "t" not in words else [])}
        understood = {*fishing, *_NO, *(["f"] if "F" in column.categories else [])}
        block.refuse(
            np.array([*(word not in understood for word in words), False])[column.codes],
            place,
            f"does not say whether the vessel was fishing. List the values that mean fishing in "
            f"{layout.key}.fishing_values; this column holds {listing(column.categories)}.",
        )
    return np.array([*(word in fishing for word in words), -1], np.int8)[column.codes]
