"""The regional figures of every model, as a table and as charts for the report."""

from typing import Any

import pandas as pd

from geotrawl.products import Chart, Series
from geotrawl.writers.scales import number

_MOST_ROWS = 60
_MOST_CHARTS = 6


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


def _text(value: float) -> str:
    if pd.isna(value):
        return "–"
    # Shares line up better with their trailing zeros.
    return f"{value:.3f}".replace("-", "−") if 0.01 <= abs(value) < 10 else number(value, 3)


def _cell(row: Any) -> tuple[str, str]:
    return _text(row.value), f"{_text(row.low)} to {_text(row.high)}" if row.low < row.high else ""


def key_figures(headlines: pd.DataFrame, model: str) -> dict[str, Any] | None:
    """Return each figure's value and interval by scenario, in the last year that has it."""
    figures = _figures(headlines, model)
    rows: list[dict[str, Any]] = []
    for title, _, unit, part in figures[:_MOST_ROWS]:
        year = part["year"].max()
        cells = {r.scenario: _cell(r) for r in part.itertuples() if pd.isna(year) or r.year == year}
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


def time_charts(headlines: pd.DataFrame, model: str) -> list[Chart]:
    """Chart each figure that has an interval, and the first figure if scenarios change it."""
    charts = []
    for place, (title, figure, unit, rows) in enumerate(_figures(headlines, model)):
        drawn = (rows["high"] > rows["low"]).any()
        compared = place == 0 and (rows.groupby("year")["value"].nunique() > 1).any()
        if not (drawn or compared) or rows["year"].nunique() < 2:
            continue
        by_scenario = rows.sort_values("year", kind="stable").groupby("scenario", sort=False)
        series = tuple(
            Series(str(name), part["year"], part["value"], interval=(part["low"], part["high"]))
            for name, part in by_scenario
        )
        if drawn:
            title += ", with uncertainty"
            caption = "Lines use the central parameters; bands are the intervals of the draws."
        else:
            title += ", by scenario"
            caption = "The whole region in each year."
        charts.append(Chart(title, caption, "Year", f"{figure} ({unit})", series))
    return charts[:_MOST_CHARTS]
