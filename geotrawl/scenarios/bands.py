"""Run a function of plain arrays on each band of latitude of the cube: one task a band."""

import uuid
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, TypeAlias

import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.effort.cube import grid_rows

Array: TypeAlias = NDArray[np.float64]
Band: TypeAlias = Mapping[str, NDArray[Any]]
"""The cube's variables over some rows, with `row` and `sea_km2`."""


def each_band(function: Callable[[Band], Any], cube: xr.Dataset) -> da.Array:
    """Return a lazy array of objects in which each block holds one band's result."""
    rows = cube["sar"].chunksizes.get("lat", -1)
    variables = {str(name): cube[name].variable for name in (*cube.data_vars, "sea_km2")}
    variables["row"] = xr.Variable("lat", grid_rows(cube))
    arguments: list[Any] = []
    for variable in variables.values():
        chunks = {dim: rows if dim == "lat" else -1 for dim in variable.dims}
        arguments += [variable.chunk(chunks).data, variable.dims]
    return da.blockwise(
        partial(_boxed, function, list(variables)),
        ("lat",),
        *arguments,
        concatenate=True,
        meta=np.empty(0, dtype=object),
        # Hashing the function would pickle all the maps that it holds.
        name=f"scenario-band-{uuid.uuid4().hex}",
    )


def _boxed(function: Callable[[Band], Any], names: list[str], *blocks: Any) -> NDArray[np.object_]:
    box = np.empty(1, dtype=object)
    box[0] = function(dict(zip(names, blocks, strict=True)))
    return box


def unpack(bands: da.Array, name: str, sizes: Mapping[str, int]) -> da.Array:
    """Return one array from the mappings that `each_band` holds. `sizes` has its dimensions."""
    return da.blockwise(
        _entry,
        tuple(sizes),
        bands,
        ("lat",),
        name,
        None,
        new_axes={dim: size for dim, size in sizes.items() if dim != "lat"},
        meta=np.empty((0,) * len(sizes)),
    )


def _entry(box: NDArray[np.object_], name: str) -> Array:
    return box[0][name]
