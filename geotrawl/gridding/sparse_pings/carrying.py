"""Adding up by cell what each ping shares with other tows.

A cell has few pings, but a lane runs through many cells. So how busy a ping's lane is, is also
carried along its heading, into the cells that its tow is likely to have crossed.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.compiled import compiled, inner
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid
from geotrawl.gridding.sparse_pings.pairs import PAIR_SUMS
from geotrawl.gridding.sparse_pings.stubs import GUESSED, Stubs

PING_SUMS = [*PAIR_SUMS, "carried", "pinged", "own"]
"""By cell, in km²: `PAIR_SUMS`, of which the last two are carried; the area that the pings stand
for, carried and not; and Σa² less what their own tows explain, in km⁴."""

_REACH_SHARE, _FARTHEST_M = 0.7, 20_000.0
"""A ping is carried each way, with falling weight, for this share of the way to the next."""
_MOST_STEPS = 64
_MEAN_CHORD = 0.9
"""The mean length of the chord through a point of a square, in sides."""

Frame: TypeAlias = tuple[float, float, float, float, int, int]
"""The north-west corner of some cells, how many of them lie in a degree, and their shape."""


@dataclass(frozen=True)
class Rows:
    """The rows of a grid's cells that the pings between two latitudes can reach."""

    frame: Frame
    first_cell: int
    cell_m: tuple[float, float]

    @classmethod
    def around(cls, grid: Grid, south: float, north: float) -> "Rows":
        (dlon, dlat), margin = grid.cell_size, _FARTHEST_M / metres_per_degree(0)[1]
        first, stop = np.searchsorted(-grid.lat_edges, [-north - margin, margin - south]).tolist()
        first, stop = max(first - 1, 0), min(stop, grid.rows)
        corner = grid.bounds[0], float(grid.lat_edges[first])
        east_m, north_m = metres_per_degree(np.clip((south + north) / 2, -89, 89))
        frame = *corner, 1 / dlon, 1 / dlat, stop - first, grid.columns
        return cls(frame, first * grid.columns, (float(east_m * dlon), float(north_m * dlat)))

    def locate(self, stubs: Stubs, south: float, north: float) -> Ints:
        """Return each ping's cell in the grid; −1 outside it, or beyond two latitudes."""
        return _locate(stubs, self.frame, self.first_cell, south, north)

    def add_up(self, stubs: Stubs, cell: Ints, sums: NDArray[Any]) -> tuple[pd.DataFrame, Floats]:
        """Return `cell` and `PING_SUMS` from the pings' `PAIR_SUMS`, and six totals.

        These are the first six of `evidence.Totals`.
        """
        by_cell = np.zeros((self.frame[4] * self.frame[5], len(PING_SUMS)))
        totals = _add_up(stubs, cell, sums, self.frame, self.first_cell, self.cell_m, by_cell)
        used = np.flatnonzero(by_cell[:, -3] + by_cell[:, -2])
        km2 = by_cell[used] / 1e6
        km2[:, -1] /= 1e6
        return pd.DataFrame(km2, columns=PING_SUMS).assign(cell=used + self.first_cell), totals


@inner
def _in_cells(stub: Any, frame: Frame) -> tuple[float, float]:
    """Return how many cells a ping lies east and south of the frame's corner."""
    east = stub.lon - frame[0]
    return (east - 360 * np.floor(east / 360)) * frame[2], (frame[1] - stub.lat) * frame[3]


@compiled
def _locate(stubs: Stubs, frame: Frame, first_cell: int, south: float, north: float) -> Ints:
    rows, columns = frame[4:]
    cell = np.empty(len(stubs), np.int64)
    for i, stub in enumerate(stubs):
        x, y = _in_cells(stub, frame)
        is_within = south <= stub.lat < north and x < columns and 0 <= y < rows
        cell[i] = first_cell + int(y) * columns + int(x) if is_within else -1
    return cell


@compiled
def _add_up(
    stubs: Stubs,
    cell: Ints,
    sums: NDArray[Any],
    frame: Frame,
    first_cell: int,
    cell_m: tuple[float, float],
    by_cell: Floats,
) -> Floats:
    rows, columns = frame[4:]
    chord_m, totals = _MEAN_CHORD * np.sqrt(cell_m[0] * cell_m[1]), np.zeros(6)
    for i, stub in enumerate(stubs):
        if cell[i] < 0:
            continue
        length_m, home = np.float64(stub.length_m), cell[i] - first_cell
        area, size = length_m * stub.width_m, np.sqrt(stub.east**2 + stub.north**2)
        for column in range(3):
            by_cell[home, column] += sums[i, column]
        by_cell[home, 6] += area
        by_cell[home, 7] += area * stub.width_m * max(length_m - chord_m, 0)
        totals[0] += 1
        totals[1] += area
        totals[2] += area * (size < 2 * GUESSED)
        totals[3] += area * (size < GUESSED / 2)
        totals[4] += area * ((stub.back_east_m != 0) | (stub.back_north_m != 0))
        totals[5] += area * length_m

        # A ping with no direction at all stays where it is.
        reach = min(_REACH_SHARE * length_m, _FARTHEST_M) / max(size, GUESSED)
        dx, dy = reach * stub.east / cell_m[0], -reach * stub.north / cell_m[1]
        steps = min(int(max(abs(dx), abs(dy))) + 1, _MOST_STEPS)
        x, y = _in_cells(stub, frame)
        # Wherever the steps start, their weights add up to 1.
        each = 1 / steps
        way = ((stub.minute * 633 + stub.tow) & 1023) / 1024 * each - 1
        for _ in range(2 * steps):
            east, south, weight = x + way * dx, y + way * dy, (1 - abs(way)) * each
            if 0 <= east < columns and 0 <= south < rows:
                place = np.uint64(int(south) * columns + int(east))
                by_cell[place, 3] += weight * sums[i, 3]
                by_cell[place, 4] += weight * sums[i, 4]
                by_cell[place, 5] += weight * area
            way += each
    return totals
