"""Speed bands: the speeds that count as fishing, and how they are found from the pings."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache, reduce
from statistics import median
from typing import NamedTuple, TypeAlias

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.settings import name_key
from geotrawl.effort.gears import STATED, GearKind
from geotrawl.effort.pings.speeds import SHORTEST_TOW_H
from geotrawl.library.metiers import TowingSpeeds, towing_speeds

SpeedBand: TypeAlias = tuple[float, float]

BINS_PER_KNOT = 10
SPEED_BINS = 20 * BINS_PER_KNOT + 1
SPEEDS = np.arange(SPEED_BINS) / BINS_PER_KNOT
FITTED, BORROWED, USUAL, LISTED = "auto", "auto, from all years", "default", "speed_bands"
UNFITTED = "default, as auto failed"
LEAST_PINGS = 50

_LEAST_OWN_PINGS, _DIFFERS = 20, 1.1
_LEAST_SPREAD_BINS, _REACH_BINS, _FOOT = 1.5, 25, 0.005
_PROMINENCE, _LEAST_TRIM = 4.0, 0.01
_SLOWEST_KN, _STEAMING_KN = 0.5, 5.0
_RIVAL, _SECOND = 0.25, 0.1
"""The time, against the main peak's, that a slower peak needs to replace it, or any to join it."""
_LEAST_ODD_H = 24
_MOST_OF_THE_TIME, _NEARLY_ALL_THE_TIME = 0.5, 0.75


class Cohort(NamedTuple):
    """Whose pings a histogram counts."""

    gear: str
    metier: str
    vessel: str
    year: int
    towing: TowingSpeeds

    @classmethod
    def of(cls, kind: GearKind, vessel: str, year: int) -> "Cohort":
        towing = towing_speeds(kind.benthis if kind.contact == "trawl" else "", kind.guessed)
        if kind.stated.fishing_speed_kn == "auto":
            towing = towing._replace(possible=towing_speeds("").possible)
        return cls(name_key(kind.name), kind.metier, vessel, year, towing)


def speed_histograms(
    group: Ints, groups: int, speed_kn: Floats, hours: Floats, counted: Flags
) -> Floats:
    """Return (group, pings or hours, bin), in bins of 0.1 kn. Unknown speeds are left out."""
    place = np.fmin(speed_kn * BINS_PER_KNOT + 0.5, SPEED_BINS - 1).astype(np.int64)
    place += np.where(counted & ~np.isnan(speed_kn), group, groups) * SPEED_BINS
    sums = [np.bincount(place, each, (groups + 1) * SPEED_BINS) for each in (None, hours)]
    return np.stack([each.reshape(-1, SPEED_BINS)[:-1] for each in sums], 1, dtype=float)


def within(histogram: Floats, band: SpeedBand) -> float:
    return float(histogram[_bins_of(band)].sum())


def _bins_of(band: SpeedBand) -> slice:
    return slice(SPEEDS.searchsorted(band[0]), SPEEDS.searchsorted(band[1], "right"))


class _Peak(NamedTuple):
    knots: float
    hours: float
    band: SpeedBand
    stands_out: bool
    background: float
    """The hours in the band that go on at the speeds to either side too."""


def _level(side: Floats) -> float:
    """Return the density beyond a peak, which is not that of any other peak."""
    return sorted(side.tolist())[len(side) // 4]


def _peaks(hours: Floats) -> list[_Peak]:
    return _peaks_of(np.asarray(hours, float).tobytes())


@lru_cache(maxsize=4096)  # a vessel's histogram is fitted, and then tested for an odd peak
def _peaks_of(histogram: bytes) -> list[_Peak]:
    """Return the peaks of a histogram, from slow to fast.

    A peak's band ends where the time at a speed falls to twice that of the speeds beyond, as the
    activity of the peak is then no likelier than all others.
    """
    hours = np.frombuffer(histogram)
    # Speeds that are rounded to 0.5 or 1 kn must not each be a peak.
    steps = np.diff(np.flatnonzero(hours > 2e-3 * hours.max()))
    step = median(steps.tolist()) if len(steps) > 1 else 1
    spread = max(_LEAST_SPREAD_BINS, 0.6 * step * (step <= BINS_PER_KNOT))
    kernel = np.exp(-0.5 * (np.arange(-_REACH_BINS, _REACH_BINS + 1) / spread) ** 2)
    mirrored = np.concatenate([hours[:_REACH_BINS][::-1], hours, hours[-_REACH_BINS:][::-1]])
    density = np.convolve(mirrored, kernel, "valid")
    is_top = (density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:])
    tops = np.flatnonzero(is_top & (density[1:-1] > 0.02 * density[5:].max())) + 1

    def reach(side: Floats) -> int:
        """`side` runs outward from the top."""
        beyond = _level(side)
        foot = max(min(2 * beyond, (beyond + side[0]) / 2), _FOOT * side[0])
        return next((n for n, each in enumerate(side.tolist()) if each < foot), len(side)) - 1

    found = list[_Peak]()
    for top in tops[np.argsort(-density[tops], kind="stable")].tolist():
        if not any(peak.band[0] < SPEEDS[top] < peak.band[1] for peak in found):
            low = top - reach(density[top::-1][:_REACH_BINS])
            high = top + reach(density[top:][:_REACH_BINS])
            # A lower peak ends where a higher one begins.
            for other in found:
                ends = (round(end * BINS_PER_KNOT + 0.5) for end in other.band)
                first, after = ends
                low, high = (max(low, after), high) if top >= after else (low, min(high, first - 1))
            band = (low - 0.5) / BINS_PER_KNOT, (high + 0.5) / BINS_PER_KNOT
            beyond = (_level(x[:_REACH_BINS]) for x in (density[top::-1], density[top:]))
            background = min(beyond) / kernel.sum() * (high - low + 1)
            sides = density[max(top - _REACH_BINS // 2, 0) : top], density[top:][: _REACH_BINS // 2]
            stands_out = density[top] > _PROMINENCE * max(side.min() for side in sides)
            found.append(_Peak(SPEEDS[top], within(hours, band), band, stands_out, background))
    return sorted(found)


def _towing_peak(hours: Floats, towing: TowingSpeeds) -> _Peak | None:
    """Return the chief peak at which the gear can be towed, joined with any other that is towing.

    `hours` has a bin for each 0.1 kn from zero.
    """
    peaks = _peaks(hours) if hours.any() else []
    possible = [x for x in peaks if towing.possible[0] <= x.knots <= towing.possible[1]]
    if not possible:
        return None
    main = max(possible, key=lambda peak: peak.hours)
    if main.knots >= _STEAMING_KN and main == peaks[-1]:  # as of shrimpers, which steam at 7 kn
        slower = [x for x in possible[:-1] if x.hours > _RIVAL * main.hours]
        main = max(slower or [main], key=lambda peak: peak.hours)
    low, high = towing.likely
    others = (x for x in peaks if x.stands_out and x.hours > _SECOND * main.hours)
    joined = [main, *(x for x in others if low <= x.knots <= high)]
    band = max(min(x.band[0] for x in joined), _SLOWEST_KN), max(x.band[1] for x in joined)
    return main._replace(band=band, background=sum(x.background for x in joined))


def _trimmed(hours: Floats, band: SpeedBand, spare: float) -> SpeedBand:
    """Narrow a band by `spare` hours, from its thinner end.

    Other activities also pass through the band. Leaving out as much towing makes the total right.
    """
    inside = _bins_of(band)
    low, high = inside.start, inside.stop - 1
    if spare < _LEAST_TRIM * within(hours, band):
        return band
    while low < high and spare > min(hours[low], hours[high]) / 2:
        if hours[low] <= hours[high]:
            spare, low = spare - hours[low], low + 1
        else:
            spare, high = spare - hours[high], high - 1
    return (int(low) - 0.5) / BINS_PER_KNOT, (int(high) + 0.5) / BINS_PER_KNOT


def odd_peak(hours: Floats, band: SpeedBand) -> SpeedBand | None:
    """Return the band of a vessel's main peak, if that looks like towing and is not in `band`.

    The fastest peak may be steaming, unless it takes nearly all the time under way.
    """
    under_way, peaks = hours[BINS_PER_KNOT:].sum(), _peaks(hours)
    if not peaks:
        return None
    main = max(peaks, key=lambda peak: peak.hours)
    least = _NEARLY_ALL_THE_TIME if main == peaks[-1] else _MOST_OF_THE_TIME
    is_chief = main.hours > max(least * under_way, 2 * within(hours, band), _LEAST_ODD_H)
    return main.band if is_chief and band[1] < main.knots <= towing_speeds("").possible[1] else None


@dataclass(frozen=True)
class SpeedBands:
    """The speed bands that do not stand in the pipeline's `[gears]`."""

    listed: Mapping[tuple[str, str], SpeedBand] = field(default_factory=dict)
    """By gear, or "" for any, and vessel."""
    fitted: Mapping[Cohort, tuple[float, float, str]] = field(default_factory=dict)

    def is_open(self, kind: GearKind, vessel: str) -> bool:
        """Whether the band is to be fitted. Seines and static gears have no one speed."""
        stated = kind.stated.fishing_speed_kn
        wanted = stated == "auto" or (stated is None and kind.contact == "trawl")
        return wanted and not self._listed(kind, vessel)

    def _listed(self, kind: GearKind, vessel: str) -> SpeedBand | None:
        return self.listed.get((name_key(kind.name), vessel)) or self.listed.get(("", vessel))

    def choose(self, kind: GearKind, vessel: str, year: int) -> tuple[float, float, str]:
        """Return the lowest and highest speed, and where they came from."""
        if listed := self._listed(kind, vessel):
            return (*listed, LISTED)
        if isinstance(stated := kind.stated.fishing_speed_kn, tuple):
            return (*stated, STATED)
        usual = (*kind.usual_speed_band, UNFITTED if stated else USUAL)
        return self.fitted.get(Cohort.of(kind, vessel, year), usual)


class _Fit(NamedTuple):
    whole: SpeedBand
    used: SpeedBand
    hours: Floats


def fit_speed_bands(
    histograms: Mapping[Cohort, Floats], by: str
) -> dict[Cohort, tuple[float, float, str]]:
    """Return each cohort's band, given its (pings, hours) by speed.

    That is its gear's in that year, or in all years if that one has too few pings. A métier, and
    then a vessel, has its own if that changes its hours by a tenth, or if `by` names it.
    """

    def fits(pooled: Callable[[Cohort], tuple], least: int) -> dict[Cohort, _Fit]:
        members, found = defaultdict(list), dict[Cohort, _Fit]()
        for cohort in sorted(histograms):
            members[pooled(cohort)].append(cohort)
        for cohorts in members.values():
            pings, hours = reduce(np.add, (histograms[cohort] for cohort in cohorts))
            peak = _towing_peak(hours, TowingSpeeds.around(x.towing for x in cohorts))
            if peak and within(pings, peak.band) >= least:
                # Dense pings show by themselves when a vessel only passes through the band.
                is_sparse = hours.sum() > SHORTEST_TOW_H * pings.sum()
                used = _trimmed(hours, peak.band, peak.background * is_sparse)
                found |= dict.fromkeys(cohorts, _Fit(peak.band, used, hours))
        return found

    yearly = fits(lambda x: (x.gear, x.year), LEAST_PINGS)
    chosen = fits(lambda x: (x.gear,), LEAST_PINGS) | yearly
    levels = {
        "metier": (lambda x: (x.gear, x.metier, x.year), LEAST_PINGS),
        "vessel": (lambda x: x, _LEAST_OWN_PINGS),
    }
    for level in (level for level in levels if by in ("auto", level)):
        for cohort, own in fits(*levels[level]).items():
            if cohort in chosen and (
                by == level or _is_own(own.whole, chosen[cohort].whole, own.hours, cohort)
            ):
                chosen[cohort] = yearly[cohort] = own
    return {x: (*fit.used, FITTED if x in yearly else BORROWED) for x, fit in chosen.items()}


def _is_own(band: SpeedBand, shared: SpeedBand, hours: Floats, cohort: Cohort) -> bool:
    """A vessel that only drifts or only steams also has a peak, which is not taken for towing."""
    own, by_shared = within(hours, band), within(hours, shared)
    if 1 / _DIFFERS < by_shared / own < _DIFFERS:
        return False
    middle = sum(band) / 2
    only_steams = middle > max(shared[1], _STEAMING_KN) and not hours[band[1] + 1 < SPEEDS].any()
    return not only_steams and middle >= min(shared[0], cohort.towing.likely[0])
