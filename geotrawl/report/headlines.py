"""The regional figures of every model, as a table and as charts for the report."""

from typing import Any

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Floats
from geotrawl.cube.products import BASELINE, Chart, Series
from geotrawl.outputs.scales import number

_MOST_ROWS = 60
_MOST_CHARTS = 6
_ROUNDING = 1e-6
_LEAST_SEEN = 0.03
"""Lines that are nearer than this share of the axis cannot be told apart."""


def _figures(headlines: pd.DataFrame, model: str) -> list[tuple[str, str, str, pd.DataFrame]]:
    """Return the title, name, unit and rows of each of a model's figures."""
    keys = ["subject", "figure", "unit"]
    table = headlines[headlines["model"] == model]
    table = table.reindex(columns=[*keys, "scenario", "year", "value", "low", "high"])
    table[keys] = table[keys].astype(object).where(table[keys].notna(), "")
    return [
        (f"{subject}: {figure}" if subject else figure, figure, unit, rows)
        for (subject, figure, unit), rows in table.groupby(keys, sort=False)
    ]


def _text(value: float, digits: int = 3) -> str:
    if pd.isna(value):
        return "–"
    # Shares line up better with their trailing zeros.
    plain = f"{value:.{digits}f}".replace("-", "−")
    return plain if 0.01 <= abs(value) < 10 else number(value, digits)


def _digits(values: list[float]) -> int:
    """Return the fewest digits that keep each value's difference from the first to a tenth.

    With three, landings could seem to fall by 100,000 above a row that gives 17,700 as lost.
    """
    most = 6 if max(map(abs, values), default=0) >= 10 else 4

    def gaps(digits: int) -> Floats:
        shown = [float(_text(v, digits).replace(",", "").replace("−", "-")) for v in values]
        return np.subtract(shown, shown[:1])

    return next(d for d in range(3, most + 1) if np.allclose(gaps(d), gaps(most), 0.1, 0))


def _cells(rows: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """Write each scenario's value and interval."""
    digits = _digits([value for value in rows["value"].dropna() if np.isfinite(value)])
    return {
        scenario: (
            _text(value, digits),
            f"{_text(low, digits)} to {_text(high, digits)}" if low < high else "",
        )
        for scenario, value, low, high in rows[["scenario", "value", "low", "high"]].to_numpy()
    }


def key_figures(headlines: pd.DataFrame, model: str) -> dict[str, Any] | None:
    """Return each figure's value and interval by scenario, in the last year that has it."""
    figures = _figures(headlines, model)
    rows: list[dict[str, Any]] = []
    for title, _, unit, part in figures[:_MOST_ROWS]:
        year = part["year"].max()
        cells = _cells(part if pd.isna(year) else part[part["year"] == year])
        year = "" if pd.isna(year) else int(year)
        rows.append({"title": title, "unit": unit, "year": year, "cells": cells})
    if not rows:
        return None
    return {
        "rows": rows,
        "years": list(dict.fromkeys(row["year"] for row in rows)),
        "scenarios": list(dict.fromkeys(name for row in rows for name in row["cells"])),
        "intervals": any(interval for row in rows for _, interval in row["cells"].values()),
        "more": len(figures) - len(rows),
    }


def _change_chart(title: str, unit: str, rows: pd.DataFrame) -> Chart | None:
    """Chart the scenarios less the baseline, if their own lines would lie on each other."""
    table = rows.pivot_table("value", "year", "scenario", aggfunc="first", sort=False).sort_index()
    if BASELINE not in table:
        return None
    changes, baseline = table.sub(table[BASELINE], axis=0), table[BASELINE].dropna()
    if not 0 < changes.abs().max().max() < _LEAST_SEEN * table.abs().max().max():
        return None
    caption = (
        "Each scenario less the baseline, for the whole region. The changes are small: the "
        f"baseline itself is {_text(baseline.iloc[-1])} in {baseline.index[-1]:.0f}."
    )
    series = tuple(Series(str(name), changes.index, changes[name]) for name in changes)
    return Chart(
        f"{title}, change from the baseline",
        caption,
        "Year",
        f"Change ({unit})",
        series,
        over_years=True,
    )


def time_charts(headlines: pd.DataFrame, model: str) -> list[Chart]:
    """Chart each figure that has an interval, and the first figure if scenarios change it."""
    charts = []
    for place, (title, figure, unit, rows) in enumerate(_figures(headlines, model)):
        drawn = (rows["high"] > rows["low"]).any()
        by_year = rows.groupby("year")["value"]
        spread = (by_year.max() - by_year.min()).max()
        compared = place == 0 and spread > _ROUNDING * rows["value"].abs().max()
        if not (drawn or compared) or rows["year"].nunique() < 2:
            continue
        by_scenario = rows.sort_values("year", kind="stable").groupby("scenario", sort=False)
        series = tuple(
            Series(str(name), part["year"], part["value"], interval=(part["low"], part["high"]))
            for name, part in by_scenario
        )
        axes = "Year", f"{figure} ({unit})"
        if drawn:
            caption = "Lines use the central parameters; bands are the intervals of the draws."
            charts.append(
                Chart(f"{title}, with uncertainty", caption, *axes, series, over_years=True)
            )
        if compared and (change := _change_chart(title, unit, rows)):
            charts.append(change)
        elif not drawn:
            caption = "The whole region in each year."
            charts.append(Chart(f"{title}, by scenario", caption, *axes, series, over_years=True))
    return charts[:_MOST_CHARTS]
