"""Sharing a segment among the cells that it crosses, by length."""

import numpy as np
from numpy.typing import NDArray

from geotrawl.coverage.compiled import compiled
from geotrawl.coverage.segments import Segments
from geotrawl.grid.lattice import Grid, lattice_index


def cut_at_cells(
    segments: Segments, grid: Grid
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Return each piece's segment, its cell (−1 outside the grid) and its share of the length.

    Pieces come in the segments' order, and a segment's shares add up to 1. A point, or a
    segment along an edge, belongs to the cell that `Grid.locate` names.
    """
    segments = segments.short_way()
    lon0 = grid.unwrap(segments.lon0)
    lon1 = segments.lon1 + (lon0 - segments.lon0)
    width, height = grid.cell_size
    cells = np.stack(
        [
            *lattice_index(grid.kind, lon0, segments.lat0),
            *lattice_index(grid.kind, lon1, segments.lat1),
        ]
    )
    ends = np.stack([lon0 / width, segments.lat0 / height, lon1 / width, segments.lat1 / height])
    most = len(segments) + np.abs(cells[2:] - cells[:2]).sum()
    segment, cell, share = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    full_turn = max(round(360 / width), grid.columns)
    window = (grid.first_column, grid.first_row + grid.rows - 1, grid.columns, grid.rows, full_turn)
    found = _walk(ends, cells, window, segment, cell, share)
    return segment[:found], cell[:found], share[:found]


@compiled
def _walk(
    ends: NDArray[np.float64],
    cells: NDArray[np.int64],
    window: tuple[int, int, int, int, int],
    segment: NDArray[np.int64],
    cell: NDArray[np.int64],
    share: NDArray[np.float64],
) -> int:
    """Step from each segment's first cell to its last, always across the nearer edge."""
    first_column, top_row, columns, rows, full_turn = window
    found = 0
    for s in range(ends.shape[1]):
        x0, y0, x1, y1 = ends[0, s], ends[1, s], ends[2, s], ends[3, s]
        x, y, last_x, last_y = cells[0, s], cells[1, s], cells[2, s], cells[3, s]
        done = 0.0
        while done < 1:
            next_x = 2.0 if x == last_x else (x + (last_x > x) - x0) / (x1 - x0)
            next_y = 2.0 if y == last_y else (y + (last_y > y) - y0) / (y1 - y0)
            reached = min(next_x, next_y, 1.0)
            # Rounding leaves slivers where a segment ends on an edge or passes a corner.
            if reached > 1 - 1e-9:
                reached = 1.0
            if reached > done + 1e-9:
                column, row = x - first_column, top_row - y
                if not 0 <= column < full_turn:
                    column %= full_turn
                inside = column < columns and 0 <= row < rows
                segment[found] = s
                cell[found] = row * columns + column if inside else -1
                share[found] = reached - done
                found += 1
                done = reached
            if next_x < next_y:
                x += 1 if last_x > x else -1
            else:
                y += 1 if last_y > y else -1
    return found
