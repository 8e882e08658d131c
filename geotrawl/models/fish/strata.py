"""Strata: the cells in which fish are counted, and how they overlap the cells of the effort."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Floats, expand
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import GridKind
from geotrawl.grid.region import Region

Index = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Strata:
    """The sea cut into pieces, each within one stratum and one covered part, by stratum."""

    grid: Grid
    stratum: Index
    part: Index
    piece_km2: Floats
    sea_km2: Floats
    """By stratum: its assessed sea that the effort data cover."""
    whole_km2: Floats
    """By stratum: all its sea, and whatever of it lies outside the region."""

    @classmethod
    def over(cls, region: Region, kind: GridKind) -> "Strata":
        cells = region.grid
        grid = Grid.covering(cells.bounds, kind)
        lon = _cuts(cells.lon_edges, grid.lon_edges)
        lat = _cuts(cells.lat_edges, grid.lat_edges)
        middles = np.meshgrid((lon[1:] + lon[:-1]) / 2, (lat[1:] + lat[:-1]) / 2)
        cell, stratum = cells.locate(*middles).ravel(), grid.locate(*middles).ravel()
        box_km2 = box_area_km2(lat[:-1, None], lat[1:, None], np.diff(lon)).ravel()
        of_cell = box_km2 / cells.area_km2().ravel()[cell]
        land_km2 = np.bincount(
            stratum, box_km2 - of_cell * region.all_sea_km2.ravel()[cell], grid.size
        )
        covered = np.flatnonzero(region.parts.covered)
        first, end = (np.searchsorted(region.parts.cell[covered], cell + step) for step in (0, 1))
        box, step = expand(end - first)
        part, stratum = covered[first[box] + step], stratum[box]
        piece_km2 = of_cell[box] * region.parts.km2[part]
        sea_km2 = np.bincount(stratum, piece_km2, grid.size).astype(float)
        order = np.lexsort((part, stratum))
        whole_km2 = grid.area_km2().ravel() - land_km2
        return cls(grid, stratum[order], part[order], piece_km2[order], sea_km2, whole_km2)

    def locate(self, lon: ArrayLike, lat: ArrayLike) -> Index:
        """Return each point's stratum, or −1 where that has no sea in the region."""
        stratum = self.grid.locate(lon, lat)
        return np.where(self.sea_km2[stratum] > 0, stratum, -1)


def _cuts(cell_edges: Floats, stratum_edges: Floats) -> Floats:
    inside = stratum_edges.clip(cell_edges.min(), cell_edges.max())
    return np.unique(np.concatenate([cell_edges, inside]).round(9))
