"""Maps in another CRS, with no value interpolated and no total changed."""

import math
from dataclasses import dataclass, replace

import numpy as np
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from geotrawl.core.quantities import Quantity
from geotrawl.grid.lattice import Bounds, Grid
from geotrawl.outputs.geotiff import WGS84

_PIXELS_PER_CELL = 9
_PIXELS = (60_000, 16_000_000)


def projected_bounds(grid: Grid, crs: str) -> Bounds:
    """Return the grid's extent in a CRS; not finite if the CRS cannot hold all of it."""
    west, south, east, north = grid.bounds
    lon, lat = np.meshgrid(np.linspace(west, east, 101), np.linspace(south, north, 101))
    x, y = Transformer.from_crs(WGS84, crs, always_xy=True).transform(lon, lat)
    return float(x.min()), float(y.min()), float(x.max()), float(y.max())


def suits(grid: Grid, crs: str) -> bool:
    """Say whether the CRS can hold the grid, and is meant for some part of it."""
    if not np.isfinite(projected_bounds(grid, crs)).all():
        return False
    if (area := CRS(crs).area_of_use) is None:
        return True
    west, south, east, north = grid.bounds
    width = area.east - area.west + (360 if area.east < area.west else 0)
    lon_meets = (west - area.west) % 360 <= width or (area.west - west) % 360 <= east - west
    return lon_meets and south <= area.north and north >= area.south


def per_pixel(quantity: Quantity) -> Quantity:
    """Return what a quantity's projected maps hold."""
    if not quantity.adds_up:
        return quantity
    return replace(
        quantity,
        unit=f"{quantity.unit} per pixel",
        description=f"{quantity.description} Shared evenly among the cell's pixels.",
    )


@dataclass(frozen=True, eq=False)
class Reprojection:
    """Square pixels, each of which belongs to the cell under its centre."""

    crs: str
    transform: Affine
    cell: NDArray[np.int64]
    """Each pixel's cell, or −1."""
    pixels_in_cell: NDArray[np.int64]
    central_pixel: NDArray[np.int64]
    """For each cell, the number of the pixel under its centre."""

    @classmethod
    def of(cls, grid: Grid, crs: str) -> "Reprojection":
        left, bottom, right, top = projected_bounds(grid, crs)
        pixels = np.clip(grid.size * _PIXELS_PER_CELL, *_PIXELS)
        size = float(f"{math.sqrt((right - left) * (top - bottom) / pixels):.1g}")
        left, top = math.floor(left / size) * size, math.ceil(top / size) * size
        columns, rows = math.ceil((right - left) / size), math.ceil((top - bottom) / size)
        x, y = left + (np.arange(columns) + 0.5) * size, top - (np.arange(rows) + 0.5) * size
        transformer = Transformer.from_crs(crs, WGS84, always_xy=True)
        cell = grid.locate(*transformer.transform(*np.meshgrid(x, y)))
        x, y = transformer.transform(*np.meshgrid(grid.lon, grid.lat), direction="INVERSE")
        place = ((top - y) // size).astype(int), ((x - left) // size).astype(int)
        return cls(
            crs=crs,
            transform=Affine(size, 0, left, 0, -size, top),
            cell=cell,
            pixels_in_cell=np.bincount(cell[cell >= 0], minlength=grid.size),
            central_pixel=np.ravel_multi_index(place, cell.shape, mode="clip").ravel(),
        )

    def apply(self, values: NDArray[np.float32], adds_up: bool) -> NDArray[np.float32]:
        """Give each pixel its cell's value or, of a quantity that adds up, an even share of it."""
        by_cell = values.ravel() / np.maximum(self.pixels_in_cell, 1) if adds_up else values.ravel()
        pixels = np.append(by_cell, np.nan)[self.cell].ravel()
        # Near a pole, a cell can be too narrow to hold any pixel's centre.
        missed = (self.pixels_in_cell == 0) & ~np.isnan(by_cell)
        hosts = self.central_pixel[missed]
        if adds_up:
            pixels[hosts] = np.nan_to_num(pixels[hosts])
            np.add.at(pixels, hosts, by_cell[missed])
        else:
            pixels[hosts] = np.where(np.isnan(pixels[hosts]), by_cell[missed], pixels[hosts])
        return pixels.reshape(self.cell.shape).astype(np.float32)
