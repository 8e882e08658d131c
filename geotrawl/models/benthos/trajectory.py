"""Biomass through a series of years, under hot times or lasting hot spots."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geotrawl.arithmetic import Floats, ratio, swept
from geotrawl.labels import YEAR, labelled
from geotrawl.models.depletion import depletion_rate, logistic_step, logistic_terms, pass_hazard
from geotrawl.models.patchiness import PATCH_AREA, patch_rates

# Few enough that every patch of them stays in the processor's cache.
_CELLS_AT_ONCE = 256


@labelled({YEAR: "effort depletion? beta?"}, gives=[(YEAR,)])
def biomass_trajectory(
    effort: ArrayLike,
    recovery: ArrayLike,
    depletion: ArrayLike,
    beta: ArrayLike = 0.0,
    *,
    start: ArrayLike = 1.0,
    mechanism: Literal["hot-times", "hot-spots"] = "hot-times",
) -> Floats:
    """Return b at the end of each year, for one gear whose effort has the years as first axis.

    d and β may change from year to year too (Appendix B). Under hot times this chains exact
    solutions of eq 1. Under hot spots β is that of one year's passes, and eq 1 runs in each patch.
    In a year without effort β may be NaN, as it is on the maps; R then stays as it was.
    """
    if mechanism not in ("hot-times", "hot-spots"):
        raise ValueError(f'the mechanism is "hot-times" or "hot-spots", not {mechanism!r}')
    effort, depletion, beta = np.broadcast_arrays(np.array(effort, float, ndmin=1), depletion, beta)
    if np.any(effort < 0) or np.any(np.asarray(recovery) < 0):
        raise ValueError("effort and recovery cannot be negative")
    years = len(effort)
    unevenness = None
    if mechanism == "hot-spots":
        unevenness = ratio(beta, effort, 0.0).reshape(years, -1)
        beta = np.minimum(beta, 0)
    rate = depletion_rate(depletion, beta)
    undefined = (effort == 0) & np.isnan(beta)
    pace = np.where(undefined, 0, [rate, pass_hazard(depletion)]).reshape(2, years, 1, -1)
    biomass = follow(
        swept(effort, rate).reshape(years, 1, -1),
        recovery_rates(pace[0], pace[1], np.broadcast_to(recovery, effort.shape[1:]).ravel()),
        np.broadcast_to(start, effort.shape[1:]).ravel(),
        np.ones(years),
        unevenness,
    )
    return biomass.reshape(effort.shape)


def follow(
    removal: Floats,
    rates: Floats,
    start: ArrayLike,
    spans_yr: Floats,
    unevenness: Floats | None = None,
) -> Floats:
    """Return b at the end of each span, as (span, cell).

    `removal` is Σ D·E and `rates` is R, both per year and over (span, step, cell).
    Where `unevenness`, over (span, cell), is ever above zero, the cell is run patch by patch.
    """
    first = np.broadcast_to(np.asarray(start, dtype=float), removal.shape[-1:])
    biomass = np.empty((len(spans_yr), len(first)))
    # Threads wait for each other at every small operation, so the loop holds as few as can be.
    state, steps = first, removal.shape[1]
    kept, base, crowding = logistic_terms(rates, removal, spans_yr[:, None, None] / steps)
    for at in np.ndindex(removal.shape[:2]):
        biomass[at[0]] = state = kept[at] * state / (base[at] + crowding[at] * state)
    np.minimum(biomass, 1, out=biomass)
    if unevenness is None:
        return biomass
    patchy = np.flatnonzero((unevenness > 0).any(axis=0))
    for place in range(0, len(patchy), _CELLS_AT_ONCE):
        some = patchy[place : place + _CELLS_AT_ONCE]
        state = first[some, None]
        for span, years in enumerate(spans_yr):
            by_patch = removal[span][:, some, None] * patch_rates(unevenness[span, some])
            state = _through_steps(state, rates[span][:, some, None], by_patch, years)
            biomass[span, some] = np.minimum(state @ PATCH_AREA, 1)
    return biomass


def recovery_rates(removal: Floats, hazard: Floats, recovery: ArrayLike) -> Floats:
    """Return R = r·Σ D·E / Σ −E·ln(1 − d) for each step, from those two sums.

    A step without effort keeps the R before it, since the seabed is as patchy as it was left.
    """
    pace = ratio(removal, hazard, 1.0).reshape(-1, removal.shape[-1])
    fished = (hazard != 0).reshape(pace.shape)
    last_fished = np.maximum.accumulate(fished * np.arange(len(pace))[:, None])
    return np.multiply(np.take_along_axis(pace, last_fished, 0).reshape(removal.shape), recovery)


def _through_steps(state: Floats, rates: Floats, removals: Floats, years: float) -> Floats:
    for rate, removal in zip(rates, removals, strict=True):
        state = logistic_step(state, rate, removal, years / len(rates))
    return np.minimum(state, 1)
