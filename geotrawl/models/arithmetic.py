"""Division and multiplication with a stated value where zero makes them undefined."""

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.models.algebra import Array


def ratio(top: ArrayLike, bottom: ArrayLike, otherwise: ArrayLike) -> Array:
    """Return top ÷ bottom, and `otherwise` where the bottom is zero."""
    bottom = np.asarray(bottom)
    zero = bottom == 0
    return np.where(zero, otherwise, np.asarray(top) / np.where(zero, 1.0, bottom))


def swept(effort: Array, per_pass: ArrayLike) -> Array:
    """Return effort × an effect per pass: zero if unfished, be the effect unknown or infinite."""
    return effort * np.where(effort == 0, 0.0, per_pass)
