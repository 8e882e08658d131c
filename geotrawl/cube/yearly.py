"""Arrays that are made a year at a time, when that year is read, so that none is held whole."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from geotrawl.core.arithmetic import Floats


class _Yearly(BackendArray):
    def __init__(self, read: Callable[[int], Floats], shape: tuple[int, ...]) -> None:
        self.read, self.shape, self.dtype = read, shape, np.dtype(float)

    def __getitem__(self, key: Any) -> Any:
        basic = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, basic, self._get)

    def _get(self, key: tuple[Any, ...]) -> Floats:
        places, rest = range(self.shape[0])[key[0]], key[1:]
        if isinstance(places, int):
            return self.read(places)[rest]
        found = np.empty((len(places), *np.broadcast_to(0, self.shape[1:])[rest].shape))
        for row, place in enumerate(places):
            found[row] = self.read(place)[rest]
        return found


def yearly(read: Callable[[int], Floats], coords: Mapping[Any, Any]) -> xr.DataArray:
    """Return an array over `coords`, the year first. `read` is given a year's place among them."""
    data = indexing.LazilyIndexedArray(_Yearly(read, tuple(map(len, coords.values()))))
    return xr.DataArray(xr.Variable(list(coords), data), coords)


def in_year(values: xr.DataArray, place: int) -> Floats:
    """Read one year by its place. An array without years is the same in all."""
    return (values.variable[place] if "year" in values.dims else values).values


def each_year(
    function: Callable[..., Floats], *arrays: xr.DataArray, **places: Any
) -> xr.DataArray:
    """Apply a function to each year of some arrays. `places` label its result, if not as theirs."""
    first = arrays[0]
    places = places or {str(dim): first.get_index(dim) for dim in first.dims if dim != "year"}

    def read(place: int) -> Floats:
        return function(*(in_year(each, place) for each in arrays))

    if "year" not in first.dims:
        return xr.DataArray(read(0), places, list(places))
    return yearly(read, {"year": first.get_index("year"), **places})
