"""Closure design: the `[closure_design]` section, and its tables, chart, map and polygons."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import Field, model_validator

from geotrawl.analyses.closure_design.compactness import cheap_cells, compact_cells, count_sites
from geotrawl.analyses.closure_design.siting import cheapest_cells
from geotrawl.analyses.closure_design.tradeoffs import ORDERS, Seabed, closing_order, tradeoff_curve
from geotrawl.analyses.declaration import Analysis, Scene, Setup, Study
from geotrawl.analyses.zones import qualified
from geotrawl.core.arithmetic import Floats, Ints, ratio, sums_by
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Note
from geotrawl.core.quantities import UNTRAWLED, Quantity
from geotrawl.core.runner import Runner
from geotrawl.core.settings import Named, Settings, Share, YearSpan, look_up, name_key
from geotrawl.core.wording import counted, listing, spanning, suggest
from geotrawl.cube.case import Case, Needs
from geotrawl.cube.products import EFFORT, Chart, Layer, Series, Summary
from geotrawl.cube.schema import CATCH, all_gears
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import outline
from geotrawl.grid.region import WHOLE_REGION, Region

NAME = "closure_design"
_USUAL_YEARS = 6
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

BASIS = Note(
    "closure-design-basis",
    "assumed",
    "Closure design uses {state} and the {cost} of {period}. Effort in a closed cell is removed, "
    "not moved, and the cell recovers fully.",
)
ONE_YEAR = Note(
    "closure-design-one-year",
    "info",
    "Closure design rests on one year. Fleets shift, so expect a higher cost in others.",
)
NOT_PROVEN = Note(
    "closure-design-not-proven",
    "info",
    "The cells chosen for the habitat target are not proven to be the cheapest. The best choice "
    "could cost up to {saving:.2g}% less.",
)


def map_name(layer: Layer) -> str:
    return "/".join((*layer.folder, layer.quantity.name))


class ClosureDesign(Settings):
    """Which cells to close: trade-off curves, and the cheapest cells for a habitat target."""

    state: str | None = None
    """The baseline map to improve, such as "benthos/sponge/equilibrium" or "carbon/disturbed"; by
    default, the first long-run state or harm that a model maps, or else the untrawled share."""
    cost: Literal["value_eur", "hours", "swept_km2", "landings_kg"] | None = None
    """What closing a cell gives up; by default, the first of these that the data have."""
    years: YearSpan | None = None
    """The first and last year whose mean effort and state are used; by default, the last six years
    of data."""
    habitat_target: Share | Named[Share] | None = None
    """The share of each habitat to leave unfished, or `{ Sand = 0.3, ... }`. Without
    `region.habitats`, it is the share of the region."""
    compactness: Annotated[float, Field(strict=True, ge=0, le=100)] = 0.0
    """How much the habitat target favours a few compact sites. At 1, a lone closed cell is charged
    the cost of an average fished cell on top of its own, and one deep inside a site nothing."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.compactness and self.habitat_target is None:
            raise ValueError("compactness shapes the sites of a habitat_target; give that too")
        return self

    def period(self, data_years: Sequence[int]) -> list[int]:
        if self.years is None:
            return list(data_years[-_USUAL_YEARS:])
        return list(range(self.years[0], self.years[1] + 1))

    @property
    def _model_and_quantity(self) -> tuple[str, str]:
        names = name_key(self.state or "").split("/")
        return names[0], names[-1]

    def wants(self, layer: Layer) -> bool:
        """Say whether a baseline layer may be the state to improve."""
        if self.state is None:
            return layer.quantity.harm or (layer.quantity.state and not layer.quantity.recovers)
        return (layer.folder[0], layer.quantity.name) == self._model_and_quantity

    def choose(self, layers: Sequence[Layer]) -> Layer:
        wanted = [layer for layer in layers if self.wants(layer)]
        if self.state is None:
            return wanted[0]
        found = look_up({map_name(layer): layer for layer in wanted}, self.state)
        if found is None:
            known = [map_name(layer) for layer in layers]
            raise InputError(
                f"{NAME}.state: the run has no map of state named '{self.state}'. "
                f"{suggest(self.state, known)}"
            )
        return found

    def check(
        self, region: Region, years: Sequence[int], states: Collection[tuple[str, str]]
    ) -> None:
        """`states` are the (model, quantity) of the maps of state that the run will make."""
        problems = Problems()
        if self.state and self._model_and_quantity not in states:
            problems.add(
                f"{NAME}.state: '{self.state}' is not a share of the unfished state that this run "
                f"maps. Choose from {listing(f'{model}/{name}' for model, name in states)}, with "
                "any taxon in the middle, as in the output folder."
            )
        if not set(self.period(years)) <= set(years):
            problems.add(
                f"{NAME}.years: the run's years are {years[0]} to {years[-1]}. Choose among them."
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


class ClosureDesigner(Analysis[ClosureDesign]):
    name = key = NAME
    title = "Closure design"
    method = (
        "Cells are closed one by one and their effort is dropped, to set the state gained "
        "against what is given up."
    )
    settings_type = ClosureDesign
    description = "Trade-off curves, and the cheapest cells to close for a target."
    shows = (NAME,)
    scope = "baseline"
    report_rank = 1
    needs = Needs(whole_year=True)
    quantities = (PRIORITY,)

    def check(self, setup: Setup) -> None:
        quantities = ((m.name, q) for m, _ in setup.models for q in m.quantities)
        states = [(name, q.name) for name, q in quantities if q.state or q.harm]
        years = setup.of_results.years
        self.settings.check(setup.region, years, [*states, (EFFORT, UNTRAWLED.name)])

    def account(self, study: Study, baseline: Case) -> str:
        return "Cells were ranked for closing by the state gained against the fishing given up."

    def summarise(self, study: Study, scene: Scene) -> Summary:
        states, last_data_year = list(scene.states.values()), study.setup.years[-1]
        return design_closures(self.settings, scene.case, states, last_data_year, study.runner)


def design_closures(
    design: ClosureDesign,
    baseline: Case,
    layers: Sequence[Layer],
    last_data_year: int,
    runner: Runner,
) -> Summary:
    """Rank the cells for closing, from the baseline's effort and one of its models' layers."""
    years = design.period([year for year in baseline.years if year <= last_data_year])
    untrawled = Layer(UNTRAWLED, (EFFORT,), all_gears(baseline.cube, "untrawled"))
    state = design.choose([*layers, untrawled])
    cube = baseline.cube.sel(year=years)
    effort = {name: cube[name].sum("gear").data for name in CATCH if name in cube}
    effort["hours"] = all_gears(cube, "hours").data
    effort["swept_km2"] = (all_gears(cube, "sar") * cube["km2"]).data
    values = state.values
    if "year" in values.dims:
        values = values.sel(year=years).mean("year", skipna=False)
    values, effort = runner.compute("Designing closures", (values, effort))
    return summarise_design(design, baseline.region, replace(state, values=values), effort, years)


def summarise_design(
    design: ClosureDesign,
    region: Region,
    state: Layer,
    yearly: Mapping[str, Floats],
    years: Sequence[int],
) -> Summary:
    """Design closures from the mean state of some years, and their effort by cost as (year, part).

    Whole cells close. Ground without a state counts towards no share or target.
    """
    values, weights = state.values.values, np.broadcast_to(state.weights, len(region.parts))
    if state.quantity.harm:  # its state is the share of today's harm that is avoided
        values, weights = 0 * values, values / region.parts.km2
    assessed, period = ~np.isnan(values + weights), spanning(years)
    yearly = {name: np.where(region.parts.covered, each, 0.0) for name, each in yearly.items()}
    effort = {name: each.mean(axis=0) for name, each in yearly.items()}
    cost = _choose_cost(design, {name: each[assessed] for name, each in effort.items()}, period)
    word = _COSTS[cost][0]

    def seabed_of(numbers: Ints) -> Seabed:
        parts = region.parts[numbers]
        km2, own = (
            parts.by_cell(parts.km2),
            {n: parts.by_cell(e[numbers]) for n, e in effort.items()},
        )
        lost = {column: own[name] for name, (_, column) in _COSTS.items() if name in own}
        unfished = parts.km2 * weights[numbers]
        weight = parts.by_cell(unfished)
        left = ratio(parts.by_cell(values[numbers] * unfished), weight, 1.0)
        return Seabed(km2, left, own["swept_km2"] / km2, own[cost], lost, weight)

    everywhere = np.flatnonzero(assessed)
    habitats = {name: zone.parts[assessed[zone.parts]] for name, zone in region.habitats.items()}
    habitats = {name: numbers for name, numbers in habitats.items() if len(numbers)}
    whole = seabed_of(everywhere)
    zones = [(WHOLE_REGION, whole), *((name, seabed_of(own)) for name, own in habitats.items())]
    curves = [
        tradeoff_curve(seabed, order).assign(
            year=years[-1], area=name, map=map_name(state), cost=cost, first_year=years[0]
        )
        for name, seabed in zones
        for order in ORDERS
    ]
    table = pd.concat(curves, ignore_index=True)
    table = table[list(dict.fromkeys(["year", "area", "map", "cost", *table]))]
    regional = dict(zip(ORDERS, curves, strict=False))
    summary = Summary(
        tables={"tradeoffs": table},
        findings=[_finding(regional["best_gain"], state, f"{word} of {period}")],
        charts=[_chart(regional, state, word, period)],
        layers=[_priority(whole, region.parts[everywhere].cells, region.grid)],
    )
    summary.ledger.say(BASIS, state=map_name(state), cost=word, period=period)
    if design.habitat_target is not None:
        by_cell = [
            sums_by(region.parts.cell, np.nan_to_num(c), region.grid.size) for c in yearly[cost]
        ]
        costs = pd.DataFrame(np.transpose(by_cell), columns=years)
        _meet_targets(design, region, habitats or {WHOLE_REGION: everywhere}, costs, cost, summary)
    summary.findings.reverse()  # a target that was asked for comes first
    return qualified(summary, region.parts, effort["swept_km2"], [~assessed])


def _choose_cost(design: ClosureDesign, effort: Mapping[str, Floats], year: str) -> str:
    usable = [name for name in _COSTS if name in effort and effort[name].sum() > 0]
    if not usable:
        raise InputError(
            f"{NAME}.years: nothing was fished in {year} on assessed ground. Choose other years."
        )
    if design.cost is not None and design.cost not in usable:
        raise InputError(
            f"{NAME}.cost: the data do not give {design.cost} for all the effort of {year}. "
            f"Choose from {listing(usable)}."
        )
    return design.cost or usable[0]


def _finding(curve: pd.DataFrame, state: Layer, word: str) -> str:
    name = " of ".join(["the " + state.quantity.title.lower(), *state.folder[1:]])
    point = curve[curve["cost_share"] >= 0.1 - 1e-9].iloc[0]
    gain = f"lifts {name} from {curve['state'].iloc[0]:.0%} to {point['state']:.0%} in the long run"
    if state.quantity.harm:
        gain = f"cuts {name} by {point['state']:.0%}"
    return (
        f"Giving up {point['cost_share']:.0%} of the {word} where that gains most leaves "
        f"{point['closed_share']:.0%} of the sea closed, and {gain}."
    )


def _chart(curves: Mapping[str, pd.DataFrame], state: Layer, word: str, year: str) -> Chart:
    what, title, unit = "Seabed state", state.quantity.title, "share"
    how = f"The state is the mean of {map_name(state)} by area once the closed cells have recovered"
    if state.quantity.harm:
        what, unit, how = title, "share avoided", f"A closed cell has none of {map_name(state)}"
    return Chart(
        f"{what} against {word} given up",
        f"Whole cells close in three orders, from the effort of {year}. {how}. No effort is "
        "displaced.",
        f"Share of {word} given up",
        f"{title} ({unit})",
        tuple(Series(ORDERS[order], c["cost_share"], c["state"]) for order, c in curves.items()),
    )


def _priority(seabed: Seabed, cells: Ints, grid: Grid) -> Layer:
    order = closing_order(seabed, "best_gain")
    values = np.full(grid.shape, np.nan)
    values.flat[cells] = 0.0
    running = np.cumsum(seabed.cost[order])
    values.flat[cells[order]] = running / running[-1]
    coords = {"lat": grid.lat, "lon": grid.lon}
    return Layer(PRIORITY, (NAME,), xr.DataArray(values, coords, ("lat", "lon")))


def _meet_targets(
    design: ClosureDesign,
    region: Region,
    habitats: Mapping[str, Ints],
    yearly: pd.DataFrame,
    currency: str,
    summary: Summary,
) -> None:
    """Add the cheapest cells that meet the habitat targets, for costs over (cell, year)."""
    from scipy.sparse import csr_array

    cost, word = yearly.mean(axis=1).to_numpy(), _COSTS[currency][0]
    held = region.parts[np.concatenate(list(habitats.values()))]
    habitat = np.repeat(np.arange(len(habitats)), [len(own) for own in habitats.values()])
    area = csr_array((held.km2, (habitat, held.cell)), (len(habitats), region.grid.size))
    cells, whole_km2 = np.unique(area.indices), area.sum(axis=1)
    targets = np.array([design.target_for(name) for name in habitats])
    problem = cost[cells], area[:, cells], targets * whole_km2
    if design.compactness:
        selection = compact_cells(*problem, cells, region.grid.shape, design.compactness)
    else:
        selection = cheapest_cells(*problem)
    chosen = np.isin(np.arange(region.grid.size), cells[selection.chosen])
    lost, total = chosen @ yearly.to_numpy(), yearly.sum().to_numpy()
    share = ratio(lost, total, np.nan)
    summary.tables["design_costs"] = pd.DataFrame(
        {
            "year": yearly.columns,
            "cost": currency,
            "closed": lost,
            "total": total,
            "cost_share": share,
        }
    )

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
    text = (
        f"The habitat target is met by closing {counted(chosen.sum(), 'cell')} "
        f"({region.sea_km2.ravel()[chosen].sum():,.0f} km²) in "
        f"{counted(count_sites(chosen.reshape(region.grid.shape)), 'site')}, which hold "
        f"{selection.cost / cost.sum():.1%} of the {word} of {spanning(list(yearly))}"
    )
    if len(share) > 1:
        text += f", and {np.nanmin(share):.1%} to {np.nanmax(share):.1%} in single years"
    if design.compactness:
        scattered = cost[cells][cheap_cells(*problem)].sum()
        text += f". Scattered cells would cost about {scattered / cost.sum():.1%}"
    summary.findings.append(text + (". No choice costs less." if selection.proven else "."))
    if len(share) == 1:
        summary.ledger.say(ONE_YEAR)
    if not selection.proven and not design.compactness:
        summary.ledger.say(NOT_PROVEN, saving=100 * (1 - selection.lower_bound / selection.cost))
