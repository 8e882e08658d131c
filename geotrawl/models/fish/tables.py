"""The fish model's tables: by species, group and length, and against observed catches."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import look_up, name_key
from geotrawl.core.wording import suggest
from geotrawl.cube.case import Inputs
from geotrawl.cube.products import ALL_GEARS
from geotrawl.models.fish.equations import landed_share
from geotrawl.models.fish.gears import Fleet
from geotrawl.models.fish.parameters import KEY, Parameters
from geotrawl.models.fish.species import AMOUNT_LIMITS, SPECIES_COLUMN, YEAR_COLUMN, Catalogue
from geotrawl.models.fish.stocks import Stocks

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
_SHARES = ["mortality", "discard_share", "relative"]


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


def supported(table: pd.DataFrame, stocks: Stocks) -> pd.DataFrame:
    """Blank the figures that too few hauls stand behind, and the tonnes of an unraised survey."""
    subject = next((table[name] for name in ("species", "group") if name in table), None)
    if subject is None:
        return table
    is_sampled, in_tonnes = np.zeros((2, len(table)), bool)
    for year, rows in table.groupby("year").indices.items():
        for flags, column in [(is_sampled, "is_sampled"), (in_tonnes, "in_tonnes")]:
            flags[rows] = stocks.by_year[year].says(column, subject.iloc[rows])
    kept = dict.fromkeys(_SHARES, is_sampled) | dict.fromkeys(_TONNES, is_sampled & in_tonnes)
    return table.assign(**{name: table[name].where(kept[name]) for name in kept if name in table})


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


_AMOUNTS = ["landings_t", "discards_t", "discard_share"]
_OBSERVED = (
    SPECIES_COLUMN,
    YEAR_COLUMN,
    Column("gear", Kind.LABEL, ("fleet",), required=False),
    Column("landings_t", Kind.NUMBER, ("landings_tonnes",), False, AMOUNT_LIMITS),
    Column("discards_t", Kind.NUMBER, ("discards_tonnes",), False, AMOUNT_LIMITS),
    Column("discard_share", required=False, limits=(0, 1)),
)


def read_observed(
    path: Path, inputs: Inputs, catalogue: Catalogue, fleets: Mapping[str, Fleet]
) -> pd.DataFrame:
    """Return the observations. Discards as tonnes and as a share each follow from the other."""
    table = inputs.table(path, _OBSERVED, f"{KEY}.observed")
    if not set(_AMOUNTS) & set(table):
        raise InputError(
            f"{path.name}: needs a column `landings_t`, `discards_t` or `discard_share`."
        )
    table = table.reindex(columns=["species", "gear", "year", *_AMOUNTS]).dropna(subset="species")
    table["gear"] = table["gear"].astype(object).fillna(ALL_GEARS)
    problems, gears = Problems(), [ALL_GEARS, *fleets, *(fleet.name for fleet in fleets.values())]
    for line, gear in table["gear"].drop_duplicates().items():
        if name_key(gear) not in map(name_key, gears):
            problems.add(f"{path.name}, line {line}: '{gear}' has no fleet. {suggest(gear, gears)}")
    for line, name in table["species"].drop_duplicates().items():
        with problems.gather():
            catalogue.require(name, f"{path.name}, line {line}")
    problems.raise_any()
    landed, discarded, share = (table[name] for name in _AMOUNTS)
    return table.assign(
        species=catalogue.names(table["species"]),
        year=table["year"] // 1,
        discards_t=discarded.fillna(landed * ratio(share, 1 - share, np.nan)),
        discard_share=share.fillna(discarded / (landed + discarded)),
    )


def validation_table(
    observed: pd.DataFrame, by_species: pd.DataFrame, fleets: Mapping[str, Fleet], stocks: Stocks
) -> pd.DataFrame:
    """Compare each observation with its year's prediction, or with the mean year's."""
    rows = []
    for row in observed.itertuples():
        found = by_species[
            (by_species["species"] == row.species)
            & by_species["gear"].isin(_gears(row.gear, by_species["gear"].unique(), fleets))
            & ((by_species["year"] == row.year) | pd.isna(row.year))
        ]
        landed, discarded = found.groupby("year")[["landings_t", "discards_t"]].sum().mean()
        predicted = np.array([landed, discarded, ratio(discarded, landed + discarded, np.nan)])
        predicted[:2] += 0 if stocks.ever("in_tonnes", row.species) else np.nan
        predicted += 0 if stocks.ever("is_sampled", row.species) else np.nan
        rows += [
            (row.year, row.species, row.gear, amount, getattr(row, amount), value)
            for amount, value in zip(_AMOUNTS, predicted, strict=True)
        ]
    columns = ["year", "species", "gear", "quantity", "observed", "predicted"]
    table = pd.DataFrame(rows, columns=columns).dropna(subset="observed")
    return table.astype({"year": "Int64"}).assign(
        ratio=ratio(table["predicted"].to_numpy(float), table["observed"].to_numpy(float), np.nan)
    )


def _gears(wanted: str, gears: Sequence[str], fleets: Mapping[str, Fleet]) -> list[str]:
    """Return the effort's gears that go by this name, or else those of the fleet that does."""
    named = [gear for gear in gears if name_key(gear) == name_key(wanted)]
    fleet_names = {gear: fleet.name for gear in gears if (fleet := look_up(fleets, gear))}
    return named or [gear for gear, name in fleet_names.items() if name == name_key(wanted)]
