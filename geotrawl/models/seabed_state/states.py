"""The three states on parts: for one set of parameters, or for many draws at once."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.settings import for_gear
from geotrawl.cube.case import Case
from geotrawl.cube.cells import Cells, cells_at
from geotrawl.models.declaration import Drawn, Key
from geotrawl.models.depletion import pass_hazard
from geotrawl.models.overlap import Gears
from geotrawl.models.patches import Patches, Spread
from geotrawl.models.patchiness import Lasting, by_level, by_metier, keys_with_levels, over_gears
from geotrawl.models.regrowth import History, Pressure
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


@dataclass(frozen=True, eq=False)
class States:
    """Gives the `STATES` under each group of gears. Through time, the first year is the past."""

    parameters: Parameters
    lasting: Lasting
    depletion: Floats
    """By gear."""
    by_metier: Floats
    groups: Mapping[Key, list[int]]
    """The places of each folder's gears."""
    levels: Mapping[Key, Sequence[float]]

    def levels_of(self, folder: Key) -> list[float]:
        return sorted({level for name in STATES[:2] for level in self.levels[*folder, name]})

    def settled(
        self, folder: Key, communities: Communities, load: Floats, spread: Spread | None
    ) -> Floats:
        with_shares = [bool(self.levels[*folder, name]) for name in STATES[:2]]
        return communities.settled(load, spread, self.levels_of(folder), with_shares)

    def named(self, folder: Key, found: Floats) -> dict[Key, Floats]:
        """Name the two states, and their shares, among what a loop over the patches gave."""
        keys, levels = [(*folder, name) for name in STATES[:2]], self.levels_of(folder)
        named = (by_level(k, found[:, n], levels, self.levels[k]) for n, k in enumerate(keys))
        return dict(ChainMap(*named))

    def __call__(self, cells: Cells) -> dict[Key, Floats]:
        parameters, fields = self.parameters, cells.fields
        slope, intercept = fields["slope"], fields["intercept"]
        depletion = self.depletion[:, None] * cells.factor(self.by_metier)
        depletion = np.broadcast_to(depletion, cells.sar.shape)
        start, influx = (
            np.broadcast_to(fields[n], slope.shape) for n in ("start", "recolonisation")
        )
        maps = {
            key: np.full(cells.beta_all.shape, float(key in self.levels))
            for key in keys_with_levels(self.levels)
        }
        fleet = self.lasting.gears(cells if parameters.through_time else cells.steady)
        changed = (cells.sar + cells.steady.sar).any(axis=(0, 1)) | (start != 1)
        for some in in_blocks(np.flatnonzero(changed)):
            communities = Communities(slope[some], intercept[some], parameters.integration)
            tolerance = parameters.recovery_constant / median_longevity(
                slope[some], intercept[some]
            )
            passes = fleet[some]
            for folder, places in self.groups.items():
                own = (
                    depletion[..., some] * np.isin(np.arange(len(self.depletion)), places)[:, None]
                )
                pressure, levels = self._pressure(passes, own, tolerance), self.levels_of(folder)
                if parameters.through_time:
                    past = History(1.0, start[some, None], first_span_yr=parameters.spin_up)
                    rates = parameters.recovery_constant, start[some], past.first_span_yr
                    found = communities.through_time(pressure, *rates, influx[some], levels)
                    if cells.untrawled is not None:
                        past.within_reach(found[1:, ..., None], cells.untrawled[:, some], levels)
                else:
                    load = pressure.hazard[..., None] / parameters.recovery_constant
                    spread = pressure.patches.spread()
                    found = self.settled(folder, communities, load, spread)[..., 0]
                for key, values in self.named(folder, found).items():
                    maps[key][:, some] = values
                sar = cells.steady.sar[:, places][..., some].sum(axis=1)
                maps[*folder, STATES[2]][:, some] = communities.between_passes(sar[..., None])[
                    ..., 0
                ]
        for values in maps.values():
            values[..., _unassessed(parameters, slope + start + influx)] = np.nan
        return maps

    def _pressure(self, gears: Gears, depletion: Floats, tolerance: Floats) -> Pressure:
        if self.parameters.mechanism != "ices":
            share = np.minimum(depletion, _MOST_DEPLETION)
            return gears.pressure(share, tolerance, self.lasting.persistence)
        hazard = (gears.sar * _per_pass(self.parameters, depletion)).sum(axis=1)
        return Pressure(hazard, hazard, Patches.even(hazard.shape))


def on_cells(parameters: Parameters, case: Case, groups: Mapping[Key, list[int]]) -> States:
    keys = [(*folder, name) for folder in groups for name in STATES]
    # The L1 state is defined on a cell's mean.
    levels = {key: () if key[-1] == STATES[2] else case.levels(*key) for key in keys}
    depletion, ratios = depletions(parameters, case.gears), by_metier(parameters.depletion, case)
    return States(parameters, parameters.lasting(case), depletion, ratios, groups, levels)


def _unassessed(parameters: Parameters, slope: Floats) -> Flags:
    """Ground of unknown longevity has no state. FBIT gives it 1 for as long as it is unfished."""
    return np.isnan(slope) & (parameters.conventions != "fbit")


@dataclass(frozen=True, eq=False)
class ManyDraws:
    """The equilibrium under every draw of d, H and β. The draws share each cell's running sums.

    The first of its draws holds the central values. They shape the patches, and are not returned.
    """

    states: States
    longevity: Longevity
    depletion: Floats
    """(gear, 1, draw)."""
    by_metier: Floats
    recovery_constant: Floats
    beta: Floats

    def __call__(self, band: xr.Dataset, parts: NDArray[np.intp]) -> dict[Key, Floats]:
        parameters, cells = self.states.parameters, cells_at(band, parts).steady
        slope, intercept = self.longevity.slope[parts], self.longevity.intercept[parts]
        communities = Communities(slope, intercept, parameters.integration)
        per_pass, spread = (
            _per_pass(parameters, self.depletion * cells.factor(self.by_metier)),
            None,
        )
        if parameters.mechanism != "ices":
            tolerance = parameters.recovery_constant / median_longevity(slope, intercept)
            patches = partial(Gears.logistic_patches, hazard=per_pass[..., 0], recovery=tolerance)
            spread = self.states.lasting.spread(cells, self.beta[1:], patches)
        load = over_gears(cells.sar, (per_pass / self.recovery_constant)[..., 1:])
        found = self.states.settled((NAME,), communities, load, spread)
        found[..., _unassessed(parameters, slope), :] = np.nan
        return self.states.named((NAME,), found)


def many_draws(drawn: Drawn[Parameters], case: Case) -> ManyDraws | None:
    central, every = drawn.central, [drawn.central, *drawn.parameters]
    shapes = [
        (e.longevity, e.slope, e.intercept, e.north_sea, e.baltic, e.persistence) for e in every
    ]
    if central.through_time or any(shape != shapes[0] for shape in shapes):
        return None
    return ManyDraws(
        on_cells(central, case, {(NAME,): []}),
        read_longevity(central, case.region, case.inputs),
        np.stack([depletions(each, case.gears) for each in every], axis=-1)[:, None]
        * drawn.swept_factors(case),
        np.stack([by_metier(each.depletion, case) for each in every], axis=-1),
        np.array([each.recovery_constant for each in every]),
        np.append(0.0, drawn.beta),
    )
