"""Patches: the cells, and the parts into which closures divide some of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.arithmetic import Flags, Floats
from geotrawl.grid.overlay import polygons_of
from geotrawl.grid.region import Region, Zone

_Parts: TypeAlias = list[tuple[float, frozenset[int]]]
"""Each part of a cell: its share of the sea, and the zones that hold it."""

_SLIVER = 1e-6


@dataclass(frozen=True, eq=False)
class Patches:
    """The sea in patches, in the order of their cells. Each is wholly in or out of each zone."""

    cell: NDArray[np.intp]
    share: Floats
    """Of the cell's sea."""
    inside: Flags
    """(zone, patch)."""

    def of_cells(self, first: int, end: int) -> "Patches":
        span = slice(*np.searchsorted(self.cell, [first, end]))
        return Patches(self.cell[span], self.share[span], self.inside[:, span])

    @property
    def starts(self) -> NDArray[np.intp]:
        """The first patch of each cell."""
        return np.flatnonzero(np.diff(self.cell, prepend=-1))

    @property
    def cell_place(self) -> NDArray[np.intp]:
        """The place of each patch's cell among the cells."""
        return np.cumsum(np.diff(self.cell, prepend=-1) > 0) - 1

    @property
    def part(self) -> NDArray[np.intp]:
        """Each patch's place among those of its cell."""
        return np.arange(len(self.cell)) - np.searchsorted(self.cell, self.cell)

    def by_cell(self, values: Floats) -> Floats:
        """Sum (..., patch) over the patches of each cell."""
        starts = self.starts
        return values if len(starts) == len(self.cell) else np.add.reduceat(values, starts, axis=-1)


def divide(region: Region, zones: Sequence[Zone]) -> Patches:
    """Cut each cell along the edges of the zones, so that no overlap is counted twice."""
    shares = np.array([_sea_share(zone, region) for zone in zones]).reshape(-1, region.grid.size)
    edges = ((shares > 0) & (shares < 1)).sum(axis=0)
    sea = region.sea_km2.ravel() > 0

    plain, halved = np.flatnonzero(sea & (edges == 0)), np.flatnonzero(edges == 1)
    within = shares[:, halved]
    closed = (within * (within < 1)).sum(axis=0)
    cells = [plain, halved, halved]
    share = [np.ones(len(plain)), closed, 1 - closed]
    inside = [shares[:, plain] == 1, within > 0, within == 1]
    for cell in np.flatnonzero(edges > 1):
        parts = _overlay(region, zones, int(cell), shares[:, cell])
        cells.append(np.full(len(parts), cell))
        share.append(np.array([size for size, _ in parts]))
        held = np.array([[zone in members for _, members in parts] for zone in range(len(zones))])
        inside.append(held | (shares[:, cell, None] == 1))
    order = np.argsort(np.concatenate(cells), kind="stable")
    return Patches(
        np.concatenate(cells)[order], np.concatenate(share)[order], np.hstack(inside)[:, order]
    )


def _sea_share(zone: Zone, region: Region) -> Floats:
    """Return the zone's share of each cell's sea, with no slivers left by rounding."""
    sea = region.sea_km2.ravel()[zone.cells]
    cell_km2 = region.grid.area_km2().ravel()[zone.cells]
    # Areas of pieces of a cell are exact only to the second order of its height.
    doubt_km2 = cell_km2 * max(_SLIVER, np.radians(region.grid.cell_size[1]) ** 2 / 4)
    found = np.divide(zone.area_km2, sea, out=np.zeros_like(sea), where=sea > 0)
    found[(found < 0.5) & (zone.area_km2 <= _SLIVER * cell_km2)] = 0.0
    found[(found >= 0.5) & (sea - zone.area_km2 <= doubt_km2)] = 1.0
    share = np.zeros(region.grid.size)
    share[zone.cells] = found
    return share


def _overlay(region: Region, zones: Sequence[Zone], cell: int, shares: Floats) -> _Parts:
    """Return the parts of a cell that the edges of several zones cross."""
    crossing = np.flatnonzero((shares > 0) & (shares < 1)).tolist()
    habitats = [z for z in crossing if any(zones[z] is each for each in region.habitats.values())]
    # Habitats never overlap, so their outlines are needed only where another zone meets them.
    drawn = [z for z in crossing if zones[z].shape is not None] if habitats != crossing else []
    parts = _cut(region, cell, {z: zones[z].shape for z in drawn})
    # A habitat that is known only by its area is taken to lie evenly over the cell.
    listed = [(float(shares[z]), frozenset([z])) for z in crossing if z not in drawn]
    listed.append((1 - sum(size for size, _ in listed), frozenset()))
    parts = [(a * b, these | those) for a, these in parts for b, those in listed if a * b > _SLIVER]
    total = sum(size for size, _ in parts)
    return [(size / total, members) for size, members in parts]


def _cut(region: Region, cell: int, shapes: dict[int, BaseGeometry]) -> _Parts:
    if not shapes:
        return [(1.0, frozenset())]
    row, column = divmod(cell, region.grid.columns)
    lon, lat = region.grid.lon_edges, region.grid.lat_edges
    box = shapely.box(lon[column], lat[row + 1], lon[column + 1], lat[row])
    sea = box if region.land is None else polygons_of(box.difference(region.land))
    pieces: list[tuple[BaseGeometry, frozenset[int]]] = [(sea, frozenset())]
    for zone, shape in shapes.items():
        local = polygons_of(box.intersection(shape))
        halves = [(piece.intersection(local), members | {zone}) for piece, members in pieces]
        halves += [(piece.difference(local), members) for piece, members in pieces]
        pieces = [(polygons_of(piece), members) for piece, members in halves if piece.area > 0]
    sizes = [piece.area * np.cos(np.radians(piece.centroid.y)) for piece, _ in pieces]
    return [(size / sum(sizes), members) for size, (_, members) in zip(sizes, pieces, strict=True)]
