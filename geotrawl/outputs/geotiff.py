"""One map as a Cloud-Optimised GeoTIFF, or several years as the raster bands of one file."""

import math
import threading
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.quantities import Quantity
from geotrawl.outputs.names import printable

WGS84 = "EPSG:4326"

# A predictor makes sparse maps slower to write, and no smaller.
_COG = {"driver": "COG", "compress": "DEFLATE", "level": 1, "overview_resampling": "AVERAGE"}
# A COG interleaves its raster bands, so reading one year would decode them all.
_BY_YEAR = {
    "driver": "GTiff",
    "compress": "DEFLATE",
    "zlevel": 1,
    "tiled": True,
    "interleave": "band",
    "bigtiff": "IF_SAFER",
}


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
    years: Sequence[int | None],
    maps: Sequence[NDArray[np.float32]],
    transform: Affine,
    quantity: Quantity,
    tags: Mapping[str, object],
    crs: str = WGS84,
) -> None:
    """Write north-up maps, a raster band for each year, with their unit and exact statistics.

    Each map has at least one value. A single one is written as a COG.
    """
    import rasterio.shutil

    rows, columns = maps[0].shape
    profile = {
        "width": columns,
        "height": rows,
        "count": len(years),
        "dtype": "float32",
        "crs": _parsed_crs(crs, threading.get_ident()),
        "transform": transform,
        "nodata": np.nan,
    }
    # A whole tile is compressed however little of it the map fills.
    tile = min(max(128, 16 * math.ceil(max(rows, columns) / 16)), 512)
    described = {
        "quantity": quantity.name,
        "long_name": quantity.title,
        "units": quantity.unit,
        "description": quantity.description,
        **tags,
    }

    def fill(raster: Any) -> None:
        raster.units = (quantity.unit,) * len(years)
        raster.update_tags(**{key: printable(text) for key, text in described.items()})
        for number, (year, values) in enumerate(zip(years, maps, strict=True), start=1):
            title, dated = f"{quantity.title} ({quantity.unit})", {}
            # Where the file does not name one year, each raster band does.
            if year and "year" not in tags:
                title, dated = f"{year}: {title}", {"year": year}
            raster.set_band_description(number, printable(title))
            raster.update_tags(number, units=quantity.unit, **dated, **_statistics(values))
            raster.write(values, number)

    with rasterio.MemoryFile() as memory:
        if len(years) == 1:
            with rasterio.open("", "w", "MEM", **profile) as raster:
                fill(raster)
                # Unlike opening a COG for writing, a copy lets other threads run.
                rasterio.shutil.copy(raster, memory.name, blocksize=tile, **_COG)
        else:
            with memory.open(blockxsize=tile, blockysize=tile, **_BY_YEAR, **profile) as raster:
                fill(raster)
        # GDAL can cut a file short in silence when the disk is full; Python cannot.
        path.write_bytes(memory.read())


def _statistics(values: NDArray[np.float32]) -> dict[str, float]:
    known = values[~np.isnan(values)]
    mean, pieces = known.mean(dtype=float), np.array_split(known, known.size // 2**18 + 1)
    return {
        "STATISTICS_MINIMUM": float(known.min()),
        "STATISTICS_MAXIMUM": float(known.max()),
        "STATISTICS_MEAN": mean,
        "STATISTICS_STDDEV": math.sqrt(sum(((x - mean) ** 2).sum() for x in pieces) / known.size),
        "STATISTICS_VALID_PERCENT": 100 * known.size / values.size,
    }


def read_geotiff(path: Path, raster_band: int = 1) -> NDArray[np.float32]:
    import rasterio

    with rasterio.open(path) as file:
        return file.read(raster_band)
