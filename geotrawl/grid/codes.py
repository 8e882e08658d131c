"""ICES rectangle and C-square codes, both ways."""

import re

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.labels import labelled
from geotrawl.grid.geodesy import wrap_longitude

# From 44°W: A0–A3, then ten columns a letter, with no letter I, as far as M8.
_COLUMNS = [f"A{digit}" for digit in range(4)]
_COLUMNS += [f"{letter}{digit}" for letter in "BCDEFGHJKLM" for digit in range(10)][:-1]
_WEST, _SOUTH, _ROWS = -44, 36, 99
_RECTANGLE = re.compile(r"([0-9]{2})([A-M][0-9])([1-9])?")

CSQUARE_SIZES = (10.0, 5.0, 1.0, 0.5, 0.1, 0.05, 0.01, 0.005, 0.001)
_CSQUARE = re.compile(r"[1357][0-8][01][0-9](:[1-4][0-9]{2}){0,4}(:[1-4])?")


@labelled(dtype="U4")
def rectangle_code(lon: ArrayLike, lat: ArrayLike) -> NDArray[np.str_]:
    """Return the ICES rectangle of each point, or empty text outside the ICES area.

    A rectangle owns its south and west edges.
    """
    column = np.floor(wrap_longitude(lon)) - _WEST
    row = np.floor(2 * np.asarray(lat, dtype=float)) - 2 * _SOUTH + 1
    inside = (column >= 0) & (column < len(_COLUMNS)) & (row >= 1) & (row <= _ROWS)
    rows = np.array([f"{n:02d}" for n in range(_ROWS + 1)])[np.where(inside, row, 0).astype(int)]
    columns = np.array(_COLUMNS)[np.where(inside, column, 0).astype(int)]
    return np.where(inside, np.strings.add(rows, columns), "")


@labelled(gives=[()] * 4)
def rectangle_bounds(code: str) -> tuple[float, float, float, float]:
    """Return (west, south, east, north) of a rectangle, or of its ninth if it has a fifth digit.

    Ninths count down each column from the north-west. Raises `ValueError` for any other text.
    """
    match = _RECTANGLE.fullmatch(code.strip().upper())
    if not match or match[1] == "00" or match[2] not in _COLUMNS:
        raise ValueError(f"'{code}' is not an ICES rectangle such as 37F3")
    west = float(_WEST + _COLUMNS.index(match[2]))
    south = _SOUTH + (int(match[1]) - 1) / 2
    if not match[3]:
        return west, south, west + 1, south + 0.5
    across, down = divmod(int(match[3]) - 1, 3)
    return (
        west + across / 3,
        south + (2 - down) / 6,
        west + (across + 1) / 3,
        south + (3 - down) / 6,
    )


@labelled(dtype="U20")
def csquare_code(lon: ArrayLike, lat: ArrayLike, size: float = 0.05) -> NDArray[np.str_]:
    """Return the C-square of each point, for a `size` in degrees from `CSQUARE_SIZES`.

    A point on an edge goes to the square farther from the equator or from Greenwich. A point
    that is not on the globe gets empty text.
    """
    if size not in CSQUARE_SIZES:
        raise ValueError(f"C-squares come in the sizes {CSQUARE_SIZES}, not {size}")
    lon, lat = np.broadcast_arrays(np.asarray(lon, dtype=float), np.asarray(lat, dtype=float))
    known = np.isfinite(lon) & (np.abs(lat) <= 90)
    lon, lat = np.where(known, lon, 0), np.where(known, lat, 0)
    lon = np.where(np.abs(lon) <= 180, lon, wrap_longitude(lon))
    nano = 10**9
    x = np.minimum(np.rint(np.abs(lon) * nano).astype(np.int64), 180 * nano - 1)
    y = np.minimum(np.rint(np.abs(lat) * nano).astype(np.int64), 90 * nano - 1)
    quadrant = np.where(lon < 0, np.where(lat < 0, 5, 7), np.where(lat < 0, 3, 1))
    code = (quadrant * 1000 + y // (10 * nano) * 100 + x // (10 * nano)).astype(str)
    levels = CSQUARE_SIZES.index(size)
    for level in range(0, levels, 2):
        unit = nano // 10 ** (level // 2)
        x_digit, y_digit = x // unit % 10, y // unit % 10
        part = 1 + 2 * (y_digit >= 5) + (x_digit >= 5)
        if level + 1 < levels:
            part = part * 100 + y_digit * 10 + x_digit
        code = np.strings.add(np.strings.add(code, ":"), part.astype(str))
    return np.where(known, code, "")


@labelled(gives=[()] * 4)
def csquare_bounds(code: str) -> tuple[float, float, float, float]:
    """Return (west, south, east, north) of a C-square. Raises `ValueError` for other text."""
    invalid = ValueError(f"'{code}' is not a C-square such as 7501:114:383:4")
    if not _CSQUARE.fullmatch(code.strip()):
        raise invalid
    head, *parts = code.strip().split(":")
    per_degree = 100_000  # whole units keep every edge exact
    size = 10 * per_degree
    x, y = int(head[2:]) * size, int(head[1]) * size
    for part in parts:
        upper, right = divmod(int(part[0]) - 1, 2)
        if len(part) == 1:
            size //= 2
            y_steps, x_steps = upper, right
        else:
            size //= 10
            y_steps, x_steps = int(part[1]), int(part[2])
            if (y_steps >= 5, x_steps >= 5) != (upper, right):
                raise invalid
        x, y = x + x_steps * size, y + y_steps * size
    if x >= 180 * per_degree:
        raise invalid
    west = -x - size if head[0] in "57" else x
    south = -y - size if head[0] in "35" else y
    return (
        west / per_degree,
        south / per_degree,
        (west + size) / per_degree,
        (south + size) / per_degree,
    )
