"""Run a function of plain arrays on each band of the cube, which is one chunk of its dask arrays.

Make the function with `functools.partial` from a module-level one, so that a cluster can run it.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, TypeVar
from uuid import uuid4

import dask
import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.schema import PART, parts_of, span_of
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region
from geotrawl.grid.zones import Zones

Key = TypeVar("Key", bound=Hashable)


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


def map_chunks(
    function: Callable[..., Any],
    items: Sequence[Any],
    *arrays: da.Array,
    chunks: Sequence[Any],
    axis: int = -1,
    dtype: Any = float,
) -> da.Array:
    """Return the array whose nth chunk along `axis` is `function(items[n], *nth chunks)`.

    `chunks` has the lengths of the result's chunks on `axis`, and the size of each other axis.
    The `arrays` are chunked along their last axis alone.
    """
    index = [str(own) for own in range(len(chunks))]
    index[axis] = "n"
    # Unnamed, as dask would otherwise hash every array that the function and the items hold.
    operands = [da.from_array(np.fromiter(items, object), 1, name=False), ("n",)]
    for number, array in enumerate(arrays):
        operands += [array, (*(f"{number}.{own}" for own in range(array.ndim - 1)), "n")]
    return da.blockwise(
        partial(_call, function),
        tuple(index),
        *operands,
        name=f"chunks-{uuid4().hex}",
        new_axes={own: size for own, size in zip(index, chunks, strict=True) if own != "n"},
        adjust_chunks={"n": tuple(chunks[axis])},
        align_arrays=False,
        meta=np.empty((0,) * len(chunks), dtype),
    )


def _call(function: Callable[..., Any], item: NDArray[np.object_], *chunks: Any) -> Any:
    return function(item[0], *map(_unwrapped, chunks))


def _unwrapped(chunk: Any) -> Any:
    """dask wraps a chunk in a list for each axis that the result lacks. Joining them would copy."""
    while isinstance(chunk, list):
        (chunk,) = chunk
    return chunk


def band_sizes(cube: xr.Dataset) -> tuple[int, ...]:
    """Return the number of parts in each band. A cube in memory is one band."""
    return tuple(cube.variables["sar"].chunksizes.get(PART, (cube.sizes[PART],)))


def band_results(
    function: Callable[[Band], Any],
    cube: xr.Dataset,
    variables: Mapping[Any, xr.Variable] | None = None,
    zones: Zones | None = None,
) -> da.Array:
    """Return a lazy array of objects: whatever the function gives for each band.

    It is given some `variables` over (..., part); by default, the cube's own.
    """
    if variables is None:
        variables = {name: cube.variables[name] for name in cube.data_vars}
    sizes, parts, first = band_sizes(cube), parts_of(cube), span_of(cube).start
    grounds = []
    for start, end in pairwise(np.cumsum([0, *sizes]).tolist()):
        span = slice(first + start, first + end)
        grounds.append((parts[start:end], span, None if zones is None else zones.within(span)))
    arrays = [chunked(each.data, (*each.shape[:-1], sizes)) for each in variables.values()]
    run = partial(_run_band, function, list(variables))
    return map_chunks(run, grounds, *arrays, chunks=[(1,) * len(sizes)], dtype=object)


def _run_band(
    function: Callable[[Band], Any], names: list[Any], ground: tuple[Any, ...], *chunks: Floats
) -> NDArray[np.object_]:
    return np.fromiter([function(Band(dict(zip(names, chunks, strict=True)), *ground))], object)


def chunked(values: Any, chunks: Any) -> da.Array:
    """Return a numpy or dask array as a dask array with these chunks, without hashing it."""
    if isinstance(values, da.Array):
        return values.rechunk(chunks)
    return da.from_array(values, chunks, name=False)


def as_delayed(values: Any) -> Any:
    """Return a lazy array as one delayed value, and any other as it is.

    Given the array itself, a delayed function would copy its graph and import `distributed`.
    """
    if not isinstance(values, da.Array):
        return values
    return values.rechunk(-1).to_delayed(optimize_graph=False).item()


def map_bands(
    function: Callable[[Band], Mapping[Key, Floats]],
    cube: xr.Dataset,
    shapes: Mapping[Key, tuple[int, ...]],
    variables: Mapping[Any, xr.Variable] | None = None,
) -> dict[Key, da.Array]:
    """Return the lazy arrays over (..., part) that a function gives for each band, by key.

    `shapes` has the size of each one's leading axes. `variables` are as for `band_results`.
    """
    results, sizes = band_results(function, cube, variables), band_sizes(cube)
    return {
        key: da.blockwise(
            partial(_entry, key),
            tuple(range(len(shape) + 1)),
            results,
            (len(shape),),
            name=f"entry-{uuid4().hex}",
            new_axes=dict(enumerate(shape)),
            adjust_chunks={len(shape): sizes},
            align_arrays=False,
            meta=np.empty((0,) * (len(shape) + 1)),
        )
        for key, shape in shapes.items()
    }


def _entry(key: Hashable, result: NDArray[np.object_]) -> Floats:
    return result[0][key]


def collecting(cube: xr.Dataset, results: da.Array) -> tuple[xr.Dataset, list[Any]]:
    """Return the same cube, and a list that gets some `band_results` of it as it is computed.

    So one pass through the bands serves both, if it runs in this process. Each band waits for its
    result, or dask might take one variable through all bands, and hold the whole cube meanwhile.
    """
    sizes = band_sizes(cube)
    found: list[Any] = [None] * len(sizes)
    collect = partial(_collect, found)
    collected = map_chunks(collect, range(len(sizes)), results, chunks=results.chunks, dtype=object)
    data = {name: each.data for name, each in cube.items()}
    for name in (name for name in data if PART in cube[name].dims):
        chunks = (*data[name].shape[:-1], sizes)
        values = chunked(data[name], chunks)
        data[name] = map_chunks(_unchanged, sizes, collected, values, chunks=chunks)
    return cube.copy(data=data), found


def _collect(found: list[Any], place: int, result: NDArray[np.object_]) -> NDArray[np.object_]:
    found[place] = result[0]
    return result


def _unchanged(size: int, awaited: Any, chunk: Floats) -> Floats:
    return chunk


def zone_sums(values: xr.DataArray, cube: xr.Dataset, zones: Zones) -> Any:
    """Return `Zones.sums` of (..., part), for the region or for a band of it.

    If the values are lazy the result is too, so that more can be tabulated than held as maps.
    """
    if not values.chunks:
        return zones.within(span_of(cube)).sums(values.values)
    by_band = band_results(_band_sums, cube, {"values": values.variable}, zones)
    return dask.delayed(sum, pure=False)(as_delayed(by_band))


def _band_sums(band: Band) -> Floats:
    return band.zones.sums(band["values"])


def thinner(cube: xr.Dataset, region: Region, most_parts: int) -> xr.Dataset:
    """Cut the bands between rows, into ones of about so many parts that each need only one."""
    row, edges = cube.variables["cell"].values // region.grid.columns, [0]
    for start, end in pairwise(np.cumsum([0, *band_sizes(cube)]).tolist()):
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
