"""Biomass through time and in the end, for every model in which it grows back logistically.

Ellis, Pantus & Pitcher (2014) give a cell db/dt = R·b·(1 − b) − removal·b, with R = r·pace and
pace = removal ÷ hazard (eqs 1 and 22): clumped damage heals slowly, as it leaves little to grow
from. The pace belongs to the damage, and not to the year. So the log loss Y = −ln b is kept as
*scars* Yⱼ, each with the pace of the trawling that made it:

    dYⱼ/dt = removalⱼ − r·paceⱼ·(1 − b)·Yⱼ/Y

With one pace this is eq 1, and is solved exactly. With several, more removal never leaves more
biomass, then or later. Recolonisation adds c·(1 − b) to db/dt.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, ratio, swept
from geotrawl.models.patches import PATCH_AREA, Patches

# Below this, the Gamma's spread is lost in rounding.
_EVEN = 1e-12
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Pressure:
    """What all gears together do to a taxon, per year, as (year, cell)."""

    removal: Floats
    """Σ D·E: the fall in the log of the mean biomass, given the clumps that move."""
    hazard: Floats
    """Σ −E·ln(1 − d): the mean fall in the pixels' log biomass."""
    patches: Patches
    """How the clumps that last spread both over the cell."""

    def equilibrium(self, recovery: ArrayLike, recolonisation: ArrayLike = 0.0) -> Floats:
        """Return the biomass that is left in the end."""
        # The effort that is even takes its part of the recovery first.
        even = swept(self.patches.floor, self.hazard)
        spare = np.maximum(np.subtract(recovery, even), 0)
        rest = (1 - self.patches.floor) * self.hazard
        biomass = settled_biomass(rest, spare, self.patches.unevenness) * ratio(spare, recovery, 1)
        load = np.broadcast_to(ratio(self.hazard, recovery, np.inf), biomass.shape)
        nested = np.nonzero(self.patches.nested & np.isfinite(load))
        for some in _in_blocks(len(nested[0]), len(PATCH_AREA)):
            at = tuple(axis[some] for axis in nested)
            own = self.patches[at]
            # Only the difference is taken from the patches, so their coarseness cancels.
            for sign, each in ((1, own), (-1, replace(own, inner=None))):
                biomass[at] += (
                    sign * np.maximum(1 - load[at][:, None] * each.rates(), 0) @ PATCH_AREA
                )
        biomass = np.clip(biomass, 0, 1)
        if not np.any(recolonisation):
            return biomass
        growth = np.multiply(recovery, ratio(self.removal, self.hazard, 1.0))
        influx = np.broadcast_to(recolonisation, biomass.shape)
        recolonised = _recolonised(self.removal, growth, influx)
        uneven = np.nonzero(self.patches.uneven)
        for some in _in_blocks(len(uneven[0]), len(PATCH_AREA)):
            at = tuple(axis[some] for axis in uneven)
            by_patch = self.removal[at][:, None] * self.patches[at].rates()
            recolonised[at] = (
                _recolonised(by_patch, growth[at][:, None], influx[at][:, None]) @ PATCH_AREA
            )
        return np.where(influx == 0, biomass, recolonised)


def settled_biomass(hazard: ArrayLike, recovery: ArrayLike, unevenness: ArrayLike = 0.0) -> Floats:
    """Return the mean of max(0, 1 − H/r) over patches whose H follows a Gamma distribution.

    `hazard` is the mean H = Σ −E·ln(1 − d) over the gears, and `unevenness` its variance ÷ mean².
    With k = 1/unevenness, L = H/r and the regularised incomplete gamma function P, the mean is
    P(k, k/L) − L·P(k + 1, k/L).
    """
    hazard = np.asarray(hazard, dtype=float)
    load = ratio(hazard, recovery, np.where(hazard > 0, np.inf, hazard))
    load, unevenness = np.broadcast_arrays(load, unevenness)
    biomass = np.array(np.where(np.isnan(unevenness), np.nan, np.maximum(0.0, 1 - load)))
    patchy = (unevenness > _EVEN) & (load > 0) & np.isfinite(load)
    if patchy.any():
        from scipy.special import gammainc

        shape, load = 1 / unevenness[patchy], load[patchy]
        left = gammainc(shape, shape / load) - load * gammainc(shape + 1, shape / load)
        biomass[patchy] = np.clip(left, 0, 1)
    return biomass


def _recolonised(removal: Floats, growth: Floats, influx: Floats) -> Floats:
    """Return the root of R·b·(1 − b) + c·(1 − b) = removal·b that lies between 0 and 1."""
    net = growth - influx - removal
    root = np.sqrt(net**2 + 4 * growth * influx)
    return np.where(net > 0, ratio(root + net, 2 * growth, 1.0), ratio(2 * influx, root - net, 1.0))


def follow(
    removal: Floats,
    hazard: Floats,
    patches: Patches,
    recovery: ArrayLike,
    start: ArrayLike = 1.0,
    first_span_yr: float = 1.0,
    recolonisation: ArrayLike = 0.0,
) -> Floats:
    """Return b at the end of each year, as (cell, class, year).

    `removal` and `hazard` are as in `Pressure`, but over (year, step, cell), and `recovery` is r
    over (cell, class). The first year's effort lasts `first_span_yr`. What is missing at the start
    has the pace of the first step.
    """
    from geotrawl.models.regrowth_kernel import follow_patches

    years, _, cells = removal.shape
    spans_yr = np.array([first_span_yr, *np.ones(years - 1)], dtype=float)
    by_step = [np.moveaxis(each, -1, 0) for each in (removal, ratio(removal, hazard, 1.0))]
    by_cell = [
        np.broadcast_to(recovery, (cells, np.shape(np.atleast_1d(recovery))[-1])),
        *(np.broadcast_to(each, cells) for each in (start, recolonisation)),
    ]
    biomass = np.empty((*by_cell[0].shape, years))
    uneven = patches.uneven.any(axis=0)
    for chosen, area in ((~uneven, np.ones(1)), (uneven, PATCH_AREA)):
        places = np.flatnonzero(chosen)
        for some in (places[block] for block in _in_blocks(len(places), years * len(area))):
            rates = patches[:, some].rates() if len(area) > 1 else np.ones((years, len(some), 1))
            biomass[some] = follow_patches(
                *(np.ascontiguousarray(each[some]) for each in by_step),
                np.ascontiguousarray(rates.swapaxes(0, 1)),
                area,
                *(np.ascontiguousarray(each[some], dtype=float) for each in by_cell),
                spans_yr,
            )
    return np.minimum(biomass, 1, out=biomass)


def _in_blocks(count: int, values_each: int) -> list[slice]:
    size = max(1, _VALUES_AT_ONCE // values_each)
    return [slice(start, start + size) for start in range(0, count, size)]
