"""The pixels: each cell is a whole number of equal tiles, each a whole number of pixels.

Everything here follows from a cell's place on the globe, never from the region's bounds, so a
cell has the same pixels in any region.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.errors import InputError
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.lattice import Grid

MAX_PIXELS_PER_CELL = 4_000_000_000
MIN_PIXELS_PER_CELL = 16

TILE_PIXELS = 256
# One scale in metres serves a whole stripe. At this height it is within 0.2% at 61°N.
_TALLEST_STRIPE_DEG = 0.125


@dataclass(frozen=True)
class Stripe:
    """One row of tiles."""

    north: float
    first_tile: int
    """The westernmost tile, counted in tiles east of 0°."""
    tiles: int
    tile_width: int
    tile_height: int
    pixel_deg: tuple[float, float]
    """A pixel's width and height."""
    pixel_m: tuple[float, float]
    row: int = 0
    """The row of cells that it lies in."""
    tiles_per_cell: int = 1
    between: tuple[float, float] = (-np.inf, np.inf)
    """Only the tiles that start between these longitudes are drawn."""

    @property
    def south(self) -> float:
        return self.north - self.tile_height * self.pixel_deg[1]

    @property
    def pixel_km2(self) -> float:
        return self.pixel_m[0] * self.pixel_m[1] / 1e6

    @property
    def width(self) -> int:
        return self.tiles * self.tile_width

    @property
    def tile_deg(self) -> float:
        return self.tile_width * self.pixel_deg[0]

    @property
    def drawn_tiles(self) -> range:
        first, stop = (lon / self.tile_deg - self.first_tile for lon in self.between)
        return range(ceil(min(max(first, 0), self.tiles)), ceil(min(max(stop, 0), self.tiles)))

    @property
    def tiling(self) -> tuple[int, int, int, int]:
        return self.first_tile, self.tiles, self.tile_width, self.tile_height

    @property
    def frame(self) -> tuple[float, float, float, float, float]:
        return self.north, *self.pixel_deg, *self.pixel_m


def check_pixels(grid: Grid, pixel_m: float) -> None:
    """Refuse pixels so small that counting would not end, or so large that β means nothing."""
    east_m, north_m = metres_per_degree(np.clip(grid.lat, -90, 90))
    width_m, height_m = east_m * grid.cell_size[0], north_m * grid.cell_size[1]
    cell_m2 = float((width_m * height_m).max())
    if cell_m2 > MAX_PIXELS_PER_CELL * pixel_m**2:
        raise InputError(
            f"aggregation.pixel_m: pixels of {pixel_m:g} m are too small for cells of "
            f"{cell_m2 / 1e6:,.0f} km², since the limit is {MAX_PIXELS_PER_CELL:,} pixels in a "
            "cell. Choose larger pixels, or a finer region.grid."
        )
    if cell_m2 < MIN_PIXELS_PER_CELL * pixel_m**2:
        raise InputError(
            f"aggregation.pixel_m: pixels of {pixel_m:g} m are too large for cells of "
            f"{cell_m2 / 1e6:,.3g} km², since β needs at least {MIN_PIXELS_PER_CELL} pixels in a "
            "cell. Choose smaller pixels, or a coarser region.grid."
        )


def stripe_height(pixel_deg: float) -> int:
    """Return the most rows of pixels that a stripe may have."""
    return max(min(TILE_PIXELS, int(_TALLEST_STRIPE_DEG / pixel_deg)), 1)


def _divide(length_m: float, pixel_m: float, least_tiles: int = 1) -> tuple[int, int]:
    """Return the number of tiles along a side of a cell, and of pixels along a tile."""
    tiles = max(ceil(length_m / pixel_m / TILE_PIXELS), least_tiles)
    return tiles, max(round(length_m / pixel_m / tiles), 1)


def stripes_of_row(grid: Grid, row: int, pixel_m: float) -> Iterator[Stripe]:
    """Yield a row of cells as stripes, from north to south."""
    north, south = np.clip(grid.lat_edges[row : row + 2], -90, 90).tolist()
    cell_width, cell_height = grid.cell_size[0], north - south
    east_m, north_m = metres_per_degree((north + south) / 2)
    across, tile_width = _divide(float(east_m) * cell_width, pixel_m)
    least = ceil(round(cell_height / _TALLEST_STRIPE_DEG, 6))
    down, tile_height = _divide(float(north_m) * cell_height, pixel_m, least)
    pixel_deg = cell_width / (across * tile_width), cell_height / (down * tile_height)
    edges = np.linspace(north, south, down + 1)
    east_m, north_m = metres_per_degree((edges[1:] + edges[:-1]) / 2)
    for place in range(down):
        yield Stripe(
            row=row,
            north=float(edges[place]),
            first_tile=grid.first_column * across,
            tiles=grid.columns * across,
            tiles_per_cell=across,
            tile_width=tile_width,
            tile_height=tile_height,
            pixel_deg=pixel_deg,
            pixel_m=(float(east_m[place]) * pixel_deg[0], float(north_m[place]) * pixel_deg[1]),
        )


@dataclass(frozen=True)
class Coast:
    """The edges of the land, from which each stripe's land pixels follow by the even-odd rule."""

    edges: NDArray[np.float64]
    """Rows of lon0, lat0, lon1, lat1."""

    @classmethod
    def of(cls, land: BaseGeometry | None) -> "Coast":
        rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(land)))
        points, ring = shapely.get_coordinates(rings, return_index=True)
        return cls(np.hstack([points[:-1], points[1:]])[ring[:-1] == ring[1:]])

    def within(self, south: float, north: float) -> "Coast":
        low, high = self._latitudes
        return Coast(self.edges[(low <= north) & (high >= south)])

    @cached_property
    def _latitudes(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        ends = self.edges[:, 1], self.edges[:, 3]
        return np.minimum(*ends), np.maximum(*ends)

    def shore(self, stripe: Stripe) -> NDArray[np.int64]:
        """Return where runs of land start and stop, in turn, as row × width + column."""
        if not len(edges := self.within(stripe.south, stripe.north).edges):
            return np.empty(0, np.int64)
        x = edges[:, 0::2] / stripe.pixel_deg[0] - 0.5
        y = (stripe.north - edges[:, 1::2]) / stripe.pixel_deg[1] - 0.5
        rows = np.clip(np.ceil(y), 0, stripe.tile_height).astype(np.int64)
        first, crossed = rows.min(axis=1), np.abs(rows[:, 1] - rows[:, 0])
        edge = np.repeat(np.arange(len(x)), crossed)
        row = np.arange(len(edge)) + (first - np.cumsum(crossed) + crossed)[edge]
        (x0, x1), (y0, y1) = x[edge].T, y[edge].T
        column = np.ceil(x0 + (row - y0) * (x1 - x0) / (y1 - y0)).astype(np.int64)
        column = np.clip(column - stripe.first_tile * stripe.tile_width, 0, stripe.width)
        return np.sort(row * stripe.width + column)

    def sea_km2(self, stripe: Stripe) -> NDArray[np.float64]:
        """Return the area of the sea pixels that each cell has in a stripe."""
        shore, cells = self.shore(stripe), stripe.tiles // stripe.tiles_per_cell
        cell_width = stripe.width // cells
        start = shore[0::2] % stripe.width
        cell, column = np.divmod(np.append(start, start + shore[1::2] - shore[0::2]), cell_width)
        sign = np.repeat([1.0, -1.0], len(start))
        rows_of_land = np.cumsum(np.bincount(cell, sign, cells + 1))
        land = rows_of_land * cell_width - np.bincount(cell, sign * column, cells + 1)
        return (cell_width * stripe.tile_height - land[:-1]) * stripe.pixel_km2
