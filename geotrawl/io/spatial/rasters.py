"""Rasters: averaged onto the grid, or taken pixel by pixel as effort."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.access import folder_within
from geotrawl.core.arithmetic import Flags, Floats, Ints, ratio
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Note
from geotrawl.core.settings import SpatialFile, name_key
from geotrawl.core.staging import link_or_copy
from geotrawl.core.wording import listing, suggest
from geotrawl.grid.geodesy import box_area_km2, metres_per_degree, wrap_longitude
from geotrawl.grid.lattice import Grid
from geotrawl.io.spatial.blanks import Blanks
from geotrawl.io.spatial.layers import Request
from geotrawl.io.spatial.netcdf_axes import evened
from geotrawl.io.tables import streams
from geotrawl.io.tables.containers import quietly
from geotrawl.io.tables.formats import zipped_rasters
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.vectors import choose_crs, zipped_name

MAX_PIXELS = 4_000_000_000
_PIXELS_IN_STRIP = 2_000_000
_MAX_SAMPLES = 50_000_000

RASTER_CHOSEN = Note(
    "raster-chosen-by-name",
    "assumed",
    "{key}: of the {kind} in {file} ({names:list}), {chosen} is read. {key}.variable chooses "
    "another.",
    ("key", "kind", "file", "names", "chosen"),
)


@dataclass(frozen=True)
class RasterBand:
    """One band of an open raster that has a place on the earth."""

    path: Path
    raster: Any
    index: int
    scale: float
    offset: float
    blanks: Blanks

    @property
    def stated_crs(self) -> str | None:
        if self.raster.crs:
            return self.raster.crs.to_wkt()
        # CF needs no grid mapping where the axes are longitude and latitude.
        tags = self.raster.tags().items()
        units = {heading_key(value) for name, value in tags if name.endswith("#units")}
        axes = (f"degrees?{side}" for side in ("e(ast)?", "n(orth)?"))
        in_degrees = all(any(re.fullmatch(axis, unit) for unit in units) for axis in axes)
        return "EPSG:4326" if in_degrees else None

    def crs(self, stated: object, declared: str | None = None) -> Any:
        crs, bounds = choose_crs(str(self.path), stated, declared), self.raster.bounds
        # Pixels that are centred on a pole reach past it.
        if crs.is_geographic and max(map(abs, bounds[1::2])) > 91 + self.raster.res[1] / 2:
            raise InputError(
                f"{self.path}: lies off the globe in {crs.name}. Its coordinates seem to be "
                "metres, so give it its projected CRS."
            )
        return crs

    def strips(self, rows: range, columns: range) -> Iterator[tuple[int, Floats]]:
        """Yield the first row and the values of each strip of a window; NaN for no value."""
        step = max(_PIXELS_IN_STRIP // len(columns), 1)
        for top in rows[::step]:
            window = ((top, min(top + step, rows.stop)), (columns.start, columns.stop))
            stored = self.raster.read(self.index, window=window, masked=True)
            values = self.blanks.clean(stored.astype(float).filled(np.nan))
            yield top, values * self.scale + self.offset


@dataclass
class _Chooser:
    """Chooses a zip's member, then a variable, then a band, by the names that the user gave."""

    path: Path
    request: Request | None
    likely: Sequence[str]
    unused: list[str]
    offered: list[str] = field(default_factory=list)

    def one(self, kind: str, options: Sequence[Sequence[str]]) -> int:
        """Return the place of the option that is meant. Each option has one or more names."""
        labels = [names[0] for names in options]
        self.offered += labels
        for name in self.unused:
            like = [n for n, names in enumerate(options) if name_key(name) in map(name_key, names)]
            if len(like) == 1 and (len(options) > 1 or not name.isdigit() or kind == "bands"):
                self.unused.remove(name)
                return like[0]
        if len(options) == 1:
            return 0
        request, likely = self.request, set(map(heading_key, self.likely))
        like = [n for n, label in enumerate(labels) if heading_key(label) in likely]
        if request and len(like) == 1 and not self.unused:
            request.ledger.say(
                RASTER_CHOSEN,
                key=request.key,
                kind=kind,
                file=self.path.name,
                names=labels,
                chosen=labels[like[0]],
            )
            return like[0]
        remedy = "Save the one that is meant as a GeoTIFF of its own"
        if request:
            free = "layer" if kind == "rasters" or request.source.variable else "variable"
            remedy = f"Name one: {request.example('variable' if self.unused else free, labels[0])}"
        none = f", and none is '{self.unused[0]}'" if self.unused else ""
        raise InputError(
            f"{self.path}: has {len(labels)} {kind}: {listing(labels)}{none}. {remedy}."
        )

    def finish(self) -> None:
        for name in self.unused:
            raise InputError(
                f"{self.path}: has no variable, band or layer '{name}'. "
                f"{suggest(name, self.offered)}"
            )


def _plain_folder(stack: ExitStack) -> Path:
    """Return a temporary folder that NetCDF's library can open, which on Windows needs ASCII."""
    usual = tempfile.gettempdir()
    parent = usual if usual.isascii() else os.environ.get("PUBLIC", usual)
    return stack.enter_context(folder_within(Path(parent)))


def _openable(path: Path, stack: ExitStack) -> str:
    if sys.platform != "win32" or str(path).isascii() or not path.is_file():
        return str(path)
    if not streams.first_bytes(path, 4).startswith((b"CDF", b"\x89HDF")):
        return str(path)
    link_or_copy(path.resolve(), copy := _plain_folder(stack) / "plain.nc")
    return str(copy)


def _member_name(path: Path, member: str, stack: ExitStack) -> str:
    if not member.casefold().endswith((".nc", ".nc4")):
        return zipped_name(path, streams.zip_steps(path, member))
    # NetCDF's library reads only real files.
    copy = _plain_folder(stack) / "unpacked.nc"
    with streams.open_bytes(path, member) as stream, copy.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return str(copy)


def _on_even_axes(path: Path, raster: Any, index: int, stack: ExitStack) -> tuple[Any, int]:
    import rasterio

    tags = raster.tags(index)
    if (found := evened(path, tags.get("NETCDF_VARNAME", ""), index)) is None:
        return raster, index
    values, transform = found
    copy = rasterio.open("", "w+", "MEM", *values.shape[::-1], 1, raster.crs, transform, "float64")
    stack.enter_context(copy).write(values, 1)
    copy.update_tags(**raster.tags())
    copy.update_tags(1, **tags)
    copy.units = [raster.units[index - 1] or ""]
    return copy, 1


@contextmanager
def open_raster_band(
    path: Path, request: Request | None = None, likely: Sequence[str] = (), *more_names: str | None
) -> Iterator[RasterBand]:
    """Open the band that is meant. Among several, one with a `likely` name needs no key."""
    import rasterio

    source = request.source if request else SpatialFile.model_construct(path=path)
    given = [*(source.layer or ()), source.variable, *more_names]
    chooser = _Chooser(path, request, likely, [name for name in given if name])
    with quietly(path), ExitStack() as stack:
        streams.refuse_other_things(path)
        name = _openable(path, stack)
        if members := zipped_rasters(path):
            options = [[m, PurePosixPath(m).name, PurePosixPath(m).stem] for m in members]
            name = _member_name(path, members[chooser.one("rasters", options)], stack)
        raster = stack.enter_context(rasterio.open(name))
        if not raster.count and (listed := raster.tags(ns="SUBDATASETS")):
            inner = [value for tag, value in listed.items() if tag.endswith("_NAME")]
            inner = [name for name in inner if not re.search("_(bnds|bounds)$", name)] or inner
            variables = [name.rpartition(":")[2].strip('/"') for name in inner]
            chosen = inner[chooser.one("variables", [(name,) for name in variables])]
            raster = stack.enter_context(rasterio.open(chosen))
        elif variable := raster.tags(1).get("NETCDF_VARNAME"):
            chooser.one("variables", [(variable,)])
        bands = [n for n in raster.indexes if raster.colorinterp[n - 1].name != "alpha"]
        options = [[*filter(None, [raster.descriptions[n - 1]]), str(n)] for n in bands]
        index = bands[chooser.one("bands", options)]
        chooser.finish()
        if raster.driver == "netCDF":
            raster, index = _on_even_axes(Path(name), raster, index, stack)
        if raster.transform.is_identity or raster.transform.is_degenerate:
            raise InputError(
                f"{path}: has no place on the earth, or one that is given pixel by pixel. "
                "Georeference or warp it in QGIS, and save it as a GeoTIFF."
            )
        if raster.width * raster.height > MAX_PIXELS:
            raise InputError(
                f"{path}: has {raster.width:,} × {raster.height:,} pixels, and the limit is "
                f"{MAX_PIXELS:,}. Crop it to the region."
            )
        scale, offset = raster.scales[index - 1], raster.offsets[index - 1]
        yield RasterBand(path, raster, index, scale, offset, Blanks(source.nodata))


@contextmanager
def open_raster(path: Path) -> Iterator[Any]:
    """Open a raster that has one band and a place on the earth."""
    with open_raster_band(path) as raster_band:
        yield raster_band.raster


def raster_crs(path: Path, raster: Any, declared: str | None = None) -> Any:
    raster_band = RasterBand(path, raster, 1, 1, 0, Blanks())
    return raster_band.crs(raster_band.stated_crs, declared)


def _in_degrees(raster: Any, crs: Any) -> bool:
    upright = raster.transform.b == raster.transform.d == 0
    return upright and crs.is_geographic and crs.prime_meridian.longitude == 0


def _overlaps(cells: NDArray, pixels: NDArray) -> tuple[NDArray, ...]:
    """Return (cell, pixel, low, high) for each stretch of an axis that the two have in common."""
    cuts = np.unique(np.concatenate([cells, pixels]).round(9))
    middle = (cuts[:-1] + cuts[1:]) / 2
    cell, pixel = np.digitize(middle, cells) - 1, np.digitize(middle, pixels) - 1
    both = (cell >= 0) & (cell < len(cells) - 1) & (pixel >= 0) & (pixel < len(pixels) - 1)
    both &= np.diff(cuts) > 1e-5 * min(abs(cells[1] - cells[0]), abs(pixels[1] - pixels[0]))
    return cell[both], pixel[both], cuts[:-1][both], cuts[1:][both]


class Groups(NamedTuple):
    """A way to average kinds of value apart."""

    size: int = 1
    of: Callable[[Floats, Flags], Ints] = lambda values, ashore: np.zeros(values.shape, np.int8)
    """The group of each value, given whether it lies on `land`."""
    land: BaseGeometry | None = None
    """In the grid's longitudes."""


class Means(NamedTuple):
    """Each group's mean in each cell, and the km² behind it, as (group, lat, lon)."""

    mean: Floats
    km2: Floats
    unit: str = ""


def _ashore(land: BaseGeometry | None, transform: Any, shape: tuple[int, ...]) -> Flags:
    """Mark the pixels whose centres are on land."""
    from rasterio.features import geometry_mask

    (west, east), (south, north) = np.sort([transform @ (0, 0), transform @ shape[::-1]], 0).T
    pieces = []
    for turn in (-360, 0, 360) if land is not None else ():
        piece = shapely.clip_by_rect(land, west + turn, south, east + turn, north)
        if not piece.is_empty:
            pieces.append(shapely.transform(piece, np.array([-turn, 0]).__add__))
    return geometry_mask(pieces, shape, transform, invert=True) if pieces else np.zeros(shape, bool)


def _average(raster_band: RasterBand, grid: Grid, groups: Groups) -> tuple[Floats, Floats]:
    """Average a raster in degrees over each cell, by the exact area that they share.

    GDAL's warper weighs by square degrees. Even with each pixel weighted by its km², that puts a
    mean out by up to 0.05% where pixels straddle cells.
    """
    from scipy.sparse import csc_array

    transform = raster_band.raster.transform
    lon = transform.c + transform.a * np.arange(raster_band.raster.width + 1)
    lat = transform.f + transform.e * np.arange(raster_band.raster.height + 1)
    turns = [_overlaps(grid.lon_edges, lon + turn) for turn in (-360, 0, 360)]
    column, x, west, east = map(np.concatenate, zip(*turns, strict=True))
    row, y, south, north = _overlaps(grid.lat_edges, lat)
    total, area = np.zeros((2, groups.size, *grid.shape))
    if len(x) and len(y):
        across = csc_array((east - west, (column, x - x.min())), (grid.columns, np.ptp(x) + 1))
        down = csc_array((box_area_km2(south, north, 1), (row, y)), (grid.rows, y.max() + 1))
        for top, values in raster_band.strips(
            range(y.min(), y.max() + 1), range(x.min(), x.max() + 1)
        ):
            corner = transform @ transform.translation(x.min(), top)
            group = groups.of(values, _ashore(groups.land, corner, values.shape))
            weights, known = down[:, top : top + len(values)], ~np.isnan(values)
            for number in np.flatnonzero(np.bincount(group[known])):
                own = known & (group == number)
                total[number] += weights @ (across @ np.where(own, values, 0).T).T
                area[number] += weights @ (across @ own.T.astype(float)).T
    return ratio(total, area, np.nan), area


def cell_means(raster_band: RasterBand, crs: Any, grid: Grid, groups: Groups) -> Means:
    from rasterio.vrt import WarpedVRT

    raster, unit = raster_band.raster, raster_band.raster.units[raster_band.index - 1] or ""
    with ExitStack() as stack:
        if not _in_degrees(raster, crs):
            pixel_deg = min(raster.res) / (1 if crs.is_geographic else 111_000)
            fine = np.ceil(2 * max(grid.cell_size) / pixel_deg)
            samples = int(max(min(max(fine, 8), (_MAX_SAMPLES / grid.size) ** 0.5), 1))
            sampled = WarpedVRT(
                raster,
                src_crs=crs.to_wkt(),
                crs="EPSG:4326",
                transform=grid.transform @ grid.transform.scale(1 / samples),
                width=grid.columns * samples,
                height=grid.rows * samples,
                dtype="float64",
                nodata=np.nan,
            )
            raster_band = replace(raster_band, raster=stack.enter_context(sampled))
        mean, km2 = _average(raster_band, grid, groups)
        if raster_band.blanks.found_more():
            mean, km2 = _average(raster_band, grid, groups)
        return Means(mean, km2, unit)


def raster_means(request: Request, grid: Grid, groups: Groups, likely: Sequence[str]) -> Means:
    source, key = request.source, request.key
    if source.where:
        raise InputError(
            f"{key}.where: chooses among rows or classes, and {source.name} is a raster of values. "
            "Remove the key."
        )
    with open_raster_band(source.path, request, likely, source.column) as raster_band:
        crs = raster_band.crs(request.crs(raster_band.stated_crs))
        means = cell_means(raster_band, crs, grid, groups)
        raster_band.blanks.report(source.name, key, request.ledger)
    if not means.km2.any():
        raise InputError(
            f"{source.path}: has no value inside the region, so {key} would be unknown everywhere. "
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
    path: Path, declared_crs: str | None, flip: bool = False
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64], int]:
    """Return the boxes, values and rows of the pixels other than zero, and the count of all."""
    with open_raster_band(path) as raster_band:
        raster, crs = raster_band.raster, raster_band.crs(raster_band.stated_crs, declared_crs)
        found = []
        for top, values in raster_band.strips(range(raster.height), range(raster.width)):
            y, x = np.nonzero(np.abs(values) > 0)
            row = raster.height - 1 - top - y if flip else top + y
            found.append((_pixel_boxes(raster, crs, row, x), values[y, x], top + y + 1))
        # One pixel may well hold 999 hours, but several that dwarf all the others do not.
        for code, count in raster_band.blanks.apart().items():
            if count > 1:
                raise InputError(
                    f"{path}: {count:,} pixels hold {code:g}, far above all others, which looks "
                    "like a code for no data. Make it the raster's nodata value."
                )
        boxes, values, rows = map(np.concatenate, zip(*found, strict=True))
        if not np.isfinite(boxes).all():
            raise InputError(f"{path}: has effort off the globe in {crs.name}. Check its CRS.")
        if not (values > 0).any():
            raise InputError(f"{path}: has no pixel above zero. Name a raster that holds effort.")
        return boxes, values, rows, raster.width * raster.height
