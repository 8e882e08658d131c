"""Faces: the pieces into which outlines cut the cells that they cross."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints, expand, ratio
from geotrawl.grid.edges import CutEdges, areas_km2, cut_edges, ring_edges
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import cell_boxes

SLIVER = 1e-6
"""A smaller share of a cell comes from rounded coordinates, and is no ground of its own."""


def points_within(shape: BaseGeometry, lon: Floats, lat: Floats, cell: Ints, grid: Grid) -> Ints:
    """Return which of some points, in the order of their cells, lie inside polygons."""
    if shape.is_empty:
        return np.empty(0, np.int64)
    west, south, east, north = shape.bounds
    rows = np.searchsorted(-grid.lat_edges, [-north, -south]) + np.array([-1, 1])
    first, end = np.searchsorted(cell, rows * grid.columns)
    near = first + np.flatnonzero((lon[first:end] >= west) & (lon[first:end] <= east))
    shapely.prepare(shape)
    inside = near[shapely.contains_xy(shape, lon[near], lat[near])]
    shapely.destroy_prepared(shape)
    return inside


@dataclass(frozen=True, eq=False)
class Faces:
    """All of a face lies on the same side of every outline. They are in the order of their cells.

    A face is made of *tiles*, which are polygons of either sea or land.
    """

    cell: Ints
    share: Floats
    """Of the cell's sea."""
    lon: Floats
    lat: Floats
    """A point in the face's sea."""
    tiles: NDArray[np.object_]
    tile_face: Ints
    """A tile of land or a sliver that has no face of its own belongs to the cell's largest."""
    tile_is_sea: Flags

    @classmethod
    def cut(
        cls,
        grid: Grid,
        outlines: Sequence[BaseGeometry],
        land: BaseGeometry,
        coast: CutEdges,
        sea: Flags,
    ) -> "Faces":
        """`outlines` and `land` are clipped to the grid, and `sea` flags cells that have any."""
        lines = _inner(cut_edges(ring_edges(np.array(outlines, object))[0], grid), grid)
        crossed = np.zeros(grid.size, bool)
        crossed[lines.cell] = sea.ravel()[lines.cell]
        coast = CutEdges._make(each[crossed[coast.cell]] for each in coast)
        tiles, cell = _tiles(grid, crossed, [lines, _inner(coast, grid)])
        lon, lat = shapely.get_coordinates(shapely.point_on_surface(tiles)).T
        is_sea = np.ones(len(tiles), bool)
        if len(tiles):
            is_sea[points_within(land, lon, lat, cell, grid)] = False
        km2 = areas_km2(tiles)

        # Tiles of a cell are on the same sides if the sums of their outlines' marks are equal.
        marks = np.random.default_rng(0).integers(2**64, size=len(outlines), dtype=np.uint64)
        sides = np.zeros(len(tiles), np.uint64)
        for shape, mark in zip(outlines, marks, strict=True):
            sides[points_within(shape, lon, lat, cell, grid)] += mark
        order = np.lexsort((-km2 * is_sea, sides, cell))
        columns: list[Any] = [tiles, cell, lon, lat, is_sea, km2, sides]
        tiles, cell, lon, lat, is_sea, km2, sides = (each[order] for each in columns)
        starts = np.ones(len(tiles), bool)
        starts[1:] = (cell[1:] != cell[:-1]) | (sides[1:] != sides[:-1])
        face, first = np.cumsum(starts) - 1, np.flatnonzero(starts)
        cells, place = np.unique(cell[first], return_inverse=True)
        sea_km2 = np.bincount(face, km2 * is_sea, len(first))
        largest = np.lexsort((-sea_km2, place))[np.searchsorted(place, np.arange(len(cells)))]
        kept = sea_km2 > SLIVER * np.bincount(place[face], km2, len(cells))[place]
        kept[largest] = True
        number = np.cumsum(kept) - 1
        number = np.where(kept, number, number[largest][place])
        first, place, sea_km2 = first[kept], place[kept], sea_km2[kept]
        share = ratio(sea_km2, np.bincount(place, sea_km2, len(cells))[place], 1.0)
        return cls(
            cell[first], share, lon[first], lat[first], tiles, number[face], is_sea & kept[face]
        )

    def of_cells(self, cells: Ints) -> tuple[Ints, Ints]:
        """Return the place among `cells`, and the face, for each face that they have."""
        first = np.searchsorted(self.cell, cells)
        row, step = expand(np.searchsorted(self.cell, cells, "right") - first)
        return row, first[row] + step

    def share_boxes(self, boxes: Floats, cells: Ints, grid: Grid) -> tuple[Ints, Ints, Floats]:
        """Return the row, the face and the share of the sea where each box meets its cell."""
        row, face = self.of_cells(cells)
        share = self.share[face]
        divided = np.unique(row)
        whole = shapely.bounds(cell_boxes(grid, cells[divided]))
        turns = 360 * np.round(
            (whole[:, [0]] + whole[:, [2]] - boxes[divided][:, [0]] - boxes[divided][:, [2]]) / 720
        )
        own = boxes[divided] + turns * [1, 0, 1, 0]
        short = ((own - whole) * [1, 1, -1, -1] > 1e-4 * min(grid.cell_size)).any(axis=1)
        if not short.any():
            return row, face, share
        partial, shapes = divided[short], shapely.box(*own[short].T)
        tiles, tile_face = self.tiles[self.tile_is_sea], self.tile_face[self.tile_is_sea]
        box, tile = shapely.STRtree(tiles).query(shapes)
        here = self.cell[tile_face[tile]] == cells[partial[box]]
        box, tile = box[here], tile[here]
        area = shapely.area(shapely.intersection(shapes[box], tiles[tile]))
        first = np.searchsorted(row, partial[box])
        found = np.bincount(first + tile_face[tile] - face[first], area, len(row))
        total = np.bincount(row, found, len(cells))[row]
        found = np.where(found > SLIVER * total, found, 0.0)
        share = ratio(found, np.bincount(row, found, len(cells))[row], share)
        return row[share > 0], face[share > 0], share[share > 0]


def _inner(edges: CutEdges, grid: Grid) -> CutEdges:
    """Drop the pieces that run along their cell's border, as they divide nothing."""
    row, column = np.divmod(edges.cell, grid.columns)
    lon, lat, near = edges.ends[:, 0::2], edges.ends[:, 1::2], SLIVER * min(grid.cell_size) / 2
    along = (np.diff(lon) == 0).ravel() & (np.diff(lat) == 0).ravel()
    for values, lines, place in ((lon, grid.lon_edges, column), (lat, grid.lat_edges, row)):
        for border in (lines[place], lines[place + 1]):
            along |= (np.abs(values - border[:, None]) <= near).all(axis=1)
    # Only a cell with nothing else in it can do without them: rings must close.
    kept = np.isin(edges.cell, edges.cell[~along])
    return CutEdges(edges.ends[kept], edges.cell[kept])


def _tiles(
    grid: Grid, crossed: Flags, edges: Sequence[CutEdges]
) -> tuple[NDArray[np.object_], Ints]:
    """Return the polygons that edges make of the crossed cells, with the cell of each."""
    cells = np.flatnonzero(crossed)
    if not len(cells):
        return np.empty(0, object), cells
    ends, cell = map(np.concatenate, zip(*edges, strict=True))
    ends, cell = ends[crossed[cell]], cell[crossed[cell]]
    begins = np.ones(len(cell), bool)
    begins[1:] = (cell[1:] != cell[:-1]) | (ends[1:, :2] != ends[:-1, 2:]).any(axis=1)
    taken = np.column_stack([begins, np.ones(len(cell), bool)]).ravel()
    line = np.repeat(np.cumsum(begins) - 1, 2)[taken]
    lines = shapely.linestrings(ends.reshape(-1, 2)[taken], indices=line)
    lines = np.concatenate([shapely.boundary(cell_boxes(grid, cells)), lines])
    owner = np.concatenate([np.arange(len(cells)), np.searchsorted(cells, cell[begins])])
    order = np.argsort(owner, kind="stable")
    drawn = shapely.multilinestrings(lines[order], indices=owner[order])
    noded = shapely.union_all(drawn[:, None], axis=1)
    tiles, place = shapely.get_parts(shapely.polygonize(noded[:, None]), return_index=True)
    return tiles, cells[place]
