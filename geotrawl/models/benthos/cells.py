"""The benthos model on a band of cells: every gear, taxon and option together."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache

import numpy as np

from geotrawl.core.arithmetic import Floats, ratio, swept
from geotrawl.core.errors import InputError
from geotrawl.cube.cells import Cells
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
