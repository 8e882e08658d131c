"""Run a function of plain arrays on each band of latitude of the cube: one task a band."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.cube.schema import PART, parts_of, span_of
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zones


@dataclass(frozen=True, eq=False)
class Band:
    """The cube's variables over some whole rows of cells."""

    variables: Mapping[Any, NDArray[Any]]
    parts: Parts
    span: slice
    """Their place among the region's parts."""
    zones: Any = None
    """Their `Zones.within`, if it was asked for."""

    def __getitem__(self, name: Any) -> NDArray[Any]:
        return self.variables[name]


@dataclass(frozen=True)
class Bands:
    """A function's lazy result for each band."""

    results: list[Any]
    chunks: tuple[int, ...]

    def array(self, name: str | None, leading: tuple[int, ...]) -> da.Array:
        """Join results over (..., part), or one entry of results that are mappings."""
        blocks = [
            da.from_delayed(result if name is None else result[name], (*leading, size), float)
            for result, size in zip(self.results, self.chunks, strict=True)
        ]
        return da.concatenate(blocks, axis=-1)


@dataclass(frozen=True, eq=False, repr=False)
class _OnBand:
    """Hides the function from dask, which would walk and hash all the arrays that it holds."""

    function: Callable[[Band], Any]
    names: list[Any]
    parts: Parts
    span: slice
    zones: Any
    __name__ = "band"

    def __call__(self, *blocks: NDArray[Any]) -> Any:
        variables = dict(zip(self.names, blocks, strict=True))
        return self.function(Band(variables, self.parts, self.span, self.zones))


def each_band(
    function: Callable[[Band], Any],
    cube: xr.Dataset,
    variables: Mapping[Any, xr.Variable] | None = None,
    zones: Zones | None = None,
) -> Bands:
    """Give the function some `variables` over the cube's parts; by default, the cube's own."""
    if variables is None:
        variables = {name: cube.variables[name] for name in cube.data_vars}
    chunks = tuple(cube.variables["sar"].chunksizes.get(PART, (cube.sizes[PART],)))
    blocks = []
    for variable in variables.values():
        sizes = {dim: chunks if dim == PART else -1 for dim in variable.dims}
        found = variable.chunk(sizes).data.to_delayed(optimize_graph=False).ravel()
        blocks.append(np.broadcast_to(found, len(chunks)))
    parts, first, results = parts_of(cube), span_of(cube).start, []
    edges = pairwise(np.cumsum([0, *chunks]).tolist())
    for (start, end), band in zip(edges, zip(*blocks, strict=True), strict=True):
        span = slice(first + start, first + end)
        task = _OnBand(function, [*variables], parts[start:end], span, zones and zones.within(span))
        results.append(dask.delayed(task, traverse=False, pure=False)(*band))
    return Bands(results, chunks)


def thinner(cube: xr.Dataset, region: Region, most_parts: int) -> xr.Dataset:
    """Cut the bands between rows, into ones of about so many parts that each need only one."""
    chunks = cube.variables["sar"].chunksizes.get(PART, (cube.sizes[PART],))
    row, edges = cube.variables["cell"].values // region.grid.columns, [0]
    for start, end in pairwise(np.cumsum([0, *chunks]).tolist()):
        pieces = -(-(end - start) // max(most_parts, 1))
        cuts = np.linspace(start, end, pieces, endpoint=False).astype(int)
        edges += [*np.maximum(np.searchsorted(row, row[cuts]), start).tolist(), end]
    sizes = {PART: tuple(np.diff(np.unique(edges)).tolist())}
    return cube.copy(
        data={
            name: each.variable.chunk(sizes).data if PART in each.dims else each.data
            for name, each in cube.items()
        }
    )
