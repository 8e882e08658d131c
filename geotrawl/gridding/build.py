"""The second stage: put the clean effort on a grid, and count its passes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.errors import InputError
from geotrawl.core.runner import Runner
from geotrawl.coverage.tracks import Tracks
from geotrawl.cube.case import Needs
from geotrawl.cube.products import Summary
from geotrawl.cube.schema import make_cube
from geotrawl.effort.scan import Scan
from geotrawl.effort.scanned import CleanFile
from geotrawl.effort.settings import EffortSettings
from geotrawl.effort.spill import Spill
from geotrawl.grid.region import Region
from geotrawl.gridding.division import Division
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.notes import summarise_gridding
from geotrawl.gridding.regridding import SHARED, merge_rows
from geotrawl.gridding.sharing import Sharing
from geotrawl.gridding.sparse_pings.accounts import Correction
from geotrawl.gridding.sparse_pings.notes import summarise_correction
from geotrawl.gridding.store import Merger, lazy_variable, store_parts
from geotrawl.gridding.tasks import SEA_FILE, WIDER_SEA_FILE, Gridded, GridJob, placement_file
from geotrawl.gridding.withholding import Census, Withheld, published_fleet, summarise_withheld

_PIXELS = {"key": np.int64, "mean": float, "beta": float, "untrawled": float}


@dataclass(frozen=True, eq=False)
class StoredCube:
    """The effort cube in a folder, with its tracks and what there is to say of it."""

    folder: Path
    cube_keys: CubeKeys
    fleet: pd.DataFrame
    variables: tuple[str, ...]
    tracks: Tracks | None
    histogram: pd.DataFrame
    """As `Coverage.histogram`, for each band in turn."""
    summary: Summary
    sharing: Sharing
    correction: Correction | None
    """None unless some β was corrected for sparse pings."""
    withheld: Withheld | None

    def placement(self, part: CleanFile) -> Path:
        """Return the file of a part's `Placement`, which is kept if `Needs.records`."""
        return placement_file(self.folder, part)

    def cube(self, region: Region) -> xr.Dataset:
        """`region` is the one that it was made for."""
        lazy = {
            name: lazy_variable(self.folder, name, self.cube_keys, region.parts)
            for name in self.variables
        }
        means = {name: self.fleet[name].tolist() for name in self.fleet if name != "sweeps"}
        return make_cube(region, self.cube_keys.years, self.cube_keys.gears, lazy, **means)


def grid_effort(
    scan: Scan,
    settings: EffortSettings,
    region: Region,
    years: Sequence[int],
    needs: Needs,
    folder: Path,
    runner: Runner,
    default_beta: float | Floats = 0.0,
    counting: bool = True,
) -> StoredCube:
    """Make the cube for the years from `years[0]` to `years[-1]`, in files in a folder.

    `default_beta` is a number, or one for each part. Without `counting`, every β is that.
    """
    grid, folder, rules = region.grid, folder.resolve(), settings.tracks
    cube_keys = CubeKeys(
        grid, scan.extent.around(grid), tuple(range(years[0], years[-1] + 1)), scan.gears
    )
    wider = region
    if cube_keys.wider != grid:
        wider = Region.of(cube_keys.wider, region.ground.land, covered=region.ground.covered)
    np.save(
        folder / WIDER_SEA_FILE,
        [
            wider.all_sea_km2 / cube_keys.wider.area_km2(),
            ratio(wider.covered_km2, wider.all_sea_km2, 1.0),
        ],
    )
    np.save(folder / SEA_FILE, region.covered_km2)
    store_parts(folder, region, default_beta)
    guides = grid.kind != "ices" and any(part.kind == "logbooks" for part in scan.parts)
    job = GridJob(
        cube_keys,
        Division.of(region),
        folder,
        settings.aggregation,
        rules.allocation == "pings",
        scan.hermite_weights,
        needs.months,
        rules.list_set_aside,
        guides,
        counting,
        needs.records,
        least := settings.confidentiality.min_vessels,
    )
    with_fixes, census = [part for part in scan.parts if part.has_fixes], None
    if least > 1:
        census = Census.of(_each(runner, "Counting vessels", job.count_vessels, with_fixes), least)
        job = replace(job, published=census.published)
    made = _each(runner, "Spreading tracks", job.grid_fixes, with_fixes)
    tracks = Tracks.open(
        folder / "tracks", cube_keys.gears, cube_keys.years, settings.aggregation.pixel_m
    )
    pixels, histogram = _measure(job, made, tracks, region, runner)
    layers = correction = None
    if sparse := [each.sparse for each in made if each.sparse]:
        from geotrawl.gridding.sparse_pings.tasks import correct

        lines = _by_layer(pixels, cube_keys)
        cells, layers, correction = correct(sparse, lines, tracks, region, folder, runner)
        pixels = _by_key(cells, cube_keys)
    if patterns := [each.pattern for each in made if each.pattern]:
        job = replace(job, pattern=Spill.write(folder / "pattern.arrow", _add_patterns(patterns)))
    made += _each(runner, "Regridding", job.grid_boxes, [p for p in scan.parts if not p.has_fixes])

    fleet, withheld = scan.fleet, None
    if census is not None:
        tallies = [each.tally for each in made]
        marks = [census.hidden, *(keys for each in made for keys in each.marks)]
        fleet = published_fleet(fleet, tallies, cube_keys)
        withheld = summarise_withheld(tallies, marks, cube_keys, least)
        if len(withheld.totals) and not any(each.accounts[0].used_rows for each in made):
            raise InputError(
                f"confidentiality.min_vessels: no cell has {least} vessels of one gear in one "
                "year, so nothing could be published. Choose a coarser region.grid."
            )
    merger = Merger(
        cube_keys,
        folder,
        [(each.part, spill) for each in made for spill in each.sums],
        [spill for each in made for spill in each.by_face],
        [spill for each in made for spill in each.months] if needs.months else None,
        Spill.write(folder / "pixels.arrow", pixels, cube_keys.band_of(pixels["key"].to_numpy())),
        region.parts.divided,
    )
    merged = runner.map("Building the cube", merger.merge, range(len(cube_keys.bands)))
    # Only pooling has further use for the stubs.
    spent = ["arrow", "npy", *(() if settings.aggregation.pool_years else ("stubs", "shifts"))]
    for path in [path for ending in spent for path in folder.glob(f"*.{ending}")]:
        path.unlink()
    summary = summarise_gridding(
        scan,
        settings,
        [account for each in made for account in each.accounts],
        pd.concat(band.totals for band in merged).groupby(level=0).sum(),
        [each.doubts for each in made],
        default_beta,
    )
    if layers is not None:
        sums = pd.concat(band.by_layer for band in merged).groupby(level=0).sum()
        said = summarise_correction(layers, sums, cube_keys, settings.aggregation)
        summary.ledger.merge(said.ledger)
        summary.tables |= said.tables
    variables = tuple(merged[0].variables)
    sharing = Sharing(pd.concat(band.by_part for band in merged), _shared_boxes(made))
    return StoredCube(
        folder,
        cube_keys,
        fleet,
        variables,
        tracks or None,
        histogram,
        summary,
        sharing,
        correction,
        withheld,
    )


def _by_layer(pixels: pd.DataFrame, cube_keys: CubeKeys) -> pd.DataFrame:
    """Index `_PIXELS` as the correction's tables are."""
    from geotrawl.coverage.counting import ALL
    from geotrawl.gridding.sparse_pings.evidence import KEYS

    cell, year_gear = cube_keys.unpack(pixels["key"].to_numpy())
    period, gear = np.divmod(year_gear, cube_keys.all_gears + 1)
    keys = [period, np.where(gear == cube_keys.all_gears, ALL, gear), cell]
    return pixels.drop(columns="key").set_axis(pd.MultiIndex.from_arrays(keys, names=KEYS))


def _by_key(cells: pd.DataFrame, cube_keys: CubeKeys) -> pd.DataFrame:
    """Undo `_by_layer`."""
    period, gear, cell = (cells.index.get_level_values(n).to_numpy() for n in range(3))
    year_gear = cube_keys.year_gear(period + cube_keys.years[0], gear % (cube_keys.all_gears + 1))
    return cells.reset_index(drop=True).assign(key=cube_keys.pack(cell, year_gear))


def _shared_boxes(made: list[Gridded]) -> pd.DataFrame:
    """Join the files' `Regridded.shared`, with their boxes numbered through."""
    tables, boxes = [pd.DataFrame(0, range(0), ["box", "place", *SHARED])], 0
    for table in (pd.concat(each.shared) for each in made if each.shared):
        number, distinct = pd.factorize(table["box"])
        tables.append(table.assign(box=number + boxes))
        boxes += len(distinct)
    return pd.concat(tables).groupby(["box", "place"], as_index=False).sum()


def _each(runner: Runner, stage: str, task: Any, parts: list[CleanFile]) -> list[Any]:
    return runner.map(stage, task, parts) if parts else []


def _measure(
    job: GridJob, made: list[Gridded], tracks: Tracks, region: Region, runner: Runner
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return `_PIXELS` for every cell with a measured β, and the histogram of passes."""
    cube_keys, estimator = job.cube_keys, job.aggregation.estimator
    tables = [pd.DataFrame({name: np.empty(0, kind) for name, kind in _PIXELS.items()})]
    histograms = [pd.DataFrame(columns=["year", "gear", "passes", "area_km2", "fitted_km2"])]
    if estimator == "pings":
        if counts := [each.pings for each in made if each.pings]:
            task = partial(job.estimate_from_pings, counts)
            tables += runner.map("Counting pings", task, range(len(cube_keys.bands)))
    elif len(tracks):
        from geotrawl.coverage.bands import plan_bands
        from geotrawl.coverage.counting import measure

        bands = plan_bands(tracks, region)
        counted = runner.map("Counting passes", partial(measure, estimator=estimator), bands)
        histograms = [band.histogram for band in counted] or histograms
        for cells in (band.cells for band in counted):
            gear = cells["gear"].to_numpy() % (cube_keys.all_gears + 1)
            year_gear = cube_keys.year_gear(cells["year"].to_numpy(), gear)
            tables.append(cells.assign(key=cube_keys.pack(cells["cell"], year_gear))[list(_PIXELS)])
    return pd.concat(tables, ignore_index=True), pd.concat(histograms, ignore_index=True)


def _add_patterns(patterns: list[Spill]) -> pd.DataFrame:
    whole = patterns[0].read()
    for pattern in patterns[1:]:
        both = pd.concat([whole, pattern.read()])
        whole = merge_rows(both["key"].to_numpy(), {"hours": both["hours"].to_numpy()}, {})
    return whole.sort_values("key")
