"""Maps of biomass, catch, discards and mortality, for groups and for chosen species."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.quantities import Quantity
from geotrawl.core.wording import in_spans
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import LAYER_DIMS, PART, on_parts
from geotrawl.models.fish.counts import NO_YEAR
from geotrawl.models.fish.fishery import Fishery, catch_by_part
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.species import GROUPS, TARGETS, Catalogue
from geotrawl.models.fish.stocks import Stock, Stocks

MORTALITY = Quantity(
    "mortality",
    "Fishing mortality",
    "share",
    "The year's catch in the cell ÷ the biomass there at the start. It passes 1 where fish that "
    "move in keep refilling a hard-fished cell.",
    palette="magma_r",
    of_tows=True,
    scale="skewed",
    headline=True,
)
CATCH = Quantity(
    "catch",
    "Fish catch",
    "t",
    "Weight caught in the cell in the year.",
    "YlOrBr",
    scale="skewed",
    adds_up=True,
    of_tows=True,
)
DISCARDS = replace(
    CATCH,
    name="discards",
    title="Fish discards",
    description="The part of the year's catch that is not landed.",
    palette="PuRd",
)
SURVEYED_BIOMASS = Quantity(
    "surveyed_biomass",
    "Surveyed fish biomass",
    "t",
    "Biomass in the cell when it was surveyed. Every year's effort meets these fish.",
    "YlGnBu",
    scale="skewed",
    adds_up=True,
    own_year=True,
)
SURVEYED_SHARE = replace(
    SURVEYED_BIOMASS,
    name="surveyed_share",
    title="Share of the surveyed fish",
    unit="share",
    description="The cell's share of the biomass in an unraised survey, which gives no tonnes.",
)
QUANTITIES = (MORTALITY, CATCH, DISCARDS)
"""Those of each year's effort."""
DECLARED = (*QUANTITIES, SURVEYED_BIOMASS, SURVEYED_SHARE)
_FEW_SPECIES = 10


def subjects_of(parameters: Parameters, stocks: Stocks) -> list[str]:
    """Return the groups, then the species to map, that enough hauls caught."""
    return [name for name in _wanted(parameters, stocks) if stocks.ever("is_sampled", name)]


def _wanted(parameters: Parameters, stocks: Stocks) -> list[str]:
    modelled = stocks.taxa[stocks.taxa["modelled"] & (stocks.taxa["weight_share"] > 0)]
    present = sorted(modelled["species"].unique())
    groups = [group for group in GROUPS if group in modelled["group"].to_numpy()]
    if parameters.maps is None:
        return groups + [n for n in present if len(present) <= _FEW_SPECIES or n in TARGETS]
    problems, chosen = Problems(), []
    for text in parameters.maps:
        with problems.gather():
            if text not in GROUPS:
                chosen.append(stocks.catalogue.require(text, f"{KEY}.maps"))
                if chosen[-1] not in present:
                    raise InputError(
                        f"{KEY}.maps: no '{text}' is modelled in the region: it was not caught "
                        "there, or its type is not one that the model takes. Remove it."
                    )
    problems.raise_any()
    return groups + list(dict.fromkeys(chosen))


def biomass_by_part(
    stock: Stock, catalogue: Catalogue, subject: str, weights: ArrayLike, count: int
) -> Floats:
    """Return the tonnes of some classes, by their weights; NaN where a subject was not sought."""
    strata = stock.strata
    tonnes = np.bincount(
        strata.part, (stock.density @ weights)[strata.stratum] * strata.piece_km2, count
    )
    known = stock.surveyed(n for n in stock.known if subject in (n, catalogue[n].group))
    return np.where(np.bincount(strata.part, known[strata.stratum], count) > 0, tonnes, np.nan)


def year_maps(
    fishery: Fishery, first_catch: Floats, landed: Floats, subjects: Sequence[str], count: int
) -> Floats:
    """Return (subject, quantity, part), NaN where a subject was not looked for."""
    stock, maps = fishery.stock, np.full((len(subjects), len(QUANTITIES), count), np.nan)
    members = np.array([stock.members(s) for s in subjects], float).reshape(
        len(subjects), len(landed)
    )
    weights = np.concatenate([members, members * (1 - landed)])
    catch, discards = np.split(catch_by_part(fishery, first_catch, weights, count), 2)
    in_tonnes = stock.says("in_tonnes", subjects)
    for place in np.flatnonzero(stock.says("is_sampled", subjects)).tolist():
        biomass = biomass_by_part(stock, fishery.catalogue, subjects[place], members[place], count)
        maps[place, 0] = ratio(catch[place], biomass, np.nan)
        if in_tonnes[place]:
            maps[place, 1:] = catch[place] + 0 * biomass, discards[place] + 0 * biomass
    return maps


def surveyed_layers(stocks: Stocks, subjects: Sequence[str], count: int) -> list[Layer]:
    """Return each survey once, under the year that gave most of the subject's fish."""
    layers, distinct = [], dict.fromkeys(stocks.by_year.values())
    for subject in subjects:
        own = [stock for stock in distinct if stock.says("is_sampled", [subject])[0]]
        by_year = {int(stock.subjects.loc[subject, "year"]): stock for stock in own}
        in_tonnes = all(stock.says("in_tonnes", [subject])[0] for stock in own)
        maps = np.array(
            [
                biomass_by_part(
                    stock, stocks.catalogue, subject, stock.members(subject) * 1.0, count
                )
                for stock in by_year.values()
            ]
        )
        maps /= 1 if in_tonnes else np.nansum(maps, axis=1, keepdims=True)
        values, tags = xr.DataArray(maps[0], dims=PART), {}
        if NO_YEAR not in by_year:
            values = xr.DataArray(maps, {"year": list(by_year)}, LAYER_DIMS)
            years = {year for stock in own for year in stock.subjects.loc[subject, "years"]}
            tags = {"years_of_hauls": in_spans(sorted(years))}
        quantity = SURVEYED_BIOMASS if in_tonnes else SURVEYED_SHARE
        layers.append(Layer(quantity, ("fish", subject), values, tags))
    return layers


def layers_of(
    maps: Any, subjects: Sequence[str], cube: xr.Dataset, stocks: Stocks
) -> tuple[Layer, ...]:
    """Label maps that stand as (year, subject, quantity, part)."""
    return tuple(
        Layer(quantity, ("fish", subject), on_parts(maps[:, i, j], cube))
        for i, subject in enumerate(subjects)
        for j, quantity in enumerate(QUANTITIES)
        if not quantity.adds_up or stocks.ever("in_tonnes", subject)
    )
