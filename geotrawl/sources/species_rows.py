"""Rows that share a haul or a log event: its further species are joined, and repeats explained."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Ints
from geotrawl.core.frames import codes, labels, rows_of, texts
from geotrawl.core.notes import READ, Ledger, Note
from geotrawl.core.settings import name_key
from geotrawl.io.tables.headings import heading_key
from geotrawl.sources.catch import CATCH, SpeciesCatch, species_columns
from geotrawl.sources.layout import Layout

FURTHER_SPECIES = "further species, joined to its haul or log event"
ROW_COLUMNS = {"kinds": "float64", "mix": "float32"}
"""What a row has beside its declared columns: see `CatchReader.read`."""

_DETAILS = ("hours", "speed", "width_m", "kw", "length_m", "mesh_mm")
_CONFLICT = (
    "{key}: {n:,} rows ({kg:,.0f} kg) name the same {noun} as an earlier row, but differ in "
    "{columns:list 6}. The first is {first}. "
)
_ROW_COUNTERS = {"", "x", "unnamed0", "row", "index", "fid", "objectid"}

DETAILS_DIFFER = Note(
    "species-rows-details-differ",
    "warning",
    "{key}: {n:,} rows differ from the first row of their {noun} in {columns:list}, as does "
    "{first}. The first value is used.",
    public=("key", "noun", "columns"),
)
CATCHES_ADDED = Note(
    "like-rows-added",
    "warning",
    _CONFLICT + "Their catches are added, and their effort counts once. If they are species, name "
    "the column in `columns`, as species or grade; if they are corrections, remove the rows that "
    "they replace.",
    public=("key", "noun", "columns"),
)
REPEATS_DIFFER = Note(
    "like-rows-set-aside",
    "warning",
    _CONFLICT + "They are set aside as repeats. If they are not, give them ids or times of their "
    "own.",
    public=("key", "noun", "columns"),
)


def _comparable(rows: pd.DataFrame, name: str) -> pd.Series | NDArray:
    if name not in ("gear", "metier", "species", "country"):
        return rows[name]
    return labels([name_key(text) for text in texts(rows, name)], codes(rows, name)).codes


def _first_alike(rows: pd.DataFrame, names: Sequence[str], *more: NDArray) -> Ints:
    """Return for each row the first one with the same values, where missing equals missing."""
    keys = [*(_comparable(rows, name) for name in names), *more]
    group = rows.groupby(keys, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    _, first, back = np.unique(group, return_index=True, return_inverse=True)
    return first[back]


def _differ(values: pd.Series, one: Ints, other: Ints) -> Flags:
    number = pd.factorize(values)[0]
    return number[one] != number[other]


@dataclass(frozen=True)
class Records:
    """How the rows of a source make up records: hauls, or log events."""

    noun: str
    same: Sequence[str]
    """The columns in which all the rows of a record agree."""
    repeat_key: Sequence[str]
    """The columns by which the cleaning sets a record aside as a repeat."""
    layouts: Sequence[Layout]
    ledger: Ledger

    def join(
        self, rows: pd.DataFrame, identified: Flags, catch: SpeciesCatch | None
    ) -> pd.DataFrame:
        """Return one row for each record, with all its catch and with `record`, its first row.

        An id or a time tells an `identified` record from all others. Its rows add up, but for
        those with the very same catch, or with the same species in wide columns: these are left
        for the cleaning to count as repeats.
        Other rows join only if they name species, and a species that returns starts a new record.
        """
        number, dropped = np.arange(len(rows)), rows.attrs.pop("dropped")
        named = rows["species"].notna().to_numpy()
        hours = np.where(identified, np.nan, rows["hours"])
        first = np.where(identified | named, _first_alike(rows, self.same, hours), number)
        original = number
        if (first != number).any():
            species = _first_alike(rows, ["species", "grade"], first)
            turn = pd.Series(species).groupby(species).cumcount().to_numpy() * ~identified
            amounts = (rows[name].mask(rows["kinds"] > 0).to_numpy() for name in CATCH)
            original = np.where(
                identified, _first_alike(rows, ["kinds"], species, *amounts), number
            )
            first = np.where(original == number, _first_alike(rows, [], first, turn), number)
            species_again = identified & (original == number) & (species != number)
            self._explain(rows, species, species_again, CATCHES_ADDED)
        earlier = _first_alike(rows, self.repeat_key)
        repeats = identified & (first == number) & (earlier != number)
        self._explain(
            rows, np.where(original == number, earlier, original), repeats, REPEATS_DIFFER
        )
        if (first != number).any():
            rows = self._add_up(rows, first)
            if catch is not None:
                catch.move(first)
        rows = rows.drop(columns=["species", "grade", *ROW_COLUMNS])
        rows = rows_of(rows.assign(record=number), first == number)
        rows.attrs["dropped"] = dropped
        return rows

    def _add_up(self, rows: pd.DataFrame, first: Ints) -> pd.DataFrame:
        further = first != np.arange(len(rows))
        details = [name for name in _DETAILS if name in rows]
        groups, key = rows.groupby(first), self.layouts[0].key
        agreed = groups[details].transform("first")
        unequal = (rows[details] != agreed) & rows[details].notna()
        if (odd := unequal.any(axis=1).to_numpy()).any():
            self.ledger.say(
                DETAILS_DIFFER,
                key=key,
                n=odd.sum(),
                noun=self.noun,
                columns=unequal.columns[unequal.any()],
                first=self._where(rows, odd),
            )
        self.ledger.count(key, FURTHER_SPECIES, further.sum())
        # Each row came with the hours of the whole record, which are read only once.
        again = rows["hours"].sum() - agreed["hours"][~further].sum()
        self.ledger.count(key, READ, 0, -again)
        return rows.assign(**agreed, **groups[list(CATCH)].transform("sum", min_count=1))

    def _where(self, rows: pd.DataFrame, chosen: Flags) -> str:
        row = rows.iloc[int(chosen.argmax())]
        table = next(each.table for each in self.layouts if each.table.file == row["file"])
        return f"{table.row_word} {row['line']} of {table.path.name}"

    def _explain(self, rows: pd.DataFrame, earlier: Ints, chosen: Flags, note: Note) -> None:
        """Warn of the chosen rows that differ from their earlier row, and say in which columns."""
        later = np.flatnonzero(chosen)
        if not len(later):
            return
        pairs = rows_of(rows, np.concatenate([earlier[later], later]))
        one, other = np.arange(len(pairs)).reshape(2, -1)
        read = pairs.drop(
            columns=["file", "line", "west", "south", "east", "north"], errors="ignore"
        )
        columns = dict(read.items()) | self._unread(pairs)
        differ = {name: _differ(values, one, other) for name, values in columns.items()}
        differ["the catch by species"] = differ.pop("mix") | differ.pop("kinds")
        unlike = np.zeros(len(rows), bool)
        unlike[later] = np.any(list(differ.values()), axis=0)
        if unlike.any():
            key, kg = self.layouts[0].key, rows["landings_kg"][unlike].sum()
            self.ledger.say(
                note,
                key=key,
                n=unlike.sum(),
                kg=kg,
                noun=self.noun,
                columns=[name for name in differ if differ[name].any()],
                first=self._where(rows, unlike),
            )

    def _unread(self, rows: pd.DataFrame) -> dict[str, pd.Series]:
        """Go back to the files for the columns of some rows that were not read."""
        columns: dict[str, NDArray[np.object_]] = {}
        for layout in self.layouts:
            headings, own = layout.table.headings, np.flatnonzero(rows["file"] == layout.table.file)
            read = {place for places in layout.found.values() for place in places}
            read |= {place for name in CATCH for place in species_columns(layout, name)}
            counters = {n for n, name in enumerate(headings) if heading_key(name) in _ROW_COUNTERS}
            places = sorted(set(range(len(headings))) - read - counters)
            lines = rows["line"].to_numpy()[own]
            for whole in layout.table.blocks(places) if places and len(own) else ():
                block = whole.select(np.isin(whole.line, lines))
                here = np.isin(lines, block.line)
                for place in places if len(block) else ():
                    texts = np.asarray(block.text(place), object)
                    column = columns.setdefault(f"'{headings[place]}'", np.full(len(rows), None))
                    column[own[here]] = texts[np.searchsorted(block.line, lines[here])]
        return {name: pd.Series(values) for name, values in columns.items()}
