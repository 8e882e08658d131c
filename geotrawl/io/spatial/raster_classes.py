"""Rasters of classes, such as habitats or a land mask, as named outlines."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats, Ints
from geotrawl.core.errors import InputError
from geotrawl.core.sizes import SIZES
from geotrawl.grid.lattice import Bounds
from geotrawl.io.spatial.layers import Request, chosen_rows
from geotrawl.io.spatial.mending import Shapes, join, valid_polygons
from geotrawl.io.spatial.rasters import RasterBand, open_raster_band
from geotrawl.io.tables.containers import arrow_column
from geotrawl.io.tables.table import Block, Span, Table
from geotrawl.io.tables.vectors import layer_tables, to_degrees

MAX_CLASSES, MAX_CLASS_PIXELS = 1000, 400_000_000
VALUE = "value"


@dataclass(frozen=True, kw_only=True, eq=False)
class _Legend(Table):
    frame: pd.DataFrame

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        columns = {place: arrow_column(self.frame.iloc[:, place]) for place in places}
        yield Block(self, np.arange(len(self.frame)) + 1, columns)


@dataclass(frozen=True, eq=False)
class Classes:
    """The classes in a window of a raster."""

    values: Floats
    pixels: NDArray[np.uint16]
    """Each pixel's place in `values`, counted from 1; 0 where it has no value."""
    transform: Any
    crs: Any
    legend: Block
    """A row for each class that `where` keeps: its line is its number in `pixels`."""

    def numbered(self, zone_of_row: Ints) -> NDArray[np.uint16]:
        """Return the pixels by zone, given a zone from 1 for each row of the legend, or 0."""
        zone = np.zeros(len(self.values) + 1, np.uint16)
        zone[self.legend.line] = zone_of_row
        return zone[self.pixels]


def _stated_names(raster_band: RasterBand) -> pd.DataFrame:
    """Return what a raster says of its values: CF's flags, or an attribute table beside it."""
    tags = raster_band.raster.tags(raster_band.index)
    with suppress(KeyError, ValueError):
        values = [float(value) for value in tags["flag_values"].strip("{}").split(",")]
        return pd.DataFrame({"name": tags["flag_meanings"].split()}, values)
    with suppress(InputError, IndexError):
        if (path := Path(f"{raster_band.path}.vat.dbf")).is_file():
            (table,) = layer_tables(path)
            block = table.whole(range(len(table.headings)))
            frame = pd.DataFrame(
                {table.headings[n]: c.to_pandas() for n, c in block.columns.items()}
            )
            return frame.set_index(table.headings[table.columns.places(VALUE)[0]])
    with suppress(OSError, ElementTree.ParseError, ValueError, IndexError):
        root = ElementTree.parse(f"{raster_band.path}.aux.xml").getroot()
        for own in root.findall(f"PAMRasterBand[@band='{raster_band.index}']"):
            if names := [each.text for each in own.findall("CategoryNames/Category")]:
                return pd.DataFrame({"name": names})
            fields = own.findall("*/FieldDefn")
            rows = [[each.text for each in row] for row in own.findall("*/Row")]
            frame = pd.DataFrame(rows, columns=[each.findtext("Name") for each in fields])
            uses = [(f.findtext("Usage"), f.findtext("Name", "").casefold()) for f in fields]
            value = [n for n, (use, name) in enumerate(uses) if use == "5" or name == VALUE][0]  # noqa: RUF015
            return frame.set_index(frame.pop(frame.columns[value]).astype(float))
    return pd.DataFrame()


def _window(raster: Any, crs: Any, bounds: Bounds | None) -> tuple[range, range]:
    """Return the rows and columns that may reach into some bounds."""
    from pyproj import Transformer

    if bounds is None:
        return range(raster.height), range(raster.width)
    lon, lat = np.meshgrid(np.linspace(*bounds[::2], 101), np.linspace(*bounds[1::2], 101))
    x, y = Transformer.from_crs(4326, crs, always_xy=True).transform(lon.ravel(), lat.ravel())
    spans = []
    for turn in (-360, 0, 360) if crs.is_geographic else (0,):
        places = np.array(~raster.transform @ (x + turn, y))[::-1]
        if not np.isfinite(places).all():
            return _window(raster, crs, None)
        margin = 1 + np.ptp(places, axis=1) / 100
        low = np.maximum(places.min(axis=1) - margin, 0)
        high = np.minimum(places.max(axis=1) + margin + 1, raster.shape)
        spans += [low, high] if (high - low >= 1).all() else []
    low, high = (pick(spans or [(0, 0)], axis=0).astype(int) for pick in (np.min, np.max))
    return range(low[0], high[0]), range(low[1], high[1])


def _classify(
    raster_band: RasterBand, rows: range, columns: range, key: str
) -> tuple[Floats, NDArray]:
    if len(rows) * len(columns) > MAX_CLASS_PIXELS:
        raise InputError(
            f"{raster_band.path}: has {len(rows) * len(columns):,} pixels to trace, and the "
            f"limit is {MAX_CLASS_PIXELS:,}. Crop it to the region, or name polygons."
        )
    pixels, numbers = np.zeros((len(rows), len(columns)), np.uint16), dict[float, int]()
    for top, values in raster_band.strips(rows, columns) if pixels.size else ():
        codes, found = pd.factorize(values.ravel())
        if len({*found[: MAX_CLASSES + 1], *numbers}) > MAX_CLASSES or (found % 1).any():
            raise InputError(
                f"{raster_band.path}: holds measurements, and {key} needs classes: whole numbers, "
                f"up to {MAX_CLASSES:,} of them. Classify it in QGIS, or name polygons."
            )
        own = [numbers.setdefault(value, len(numbers) + 1) for value in found]
        at = top - rows.start
        pixels[at : at + len(values)] = np.array([*own, 0], np.uint16)[codes].reshape(values.shape)
    values = np.array(list(numbers), float)
    rank = np.append(0, values.argsort().argsort() + 1).astype(np.uint16)
    return np.sort(values), rank[pixels]


def read_classes(request: Request, bounds: Bounds | None) -> Classes:
    source, key = request.source, request.key
    with open_raster_band(source.path, request) as raster_band:
        crs = raster_band.crs(request.crs(raster_band.stated_crs))
        rows, columns = _window(raster_band.raster, crs, bounds)
        values, pixels = _classify(raster_band, rows, columns, key)
        if raster_band.blanks.found_more():
            values, pixels = _classify(raster_band, rows, columns, key)
        raster_band.blanks.report(source.name, key, request.ledger)
        corner = raster_band.raster.transform.translation(columns.start, rows.start)
        transform, names = raster_band.raster.transform @ corner, _stated_names(raster_band)
    if not len(values):
        raise InputError(
            f"{source.path}: has no value inside the region, and {key} needs some. Check its "
            "extent and its CRS."
        )
    frame = names[~names.index.duplicated()].reindex(values).reset_index(drop=True)
    frame.insert(0, VALUE, values.astype(np.int64), allow_duplicates=True)
    table = _Legend(path=source.path, headings=tuple(frame.columns), frame=frame)
    (legend,) = chosen_rows(request, [table.whole(range(frame.shape[1]))])
    return Classes(values, pixels, transform, crs, legend)


def is_traceable(zones: NDArray) -> bool:
    from scipy import ndimage

    below, beside = zones[1:] != zones[:-1], zones[:, 1:] != zones[:, :-1]
    if np.count_nonzero(below) + np.count_nonzero(beside) > SIZES.most_edges:
        return False
    # Each patch has a north-west corner, which is far quicker to count.
    if np.count_nonzero(below[:, 1:] & beside[1:]) <= SIZES.most_patches:
        return True
    patches = accumulate(ndimage.label(zones == zone)[1] for zone in np.unique(zones))
    return all(count <= SIZES.most_patches for count in patches)


def trace(path: Path, zones: NDArray, transform: Any, crs: Any) -> dict[int, BaseGeometry]:
    """Return the outline in degrees of each number above 0 in a map of pixels."""
    from rasterio.features import shapes

    if not is_traceable(zones):
        raise InputError(
            f"{path}: its outlines run along more than {SIZES.most_edges:,} sides of pixels, "
            f"or around more than {SIZES.most_patches:,} patches, which are the limits. "
            "Crop it to the region, or make it coarser."
        )
    traced = list(shapes(zones, zones > 0, transform=transform))
    number = np.array([value for _, value in traced], int)
    polygons: Shapes = np.array([shapely.geometry.shape(shape) for shape, _ in traced], object)
    if crs.is_geographic:
        rounded = shapely.transform(polygons, lambda xy: xy.round(9).clip((-720, -90), (720, 90)))
        polygons = shapely.segmentize(rounded, 90)
    polygons = valid_polygons(to_degrees(polygons, crs))
    return {int(n): join(polygons[number == n]) for n in np.unique(number)}


def raster_cover(path: Path, declared_crs: str | None, flip: bool = False) -> BaseGeometry:
    """Return the outline of the pixels that have a value."""
    with open_raster_band(path) as raster_band:
        raster, crs = raster_band.raster, raster_band.crs(raster_band.stated_crs, declared_crs)
        strips = raster_band.strips(range(raster.height), range(raster.width))
        known = np.vstack([~np.isnan(values) for _, values in strips]).view(np.uint8)
        known = known[::-1].copy() if flip else known
        return trace(path, known, raster.transform, crs).get(1, shapely.MultiPolygon())
