"""The compiled loop of `geotrawl.models.regrowth`, which has the equations."""

from math import ceil, exp, expm1, isnan, log

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.compiled import compiled

# Scars whose paces lie within this ratio are kept as one.
_PACE_RATIO = 1.3
_SCARS = 16
_SLOWEST = 1e-12
# The least biomass from which a cell can still be told to be growing.
_REMNANT = 1e-300
# A step with no closed form is cut so that no rate × its length is above this, within a limit.
_MOST_CHANGE = 0.75
_MOST_CUTS_PER_YEAR = 48


@compiled
def _mean_decay(exponent: float) -> float:
    """Return (1 − e^−x)/x."""
    return -expm1(-exponent) / exponent if exponent > 0 else 1.0


@compiled
def _logistic(biomass: float, recovery: float, removal: float, years: float) -> float:
    """Return `depletion.logistic_step` of one value."""
    if biomass == 0:
        return 0.0
    net = (recovery - removal) * years
    decay = exp(-abs(net))
    mean_decay = (1 - decay) / abs(net) if abs(net) > 1e-3 else _mean_decay(abs(net))
    crowding = recovery * years * mean_decay * biomass
    after = biomass / (decay + crowding) if net >= 0 else biomass * decay / (1 + crowding)
    return min(max(after, _REMNANT), 1.0)


@compiled
def _heal(
    biomass: float,
    shares: Floats,
    paces: Floats,
    scar: int,
    pace: float,
    recovery: float,
    removal: float,
    years: float,
) -> float:
    """Age the scars, add the step's own, and return their mean pace over the step."""
    depth = -log(max(biomass, _REMNANT))
    regrowth_before = 0.0
    for each in range(len(shares)):
        regrowth_before += depth * shares[each] * paces[each]
    change = removal - recovery * regrowth_before * _mean_decay(depth)
    healing = recovery * years * _mean_decay(max(depth + change * years / 2, depth / 2))
    added = removal * years * _mean_decay(pace * healing)
    depth_after, regrowth_after = added, added * pace
    for each in range(len(shares)):
        if shares[each] > 0:
            shares[each] *= depth * exp(-paces[each] * healing)
            depth_after += shares[each]
            regrowth_after += shares[each] * paces[each]
    if added > 0:
        # Σ depth/pace is the pixels' mean log loss, which joining two scars must keep.
        paces[scar] = (shares[scar] + added) / (shares[scar] / paces[scar] + added / pace)
        shares[scar] += added
    for each in range(len(shares)):
        shares[each] = shares[each] / depth_after if shares[each] > 1e-9 * depth_after else 0.0
    if depth + depth_after == 0:
        return pace
    return (regrowth_before + regrowth_after) / (depth + depth_after)


@compiled
def follow_patches(
    removal: Floats,
    pace: Floats,
    rates: Floats,
    area: Floats,
    recovery: Floats,
    start: Floats,
    recolonisation: Floats,
    spans_yr: Floats,
) -> Floats:
    """Return the patches' mean biomass as (cell, class, span).

    `removal` and `pace` are (cell, span, step), `rates` is (cell, span, patch), and `recovery`
    is (cell, class).
    """
    cells, spans, steps = removal.shape
    result = np.zeros((cells, recovery.shape[1], spans))
    scars, ranks = np.empty((spans, steps), np.int64), np.empty(_SCARS, np.int64)
    all_shares, paces = np.empty(_SCARS), np.empty(_SCARS)
    for cell in range(cells):
        ranks[:], count = -1, 0
        for span in range(spans):
            for step in range(steps):
                scars[span, step] = 0
                if removal[cell, span, step] > 0 or span + step == 0:
                    slowness = -log(pace[cell, span, step]) / log(_PACE_RATIO)
                    kind = int(min(slowness, _SCARS - 1)) if slowness > 0 else 0
                    if ranks[kind] < 0:
                        ranks[kind], count = count, count + 1
                    scars[span, step] = ranks[kind]
        shares, influx = all_shares[:count], recolonisation[cell]
        for group in range(recovery.shape[1]):
            growth = recovery[cell, group]
            for patch in range(len(area)):
                biomass, alone = start[cell], True
                only, only_pace = 0, max(pace[cell, 0, 0], _SLOWEST)
                for span in range(spans):
                    years = spans_yr[span] / steps
                    for step in range(steps):
                        loss = removal[cell, span, step] * rates[cell, span, patch]
                        scar, now = scars[span, step], max(pace[cell, span, step], _SLOWEST)
                        if isnan(biomass + loss + influx + growth):
                            biomass = np.nan
                            continue
                        if biomass == 1:
                            if loss == 0:
                                continue
                            alone, only, only_pace = True, scar, now
                        elif alone and loss > 0 and abs(now - only_pace) > 1e-12:
                            alone = False
                            shares[:], paces[:] = 0.0, 1.0
                            shares[only], paces[only] = 1.0, only_pace
                        if alone and influx == 0:
                            biomass = _logistic(biomass, growth * only_pace, loss, years)
                            continue
                        fastest = growth + (loss + influx if influx > 0 else 0.0)
                        per_year = min(fastest / _MOST_CHANGE, _MOST_CUTS_PER_YEAR)
                        cuts = max(1, ceil(per_year * years))
                        cut, mean_pace = years / cuts, only_pace
                        settling = -expm1(-influx * cut / 2) if influx > 0 else 0.0
                        for _ in range(cuts):
                            before = biomass
                            biomass += (1 - biomass) * settling
                            if not alone:
                                mean_pace = _heal(
                                    biomass, shares, paces, scar, now, growth, loss, cut
                                )
                            biomass = _logistic(biomass, growth * mean_pace, loss, cut)
                            biomass += (1 - biomass) * settling
                            if alone and biomass == before:
                                break
                    result[cell, group, span] += area[patch] * biomass
    return result
