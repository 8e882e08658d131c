"""Rasters: averaged onto the grid, or taken pixel by pixel as effort."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.errors import InputError
from geotrawl.grid.geodesy import box_area_km2, metres_per_degree, wrap_longitude
from geotrawl.grid.lattice import Grid
from geotrawl.readers.tables.containers import quietly
from geotrawl.readers.tables.vectors import choose_crs

MAX_PIXELS = 4_000_000_000
_PIXELS_IN_STRIP = 2_000_000
_MAX_SAMPLES = 50_000_000
_USUAL_NODATA = -9999


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Open a raster that has one band and a place on the earth."""
    import rasterio

    with quietly(path), rasterio.open(path) as raster:
        if raster.count != 1:
            raise InputError(
                f"{path}: has {raster.count or len(raster.subdatasets)} bands or variables. Save "
                "the one that is meant as a GeoTIFF of its own."
            )
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(f"{path}: has no place on the earth. Georeference it in QGIS.")
        if raster.width * raster.height > MAX_PIXELS:
            raise InputError(
                f"{path}: has {raster.width:,} × {raster.height:,} pixels, and the limit is "
                f"{MAX_PIXELS:,}. Crop it to the region."
            )
        yield raster


def raster_crs(path: Path, raster: Any, declared: str | None = None) -> Any:
    crs = choose_crs(str(path), raster.crs and raster.crs.to_wkt(), declared)
    if crs.is_geographic and max(abs(raster.bounds.top), abs(raster.bounds.bottom)) > 91:
        raise InputError(
            f"{path}: lies off the globe in {crs.name}. Its coordinates seem to be metres, so "
            "give it its projected CRS."
        )
    return crs


def _in_degrees(raster: Any, crs: Any) -> bool:
    upright = raster.transform.b == raster.transform.d == 0
    return upright and crs.is_geographic and crs.prime_meridian.longitude == 0


def _strips(raster: Any, rows: range, columns: range) -> Iterator[tuple[int, NDArray[np.float64]]]:
    """Yield the first row and the values of each strip of a window; NaN for nodata."""
    step = max(_PIXELS_IN_STRIP // len(columns), 1)
    for top in rows[::step]:
        window = ((top, min(top + step, rows.stop)), (columns.start, columns.stop))
        values = raster.read(1, window=window, masked=True).astype(float).filled(np.nan)
        yield top, np.where(np.isfinite(values) & (values != _USUAL_NODATA), values, np.nan)


def _overlaps(cells: NDArray, pixels: NDArray) -> tuple[NDArray, ...]:
    """Return (cell, pixel, low, high) for the parts into which both sets of edges cut an axis."""
    cuts = np.unique(np.concatenate([cells, pixels]).round(9))
    middle = (cuts[:-1] + cuts[1:]) / 2
    cell, pixel = np.digitize(middle, cells) - 1, np.digitize(middle, pixels) - 1
    both = (cell >= 0) & (cell < len(cells) - 1) & (pixel >= 0) & (pixel < len(pixels) - 1)
    both &= np.diff(cuts) > 1e-5 * min(abs(cells[1] - cells[0]), abs(pixels[1] - pixels[0]))
    return cell[both], pixel[both], cuts[:-1][both], cuts[1:][both]


def _average(raster: Any, grid: Grid) -> NDArray[np.float64]:
    """Average a raster in degrees over each cell, by the exact area that they share."""
    from scipy.sparse import csc_array

    transform = raster.transform
    lon = transform.c + transform.a * np.arange(raster.width + 1)
    lat = transform.f + transform.e * np.arange(raster.height + 1)
    turns = [_overlaps(grid.lon_edges, lon + turn) for turn in (-360, 0, 360)]
    column, x, west, east = map(np.concatenate, zip(*turns, strict=True))
    row, y, south, north = _overlaps(grid.lat_edges, lat)
    total, area = np.zeros((2, *grid.shape))
    if len(x) and len(y):
        across = csc_array((east - west, (column, x - x.min())), (grid.columns, np.ptp(x) + 1))
        down = csc_array((box_area_km2(south, north, 1), (row, y)), (grid.rows, y.max() + 1))
        for top, values in _strips(
            raster, range(y.min(), y.max() + 1), range(x.min(), x.max() + 1)
        ):
            weights = down[:, top : top + len(values)]
            total += weights @ (across @ np.nan_to_num(values).T).T
            area += weights @ (across @ np.isfinite(values).T.astype(float)).T
    return np.divide(total, area, out=np.full(grid.shape, np.nan), where=area > 0)


def read_raster(path: Path, grid: Grid, key: str) -> NDArray[np.float64]:
    """Return a map of a raster's mean over each cell; NaN where it has no value."""
    from rasterio.vrt import WarpedVRT

    with open_raster(path) as raster:
        crs = raster_crs(path, raster)
        if _in_degrees(raster, crs):
            means = _average(raster, grid)
        else:
            pixel_deg = min(raster.res) / (1 if crs.is_geographic else 111_000)
            fine = np.ceil(2 * max(grid.cell_size) / pixel_deg)
            samples = int(max(min(max(fine, 8), (_MAX_SAMPLES / grid.size) ** 0.5), 1))
            with WarpedVRT(
                raster,
                crs="EPSG:4326",
                transform=grid.transform @ grid.transform.scale(1 / samples),
                width=grid.columns * samples,
                height=grid.rows * samples,
                dtype="float64",
                nodata=np.nan,
            ) as sampled:
                means = _average(sampled, grid)
        means = means * raster.scales[0] + raster.offsets[0]
    if np.isnan(means).all():
        raise InputError(
            f"{path}: has no value inside the region, so {key} would be unknown everywhere. "
            "Check its extent and its CRS."
        )
    return means


def _pixel_boxes(raster: Any, crs: Any, row: NDArray, column: NDArray) -> NDArray[np.float64]:
    from pyproj import Transformer

    lon, lat = raster.transform @ (column + 0.5, row + 0.5)
    width, height = raster.res
    if not _in_degrees(raster, crs):
        # A projected pixel becomes the upright square with the same centre and area.
        project = Transformer.from_crs(crs, 4326, always_xy=True).transform
        lon, lat = project(lon, lat)
        east_m, north_m = metres_per_degree(lat)
        sides = []
        for step in ((column + 1.5, row + 0.5), (column + 0.5, row + 1.5)):
            x, y = project(*(raster.transform @ step))
            sides += [wrap_longitude(x - lon) * east_m, (y - lat) * north_m]
        side = np.sqrt(np.abs(sides[0] * sides[3] - sides[1] * sides[2]))
        width, height = side / east_m, side / north_m
    lon = wrap_longitude(lon)
    south, north = np.clip([lat - height / 2, lat + height / 2], -90, 90)
    return np.column_stack([lon - width / 2, south, lon + width / 2, north]).round(9)


def read_pixels(
    path: Path, declared_crs: str | None
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64], int]:
    """Return the boxes, values and rows of the pixels above zero, and the count of all pixels."""
    with open_raster(path) as raster:
        crs, parts = raster_crs(path, raster, declared_crs), []
        for top, stored in _strips(raster, range(raster.height), range(raster.width)):
            values = stored * raster.scales[0] + raster.offsets[0]
            if len(negative := np.argwhere(values < 0)):
                y, x = negative[0]
                raise InputError(
                    f"{path}, row {top + y + 1}, column {x + 1}: the effort is negative "
                    f"({values[y, x]:g}). If that means no data, make it the raster's nodata value."
                )
            y, x = np.nonzero(values > 0)
            parts.append((_pixel_boxes(raster, crs, top + y, x), values[y, x], top + y + 1))
        boxes, values, rows = map(np.concatenate, zip(*parts, strict=True))
        if not np.isfinite(boxes).all():
            raise InputError(f"{path}: has effort off the globe in {crs.name}. Check its CRS.")
        if not len(values):
            raise InputError(f"{path}: has no pixel above zero. Name a raster that holds effort.")
        return boxes, values, rows, raster.width * raster.height
