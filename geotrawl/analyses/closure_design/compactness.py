"""Compact sites: cells that meet the habitat targets at a low cost and with a short edge."""

from typing import Any

import numpy as np

from geotrawl.analyses.closure_design.siting import Selection
from geotrawl.core.arithmetic import Flags, Floats, Ints

# From coarse to fine: a wide view finds where the sites lie, and a narrow one draws their edges.
_REACH_CELLS = (8.0, 4.0, 2.0, 1.5)
_ROUNDS = 4
_SWEEPS = 6


def compact_cells(
    cost: Floats,
    area_km2: Any,
    target_km2: Floats,
    cells: Ints,
    shape: tuple[int, int],
    compactness: float,
) -> Selection:
    """Lower Σ xᵢ·(costᵢ + λ·openᵢ), where openᵢ is the open share of the sea around cell i.

    λ is `compactness` × the mean cost of a fished cell. The charge is concave in x, so each round
    solves the plain problem with the charge's slope at the last choice added to the costs. That
    finds a good choice, and not the best. `cells` are the places on a grid of this `shape`.
    """
    from scipy.ndimage import gaussian_filter

    def around(values: Floats | Flags, reach: float) -> Floats:
        maps = np.zeros((2, shape[0] * shape[1]))
        maps[0, cells], maps[1, cells] = values, 1
        total, sea = (gaussian_filter(m.reshape(shape), reach, mode="constant") for m in maps)
        return total.flat[cells] / sea.flat[cells]

    def choose(costs: Floats) -> Flags:
        return cheap_cells(costs, area_km2, target_km2)

    charge = compactness * cost[cost > 0].mean()
    chosen = choose(cost + compactness * around(cost, _REACH_CELLS[0]))
    for reach in np.repeat(_REACH_CELLS, _ROUNDS):
        chosen = choose(cost + 2 * charge * around(~chosen, reach))
    return Selection(chosen, float(cost[chosen].sum()), -np.inf)


def cheap_cells(cost: Floats, area_km2: Any, target_km2: Floats) -> Flags:
    """Meet the targets quickly: price each habitat's km², and close the cells that are worth it.

    Each price in turn is set to just meet its target. In the last sweep no price falls, so that no
    target is lost again.
    """
    from scipy.sparse import csr_array

    rows = csr_array(area_km2)
    # A slight slope settles ties in the order of the cells.
    net = cost + 1e-9 * (cost.max() or 1) * np.linspace(1, 2, len(cost))
    prices = np.zeros(len(target_km2))
    for sweep in range(_SWEEPS):
        for habitat in np.flatnonzero(target_km2 > 0):
            own = slice(*rows.indptr[habitat : habitat + 2])
            cells, km2 = rows.indices[own], rows.data[own]
            rises = net[cells] / km2
            order = np.argsort(rises)
            last = min(np.searchsorted(km2[order].cumsum(), target_km2[habitat]), len(order) - 1)
            rise = rises[order[last : last + 2]].mean() + 1e-12 * abs(rises[order[last]])
            rise = max(rise, 0 if sweep == _SWEEPS - 1 else -prices[habitat])
            prices[habitat] += rise
            net[cells] -= rise * km2
    return net <= 0


def count_sites(chosen: Flags) -> int:
    """Count the groups of cells on a map that share an edge."""
    from scipy.ndimage import label

    return label(chosen)[1]
