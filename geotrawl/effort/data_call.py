"""Tables 1 and 2 of the ICES VMS and logbook data call."""

import hashlib
from collections.abc import Mapping

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags
from geotrawl.effort.columns import codes, labels, numbers, positive_ratio, texts, year_and_month
from geotrawl.effort.gears import Rigs
from geotrawl.grid.codes import csquare_code
from geotrawl.grid.lattice import cell_size, lattice_index
from geotrawl.library.metiers import split_metier

LEAST_VESSELS = 3
_LENGTH_BOUNDS_M = (6, 8, 10, 12, 15, 18, 24, 40)
_LENGTH_CLASSES = [
    "VL0006", "VL0608", "VL0810", "VL1012", "VL1215", "VL1518", "VL1824", "VL2440", "VL40XX", "",
]  # fmt: skip
_FLEET = ["MetierL4", "MetierL5", "MetierL6", "VesselLengthRange"]
_PING_KEYS = ["Year", "Month", "column", "row", *_FLEET]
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


def _fleet(table: pd.DataFrame, rigs: Rigs) -> dict[str, pd.Categorical]:
    metiers, length_m = texts(table, "metier"), numbers(table, "length_m")
    targets = [(split_metier(metier) or ("", ""))[1] for metier in metiers]
    size = np.where(length_m > 0, np.digitize(length_m, _LENGTH_BOUNDS_M), -1)
    return {
        "vessel": table["vessel"].array,
        "MetierL4": labels([kind.name.upper() for kind in rigs.kinds], rigs.kind),
        "MetierL5": labels(targets, codes(table, "metier")),
        "MetierL6": labels(metiers, codes(table, "metier")),
        "VesselLengthRange": labels(_LENGTH_CLASSES, size),
    }


def _sums(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.groupby(keys, as_index=False, dropna=False, observed=True).sum(min_count=1)


def sum_pings(fixes: pd.DataFrame, vessels: pd.DataFrame, rigs: Rigs) -> pd.DataFrame:
    """Sum fishing pings by vessel and by the rows of Table 1. `vessels` and `rigs` are by ping."""
    column, row = lattice_index("csquare", fixes["lon"].to_numpy(), fixes["lat"].to_numpy())
    hours, kw = fixes["hours"].to_numpy(), numbers(vessels, "kw")
    averaged = (
        fixes["speed"].to_numpy(),
        hours * 60,
        numbers(vessels, "length_m"),
        kw,
        rigs.width_m / 1000,
    )
    table = {
        "Year": fixes["year"],
        "Month": fixes["month"],
        "column": column,
        "row": row,
        **_fleet(vessels, rigs),
        "NumberOfRecords": 1,
        "FishingHour": hours,
        "kWFishingHour": hours * kw,
        "SweptArea": np.where(np.isnan(rigs.width_m), np.nan, fixes["swept_km2"]),
        "TotWeight": numbers(fixes, "landings_kg"),
        "TotValue": numbers(fixes, "value_eur"),
    }
    for name, values in zip(_MEANS, averaged, strict=True):
        table |= {name: values, f"{name} count": ~np.isnan(values) * 1}
    return _sums(pd.DataFrame(table), [*_PING_KEYS, "vessel"])


def sum_events(events: pd.DataFrame, rigs: Rigs, has_vms: Flags) -> pd.DataFrame:
    """Sum log events by vessel and by the rows of Table 2, in the month of the trip's return."""
    year, month = year_and_month(events["arrival"].to_numpy())
    table = {
        "Year": year,
        "Month": month,
        "ICESrectangle": events["rectangle"],
        **_fleet(events, rigs),
        "VMSEnabled": np.where(has_vms, "Y", "N"),
        "FishingDays": events["days"],
        "kWFishingDays": events["days"] * events["kw"],
        "TotWeight": events["landings_kg"],
        "TotValue": events["value_eur"],
    }
    return _sums(pd.DataFrame(table), [*_EVENT_KEYS, "vessel"])


def data_call_tables(
    pings: list[pd.DataFrame], events: list[pd.DataFrame], country: str
) -> dict[str, pd.DataFrame]:
    """Join the sums into the tables, by file stem. A vessel has one anonymous id in both."""
    vessels = {str(name) for part in (*pings, *events) for name in part["vessel"].unique()}
    # In the order of a hash, so that the serial numbers do not follow the real ids.
    shuffled = sorted(vessels, key=lambda name: hashlib.sha256(name.encode()).digest())
    ids = {name: f"{country}{serial:03d}" for serial, name in enumerate(shuffled, 1)}
    tables = {}
    if pings:
        table = _merged(pings, _PING_KEYS, ids, "VE", country)
        width, height = cell_size("csquare")
        table["C-square"] = csquare_code(
            (table["column"] + 0.5) * width, (table["row"] + 0.5) * height
        )
        table = table.assign(
            **{name: positive_ratio(table[name], table[f"{name} count"]) for name in _MEANS}
        )
        tables["data_call_table_1"] = _columns(table, _TABLE_1)
    if events:
        table = _merged(events, _EVENT_KEYS, ids, "LE", country)
        tables["data_call_table_2"] = _columns(table, _TABLE_2)
    return tables


def _merged(
    parts: list[pd.DataFrame], keys: list[str], ids: Mapping[str, str], kind: str, country: str
) -> pd.DataFrame:
    rows = pd.concat(parts, ignore_index=True)
    rows = rows.astype({n: object for n in keys if isinstance(rows[n].dtype, pd.CategoricalDtype)})
    vessel = rows.pop("vessel").astype(object).map(lambda name: ids[str(name)])
    row = rows.groupby(keys, dropna=False).ngroup()
    pairs = pd.DataFrame({"row": row, "id": vessel}).drop_duplicates().sort_values(["row", "id"])
    by_row = pairs.groupby("row")["id"]
    count, first, last = (
        values.to_numpy() for values in (by_row.size(), by_row.first(), by_row.last())
    )
    named = np.where(count == 1, first, first + ";" + last)
    return _sums(rows, keys).assign(
        RecordType=kind,
        CountryCode=country,
        NoDistinctVessels=count,
        AnonymizedVesselID=np.where(count < LEAST_VESSELS, named, "not_required"),
    )


def _columns(table: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    first = [
        "RecordType",
        "CountryCode",
        "Year",
        "Month",
        "NoDistinctVessels",
        "AnonymizedVesselID",
    ]
    return table.reindex(columns=[*first, *names])
