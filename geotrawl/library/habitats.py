"""What the names of habitats, and the headings of their maps, say about them."""

import re
from collections.abc import Iterable

_NO_CLASS = re.compile(
    r"|n/?a|nan|null|none|-+|\?|unnamed|unknown|undefined|unclassified"
    r"|not? ?(data|class(ified)?|applicable|available)"
)
_SENSITIVE = re.compile(
    r"reef|biogenic|\brock|bedrock|coral|sponge|ma[eë]rl|sea ?grass|eelgrass|posidonia|zostera"
)
# The MSFD's broad types are what its limit is set for. A substrate lumps several of them.
_HEADINGS = ("^msfd.*(bbht|bht)|^bbht|^bht", "^msfd", "^habitat", "^eunis", "^substrate")


def names_a_habitat(name: str) -> bool:
    """Whether a label is more than a map's mark for no class, such as EUSeaMap's "Na"."""
    return not _NO_CLASS.fullmatch(name.strip().casefold())


def is_sensitive(habitat: str) -> bool:
    """Whether it is a reef or the like, for which the rates of soft sediments do not hold."""
    return bool(_SENSITIVE.search(habitat.casefold()))


def habitat_heading(headings: Iterable[str]) -> str | None:
    """Return the column of a map that best names its habitats."""
    keys = {heading: re.sub(r"[\W_]", "", heading.casefold()) for heading in headings}
    return next(
        (h for pattern in _HEADINGS for h, key in keys.items() if re.search(pattern, key)), None
    )
