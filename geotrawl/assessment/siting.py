"""The cheapest cells to close so that every habitat has a given area unfished."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.assessment.tradeoffs import Array

_CELLS_SEARCHED = 400
_NODE_LIMIT = 2000
_TIME_LIMIT_S = 60.0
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


def cheapest_cells(cost: Array, area_km2: Any, target_km2: Array) -> Selection:
    """Minimise Σ costᵢxᵢ over xᵢ ∈ {0, 1}, with Σ areaₕᵢxᵢ ≥ targetₕ for every habitat h.

    `area_km2` is (habitat, cell), dense or sparse. The linear relaxation settles most cells by
    their reduced costs, and branch and bound searches those nearest the margin. The search ends
    after a fixed number of nodes, so that the answer does not depend on the machine's speed.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csc_array, diags_array

    wanted = np.flatnonzero(target_km2 > 0)
    if not wanted.size:
        return Selection(np.zeros(len(cost), dtype=bool), 0.0, 0.0)
    # In units of each target and of the mean cost, the solver's tolerances mean the same for all.
    share = csc_array(diags_array(1 / target_km2[wanted]) @ csc_array(area_km2)[wanted])
    unit = float(cost.mean()) or 1.0
    scale = float(len(cost))
    relaxed = linprog(
        cost / unit, -share * scale, np.full(len(wanted), -scale * (1 - _SLACK)), bounds=(0, 1)
    )
    if relaxed.x is None:
        raise ValueError("a target is larger than its habitat")
    margin = np.abs(relaxed.lower.marginals + relaxed.upper.marginals)
    rounded_up = relaxed.x > 0
    # Among equal margins, the fractional cells come first.
    by_margin = np.lexsort((np.minimum(relaxed.x, 1 - relaxed.x) == 0, margin))
    chosen, bound = _search(cost / unit, share, rounded_up, by_margin[:_CELLS_SEARCHED])
    if len(cost) > _CELLS_SEARCHED:
        # To change any cell that was not searched costs at least its reduced cost.
        bound = min(bound, relaxed.fun + margin[by_margin[_CELLS_SEARCHED]])
    chosen = _without_spares(chosen, cost, share)
    return Selection(chosen, float(cost[chosen].sum()), max(bound, relaxed.fun) * unit)


def _search(
    cost: Array, share: Any, start: NDArray[np.bool_], free: NDArray[np.intp]
) -> tuple[NDArray[np.bool_], float]:
    """Improve a choice by changing only the free cells. Return it, and a bound on such choices."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    chosen = start.copy()
    chosen[free] = False
    settled_cost, lacking = cost[chosen].sum(), 1 - _SLACK - share @ chosen
    scale = 1e4 * len(cost) ** 0.5
    found = milp(
        cost[free],
        constraints=LinearConstraint(share[:, free] * scale, lb=lacking * scale),
        integrality=np.ones(len(free)),
        bounds=Bounds(0, 1),
        options={"mip_rel_gap": 0, "node_limit": _NODE_LIMIT, "time_limit": _TIME_LIMIT_S},
    )
    if found.x is None:
        return start, 0.0
    chosen[free] = found.x > 0.5
    usable = (share @ chosen >= 1 - 100 * _SLACK).all() and cost @ chosen <= cost @ start
    return chosen if usable else start, settled_cost + found.mip_dual_bound


def _without_spares(chosen: NDArray[np.bool_], cost: Array, share: Any) -> NDArray[np.bool_]:
    """Reopen the cells that no target needs, dearest first. The solver keeps any that are free."""
    chosen, spare = chosen.copy(), share @ chosen - 1 + _SLACK
    places = np.flatnonzero(chosen)
    for cell in places[np.argsort(-cost[places], kind="stable")]:
        held = slice(share.indptr[cell], share.indptr[cell + 1])
        habitats, parts = share.indices[held], share.data[held]
        if (parts <= spare[habitats]).all():
            spare[habitats] -= parts
            chosen[cell] = False
    return chosen
