"""The swaths whose passes are counted: legs that are dithered, thinned and widened.

Each step removes a false aggregation. Rounded positions put unrelated tows on the same lines.
Legs much shorter than the gear is wide overlap at every turn. And a chord is shorter than the
distance steamed, so that its swath holds too little area.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats, Ints, expand
from geotrawl.effort.columns import changes, codes, following, positive_ratio, total
from geotrawl.effort.places import displacement_m, distance_km
from geotrawl.effort.tracks.legs import Legs

MOST_WIDENING = 4.0

# Decimals, minutes, tenths of a minute, Inmarsat's 0.04′ and seconds, from coarse to fine.
_ROUNDING_STEPS = (0.1, 1 / 60, 0.01, 0.005, 0.002, 1 / 600, 0.001, 1 / 1500, 1 / 3600)
_SAMPLE_PER_VESSEL, _LEAST_DISTINCT = 64, 20
_METRES_PER_DEGREE = 111_000


def rounding_steps(fixes: pd.DataFrame) -> tuple[Floats, Floats]:
    """Return the step in degrees to which each longitude and latitude was rounded, or 0.

    A vessel's step is the coarsest that its positions fit. A few round numbers prove nothing, so
    an axis counts as rounded only if the vessels of that step use 20 values or more, a tenth of
    them neighbours, and not all equally often as the lanes of a planned survey would.
    """
    lon, lat = fixes["lon"].to_numpy(), fixes["lat"].to_numpy()
    starts = np.flatnonzero(changes(codes(fixes, "vessel")))
    sizes = np.diff(starts, append=len(fixes))
    taken = np.minimum(sizes, _SAMPLE_PER_VESSEL)
    owner, within = expand(taken)
    sample = starts[owner] + within * sizes[owner] // taken[owner]
    both = np.stack([lon[sample], lat[sample]])
    steps, unsettled = np.zeros((2, len(starts))), np.ones(len(starts), bool)
    for step in _ROUNDING_STEPS:
        misses = np.abs(both - np.rint(both / step) * step) > min(6e-5, step / 40)
        fits = unsettled & (total(owner, misses.any(axis=0), len(starts)) == 0)
        unsettled &= ~fits
        for axis, values in enumerate((lon, lat) if fits.any() else ()):
            values = np.rint(values[np.repeat(fits, sizes)] / step)
            used, uses = np.unique(values, return_counts=True)
            if len(used) >= _LEAST_DISTINCT and (np.diff(used) == 1).mean() >= 0.1 and np.ptp(uses):
                steps[axis, fits] = step
    return np.repeat(steps[0], sizes), np.repeat(steps[1], sizes)


def dither(fixes: pd.DataFrame, lon_step: Floats, lat_step: Floats) -> pd.DataFrame:
    """Move each fix at random within its rounding."""
    lon, lat = fixes["lon"].to_numpy(), fixes["lat"].to_numpy()
    shifts = np.random.default_rng(0).uniform(-0.5, 0.5, (2, len(fixes)))
    # A track along one rounded value shifts as a whole, or it would crowd the middle of its strip.
    east, north = (
        shift[np.cumsum(changes(values) | ~fixes["joined"].to_numpy()) - 1]
        for shift, values in zip(shifts, (lon, lat), strict=True)
    )
    lat = np.clip(lat + north * lat_step, -90, 90)
    return fixes.assign(lon=lon + east * lon_step, lat=lat)


def is_blurred(fixes: pd.DataFrame, step_deg: Floats) -> Flags:
    """Flag the fixes whose rounding is over twice as wide as their gear."""
    width_m = fixes["width_m"].to_numpy()
    return (width_m > 0) & (step_deg * _METRES_PER_DEGREE > 2 * width_m)


def blurred_km2(fixes: pd.DataFrame, step_deg: Floats) -> float:
    return float(fixes["swept_km2"].to_numpy()[is_blurred(fixes, step_deg)].sum())


def draw_swaths(
    fixes: pd.DataFrame, carrier: Ints, legs: Legs, step_deg: Floats, widen: bool
) -> tuple[Legs, Floats, Floats]:
    """Return the swaths' centre lines, their widths, and the share of each fix that they hold."""
    swept_km2 = total(carrier, fixes["swept_km2"].to_numpy(), len(fixes))
    width_m = fixes["width_m"].to_numpy(float)
    drawn = fixes["joined"].to_numpy() & (width_m > 0)
    legs = legs[np.flatnonzero(drawn[legs.fix])]
    least_m = np.maximum(2 * width_m, 3 * _METRES_PER_DEGREE * step_deg)[legs.fix]
    lines, stretch = _thin(legs, least_m)
    km2 = total(stretch, swept_km2[legs.fix] * legs.share)
    km = distance_km(lines.lon0, lines.lat0, lines.lon1, lines.lat1)
    widths, held = width_m[lines.fix], (km > 0) * 1.0
    if widen:
        needed = positive_ratio(1000 * km2, km, 0.0)
        widths = np.minimum(needed, MOST_WIDENING * widths)
        held = positive_ratio(widths, needed, 0.0)
    kept = np.flatnonzero((km > 0) & (km2 > 0))
    share = total(legs.fix, held[stretch] * legs.share, len(fixes))[carrier]
    return lines[kept], widths[kept], share


def _thin(legs: Legs, least_m: Floats) -> tuple[Legs, Ints]:
    """Join successive legs until they span `least_m`. Return the lines, and each leg's line."""
    from geotrawl.effort.kernels import close_stretches

    ends_track = following(legs.fix, -9) - legs.fix
    east_m, north_m = displacement_m(legs.lon0, legs.lat0, legs.lon1, legs.lat1)
    closes = close_stretches(east_m, north_m, (ends_track > 1) | (ends_track < 0), least_m)
    if closes.all():
        return legs, np.arange(len(closes))
    last = np.flatnonzero(closes)
    first = np.append(0, last[:-1] + 1)
    lines = replace(legs[last], lon0=legs.lon0[first], lat0=legs.lat0[first])
    return lines, np.cumsum(closes) - closes
