"""What the reading tasks are given, and what they hand back."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Literal

import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Floats
from geotrawl.effort.accounts import Account
from geotrawl.effort.settings import EffortSettings
from geotrawl.ingest.spill import Spill

LAND_FILE = "land.wkb"


@dataclass(frozen=True)
class ScanContext:
    """The settings, and the folder that all tasks share."""

    settings: EffortSettings
    folder: Path

    def account(self, source: str) -> Account:
        return Account(source, self.settings.tracks.list_set_aside)

    def file(self, source: str, *parts: object) -> Path:
        stem = "".join(letter for letter in source if letter.isalnum())
        return self.folder / ("-".join(map(str, (stem, *parts))) + ".arrow")


def stored_land(folder: Path) -> BaseGeometry | None:
    """Return a copy of the land that is the caller's own to prepare."""
    path = folder / LAND_FILE
    return shapely.from_wkb(path.read_bytes()) if path.exists() else None


@dataclass(frozen=True)
class CleanFile:
    """A file of clean effort: fixes of whole vessels, or boxes."""

    kind: Literal["pings", "tows", "logbooks", "gridded"]
    spill: Spill
    source: str
    catch_source: str
    """The source that its landings were read from."""

    @property
    def has_fixes(self) -> bool:
        return self.kind in ("pings", "tows")


@dataclass
class Scanned:
    """Everything but the effort itself is small, and merges by joining or by adding."""

    parts: list[CleanFile] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    tiles: list[pd.DataFrame] = field(default_factory=list)
    usage: list[pd.DataFrame] = field(default_factory=list)
    bands: list[pd.DataFrame] = field(default_factory=list)
    table_1: list[pd.DataFrame] = field(default_factory=list)
    table_2: list[pd.DataFrame] = field(default_factory=list)
    speeds: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """As `Fleet.speed_histograms`."""
    intervals: dict[str, Floats] = field(default_factory=dict)
    """By gear, the tracks' hours in each class of ping interval."""
    errors: dict[str, Floats] = field(default_factory=dict)
    """As `withheld_errors`."""
    unknown: dict[str, int] = field(default_factory=dict)
    """As `Pings.unknown`."""

    def merge(self, *others: "Scanned") -> None:
        for other in others:
            for column in fields(self):
                own, more = getattr(self, column.name), getattr(other, column.name)
                if isinstance(own, list):
                    own += more
                else:
                    own |= {key: own.get(key, 0) + values for key, values in more.items()}
