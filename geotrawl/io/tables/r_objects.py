"""R's data frames as tables, and its `sf` and `sp` objects as layers."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from numpy.typing import NDArray

from geotrawl.io.tables import streams
from geotrawl.io.tables.containers import quietly
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.r_format import NA_INTEGER, NULL, RObject, parse
from geotrawl.io.tables.table import BLOCK_ROWS, Block, Span, Table
from geotrawl.io.tables.vectors import VectorTable, type_of

_TIME_UNITS = {"secs": "s", "mins": "min", "hours": "h", "days": "days", "weeks": "weeks"}


class _Frame(NamedTuple):
    columns: list[tuple[str, pa.Array]]
    shapes: NDArray[np.object_] | None = None
    crs: str | None = None


def _floats(vector: RObject) -> NDArray[np.float64]:
    values = vector.value.astype(float)
    return np.where(values == NA_INTEGER, np.nan, values) if vector.value.itemsize == 4 else values


def _values(vector: RObject) -> pa.Array:
    values, classes = vector.value, set(vector.classes)
    if "POSIXlt" in classes:
        second, minute, hour, day, month, year = map(_floats, values[:6])
        parts = {"year": year + 1900, "month": month + 1, "day": day, "hour": hour}
        frame = pd.DataFrame(parts | {"minute": minute, "second": second})
        return pa.array(pd.to_datetime(frame, errors="coerce"))
    if isinstance(values, list):
        if values and isinstance(values[0], RObject):
            return pa.array([_as_text(item) for item in values], pa.string())
        return pa.array(values, pa.string())
    if "integer64" in classes:  # the bits of a whole number, kept in a double
        whole = values.view(">i8").astype("i8")
        return pa.array(whole, mask=whole == np.iinfo("i8").min)
    if values.dtype.kind == "c":
        return pa.array(values.astype(str).tolist())
    if "Date" in classes:
        return pa.array(pd.to_datetime(_floats(vector), unit="D", errors="coerce"))
    if classes & {"POSIXct", "hms", "ITime"}:
        instants = pd.to_datetime(_floats(vector), unit="s", utc=True, errors="coerce")
        clocks = "POSIXct" not in classes
        return pa.array(instants.strftime("%H:%M:%S") if clocks else instants, from_pandas=True)
    values = values.astype(values.dtype.newbyteorder("="))
    missing = np.isnan(values) if values.dtype.kind == "f" else values == NA_INTEGER
    if "factor" in classes:
        return pa.array(vector.get("levels"), pa.string()).take(pa.array(values - 1, mask=missing))
    return pa.array(values != 0 if vector.logical else values, mask=missing)


def _as_text(item: RObject) -> str | None:
    """Return an entry of a list column, if it is a plain vector."""
    plain = isinstance(item.value, np.ndarray) or all(
        isinstance(value, str | None) for value in item.value or [NULL]
    )
    return ", ".join(str(v) for v in _values(item).to_pylist() if v is not None) if plain else None


def _columns(name: str, vector: RObject) -> Iterator[tuple[str, pa.Array]]:
    """Yield a column, or those of a matrix or data frame in its place, named as R prints them."""
    if "data.frame" in vector.classes:
        for inner, column in zip(vector.get("names") or (), vector.value, strict=False):
            if "sfc" not in column.classes and column.value is not None:
                yield from _columns(f"{name}.{inner}" if name else inner or "", column)
        return
    values, shape = _values(vector), vector.get("dim")
    if shape is not None and 0 < shape[0] < len(values):
        rows, labels = int(shape[0]), (vector.get("dimnames") or [NULL])[-1].value or ()
        for place in range(len(values) // rows):
            label = labels[place] if place < len(labels) else place + 1
            yield f"{name}.{label}", values[place * rows : (place + 1) * rows]
    elif vector.classes == ["difftime"] and not name.endswith((")", "]")):
        yield f"{name} ({_TIME_UNITS[vector.get('units')[0]]})", values
    else:
        yield name, values


def _points(matrix: RObject) -> NDArray[np.float64]:
    shape = matrix.get("dim")
    return _floats(matrix).reshape(-1, 1 if shape is None else max(shape[0], 1)).T[:, :2]


def _polygon(rings: Sequence[RObject]) -> Any:
    return shapely.Polygon(_points(rings[0]), [_points(ring) for ring in rings[1:]])


_SF_SHAPES: dict[str, Callable[[RObject], Any]] = {
    "POINT": lambda sfg: None if np.isnan(xy := _points(sfg)[0]).any() else shapely.Point(xy),
    "MULTIPOINT": lambda sfg: shapely.MultiPoint(_points(sfg)),
    "LINESTRING": lambda sfg: shapely.LineString(_points(sfg)),
    "MULTILINESTRING": lambda sfg: shapely.MultiLineString(list(map(_points, sfg.value))),
    "POLYGON": lambda sfg: _polygon(sfg.value),
    "MULTIPOLYGON": lambda sfg: shapely.MultiPolygon([_polygon(part.value) for part in sfg.value]),
    "GEOMETRYCOLLECTION": lambda sfg: shapely.GeometryCollection(list(map(_sf_shape, sfg.value))),
}


def _sf_shape(sfg: RObject) -> Any:
    if sfg.classes[1] not in _SF_SHAPES:
        raise NotImplementedError(f"it holds shapes of the type {sfg.classes[1]}")
    return _SF_SHAPES[sfg.classes[1]](sfg) if len(sfg.value) else None


def _sp_polygon(feature: RObject) -> Any:
    """Lay rings from the largest down, so that a hole cuts an island, and an island fills it."""
    rings = [
        (shapely.Polygon(points), ring.get("hole")[0])
        for ring in feature.get("Polygons")
        if len(points := _points(ring.attributes["coords"])) > 3
    ]
    if not any(is_hole for _, is_hole in rings):
        return shapely.MultiPolygon([ring for ring, _ in rings])
    shape = shapely.Polygon()
    for ring, is_hole in sorted(rings, key=lambda pair: -pair[0].area):
        ring = shapely.make_valid(ring, method="structure", keep_collapsed=False)
        shape = shape.difference(ring) if is_hole else shape.union(ring)
    return shape


def _sp_shapes(spatial: RObject) -> Any:
    if polygons := spatial.get("polygons"):
        return list(map(_sp_polygon, polygons))
    if lines := spatial.get("lines"):
        parts = ([_points(ln.attributes["coords"]) for ln in each.get("Lines")] for each in lines)
        return list(map(shapely.MultiLineString, parts))
    if spatial.classes[0].startswith("SpatialGrid"):
        grid = spatial.attributes["grid"]
        first, step, count = map(grid.get, ("cellcentre.offset", "cellsize", "cells.dim"))
        x, y = (first[axis] + step[axis] * np.arange(count[axis]) for axis in (0, 1))
        return shapely.points(*map(np.ravel, np.meshgrid(x, y[::-1])))
    coordinates = spatial.attributes.get("coords")
    return None if coordinates is None else shapely.points(_points(coordinates))


def _sf_crs(sfc: RObject) -> str | None:
    crs = sfc.attributes.get("crs", NULL)
    stated = dict(zip(crs.get("names") or (), crs.value or (), strict=False))
    texts = (stated[name].value[0] for name in ("wkt", "proj4string", "input") if name in stated)
    return next((text for text in texts if isinstance(text, str)), None)


def _frame(found: RObject) -> _Frame | None:
    is_sp = found.value is None and any(name.startswith("Spatial") for name in found.classes)
    data = found.attributes.get("data", NULL) if is_sp else found
    is_frame = "data.frame" in data.classes
    if not (is_sp or is_frame or "sfc" in found.classes):
        return None
    columns = list(_columns("", data)) if is_frame else []
    if is_sp:
        projection = found.attributes.get("proj4string", NULL)
        crs = (projection.get("comment") or projection.get("projargs") or [None])[0]
    else:
        sfc = next((c for c in (found.value if is_frame else [found]) if "sfc" in c.classes), NULL)
        crs = _sf_crs(sfc)
    for name, codes in columns:
        # A grid of C-squares, such as FBIT's, is drawn exactly by its codes.
        is_grid = re.fullmatch("csquares?", heading_key(name)) and "Point" not in found.classes[0]
        if is_grid and len(codes.unique()) == len(codes) and not codes.null_count:
            return _Frame(columns)
    shapes = _sp_shapes(found) if is_sp else sfc.value and list(map(_sf_shape, sfc.value))
    return _Frame(columns, None if shapes is None else np.array(shapes, object), crs)


@lru_cache(maxsize=2)
def _parsed(path: Path, version: tuple[int, int]) -> dict[str, _Frame]:
    """Return the tables in an R file, which has to be parsed whole even for its headings."""
    content, frames = streams.read_unpacked(path), {}
    with quietly(path):
        for name, found in parse(content).items():
            is_list = isinstance(found.value, list) and not found.classes
            entries = zip(found.get("names") or (), found.value, strict=False) if is_list else ()
            listed = {f"{name}${entry}".removeprefix("$"): item for entry, item in entries}
            for label, item in ({name: found} | listed).items():
                if isinstance(item, RObject) and (frame := _frame(item)):
                    frames[label] = frame
    return frames


def _frames(path: Path) -> dict[str, _Frame]:
    status = path.stat()
    return _parsed(path, (status.st_size, status.st_mtime_ns))


@dataclass(frozen=True, kw_only=True)
class RFrame(Table):
    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        frame = _frames(self.path)[self.inner_name or ""]
        count = len(frame.columns[0][1]) if frame.columns else 0
        count = count if frame.shapes is None else len(frame.shapes)
        for start in range(0, count, BLOCK_ROWS):
            stop = min(start + BLOCK_ROWS, count)
            columns = {place: frame.columns[place][1][start:stop] for place in places}
            yield Block(self, np.arange(start, stop) + 1, columns)


@dataclass(frozen=True, kw_only=True)
class RLayer(RFrame, VectorTable):
    def stored_shapes(self, lines: NDArray[np.int64] | None = None) -> NDArray[np.object_]:
        shapes = np.asarray(_frames(self.path)[self.inner_name or ""].shapes)
        return shapes.copy() if lines is None else shapes[lines - 1]


def r_tables(path: Path) -> list[Table]:
    tables: list[Table] = []
    for name, frame in _frames(path).items():
        common: Any = {"path": path, "inner_name": name or None}
        common["headings"] = tuple(heading for heading, _ in frame.columns)
        if frame.shapes is None:
            tables.append(RFrame(**common))
        else:
            tables.append(RLayer(**common, geometry_type=type_of(frame.shapes), crs=frame.crs))
    return tables
