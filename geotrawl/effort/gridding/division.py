"""The places to which effort is booked: whole cells, or the faces of those that outlines cross."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from geotrawl.arithmetic import Floats, Ints
from geotrawl.effort.gridding.keys import NOT_ASSESSED, NOT_COVERED, OTHER_PLACES, WITHHELD
from geotrawl.grid.faces import Faces
from geotrawl.grid.lattice import Grid
from geotrawl.grid.region import Region

if TYPE_CHECKING:
    from geotrawl.coverage.crossing import FaceEdges

KEPT = 0
LOSSES = {1: OTHER_PLACES, 2: NOT_ASSESSED, 3: NOT_COVERED, 4: WITHHELD}
HIDDEN = -2
"""Stands for the place of effort that is withheld."""


@dataclass(frozen=True, eq=False)
class Division:
    """All that gridding needs of a region. Places are numbered as in `Region`, −1 outside it."""

    grid: Grid
    faces: Faces
    fate: NDArray[np.int8]
    """By place, then for `HIDDEN` and for outside: `KEPT`, or a key of `LOSSES`."""
    uncovered: Ints

    @classmethod
    def of(cls, region: Region) -> "Division":
        fate = np.full(region.places + 2, 2, np.int8)
        fate[region.place], fate[HIDDEN:] = np.where(region.parts.covered, KEPT, 3), (4, 1)
        return cls(region.grid, region.faces, fate, region.uncovered_places)

    @cached_property
    def edges(self) -> "FaceEdges":
        from geotrawl.coverage.crossing import FaceEdges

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
