"""What the pixels say besides β: the histogram of passes, and pictures of the lanes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from geotrawl.analyses.aggregation.persistence import (
    MEAN_OVER_BETA,
    PERSISTENCE,
    POOLED_BETA,
    diagnose,
    measure_persistence,
    measured_persistence,
)
from geotrawl.analyses.declaration import Analysis, Scene, Setup, SharedSettings, Study
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.quantities import Quantity
from geotrawl.coverage.pixels import check_pixels
from geotrawl.coverage.raster import Window
from geotrawl.cube.case import Case
from geotrawl.cube.products import ALL_GEARS, Chart, Picture, Series, Summary
from geotrawl.cube.typical import TYPICAL_PERSISTENCE
from geotrawl.grid.lattice import Grid
from geotrawl.gridding.settings import CubeSettings

FOLDER = "aggregation"
PASSES = Quantity(
    "passes",
    "Passes",
    "count",
    "Number of times that any gear passed over the pixel's centre.",
    palette="YlOrBr",
    scale="skewed",
)

_CHARTED_SHARE = 0.999


class Aggregation(Analysis[SharedSettings]):
    name = FOLDER
    title = "Aggregation"
    method = (
        "The passes over each pixel are counted, and their histogram is set beside the negative "
        "binomial with the same mean and β. As years are pooled, β stays level if the clumps "
        "move, and grows with the effort if they last."
    )
    shows = ("aggregation",)
    scope = "baseline"
    quantities = (PASSES, POOLED_BETA, MEAN_OVER_BETA, PERSISTENCE)

    def check(self, setup: Setup) -> None:
        _check(self.settings, setup.region.grid)

    def prepare(self, study: Study, baseline: Case) -> Case:
        self._summary = _summarise(study)
        found, effort = measured_persistence(self._summary or Summary()), study.effort
        if effort.tracks is None or (found is None and not study.setup.needs.persistence):
            return baseline
        if found is None and (span := _tracked_years(study)):
            region = study.setup.region
            measure = partial(measure_persistence, effort, span, region, study.runner)
            found = study.workspace.remembered("persistence", measure)
        persistence = TYPICAL_PERSISTENCE if found is None else found
        return replace(
            baseline,
            cube=baseline.cube.assign_attrs(persistence=persistence),
            persistence=persistence,
            persistence_measured=found is not None,
        )

    def summarise(self, study: Study, scene: Scene) -> Summary | None:
        return self._summary and replace(self._summary, pictures=_pictures(study))


def _check(settings: CubeSettings, grid: Grid) -> None:
    """Refuse pixels, and outputs made of pixels, that this effort and this grid cannot give."""
    wanted, problems = settings.aggregation, Problems()
    if not any(source.kind in ("pings", "tows") for source in settings.effort):
        keys = [key for key in ("pool_years", "pixel_window") if getattr(wanted, key)]
        if keys:
            raise InputError(
                *(
                    f"aggregation.{key}: it needs tracks, from pings or tow positions, and this "
                    "effort has none. Leave it out."
                    for key in keys
                )
            )
        return
    with problems.gather():
        check_pixels(grid, wanted.finest_m)
    if wanted.pixel_window:
        with problems.gather():
            Window.of(wanted.pixel_window, grid, wanted.finest_m)
        if settings.confidentiality.min_vessels > 1:
            problems.add(
                "aggregation.pixel_window: it shows single vessels' tracks, which "
                "confidentiality.min_vessels is set to hide. Leave one of them out."
            )
    problems.raise_any()


def _tracked_years(study: Study) -> range:
    years = [year for year in study.effort.histogram["year"].unique() if year in study.setup.years]
    return range(min(years), max(years) + 1) if years else range(0)


def _summarise(study: Study) -> Summary | None:
    """Return the section on aggregation, or None if it would be empty."""
    wanted, effort, summary = study.setup.sections.aggregation, study.effort, Summary()
    tracks, histogram = effort.tracks, effort.histogram
    if tracks is None or histogram.empty:
        return None
    if wanted.pool_years and (years := _tracked_years(study)):
        region, runner = study.setup.region, study.runner
        remembered = partial(study.workspace.remembered, "pooling")
        summary = diagnose(
            tracks, years, region, runner, FOLDER, effort.correction, effort.lines, remembered
        )
    if effort.correction:
        said = effort.correction.describe(effort.summary)
        summary.findings += said.findings
        summary.charts += said.charts
    table = histogram.groupby(["year", "gear", "passes"], as_index=False).sum()
    table["gear"] = np.array([*tracks.gears, ALL_GEARS])[table["gear"]]
    summary.tables["pass_histogram"] = table
    latest = table[(table["year"] == table["year"].max()) & (table["gear"] == ALL_GEARS)]
    summary.findings.append(
        _fit_in_words(latest, "On the drawn lines, in" if effort.correction else "In")
    )
    summary.charts.append(_histogram_chart(latest, tracks.pixel_m))
    return summary


def _fit_in_words(table: pd.DataFrame, opening: str) -> str:
    area, passes = table["area_km2"], table["passes"]
    misplaced = (area - table["fitted_km2"]).abs().sum() / 2 / area.sum()
    never, again = (area[chosen].sum() / area.sum() for chosen in (passes == 0, passes > 1))
    return (
        f"{opening} the cells with tracks in {table['year'].iloc[0]}, {never:.1%} of the seabed "
        f"was never passed, and {again:.1%} more than once. The negative binomial puts "
        f"{misplaced:.1%} of it in the wrong class."
    )


def _histogram_chart(table: pd.DataFrame, pixel_m: float) -> Chart:
    swept = table["area_km2"].where(table["passes"] > 0, 0)
    shown = table[swept.cumsum() - swept < _CHARTED_SHARE * swept.sum()]
    counted, fitted = shown[shown["area_km2"] > 0], shown[shown["fitted_km2"] > 0]
    return Chart(
        f"Passes over each pixel in {table['year'].iloc[0]}",
        f"All gears, on {pixel_m:g} m pixels, in the cells that have tracks. The line adds up the "
        "distributions that the cells' means and β stand for.",
        "Passes",
        "Seabed (km²)",
        (
            Series("Counted", counted["passes"].to_numpy(), counted["area_km2"].to_numpy(), "bars"),
            Series(
                "Negative binomial", fitted["passes"].to_numpy(), fitted["fitted_km2"].to_numpy()
            ),
        ),
        log_y=True,
    )


def _pictures(study: Study) -> Iterator[Picture]:
    """Yield each year's `PASSES` in `aggregation.pixel_window`."""
    bounds, tracks = study.setup.sections.aggregation.pixel_window, study.effort.tracks
    if bounds is None or tracks is None:
        return
    region, years = study.setup.region, list(filter(study.workspace.wants_year, tracks.years))
    tracks = replace(tracks, pixel_m=study.setup.sections.aggregation.finest_m)
    window = Window.of(bounds, region.grid, tracks.pixel_m)
    for done, year in enumerate(years):
        study.runner.progress("Drawing the pixel window", done / len(years))
        passes = window.passes(tracks, region, [year])
        yield Picture((FOLDER,), PASSES, year, passes, window.transform)
