"""What one task does to put one file of clean effort on the grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.frames import codes, rows_of, texts
from geotrawl.core.settings import name_key
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import write_segments
from geotrawl.cube.schema import CATCH
from geotrawl.effort.accounts import Account
from geotrawl.effort.clean_files import CleanFile
from geotrawl.effort.settings import GearSettings
from geotrawl.effort.spill import Spill, read_spills
from geotrawl.grid.geodesy import distance_km
from geotrawl.grid.overlay import EDGES
from geotrawl.gridding import subcells
from geotrawl.gridding.borrowing import COARSE_DEG, MEASURES
from geotrawl.gridding.clumping import SourceCells
from geotrawl.gridding.division import LOSSES, Division
from geotrawl.gridding.keys import (
    ALL_LAND,
    NOT_ASSESSED,
    NOT_COVERED,
    OTHER_YEARS,
    WITHHELD,
    CubeKeys,
    account_for,
)
from geotrawl.gridding.lines import Legs, blurred_km2, carriers, dither, draw_swaths, rounding_steps
from geotrawl.gridding.metiers import swept_by_metier
from geotrawl.gridding.pieces import Pieces, published_lines
from geotrawl.gridding.placement import Placement
from geotrawl.gridding.regridding import Regridder
from geotrawl.gridding.settings import AggregationSettings
from geotrawl.gridding.store import spill_by_band, spill_faces
from geotrawl.gridding.withholding import tally, thin_boxes
from geotrawl.library.lookup import Fleet

if TYPE_CHECKING:
    from geotrawl.gridding.sparse_pings.hook import SparsePings, SparseTally

SEA_FILE, WIDER_SEA_FILE = "sea_km2.npy", "sea_share.npy"
TRACKS_FOLDER = "tracks"
_MARGIN_M = 10_000.0
"""Swaths are kept this far around the region, as a scenario may widen them."""


def placement_file(folder: Path, file: CleanFile) -> Path:
    return folder / f"{file.spill.path.stem}.places"


@dataclass
class Gridded:
    """What a task made of one file."""

    file: CleanFile
    accounts: tuple[Account, Account]
    """For the file's rows and hours, and for its landings."""
    sums: list[Spill] = field(default_factory=list)
    by_face: list[Spill] = field(default_factory=list)
    months: list[Spill] = field(default_factory=list)
    shared: list[pd.DataFrame] = field(default_factory=list)
    """As `Regridded.shared`."""
    pattern: Spill | None = None
    """Its effort as `Borrowing` takes a pattern."""
    pings: Spill | None = None
    """As `subcells.count_pings`."""
    sparse: "SparseTally | None" = None

    blurred_km2: float = 0.0
    """The swept area whose positions are too coarsely rounded to show lanes."""
    source_cells: SourceCells | None = None
    borrowed_km2: float = 0.0

    tally: pd.DataFrame | None = None
    """Under confidentiality, its `withholding.tally`."""
    marks: list[Ints] = field(default_factory=list)
    """The keys of the places, years and gears from which its boxes are withheld."""


@dataclass(frozen=True, eq=False)
class GridJob:
    """All that a task needs. Its public methods are the tasks."""

    cube_keys: CubeKeys
    division: Division
    folder: Path
    aggregation: AggregationSettings
    at_pings: bool
    """Whether a ping's effort goes where the ping is, rather than along its track."""
    hermite_weights: Mapping[str, float]
    months: bool
    """Whether the cube needs the swept area by month."""
    listing: bool
    """Whether to list the rows that are set aside."""
    tracks_lend: bool
    """Whether effort that is known only by rectangle may follow the tracks."""
    clumps: bool
    """Whether `Clumping` is needed."""
    fleet: Fleet
    gears: Mapping[str, GearSettings]
    counting: bool
    """Whether β is measured."""
    keeps_places: bool
    """Whether to write each file's `Placement`."""
    least_vessels: int
    sparse_pings: "SparsePings | None"
    """None unless β is measured, and there are pings."""
    published: Ints | None = None
    """Under confidentiality, `Census.published`."""
    patterns: Spill | None = None
    """The finer effort that boxes may follow."""

    def _start(self, file: CleanFile) -> Gridded:
        return Gridded(file, (Account(file.source, self.listing), Account(file.catch_source)))

    def _path(self, file: CleanFile, *words: object) -> Path:
        return self.folder / ("-".join(map(str, (file.spill.path.stem, *words))) + ".arrow")

    def _store_sums(
        self,
        made: Gridded,
        sums: pd.DataFrame,
        by_face: pd.DataFrame | None,
        months: pd.DataFrame | None,
    ) -> None:
        number = len(made.sums)
        made.sums.append(spill_by_band(self._path(made.file, number), sums, self.cube_keys))
        if by_face is not None and len(by_face):
            path = self._path(made.file, number, "faces")
            made.by_face.append(
                spill_faces(path, by_face, self.cube_keys, self.division.faces.cell)
            )
        if self.months and months is not None:
            path = self._path(made.file, number, "months")
            made.months.append(spill_by_band(path, months, self.cube_keys))

    def _pieces(self, file: CleanFile, fixes: pd.DataFrame, carrier: Ints, legs: Legs) -> Pieces:
        if self.at_pings and file.kind == "pings":
            carrier = np.arange(len(fixes))
            legs = Legs.straight(fixes, carrier, np.zeros(len(fixes), bool))
        sea = np.load(self.folder / WIDER_SEA_FILE, mmap_mode="r")[0] > 0
        pieces = Pieces.cut(self.cube_keys, self.division, sea, fixes, carrier, legs)
        return pieces if self.published is None else pieces.only(self.published)

    def count_vessels(self, file: CleanFile) -> pd.DataFrame:
        """Return a file's counts for the `Census`."""
        fixes = file.spill.read()
        carrier = carriers(fixes)
        legs = Legs.along(fixes, carrier, self.hermite_weights)
        return (
            self._pieces(file, fixes, carrier, legs)
            .vessels()
            .assign(source=file.source, vessel_group=file.vessel_group)
        )

    def _account(self, made: Gridded, records: pd.DataFrame, lost: Mapping[str, Floats]) -> None:
        account_for(records, lost, *made.accounts)
        if self.least_vessels > 1:
            file, shown = made.file, np.maximum(1 - sum(lost.values()), 0).round(12)
            vessel = codes(records, "vessel") if file.has_fixes else None
            if file.kind == "logbooks":
                vessel = codes(file.lots.read(columns=["vessel"]), "vessel")
            found = tally(records, shown, lost[WITHHELD], vessel, self.cube_keys)
            made.tally = found.assign(source=file.source, vessel_group=file.vessel_group)

    def grid_fixes(self, file: CleanFile) -> Gridded:
        """Spread a file of fixes along their tracks, and store their swaths."""
        fixes, made, cube_keys = file.spill.read(), self._start(file), self.cube_keys
        carrier = carriers(fixes)
        legs = Legs.along(fixes, carrier, self.hermite_weights)
        held, has_stub = np.zeros(len(fixes)), np.zeros(len(fixes), bool)
        if self.counting:
            held, has_stub = self._store_swaths(made, fixes, carrier, legs)
        if by_pings := self.counting and self.aggregation.estimator == "pings":
            held = (fixes["width_m"].to_numpy() > 0) * 1.0
        amounts = _amounts(fixes, carrier, held, has_stub)
        amounts |= swept_by_metier(file, fixes, cube_keys, self.fleet, self.gears)
        pieces = self._pieces(file, fixes, carrier, legs)
        lost = pieces.lost()
        self._account(made, fixes, lost)
        if self.keeps_places:
            pieces.placement().save(placement_file(self.folder, file))
        if by_pings:
            made.pings = self._count_pings(file, fixes, lost)
        by_face = pieces.sums_by_face(amounts) if len(self.division.faces.cell) else None
        by_month = pieces.sums_by_month() if self.months else None
        self._store_sums(made, pieces.sums(amounts), by_face, by_month)
        if self.tracks_lend:
            made.pattern = self._lend_cells(file, pieces.sums_everywhere(MEASURES))
        return made

    def _lend_cells(self, file: CleanFile, sums: pd.DataFrame) -> Spill:
        keys, (width, height) = self.cube_keys, self.cube_keys.wider.cell_size
        row, column = np.divmod(sums["cell"].to_numpy(), keys.wider.columns)
        west, north = keys.wider.lon_edges[column], keys.wider.lat_edges[row]
        year, gear = np.divmod(sums["year_gear"].to_numpy(), keys.all_gears + 1)
        edges = dict(
            zip(EDGES, np.round([west, north - height, west + width, north], 9), strict=True)
        )
        table = sums[MEASURES].assign(**edges, year=year + keys.years[0], gear=gear)
        return Spill.write(self._path(file, "pattern"), table.fillna(0.0))

    def lend_boxes(self, file: CleanFile) -> Spill:
        """Write a file's effort at sea on the wider grid, of any year, as a pattern."""
        boxes, grid = file.spill.read(), self.cube_keys.wider
        cell = grid.locate(*(boxes[EDGES[:2]].to_numpy() + boxes[EDGES[2:]].to_numpy()).T / 2)
        usable = np.append(np.load(self.folder / WIDER_SEA_FILE)[0].ravel(), 0)[cell] > 0
        if self.least_vessels > 1:
            usable &= ~thin_boxes(boxes, self.least_vessels)
        table = boxes[[*EDGES, "year", *MEASURES]].assign(gear=self.cube_keys.gear_places(boxes))
        table = table[usable].groupby([*EDGES, "year", "gear"], as_index=False).sum()
        return Spill.write(self._path(file, "pattern"), table.astype({"year": int}))

    def _count_pings(
        self, file: CleanFile, fixes: pd.DataFrame, lost: Mapping[str, Floats]
    ) -> Spill:
        assessed = lost[NOT_ASSESSED] + lost[NOT_COVERED] < 0.5
        counted = rows_of(fixes, assessed & self._shown(fixes))
        counts = subcells.count_pings(counted, self.cube_keys, self.aggregation.subcell_m)
        band = self.cube_keys.band_of(counts["key"].to_numpy())
        return Spill.write(self._path(file, "pings"), counts, band)

    def _published(self, fixes: pd.DataFrame, legs: Legs, lines: Segments) -> tuple[Ints, Segments]:
        """Return the rows and pieces of some lines that lie where their effort is published."""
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
        self, made: Gridded, fixes: pd.DataFrame, carrier: Ints, legs: Legs
    ) -> tuple[Floats, Flags]:
        """Write the swaths that are to be counted.

        Return the share of each fix that they hold, and whether the correction for sparse pings
        stands in for its swath.
        """
        steps = rounding_steps(fixes)
        step = np.maximum(*steps)
        made.blurred_km2 = blurred_km2(fixes, step)
        if self.aggregation.dither and step.any():
            fixes = dither(fixes, *steps)
            legs = Legs.along(fixes, carrier, self.hermite_weights)
        stem, has_stub = made.file.spill.path.stem, np.zeros(len(fixes), bool)
        if self.sparse_pings and made.file.kind == "pings":
            made.sparse, has_stub, still = self.sparse_pings.select(
                stem, fixes, carrier, step, self._shown(fixes)
            )
            if still.any():
                fixes = fixes.assign(joined=fixes["joined"].to_numpy() & ~still)
        lines, width_m, held = draw_swaths(fixes, carrier, legs, step, self.aggregation.widen)
        names = {name_key(gear): gear for gear in self.cube_keys.gears}
        segments = lines.segments(fixes, width_m, [names[key] for key in texts(fixes, "gear")[:-1]])
        rows, segments = self._published(fixes, lines, segments)
        fix = lines.fix[rows]
        length_m = 1000 * distance_km(segments.lon0, segments.lat0, segments.lon1, segments.lat1)
        near = self.cube_keys.is_near(segments.lon1, segments.lat1, length_m + _MARGIN_M)
        wanted, sparse = self.cube_keys.holds_year(fixes)[fix] & near, has_stub[fix]
        by_name = {stem: wanted & ~sparse}
        if self.sparse_pings:
            by_name[self.sparse_pings.name_of_lines(stem)] = wanted & sparse
        for name, chosen in by_name.items():
            write_segments(
                self.folder / TRACKS_FOLDER, name, segments if chosen.all() else segments[chosen]
            )
        return held, has_stub

    def grid_boxes(self, file: CleanFile) -> Gridded:
        """Spread a file of boxes over the cells, but for those with too few vessels."""
        boxes, made = file.spill.read(), self._start(file)
        boxes = boxes.assign(**swept_by_metier(file, boxes, self.cube_keys, self.fleet, self.gears))
        spreading = self.cube_keys, self.division, np.load(self.folder / WIDER_SEA_FILE)
        lost = {
            reason: np.zeros(len(boxes)) for reason in (*LOSSES.values(), OTHER_YEARS, ALL_LAND)
        }
        thin = np.zeros(len(boxes), bool)
        if self.least_vessels > 1:
            thin = thin_boxes(boxes, self.least_vessels)
        if thin.any():
            hidden = Regridder(rows_of(boxes, thin), *spreading)
            made.marks = hidden.keys()
            for reason, share in hidden.lost.items():
                lost[reason][thin] = share
            lost[WITHHELD][thin] = np.maximum(1 - sum(hidden.lost.values()), 0).round(12)

        none = np.empty(0, int)
        entries = [(none, none, np.empty(0), none, none)]
        is_coarse = (boxes["east"] - boxes["west"] > COARSE_DEG).any()
        patterns = self.patterns.read() if self.patterns and is_coarse else None
        regridder = Regridder(rows_of(boxes, ~thin), *spreading, patterns)
        for spread in regridder.spread(self.months):
            for sums in (spread.sums, spread.by_face) if self.clumps else ():
                sums["boxed_km2"] = sums["swept_km2"]
            self._store_sums(made, spread.sums, spread.by_face, spread.months)
            made.shared.append(spread.shared)
            if self.keeps_places:
                entries.append(spread.entries)
        made.borrowed_km2 = regridder.borrowed_km2
        if self.clumps and len(cells := regridder.source_cells()):
            made.source_cells = SourceCells.write(self._path(file, "cells"), cells, self.cube_keys)
        for reason, share in regridder.lost.items():
            lost[reason][~thin] = share
        self._account(made, boxes, {reason: lost[reason] for reason in regridder.lost})
        if self.keeps_places:
            unit = np.full(len(boxes), -1)
            unit[~thin] = regridder.unit
            columns = map(np.concatenate, zip(*entries, strict=True))
            Placement(unit, *columns).save(placement_file(self.folder, file))
        return made

    def estimate_from_pings(self, counts: Sequence[Spill], band: int) -> pd.DataFrame:
        sea_share = np.load(self.folder / SEA_FILE) / self.cube_keys.grid.area_km2()
        table = read_spills(counts, range(band, band + 1))
        return subcells.estimate_from_pings(
            table, self.cube_keys, sea_share, self.aggregation.subcell_m
        )


def _amounts(
    fixes: pd.DataFrame, carrier: Ints, held: Floats, has_stub: Flags
) -> dict[str, Floats]:
    """Return what is summed of each fix. `held` is the share of its swept area that is counted.

    Beside its own amounts, these are that area (`tracked_km2`), the rest of it where pairs of
    pings give its β (`undrawn_km2`), and the counted area × its interval (`interval_km2`).
    """
    names = [name for name in ("hours", "swept_km2", "subsurface_km2", *CATCH) if name in fixes]
    amounts = {name: fixes[name].to_numpy() for name in names}
    amounts["tracked_km2"] = amounts["swept_km2"] * held
    if (undrawn := has_stub & (held < 1 - 1e-9)).any():
        amounts["undrawn_km2"] = amounts["swept_km2"] * (1 - held) * undrawn
    minutes = np.where(held > 0, fixes["interval_min"].to_numpy()[carrier], 0)
    if not np.isnan(minutes[held > 0]).all():
        amounts["interval_km2"] = amounts["tracked_km2"] * minutes
    return amounts
