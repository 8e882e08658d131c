"""Division and multiplication with a stated value where zero makes them undefined."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike) -> NDArray[np.float64]:
    """Return top ÷ bottom, and `otherwise` where the bottom is zero."""
    bottom = np.asarray(bottom)
    zero = bottom == 0
    return np.where(zero, otherwise, np.asarray(top) / np.where(zero, 1.0, bottom))


def swept(effort: NDArray[np.float64], per_pass: ArrayLike) -> NDArray[np.float64]:
    """Return effort × an effect per pass: zero if unfished, be the effect unknown or infinite."""
    return effort * np.where(effort == 0, 0.0, per_pass)
