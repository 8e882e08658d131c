"""From values on parts to the figures of zones, band by band."""

from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
import xarray as xr

from geotrawl.arithmetic import Floats, Ints
from geotrawl.cube.schema import span_of
from geotrawl.grid.zones import Zones


def zone_sums(
    values: xr.DataArray, zones: Zones, adds_up: bool = False, weights: xr.DataArray | None = None
) -> Any:
    """Return `Zones.sums` of (..., part), for the region or for a band of it.

    If the values are lazy the result is too, so that more can be tabulated than held as maps.
    """
    span = span_of(values)
    given = [] if weights is None else [weights.broadcast_like(values).data]
    if not values.chunks:
        return zones.sums(values.values, adds_up, span, *given)
    *leading, bands = values.chunks
    starts = span.start + np.cumsum([0, *bands[:-1]])
    sums = da.map_blocks(
        partial(_band_sums, zones, adds_up),
        da.from_array(starts, chunks=1),
        values.data,
        *(da.asarray(each).rechunk(values.chunks) for each in given),
        name=f"zone-sums-{uuid4().hex}",
        new_axis=[0, 1],
        chunks=((3,), (len(zones),), *leading, (1,) * len(bands)),
        meta=np.empty((0,) * (values.ndim + 2)),
    )
    return da.moveaxis(sums.sum(axis=-1), 1, -1)


def _band_sums(
    zones: Zones, adds_up: bool, start: Ints, values: Floats, *weights: Floats
) -> Floats:
    sums = zones.sums(values, adds_up, slice(start[0], start[0] + values.shape[-1]), *weights)
    return np.moveaxis(sums, -1, 1)[..., None]
