"""The three states on parts: for one set of parameters, or for many draws at once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.arithmetic import Flags, Floats, ratio
from geotrawl.case import Case
from geotrawl.cube.cells import Cells
from geotrawl.cube.schema import span_of
from geotrawl.models.declaration import Key
from geotrawl.models.depletion import depletion_rate, pass_hazard
from geotrawl.models.patchiness import PATCH_AREA, patch_rates, unevenness_of
from geotrawl.models.seabed_state.equations import Communities, in_blocks
from geotrawl.models.seabed_state.longevity import Longevity, read_longevity
from geotrawl.models.seabed_state.metiers import depletion_of
from geotrawl.models.seabed_state.parameters import Parameters

NAME = "seabed_state"
STATES = ("state", "sensitive_state", "l1_state")

# At d = 1 the rates that use β are infinite; just below it they leave nothing either.
_MOST_DEPLETION = 1 - 1e-12


def depletions(parameters: Parameters, gears: Sequence[str]) -> Floats:
    return np.array([depletion_of(parameters, gear) or 0.0 for gear in gears])


def _per_pass(parameters: Parameters, depletion: Floats) -> Floats:
    """Return the loss per unit of swept-area ratio that sets the equilibrium."""
    if parameters.mechanism == "ices":
        return np.minimum(depletion, 1.0)
    return pass_hazard(np.minimum(depletion, _MOST_DEPLETION))


def states(
    parameters: Parameters, gears: Sequence[str], groups: Mapping[Key, list[int]], cells: Cells
) -> dict[Key, Floats]:
    """Return each of `STATES` under each group of gears, by (*folder, name)."""
    slope, intercept = cells.fields["slope"], cells.fields["intercept"]
    depletion = depletions(parameters, gears)[:, None] * cells.depletion_factor
    maps = {folder: np.ones((len(STATES), *cells.beta_all.shape)) for folder in groups}
    for some in in_blocks(np.flatnonzero(cells.sar.any(axis=(0, 1)))):
        communities = Communities(slope[some], intercept[some], parameters.integration)
        sar, beta = cells.sar[..., some], cells.beta[..., some]
        for folder, places in groups.items():
            effort = replace(cells, sar=sar[:, places], beta=beta[:, places])
            beta_all = cells.beta_all[:, some] if folder == (NAME,) else _mixed_beta(effort)
            effort = replace(effort, beta_all=beta_all)
            both = _benthic_states(parameters, communities, effort, depletion[:, places])
            l1 = communities.between_passes(effort.sar.sum(axis=1)[..., None])[..., 0]
            maps[folder][..., some] = [*both, l1]
    for values in maps.values():
        values[..., _unassessed(parameters, slope)] = np.nan
    return {(*folder, name): maps[folder][i] for folder in maps for i, name in enumerate(STATES)}


def _unassessed(parameters: Parameters, slope: Floats) -> Flags:
    """Ground of unknown longevity has no state. FBIT gives it 1 for as long as it is unfished."""
    return np.isnan(slope) & (parameters.conventions != "fbit")


def _mixed_beta(effort: Cells) -> Floats:
    """Return the β of a métier's gears together, were they to overlap at random."""
    return ratio((effort.sar * effort.beta).sum(axis=1), effort.sar.sum(axis=1), 0.0)


def _benthic_states(
    parameters: Parameters, communities: Communities, effort: Cells, depletion: Floats
) -> Floats:
    per_pass = _per_pass(parameters, depletion)
    hazard = (effort.sar * per_pass).sum(axis=1)
    if parameters.through_time:
        removal, pace = hazard, np.ones_like(hazard)
        if parameters.mechanism == "hot-times":
            rate = depletion_rate(np.minimum(depletion, _MOST_DEPLETION), effort.beta)
            removal = (effort.sar * rate).sum(axis=1)
            for year in range(len(pace)):
                pace[year] = ratio(removal[year], hazard[year], pace[max(year - 1, 0)])
        return communities.through_time(removal, parameters.recovery_constant * pace)
    load = hazard[..., None] / parameters.recovery_constant
    if parameters.mechanism != "hot-spots":
        return communities.settled(load)[..., 0]
    rates = patch_rates(unevenness_of(effort, list(per_pass.swapaxes(0, 1))))
    by_patch = communities.settled(load * np.maximum(rates, np.finfo(float).tiny))
    return np.where(hazard == 0, 1.0, (by_patch * PATCH_AREA).sum(axis=-1))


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
        sar = band.variables["sar"].values[..., parts - span_of(band).start]
        both = communities.settled(sar.swapaxes(1, 2) @ self.load_per_pass)
        both[:, :, _unassessed(self.parameters, slope)] = np.nan
        return {(NAME, name): values for name, values in zip(STATES, both, strict=False)}


def many_draws(draws: Sequence[Parameters], case: Case) -> ManyDraws | None:
    first, gears = draws[0], case.gears
    curves = [(each.longevity, each.slope, each.intercept) for each in draws]
    if first.through_time or first.mechanism == "hot-spots" or any(c != curves[0] for c in curves):
        return None
    factor = np.ones((len(case.years), len(gears)))
    if "depletion_factor" in case.cube:
        factor = case.cube["depletion_factor"].transpose("year", "gear").values
    depletion = np.stack([depletions(each, gears) for each in draws], axis=-1)
    recovery = np.array([each.recovery_constant for each in draws])
    load = _per_pass(first, factor[..., None] * depletion) / recovery
    return ManyDraws(first, read_longevity(first, case.region, case.inputs), load)
