"""The fishing that a closure shuts out: how much, whose, and where it goes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geotrawl.analyses.declaration import Study
from geotrawl.analyses.records.clean import Records
from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.cube.case import Case
from geotrawl.grid.geodesy import distance_km
from geotrawl.grid.region import Region

DISTANCES_KM = (0, 10, 25, 50, 100, 200)
_AMOUNTS = {"hours": "hours", "value_eur": "value", "swept_km2": "swept"}
_COLUMNS = {
    "hours": "hours_at_stake",
    "value_eur": "value_at_stake_eur",
    "swept_km2": "swept_at_stake_km2",
}


class Site(NamedTuple):
    name: str
    parts: Ints
    gears: Sequence[str]
    """Those that it is closed to."""


def amounts_by_part(case: Case, year: int, compute: Any) -> dict[str, Floats]:
    """Return a year's hours, value and swept area as (gear, part). Uncovered ground has none."""
    cube, parts = case.cube.sel(year=year), case.region.parts
    found = compute(
        {name: cube[name].data for name in ("sar", "hours", "value_eur") if name in cube}
    )
    found["swept_km2"] = found.pop("sar") * parts.km2
    found |= {"value_eur": np.nan_to_num(found["value_eur"])} if "value_eur" in found else {}
    return {name: np.where(parts.covered, values, 0) for name, values in found.items()}


def at_stake(
    sites: Sequence[Site], amounts: dict[str, Floats], gears: Sequence[str]
) -> pd.DataFrame:
    """Return each site's yearly amounts, and their shares of all that the same gears have."""
    rows = []
    for site in sites:
        row, closed = {}, np.isin(gears, site.gears)
        for name, word in _AMOUNTS.items():
            values = amounts.get(name, np.full((len(gears), site.parts[-1] + 1), np.nan))
            by_gear = values[:, site.parts].sum(axis=1) * closed
            affected = closed & (
                amounts["swept_km2"][:, site.parts].sum(axis=1) + np.nan_to_num(by_gear) > 0
            )
            row[_COLUMNS[name]] = own = by_gear[closed].sum()
            row[f"{word}_share"] = 0.0 if own == 0 else ratio(own, values[affected].sum(), np.nan)
        rows.append(row)
    return pd.DataFrame(rows, dtype=float)


def dependence(study: Study, sites: Sequence[Site], year: int) -> pd.DataFrame:
    """Return how many vessels fished each site, and the largest share that one had there.

    A share is of the vessel's value that year or, where that is not known, of its hours.
    """
    from scipy.sparse import csr_array

    table = pd.DataFrame(np.nan, range(len(sites)), ["vessels", "largest_dependence"])
    if not study.setup.needs.records or study.setup.averaged:
        return table
    region, records = study.setup.region, Records(study.setup.scan, study.effort)
    number = np.repeat(np.arange(len(sites)), [len(site.parts) for site in sites])
    entries = np.ones(len(number)), (np.concatenate([site.parts for site in sites]), number)
    zones = region.shares_of() @ csr_array(entries, (len(region.parts), len(sites)))
    inside, whole = (records.by_trip(each, (), study.runner) for each in (zones, None))
    inside, whole = (rows[rows["year"] == year] for rows in (inside, whole))
    measure = "value_eur" if whole["value_eur"].sum() > 0 else "hours"
    totals = whole.groupby("vessel")[measure].sum()
    least = study.setup.sections.confidentiality.min_vessels
    for place, site in enumerate(sites):
        own = inside[(inside["zone"] == place) & inside["gear"].isin(site.gears)]
        own = own[(own["hours"] > 0) | (own["swept_km2"] > 0)]
        if (own["vessel"] < 0).any() or 0 < own["vessel"].nunique() < least:
            continue
        shares = own.groupby("vessel")[measure].sum() / totals.where(totals > 0)
        # The largest share is one vessel's own figure.
        largest = np.nan if least > 1 else min(shares.max(), 1) if len(own) else 0.0
        table.loc[place] = own["vessel"].nunique(), largest
    return table


def by_distance(gained_km2: Floats, closed: Flags, region: Region) -> pd.DataFrame:
    """Return the swept area that open ground gains, by its cell's distance from closed ground."""
    from scipy.spatial import KDTree

    row, column = np.divmod(region.parts.cell, region.grid.columns)
    lon, lat = region.grid.lon[column], region.grid.lat[row]
    x, y = np.radians([lon, lat])
    points = np.column_stack([np.cos(y) * np.cos(x), np.cos(y) * np.sin(x), np.sin(y)])
    gaining = np.flatnonzero((gained_km2 > 0) & ~closed)
    nearest = np.flatnonzero(closed)[KDTree(points[closed]).query(points[gaining])[1]]
    km = distance_km(lon[gaining], lat[gaining], lon[nearest], lat[nearest])
    sums = np.bincount(np.digitize(km, DISTANCES_KM) - 1, gained_km2[gaining], len(DISTANCES_KM))
    ends = {"from_km": DISTANCES_KM, "to_km": [*DISTANCES_KM[1:], np.nan]}
    return pd.DataFrame(ends).assign(swept_km2=sums, share=ratio(sums, sums.sum(), np.nan))
