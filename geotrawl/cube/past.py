"""The effort before the record starts, for models that spin up."""

from typing import Any

import xarray as xr

from geotrawl.cube.schema import MODELLED, PAST, PATTERN, STEADY


def with_past_year(cube: xr.Dataset) -> xr.Dataset:
    """Return what `map_cells` reads of a cube, with one more year in front.

    That year has the baseline's first effort, even over its months, and no measure acts on it.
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
