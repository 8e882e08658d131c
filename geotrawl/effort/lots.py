"""Lots: the fixes or boxes that share a vessel, a trip, a rig and a mix of species.

Each fix or box names its `lot`, a row of a small table of `FACTS`. A second table, of `lot`,
`record` and `share`, says how much of each haul's or log event's catch a lot took. So the catch of
any species can be followed to any place, without a column for every species beside every ping.
"""

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import labels, numbers, positive_ratio, total
from geotrawl.cube.schema import CATCH

FACTS = ("vessel", "trip", "departure", "metier", "kw", "length_m", "width_m")
"""A table of lots lacks those that its source does not have."""

_LENGTH_BOUNDS_M = (6, 8, 10, 12, 15, 18, 24, 40)
_LENGTH_CLASSES = [
    "VL0006", "VL0608", "VL0810", "VL1012", "VL1215", "VL1518", "VL1824", "VL2440", "VL40XX", "",
]  # fmt: skip


def length_classes(table: pd.DataFrame) -> pd.Categorical:
    """Return ICES's class of each row's `length_m`. A class includes its lower bound."""
    length_m = numbers(table, "length_m")
    return labels(
        _LENGTH_CLASSES, np.where(length_m > 0, np.digitize(length_m, _LENGTH_BOUNDS_M), -1)
    )


def share_of_catch(table: pd.DataFrame, group: Ints) -> Floats:
    """Return each row's share of its group's catch, where all of a group have the same mix."""
    caught = sum(np.fmax(numbers(table, name), 0) for name in CATCH)
    return positive_ratio(caught, total(group, np.asarray(caught))[group], 0.0)


def row_lots(table: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the lots and shares of legs, log events or cells, each of which is a lot."""
    lot = np.arange(len(table), dtype=np.int32)
    known = [name for name in FACTS if name in table and table[name].notna().any()]
    lots = table[known or ["metier"]].reset_index(drop=True)
    if "record" not in table:
        return lots, None
    record = table["record"].to_numpy(np.int32)
    return lots, pd.DataFrame(
        {"lot": lot, "record": record, "share": share_of_catch(table, record)}
    )
