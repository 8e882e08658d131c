"""The cube's own outputs, for any scenario: its layers, `effort.csv` and its findings."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.arithmetic import Floats, ratio
from geotrawl.cube.bands import Band, each_band
from geotrawl.cube.schema import ALL, PART, all_gears, of_cell, variable_of
from geotrawl.cube.zonal import zone_sums
from geotrawl.grid.region import Region
from geotrawl.products import EFFORT, Chart, Layer, Series, Summary
from geotrawl.quantities import (
    BETA,
    EFFORT_QUANTITIES,
    HOURS,
    SAR,
    SUBSURFACE_SAR,
    UNTRAWLED,
    Quantity,
)

METHOD = (
    "Effort is gathered by cell, year and gear. The swept-area ratio is the area swept divided "
    "by the cell's ellipsoidal sea area. Where there are tracks, the passes over every pixel are "
    "counted, and β is their variance ÷ mean − 1, by default corrected where pings are sparse; "
    "elsewhere β is assumed."
)

_BY_GEAR = (HOURS, SAR, BETA, UNTRAWLED)
_GROUP_BYTES = 128 * 2**20


class Gathered(NamedTuple):
    """What is kept of some rows of the cube while it is written."""

    totals: xr.Dataset
    zone_sums: dict[str, Any]
    swept_km2: Floats
    """By part, over all years."""
    maps: xr.Dataset
    """Of all gears together."""
    by_gear: xr.Dataset


def of_rows(
    cube: xr.Dataset, maps: xr.Dataset, by_gear: xr.Dataset, region: Region, rows: slice
) -> tuple[Any, ...]:
    """Return the lazy fields of `Gathered`. `maps` is the cube as maps."""
    drawn = _all_gears_maps(maps.isel(lat=rows)), by_gear.isel(lat=rows)
    band = cube.isel({PART: region.parts.of_rows(rows, region.grid)})
    if not band.sizes[PART]:
        return None, None, None, *drawn
    sums = {str(name): _zone_sums(band, str(name), region) for name in drawn[0]}
    swept_km2 = band["sar"].sum(("year", "gear")).data * band["km2"].values
    return _totals(band), sums, swept_km2, *drawn


def join_rows(bands: Sequence[tuple[Any, ...]]) -> Gathered:
    totals, sums, swept, *maps = (
        [x for x in each if x is not None] for each in zip(*bands, strict=True)
    )
    together, by_gear = (xr.concat(each, "lat", data_vars="minimal") for each in maps)
    summed = {name: np.sum([band[name] for band in sums], axis=0) for name in sums[0]}
    # A zone's hours are not known unless all of them are.
    summed["hours"][1][summed["hours"][2] > 0] = 0
    return Gathered(
        xr.concat(totals, "band").sum("band"), summed, np.concatenate(swept), together, by_gear
    )


def _zone_sums(cube: xr.Dataset, name: str, region: Region) -> Any:
    if variable_of(name).averaging != "by swept area" or not region.parts.divided:
        return zone_sums(all_gears(cube, name), region.zones, variable_of(name).pooling == "sum")
    # These describe a cell's trawling, so a cell counts once, wherever in it the trawling lies.
    sar, values = all_gears(cube, "sar"), of_cell(cube, name + ALL)
    shares = each_band(_share_of_trawling, cube, {"sar": sar.variable}).array(None, sar.shape[:1])
    return zone_sums(values.where(sar > 0), region.zones, weights=sar.copy(data=shares))


def _share_of_trawling(band: Band) -> Floats:
    return ratio(band["sar"], band.parts.pool(band["sar"])[..., band.parts.cell_place], 0.0)


def _totals(cube: xr.Dataset) -> xr.Dataset:
    """Return lazy regional sums by year and gear."""
    swept = cube["sar"] * cube["km2"]
    totals = {
        "hours": cube["hours"].sum(PART),
        "swept_km2": swept.sum(PART),
        "subsurface_km2": (cube["subsurface_sar"] * cube["km2"]).sum(PART),
        "untrawled_km2": (cube["untrawled" + ALL] * cube["km2"]).sum(PART),
        "beta_km2": (of_cell(cube, "beta") * swept).sum(PART),
        "measured_km2": (cube["beta_measured"] * swept).sum(PART),
        "hours_unknown": (cube["hours"].isnull() & cube["covered"]).any(PART),
    }
    totals |= {name: cube[name].sum(PART) for name in ("landings_kg", "value_eur") if name in cube}
    return xr.Dataset(totals).reset_coords(drop=True)


def _beta_tags(quantity: Quantity, totals: xr.Dataset) -> dict[str, str]:
    if quantity not in (BETA, UNTRAWLED):
        return {}
    swept, measured = float(totals["swept_km2"].sum()), float(totals["measured_km2"].sum())
    if measured == 0:
        return {"beta_source": "assumed"}
    if measured >= swept * (1 - 1e-9):
        return {"beta_source": "measured"}
    return {"beta_source": f"measured for {measured / swept:.1%} of the swept area, else assumed"}


def _all_gears_maps(cube: xr.Dataset) -> xr.Dataset:
    """Return, lazily, each quantity that is known for all gears together."""
    maps = {
        q.name: all_gears(cube, q.name).reset_coords(drop=True)
        for q in EFFORT_QUANTITIES
        if q.name + ALL in cube or (q.name in cube and (q.adds_up or q in (SAR, SUBSURFACE_SAR)))
    }
    return xr.Dataset(maps)


def all_gears_layers(maps: xr.Dataset, totals: xr.Dataset) -> list[Layer]:
    mapped = (quantity for quantity in EFFORT_QUANTITIES if quantity.name in maps)
    return [Layer(q, (EFFORT,), maps[q.name], _beta_tags(q, totals)) for q in mapped]


def gear_maps(cube: xr.Dataset, wants: Callable[[Layer], bool]) -> list[xr.Dataset]:
    """Return the wanted maps by gear, lazily, in groups that each fit in memory."""
    names = [q.name for q in _BY_GEAR if wants(Layer(q, (EFFORT, "gear"), cube[q.name]))]
    maps = cube.drop_vars(set(cube) - set(names)).reset_coords(drop=True).astype(np.float32)
    groups = [names] if maps.nbytes <= _GROUP_BYTES else [[name] for name in names]
    return [maps.drop_vars(set(names) - set(group)) for group in groups]


def gear_layers(maps: xr.Dataset, totals: xr.Dataset) -> list[Layer]:
    return [
        Layer(
            quantity,
            (EFFORT, gear),
            maps[quantity.name].sel(gear=gear, drop=True),
            _beta_tags(quantity, totals.sel(gear=gear)),
        )
        for gear in maps["gear"].values.tolist()
        for quantity in _BY_GEAR
        if quantity.name in maps
    ]


def summarise_effort(totals: xr.Dataset, region: Region, last_data_year: int) -> Summary:
    table = totals.drop_vars("untrawled_km2").to_dataframe(["year", "gear"]).reset_index()
    swept = table["swept_km2"].where(table["swept_km2"] > 0)
    table["hours"] = table["hours"].mask(table.pop("hours_unknown") > 0)
    table["mean_beta"] = table.pop("beta_km2") / swept
    table["beta_measured"] = table.pop("measured_km2") / swept
    series = [
        Series(str(gear), rows["year"].to_numpy(), rows["swept_km2"].to_numpy())
        for gear, rows in table.groupby("gear", sort=False)
    ]
    chart = Chart(
        "Area swept",
        "The area that each gear swept in the region, counting every pass.",
        "Year",
        "Swept area (km²)",
        tuple(series),
    )
    return Summary(
        tables={EFFORT: table},
        findings=[
            _finding(totals, table[table["year"] <= last_data_year], region.covered_km2.sum())
        ],
        charts=[chart] if totals.sizes["year"] > 1 else [],
    )


def _finding(totals: xr.Dataset, table: pd.DataFrame, sea_km2: float) -> str:
    fished = table[(table["hours"] > 0) | (table["swept_km2"] > 0)]
    if fished.empty:
        return "No fishing remains."
    year: Any = fished["year"].max()
    last = totals.sel(year=year).sum()
    swept = float(last["swept_km2"])
    hours = "" if last["hours_unknown"] else f"{float(last['hours']):,.0f} hours of "
    touched = 1 - float(last["untrawled_km2"]) / sea_km2
    text = (
        f"In {year}, {hours}fishing swept {swept:,.0f} km² and touched {touched:.1%} of the seabed."
    )
    if swept == 0:
        return text
    measured = float(last["measured_km2"]) / swept
    how = "assumed" if measured == 0 else f"measured for {measured:.0%} of the swept area"
    return f"{text} The gears' mean β was {float(last['beta_km2']) / swept:.2f} ({how})."
