"""Bytes as text, in UTF-8, UTF-16 or a Western European code page."""

import math

from charset_normalizer import CharsetMatch, from_bytes

# The library lists the encodings that fit. A few letters among numbers are too little for it to
# choose by language, so the lowest rank is taken: other text is hardly ever valid UTF-8.
_RANKS = {"utf_8": 0, "utf_16": 0, "utf_32": 0, "cp1252": 1, "latin_1": 2}
_UNMARKED_UTF_16 = {"utf_16_le": 3, "utf_16_be": 3}
_MESS_OF_MISREAD_UTF_16 = 3.0
"""On the library's scale. Text scores under it, and text of which every other byte is 0 over it."""


def _match(data: bytes, ranks: dict[str, int], most_mess: float) -> CharsetMatch | None:
    matches = from_bytes(
        data, cp_isolation=list(ranks), threshold=most_mess, preemptive_behaviour=False
    )
    return min(matches, key=lambda match: ranks[match.encoding], default=None)


def decode(data: bytes) -> str:
    """Return the text, without a byte-order mark. Any bytes give some text, if only as Latin-1."""
    return str(_match(data, _RANKS, math.inf))


def as_utf8(data: bytes) -> bytes:
    # Files that were joined end to end have a byte-order mark at each joint.
    return data if data.isascii() else decode(data).replace("\ufeff", "").encode()


def wide_encoding(start: bytes) -> str | None:
    """Return the encoding of a file in UTF-16 or UTF-32, whose bytes cannot be cut into lines.

    The start of any other file tells nothing, as its first accent may be a million lines down.
    """
    match = _match(start, _RANKS | _UNMARKED_UTF_16, _MESS_OF_MISREAD_UTF_16)
    return match.encoding if match and match.encoding.startswith(("utf_16", "utf_32")) else None
