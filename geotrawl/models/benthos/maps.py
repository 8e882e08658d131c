"""From a case to the benthos model's lazy maps, by cell equations or by replaying the tows."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, swept
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import for_gear
from geotrawl.cube.case import Case, Inputs
from geotrawl.cube.cells import Cells, map_cells
from geotrawl.cube.mapper import Band, map_bands
from geotrawl.cube.maps import from_map, to_map
from geotrawl.cube.schema import LAYER_DIMS, on_parts
from geotrawl.grid.region import Region
from geotrawl.models.benthos.cells import NAME, OUTPUTS, Benthos
from geotrawl.models.benthos.parameters import Parameters
from geotrawl.models.declaration import Key
from geotrawl.models.depletion import pass_hazard
from geotrawl.models.patchiness import by_metier, keys_with_levels

Fields = dict[tuple[Any, ...], float | Floats]
Maps = dict[Key, xr.DataArray]


def read_fields(parameters: Parameters, gears: Sequence[str], inputs: Inputs) -> Fields:
    """Return each taxon's numbers or values by part, keyed as `Benthos` wants them."""
    wanted: dict[tuple[Any, ...], tuple[Any, str, float | None]] = {}
    for name, taxon in parameters.taxa.items():
        wanted[name, "recovery"] = taxon.recovery, "recovery", None
        influx = parameters.recolonisation if taxon.recolonisation is None else taxon.recolonisation
        wanted[name, "recolonisation"] = influx, "recolonisation", None
        wanted[name, "start"] = taxon.start, "start", 1
        if taxon.capacity_t_km2 is not None:
            wanted[name, "capacity"] = taxon.capacity_t_km2, "capacity_t_km2", None
        for place, gear in enumerate(gears):
            key = f"depletion.{gear}" if isinstance(taxon.depletion, Mapping) else "depletion"
            # `check` lets only gears that sweep nothing go without a value.
            wanted[name, "depletion", place] = for_gear(taxon.depletion, gear) or 0.0, key, 1
    problems, fields = Problems(), {}
    for field, (value, key, most) in wanted.items():
        with problems.gather():
            fields[field] = inputs.field(value, f"models.benthos.taxa.{field[0]}.{key}", (0, most))
    problems.raise_any()
    return fields


def cell_maps(parameters: Parameters, case: Case, fields: Fields) -> Maps:
    """Return each taxon's `OUTPUTS` from the cell equations."""
    if parameters.step != "year" and "month_share" not in case.cube:
        raise InputError(
            f'models.benthos.step: "{parameters.step}" needs effort by month, and there is none. '
            'Use step = "year".'
        )
    cube, model = case.cube, on_cells(parameters, case)
    if parameters.step == "year":
        cube = cube.drop_vars("month_share", errors="ignore")
    return map_cells(model, cube, keys_with_levels(model.levels), fields, with_past=True)


def on_cells(parameters: Parameters, case: Case) -> Benthos:
    keys = [(NAME, name, output) for name in parameters.taxa for output in OUTPUTS]
    return Benthos(
        parameters,
        parameters.lasting(case),
        {name: by_metier(taxon.depletion, case) for name, taxon in parameters.taxa.items()},
        {key: () if key[-1] == "mortality" else case.levels(*key) for key in keys},
    )


def replayed_maps(parameters: Parameters, case: Case, fields: Fields) -> Maps:
    """Return biomass and mortality from the tows, pixel by pixel, and the hot-time equilibrium."""
    from geotrawl.coverage.replay import replay

    if case.tracks is None:
        raise InputError(
            'models.benthos.mechanism: "replay" needs tracks, from pings or tow positions, and '
            'this effort has none. Choose "auto".'
        )
    cube, taxa, gears = case.cube, list(parameters.taxa), range(len(case.gears))
    trackless = cube[["beta", "beta_all", *({"depletion_factor"} & set(cube))]]
    trackless["sar"] = trackless_sar(cube)
    background = map_cells(partial(_hazards, taxa), trackless, taxa, fields)
    region = case.region
    depletion = _stack([fields[name, "depletion", gear] for name in taxa for gear in gears], region)
    factor = cube.get("depletion_factor")
    replayed = replay(
        case.tracks,
        region,
        depletion.reshape(len(taxa), len(gears), *depletion.shape[1:]),
        _stack([fields[name, "recovery"] for name in taxa], region),
        _stack([fields[name, "start"] for name in taxa], region),
        None if factor is None else factor.transpose("year", "gear").values,
        np.stack([to_map(background[name], region).data for name in taxa]),
    )
    biomass, mortality = (from_map(each, region.parts, region.grid) for each in replayed)
    maps = cell_maps(parameters, case, fields)
    # Replay keeps no pixel, so the shares of a cell in poor state are those of its lasting patches.
    mixed = parameters.model_copy(update={"mechanism": "auto", "spin_up_years": 0})
    of_patches = cell_maps(mixed, case, fields)
    for place, name in enumerate(taxa):
        left, lost = (NAME, name, "biomass"), (NAME, name, "mortality")
        maps |= {key: of_patches[key] for key in keys_with_levels({left: case.levels(*left)})[1:]}
        maps[left] = _among_parts(biomass[place], maps[left], cube)
        maps[lost] = 1 - _among_parts(1 - mortality[place], 1 - maps[lost], cube)
    return maps


def _among_parts(by_cell: Any, guide: xr.DataArray, cube: xr.Dataset) -> xr.DataArray:
    """Share out what replay leaves in each cell, in the pattern that the cell equations give."""
    variables = {"by_cell": xr.Variable(LAYER_DIMS, by_cell), "guide": guide.variable}
    return on_parts(map_bands(_apportion, cube, {"left": guide.shape[:1]}, variables)["left"], cube)


def _apportion(band: Band) -> dict[str, Floats]:
    left = band["by_cell"] + 0 * band["guide"]
    known = np.flatnonzero(~np.isnan(left).any(axis=0))
    if len(shared := known[band.parts[known].share < 1]):
        parts = band.parts[shared]
        left[:, shared] = parts.apportion(left[:, shared[parts.starts]], band["guide"][:, shared])
    return {"left": left}


def trackless_sar(cube: xr.Dataset) -> xr.DataArray:
    """Return the part of the swept-area ratio that no tracks account for."""
    return cube["sar"] * (1 - cube["beta_measured"].fillna(1)).clip(0)


def _hazards(taxa: Sequence[str], cells: Cells) -> dict[str, Floats]:
    hazards = {name: np.zeros_like(cells.beta_all) for name in taxa}
    for name, hazard in hazards.items():
        for gear in range(cells.sar.shape[1]):
            share = cells.fields[name, "depletion", gear] * cells.depletion_factor[:, gear]
            hazard += swept(cells.sar[:, gear], pass_hazard(np.minimum(share, 1)))
    return hazards


def _stack(fields: Sequence[float | Floats], region: Region) -> Floats:
    """Stack fields as (field, lat, lon); the last two are 1 long if all are numbers."""
    maps = [
        region.parts.to_map(f, region.grid) if np.ndim(f) else np.full((1, 1), f) for f in fields
    ]
    return np.stack(np.broadcast_arrays(*maps))
