"""A map of β from pairs of pings, of which most cells have too few.

A cell's own pairs give an unbiased but noisy β. Two steadier maps are fitted to it over a moving
window: how busy the lanes through the cell are, and the β of its lines. What they leave is then
added back, by ground and by cell, as far as it stands out from the noise. The twins of the sums
(see `pairs`) show how much of any agreement or difference is luck.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geotrawl.arithmetic import Floats, Ints, ratio
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid

_WINDOW_KM, _LEAST_WINDOW_CELLS = 100, 3
_GROUNDS_KM = (25, 5, 0)
_CAUTION = 2.0
"""Noise is taken as this many times the twins', which miss the luck of where single pings fall."""
_LINES_SLOPE, _LINES_DOUBT = 0.3, 0.3
"""The share of the lines' pattern that is kept if the pairs say nothing, and how unsure that is."""
_RESCALING = (0.5, 2.0)


@dataclass(frozen=True, eq=False)
class Signs:
    """What is known of the β of each cell's sparse effort."""

    paired: Floats
    paired_twin: Floats
    busy: Floats
    busy_twin: Floats
    lines: Floats
    lowest: Floats
    """The β if no tow overlapped another."""
    pinged: Floats
    """The area that the cell's pings stand for."""
    swept: Floats


def fit_pattern(signs: Signs, grid: Grid, cell: Ints) -> Floats:
    """Return each cell's β, whose mean by swept area is that of all the pairs."""
    cell_km = grid.cell_size[1] * float(metres_per_degree(0)[1]) / 1000
    window = _sums_around(grid, cell, max(round(_WINDOW_KM / cell_km), _LEAST_WINDOW_CELLS))
    mean = _means(window, signs.pinged)
    of_busy, of_lines = _slopes(signs, window)
    beta = of_busy * signs.busy + of_lines * signs.lines
    beta += mean(signs.paired - beta)
    luck = signs.paired_twin - of_busy * signs.busy_twin
    luck -= mean(luck)
    for spacing in sorted({max(round(km / cell_km), 1) for km in _GROUNDS_KM}, reverse=True):
        nearby = _means(_sums_around(grid, cell, spacing), signs.pinged)
        left, by_luck = nearby(signs.paired - beta), nearby(luck)
        believed = np.maximum(1 - _CAUTION * ratio(mean(by_luck**2), mean(left**2), 1.0), 0)
        beta += believed * left
        luck -= believed * by_luck
    beta = np.maximum(beta, signs.lowest)
    clumped = np.maximum(beta, 0)
    short = (np.average(signs.paired, weights=signs.pinged) - beta) @ signs.swept
    return beta + clumped * (np.clip(1 + ratio(short, clumped @ signs.swept, 0.0), *_RESCALING) - 1)


def _slopes(signs: Signs, window: Callable[[Floats], Floats]) -> tuple[Floats, Floats]:
    """Regress the paired β on `busy` and `lines`, less the luck that it shares with `busy`."""
    mean = _means(window, signs.pinged)

    def covariance(one: Floats, other: Floats) -> Floats:
        return mean(one * other) - mean(one) * mean(other)

    busy, lines, paired = signs.busy, signs.lines, signs.paired
    noise = ratio(window((signs.pinged * signs.paired_twin) ** 2), window(signs.pinged) ** 2, 0.0)
    # The small terms keep a window with one cell, or with no pairs, from resting on rounding.
    prior = noise / _LINES_DOUBT**2 + 1e-6
    busy_busy, busy_lines = covariance(busy, busy) + 1e-6, covariance(busy, lines)
    lines_lines = covariance(lines, lines) + prior
    on_busy = covariance(busy, paired) - _CAUTION * covariance(signs.busy_twin, signs.paired_twin)
    on_lines = covariance(lines, paired) + prior * _LINES_SLOPE
    whole = busy_busy * lines_lines - busy_lines**2
    of_lines = np.clip(ratio(on_lines * busy_busy - on_busy * busy_lines, whole, 0.0), 0, 1)
    of_busy = np.maximum((on_busy - of_lines * busy_lines) / busy_busy, 0)
    return of_busy, np.clip((on_lines - of_busy * busy_lines) / lines_lines, 0, 1)


def _means(sums: Callable[[Floats], Floats], weights: Floats) -> Callable[[Floats], Floats]:
    whole = sums(weights)
    return lambda values: ratio(sums(values * weights), whole, 0.0)


def _sums_around(grid: Grid, cell: Ints, spacing: int) -> Callable[[Floats], Floats]:
    """Return what sums values around each cell, at a cost that follows the number of cells.

    Each cell is shared among the four nodes around it, and then takes its share of theirs. The
    nodes lie `spacing` cells apart, so the weights fall smoothly to zero within twice that. They
    are fixed on the globe, so the region's bounds move none.
    """
    from scipy.sparse import csr_array

    row, column = np.divmod(cell, grid.columns)
    y, north = np.divmod(grid.first_row + grid.rows - 1 - row, spacing)
    x, east = np.divmod(grid.first_column + column, spacing)
    north, east, stride = north / spacing, east / spacing, np.ptp(x) + 2
    nodes = (y * stride + x)[:, None] + [0, 1, stride, stride + 1]
    nodes = np.unique(nodes.ravel(), return_inverse=True)[1]
    weights = np.column_stack([a * b for a in (1 - north, north) for b in (1 - east, east)])
    shares = csr_array((weights.ravel(), nodes, 4 * np.arange(len(cell) + 1)))
    by_node = shares.T
    return lambda values: shares @ (by_node @ values)
