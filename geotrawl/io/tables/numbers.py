"""Numbers as people write them: decimal commas, thousands separators and other minus signs."""

import re
import unicodedata
from collections.abc import Collection, Iterable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from geotrawl.core.columns import Column
from geotrawl.io.tables.table import Block

_NO_NUMBER = {"", "-", ".", "na", "n/a", "n.a.", "nan", "none", "null"}
_PLAIN = re.compile(r"[-+]?(\d+([.,]\d*)?|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}(?P<group>[., '’])\d{3}((?P=group)\d{3})*"
    r"((?!(?P=group))(?P<mark>[.,])\d*)?",
    re.ASCII,
)
_OTHER_MARK = {".": ",", ",": "."}
_REMEDY = "Correct it, or leave it empty if it is unknown."


def plain_form(text: str) -> str:
    """Return text with ordinary digits, spaces and minus signs."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip()


def is_either(text: str) -> bool:
    """Say whether a number's one mark could be a decimal mark or a thousands separator."""
    return bool(_EITHER.fullmatch(text))


def _read(text: str) -> tuple[float, str | None] | None:
    """Return a number and the decimal mark that it proves. A mark in doubt is read as decimal."""
    if _PLAIN.fullmatch(text):
        mark = None if is_either(text) else next((mark for mark in ".," if mark in text), None)
        return float(text.replace(",", ".")), mark
    if grouped := _GROUPED.fullmatch(text):
        value = float(text.replace(grouped["group"], "").replace(",", "."))
        return value, grouped["mark"] or _OTHER_MARK.get(grouped["group"])
    return None


def read_number(text: str) -> float:
    """Return one number, in which a single mark is the decimal mark; NaN if it is none."""
    return (_read(plain_form(text)) or (np.nan,))[0]


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that a column proves; none unless it is mostly numbers."""
    forms = {plain_form(text) for text in texts}
    read = [_read(form) for form in forms if form.casefold() not in _NO_NUMBER]
    if 2 * read.count(None) > len(read):
        return set()
    return {number[1] for number in read if number and number[1]}


def _read_texts(block: Block, place: int, small: bool) -> tuple[NDArray, NDArray[np.bool_]]:
    distinct, codes = block.distinct(place)
    table = block.table
    if table.decimal == ".":
        try:
            values = distinct.cast(pa.float64()).to_numpy(zero_copy_only=False)
            return values[codes], np.zeros(len(codes), bool)
        except pa.ArrowInvalid:
            pass
    texts = [plain_form(text or "") for text in distinct.to_pylist()]
    read = [_read(text) for text in texts]
    values = np.array([number[0] if number else np.nan for number in read], dtype=float)
    bad = np.isnan(values) & np.array([t.casefold() not in _NO_NUMBER for t in texts], dtype=bool)
    marks = {number[1] for number in read if number and number[1]}
    if table.decimal and (table.decimal_declared or not marks):
        marks = {table.decimal}
    for mark in () if small else ".,":
        either = np.array([mark in text and is_either(text) for text in texts], dtype=bool)
        if marks == {_OTHER_MARK[mark]}:
            values[either] = np.rint(values[either] * 1000)
        # Points that every number has are decimal points; among whole numbers they may not be.
        elif marks != {mark} and (
            marks
            or mark == ","
            or table.may_group_by_points
            or (np.isfinite(values) & ~either).any()
        ):
            block.refuse(
                either[codes],
                place,
                "may have a decimal mark or a thousands separator. Save the file without "
                'thousands separators, or, in an [[effort]] block, set decimal = "." or ",".',
            )
    return values[codes], bad[codes]


def try_numbers(
    block: Block, place: int, *, small: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return a column's numbers, NaN where missing or unreadable, and which are unreadable.

    `small` numbers, such as degrees and knots, have no thousands to separate.
    """
    column = block.columns[place]
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        values = column.to_numpy(zero_copy_only=False).astype(float, copy=False)
        bad = np.zeros(len(values), bool)
    else:
        values, bad = _read_texts(block, place, small)
    endless = np.isinf(values)
    return (np.where(endless, np.nan, values), bad | endless) if endless.any() else (values, bad)


def is_one_of(block: Block, place: int, words: Collection[str]) -> NDArray[np.bool_]:
    """Mark the rows whose text, in lower case, is among `words`."""
    if pa.types.is_floating(block.columns[place].type) and all(map(str.isalpha, words)):
        return np.zeros(len(block), bool)
    texts, codes = block.distinct(place)
    return np.array([(text or "").casefold() in words for text in texts.to_pylist()], bool)[codes]


def numbers(
    block: Block, place: int, *, small: bool = False, missing: Collection[str] = ()
) -> NDArray[np.float64]:
    """Return a column's numbers, NaN where missing. Stop at other text.

    `missing` lists further words, in lower case, that stand for no value.
    """
    values, bad = try_numbers(block, place, small=small)
    if missing and bad.any():
        bad = bad & ~is_one_of(block, place, missing)
    block.refuse(bad, place, f"is not a number. {_REMEDY}")
    return values


def known_numbers(block: Block, place: int, column: Column) -> NDArray[np.float64]:
    """Return a declared column's numbers, NaN where it has one of its blank codes."""
    small = column.small or column.kind.is_coordinate
    values = numbers(block, place, small=small, missing=column.blank_words)
    if codes := column.blank_numbers:
        return np.where(np.isin(values, codes), np.nan, values)
    return values


def checked_numbers(block: Block, place: int, column: Column) -> NDArray[np.float64]:
    """As `known_numbers`, but stop at a number outside the column's limits."""
    values, (low, high) = known_numbers(block, place, column), column.limits
    if low is not None:
        fault = "is negative" if low == 0 else f"is below {low:g}"
        block.refuse(values < low, place, f"{fault}, which is not possible here. {_REMEDY}")
    if high is not None:
        block.refuse(values > high, place, f"is above {high:g}, the most possible here. {_REMEDY}")
    if block.excused is None:
        return values
    least, most = -np.inf if low is None else low, np.inf if high is None else high
    return np.where((values < least) | (values > most), np.nan, values)
