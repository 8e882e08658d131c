"""The effort before the record starts, for models that spin up."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from geotrawl.cube.schema import MODELLED, OF_THE_PAST, PAST, PATTERN, STEADY, left_by_measures


def past_of(variables: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the year before the first, of arrays whose first axis is the year."""
    past = {
        name: variables[PAST + name] if PAST + name in variables else variables[name][0]
        for name in (*OF_THE_PAST, *left_by_measures(variables))
        if name in variables
    }
    past[PATTERN] = past["sar"]
    past |= {STEADY + name: past[name] for name in MODELLED}
    return {name: values for name, values in past.items() if name in variables}


def with_past_year(cube: xr.Dataset) -> xr.Dataset:
    """Return what `map_cells` reads of a cube, with one more year in front.

    That year has the baseline's first effort, even over its months, and no measure acts on it.
    """
    past = past_of(cube.variables) | {"month_share": 1 / 12, "depletion_factor": 1.0}
    longer = {}
    for name in past.keys() & cube.keys():
        record = cube[name].variable
        before = xr.zeros_like(record.isel(year=slice(1))) + past[name]
        longer[name] = xr.Variable.concat([before, record], "year")
    years = cube["year"].values
    return cube.drop_dims("year").assign(longer).assign_coords(year=[years[0] - 1, *years])
