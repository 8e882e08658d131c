"""The diagnostic of whether a fleet follows hot times or hot spots: maps, table and verdict."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.arithmetic import ratio
from geotrawl.coverage.bands import plan_bands
from geotrawl.coverage.distribution import Array
from geotrawl.coverage.pooling import POOLED, period_lengths, pool_years
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.region import WHOLE_REGION, Region
from geotrawl.pipeline.runner import Runner
from geotrawl.products import Chart, Layer, Series, Summary
from geotrawl.quantities import BETA, Quantity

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

_LEAST_BETA = 0.1
"""Below this, trawling is so near to random that the two mechanisms agree."""
_HOT_TIMES_BELOW, _HOT_SPOTS_ABOVE = 1 / 3, 2 / 3
_ADVICE = {
    "hot-times": 'The clumps move from year to year, so mechanism = "hot-times" fits this fleet.',
    "hot-spots": 'The clumps last from year to year, so mechanism = "hot-spots" fits this fleet.',
    "mixed": 'Some clumps last and some move, so only mechanism = "replay" fits this fleet.',
    "undefined": "Too little clumped trawling recurs in any cell to tell the mechanisms apart.",
}


def diagnose(tracks: Tracks, years: range, region: Region, runner: Runner, folder: str) -> Summary:
    """Count the passes of ever longer periods, and say which mechanism they follow."""
    if len(years) < 2:
        summary = Summary()
        summary.ledger.warn(
            f"aggregation.pool_years needs tracks from two years or more, and has only {years[0]}."
        )
        return summary
    lengths = period_lengths(len(years))
    bands = plan_bands(replace(tracks, years=tuple(years)), region)
    pooled = np.zeros((len(lengths), len(POOLED), *region.grid.shape))
    found = runner.map("Pooling years", partial(pool_years, lengths), bands)
    for band, values in zip(bands, found, strict=True):
        pooled[:, :, band.rows.start : band.rows.stop] = values
    pooled[..., region.sea_km2 == 0] = np.nan

    parts = [
        pd.DataFrame(
            {"kind": kind, "area": name, "years_pooled": lengths} | _figures(zone.mean(pooled))
        )
        for kind, name, zone in region.zones()
    ]
    table = pd.concat(parts, ignore_index=True)
    table["verdict"] = table["persistence"].map(_verdict).where(table["years_pooled"] > 1)
    whole = table[table["kind"] == WHOLE_REGION]
    return Summary(
        tables={"pooled_years": table},
        findings=[_finding(whole)],
        charts=[_chart(whole)],
        layers=_layers(_figures(pooled), lengths, region, folder),
    )


def _figures(pooled: Array) -> dict[str, Array]:
    """Turn `POOLED`, of cells or averaged over an area, into the figures that are reported."""
    mean, mean_squared, excess, moving, lasting, swept = pooled.swapaxes(0, 1)
    # Lanes that are towed once in every year are regular in each, and clumped only when pooled.
    most = np.maximum(lasting, excess) - moving
    telling = most > _LEAST_BETA * mean
    return {
        "mean": mean,
        "beta": ratio(excess, mean, np.nan),
        "mean_over_beta": ratio(mean_squared, np.maximum(excess, 0), np.nan),
        "untrawled": 1 - swept,
        "beta_if_hot_times": ratio(moving, mean, np.nan),
        "beta_if_hot_spots": ratio(lasting, mean, np.nan),
        "persistence": np.clip(ratio(excess - moving, most * telling, np.nan), 0, 1),
    }


def _verdict(persistence: float) -> str:
    if np.isnan(persistence):
        return "undefined"
    if persistence < _HOT_TIMES_BELOW:
        return "hot-times"
    return "hot-spots" if persistence > _HOT_SPOTS_ABOVE else "mixed"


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
            Series("Counted", years, table["beta"].to_numpy(), "points"),
            Series("If hot times", years, table["beta_if_hot_times"].to_numpy(), "dashed"),
            Series("If hot spots", years, table["beta_if_hot_spots"].to_numpy(), "dashed"),
        ),
    )


def _layers(
    maps: Mapping[str, Array], lengths: list[int], region: Region, folder: str
) -> list[Layer]:
    def layer(quantity: Quantity, values: Array, *subfolder: str) -> Layer:
        coords = {"lat": region.grid.lat, "lon": region.grid.lon}
        return Layer(quantity, (folder, *subfolder), xr.DataArray(values, coords, tuple(coords)))

    layers = [layer(PERSISTENCE, maps["persistence"][-1])]
    for place, length in enumerate(lengths):
        period = "1_year" if length == 1 else f"{length}_years"
        layers.append(layer(POOLED_BETA, maps["beta"][place], period))
        layers.append(layer(MEAN_OVER_BETA, maps["mean_over_beta"][place], period))
    return layers
