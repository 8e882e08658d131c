"""Catching a total that is about to be added to its own parts, which would double the effort."""

import re
from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.errors import InputError, listing
from geotrawl.ledger import Ledger
from geotrawl.readers.cells import TOTAL_WORDS
from geotrawl.readers.table import Block

MAX_LABELS = 24
_MAX_LABELS_FOR_SUBSETS = 6
_CELLS_COMPARED = 20_000
_NOT_A_PART = re.compile(r"(?i)(?<![a-z])(error|stdev|variance|upper bound|lower bound)(?![a-z])")
OVERRIDE = "If they really are separate, set overlapping = true."


class CountedTwice(InputError):
    """A table holds a total beside its parts."""

    where: dict[str, list[str]]
    """The rows to keep."""


def names_a_total(name: str) -> bool:
    """Say whether a label, heading or file name is that of a total over gears."""
    words = re.findall(r"[a-z]+", name.casefold())
    return name.strip().casefold() in TOTAL_WORDS or "total" in words


def _sum_of_others(sums: NDArray[np.float64]) -> tuple[int, Sequence[int]] | None:
    """Find a column of (cell, label) sums that is, cell after cell, the sum of some others."""
    labels = range(sums.shape[1])
    slack = 1.5 if not (sums % 1).any() else 0  # each of the three may have been rounded
    for total in labels:
        others = [label for label in labels if label != total]
        fewest = 2 if len(labels) <= _MAX_LABELS_FOR_SUBSETS else len(others)
        for count in range(len(others), fewest - 1, -1):
            for parts in combinations(others, count):
                telling = (sums[:, parts] > 0).sum(axis=1) >= 2
                whole, added = sums[telling, total], sums[telling][:, parts].sum(axis=1)
                equal = np.abs(whole - added) <= 0.002 * added + np.minimum(slack, 0.02 * added)
                # Parts that are mere multiples of each other could add up by chance.
                mixes = np.unique((sums[telling, parts[0]] / added).round(3))
                if len(mixes) >= 3 and equal.mean() >= 0.9:
                    return total, parts
    return None


def _doubt(
    labels: pd.Categorical, group: NDArray, values: NDArray, is_gear: bool
) -> tuple[str, list[str]] | None:
    """Return why rows with these labels should not all be added, and the labels to keep."""
    names = list(labels.categories)
    if totals := [name for name in names if names_a_total(name)]:
        parts = [name for name in names if name not in totals]
        keep = parts if is_gear and parts else totals[:1]
        return f"'{totals[0]}' looks like the total of {listing(parts)}", keep
    if is_gear:
        return None
    if 3 <= len(names) <= MAX_LABELS:
        known = (labels.codes >= 0) & (group < _CELLS_COMPARED)
        sums = np.zeros((min(group.max() + 1, _CELLS_COMPARED), len(names)))
        np.add.at(sums, (group[known], labels.codes[known]), values[known])
        if match := _sum_of_others(sums):
            total = names[match[0]]
            return f"'{total}' is the sum of {listing(names[n] for n in match[1])}", [total]
    if errors := [name for name in names if _NOT_A_PART.search(name)]:
        keep = [name for name in names if name not in errors] or errors[:1]
        return f"'{errors[0]}' looks like an error or a bound", keep
    return None


def _groups(columns: Mapping[str, object]) -> NDArray[np.int64]:
    frame = pd.DataFrame(columns)
    return frame.groupby(list(frame), dropna=False, observed=True, sort=False).ngroup().to_numpy()


def _differs_within(group: NDArray[np.int64], labels: pd.Categorical) -> bool:
    some = np.empty(group.max() + 1, labels.codes.dtype)
    some[group] = labels.codes
    return bool((some[group] != labels.codes).any())


def check_overlap(
    block: Block,
    cell: Mapping[str, object],
    gears: Mapping[int, pd.Categorical],
    others: Sequence[int],
    values: NDArray[np.float64],
    key: str,
    ledger: Ledger,
) -> None:
    """Stop if rows of one cell and time would add a total to its parts.

    `cell` holds the columns of place and time, and `others` the places of the unused columns.
    """
    if not len(block):
        return
    place_group = _groups(cell)
    gear_group = _groups({"cell": place_group, **{str(n): gear for n, gear in gears.items()}})
    repeated = gear_group.max() + 1 < len(block)
    suspects = [(place, labels, place_group, False) for place, labels in gears.items()]
    suspects += [(place, block.text(place), gear_group, True) for place in others if repeated]
    dividers = []
    for place, labels, group, unused in suspects:
        if not _differs_within(group, labels):
            continue
        heading = block.table.headings[place]
        dividers += [heading] * unused
        few = len(labels.categories) <= 200
        if few and (doubt := _doubt(labels, group, values, is_gear=not unused)):
            reason, keep = doubt
            error = CountedTwice(
                f"{block.table.file}, column '{heading}': {reason}, so adding up all rows would "
                f'count effort twice. Choose rows with {key}.where = {{ "{heading}" = {keep} }}. '
                + OVERRIDE
            )
            error.where = {heading: keep}
            raise error
    if dividers:
        ledger.assume(
            f"{key}: rows of the same cell, time and gear are added up. They differ in "
            f"{listing(dividers, 5)}; use where to choose among them."
        )
    elif repeated and (copies := len(block) - 1 - _groups({"g": gear_group, "v": values}).max()):
        ledger.warn(
            f"{key}: {copies:,} rows repeat the cell, time, gear and effort of another, and are "
            "added to it. Remove them if they are copies."
        )
