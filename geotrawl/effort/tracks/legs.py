"""The straight legs along which the effort of fixes is spread."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from geotrawl.arithmetic import Flags, Floats, Ints, expand
from geotrawl.coverage.segments import Segments
from geotrawl.effort.columns import changes, codes, following, positive_ratio, texts, total
from geotrawl.effort.places import distance_km
from geotrawl.effort.tracks.interpolation import Spans
from geotrawl.grid.geodesy import wrap_longitude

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
    """The part of its fix's effort that the leg holds."""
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
