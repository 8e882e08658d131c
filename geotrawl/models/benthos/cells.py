"""The benthos model on some cells: every gear, taxon and option together."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio, swept
from geotrawl.core.errors import InputError
from geotrawl.cube.cells import Cells
from geotrawl.models.benthos.parameters import STEPS_PER_YEAR, Parameters
from geotrawl.models.declaration import Key
from geotrawl.models.depletion import depletion_rate, pass_hazard
from geotrawl.models.overlap import Gears
from geotrawl.models.patchiness import Lasting, by_level
from geotrawl.models.regrowth import History, Pressure

NAME = "benthos"
OUTPUTS = ("biomass", "mortality", "equilibrium")
RATES = ("recovery", "start", "recolonisation")

# A Beta distribution is stood for by classes of pixels, which narrow towards both tails.
_CLASS_EDGES = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2
_MEAN_DEPLETIONS = np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2


@dataclass(frozen=True, eq=False)
class Benthos:
    """Gives each taxon's `OUTPUTS` on cells whose first year is the past.

    Their fields are (taxon, each of `RATES`) and (taxon, "depletion", gear's number).
    """

    parameters: Parameters
    lasting: Lasting
    by_metier: Mapping[str, Floats]
    """By taxon."""
    levels: Mapping[Key, Sequence[float]]

    def __call__(self, cells: Cells) -> dict[Key, Floats]:
        seasons, maps = _seasons(self.parameters, cells), dict[Key, Floats]()
        fleets = cache(partial(self._fleets, cells))
        for name, taxon in self.parameters.taxa.items():
            means = [cells.fields[name, "depletion", gear] for gear in range(cells.sar.shape[1])]
            factor, total = cells.factor(self.by_metier[name]), dict[Key, Any]()
            for area, depletions in _depletion_classes(means, taxon.depletion_concentration):
                by_gear = np.stack(np.broadcast_arrays(*map(np.atleast_1d, depletions)))
                share = np.minimum(by_gear * factor, 1) / taxon.mixing_ratio
                _refuse_endless_rate(name, share, cells)
                found = self._of_class(name, cells, *fleets(taxon.mixing_ratio), share, seasons)
                total = {key: total.get(key, 0.0) + area * x for key, x in found.items()}
            # Ground whose parameters are unknown is not assessed, whether it is fished or not.
            unknown = 0 * sum([*means, *(cells.fields[name, rate] for rate in RATES)])
            maps |= {key: np.minimum(values + unknown, 1) for key, values in total.items()}
        return maps

    def _fleets(self, cells: Cells, mixing_ratio: float) -> tuple[Lasting, Gears, Gears]:
        # Animals that move about do not stay in a patch.
        lasting = self.lasting if mixing_ratio == 1 else Lasting(0.0, "hot-times")
        gears = lasting.gears(cells, mixing_ratio)
        return lasting, gears, lasting.gears(cells.cycle, mixing_ratio) if cells.cycle else gears

    def _of_class(
        self,
        name: str,
        cells: Cells,
        lasting: Lasting,
        gears: Gears,
        steady: Gears,
        share: Floats,
        seasons: Floats | None,
    ) -> dict[Key, Floats]:
        """Return the outputs of the pixels that have one d, which is `share`."""
        taxon, persistence = self.parameters.taxa[name], lasting.persistence
        biomass_key, mortality_key, settled_key = ((NAME, name, output) for output in OUTPUTS)
        recovery, start, influx = (np.asarray(cells.fields[name, rate]) for rate in RATES)
        now = gears.pressure(share, recovery, persistence)
        history = History(
            recovery[..., None, None],
            start[..., None],
            influx[..., None],
            self.parameters.spin_up(taxon),
        )
        levels = self.levels.get(biomass_key, ())
        biomass = history.follow(*_by_step(now, gears, share, seasons), now.patches, levels)[:, 0]
        if taxon.mixing_ratio == 1 and cells.untrawled is not None:
            history.within_reach(biomass[1:, ..., None], cells.untrawled, levels)
        found = by_level(biomass_key, biomass, levels, levels)

        found[mortality_key] = -np.expm1(-now.removal)
        if gears.lasts(persistence):
            found[mortality_key] = gears.mortality(share, persistence)
        in_time = now if steady is gears else steady.pressure(share, recovery, persistence)
        settled, levels = [in_time.equilibrium(recovery, influx)], self.levels.get(settled_key, ())
        if levels:
            settled += list(in_time.settled_below(recovery, influx, levels))
        return found | by_level(settled_key, np.array(settled), levels, levels)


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
