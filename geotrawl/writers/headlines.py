"""The regional figures of every model, as a table and as charts for the report."""

from typing import Any

import pandas as pd

from geotrawl.products import Chart, Series
from geotrawl.writers.scales import number

_MOST_ROWS = 150
_MOST_CHARTS = 6


def _figures(headlines: pd.DataFrame) -> Any:
    """Group the rows by figure, with empty intervals where there are no draws."""
    keys = ["model", "subject", "figure", "unit"]
    table = headlines.reindex(columns=[*keys, "scenario", "year", "value", "low", "high"])
    table[keys] = table[keys].astype(object).where(table[keys].notna(), "")
    return table.groupby(keys, sort=False)


def _text(value: float) -> str:
    if pd.isna(value):
        return "–"
    # Shares line up better with their trailing zeros.
    return f"{value:.3f}".replace("-", "−") if 0.01 <= abs(value) < 10 else number(value, 3)


def key_figures(headlines: pd.DataFrame) -> list[dict[str, Any]]:
    """Return each figure's value and interval by scenario, in the last year that has it."""
    rows = []
    for (model, subject, figure, unit), group in list(_figures(headlines))[:_MOST_ROWS]:
        year = group["year"].max()
        values = {
            row.scenario: (
                _text(row.value),
                ""
                if pd.isna(row.low) or row.low == row.high
                else f"{_text(row.low)} to {_text(row.high)}",
            )
            for row in group.itertuples()
            if pd.isna(year) or row.year == year
        }
        rows.append(
            {
                "model": model,
                "subject": subject,
                "figure": figure,
                "unit": unit,
                "year": "" if pd.isna(year) else int(year),
                "by_scenario": values,
            }
        )
    return rows


def interval_charts(headlines: pd.DataFrame, model: str) -> list[Chart]:
    """Return a chart through time of each of a model's figures that has an interval."""
    charts = []
    for (_, subject, figure, unit), group in _figures(headlines[headlines["model"] == model]):
        if not (group["high"] > group["low"]).any() or group["year"].nunique() < 2:
            continue
        series = tuple(
            Series(str(scenario), part["year"], part["value"], interval=(part["low"], part["high"]))
            for scenario, part in group.sort_values("year", kind="stable").groupby(
                "scenario", sort=False
            )
        )
        caption = "Lines use the central parameters; bands are the intervals of the draws."
        title = f"{subject}: {figure}" if subject else figure
        charts.append(
            Chart(f"{title}, with uncertainty", caption, "Year", f"{figure} ({unit})", series)
        )
    return charts[:_MOST_CHARTS]
