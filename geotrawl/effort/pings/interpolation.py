"""Cubic Hermite splines between pings (Hintzen, Piet & Brunel 2010, Fish. Res. 101: 108–115).

Points and tangents are complex numbers: longitude + i · latitude, in degrees.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import HOUR, codes, following, numbers, texts, total
from geotrawl.core.notes import Note, Words, words
from geotrawl.cube.products import Summary
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, local_scale, wrap_longitude

Points: TypeAlias = NDArray[np.complex128]

WEIGHTS = np.linspace(0, 1.5, 16)
"""The values of `hermite_weight` that tuning tries."""
_LEAST_WITHHELD, _MOST_WITHHELD = 20, 20_000
_MOST_BULGE = 4 / 27  # the maximum of u(1 − u)²


def hermite(start: Any, start_tangent: Any, end: Any, end_tangent: Any, u: ArrayLike) -> Any:
    """Return P(u) = (2u³ − 3u² + 1)·P0 + (u³ − 2u² + u)·T0 + (3u² − 2u³)·P1 + (u³ − u²)·T1."""
    u = np.asarray(u, dtype=float)
    v = 1 - u
    return (
        start + u * u * (3 - 2 * u) * (end - start) + u * v * (v * start_tangent - u * end_tangent)
    )


class Spans:
    """The stretches between pairs of fixes, with tangents that are scaled to each interval.

    With c the chord, v a ping's velocity and Δt the interval, T = c + weight · (v·Δt − c). So a
    weight of 0 gives the straight line, and 1 leaves and meets each ping at its own velocity.
    A ping without a speed or a heading has the chord as its tangent.
    """

    def __init__(self, fixes: pd.DataFrame, first: Ints, last: Ints) -> None:
        lon, lat, time = (fixes[name].to_numpy() for name in ("lon", "lat", "time"))
        self.start = lon[first] + 1j * lat[first]
        self.chord = wrap_longitude(lon[last] - lon[first]) + 1j * (lat[last] - lat[first])
        self.seconds = time[last] - time[first]
        self.east_m, self.north_m = local_scale((lat[first] + lat[last]) / 2)
        speed, heading = numbers(fixes, "speed"), numbers(fixes, "heading")
        self.bends = [self._bend(speed[end], heading[end]) for end in (first, last)]

    def _bend(self, speed_kn: Floats, heading: Floats) -> Points:
        metres = speed_kn * KM_PER_NAUTICAL_MILE * 1000 * self.seconds / HOUR
        angle = np.radians(heading)
        east = np.sin(angle) / np.maximum(self.east_m, 1000)
        bend = metres * (east + 1j * np.cos(angle) / self.north_m) - self.chord
        return np.where(np.isnan(bend), 0, bend)

    def at(self, u: Floats, weight: Any, rows: Ints | slice = slice(None)) -> Points:
        start, chord = self.start[rows], self.chord[rows]
        leaving, arriving = (chord + weight * bend[rows] for bend in self.bends)
        return hermite(start, leaving, start + chord, arriving, u)

    def metres(self, offset: Points) -> Floats:
        return np.hypot(offset.real * self.east_m, offset.imag * self.north_m)

    def bulge_m(self, weight: Any) -> Floats:
        """Return a bound on how far each curve strays from its chord."""
        return _MOST_BULGE * weight * sum(self.metres(bend) for bend in self.bends)


def withheld_errors(fixes: pd.DataFrame) -> dict[str, Floats]:
    """Predict fixes from their two neighbours, to tune the weight.

    Return, by gear, their count and then the sum of their errors in metres for each of `WEIGHTS`.
    """
    joined = fixes["joined"].to_numpy()
    middle = np.flatnonzero(joined & following(joined, False))
    middle = middle[:: len(middle) // _MOST_WITHHELD + 1]
    spans = Spans(fixes, middle - 1, middle + 1)
    way = Spans(fixes, middle - 1, middle)
    truth, u = way.start + way.chord, way.seconds / spans.seconds
    gear, gears = codes(fixes, "gear")[middle], texts(fixes, "gear")[:-1]
    errors = [np.ones(len(middle)), *(spans.metres(spans.at(u, w) - truth) for w in WEIGHTS)]
    sums = np.column_stack([total(gear, values, len(gears)) for values in errors])
    return {name: row for name, row in zip(gears, sums, strict=True) if row[0]}


def margins_deg(fixes: pd.DataFrame, weight: float) -> tuple[Floats, Floats]:
    """Return bounds on how far, in longitude and latitude, the curve to each fix strays."""
    end = np.arange(len(fixes))
    bends = Spans(fixes, end - fixes["joined"].to_numpy(), end).bends
    reach = _MOST_BULGE * weight
    return reach * np.abs(np.real(bends)).sum(axis=0), reach * np.abs(np.imag(bends)).sum(axis=0)


def hermite_weights(
    gears: Iterable[str], errors: Mapping[str, Floats], stated: float | Literal["auto"]
) -> dict[str, float]:
    """Return the weight by gear: as stated, or the one with the least of `withheld_errors`."""
    if stated != "auto":
        return dict.fromkeys(gears, stated)
    tuned = {gear: sums for gear, sums in errors.items() if sums[0] >= _LEAST_WITHHELD}
    best = {gear: round(float(WEIGHTS[np.argmin(sums[1:])]), 1) for gear, sums in tuned.items()}
    return dict.fromkeys(gears, 1.0) | best


_NO_HEADINGS = Note(
    "splines-without-headings",
    "warning",
    "tracks.interpolation: Hermite splines need pings with headings, three or more in a row to be "
    "tuned on. Tracks without headings are straight.",
)
_CHOSEN_WEIGHTS = Note(
    "spline-weights",
    "info",
    "Hermite weights: {weights}. Their errors are in tables/interpolation.csv.",
)


def describe_splines(
    errors: Mapping[str, Floats], weights: Mapping[str, float], names: Mapping[str, str]
) -> Summary:
    """Return `interpolation.csv` and its note, from `withheld_errors`. `names` spells each gear."""
    summary = Summary()
    if not errors:
        summary.ledger.say(_NO_HEADINGS)
        return summary
    rows = [
        {
            "gear": names[gear],
            "hermite_weight": round(weight, 1),
            "withheld_pings": int(sums[0]),
            "mean_error_m": error / sums[0],
            "chosen": np.isclose(weight, weights[gear]),
        }
        for gear, sums in sorted(errors.items())
        for weight, error in zip(WEIGHTS, sums[1:], strict=True)
    ]
    summary.tables["interpolation"] = pd.DataFrame(rows)
    chosen = (
        words("{gear} {weight:g}", ["gear"], gear=names[gear], weight=weight)
        for gear, weight in sorted(weights.items())
    )
    summary.ledger.say(_CHOSEN_WEIGHTS, weights=Words.listed(chosen))
    return summary
