"""A labelled call: the arguments are named and lined up, and the equation runs block by block."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geotrawl.core.labels import naming
from geotrawl.core.labels.axes import Axis, Form
from geotrawl.core.labels.naming import Arrays, Found

Layout: TypeAlias = list[tuple[bool, tuple[int, ...]]]
"""Each special axis of an array: whether the equation has it first, and its dimensions' sizes."""


def apply(equation: Callable[..., Any], form: Form, args: Any, kwargs: Any) -> Any:
    signature = inspect.signature(equation)
    arguments = signature.bind(*args, **kwargs)
    kinds = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    given = {
        name: xr.DataArray(value) if isinstance(value, xr.Variable) else value
        for name, value in arguments.arguments.items()
    }
    defaults = {name: parameter.default for name, parameter in signature.parameters.items()}
    try:
        return _apply(equation, form, given, kinds, defaults)
    except ValueError as error:
        error.add_note(f"Raised by {equation.__qualname__}.")
        raise


def _apply(
    equation: Callable[..., Any],
    form: Form,
    given: dict[str, Any],
    kinds: dict[str, Any],
    defaults: dict[str, Any],
) -> Any:
    bare = not any(isinstance(value, xr.DataArray) for value in given.values())
    if bare and (form.gives is None or len(form.over) > 1 or _pools(form)):
        return equation(**{name: _computed(value) for name, value in given.items()})
    if form.prepare and not bare:
        form.prepare(given)
    scalars = {name for name in given if kinds[name] in (float, int, str)}
    arrays, plain, fixed = {}, {}, {}
    for name, value in given.items():
        if value is None or not (name in scalars or kinds[name] in (ArrayLike, ArrayLike | None)):
            fixed[name] = _computed(value)
        elif isinstance(value, xr.DataArray):
            arrays[name] = value
        elif hasattr(value, "chunks") or np.ndim(value) or form.axes_of(name):
            plain[name] = value if hasattr(value, "chunks") else np.asarray(value)
        else:
            fixed[name] = value
    if not arrays and not plain:
        return equation(**fixed)
    if bare:
        arrays, found = naming.name_by_position(form, plain)
    else:
        found = naming.find_axes(form, arrays, plain)
        for name, value in plain.items():
            arrays[name] = naming.name_plain(form, name, value, arrays, found)
    arrays = naming.line_up(arrays)
    order = list(naming.sizes_of(arrays))
    indexes = {dim: index for array in arrays.values() for dim, index in array.indexes.items()}
    arrays = _with_axes(form, arrays, found, indexes)
    if form.gives is None:
        return _once(equation, form, arrays, found, fixed)
    single = [name in scalars or name in form.single for name in arrays]
    made = {
        axis: axis.labels(defaults | fixed | arrays)
        for axes in form.gives
        for axis in axes
        if axis.labels and axis not in found
    }
    results = _by_block(equation, form, arrays, found, fixed, single, made)
    if bare:
        order = sorted((dim for dim in order if dim.startswith("dim_")), reverse=True)
    finished = []
    for result, axes in zip(results, form.gives, strict=True):
        result = _finish(result, axes, found, made, order, indexes)
        finished.append(result.data if bare else result)
    return form.pack(finished) if len(finished) > 1 else finished[0]


def _pools(form: Form) -> bool:
    return any(axis.spans == "all" for axis in form.over)


def _computed(value: Any) -> Any:
    return np.asarray(value)[()] if hasattr(value, "__dask_graph__") else value


def _dims(axes: Sequence[Axis], found: Found) -> list[str]:
    return [dim for axis in axes for dim in found[axis]]


def _with_axes(form: Form, arrays: Arrays, found: Found, indexes: dict[Any, Any]) -> Arrays:
    """Give each argument all of its special axes, last, in order and in one chunk."""
    sizes, ready = naming.sizes_of(arrays), {}
    for name, array in arrays.items():
        own = form.axes_of(name)
        for axis, dim in ((axis, dim) for axis, dims in found.items() for dim in dims):
            if axis not in own:
                if dim in array.dims:
                    raise ValueError(
                        f"{name} cannot vary along '{dim}'. Select one value, or take the mean."
                    )
                continue
            if dim not in array.dims:
                array = array.drop_vars(dim, errors="ignore").expand_dims({dim: sizes[dim]})
            if dim in indexes:
                array = naming.in_order(array, axis, dim, indexes[dim])
        array = array.transpose(..., *_dims(own, found))
        ready[name] = array.chunk(dict.fromkeys(_dims(own, found), -1)) if array.chunks else array
    return ready


def _once(
    equation: Callable[..., Any], form: Form, arrays: Arrays, found: Found, fixed: dict[str, Any]
) -> Any:
    for name, array in arrays.items():
        if others := set(array.dims) - set(_dims(form.axes_of(name), found)):
            raise ValueError(f"{name} cannot vary along {others}. Select one value at a time.")
        fixed[name] = array.values if array.ndim else array.values[()]
    return equation(**fixed)


def _by_block(
    equation: Callable[..., Any],
    form: Form,
    arrays: Arrays,
    found: Found,
    fixed: dict[str, Any],
    single: list[bool],
    made: dict[Axis, Any],
) -> Sequence[xr.DataArray]:
    new = {axis.names[0]: len(next(iter(labels.values()))) for axis, labels in made.items()}
    sizes, gives = naming.sizes_of(arrays), form.gives or ()
    if clash := set(new) & set(sizes) - set(_dims(list(found), found)):
        raise ValueError(f"the result gets the dimension {clash}. Rename that of the arguments.")
    # A dimension that is made may share its name with one that is used up, as a site's does.
    every = found | {axis: (f"new {axis.names[0]}",) for axis in made}
    new = {f"new {dim}": size for dim, size in new.items()}

    def layout(axes: Sequence[Axis]) -> Layout:
        return [(axis.first, tuple((sizes | new)[dim] for dim in every[axis])) for axis in axes]

    inputs = [form.axes_of(name) for name in arrays]
    block = _Block(
        equation,
        fixed,
        list(zip(arrays, map(layout, inputs), single, strict=True)),
        [layout(axes) for axes in gives],
        form.dtype,
    )
    results = xr.apply_ufunc(
        block,
        *arrays.values(),
        input_core_dims=[_dims(axes, every) for axes in inputs],
        output_core_dims=[_dims(axes, every) for axes in gives],
        dask="parallelized",
        output_dtypes=[form.dtype] * len(gives),
        dask_gufunc_kwargs={"output_sizes": new, "allow_rechunk": True},
        keep_attrs="override",  # for the coordinates' sake: one of them may hold the CRS
    )
    return results if len(gives) > 1 else [results]


def _finish(
    result: xr.DataArray,
    axes: Sequence[Axis],
    found: Found,
    made: dict[Axis, Any],
    order: list[Any],
    indexes: dict[Any, Any],
) -> xr.DataArray:
    """Label the new axes, and restore the arguments' order of labels and of dimensions."""
    ends: dict[bool, list[str]] = {True: [], False: []}
    for axis in axes:
        if axis in made:
            dim, coords = axis.names[0], made[axis]
            result = result.drop_vars(list(coords), errors="ignore").rename({f"new {dim}": dim})
            result = result.assign_coords({name: (dim, np.array(coords[name])) for name in coords})
        for dim in found.get(axis, axis.names[:1]):
            if axis in made or dim not in order:
                ends[axis.first].append(dim)
            elif dim in indexes and not result.indexes[dim].equals(indexes[dim]):
                result = result.sel({dim: indexes[dim]})
    middle = [dim for dim in order if dim in result.dims and dim not in ends[True] + ends[False]]
    result = result.transpose(*ends[True], *middle, *ends[False]).rename(None)
    result.attrs = {}
    return result


@dataclass(frozen=True)
class _Block:
    """Calls an equation on plain arrays whose special dimensions come last, as xarray puts them."""

    equation: Callable[..., Any]
    fixed: dict[str, Any]
    inputs: list[tuple[str, Layout, bool]]
    """Each array's parameter, its layout, and whether it must be passed one value at a time."""
    outputs: list[Layout]
    dtype: Any

    def __call__(self, *blocks: Any) -> Any:
        own = [
            np.shape(block)[: np.ndim(block) - len(_unfolded(layout))]
            for block, (_, layout, _) in zip(blocks, self.inputs, strict=True)
        ]
        shape = np.broadcast_shapes(*own)
        singles = (each for each, (*_, single) in zip(own, self.inputs, strict=True) if single)
        steps = np.broadcast_shapes((1,) * len(shape), *singles)
        folded = [
            np.broadcast_to(np.reshape(block, each + _folded(layout)), shape + _folded(layout))
            for block, each, (_, layout, _) in zip(blocks, own, self.inputs, strict=True)
        ]
        results = [np.empty(shape + _folded(layout), self.dtype) for layout in self.outputs]
        for step in np.ndindex(steps) if prod(shape) else ():
            where = tuple(i if n > 1 else slice(None) for i, n in zip(step, steps, strict=True))
            arguments = {}
            for values, (name, layout, single) in zip(folded, self.inputs, strict=True):
                part = np.moveaxis(values[(*(step if single else where), ...)], *_moves(layout))
                arguments[name] = part.item() if single and not layout else part
            returned = self.equation(**self.fixed, **arguments)
            each = returned if len(results) > 1 else [returned]
            for result, values, layout in zip(results, each, self.outputs, strict=True):
                result[where] = np.moveaxis(np.asarray(values), *reversed(_moves(layout)))
        unfolded = tuple(
            result.reshape(shape + _unfolded(layout))
            for result, layout in zip(results, self.outputs, strict=True)
        )
        return unfolded if len(unfolded) > 1 else unfolded[0]


def _folded(layout: Layout) -> tuple[int, ...]:
    return tuple(prod(sizes) for _, sizes in layout)


def _unfolded(layout: Layout) -> tuple[int, ...]:
    return tuple(size for _, sizes in layout for size in sizes)


def _moves(layout: Layout) -> tuple[list[int], list[int]]:
    """Return where the axes that an equation has first are in a block, and where they go."""
    places = [place - len(layout) for place, (first, _) in enumerate(layout) if first]
    return places, list(range(len(places)))
