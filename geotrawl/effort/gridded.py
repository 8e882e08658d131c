"""Effort that is known only by area, as boxes: gridded sources, and logbooks without tracks.

Both become a table of boxes:

    west, south, east, north, year, month (0 if unknown), gear
    hours, swept_km2, subsurface_km2, and landings_kg and value_eur where known
    width_m                  0 unless the gear is towed over the seabed
    beta                     NaN unless the source gives one
    vessels, vessels_all     lower bounds, for the gear and for all gears; 0 if unknown
    rows                     the rows of the user's file that it stands for
    lot                      see `effort.lots`
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import (
    codes,
    first_known,
    is_time,
    numbers,
    positive_ratio,
    year_and_month,
)
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.gears import NOT_NEEDED, ORIGINS, Rigs, tally_usage
from geotrawl.effort.places import Land
from geotrawl.effort.settings import GearSettings
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.overlay import EDGES
from geotrawl.sources.settings import GriddedSource


def distinct_boxes(table: pd.DataFrame) -> tuple[Ints, Floats]:
    """Return each row's place among the sorted, distinct (west, south, east, north)."""
    box = table.groupby(EDGES).ngroup().to_numpy()
    edges = np.empty((box.max(initial=-1) + 1, 4))
    edges[box] = table[EDGES].to_numpy()
    return box, edges


def common_columns(table: pd.DataFrame, rigs: Rigs, listing: bool) -> pd.DataFrame:
    catch = {n: np.fmax(numbers(table, n), 0) for n in CATCH if table[n].notna().any()}
    return table[[*EDGES, *(["file", "line"] if listing else [])]].assign(
        gear=rigs.gear,
        width_m=np.where(rigs.is_towed, rigs.width_m, 0).astype(np.float32),
        lot=np.arange(len(table), dtype=np.int32),
        **catch,
    )


def event_times(events: pd.DataFrame) -> Ints:
    """Return when each log event is booked: on its catch date, else at the trip's end."""
    date = events["catch_date"].to_numpy()
    return np.where(is_time(date), date, events["arrival"].to_numpy())


def logged_sweep(events: pd.DataFrame, rigs: Rigs) -> tuple[Floats, pd.DataFrame]:
    """Return the area that log events sweep in their `hours`, and their use of gears."""
    hours = events["hours"].to_numpy()
    speed_kn, speed_from = rigs.speed_kn(numbers(events, "speed"))
    speed_from[hours == 0] = ORIGINS.index(NOT_NEEDED)
    swept_km2 = rigs.swept_km2(hours, speed_kn)
    effort = events[["hours", "landings_kg"]].assign(swept_km2=swept_km2, rows=1)
    return swept_km2, tally_usage(rigs, effort, speed_kn, speed_from)


def logbook_boxes(
    events: pd.DataFrame, gears: Mapping[str, GearSettings], listing: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the boxes of log events that have a rectangle and `hours`, and their use of gears."""
    rigs, hours = Rigs.of(events, gears), events["hours"].to_numpy()
    swept_km2, usage = logged_sweep(events, rigs)
    year, month = year_and_month(event_times(events))
    boxes = common_columns(events, rigs, listing).assign(
        year=year,
        month=month,
        hours=hours,
        swept_km2=swept_km2,
        subsurface_km2=rigs.subsurface_km2(swept_km2),
        beta=np.nan,
        rows=np.ones(len(events), np.int8),
    )
    vessel = pd.Series(codes(events, "vessel"))
    for name, keys in (("vessels", ["gear"]), ("vessels_all", [])):
        groups = [boxes[key] for key in ("west", "south", "year", *keys)]
        boxes[name] = vessel.groupby(groups, observed=True).transform("nunique").astype(float)
    return boxes, usage


def _hours(cells: pd.DataFrame, rigs: Rigs, account: Account) -> Floats:
    """Return the file's own hours, or else its fishing days × the gear's hours a day."""
    hours, days = numbers(cells, "hours"), numbers(cells, "days")
    by_days = np.isnan(hours) & ~np.isnan(days)
    if not by_days.any():
        return hours
    of_days = days * rigs.by_row([kind.stated.hours_per_day or 24 for kind in rigs.kinds])
    account.add_hours_read(of_days[by_days].sum())
    for kind in (rigs.kinds[place] for place in np.unique(rigs.kind[by_days])):
        day = f"{account.source}: a fishing day of {kind.name} counts as"
        if kind.stated.hours_per_day:
            account.ledger.assume(f"{day} {kind.stated.hours_per_day:g} h, its hours_per_day.")
        elif kind.contact == "none":
            account.ledger.assume(f"{account.source}: other gears' fishing days count as 24 h.")
        else:
            account.ledger.warn(f"{day} 24 h, an upper bound. Set hours_per_day under [gears].")
    return first_known(hours, of_days)


def _ratio_km2(
    cells: pd.DataFrame, source: GriddedSource, land: Land | None, account: Account
) -> Floats:
    """Return the area that each row's ratios are over, and say which was taken."""
    area = box_area_km2(cells["south"], cells["north"], cells["east"] - cells["west"])
    sar, swept = numbers(cells, "sar"), numbers(cells, "swept_km2")
    own, key = positive_ratio(swept, sar), account.source
    if (own > 0).any():
        account.ledger.inform(f"{key}: the file's own km² swept are used, in place of its ratios.")
        if not 0.5 < (typical := np.median((own / area)[own > 0])) < 1.1:
            account.ledger.warn(
                f"{key}: the km² swept are typically {typical:.2g} times the ratio × the cell's "
                "area. Check units.swept, or use the ratios with columns = { swept_km2 = [] }."
            )
    by_ratio = (np.isnan(swept) & (sar > 0)) | (np.isnan(own) & (cells["subsurface_sar"] > 0))
    if by_ratio.any() and land is not None:
        ratios = f"{key}: the swept-area ratios are taken to be over"
        if source.sar_over == "sea":
            account.ledger.inform(f"{ratios} the sea of each cell, as sar_over says.")
            box, edges = distinct_boxes(cells)
            sea = land.sea_share(edges)[box]
            # A cell with effort has some sea, whatever a coarse coastline says.
            area = area * np.where(sea > 0, sea, 1)
        else:
            (account.ledger.inform if source.sar_over else account.ledger.assume)(
                f"{ratios} the whole cell, as ICES's are, so a coastal cell's sea gets a higher "
                'one. If they are over its sea, set sar_over = "sea".'
            )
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
    boxes = common_columns(cells, rigs, account.listing).assign(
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
    )
    return boxes, tally_usage(rigs, boxes, speed_kn, speed_from)
