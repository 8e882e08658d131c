"""Raising what a survey catches to what is in the sea."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats
from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.wording import listing
from geotrawl.cube.case import Inputs
from geotrawl.models.fish.parameters import KEY, spelt_out
from geotrawl.models.fish.samples import Index, Strata
from geotrawl.models.fish.species import (
    AMOUNT_LIMITS,
    LENGTH_COLUMN,
    MODELLED,
    SPECIES_COLUMN,
    YEAR_COLUMN,
    Catalogue,
)

_CATCHABILITY = (
    SPECIES_COLUMN,
    LENGTH_COLUMN,
    Column("survey", Kind.LABEL, required=False),
    Column("catchability", aliases=("q",), limits=(1e-6, 10)),
)
_TOTALS = (
    SPECIES_COLUMN,
    LENGTH_COLUMN,
    YEAR_COLUMN,
    Column("biomass_t", Kind.NUMBER, ("biomass_tonnes", "tonnes"), False, AMOUNT_LIMITS),
    Column("number", Kind.NUMBER, ("numbers", "abundance"), False, AMOUNT_LIMITS),
)

TOTALS_UNUSED = Note(
    "fish-totals-unused",
    "warning",
    "models.fish.stock_totals: the survey has no {species:list} in the region, or none at some of "
    "the lengths given. Those totals are left out.",
    ("species",),
)


def _step(edges: ArrayLike, class_cm: ArrayLike) -> Index:
    """A value holds from its length up to the next one given; the first, also below."""
    return np.maximum(np.searchsorted(edges, class_cm, side="right") - 1, 0)


def _checked(table: pd.DataFrame, amount: pd.Series, keys: list[str], path: Path) -> pd.DataFrame:
    if (empty := table["species"].isna() | ~(amount > 0)).any():
        raise InputError(
            f"{path.name}, line {empty.idxmax()}: needs a species and a value above zero. "
            "Fill them in, or remove the row."
        )
    table = table.assign(length_cm=table.get("length_cm", 0.0)).fillna({"length_cm": 0.0})
    keys = ["species", "length_cm", *keys]
    if (repeated := table.duplicated(keys)).any():
        raise InputError(
            f"{path.name}, line {repeated.idxmax()}: repeats the {listing(keys)} of an earlier "
            "row. Keep one of them."
        )
    return table.sort_values("length_cm")


def read_catchability(path: Path, inputs: Inputs, catalogue: Catalogue) -> pd.DataFrame:
    table = inputs.table(path, _CATCHABILITY, f"{KEY}.catchability")
    kinds = table["species"].map(spelt_out)
    table = table.assign(
        species=kinds.where(kinds.isin(MODELLED), catalogue.names(table["species"])),
        survey=table["survey"].fillna("").str.upper() if "survey" in table else "",
    )
    return _checked(table, table["catchability"], ["survey"], path)


def catchabilities(fish: pd.DataFrame, table: pd.DataFrame, catalogue: Catalogue) -> Floats:
    """Return the catchability for each row of fish: its species', else its type's, else NaN."""
    curves = dict(list(table.groupby(["species", "survey"])))
    found, class_cm = np.full(len(fish), np.nan), fish["length_cm"].to_numpy()
    for (name, survey), rows in fish.groupby(["species", "survey"]).indices.items():
        wanted = [(who, where) for who in (name, catalogue[name].type) for where in (survey, "")]
        if (curve := next((curves[key] for key in wanted if key in curves), None)) is not None:
            found[rows] = curve["catchability"].to_numpy()[
                _step(curve["length_cm"], class_cm[rows])
            ]
    return found


def read_totals(path: Path, inputs: Inputs, catalogue: Catalogue) -> pd.DataFrame:
    table = inputs.table(path, _TOTALS, f"{KEY}.stock_totals")
    if "biomass_t" not in table and "number" not in table:
        raise InputError(f"{path.name}: needs a column `biomass_t` or `number`.")
    table = table.reindex(columns=list(dict.fromkeys([*table, "biomass_t", "number", "year"])))
    table = table.assign(
        species=catalogue.names(table["species"]), amount=table["biomass_t"].fillna(table["number"])
    )
    return _checked(table.fillna({"year": 0}), table["amount"], ["year"], path)


def totals_near(totals: pd.DataFrame, year: int) -> pd.DataFrame:
    """Return each species' rows for the year nearest to this one; of two, the earlier."""
    distance = (totals["year"] - year + 0.25).abs()
    return totals[distance == distance.groupby(totals["species"]).transform("min")]


def factors_to_totals(
    fish: pd.DataFrame,
    totals: pd.DataFrame,
    strata: Strata,
    catalogue: Catalogue,
    corrected: set[str],
    ledger: Ledger,
) -> tuple[Floats, dict[str, str]]:
    """Return a raising factor for each row of fish, and its basis by species.

    An assessed species' factor is its total ÷ the survey's, by length where the totals are.
    The others take the mean factor of the assessed species of their type, as in Sparholt's
    plaice-like and sole-like groups, unless they are `corrected` for catchability already.
    """
    tonnes = fish["t_km2"].to_numpy() * strata.sea_km2[fish["stratum"]]
    numbers = tonnes * 1000 / catalogue.weight_kg(fish)
    class_cm, rows_of = fish["length_cm"].to_numpy(), fish.groupby("species").indices
    curves, unseen = {}, []
    for name, total in totals.groupby("species"):
        rows, edges = rows_of.get(name, np.array([], int)), total["length_cm"].to_numpy()
        rows = rows[class_cm[rows] >= edges[0]]
        step = _step(edges, class_cm[rows])
        by_weight, by_number = (np.bincount(step, v[rows], len(edges)) for v in (tonnes, numbers))
        seen = np.where(total["biomass_t"].notna(), by_weight, by_number)
        if not (found := seen > 0).all():
            unseen.append(name)
        if found.any():
            curves[str(name)] = edges[found], total["amount"].to_numpy()[found] / seen[found]
    if unseen:
        ledger.say(TOTALS_UNUSED, species=unseen)
    factors, basis = np.ones(len(fish)), {}
    for name, rows in rows_of.items():
        alike = [other for other in curves if catalogue[other].type == catalogue[name].type]
        lenders = [name] if name in curves else [] if name in corrected else alike
        if lenders:
            lent = [curves[each][1][_step(curves[each][0], class_cm[rows])] for each in lenders]
            factors[rows] = np.mean(lent, axis=0)
            basis[name] = "stock total" if name in curves else f"as {listing(lenders)}"
    return factors, basis
