"""The effort cube as compressed CF NetCDF."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from geotrawl.core.sizes import SIZES
from geotrawl.core.version import __version__

Compute: TypeAlias = Callable[[Any], Any]
"""Returns its argument with the dask arrays in it computed."""
Alongside: TypeAlias = Callable[[slice], Any]

_LIBRARY = threading.Lock()  # netCDF and HDF5 are not thread-safe
_CURRENCY = "EUR"  # CF has no unit of money, so the file has `units = "1"` and a `currency`
_GEAR_KEY = "gear_numbers"  # QGIS names a band by its gear's number, and shows this attribute


def write_cube(
    path: Path, cube: xr.Dataset, compute: Compute, alongside: Alongside, workers: int
) -> list[Any]:
    """Write a lazy cube, a few bands of latitude at a time.

    Returns `alongside` of each slice of rows, computed with them so that they share their work.
    """
    import netCDF4

    # On Windows the library cannot open a path outside ASCII, so Python writes its bytes.
    direct = str(path).isascii()
    try:
        with _LIBRARY:
            file = netCDF4.Dataset(path, "w") if direct else netCDF4.Dataset("cube", "w", memory=1)
            try:
                found = _fill(file, cube, compute, alongside, workers)
            finally:
                content = file.close()
    except RuntimeError as error:
        if "NetCDF" in str(error):
            raise OSError(f"{path.name} could not be written ({error})") from error
        raise
    if not direct:
        path.write_bytes(content)
    return found


def read_cube(path: Path) -> xr.Dataset:
    """Return the cube in memory, with its file closed."""
    import netCDF4

    with _LIBRARY, netCDF4.Dataset("cube", memory=path.read_bytes()) as file:
        store = xr.backends.NetCDF4DataStore(file)
        cube = xr.open_dataset(store, decode_coords="all", decode_timedelta=False).load()
    cube.set_close(None)
    cube.attrs.pop("history", None)
    cube = cube.assign_coords(gear=cube["gear"].variable.astype(str))
    for variable in cube.variables.values():
        variable.attrs.pop(_GEAR_KEY, None)
        if currency := variable.attrs.pop("currency", None):
            variable.attrs["units"] = currency
    return cube


def _fill(
    file: Any, cube: xr.Dataset, compute: Compute, alongside: Alongside, workers: int
) -> list[Any]:
    file.setncatts(cube.attrs | {"history": f"Written by geotrawl {__version__}"})
    for dim, size in cube.sizes.items():
        file.createDimension(dim, size)
    edges = np.cumsum([0, *(cube["sar"].chunksizes.get("lat") or [cube.sizes["lat"]])])
    _write_gears(file, cube["gear"])
    variables = {name: variable for name, variable in cube.variables.items() if name != "gear"}
    for name in variables:
        _define(file, cube, str(name), int(np.diff(edges).max()))
    banded = {n: v for n, v in variables.items() if v.chunks and "lat" in v.dims}
    whole = {n: v.data if v.chunks else v.values for n, v in variables.items() if n not in banded}
    for name, values in compute(whole).items():
        file[name][...] = values
    row_bytes = sum(variable.nbytes for variable in banded.values()) // cube.sizes["lat"]

    def store(bands: range, computed: dict[Any, list[Any]]) -> None:
        for name, arrays in computed.items():
            for band, values in zip(bands, arrays, strict=True):
                rows = slice(*edges[band : band + 2])
                where = tuple(rows if dim == "lat" else slice(None) for dim in banded[name].dims)
                file[name][where] = values

    blocks = {n: _by_band(variable, edges) for n, variable in banded.items()}
    found = []
    # The library compresses on one core, so the others compute the next rows meanwhile.
    with ThreadPoolExecutor(1) as writer:
        stored = writer.submit(lambda: None)
        for bands in _batches(edges.tolist(), SIZES.netcdf_bytes // max(row_bytes, 1), workers):
            if workers == 1:
                stored.result()
            lazy = {name: each[bands.start : bands.stop] for name, each in blocks.items()}
            rows = slice(edges[bands.start], edges[bands.stop])
            computed, extra = compute((lazy, alongside(rows)))
            stored.result()
            stored = writer.submit(store, bands, computed)
            del computed
            found.append(extra)
        stored.result()
    return found


def _write_gears(file: Any, gears: xr.DataArray) -> None:
    """Write the names as CF's rows of characters.

    xarray reads those as text, and GDAL numbers them. With strings, GDAL leaves them all blank.
    """
    names = np.array([str(name).encode() for name in gears.values], dtype=bytes)
    file.createDimension("gear_name_length", names.itemsize)
    stored = file.createVariable("gear", "S1", ("gear", "gear_name_length"))
    stored[...] = names.view("S1").reshape(len(names), -1)
    stored.setncatts(gears.attrs | {"_Encoding": "utf-8"})


def _define(file: Any, cube: xr.Dataset, name: str, band_rows: int) -> None:
    variable = cube.variables[name]
    options: dict[str, Any] = {}
    if variable.dtype.kind == "f" and name not in cube.dims:
        options["fill_value"] = np.nan
    if variable.dims[-2:] == ("lat", "lon"):
        chunks = {"year": 1, "lat": band_rows}
        options |= {
            "compression": "zlib",
            "complevel": 1,
            "shuffle": False,  # most cells are unfished, and shuffling breaks up their runs
            "chunksizes": [chunks.get(str(dim), size) for dim, size in variable.sizes.items()],
            "chunk_cache": 2**20,
        }
    kind = {"f": variable.dtype, "i": variable.dtype, "u": variable.dtype, "b": "i1"}
    stored = file.createVariable(name, kind.get(variable.dtype.kind, str), variable.dims, **options)
    stored.setncatts(variable.attrs)
    if variable.attrs.get("units") == _CURRENCY:
        stored.setncatts({"units": "1", "currency": _CURRENCY})
    if name in cube.data_vars:
        if "gear" in variable.dims:
            key = (f"{number}: {gear}" for number, gear in enumerate(cube["gear"].values, start=1))
            stored.setncattr(_GEAR_KEY, "; ".join(key))
        others = [str(c) for c in cube[name].coords if c not in cube.dims and c != "crs"]
        if others:
            stored.coordinates = " ".join(others)
        if "chunksizes" in options:
            stored.grid_mapping = "crs"


def _by_band(variable: xr.Variable, edges: Any) -> list[Any]:
    sizes = {dim: tuple(np.diff(edges).tolist()) if dim == "lat" else -1 for dim in variable.dims}
    return list(variable.chunk(sizes).data.to_delayed(optimize_graph=False).ravel())


def _batches(edges: list[int], most_rows: int, workers: int) -> Iterator[range]:
    """Take a band for each worker, and again as long as they stay within `most_rows`."""
    count = workers * max(most_rows // (workers * int(np.diff(edges).max())), 1)
    bands = range(len(edges) - 1)
    return (bands[start : start + count] for start in bands[::count])
