"""What there is to say of β where pings are sparse: `beta_correction.csv`, and its notes."""

import numpy as np
import pandas as pd

from geotrawl.core.wording import listing
from geotrawl.cube.products import ALL_GEARS, Chart, Series, Summary
from geotrawl.effort.settings import AggregationSettings
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.sparse_pings.stubs import SPARSE_MIN, WIDEST_M

TABLE = "beta_correction"
CORRECTED, COUNTED, _PARTLY = "corrected", "counted", "partly corrected: "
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
            summary.ledger.warn(
                f"Pings are far apart ({_named(sparse)}), and aggregation.{why} leaves β "
                "uncorrected. It and the untrawled share are too low: lines drawn between pings "
                f"over {SPARSE_MIN} minutes apart miss re-towed lanes."
            )
        return summary
    table = _with_intervals(table)
    columns = ["year", "gear", "method", "pings", *_BETAS, "correction"]
    summary.tables[TABLE] = table[columns].reset_index(drop=True)
    _warn(table, summary)
    if table["corrected"].any():
        summary.ledger.assume(
            f"Where pings are over {SPARSE_MIN} minutes apart, β is estimated from pairs of pings, "
            f"and the untrawled share follows from it (tables/{TABLE}.csv). The histogram of "
            "passes, the pixel window and replay still follow the drawn lines."
        )
    return summary


def describe_correction(table: pd.DataFrame) -> Summary:
    """Say and draw how far the correction moved β, from `beta_correction.csv`."""
    done = table[table["method"].str.startswith((CORRECTED, _PARTLY))]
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
    )
    return Summary(findings=[finding], charts=[chart] if len(rows) > 1 else [])


def _in_words(gear: str) -> str:
    return "all gears" if gear == ALL_GEARS else gear


def _with_intervals(table: pd.DataFrame) -> pd.DataFrame:
    beta, lines = (table[name] / table["swept_km2"] for name in ("beta", "beta_lines"))
    method = pd.Series(np.where(table["corrected"], CORRECTED, COUNTED), table.index, object)
    method = method.mask((table["beta_measured"] == 0) & ~table["corrected"], "assumed")
    unmended = table["rounded"] + table["too_wide"] > _WORTH_SAYING
    cause = table["flaw"].where(
        table["flaw"].isin(_FALLBACKS), table[["rounded", "too_wide"]].idxmax(axis=1)
    )
    fell_back = table["flaw"].isin(_FALLBACKS) | unmended
    partly = np.where(table["corrected"], _PARTLY, "not corrected: ")
    known = ~fell_back & (method != "assumed")
    return table.assign(
        method=method.mask(fell_back, partly + cause.map(_FALLBACKS).astype(object)),
        beta_lines=lines,
        beta=beta,
        beta_low=np.maximum(beta - table["below_km2"] / table["swept_km2"], -1).where(known),
        beta_high=(beta + table["above_km2"] / table["swept_km2"]).where(known),
        correction=beta - lines,
    )


def _named(rows: pd.DataFrame) -> str:
    """List gears with their years."""
    return listing(
        f"{gear} in {years.iloc[0]}" if len(years) == 1 else f"{gear} in {len(years)} years"
        for gear, years in rows.groupby("gear", sort=False)["year"]
    )


def _warn(table: pd.DataFrame, summary: Summary) -> None:
    own = table["gear"] != ALL_GEARS
    # All gears together are named only for a flaw that lies between them.
    alone = own | ~table["year"].isin(table["year"][own & (table["flaw"] != "")])
    width = table["beta_high"] - table["beta_low"]
    warnings = [
        (
            alone & (table["flaw"] == "in step"),
            "Pings are in step ({}): tow after tow, they hit the same spots of a lane, or miss "
            f"each other. They cannot show how often it is towed, {_LINES}, and may be too low.",
        ),
        (
            alone & (table["flaw"] == "uneven"),
            "Pings are partly in step ({}): they fall unevenly along the lanes. The correction of "
            "β allows for that, and is less sure.",
        ),
        (
            alone & (table["flaw"] == "together"),
            "Many vessels tow together ({}), as pair trawlers do. Their pings are no sign of "
            f"re-towed lanes, {_LINES}, and may be too low.",
        ),
        (
            alone & (table["flaw"] == "undirected"),
            "Most pings are alone in their tow and have no heading ({}). They cannot show lanes, "
            "so β is not corrected, and may be too low. Export the headings if you can.",
        ),
        (
            own & (table["rounded"] > _WORTH_SAYING),
            "Sparse pings have positions rounded to more than twice the gear's width ({}). They "
            f"cannot show lanes, {_LINES}. Export them with more decimals if you can.",
        ),
        (
            own & (table["too_wide"] > _WORTH_SAYING),
            f"Sparse pings belong to gears over {WIDEST_M:g} m wide ({{}}). They are not "
            f"corrected, {_LINES}.",
        ),
        (
            own & (table["still"] > _WORTH_SAYING),
            "Many pings count as fishing while the vessel is lying still ({}). They are left out "
            "of the correction of β. Check tracks.harbours and the fishing speeds.",
        ),
        (
            own & table["corrected"] & (table["guessed"] > 0.25),
            "Many pings have no usable heading ({}): it is missing, is rounded to compass points "
            "or disagrees with the track. Directions are taken from the neighbouring pings, so the "
            "corrected β is less sure, and too low on winding lanes.",
        ),
        (
            own & (width > _WIDE_INTERVAL * np.maximum(table["beta"], 1)),
            f"The corrected β rests on few pings ({{}}). See its interval in tables/{TABLE}.csv.",
        ),
    ]
    for chosen, text in warnings:
        if chosen.any():
            summary.ledger.warn(text.format(_named(table[chosen])))
