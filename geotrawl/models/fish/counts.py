"""A user's table of abundance by cell, species and length, in place of a survey."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError
from geotrawl.core.notes import READ, USED, Ledger, Note
from geotrawl.cube.case import Inputs
from geotrawl.grid.lattice import GridKind
from geotrawl.grid.region import Region
from geotrawl.models.fish.parameters import KEY
from geotrawl.models.fish.samples import Sample, Strata, set_aside
from geotrawl.models.fish.species import (
    AMOUNT_LIMITS,
    LENGTH_COLUMN,
    SPECIES_COLUMN,
    YEAR_COLUMN,
    Catalogue,
)

NO_YEAR = 0
_AMOUNTS = (
    Column("number", Kind.NUMBER, ("numbers", "abundance", "count", "n"), False, AMOUNT_LIMITS),
    Column(
        "number_km2",
        Kind.NUMBER,
        ("number_per_km2", "density", "density_km2"),
        False,
        AMOUNT_LIMITS,
    ),
    Column("biomass_kg", Kind.NUMBER, ("weight_kg", "kg"), False, AMOUNT_LIMITS),
)
_COLUMNS = (SPECIES_COLUMN, replace(LENGTH_COLUMN, required=True), YEAR_COLUMN, *_AMOUNTS)

LENGTH_STEP = Note(
    "fish-length-step",
    "assumed",
    "{file}: lengths are {step} cm apart, and each is taken as a 1 cm class.",
    ("file",),
)
ROWS_ADDED_UP = Note(
    "fish-rows-added-up",
    "assumed",
    "{file}: rows for the same cell, year, species and length class are added up ({count:,} of "
    "them, from line {line}).",
    ("file",),
)


def table_sample(
    path: Path, inputs: Inputs, region: Region, catalogue: Catalogue, ledger: Ledger
) -> tuple[Sample, Strata]:
    """Treat each cell and year as a haul, in which a species with no row is absent."""
    table, amount = _read(path, inputs, ledger)
    strata = Strata.over(region, _kind_of_cell(table, region, path))
    middle = (table["west"] + table["east"]) / 2, (table["south"] + table["north"]) / 2
    table = table.assign(species=catalogue.names(table["species"]), stratum=strata.locate(*middle))
    # Several points in one cell add up if they are amounts, and are averaged if densities.
    place = ["west", "south"] if amount == "number_km2" else ["stratum"]
    table["haul"] = table.groupby(["year", *place]).ngroup()
    hauls = table.groupby("haul")[["source", "year", "stratum"]].first()
    unknown = table[["length_cm", amount]].isna().any(axis=1)
    set_aside(table[unknown], "no length or amount", ledger)
    rows = table[~unknown].astype({"length_cm": int})
    _note_layout(rows, path, ledger)
    density = rows[amount]
    if amount != "number_km2":
        density = density / strata.whole_km2[rows["stratum"]]
    if amount == "biomass_kg":
        density = density / catalogue.weight_kg(rows)
    rows = rows[["source", "haul", "species", "length_cm"]].assign(step_cm=1, number_km2=density)
    unmeasured = table.loc[unknown, ["haul", "species"]]
    return Sample("abundance", hauls.assign(survey="", protocol=""), rows, unmeasured), strata


def _read(path: Path, inputs: Inputs, ledger: Ledger) -> tuple[pd.DataFrame, str]:
    """Return the rows that have a species and a year, and the name of the column of amounts."""
    table = inputs.located(path, _COLUMNS, f"{KEY}.abundance")
    amounts = [column.name for column in _AMOUNTS if column.name in table]
    if not amounts:
        raise InputError(
            f"{path.name}: needs a column of amounts: `number` or `biomass_kg` in the cell, "
            "or `number_km2`."
        )
    source = f"abundance: {path.name}"
    ledger.count(source, READ, len(table))
    ledger.count(source, USED, len(table))
    table = table.assign(source=source, year=table.get("year", NO_YEAR))
    if (unnamed := table[["species", "year"]].isna().any(axis=1)).all():
        raise InputError(f"{path.name}: every row lacks its species or its year. Fill them in.")
    set_aside(table[unnamed], "no species or year", ledger)
    return table[~unnamed].astype({"year": int}), amounts[0]


def _note_layout(rows: pd.DataFrame, path: Path, ledger: Ledger) -> None:
    lengths = np.unique(rows["length_cm"])
    if len(lengths) > 3 and (step := np.gcd.reduce(np.diff(lengths))) > 1:
        ledger.say(LENGTH_STEP, file=path.name, step=step)
    if (repeated := rows.duplicated(["year", "west", "south", "species", "length_cm"])).any():
        ledger.say(ROWS_ADDED_UP, file=path.name, count=repeated.sum(), line=repeated.idxmax())


def _kind_of_cell(table: pd.DataFrame, region: Region, path: Path) -> GridKind:
    sizes = pd.concat([table["east"] - table["west"], table["north"] - table["south"]], axis=1)
    (width, height), *others = sizes.round(9).drop_duplicates().to_numpy().tolist()
    if others or (width != height and (width, height) != (1, 0.5)):
        raise InputError(
            f"{path.name}: its cells must all be whole ICES rectangles, or C-squares of one size."
        )
    if width == 0:
        return _kind_of_point(table["west"], table["south"], region, path)
    return width if width == height else "ices"


def _kind_of_point(lon: pd.Series, lat: pd.Series, region: Region, path: Path) -> GridKind:
    """A position stands for the region's cell, unless all are middles of ICES rectangles."""
    if np.allclose(lon % 1, 0.5) and np.allclose(lat % 0.5, 0.25):
        return "ices"
    steps = [np.diff(np.unique(degrees.round(6))) for degrees in (lon, lat)]
    cell_size = region.grid.cell_size
    # The middles of large cells would pile each one's fish into one cell of a finer grid.
    if all(len(s) > 1 and s.min() > 1.5 * size for s, size in zip(steps, cell_size, strict=True)):
        raise InputError(
            f"{path.name}: its positions are {steps[0].min():g}° by {steps[1].min():g}° apart, but "
            "a position stands for one cell of the region's finer grid. Name the cells in a "
            "`rectangle` or `csquare` column, or choose a coarser region.grid."
        )
    return region.grid.kind
