"""The second stage: put the clean effort on a grid, and count its passes.

`grid_effort` lists the steps. Each reads and writes files in one folder, so that no step holds
more than a file of effort or a band of the cube.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.core.arithmetic import Floats, ratio
from geotrawl.core.errors import InputError
from geotrawl.core.frames import total
from geotrawl.core.runner import Runner
from geotrawl.coverage.tracks import Tracks
from geotrawl.cube.case import Needs
from geotrawl.cube.products import Summary
from geotrawl.cube.schema import HAS_TYPICAL, make_cube, with_metiers
from geotrawl.cube.typical import typical_scale
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.scan import Scan
from geotrawl.effort.spill import Spill
from geotrawl.grid.region import Region
from geotrawl.gridding.borrowing import can_lend
from geotrawl.gridding.clumping import Clumping, Clumps
from geotrawl.gridding.division import Division
from geotrawl.gridding.keys import CubeKeys
from geotrawl.gridding.passes import Passes, count_passes
from geotrawl.gridding.regridding import SHARED
from geotrawl.gridding.settings import CubeSettings
from geotrawl.gridding.sharing import Sharing
from geotrawl.gridding.store import Merged, Merger, lazy_variable, store_parts
from geotrawl.gridding.summary import assumed_share, summarise_gridding
from geotrawl.gridding.tasks import (
    SEA_FILE,
    TRACKS_FOLDER,
    WIDER_SEA_FILE,
    Gridded,
    GridJob,
    placement_file,
)
from geotrawl.gridding.withholding import Census, Withheld, published_fleet, summarise_withheld
from geotrawl.library.lookup import Fleet

if TYPE_CHECKING:
    from geotrawl.gridding.sparse_pings.hook import Correction

_T = TypeVar("_T")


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
    lines: pd.DataFrame | None
    """As `Passes.lines`."""
    summary: Summary
    sharing: Sharing
    correction: "Correction | None"
    """None unless some β was corrected for sparse pings."""
    withheld: Withheld | None
    metiers: Fleet
    has_typical: bool
    """Whether any β is the typical one."""

    def placement(self, file: CleanFile) -> Path:
        """Return the path of a clean file's `Placement`, which is kept if `Needs.records`."""
        return placement_file(self.folder, file)

    def cube(self, region: Region) -> xr.Dataset:
        """`region` is the one that it was made for."""
        lazy = {
            name: lazy_variable(self.folder, name, self.cube_keys, region.parts)
            for name in self.variables
        }
        means = {name: self.fleet[name].tolist() for name in self.fleet if name != "sweeps"}
        cube = make_cube(region, self.cube_keys.years, self.cube_keys.gears, lazy, **means)
        return with_metiers(cube, self.metiers).assign_attrs({HAS_TYPICAL: int(self.has_typical)})


def grid_effort(
    scan: Scan,
    settings: CubeSettings,
    region: Region,
    years: Sequence[int],
    needs: Needs,
    folder: Path,
    runner: Runner,
    default_beta: float | Floats | None = 0.0,
    counting: bool = True,
    remembered: Callable[[Callable[[], Passes]], Passes] = lambda count: count(),
) -> StoredCube:
    """Make the cube for the years from `years[0]` to `years[-1]`, in files in a folder.

    `default_beta` is a number, one for each part, or None for the typical β. Without `counting`,
    every β is that. `remembered` returns what its function gave for the same tracks before.
    """
    job = _plan_job(scan, settings, region, years, needs, folder.resolve(), counting)
    job = replace(job, clumps=default_beta is None or _has_finer_boxes(scan, job))
    _store_ground(job, region, 0.0 if default_beta is None else default_beta)
    keys, sparse_pings = job.cube_keys, job.sparse_pings
    of_fixes = [file for file in scan.files if file.has_fixes]
    of_boxes = [file for file in scan.files if not file.has_fixes]

    census = None
    if job.least_vessels > 1:
        counts = _each(runner, "Counting vessels", job.count_vessels, of_fixes)
        census = Census.of(counts, job.least_vessels)
        job = replace(job, published=census.published)

    gridded = _each(runner, "Spreading tracks", job.grid_fixes, of_fixes)
    tracks = Tracks.open(
        job.folder / TRACKS_FOLDER, keys.gears, keys.years, job.aggregation.finest_m
    )
    count = partial(count_passes, job, gridded, tracks, region, runner)
    passes = remembered(count) if counting and of_fixes else count()
    tracks, corrected = replace(tracks, pixel_m=passes.pixel_m), passes.corrected
    if sparse_pings and corrected:
        corrected = sparse_pings.kept(corrected, [x.sparse for x in gridded if x.sparse], tracks)

    job = replace(job, patterns=_store_patterns(job, scan, gridded, runner))
    gridded += _each(runner, "Regridding", job.grid_boxes, of_boxes)
    fleet, withheld = scan.fleet, None
    if census is not None:
        fleet, withheld = _published_and_withheld(job, fleet, census, gridded)

    clumps = _clumps(job, gridded, region, default_beta, runner)
    scales = _typical_scales(job, gridded, clumps, region) if default_beta is None else None
    bands = _merge_bands(job, gridded, clumps, scales, passes, region, runner)
    _remove_scratch(job.folder)
    totals = _added([band.totals for band in bands])
    summary = summarise_gridding(scan, settings, gridded, totals, default_beta)
    if sparse_pings and corrected:
        sparse_pings.summarise(corrected, _added([band.by_layer for band in bands]), summary)
    if scales is not None:
        fleet = fleet.assign(typical_scale=scales)
    if sparse_pings:
        fleet = fleet.assign(beta_error=sparse_pings.errors(summary))
    return StoredCube(
        folder=job.folder,
        cube_keys=keys,
        fleet=fleet,
        variables=tuple(bands[0].variables),
        tracks=tracks or None,
        histogram=passes.histogram,
        lines=passes.lines,
        summary=summary,
        sharing=Sharing(pd.concat(band.by_part for band in bands), _shared_boxes(gridded)),
        correction=corrected.correction if corrected else None,
        withheld=withheld,
        metiers=scan.metiers,
        has_typical=default_beta is None and assumed_share(totals.sum()) > 0,
    )


def _each(
    runner: Runner, stage: str, task: Callable[[CleanFile], _T], files: list[CleanFile]
) -> list[_T]:
    return runner.map(stage, task, files) if files else []


def _plan_job(
    scan: Scan,
    settings: CubeSettings,
    region: Region,
    years: Sequence[int],
    needs: Needs,
    folder: Path,
    counting: bool,
) -> GridJob:
    grid, kinds = region.grid, {file.kind for file in scan.files}
    keys = CubeKeys(
        grid, scan.extent.around(grid), tuple(range(years[0], years[-1] + 1)), scan.gears
    )
    sparse_pings = None
    if counting and "pings" in kinds:
        # Its kernels take a while to load, which a run without pings is spared.
        from geotrawl.gridding.sparse_pings.hook import SparsePings

        sparse_pings = SparsePings(keys, folder, settings.aggregation)
    return GridJob(
        cube_keys=keys,
        division=Division.of(region),
        folder=folder,
        aggregation=settings.aggregation,
        at_pings=settings.tracks.allocation == "pings",
        hermite_weights=scan.hermite_weights,
        months=needs.months,
        listing=settings.tracks.list_set_aside,
        tracks_lend=can_lend(grid.cell_size, list(scan.box_sizes.values())),
        clumps=False,
        fleet=scan.metiers,
        gears=settings.gears,
        counting=counting,
        keeps_places=needs.records,
        least_vessels=settings.confidentiality.min_vessels,
        sparse_pings=sparse_pings,
    )


def _store_ground(job: GridJob, region: Region, default_beta: float | Floats) -> None:
    """Write the maps of the sea, and the parts, so that no task has to be sent them."""
    grid, wider = job.cube_keys.wider, region
    if grid != region.grid:
        wider = Region.of(grid, region.ground.land, covered=region.ground.covered)
    sea_share = wider.all_sea_km2 / grid.area_km2()
    covered_share = ratio(wider.covered_km2, wider.all_sea_km2, 1.0)
    np.save(job.folder / WIDER_SEA_FILE, [sea_share, covered_share])
    np.save(job.folder / SEA_FILE, region.covered_km2)
    store_parts(job.folder, region, default_beta)


def _has_finer_boxes(scan: Scan, job: GridJob) -> bool:
    areas = [width * height for width, height in scan.box_sizes.values()]
    return min(areas, default=np.inf) < 0.9 * np.prod(job.cube_keys.grid.cell_size)


def _store_patterns(
    job: GridJob, scan: Scan, gridded: list[Gridded], runner: Runner
) -> Spill | None:
    """Join the effort that coarser boxes may follow."""
    sizes = list(scan.box_sizes.values())
    lending = [
        f
        for f in scan.files
        if f.name in scan.box_sizes and can_lend(scan.box_sizes[f.name], sizes)
    ]
    patterns = [each.pattern for each in gridded if each.pattern]
    patterns += _each(runner, "Finding finer patterns", job.lend_boxes, lending)
    tables = [table for pattern in patterns if len(table := pattern.read())]
    return Spill.write(job.folder / "patterns.arrow", pd.concat(tables)) if tables else None


def _clumps(
    job: GridJob,
    gridded: list[Gridded],
    region: Region,
    default_beta: float | Floats | None,
    runner: Runner,
) -> list[Clumps]:
    if not (files := [each.source_cells for each in gridded if each.source_cells]):
        return []
    keys, ground = job.cube_keys, np.load(job.folder / WIDER_SEA_FILE)
    clumping = Clumping.of(files, keys, job.division, ground, region, default_beta, job.folder)
    return runner.map("Finding the clumps", clumping.of_year, range(len(keys.years)))


def _typical_scales(
    job: GridJob, gridded: list[Gridded], clumps: list[Clumps], region: Region
) -> Floats:
    """Return each gear's `typical_scale` over all years, in which tracks have the grid's cells.

    It serves for effort whose own source has no cells: lone pings, and what a scenario moves.
    """
    keys, km2 = job.cube_keys, region.grid.area_km2().ravel()
    swept, weighted = sum((each.scales for each in clumps), np.zeros((2, keys.all_gears)))
    if spills := [spill for each in gridded if each.file.has_fixes for spill in each.sums]:
        rows = pd.concat(spill.read(columns=["key", "swept_km2"]) for spill in spills)
        sums = rows.groupby("key")["swept_km2"].sum()
        cell, year_gear = keys.unpack(sums.index.to_numpy())
        gear, own = year_gear % (keys.all_gears + 1), sums.to_numpy()
        tracked, squares, by_size = (
            total(gear, each, keys.all_gears + 1)[:-1]
            for each in (own, own**2 / km2[cell], own * typical_scale(km2[cell], 1.0))
        )
        swept, weighted = (
            swept + tracked,
            weighted + by_size * np.sqrt(ratio(squares, tracked, 0.0)),
        )
    return ratio(weighted, swept, np.nan)


def _published_and_withheld(
    job: GridJob, fleet: pd.DataFrame, census: Census, gridded: list[Gridded]
) -> tuple[pd.DataFrame, Withheld]:
    """Return the fleet's means over the published effort, and what may be said of the rest."""
    tallies, least = [each.tally for each in gridded], job.least_vessels
    marks = [census.hidden, *(keys for each in gridded for keys in each.marks)]
    withheld = summarise_withheld(tallies, marks, job.cube_keys, least)
    if len(withheld.totals) and not any(each.accounts[0].used_rows for each in gridded):
        raise InputError(
            f"confidentiality.min_vessels: no cell has {least} vessels of one gear in one year, so "
            "nothing could be published. Choose a coarser region.grid."
        )
    return published_fleet(fleet, tallies, job.cube_keys), withheld


def _merge_bands(
    job: GridJob,
    gridded: list[Gridded],
    clumps: list[Clumps],
    typical_scales: Floats | None,
    passes: Passes,
    region: Region,
    runner: Runner,
) -> list[Merged]:
    """Join all files' sums and the pixels' counts into the cube's variables, and write those."""
    keys, pixels = job.cube_keys, passes.pixels
    merger = Merger(
        keys,
        job.folder,
        [(each.file, spill) for each in gridded for spill in each.sums],
        [spill for each in gridded for spill in each.by_face]
        + [spill for each in clumps for spill in each.by_face],
        [spill for each in gridded for spill in each.months] if job.months else None,
        Spill.write(job.folder / "pixels.arrow", pixels, keys.band_of(pixels["key"].to_numpy())),
        region.parts.divided,
        [spill for each in clumps for spill in each.sums],
        typical_scales,
        any(each.has_between for each in clumps),
        passes.pixel_m > job.aggregation.finest_m,
    )
    return runner.map("Building the cube", merger.merge, range(len(keys.bands)))


def _remove_scratch(folder: Path) -> None:
    for path in [*folder.glob("*.arrow"), *folder.glob("*.npy")]:
        path.unlink()


def _added(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables).groupby(level=0).sum()


def _shared_boxes(gridded: list[Gridded]) -> pd.DataFrame:
    """Join the files' `Regridded.shared`, with their boxes numbered through."""
    tables, boxes = [pd.DataFrame(0, range(0), ["box", "place", *SHARED])], 0
    for table in (pd.concat(each.shared) for each in gridded if each.shared):
        number, distinct = pd.factorize(table["box"])
        tables.append(table.assign(box=number + boxes))
        boxes += len(distinct)
    return pd.concat(tables).groupby(["box", "place"], as_index=False).sum()
