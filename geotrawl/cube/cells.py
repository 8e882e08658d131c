"""Map algebra: run a function of plain arrays over the cube, one band of latitude at a time."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.arithmetic import Floats
from geotrawl.cube.schema import MAP_DIMS, grid_rows

Key = TypeVar("Key", bound=Hashable)

_BY_PART = ("part_sar", "part_beta", "part_beta_all")


@dataclass(frozen=True)
class Cells:
    """The effort on some patches of sea, as (year, gear, cell) unless stated.

    A patch is a cell or, where a closure divides a cell, one part of it.
    """

    sar: Floats
    beta: Floats
    """Zero where nothing was swept."""
    beta_all: Floats
    """(year, cell): the β of all gears' passes together."""
    depletion_factor: Floats
    """(year, gear, 1): a scenario's multiplier of the share that one pass removes."""
    month_share: Floats | None
    """(year, gear, month, cell), if the model asked for months."""
    fields: Mapping[Hashable, Any]
    """Each field, as a number or as (..., cell)."""


def map_cells(
    function: Callable[[Cells], Mapping[Key, Floats]],
    cube: xr.Dataset,
    outputs: Sequence[Key],
    fields: Mapping[Any, float | Floats] | None = None,
) -> dict[Key, xr.DataArray]:
    """Return lazy (year, lat, lon) maps of `function`, NaN on land.

    The function returns (year, cell) for each output: a share or a density, never a total,
    because the parts of a divided cell are averaged by area. Make it with `functools.partial`
    from a module-level function, so that a cluster can run it. `fields` are numbers, or maps of
    the whole region as (..., lat, lon); the cube may be any band of it.
    """
    names = ["sar", "beta", "beta_all", "month_share", "part_share", *_BY_PART]
    arrays: dict[Hashable, xr.Variable] = {n: cube[n].variable for n in names if n in cube}
    arrays["sea"] = cube["sea_km2"].variable > 0
    numbers = {}
    for place, (key, value) in enumerate((fields or {}).items()):
        if np.ndim(value) == 0:
            numbers[key] = value
        else:
            dims = [f"field_{place}_{axis}" for axis in range(np.ndim(value) - 2)]
            band = np.asarray(value)[..., grid_rows(cube), :]
            arrays["field", key] = xr.Variable([*dims, "lat", "lon"], band)
    factor = xr.Variable(("year", "gear"), np.ones((cube.sizes["year"], cube.sizes["gear"])))
    if "depletion_factor" in cube:
        factor = cube["depletion_factor"].variable.transpose("year", "gear")
    if cube["sar"].chunks:
        bands = {dim: cube["sar"].chunksizes[dim] for dim in ("lat", "lon")}
        arrays = {n: a.chunk(dict.fromkeys(a.dims, -1) | bands) for n, a in arrays.items()}
        factor = factor.chunk(-1)
    inputs = [factor, *arrays.values()]
    stacked = xr.apply_ufunc(
        partial(_run_band, function, tuple(outputs), tuple(arrays), numbers),
        *inputs,
        input_core_dims=[[d for d in a.dims if d not in ("lat", "lon")] for a in inputs],
        output_core_dims=[["output", "year"]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
        dask_gufunc_kwargs={"output_sizes": {"output": len(outputs)}},
    ).transpose("output", *MAP_DIMS)
    coords = {dim: cube[dim].variable for dim in MAP_DIMS}
    return {key: xr.DataArray(stacked.data[i], coords, MAP_DIMS) for i, key in enumerate(outputs)}


def _run_band(
    function: Callable[[Cells], Mapping[Any, Floats]],
    outputs: tuple[Hashable, ...],
    names: tuple[Any, ...],
    numbers: Mapping[Hashable, Any],
    depletion_factor: Floats,
    *blocks: Floats,
) -> Floats:
    """Take blocks as (lat, lon, ...), and return (lat, lon, output, year)."""
    depletion_factor = depletion_factor.reshape(*depletion_factor.shape[-2:], 1)
    sea = blocks[names.index("sea")].astype(bool)
    band = {
        name: np.moveaxis(block, (0, 1), (-2, -1))[..., sea]
        for name, block in zip(names, blocks, strict=True)
    }
    result = np.full((len(outputs), len(depletion_factor), *sea.shape), np.nan)
    if sea.any():
        share = band.pop("part_share", None)
        if share is not None:
            band, first_patch, weight = _divide_cells(band, share)
        found = function(
            Cells(
                sar=band["sar"],
                beta=np.nan_to_num(band["beta"]),
                beta_all=np.nan_to_num(band["beta_all"]),
                depletion_factor=depletion_factor,
                month_share=band.get("month_share"),
                fields={**numbers, **{n[1]: v for n, v in band.items() if isinstance(n, tuple)}},
            )
        )
        for place, key in enumerate(outputs):
            values = found[key]
            if share is not None:
                values = np.add.reduceat(values * weight, first_patch, axis=-1)
            result[place][:, sea] = values
    return np.moveaxis(result, (2, 3), (0, 1))


def _divide_cells(
    band: dict[Any, Floats], share: Floats
) -> tuple[dict[Any, Floats], NDArray[np.intp], Floats]:
    """Make a patch of each part of each cell. Return them, each cell's first, and the weights."""
    cell, part = np.nonzero(share.T > 0)
    patches = {name: values[..., cell] for name, values in band.items() if name not in _BY_PART}
    for name in _BY_PART:
        patches[name.removeprefix("part_")] = np.moveaxis(band[name][part, ..., cell], 0, -1)
    return patches, np.flatnonzero(np.diff(cell, prepend=-1)), share[part, cell]
