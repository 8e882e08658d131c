"""Sharing the effort of fixes among cells and faces, by the length of their legs in each."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.core.compiled import given, loop
from geotrawl.core.frames import codes, find, positive_ratio, total
from geotrawl.coverage.segments import Segments
from geotrawl.grid.lattice import Grid, lattice_index
from geotrawl.gridding.division import HIDDEN, KEPT, LOSSES, Division
from geotrawl.gridding.keys import ALL_LAND, MONTHS, OTHER_YEARS, CubeKeys
from geotrawl.gridding.lines import Legs
from geotrawl.gridding.placement import Placement


def cut_at_cells(
    segments: Segments, grid: Grid
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]:
    """Return each piece's segment, its cell (−1 outside the grid) and its share of the length.

    Pieces come in the segments' order, and a segment's shares add up to 1. A point, or a
    segment along an edge, belongs to the cell that `Grid.locate` names.
    """
    segments = segments.short_way()
    lon0 = grid.unwrap(segments.lon0)
    lon1 = segments.lon1 + (lon0 - segments.lon0)
    width, height = grid.cell_size
    cells = np.stack(
        [
            *lattice_index(grid.kind, lon0, segments.lat0),
            *lattice_index(grid.kind, lon1, segments.lat1),
        ]
    )
    ends = np.stack([lon0 / width, segments.lat0 / height, lon1 / width, segments.lat1 / height])
    most = len(segments) + np.abs(cells[2:] - cells[:2]).sum()
    segment, cell, share = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    full_turn = max(round(360 / width), grid.columns)
    window = (grid.first_column, grid.first_row + grid.rows - 1, grid.columns, grid.rows, full_turn)
    found = _walk(ends, cells, window, segment, cell, share)
    return segment[:found], cell[:found], share[:found]


@loop
def _walk(
    ends: NDArray[np.float64],
    cells: NDArray[np.int64],
    window: tuple[int, int, int, int, int],
    segment: NDArray[np.int64],
    cell: NDArray[np.int64],
    share: NDArray[np.float64],
) -> int:
    """Step from each segment's first cell to its last, always across the nearer edge."""
    first_column, top_row, columns, rows, full_turn = window
    found = 0
    for s in range(ends.shape[1]):
        x0, y0, x1, y1 = ends[0, s], ends[1, s], ends[2, s], ends[3, s]
        x, y, last_x, last_y = cells[0, s], cells[1, s], cells[2, s], cells[3, s]
        done = 0.0
        # One that stays on one side of the grid is all one piece.
        west = (min(x, last_x) - first_column) % full_turn
        is_aside = west >= columns and west + abs(last_x - x) < full_turn
        if is_aside or min(y, last_y) > top_row or max(y, last_y) <= top_row - rows:
            last_x, last_y = x, y
        while done < 1:
            next_x = 2.0 if x == last_x else (x + (last_x > x) - x0) / (x1 - x0)
            next_y = 2.0 if y == last_y else (y + (last_y > y) - y0) / (y1 - y0)
            reached = min(next_x, next_y, 1.0)
            # Rounding leaves slivers where a segment ends on an edge or passes a corner.
            if reached > 1 - 1e-9:
                reached = 1.0
            if reached > done + 1e-9:
                column, row = x - first_column, top_row - y
                if not 0 <= column < full_turn:
                    column %= full_turn
                inside = column < columns and 0 <= row < rows
                segment[found] = s
                cell[found] = row * columns + column if inside else -1
                share[found] = reached - done
                found += 1
                done = reached
            if next_x < next_y:
                x += 1 if last_x > x else -1
            else:
                y += 1 if last_y > y else -1
    return found


@dataclass(frozen=True, eq=False)
class Pieces:
    """Legs, cut at the edges of the wider grid and at the region's outlines."""

    cube_keys: CubeKeys
    division: Division
    fixes: pd.DataFrame
    carrier: Ints
    legs: Legs
    leg: Ints
    cell: Ints
    """−1 outside the grid and on land."""
    place: Ints
    """In the region, or −1."""
    share: Floats
    """Of its leg."""
    stranded: Flags
    """Whether each fix's legs lie wholly in cells that are all land."""

    @classmethod
    def cut(
        cls,
        cube_keys: CubeKeys,
        division: Division,
        sea: Flags,
        fixes: pd.DataFrame,
        carrier: Ints,
        legs: Legs,
    ) -> "Pieces":
        """A piece in a cell with no sea goes to the rest of its fix's track."""
        lines = legs.segments(fixes, np.zeros(len(legs.fix)), [])
        leg, cell, place, share = _cut(lines, cube_keys, division)
        stranded = np.zeros(len(fixes), bool)
        if not sea.all() and (ashore := np.append(~sea.ravel(), False)[cell]).any():
            fix = legs.fix[leg]
            afloat = 1 - total(fix[ashore], (share * legs.share[leg])[ashore], len(fixes))
            stranded = afloat < 1e-9
            share = share * ~ashore * positive_ratio(1.0, afloat * ~stranded, 0.0)[fix]
            cell, place = np.where(ashore, -1, cell), np.where(ashore, -1, place)
        return cls(cube_keys, division, fixes, carrier, legs, leg, cell, place, share, stranded)

    def vessels(self) -> pd.DataFrame:
        """Return the `vessels` by the `key` of each assessed place, year and gear."""
        kept = (self.division.fate[self.place] == KEPT) & (self.share > 0)
        found = self._add(self._year_gear, {}, np.where(kept, self.place, -1))
        return found[["vessels"]].assign(key=self.cube_keys.pack(found["cell"], found["year_gear"]))

    def only(self, published: Ints) -> "Pieces":
        """Withhold the pieces whose place, year and gear are not among some sorted keys."""
        key = self.cube_keys.pack(self.place, self._year_gear[self.legs.fix[self.leg]])
        shown = find(published, key) >= 0
        hidden = ~shown & (self.division.fate[self.place] == KEPT)
        return replace(
            self, cell=np.where(shown, self.cell, -1), place=np.where(hidden, HIDDEN, self.place)
        )

    def placement(self) -> Placement:
        kept = np.flatnonzero(self.division.fate[self.place] == KEPT)
        leg = self.leg[kept]
        unit = np.where(self.cube_keys.holds_year(self.fixes), self.carrier, -1)
        share = self.share[kept] * self.legs.share[leg]
        return Placement(unit, self.legs.fix[leg], self.place[kept], share)

    def lost(self) -> dict[str, Floats]:
        """Return the share of each fix that is not in the cube, by reason."""
        in_years, fate = self.cube_keys.holds_year(self.fixes), self.division.fate[self.place]
        lost: dict[str, np.ndarray] = {OTHER_YEARS: 1.0 - in_years}
        for code, reason in LOSSES.items():
            gone = np.flatnonzero(fate == code)
            leg = self.leg[gone]
            of_fixes = total(
                self.legs.fix[leg], self.share[gone] * self.legs.share[leg], len(in_years)
            )
            lost[reason] = of_fixes[self.carrier] * in_years
        return lost | {ALL_LAND: 1.0 * self.stranded[self.carrier] * in_years}

    @cached_property
    def _kept_cell(self) -> Ints:
        return np.where(self.division.fate[self.place] == KEPT, self.cell, -1)

    @cached_property
    def _year_gear(self) -> Ints:
        year = self.fixes["year"].to_numpy()
        return self.cube_keys.year_gear(year, self.cube_keys.gear_places(self.fixes))

    def sums(self, amounts: Mapping[str, Floats]) -> pd.DataFrame:
        """Return the amounts and `vessels` by `cell` and `year_gear`, all gears' vessels too."""
        by_gear = self._add(self._year_gear, amounts, self._kept_cell)
        of_all = self.cube_keys.year_gear(self.fixes["year"].to_numpy(), self.cube_keys.all_gears)
        together = self._add(of_all, {}, self._kept_cell).assign(**dict.fromkeys(amounts, 0.0))
        return pd.concat([by_gear, together], ignore_index=True)

    def sums_by_face(self, amounts: Mapping[str, Floats]) -> pd.DataFrame:
        """Return the amounts by `face` and `year_gear`."""
        sums = self._add(self._year_gear, amounts, self.division.face_of(self.place))
        return sums.rename(columns={"cell": "face"}).drop(columns="vessels")

    def sums_everywhere(self, names: Iterable[str]) -> pd.DataFrame:
        """Return some amounts by `cell` and `year_gear`, be they on assessed ground or not."""
        amounts = {name: self.fixes[name].to_numpy() for name in names}
        return self._add(self._year_gear, amounts, self.cell)

    def sums_by_month(self) -> pd.DataFrame:
        """Return `swept_km2` by `cell`, `year_gear` and `month`."""
        swept = {"swept_km2": self.fixes["swept_km2"].to_numpy()}
        by_month = CubeKeys.pack_month(self._year_gear, self.fixes["month"].to_numpy())
        sums = self._add(by_month, swept, self._kept_cell)
        year_gear, month = CubeKeys.unpack_month(sums["year_gear"].to_numpy())
        return sums.assign(year_gear=year_gear, month=month).drop(columns="vessels")

    def _add(
        self, year_gear_of_fix: Ints, amounts: Mapping[str, Floats], cell: Ints
    ) -> pd.DataFrame:
        """Sum the fixes' amounts, and count `vessels`, by `year_gear` and each piece's `cell`."""
        cells, groups = int(cell.max(initial=0)) + 1, self.cube_keys.year_gears * MONTHS
        group = np.where(self.cube_keys.holds_year(self.fixes), year_gear_of_fix, groups)
        group = group.astype(np.min_scalar_type(groups))[self.legs.fix]
        sizes = np.bincount(group, minlength=groups + 1)[:-1]
        order = np.argsort(group, kind="stable")[: sizes.sum()]
        most = min(len(self.cell), int(np.count_nonzero(sizes)) * cells)
        keys, sums = np.empty((most, 4), np.int64), np.empty((most, len(amounts)))
        values = np.array(list(amounts.values())).reshape(len(amounts), len(self.fixes))
        vessel = codes(self.fixes, "vessel")
        fixes = (
            given(year_gear_of_fix, np.int64),
            given(vessel, np.int32),
            given(self.carrier, np.int64),
            given(values),
        )
        legs = given(self.legs.fix, np.int64), given(self.legs.share), self._first_piece
        pieces = given(cell, np.int64), given(self.share)
        rows = _add_pieces(order, fixes, legs, pieces, np.full(cells, -1, np.int32), keys, sums)
        columns = {"year_gear": keys[:rows, 0], "cell": keys[:rows, 1], "vessels": keys[:rows, 2]}
        return pd.DataFrame(columns | dict(zip(amounts, sums[:rows].T, strict=True)))

    @cached_property
    def _first_piece(self) -> Ints:
        return np.append(0, np.cumsum(np.bincount(self.leg, minlength=len(self.legs.fix))))


@loop
def _add_pieces(
    order: Ints,
    fixes: tuple[Ints, NDArray[np.int32], Ints, Floats],
    legs: tuple[Ints, Floats, Ints],
    pieces: tuple[Ints, Floats],
    row_of_cell: NDArray[np.int32],
    keys: Ints,
    sums: Floats,
) -> int:
    """Sum the fixes' amounts, and count their vessels, by group and cell. Return the rows made.

    `order` lists the legs by group and then by vessel. A row of `keys` gets the group, the cell,
    the number of vessels and the last vessel seen.
    """
    (group, vessel, carrier, amounts), (fix_of, of_fix, first_piece) = fixes, legs
    (cell, of_leg), rows, group_start, current = pieces, 0, 0, -1
    for leg in order:
        fix = fix_of[leg]
        if group[fix] != current:
            group_start, current = rows, group[fix]
        carries_two = fix > 0 and carrier[fix - 1] == fix
        for piece in range(first_piece[leg], first_piece[leg + 1]):
            if cell[piece] < 0:
                continue
            row = row_of_cell[cell[piece]]
            if row < group_start:
                row = row_of_cell[cell[piece]] = rows
                keys[row, 0], keys[row, 1], keys[row, 2], keys[row, 3] = current, cell[piece], 0, -2
                for n in range(len(amounts)):
                    sums[row, n] = 0
                rows += 1
            keys[row, 2] += keys[row, 3] != vessel[fix]
            keys[row, 3] = vessel[fix]
            for n in range(len(amounts)):
                amount = amounts[n, fix] + (amounts[n, fix - 1] if carries_two else 0.0)
                sums[row, n] += of_leg[piece] * (amount * of_fix[leg])
    return rows


def _cut(
    lines: Segments, cube_keys: CubeKeys, division: Division
) -> tuple[Ints, Ints, Ints, Floats]:
    """Return each piece's line, its cell of the wider grid, its place and its share."""
    leg, cell, share = cut_at_cells(lines, cube_keys.wider)
    place = cube_keys.crop(cell)
    if len(division.faces.cell) and len(some := np.flatnonzero(division.edges.divides(place))):
        found = division.edges.cut(_ends(lines, leg, share, some), place[some])
        row, place, of_piece = division.refine(place, some, found)
        leg, cell, share = leg[row], cell[row], share[row] * of_piece
    return leg, cell, place, share


def published_lines(
    lines: Segments, year_gear: Ints, cube_keys: CubeKeys, division: Division, published: Ints
) -> tuple[Ints, Segments]:
    """Return what is left of lines in the places of some sorted keys, with each one's old row."""
    line, _, place, share = _cut(lines, cube_keys, division)
    shown = (place >= 0) & (find(published, cube_keys.pack(place, year_gear[line])) >= 0)
    whole = total(line, ~shown, len(lines)) == 0
    some = np.flatnonzero(shown & ~whole[line])
    ends = dict(
        zip(("lon0", "lat0", "lon1", "lat1"), _ends(lines, line, share, some).T, strict=True)
    )
    left = Segments.join([lines[whole], replace(lines[line[some]], **ends)])
    return np.append(np.flatnonzero(whole), line[some]), left


def _ends(lines: Segments, leg: Ints, share: Floats, some: Ints) -> Floats:
    """Return rows of lon0, lat0, lon1, lat1 for some of the pieces of `cut_at_cells`."""
    first = np.searchsorted(leg, leg[some])
    # A running sum over all legs would lose the digits that place a piece beside an outline.
    start = np.zeros(len(some))
    back, later = 1, np.flatnonzero(some > first)
    while len(later):
        start[later] += share[some[later] - back]
        later, back = later[some[later] - back > first[later]], back + 1
    own = lines[leg[some]].short_way()
    origin = np.column_stack([own.lon0, own.lat0])
    step = np.column_stack([own.lon1, own.lat1]) - origin
    return np.hstack([origin + step * along[:, None] for along in (start, start + share[some])])
