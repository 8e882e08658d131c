"""Catching a total that is about to be added to its own parts, which would double the effort."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Answer, Ledger, Note, Question
from geotrawl.core.sizes import SIZES
from geotrawl.core.wording import listing
from geotrawl.io.tables.table import Block
from geotrawl.sources.layout import Layout
from geotrawl.sources.signatures import names_a_total

MAX_LABELS = 24
_MAX_LABELS_FOR_SUBSETS = 6
_CELLS_COMPARED, _MAX_COLUMNS = 20_000, 30
_CELL = ("west", "south", "east", "north", "year", "month")
_UNCERTAINTY = re.compile(r"(?i)(?<![a-z])(error|stdev|variance|upper bound|lower bound)(?![a-z])")
OVERRIDE = "If they really are separate, set overlapping = true."

ROWS_ADDED = Note(
    "gridded-rows-added",
    "assumed",
    "{key}: rows of the same cell, time and gear are added up. They differ in {headings:list 5}; "
    "use where to choose among them.",
    public=("key", "headings"),
)
ROWS_REPEATED = Note(
    "gridded-rows-repeated",
    "warning",
    "{key}: some rows repeat the cell, time, gear and effort of another, and are added to it. "
    "Remove them if they are copies.",
    public=("key",),
)
MOSTLY_REPEATED = Question(
    "gridded-rows-mostly-repeated",
    "{key}: much of the effort is in rows that repeat another's cell, time, gear and effort. If "
    "they are copies, remove them. Are they other fishing?",
    (Answer("{key}.overlapping", "true", "they are"),),
)
_MUCH_REPEATED = 0.25


class CountedTwice(InputError):
    """A table holds a total beside its parts."""

    where: dict[str, list[str]]
    """The rows to keep."""


def _sum_of_others(sums: NDArray[np.float64]) -> tuple[int, Sequence[int]] | None:
    """Find a column of (cell, label) sums that is, cell after cell, the sum of some others."""
    labels = range(sums.shape[1])
    slack = 1.5 if not (sums % 1).any() else 0  # each of the three may have been rounded
    for total in labels:
        others = [label for label in labels if label != total]
        fewest = 2 if len(labels) <= _MAX_LABELS_FOR_SUBSETS else len(others)
        for count in range(len(others), fewest - 1, -1):
            for terms in combinations(others, count):
                telling = (sums[:, terms] > 0).sum(axis=1) >= 2
                whole, added = sums[telling, total], sums[telling][:, terms].sum(axis=1)
                equal = np.abs(whole - added) <= 0.002 * added + np.minimum(slack, 0.02 * added)
                # Terms that are mere multiples of each other could add up by chance.
                mixes = np.unique((sums[telling, terms[0]] / added).round(3))
                if len(mixes) >= 3 and equal.mean() >= 0.9:
                    return total, terms
    return None


def _double_count(
    labels: pd.Categorical, group: NDArray, values: NDArray, is_gear: bool
) -> tuple[str, list[str]] | None:
    """Return why rows with these labels should not all be added, and the labels to keep."""
    names = list(labels.categories)
    if totals := [name for name in names if names_a_total(name)]:
        others = [name for name in names if name not in totals]
        keep = others if is_gear and others else totals[:1]
        return f"'{totals[0]}' looks like the total of {listing(others)}", keep
    if is_gear:
        return None
    if 3 <= len(names) <= MAX_LABELS:
        known = (labels.codes >= 0) & (group < _CELLS_COMPARED)
        sums = np.zeros((min(group.max() + 1, _CELLS_COMPARED), len(names)))
        np.add.at(sums, (group[known], labels.codes[known]), values[known])
        if match := _sum_of_others(sums):
            total = names[match[0]]
            return f"'{total}' is the sum of {listing(names[n] for n in match[1])}", [total]
    if errors := [name for name in names if _UNCERTAINTY.search(name)]:
        keep = [name for name in names if name not in errors] or errors[:1]
        return f"'{errors[0]}' looks like an error or a bound", keep
    return None


def _groups(rows: pd.DataFrame, names: Sequence[str]) -> NDArray[np.int64]:
    return rows.groupby(list(names), dropna=False, observed=True, sort=False).ngroup().to_numpy()


def _differs_within(group: NDArray[np.int64], labels: pd.Categorical) -> bool:
    some = np.empty(group.max() + 1, labels.codes.dtype)
    some[group] = labels.codes
    return bool((some[group] != labels.codes).any())


class OverlapWatch:
    """Keeps all the rows of some of a table's cells and years, to see how they add up."""

    def __init__(self, layout: Layout) -> None:
        self.layout, found = layout, layout.found
        used = {place for places in found.values() for place in places}
        self.gears = [found[name][0] for name in ("gear", "metier") if name in found]
        self.dates = list(found.get("date", ()))
        headings = enumerate(layout.table.headings)
        self.others = [n for n, heading in headings if heading and n not in used][:_MAX_COLUMNS]
        self.sampled: list[pd.DataFrame] = []
        self.one_in = 1

    def see(
        self, block: Block, keep: NDArray[np.bool_], columns: Mapping[str, Any], effort: NDArray
    ) -> None:
        rows = pd.DataFrame({name: columns[name] for name in _CELL} | {"effort": effort})
        rows["lot"] = pd.util.hash_pandas_object(rows[["west", "south", "year"]], index=False)
        while True:
            chosen = keep & (rows["lot"] % self.one_in == 0).to_numpy()
            self.sampled = [kept[kept["lot"] % self.one_in == 0] for kept in self.sampled]
            if (
                chosen.sum() + sum(map(len, self.sampled)) <= SIZES.rows_sampled
                or self.one_in > 2**40
            ):
                break
            self.one_in *= 2
        sample = block.select(chosen)
        places = (*self.gears, *self.dates, *self.others)
        labels = {str(place): np.asarray(sample.text(place), object) for place in places}
        self.sampled = [
            pd.concat([*self.sampled, rows[chosen].fillna({"effort": 0}).assign(**labels)])
        ]

    def _check_labels(self, rows: pd.DataFrame, place: int, group: NDArray[np.int64]) -> bool:
        """Say whether a column tells rows of one group apart. Stop if they must not be added."""
        labels = pd.Categorical.from_codes(*pd.factorize(rows[str(place)]))
        if not _differs_within(group, labels):
            return False
        few, heading = len(labels.categories) <= 200, self.layout.table.headings[place]
        effort = rows["effort"].to_numpy()
        if few and (overlap := _double_count(labels, group, effort, place in self.gears)):
            reason, keep = overlap
            error = CountedTwice(
                f"{self.layout.table.file}, column '{heading}': {reason}, so adding up all rows "
                f"would count effort twice. Choose rows with {self.layout.key}.where = "
                f'{{ "{heading}" = {keep} }}. {OVERRIDE}'
            )
            error.where = {heading: keep}
            raise error
        return True

    def check(self, ledger: Ledger) -> None:
        """Stop if rows of one cell and time would add a total to its parts."""
        if not sum(map(len, self.sampled)):
            return
        (rows,), key = self.sampled, self.layout.key
        cell = [*_CELL, *map(str, self.dates)]
        for place in self.gears:
            self._check_labels(rows, place, _groups(rows, cell))
        layer = [*cell, *map(str, self.gears)]
        group = _groups(rows, layer)
        dividers = [place for place in self.others if self._check_labels(rows, place, group)]
        if dividers:
            headings = [self.layout.table.headings[place] for place in dividers]
            ledger.say(ROWS_ADDED, key=key, headings=headings)
        elif repeated := rows["effort"][rows.duplicated([*layer, "effort"])].sum():
            share = repeated / rows["effort"].sum()
            ledger.say(MOSTLY_REPEATED if share > _MUCH_REPEATED else ROWS_REPEATED, key=key)


def sums_by_cell(cells: pd.DataFrame) -> pd.Series:
    """Return the first measure of effort that some gridded rows have, by cell and year."""
    measures = (name for name in ("hours", "swept_km2", "sar", "days") if cells[name].any())
    return cells.groupby(["year", "west", "south"])[next(measures, "hours")].sum()


def is_sum_of(whole: pd.Series, parts: Sequence[pd.Series]) -> bool:
    """Say whether some `sums_by_cell` are, in nearly every cell, those of others added up."""
    if not parts or any(part.name != whole.name for part in parts):
        return False
    own, added = whole.align(pd.concat(parts).groupby(level=[0, 1, 2]).sum(), fill_value=0)
    equal = (own - added).abs() <= 0.005 * added
    return (own > 0).sum() >= 3 and bool(own[equal].sum() > 0.95 * max(own.sum(), added.sum()))
