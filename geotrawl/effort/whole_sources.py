"""The sources that one task reads whole: log events, tows and gridded effort."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
import pandas as pd

from geotrawl.core.frames import changes, codes, rows_of
from geotrawl.core.sizes import SIZES
from geotrawl.core.wording import listing
from geotrawl.effort.accounts import Account
from geotrawl.effort.gridded import gridded_boxes
from geotrawl.effort.logbooks.catch import CatchWriter, StoredCatch, warn_of_outliers
from geotrawl.effort.logbooks.trips import clean_events
from geotrawl.effort.lots import row_lots
from geotrawl.effort.pings.tasks import logbooks_name
from geotrawl.effort.scan_notes import refuse_if_empty
from geotrawl.effort.scanned import ScanContext, Scanned, stored_land
from geotrawl.effort.spill import Spill
from geotrawl.effort.tows import clean_tows, tow_fixes
from geotrawl.effort.vessels import Flagged, flagged_ids
from geotrawl.grid.lattice import Bounds
from geotrawl.sources.gridded import gridded_parts
from geotrawl.sources.intake import NOT_WANTED
from geotrawl.sources.linking import filtered_logbooks, unselected_vessels
from geotrawl.sources.logbooks import read_logbooks
from geotrawl.sources.settings import GriddedSource, LogbookSource, PingSource, TowSource
from geotrawl.sources.tows import read_tows

_Source = TypeVar("_Source", LogbookSource, TowSource)


@dataclass(frozen=True, eq=False)
class ReadTable:
    """Log events or tows as they were read. They wait in a file until all vessels are known."""

    rows: Spill
    account: Account
    catch: StoredCatch
    gear: str | None
    """The block's."""
    vessels: set[Flagged] = field(default_factory=set)

    def take(self, shop: ScanContext, time: str) -> pd.DataFrame:
        """Return the rows with their vessels' names, and what the register says of that `time`."""
        rows = self.rows.read()
        self.rows.path.unlink()
        rows = shop.vessels.named(rows, self.account.source.split(".")[0])
        return shop.vessels.filled(rows, rows[time].to_numpy(), self.gear)


def _note_dropped(table: pd.DataFrame, account: Account) -> None:
    for file, reason, lines in table.attrs.pop("dropped", ()):
        account.list(reason, file, lines)


def _without_lines(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    return table if account.listing else table.drop(columns=["file", "line"])


def _before_register(source: _Source, shop: ScanContext) -> _Source:
    """The block's gear is the last resort, so the reader must leave it until after a register."""
    listed = shop.settings.tracks.vessel_register is not None
    return source.model_copy(update={"gear": None}) if listed else source


def _put_by(
    shop: ScanContext, rows: pd.DataFrame, account: Account, catch: CatchWriter, gear: str | None
) -> ReadTable:
    warn_of_outliers(rows, account.source, account.ledger)
    spill = Spill.write(shop.file(account.source, "rows"), _without_lines(rows, account))
    stored = catch.close(account.source, account.ledger)
    return ReadTable(spill, account, stored, gear, flagged_ids(rows))


def read_events(
    shop: ScanContext, source: LogbookSource | PingSource, name: str, bounds: Bounds | None
) -> ReadTable | None:
    """Read a block of logbooks, or those of a block of pings if it has any."""
    account, logbooks, rest = shop.account(name), source, dict[str, tuple[str, ...]]()
    if source.kind == "pings":
        if (beside := source.logbook_source()) is None:
            return None
        account = shop.account(logbooks_name(name))
        logbooks, rest = filtered_logbooks(source, beside, name)
    assert logbooks.kind == "logbooks"
    catch, logbooks = (
        CatchWriter(shop.file(account.source, "catch")),
        _before_register(logbooks, shop),
    )
    events = read_logbooks(logbooks, account.source, account.ledger, bounds, catch)
    _note_dropped(events, account)
    if rest and source.kind == "pings":
        others = events["vessel"].isin(unselected_vessels(source, name, rest)).to_numpy()
        events = account.keep(events, {NOT_WANTED: others})
        refuse_if_empty(events, account)
        account.ledger.warn(
            f"{name}.where: the logbooks have no column {listing(rest)}, so they lose only the "
            "vessels that have pings but keep none. All other trips count, with all their landings."
        )
    return _put_by(shop, events, account, catch, source.gear)


def clean_log_events(shop: ScanContext, read: ReadTable) -> pd.DataFrame:
    events = clean_events(read.take(shop, "departure"), read.account)
    refuse_if_empty(events, read.account)
    return events


def read_tow_table(shop: ScanContext, name: str, source: TowSource) -> ReadTable:
    account, catch = shop.account(name), CatchWriter(shop.file(name, "catch"))
    legs = read_tows(_before_register(source, shop), name, account.ledger, catch)
    _note_dropped(legs, account)
    return _put_by(shop, legs, account, catch, source.gear)


def scan_tows(shop: ScanContext, read: ReadTable) -> Scanned:
    account, gears = read.account, shop.settings.gears
    found = Scanned(accounts=[account])
    legs = read.take(shop, "start_time")
    legs = clean_tows(legs, gears, shop.settings.tracks.max_speed_kn, account)
    refuse_if_empty(legs, account)
    vessels = np.flatnonzero(changes(codes(legs, "vessel")))
    for rows in np.split(
        np.arange(len(legs)), vessels[changes(vessels // SIZES.pings_in_group)][1:]
    ):
        some = rows_of(legs, rows)
        found.add(shop, "tows", account.source, *tow_fixes(some, gears, account), *row_lots(some))
    return found


def scan_gridded(
    shop: ScanContext, name: str, bounds: Bounds | None, source: GriddedSource
) -> Scanned:
    account, land = shop.account(name), stored_land(shop.folder)
    found = Scanned(accounts=[account])
    for cells in gridded_parts(source, name, account.ledger, bounds):
        _note_dropped(cells, account)
        if len(cells):
            boxes = gridded_boxes(cells, source, shop.settings.gears, land, account)
            found.add(shop, "gridded", name, *boxes, *row_lots(cells))
    return found
