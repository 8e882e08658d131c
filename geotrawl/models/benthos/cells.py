"""The benthos model on a band of cells: every gear, taxon and option together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from geotrawl.arithmetic import Floats, swept
from geotrawl.cube.cells import Cells
from geotrawl.errors import InputError
from geotrawl.models.benthos.equations import mobile_equivalent, settled_biomass
from geotrawl.models.benthos.parameters import STEPS_PER_YEAR, Parameters
from geotrawl.models.benthos.trajectory import follow, recovery_rates
from geotrawl.models.depletion import depletion_rate, pass_hazard
from geotrawl.models.patchiness import unevenness_of

OUTPUTS = ("biomass", "mortality", "equilibrium")

# A Beta distribution is stood for by classes of pixels, which narrow towards both tails.
_CLASS_EDGES = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2
_MEAN_DEPLETIONS = np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2


@dataclass(frozen=True)
class _Fishing:
    """The effort in just the years, gears and cells that have any, which are often few."""

    place: NDArray[np.intp]
    """Places in a flattened (year, cell) array."""
    layer: NDArray[np.intp]
    """Places in a flattened (year, gear) array."""
    cell: NDArray[np.intp]
    effort: Floats
    """The swept-area ratio per year while each step lasts, as (step, place)."""
    beta: Floats

    def select(self, values: Floats) -> Floats:
        """Pick from values over (year, gear, cell), or (year, gear, 1) if all cells are alike."""
        cells = values.shape[-1]
        return values.take(self.layer if cells == 1 else self.layer * cells + self.cell)


def run_cells(parameters: Parameters, cells: Cells) -> dict[tuple[str, str], Floats]:
    """Return each taxon's `OUTPUTS`. With a spin-up, the first year of `cells` is the past.

    The fields are (taxon, "recovery"), (taxon, "start") and (taxon, "depletion", gear's number).
    """
    gears = range(cells.sar.shape[1])
    fishing = _fishing(parameters, cells)
    maps: dict[tuple[str, str], Floats] = {}
    for name, taxon in parameters.taxa.items():
        means = [cells.fields[name, "depletion", gear] for gear in gears]
        total = np.zeros((len(OUTPUTS), *cells.beta_all.shape))
        for area, depletions in _depletion_classes(means, taxon.depletion_concentration):
            shares = [np.minimum(depletions[g] * cells.depletion_factor[:, g], 1) for g in gears]
            total += area * _run_class(parameters, name, shares, fishing, cells)
        # Ground whose parameters are unknown is not assessed, whether it is fished or not.
        total += 0 * sum([*means, cells.fields[name, "recovery"], cells.fields[name, "start"]])
        maps |= {(name, output): np.minimum(total[i], 1) for i, output in enumerate(OUTPUTS)}
    return maps


def _fishing(parameters: Parameters, cells: Cells) -> _Fishing:
    year, gear, cell = np.nonzero(cells.sar)
    effort, beta = cells.sar[year, gear, cell][None], cells.beta[year, gear, cell]
    steps = STEPS_PER_YEAR[parameters.step]
    if cells.month_share is not None:
        by_month = np.nan_to_num(cells.month_share[year, gear, :, cell], nan=1 / 12)
        effort = effort * steps * by_month.T.reshape(steps, 12 // steps, len(year)).sum(axis=1)
    if parameters.mechanism == "hot-spots":
        # The clumping lies between the patches, and none is left within them.
        beta = np.minimum(beta, 0)
    _, gears, count = cells.sar.shape
    return _Fishing(year * count + cell, year * gears + gear, cell, effort, beta)


def _run_class(
    parameters: Parameters,
    name: str,
    shares: Sequence[Floats],
    fishing: _Fishing,
    cells: Cells,
) -> Floats:
    """Return the `OUTPUTS` of the pixels that have the same d, as `shares` gives it by gear."""
    years, steps = len(cells.sar), len(fishing.effort)
    by_gear = np.stack(np.broadcast_arrays(*shares), axis=1)
    share, effort = mobile_equivalent(by_gear, fishing.effort, parameters.taxa[name].mixing_ratio)
    _refuse_endless_rate(name, share, fishing)
    per_pass = (
        depletion_rate(fishing.select(share), fishing.beta),
        fishing.select(pass_hazard(share)),
    )
    sums = np.empty((2, years, steps, cells.sar.shape[-1]))
    for kind, step in np.ndindex(2, steps):
        total = np.bincount(fishing.place, swept(effort[step], per_pass[kind]), cells.beta_all.size)
        sums[kind, :, step] = total.reshape(years, -1)
    removal, hazard = sums

    unevenness = unevenness_of(cells, shares) if parameters.mechanism == "hot-spots" else None
    recovery, start = cells.fields[name, "recovery"], cells.fields[name, "start"]
    spans_yr = np.ones(years)
    spans_yr[0] = parameters.spin_up_years or 1
    biomass = follow(
        removal, recovery_rates(removal, hazard, recovery), start, spans_yr, unevenness
    )
    loss = removal.mean(axis=1)
    if unevenness is not None:
        loss *= _gamma_relief(loss * unevenness)
    settled = settled_biomass(
        hazard.mean(axis=1), recovery, 0 if unevenness is None else unevenness
    )
    return np.stack([biomass, -np.expm1(-loss), settled])


def _gamma_relief(product: Floats) -> Floats:
    """Return ln(1 + x)/x: how far Gamma-spread rates lower the loss, as β does in eq 15."""
    return depletion_rate(1.0, product)


def _refuse_endless_rate(name: str, share: Floats, fishing: _Fishing) -> None:
    if np.any(share == 1) and np.any((fishing.select(share) == 1) & (fishing.beta == -1)):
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
