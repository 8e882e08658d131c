"""The paper's three sensitivity analyses: efficiency, redistribution and effort by revenue."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import ratio
from geotrawl.models.fish.equations import effort_by_revenue
from geotrawl.models.fish.fishery import Fishery, Trawl, first_period_catch, year_catch
from geotrawl.models.fish.gears import SHAPES, Entry
from geotrawl.models.fish.parameters import PERIODS, Analysis

Variant = tuple[str, float, Fishery]
"""What was changed, its value, and the fishery that results."""

_EFFICIENCIES = np.arange(11) / 10
_SIZES = {"small": [0], "large": [1], "all": [0, 1]}


def _with_efficiency(trawl: Trawl, shape: str, size: str, value: float) -> Trawl:
    entry: Entry = getattr(trawl.gear, shape)
    overall = entry.overall
    overall[_SIZES[size]] = value
    entry = replace(entry, positioning=tuple(overall), herding=(1, 1), footrope=(1, 1))
    return replace(trawl, gear=replace(trawl.gear, **{shape: entry}))  # type: ignore[arg-type]


def _efficiency(fishery: Fishery) -> Iterator[Variant]:
    """Set each overall factor of Table 2 in turn from 0 to 1."""
    for fleet, gear in {trawl.fleet: trawl.gear for trawl in fishery.trawls}.items():
        for shape in SHAPES:
            small, large = getattr(gear, shape).overall
            for size in ["all"] if small == large else ["small", "large"]:
                for value in _EFFICIENCIES:
                    trawls = tuple(
                        _with_efficiency(each, shape, size, value) if each.fleet == fleet else each
                        for each in fishery.trawls
                    )
                    yield f"{fleet}, {size} {shape}", value, replace(fishery, trawls=trawls)


def _redistribution(fishery: Fishery) -> Iterator[Variant]:
    for name, periods in PERIODS.items():
        yield name, periods, replace(fishery, periods=periods)


def _revenue(fishery: Fishery) -> Iterator[Variant]:
    """Keep each trawl's swept area, and share it out by the value of its targets.

    A trawl none of whose targets is in the survey stays where it is.
    """
    patches, stock = fishery.patches, fishery.stock
    frequency = patches.frequency.copy()
    for place, trawl in enumerate(fishery.trawls):
        targets = trawl.gear.targets
        densities = [
            stock.density @ (stock.classes["species"] == n).to_numpy(float) for n in targets
        ]
        if np.any(densities):
            biomass = np.array(densities)[:, patches.stratum] * patches.km2
            prices = [fishery.catalogue[name].price_eur_kg for name in targets]
            swept = effort_by_revenue(frequency[place] @ patches.km2, biomass, prices)
            frequency[place] = swept / patches.km2
    yield "effort by value", np.nan, replace(fishery, patches=replace(patches, frequency=frequency))


_ANALYSES = {"efficiency": _efficiency, "redistribution": _redistribution, "revenue": _revenue}


def sensitivity_table(fishery: Fishery, analyses: Sequence[Analysis]) -> pd.DataFrame:
    """Return each species' mortality under each change, and its ratio to the standard."""
    classes = fishery.stock.classes
    of_species, species = pd.factorize(classes["species"])
    biomass = np.bincount(of_species, classes["biomass_t"])

    def mortality(variant: Fishery) -> np.ndarray:
        catch = year_catch(variant, first_period_catch(variant))
        return np.bincount(of_species, catch.sum(axis=0)) / biomass

    standard, parts = mortality(fishery), []
    for analysis in dict.fromkeys(analyses):
        for change, value, variant in _ANALYSES[analysis](fishery):
            found = mortality(variant)
            parts.append(
                pd.DataFrame(
                    {
                        "analysis": analysis,
                        "change": change,
                        "value": value,
                        "species": species,
                        "mortality": found,
                        "relative": ratio(found, standard, np.nan),
                    }
                )
            )
    return pd.concat(parts, ignore_index=True)
