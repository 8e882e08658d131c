"""From gridded effort to boxes: their hours, and the area that their ratios stand for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import (
    first_known,
    numbers,
    positive_ratio,
)
from geotrawl.core.notes import Answer, Note, Question
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.clean_files import row_lots
from geotrawl.effort.cover import table_cover
from geotrawl.effort.duplicates import SeenRows
from geotrawl.effort.gear_usage import hours_by_gear, tally_usage
from geotrawl.effort.gears import NOT_NEEDED, ORIGINS, Rigs
from geotrawl.effort.places import Land
from geotrawl.effort.scanned import ScanContext, Scanned, stored_land
from geotrawl.effort.settings import GearSettings
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Bounds
from geotrawl.grid.overlay import EDGES
from geotrawl.io.tables.formats import is_raster
from geotrawl.sources.gridded import gridded_blocks
from geotrawl.sources.settings import GriddedSource

_STATED_DAY = Note(
    "gridded-stated-day",
    "assumed",
    "{source}: a fishing day of {gear} counts as {hours:g} h, its hours_per_day.",
    public=("source", "gear", "hours"),
)
_WHOLE_DAY = Note(
    "gridded-whole-day",
    "warning",
    "{source}: a fishing day of {gear} counts as 24 h, an upper bound. Set hours_per_day under "
    "[gears].",
    public=("source", "gear"),
)
_WHOLE_DAY_OFF_SEABED = Note(
    "gridded-whole-day-off-seabed",
    "assumed",
    "{source}: other gears' fishing days count as 24 h.",
    public=("source",),
)
_OWN_SWEPT_AREA = Note(
    "gridded-own-swept-area",
    "info",
    "{source}: the file's own km² swept are used, in place of its ratios.",
    public=("source",),
)
_ODD_SWEPT_AREA = Question(
    "gridded-odd-swept-area",
    "{source}: the km² swept are typically {factor:.2g} times the ratio × the cell's area. Which "
    "of the two is right, and in what unit?",
    (
        Answer("{source}.columns.swept_km2", "[]", "go by the ratios"),
        Answer("{source}.units.swept", '"km2"', "go by the areas"),
        Answer("{source}.units.swept", '"m2"'),
    ),
)
_RATIOS_OVER_SEA = Note(
    "gridded-ratios-over-sea",
    "info",
    "{source}: the swept-area ratios are taken to be over the sea of each cell, as sar_over says.",
    public=("source",),
)
_RATIOS_OVER_CELL = Note(
    "gridded-ratios-over-cell",
    "info",
    "{source}: the swept-area ratios are taken to be over the whole cell, as ICES's are, so a "
    'coastal cell\'s sea gets a higher one. If they are over its sea, set sar_over = "sea".',
    public=("source",),
)
_RATIOS_OVER_CELL_BY_DEFAULT = Note(
    "gridded-ratios-over-cell-by-default", "assumed", _RATIOS_OVER_CELL.template, public=("source",)
)


def scan_gridded(
    context: ScanContext,
    name: str,
    bounds: Bounds | None,
    seen: SeenRows | None,
    source: GriddedSource,
) -> tuple[Scanned, SeenRows | None]:
    """Read a gridded source, and write its boxes. `seen` comes back with its rows added."""
    account, land = context.account(name), stored_land(context.folder)
    found, blanks, edges = Scanned(accounts=[account]), list[pd.DataFrame](), [np.empty((0, 4))]
    for cells in gridded_blocks(source, name, account.ledger, bounds, blanks):
        account.list_dropped(cells)
        if len(cells):
            edges.append(distinct_boxes(cells)[1])
        if len(cells) and seen and not source.overlapping:
            cells = seen.new_cells(cells, account)
        if len(cells):
            found.merge(Scanned(whole_days=_whole_days(cells, context.settings.gears)))
            boxes = gridded_boxes(cells, source, context.settings.gears, land, account)
            found.add(context, "gridded", name, *boxes, *row_lots(cells))
    if not all(map(is_raster, source.path)):
        listed = np.vstack([*edges, *(each[EDGES] for each in blanks)]).round(9)
        found.covers.append(
            (name, table_cover(distinct_boxes(pd.DataFrame(listed, columns=EDGES))[1]))
        )
    for each in blanks:
        withheld = each[each["withheld"]].drop(columns="withheld").assign(block=name)
        if len(withheld):
            found.withheld.append(withheld)
    return found, seen


def distinct_boxes(table: pd.DataFrame) -> tuple[Ints, Floats]:
    """Return each row's place among the sorted, distinct (west, south, east, north)."""
    box = table.groupby(EDGES).ngroup().to_numpy()
    edges = np.empty((box.max(initial=-1) + 1, 4))
    edges[box] = table[EDGES].to_numpy()
    return box, edges


def box_columns(table: pd.DataFrame, rigs: Rigs, listing: bool) -> pd.DataFrame:
    """Return the columns that boxes take in the same way from cells and from log events."""
    catch = {n: np.fmax(numbers(table, n), 0) for n in CATCH if table[n].notna().any()}
    return table[[*EDGES, *(["file", "line"] if listing else [])]].assign(
        gear=rigs.gear,
        width_m=np.where(rigs.is_towed, rigs.width_m, 0).astype(np.float32),
        lot=np.arange(len(table), dtype=np.int32),
        **catch,
    )


def _hours(cells: pd.DataFrame, rigs: Rigs, account: Account) -> Floats:
    """Return the file's own hours, or else its fishing days × the gear's hours a day."""
    hours, days = numbers(cells, "hours"), numbers(cells, "days")
    by_days = np.isnan(hours) & ~np.isnan(days)
    if not by_days.any():
        return hours
    of_days = days * rigs.by_row([kind.stated.hours_per_day or 24 for kind in rigs.kinds])
    account.add_hours_read(of_days[by_days].sum())
    for kind in (rigs.kinds[place] for place in np.unique(rigs.kind[by_days])):
        if stated := kind.stated.hours_per_day:
            account.ledger.say(_STATED_DAY, source=account.source, gear=kind.name, hours=stated)
        elif kind.contact == "none":
            account.ledger.say(_WHOLE_DAY_OFF_SEABED, source=account.source)
        else:
            account.ledger.say(_WHOLE_DAY, source=account.source, gear=kind.name)
    return first_known(hours, of_days)


def _whole_days(cells: pd.DataFrame, gears: Mapping[str, GearSettings]) -> dict[str, float]:
    """Return, by gear, the hours that rest on days of 24 h."""
    known = first_known(*(numbers(cells, name) for name in ("hours", "sar", "swept_km2")))
    if not (by_days := np.isnan(known) & (numbers(cells, "days") > 0)).any():
        return {}
    rigs = Rigs.of(cells, gears)
    by_days &= np.isnan(rigs.by_row([kind.stated.hours_per_day for kind in rigs.kinds]))
    return hours_by_gear(rigs, 24 * numbers(cells, "days"), by_days)


def _ratio_km2(
    cells: pd.DataFrame, source: GriddedSource, land: Land | None, account: Account
) -> Floats:
    """Return the area that each row's ratios are over, and say which was taken."""
    area = box_area_km2(cells["south"], cells["north"], cells["east"] - cells["west"])
    sar, swept = numbers(cells, "sar"), numbers(cells, "swept_km2")
    own, key = positive_ratio(swept, sar), account.source
    if (own > 0).any():
        account.ledger.say(_OWN_SWEPT_AREA, source=key)
        if not 0.5 < (typical := np.median((own / area)[own > 0])) < 1.1:
            account.ledger.say(_ODD_SWEPT_AREA, source=key, factor=typical)
    by_ratio = (np.isnan(swept) & (sar > 0)) | (np.isnan(own) & (cells["subsurface_sar"] > 0))
    if by_ratio.any() and land is not None:
        if source.sar_over == "sea":
            account.ledger.say(_RATIOS_OVER_SEA, source=key)
            box, edges = distinct_boxes(cells)
            sea = land.sea_share(edges)[box]
            # A cell with effort has some sea, whatever a coarse coastline says.
            area = area * np.where(sea > 0, sea, 1)
        elif source.sar_over:
            account.ledger.say(_RATIOS_OVER_CELL, source=key)
        else:
            account.ledger.say(_RATIOS_OVER_CELL_BY_DEFAULT, source=key)
    return np.where(own > 0, own, area)


def gridded_boxes(
    cells: pd.DataFrame,
    source: GriddedSource,
    gears: Mapping[str, GearSettings],
    land: Land | None,
    account: Account,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the boxes of a gridded source, and the use that they make of each gear.

    The swept area is the file's own, else its ratio × the area of `sar_over`, else that of its
    hours.
    """
    rigs = Rigs.of(cells, gears)
    hours, ratio_km2 = _hours(cells, rigs, account), _ratio_km2(cells, source, land, account)
    given = first_known(numbers(cells, "swept_km2"), numbers(cells, "sar") * ratio_km2)
    speed_kn, speed_from = rigs.speed_kn(numbers(cells, "speed"))
    swept_km2 = first_known(given, rigs.swept_km2(hours, speed_kn))
    rigs.width_from[~np.isnan(given)] = speed_from[~np.isnan(given)] = ORIGINS.index(NOT_NEEDED)
    vessels = np.fmax(numbers(cells, "vessels"), 0)
    boxes = box_columns(cells, rigs, account.listing).assign(
        year=cells["year"].astype(np.int16),
        month=np.fmax(numbers(cells, "month"), 0).astype(np.int8),
        hours=np.where(np.isnan(hours) & (swept_km2 == 0), 0.0, hours),
        swept_km2=swept_km2,
        subsurface_km2=first_known(
            numbers(cells, "subsurface_km2"),
            numbers(cells, "subsurface_sar") * ratio_km2,
            rigs.subsurface_km2(swept_km2),
        ),
        beta=numbers(cells, "beta"),
        vessels=vessels,
        vessels_all=vessels,
        rows=cells["rows"].astype(np.int8),
        file=cells["file"],
    )
    return boxes, tally_usage(rigs, boxes, speed_kn, speed_from)
