"""The three states on parts: for one set of parameters, or for many draws at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.settings import for_gear
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells
from geotrawl.cube.schema import span_of, steady_sar
from geotrawl.models.declaration import Key
from geotrawl.models.depletion import pass_hazard
from geotrawl.models.overlap import Gears
from geotrawl.models.patches import PATCH_AREA, Patches
from geotrawl.models.patchiness import gears_of
from geotrawl.models.regrowth import Pressure
from geotrawl.models.seabed_state.equations import Communities, in_blocks, median_longevity
from geotrawl.models.seabed_state.longevity import Longevity, read_longevity
from geotrawl.models.seabed_state.parameters import Parameters

NAME = "seabed_state"
STATES = ("state", "sensitive_state", "l1_state")

# At d = 1 the rates that use β are infinite; just below it they leave nothing either.
_MOST_DEPLETION = 1 - 1e-12


def depletions(parameters: Parameters, gears: Sequence[str]) -> Floats:
    return np.array([for_gear(parameters.depletion, gear) or 0.0 for gear in gears])


def _per_pass(parameters: Parameters, depletion: Floats) -> Floats:
    """Return the loss per unit of swept-area ratio that sets the equilibrium."""
    if parameters.mechanism == "ices":
        return np.minimum(depletion, 1.0)
    return pass_hazard(np.minimum(depletion, _MOST_DEPLETION))


def states(
    parameters: Parameters,
    lasting: float,
    gears: Sequence[str],
    groups: Mapping[Key, list[int]],
    cells: Cells,
) -> dict[Key, Floats]:
    """Return each of `STATES` under each group of gears, by (*folder, name).

    With a spin-up, the first year of `cells` is the past.
    """
    fields, effort = cells.fields, cells if parameters.through_time else cells.steady
    slope, intercept = fields["slope"], fields["intercept"]
    depletion = depletions(parameters, gears)[:, None] * cells.depletion_factor
    start, influx = (np.broadcast_to(fields[n], slope.shape) for n in ("start", "recolonisation"))
    maps = {folder: np.ones((len(STATES), *cells.beta_all.shape)) for folder in groups}
    fleet = gears_of(effort)
    changed = (cells.sar + cells.steady.sar).any(axis=(0, 1)) | (start != 1)
    for some in in_blocks(np.flatnonzero(changed)):
        communities = Communities(slope[some], intercept[some], parameters.integration)
        passes = fleet[some]
        tolerance = parameters.recovery_constant / median_longevity(slope[some], intercept[some])
        for folder, places in groups.items():
            own = depletion * np.isin(np.arange(len(gears)), places)[:, None]
            pressure = _pressure(parameters, passes, own, tolerance, lasting)
            if parameters.through_time:
                both = communities.through_time(
                    pressure,
                    parameters.recovery_constant,
                    start[some],
                    parameters.spin_up_years or 1,
                    influx[some],
                )
            else:
                both = _settled(communities, pressure, parameters.recovery_constant)
            sar = cells.steady.sar[:, places][..., some].sum(axis=1)
            maps[folder][..., some] = [*both, communities.between_passes(sar[..., None])[..., 0]]
    for values in maps.values():
        values[..., _unassessed(parameters, slope + start + influx)] = np.nan
    return {(*folder, name): maps[folder][i] for folder in maps for i, name in enumerate(STATES)}


def _unassessed(parameters: Parameters, slope: Floats) -> Flags:
    """Ground of unknown longevity has no state. FBIT gives it 1 for as long as it is unfished."""
    return np.isnan(slope) & (parameters.conventions != "fbit")


def _pressure(
    parameters: Parameters, gears: Gears, depletion: Floats, tolerance: Floats, lasting: float
) -> Pressure:
    if parameters.mechanism != "ices":
        return gears.pressure(np.minimum(depletion, _MOST_DEPLETION), tolerance, lasting)
    hazard = (gears.sar * _per_pass(parameters, depletion)).sum(axis=1)
    return Pressure(hazard, hazard, Patches.even(hazard.shape))


def _settled(communities: Communities, pressure: Pressure, recovery_constant: float) -> Floats:
    load = pressure.hazard[..., None] / recovery_constant
    if not pressure.patches.uneven.any():
        return communities.settled(load)[..., 0]
    by_patch = communities.settled(
        load * np.maximum(pressure.patches.rates(), np.finfo(float).tiny)
    )
    return np.where(pressure.hazard == 0, 1.0, by_patch @ PATCH_AREA)


@dataclass(frozen=True, eq=False)
class ManyDraws:
    """The equilibrium under every draw of d and H. The draws share each cell's running sums."""

    parameters: Parameters
    longevity: Longevity
    load_per_pass: Floats
    """(year, gear, draw)."""

    def __call__(self, band: xr.Dataset, parts: NDArray[np.intp]) -> dict[Key, Floats]:
        slope, intercept = self.longevity.slope[parts], self.longevity.intercept[parts]
        communities = Communities(slope, intercept, self.parameters.integration)
        sar = steady_sar(band).values[..., parts - span_of(band).start]
        both = communities.settled(sar.swapaxes(1, 2) @ self.load_per_pass)
        both[:, :, _unassessed(self.parameters, slope)] = np.nan
        return {(NAME, name): values for name, values in zip(STATES, both, strict=False)}


def many_draws(draws: Sequence[Parameters], case: Case) -> ManyDraws | None:
    first, gears = draws[0], case.gears
    curves = [(e.longevity, e.slope, e.intercept, e.north_sea, e.baltic) for e in draws]
    if first.through_time or first.lasting(case) or any(c != curves[0] for c in curves):
        return None
    factor = np.ones((len(case.years), len(gears)))
    if "depletion_factor" in case.cube:
        factor = case.cube["depletion_factor"].transpose("year", "gear").values
    depletion = np.stack([depletions(each, gears) for each in draws], axis=-1)
    recovery = np.array([each.recovery_constant for each in draws])
    load = _per_pass(first, factor[..., None] * depletion) / recovery
    return ManyDraws(first, read_longevity(first, case.region, case.inputs), load)
