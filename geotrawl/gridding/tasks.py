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
from geotrawl.effort.scanned import CleanFile
from geotrawl.effort.settings import AggregationSettings
from geotrawl.effort.spill import Spill, read_spills
from geotrawl.gridding import subcells
from geotrawl.gridding.division import LOSSES, Division
from geotrawl.gridding.keys import (
    ALL_LAND,
    NOT_ASSESSED,
    NOT_COVERED,
    OTHER_YEARS,
    WITHHELD,
    CubeKeys,
    book,
)
from geotrawl.gridding.lines import Legs, blurred_km2, carriers, dither, draw_swaths, rounding_steps
from geotrawl.gridding.notes import Doubts
from geotrawl.gridding.placement import Placement
from geotrawl.gridding.regridding import Regridder
from geotrawl.gridding.sparse_pings.accounts import SPARSE, Sparse
from geotrawl.gridding.store import spill_by_band, spill_faces
from geotrawl.gridding.withholding import tally, thin_boxes

if TYPE_CHECKING:
    from geotrawl.gridding.pieces import Pieces

SEA_FILE, WIDER_SEA_FILE = "sea_km2.npy", "sea_share.npy"


def placement_file(folder: Path, part: CleanFile) -> Path:
    return folder / f"{part.spill.path.stem}.places"


@dataclass
class Gridded:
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
class GridJob:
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

    def _start(self, part: CleanFile) -> Gridded:
        return Gridded(part, (Account(part.source, self.listing), Account(part.catch_source)))

    def _path(self, part: CleanFile, *words: object) -> Path:
        return self.folder / ("-".join(map(str, (part.spill.path.stem, *words))) + ".arrow")

    def _keep(
        self,
        made: Gridded,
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
        from geotrawl.gridding.pieces import Pieces

        if self.at_pings and part.kind == "pings":
            carrier = np.arange(len(fixes))
            legs = Legs.straight(fixes, carrier, np.zeros(len(fixes), bool))
        sea = np.load(self.folder / WIDER_SEA_FILE, mmap_mode="r")[0] > 0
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

    def _book(self, made: Gridded, records: pd.DataFrame, lost: Mapping[str, Floats]) -> None:
        book(records, lost, *made.accounts)
        if self.least_vessels > 1:
            part, shown = made.part, np.maximum(1 - sum(lost.values()), 0).round(12)
            vessel = codes(records, "vessel") if part.has_fixes else None
            if part.kind == "logbooks":
                vessel = codes(part.lots.read(columns=["vessel"]), "vessel")
            found = tally(records, shown, lost[WITHHELD], vessel, self.cube_keys)
            made.tally = found.assign(source=part.source, crew=part.crew)

    def grid_fixes(self, part: CleanFile) -> Gridded:
        fixes, made, cube_keys = part.spill.read(), self._start(part), self.cube_keys
        carrier = carriers(fixes)
        legs = Legs.along(fixes, carrier, self.hermite_weights)
        held, sampled = np.zeros(len(fixes)), np.zeros(len(fixes), bool)
        if self.counting:
            held, sampled = self._store_swaths(made, fixes, carrier, legs)
        if by_pings := self.counting and self.aggregation.estimator == "pings":
            held = (fixes["width_m"].to_numpy() > 0) * 1.0
        names = [name for name in ("hours", "swept_km2", "subsurface_km2", *CATCH) if name in fixes]
        amounts = {name: fixes[name].to_numpy() for name in names}
        amounts["tracked_km2"] = amounts["swept_km2"] * held
        if (undrawn := sampled & (held < 1 - 1e-9)).any():
            amounts["undrawn_km2"] = amounts["swept_km2"] * (1 - held) * undrawn
        minutes = np.where(held > 0, fixes["interval_min"].to_numpy()[carrier], 0)
        if not np.isnan(minutes[held > 0]).all():
            amounts["interval_km2"] = amounts["tracked_km2"] * minutes
        pieces = self._pieces(part, fixes, carrier, legs)
        lost = pieces.lost()
        self._book(made, fixes, lost)
        if self.keeps_places:
            pieces.placement().save(placement_file(self.folder, part))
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
        from geotrawl.gridding.pieces import published_lines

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

        Return the share of each fix that they hold, and whether it has a stub.
        """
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
        in_years, sparse = self.cube_keys.holds_year(fixes)[fix], sampled[fix]
        for name, chosen in ((stem, in_years & ~sparse), (stem + SPARSE, in_years & sparse)):
            write_segments(
                self.folder / "tracks", name, segments if chosen.all() else segments[chosen]
            )
        return held, sampled

    def grid_boxes(self, part: CleanFile) -> Gridded:
        boxes, made = part.spill.read(), self._start(part)
        pattern = self.pattern.read() if self.pattern and part.kind == "logbooks" else None
        sea, covered = np.load(self.folder / WIDER_SEA_FILE)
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
            Placement(unit, *columns).save(placement_file(self.folder, part))
        return made

    def estimate_from_pings(self, counts: Sequence[Spill], band: int) -> pd.DataFrame:
        sea_share = np.load(self.folder / SEA_FILE) / self.cube_keys.grid.area_km2()
        table = read_spills(counts, range(band, band + 1))
        return subcells.estimate_from_pings(
            table, self.cube_keys, sea_share, self.aggregation.subcell_m
        )
