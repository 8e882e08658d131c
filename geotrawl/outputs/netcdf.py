"""The effort cube as compressed CF NetCDF."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from isal import isal_zlib
from numpy.typing import NDArray

from geotrawl.core.version import __version__

_CURRENCY = "EUR"


def write_cube(path: Path, cube: xr.Dataset) -> None:
    """Write a cube. A lazy one must be computed by threads of this process.

    The NetCDF library would compress on one thread, and slowly. So it writes a cube of no years,
    and each task adds its own chunks, ready compressed, through HDF5.
    """
    import h5py

    stored = _as_stored(cube)
    yearly = {name: each for name, each in stored.variables.items() if "year" in each.dims}
    frame = stored.isel(year=slice(0))
    for variable in (frame.variables[name] for name in yearly if name != "year"):
        variable.data = np.empty(variable.shape, variable.dtype)  # or dask would make every band
    try:
        if str(path).isascii():
            frame.to_netcdf(path, engine="netcdf4", unlimited_dims=["year"])
        else:  # on Windows the library cannot open such a path
            path.write_bytes(frame.to_netcdf(engine="netcdf4", unlimited_dims=["year"]))
        with h5py.File(path, "r+", locking=False) as file:
            sources, targets = list[Any](), list[Any]()
            for name, variable in yearly.items():
                (dataset := file[name]).resize(variable.shape)
                if dataset.compression:
                    whole_chunks = dict(zip(variable.dims, dataset.chunks, strict=True))
                    sources.append(variable.chunk(whole_chunks | {"year": -1}).data)
                    targets.append(_Chunks(dataset))
                else:
                    dataset[...] = variable.values
            da.store(sources, targets, lock=False)
    except RuntimeError as error:  # how both libraries report a full disk
        if "NetCDF" in str(error) or "errno" in str(error):
            raise OSError(f"{path.name} could not be written ({error})") from error
        raise


class _Chunks:
    """Takes all years of one band of a variable, and writes each as a chunk."""

    def __init__(self, dataset: Any) -> None:
        self._write = dataset.id.write_direct_chunk
        self._shape, self._dtype = dataset.chunks, dataset.dtype

    def __setitem__(self, place: tuple[slice, ...], values: NDArray[Any]) -> None:
        # The last band is stored at the full size too.
        chunk, corner = np.zeros(self._shape, self._dtype), [each.start for each in place[1:]]
        for year, own in enumerate(values):
            chunk[0][tuple(slice(size) for size in own.shape)] = own
            self._write((year, *corner), isal_zlib.compress(chunk.data, 1))


def read_cube(path: Path) -> xr.Dataset:
    """Return the cube in memory, with its file closed."""
    content = path.read_bytes()
    return xr.load_dataset(content, engine="netcdf4", decode_coords="all", decode_timedelta=False)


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
