"""Catches and values that stand far above all the others, as a slip of unit or comma makes them.

The test is that of the ICES data call workflow: a jump of over 1.5 in the sorted log₁₀ values.
"""

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Floats, Ints
from geotrawl.effort.columns import positive_ratio, total
from geotrawl.errors import listing
from geotrawl.ledger import Ledger

_JUMP, _PER_DECADE, _LOWEST, _BINS = 1.5, 20, -3, 320
_REMEDY = "They are used as they stand; check them for a wrong unit or decimal mark."


def _bins(values: Floats) -> Ints:
    place = (np.log10(values) - _LOWEST) * _PER_DECADE
    return np.clip(place, 0, _BINS - 1).astype(np.int64)


def log_histograms(group: np.ndarray, groups: int, values: Floats) -> Ints:
    """Return (group, bin) counts of the values above zero. Those of two tables add up."""
    known = values > 0
    place = group[known].astype(np.int64) * _BINS + _bins(values[known])
    return np.bincount(place, None, groups * _BINS).reshape(groups, _BINS)


def first_outlying_bin(counts: Ints, least: int) -> int:
    """Return the bin after the first jump with `least` values, and 80% of them all, below it."""
    used = np.flatnonzero(counts)
    below = np.cumsum(counts[used])[:-1]
    jumps = (np.diff(used) > _JUMP * _PER_DECADE) & (below >= max(least, 0.8 * counts.sum()))
    return int(used[1:][jumps].min(initial=_BINS))


def warn_of_outliers(records: pd.DataFrame, source: str, ledger: Ledger) -> None:
    """Warn of hauls or log events whose weight, value or price is far above their gear's others."""
    _, first, record = np.unique(records["record"], return_index=True, return_inverse=True)
    kg, eur = (total(record, records[name].to_numpy()) for name in ("landings_kg", "value_eur"))
    gear = records["gear"].array.codes[first].astype(np.int64) + 1
    tests = {"landed weight": kg, "value": eur, "price per kg": positive_ratio(eur, kg)}
    found, outlying = [], np.zeros(len(first), bool)
    for name, values in tests.items():
        counts = log_histograms(gear, int(gear.max(initial=0)) + 1, values)
        limit = np.array([first_outlying_bin(row, 4) for row in counts])
        far = (values > 0) & (_bins(np.fmax(values, 1e-9)) >= limit[gear])
        found += [f"{far.sum():,} in {name}"] if far.any() else []
        outlying |= far
    if found:
        row = records.iloc[first[outlying.argmax()]]
        ledger.warn(
            f"{source}: some catches are outliers, about 30 times or more above all others of "
            f"their gear ({listing(found)}), as in line {row['line']} of {row['file']}. {_REMEDY}"
        )


def warn_of_outlying_species(counts: dict[str, Ints], source: str, ledger: Ledger) -> None:
    """`counts` has each species' `log_histograms` of weight and of value."""
    found = [
        species
        for species, both in sorted(counts.items())
        if any(first_outlying_bin(row, 20) < _BINS for row in both)
    ]
    if found:
        ledger.warn(
            f"{source}: some weights or values of {listing(found)} are outliers, about 30 times or "
            f"more above all others of the species. {_REMEDY}"
        )
