"""Mean densities by stratum, from one survey or two."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.models.fish.samples import Sample
from geotrawl.models.fish.species import FLATFISH, Catalogue
from geotrawl.models.fish.strata import Strata


@dataclass(frozen=True, eq=False)
class Densities:
    fish: pd.DataFrame
    """species, length_cm, stratum, t_km2."""
    known: Mapping[str, NDArray[np.bool_]]
    """For each species, the strata in which it was looked for. Elsewhere it is unknown."""


def mean_densities(
    sample: Sample, fish: pd.DataFrame, year: int | None, strata: Strata
) -> Densities:
    """Return the arithmetic mean over each stratum's hauls, of one year or of all.

    A haul without a species is a zero, unless no haul of its protocol ever reports the species,
    or it caught the species and has no lengths for it.
    """
    protocols = fish["haul"].map(sample.hauls["protocol"]).groupby(fish["species"]).unique()
    hauls = sample.hauls
    if year is not None:
        hauls, fish = hauls[hauls["year"] == year], fish[fish["year"] == year]
    unmeasured = sample.unmeasured.groupby("species")["haul"].unique()
    caught_in = fish.groupby("species")["haul"].unique()
    protocol, stratum = hauls["protocol"].to_numpy(), hauls["stratum"].to_numpy()
    sums = fish.groupby(["species", "length_cm", "stratum"], as_index=False)["t_km2"].sum()
    rows_of, divisor, known = sums.groupby("species").indices, np.ones(len(sums)), {}
    for species, reporting in protocols.items():
        blind = np.setdiff1d(unmeasured.get(species, []), caught_in.get(species, []))
        counted = np.isin(protocol, list(reporting)) & ~np.isin(hauls.index, blind)
        count = np.bincount(stratum[counted], minlength=strata.grid.size)
        known[str(species)] = count > 0
        rows = rows_of.get(species, [])
        divisor[rows] = count[sums["stratum"].to_numpy()[rows]]
    return Densities(sums.assign(t_km2=sums["t_km2"] / divisor), known)


def prefer(
    preferred: Densities, other: Densities, catalogue: Catalogue, comparable: set[str]
) -> tuple[Densities, dict[str, float]]:
    """Take each species from `preferred` where that knows it, and from `other` elsewhere.

    Two trawls catch differently, and the step between them would look like a change in density.
    So `other` is scaled by the ratio of the two in the strata that they share, pooled over the
    plaice-like or the sole-like species. The `comparable` species are already corrected for
    catchability. Also returns the factor for each species that was scaled.
    """
    factors: dict[str, float] = {}
    for kind in FLATFISH:
        shared = {
            name: known & other.known[name]
            for name, known in preferred.known.items()
            if name in other.known and name not in comparable and catalogue[name].type == kind
        }
        ours, theirs = (d.fish["t_km2"][_within(d.fish, shared)].sum() for d in (preferred, other))
        if ours > 0 and theirs > 0:
            factors |= dict.fromkeys(shared, ours / theirs)
    rest = other.fish[~_within(other.fish, preferred.known)]
    rest = rest.assign(t_km2=rest["t_km2"] * rest["species"].map(factors).astype(float).fillna(1))
    known = dict(other.known)
    known |= {name: here | known.get(name, False) for name, here in preferred.known.items()}
    return Densities(pd.concat([preferred.fish, rest], ignore_index=True), known), factors


def _within(fish: pd.DataFrame, strata: Mapping[str, NDArray[np.bool_]]) -> NDArray[np.bool_]:
    inside = np.zeros(len(fish), dtype=bool)
    for species, rows in fish.groupby("species").indices.items():
        if species in strata:
            inside[rows] = strata[str(species)][fish["stratum"].to_numpy()[rows]]
    return inside
