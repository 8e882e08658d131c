"""From a case to the benthos model's lazy maps, by cell equations or by replaying the tows."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import xarray as xr

from geotrawl.core.arithmetic import Floats, ratio, swept
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.settings import for_gear
from geotrawl.cube.case import Case, Inputs
from geotrawl.cube.cells import Cells, map_cells, with_past_year
from geotrawl.cube.mapper import Band, map_bands
from geotrawl.cube.maps import from_map, to_map
from geotrawl.cube.schema import LAYER_DIMS, on_parts
from geotrawl.grid.region import Region
from geotrawl.models.benthos.parameters import STEPS_PER_YEAR, Parameters
from geotrawl.models.depletion import depletion_rate, pass_hazard
from geotrawl.models.overlap import Gears
from geotrawl.models.patchiness import gears_of
from geotrawl.models.regrowth import Pressure, follow

OUTPUTS = ("biomass", "mortality", "equilibrium")
_RATES = ("recovery", "start", "recolonisation")

# A Beta distribution is stood for by classes of pixels, which narrow towards both tails.
_CLASS_EDGES = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2
_MEAN_DEPLETIONS = np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2


def run_cells(
    parameters: Parameters, lasting: float, cells: Cells
) -> dict[tuple[str, str], Floats]:
    """Return each taxon's `OUTPUTS`. With a spin-up, the first year of `cells` is the past.

    The fields are (taxon, each of `_RATES`) and (taxon, "depletion", gear's number).
    """
    fleets = cache(lambda ratio: (gears_of(cells, ratio), gears_of(cells.steady, ratio)))
    seasons, maps = _seasons(parameters, cells), dict[tuple[str, str], Floats]()
    for name, taxon in parameters.taxa.items():
        means = [cells.fields[name, "depletion", gear] for gear in range(cells.sar.shape[1])]
        recovery, start, influx = rates = [cells.fields[name, rate] for rate in _RATES]
        gears, steady = fleets(taxon.mixing_ratio)
        total = np.zeros((len(OUTPUTS), *cells.beta_all.shape))
        for area, depletions in _depletion_classes(means, taxon.depletion_concentration):
            by_gear = np.stack(np.broadcast_arrays(*map(np.atleast_1d, depletions)))
            share = np.minimum(by_gear * cells.depletion_factor, 1) / taxon.mixing_ratio
            _refuse_endless_rate(name, share, cells)
            now = gears.pressure(share, recovery, lasting)
            biomass = follow(
                *_by_step(now, gears, share, seasons),
                now.patches,
                np.asarray(recovery)[..., None],
                start,
                parameters.spin_up_years or 1,
                influx,
            )
            in_time = steady.pressure(share, recovery, lasting) if cells.cycle else now
            mortality = gears.mortality(share, lasting) if lasting else -np.expm1(-now.removal)
            total += area * np.stack(
                [biomass[:, 0].T, mortality, in_time.equilibrium(recovery, influx)]
            )
        # Ground whose parameters are unknown is not assessed, whether it is fished or not.
        total += 0 * sum([*means, *rates])
        maps |= {(name, output): np.minimum(total[i], 1) for i, output in enumerate(OUTPUTS)}
    return maps


def _seasons(parameters: Parameters, cells: Cells) -> Floats | None:
    """Return each step's effort as a multiple of its year's, as (step, year, gear, cell)."""
    if cells.month_share is None:
        return None
    steps = STEPS_PER_YEAR[parameters.step]
    by_month = np.moveaxis(np.nan_to_num(cells.month_share, nan=1 / 12), 2, 0)
    return steps * by_month.reshape(steps, 12 // steps, *cells.sar.shape).sum(axis=1)


def _by_step(
    pressure: Pressure, gears: Gears, share: Floats, seasons: Floats | None
) -> tuple[Floats, Floats]:
    """Return the removal and the hazard as (year, step, cell)."""
    if seasons is None:
        return pressure.removal[:, None], pressure.hazard[:, None]
    removal, hazard = (
        np.stack([gears.total(swept(season, effect)) for season in seasons], axis=1)
        for effect in (depletion_rate(share, gears.beta), pass_hazard(share))
    )
    return removal * ratio(pressure.removal, removal.mean(axis=1), 1.0)[:, None], hazard


def _refuse_endless_rate(name: str, share: Floats, cells: Cells) -> None:
    if np.any(share == 1) and np.any((share == 1) & (cells.beta == -1) & (cells.sar > 0)):
        raise InputError(
            f"models.benthos.taxa.{name}.depletion: a depletion of 1 under uniform trawling "
            "(β = −1) has no finite rate. Lower the depletion, or raise β."
        )


def _depletion_classes(
    means: Sequence[float | Floats], concentration: float | None
) -> Iterator[tuple[float, Sequence[float | Floats]]]:
    """Yield a share of the pixels and their d for each gear. A pixel has one rank for all gears."""
    if concentration is None:
        yield 1.0, means
        return
    for area, by_mean in zip(np.diff(_CLASS_EDGES), _class_table(concentration), strict=True):
        yield area, [np.interp(mean, _MEAN_DEPLETIONS, by_mean) for mean in means]


@lru_cache(maxsize=16)
def _class_table(concentration: float) -> Floats:
    """Return the mean d in each class of a Beta distribution, as (class, its overall mean)."""
    from scipy.special import betainc, betaincinv

    mean = _MEAN_DEPLETIONS[1:-1]
    a, b = mean * concentration, (1 - mean) * concentration
    edges = _CLASS_EDGES[:, None]
    bounds = betaincinv(a, b, edges)
    # Where a bound rounds to 1, all that lies above it is at d = 1.
    below = np.where(bounds > 1 - 1e-9, mean - (1 - edges), mean * betainc(a + 1, b, bounds))
    inner = np.clip(np.diff(below, axis=0) / np.diff(edges, axis=0), 0, 1 - 1e-12)
    return np.pad(inner, ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))


Fields = dict[tuple[Any, ...], float | Floats]
Maps = dict[tuple[str, str], xr.DataArray]


def read_fields(parameters: Parameters, gears: Sequence[str], inputs: Inputs) -> Fields:
    """Return each taxon's numbers or values by part, keyed as `run_cells` wants them."""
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
    cube = with_past_year(case.cube) if parameters.spin_up_years else case.cube
    if parameters.step == "year":
        cube = cube.drop_vars("month_share", errors="ignore")
    outputs = [(name, output) for name in parameters.taxa for output in OUTPUTS]
    maps = map_cells(
        partial(run_cells, parameters, parameters.lasting(case)), cube, outputs, fields
    )
    first = 1 if parameters.spin_up_years else 0
    return {key: values[first:] for key, values in maps.items()}


def replayed_maps(parameters: Parameters, case: Case, fields: Fields) -> Maps:
    """Return biomass and mortality from the tows, pixel by pixel, and the hot-time equilibrium."""
    from geotrawl.coverage.replay import replay

    if case.tracks is None:
        raise InputError(
            'models.benthos.mechanism: "replay" needs tracks, from pings or tow positions, and '
            'this effort has none. Choose "hot-times" or "hot-spots".'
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
    for place, name in enumerate(taxa):
        maps[name, "biomass"] = _among_parts(biomass[place], maps[name, "biomass"], cube)
        spared = _among_parts(1 - mortality[place], 1 - maps[name, "mortality"], cube)
        maps[name, "mortality"] = 1 - spared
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
