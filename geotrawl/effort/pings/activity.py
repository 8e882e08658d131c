"""What is said of how fishing was told from the rest: `speed_bands.csv`, notes and charts."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import NO_WORDS, Answer, Ledger, Note, Question, Words, words
from geotrawl.core.questions import key_step
from geotrawl.core.settings import name_key
from geotrawl.cube.products import Chart, Series
from geotrawl.effort.gears import STATED
from geotrawl.effort.pings.bands import (
    BORROWED,
    FITTED,
    LEAST_PINGS,
    LISTED,
    SPEEDS,
    UNFITTED,
    USUAL,
    Cohort,
    odd_peak,
    within,
)
from geotrawl.effort.settings import TrackSettings

SPEED_BAND_LABELS = ("gear", "metier", "min_kn", "max_kn", "band_from")
"""The keys of the tables in which `PingsAtSea.find_fishing` counts pings."""

_MOST_CHARTS = 8
_MATTERS = 0.02


def speed_band_table(counts: Sequence[pd.DataFrame], names: Mapping[str, str]) -> pd.DataFrame:
    """Add up the tasks' counts of pings. `names` has the spelling of each gear that fishes."""
    table = pd.concat(counts).groupby(list(SPEED_BAND_LABELS), as_index=False).sum()
    table = table[table["pings"] > 0]
    return table.assign(gear=[names.get(gear, gear.upper()) for gear in table["gear"]])


_USUAL_SPEEDS = Note(
    "fishing-speeds-usual",
    "assumed",
    "Where no towing speed could be found from the pings, fishing speeds are the gear's usual "
    "ones: {speeds}. Set fishing_speed_kn to change them.",
)
_FITTED_SPEEDS = Note(
    "fishing-speeds-fitted", "info", "Fishing speeds fitted to the pings: {speeds}."
)
_BORROWED_SPEEDS = Note(
    "fishing-speeds-borrowed",
    "assumed",
    "Years with too few pings take the fishing speeds of all years, and so may change when a year "
    "is added: {speeds}.",
)
_ODD_PEAK = Question(
    "speed-peak-of-another-gear",
    "{vessels:count vessel} with {name} spent {hours:,.0f} h at {low:g}–{high:g} kn, which is most "
    "of the time under way, and too fast for that gear. If the gear is misnamed, correct it. Else, "
    "is that towing?",
    (
        Answer("gears.{gear}.fishing_speed_kn", "[{low:g},{high:g}]", "it is"),
        Answer("gears.{gear}.fishing_speed_kn", "[{slowest:g},{fastest:g}]", "it is steaming"),
        Answer("tracks.speed_bands", "", "a table of each vessel's own speeds"),
    ),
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
    "With no tracks.harbours, pings at towing speed in a harbour's approaches count as fishing.",
)


def _list_speeds(table: pd.DataFrame) -> Words:
    """Speeds that were fitted to pings, or listed for single vessels, are private."""
    public = ["gear"]
    if not table["band_from"].isin([FITTED, BORROWED, LISTED]).any():
        public += ["min_kn", "max_kn"]
    chief = table.sort_values("pings", ascending=False, kind="stable").drop_duplicates("gear")
    rows = chief[["gear", "min_kn", "max_kn"]].sort_values("gear").to_dict("records")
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
    if len(borrowed := by_speed[by_speed["band_from"] == BORROWED]):
        ledger.say(_BORROWED_SPEEDS, speeds=_list_speeds(borrowed))
    if len(unfitted := by_speed[by_speed["band_from"] == UNFITTED]):
        ledger.say(_UNFITTED_SPEEDS, least=LEAST_PINGS, speeds=_list_speeds(unfitted))
    if labelled := table["labelled"].sum():
        overridden = (table["labelled"] > 0) & table["band_from"].isin([STATED, LISTED])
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


def ask_of_odd_peaks(
    histograms: Mapping[Cohort, Floats],
    bands: Mapping[Cohort, tuple[float, float, str]],
    ledger: Ledger,
) -> None:
    """Ask about vessels whose main peak is not their gear's, if they matter to that gear."""
    odd, towed = defaultdict(list), defaultdict[str, float](float)
    for cohort, (pings, hours) in histograms.items():
        band = bands[cohort][:2] if cohort in bands else cohort.towing.usual
        towed[cohort.gear] += within(hours, band)
        if within(pings, (band[1], np.inf)) >= LEAST_PINGS and (peak := odd_peak(hours, band)):
            odd[cohort.gear].append((within(hours, peak), peak, cohort.vessel, band))
    for gear, found in odd.items():
        if (hours := sum(each[0] for each in found)) > _MATTERS * towed[gear]:
            _, (low, high), _, (slowest, fastest) = max(found)
            vessels, ends = (
                len({each[2] for each in found}),
                {"slowest": slowest, "fastest": fastest},
            )
            named = {"name": gear.upper(), "gear": key_step(gear.upper())}
            ledger.say(_ODD_PEAK, **named, **ends, vessels=vessels, hours=hours, low=low, high=high)


def speed_charts(table: pd.DataFrame, histograms: Mapping[str, Floats]) -> list[Chart]:
    """Draw the time at sea by speed, for the gears of the `speed_band_table` with most pings."""
    charts = []
    for gear in table.groupby("gear")["pings"].sum().nlargest(_MOST_CHARTS).index:
        if name_key(gear) not in histograms:
            continue
        pings, hours = histograms[name_key(gear)]
        own = table[table["gear"] == gear]
        low, high, origin = own.loc[own["pings"].idxmax(), ["min_kn", "max_kn", "band_from"]]
        shown = slice(np.flatnonzero(pings)[-1] + 2)
        charts.append(
            Chart(
                f"Speeds of {gear}",
                f"Time at sea by speed, and the band that most pings have ({origin}).",
                "Speed (kn)",
                "Hours",
                (Series(gear, SPEEDS[shown], hours[shown], "bars"),),
                {f"from {low:g}": low, f"to {high:g}": high},
            )
        )
    return charts
