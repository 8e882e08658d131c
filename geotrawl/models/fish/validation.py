"""Predicted against observed landings and discards, as in the paper's Figure 4."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import ratio
from geotrawl.core.columns import Column
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import look_up, name_key
from geotrawl.core.wording import suggest
from geotrawl.cube.case import Inputs
from geotrawl.cube.products import ALL_GEARS
from geotrawl.models.fish.gears import Fleet
from geotrawl.models.fish.parameters import KEY
from geotrawl.models.fish.species import AMOUNT_LIMITS, SPECIES_COLUMN, YEAR_COLUMN, Catalogue

_AMOUNTS = ["landings_t", "discards_t", "discard_share"]
_OBSERVED = (
    SPECIES_COLUMN,
    YEAR_COLUMN,
    Column("gear", str, ("fleet",), required=False),
    Column("landings_t", float, ("landings_tonnes",), False, AMOUNT_LIMITS),
    Column("discards_t", float, ("discards_tonnes",), False, AMOUNT_LIMITS),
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
    observed: pd.DataFrame, by_species: pd.DataFrame, fleets: Mapping[str, Fleet]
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
        predicted = landed, discarded, float(ratio(discarded, landed + discarded, np.nan))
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
