"""Layers of vector files: their attributes as a table, and their shapes in degrees."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from geotrawl.errors import InputError
from geotrawl.readers.tables.containers import arrow_column, quietly
from geotrawl.readers.tables.table import Block, Span, Table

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
            "file beside it, assign a CRS in QGIS, or, in an [[effort]] block, set one such as "
            'crs = "EPSG:4326".'
        )
    return crs


@dataclass(frozen=True, kw_only=True)
class VectorTable(Table):
    source: str
    """What GDAL opens."""
    layer: str
    geometry_type: str | None
    crs: str | None

    @property
    def row_word(self) -> str:
        return "feature"

    def _read(self, **options: Any) -> Any:
        import pyogrio

        with quietly(self.path):
            return pyogrio.read_dataframe(self.source, layer=self.layer, **options)

    def blocks(
        self, places: Collection[int], numeric: Collection[int] = (), span: Span | None = None
    ) -> Iterator[Block]:
        # A feature with no attributes still has its shape.
        return self._blocks(sorted(set(places)), numeric, span)

    def _blocks(
        self, places: Sequence[int], numeric: Collection[int], span: Span | None
    ) -> Iterator[Block]:
        names = [self.headings[place] for place in places]
        frame = self._read(columns=names, read_geometry=False, fid_as_index=True)
        columns = {place: arrow_column(frame[self.headings[place]]) for place in places}
        yield Block(self, np.arange(len(frame)) + 1, columns)

    def shapes(self, declared_crs: str | None = None) -> NDArray[np.object_]:
        """Return each feature's shape in WGS84 degrees, or None. Feature n is at place n − 1."""
        if self.geometry_type is None:
            raise InputError(f"{self.file}: has no shapes. Name a file of polygons or lines.")
        crs = choose_crs(self.file, self.crs, declared_crs)
        shapes = self._read(columns=[], force_2d=True, on_invalid="fix").geometry
        with quietly(self.path):
            shapes = shapes.set_crs(crs, allow_override=True)
            if crs.is_projected:
                step = _STEP_M / crs.axis_info[0].unit_conversion_factor
                shapes = shapes.segmentize(max(step, shapes.length.sum() / _MAX_POINTS_ADDED))
            result = shapes.to_crs(4326).to_numpy()
        points, owner = shapely.get_coordinates(result, return_index=True)
        off = ~(np.abs(points) <= (540, 90.001)).all(axis=1)
        if off.any():
            raise InputError(
                f"{self.file}, feature {owner[off.argmax()] + 1}: is off the globe in the file's "
                f"coordinate system, {crs.name}. Its coordinates may be metres, or have latitude "
                "first. Assign the right CRS in QGIS and save it again."
            )
        return result

    def points(self, declared_crs: str | None = None) -> tuple[NDArray, NDArray]:
        """Return the longitude and latitude of each feature's middle; NaN if it has no shape."""
        west, south, east, north = shapely.bounds(self.shapes(declared_crs)).T
        return (west + east) / 2, (south + north) / 2


def layer_tables(path: Path, member: str | None = None) -> list[VectorTable]:
    """Return the layers of a vector file, or of one that is a member of a zip."""
    import pyogrio

    source = f"/vsizip/{{{path.as_posix()}}}/{member}" if member else str(path)
    tables = []
    with quietly(path):
        listed = [row for row in pyogrio.list_layers(source) if row[0] != "layer_styles"]
        for name, geometry_type in listed:
            info = pyogrio.read_info(source, layer=name)
            tables.append(
                VectorTable(
                    path=path,
                    part=name if member or len(listed) > 1 else None,
                    headings=tuple(info["fields"]),
                    source=source,
                    layer=name,
                    geometry_type=geometry_type,
                    crs=info["crs"],
                )
            )
    return tables
