"""The diagnostic of whether a fleet follows hot times or hot spots: maps, table and advice."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats
from geotrawl.core.notes import Note
from geotrawl.core.quantities import BETA, Quantity
from geotrawl.core.runner import Runner
from geotrawl.coverage.bands import plan_bands
from geotrawl.coverage.pooling import (
    POOLED,
    fitting_mechanism,
    period_lengths,
    pool_years,
    pooled_figures,
)
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks
from geotrawl.cube.products import Chart, Layer, Series, Summary
from geotrawl.grid.region import WHOLE_REGION, Region
from geotrawl.gridding.build import StoredCube

if TYPE_CHECKING:
    from geotrawl.gridding.sparse_pings.hook import Correction

POOLED_BETA = replace(
    BETA,
    name="pooled_beta",
    title="Pooled β",
    description="Variance ÷ mean − 1 of the passes, with several years counted as one.",
)
MEAN_OVER_BETA = Quantity(
    "mean_over_beta",
    "Pooled μ/β",
    "dimensionless",
    "Mean passes ÷ β, counted over several years at once. Undefined unless β is above 0.",
    scale="skewed",
)
PERSISTENCE = Quantity(
    "persistence",
    "Persistence of clumps",
    "share",
    "0 where trawling clumps in new places each year (hot times), and 1 where it keeps to the "
    "same ones (hot spots). Undefined where it is hardly clumped, or in one year only.",
    palette="cividis",
    limits=(0.0, 1.0),
)

ONE_YEAR = Note(
    "pooling-one-year",
    "info",
    "aggregation.pool_years needs tracks from two years or more, and has only {year}.",
)

Remember: TypeAlias = Callable[[Callable[[], Any]], Any]
"""Returns what a function returned in an earlier run on the same effort, or else calls it."""

_ADVICE = {
    "hot-times": 'The clumps move from year to year, so mechanism = "hot-times" fits this fleet.',
    "hot-spots": 'The clumps last from year to year, so mechanism = "hot-spots" fits this fleet.',
    "mixed": 'Some clumps last and some move, so mechanism = "mixed" fits this fleet.',
    "undefined": "Too little clumped trawling recurs in any cell to tell the mechanisms apart.",
}


def diagnose(
    tracks: Tracks,
    years: range,
    region: Region,
    runner: Runner,
    folder: str,
    correction: "Correction | None" = None,
    lines: pd.DataFrame | None = None,
    remembered: Remember = lambda build: build(),
) -> Summary:
    """Count the passes of ever longer periods, and say which mechanism they follow."""
    if len(years) < 2:
        summary = Summary()
        summary.ledger.say(ONE_YEAR, year=years[0])
        return summary
    lengths, tracks = period_lengths(len(years)), replace(tracks, years=tuple(years))
    count = partial(_count_pooled, tracks, correction, lines, region, runner)
    counted = remembered(lambda: {length: count(length) for length in lengths})
    pooled, means = _pooled(counted, len(years), region)
    parts = [
        pd.DataFrame(
            {"kind": kind, "area": name, "years_pooled": lengths}
            | pooled_figures(means[..., place])
        )
        for place, (kind, name) in enumerate(region.zones)
    ]
    table = pd.concat(parts, ignore_index=True)
    table["verdict"] = table["persistence"].map(fitting_mechanism).where(table["years_pooled"] > 1)
    whole = table[table["kind"] == WHOLE_REGION]
    return Summary(
        tables={"pooled_years": table},
        findings=[_finding(whole)],
        charts=[_chart(whole)],
        layers=_layers(pooled_figures(pooled), lengths, region, folder),
    )


def _pooled(
    counted: Mapping[int, pd.DataFrame], years: int, region: Region
) -> tuple[Floats, Floats]:
    """Return `POOLED` for each length, as maps and as the means of the zones."""
    cells = np.unique(np.concatenate([x.index.get_level_values("cell") for x in counted.values()]))
    pooled = np.zeros((len(counted), len(POOLED), *region.grid.shape))
    pooled.reshape(*pooled.shape[:2], -1)[..., cells] = pool_years(counted, years, cells)
    pooled[..., region.covered_km2 == 0] = np.nan
    covered = np.where(region.parts.covered, region.parts.from_map(pooled), np.nan)
    return pooled, region.zones.figure(covered)


def measure_persistence(
    effort: StoredCube, years: range, region: Region, runner: Runner
) -> float | None:
    """Return the share of the tracks' clumping that lasts, or None if they cannot tell.

    It is measured between the years or, if those cannot tell, between alternate months.
    """
    assert effort.tracks is not None
    tracks, lines = replace(effort.tracks, years=tuple(years)), effort.lines

    def between(count: int, counted: Mapping[int, pd.DataFrame]) -> float | None:
        found = pooled_figures(_pooled(counted, count, region)[1][..., 0])["persistence"][-1]
        # It is kept for runs with other outlines, whose sums differ in their last digits.
        return None if np.isnan(found) else round(float(found), 9)

    if len(years) > 1:
        count = partial(_count_pooled, tracks, effort.correction, lines, region, runner)
        if (found := between(len(years), {n: count(n) for n in (1, len(years))})) is not None:
            return found
    months = replace(tracks, years=(0, 1), changes=(*tracks.changes, _by_month))
    count = partial(_count_pooled, months, None, None, region, runner)
    is_one_year = lines is not None and lines["year"].nunique() == 1
    whole = _count_pooled(tracks, None, lines, region, runner, 1) if is_one_year else count(2)
    return between(2, {1: count(1), 2: whole})


def _by_month(segments: Segments) -> Segments:
    """Book the odd months to the year 0, and the even ones to the year 1."""
    return replace(segments, year=(1 - segments.month % 2).astype(segments.year.dtype))


def _count_pooled(
    tracks: Tracks,
    correction: "Correction | None",
    yearly: pd.DataFrame | None,
    region: Region,
    runner: Runner,
    length: int,
) -> pd.DataFrame:
    """Return `count_cells` for all gears in periods of some years, corrected as the cube is.

    `yearly` is `Passes.lines`, which spares counting the single years again.
    """
    # The kernel takes a while to load, which a run without tracks is spared.
    from geotrawl.coverage.counting import CELL_KEYS, count_cells

    if length == 1 and yearly is not None:
        own = yearly[yearly["year"].isin(tracks.years)]
        lines = own.assign(period=own["year"] - tracks.years[0]).set_index(CELL_KEYS)
    else:
        bands = plan_bands(tracks, region)
        lines = pd.concat(runner.map("Pooling years", partial(count_cells, length), bands))
    return correction.pooled(lines, tracks, length, region, runner) if correction else lines


def measured_persistence(summary: Summary) -> float | None:
    """Return the whole region's persistence over all its years, if a diagnosis found one."""
    if (table := summary.tables.get("pooled_years")) is None:
        return None
    found = table.loc[table["kind"] == WHOLE_REGION, "persistence"].iloc[-1]
    return None if np.isnan(found) else float(np.clip(found, 0, 1))


def _finding(table: pd.DataFrame) -> str:
    first, last = table.iloc[0], table.iloc[-1]
    return (
        f"β is {first['beta']:.2f} in single years and {last['beta']:.2f} over "
        f"{last['years_pooled']} years, where hot times would give {last['beta_if_hot_times']:.2f} "
        f"and hot spots {last['beta_if_hot_spots']:.2f}. {_ADVICE[last['verdict']]}"
    )


def _chart(table: pd.DataFrame) -> Chart:
    years = table["years_pooled"].to_numpy()
    return Chart(
        "Hot times or hot spots",
        "β of all gears as more years are counted together, with cells weighted by swept area. "
        "It stays level if the clumps move, and rises with the effort if they last.",
        "Years pooled",
        "β",
        (
            Series("Measured", years, table["beta"].to_numpy(), "points"),
            Series("If hot times", years, table["beta_if_hot_times"].to_numpy(), "dashed"),
            Series("If hot spots", years, table["beta_if_hot_spots"].to_numpy(), "dashed"),
        ),
    )


def _layers(
    maps: Mapping[str, Floats], lengths: list[int], region: Region, folder: str
) -> list[Layer]:
    def layer(quantity: Quantity, values: Floats, *subfolder: str) -> Layer:
        coords = {"lat": region.grid.lat, "lon": region.grid.lon}
        return Layer(quantity, (folder, *subfolder), xr.DataArray(values, coords, tuple(coords)))

    layers = [layer(PERSISTENCE, maps["persistence"][-1])]
    for place, length in enumerate(lengths):
        period = "1_year" if length == 1 else f"{length}_years"
        layers.append(layer(POOLED_BETA, maps["beta"][place], period))
        layers.append(layer(MEAN_OVER_BETA, maps["mean_over_beta"][place], period))
    return layers
