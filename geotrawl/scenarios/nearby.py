"""Displacement to the nearest fished grounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.grid.lattice import Grid

_EARTH_RADIUS_KM = 6371.0
_PAIRS_AT_ONCE = 1_000_000


@dataclass(frozen=True, eq=False)
class Deposits:
    """Amounts in some cells, sparsely, in the order of their slots."""

    slot: NDArray[np.intp]
    """year × number of gears + gear."""
    cell: NDArray[np.intp]
    amounts: Floats
    """(entry, amount)."""

    def of_slot(self, slot: int) -> "Deposits":
        span = slice(*np.searchsorted(self.slot, [slot, slot + 1]))
        return Deposits(self.slot[span], self.cell[span], self.amounts[span])

    @classmethod
    def join(cls, parts: Sequence["Deposits"]) -> "Deposits":
        return cls(
            np.concatenate([part.slot for part in parts]),
            np.concatenate([part.cell for part in parts]),
            np.concatenate([part.amounts for part in parts]),
        )


def centres_km(grid: Grid, cells: NDArray[np.intp]) -> Floats:
    """Return cell centres in three dimensions, where nearness holds across 180° too."""
    row, column = np.divmod(cells, grid.columns)
    lon, lat = np.radians(grid.lon[column]), np.radians(grid.lat[row])
    unit = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return _EARTH_RADIUS_KM * np.column_stack(unit)


def send_nearby(
    sources: Floats, amounts: Floats, grounds: Floats, effort: Floats, roomy: Flags, reach_km: float
) -> Floats:
    """Return the (ground, amount) that arrives from closed cells with (source, amount).

    Each source's amounts go to the grounds no more than `reach_km` farther from it than the
    nearest, in proportion to their `effort`. Only a `roomy` ground counts as the nearest, so that
    a closure's effort is not all poured into the slivers at its edge.
    """
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    tree = KDTree(grounds)
    anchors = KDTree(grounds[roomy]) if 0 < roomy.sum() < len(roomy) else tree
    radius = anchors.query(sources)[0] + reach_km + 1e-6
    arrivals = np.zeros((len(grounds), amounts.shape[1]))
    start, step = 0, 64
    while start < len(sources):
        block = slice(start, start + step)
        lists = tree.query_ball_point(sources[block], radius[block])
        reached = np.concatenate(lists)
        pointers = np.cumsum([0, *map(len, lists)])
        weights = csr_array((effort[reached], reached, pointers), (len(lists), len(grounds)))
        arrivals += weights.T @ (amounts[block] / weights.sum(axis=1)[:, None])
        start += step
        step = max(1, min(4 * step, _PAIRS_AT_ONCE * len(lists) // len(reached)))
    return arrivals
