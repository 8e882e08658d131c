"""The declaration of the fish model."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import Problems
from geotrawl.core.settings import look_up
from geotrawl.core.wording import listing
from geotrawl.cube.case import Case
from geotrawl.cube.mapper import as_delayed
from geotrawl.cube.products import BASELINE, Summary
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.models.fish import summary as report
from geotrawl.models.fish import tables
from geotrawl.models.fish.fishery import (
    Fishery,
    effort_arrays,
    first_period_catch,
    fleet_effort,
    mesh_zone,
    patches_of,
    swept_km2,
    trawls_of,
    unfished_km2,
    year_catch,
)
from geotrawl.models.fish.gears import Fleet, load_fleets
from geotrawl.models.fish.life_history import life_history
from geotrawl.models.fish.maps import (
    DECLARED,
    QUANTITIES,
    layers_of,
    subjects_of,
    surveyed_layers,
    year_maps,
)
from geotrawl.models.fish.parameters import KEY, PERIODS, Parameters
from geotrawl.models.fish.sensitivity import sensitivity_table
from geotrawl.models.fish.species import Catalogue, load_catalogue
from geotrawl.models.fish.status import discard_survival
from geotrawl.models.fish.stocks import load_stocks
from geotrawl.models.fish.tables import read_observed, validation_table


def check(parameters: Parameters, prospect: Prospect) -> None:
    problems, inputs = Problems(), prospect.inputs
    catalogue = load_catalogue(parameters, inputs)
    if not any(look_up(parameters.fleets, gear) for gear in prospect.gears):
        problems.add(
            f"{KEY}.fleets: names {listing(parameters.fleets)}, but the effort's gears are "
            f"{listing(prospect.gears)}. Use those names."
        )
    with problems.gather():
        fleets = load_fleets(parameters, catalogue)
        if "revenue" in parameters.sensitivity:
            problems.add(*_unpriced(fleets, catalogue))
        if parameters.observed:
            read_observed(parameters.observed, inputs, catalogue, fleets)
    with problems.gather():
        tables.landed_by_class(
            pd.DataFrame(columns=["species", "length_cm"]), parameters, catalogue
        )
    with problems.gather():
        discard_survival(parameters, catalogue)
    for species in catalogue.species.values():
        with problems.gather():
            life_history(species)
    with problems.gather():
        subjects_of(parameters, load_stocks(parameters, inputs, prospect.region, prospect.years))
    with problems.gather():
        mesh_zone(parameters, inputs, prospect.region)
    problems.raise_any()


def _unpriced(fleets: Mapping[str, Fleet], catalogue: Catalogue) -> list[str]:
    targets = (name for fleet in fleets.values() for gear in fleet.gears for name in gear.targets)
    return [
        f"{KEY}.sensitivity: the target {name} has no price. Set `price_eur_kg` under "
        f'[{KEY}.species."{name}"].'
        for name in targets
        if np.isnan(catalogue[name].price_eur_kg)
    ]


def _task(function: Callable[..., Any], *fixed: Any, lazy: bool) -> Callable[..., Any]:
    """Return `function`, with last arguments that dask is not to look into."""

    def bound(*first: Any) -> Any:
        return function(*first, *fixed)

    bound.__name__ = function.__name__
    return dask.delayed(bound, pure=False) if lazy else bound


def evaluate(parameters: Parameters, case: Case) -> Evaluation:
    region, lazy = case.region, bool(case.cube["sar"].chunks)
    stocks = load_stocks(parameters, case.inputs, region, case.years)
    catalogue, subjects = stocks.catalogue, subjects_of(parameters, stocks)
    fleets = load_fleets(parameters, catalogue)
    effort = fleet_effort(case.cube, fleets)
    zone = mesh_zone(parameters, case.inputs, region)
    measured, periods = parameters.aggregation == "measured", PERIODS[parameters.redistribution]
    shape = (len(subjects), len(QUANTITIES), len(region.parts))
    maps, totals = [], []
    for year in case.years:
        this_year, stock = effort.sel(year=year), stocks.by_year[year]
        trawls = trawls_of(this_year, fleets)
        landed = tables.landed_by_class(stock.classes, parameters, catalogue)
        patches = _task(patches_of, trawls, stock, region.parts.km2, zone, measured, lazy=lazy)
        fishery = _task(Fishery, stock, catalogue, trawls, periods, lazy=lazy)(
            patches({name: as_delayed(x) for name, x in effort_arrays(this_year).items()})
        )
        first = _task(first_period_catch, lazy=lazy)(fishery)
        totals.append(_task(_year_totals, lazy=lazy)(fishery, first))
        mapped = _task(year_maps, landed, subjects, shape[-1], lazy=lazy)(fishery, first)
        maps.append(da.from_delayed(mapped, shape, float) if lazy else mapped)
    extras: dict[str, Any] = {"totals": totals}
    # A cube in memory is one of many draws, for which the analyses are not repeated.
    if parameters.sensitivity and case.scenario == BASELINE and trawls and lazy:
        extras["sensitivity"] = _task(sensitivity_table, parameters.sensitivity, lazy=lazy)(fishery)
    return Evaluation(layers_of(np.stack(maps), subjects, case.cube, stocks), extras)


def _year_totals(fishery: Fishery, first_catch: Floats) -> tuple[Floats, Floats, Floats]:
    catch = year_catch(fishery, first_catch)
    return catch, swept_km2(fishery), unfished_km2(fishery)


def summarise(parameters: Parameters, case: Case, evaluation: Evaluation) -> Summary:
    stocks = load_stocks(parameters, case.inputs, case.region, case.years)
    catalogue, fleets = stocks.catalogue, load_fleets(parameters, stocks.catalogue)
    effort = fleet_effort(case.cube, fleets)
    gears: Sequence[str] = effort["gear"].values.tolist()
    classes, coverage = [], []
    for year, totals in zip(case.years, evaluation.extras["totals"], strict=True):
        stock, (catch, swept_area, unfished_area) = stocks.by_year[year], totals
        fish = stock.classes.assign(unfished_t=unfished_area @ stock.density)
        landed = tables.landed_by_class(fish, parameters, catalogue)
        classes.append(tables.class_table(year, fish, gears, catch, landed))
        coverage.append(tables.coverage_table(year, gears, swept_area))
    by_class = pd.concat(classes)
    made = {
        "fish_mortality": tables.species_table(by_class, stocks.taxa),
        "fish_groups": tables.summed(by_class, ["group"]),
        "fish_lengths": tables.summed(by_class, ["group", "length_cm"]),
        "fish_coverage": pd.concat(coverage, ignore_index=True),
    }
    subjects = subjects_of(parameters, stocks)
    summary = Summary({name: tables.supported(table, stocks) for name, table in made.items()})
    summary.headlines = report.headlines(summary.tables, subjects, case)
    summary.findings = report.findings(summary.tables, evaluation.layers, case)
    report.note_coverage(made, case.scenario, summary.ledger)
    if case.scenario == BASELINE:
        summary.layers = surveyed_layers(stocks, subjects, len(case.region.parts))
        summary.tables["fish_species"] = stocks.taxa
        summary.ledger.merge(stocks.ledger)
        report.note_fish(parameters, stocks, summary.ledger)
        report.note_unfished(made, stock, unfished_area, summary.ledger)
        report.note_effort(parameters, case.cube, fleets, summary.ledger)
        if parameters.observed:
            observed = read_observed(parameters.observed, case.inputs, catalogue, fleets)
            table = validation_table(observed, made["fish_mortality"], fleets, stocks)
            summary.tables["fish_validation"] = table
    if "sensitivity" in evaluation.extras:
        table = evaluation.extras["sensitivity"].assign(year=case.years[-1])
        summary.tables["fish_sensitivity"] = tables.supported(table, stocks)
    lengths = made["fish_lengths"][summary.tables["fish_lengths"]["mortality"].notna()]
    trawls = trawls_of(effort.isel(year=-1), fleets)
    summary.charts = report.charts(summary.tables, lengths, trawls, catalogue)
    return summary


MODEL = Model(
    name="fish",
    title="Fish catch and mortality",
    method=(
        "Survey hauls give the biomass of each species by 1 cm class and ICES rectangle. One pass "
        "of a trawl catches a share R of the fish in its path: the product of positioning, "
        "herding, footrope and codend selection. After F passes, (1 − R)^F are left. The year is "
        "split into periods, and after each the survivors spread out again as they began, so a "
        "hard-fished cell can yield more than it holds. Mortality is the year's catch divided by "
        "the biomass at its start. Fish below the landing size, and species without one, are "
        "discarded. There is no growth, recruitment or natural death."
    ),
    source=(
        "Piet, G. J., van Hal, R. & Greenstreet, S. P. R. (2009). Modelling the direct impact of "
        "bottom trawling on the North Sea fish community to derive estimates of fishing mortality "
        "for non-target fish species. ICES Journal of Marine Science 66, 1985–1998."
    ),
    account=lambda parameters, case: (
        "The catch of each fish species was worked out by length "
        "from its distribution, the swept area and the gears' catch efficiencies"
    ),
    parameters=Parameters,
    quantities=DECLARED,
    tables=tables.TABLES,
    holds_all_years=True,
    check=check,
    evaluate=evaluate,
    summarise=summarise,
    subject="species",
    cellwise=lambda parameters: False,
)
