"""NetCDF variables that GDAL would misplace: longitude first, or unevenly spaced."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.errors import InputError

MAX_VALUES = 200_000_000
_FINER = 4


def _is_northward(axis: Any) -> bool:
    told = " ".join(str(getattr(axis, name, "")) for name in ("axis", "units", "standard_name"))
    return bool(re.search(r"^y |degrees?_?n|latitude|_y_|#(lat|y$)", f"{told}#{axis.name}".lower()))


def _is_even(centres: Floats) -> bool:
    even = np.linspace(centres[0], centres[-1], len(centres))
    return bool(np.abs(centres - even).max() <= 0.1 * abs(even[1] - even[0]))


def _even_steps(centres: Floats) -> tuple[float, float, Ints]:
    """Return the first edge and the step of rising even pixels, and the value nearest to each."""
    order = centres.argsort()
    rising = centres[order]
    gaps = np.diff(rising)
    first, last = rising[0] - gaps[0] / 2, rising[-1] + gaps[-1] / 2
    count = len(rising) * (1 if _is_even(centres) else _FINER)
    step = (last - first) / count
    middles = first + step * (np.arange(count) + 0.5)
    return first, step, order[np.searchsorted(rising[:-1] + gaps / 2, middles)]


def evened(path: Path, name: str, raster_band: int) -> tuple[Floats, Any] | None:
    """Return a raster band's values on even axes, and their transform; None if GDAL is right."""
    import netCDF4
    from affine import Affine

    with netCDF4.Dataset(path) as file:
        variable = file.variables.get(name)
        if variable is None or not set(variable.dimensions[-2:]) <= set(file.variables):
            return None
        axes = [file.variables[dimension] for dimension in variable.dimensions[-2:]]
        y, x = (np.asarray(axis[:], float) for axis in axes)
        swapped = _is_northward(axes[1]) and not _is_northward(axes[0])
        if min(len(x), len(y)) < 2 or (_is_even(x) and _is_even(y) and not swapped):
            return None
        x, y = (y, x) if swapped else (x, y)
        if np.ptp(x) <= 360:  # an axis may jump at 180°
            x = np.unwrap(x, period=360)
        (west, width, columns), (south, height, rows) = _even_steps(x), _even_steps(y)
        if len(rows) * len(columns) > MAX_VALUES:
            raise InputError(
                f"{path}: has uneven axes or longitude first, and is too large to rearrange. "
                "Crop it to the region."
            )
        stored = variable[np.unravel_index(raster_band - 1, variable.shape[:-2]) or ...]
        values = np.ma.filled(stored.astype(float), np.nan)
    transform = Affine(width, 0, west, 0, height, south)
    return (values.T if swapped else values)[np.ix_(rows, columns)], transform
