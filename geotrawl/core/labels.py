"""`labelled` lets an equation on plain arrays go by labels and stay lazy, with `apply_ufunc`.

xarray is imported only by a call that is given one of its arrays, as it is slow to load.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, wraps
from itertools import combinations
from math import prod
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from xarray import DataArray

F = TypeVar("F", bound=Callable[..., Any])
Arrays: TypeAlias = dict[str, "DataArray"]

_MAPS = (("lat", "lon"), ("latitude", "longitude"), ("y", "x"))
_MOST_BINS = 10_000_000


@dataclass(frozen=True)
class Axis:
    """An axis that an equation works along, or makes."""

    names: tuple[str, ...]
    """The dimensions that are taken for it. The first is the one that geotrawl writes."""
    first: bool = False
    """Whether plain arrays have it first, rather than last."""
    spans: Literal["named", "map", "only", "all"] = "named"
    """Besides its names, it can be a map's two dimensions, the only dimension, or all of them."""
    order: Literal["any", "rising", "years", "counts"] = "any"
    """What its labels say: a place in a list, consecutive years, or a histogram's 0, 1, 2, ..."""
    labels: Callable[[Mapping[str, Any]], Mapping[str, Any]] | None = None
    """Where an equation makes the axis: its coordinates by name, from the arguments by name."""


YEAR = Axis(("year", "years", "time"), first=True, order="years")
GEAR = Axis(("gear", "gears", "metier"), first=True)
TAXON = Axis(("taxon", "taxa", "species"))
CELL = Axis(("cell", "cells", "subarea", "subareas", "part"), spans="map")
PASSES = Axis(("passes", "pings", "count", "n"), order="counts")
SAMPLE = Axis(("sample",), spans="only")

Dims: TypeAlias = dict[Axis, tuple[Any, ...]]
"""The dimensions that make up each axis. With none, its length is 1."""
Layout: TypeAlias = list[tuple[bool, tuple[int, ...]]]
"""For each axis of an array: whether the equation has it first, and its dimensions' sizes."""


def labelled(
    over: Mapping[Axis, str] | None = None,
    *,
    gives: Sequence[Sequence[Axis]] | None = ((),),
    single: str = "",
    dtype: Any = float,
    pack: Callable[[Iterable[Any]], Any] = tuple,
) -> Callable[[F], F]:
    """Declare an equation's axes. A call with no DataArray or dask array goes straight through.

    With no arguments, the equation works value by value. Parameters that are annotated
    `ArrayLike` broadcast. One that is a `float`, `int` or `str` takes its values one at a time.

    - `over` names the parameters that have each axis. One that ends in `?` need not have it.
    - `gives` holds the axes of each result, and `pack` joins several results. It is None for a
      result that is no array: the arguments are then aligned and computed.
    - `single` names the array parameters that the equation takes with no axes but their own.

    A dask array without labels stays lazy only if `over` is empty.
    """
    form = _Form(over or {}, gives, single.split(), dtype, pack)

    def decorate(function: F) -> F:
        @wraps(function)
        def equation(*args: Any, **kwargs: Any) -> Any:
            # DataArrays have this attribute too, whether or not they are lazy.
            if any(hasattr(type(value), "__dask_graph__") for value in (*args, *kwargs.values())):
                return _call(equation, form, args, kwargs)
            return function(*args, **kwargs)

        return cast(F, equation)

    return decorate


@dataclass(frozen=True)
class _Form:
    over: Mapping[Axis, str]
    gives: Sequence[Sequence[Axis]] | None
    single: Sequence[str]
    dtype: Any
    pack: Callable[[Iterable[Any]], Any]

    def axes_of(self, parameter: str) -> list[Axis]:
        return [a for a, names in self.over.items() if parameter in names.replace("?", "").split()]

    def requires(self, parameter: str, axis: Axis) -> bool:
        return parameter in self.over[axis].split()


def _call(equation: Callable[..., Any], form: _Form, args: Any, kwargs: Any) -> Any:
    import xarray as xr

    signature = inspect.signature(equation)
    bound = signature.bind(*args, **kwargs)
    bound.apply_defaults()
    kinds = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    scalars = [name for name, kind in kinds.items() if kind in (float, int, str)]
    arrays, plain, fixed = {}, {}, {}
    for name, value in bound.arguments.items():
        if value is None or not (name in scalars or kinds[name] in (ArrayLike, ArrayLike | None)):
            fixed[name] = _computed(value)
        elif isinstance(value, xr.DataArray | xr.Variable):
            arrays[name] = xr.DataArray(value)
        elif np.ndim(value) or form.axes_of(name) or hasattr(value, "chunks"):
            plain[name] = value
        else:
            fixed[name] = value

    has_labels = bool(arrays)
    if not has_labels:
        if form.over or not plain:
            return equation(**fixed, **{name: _computed(value) for name, value in plain.items()})
        spread = np.broadcast_arrays(*plain.values())
        arrays, plain = dict(zip(plain, map(xr.DataArray, spread), strict=True)), {}
    dims = {axis: _find(axis, form, arrays) for axis in form.over}
    for name, value in plain.items():
        arrays[name] = _name_plain(name, value, form, arrays, dims)
    arrays = _aligned(arrays)
    ready = {name: _along(name, form.axes_of(name), arrays, dims) for name in arrays}

    # The dimensions that an argument has besides its axes, over which the equation is repeated.
    others = {name: set(ready[name].dims) - set(_flat(dims, dims)) for name in ready}
    if form.gives is None:
        for name in ready:
            if others[name]:
                raise ValueError(f"{name} cannot vary along {others[name]}. Select one value.")
        return equation(**fixed, **{name: array.values[()] for name, array in ready.items()})
    single = [name for name in (*scalars, *form.single) if name in ready]
    one_at_a_time = any(others[name] for name in single)
    results = _apply(equation, form, fixed, ready, dims, single, one_at_a_time)
    for place, axes in enumerate(form.gives):
        made = [axis.names[0] for axis in axes if axis not in dims]
        results[place] = _as_given(results[place], arrays, made)
    finished = results if has_labels else [result.data for result in results]
    return form.pack(finished) if len(finished) > 1 else finished[0]


def _computed(value: Any) -> Any:
    return np.asarray(value)[()] if hasattr(value, "__dask_graph__") else value


def _flat(axes: Iterable[Axis], dims: Dims) -> list[Any]:
    return [dim for axis in axes for dim in dims[axis]]


def _sizes(arrays: Iterable["DataArray"]) -> dict[Any, int]:
    """Return every dimension's size. The widest array's come last, in its order."""
    every = list(arrays)
    widest = max((dict(array.sizes) for array in every), key=len, default={})
    return {d: n for array in every for d, n in array.sizes.items() if d not in widest} | widest


def _find(axis: Axis, form: _Form, arrays: Arrays) -> tuple[Any, ...]:
    """Return the dimensions that make up an axis, by their names alone."""
    having = {name: array for name, array in arrays.items() if axis in form.axes_of(name)}
    dims, title = list(_sizes(having.values())), axis.names[0]
    if axis.spans == "all":
        return tuple(dims)
    choices = [(dim,) for dim in dims if axis.spans == "only" or str(dim).lower() in axis.names]
    maps = [pair for pair in _MAPS if axis.spans == "map" and set(pair) <= set(dims)]
    if len(found := [*choices, *maps]) > 1:
        raise ValueError(
            f"there must be one '{title}' dimension, but each of {sum(found, ())} could be it. "
            "Select from the others, rename them, or stack them into one."
        )
    if found:
        return found[0]
    unnamed = bool(dims) and dims == [f"dim_{n}" for n in range(len(dims))]  # xarray's default
    if unnamed and any(form.requires(name, axis) for name in having):
        return (dims[0 if axis.first else -1],)
    for name, array in having.items():
        if array.ndim and form.requires(name, axis):
            raise ValueError(
                f"{name} has the dimensions {array.dims}, and none is called '{title}'. Rename "
                f"the one that is meant, or add it with .expand_dims('{title}')."
            )
    return ()


def _name_plain(name: str, value: Any, form: _Form, arrays: Arrays, dims: Dims) -> "DataArray":
    """Name a plain array's axes by numpy's rule, where its shape allows no other reading.

    An axis that only this array has is added to `dims`.
    """
    import xarray as xr

    shape, own, sizes = np.shape(value), form.axes_of(name), _sizes(arrays.values())
    leading: list[Any] = []
    trailing: list[Any] = []
    for axis in own:
        certain = not dims[axis] or len(shape) == len(dims[axis]) == 1
        if shape and certain and form.requires(name, axis):
            dims[axis] = dims[axis] or axis.names[:1]
            (leading if axis.first else trailing).extend(dims[axis])
            shape = shape[1:] if axis.first else shape[:-1]
    barred = [*leading, *trailing, *_flat(set(dims) - set(own), dims)]
    free = [dim for dim in sizes if dim not in barred]
    for axis in own:
        if axis.first and not dims[axis] and len(shape) > len(free):
            dims[axis], shape = axis.names[:1], shape[1:]
            leading.append(axis.names[0])
    readings = [
        list(chosen)
        for chosen in combinations(free, len(shape))
        if all(n in (1, sizes[dim]) for n, dim in zip(shape, chosen, strict=True))
    ]
    by_numpy = free[len(free) - len(shape) :]
    if by_numpy not in readings or (len(readings) > 1 and prod(shape) > 1):
        raise ValueError(
            f"{name} is a plain array of shape {np.shape(value)}, and it is not clear which of "
            f"the dimensions {sizes} it lies along. Give it as a DataArray."
        )
    values = value if hasattr(value, "chunks") else np.asarray(value)
    named = xr.DataArray(values, dims=[*leading, *by_numpy, *trailing])
    return named.squeeze([dim for dim, n in named.sizes.items() if n == 1 and dim in sizes])


def _aligned(arrays: Arrays) -> Arrays:
    """Put equal labels in one order, that of the first array to have them. Refuse unequal ones."""
    import xarray as xr

    firsts: dict[Any, str] = {}
    ordered = []
    for name, array in arrays.items():
        for dim in set(array.dims) & set(array.indexes):
            first = firsts.setdefault(dim, name)
            labels, wanted = array.indexes[dim], arrays[first].indexes[dim]
            if labels.equals(wanted):
                continue
            if not (labels.is_unique and wanted.is_unique and set(labels) == set(wanted)):
                raise ValueError(
                    f"{first} and {name} differ along '{dim}': {_some(wanted)} and "
                    f"{_some(labels)}. Give them the same labels, as with xarray.align."
                )
            array = array.isel({dim: labels.get_indexer(wanted)})
        ordered.append(array)
    return dict(zip(arrays, xr.align(*ordered, join="exact", copy=False), strict=True))


def _some(labels: Any) -> str:
    return f"{len(labels)} labels, {np.array2string(np.asarray(labels), threshold=6, precision=17)}"


def _along(name: str, own: Sequence[Axis], arrays: Arrays, dims: Dims) -> "DataArray":
    """Return an argument with all of its axes: last, in the equation's order, in one chunk."""
    array = arrays[name]
    for dim in _flat(set(dims) - set(own), dims):
        if dim in array.dims:
            raise ValueError(f"{name} cannot vary along '{dim}'. Select one value, or the mean.")
    for axis in own:
        for dim in dims[axis]:
            like = next(each for each in arrays.values() if dim in each.dims)
            if dim not in array.dims:
                array = array.drop_vars(dim, errors="ignore").expand_dims({dim: like.sizes[dim]})
            if axis.order != "any" and dim in like.indexes:
                array = _in_order(array.assign_coords({dim: like.indexes[dim]}), axis, dim)
    array = array.transpose(..., *_flat(own, dims))
    return array.chunk(dict.fromkeys(_flat(own, dims), -1)) if array.chunks else array


def _in_order(array: "DataArray", axis: Axis, dim: str) -> "DataArray":
    labels = array.indexes[dim]
    values = np.asarray(getattr(labels, "year", labels) if axis.order == "years" else labels)
    if values.dtype.kind in "OU" and all(str(value).isdecimal() for value in values):
        values = values.astype(int)
    if values.dtype.kind not in "iuf" or not len(values):
        return array
    steps = np.diff(np.sort(values))
    if axis.order == "years" and (steps != 1).any():
        raise ValueError(
            f"'{dim}' must hold each year once, without a gap, but has {_some(labels)}. "
            "For a year without fishing, give 0."
        )
    if axis.order == "counts":
        if (values % 1).any() or not (
            steps.all() and 0 <= min(values) <= max(values) <= _MOST_BINS
        ):
            raise ValueError(
                f"'{dim}' must count 0, 1, 2, ..., up to {_MOST_BINS:,} and each once at most, "
                f"but has {_some(labels)}."
            )
        counted = array.assign_coords({dim: values.astype(int)})
        return counted.reindex({dim: np.arange(int(max(values)) + 1)}, fill_value=0)
    return array.isel({dim: np.argsort(values, kind="stable")})


def _apply(
    equation: Callable[..., Any],
    form: _Form,
    fixed: dict[str, Any],
    arrays: Arrays,
    dims: Dims,
    single: Sequence[str],
    one_at_a_time: bool,
) -> list["DataArray"]:
    import xarray as xr

    gives, sizes = form.gives or (), _sizes(arrays.values())
    new = [axis for axes in gives for axis in axes if axis not in dims]
    made = {axis.names[0]: axis.labels(fixed | arrays) for axis in new if axis.labels}
    if clash := made.keys() & sizes.keys() - set(_flat(dims, dims)):
        raise ValueError(f"the result gets the dimension {clash}. Rename that of the arguments.")
    new_sizes = {dim: len(coords[dim]) for dim, coords in made.items()}
    every = dims | {axis: axis.names[:1] for axis in new}

    def layout(axes: Sequence[Axis], sizes: Mapping[Any, int]) -> Layout:
        return [(axis.first, tuple(sizes[dim] for dim in every[axis])) for axis in axes]

    inputs = {name: layout(form.axes_of(name), sizes) for name in arrays}
    outputs = [layout(axes, sizes | new_sizes) for axes in gives]
    results = xr.apply_ufunc(
        partial(_on_blocks, partial(equation, **fixed), inputs, single, outputs),
        *arrays.values(),
        input_core_dims=[_flat(form.axes_of(name), every) for name in arrays],
        output_core_dims=[_flat(axes, every) for axes in gives],
        exclude_dims=made.keys() & sizes.keys(),
        vectorize=one_at_a_time,
        dask="parallelized",
        output_dtypes=[form.dtype] * len(gives),
        dask_gufunc_kwargs={"output_sizes": new_sizes, "allow_rechunk": True},
        keep_attrs="override",  # for the coordinates' sake: one of them may hold the CRS
    )
    named = []
    for result, axes in zip(results if len(gives) > 1 else [results], gives, strict=True):
        for dim in made.keys() & set(result.dims):
            result = result.assign_coords({n: (dim, np.array(x)) for n, x in made[dim].items()})
        named.append(result.transpose(*_flat((a for a in axes if a.first), every), ...))
    return named


def _on_blocks(
    equation: Callable[..., Any],
    inputs: Mapping[str, Layout],
    single: Sequence[str],
    outputs: Sequence[Layout],
    *blocks: Any,
) -> Any:
    """Call an equation on plain arrays whose axes come last, as xarray puts them."""
    own = {
        name: np.shape(block)[: np.ndim(block) - len(_unfolded(layout))]
        for (name, layout), block in zip(inputs.items(), blocks, strict=True)
    }
    shape, arguments = np.broadcast_shapes(*own.values()), {}
    for (name, layout), block in zip(inputs.items(), blocks, strict=True):
        folded = tuple(prod(sizes) for _, sizes in layout)
        values = np.reshape(block, own[name] + folded)
        if name not in single:
            values = np.broadcast_to(values, shape + folded)
        values = np.moveaxis(np.asarray(values), *_moves(layout))
        arguments[name] = values.item() if name in single and not layout else values
    returned = equation(**arguments)
    results = tuple(
        np.moveaxis(np.asarray(values), *reversed(_moves(layout))).reshape(
            shape + _unfolded(layout)
        )
        for values, layout in zip(returned if outputs[1:] else [returned], outputs, strict=True)
    )
    return results if outputs[1:] else results[0]


def _unfolded(layout: Layout) -> tuple[int, ...]:
    return tuple(size for _, sizes in layout for size in sizes)


def _moves(layout: Layout) -> tuple[list[int], list[int]]:
    """Return where the axes that an equation has first are in a block, and where they go."""
    places = [place - len(layout) for place, (first, _) in enumerate(layout) if first]
    return places, list(range(len(places)))


def _as_given(result: "DataArray", arrays: Arrays, made: Sequence[str]) -> "DataArray":
    """Restore the arguments' order of labels and of dimensions. New dimensions stay in place."""
    given = [dim for dim in _sizes(arrays.values()) if dim in result.dims and dim not in made]
    for dim in given:
        wanted = next(array for array in arrays.values() if dim in array.dims).indexes.get(dim)
        if wanted is not None and not result.indexes[dim].equals(wanted):
            result = result.sel({dim: wanted})
    in_turn = iter(given)
    result = result.transpose(*(next(in_turn) if dim in given else dim for dim in result.dims))
    result.attrs = {}
    return result.rename(None)
