"""The places to which effort is booked: whole cells, or the faces of those that outlines divide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand
from geotrawl.core.compiled import compiled, inner
from geotrawl.grid.edges import ring_edges
from geotrawl.grid.faces import Faces
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import cell_boxes
from geotrawl.grid.region import Region
from geotrawl.gridding.keys import NOT_ASSESSED, NOT_COVERED, OTHER_PLACES, WITHHELD

_EDGES_PER_STRIP, _MOST_STRIPS = 8, 512


@dataclass(frozen=True, eq=False)
class FaceEdges:
    """The edges of the faces, listed by strips of latitude within each divided cell."""

    cells: Ints
    boxes: Floats
    first_strip: Ints
    first_entry: Ints
    """For each strip, where its edges start in `ends`."""
    ends: Floats
    """Rows of lon0, lat0, lon1, lat1, which run north, or else east."""
    face: Ints
    """The face on each edge's left."""

    @classmethod
    def of(cls, faces: Faces, grid: Grid) -> "FaceEdges":
        ends, tile = ring_edges(faces.tiles)
        face = faces.tile_face[tile]
        forward = (ends[:, 3] > ends[:, 1]) | (ends[:, 3] == ends[:, 1]) & (ends[:, 2] > ends[:, 0])
        ends = np.where(forward[:, None], ends, ends[:, [2, 3, 0, 1]])
        # An edge that stands twice in a face, such as its coast, divides nothing.
        order = np.lexsort((*ends.T, face))
        ends, face, kept = ends[order], face[order], forward[order]
        twice = (ends[1:] == ends[:-1]).all(axis=1) & (face[1:] == face[:-1])
        kept[1:] &= ~twice
        kept[:-1] &= ~twice
        ends, face = ends[kept], face[kept]

        cells = np.unique(faces.cell)
        boxes = shapely.bounds(cell_boxes(grid, cells)).reshape(-1, 4)
        place = np.searchsorted(cells, faces.cell[face])
        strips = (np.bincount(place, None, len(cells)) // _EDGES_PER_STRIP).clip(1, _MOST_STRIPS)
        first_strip = np.append(0, np.cumsum(strips))
        south, count = boxes[place, 1], strips[place]
        low, high = (
            np.clip(((lat - south) / (boxes[place, 3] - south) * count).astype(int), 0, count - 1)
            for lat in (ends[:, 1], ends[:, 3])
        )
        edge, step = expand(high - low + 1)
        strip = (first_strip[place] + low)[edge] + step
        edge = edge[np.argsort(strip, kind="stable")]
        first_entry = np.append(0, np.cumsum(np.bincount(strip, None, first_strip[-1])))
        return cls(cells, boxes, first_strip, first_entry, ends[edge], face[edge])

    def divides(self, cell: Ints) -> Flags:
        return np.isin(cell, self.cells, kind="table")

    def cut(self, lines: Floats, cell: Ints) -> tuple[Ints, Ints, Floats]:
        """Return the line, the face and the share of the length of each piece, in the lines' order.

        `lines` are rows of lon0, lat0, lon1, lat1, each within its `cell`, which has faces. A line
        along an outline belongs to the face on its east or north.
        """
        place = np.searchsorted(self.cells, cell)
        middle = self.boxes[place, 0] + self.boxes[place, 2] - lines[:, 0] - lines[:, 2]
        lines = lines + 360 * np.round(middle / 720)[:, None] * [1, 0, 1, 0]
        index = self.boxes, self.first_strip, self.first_entry, self.ends, self.face
        return _cut(np.ascontiguousarray(lines), place, *index)


@inner
def _strip_of(lat: float, box: Floats, strips: int) -> int:
    return min(max(int((lat - box[1]) / (box[3] - box[1]) * strips), 0), strips - 1)


@compiled
def _cut(
    lines: Floats,
    place: Ints,
    boxes: Floats,
    first_strip: Ints,
    first_entry: Ints,
    ends: Floats,
    edge_face: Ints,
) -> tuple[Ints, Ints, Floats]:
    line_of, face_of, share_of = [0][:0], [0][:0], [0.0][:0]
    cuts = np.empty(len(ends) + 1)
    for line in range(len(lines)):
        x0, y0, x1, y1 = lines[line]
        box, base = boxes[place[line]], first_strip[place[line]]
        strips = first_strip[place[line] + 1] - base
        low, high = _strip_of(min(y0, y1), box, strips), _strip_of(max(y0, y1), box, strips)
        count, dx, dy, west, east = 0, x1 - x0, y1 - y0, min(x0, x1), max(x0, x1)
        for e in range(first_entry[base + low], first_entry[base + high + 1]):
            ax, ay, bx, by = ends[e, 0], ends[e, 1], ends[e, 2], ends[e, 3]
            if max(ax, bx) < west or min(ax, bx) > east:
                continue
            across = dx * (by - ay) - dy * (bx - ax)
            if across != 0:
                along = ((ax - x0) * (by - ay) - (ay - y0) * (bx - ax)) / across
                on_edge = ((ax - x0) * dy - (ay - y0) * dx) / across
                if 1e-9 < along < 1 - 1e-9 and -1e-9 <= on_edge <= 1 + 1e-9:
                    cuts[count] = along
                    count += 1
        cuts[count] = 1.0
        if count > 1:
            cuts[:count].sort()
        done, last, near = 0.0, -1, 1e-10 * (box[3] - box[1])
        for reached in cuts[: count + 1]:
            if reached < done + 1e-9 and reached < 1:
                continue
            x = min(max(x0 + dx * (done + reached) / 2, box[0]), box[2] - near)
            y = min(max(y0 + dy * (done + reached) / 2, box[1]), box[3] - near)
            # A point lies in the face of the nearest edge to its east.
            strip, nearest, face = base + _strip_of(y, box, strips), np.inf, 0
            for e in range(first_entry[strip], first_entry[strip + 1]):
                ax, ay, bx, by = ends[e, 0], ends[e, 1], ends[e, 2], ends[e, 3]
                if ay <= y < by:
                    at = ax + (y - ay) / (by - ay) * (bx - ax)
                    if x < at < nearest:
                        nearest, face = at, edge_face[e]
            if face == last:
                share_of[-1] += reached - done
            else:
                line_of.append(line)
                face_of.append(face)
                share_of.append(reached - done)
            done, last = reached, face
    return np.array(line_of), np.array(face_of), np.array(share_of)


KEPT, _OUTSIDE, _UNASSESSED, _UNCOVERED, _WITHHELD = range(5)
"""What becomes of the effort in a place."""
LOSSES = {
    _OUTSIDE: OTHER_PLACES,
    _UNASSESSED: NOT_ASSESSED,
    _UNCOVERED: NOT_COVERED,
    _WITHHELD: WITHHELD,
}
HIDDEN = -2
"""Stands for the place of effort that is withheld."""


@dataclass(frozen=True, eq=False)
class Division:
    """All that gridding needs of a region. Places are numbered as in `Region`, −1 outside it."""

    grid: Grid
    faces: Faces
    fate: NDArray[np.int8]
    """By place, then for `HIDDEN` and for outside: `KEPT`, or a key of `LOSSES`."""
    shunned: Ints
    """As `Region.shunned_places`."""

    @classmethod
    def of(cls, region: Region) -> "Division":
        fate = np.full(region.places + 2, _UNASSESSED, np.int8)
        fate[region.place] = np.where(region.parts.covered, KEPT, _UNCOVERED)
        fate[HIDDEN], fate[-1] = _WITHHELD, _OUTSIDE
        return cls(region.grid, region.faces, fate, region.shunned_places)

    @cached_property
    def edges(self) -> FaceEdges:
        return FaceEdges.of(self.faces, self.grid)

    def refine(
        self, cell: Ints, some: Ints, found: tuple[Ints, Ints, Floats]
    ) -> tuple[Ints, Ints, Floats]:
        """Return the row, place and share of pieces in cells, once `some` are split into faces.

        `found` has the row among those, the face and the share of each piece that they make.
        """
        counts = np.ones(len(cell), int)
        counts[some] = np.bincount(found[0], None, len(some))
        row, split = np.repeat(np.arange(len(cell)), counts), np.zeros(len(cell), bool)
        split[some] = True
        place, share = cell[row], np.ones(len(row))
        place[split[row]], share[split[row]] = self.grid.size + found[1], found[2]
        return row, place, share

    def face_of(self, place: Ints) -> Ints:
        """Return the face of each place whose effort is kept, else −1."""
        is_face = (place >= self.grid.size) & (self.fate[place] == KEPT)
        return np.where(is_face, place - self.grid.size, -1)
