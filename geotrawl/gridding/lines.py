"""From fixes to lines: the legs along which effort is spread, and the swaths that are counted.

Swaths drawn on the bare legs would give a wrong β, in three ways:

- Rounded positions put unrelated tows on the same lines, so they are dithered.
- Legs much shorter than the gear is wide overlap at every turn, so they are joined.
- A chord is shorter than the distance steamed, so its swath is widened to hold the swept area.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.core.compiled import loop
from geotrawl.core.frames import changes, codes, following, positive_ratio, texts, total
from geotrawl.core.notes import Ledger, Note
from geotrawl.coverage.segments import Segments
from geotrawl.effort.pings.interpolation import Spans
from geotrawl.grid.geodesy import distance_km, wrap_longitude
from geotrawl.grid.steps import steps_m

_CURVE_TOLERANCE_M, _MOST_LEGS_IN_CURVE = 10.0, 10


def carriers(fixes: pd.DataFrame) -> Ints:
    """Return the fix whose leg carries each fix's effort.

    That is its own, but the first fix of a track has none and shares the second's. So no effort
    lands where the vessel was steaming, before the first sign of fishing.
    """
    joined = fixes["joined"].to_numpy()
    goes_on = joined & ~changes(fixes["year"].to_numpy(), fixes["month"].to_numpy())
    return np.arange(len(fixes)) + (~joined & following(goes_on, False))


@dataclass(frozen=True, eq=False)
class Legs:
    """In the order of their fixes. A fix with no track has a leg of no length."""

    fix: Ints
    share: Floats
    """The share of its fix's effort that the leg holds."""
    lon0: Floats
    lat0: Floats
    lon1: Floats
    lat1: Floats
    time: Ints

    @classmethod
    def straight(cls, fixes: pd.DataFrame, carrier: Ints, joined: Flags) -> "Legs":
        lon, lat, time = (fixes[name].to_numpy() for name in ("lon", "lat", "time"))
        end = np.flatnonzero(carrier == np.arange(len(fixes)))
        start = end - joined[end]
        lon0, lon1 = lon[start], lon[end]
        lon1 = wrap_longitude(lon1, lon0 - 180)
        return cls(end, np.ones(len(end)), lon0, lat[start], lon1, lat[end], time[end])

    @classmethod
    def along(cls, fixes: pd.DataFrame, carrier: Ints, weights: Mapping[str, float]) -> "Legs":
        """Follow Hermite splines for the gears that have a weight, and else straight lines."""
        joined = fixes["joined"].to_numpy()
        chords = cls.straight(fixes, carrier, joined)
        if not any(weights.values()) or "heading" not in fixes:
            return chords
        end = chords.fix
        weight = np.array([weights.get(gear, 0.0) for gear in texts(fixes, "gear")])
        weight = weight[codes(fixes, "gear")[end]]
        spans = Spans(fixes, end - joined[end], end)
        # Cutting a curve in n pieces shrinks its distance from them n² times.
        pieces = np.ceil(np.sqrt(spans.bulge_m(weight) / _CURVE_TOLERANCE_M))
        pieces = np.clip(pieces, 1, _MOST_LEGS_IN_CURVE).astype(np.int64)
        span, step = expand(pieces)
        u = (step + 1) / pieces[span]
        to = spans.at(u, weight[span], span)
        to.imag = np.clip(to.imag, -90, 90)
        start = np.where(step == 0, spans.start[span], np.roll(to, 1))
        ends = (start.real, start.imag, to.real, to.imag)
        km = distance_km(*ends)
        share = positive_ratio(km, total(span, km)[span], 0.0)
        share = np.where(total(span, share)[span] > 0, share, 1 / pieces[span])
        time = chords.time[span] - ((1 - u) * spans.seconds[span]).astype(np.int64)
        return cls(end[span], share, *ends, time)

    def __getitem__(self, rows: Ints) -> "Legs":
        return Legs(*(getattr(self, column.name)[rows] for column in fields(self)))

    def segments(self, fixes: pd.DataFrame, width_m: Floats, gears: list[str]) -> Segments:
        """`gears` names each gear code of the fixes."""
        year, gear = fixes["year"].to_numpy()[self.fix], codes(fixes, "gear")[self.fix]
        ends = (self.lon0, self.lat0, self.lon1, self.lat1)
        return Segments(*ends, self.time, width_m, year, gear, tuple(gears))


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


_BLURRED = Note(
    "positions-rounded",
    "warning",
    "Many positions are rounded to more than twice the gear's width, which hides lanes and makes β "
    "{effect}. Export them with more decimals if you can.",
    public=("effect",),
)


def warn_of_rounding(
    blurred_km2: float, tracked_km2: float, dithered: bool, ledger: Ledger
) -> None:
    if blurred_km2 > 0.1 * tracked_km2 > 0:
        ledger.say(_BLURRED, effect="too low" if dithered else "wrong either way")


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
    ends_track = following(legs.fix, -9) - legs.fix
    east_m, north_m, _ = steps_m(legs.lon0, legs.lat0, legs.lon1, legs.lat1)
    closes = (ends_track > 1) | (ends_track < 0)
    _close_stretches(east_m, north_m, least_m, closes)
    if closes.all():
        return legs, np.arange(len(closes))
    last = np.flatnonzero(closes)
    first = np.append(0, last[:-1] + 1)
    lines = replace(legs[last], lon0=legs.lon0[first], lat0=legs.lat0[first])
    return lines, np.cumsum(closes) - closes


@loop
def _close_stretches(east_m: Floats, north_m: Floats, least_m: Floats, closes: Flags) -> None:
    """Flag, beside the legs that end a track, those at which a stretch spans `least_m`."""
    east = north = 0.0
    for leg in range(len(closes)):
        east += east_m[leg]
        north += north_m[leg]
        if closes[leg] or east * east + north * north >= least_m[leg] ** 2:
            closes[leg] = True
            east = north = 0.0
