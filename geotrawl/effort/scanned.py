"""What the reading tasks are given, and what they hand back."""

from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account, block_of
from geotrawl.effort.catch import OUTLYING, CatchWriter, StoredCatch, outlying_catches
from geotrawl.effort.clean_files import CleanFile, EffortKind
from geotrawl.effort.extent import tally_boxes, tally_fixes
from geotrawl.effort.places import Land
from geotrawl.effort.settings import EffortSettings
from geotrawl.effort.spill import Spill
from geotrawl.effort.vessels import Flagged, Vessels, flagged_ids
from geotrawl.sources.settings import LogbookSource, PingSource, TowSource
from geotrawl.sources.ships import Ships

_LAND_FILE = "land.wkb"
_Source = TypeVar("_Source", LogbookSource, TowSource)


@dataclass(frozen=True)
class ScanContext:
    """The settings, and the folder that all tasks share."""

    settings: EffortSettings
    folder: Path
    vessels: Vessels = field(default_factory=Vessels)
    """Known once every source has been read."""

    def account(self, source: str) -> Account:
        return Account(source, self.settings.tracks.list_set_aside)

    def file(self, source: str, *suffixes: object) -> Path:
        stem = "".join(letter for letter in source if letter.isalnum())
        return self.folder / ("-".join(map(str, (stem, *suffixes))) + ".arrow")

    def for_reading(self, source: _Source) -> _Source:
        """Keep a block's gear from the reader if there is a register, which ranks above it."""
        if self.settings.tracks.vessel_register is None:
            return source
        return source.model_copy(update={"gear": None})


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


@dataclass(frozen=True, eq=False)
class RawRecords:
    """Log events or tows as they were read. They wait in a file until all vessels are known."""

    rows: Spill
    account: Account
    catch: StoredCatch
    gear: str | None
    """The block's."""
    vessels: set[Flagged]

    @classmethod
    def store(
        cls,
        context: ScanContext,
        rows: pd.DataFrame,
        account: Account,
        catch: CatchWriter,
        source: PingSource | LogbookSource | TowSource,
    ) -> "RawRecords":
        far = np.zeros(len(rows), bool)
        if not source.keep_outliers:
            far = outlying_catches(rows, account.source, account.ledger)
        if far.any():
            account.add(OUTLYING, kg=np.nansum(rows["landings_kg"][far]))
            rows = rows.assign(**{name: rows[name].mask(far) for name in CATCH})
        kept = rows if account.listing else rows.drop(columns=["file", "line"])
        spill = Spill.write(context.file(account.source, "rows"), kept)
        stored = catch.close(account.source, account.ledger)
        stored = replace(stored, set_aside=tuple(rows["record"][far].unique().tolist()))
        return cls(spill, account, stored, source.gear, flagged_ids(rows))

    def take(self, context: ScanContext, time: str) -> pd.DataFrame:
        """Return the rows with their vessels' names, and what the register says at their `time`.

        It removes the file, and so can be called once.
        """
        rows = self.rows.read()
        self.rows.path.unlink()
        rows = context.vessels.named(rows, block_of(self.account.source))
        return context.vessels.filled(rows, rows[time].to_numpy(), self.gear)


@dataclass
class Scanned:
    """What tasks have found. The effort is in files; the rest is small, and is joined or added."""

    files: list[CleanFile] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    tiles: list[pd.DataFrame] = field(default_factory=list)
    """As `tally_boxes`."""
    covers: list[tuple[str, BaseGeometry]] = field(default_factory=list)
    """Each block of gridded tables, with its `table_cover`."""
    withheld: list[pd.DataFrame] = field(default_factory=list)
    """The box, `gear`, `year` and `block` of effort that is confidential or not known."""
    usage: list[pd.DataFrame] = field(default_factory=list)
    """As `tally_usage`, with each table's `source`."""
    speed_bands: list[pd.DataFrame] = field(default_factory=list)
    """The counts of pings that `PingsAtSea.find_fishing` returns."""
    table_2: list[pd.DataFrame] = field(default_factory=list)
    """The log events' sums for the data call."""
    speeds: dict[Any, Floats] = field(default_factory=dict)
    """(pings, hours) by speed: for each gear or, while bands are fitted, for each `Cohort`."""
    intervals: dict[str, Floats] = field(default_factory=dict)
    """By gear, the tracks' hours in each class of ping interval."""
    errors: dict[str, Floats] = field(default_factory=dict)
    """As `withheld_errors`."""
    whole_days: dict[str, float] = field(default_factory=dict)
    """By gear on the seabed, the hours of days that count as 24 h for want of a length."""
    ships: list[Ships] = field(default_factory=list)
    unknown: dict[str, int] = field(default_factory=dict)
    """As `Pings.unknown`."""

    def add(
        self,
        context: ScanContext,
        kind: EffortKind,
        source: str,
        effort: pd.DataFrame,
        usage: pd.DataFrame,
        lots: pd.DataFrame,
        shares: pd.DataFrame | None,
    ) -> None:
        """Write the fixes or boxes of a source that has its own landings."""
        path = context.file(source, len(self.files))
        file = CleanFile.write(path, kind, (source, source), effort, lots, shares)
        self.files.append(replace(file, vessel_group=path.stem) if file.is_tracked else file)
        self.tiles.append(tally_fixes(effort) if file.has_fixes else tally_boxes(effort))
        self.usage.append(usage.assign(source=source))

    def merge(self, *others: "Scanned") -> None:
        for other in others:
            for column in fields(self):
                own, more = getattr(self, column.name), getattr(other, column.name)
                if isinstance(own, list):
                    own += more
                else:
                    own |= {key: own.get(key, 0) + values for key, values in more.items()}
