"""Spreading boxes over the cells of a finer or a coarser grid, with every total conserved."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand, ratio
from geotrawl.core.frames import find, positive_ratio, rows_of, total
from geotrawl.cube.schema import CATCH, METIER
from geotrawl.effort.gridded import distinct_boxes
from geotrawl.grid.overlay import EDGES, overlaps, touches
from geotrawl.gridding.borrowing import MEASURES, Borrowing
from geotrawl.gridding.division import KEPT, LOSSES, Division
from geotrawl.gridding.keys import ALL_LAND, OTHER_PLACES, OTHER_YEARS, CubeKeys

_PIECES_AT_ONCE = 1_000_000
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
    entries: tuple[Ints, Ints, Floats, Ints, Ints]
    """As in `Placement`."""


class BoxPlaces:
    """How each of some boxes is shared among the places, evenly over its sea.

    A box that reaches beyond the ground that the data cover has its effort within that ground.
    `ground` is two maps of the wider grid: the share of each cell that is sea, and the share of
    that sea which is covered.
    """

    def __init__(self, edges: Floats, keys: CubeKeys, division: Division, ground: Floats) -> None:
        sea_share, covered_share = ground
        owner, cell, km2 = overlaps(edges, keys.wider)
        km2 *= np.append(sea_share.ravel(), 1)[cell]
        owner, cell, km2 = owner[km2 > 0], cell[km2 > 0], km2[km2 > 0]
        self.cells = np.bincount(owner, minlength=len(edges))
        """How many each box reaches."""
        inner = keys.crop(cell)
        found = division.faces.share_boxes(edges[owner], inner, keys.grid)
        some, row = np.unique(found[0], return_inverse=True)
        piece, self.place, of_piece = division.refine(inner, some, (row, *found[1:]))
        beyond = np.append(covered_share.ravel(), 1)[cell[piece]]
        covered = np.where(self.place < 0, beyond, ~np.isin(self.place, division.shunned))
        if (covered < 1).any():
            within = total(piece, of_piece * covered, len(inner))
            drawn = total(owner, km2 * within, len(edges))[owner] > 0
            km2 = np.where(drawn, km2 * within, km2)
            of_piece = ratio(of_piece * covered, within[piece], of_piece)
        self.sea_km2 = total(owner, km2, len(edges))
        self.box, self.cell = owner[piece], cell[piece]
        self.share = positive_ratio(km2, self.sea_km2[owner])[piece] * of_piece
        self.places = np.bincount(self.box, minlength=len(edges))
        self._starts = np.cumsum(self.places) - self.places

    def entries(self, box: Ints) -> tuple[Ints, Ints]:
        """Return the row, and the place in `box`, `cell`, `place` and `share`, of boxes' pieces."""
        row, within = expand(self.places[box])
        return row, self._starts[box][row] + within


class Regridder:
    """Spreads boxes over their places: evenly or, if there are `patterns`, as those lie in them."""

    def __init__(
        self,
        boxes: pd.DataFrame,
        cube_keys: CubeKeys,
        division: Division,
        ground: Floats,
        patterns: pd.DataFrame | None = None,
    ) -> None:
        self.cube_keys, self.division = cube_keys, division
        in_years = cube_keys.holds_year(boxes)
        self.kept = np.flatnonzero(in_years & touches(boxes, cube_keys.grid))
        self.unit = np.full(len(boxes), -1)
        """As in `Placement`, once `spread` has begun."""
        self.lost: dict[str, np.ndarray] = {OTHER_YEARS: 1.0 - in_years}
        self.lost |= {reason: np.zeros(len(boxes)) for reason in (*LOSSES.values(), ALL_LAND)}
        self.lost[OTHER_PLACES] += in_years
        self.boxes = rows_of(boxes, self.kept)
        self.box, edges = distinct_boxes(self.boxes)
        self.year_gear = cube_keys.year_gear(
            self.boxes["year"].to_numpy(), cube_keys.gear_places(self.boxes)
        )
        effort = self.boxes[MEASURES].assign(key=cube_keys.pack(self.box, self.year_gear))
        self.borrowing = Borrowing.of(edges, effort, patterns, cube_keys)
        self.places = BoxPlaces(self.borrowing.edges, cube_keys, division, ground)
        self.lost[ALL_LAND][self.kept] = self.places.cells[self.box] == 0
        self._beyond = rows_of(boxes, in_years & ~touches(boxes, cube_keys.grid))
        self.borrowed_km2 = 0.0
        """The swept area that follows a pattern, once `spread` is done."""

    def source_cells(self) -> pd.DataFrame:
        """Return the swept area by `EDGES` and `year_gear`, with any β that the source gives.

        Effort that follows a pattern lies in the pattern's boxes. Those beyond the grid count too.
        """
        keys, beyond = self.cube_keys, self._beyond
        merged = merge_rows(keys.pack(self.box, self.year_gear), _swept(self.boxes), {})
        key = merged.pop("key").to_numpy()
        row, box, share = self.borrowing.spread(key, keys.unpack(key)[0])
        amounts = {name: merged[name].to_numpy()[row] * share for name in merged}
        inside = pd.DataFrame(self.borrowing.edges[box], columns=EDGES).assign(
            year_gear=keys.unpack(key)[1][row], **amounts
        )
        year_gear = keys.year_gear(beyond["year"].to_numpy(), keys.gear_places(beyond))
        table = pd.concat([inside, beyond[EDGES].assign(year_gear=year_gear, **_swept(beyond))])
        return table[table["swept_km2"] > 0].fillna(0.0)

    def spread(self, months: bool) -> Iterator[Regridded]:
        """Yield the effort in batches. Once all is taken, `lost` is complete."""
        cube_keys, boxes = self.cube_keys, self.boxes
        key = cube_keys.pack_month(
            cube_keys.pack(self.box, self.year_gear), boxes["month"].to_numpy() * months
        )
        names = [
            n for n in boxes if n in ("hours", "subsurface_km2", *CATCH) or n.startswith(METIER)
        ]
        sums = {name: boxes[name].to_numpy() for name in names} | _swept(boxes)
        counts = {n: boxes[n].to_numpy() for n in ("vessels", "vessels_all") if boxes[n].any()}
        merged = merge_rows(key, sums, counts)
        merged["unit"], self.unit[self.kept] = merged.index, pd.factorize(key)[0]
        lost = np.zeros((len(LOSSES), len(merged)))
        box_key = cube_keys.unpack_month(merged["key"].to_numpy())[0]
        lent = np.append(np.diff(self.borrowing.starts), 0)[find(self.borrowing.keys, box_key)]
        work = np.cumsum(self.places.places[cube_keys.unpack(box_key)[0]] + lent)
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
        of_unit = np.zeros(len(boxes), int)
        for unit, place, *_ in (batch.entries for batch in self.spread(False)):
            of_unit[self.unit[self.kept]] = self.year_gear
            found.append(cube_keys.pack(place, of_unit[unit]))
        return found

    def _spread(
        self, rows: pd.DataFrame, names: list[str], months: bool
    ) -> tuple[Regridded, Floats]:
        cube_keys = self.cube_keys
        box_key, month = cube_keys.unpack_month(rows["key"].to_numpy())
        box, year_gear = cube_keys.unpack(box_key)
        row, source, lent = self.borrowing.spread(box_key, box)
        at, entry = self.places.entries(source)
        row, cell, place = row[at], self.places.cell[entry], self.places.place[entry]
        share, fate = lent[at] * self.places.share[entry], self.division.fate[place]
        several = self.places.cells[box] > 1
        follows = (source[at] != box[row]) & (fate == KEPT)
        self.borrowed_km2 += rows["swept_km2"].to_numpy()[row[follows]] @ share[follows]
        lost = np.array([total(row, share * (fate == code), len(rows)) for code in LOSSES])

        def amounts(chosen: Ints, wanted: Sequence[str] = names) -> dict[str, Floats]:
            return {name: rows[name].to_numpy()[row[chosen]] * share[chosen] for name in wanted}

        spread = np.flatnonzero((self.places.places[box[row]] > 1) & (share > 0))
        places = len(self.division.fate) - 1
        # A box that follows a pattern may still have been fished in any of its own places.
        own_row, own_entry = self.places.entries(box)
        own_place = self.places.place[own_entry]
        is_sea = self.places.share[own_entry] > 0
        own_row, own_place = own_row[is_sea], own_place[is_sea]
        idle = np.isin(own_row, row[follows], kind="table")
        shared = merge_rows(
            np.append(box[row[spread]], box[own_row[idle]]) * places
            + np.append(place[spread], own_place[idle]) % places,
            {name: np.pad(x, (0, idle.sum())) for name, x in amounts(spread, SHARED).items()},
            {},
        )
        shared["box"], shared["place"] = np.divmod(shared.pop("key").to_numpy(), places)
        face = self.division.face_of(place)
        cut = np.flatnonzero((face >= 0) & (share > 0))
        by_face = merge_rows(cube_keys.pack(face[cut], year_gear[row[cut]]), amounts(cut), {})

        used = np.flatnonzero((fate == KEPT) & (share > 0))
        sums, key = amounts(used), cube_keys.pack(cell[used], year_gear[row[used]])
        row = row[used]
        unit = rows["unit"].to_numpy()
        entries = unit[row], place[used], share[used], unit[own_row], own_place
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
            self._unkeyed(whole), by_face, self._unkeyed(monthly), shared, entries
        ), lost

    def _unkeyed(self, table: pd.DataFrame) -> pd.DataFrame:
        cell, year_gear = self.cube_keys.unpack(table["key"].to_numpy())
        return table.drop(columns="key").assign(cell=cell, year_gear=year_gear)


def _vessels(rows: pd.DataFrame, name: str, row: Ints, several: Flags) -> dict[str, Floats]:
    if name not in rows:
        return {}
    count = rows[name].to_numpy()
    return {"vessels": (count * ~several)[row], "vessels_near": (count * several)[row]}


def _swept(boxes: pd.DataFrame) -> dict[str, Floats]:
    """Return the swept area and, if the source gives a β, the part that has one, and that × β."""
    swept, beta = boxes["swept_km2"].to_numpy(), boxes["beta"].to_numpy()
    if not (given := ~np.isnan(beta)).any():
        return {"swept_km2": swept}
    return {
        "swept_km2": swept,
        "given_km2": swept * given,
        "given_beta": swept * np.where(given, beta, 0),
    }
