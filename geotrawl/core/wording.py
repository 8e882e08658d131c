"""Numbers and lists in sentences, rounded no further than leaves the sentence true."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import groupby

_MOST_PLACES = 4


def places(shares: Iterable[float], apart_from: Iterable[float] = (0.0, 1.0)) -> int:
    """Return the decimals at which percentages that differ also look different.

    That holds among the shares and against `apart_from`, such as a limit, all or nothing.
    """
    known = [share for share in shares if math.isfinite(share)]
    values = {round(100 * share, _MOST_PLACES) + 0.0 for share in (*known, *apart_from)}
    least = int(any(0 < abs(share) < 0.095 for share in known))
    for count in range(least, _MOST_PLACES):
        if len({round(value, count) + 0.0 for value in values}) == len(values):
            return count
    return _MOST_PLACES


def percent(share: float, decimals: int | None = None) -> str:
    decimals = places([share]) if decimals is None else decimals
    if math.isnan(share):
        return "unknown"
    if round(100 * share, decimals) == 0:
        return f"under {10**-decimals:.{decimals}f}%" if share > 1e-12 else "0%"
    return f"{100 * share:.{decimals}f}%".replace("-", "−")


def points(change: float, decimals: int) -> str:
    """Return a change of a share in percentage points, with its sign."""
    if math.isnan(change):
        return "unknown"
    rounded = round(100 * change, decimals)
    return f"{rounded:+.{decimals}f}".replace("-", "−") if rounded else "0"


def _three_digits(amount: float) -> str:
    digits = 2 - math.floor(math.log10(amount)) if amount > 0 else 0
    return f"{round(amount, digits):,.{max(digits, 0)}f}"


def area(km2: float) -> str:
    return f"{_three_digits(km2)} km²"


def tonnes(weight_t: float) -> str:
    if weight_t >= 1e6:
        return f"{_three_digits(weight_t / 1e6)} million t"
    return f"{_three_digits(weight_t)} t"


def series(names: Sequence[str], most: int = 6) -> str:
    """Join names as a sentence does, cutting a long list short."""
    shown = [*names[: most - 1], f"{len(names) - most + 1} more"] if names[most:] else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists them."""
    by_lower_case = {candidate.casefold(): candidate for candidate in known}
    wanted = name.casefold()
    nearest = get_close_matches(wanted, by_lower_case, n=1)
    nearest += [key for key in by_lower_case if wanted and key.startswith(wanted)]
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Known: {listing(by_lower_case.values(), 20) or 'none'}."


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def counted(number: int | float, noun: str) -> str:
    """Return "1 cell" or "1,200 cells"."""
    return f"{number:,.0f} {noun}" if round(number) == 1 else f"{number:,.0f} {noun}s"


def spanning(years: Sequence[int]) -> str:
    """Return "2020" or "2015–2020"."""
    return "–".join(map(str, dict.fromkeys([years[0], years[-1]])))


def in_spans(years: Sequence[int]) -> str:
    """Return "2015–2017 and 2020"."""
    runs = groupby(enumerate(years), lambda pair: pair[1] - pair[0])
    return series([spanning([year for _, year in run]) for _, run in runs], 4)


def percent_of_whole(share: float) -> str:
    """Return a percentage that never rounds a part to none or to all."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.1%}" if share < 0.1 or 0.99 < share < 1 else f"{share:.0%}"


_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_A-Za-z]+")
_PLAIN_LETTERS = str.maketrans(
    {"ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE", "ß": "ss", "ð": "d", "ł": "l"}
)


@lru_cache(maxsize=8192)
def words_in(name: str) -> tuple[str, ...]:
    """Return the words of a heading or label, in lower case and without accents.

    >>> words_in("Trawl.doorSpread..m."), words_in("Länge2")
    (('trawl', 'door', 'spread', 'm'), ('lange', '2'))
    """
    letters = unicodedata.normalize("NFKD", name[:200].translate(_PLAIN_LETTERS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return tuple(word.casefold() for word in _WORD.findall(plain))
