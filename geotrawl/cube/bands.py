"""Run a function of plain arrays on each band of latitude of the cube: one task a band."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import dask
import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.cube.schema import grid_rows

Band: TypeAlias = Mapping[str, NDArray[Any]]
"""The cube's variables over some rows, with `row` and `sea_km2`."""


@dataclass(frozen=True)
class Bands:
    """A function's lazy result for each band."""

    results: list[Any]
    rows: tuple[int, ...]

    def array(self, name: str, sizes: Mapping[str, int]) -> da.Array:
        """Join one entry of results that are mappings. `sizes` has the array's dimensions."""
        blocks = [
            da.from_delayed(result[name], tuple({**sizes, "lat": rows}.values()), float)
            for result, rows in zip(self.results, self.rows, strict=True)
        ]
        return da.concatenate(blocks, axis=list(sizes).index("lat"))


@dataclass(frozen=True)
class _OnBand:
    """Hides the function from dask, which would walk and hash all the maps that it holds."""

    function: Callable[[Band], Any]
    names: list[str]

    def __call__(self, *blocks: NDArray[Any]) -> Any:
        return self.function(dict(zip(self.names, blocks, strict=True)))


def each_band(function: Callable[[Band], Any], cube: xr.Dataset) -> Bands:
    rows = tuple(cube["sar"].chunksizes.get("lat", (cube.sizes["lat"],)))
    variables = {str(name): cube[name].variable for name in (*cube.data_vars, "sea_km2")}
    variables["row"] = xr.Variable("lat", grid_rows(cube))
    blocks = []
    for variable in variables.values():
        chunks = {dim: rows if dim == "lat" else -1 for dim in variable.dims}
        found = variable.chunk(chunks).data.to_delayed(optimize_graph=False).ravel()
        blocks.append(np.broadcast_to(found, len(rows)))
    task = dask.delayed(_OnBand(function, list(variables)), traverse=False, pure=False)
    return Bands([task(*band) for band in zip(*blocks, strict=True)], rows)
