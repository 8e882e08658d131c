"""The effort cube: the one value that every source makes and every model reads.

Over (year, gear, lat, lon), NaN on land:

    hours            0 where unfished; NaN where a source gives swept area but no hours
    sar              swept area ÷ the cell's sea area
    subsurface_sar
    beta             NaN where sar is 0
    untrawled        1 where sar is 0
    beta_measured    the share of sar whose β was counted from tracks; NaN where sar is 0
    landings_kg, value_eur, ping_interval_min, vessels      only where a source gives them

The quantities that do not add up over gears also stand as `<name>_all`, over (year, lat, lon).

Only when a model asks for it:

    month_share      (year, gear, month, lat, lon): each month's share of the year's sar

Only in scenarios:

    depletion_factor (year, gear): multiplies the share that one pass removes, up to 1
    mesh_mm          (year, gear): NaN leaves the model's own mesh

Only in scenarios, and for the models alone, so that `published` leaves them out:

    part_share       (part, lat, lon): the shares of a cell's sea that closures divide it into
    part_sar, part_beta      (part, year, gear, lat, lon): the effort within each part
    part_beta_all    (part, year, lat, lon)
    past_sar, past_beta, past_beta_all      with no year: the baseline's first year, for spin-up
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray
from pyproj import CRS

from geotrawl.grid.region import Region
from geotrawl.quantities import EFFORT_QUANTITIES

DIMS = ("year", "gear", "lat", "lon")
MAP_DIMS = ("year", "lat", "lon")
ALL = "_all"
CATCH = ("landings_kg", "value_eur")


@dataclass(frozen=True)
class Variable:
    """How one of the cube's variables behaves."""

    unfished: float = 0.0
    """Its value where there is no effort."""
    averaging: Literal["mean", "by swept area", "untrawled", "highest"] = "mean"
    """How years are averaged into a typical one."""
    axes: tuple[str, ...] = ("year", "gear")
    """Its dimensions, before those of place."""


VARIABLES = {
    "hours": Variable(),
    "sar": Variable(),
    "subsurface_sar": Variable(),
    **dict.fromkeys(CATCH, Variable()),
    "beta": Variable(np.nan, "by swept area"),
    "beta_measured": Variable(np.nan, "by swept area"),
    "ping_interval_min": Variable(np.nan, "by swept area"),
    "untrawled": Variable(1.0, "untrawled"),
    # No fewer than the highest count fished there over the years.
    "vessels": Variable(0.0, "highest"),
    "month_share": Variable(1 / 12, "by swept area", ("year", "gear", "month")),
}

_VALUES_PER_BAND = 500_000
_CF_UNITS = {
    "share": "1",
    "dimensionless": "1",
    "per year": "year-1",
    "h": "hour",
    "min": "minute",
}


def variable_of(name: str) -> Variable:
    return VARIABLES[name.removesuffix(ALL)]


def unfished_value(name: str) -> float:
    return variable_of(name).unfished


def dims_of(name: str) -> tuple[str, ...]:
    axes = variable_of(name).axes
    return (*(axis for axis in axes if axis != "gear" or not name.endswith(ALL)), "lat", "lon")


def band_rows(years: int, gears: int, columns: int) -> int:
    """Return the rows in one chunk. A chunk holds every year and gear of a band of latitude."""
    return max(1, _VALUES_PER_BAND // (years * gears * columns))


def describe(name: str) -> dict[str, str]:
    """Return the CF attributes of a cube variable."""
    attributes = {"grid_mapping": "crs", "long_name": name.replace("_", " ")}
    for quantity in EFFORT_QUANTITIES:
        if name in (quantity.name, quantity.name + ALL):
            attributes |= {
                "long_name": quantity.title + (", all gears" if name.endswith(ALL) else ""),
                "units": _CF_UNITS.get(quantity.unit, quantity.unit),
                "comment": quantity.description,
            }
    return attributes


def make_cube(
    region: Region,
    years: Sequence[int],
    gears: Sequence[str],
    variables: Mapping[str, Any],
    *,
    width_m: Sequence[float] | None = None,
    speed_kn: Sequence[float] | None = None,
    assumed_width_m: Sequence[float] | None = None,
    assumed_speed_kn: Sequence[float] | None = None,
) -> xr.Dataset:
    """Label numpy or dask arrays as a lazy cube, with land blanked.

    `years` are consecutive. `width_m` and `speed_kn` are each gear's means, NaN if unknown.
    The assumed ones are the defaults on which all of a gear's swept area rests, else NaN.
    """
    grid = region.grid
    rows = band_rows(len(years), len(gears), grid.columns)
    sea = da.from_array(region.sea_km2 > 0, chunks=(rows, -1))
    data = {}
    for name, values in variables.items():
        lazy = da.asarray(values).rechunk((-1,) * (values.ndim - 2) + (rows, -1))
        data[name] = (dims_of(name), da.where(sea, lazy, np.nan), describe(name))
    transform = " ".join(map(str, grid.transform.to_gdal()))

    def by_gear(values: Sequence[float] | None, title: str, unit: str) -> xr.Variable:
        known = np.full(len(gears), np.nan) if values is None else np.asarray(values, dtype=float)
        return xr.Variable("gear", known, {"long_name": title, "units": unit})

    coords = {
        "year": ("year", np.asarray(years, dtype=np.int32), {"long_name": "calendar year"}),
        "gear": ("gear", np.asarray(gears, dtype=object), {"long_name": "gear"}),
        "lat": ("lat", grid.lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", grid.lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "sea_km2": (("lat", "lon"), region.sea_km2, {"long_name": "sea area", "units": "km2"}),
        "width_m": by_gear(width_m, "mean gear width", "m"),
        "speed_kn": by_gear(speed_kn, "mean towing speed", "knot"),
        "assumed_width_m": by_gear(assumed_width_m, "gear width, where assumed", "m"),
        "assumed_speed_kn": by_gear(assumed_speed_kn, "towing speed, where assumed", "knot"),
        "crs": ((), np.int32(0), CRS.from_epsg(4326).to_cf() | {"GeoTransform": transform}),
    }
    return xr.Dataset(data, coords, {"Conventions": "CF-1.10", "title": "Fishing effort"})


def published(cube: xr.Dataset) -> xr.Dataset:
    """Return the variables that users get."""
    return cube.drop_vars([name for name in cube if str(name).startswith(("part_", "past_"))])


def all_gears(cube: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable over (year, lat, lon). A sum is NaN if any gear's part is unknown."""
    if name + ALL in cube:
        return cube[name + ALL]
    return cube[name].sum("gear", skipna=False)


def grid_rows(cube: xr.Dataset) -> NDArray[np.intp]:
    """Return the rows of the region's grid that a cube, or a band cut from it, covers."""
    *_, north, _, step = map(float, cube["crs"].attrs["GeoTransform"].split())
    return np.floor((cube["lat"].values - north) / step).astype(np.intp)
