"""In words, what the years that are not whole do hold, and what they lack."""

import pandas as pd

from geotrawl.core.wording import in_spans, series
from geotrawl.effort.records import dates_of
from geotrawl.effort.scan import Scan
from geotrawl.gridding.observation import Observation
from geotrawl.gridding.series import LEAST_MONTHS


def part_years(observation: Observation, scan: Scan, confidential: bool) -> dict[int, str]:
    """Return a phrase for when the effort lies, in each year that has some but is not whole."""
    years = set(observation.years) - set(observation.whole_years)
    return {
        int(year): (None if confidential else _when(rows)) or f"in a part of {year}"
        for year, rows in scan.months[scan.months["year"].isin(years)].groupby("year")
    }


def _when(rows: pd.DataFrame) -> str | None:
    """Say when one year's rows lie, unless they are undated or in nearly every month."""
    months = rows["month"].unique()
    if months.min() == 0 or len(months) >= LEAST_MONTHS:
        return None
    if months.max() - months.min() < len(months):
        return dates_of(rows)
    return f"in {len(months)} months of {rows['year'].iloc[0]}"


def lacks_in_words(observation: Observation, scan: Scan, confidential: bool) -> str:
    """Say, as a clause, why some years are not whole."""
    clauses, months = [], scan.months
    for lack in observation.lacks:
        name = series(lack.files, 2) or scan.titles[lack.block].partition(" ")[2]
        rows = months[(months["block"] == lack.block) & months["year"].isin(lack.years)]
        rows = rows[rows["file"].str.endswith(tuple(lack.files) or "")]
        fault = f"has no whole year in {in_spans(lack.years)}"
        if len(lack.years) == 1 and len(rows) and not confidential:
            fault = (
                f"has effort only {when}"
                if (when := _when(rows))
                else f"has most of its effort of {lack.years[0]} in one month"
            )
        clauses.append(f"{lack.block if confidential else name} {fault}")
    return series(list(dict.fromkeys(clauses)), 3) or "the sources share no ground"
