"""Counting the stored swaths on pixels, and correcting β: the part of gridding that is kept apart.

No outline changes it, so a run that adds a closure or a breakdown takes it from the cache.
"""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from geotrawl.core.runner import Runner
from geotrawl.coverage.tracks import Tracks
from geotrawl.grid.region import Region
from geotrawl.gridding.tasks import Gridded, GridJob

if TYPE_CHECKING:
    from geotrawl.gridding.sparse_pings.hook import Corrected

_PIXELS = {"key": np.int64, "mean": float, "beta": float, "untrawled": float}
_COARSE_M = (100.0, 50.0)
_MOSTLY_SPARSE, _MANY_SEGMENTS = 0.95, 100_000
_LEAST_IN_CELL, _LEAST_HITS = 900, 200


class Passes(NamedTuple):
    pixel_m: float
    pixels: pd.DataFrame
    """`_PIXELS` for every cell with a measured β."""
    histogram: pd.DataFrame
    lines: pd.DataFrame | None
    """`Coverage.cells` of all gears, by moments and before any correction, if they were counted."""
    corrected: "Corrected | None"


def choose_pixel_m(job: GridJob, gridded: list[Gridded], tracks: Tracks, region: Region) -> float:
    """Return the side of the pixels. They are a sample of points, and swaths keep their widths.

    Lines between sparse pings show no lanes at the gear's scale. So where there are many, a coarser
    sample serves, if it leaves enough pixels in a cell and enough hits in the average fished one.
    """
    sparse = [each.sparse for each in gridded if each.sparse]
    if job.aggregation.pixel_m != "auto" or not sparse or len(tracks) < _MANY_SEGMENTS:
        return tracks.pixel_m
    sums = pd.concat(x.read(columns=["key", "tracked_km2"]) for each in gridded for x in each.sums)
    tracked = sums[sums["tracked_km2"] > 0]
    all_km2 = sum(each.km2[:, -1].sum() for each in sparse)
    sparse_km2 = sum(each.km2[:, :-1].sum() for each in sparse)
    if tracked.empty or sparse_km2 < _MOSTLY_SPARSE * max(all_km2, tracked["tracked_km2"].sum()):
        return tracks.pixel_m
    swept_km2 = tracked["tracked_km2"].sum() / tracked["key"].nunique()
    most_m2 = 1e6 * min(swept_km2 / _LEAST_HITS, region.grid.area_km2().max() / _LEAST_IN_CELL)
    return next((side for side in _COARSE_M if side**2 <= most_m2), tracks.pixel_m)


def count_passes(
    job: GridJob, gridded: list[Gridded], tracks: Tracks, region: Region, runner: Runner
) -> Passes:
    cube_keys, estimator, lines = job.cube_keys, job.aggregation.estimator, None
    tracks = replace(tracks, pixel_m=choose_pixel_m(job, gridded, tracks, region))
    tables = [pd.DataFrame({name: np.empty(0, kind) for name, kind in _PIXELS.items()})]
    histograms = [pd.DataFrame(columns=["year", "gear", "passes", "area_km2", "fitted_km2"])]
    if estimator == "pings":
        if counts := [each.pings for each in gridded if each.pings]:
            task = partial(job.estimate_from_pings, counts)
            tables += runner.map("Counting pings", task, range(len(cube_keys.bands)))
    elif len(tracks):
        from geotrawl.coverage.bands import plan_bands
        from geotrawl.coverage.counting import ALL, measure

        bands = plan_bands(tracks, region)
        if counted := runner.map("Counting passes", partial(measure, estimator=estimator), bands):
            histograms = [band.histogram for band in counted]
            cells = pd.concat([band.cells for band in counted], ignore_index=True)
            gear = cells["gear"].to_numpy() % (cube_keys.all_gears + 1)
            year_gear = cube_keys.year_gear(cells["year"].to_numpy(), gear)
            tables.append(cells.assign(key=cube_keys.pack(cells["cell"], year_gear))[list(_PIXELS)])
            lines = cells[cells["gear"] == ALL] if estimator == "moments" else None
    pixels, corrected = pd.concat(tables, ignore_index=True), None
    if job.sparse_pings:
        tallies = [each.sparse for each in gridded if each.sparse]
        corrected = job.sparse_pings.correct(tallies, pixels, tracks, region, runner)
        pixels, corrected = corrected.pixels, corrected._replace(pixels=pixels[:0])
    histogram = pd.concat(histograms, ignore_index=True)
    return Passes(tracks.pixel_m, pixels, histogram, lines, corrected)
