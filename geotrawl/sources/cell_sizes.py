"""The size of gridded cells that are given by position, which the files of a block share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.wording import listing
from geotrawl.grid.lattice import Bounds
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.table import Block
from geotrawl.io.values import cells
from geotrawl.sources.layout import Layout
from geotrawl.sources.settings import GriddedSource

_CODES = ("csquare", "rectangle")
_POSITIONS = [column.name for column in cells.PLACING if column.kind.is_coordinate]
_CONVINCING = 20
"""With this many distinct coordinates, a file does not show a wrong size by chance."""

SIZES_DIFFER = Note(
    "cell-sizes-differ",
    "warning",
    "{key}: going by their positions, its files have cells of different sizes ({sizes}). Each "
    "keeps its own. Check that they do not hold the same effort.",
    public=("key", "sizes"),
)
SIZE_INFERRED = Note(
    "cell-size-inferred",
    "assumed",
    "{key}: going by their positions, cells are {sizes}. If not, set cell_size_deg.",
    public=("key", "sizes"),
)


@dataclass(frozen=True)
class Placing:
    """Puts the rows of one block's tables in their cells."""

    source: GriddedSource
    layouts: Sequence[Layout]
    ledger: Ledger
    bounds: Bounds | None

    def locate(self, layout: Layout, block: Block) -> NDArray[np.float64]:
        packing, crs = layout.reading.packing, self.source.crs
        return cells.locate(
            block,
            layout.found,
            self.ledger,
            bounds=self.bounds,
            packing=packing,
            crs=crs,
            outlines=True,
        )

    def by_position_if_finer(self, layout: Layout) -> Layout:
        """Let go of codes that only name the parent of the smaller cells that positions give."""
        found = layout.found
        coded = set(_CODES) & set(found)
        if not coded or not {"lon", "lat"} <= set(found) or coded & layout.mapped:
            return layout
        if heading_key(layout.heading("lon")) == "x" or cells.has_shapes(layout.table):
            return layout
        placed = {
            name: at for name, at in found.items() if name in (*_CODES, "lon", "lat", "division")
        }
        block = next(iter(replace(layout, found=placed, filters=()).blocks(_POSITIONS)), None)
        if block is None or "cell_type" in found:
            return layout
        bare = replace(layout, found={n: at for n, at in found.items() if n not in _CODES})
        parents, points = self.locate(layout, block), self.locate(bare, block)[:, :2]
        known = np.isfinite(parents[:, 0] + points[:, 0])
        parents, points = parents[known], points[known]
        middles = (parents[:, :2] + parents[:, 2:]) / 2
        if np.allclose(points, middles, rtol=0, atol=0.006):
            return layout
        # One position in each code's cell is a corner or a mean, not a finer cell.
        if len(np.unique(points, axis=0)) <= len(np.unique(middles, axis=0)):
            return layout
        size = self._declared or cells.infer_size(points[:, 0], points[:, 1], corners=False)
        nests = (
            size and min(size) > 0.004 and ((parents[0, 2:] - parents[0, :2]) / size > 1.9).any()
        )
        return bare if nests else layout

    @property
    def _declared(self) -> cells.Size | None:
        size = self.source.cell_size_deg
        return size if size is None or isinstance(size, tuple) else (size, size)

    def _coordinates(self, layout: Layout) -> tuple[NDArray, NDArray]:
        lon = lat = np.empty(0)
        for block in layout.blocks(numeric=_POSITIONS):
            boxes = self.locate(layout, block.select(layout.wanted(block)))
            points = boxes[cells.size_needed(boxes)]
            lon, lat = np.union1d(lon, points[:, 0]), np.union1d(lat, points[:, 1])
        return lon, lat

    @cached_property
    def _sizes(self) -> dict[str, cells.Size | None]:
        layouts = [layout for layout in self.layouts if not set(_CODES) & set(layout.found)]
        seen = {layout.table.file: self._coordinates(layout) for layout in layouts}
        corners = any("west" in layout.found for layout in layouts)
        decimal = corners or any(each.table.columns.places("Time Range") for each in layouts)

        def infer(lon: NDArray, lat: NDArray) -> cells.Size | None:
            published = cells.tenths_or_hundredths(lon, lat) if decimal else None
            return published or cells.infer_size(lon, lat, corners)

        own = {f: infer(*at) for f, at in seen.items() if sum(map(len, at)) >= _CONVINCING}
        if len(set(own.values()) - {None}) > 1:
            return own
        return dict.fromkeys(seen, infer(*map(np.concatenate, zip(*seen.values(), strict=True))))

    def cell_size(self, layout: Layout) -> cells.Size:
        """Return the block's one size; or the file's own, where the files plainly differ."""
        if self._declared is not None:
            return self._declared
        if (size := self._sizes.get(layout.table.file)) is None:
            raise InputError(
                f"{layout.table.file}: its positions do not settle the size of its cells. "
                f"Set {layout.key}.cell_size_deg, as in 0.1 or [1, 0.5]."
            )
        sizes = sorted({each for each in self._sizes.values() if each})
        sides = listing(f"{width:g}° by {height:g}°" for width, height in sizes)
        self.ledger.say(
            SIZES_DIFFER if len(sizes) > 1 else SIZE_INFERRED, key=layout.key, sizes=sides
        )
        return size
