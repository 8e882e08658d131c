"""The grid: a north-up window on a lattice of cells that is anchored at 0°N 0°E."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.errors import InputError
from geotrawl.core.labels import labelled
from geotrawl.grid import codes
from geotrawl.grid.geodesy import box_area_km2, wrap_longitude

GridKind: TypeAlias = Literal["ices", "csquare"] | float
Bounds: TypeAlias = tuple[float, float, float, float]

MAX_CELLS = 10_000_000


def cell_size(kind: GridKind) -> tuple[float, float]:
    """Return a cell's width and height in degrees."""
    if isinstance(kind, str):
        return {"ices": (1.0, 0.5), "csquare": (0.05, 0.05)}[kind]
    return float(kind), float(kind)


def _steps(degrees: ArrayLike, size: float) -> NDArray[np.float64]:
    # Rounding puts 54.05 / 0.05 on its edge, where plain division leaves it just short.
    return np.round(np.asarray(degrees, dtype=float) / size, 8)


def lattice_index(
    kind: GridKind, lon: ArrayLike, lat: ArrayLike
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each point's column east of 0° and row north of the equator.

    A cell owns its south and west edges, except that a C-square, by its own standard, owns the
    edges nearest to the equator and to Greenwich.
    """
    width, height = cell_size(kind)
    x, y = _steps(lon, width), _steps(lat, height)
    if kind == "csquare":
        western = (x < 0) ^ (np.abs(x) * width > 180)
        x, y = np.where(western, np.ceil(x) - 1, x), np.where(y < 0, np.ceil(y) - 1, y)
    pole = np.ceil(_steps(90, height))
    return np.floor(x).astype(np.int64), np.clip(np.floor(y), -pole, pole - 1).astype(np.int64)


@dataclass(frozen=True)
class Grid:
    """Cells in rows from north to south. Across 180°, longitudes run on: 170°E to 190°E.

    A cell's number is `row * columns + column`, its place in a flattened map.
    """

    kind: GridKind
    first_column: int
    """The westernmost column, counted in cells east of 0°."""
    first_row: int
    """The southernmost row, counted in cells north of the equator."""
    columns: int
    rows: int

    @classmethod
    def covering(cls, bounds: Bounds, kind: GridKind = "ices") -> "Grid":
        """Snap (west, south, east, north) outward. An east less than west crosses 180°."""
        west, south, east, north = bounds
        span = min(east - west + (360 if east < west else 0), 360)
        west = float(wrap_longitude(west))
        width, height = cell_size(kind)
        column, row = int(np.floor(_steps(west, width))), int(np.floor(_steps(south, height)))
        columns = max(int(np.ceil(_steps(west + span, width))) - column, 1)
        columns = min(columns, int(np.ceil(_steps(360, width))))
        rows = max(int(np.ceil(_steps(north, height))) - row, 1)
        if columns * rows > MAX_CELLS:
            raise InputError(
                f"region: {west:g}, {south:g} to {west + span:g}, {north:g} needs {columns:,} × "
                f"{rows:,} cells, and the limit is {MAX_CELLS:,}. "
                "Narrow region.bounds, or choose a coarser region.grid."
            )
        return cls(kind, column, row, columns, rows)

    @property
    def cell_size(self) -> tuple[float, float]:
        return cell_size(self.kind)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def size(self) -> int:
        return self.rows * self.columns

    @cached_property
    def lon_edges(self) -> NDArray[np.float64]:
        """From west to east."""
        return np.round((self.first_column + np.arange(self.columns + 1)) * self.cell_size[0], 12)

    @cached_property
    def lat_edges(self) -> NDArray[np.float64]:
        """From north to south."""
        return np.round((self.first_row + np.arange(self.rows, -1, -1)) * self.cell_size[1], 12)

    @property
    def lon(self) -> NDArray[np.float64]:
        """The centre of each column."""
        return np.round((self.lon_edges[:-1] + self.lon_edges[1:]) / 2, 12)

    @property
    def lat(self) -> NDArray[np.float64]:
        """The centre of each row."""
        return np.round((self.lat_edges[:-1] + self.lat_edges[1:]) / 2, 12)

    @property
    def bounds(self) -> Bounds:
        lon, lat = self.lon_edges, self.lat_edges
        return float(lon[0]), float(lat[-1]), float(lon[-1]), float(lat[0])

    @property
    def transform(self) -> Affine:
        west, _, _, north = self.bounds
        return Affine(self.cell_size[0], 0, west, 0, -self.cell_size[1], north)

    def area_km2(self) -> NDArray[np.float64]:
        """Return a map of the cells' ellipsoidal areas."""
        by_row = box_area_km2(self.lat_edges[1:], self.lat_edges[:-1], self.cell_size[0])
        return np.repeat(by_row[:, None], self.columns, axis=1)

    @labelled()
    def unwrap(self, lon: ArrayLike) -> NDArray[np.float64]:
        """Move longitudes by whole turns to within 180° of the grid's middle."""
        west, _, east, _ = self.bounds
        return wrap_longitude(lon, (west + east) / 2 - 180)

    @labelled(dtype=np.int64)
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.int64]:
        """Return the number of the cell that holds each point, or −1 outside the grid."""
        known = np.isfinite(lon) & np.isfinite(lat)
        x, y = lattice_index(
            self.kind, self.unwrap(np.where(known, lon, 0)), np.where(known, lat, 0)
        )
        column, row = x - self.first_column, self.first_row + self.rows - 1 - y
        inside = known & (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.where(inside, row * self.columns + column, -1)

    def codes(self) -> NDArray[np.str_]:
        """Return a map of rectangle or C-square codes; empty text where a cell has none."""
        lon, lat = np.meshgrid(wrap_longitude(self.lon), self.lat)
        if self.kind == "ices":
            return codes.rectangle_code(lon, lat)
        if self.cell_size[0] in codes.CSQUARE_SIZES:
            return codes.csquare_code(lon, lat, self.cell_size[0])
        return np.full(self.shape, "")
