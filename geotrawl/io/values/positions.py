"""Longitudes and latitudes: decimal, in degrees and minutes, packed, or in several columns."""

import re
from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from geotrawl.io.tables.numbers import plain_form, try_numbers
from geotrawl.io.tables.table import Block

Axis: TypeAlias = Literal["lon", "lat"]

_NUMBER = r"(\d+(?:[.,]\d*)?)"
_ANGLE = re.compile(
    rf"([NSEW]?) ?([-+]?){_NUMBER}(?:[°OD: -]+{_NUMBER}(?:['′’: -]+{_NUMBER})?)?"
    r"""[°O'′’"″” ]*([NSEW]?)""",
    re.ASCII,
)
_SIGNS = {"lon": {"": 1, "E": 1, "W": -1}, "lat": {"": 1, "N": 1, "S": -1}}
_NEGATIVE_QUADRANTS = {False: {"lon": (5, 7), "lat": (3, 5)}, True: {"lon": (3, 4), "lat": (2, 3)}}
"""Clockwise from the north-east, they are 1, 3, 5 and 7 (WMO, MEDITS), or else 1 to 4."""


def angle_in(text: str, axis: Axis) -> float:
    """Read text such as 54°30.5'N. The sign is kept apart, so that 0°30'W stays west."""
    text = plain_form(text[:60].replace("º", "°")).upper()
    text = re.sub(r"^(?:\(([0-9.,]+)\)|([0-9.,]+)-)$", r"-\1\2", text)  # as accountants write it
    match = _ANGLE.fullmatch(text)
    # A last O is east in Dutch and German but west in French and Spanish.
    if not match or text.endswith("O") or (side := match[1] + match[6]) not in _SIGNS[axis]:
        return np.nan
    degrees, minutes, seconds = (float((n or "0").replace(",", ".")) for n in match.group(3, 4, 5))
    if minutes >= 60 or seconds > 60:
        return np.nan
    sign = -1 if match[2] == "-" else _SIGNS[axis][side]
    return sign * (degrees + minutes / 60 + seconds / 3600)


def _one_column(block: Block, place: int, axis: Axis) -> tuple[NDArray, NDArray[np.bool_]]:
    values, bad = try_numbers(block, place, small=True)
    if bad.any():
        texts, codes = block.distinct(place)
        angles = np.array([angle_in(text or "", axis) for text in texts.to_pylist()])
        values = np.where(bad, angles[codes], values)
    return values, bad & np.isnan(values)


def _hemispheres(block: Block, place: int, axis: Axis) -> NDArray[np.float64] | None:
    if "quad" in block.table.headings[place].casefold():
        quadrants = try_numbers(block, place)[0]
        negative = _NEGATIVE_QUADRANTS[bool(np.isin(quadrants, (2, 4)).any())][axis]
        return np.where(np.isin(quadrants, negative), -1.0, 1.0)
    texts, codes = block.distinct(place)
    letters = [(text or "")[:1].upper() for text in texts.to_pylist()]
    if not any(letter.isalpha() for letter in letters):
        return None
    return np.array([_SIGNS[axis].get(letter or "?", np.nan) for letter in letters])[codes]


def _unpack(values: NDArray[np.float64], packing: str) -> NDArray[np.float64]:
    degrees, rest = np.divmod(np.abs(values), 100 if packing == "ddmm" else 10_000)
    minutes, seconds = (rest, 0 * rest) if packing == "ddmm" else np.divmod(rest, 100)
    angle = np.where((minutes < 60) & (seconds < 60), degrees + minutes / 60, np.nan)
    return np.copysign(angle + seconds / 3600, values)


def coordinate(
    block: Block,
    places: Sequence[int],
    axis: Axis,
    packing: str = "degrees",
    *,
    strict: bool = False,
) -> NDArray[np.float64]:
    """Return degrees, NaN where missing. Text that is no angle is NaN too, unless `strict`."""
    values, bad = _one_column(block, places[0], axis)
    if strict:
        block.refuse(bad, places[0], "is not a position. Write it as 54.5083 or 54°30.5'N.")
    if packing != "degrees":
        values = _unpack(values, packing)
    for step, place in enumerate(places[1:], 1):
        if (sides := _hemispheres(block, place, axis)) is not None:
            values = np.where(np.signbit(values), values, values * sides)
            continue
        sixtieths, bad = try_numbers(block, place, small=True)  # minutes, then seconds
        sixtieths = np.where(bad | (np.abs(sixtieths) > 60), np.nan, np.nan_to_num(sixtieths))
        negative = np.signbit(values) | (sixtieths < 0)
        values = np.where(negative, -1, 1) * (np.abs(values) + np.abs(sixtieths) / 60**step)
    return values


def to_western(lon: NDArray[np.float64]) -> NDArray[np.float64]:
    """Move longitudes of 180–360° to the west, to the very numbers that a ±180° file has."""
    eastern = (lon > 180) & (lon <= 360)
    return np.where(eastern, np.round(lon - 360, 11), lon) if eastern.any() else lon


def check_globe(
    block: Block, lon: NDArray[np.float64], lat: NDArray[np.float64], place: int
) -> None:
    """Stop, naming the likely cause, if most positions are off the globe.

    `place` is the latitude's column. A few wild positions are left for the cleaning to count.
    """
    known = np.isfinite(lon) & np.isfinite(lat) & (lat != 91)
    off = known & ((np.abs(lat) > 90) | (np.abs(lon) > 360))
    if 2 * off.sum() <= known.sum():
        return
    x, y = np.abs(lon[off]), np.abs(lat[off])
    if np.mean((x <= 90) & (y <= 360)) > 0.9:
        cause = "Latitude and longitude seem swapped: exchange their headings"
    elif np.mean((x <= 18_000) & (y <= 9000) & (x % 100 < 60) & (y % 100 < 60)) > 0.9:
        cause = (
            "The positions seem to be packed degrees and minutes: if so, set "
            'units = { position = "ddmm" } in the [[effort]] block'
        )
    else:
        cause = (
            "The positions seem to be projected metres: convert them to WGS84 degrees, or, for "
            'pings and tows, set crs (if packed as 543030, set units = { position = "ddmmss" })'
        )
    block.refuse(off, place, f"is not part of a position on the globe. {cause}.")
