"""The clumping of effort that has no tracks, and the share of any clumping that is a refuge."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio

TYPICAL_LOG_SD = 0.37
"""The scatter of fleets about the typical β, as the standard deviation of its logarithm."""
TYPICAL_PERSISTENCE = 0.63
"""The share of the clumping within C-squares that recurred in the tracks behind that law."""

_SCALE, _EXPONENT = 0.10, 0.75
# Below these, the untrawled share cannot tell a refuge from rounding.
_LEAST_BETA, _LEAST_REFUGE = 1e-3, 1e-3
_HALVINGS = 14


def typical_scale(cell_km2: ArrayLike, usual_sar: ArrayLike) -> Any:
    """Return the typical β ÷ √μ within a source's cell that has the swept-area ratio μ::

        β = 0.10 · L^0.75 · √(μ · μ*)

    L is the root of the cell's area, in km. `usual_sar` is μ* = Σ Aμ² / Σ Aμ over the source's
    cells: the ratio at which the fleet's average tow is made. The law is geotrawl's own fit to
    seven fleets in three seas, for L from 1 to 75 km.
    """
    return _SCALE * np.sqrt(cell_km2) ** _EXPONENT * np.sqrt(usual_sar)


def relief(beta: ArrayLike) -> Floats:
    """Return ln(1 + β)/β, which is −ln(untrawled share) ÷ μ under the negative binomial."""
    clumping = np.maximum(beta, -0.99)
    return ratio(np.log1p(clumping), clumping, 1.0)


def untrawled_power(beta: ArrayLike, new_beta: ArrayLike) -> Floats:
    """Return the power to which an untrawled share is raised when only its β changes."""
    return relief(new_beta) / relief(beta)


def refuge_share(sar: Floats, beta: Floats, untrawled: Floats) -> Floats:
    """Return the share f of β that comes from ground with no effort at all.

    The rates of trawling are taken to follow a Gamma distribution on the share z = 1/(1 + fβ/μ)
    of the ground, which keeps β whatever f is. The untrawled share rises with f, and so gives it::

        untrawled = 1 − z + z · exp(−(μ/z) · ln(1 + β′)/β′),    β′ = (1 − f) · β
    """
    result = np.where(sar > 0, 0.0, np.nan)
    telling = np.flatnonzero((sar > 0) & (beta > _LEAST_BETA))
    sar, beta, touched = sar[telling], beta[telling], 1 - untrawled[telling]

    def touched_at(refuge: float | Floats) -> Floats:
        rate = sar + beta * refuge
        return -sar / rate * np.expm1(-rate * relief(beta * (1 - refuge)))

    some = touched < touched_at(_LEAST_REFUGE)
    telling, sar, beta, touched = telling[some], sar[some], beta[some], touched[some]
    refuge = np.full(len(telling), 0.5)
    for halving in range(2, _HALVINGS + 2):
        refuge += np.where(touched < touched_at(refuge), 1, -1) / 2**halving
    result[telling] = refuge
    return result
