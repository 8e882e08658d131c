"""From a model's maps to figures for the region and its zones."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from geotrawl.arithmetic import Floats
from geotrawl.case import Case
from geotrawl.cube.schema import grid_rows
from geotrawl.products import HEADLINE_COLUMNS, OF_LAYER, Layer


def regional_figure(layer: Layer, case: Case) -> Floats:
    """Return a computed layer's yearly sum or mean by area, over the cells where it is known."""
    sea = case.region.whole
    if not layer.quantity.adds_up:
        return sea.mean(layer.values)
    values = sea.select(layer.values)
    return np.where(np.isnan(values).all(axis=-1), np.nan, np.nansum(values, axis=-1))


def regional_headlines(layers: Iterable[Layer], case: Case) -> pd.DataFrame:
    """Return each layer's `regional_figure` as headlines."""
    rows = [
        (
            year,
            "/".join(layer.folder[1:]),
            layer.quantity.title,
            layer.quantity.unit,
            value,
            layer.key,
        )
        for layer in layers
        for year, value in zip(case.years, regional_figure(layer, case), strict=True)
    ]
    return pd.DataFrame(rows, columns=[*HEADLINE_COLUMNS, OF_LAYER])


def zone_means(maps: xr.DataArray, case: Case) -> Any:
    """Turn (..., lat, lon) into means by sea area, as (..., zone) in `Region.zones` order.

    The maps must be known on all of the sea. If they are lazy the result is too, so that a model
    can tabulate more than it could hold as maps.
    """
    from scipy.sparse import csr_array

    zones = [zone for _, _, zone in case.region.zones()]
    weights = csr_array(
        (
            np.concatenate([zone.area_km2 / (zone.area_km2.sum() or 1) for zone in zones]),
            np.concatenate([zone.cells for zone in zones]),
            np.cumsum([0, *(len(zone.cells) for zone in zones)]),
        ),
        shape=(len(zones), case.region.grid.size),
    ).T.tocsr()
    rows = grid_rows(case.cube)[:, None]
    if not maps.chunks:
        return _band_totals(weights, maps.values, rows)[..., 0, :]
    data = maps.data.rechunk({maps.ndim - 1: -1})
    *leading, bands, _ = data.chunks
    return da.map_blocks(
        partial(_band_totals, weights),
        data,
        da.from_array(rows, chunks=(bands, 1)),
        chunks=(*leading, (1,) * len(bands), (len(zones),)),
        meta=np.empty((0,) * maps.ndim),
    ).sum(axis=-2)


def _band_totals(weights: Any, band: Floats, rows: NDArray[np.intp]) -> Floats:
    columns = band.shape[-1]
    cells = (rows * columns + np.arange(columns)).ravel()
    totals = np.nan_to_num(band).reshape(-1, len(cells)) @ weights[cells]
    return totals.reshape(*band.shape[:-2], 1, -1)
