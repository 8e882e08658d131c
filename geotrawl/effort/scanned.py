"""What the reading tasks are given, and what they hand back."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Literal, TypeAlias

import pandas as pd
import shapely

from geotrawl.core.arithmetic import Floats
from geotrawl.effort.accounts import Account
from geotrawl.effort.extent import tally_boxes, tally_fixes
from geotrawl.effort.places import Land
from geotrawl.effort.settings import EffortSettings
from geotrawl.effort.spill import Spill
from geotrawl.effort.vessels import Vessels

_LAND_FILE = "land.wkb"

Kind: TypeAlias = Literal["pings", "tows", "hauls", "logbooks", "gridded"]
"""Log events with no track are "hauls" if they have positions, and else "logbooks"."""


@dataclass(frozen=True)
class ScanContext:
    """The settings, and the folder that all tasks share."""

    settings: EffortSettings
    folder: Path
    vessels: Vessels = field(default_factory=Vessels)
    """Known once every source has been read."""

    def account(self, source: str) -> Account:
        return Account(source, self.settings.tracks.list_set_aside)

    def file(self, source: str, *parts: object) -> Path:
        stem = "".join(letter for letter in source if letter.isalnum())
        return self.folder / ("-".join(map(str, (stem, *parts))) + ".arrow")


def store_land(folder: Path, land: Land | None) -> None:
    if land is not None:
        drawn = b"" if land.polygons is None else shapely.to_wkb(land.polygons)
        (folder / _LAND_FILE).write_bytes(drawn)


def stored_land(folder: Path) -> Land | None:
    """Return a copy of the land that is the caller's own to prepare."""
    if not (path := folder / _LAND_FILE).exists():
        return None
    drawn = path.read_bytes()
    return Land(shapely.from_wkb(drawn) if drawn else None)


@dataclass(frozen=True)
class CleanFile:
    """A file of clean effort: fixes, or boxes."""

    kind: Kind
    spill: Spill
    source: str
    catch_source: str
    """The source that its landings were read from."""
    lots: Spill
    shares: Spill | None
    """As `effort.lots` describes them."""
    crew: str = ""
    """Two files of one source hold different vessels if, and only if, their crews differ."""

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
        kind: Kind,
        sources: tuple[str, str],
        effort: pd.DataFrame,
        lots: pd.DataFrame,
        shares: pd.DataFrame | None,
    ) -> "CleanFile":
        def beside(name: str, table: pd.DataFrame) -> Spill:
            return Spill.write(path.with_stem(f"{path.stem}-{name}"), table)

        stored = None if shares is None or shares.empty else beside("shares", shares)
        return cls(kind, Spill.write(path, effort), *sources, beside("lots", lots), stored)


@dataclass
class Scanned:
    """Everything but the effort itself is small, and merges by joining or by adding."""

    parts: list[CleanFile] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    tiles: list[pd.DataFrame] = field(default_factory=list)
    usage: list[pd.DataFrame] = field(default_factory=list)
    bands: list[pd.DataFrame] = field(default_factory=list)
    table_2: list[pd.DataFrame] = field(default_factory=list)
    speeds: dict[tuple[str, str], Floats] = field(default_factory=dict)
    """As `Fleet.speed_histograms`."""
    intervals: dict[str, Floats] = field(default_factory=dict)
    """By gear, the tracks' hours in each class of ping interval."""
    errors: dict[str, Floats] = field(default_factory=dict)
    """As `withheld_errors`."""
    unknown: dict[str, int] = field(default_factory=dict)
    """As `Pings.unknown`."""

    def add(
        self,
        shop: ScanContext,
        kind: Kind,
        source: str,
        effort: pd.DataFrame,
        usage: pd.DataFrame,
        lots: pd.DataFrame,
        shares: pd.DataFrame | None,
    ) -> None:
        """Write the fixes or boxes of a source that has its own landings."""
        path = shop.file(source, len(self.parts))
        part = CleanFile.write(path, kind, (source, source), effort, lots, shares)
        self.parts.append(replace(part, crew=path.stem) if part.is_tracked else part)
        self.tiles.append((tally_fixes if self.parts[-1].has_fixes else tally_boxes)(effort))
        self.usage.append(usage.assign(source=source))

    def merge(self, *others: "Scanned") -> None:
        for other in others:
            for column in fields(self):
                own, more = getattr(self, column.name), getattr(other, column.name)
                if isinstance(own, list):
                    own += more
                else:
                    own |= {key: own.get(key, 0) + values for key, values in more.items()}
