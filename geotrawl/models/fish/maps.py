"""Maps of biomass, catch, discards and mortality, for groups and for chosen species."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.quantities import Quantity
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import on_parts
from geotrawl.models.fish.fishery import Fishery, catch_by_part
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.species import GROUPS, TARGETS
from geotrawl.models.fish.stocks import Stocks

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
BIOMASS, CATCH, DISCARDS = (
    Quantity(
        name,
        title,
        "t",
        description,
        palette,
        scale="skewed",
        adds_up=True,
        of_tows=name != "biomass",
    )
    for name, title, description, palette in [
        ("biomass", "Fish biomass", "Biomass in the cell at the start of the year.", "YlGnBu"),
        ("catch", "Fish catch", "Weight caught in the cell in the year.", "YlOrBr"),
        ("discards", "Fish discards", "The part of the year's catch that is not landed.", "PuRd"),
    ]
)
QUANTITIES = (MORTALITY, BIOMASS, CATCH, DISCARDS)
_FEW_SPECIES = 10


def subjects_of(parameters: Parameters, stocks: Stocks) -> list[str]:
    """Return the groups that have fish, then the species to map."""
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


def year_maps(
    fishery: Fishery, first_catch: Floats, landed: Floats, subjects: Sequence[str], count: int
) -> Floats:
    """Return (subject, quantity, part), NaN where a subject was not looked for."""
    stock = fishery.stock
    classes, strata = stock.classes, stock.strata
    members = np.array([(classes["species"] == s) | (classes["group"] == s) for s in subjects])
    weights = np.concatenate([members, members * (1 - landed)])
    catch, discards = np.split(catch_by_part(fishery, first_catch, weights, count), 2)
    maps = np.empty((len(subjects), len(QUANTITIES), count))
    for place, subject in enumerate(subjects):
        density = (stock.density @ members[place].astype(float))[strata.stratum]
        biomass = np.bincount(strata.part, density * strata.piece_km2, count)
        maps[place] = ratio(catch[place], biomass, np.nan), biomass, catch[place], discards[place]
        known = stock.surveyed(n for n in stock.known if subject in (n, fishery.catalogue[n].group))
        maps[place][:, np.bincount(strata.part, known[strata.stratum], count) == 0] = np.nan
    return maps


def layers_of(
    maps: Any, subjects: Sequence[str], cube: xr.Dataset, raised: bool
) -> tuple[Layer, ...]:
    """Label maps that stand as (year, subject, quantity, part)."""
    tags = {"raised_for_catchability": "yes" if raised else "no, or not every species"}
    return tuple(
        Layer(quantity, ("fish", subject), on_parts(maps[:, i, j], cube), tags)
        for i, subject in enumerate(subjects)
        for j, quantity in enumerate(QUANTITIES)
    )
