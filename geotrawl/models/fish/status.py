"""Each species under a fishery that goes on for ever, for any weighting of the survey's hauls."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.settings import name_key
from geotrawl.cube.case import Case
from geotrawl.models.fish.fishery import (
    Fishery,
    caught_alike,
    effort_arrays,
    emptied_km2,
    fleet_effort,
    mesh_zone,
    patches_of,
    trawls_of,
)
from geotrawl.models.fish.gears import load_fleets
from geotrawl.models.fish.life_history import life_history
from geotrawl.models.fish.parameters import KEY, PERIODS, Parameters, spelt_out
from geotrawl.models.fish.species import MODELLED, Catalogue, Species
from geotrawl.models.fish.stocks import Stock, load_stocks
from geotrawl.models.fish.tables import landed_by_class

_KINDS = {*MODELLED, "flatfish", "commercial", "non-target", "elasmobranch"}


class Status(NamedTuple):
    """Each is over (species, weighting), and NaN where it is not known."""

    mortality: Floats
    """The share of the biomass that is killed in a year."""
    spawning_share: Floats
    per_recruit: Floats
    """The whole biomass per recruit, in any unit."""
    biomass_t: Floats


def discard_survival(parameters: Parameters, catalogue: Catalogue) -> Callable[[Species], float]:
    """Return the survival of a species' discards: its own, else its category's, else its type's."""
    given = parameters.discard_survival
    if not isinstance(given, Mapping):
        return lambda species: given
    shares = {}
    for name, share in given.items():
        word = name_key(name).removesuffix("s")
        word = word if word == "flatfish" else spelt_out(word)
        shares[word if word in _KINDS else catalogue.require(name, f"{KEY}.discard_survival")] = (
            share
        )

    def of(species: Species) -> float:
        names = species.name, species.category, species.type, "flatfish" * species.flat
        return next((shares[name] for name in names if name in shares), 0.0)

    return of


def fisheries(parameters: Parameters, case: Case, cube: Any) -> list[Fishery]:
    """Return each year of a cube that is in memory, as the fish of the last of them meet it."""
    region, years = case.region, cube["year"].values.tolist()
    stocks = load_stocks(parameters, case.inputs, region, case.years)
    stock, fleets = stocks.by_year[years[-1]], load_fleets(parameters, stocks.catalogue)
    zone, measured = (
        mesh_zone(parameters, case.inputs, region),
        parameters.aggregation == "measured",
    )
    found = []
    for year in years:
        effort = fleet_effort(cube, fleets).sel(year=year)
        trawls = trawls_of(effort, fleets)
        patches = patches_of(effort_arrays(effort), trawls, stock, region.parts.km2, zone, measured)
        periods = PERIODS[parameters.redistribution]
        found.append(Fishery(patches, stock, stocks.catalogue, trawls, periods))
    return found


def _caught(
    density: Floats, class_cm: Any, emptied: Floats, sea_km2: Floats, weights: Floats
) -> Floats:
    """Return the share of each length that one period catches, as (weighting, length from 0 cm).

    `density` is (haul, class) and `emptied` is (haul, length). A length that no haul caught is
    taken to live where the species as a whole does.
    """
    whole = weights * density.sum(axis=1)
    caught = ratio(whole @ emptied, (whole @ sea_km2)[:, None], np.nan)
    own_t, biomass_t = weights @ (density * emptied[:, class_cm]), (weights * sea_km2) @ density
    caught[:, class_cm] = ratio(own_t, biomass_t, caught[:, class_cm])
    return caught


def _hauls_of(stock: Stock, columns: Any) -> tuple[Any, Floats]:
    density = stock.by_haul[:, columns[0] : columns[-1] + 1]
    hauls = np.flatnonzero(np.diff(density.indptr))
    return hauls, density[hauls].toarray()


def status_of(
    species: Sequence[str], parameters: Parameters, cycle: Sequence[Fishery], weights: Floats
) -> Status:
    """Return the status under the mean mortality of some years, for (weighting, haul) weights.

    If one period catches the share p of a length, of which q dies, its rate is −n·ln(1 − p·q).
    """
    stock, catalogue, periods = cycle[0].stock, cycle[0].catalogue, cycle[0].periods
    survival, columns = (
        discard_survival(parameters, catalogue),
        stock.classes.groupby("species").indices,
    )
    lives = {name: life_history(catalogue[name]) for name in species}
    longest_cm = max([stock.classes["length_cm"].max(), *(x.linf_cm for x in lives.values() if x)])
    lengths = np.arange(int(longest_cm) + 1)
    every = pd.MultiIndex.from_product([species, lengths], names=["species", "length_cm"])
    landed = landed_by_class(every.to_frame(index=False), parameters, catalogue)
    found = Status(*np.full((4, len(species), len(weights)), np.nan))
    kinds = pd.Series([caught_alike(cycle[0], name) for name in species], dtype=object)
    for places in kinds.groupby(kinds).indices.values():
        emptied = [emptied_km2(fishery, species[places[0]], lengths[-1]) for fishery in cycle]
        for place in places:
            name = species[place]
            hauls, density = _hauls_of(stock, columns[name])
            class_cm = stock.classes["length_cm"].to_numpy()[columns[name]]
            strata = stock.hauls["stratum"].to_numpy()[hauls]
            sea_km2, own = stock.strata.sea_km2[strata], weights[:, hauls]
            discarded = 1 - landed.reshape(len(species), -1)[place]
            dying = 1 - discarded * survival(catalogue[name])
            caught = np.array(
                [_caught(density, class_cm, x[strata], sea_km2, own) for x in emptied]
            )
            rates = -periods * np.log1p(-np.minimum(caught * dying, 1 - 1e-12)).mean(axis=0)
            biomass_t = (own * sea_km2) @ density
            killed_t = (biomass_t * -np.expm1(-rates[:, class_cm])).sum(axis=1)
            found.biomass_t[place] = biomass_t.sum(axis=1)
            found.mortality[place] = ratio(killed_t, found.biomass_t[place], np.nan)
            if life := lives[name]:
                through_life = rates[:, life.lower_edges_cm.astype(int)]
                found.spawning_share[place] = life.spawning_share(through_life)
                found.per_recruit[place] = life.per_recruit(through_life)[1]
    return found
