"""Telling fishing from steaming and drifting, by speed: `speed_bands.csv`, its notes and charts.

A ping is fishing if its speed lies in a *speed band*. That is the vessel's own listed one, else
its gear's stated one, else one fitted to the pings if `"auto"` is stated, else the usual one.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.frames import codes, texts, total
from geotrawl.core.notes import NO_WORDS, Ledger, Note, Words, words
from geotrawl.core.settings import name_key
from geotrawl.cube.products import Chart, Series
from geotrawl.effort.gears import STATED, GearKind, Rigs
from geotrawl.effort.settings import TrackSettings

SpeedBand: TypeAlias = tuple[float, float]

BINS_PER_KNOT = 10
SPEED_BINS = 20 * BINS_PER_KNOT + 1
FITTED, USUAL, UNFITTED, LISTED = "auto", "default", "default, as auto failed", "speed_bands"
LEAST_PINGS = 50
SPEED_BAND_LABELS = ("gear", "metier", "min_kn", "max_kn", "band_from")
"""The keys of the tables in which `PingsAtSea.find_fishing` counts pings."""

_SPEEDS = np.arange(SPEED_BINS) / BINS_PER_KNOT
_FISHING_PEAK_KN = (1.0, 7.5)
_STEAMING_ABOVE_KN = 2.0
_MOST_CHARTS = 8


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
    proportion = np.array([0.2, 0.4, 0.3, 0.1])
    least_spread = max(0.1, 0.6 * step / BINS_PER_KNOT)
    top = int(np.searchsorted(np.cumsum(share), 0.995))
    flat = np.where(np.arange(SPEED_BINS) <= max(top, 100), 1.0, 0.01)
    fit = -np.inf
    for _ in range(300):
        normal = np.exp(-0.5 * ((_SPEEDS - mean[:, None]) / spread[:, None]) ** 2)
        normal[:, 0] /= 2  # the first bin is half as wide
        curves = np.vstack([normal, flat])
        curves *= (proportion / curves.sum(axis=1))[:, None]
        mixture = curves.sum(axis=0)
        fit, before = float(share @ np.log(mixture)), fit
        if abs(fit - before) < 1e-7:
            break
        claimed = curves * (share / mixture)
        proportion = np.maximum(claimed.sum(axis=1), 1e-9)
        centre = claimed[:3] @ _SPEEDS / proportion[:3]
        fishing = np.clip(centre[1], *_FISHING_PEAK_KN)
        mean = np.array([0.0, fishing, max(centre[2], fishing + _STEAMING_ABOVE_KN)])
        variance = (claimed[:3] * (_SPEEDS - mean[:, None]) ** 2).sum(axis=1) / proportion[:3]
        spread = np.clip(np.sqrt(variance), least_spread, [max(1.5, least_spread), 1.5, 3.0])
    return fit, curves, float(mean[1]), float(spread[1])


@dataclass(frozen=True)
class SpeedBands:
    """The speed bands that do not stand in the pipeline's `[gears]`."""

    auto_by: str = "gear"
    listed: Mapping[tuple[str, str], SpeedBand] = field(default_factory=dict)
    """By gear, or "" for any, and vessel."""
    fitted: Mapping[tuple[str, str], SpeedBand] = field(default_factory=dict)
    """By gear and `group`, or "" for the whole gear."""

    def group(self, kind: GearKind, vessel: str) -> tuple[str, str]:
        """Return the key of the histogram to which "auto" fits a band."""
        within = {"gear": "", "metier": kind.metier, "vessel": vessel}[self.auto_by]
        return name_key(kind.name), within

    def choose(self, kind: GearKind, vessel: str) -> tuple[float, float, str]:
        """Return the lowest and highest speed, and where they came from."""
        gear, stated = name_key(kind.name), kind.stated.fishing_speed_kn
        if speed_band := self.listed.get((gear, vessel)) or self.listed.get(("", vessel)):
            return (*speed_band, LISTED)
        if stated is None:
            return (*kind.usual_speed_band, USUAL)
        if stated != "auto":
            return (*stated, STATED)
        speed_band = self.fitted.get(self.group(kind, vessel)) or self.fitted.get((gear, ""))
        return (*speed_band, FITTED) if speed_band else (*kind.usual_speed_band, UNFITTED)


def vessel_kinds(table: pd.DataFrame, rigs: Rigs) -> tuple[Ints, list[tuple[GearKind, str]]]:
    """Return each row's place in a list of the distinct pairs of kind and vessel."""
    vessels = texts(table, "vessel")
    place, pairs = pd.factorize(rigs.kind * len(vessels) + codes(table, "vessel"), sort=True)
    kinds, owners = np.divmod(pairs, len(vessels))
    return place, [(rigs.kinds[k], vessels[v]) for k, v in zip(kinds, owners, strict=True)]


def fit_speed_bands(
    histograms: Mapping[tuple[str, str], Floats],
) -> dict[tuple[str, str], SpeedBand]:
    """Fit a band to each group's (pings, hours) histograms, and to each gear's as a whole."""
    by_gear: dict[tuple[str, str], Floats] = {}
    for (gear, _), counts in histograms.items():
        by_gear[gear, ""] = by_gear.get((gear, ""), 0) + counts
    fitted = {}
    for key, (pings, hours) in {**histograms, **by_gear}.items():
        if pings.sum() >= LEAST_PINGS and (speed_band := fit_speed_band(hours)):
            fitted[key] = speed_band
    return fitted


def speed_band_table(counts: Sequence[pd.DataFrame], names: Mapping[str, str]) -> pd.DataFrame:
    """Add up the tasks' counts of pings. `names` has the spelling of each gear that fishes."""
    table = pd.concat(counts).groupby(list(SPEED_BAND_LABELS), as_index=False).sum()
    table = table[table["pings"] > 0]
    return table.assign(gear=[names.get(gear, gear.upper()) for gear in table["gear"]])


_USUAL_SPEEDS = Note(
    "fishing-speeds-usual",
    "assumed",
    'Fishing speeds are the usual ones: {speeds}. Set fishing_speed_kn, or "auto".',
)
_FITTED_SPEEDS = Note(
    "fishing-speeds-fitted", "info", "Fishing speeds fitted to the pings: {speeds}."
)
_UNFITTED_SPEEDS = Note(
    "fishing-speeds-unfitted",
    "warning",
    '"auto" found no peak of fishing speeds, or under {least} pings, so the usual bands apply: '
    "{speeds}. Set fishing_speed_kn.",
    public=("least",),
)
_LABELLED = Note(
    "fishing-labelled",
    "info",
    "For {pings:,} pings the data's own column says what is fishing, and no speed band is used. To "
    "go by speed, set tracks.use_fishing_column = false.",
)
_LABELS_OVERRIDE = Note("fishing-labels-override-speeds", "info", _LABELLED.template)
_NO_SPEED = Note(
    "pings-without-speed",
    "warning",
    "{pings:,} pings have no known speed, and are not taken as fishing.{remedy}",
)
_NO_INTERVAL = Note(
    "pings-without-interval",
    "warning",
    "{pings:,} fishing pings have no other ping to be timed by, and add no hours.",
)
_IDLE_GEARS = Note(
    "gear-never-fishing",
    "warning",
    "No ping of {gears:list} is fishing. Check fishing_speed_kn under [gears].",
    public=("gears",),
)
_NO_HARBOURS = Note(
    "no-harbours",
    "assumed",
    "With no tracks.harbours, slow pings in harbours and their approaches count as fishing.",
)


def _list_speeds(table: pd.DataFrame) -> Words:
    """Speeds that were fitted to pings, or listed for single vessels, are private."""
    public = ["gear"]
    if not table["band_from"].isin([FITTED, LISTED]).any():
        public += ["min_kn", "max_kn"]
    rows = table[["gear", "min_kn", "max_kn"]].drop_duplicates().to_dict("records")
    return Words.listed(words("{gear} {min_kn:g}–{max_kn:g} kn", public, **row) for row in rows)


def no_ping_is_fishing(source: str, counts: Sequence[pd.DataFrame]) -> str:
    table = pd.concat(counts)
    return (
        f"{source}: no ping is fishing. {table['no_speed'].sum():,} have no speed, and the others "
        f"lie outside their gear's band ({_list_speeds(table).text}) or are labelled as not "
        "fishing. Check the unit of speed, fishing_speed_kn and tracks.derive_speed."
    )


def note_activity(table: pd.DataFrame, rules: TrackSettings, ledger: Ledger) -> None:
    """Say how fishing was told from the rest, given the `speed_band_table`."""
    by_speed = table[table["labelled"] < table["pings"]]
    if len(usual := by_speed[by_speed["band_from"] == USUAL]):
        ledger.say(_USUAL_SPEEDS, speeds=_list_speeds(usual))
    if len(fitted := by_speed[by_speed["band_from"] == FITTED]):
        ledger.say(_FITTED_SPEEDS, speeds=_list_speeds(fitted))
    if len(unfitted := by_speed[by_speed["band_from"] == UNFITTED]):
        ledger.say(_UNFITTED_SPEEDS, least=LEAST_PINGS, speeds=_list_speeds(unfitted))
    if labelled := table["labelled"].sum():
        overridden = (table["labelled"] > 0) & (table["band_from"] != USUAL)
        ledger.say(_LABELS_OVERRIDE if overridden.any() else _LABELLED, pings=labelled)
    if unknown := table["no_speed"].sum():
        remedy = NO_WORDS if rules.derive_speed else words(" Consider tracks.derive_speed = true.")
        ledger.say(_NO_SPEED, pings=unknown, remedy=remedy)
    if lone := table["no_interval"].sum():
        ledger.say(_NO_INTERVAL, pings=lone)
    fishing = table.groupby("gear")["fishing_pings"].sum()
    if len(idle := fishing.index[fishing == 0]):
        ledger.say(_IDLE_GEARS, gears=idle)
    if rules.harbours is None and len(by_speed):
        ledger.say(_NO_HARBOURS)


def speed_charts(table: pd.DataFrame, histograms: Mapping[tuple[str, str], Floats]) -> list[Chart]:
    """Draw the time at sea by speed, for the gears of the `speed_band_table` with most pings."""
    charts = []
    for gear in table.groupby("gear")["pings"].sum().nlargest(_MOST_CHARTS).index:
        if (name_key(gear), "") not in histograms:
            continue
        pings, hours = histograms[name_key(gear), ""]
        own = table[table["gear"] == gear]
        low, high, origin = own.loc[own["pings"].idxmax(), ["min_kn", "max_kn", "band_from"]]
        shown = slice(np.flatnonzero(pings)[-1] + 2)
        charts.append(
            Chart(
                f"Speeds of {gear}",
                f"Time at sea by speed, and the band that most pings have ({origin}).",
                "Speed (kn)",
                "Hours",
                (Series(gear, _SPEEDS[shown], hours[shown], "bars"),),
                {f"from {low:g}": low, f"to {high:g}": high},
            )
        )
    return charts
