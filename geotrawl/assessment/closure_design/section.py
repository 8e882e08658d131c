"""Closure design: the `[closure_design]` section, and its tables, chart, map and polygons."""

from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.arithmetic import Floats
from geotrawl.assessment.closure_design.siting import cheapest_cells
from geotrawl.assessment.closure_design.tradeoffs import (
    ORDERS,
    Seabed,
    closing_order,
    tradeoff_curve,
)
from geotrawl.errors import InputError, Problems, listing, suggest
from geotrawl.grid.region import WHOLE_REGION, Region, Zone
from geotrawl.products import Chart, Layer, Series, Summary
from geotrawl.quantities import Quantity
from geotrawl.scenarios.outlines import outline
from geotrawl.settings import Named, Settings, Share, Year, look_up, name_key

NAME = "closure_design"
PRIORITY = Quantity(
    "closure_order",
    "Order of closing",
    "share",
    "Share of the region's cost that has been given up when the cell closes, if cells close by "
    "their gain per unit lost. Low values are the best buys; unfished cells are 0.",
    palette="viridis_r",
    limits=(0.0, 1.0),
)
_COSTS = {
    "value_eur": ("value", "value_lost_eur"),
    "hours": ("hours", "hours_lost"),
    "swept_km2": ("swept area", "swept_lost_km2"),
    "landings_kg": ("landings", "landings_lost_kg"),
}
"""Each one's word and column, with the preferred default first."""


def map_name(layer: Layer) -> str:
    return "/".join((*layer.folder, layer.quantity.name))


class ClosureDesign(Settings):
    """Which cells to close: trade-off curves, and the cheapest cells for a habitat target."""

    state: str | None = None
    """The baseline map to improve, such as "benthos/sponge/equilibrium" or "seabed_state/state";
    by default, the first long-run state that a model maps, or else the untrawled share."""
    cost: Literal["value_eur", "hours", "swept_km2", "landings_kg"] | None = None
    """What closing a cell gives up; by default, the first of these that the data have."""
    year: Year | None = None
    """The year whose effort and state are used; by default, the last year of data."""
    habitat_target: Share | Named[Share] | None = None
    """The share of each habitat to leave unfished, or `{ Sand = 0.3, ... }`. Without
    `region.habitats`, it is the share of the region."""

    @property
    def _model_and_quantity(self) -> tuple[str, str]:
        names = name_key(self.state or "").split("/")
        return names[0], names[-1]

    def wants(self, layer: Layer) -> bool:
        """Say whether a baseline layer may be the state to improve."""
        if self.state is None:
            return layer.quantity.state and not layer.quantity.recovers
        return (layer.folder[0], layer.quantity.name) == self._model_and_quantity

    def choose(self, layers: Sequence[Layer]) -> Layer:
        wanted = [layer for layer in layers if self.wants(layer) and layer.quantity.state]
        if self.state is None:
            return wanted[0]
        found = look_up({map_name(layer): layer for layer in wanted}, self.state)
        if found is None:
            known = [map_name(layer) for layer in layers if layer.quantity.state]
            raise InputError(
                f"{NAME}.state: the run has no map of state named '{self.state}'. "
                f"{suggest(self.state, known)}"
            )
        return found

    def check(
        self, region: Region, years: Sequence[int], states: Collection[tuple[str, str]] | None
    ) -> None:
        """`states` are the (model, quantity) of the maps of state that the run will make."""
        problems = Problems()
        if self.state and states is not None and self._model_and_quantity not in states:
            problems.add(
                f"{NAME}.state: '{self.state}' is not a share of the unfished state that this run "
                f"maps. Choose from {listing(f'{model}/{name}' for model, name in states)}, with "
                "any taxon in the middle, as in the output folder."
            )
        if self.year is not None and self.year not in years:
            problems.add(
                f"{NAME}.year: the run's years are {years[0]} to {years[-1]}. Choose one of them."
            )
        for name in self.habitat_target if isinstance(self.habitat_target, dict) else ():
            if look_up(region.habitats, name) is None:
                remedy = (
                    suggest(name, region.habitats) if region.habitats else "Set region.habitats."
                )
                problems.add(f"{NAME}.habitat_target: the region has no habitat '{name}'. {remedy}")
        problems.raise_any()

    def target_for(self, habitat: str) -> float:
        if isinstance(self.habitat_target, dict):
            return look_up(self.habitat_target, habitat) or 0.0
        return self.habitat_target or 0.0


def summarise_design(
    design: ClosureDesign, region: Region, state: Layer, effort: Mapping[str, Floats], year: int
) -> Summary:
    """Design closures from one year's maps: the state, and the effort of all gears by cost."""
    cost = _choose_cost(design, region, effort, year)
    word = _COSTS[cost][0]

    def seabed_of(zone: Zone) -> Seabed:
        sea_km2 = zone.select(region.sea_km2)
        part = {name: zone.select(each) * zone.area_km2 / sea_km2 for name, each in effort.items()}
        lost = {column: part[name] for name, (_, column) in _COSTS.items() if name in part}
        sar = zone.select(effort["swept_km2"]) / sea_km2
        return Seabed(zone.area_km2, zone.select(state.values), sar, part[cost], lost)

    whole = seabed_of(region.whole)
    zones = [(WHOLE_REGION, whole)]
    zones += [(name, seabed_of(zone)) for name, zone in region.habitats.items() if zone.cells.size]
    curves = [
        tradeoff_curve(seabed, order).assign(year=year, area=name, map=map_name(state), cost=cost)
        for name, seabed in zones
        for order in ORDERS
    ]
    table = pd.concat(curves, ignore_index=True)
    table = table[list(dict.fromkeys(["year", "area", "map", "cost", *table]))]
    regional = dict(zip(ORDERS, curves, strict=False))
    summary = Summary(
        tables={"tradeoffs": table},
        findings=[_finding(regional["best_gain"], map_name(state), word)],
        charts=[_chart(regional, state, word, year)],
        layers=[_priority(whole, region, state)],
    )
    summary.ledger.assume(
        f"Closure design uses {map_name(state)} and the {word} of {year}. Effort in a closed cell "
        "is removed, not moved, and the cell recovers fully."
    )
    if design.habitat_target is not None:
        _meet_targets(design, region, np.nan_to_num(effort[cost]).ravel(), word, summary)
    return summary


def _choose_cost(
    design: ClosureDesign, region: Region, effort: Mapping[str, Floats], year: int
) -> str:
    at_sea = {name: region.whole.select(effort[name]) for name in _COSTS if name in effort}
    usable = [name for name, values in at_sea.items() if values.sum() > 0]
    if not usable:
        raise InputError(f"{NAME}.year: nothing was fished in {year}. Choose another year.")
    if design.cost is not None and design.cost not in usable:
        raise InputError(
            f"{NAME}.cost: the data do not give {design.cost} for all the effort of {year}. "
            f"Choose from {listing(usable)}."
        )
    return design.cost or usable[0]


def _finding(curve: pd.DataFrame, name: str, word: str) -> str:
    point = curve[curve["cost_share"] >= 0.1 - 1e-9].iloc[0]
    return (
        f"Giving up {point['cost_share']:.0%} of the {word} where that gains most leaves "
        f"{point['closed_share']:.0%} of the sea closed, and lifts {name} from "
        f"{curve['state'].iloc[0]:.2f} to {point['state']:.2f} in the long run."
    )


def _chart(curves: Mapping[str, pd.DataFrame], state: Layer, word: str, year: int) -> Chart:
    return Chart(
        f"Seabed state against {word} given up",
        f"Whole cells close in three orders, from the effort of {year}. The state is the mean of "
        f"{map_name(state)} by area once the closed cells have recovered. No effort is displaced.",
        f"Share of {word} given up",
        f"{state.quantity.title} (share)",
        tuple(Series(ORDERS[order], c["cost_share"], c["state"]) for order, c in curves.items()),
    )


def _priority(seabed: Seabed, region: Region, state: Layer) -> Layer:
    order = closing_order(seabed, "best_gain")
    values = np.where(region.sea_km2 > 0, 0.0, np.nan)
    running = np.cumsum(seabed.cost[order])
    values.flat[region.whole.cells[order]] = running / running[-1]
    coords = {name: state.values[name].variable for name in ("lat", "lon")}
    return Layer(PRIORITY, (NAME,), xr.DataArray(values, coords, ("lat", "lon")))


def _meet_targets(
    design: ClosureDesign, region: Region, cost: Floats, word: str, summary: Summary
) -> None:
    """Add the cheapest cells that meet the habitat targets to a summary."""
    from scipy.sparse import csr_array

    habitats = {name: zone for name, zone in region.habitats.items() if zone.cells.size}
    habitats = habitats or {WHOLE_REGION: region.whole}
    zones = list(habitats.values())
    area = csr_array(
        (
            np.concatenate([zone.area_km2 for zone in zones]),
            np.concatenate([zone.cells for zone in zones]),
            np.cumsum([0, *(len(zone.cells) for zone in zones)]),
        ),
        shape=(len(zones), region.grid.size),
    )
    cells, whole_km2 = np.unique(area.indices), area.sum(axis=1)
    targets = np.array([design.target_for(name) for name in habitats])
    selection = cheapest_cells(cost[cells], area[:, cells], targets * whole_km2)
    chosen = np.isin(np.arange(region.grid.size), cells[selection.chosen])

    closed_km2 = area @ chosen
    summary.tables["habitat_targets"] = pd.DataFrame(
        {
            "habitat": list(habitats),
            "area_km2": whole_km2,
            "target_share": targets,
            "closed_km2": closed_km2,
            "closed_share": closed_km2 / whole_km2,
        }
    )
    if chosen.any():
        shape = outline(chosen.reshape(region.grid.shape), region.grid)
        summary.shapes["chosen_cells"] = {"cheapest cells for the habitat target": shape}
    summary.findings.append(
        f"The habitat target is met by closing {chosen.sum():,} cells "
        f"({region.sea_km2.ravel()[chosen].sum():,.0f} km²), which hold "
        f"{selection.cost / cost.sum():.1%} of the {word}."
        + (" No choice costs less." if selection.proven else "")
    )
    if not selection.proven:
        summary.ledger.inform(
            "The cells chosen for the habitat target are not proven to be the cheapest. The best "
            f"choice could cost up to {100 * (1 - selection.lower_bound / selection.cost):.2g}% "
            "less."
        )
