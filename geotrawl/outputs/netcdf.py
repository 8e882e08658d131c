"""The effort cube as compressed CF NetCDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from geotrawl.core.version import __version__

_CURRENCY = "EUR"
_CHUNK_CACHE_BYTES = 2**20


def write_cube(path: Path, cube: xr.Dataset) -> None:
    """Write a cube. A lazy one must be computed by threads of this process."""
    stored = _as_stored(cube)
    with _netcdf_library(path):
        if str(path).isascii():
            stored.to_netcdf(path, engine="netcdf4")
        else:  # on Windows the library cannot open such a path
            path.write_bytes(stored.to_netcdf(engine="netcdf4"))


def read_cube(path: Path) -> xr.Dataset:
    """Return the cube in memory, with its file closed."""
    content = path.read_bytes()
    return xr.load_dataset(content, engine="netcdf4", decode_coords="all", decode_timedelta=False)


@contextmanager
def _netcdf_library(path: Path) -> Iterator[None]:
    """Keep its cache small, since each chunk is written once, and word its failures."""
    import netCDF4

    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(_CHUNK_CACHE_BYTES)
    try:
        yield
    except RuntimeError as error:
        if "NetCDF" in str(error):
            raise OSError(f"{path.name} could not be written ({error})") from error
        raise
    finally:
        netCDF4.set_chunk_cache(*usual)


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
