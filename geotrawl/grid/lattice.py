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
    """Cells in rows from north to south. Make one with `covering`.

    A cell's number is `row * columns + column`, its place in a flattened map. Across 180°,
    longitudes run on: 170°E to 190°E.

    Examples
    --------
    >>> from geotrawl import grid
    >>> rectangles = grid.Grid.covering((2, 54, 5, 55))
    >>> rectangles.shape, rectangles.lat
    ((2, 3), array([54.75, 54.25]))
    """

    kind: GridKind
    """Either "ices", "csquare", or the side of a square cell in degrees."""
    first_column: int
    """The westernmost column, counted in cells east of 0°."""
    first_row: int
    """The southernmost row, counted in cells north of the equator."""
    columns: int
    """The number of cells from west to east."""
    rows: int
    """The number of cells from north to south."""

    @classmethod
    def covering(cls, bounds: Bounds, kind: GridKind = "ices") -> "Grid":
        """Return the smallest grid that covers a box. One of too many cells raises `InputError`.

        Parameters
        ----------
        bounds : tuple of float
            West, south, east and north, in degrees. An east less than the west crosses 180°.
        kind : "ices", "csquare" or float
            ICES rectangles, C-squares of 0.05°, or the side of a square cell in degrees.

        Returns
        -------
        Grid
            The grid, whose edges are the box's, moved outward to whole cells.

        Examples
        --------
        >>> from geotrawl import grid
        >>> grid.Grid.covering((2.3, 54.1, 4.6, 54.9)).bounds
        (2.0, 54.0, 5.0, 55.0)
        """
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
        """A cell's width and height, in degrees."""
        return cell_size(self.kind)

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self.rows, self.columns

    @property
    def size(self) -> int:
        """The number of cells."""
        return self.rows * self.columns

    @property
    def in_words(self) -> str:
        kinds = {"ices": "cells of 1° × 0.5°", "csquare": "C-squares of 0.05°"}
        return kinds.get(str(self.kind), f"cells of {self.cell_size[0]:g}°")

    @cached_property
    def lon_edges(self) -> NDArray[np.float64]:
        """The edges of the columns from west to east, in degrees."""
        return np.round((self.first_column + np.arange(self.columns + 1)) * self.cell_size[0], 12)

    @cached_property
    def lat_edges(self) -> NDArray[np.float64]:
        """The edges of the rows from north to south, in degrees."""
        return np.round((self.first_row + np.arange(self.rows, -1, -1)) * self.cell_size[1], 12)

    @property
    def lon(self) -> NDArray[np.float64]:
        """The centre of each column, in degrees."""
        return np.round((self.lon_edges[:-1] + self.lon_edges[1:]) / 2, 12)

    @property
    def lat(self) -> NDArray[np.float64]:
        """The centre of each row, in degrees."""
        return np.round((self.lat_edges[:-1] + self.lat_edges[1:]) / 2, 12)

    @property
    def bounds(self) -> Bounds:
        """West, south, east and north, in degrees."""
        lon, lat = self.lon_edges, self.lat_edges
        return float(lon[0]), float(lat[-1]), float(lon[-1]), float(lat[0])

    @property
    def transform(self) -> Affine:
        """From column and row to degrees, as rasterio has it."""
        west, _, _, north = self.bounds
        return Affine(self.cell_size[0], 0, west, 0, -self.cell_size[1], north)

    def area_km2(self) -> NDArray[np.float64]:
        """Return the area of each cell on the WGS84 ellipsoid.

        Returns
        -------
        ndarray
            In km², over (row, column).

        Examples
        --------
        >>> from geotrawl import grid
        >>> grid.Grid.covering((2, 54, 3, 55)).area_km2().ravel().round()
        array([3584., 3628.])
        """
        by_row = box_area_km2(self.lat_edges[1:], self.lat_edges[:-1], self.cell_size[0])
        return np.repeat(by_row[:, None], self.columns, axis=1)

    @labelled()
    def unwrap(self, lon: ArrayLike) -> NDArray[np.float64]:
        """Move longitudes by whole turns to within 180° of the grid's middle.

        Parameters
        ----------
        lon : array_like
            In degrees east.

        Returns
        -------
        ndarray
            The same longitudes as the grid counts them, in degrees east.

        Examples
        --------
        >>> from geotrawl import grid
        >>> grid.Grid.covering((170, 50, -170, 60)).unwrap([175, -175])
        array([175., 185.])
        """
        west, _, east, _ = self.bounds
        return wrap_longitude(lon, (west + east) / 2 - 180)

    @labelled(dtype=np.int64)
    def locate(self, lon: ArrayLike, lat: ArrayLike) -> NDArray[np.int64]:
        """Return the number of the cell that holds each point.

        Parameters
        ----------
        lon, lat : array_like
            In degrees east and north.

        Returns
        -------
        ndarray of int
            The cells' numbers, with −1 for a point outside the grid.

        Examples
        --------
        >>> from geotrawl import grid
        >>> grid.Grid.covering((2, 54, 5, 55)).locate([2.5, 4.5, 9], [54.9, 54.1, 54.1]).tolist()
        [0, 5, -1]
        """
        known = np.isfinite(lon) & np.isfinite(lat)
        x, y = lattice_index(
            self.kind, self.unwrap(np.where(known, lon, 0)), np.where(known, lat, 0)
        )
        column, row = x - self.first_column, self.first_row + self.rows - 1 - y
        inside = known & (column >= 0) & (column < self.columns) & (row >= 0) & (row < self.rows)
        return np.where(inside, row * self.columns + column, -1)

    def codes(self) -> NDArray[np.str_]:
        """Return the ICES rectangle or the C-square of each cell.

        Returns
        -------
        ndarray of str
            Over (row, column), with empty text where a cell has no code.

        Examples
        --------
        >>> from geotrawl import grid
        >>> grid.Grid.covering((2, 54, 4, 55)).codes().tolist()
        [['38F2', '38F3'], ['37F2', '37F3']]
        """
        lon, lat = np.meshgrid(wrap_longitude(self.lon), self.lat)
        if self.kind == "ices":
            return codes.rectangle_code(lon, lat)
        if self.cell_size[0] in codes.CSQUARE_SIZES:
            return codes.csquare_code(lon, lat, self.cell_size[0])
        return np.full(self.shape, "")
