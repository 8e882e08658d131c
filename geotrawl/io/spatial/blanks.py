"""Numbers that stand for no value, whether or not their file declares them."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.notes import Ledger, Note

_HUGE = 1e19
"""Fill values such as −3.4e38, 1e20 and 9.97e36 lie beyond this, and no measurement does."""
_CERTAIN = (-9999, -99999, -32768, -32767, -(2**31), 1 - 2**31)
_POSSIBLE = (-99, -99.9, -999, -999.9, -9999.9, 255, 999, 9999, 32767, 65535, 99999)
_NEGATIVE_CODES = (-1, -9, -9.9, -9.99, *(code for code in (*_CERTAIN, *_POSSIBLE) if code < 0))
_UNDERSHOOT = 0.05
"""Of the largest value. Cubic resampling rings by up to a few per cent beside a peak."""

_HOLDS = "{key}: {file} holds {codes:list 4}, which is taken to mean no value."
NODATA_KNOWN = Note("nodata-undeclared", "assumed", _HOLDS, ("key", "file"))
NODATA_GUESSED = Note(
    "nodata-guessed",
    "warning",
    _HOLDS + " To settle that, set {key}.nodata to the code, or to [].",
    ("key", "file"),
)


class Blanks:
    """Blanks the codes for no value, as a file is read piece by piece.

    A number such as −999 may be real. It is a code only if it stands apart from all the other
    values, which is known at the end: see `found_more`.
    """

    def __init__(self, declared: Sequence[float] | None = None) -> None:
        self._declared, self._guessed = declared, list[float]()
        self._counts, self._possible = Counter[float](), Counter[float]()
        self._low, self._high = np.inf, -np.inf

    def clean(self, values: Floats) -> Floats:
        """Return the values with NaN for every code that is known so far."""
        values = np.where(np.isfinite(values), values, np.nan)
        for code in self._declared or ():
            values[np.abs(values - code) <= 1e-7 * abs(code)] = np.nan  # float32 rounds the code
        odd = np.flatnonzero((values <= -99) | (values >= 255))
        rounded = values.flat[odd].clip(-1e300, 1e300).round(2)
        coded = (np.abs(rounded) > _HUGE) | np.isin(rounded, [*_CERTAIN, *self._guessed])
        self._counts.update(_tally(rounded[coded]))
        values.flat[odd[coded]] = np.nan
        possible = np.isin(rounded, _POSSIBLE) & ~coded
        self._possible.update(_tally(rounded[possible]))
        others = np.delete(values, odd[possible])
        self._low = np.fmin.reduce(others, initial=self._low)
        self._high = np.fmax.reduce(others, initial=self._high)
        return values

    def apart(self) -> dict[float, int]:
        """Return the possible codes that stand apart from all other values, with their counts."""
        if self._declared is not None or self._low > self._high:
            return {}
        largest = max(abs(self._low), abs(self._high))
        return {
            code: count
            for code, count in self._possible.items()
            if code < 0 <= self._low or abs(code) > max(2 * largest, 100)
        }

    def found_more(self) -> bool:
        """Say whether the values must be cleaned again, because further codes have shown."""
        more = self.apart()
        self._guessed += more
        self._possible.clear()
        if more:
            self._counts.clear()
        return bool(more)

    def report(self, file: str, key: str, ledger: Ledger) -> None:
        if not self._counts:
            return
        codes = [f"{code:g} ({count:,} times)" for code, count in self._counts.items()]
        ledger.say(
            NODATA_GUESSED if self._guessed else NODATA_KNOWN, key=key, file=file, codes=codes
        )


def _tally(values: Floats) -> dict[float, int]:
    distinct, counts = np.unique(values, return_counts=True)
    return dict(zip(distinct.tolist(), counts.tolist(), strict=True))


def are_no_amounts(values: Floats) -> Flags:
    """Mark the negative amounts that stand for none: codes, and what resampling leaves below zero.

    >>> are_no_amounts(np.array([400, -0.02, -9, -250])).tolist()
    [False, True, True, False]
    """
    slight = values >= -_UNDERSHOOT * np.fmax.reduce(values, initial=0)
    return (values < 0) & (slight | np.isin(values.round(2), _NEGATIVE_CODES))
