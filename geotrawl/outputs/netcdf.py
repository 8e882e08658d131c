"""The effort cube as compressed CF NetCDF."""

from pathlib import Path
from threading import Lock

import numpy as np
import xarray as xr

from geotrawl.core.version import __version__
from geotrawl.outputs.chunks import fill_years

_CURRENCY = "EUR"
_ONE_THREAD = Lock()
"""The NetCDF library is not safe in several."""


def write_cube(path: Path, cube: xr.Dataset) -> None:
    """Write a cube. A lazy one must be computed by threads of this process.

    The NetCDF library would compress on one thread, and slowly. So it writes only a cube of no
    years, which `fill_years` then lengthens.
    """
    stored = _as_stored(cube)
    yearly = {str(name): each for name, each in stored.variables.items() if "year" in each.dims}
    empty = stored.isel(year=slice(0))
    for variable in (empty.variables[name] for name in yearly if name != "year"):
        variable.data = np.empty(variable.shape, variable.dtype)  # or dask would make every band
    try:
        with _ONE_THREAD:
            if str(path).isascii():
                # `to_netcdf` would import dask's whole cluster, to look for one.
                with xr.backends.NetCDF4DataStore.open(path, "w", lock=False) as store:
                    empty.dump_to_store(store, unlimited_dims=["year"])
            else:  # on Windows the library cannot open such a path
                path.write_bytes(empty.to_netcdf(engine="netcdf4", unlimited_dims=["year"]))
    except RuntimeError as error:
        if "NetCDF" in str(error):
            raise OSError(f"{path.name} could not be written ({error})") from error
        raise
    fill_years(path, yearly)


def read_cube(path: Path) -> xr.Dataset:
    """Return the cube in memory, with its file closed."""
    with _ONE_THREAD:
        return xr.load_dataset(
            path.read_bytes(), engine="netcdf4", decode_coords="all", decode_timedelta=False
        )


def _as_stored(cube: xr.Dataset) -> xr.Dataset:
    """Return the cube with the attributes and the encoding that CF and GDAL want."""
    cube = cube.copy().assign_attrs(history=f"Written by geotrawl {__version__}")
    # GDAL numbers gears that are rows of characters. With strings, it leaves them all blank.
    cube["gear"].encoding = {"dtype": "S1", "char_dim_name": "gear_name_length"}
    # QGIS names a raster band by its gear's number, and shows this attribute.
    gear_numbers = "; ".join(f"{n}: {gear}" for n, gear in enumerate(cube["gear"].values, start=1))
    chunks = {"year": 1, "lat": max(cube["sar"].chunksizes.get("lat", [cube.sizes["lat"]]))}
    for name, variable in cube.variables.items():
        if name in ("lat", "lon"):
            variable.encoding = {"_FillValue": None}
        if variable.dims[-2:] == ("lat", "lon"):
            variable.encoding = {
                "zlib": True,
                "complevel": 1,
                "shuffle": False,  # most cells are unfished, and shuffling breaks up their runs
                "chunksizes": [chunks.get(str(dim), size) for dim, size in variable.sizes.items()],
            }
        if "grid_mapping" in variable.attrs:
            variable.encoding["grid_mapping"] = variable.attrs.pop("grid_mapping")
        if variable.attrs.get("units") == _CURRENCY:  # CF has no unit of money
            variable.attrs |= {"units": "1", "currency": _CURRENCY}
        if name in cube.data_vars and "gear" in variable.dims:
            variable.attrs["gear_numbers"] = gear_numbers
    return cube
