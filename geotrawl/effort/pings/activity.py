"""Telling fishing from steaming and drifting, by speed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import codes, texts, total
from geotrawl.core.settings import name_key
from geotrawl.effort.gears import STATED, Kind, Rigs

SpeedBand: TypeAlias = tuple[float, float]

BINS_PER_KNOT = 10
SPEED_BINS = 20 * BINS_PER_KNOT + 1
FITTED, USUAL, UNFITTED, LISTED = "auto", "default", "default, as auto failed", "speed_bands"
LEAST_PINGS = 50

_SPEEDS = np.arange(SPEED_BINS) / BINS_PER_KNOT
_FISHING_PEAK_KN = (1.0, 7.5)
_STEAMING_ABOVE_KN = 2.0


def speed_histograms(group: Ints, groups: int, speed_kn: Floats, weight: Floats) -> Floats:
    """Return (group, bin) sums of a weight, in bins of 0.1 kn. Unknown speeds are left out."""
    place = np.fmin(speed_kn * BINS_PER_KNOT + 0.5, SPEED_BINS - 1).astype(np.int64)
    sums = total(group * SPEED_BINS + place, weight * ~np.isnan(speed_kn), groups * SPEED_BINS)
    return sums.reshape(groups, SPEED_BINS)


def fit_speed_band(histogram: ArrayLike) -> SpeedBand | None:
    """Return the speeds at which fishing is the likeliest activity; None if it has no peak.

    The histogram has a bin for each 0.1 kn from zero. It is fitted by EM as a mixture of three
    normal curves, folded at zero, for drifting, fishing and steaming, and a flat one for changes
    of speed. The fishing peak lies between 1 and 7.5 kn, at least 2 kn below the steaming peak.
    """
    weight = np.asarray(histogram, dtype=float)
    if not weight.sum() > 0:
        return None
    # Speeds that are rounded to 0.5 or 1 kn must not be fitted with a spike.
    step = int(np.gcd.reduce(np.flatnonzero(weight > 1e-3 * weight.max()))) or 1
    step = step if step <= BINS_PER_KNOT else 1
    fits = [_fit_mixture(weight / weight.sum(), peak, step) for peak in (2.0, 3.5, 5.0, 6.5)]
    _, curves, mean, spread = max(fits, key=lambda fit: fit[0])
    likeliest = (2 * curves[1] > curves.sum(axis=0)) & (np.abs(_SPEEDS - mean) <= 4 * spread)
    peak = round(mean * BINS_PER_KNOT)
    if curves[1].sum() < 0.02 or not likeliest[peak]:
        return None
    others = np.flatnonzero(~likeliest)
    low = others[others < peak].max(initial=0) + 1
    high = others[others > peak].min(initial=SPEED_BINS) - 1
    # The band runs to the outer edges of its bins.
    return (int(low) - 0.5) / BINS_PER_KNOT, (int(high) + 0.5) / BINS_PER_KNOT


def _fit_mixture(share: Floats, peak: float, step: int) -> tuple[float, Floats, float, float]:
    """Return the log-likelihood, each activity's curve, and the fishing mean and deviation."""
    mean, spread = np.array([0.0, peak, max(peak + 4, 9)]), np.array([0.5, 0.7, 1.5])
    part = np.array([0.2, 0.4, 0.3, 0.1])
    least_spread = max(0.1, 0.6 * step / BINS_PER_KNOT)
    top = int(np.searchsorted(np.cumsum(share), 0.995))
    flat = np.where(np.arange(SPEED_BINS) <= max(top, 100), 1.0, 0.01)
    fit = -np.inf
    for _ in range(300):
        normal = np.exp(-0.5 * ((_SPEEDS - mean[:, None]) / spread[:, None]) ** 2)
        normal[:, 0] /= 2  # the first bin is half as wide
        curves = np.vstack([normal, flat])
        curves *= (part / curves.sum(axis=1))[:, None]
        mixture = curves.sum(axis=0)
        fit, before = float(share @ np.log(mixture)), fit
        if abs(fit - before) < 1e-7:
            break
        claimed = curves * (share / mixture)
        part = np.maximum(claimed.sum(axis=1), 1e-9)
        centre = claimed[:3] @ _SPEEDS / part[:3]
        fishing = np.clip(centre[1], *_FISHING_PEAK_KN)
        mean = np.array([0.0, fishing, max(centre[2], fishing + _STEAMING_ABOVE_KN)])
        variance = (claimed[:3] * (_SPEEDS - mean[:, None]) ** 2).sum(axis=1) / part[:3]
        spread = np.clip(np.sqrt(variance), least_spread, [max(1.5, least_spread), 1.5, 3.0])
    return fit, curves, float(mean[1]), float(spread[1])


@dataclass(frozen=True)
class Bands:
    """The speed bands that do not stand in the pipeline's `[gears]`."""

    auto_by: str = "gear"
    listed: Mapping[tuple[str, str], SpeedBand] = field(default_factory=dict)
    """By gear, or "" for any, and vessel."""
    fitted: Mapping[tuple[str, str], SpeedBand] = field(default_factory=dict)
    """By gear and `group`, or "" for the whole gear."""

    def group(self, kind: Kind, vessel: str) -> tuple[str, str]:
        """Return the key of the histogram to which "auto" fits a band."""
        within = {"gear": "", "metier": kind.metier, "vessel": vessel}[self.auto_by]
        return name_key(kind.name), within

    def choose(self, kind: Kind, vessel: str) -> tuple[float, float, str]:
        """Return the lowest and highest speed, and where they came from."""
        gear, stated = name_key(kind.name), kind.stated.fishing_speed_kn
        if band := self.listed.get((gear, vessel)) or self.listed.get(("", vessel)):
            return (*band, LISTED)
        if stated is None:
            return (*kind.usual_band, USUAL)
        if stated != "auto":
            return (*stated, STATED)
        band = self.fitted.get(self.group(kind, vessel)) or self.fitted.get((gear, ""))
        return (*band, FITTED) if band else (*kind.usual_band, UNFITTED)


def vessel_kinds(table: pd.DataFrame, rigs: Rigs) -> tuple[Ints, list[tuple[Kind, str]]]:
    """Return each row's place in a list of the distinct pairs of kind and vessel."""
    vessels = texts(table, "vessel")
    place, pairs = pd.factorize(rigs.kind * len(vessels) + codes(table, "vessel"), sort=True)
    kinds, owners = np.divmod(pairs, len(vessels))
    return place, [(rigs.kinds[k], vessels[v]) for k, v in zip(kinds, owners, strict=True)]


def fit_bands(histograms: Mapping[tuple[str, str], Floats]) -> dict[tuple[str, str], SpeedBand]:
    """Fit a band to each group's (pings, hours) histograms, and to each gear's as a whole."""
    by_gear: dict[tuple[str, str], Floats] = {}
    for (gear, _), counts in histograms.items():
        by_gear[gear, ""] = by_gear.get((gear, ""), 0) + counts
    fitted = {}
    for key, (pings, hours) in {**histograms, **by_gear}.items():
        if pings.sum() >= LEAST_PINGS and (band := fit_speed_band(hours)):
            fitted[key] = band
    return fitted
