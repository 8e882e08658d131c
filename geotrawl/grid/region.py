"""The region: a grid with its sea area, habitats, reporting areas and depths."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import clip_to_grid, covered_share

WHOLE_REGION = "region"
"""The name of the whole region in the `area` column of a table."""

DEPTH_BANDS = {"0-200 m": (-np.inf, 200), "200-800 m": (200, 800), "over 800 m": (800, np.inf)}


@dataclass(frozen=True)
class Zone:
    """A habitat, depth band or reporting area: its sea area in each of its cells."""

    cells: NDArray[np.intp]
    """Cell numbers, each once."""
    area_km2: NDArray[np.float64]
    shape: BaseGeometry | None = None
    """Its outline in the grid's longitudes, if it came as polygons."""

    @classmethod
    def from_map(cls, area_km2: NDArray[np.float64], shape: BaseGeometry | None = None) -> "Zone":
        cells = np.flatnonzero(area_km2 > 0)
        return cls(cells, area_km2.ravel()[cells], shape)

    def select(self, maps: ArrayLike) -> NDArray[np.float64]:
        """Turn (..., lat, lon) into (..., cell) for the zone's cells."""
        values = np.asarray(maps)
        return values.reshape(*values.shape[:-2], -1)[..., self.cells]

    def mean(self, maps: ArrayLike) -> NDArray[np.float64]:
        """Average (..., lat, lon) by area over the known cells; NaN if there are none."""
        values = self.select(maps)
        known = ~np.isnan(values)
        area = known @ self.area_km2
        total = np.where(known, values, 0.0) @ self.area_km2
        return np.divide(total, area, out=np.full(np.shape(area), np.nan), where=area > 0)


@dataclass(frozen=True, eq=False)
class Region:
    grid: Grid
    sea_km2: NDArray[np.float64]
    """A map of each cell's area less its land; zero where it is all land."""
    land: BaseGeometry | None = None
    """Clipped to the grid, in the grid's longitudes."""
    habitats: Mapping[str, Zone] = field(default_factory=dict)
    areas: Mapping[str, Zone] = field(default_factory=dict)
    """Reporting areas. They may overlap."""
    depth_m: NDArray[np.float64] | None = None
    """A map, positive downwards, NaN where unknown."""

    @classmethod
    def of(cls, grid: Grid, land: BaseGeometry | None = None) -> "Region":
        if land is None:
            return cls(grid, grid.area_km2())
        land = clip_to_grid(land, grid)
        return cls(grid, grid.area_km2() * (1 - covered_share(land, grid)), land)

    @property
    def whole(self) -> Zone:
        return Zone.from_map(self.sea_km2)

    def zone(self, polygons: BaseGeometry) -> Zone:
        """Return the sea that valid polygons cover."""
        shape = clip_to_grid(polygons, self.grid)
        sea = shape if self.land is None else shapely.difference(shape, self.land)
        area_km2 = covered_share(sea, self.grid) * self.grid.area_km2()
        return Zone.from_map(np.minimum(area_km2, self.sea_km2), shape)

    def depth_bands(self) -> dict[str, Zone]:
        """Return ICES's depth bands that hold any sea. A cell on a boundary is in the shallower."""
        if self.depth_m is None:
            return {}
        bands = {
            name: Zone.from_map(self.sea_km2 * ((self.depth_m > top) & (self.depth_m <= bottom)))
            for name, (top, bottom) in DEPTH_BANDS.items()
        }
        return {name: zone for name, zone in bands.items() if len(zone.cells)}

    def zones(self) -> list[tuple[str, str, Zone]]:
        """Return (kind, name, zone) for the whole region, then depth bands, habitats and areas."""
        return [
            (WHOLE_REGION, WHOLE_REGION, self.whole),
            *(("depth", name, zone) for name, zone in self.depth_bands().items()),
            *(("habitat", name, zone) for name, zone in self.habitats.items()),
            *(("area", name, zone) for name, zone in self.areas.items()),
        ]
