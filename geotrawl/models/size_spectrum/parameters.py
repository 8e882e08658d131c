"""The `[models.size_spectrum]` section of the pipeline file, and the class table that it names."""

from pathlib import Path
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field

from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import ByGear, InputPath, NonNegative, Share
from geotrawl.core.wording import listing
from geotrawl.cube.case import Inputs
from geotrawl.library.lookup import Lookup
from geotrawl.library.published import BEAM, GEAR_DEPLETION
from geotrawl.models.patchiness import Clumping
from geotrawl.models.size_spectrum.allometry import GROUPS
from geotrawl.models.size_spectrum.community import LONGEST_STEP_DAYS, Community

MOST_CLASSES = 500


class Parameters(Clumping):
    """The steady state of a size-structured community in soft sediment."""

    mechanism: Literal["auto", "hot-times", "hot-spots", "mixed"] = "auto"
    """With "auto" or "mixed", the response is averaged over the lasting patches that the effort
    shows. With "hot-spots" all clumping lasts, and with "hot-times" all that lies within a cell of
    the source moves."""
    classes: InputPath | None = None
    """A table of your own size classes, in place of the paper's 37."""
    relative_mortality: ByGear[NonNegative | Literal["published"]] = "published"
    """A gear's mortality per pass, as a multiple of the class table's. The paper's table is for
    beam trawls. With "published", it is each gear's published depletion ÷ the beam trawl's."""
    diet_overlap: Share = 0.64
    """O, the share of their diet that soft- and hard-bodied animals have in common."""
    competitive_difference: Annotated[float, Field(strict=True, ge=0, le=10)] = 0.5
    """δ, how strongly slow growth favours a group in that competition."""
    step_days: Annotated[float, Field(strict=True, ge=0.001, le=LONGEST_STEP_DAYS)] = 30.0
    """The model's time step. It is a parameter, and changes the steady state."""


def complete(parameters: Parameters, lookup: Lookup) -> Parameters:
    stated: Any = parameters.relative_mortality
    if isinstance(stated, dict) and "published" in stated.values():
        stated, fill = {gear: x for gear, x in stated.items() if x != "published"}, True
    elif fill := stated == "published":
        stated = {}
    found = lookup.by_gear(stated, fill, GEAR_DEPLETION[BEAM].value)
    return parameters.model_copy(update={"relative_mortality": found})


def _optional(name: str, *aliases: str) -> Column:
    return Column(name, aliases=aliases, required=False, limits=(0, None))


_COLUMNS = (
    Column("group", Kind.LABEL),
    Column("weight_mg", aliases=("sfww_mg",), limits=(0, None)),
    _optional("total_weight_mg", "total_ww_mg"),
    _optional("capacity_mg_m2", "carrying_capacity_mg_m2"),
    _optional("growth", "r_per_yr"),
    _optional("natural_mortality", "M_nat_per_yr"),
    Column("trawl_mortality", aliases=("M_trl",), required=False, limits=(0, 1)),
    _optional("k_per_yr"),
    _optional("asymptotic_weight_mg", "W_inf_mg"),
    _optional("mortality_divisor"),
)
_DERIVABLE = ("total_weight_mg", "capacity_mg_m2", "growth", "natural_mortality", "trawl_mortality")
_KEY = "models.size_spectrum.classes"


def read_community(parameters: Parameters, inputs: Inputs) -> Community:
    """Return the community that the settings describe, or raise `InputError`."""
    community = Community.from_table(
        _read_classes(parameters.classes, inputs) if parameters.classes else None,
        diet_overlap=parameters.diet_overlap,
        competitive_difference=parameters.competitive_difference,
        step_days=parameters.step_days,
    )
    if not community.steady_biomass(0).any():
        raise InputError(
            f"{_KEY}: no class survives even without trawling, because natural mortality exceeds "
            "growth in all of them. Check the rates, or give slow growers a mortality_divisor."
        )
    return community


def derived_columns(path: Path, inputs: Inputs) -> list[str]:
    """Return the columns of a class table in which the paper's equations fill a gap."""
    table = _read_classes(path, inputs)
    return [name for name in _DERIVABLE if table[name].isna().any()]


def _read_classes(path: Path, inputs: Inputs) -> pd.DataFrame:
    table = inputs.table(path, _COLUMNS, _KEY).reindex(columns=[each.name for each in _COLUMNS])
    if not 0 < len(table) <= MOST_CLASSES:
        raise InputError(
            f"{_KEY}: {path.name} has {len(table):,} classes; give from 1 to {MOST_CLASSES}."
        )
    derived = table["growth"].isna()
    faults = {
        f"the group must be one of {listing(GROUPS)}": ~table["group"]
        .astype(str)
        .str.strip()
        .str.lower()
        .isin(GROUPS),
        "weight_mg is missing": table["weight_mg"].isna(),
        "give growth, or else both k_per_yr and asymptotic_weight_mg": derived
        & table[["k_per_yr", "asymptotic_weight_mg"]].isna().any(axis=1),
        "weight_mg is above asymptotic_weight_mg; both are shell-free, in mg": derived
        & (table["weight_mg"] > table["asymptotic_weight_mg"]),
    }
    for name in table.columns.drop(["group", "trawl_mortality"]):
        faults[f"{name} must be above 0"] = table[name] == 0
    problems = Problems()
    for fault, rows in faults.items():
        if rows.any():
            problems.add(f"{_KEY}: {path.name}, line {listing(table.index[rows])}: {fault}.")
    problems.raise_any()
    return table
