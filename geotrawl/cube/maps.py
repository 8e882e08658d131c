"""Between parts and maps: a cell is the sum, or the mean, of its parts."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr
from pyproj import CRS

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.cube.mapper import chunked, map_chunks
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import (
    ALL,
    FOR_MODELS,
    OBSERVED,
    OF_CELL,
    PART,
    PASSES,
    describe,
    make_cube,
    of_cell,
    row_bands,
    variable_of,
)
from geotrawl.grid.lattice import Grid
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region

MAP_DIMS = ("year", "lat", "lon")
CUBE_DIMS = ("year", "gear", "lat", "lon")


def map_layer(layer: Layer, region: Region) -> Layer:
    """Return a computed layer over (lat, lon), blank where no part of the cell has a value."""
    if PART not in layer.values.dims:
        return layer
    maps = yearly_maps(layer.values, region.parts, region.grid, layer.quantity.adds_up)
    return replace(layer, values=maps)


def yearly_maps(
    values: xr.DataArray, parts: Parts, grid: Grid, adds_up: bool = False
) -> xr.DataArray:
    """Turn (year, part) or (part) into lazy maps, each of which is made when it is read."""
    leading, yearly = values.dims[:-1], _by_year(values)
    maps = da.blockwise(
        partial(_whole_map, parts, grid, adds_up),
        (*leading, "lat", "lon"),
        yearly,
        (*leading, "lat"),  # the one chunk of parts becomes the one chunk of rows
        name=f"map-{uuid4().hex}",
        new_axes={"lon": grid.columns},
        adjust_chunks={"lat": grid.rows},
        meta=np.empty((0,) * (len(leading) + 2)),
    )
    return _labelled(maps, values, grid)


def _whole_map(parts: Parts, grid: Grid, adds_up: bool, values: Floats) -> Floats:
    return parts.to_map(values, grid, adds_up)


def _by_year(values: xr.DataArray) -> da.Array:
    return chunked(values.data, tuple(1 if dim == "year" else -1 for dim in values.dims))


def each_year(values: xr.DataArray, years: Iterable[Any]) -> dict[Any, Any]:
    """Return the arrays of some years as delayed values. One without years is the same in all."""
    chunks = _by_year(values).to_delayed(optimize_graph=False).ravel()
    if "year" not in values.dims:
        return dict.fromkeys(years, chunks[0])
    return {year: chunks[values.get_index("year").get_loc(year)][0] for year in years}


def to_map(values: xr.DataArray, region: Region, adds_up: bool = False) -> xr.DataArray:
    """Turn (..., part) into (..., lat, lon), lazily if it is lazy."""
    grid = region.grid
    data: Any
    if values.chunks:
        pool = partial(Parts.pool, adds_up=adds_up)
        data = _lazy_map(pool, [values.data], region, _bands_of(values.variable, region, grid.rows))
    else:
        data = region.parts.to_map(values.values, grid, adds_up)
    return _labelled(data, values, grid)


def _labelled(maps: Any, values: xr.DataArray, grid: Grid) -> xr.DataArray:
    leading = values.dims[:-1]
    coords = {dim: values[dim].variable for dim in leading if dim in values.coords}
    return xr.DataArray(maps, coords | {"lat": grid.lat, "lon": grid.lon}, (*leading, "lat", "lon"))


def as_maps(cube: xr.Dataset, region: Region) -> xr.Dataset:
    """Return the cube as users get it: lazy, over (year, gear, lat, lon), NaN where not known."""
    grid, sar = region.grid, cube["sar"].chunk().variable
    step = len(row_bands(grid, cube.sizes["year"], cube.sizes["gear"])[0])
    bands, data = _bands_of(sar, region, step), dict[str, Any]()
    blanks = {}
    if OBSERVED in cube:
        read = [cube[name].chunk().data for name in (OBSERVED, "sar", "hours")]
        by_gear = _lazy_map(unobserved, read, region, bands)
        blanks = {True: by_gear > 0, False: blank_together(by_gear)}
    for name in (str(name) for name in cube if not str(name).startswith((OF_CELL, *FOR_MODELS))):
        variable = of_cell(cube, name)
        if PART not in variable.dims:
            data[name] = variable.variable
            continue
        pooling, arrays = variable_of(str(variable.name)).pooling, [variable.chunk().data]
        if pooling == "by swept area" and region.parts.divided:
            arrays.append(sar.sum("gear").data if name.endswith(ALL) else sar.data)
        maps = _lazy_map(partial(pooled, pooling), arrays, region, bands)
        if blanks and name != OBSERVED and "month" not in variable.dims:
            maps = da.where(blanks["gear" in variable.dims], np.nan, maps)
        data[name] = ((*variable.dims[:-1], "lat", "lon"), maps, describe(name))
    others = cube.drop_dims(PART).coords.variables
    coords: dict[Any, Any] = {
        **{name: others[name] for name in ("year", "gear")},
        "lat": ("lat", grid.lat, {"standard_name": "latitude", "units": "degrees_north"}),
        "lon": ("lon", grid.lon, {"standard_name": "longitude", "units": "degrees_east"}),
        "sea_km2": (("lat", "lon"), region.covered_km2, {"long_name": "sea area", "units": "km2"}),
        **others,
        "crs": ((), np.int32(0), grid_mapping(grid)),
    }
    return xr.Dataset(
        data, coords, {"Conventions": "CF-1.10", "title": "Fishing effort", **cube.attrs}
    )


def unobserved(parts: Parts, observed: Floats, sar: Floats, hours: Floats) -> Floats:
    """Return, by (year, gear, cell), −1 if it has effort, else 1 if nothing is observed, else 0."""
    fished, seen = parts.anywhere((sar > 0) | (hours > 0)), parts.anywhere(observed > 0)
    return np.where(fished, -1.0, ~seen)


def blank_together(unobserved: Any) -> Any:
    """Flag the cells of a map of all gears that have no effort, and some gear unobserved."""
    return (unobserved.max(axis=1) > 0) & (unobserved.min(axis=1) >= 0)


def _bands_of(variable: xr.Variable, region: Region, most_rows: int) -> list[range]:
    """Return bands of rows that each need only one chunk of a variable."""
    firsts = np.cumsum(variable.chunksizes[PART][:-1], dtype=int)
    rows = region.parts.cell[firsts] // region.grid.columns
    edges = np.unique([0, *rows, region.grid.rows]).tolist()
    return [
        range(row, min(row + most_rows, end))
        for start, end in pairwise(edges)
        for row in range(start, end, most_rows)
    ]


def pooled(pooling: str, parts: Parts, values: Floats, sar: Floats | None = None) -> Floats:
    """Turn a variable's parts into cells. `sar` is needed to pool it by swept area."""
    if not parts.divided:
        return values
    if pooling in ("same", "lowest"):
        return parts.by_cell(values, np.fmax if pooling == "same" else np.fmin)
    if pooling == "sum":
        # One part's unknown hours leave the cell's unknown.
        total = parts.by_cell(np.where(parts.covered, values, 0.0))
        return np.where(parts.anywhere(parts.covered), total, np.nan)
    by_area = parts.pool(values)
    if sar is None:
        return by_area
    sar = sar if sar.ndim == values.ndim else sar[:, :, None]
    weight = np.where(np.isnan(values), 0.0, sar * parts.km2)
    return ratio(parts.by_cell(np.nan_to_num(values) * weight), parts.by_cell(weight), by_area)


def _lazy_map(
    pool: Callable[..., Floats], arrays: list[da.Array], region: Region, bands: list[range]
) -> da.Array:
    """Return `pool(parts, *arrays)` as maps, with one chunk for each band."""
    grid = region.grid
    held = [region.parts[region.parts.of_rows(rows, grid)] for rows in bands]
    sizes = tuple(map(len, held))
    return map_chunks(
        partial(_map_of_band, pool, grid.columns),
        list(zip(held, bands, strict=True)),
        *(array.rechunk((*array.shape[:-1], sizes)) for array in arrays),
        chunks=(*arrays[0].shape[:-1], list(map(len, bands)), grid.columns),
        axis=-2,
    )


def _map_of_band(
    pool: Callable[..., Floats], columns: int, band: tuple[Parts, range], *arrays: Floats
) -> Floats:
    parts, rows = band
    cells = pool(parts, *arrays)
    if cells.shape[-1] < len(rows) * columns:
        maps = np.full((*cells.shape[:-1], len(rows) * columns), np.nan)
        maps[..., parts.cells - rows.start * columns] = cells
        cells = maps
    return cells.reshape(*cells.shape[:-1], len(rows), columns)


def from_map(maps: Any, parts: Parts, grid: Grid) -> Any:
    """Give each part its cell's value in (..., lat, lon), lazily if the maps are lazy."""
    if not isinstance(maps, da.Array):
        return parts.from_map(maps)
    maps, blocks = maps.rechunk({maps.ndim - 1: -1}), []
    for start, end in pairwise(np.cumsum([0, *maps.chunks[-2]]).tolist()):
        if len(cells := parts.cell[parts.of_rows(range(start, end), grid)]):
            band = maps[..., start:end, :]
            blocks.append(
                band.map_blocks(
                    partial(_take, cells - start * grid.columns),
                    drop_axis=band.ndim - 2,
                    chunks=(*band.chunks[:-2], (len(cells),)),
                    meta=np.empty((0,) * (band.ndim - 1), band.dtype),
                )
            )
    return da.concatenate(blocks, axis=-1)


def _take(cells: Any, maps: Floats) -> Floats:
    return maps.reshape(*maps.shape[:-2], -1)[..., cells]


def cube_from_maps(
    region: Region,
    years: Sequence[int],
    gears: Sequence[str],
    maps: Mapping[str, Any],
    **by_gear: Any,
) -> xr.Dataset:
    """As `make_cube`, for variables over (..., lat, lon). A cell's parts share it by area."""
    parts, variables = region.parts, {}
    share = ratio(parts.km2, parts.from_map(region.covered_km2), 0.0)
    for name, values in maps.items():
        variables[name] = from_map(values, parts, region.grid)
        if parts.divided and variable_of(name).pooling == "sum":
            variables[name] = variables[name] * share
        if parts.divided and name in PASSES:
            variables[OF_CELL + name] = variables[name]
    return make_cube(region, years, gears, variables, **by_gear)


def grid_mapping(grid: Grid) -> dict[str, Any]:
    """Return CF's attributes of the CRS, and the size of the cells.

    GDAL prefers a `GeoTransform` to the axes, and would so misplace a cut. It needs one only where
    an axis has a single value.
    """
    attributes = CRS.from_epsg(4326).to_cf() | {"cell_size_deg": list(grid.cell_size)}
    if 1 in grid.shape:
        attributes["GeoTransform"] = " ".join(map(str, grid.transform.to_gdal()))
    return attributes
