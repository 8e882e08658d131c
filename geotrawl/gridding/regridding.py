"""Spreading boxes over the cells of a finer or a coarser grid, with every total conserved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand, ratio
from geotrawl.core.frames import find, positive_ratio, rows_of, total
from geotrawl.core.notes import Ledger, Note
from geotrawl.cube.schema import CATCH
from geotrawl.effort.gridded import distinct_boxes
from geotrawl.grid.overlay import overlaps, touches
from geotrawl.gridding.division import KEPT, LOSSES, Division
from geotrawl.gridding.keys import ALL_LAND, OTHER_PLACES, OTHER_YEARS, CubeKeys

_PIECES_AT_ONCE = 1_000_000
_THIN_PATTERN = 10
SHARED = ("hours", "swept_km2")


def merge_rows(key: Ints, sums: dict[str, Floats], most: dict[str, Floats]) -> pd.DataFrame:
    """Return one row for each `key`, with some columns summed and others at their highest."""
    row, keys = pd.factorize(key)
    merged = {name: total(row, values, len(keys)) for name, values in sums.items()}
    for name, values in most.items():
        merged[name] = np.zeros(len(keys))
        np.maximum.at(merged[name], row, values)
    return pd.DataFrame({"key": keys, **merged})


@dataclass(frozen=True, eq=False)
class Regridded:
    """Some boxes' effort on the wider grid."""

    sums: pd.DataFrame
    """By `cell` and `year_gear`. `vessels_near` are known only for a box of several cells."""
    by_face: pd.DataFrame
    """The same amounts in divided cells, by `face` and `year_gear`."""
    months: pd.DataFrame
    shared: pd.DataFrame
    """Where the `SHARED` amounts of boxes that span several places went, by `box` and `place`."""
    entries: tuple[Ints, Ints, Floats]
    """As in `Placement`."""
    thinly_guided_hours: float
    """Hours that follow a pattern which rests on less than a tenth as many tracked hours."""


class Regridder:
    """Spreads boxes evenly over their sea or, if there is a `pattern`, as it lies within them.

    A box that reaches beyond the ground that the data cover has its effort within that ground.
    Both shares are maps of the wider grid: of each cell's area, and of its sea.

    The pattern holds tracked `hours` by sorted `key`, for the cells of the wider grid.
    """

    def __init__(
        self,
        boxes: pd.DataFrame,
        cube_keys: CubeKeys,
        division: Division,
        sea_share: Floats,
        covered_share: Floats,
        pattern: pd.DataFrame | None,
    ) -> None:
        self.cube_keys, self.division, self.pattern = cube_keys, division, pattern
        in_years = cube_keys.holds_year(boxes)
        self.kept = np.flatnonzero(in_years & touches(boxes, cube_keys.grid))
        self.unit = np.full(len(boxes), -1)
        """As in `Placement`, once `spread` has begun."""
        self.lost: dict[str, np.ndarray] = {OTHER_YEARS: 1.0 - in_years}
        self.lost |= {reason: np.zeros(len(boxes)) for reason in (*LOSSES.values(), ALL_LAND)}
        self.lost[OTHER_PLACES] += in_years
        self.boxes = rows_of(boxes, self.kept)
        self.box, edges = distinct_boxes(self.boxes)
        owner, cell, km2 = overlaps(edges, cube_keys.wider)
        km2 *= np.append(sea_share.ravel(), 1)[cell]
        owner, self.cell, self.km2 = owner[km2 > 0], cell[km2 > 0], km2[km2 > 0]
        self.pieces = np.bincount(owner, minlength=len(edges))
        inner = cube_keys.crop(self.cell)
        found = division.faces.share_boxes(edges[owner], inner, cube_keys.grid)
        some, row = np.unique(found[0], return_inverse=True)
        piece, self.place, self.of_piece = division.refine(inner, some, (row, *found[1:]))
        beyond = np.append(covered_share.ravel(), 1)[self.cell[piece]]
        covered = np.where(self.place < 0, beyond, ~np.isin(self.place, division.uncovered))
        if (covered < 1).any():
            within = total(piece, self.of_piece * covered, len(inner))
            drawn = total(owner, self.km2 * within, len(edges))[owner] > 0
            self.km2 = np.where(drawn, self.km2 * within, self.km2)
            self.of_piece = ratio(self.of_piece * covered, within[piece], self.of_piece)
        self.places = np.bincount(piece, minlength=len(inner))
        self.spans_places = np.bincount(owner[piece], minlength=len(edges)) > 1
        sides = edges[:, 2:] - edges[:, :2]
        fine = sides.prod(axis=1) < np.prod(cube_keys.grid.cell_size) / 2
        self.averaged_km2 = self.boxes["swept_km2"].to_numpy()[fine[self.box]].sum()
        """The swept area of boxes that are far smaller than a cell."""
        self.finest_deg = float(sides[fine].min(initial=np.inf))
        self.lost[ALL_LAND][self.kept] = self.pieces[self.box] == 0

    def spread(self, months: bool) -> Iterator[Regridded]:
        """Yield the effort in batches. Once all is taken, `lost` is complete."""
        cube_keys, boxes = self.cube_keys, self.boxes
        year_gear = cube_keys.year_gear(boxes["year"].to_numpy(), cube_keys.gear_places(boxes))
        key = cube_keys.pack_month(
            cube_keys.pack(self.box, year_gear), boxes["month"].to_numpy() * months
        )
        swept, beta = boxes["swept_km2"].to_numpy(), boxes["beta"].to_numpy()
        names = [n for n in ("hours", "swept_km2", "subsurface_km2", *CATCH) if n in boxes]
        sums = {name: boxes[name].to_numpy() for name in names}
        if (given := ~np.isnan(beta)).any():
            sums |= {"given_km2": swept * given, "given_beta": swept * np.where(given, beta, 0)}
        counts = {n: boxes[n].to_numpy() for n in ("vessels", "vessels_all") if boxes[n].any()}
        merged = merge_rows(key, sums, counts)
        merged["unit"], self.unit[self.kept] = merged.index, pd.factorize(key)[0]
        lost = np.zeros((len(LOSSES), len(merged)))
        box, _ = cube_keys.unpack(cube_keys.unpack_month(merged["key"].to_numpy())[0])
        work = np.cumsum(self.pieces[box])
        for rows in np.split(
            np.arange(len(merged)), np.flatnonzero(np.diff(work // _PIECES_AT_ONCE)) + 1
        ):
            batch, lost[:, rows] = self._spread(rows_of(merged, rows), list(sums), months)
            yield batch
        for reason, share in zip(LOSSES.values(), lost[:, self.unit[self.kept]], strict=True):
            self.lost[reason][self.kept] = share

    def keys(self) -> list[Ints]:
        """Return the keys of the places, years and gears that the boxes reach, as `spread` does."""
        cube_keys, boxes, found = self.cube_keys, self.boxes, []
        year_gear = cube_keys.year_gear(boxes["year"].to_numpy(), cube_keys.gear_places(boxes))
        of_unit = np.zeros(len(boxes), int)
        for unit, place, _ in (batch.entries for batch in self.spread(False)):
            of_unit[self.unit[self.kept]] = year_gear
            found.append(cube_keys.pack(place, of_unit[unit]))
        return found

    def _spread(
        self, rows: pd.DataFrame, names: list[str], months: bool
    ) -> tuple[Regridded, Floats]:
        cube_keys = self.cube_keys
        box_key, month = cube_keys.unpack_month(rows["key"].to_numpy())
        box, year_gear = cube_keys.unpack(box_key)
        row, within = expand(self.pieces[box])
        piece = (np.cumsum(self.pieces) - self.pieces)[box][row] + within
        cell, weight = self.cell[piece], self.km2[piece]
        several, thin = self.pieces[box] > 1, 0.0
        if self.pattern is not None:
            found = find(self.pattern["key"].to_numpy(), cube_keys.pack(cell, year_gear[row]))
            tracked = np.append(self.pattern["hours"].to_numpy(), 0)[found]
            guide = total(row, tracked, len(rows)) * several
            weight = np.where(guide[row] > 0, tracked, weight)
            hours = rows["hours"].to_numpy()
            thin = hours[(guide > 0) & (hours > _THIN_PATTERN * guide)].sum()
        share = positive_ratio(weight, total(row, weight)[row])

        at, within = expand(self.places[piece])
        within += (np.cumsum(self.places) - self.places)[piece][at]
        row, cell, place = row[at], cell[at], self.place[within]
        share, fate = share[at] * self.of_piece[within], self.division.fate[place]
        lost = np.array([total(row, share * (fate == code), len(rows)) for code in LOSSES])

        def amounts(chosen: Ints, wanted: Sequence[str] = names) -> dict[str, Floats]:
            return {name: rows[name].to_numpy()[row[chosen]] * share[chosen] for name in wanted}

        spread = np.flatnonzero(self.spans_places[box[row]] & (share > 0))
        places = len(self.division.fate) - 1
        shared = merge_rows(
            box[row[spread]] * places + place[spread] % places, amounts(spread, SHARED), {}
        )
        shared["box"], shared["place"] = np.divmod(shared.pop("key").to_numpy(), places)
        face = self.division.face_of(place)
        cut = np.flatnonzero((face >= 0) & (share > 0))
        by_face = merge_rows(cube_keys.pack(face[cut], year_gear[row[cut]]), amounts(cut), {})

        used = np.flatnonzero((fate == KEPT) & (share > 0))
        sums, key = amounts(used), cube_keys.pack(cell[used], year_gear[row[used]])
        row = row[used]
        entries = rows["unit"].to_numpy()[row], place[used], share[used]
        dated = slice(None if months else 0)
        by_month = cube_keys.pack_month(key[dated], month[row[dated]])
        monthly = merge_rows(by_month, {"swept_km2": sums["swept_km2"][: len(by_month)]}, {})
        monthly["key"], monthly["month"] = cube_keys.unpack_month(monthly["key"].to_numpy())
        tables = [merge_rows(key, sums, _vessels(rows, "vessels", row, several))]
        if "vessels_all" in rows:
            together = cube_keys.of_all_gears(key)
            counts = merge_rows(together, {}, _vessels(rows, "vessels_all", row, several))
            tables.append(counts.assign(**dict.fromkeys(names, 0.0)))
        whole = pd.concat(tables, ignore_index=True)
        by_face = self._unkeyed(by_face).rename(columns={"cell": "face"})
        return Regridded(
            self._unkeyed(whole), by_face, self._unkeyed(monthly), shared, entries, thin
        ), lost

    def _unkeyed(self, table: pd.DataFrame) -> pd.DataFrame:
        cell, year_gear = self.cube_keys.unpack(table["key"].to_numpy())
        return table.drop(columns="key").assign(cell=cell, year_gear=year_gear)


def _vessels(rows: pd.DataFrame, name: str, row: Ints, several: Flags) -> dict[str, Floats]:
    if name not in rows:
        return {}
    count = rows[name].to_numpy()
    return {"vessels": (count * ~several)[row], "vessels_near": (count * several)[row]}


_AVERAGED = Note(
    "regridding-averaged",
    "warning",
    "Effort on cells of about {degrees:.2g}° is averaged into the region's coarser cells. That "
    "hides the hardest-fished ground and counts the rest as lightly fished, so shares of the "
    "seabed can be far off. To keep the detail, set region.grid = {grid}.",
    public=("degrees", "grid"),
)
_THINLY_GUIDED = Note(
    "regridding-thinly-guided",
    "warning",
    "{hours:,.0f} logbook hours are placed within their rectangles by under a tenth as many "
    "tracked hours, and may be too concentrated.",
)


def warn_of_averaging(
    averaged_km2: float, swept_km2: float, finest_deg: float, ledger: Ledger
) -> None:
    """Warn if much of the swept area came on cells far smaller than the region's."""
    if averaged_km2 > 0.1 * swept_km2 > 0:
        grid = '"csquare"' if abs(finest_deg - 0.05) < 1e-4 else f"{max(finest_deg, 0.001):.2g}"
        ledger.say(_AVERAGED, degrees=finest_deg, grid=grid)


def warn_of_thin_patterns(thinly_guided_hours: float, ledger: Ledger) -> None:
    if thinly_guided_hours:
        ledger.say(_THINLY_GUIDED, hours=thinly_guided_hours)
