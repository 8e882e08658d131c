"""ICES rectangle and C-square codes, both ways."""

import re
from functools import cache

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
    """Return the ICES rectangle of each point. A rectangle owns its south and west edges.

    Parameters
    ----------
    lon, lat : array_like
        In degrees east and north.

    Returns
    -------
    ndarray of str
        The codes, with empty text outside the ICES area.

    Examples
    --------
    >>> from geotrawl import grid
    >>> grid.rectangle_code([3.5, -60], [54.2, 54.2]).tolist()
    ['37F3', '']
    """
    column = np.floor(wrap_longitude(lon)) - _WEST
    row = np.floor(2 * np.asarray(lat, dtype=float)) - 2 * _SOUTH + 1
    inside = (column >= 0) & (column < len(_COLUMNS)) & (row >= 1) & (row <= _ROWS)
    rows = np.array([f"{n:02d}" for n in range(_ROWS + 1)])[np.where(inside, row, 0).astype(int)]
    columns = np.array(_COLUMNS)[np.where(inside, column, 0).astype(int)]
    return np.where(inside, np.strings.add(rows, columns), "")


@labelled(gives=[()] * 4)
def rectangle_bounds(code: str) -> tuple[float, float, float, float]:
    """Return the edges of an ICES rectangle. Any other text raises `ValueError`.

    Parameters
    ----------
    code : str
        Such as "37F3". A fifth character names a ninth of it, counted down each column from the
        north-west.

    Returns
    -------
    west, south, east, north : float
        In degrees.

    Examples
    --------
    >>> from geotrawl import grid
    >>> grid.rectangle_bounds("37F3")
    (3.0, 54.0, 4.0, 54.5)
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
    """Return the C-square of each point.

    A point on an edge goes to the square farther from the equator or from Greenwich.

    Parameters
    ----------
    lon, lat : array_like
        In degrees east and north.
    size : float
        The side of a square in degrees: 10, 5, 1, 0.5, 0.1, 0.05, 0.01, 0.005 or 0.001.

    Returns
    -------
    ndarray of str
        The codes, with empty text for a point that is not on the globe.

    Examples
    --------
    >>> from geotrawl import grid
    >>> grid.csquare_code([3.52], [54.21]).tolist()
    ['1500:143:225:1']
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
    numerals = _numerals()
    code = numerals[quadrant * 1000 + y // (10 * nano) * 100 + x // (10 * nano)]
    levels = CSQUARE_SIZES.index(size)
    for level in range(0, levels, 2):
        unit = nano // 10 ** (level // 2)
        x_digit, y_digit = x // unit % 10, y // unit % 10
        group = 1 + 2 * (y_digit >= 5) + (x_digit >= 5)
        if level + 1 < levels:
            group = group * 100 + y_digit * 10 + x_digit
        code = np.strings.add(np.strings.add(code, ":"), numerals[group])
    return np.where(known, code, "")


@cache
def _numerals() -> NDArray[np.str_]:
    """Looking numbers up is much quicker than `astype(str)`."""
    return np.arange(8000).astype("U4")


@labelled(gives=[()] * 4)
def csquare_bounds(code: str) -> tuple[float, float, float, float]:
    """Return the edges of a C-square. Any other text raises `ValueError`.

    Parameters
    ----------
    code : str
        A C-square of any size, such as "1500:143".

    Returns
    -------
    west, south, east, north : float
        In degrees.

    Examples
    --------
    >>> from geotrawl import grid
    >>> grid.csquare_bounds("1500:143:225:1")
    (3.5, 54.2, 3.55, 54.25)
    """
    invalid = ValueError(f"'{code}' is not a C-square such as 7501:114:383:4")
    if not _CSQUARE.fullmatch(code.strip()):
        raise invalid
    head, *groups = code.strip().split(":")
    per_degree = 100_000  # whole units keep every edge exact
    size = 10 * per_degree
    x, y = int(head[2:]) * size, int(head[1]) * size
    for group in groups:
        upper, right = divmod(int(group[0]) - 1, 2)
        if len(group) == 1:
            size //= 2
            y_steps, x_steps = upper, right
        else:
            size //= 10
            y_steps, x_steps = int(group[1]), int(group[2])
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
