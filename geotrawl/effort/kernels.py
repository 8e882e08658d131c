"""The few steps in which each row depends on what became of the last, compiled."""

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.compiled import compiled


@compiled
def too_soon(key: Ints, seconds: float) -> Flags:
    """Flag each sorted key that is less than `seconds` past the last one that was not flagged."""
    flagged = np.zeros(len(key), np.bool_)
    kept = 0
    for row in range(1, len(key)):
        if key[row] - key[kept] < seconds:
            flagged[row] = True
        else:
            kept = row
    return flagged


@compiled
def close_stretches(east_m: Floats, north_m: Floats, last: Flags, least_m: Floats) -> Flags:
    """Flag the legs that end a stretch: where it spans `least_m`, or where its track ends."""
    closes = np.zeros(len(last), np.bool_)
    east = north = 0.0
    for leg in range(len(last)):
        east += east_m[leg]
        north += north_m[leg]
        if last[leg] or east * east + north * north >= least_m[leg] ** 2:
            closes[leg] = True
            east = north = 0.0
    return closes


@compiled
def add_pieces(
    order: Ints,
    group: Ints,
    vessel: Ints,
    amounts: Floats,
    first_piece: Ints,
    cell: Ints,
    share: Floats,
    row_of_cell: NDArray[np.int32],
    keys: Ints,
    sums: Floats,
) -> int:
    """Sum the legs' amounts, and count their vessels, by group and cell. Return the rows made.

    `order` lists the legs by group and then by vessel. A row of `keys` gets the group, the cell,
    the number of vessels and the last vessel seen.
    """
    rows, group_start, current = 0, 0, -1
    for leg in order:
        if group[leg] != current:
            group_start, current = rows, group[leg]
        for piece in range(first_piece[leg], first_piece[leg + 1]):
            if cell[piece] < 0:
                continue
            row = row_of_cell[cell[piece]]
            if row < group_start:
                row = row_of_cell[cell[piece]] = rows
                keys[row, 0], keys[row, 1] = current, cell[piece]
                rows += 1
            if keys[row, 2] == 0 or keys[row, 3] != vessel[leg]:
                keys[row, 2] += 1
                keys[row, 3] = vessel[leg]
            for amount in range(amounts.shape[1]):
                sums[row, amount] += share[piece] * amounts[leg, amount]
    return rows
