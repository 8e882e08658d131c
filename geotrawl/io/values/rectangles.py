"""ICES rectangle codes, and those that a spreadsheet has taken for numbers (37E9 as 3.7E+10)."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.notes import Ledger, Note
from geotrawl.grid.codes import rectangle_bounds
from geotrawl.grid.lattice import Bounds
from geotrawl.io.tables.numbers import plain_form
from geotrawl.io.tables.table import Block

_NUMBER = re.compile(r"[0-9]+([.,][0-9]+)?(E\+?[0-9]{1,3})?")
_ONE_DIGIT = re.compile(r"[1-9]E\+[0-9]+")
_TWO_DIGITS = re.compile(r"[1-9][.,][0-9]+E\+?[0-9]+")
_SUBAREA = re.compile(r"(?:27[._ ])?(0?[0-9]{1,2}|[IVX]+)")
_IBERIAN_NORTH = 43.0
"""Subarea 9, the only one with rows 01 to 09 in column E, lies south of this latitude."""

RECOVERED = Note(
    "rectangles-recovered",
    "info",
    "{file}: rectangle codes that a spreadsheet had turned into numbers (37E9 into 3.7E+10) were "
    "recovered.",
)


@lru_cache(maxsize=2**14)
def box_of(code: str) -> Bounds | None:
    try:
        return rectangle_bounds(code)
    except ValueError:
        return None


def candidates(text: str, *, rounded: bool = False, ninths: bool = False) -> list[str]:
    """Return the codes in column E that have the value of a number, or were `rounded` to it."""
    if not _NUMBER.fullmatch(text[:120]) or len(text) > 120 or text == "99":
        return []  # 99 is a common code for "unknown", and 99E0 lies under the polar ice
    value = Decimal(text.replace(",", "."))
    slack = Decimal(5).scaleb(value.adjusted() - 1) if rounded else 0
    powers = range(max(value.adjusted() - 2, 0), min(value.adjusted() + 1, 100))
    codes = []
    for power in powers:
        for row in range(1, 100):
            exact = Decimal(row).scaleb(power)
            if abs(exact - value) <= slack and f"{exact:.0E}" == f"{value:.0E}":
                codes.append(f"{row:02}E{power}")
                if ninths and power < 10:
                    codes.append(f"{row:02}E0{power}")
    return [code for code in codes if box_of(code)]


def _fits_division(box: Bounds, division: str) -> bool:
    subarea = _SUBAREA.match(division.upper())
    if not subarea:
        return True
    return (box[1] < _IBERIAN_NORTH) == (subarea[1].lstrip("0") in ("9", "IX"))


def _settle(
    codes: Sequence[str], lon: float, lat: float, division: str, bounds: Bounds | None
) -> Sequence[str]:
    """Narrow candidates by a row's position, then its division, then the study area."""
    west, south, east, north = bounds or (-180, -90, 180, 90)
    east += 360 * (east < west)
    tests = (
        lambda box: box[0] <= lon <= box[2] and box[1] <= lat <= box[3],
        lambda box: _fits_division(box, division),
        lambda box: (
            box[3] > south
            and box[1] < north
            and any(box[2] + turn > west and box[0] + turn < east for turn in (0, 360))
        ),
    )
    for test in tests:
        codes = [code for code in codes if test(box_of(code))] or codes
    return codes


def read_rectangles(
    block: Block,
    place: int,
    ledger: Ledger,
    *,
    position: tuple[NDArray[np.float64], NDArray[np.float64]] | None = None,
    division: int | None = None,
    bounds: Bounds | None = None,
) -> tuple[pd.Categorical, NDArray[np.bool_]]:
    """Return each row's rectangle, and which rows hold text that is not one."""
    column = block.text(place)
    texts = [plain_form(text).upper().replace(" ", "") for text in column.categories]
    ninths = any(len(text) == 5 and box_of(text) for text in texts)
    # Where other numbers show two digits, 4E+10 is exact; else it may be 37E9 rounded.
    exact = any(_TWO_DIGITS.fullmatch(text) for text in texts)
    codes = np.array([*(text if box_of(text) else None for text in texts), None])[column.codes]
    for number, text in enumerate(texts):
        rounded = not exact and bool(_ONE_DIGIT.fullmatch(text))
        options = [] if box_of(text) else candidates(text, rounded=rounded, ninths=ninths)
        if not options:
            continue
        ledger.say(RECOVERED, file=block.table.file)
        rows = np.flatnonzero(column.codes == number)
        if len(options) == 1:
            codes[rows] = options[0]
            continue
        divisions = None if division is None else block.text(division)
        for row in rows:
            lon, lat = (position[0][row], position[1][row]) if position else (np.nan, np.nan)
            named = "" if divisions is None else str(divisions[row])
            codes[row], *others = _settle(options, lon, lat, named, bounds)
            if others:
                block.refuse(
                    np.arange(len(block)) == row,
                    place,
                    "is a rectangle code that a spreadsheet has turned into a number, and could be "
                    f"{' or '.join([codes[row], *others])}. Export the column again as text, or "
                    "set region.bounds so that only one is inside.",
                )
    rectangles = pd.Categorical(codes)
    return rectangles, (rectangles.codes < 0) & (column.codes >= 0)


def boxes_of(rectangles: pd.Categorical) -> NDArray[np.float64]:
    """Return (west, south, east, north) in each row; NaN where there is no rectangle."""
    return np.array([*map(box_of, rectangles.categories), (np.nan,) * 4])[rectangles.codes]
