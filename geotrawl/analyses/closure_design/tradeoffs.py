"""Trade-off curves: the seabed's state against what is given up by closing cells in turn.

The first two orders are those of ICES's WKTRADE3 workshop. As there, effort in a closed cell is
removed rather than moved, and a closed cell is taken to recover fully in the long run.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats

ORDERS = {
    "least_fished": "Least fished first",
    "most_fished": "Most fished first",
    "best_gain": "Best gain per unit lost",
}
_STEPS = np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Seabed:
    """Some cells of sea, as flat arrays."""

    area_km2: Floats
    state: Floats
    """A share of the unfished state; NaN where unknown."""
    sar: Floats
    cost: Floats
    """What closing the cell gives up."""
    amounts: Mapping[str, Floats]
    """Whatever else is given up with it, by the name of its column."""
    unfished: Floats | None = None
    """The amount that each cell's state is a share of; by default, its area."""

    @property
    def weight(self) -> Floats:
        return self.area_km2 if self.unfished is None else self.unfished

    @property
    def fished(self) -> NDArray[np.bool_]:
        return (self.sar > 0) | (self.cost > 0)

    @property
    def gain(self) -> Floats:
        return np.nan_to_num(1 - self.state) * self.weight


def closing_order(seabed: Seabed, order: str) -> NDArray[np.intp]:
    """Return the places of the fished cells, in the order in which they are closed."""
    if order == "best_gain":
        free = np.full_like(seabed.cost, np.inf)
        rank = -np.divide(seabed.gain, seabed.cost, out=free, where=seabed.cost > 0)
    else:
        rank = {"least_fished": seabed.sar, "most_fished": -seabed.sar}[order]
    places = np.flatnonzero(seabed.fished)
    return places[np.argsort(rank[places], kind="stable")]


def tradeoff_curve(seabed: Seabed, order: str) -> pd.DataFrame:
    """Return the state as whole cells close, at each further hundredth of the cost."""
    closing = closing_order(seabed, order)

    def running(values: Floats) -> Floats:
        return np.concatenate([[0.0], np.cumsum(values[closing])])

    cost, area = running(seabed.cost), seabed.area_km2
    given_up = cost / (cost[-1] or 1)
    steps = np.searchsorted(given_up, _STEPS * given_up[-1] - 1e-12)
    counts = np.unique([*steps, len(closing)])
    known = seabed.weight[~np.isnan(seabed.state)].sum() or np.nan
    state = (np.nansum(seabed.state * seabed.weight) + running(seabed.gain)) / known
    columns = {
        "cost_share": given_up,
        "closed_share": running(area) / area.sum(),
        "unfished_share": (area[~seabed.fished].sum() + running(area)) / area.sum(),
        "state": state,
        **{name: running(values) for name, values in seabed.amounts.items()},
    }
    picked = {name: values[counts] for name, values in columns.items()}
    return pd.DataFrame({"order": order, "cells_closed": counts, **picked})
