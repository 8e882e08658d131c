"""The species that the model knows, under any of their names and codes.

In `species.csv`, the types and categories of the 47 species of Table 4, the landing sizes and
the prices are those of Piet et al. (2009). Codes are from the World Register of Marine Species
(AphiaID) and the Integrated Taxonomic Information System (TSN). The other species' types, the
split of flatfish into plaice-like and sole-like, and the rough greatest lengths are model-labelled.
"""

import csv
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from geotrawl.core.arithmetic import Floats
from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError
from geotrawl.core.settings import FIRST_YEAR, LAST_YEAR
from geotrawl.core.wording import suggest
from geotrawl.cube.case import Inputs
from geotrawl.models.fish.equations import biomass_kg, mid_length
from geotrawl.models.fish.parameters import KEY, Parameters, SpeciesSettings

COD, HADDOCK, WHITING = "Gadus morhua", "Melanogrammus aeglefinus", "Merlangius merlangus"
PLAICE, SOLE = "Pleuronectes platessa", "Solea solea"
TARGETS = (COD, HADDOCK, WHITING, PLAICE, SOLE)
FLATFISH = ("plaice-like", "sole-like")
MODELLED = ("roundfish", *FLATFISH)
GROUPS = ("commercial", "non_target_roundfish", "non_target_flatfish", "elasmobranchs")
TRAITS = ("lmax_cm", "linf_cm", "k", "lmat_cm", "lmet_cm", "gear_group", "reproduction")

SPECIES_COLUMN = Column(
    "species",
    Kind.LABEL,
    ("latin_name", "scientific_name", "ScientificName_WoRMS", "species_name", "taxon"),
)
LENGTH_COLUMN = Column(
    "length_cm", Kind.NUMBER, ("length", "length_class", "length_class_cm"), False, (0, 1000)
)
YEAR_COLUMN = Column("year", required=False, limits=(FIRST_YEAR, LAST_YEAR))
AMOUNT_LIMITS = (0, 1e18)
_SPECIES_TABLE = (
    SPECIES_COLUMN,
    Column("type", Kind.LABEL, ("fish_type",), required=False),
    Column("category", Kind.LABEL, required=False),
    Column("aphia_id", Kind.NUMBER, ("WoRMS_AphiaID", "ValidAphiaID", "aphia"), False, (1, 1e12)),
    Column("tsn", Kind.NUMBER, ("ITIS_TSN",), False, (1, 1e12)),
    Column("min_landing_cm", Kind.NUMBER, ("mls_cm",), required=False),
    Column("price_eur_kg", Kind.NUMBER, ("price_eur_per_kg",), required=False),
    *(
        Column(name, Kind.NUMBER, (name.removesuffix("_cm"),), required=False)
        for name in ("linf_cm", "lmax_cm", "lmat_cm", "lmet_cm")
    ),
    Column("k", Kind.NUMBER, ("growth_k",), required=False),
    Column("gear_group", required=False),
    Column("reproduction", Kind.LABEL, required=False),
)
_LENGTH_WEIGHT = (SPECIES_COLUMN, Column("a", limits=(0, 1000)), Column("b", limits=(0.5, 5)))


@dataclass(frozen=True)
class Species:
    name: str
    english_name: str = ""
    type: str = "untyped"
    category: str = "non-target"
    longest_cm: float = math.nan
    min_landing_cm: float = math.nan
    price_eur_kg: float = math.nan
    a: float = 0.01
    b: float = 3.0
    traits: Mapping[str, Any] = field(default_factory=dict)
    """Those of its life history that the user gave."""

    @property
    def flat(self) -> bool:
        return self.type in FLATFISH

    @property
    def group(self) -> str:
        """One of `GROUPS`, or empty for a species that is not modelled."""
        if self.type not in MODELLED:
            return ""
        if self.category == "non-target":
            return "non_target_flatfish" if self.flat else "non_target_roundfish"
        return "commercial" if self.category == "commercial" else "elasmobranchs"


def _key(text: str) -> str:
    return " ".join(text.replace("_", " ").casefold().split())


@dataclass
class Catalogue:
    species: dict[str, Species] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    """The Latin name for each name, synonym and code."""

    def __getitem__(self, text: str) -> Species:
        """Return the species of that name or code; an unknown one comes back untyped."""
        name = self.find(text)
        return self.species[name] if name else Species(" ".join(text.split()))

    def find(self, *texts: str) -> str | None:
        """Return the Latin name for the first of these names and codes that is known."""
        return next((self.spellings[k] for k in map(_key, texts) if k in self.spellings), None)

    def require(self, text: str, key: str) -> str:
        """Return the Latin name for a name in the settings."""
        if name := self.find(text):
            return name
        known = [n for each in self.species.values() for n in (each.name, each.english_name) if n]
        raise InputError(f"{key}: '{text}' is not a known species. {suggest(text, known)}")

    def add(self, species: Species, spellings: Iterable[str] = ()) -> None:
        self.species[species.name] = species
        for text in (species.name, *spellings):
            self.spellings[_key(text)] = species.name

    def change(self, text: str, settings: SpeciesSettings) -> None:
        values = settings.model_dump(exclude_none=True)
        codes = _codes([values.pop("aphia_id", "")], [values.pop("tsn", "")])
        # A bare number could be either kind of code, so it does not identify the species here.
        known = self[self.find(text, *(code for code in codes if not code.isdigit())) or text]
        traits = {name: values.pop(name) for name in TRAITS if name in values}
        self.add(replace(known, **values, traits={**known.traits, **traits}), [text, *codes])

    def names(self, texts: pd.Series) -> pd.Series:
        """Return Latin names for a column of names and codes; unknown ones stay as they are."""
        return texts.map({text: self[text].name for text in texts.dropna().unique()})

    def lookup(self, names: pd.Series, attribute: str) -> pd.Series:
        return names.map({name: getattr(self[name], attribute) for name in names.unique()})

    def weight_kg(self, fish: pd.DataFrame) -> Floats:
        """Return the weight of one fish, for rows with a `species` and a `length_cm` class."""
        a, b = (self.lookup(fish["species"], name).to_numpy(float) for name in "ab")
        return biomass_kg(1, mid_length(fish["length_cm"]), a, b)


def _codes(aphia_ids: Iterable[object], tsns: Iterable[object]) -> list[str]:
    kinds = (("TSN", tsns), ("AphiaID", aphia_ids))
    return [t for kind, codes in kinds for c in codes if c for t in (f"{kind} {c}", str(c))]


@cache
def built_in() -> Catalogue:
    catalogue = Catalogue()
    text = files(__package__).joinpath("species.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(text.splitlines()):
        names = "longest_cm", "min_landing_cm", "price_eur_kg"
        numbers: dict[str, Any] = {name: float(row[name] or "nan") for name in names}
        species = Species(
            row["species"], row["english_name"], row["type"], row["category"], **numbers
        )
        codes = _codes(row["aphia_id"].split(";"), row["tsn"].split(";"))
        catalogue.add(
            species, filter(None, [species.english_name, *row["synonyms"].split(";"), *codes])
        )
    return catalogue


def load_catalogue(parameters: Parameters, inputs: Inputs) -> Catalogue:
    """Return the built-in species with the user's changes."""
    catalogue = Catalogue(dict(built_in().species), dict(built_in().spellings))
    if path := parameters.species_table:
        table = inputs.table(path, _SPECIES_TABLE, f"{KEY}.species_table")
        for line, row in table.dropna(subset="species").drop_duplicates().to_dict("index").items():
            catalogue.change(row.pop("species"), _row_settings(row, f"{path.name}, line {line}"))
    for name, settings in parameters.species.items():
        catalogue.change(name, settings)
        if catalogue[name].type == "untyped":
            del catalogue.species[catalogue[name].name]
            raise InputError(
                f"{KEY}.species: '{name}' is a new species, so it needs a `type`. If it is "
                f"misspelt: {suggest(name, catalogue.species)}"
            )
    if path := parameters.length_weight:
        table = inputs.table(path, _LENGTH_WEIGHT, f"{KEY}.length_weight")
        _set_weights(catalogue, table.dropna(), path.name)
    return catalogue


def _row_settings(row: dict[Any, Any], place: str) -> SpeciesSettings:
    given = {key: value for key, value in row.items() if pd.notna(value)}
    given |= {key: int(given[key]) for key in ("aphia_id", "tsn", "gear_group") if key in given}
    try:
        return SpeciesSettings(**given)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{place}, column {fault['loc'][0]}: '{fault['input']}' cannot be used. {fault['msg']}."
        ) from None


def _set_weights(catalogue: Catalogue, table: pd.DataFrame, source: str) -> None:
    against_eq_1 = biomass_kg(1, 30, table["a"].to_numpy(), table["b"].to_numpy()) / biomass_kg(
        1, 30
    )
    if table.empty or against_eq_1.min() == 0 or not 0.005 < np.median(against_eq_1) < 50:
        raise InputError(
            f"{source}: a and b do not give the weights of fish. They must be for grams and "
            "centimetres, in which a is near 0.01 and b near 3."
        )
    # The row under a species' own name is applied last, and so wins over those under synonyms.
    own_name = catalogue.names(table["species"]) == table["species"].str.strip()
    for row in pd.concat([table[~own_name], table[own_name]]).itertuples():
        catalogue.add(replace(catalogue[row.species], a=row.a, b=row.b))
