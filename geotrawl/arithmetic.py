"""Division and multiplication with a stated value where zero makes them undefined."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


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
