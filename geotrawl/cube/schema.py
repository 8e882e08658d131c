"""The effort cube: the one value that every source makes and every model reads.

Over (year, gear, part), with each part's `cell`, `km2` and `covered` as coordinates, and NaN
where the effort data do not cover it:

    hours            0 where unfished; NaN where a source gives swept area but no hours
    sar              swept area ÷ the part's area
    subsurface_sar
    beta             NaN where sar is 0
    untrawled        1 where sar is 0
    beta_measured    the share of sar whose β was counted from tracks; NaN where sar is 0
    beta_lines       the cell's β before it was corrected for sparse pings; only if any was
    landings_kg, value_eur, ping_interval_min, vessels      only where a source gives them

Only if the effort of some year, gear and covered part is not known:

    observed         1 where the whole year's effort is known, 0.5 where only that of some dates
                     is, and 0 where none is. The amounts are what was recorded, and else 0

Clumping that is known to last, if there is any. Each is a share of β, and NaN where sar is 0:

    beta_typical     from the typical law, within the cells of a source that has no tracks
    beta_between     from the differences between the cells of a source that is finer than the grid
    beta_refuge_all  with no gear: from ground that has no effort at all, as `untrawled_all` shows

Only if a gear holds several métiers, which the attribute `metiers` lists:

    metier_1, metier_2, ...     the share of sar in each of them but the first

The quantities that do not add up over gears also stand as `<name>_all`, over (year, part).

`beta` and `untrawled` are those within the part. If any cell is divided, each part also carries
its whole cell's, as `cell_beta` and so on, which the maps show.

Only when a model asks for it:

    month_share      (year, gear, month, part): each month's share of the year's sar

Only in scenarios:

    depletion_factor (year, gear): multiplies the share that one pass removes, up to 1
    mesh_mm          (year, gear): NaN leaves the model's own mesh

Only in scenarios, and for the models alone:

    past_<name>      with no year: `OF_THE_PAST` in the baseline's first year, for spin-up
    pattern_sar      the effort at which β was found: lasting patches keep the μ/β they had there
    steady_<name>    under a rotation, `MODELLED` over a whole cycle at each year's effort
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.quantities import EFFORT_QUANTITIES
from geotrawl.core.sizes import SIZES
from geotrawl.grid.lattice import Grid
from geotrawl.grid.parts import Parts
from geotrawl.grid.region import Region

PART = "part"
DIMS = ("year", "gear", PART)
LAYER_DIMS = ("year", PART)
ALL, OF_CELL = "_all", "cell_"
PASSES = ("beta", "untrawled", "beta" + ALL, "untrawled" + ALL)
"""The variables that a divided cell has apart from its parts."""
CATCH = ("landings_kg", "value_eur")
PAST, STEADY, PATTERN = "past_", "steady_", "pattern_sar"
FOR_MODELS = (PAST, STEADY, PATTERN)
"""How the names of the variables start that users are not shown."""
MODELLED = ("sar", "beta", "beta" + ALL, PATTERN)
"""What the models of the seabed read."""
OF_THE_PAST = ("sar", "beta", "beta" + ALL, "untrawled" + ALL, "beta_measured" + ALL)
TYPICAL, BETWEEN, REFUGE = "beta_typical", "beta_between", "beta_refuge" + ALL
METIER = "metier_"
OBSERVED, WHOLLY, PARTLY = "observed", 1.0, 0.5
HAS_TYPICAL = "has_typical_beta"
"""The attribute that is 1 if any β is the typical one."""
BY_GEAR = {
    "width_m": ("mean gear width", "m"),
    "speed_kn": ("mean towing speed", "knot"),
    "assumed_width_m": ("gear width, where assumed", "m"),
    "assumed_speed_kn": ("towing speed, where assumed", "knot"),
    "typical_scale": ("typical beta at a swept-area ratio of 1", "1"),
    "beta_error": ("standard error of the log of 1 + measured beta", "1"),
    "swept_error": ("standard error of the log of the swept area", "1"),
}
"""The coordinates that describe each gear, with their titles and units. NaN is not known."""


@dataclass(frozen=True)
class Variable:
    """How one of the cube's variables behaves."""

    unfished: float = 0.0
    """Its value where there is no effort."""
    averaging: Literal["mean", "by swept area", "untrawled", "highest", "lowest"] = "mean"
    """How years are averaged into a typical one."""
    pooling: Literal["sum", "by area", "by swept area", "same", "lowest"] = "by area"
    """How a cell's parts make its value on a map. With "same", each holds the cell's own."""
    axes: tuple[str, ...] = ("year", "gear")
    """Its dimensions, before those of place."""


VARIABLES = {
    **dict.fromkeys(("hours", *CATCH), Variable(pooling="sum")),
    "sar": Variable(),
    "subsurface_sar": Variable(),
    "beta": Variable(np.nan, "by swept area", "by swept area"),
    "beta_measured": Variable(np.nan, "by swept area", "by swept area"),
    **dict.fromkeys(
        (TYPICAL, BETWEEN, REFUGE.removesuffix(ALL), METIER),
        Variable(np.nan, "by swept area", "by swept area"),
    ),
    "beta_lines": Variable(np.nan, "by swept area", "same"),
    "ping_interval_min": Variable(np.nan, "by swept area", "same"),
    "untrawled": Variable(1.0, "untrawled"),
    OBSERVED: Variable(WHOLLY, "lowest", "lowest"),
    # No fewer than the highest count fished there over the years.
    "vessels": Variable(0.0, "highest", "same"),
    "month_share": Variable(1 / 12, "by swept area", "by swept area", ("year", "gear", "month")),
}

_CF_UNITS = {
    "share": "1",
    "dimensionless": "1",
    "per year": "year-1",
    "h": "hour",
    "min": "minute",
}


def variable_of(name: str) -> Variable:
    variable = VARIABLES[name.removeprefix(OF_CELL).removesuffix(ALL).rstrip("0123456789")]
    return replace(variable, pooling="same") if name.startswith(OF_CELL) else variable


def unfished_value(name: str) -> float:
    return variable_of(name).unfished


def dims_of(name: str) -> tuple[str, ...]:
    axes = variable_of(name).axes
    return (*(axis for axis in axes if axis != "gear" or not name.endswith(ALL)), PART)


def row_bands(grid: Grid, years: int, gears: int) -> list[range]:
    """Return the rows of each chunk. A chunk holds every year and gear of a band of latitude."""
    step = max(1, SIZES.values_per_band // (years * gears * grid.columns))
    return [range(row, min(row + step, grid.rows)) for row in range(0, grid.rows, step)]


def part_chunks(parts: Parts, grid: Grid, bands: Iterable[range]) -> tuple[int, ...]:
    """Return the number of parts in each band that has any."""
    spans = (parts.of_rows(rows, grid) for rows in bands)
    return tuple(int(span.stop - span.start) for span in spans if span.stop > span.start)


def describe(name: str) -> dict[str, str]:
    """Return the CF attributes of a cube variable."""
    attributes = {"grid_mapping": "crs", "long_name": name.replace("_", " ")}
    for quantity in EFFORT_QUANTITIES:
        if name in (quantity.name, quantity.name + ALL):
            attributes |= {
                "long_name": quantity.title + (", all gears" if name.endswith(ALL) else ""),
                "units": _CF_UNITS.get(quantity.unit, quantity.unit),
                "comment": quantity.description,
            }
    return attributes


def make_cube(
    region: Region,
    years: Sequence[int],
    gears: Sequence[str],
    variables: Mapping[str, Any],
    **by_gear: Sequence[float],
) -> xr.Dataset:
    """Label numpy or dask arrays over the region's parts as a lazy cube.

    `years` are consecutive, and `by_gear` has any of `BY_GEAR`. The assumed width and speed are
    the defaults on which all of a gear's swept area rests.
    """
    grid, parts = region.grid, region.parts
    chunks = part_chunks(parts, grid, row_bands(grid, len(years), len(gears)))
    covered = None if parts.covered.all() else da.from_array(parts.covered, chunks=(chunks,))
    data = {}
    for name, values in variables.items():
        lazy = da.asarray(values).rechunk((-1,) * (values.ndim - 1) + (chunks,))
        data[name] = (dims_of(name), lazy if covered is None else da.where(covered, lazy, np.nan))

    unknown = np.full(len(gears), np.nan)
    described = {
        name: ("gear", np.array(by_gear.get(name, unknown), float), {"long_name": t, "units": u})
        for name, (t, u) in BY_GEAR.items()
    }
    coords = {
        "year": ("year", np.asarray(years, dtype=np.int32), {"long_name": "calendar year"}),
        "gear": ("gear", np.asarray(gears, dtype=object), {"long_name": "gear"}),
        **part_coords(parts),
        **described,
    }
    return xr.Dataset(data, coords)


def part_coords(parts: Parts) -> dict[str, Any]:
    """Return the coordinates that label a region's parts."""
    own = {"cell": parts.cell, "km2": parts.km2, "covered": parts.covered}
    return {PART: pd.RangeIndex(len(parts))} | {name: (PART, v) for name, v in own.items()}


def parts_of(cube: xr.Dataset | xr.DataArray) -> Parts:
    return Parts(*(cube.coords.variables[name].values for name in ("cell", "km2", "covered")))


def span_of(cube: xr.Dataset | xr.DataArray) -> slice:
    """Return which of the region's parts a cube, or a band cut from it, holds."""
    numbers = cube.get_index(PART)
    return slice(int(numbers[0]), int(numbers[-1]) + 1)


def on_parts(values: Any, cube: xr.Dataset) -> xr.DataArray:
    """Label an array over (year, part), or over (part), as a layer's values."""
    dims = LAYER_DIMS[-values.ndim :]
    return xr.DataArray(values, {dim: cube.get_index(dim) for dim in dims}, dims)


def all_gears(cube: xr.Dataset, name: str) -> xr.DataArray:
    """Return a variable without its gears. A sum is NaN if any gear's share is unknown."""
    if name + ALL in cube:
        return cube[name + ALL]
    return cube[name].sum("gear", skipna=False)


def of_cell(cube: xr.Dataset, name: str) -> xr.DataArray:
    """Return one of `PASSES` as the maps show it, on each part."""
    return cube[OF_CELL + name if OF_CELL + name in cube else name]


def with_metiers(cube: xr.Dataset, fleet: Mapping[str, Iterable[tuple[str, ...]]]) -> xr.Dataset:
    """Name each gear's métiers, in the order of the `METIER` variables."""
    return cube.assign_attrs(metiers=json.dumps({gear: list(own) for gear, own in fleet.items()}))


def metiers_of(cube: xr.Dataset) -> dict[str, list[tuple[str, ...]]]:
    named = json.loads(cube.attrs.get("metiers", "{}"))
    return {gear: [tuple(names) for names in own] for gear, own in named.items()}


def is_known(observed: Floats) -> Flags:
    """Turn `OBSERVED` into whether the whole effort of all gears is known, as (year, part)."""
    return np.asarray(observed.min(axis=1) == WHOLLY)


def left_by_measures(variables: Iterable[Any]) -> list[str]:
    """Return the names of those that say how the effort lies, and that no measure changes."""
    names = map(str, variables)
    return [n for n in names if n in (TYPICAL, BETWEEN, REFUGE, OBSERVED) or n.startswith(METIER)]


def steady_sar(cube: xr.Dataset) -> xr.Variable:
    """Return the swept-area ratio that sets each year's long run."""
    return cube.variables[STEADY + "sar" if STEADY + "sar" in cube else "sar"]
