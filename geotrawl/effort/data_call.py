"""The ICES data call: summing pings into its Table 1, and log events into its Table 2."""

import copy
import hashlib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import shapely

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.frames import (
    codes,
    joined_texts,
    labels,
    numbers,
    positive_ratio,
    reduced_by,
    texts,
    year_and_month,
)
from geotrawl.effort.clean_files import length_classes
from geotrawl.grid.codes import csquare_code
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.grid.lattice import cell_size, lattice_index
from geotrawl.grid.region import Region
from geotrawl.library.countries import country_code
from geotrawl.library.metiers import split_metier

_FLEET = ["MetierL4", "MetierL5", "MetierL6", "VesselLengthRange"]
_PING_KEYS = ["Year", "Month", "column", "row", *_FLEET, "HabitatType", "DepthRange"]
_EVENT_KEYS = ["Year", "Month", "ICESrectangle", *_FLEET, "VMSEnabled"]
_MEANS = (
    "AverageFishingSpeed",
    "AverageInterval",
    "AverageVesselLength",
    "AveragekW",
    "AverageGearWidth",
)
_TABLE_1 = [
    "C-square", *_FLEET, "HabitatType", "DepthRange", "NumberOfRecords", "AverageFishingSpeed",
    "FishingHour", "AverageInterval", "AverageVesselLength", "AveragekW", "kWFishingHour",
    "SweptArea", "TotWeight", "TotValue", "AverageGearWidth",
]  # fmt: skip
_TABLE_2 = [*_EVENT_KEYS[2:], "FishingDays", "kWFishingDays", "TotWeight", "TotValue"]
_FIRST = ["RecordType", "CountryCode", "Year", "Month", "NoDistinctVessels", "AnonymizedVesselID"]


def _fleet(table: pd.DataFrame) -> dict[str, pd.Categorical]:
    """Levels 4 and 5 are those of the level-6 métier. Without one, level 4 is the gear."""
    metiers, metier = [name.upper() for name in texts(table, "metier")], codes(table, "metier")
    levels = [split_metier(name) or ("", "") for name in metiers]
    gears = [name.upper() for name in texts(table, "gear")]
    has_levels = np.array([bool(gear) for gear, _ in levels])[metier]
    gear = codes(table, "gear").astype(np.int64) % len(gears) + len(levels)
    return {
        "vessel": table["vessel"].array,
        "MetierL4": labels([g for g, _ in levels] + gears, np.where(has_levels, metier, gear)),
        "MetierL5": labels([target for _, target in levels], metier),
        "MetierL6": labels(metiers, metier),
        "VesselLengthRange": length_classes(table),
    }


def _ground(lon: Floats, lat: Floats, region: Region) -> dict[str, pd.Categorical]:
    """Return the habitat and the depth range at some positions; missing where not known."""
    cell, names = region.grid.locate(lon, lat), list(region.habitats)
    habitat, largest = np.full(len(lon), -1), np.zeros(len(lon))
    for number, zone in enumerate(region.habitats.values()):
        km2 = np.append(
            np.bincount(
                region.parts.cell[zone.parts], region.parts.km2[zone.parts], region.grid.size
            ),
            0,
        )[cell]
        here = km2 > largest
        if zone.shape is not None:
            near, here = np.flatnonzero(km2), np.zeros(len(lon), bool)
            east = wrap_longitude(lon[near], region.grid.bounds[0])
            shapely.prepare(own := copy.copy(zone.shape))  # a prepared shape serves one thread
            here[near] = shapely.intersects_xy(own, east, lat[near])
        habitat[here], largest[here] = number, km2[here]
    depth_m = np.full(len(lon), np.nan)
    if region.depth_m is not None:
        depth_m = np.append(region.depth_m, np.nan)[cell]
    depth_range = np.where(np.isnan(depth_m), -1, np.digitize(depth_m, [200, 800], right=True))
    return {
        "HabitatType": labels([*names, ""], habitat),
        "DepthRange": labels(["0-200", "200-800", ">800", ""], depth_range),
    }


def _sums(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.groupby(keys, as_index=False, dropna=False, observed=True).sum(min_count=1)


def sum_pings(fixes: pd.DataFrame, facts: pd.DataFrame, region: Region) -> pd.DataFrame:
    """Sum fishing pings by vessel and by the rows of Table 1. `facts` are their lots'."""
    lon, lat, hours = (fixes[name].to_numpy() for name in ("lon", "lat", "hours"))
    column, row = lattice_index("csquare", lon, lat)
    kw, width_m = numbers(facts, "kw"), numbers(facts, "width_m")
    averaged = (
        fixes["speed"].to_numpy(),
        hours,
        numbers(facts, "length_m"),
        kw,
        width_m / 1000,
    )
    table = {
        "Year": fixes["year"],
        "Month": fixes["month"],
        "column": column,
        "row": row,
        **_fleet(facts),
        **_ground(lon, lat, region),
        "NumberOfRecords": 1,
        "FishingHour": hours,
        "kWFishingHour": hours * kw,
        "SweptArea": np.where(np.isnan(width_m), np.nan, fixes["swept_km2"]),
        "TotWeight": numbers(fixes, "landings_kg"),
        "TotValue": numbers(fixes, "value_eur"),
    }
    for name, values in zip(_MEANS, averaged, strict=True):
        table |= {name: values, f"{name} count": ~np.isnan(values) * 1}
    return _sums(pd.DataFrame(table), [*_PING_KEYS, "vessel"])


def sum_events(events: pd.DataFrame, has_vms: Flags, hours: Floats) -> pd.DataFrame:
    """Sum log events by vessel and by the rows of Table 2, in the month of the trip's return."""
    year, month = year_and_month(events["arrival"].to_numpy())
    table = {
        "Year": year,
        "Month": month,
        "ICESrectangle": events["rectangle"],
        **_fleet(events),
        "VMSEnabled": np.where(has_vms, "Y", "N"),
        "FishingHour": hours,
        "FishingDays": events["days"],
        "kWFishingDays": events["days"] * events["kw"],
        "TotWeight": events["landings_kg"].fillna(0),  # as ICES's script sums an empty catch
        "TotValue": events["value_eur"],
    }
    return _sums(pd.DataFrame(table), [*_EVENT_KEYS, "vessel"])


def data_call_tables(
    pings: Sequence[pd.DataFrame],
    events: Sequence[pd.DataFrame],
    flags: Mapping[str, str],
    country: str,
) -> dict[int, pd.DataFrame]:
    """Join the sums into the tables, by number. A vessel has one anonymous id in both.

    `country` submits them, and stands for the flag of any vessel that has none.
    """
    names = {str(name) for table in (*pings, *events) for name in table["vessel"].unique()}
    # In the order of a hash, so that the serial numbers do not follow the real ids.
    shuffled = sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())
    flag = [country_code(flags.get(name, "")) or country for name in shuffled]
    ids = [f"{code}{serial:03d}" for serial, code in enumerate(flag, 1)]
    vessels = pd.DataFrame({"id": ids, "flag": flag}, index=shuffled).sort_values("id")
    tables = {}
    if pings:
        table = _merged(pings, _PING_KEYS, vessels, "VE")
        width, height = cell_size("csquare")
        table["lat"] = (table["row"] + 0.5) * height
        table["C-square"] = csquare_code((table["column"] + 0.5) * width, table["lat"])
        tables[1] = table.assign(
            **{name: positive_ratio(table[name], table[f"{name} count"]) for name in _MEANS}
        )
    if events:
        tables[2] = _merged(events, _EVENT_KEYS, vessels, "LE")
    return tables


def _merged(
    sums: Sequence[pd.DataFrame], keys: list[str], vessels: pd.DataFrame, kind: str
) -> pd.DataFrame:
    """Sum over the vessels, which are in the order of their ids, and name those of fewer than 3."""
    rows = pd.DataFrame({name: _joined([each[name] for each in sums]) for name in sums[0]})
    vessel = vessels.index.get_indexer(texts(rows, "vessel"))[rows.pop("vessel").array.codes]
    rows["CountryCode"] = labels(vessels["flag"].tolist(), vessel)
    grouped = rows.groupby(["CountryCode", *keys], as_index=False, dropna=False, observed=True)
    pairs = reduced_by({"row": grouped.ngroup().to_numpy(), "vessel": vessel}, {})
    count = np.bincount(pairs["row"])
    ends, ids = np.cumsum(count), vessels["id"].to_numpy(object)
    named = np.where(count == 1, ids[pairs["vessel"][ends - 1]], "not_required")
    two = ends[count == 2]
    named[count == 2] = ids[pairs["vessel"][two - 2]] + ";" + ids[pairs["vessel"][two - 1]]
    return grouped.sum(min_count=1).assign(
        RecordType=kind, NoDistinctVessels=count, AnonymizedVesselID=named
    )


def _joined(columns: list[pd.Series]) -> pd.Series | pd.Categorical:
    if not isinstance(columns[0].dtype, pd.CategoricalDtype):
        return pd.concat(columns, ignore_index=True)
    joined = joined_texts([column.array for column in columns])
    return joined.reorder_categories(joined.categories.sort_values())


def as_submitted(number: int, table: pd.DataFrame) -> pd.DataFrame:
    return table[[*_FIRST, *(_TABLE_1 if number == 1 else _TABLE_2)]].reset_index(drop=True)


def rejected_rows(number: int, rows: pd.DataFrame) -> pd.DataFrame:
    """Return what names some rows of either table, with their `reason`, hours and weight."""
    rows = rows.assign(table=number, hours=rows["FishingHour"], landings_kg=rows["TotWeight"])
    keys = ["CountryCode", "Year", "Month", "AnonymizedVesselID", "C-square", "ICESrectangle"]
    return rows.reindex(columns=["table", "reason", "hours", "landings_kg", *keys, *_FLEET])
