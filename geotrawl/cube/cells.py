"""Map algebra: run a function of plain arrays over the cube, one band of latitude at a time."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, changed_columns
from geotrawl.cube.mapper import Band, map_bands
from geotrawl.cube.schema import MODELLED, PART, PAST, PATTERN, STEADY, on_parts, parts_of, span_of

Key = TypeVar("Key", bound=Hashable)

_READ = (*MODELLED, *(STEADY + name for name in MODELLED), "month_share")
_MOSTLY = 0.9


@dataclass(frozen=True)
class Cells:
    """The effort on some covered parts, as (year, gear, cell) unless stated.

    To a model, each part is a cell of its own.
    """

    sar: Floats
    beta: Floats
    """Zero where nothing was swept."""
    beta_all: Floats
    """(year, cell): the β of all gears' passes together."""
    depletion_factor: Floats
    """(year, gear, 1): a scenario's multiplier of the share that one pass removes."""
    month_share: Floats | None
    """(year, gear, month, cell), if the model asked for months."""
    fields: Mapping[Hashable, Any]
    """Each field, as a number or as (..., cell)."""
    pattern_sar: Floats | None = None
    """The effort at which β was found, if a measure has changed it."""
    cycle: "Cells | None" = None

    @property
    def steady(self) -> "Cells":
        """The effort that sets each year's long run: under a rotation, its mean over the cycle."""
        return self.cycle or self


def map_cells(
    function: Callable[[Cells], Mapping[Key, Floats]],
    cube: xr.Dataset,
    outputs: Sequence[Key],
    fields: Mapping[Any, float | Floats] | None = None,
) -> dict[Key, xr.DataArray]:
    """Return `function` over (year, part), lazy if the cube is, and NaN where not covered.

    The function returns (year, cell) for each output. Make it with `functools.partial` from a
    module-level function, so that a cluster can run it. `fields` are numbers, or arrays over all
    the region's parts as (..., part); the cube may be any band of it.
    """
    variables: dict[Any, xr.Variable] = {n: cube.variables[n] for n in _READ if n in cube}
    numbers, span, years = {}, span_of(cube), cube.sizes["year"]
    for key, value in (fields or {}).items():
        if np.ndim(value) == 0:
            numbers[key] = value
        else:
            dims = [f"axis_{axis}" for axis in range(np.ndim(value) - 1)]
            variables["field", key] = xr.Variable([*dims, PART], np.asarray(value)[..., span])
    factor = np.ones((years, cube.sizes["gear"]))
    if "depletion_factor" in cube:
        factor = cube["depletion_factor"].transpose("year", "gear").values
    run = partial(_run_band, function, tuple(outputs), numbers, factor[..., None])
    found: Mapping[Key, Any]
    if cube.variables["sar"].chunks:
        found = map_bands(run, cube, dict.fromkeys(outputs, (years,)), variables)
    else:
        found = run(Band({n: v.values for n, v in variables.items()}, parts_of(cube), span))
    like = on_parts(found[outputs[0]], cube)
    return {key: like.copy(deep=False, data=found[key]) for key in outputs}


def _run_band(
    function: Callable[[Cells], Mapping[Any, Floats]],
    outputs: tuple[Hashable, ...],
    numbers: Mapping[Hashable, Any],
    depletion_factor: Floats,
    band: Band,
) -> dict[Any, Floats]:
    """Return each output over (year, part)."""
    covered, size = band.parts.covered, (len(outputs), len(depletion_factor))
    if not covered.any():
        return dict(zip(outputs, np.full((*size, len(covered)), np.nan), strict=True))
    # A stretch of parts that are all alike, as unfished sea is, is worked out once.
    first = changed_columns(covered.astype(float))
    for values in band.variables.values():
        if first.mean() < _MOSTLY:
            first |= changed_columns(values)
    first |= first.mean() >= _MOSTLY
    chosen: Any = slice(None) if (first & covered).all() else np.flatnonzero(first & covered)
    known = {name: values[..., chosen] for name, values in band.variables.items()}

    def cells(prefix: str, cycle: Cells | None = None) -> Cells:
        return Cells(
            sar=known[prefix + "sar"],
            beta=np.nan_to_num(known[prefix + "beta"]),
            beta_all=np.nan_to_num(known[prefix + "beta_all"]),
            depletion_factor=depletion_factor,
            month_share=known.get("month_share"),
            fields={**numbers, **{n[1]: v for n, v in known.items() if isinstance(n, tuple)}},
            pattern_sar=known.get(prefix + PATTERN),
            cycle=cycle,
        )

    found = function(cells("", cells(STEADY) if STEADY + "sar" in known else None))
    starts = np.flatnonzero(first)
    result = np.full((*size, len(starts)), np.nan)
    for place, key in enumerate(outputs):
        result[place][:, slice(None) if covered.all() else covered[starts]] = found[key]
    if not first.all():
        result = np.repeat(result, np.diff(starts, append=len(first)), -1)
    return dict(zip(outputs, result, strict=True))


def with_past_year(cube: xr.Dataset) -> xr.Dataset:
    """Return what `map_cells` reads of a cube, with one more year in front.

    That year is for models that spin up. It has the baseline's first effort, even over its months,
    and no measure acts on it.
    """
    past: dict[str, Any] = {
        name: cube.get(PAST + name, cube[name].isel(year=0)).variable
        for name in ("sar", "beta", "beta_all")
    }
    past[PATTERN] = past["sar"]
    past |= {STEADY + name: past[name] for name in MODELLED}
    past |= {"month_share": 1 / 12, "depletion_factor": 1.0}
    longer = {}
    for name in past.keys() & cube.keys():
        record = cube[name].variable
        before = xr.zeros_like(record.isel(year=slice(1))) + past[name]
        longer[name] = xr.Variable.concat([before, record], "year")
    years = cube["year"].values
    return cube.drop_dims("year").assign(longer).assign_coords(year=[years[0] - 1, *years])
