"""Landed weight and value, in total and by species, from wide columns or one row a species."""

import re
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.notes import Ledger, Note
from geotrawl.io.tables.headings import split_unit
from geotrawl.io.tables.numbers import try_numbers
from geotrawl.io.tables.table import Block
from geotrawl.sources.layout import Layout

CATCH = ("landings_kg", "value_eur")
CATCH_COLUMNS = (*CATCH, "species", "grade")
"""What a `CatchReader` reads."""
UNSPECIFIED = "unspecified"
"""The species of a catch that names none."""

_WIDE = {
    name: re.compile(prefix + r"(?!tot(?:al)?$|all$|sum$)(\w+)")
    for name, prefix in zip(CATCH, ("lekg", "leeuro"), strict=True)
}
_ROUNDING = 1.001

WITHHELD_LANDINGS = Note(
    "landings-withheld",
    "warning",
    "{key}: some landings are confidential (C) or not known (NK), so their totals are lower "
    "bounds.",
    public=("key",),
)


def species_columns(layout: Layout, name: str) -> dict[int, str]:
    """Return the species of each column such as `LE_KG_COD`. Their total is never among them."""
    headings = [] if name in layout.source.columns else layout.table.headings
    matches = (_WIDE[name].fullmatch(split_unit(heading)[0]) for heading in headings)
    return {place: match[1].upper() for place, match in enumerate(matches) if match}


def by_species_columns(layout: Layout) -> dict[str, list[int]]:
    """Return the columns that each hold one species, by what they hold."""
    return {name: list(at) for name in CATCH if (at := species_columns(layout, name))}


class SpeciesCatch:
    """Gathers who caught what, sparsely: memory follows the catches, not rows × species."""

    def __init__(self) -> None:
        self._species: dict[str, int] = {}
        self._batches: list[tuple[NDArray[np.int32], NDArray[np.int32], NDArray, NDArray]] = []

    def codes(self, names: list[str]) -> NDArray[np.int32]:
        return np.array([self._species.setdefault(n, len(self._species)) for n in names], np.int32)

    def add(self, first: int, species: NDArray[np.int32], kg: NDArray, value: NDArray) -> None:
        """Keep what is above zero, of rows that are numbered on from `first`."""
        rows = np.flatnonzero((kg > 0) | (value > 0))
        species = np.broadcast_to(species, kg.shape)[rows]
        self._batches.append(((rows + first).astype(np.int32), species, kg[rows], value[rows]))

    def move(self, record: NDArray[np.integer]) -> None:
        """Give the catch of each row to `record[row]`."""
        for rows, *_ in self._batches:
            rows[:] = record[rows]

    def table(self) -> pd.DataFrame:
        """Return the `landings_kg` and `value_eur` by `record` and `species`, without the zeros.

        It adds up to the records' catch, since what names no species is `UNSPECIFIED`. A record
        may have a species more than once.
        """
        none = (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0), np.empty(0))
        record, codes, kg, value = map(np.concatenate, zip(none, *self._batches, strict=True))
        self._batches = [(record, codes, kg, value)]
        species = pd.Categorical.from_codes(codes, pd.Index(list(self._species), dtype=str))
        species = species.remove_unused_categories()
        columns = {"record": record, "species": species, "landings_kg": kg, "value_eur": value}
        return pd.DataFrame(columns, copy=False)


class CatchReader:
    """Reads the catch of one table."""

    def __init__(self, layout: Layout, ledger: Ledger, by_species: SpeciesCatch | None) -> None:
        self.layout, self.ledger, self.by_species = layout, ledger, by_species
        self.wide = {name: species_columns(layout, name) for name in CATCH}

    @property
    def places(self) -> list[int]:
        """The columns by species."""
        return [place for columns in self.wide.values() for place in columns]

    @property
    def weights(self) -> list[int]:
        """The columns that add up to the landed weight."""
        return [*(self.wide["landings_kg"] or self.layout.found.get("landings_kg", ()))]

    def _column(self, block: Block, name: str, place: int | None) -> NDArray[np.float64]:
        if place is None:
            return np.full(len(block), np.nan)
        values = self.layout.numbers(block, name, place)
        if np.isnan(values).any() and try_numbers(block, place)[1].any():
            self.ledger.say(WITHHELD_LANDINGS, key=self.layout.key)
        return values

    def _each_species(self, block: Block) -> Iterator[tuple[str, list[NDArray[np.float64]]]]:
        left = {name: dict(columns) for name, columns in self.wide.items()}
        while any(left.values()):
            code = next(code for columns in left.values() for code in columns.values())
            values = []
            for name, columns in left.items():
                place = next((at for at, species in columns.items() if species == code), None)
                values.append(self._column(block, name, place))
                columns.pop(-1 if place is None else place, None)
            yield code, values

    def read(self, block: Block, first: int) -> dict[str, Any]:
        """Return each row's sum over species; or its total, where that holds further species.

        `kinds` and `mix` tell apart rows whose wide columns hold different species, and different
        amounts of them. `first` is the number of the block's first row.
        """
        sums, (kinds, mix) = np.full((2, len(block)), np.nan), np.zeros((2, len(block)))
        for code, values in self._each_species(block):
            sums = np.where(np.isnan(sums), values, sums + np.nan_to_num(values))
            caught, mark = np.nan_to_num(values).sum(axis=0), zlib.crc32(code.encode())
            kinds += (caught > 0) * float(mark)
            mix += caught * mark
            if self.by_species is not None:
                self.by_species.add(first, self.by_species.codes([code]), *values)
        found = self.layout.found
        stated = np.array([self._column(block, n, found.get(n, (None,))[0]) for n in CATCH])
        totals = np.where(np.isnan(sums) | (stated > sums * _ROUNDING), stated, sums)
        columns = self.layout.texts(block, "species", "grade")
        columns |= {"kinds": kinds, "mix": mix.astype(np.float32)}
        if self.by_species is not None:
            named = columns.get("species", pd.Categorical.from_codes([-1] * len(block), []))
            codes = self.by_species.codes([*map(_as_code, named.categories), UNSPECIFIED])
            self.by_species.add(first, codes[named.codes], *(totals - np.nan_to_num(sums)))
        return columns | dict(zip(CATCH, totals, strict=True))


def _as_code(species: str) -> str:
    """FAO's three-letter codes are capitals, however they were typed. Names stay as they are."""
    return species.upper() if len(species) == 3 else species
