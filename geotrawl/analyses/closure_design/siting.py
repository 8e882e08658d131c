"""The cheapest cells to close so that every habitat has a given area unfished."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.core.sizes import SIZES

_NODE_LIMIT = 2000
_TIME_LIMIT_S = 60.0
_ROW_SCALE = 1000.0
_SLACK = 1e-9


@dataclass(frozen=True)
class Selection:
    chosen: NDArray[np.bool_]
    cost: float
    lower_bound: float
    """No choice that meets the targets costs less."""

    @property
    def proven(self) -> bool:
        return self.cost <= self.lower_bound * (1 + 1e-6)


def cheapest_cells(cost: Floats, area_km2: Any, target_km2: Floats) -> Selection:
    """Minimise Σ costᵢxᵢ over xᵢ ∈ {0, 1}, with Σ areaₕᵢxᵢ ≥ targetₕ for every habitat h.

    `area_km2` is (habitat, cell), dense or sparse. The linear relaxation settles most cells by
    their reduced costs, and branch and bound searches those nearest the margin. The search ends
    after a fixed number of nodes, so that the answer does not depend on the machine's speed.
    """
    from scipy.sparse import csc_array, diags_array

    area_km2, chosen = csc_array(area_km2), cost == 0
    lacking_km2 = target_km2 * (1 - _SLACK) - area_km2 @ chosen
    short, priced = np.flatnonzero(lacking_km2 > 0), np.flatnonzero(cost > 0)
    bound = 0.0
    if short.size:
        # In units of each shortfall and of the mean cost, the solver's tolerances suit any input.
        # No cell can fill more than a whole shortfall, and saying so tightens the bound.
        share = csc_array(diags_array(1 / lacking_km2[short]) @ area_km2[short][:, priced])
        share.data = np.minimum(share.data, 1)
        unit = cost[priced].mean()
        chosen[priced], bound = _cover(cost[priced] / unit, share)
        bound *= unit
    chosen = _without_spares(chosen, cost, area_km2, target_km2 * (1 - _SLACK))
    return Selection(chosen, float(cost[chosen].sum()), bound)


def _cover(cost: Floats, share: Any) -> tuple[NDArray[np.bool_], float]:
    """Return cheap cells whose shares sum to 1 in every row, and a bound on the cheapest."""
    from scipy.optimize import linprog

    scale = np.full(share.shape[0], float(len(cost)))
    relaxed = linprog(cost, -share * scale[0], -scale, bounds=(0, 1)) if len(cost) else None
    if relaxed is None or relaxed.x is None:
        raise ValueError("a target is larger than its habitat")
    margin = np.abs(relaxed.lower.marginals + relaxed.upper.marginals)
    # Among equal margins, the fractional cells come first.
    by_margin = np.lexsort((np.minimum(relaxed.x, 1 - relaxed.x) == 0, margin))
    # Each habitat has its turn, or a rare one, whose margins are wide, would never be searched.
    rows = share[:, by_margin].tocsr().sorted_indices()
    turn = np.full(len(cost), len(cost))
    for places in np.split(rows.indices, rows.indptr[1:-1]):
        turn[places] = np.minimum(turn[places], np.arange(len(places)))
    searched, settled = np.split(by_margin[np.argsort(turn, kind="stable")], [SIZES.cells_searched])
    chosen, bound = _search(cost, share, relaxed.x > 0, searched)
    # To change any cell that was not searched costs at least its reduced cost.
    bound = min(bound, relaxed.fun + margin[settled].min(initial=np.inf))
    return chosen, max(bound, relaxed.fun)


def _search(
    cost: Floats, share: Any, start: NDArray[np.bool_], free: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], float]:
    """Improve a choice by changing only the free cells. Return it, and a bound on such choices."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    chosen = start.copy()
    chosen[free] = False
    settled_cost, lacking = cost[chosen].sum(), 1 - share @ chosen
    found = milp(
        cost[free],
        constraints=LinearConstraint(share[:, free] * _ROW_SCALE, lb=lacking * _ROW_SCALE),
        integrality=np.ones(len(free)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "node_limit": _NODE_LIMIT, "time_limit": _TIME_LIMIT_S},
    )
    if found.x is None:
        return start, 0.0
    chosen[free] = found.x > 0.5
    usable = (share @ chosen >= 1 - 1e-8).all() and cost @ chosen <= cost @ start
    return chosen if usable else start, settled_cost + found.mip_dual_bound


def _without_spares(
    chosen: NDArray[np.bool_], cost: Floats, area_km2: Any, target_km2: Floats
) -> NDArray[np.bool_]:
    """Reopen the cells that no target needs, dearest first."""
    chosen, spare = chosen.copy(), area_km2 @ chosen - target_km2
    places = np.flatnonzero(chosen)
    for cell in places[np.argsort(-cost[places], kind="stable")]:
        held = slice(area_km2.indptr[cell], area_km2.indptr[cell + 1])
        habitats, parts = area_km2.indices[held], area_km2.data[held]
        if (parts <= spare[habitats]).all():
            spare[habitats] -= parts
            chosen[cell] = False
    return chosen
