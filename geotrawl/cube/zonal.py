"""From values on parts to the figures of zones, band by band."""

from typing import Any

import dask
import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.bands import Band, each_band
from geotrawl.cube.schema import span_of
from geotrawl.grid.zones import Zones


def zone_sums(values: xr.DataArray, cube: xr.Dataset, zones: Zones) -> Any:
    """Return `Zones.sums` of (..., part), for the region or for a band of it.

    If the values are lazy the result is too, so that more can be tabulated than held as maps.
    """
    if not values.chunks:
        return zones.within(span_of(cube)).sums(values.values)
    bands = each_band(_band_sums, cube, {"values": values.variable}, zones)
    return dask.delayed(np.sum, pure=False)(bands.results, axis=0)


def _band_sums(band: Band) -> Floats:
    return band.zones.sums(band["values"])
