"""Layers with shapes: their attributes as a table, and their shapes in degrees."""

import json
import re
import shutil
import tempfile
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geotrawl.core.errors import InputError
from geotrawl.io.tables import streams
from geotrawl.io.tables.containers import Parquet, arrow_column, quietly
from geotrawl.io.tables.table import SAMPLE_ROWS, Block, Span, Table

_STEP_M = 2000.0
"""Edges are cut to this length before they are projected, so that they keep their course."""
_MAX_POINTS_ADDED = 5_000_000


def choose_crs(file: str, stated: object, declared: str | None) -> Any:
    """Return the CRS that a file states, or else the one that the user declared."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        crs = CRS.from_user_input(stated) if stated else None
        if crs is None or crs.is_engineering or crs.name.casefold().startswith("undefined"):
            crs = CRS.from_user_input(declared) if declared else None
    except CRSError:
        raise InputError(
            f"{file}: its coordinate system, {str(declared or stated)[:80]!r}, is not known. "
            'Write one such as "EPSG:4326".'
        ) from None
    if crs is None or not (crs.is_geographic or crs.is_projected):
        raise InputError(
            f"{file}: states no coordinate system (CRS), so its place is unknown. Put its .prj "
            'file beside it, or give one beside its path, such as crs = "EPSG:4326".'
        )
    return crs


def to_degrees(shapes: NDArray[np.object_], crs: Any) -> NDArray[np.object_]:
    from geopandas import GeoSeries

    series = GeoSeries(shapes, crs=crs)
    if crs.is_projected:
        step = _STEP_M / crs.axis_info[0].unit_conversion_factor
        series = series.segmentize(max(step, series.length.sum() / _MAX_POINTS_ADDED))
    return np.array(series.to_crs(4326).to_numpy())


def type_of(shapes: NDArray[np.object_]) -> str:
    """Name the type of some shapes as GDAL names that of a layer."""
    kinds = set(shapely.get_type_id(shapes).tolist()) - {-1}
    names = {"Point": {0}, "MultiPoint": {0, 4}, "LineString": {1, 5}, "Polygon": {3, 6}}
    return next((name for name, ids in names.items() if kinds and kinds <= ids), "Unknown")


@dataclass(frozen=True, kw_only=True)
class VectorTable(Table):
    """A table of any format whose rows can have shapes."""

    geometry_type: str | None
    crs: str | None

    @property
    def row_word(self) -> str:
        return "feature"

    @property
    def quotes_are_text(self) -> bool:
        return True

    @abstractmethod
    def stored_shapes(self, lines: NDArray[np.int64] | None = None) -> NDArray[np.object_]:
        """Return the shapes of all features, or of those numbered, in the file's coordinates."""

    def blocks(
        self, places: Collection[int], numeric: Collection[int] = (), span: Span | None = None
    ) -> Iterator[Block]:
        # A feature with no attributes still has its shape.
        return self._blocks(sorted(set(places)), numeric, span)

    def shapes(
        self, declared_crs: str | None = None, lines: NDArray[np.int64] | None = None
    ) -> NDArray[np.object_]:
        """Return each feature's shape in WGS84 degrees, or None. Feature n is at place n − 1.

        With `lines`, return only the features that have those numbers.
        """
        if self.geometry_type is None:
            raise InputError(f"{self.file}: has no shapes. Name a file of polygons or lines.")
        crs = choose_crs(self.file, self.crs, declared_crs)
        with quietly(self.path):
            result = to_degrees(self.stored_shapes(lines), crs)
        points, owner = shapely.get_coordinates(result, return_index=True)
        off = ~(np.abs(points) <= (540, 90.001)).all(axis=1)
        if off.any():
            place = owner[off.argmax()]
            raise InputError(
                f"{self.file}, feature {place + 1 if lines is None else lines[place]}: is off the "
                f"globe in the coordinate system {crs.name}. Its coordinates may be metres, or "
                "have latitude first. Assign the right CRS in QGIS and save it again."
            )
        return result

    def points(
        self, declared_crs: str | None = None, lines: NDArray[np.int64] | None = None
    ) -> tuple[NDArray, NDArray]:
        """Return the longitude and latitude of each feature's middle; NaN if it has no shape."""
        west, south, east, north = shapely.bounds(self.shapes(declared_crs, lines)).T
        return (west + east) / 2, (south + north) / 2


def zipped_name(path: Path, steps: Sequence[str]) -> str:
    name = path.as_posix()
    for step in steps:
        name = f"/vsizip/{{{name}}}/{step}"
    return name


@contextmanager
def _gdal_name(path: Path, steps: Sequence[str]) -> Iterator[str]:
    """Yield the name by which pyogrio opens a file, or a member of a zip."""
    if steps:
        yield zipped_name(path, steps)
    elif re.match("[A-Za-z]:", str(path)) or not (
        re.search("[!\t\r\n]", str(path)) or ";" in path.name
    ):
        yield str(path)
    else:
        # Unless a path has a drive letter, pyogrio reads it as a URL, and cuts it at these signs.
        with tempfile.TemporaryDirectory() as scratch:
            plain = Path(scratch, re.sub("[!;\t\r\n]", "_", path.name))
            for file in path.absolute().parent.iterdir():
                link = Path(scratch, re.sub("[!;\t\r\n]", "_", file.name))
                try:
                    if file.name.startswith(path.stem) or file.name == link.name != plain.name:
                        link.symlink_to(file)
                except OSError:
                    if file.name.startswith(path.stem) and not link.exists():
                        (shutil.copytree if file.is_dir() else shutil.copyfile)(file, link)
            yield str(plain)


@dataclass(frozen=True, kw_only=True)
class GdalLayer(VectorTable):
    steps: tuple[str, ...]
    """The way to it within a zip."""
    layer: str
    driver: str

    def _read(self, **options: Any) -> Any:
        import pyogrio

        with quietly(self.path), _gdal_name(self.path, self.steps) as name:
            try:
                return pyogrio.read_dataframe(name, layer=self.layer, **options)
            except UnicodeError:  # text that is not the UTF-8 which its file declares
                return pyogrio.read_dataframe(name, layer=self.layer, encoding="latin-1", **options)

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        yield self._attributes(places)

    def sample(self, places: Collection[int]) -> Block:
        return self._attributes(places, SAMPLE_ROWS)

    def _attributes(self, places: Collection[int], most: int | None = None) -> Block:
        names = [self.headings[place] for place in places]
        frame = self._read(columns=names, read_geometry=False, fid_as_index=True, max_features=most)
        columns = {place: arrow_column(frame[self.headings[place]]) for place in places}
        return Block(self, np.arange(len(frame)) + 1, columns)

    def stored_shapes(self, lines: NDArray[np.int64] | None = None) -> NDArray[np.object_]:
        most = None if lines is None else int(lines.max(initial=1))
        frame = self._read(columns=[], force_2d=True, on_invalid="fix", max_features=most)
        shapes = frame.geometry.to_numpy()
        return shapes if lines is None else shapes[lines - 1]


def layer_tables(path: Path, member: str | None = None) -> list[GdalLayer]:
    """Return the layers of a vector file, or of one that is a member of a zip."""
    import pyogrio

    tables = []
    with quietly(path):
        steps = tuple(streams.zip_steps(path, member)) if member else ()
        with _gdal_name(path, steps) as source:
            listed = [row for row in pyogrio.list_layers(source) if row[0] != "layer_styles"]
            for name, geometry_type in listed:
                info = pyogrio.read_info(source, layer=name)
                tables.append(
                    GdalLayer(
                        path=path,
                        inner_name=name if member or len(listed) > 1 else None,
                        headings=tuple(info["fields"]),
                        steps=steps,
                        layer=name,
                        driver=info["driver"],
                        geometry_type=geometry_type,
                        crs=info["crs"],
                    )
                )
    return tables


@dataclass(frozen=True, kw_only=True)
class GeoParquet(Parquet, VectorTable):
    column: str
    encoding: str

    def stored_shapes(self, lines: NDArray[np.int64] | None = None) -> NDArray[np.object_]:
        import pyarrow.parquet as pq

        with quietly(self.path), pq.ParquetFile(self.path) as file:
            if self.encoding != "WKB":
                from geopandas import read_parquet

                shapes = read_parquet(self.path, [self.column]).geometry.force_2d().to_numpy()
                return shapes if lines is None else shapes[lines - 1]
            # A block of pings costs only the row groups that hold it.
            sizes = [file.metadata.row_group(n).num_rows for n in range(file.num_row_groups)]
            ends = np.cumsum([0, *sizes])
            rows = np.arange(ends[-1]) if lines is None else lines - 1
            if not len(rows):
                return np.empty(0, object)
            first, last = np.searchsorted(ends, [rows.min(), rows.max()], "right") - 1
            stored = file.read_row_groups(range(first, last + 1), [self.column]).column(0)
            binary = stored.take(rows - ends[first]).to_numpy()
            return shapely.force_2d(shapely.from_wkb(binary, on_invalid="fix"))


def parquet_tables(path: Path) -> list[Table]:
    """Return a Parquet file as a table, or as a layer if it is GeoParquet."""
    import pyarrow.parquet as pq

    with streams.library_faults(path):
        names, metadata = pq.read_schema(path).names, pq.read_metadata(path).metadata or {}
        geo = json.loads(metadata.get(b"geo", "{}"))
        if (column := geo.get("primary_column")) not in names:
            return [Parquet(path=path, headings=tuple(names))]
        about = geo["columns"][column]
        crs, kinds = about.get("crs", "OGC:CRS84"), set(about.get("geometry_types", ()))
        kinds = {kind.split()[0] for kind in kinds}
        layer = GeoParquet(
            path=path,
            headings=tuple(name for name in names if name not in geo["columns"]),
            column=column,
            encoding=about["encoding"],
            geometry_type=max(kinds, key=len) if len({k[-5:] for k in kinds}) == 1 else "Unknown",
            crs=json.dumps(crs) if isinstance(crs, dict) else crs,
        )
        if not kinds:  # the format lets a writer leave the types out
            first = np.arange(min(pq.read_metadata(path).num_rows, 1000)) + 1
            if type_of(layer.stored_shapes(first)) == "Point":
                return [replace(layer, geometry_type="Point")]
        return [layer]
