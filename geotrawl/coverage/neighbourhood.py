"""Sums over each cell's neighbourhood, which is as wide as its few pairs of pings require."""

import numpy as np

from geotrawl.arithmetic import Floats, Ints, ratio
from geotrawl.grid.lattice import Grid

REACHES_KM = (0, 5, 10, 20, 40)
_KM_PER_DEGREE = 111.2
WANTED_ERROR = 0.1


def reaches(grid: Grid) -> list[int]:
    """Return the neighbourhoods that are tried, in cells to each side."""
    cell_km = grid.cell_size[1] * _KM_PER_DEGREE
    return sorted({round(km / cell_km) for km in REACHES_KM})


def neighbourhood_sums(
    grid: Grid, cell: Ints, values: Floats, mean: Floats, variance: Floats
) -> Floats:
    """Sum (quantity, cell) values with weights that fall evenly from each cell outwards.

    Each cell gets the smallest reach at which a ratio of sums, whose terms have these variances
    above the line and these means below it, has a standard error of `WANTED_ERROR`.
    """
    from scipy.ndimage import correlate1d

    row, column = np.divmod(cell, grid.columns)
    row, column = row - row.min(), column - column.min()
    dense = np.zeros((row.max() + 1, column.max() + 1))

    def spread(terms: Floats, weights: Floats) -> Floats:
        dense[row, column] = terms
        down = correlate1d(dense, weights, 0, mode="constant")
        return correlate1d(down, weights, 1, mode="constant")[row, column]

    sums, waiting, tried = np.zeros_like(values), np.ones(len(cell), bool), reaches(grid)
    for reach in tried:
        weights = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
        error = ratio(np.sqrt(spread(variance, weights**2)), spread(mean, weights), np.inf)
        settled = waiting & ((error <= WANTED_ERROR) | (reach == tried[-1]))
        if settled.any():
            sums[:, settled] = [spread(terms, weights)[settled] for terms in values]
        waiting &= ~settled
        if not waiting.any():
            break
    return sums
