"""The second stage: put the clean effort on a grid, and count its passes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from geotrawl.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.assessment.confidentiality import Withheld
from geotrawl.assessment.sharing import Sharing
from geotrawl.case import Needs
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks, write_segments
from geotrawl.cube.schema import CATCH, make_cube
from geotrawl.effort.accounts import Account
from geotrawl.effort.columns import codes, rows_of, texts
from geotrawl.effort.gridding import subcells
from geotrawl.effort.gridding.division import LOSSES, Division
from geotrawl.effort.gridding.keys import (
    ALL_LAND,
    NOT_ASSESSED,
    NOT_COVERED,
    OTHER_YEARS,
    WITHHELD,
    CubeKeys,
    book,
)
from geotrawl.effort.gridding.placement import Placement
from geotrawl.effort.gridding.regridding import SHARED, Regridder, merge_rows
from geotrawl.effort.settings import AggregationSettings, EffortSettings
from geotrawl.effort.tracks.legs import Legs, carriers
from geotrawl.effort.tracks.swaths import blurred_km2, dither, draw_swaths, rounding_steps
from geotrawl.errors import InputError
from geotrawl.grid.region import Region
from geotrawl.ingest.beta_notes import summarise_correction
from geotrawl.ingest.data_call import make_data_call
from geotrawl.ingest.grid_notes import Doubts, summarise_gridding
from geotrawl.ingest.scan import Scan
from geotrawl.ingest.scanned import CleanFile
from geotrawl.ingest.spill import Spill, read_spills
from geotrawl.ingest.store import Merger, lazy_variable, spill_by_band, spill_faces, store_parts
from geotrawl.ingest.stubs import SPARSE, Correction, Sparse
from geotrawl.ingest.withholding import (
    Census,
    published_fleet,
    summarise_withheld,
    tally,
    thin_boxes,
)
from geotrawl.products import Summary
from geotrawl.runtime.runner import Runner
from geotrawl.settings import name_key

if TYPE_CHECKING:
    from geotrawl.effort.gridding.pieces import Pieces

_SEA_FILE, _WIDER_SEA_FILE = "sea_km2.npy", "sea_share.npy"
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
    data_call: Summary | None

    def placement(self, part: CleanFile) -> Path:
        """Return the file of a part's `Placement`, which is kept if `Needs.records`."""
        return _placement_file(self.folder, part)

    def cube(self, region: Region) -> xr.Dataset:
        """`region` is the one that it was made for."""
        lazy = {
            name: lazy_variable(self.folder, name, self.cube_keys, region.parts)
            for name in self.variables
        }
        means = {name: self.fleet[name].tolist() for name in self.fleet if name != "sweeps"}
        return make_cube(region, self.cube_keys.years, self.cube_keys.gears, lazy, **means)


def _placement_file(folder: Path, part: CleanFile) -> Path:
    return folder / f"{part.spill.path.stem}.places"


@dataclass
class _Gridded:
    """What a task made of one part."""

    part: CleanFile
    accounts: tuple[Account, Account]
    """For the part's rows and hours, and for its landings."""
    sums: list[Spill] = field(default_factory=list)
    by_face: list[Spill] = field(default_factory=list)
    shared: list[pd.DataFrame] = field(default_factory=list)
    months: list[Spill] = field(default_factory=list)
    pattern: Spill | None = None
    pings: Spill | None = None
    sparse: Sparse | None = None
    doubts: Doubts = field(default_factory=Doubts)
    tally: pd.DataFrame | None = None
    """Under confidentiality, its `withholding.tally`."""
    marks: list[Ints] = field(default_factory=list)
    """The keys of the places, years and gears from which its boxes are withheld."""


@dataclass(frozen=True, eq=False)
class _Job:
    cube_keys: CubeKeys
    division: Division
    folder: Path
    aggregation: AggregationSettings
    at_pings: bool
    hermite_weights: Mapping[str, float]
    months: bool
    listing: bool
    guides_logbooks: bool
    counting: bool
    keeps_places: bool
    least_vessels: int
    published: Ints | None = None
    """Under confidentiality, `Census.published`."""
    pattern: Spill | None = None

    def _start(self, part: CleanFile) -> _Gridded:
        return _Gridded(part, (Account(part.source, self.listing), Account(part.catch_source)))

    def _path(self, part: CleanFile, *words: object) -> Path:
        return self.folder / ("-".join(map(str, (part.spill.path.stem, *words))) + ".arrow")

    def _keep(
        self,
        made: _Gridded,
        sums: pd.DataFrame,
        by_face: pd.DataFrame | None,
        months: pd.DataFrame | None,
    ) -> None:
        number = len(made.sums)
        made.sums.append(spill_by_band(self._path(made.part, number), sums, self.cube_keys))
        if by_face is not None and len(by_face):
            path = self._path(made.part, number, "faces")
            made.by_face.append(
                spill_faces(path, by_face, self.cube_keys, self.division.faces.cell)
            )
        if self.months and months is not None:
            path = self._path(made.part, number, "months")
            made.months.append(spill_by_band(path, months, self.cube_keys))

    def _pieces(self, part: CleanFile, fixes: pd.DataFrame, carrier: Ints, legs: Legs) -> "Pieces":
        from geotrawl.effort.gridding.pieces import Pieces

        if self.at_pings and part.kind == "pings":
            carrier = np.arange(len(fixes))
            legs = Legs.straight(fixes, carrier, np.zeros(len(fixes), bool))
        sea = np.load(self.folder / _WIDER_SEA_FILE, mmap_mode="r")[0] > 0
        pieces = Pieces.cut(self.cube_keys, self.division, sea, fixes, carrier, legs)
        return pieces if self.published is None else pieces.only(self.published)

    def count_vessels(self, part: CleanFile) -> pd.DataFrame:
        fixes = part.spill.read()
        carrier = carriers(fixes)
        legs = Legs.along(fixes, carrier, self.hermite_weights)
        return (
            self._pieces(part, fixes, carrier, legs)
            .vessels()
            .assign(source=part.source, crew=part.crew)
        )

    def _book(self, made: _Gridded, records: pd.DataFrame, lost: Mapping[str, Floats]) -> None:
        book(records, lost, *made.accounts)
        if self.least_vessels > 1:
            part, shown = made.part, np.maximum(1 - sum(lost.values()), 0).round(12)
            vessel = codes(records, "vessel") if part.has_fixes else None
            if part.kind == "logbooks":
                vessel = codes(part.lots.read(columns=["vessel"]), "vessel")
            found = tally(records, shown, lost[WITHHELD], vessel, self.cube_keys)
            made.tally = found.assign(source=part.source, crew=part.crew)

    def grid_fixes(self, part: CleanFile) -> _Gridded:
        fixes, made, cube_keys = part.spill.read(), self._start(part), self.cube_keys
        carrier = carriers(fixes)
        legs = Legs.along(fixes, carrier, self.hermite_weights)
        held = (
            self._store_swaths(made, fixes, carrier, legs)
            if self.counting
            else np.zeros(len(fixes))
        )
        if by_pings := self.counting and self.aggregation.estimator == "pings":
            held = (fixes["width_m"].to_numpy() > 0) * 1.0
        names = [name for name in ("hours", "swept_km2", "subsurface_km2", *CATCH) if name in fixes]
        amounts = {name: fixes[name].to_numpy() for name in names}
        amounts["tracked_km2"] = amounts["swept_km2"] * held
        minutes = np.where(held > 0, fixes["interval_min"].to_numpy()[carrier], 0)
        if not np.isnan(minutes[held > 0]).all():
            amounts["interval_km2"] = amounts["tracked_km2"] * minutes
        pieces = self._pieces(part, fixes, carrier, legs)
        lost = pieces.lost()
        self._book(made, fixes, lost)
        if self.keeps_places:
            pieces.placement().save(_placement_file(self.folder, part))
        if by_pings:
            measured = lost[NOT_ASSESSED] + lost[NOT_COVERED] < 0.5
            measured = rows_of(fixes, measured & self._shown(fixes))
            counts = subcells.count_pings(measured, cube_keys, self.aggregation.subcell_m)
            band = cube_keys.band_of(counts["key"].to_numpy())
            made.pings = Spill.write(self._path(part, "pings"), counts, band)
        by_face = pieces.sums_by_face(amounts) if len(self.division.faces.cell) else None
        self._keep(
            made, pieces.sums(amounts), by_face, pieces.sums_by_month() if self.months else None
        )
        if self.guides_logbooks:
            sums = pieces.hours_everywhere()
            pattern = sums[["hours"]].assign(key=cube_keys.pack(sums["cell"], sums["year_gear"]))
            made.pattern = Spill.write(self._path(part, "pattern"), pattern[pattern["hours"] > 0])
        return made

    def _published(self, fixes: pd.DataFrame, legs: Legs, lines: Segments) -> tuple[Ints, Segments]:
        """Return the rows and pieces of some lines that lie where their effort is published."""
        from geotrawl.effort.gridding.pieces import published_lines

        keys = self.cube_keys
        if self.published is None:
            return np.arange(len(lines)), lines
        year_gear = keys.year_gear(fixes["year"].to_numpy(), keys.gear_places(fixes))[legs.fix]
        return published_lines(lines, year_gear, keys, self.division, self.published)

    def _shown(self, fixes: pd.DataFrame) -> Flags | bool:
        """Whether each fix itself lies where its effort is published."""
        if self.published is None:
            return True
        points = Legs.straight(fixes, np.arange(len(fixes)), np.zeros(len(fixes), bool))
        rows, _ = self._published(fixes, points, points.segments(fixes, np.zeros(len(fixes)), []))
        return np.bincount(rows, None, len(fixes)) > 0

    def _store_swaths(
        self, made: _Gridded, fixes: pd.DataFrame, carrier: Ints, legs: Legs
    ) -> Floats:
        """Write the swaths that are to be counted. Return the share of each fix that they hold."""
        steps = rounding_steps(fixes)
        step = np.maximum(*steps)
        made.doubts.blurred_km2 = blurred_km2(fixes, step)
        if self.aggregation.dither and step.any():
            fixes = dither(fixes, *steps)
            legs = Legs.along(fixes, carrier, self.hermite_weights)
        stem, sampled = made.part.spill.path.stem, np.zeros(len(fixes), bool)
        if made.part.kind == "pings":
            path = self.folder / f"{stem}.stubs" if self.aggregation.corrects else None
            made.sparse, sampled, still = Sparse.store(
                path, fixes, carrier, step, self.cube_keys, self._shown(fixes)
            )
            if still.any():
                fixes = fixes.assign(joined=fixes["joined"].to_numpy() & ~still)
        lines, width_m, held = draw_swaths(fixes, carrier, legs, step, self.aggregation.widen)
        names = {name_key(gear): gear for gear in self.cube_keys.gears}
        segments = lines.segments(fixes, width_m, [names[key] for key in texts(fixes, "gear")[:-1]])
        rows, segments = self._published(fixes, lines, segments)
        fix = lines.fix[rows]
        in_years, sampled = self.cube_keys.holds_year(fixes)[fix], sampled[fix]
        for name, chosen in ((stem, in_years & ~sampled), (stem + SPARSE, in_years & sampled)):
            write_segments(
                self.folder / "tracks", name, segments if chosen.all() else segments[chosen]
            )
        return held

    def grid_boxes(self, part: CleanFile) -> _Gridded:
        boxes, made = part.spill.read(), self._start(part)
        pattern = self.pattern.read() if self.pattern and part.kind == "logbooks" else None
        sea, covered = np.load(self.folder / _WIDER_SEA_FILE)
        spreading = self.cube_keys, self.division, sea, covered
        lost = {
            reason: np.zeros(len(boxes)) for reason in (*LOSSES.values(), OTHER_YEARS, ALL_LAND)
        }
        thin = np.zeros(len(boxes), bool)
        if self.least_vessels > 1 and (thin := thin_boxes(boxes, self.least_vessels)).any():
            hidden = Regridder(rows_of(boxes, thin), *spreading, None)
            made.marks = hidden.keys()
            for reason, share in hidden.lost.items():
                lost[reason][thin] = share
            lost[WITHHELD][thin] = np.maximum(1 - sum(hidden.lost.values()), 0).round(12)
        if self.least_vessels > 1:
            fished = (boxes["hours"] > 0) | (boxes["swept_km2"] > 0)
            made.doubts.uncounted = bool((fished & (boxes["vessels"] == 0)).any())
        unit, entries = np.full(len(boxes), -1), [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        regridder = Regridder(rows_of(boxes, ~thin), *spreading, pattern)
        for spread in regridder.spread(self.months):
            self._keep(made, spread.sums, spread.by_face, spread.months)
            made.shared.append(spread.shared)
            made.doubts.thinly_guided_hours += spread.thinly_guided_hours
            entries += [spread.entries] * self.keeps_places
        made.doubts.averaged_km2 = regridder.averaged_km2
        made.doubts.finest_deg = regridder.finest_deg
        for reason, share in regridder.lost.items():
            lost[reason][~thin] = share
        self._book(made, boxes, {reason: lost[reason] for reason in regridder.lost})
        if self.keeps_places:
            unit[~thin] = regridder.unit
            columns = map(np.concatenate, zip(*entries, strict=True))
            Placement(unit, *columns).save(_placement_file(self.folder, part))
        return made

    def estimate_from_pings(self, counts: Sequence[Spill], band: int) -> pd.DataFrame:
        sea_share = np.load(self.folder / _SEA_FILE) / self.cube_keys.grid.area_km2()
        table = read_spills(counts, range(band, band + 1))
        return subcells.estimate_from_pings(
            table, self.cube_keys, sea_share, self.aggregation.subcell_m
        )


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
        folder / _WIDER_SEA_FILE,
        [
            wider.all_sea_km2 / cube_keys.wider.area_km2(),
            ratio(wider.covered_km2, wider.all_sea_km2, 1.0),
        ],
    )
    np.save(folder / _SEA_FILE, region.covered_km2)
    store_parts(folder, region, default_beta)
    guides = grid.kind != "ices" and any(part.kind == "logbooks" for part in scan.parts)
    job = _Job(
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
        from geotrawl.ingest.correction import correct

        lines = _by_layer(pixels, cube_keys)
        cells, layers, correction = correct(sparse, lines, tracks, region, folder, runner)
        pixels = cells.reset_index(drop=True)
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
                f"confidentiality.min_vessels: no cell has {least} vessels of one gear in "
                "one year, "
                "so nothing could be published. Choose a coarser region.grid."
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
        make_data_call(scan, settings.data_call, region, runner) if settings.data_call else None,
    )


def _by_layer(pixels: pd.DataFrame, cube_keys: CubeKeys) -> pd.DataFrame:
    """Index `_PIXELS` as the correction's tables are."""
    from geotrawl.coverage.counting import ALL
    from geotrawl.coverage.evidence import KEYS

    cell, year_gear = cube_keys.unpack(pixels["key"].to_numpy())
    period, gear = np.divmod(year_gear, cube_keys.all_gears + 1)
    keys = [period, np.where(gear == cube_keys.all_gears, ALL, gear), cell]
    return pixels.set_axis(pd.MultiIndex.from_arrays(keys, names=KEYS))


def _shared_boxes(made: list[_Gridded]) -> pd.DataFrame:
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
    job: _Job, made: list[_Gridded], tracks: Tracks, region: Region, runner: Runner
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
