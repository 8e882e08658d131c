"""What there is to say of β where pings are sparse: `beta_correction.csv`, and its notes."""

import numpy as np
import pandas as pd

from geotrawl.core.notes import Ledger, Note, Words, words
from geotrawl.cube.products import ALL_GEARS, Chart, Series, Summary
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.settings import AggregationSettings
from geotrawl.gridding.sparse_pings.stubs import SPARSE_MIN, WIDEST_M

TABLE = "beta_correction"
# The values of its column `method`. The last two are followed by one of `_FALLBACKS`.
CORRECTED, COUNTED, _ASSUMED = "corrected", "counted", "assumed"
_PARTLY, _UNCORRECTED = "partly corrected: ", "not corrected: "
_BETAS = ["beta_lines", "beta", "beta_low", "beta_high"]
_FALLBACKS = {
    "in step": "pings in step",
    "together": "vessels towing together",
    "undirected": "no directions",
    "rounded": "rounded positions",
    "too_wide": "gear too wide",
}
_WORTH_SAYING = 0.05
_WIDE_INTERVAL = 1.0
_LINES = "so β is that of the lines between them"

_TURNED_OFF = Note(
    "sparse-pings-uncorrected",
    "warning",
    "Pings are far apart ({gears}), and aggregation.{setting} leaves β uncorrected. It and the "
    "untrawled share are too low: lines drawn between pings over {minutes} minutes apart miss "
    "re-towed lanes.",
    public=("setting", "minutes"),
)
_FROM_PAIRS = Note(
    "sparse-pings-corrected",
    "assumed",
    f"Where pings are over {SPARSE_MIN} minutes apart, β is estimated from pairs of pings, and the "
    f"untrawled share follows from it (tables/{TABLE}.csv). The histogram of passes, the pixel "
    "window and replay still follow the drawn lines.",
)
_IN_STEP = Note(
    "sparse-pings-in-step",
    "warning",
    "Pings are in step ({gears}): tow after tow, they hit the same spots of a lane, or miss each "
    f"other. They cannot show how often it is towed, {_LINES}, and may be too low.",
)
_UNEVEN = Note(
    "sparse-pings-uneven",
    "warning",
    "Pings are partly in step ({gears}): they fall unevenly along the lanes. The correction of β "
    "allows for that, and is less sure.",
)
_TOGETHER = Note(
    "sparse-pings-together",
    "warning",
    "Many vessels tow together ({gears}), as pair trawlers do. Their pings are no sign of re-towed "
    f"lanes, {_LINES}, and may be too low.",
)
_UNDIRECTED = Note(
    "sparse-pings-undirected",
    "warning",
    "Most pings are alone in their tow and have no heading ({gears}). They cannot show lanes, so β "
    "is not corrected, and may be too low. Export the headings if you can.",
)
_ROUNDED = Note(
    "sparse-pings-rounded",
    "warning",
    "Sparse pings have positions rounded to more than twice the gear's width ({gears}). They "
    f"cannot show lanes, {_LINES}. Export them with more decimals if you can.",
)
_TOO_WIDE = Note(
    "sparse-pings-too-wide",
    "warning",
    f"Sparse pings belong to gears over {WIDEST_M:g} m wide ({{gears}}). They are not corrected, "
    f"{_LINES}.",
)
_STILL = Note(
    "sparse-pings-still",
    "warning",
    "Many pings count as fishing while the vessel is lying still ({gears}). They are left out of "
    "the correction of β. Check tracks.harbours and the fishing speeds.",
)
_GUESSED = Note(
    "sparse-pings-no-heading",
    "warning",
    "Many pings have no usable heading ({gears}): it is missing, is rounded to compass points or "
    "disagrees with the track. Directions are taken from the neighbouring pings, so the corrected "
    "β is less sure, and too low on winding lanes.",
)
_FEW_PINGS = Note(
    "sparse-pings-few",
    "info",
    f"The corrected β rests on few pings ({{gears}}). See its interval in tables/{TABLE}.csv.",
)


def summarise_correction(
    layers: pd.DataFrame, sums: pd.DataFrame, keys: CubeKeys, settings: AggregationSettings
) -> Summary:
    """`sums` has, row by row as `layers`, the cube's `swept_km2` and sums weighted by it."""
    summary = Summary()
    gears = np.array([*keys.gears, ALL_GEARS], object)[layers["gear"]]
    table = layers.assign(year=layers["period"] + keys.years[0], gear=gears, **sums)
    table = table[table["swept_km2"] > 0]
    by_gear = table[table["gear"] != ALL_GEARS]
    sparse = by_gear[by_gear["sparse"] > _WORTH_SAYING]
    if not (len(sparse) or by_gear["corrected"].any()):
        return summary
    if not settings.corrects:
        why = "correct_beta = false" if settings.estimator == "moments" else "estimator"
        if settings.estimator != "pings":
            summary.ledger.say(_TURNED_OFF, gears=_named(sparse), setting=why, minutes=SPARSE_MIN)
        return summary
    table = _with_intervals(table)
    columns = ["year", "gear", "method", "pings", *_BETAS, "correction"]
    summary.tables[TABLE] = table[columns].reset_index(drop=True)
    _warn(table, summary.ledger)
    if table["corrected"].any():
        summary.ledger.say(_FROM_PAIRS)
    return summary


def describe_correction(table: pd.DataFrame) -> Summary:
    """Say and draw how far the correction moved β, from `beta_correction.csv`."""
    done = table[table["method"].isin([CORRECTED, *(_PARTLY + why for why in _FALLBACKS.values())])]
    if done.empty:
        return Summary()
    last = done.iloc[-1]
    interval = f" (90% interval {last['beta_low']:.2f} to {last['beta_high']:.2f})"
    finding = (
        f"Lines between sparse pings miss re-towed lanes, so β is corrected. In {last['year']} "
        f"that moved the mean β of {_in_words(last['gear'])} from {last['beta_lines']:.2f} to "
        f"{last['beta']:.2f}{interval if np.isfinite(last['beta_low']) else ''}."
    )
    rows = table[table["gear"] == ALL_GEARS]
    year, lines, beta, low, high = rows[["year", *_BETAS]].to_numpy(float).T
    chart = Chart(
        "β corrected for sparse pings",
        "The mean β of all gears together, by swept area, with its 90% interval.",
        "Year",
        "β",
        (
            Series("Corrected", year, beta, interval=(low, high)),
            Series("Drawn lines", year, lines, "dashed"),
        ),
        over_years=True,
    )
    return Summary(findings=[finding], charts=[chart] if len(rows) > 1 else [])


def _in_words(gear: str) -> str:
    return "all gears" if gear == ALL_GEARS else gear


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    beta, lines = (table[name] / table["swept_km2"] for name in ("beta", "beta_lines"))
    method = pd.Series(np.where(table["corrected"], CORRECTED, COUNTED), table.index, object)
    method = method.mask((table["beta_measured"] == 0) & ~table["corrected"], _ASSUMED)
    unmended = table["rounded"] + table["too_wide"] > _WORTH_SAYING
    cause = table["flaw"].where(
        table["flaw"].isin(_FALLBACKS), table[["rounded", "too_wide"]].idxmax(axis=1)
    )
    fell_back = table["flaw"].isin(_FALLBACKS) | unmended
    partly = np.where(table["corrected"], _PARTLY, _UNCORRECTED)
    known = ~fell_back & (method != _ASSUMED)
    return table.assign(
        method=method.mask(fell_back, partly + cause.map(_FALLBACKS).astype(object)),
        beta_lines=lines,
        beta=beta,
        beta_low=np.maximum(beta - table["below_km2"] / table["swept_km2"], -1).where(known),
        beta_high=(beta + table["above_km2"] / table["swept_km2"]).where(known),
        correction=beta - lines,
    )


def _named(rows: pd.DataFrame) -> Words:
    """List gears with their years."""
    clauses = []
    for gear, years in rows.groupby("gear", sort=False)["year"]:
        template = "{gear} in {year}" if len(years) == 1 else "{gear} in {count} years"
        clauses.append(words(template, ["gear"], gear=gear, year=years.iloc[0], count=len(years)))
    return Words.listed(clauses)


def _warn(table: pd.DataFrame, ledger: Ledger) -> None:
    own = table["gear"] != ALL_GEARS
    # All gears together are named only for a flaw that lies between them.
    alone = own | ~table["year"].isin(table["year"][own & (table["flaw"] != "")])
    width = table["beta_high"] - table["beta_low"]
    warnings = {
        _IN_STEP: alone & (table["flaw"] == "in step"),
        _UNEVEN: alone & (table["flaw"] == "uneven"),
        _TOGETHER: alone & (table["flaw"] == "together"),
        _UNDIRECTED: alone & (table["flaw"] == "undirected"),
        _ROUNDED: own & (table["rounded"] > _WORTH_SAYING),
        _TOO_WIDE: own & (table["too_wide"] > _WORTH_SAYING),
        _STILL: own & (table["still"] > _WORTH_SAYING),
        _GUESSED: own & table["corrected"] & (table["guessed"] > 0.25),
        _FEW_PINGS: own & (width > _WIDE_INTERVAL * np.maximum(table["beta"], 1)),
    }
    for note, chosen in warnings.items():
        if chosen.any():
            ledger.say(note, gears=_named(table[chosen]))
