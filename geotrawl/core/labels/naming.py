"""Which dimension is which: finding an equation's axes, and lining its arguments up by label."""

import warnings
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from geotrawl.core.labels.axes import KNOWN, MAPS, Axis, Form

Arrays: TypeAlias = dict[str, xr.DataArray]
Found: TypeAlias = dict[Axis, tuple[str, ...]]
"""The dimensions that make up each axis. With none, its length is 1."""

_MOST_BINS = 10_000_000


def sizes_of(arrays: Arrays) -> dict[Any, int]:
    """Return every dimension's size. The widest array's come last, in its order."""
    widest = max(arrays.values(), key=lambda array: array.ndim, default=xr.DataArray(0))
    others = {d: n for a in arrays.values() for d, n in a.sizes.items() if d not in widest.dims}
    return others | dict(widest.sizes)


def find_axes(form: Form, arrays: Arrays, plain: dict[str, Any]) -> Found:
    found: Found = {}
    for axis in form.over:
        having = {name: a for name, a in arrays.items() if axis in form.axes_of(name)}
        found[axis] = _by_name(axis, list(sizes_of(having)))
    for axis in (axis for axis in form.over if not found[axis]):
        optional = not any(form.requires(name, axis) for name in (*arrays, *plain))
        having = {
            name: array
            for name, array in arrays.items()
            if axis in form.axes_of(name) and (optional or form.requires(name, axis))
        }
        taken = {d for name, a in arrays.items() if axis not in form.axes_of(name) for d in a.dims}
        taken |= {dim for dims in found.values() for dim in dims}
        listed = any(form.requires(name, axis) and np.ndim(plain[name]) for name in plain)
        found[axis] = _by_elimination(axis, having, taken, optional or listed)
    return found


def _by_name(axis: Axis, dims: list[str]) -> tuple[str, ...]:
    if axis.spans == "all":
        return tuple(dims)
    named = [(dim,) for dim in dims if axis.spans == "only" or str(dim).lower() in axis.names]
    maps = [pair for pair in MAPS if axis.spans == "map" and set(pair) <= set(dims)]
    if len(choices := [*named, *maps]) > 1:
        raise ValueError(
            f"there must be one '{axis.names[0]}' dimension, but each of "
            f"{', '.join(map(str, sum(choices, ())))} could be it. "
            "Select from the others, rename them, or stack them into one."
        )
    return choices[0] if choices else ()


def _by_elimination(axis: Axis, having: Arrays, taken: set[Any], spare: bool) -> tuple[str, ...]:
    dims = list(sizes_of(having))
    unknown = [dim for dim in dims if dim not in taken and str(dim).lower() not in KNOWN]
    if not unknown and (spare or not dims):
        return ()
    if unknown and dims == [f"dim_{n}" for n in range(len(dims))]:  # xarray's names for no names
        return (unknown[0 if axis.first else -1],)
    where = f"{', '.join(having)} has the dimensions ({', '.join(map(str, dims))})"
    if len(unknown) != 1:
        raise ValueError(
            f"{where}, and none is called '{axis.names[0]}'. Rename the one that is meant, or "
            f"add it with .expand_dims('{axis.names[0]}')."
        )
    if len(dims) > 1:
        text = f"{where}; '{unknown[0]}' is taken for '{axis.names[0]}'. Rename it if that is so."
        warnings.warn(text, stacklevel=7)
    return (unknown[0],)


def name_plain(form: Form, name: str, value: Any, arrays: Arrays, found: Found) -> xr.DataArray:
    """Name a plain array's axes by numpy's rule, where its shape allows no other reading."""
    shape, own, sizes = np.shape(value), form.axes_of(name), sizes_of(arrays)
    ends: dict[bool, list[str]] = {True: [], False: []}
    for axis in own:
        only_reading = not found[axis] or len(shape) == len(found[axis]) == 1
        if form.requires(name, axis) and shape and only_reading:
            found[axis] = found[axis] or axis.names[:1]
            ends[axis.first] += found[axis]
            shape = shape[1:] if axis.first else shape[:-1]
    barred = {d for axis, dims in found.items() if axis not in own for d in dims}
    dims = [dim for dim in sizes if dim not in {*barred, *ends[True], *ends[False]}]
    extra = max(len(shape) - len(dims), 0)
    readings = [
        list(chosen)
        for chosen in combinations(dims, len(shape) - extra)
        if all(n in (1, sizes[dim]) for n, dim in zip(shape[extra:], chosen, strict=True))
    ]
    trailing = dims[len(dims) - len(shape) + extra :]
    if trailing not in readings or (len(readings) > 1 and np.prod(shape) > 1):
        raise ValueError(
            f"{name} is a plain array of shape {np.shape(value)}, and it is not clear which of "
            f"the dimensions {sizes} it lies along. Give it as a DataArray."
        )
    leading = [f"dim_{len(sizes) + n}" for n in range(extra)]
    for axis in own:
        if leading and axis.first and not found[axis]:
            found[axis], leading[0] = axis.names[:1], axis.names[0]
    named = xr.DataArray(value, dims=[*ends[True], *leading, *trailing, *ends[False]])
    return named.squeeze([d for d, n in named.sizes.items() if n == 1 and d in sizes])


def name_by_position(form: Form, plain: dict[str, Any]) -> tuple[Arrays, Found]:
    """Name arrays of which none has labels, just as the equation itself would read them."""
    found: Found = {axis: axis.names[:1] for axis in form.over}
    arrays = {}
    for name, value in plain.items():
        own = form.axes_of(name)
        together = [np.shape(plain[n]) for n in plain if own and form.axes_of(n) == own]
        rank = max(map(len, together)) if own and own[0].first else np.ndim(value)
        dims = [f"dim_{n}" for n in reversed(range(max(rank - len(own), 0)))]
        for axis in own:
            dims.insert(0 if axis.first else len(dims), axis.names[0])
        arrays[name] = xr.DataArray(value, dims=dims[len(dims) - np.ndim(value) :])
    longer = {dim for array in arrays.values() for dim, n in array.sizes.items() if n != 1}
    arrays = {
        name: array.squeeze([dim for dim, n in array.sizes.items() if n == 1 and dim in longer])
        for name, array in arrays.items()
    }
    sizes = sizes_of(arrays)
    return arrays, {axis: dims if dims[0] in sizes else () for axis, dims in found.items()}


def line_up(arrays: Arrays) -> Arrays:
    """Put equal labels in one order, that of the first array to have them. Refuse unequal ones."""
    lined = dict(arrays)
    for dim in sizes_of(arrays):
        having = [name for name, array in arrays.items() if dim in array.dims]
        leader = next((name for name in having if dim in arrays[name].indexes), having[0])
        wanted = arrays[leader].indexes.get(dim)
        for name in having:
            labels = arrays[name].indexes.get(dim)
            alike = arrays[name].sizes[dim] == arrays[leader].sizes[dim]
            if alike:
                if labels is None or wanted is None or labels.equals(wanted):
                    continue
                if labels.is_unique and set(labels) == set(wanted):
                    lined[name] = lined[name].isel({dim: labels.get_indexer(wanted)})
                    continue
            raise ValueError(
                f"{leader} and {name} differ along '{dim}': {_some(arrays[leader][dim])} and "
                f"{_some(arrays[name][dim])}. Give them the same labels, as with xarray.align."
            )
    return lined


def _some(labels: xr.DataArray) -> str:
    return f"{labels.size} labels, {np.array2string(labels.values, threshold=6, precision=17)}"


def in_order(array: xr.DataArray, axis: Axis, dim: str, labels: Any) -> xr.DataArray:
    """Arrange an axis as the equation expects it, given the labels that all arguments share."""
    values = np.asarray(labels.year if axis.order == "years" and _dated(labels) else labels)
    if values.dtype.kind in "OU" and all(str(value).isdecimal() for value in values):
        values = values.astype(int)
    if axis.order == "any" or values.dtype.kind not in "iuf":
        return array
    places = np.argsort(values, kind="stable")
    rising, array = values[places], array.assign_coords({dim: labels})
    if axis.order == "years" and (np.diff(rising) != 1).any():
        raise ValueError(
            f"'{dim}' must hold each year once, without a gap, but has {_some(array[dim])}. "
            "For a year without fishing, give 0."
        )
    if axis.order == "counts" and len(values):
        whole = not (values % 1).any() and 0 <= rising[0] <= rising[-1] <= _MOST_BINS
        if not (whole and np.diff(rising).all()):
            raise ValueError(
                f"'{dim}' must count 0, 1, 2, ..., up to {_MOST_BINS:,} and each once at most, "
                f"but has {_some(array[dim])}."
            )
        counted = array.assign_coords({dim: values.astype(int)})
        return counted.reindex({dim: np.arange(int(rising[-1]) + 1)}, fill_value=0)
    return array if (np.diff(places) == 1).all() else array.isel({dim: places})


def _dated(labels: Any) -> bool:
    return hasattr(labels, "year")
