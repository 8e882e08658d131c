"""One map as a Cloud-Optimised GeoTIFF."""

import math
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geotrawl.quantities import Quantity
from geotrawl.writers.names import printable

WGS84 = "EPSG:4326"


def as_stored(values: ArrayLike) -> NDArray[np.float32]:
    """Return a float32 copy with NaN for infinities, which would turn a map black."""
    with np.errstate(over="ignore"):
        stored = np.array(values, dtype=np.float32, order="C")
    stored[~np.isfinite(stored)] = np.nan
    return stored


@cache
def _parsed_crs(crs: str, thread: int) -> Any:
    """Parsing takes a quarter of a small map's time, and GDAL's result is not thread-safe."""
    from rasterio.crs import CRS

    return CRS.from_user_input(crs)


def write_geotiff(
    path: Path,
    values: NDArray[np.float32],
    transform: Affine,
    quantity: Quantity,
    tags: Mapping[str, object],
    crs: str = WGS84,
) -> None:
    """Write a north-up map that has at least one value, with its unit and exact statistics."""
    import rasterio.shutil

    rows, columns = values.shape
    profile = {
        "width": columns,
        "height": rows,
        "count": 1,
        "dtype": "float32",
        "crs": _parsed_crs(crs, threading.get_ident()),
        "transform": transform,
        "nodata": np.nan,
    }
    layout = {
        "compress": "DEFLATE",  # a predictor makes sparse maps slower to write, and no smaller
        "level": 1,
        "overview_resampling": "AVERAGE",
        # A whole tile is compressed however little of it the map fills.
        "blocksize": min(max(128, 16 * math.ceil(max(rows, columns) / 16)), 512),
    }
    described = {
        "quantity": quantity.name,
        "long_name": quantity.title,
        "units": quantity.unit,
        "description": quantity.description,
        **tags,
    }
    with rasterio.open("", "w", "MEM", **profile) as raster, rasterio.MemoryFile() as memory:
        raster.write(values, 1)
        raster.units = (quantity.unit,)
        raster.set_band_description(1, printable(f"{quantity.title} ({quantity.unit})"))
        raster.update_tags(**{key: printable(text) for key, text in described.items()})
        raster.update_tags(1, units=quantity.unit, **_statistics(values))
        # Unlike opening a COG for writing, a copy lets other threads run.
        rasterio.shutil.copy(raster, memory.name, driver="COG", **layout)
        # GDAL can cut a file short in silence when the disk is full; Python cannot.
        path.write_bytes(memory.read())


def _statistics(values: NDArray[np.float32]) -> dict[str, float]:
    known = values[~np.isnan(values)].astype(float)
    return {
        "STATISTICS_MINIMUM": known.min(),
        "STATISTICS_MAXIMUM": known.max(),
        "STATISTICS_MEAN": known.mean(),
        "STATISTICS_STDDEV": known.std(),
        "STATISTICS_VALID_PERCENT": 100 * known.size / values.size,
    }


def read_geotiff(path: Path) -> NDArray[np.float32]:
    import rasterio

    with rasterio.open(path) as file:
        return file.read(1)
