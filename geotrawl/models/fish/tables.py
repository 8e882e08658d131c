"""The fish model's tables: by species, by group, by length, and of the survey's reach."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.errors import InputError
from geotrawl.cube.products import ALL_GEARS
from geotrawl.models.fish.equations import landed_share
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.species import Catalogue

TABLES = {
    "fish_mortality": "Mortality, catch, landings and discards by species and gear.",
    "fish_groups": "The same for the four groups of fish.",
    "fish_lengths": "The same by group and 1 cm length class.",
    "fish_species": "Every taxon in the survey, modelled or not, with its share of the weight.",
    "fish_coverage": "Each gear's swept area, and the part of it that no survey covers.",
    "fish_sensitivity": "Each species' mortality under the changes of the sensitivity analyses.",
    "fish_validation": "Predicted against observed landings and discards.",
}
_TONNES = ["biomass_t", "catch_t", "landings_t", "discards_t", "unfished_t"]


def landed_by_class(classes: pd.DataFrame, parameters: Parameters, catalogue: Catalogue) -> Floats:
    """Return the share of each class's catch that is landed."""
    above_cm = parameters.high_grading_cm
    if isinstance(above_cm, dict):
        key = f"{KEY}.high_grading_cm"
        by_species = {catalogue.require(name, key): cm for name, cm in above_cm.items()}
        for name in by_species:
            if np.isnan(catalogue[name].min_landing_cm):
                raise InputError(
                    f"{key}: {name} has no landing size, so all of it is discarded already. "
                    f"Give it a `min_landing_cm` under [{KEY}.species]."
                )
        above_cm = classes["species"].map(by_species).astype(float).fillna(0)
    legal_cm = catalogue.lookup(classes["species"], "min_landing_cm").astype(float)
    return landed_share(classes["length_cm"], legal_cm + above_cm)


def class_table(
    year: int, classes: pd.DataFrame, gears: Sequence[str], catch: Floats, landed: Floats
) -> pd.DataFrame:
    """Return a year's tonnes by class, for each gear and for all together."""
    by_gear = zip([*gears, ALL_GEARS], [*catch, catch.sum(axis=0)], strict=True)
    return pd.concat(
        classes.assign(
            year=year, gear=gear, catch_t=t, landings_t=t * landed, discards_t=t * (1 - landed)
        )
        for gear, t in by_gear
    )


def summed(by_class: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add up catch and biomass over the classes first, and then divide."""
    keys = ["year", *keys, "gear"]
    table = by_class.groupby(keys, sort=False, as_index=False)[_TONNES].sum()
    table = table.sort_values(keys[:-1], kind="stable", ignore_index=True)
    table.insert(len(keys), "mortality", ratio(table["catch_t"], table["biomass_t"], np.nan))
    return table.assign(discard_share=ratio(table["discards_t"], table["catch_t"], np.nan))


def species_table(by_class: pd.DataFrame, taxa: pd.DataFrame) -> pd.DataFrame:
    """Return the paper's Table 4, with how much each row rests on."""
    about = taxa[taxa["modelled"]].groupby("species")
    table = summed(by_class, ["species"]).join(
        about[["english_name", "group"]].first(), on="species"
    )
    return table.join(about["length_rows"].sum(), on="species").join(
        by_class.groupby(["year", "species"])["raising"].first(), on=["year", "species"]
    )


def coverage_table(year: int, gears: Sequence[str], swept_km2: Floats) -> pd.DataFrame:
    everywhere, beyond = np.column_stack([swept_km2, swept_km2.sum(axis=1)])
    return pd.DataFrame(
        {
            "year": year,
            "gear": [*gears, ALL_GEARS],
            "swept_km2": everywhere,
            "unsurveyed_km2": beyond,
            "unsurveyed_share": ratio(beyond, everywhere, 0.0),
        }
    )
