"""Clean effort in files: the tables in which every kind of source ends.

Pings, tows and logged hauls become *fixes*, sorted by vessel and time:

    vessel, gear, time, year, month, lon, lat
    joined           whether a track leads to it from the row before
    interval_min     the time along that track
    width_m          the width of its swath; 0 if it has none
    hours, swept_km2, subsurface_km2, and landings_kg and value_eur where known
    rows             1 where a row of the user's file begins, else 0
    lot              its row in the table of lots

Gridded sources, and log events that have only a rectangle, become *boxes*:

    west, south, east, north, year, month (0 if unknown), gear
    hours, swept_km2, subsurface_km2, and landings_kg and value_eur where known
    width_m                  0 unless the gear is towed over the seabed
    beta                     NaN unless the source gives one
    vessels, vessels_all     lower bounds, for the gear and for all gears; 0 if unknown
    rows                     the rows of the user's file that it stands for
    lot                      its row in the table of lots

A *lot* is the fixes or boxes that share a vessel, a trip, a rig and a mix of species. A small table
has each lot's `FACTS`. A second, of `lot`, `record` and `share`, says how much of each haul's or
log event's catch a lot took. So the catch of any species can be followed to any place, without a
column for every species beside every ping.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import labels, numbers, positive_ratio, total
from geotrawl.cube.schema import CATCH
from geotrawl.effort.spill import Spill
from geotrawl.grid.overlay import EDGES

FACTS = ("vessel", "trip", "departure", "metier", "kw", "length_m", "width_m")
"""A table of lots lacks those that its source does not have."""

_LENGTH_BOUNDS_M = (6, 8, 10, 12, 15, 18, 24, 40)
_LENGTH_CLASSES = [
    "VL0006", "VL0608", "VL0810", "VL1012", "VL1215", "VL1518", "VL1824", "VL2440", "VL40XX", "",
]  # fmt: skip


EffortKind: TypeAlias = Literal["pings", "tows", "hauls", "logbooks", "gridded"]
"""Log events with no track are "hauls" if they have positions, and else "logbooks"."""


@dataclass(frozen=True)
class CleanFile:
    """A file of fixes or boxes, with its lots."""

    kind: EffortKind
    spill: Spill
    source: str
    catch_source: str
    """The source that its landings were read from."""
    lots: Spill
    shares: Spill | None
    vessel_group: str = ""
    """Two files of one source hold different vessels if, and only if, this differs."""

    @property
    def name(self) -> str:
        return self.spill.path.stem

    def box_size(self) -> tuple[float, float]:
        """Return the median width and height of its boxes."""
        west, south, east, north = self.spill.read(columns=EDGES)[EDGES].to_numpy().T
        return round(float(np.median(east - west)), 6), round(float(np.median(north - south)), 6)

    @property
    def has_fixes(self) -> bool:
        return self.is_tracked or self.kind == "hauls"

    @property
    def is_tracked(self) -> bool:
        return self.kind in ("pings", "tows")

    @classmethod
    def write(
        cls,
        path: Path,
        kind: EffortKind,
        sources: tuple[str, str],
        effort: pd.DataFrame,
        lots: pd.DataFrame,
        shares: pd.DataFrame | None,
    ) -> "CleanFile":
        def beside(name: str, table: pd.DataFrame) -> Spill:
            return Spill.write(path.with_stem(f"{path.stem}-{name}"), table)

        stored = None if shares is None or shares.empty else beside("shares", shares)
        return cls(kind, Spill.write(path, effort), *sources, beside("lots", lots), stored)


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
