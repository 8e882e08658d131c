"""From the cells of a gridded source to boxes, as `boxes` describes them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Floats
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import first_known, numbers, positive_ratio
from geotrawl.effort.fishing.boxes import common_columns, distinct_boxes
from geotrawl.effort.gears import NOT_NEEDED, ORIGINS, Rigs, tally_usage
from geotrawl.effort.places import Land
from geotrawl.effort.settings import GearSettings
from geotrawl.effort.sources import GriddedSource
from geotrawl.grid.geodesy import box_area_km2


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
