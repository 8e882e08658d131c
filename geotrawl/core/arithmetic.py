"""The names of plain arrays, and arithmetic with a stated value where zero leaves none."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike) -> NDArray[np.float64]:
    """Return top ÷ bottom, and `otherwise` where the bottom is zero."""
    zero = np.asarray(bottom) == 0
    result = np.empty(np.broadcast(top, bottom, otherwise).shape)
    np.divide(top, np.add(bottom, zero), out=result)
    np.copyto(result, otherwise, where=zero)
    return result


def swept(effort: NDArray[np.float64], per_pass: ArrayLike) -> NDArray[np.float64]:
    """Return effort × an effect per pass: zero if unfished, be the effect unknown or infinite."""
    # Choosing value by value is several times slower than looking whether there is any need.
    if np.isfinite(per_pass).all():
        return np.multiply(effort, per_pass)
    return effort * np.where(effort == 0, 0.0, per_pass)


def expand(counts: NDArray[np.integer]) -> tuple[Ints, Ints]:
    """Repeat each row `counts` times. Return each repeat's row, and its number within the row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def sums_by(group: ArrayLike, values: ArrayLike, groups: int) -> Floats:
    """Return the sum of the values in each of the groups, which are numbered from 0."""
    return np.asarray(np.bincount(np.asarray(group), np.asarray(values), groups), dtype=float)


def changed_columns(values: Floats) -> Flags:
    """Flag each place along the last axis that differs, in any bit, from the one before it."""
    bits = values.view(f"i{values.itemsize}").reshape(-1, values.shape[-1])
    return np.append(True, (bits[:, 1:] != bits[:, :-1]).any(axis=0))
