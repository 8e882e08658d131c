"""The benthos model on a band of cells: every gear, taxon and option together."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from geotrawl.arithmetic import swept
from geotrawl.errors import InputError
from geotrawl.models.algebra import Array, Cells
from geotrawl.models.benthos.equations import (
    depletion_rate,
    mobile_equivalent,
    pass_hazard,
    settled_biomass,
)
from geotrawl.models.benthos.parameters import STEPS_PER_YEAR, Parameters
from geotrawl.models.benthos.trajectory import follow
from geotrawl.models.patchiness import unevenness_of

OUTPUTS = ("biomass", "mortality", "equilibrium")

# A Beta distribution is stood for by classes of pixels, which narrow towards both tails.
_CLASS_EDGES = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2
_MEAN_DEPLETIONS = np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2


def run_cells(parameters: Parameters, cells: Cells) -> dict[tuple[str, str], Array]:
    """Return each taxon's `OUTPUTS`. With a spin-up, the first year of `cells` is the past.

    The fields are (taxon, "recovery"), (taxon, "start") and (taxon, "depletion", gear's number).
    """
    step_shares = _step_shares(cells, STEPS_PER_YEAR[parameters.step])
    maps: dict[tuple[str, str], Array] = {}
    for name, taxon in parameters.taxa.items():
        means = [cells.fields[name, "depletion", gear] for gear in range(cells.sar.shape[1])]
        total = np.zeros((len(OUTPUTS), *cells.beta_all.shape))
        for area, depletions in _depletion_classes(means, taxon.depletion_concentration):
            total += area * _run_class(parameters, name, depletions, cells, step_shares)
        maps |= {(name, output): np.minimum(total[i], 1) for i, output in enumerate(OUTPUTS)}
    return maps


def _run_class(
    parameters: Parameters,
    name: str,
    depletions: Sequence[float | Array],
    cells: Cells,
    step_shares: Array,
) -> Array:
    """Return the `OUTPUTS` of the pixels that share one d for each gear."""
    hot_spots = parameters.mechanism == "hot-spots"
    shares = [
        np.minimum(share * cells.depletion_factor[:, gear], 1)
        for gear, share in enumerate(depletions)
    ]
    years, _, steps, _ = step_shares.shape
    removal, hazard = np.zeros((2, years, steps, cells.sar.shape[-1]))
    for gear in np.flatnonzero(cells.sar.any(axis=(0, 2))):
        share, sar = mobile_equivalent(
            shares[gear], cells.sar[:, gear], parameters.taxa[name].mixing_ratio
        )
        # Under hot spots the clumping lies between the patches, and none is left within them.
        beta = np.minimum(cells.beta[:, gear], 0) if hot_spots else cells.beta[:, gear]
        _refuse_endless_rate(name, share, beta)
        effort = sar[:, None] * step_shares[:, gear]
        removal += swept(effort, depletion_rate(share, beta)[:, None])
        hazard += swept(effort, pass_hazard(share)[:, None])
    unevenness = unevenness_of(cells, shares) if hot_spots else None
    recovery, start = cells.fields[name, "recovery"], cells.fields[name, "start"]
    spans_yr = np.ones(years)
    spans_yr[0] = parameters.spin_up_years or 1
    biomass = follow(removal, hazard, recovery, start, spans_yr, unevenness)
    loss = removal.mean(axis=1)
    if unevenness is not None:
        loss *= _gamma_relief(loss * unevenness)
    settled = settled_biomass(
        hazard.mean(axis=1), recovery, 0 if unevenness is None else unevenness
    )
    return np.stack([biomass, -np.expm1(-loss), settled])


def _gamma_relief(product: Array) -> Array:
    """Return ln(1 + x)/x: how far Gamma-spread rates lower the loss, as β does in eq 15."""
    return depletion_rate(1.0, product)


def _refuse_endless_rate(name: str, share: Array, beta: Array) -> None:
    if np.any(share == 1) and np.any((share == 1) & (beta == -1)):
        raise InputError(
            f"models.benthos.taxa.{name}.depletion: a depletion of 1 under uniform trawling "
            "(β = −1) has no finite rate. Lower the depletion, or raise β."
        )


def _step_shares(cells: Cells, steps: int) -> Array:
    """Return each step's effort as a multiple of the year's, as (year, gear, step, cell)."""
    years, gears, _ = cells.sar.shape
    if steps == 1 or cells.month_share is None:
        return np.ones((years, gears, 1, 1))
    by_month = np.nan_to_num(cells.month_share, nan=1 / 12)
    return steps * by_month.reshape(years, gears, steps, 12 // steps, -1).sum(axis=3)


def _depletion_classes(
    means: Sequence[float | Array], concentration: float | None
) -> Iterator[tuple[float, Sequence[float | Array]]]:
    """Yield a share of the pixels and their d for each gear. A pixel has one rank for all gears."""
    if concentration is None:
        yield 1.0, means
        return
    for area, by_mean in zip(np.diff(_CLASS_EDGES), _class_table(concentration), strict=True):
        yield area, [np.interp(mean, _MEAN_DEPLETIONS, by_mean) for mean in means]


@lru_cache(maxsize=16)
def _class_table(concentration: float) -> Array:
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
