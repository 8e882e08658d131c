"""Cells with their values, and outlines, as GeoPackages and GeoJSON."""

import json
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.sizes import SIZES
from geotrawl.cube.products import BASELINE, RunRecord
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.grid.overlay import clip_to_grid, polygons_of
from geotrawl.grid.region import Region
from geotrawl.outputs.geotiff import WGS84
from geotrawl.outputs.maps import MapSet, Year, by_importance, spans
from geotrawl.outputs.names import printable

CELLS = "tables/cells.gpkg"
OUTLINES = "tables/outlines.gpkg"
LAND = "land"
NOT_ASSESSED = "sea not assessed"
NOT_COVERED = "sea without effort data"
MASKS = {
    NOT_COVERED: ("#9fb3a8", "#5f7368"),
    NOT_ASSESSED: ("#bebebe", "#6e6e6e"),
    LAND: ("#dedad0", "#827e74"),
}
"""The fill and line of ground that a cell's value does not stand for, from the lowest up."""

MAX_FEATURES = 1_000_000
_MOST_COLUMNS = 1_900  # SQLite allows 2,000
_LONGEST_EDGE = 0.1  # in degrees, so that parallels become curves when projected


@dataclass(frozen=True)
class Outline:
    """Named polygons in the grid's longitudes: a mask, habitats, areas, or a run's shapes."""

    kind: str
    scenario: str | None
    """None for what belongs to the region."""
    shapes: Mapping[str, BaseGeometry]
    years: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    """The years in which each shape holds. One without an entry always does."""

    @property
    def is_mask(self) -> bool:
        return self.scenario is None and self.kind in MASKS


def outlines_of(region: Region, record: RunRecord) -> list[Outline]:
    found: dict[tuple[str, str | None], dict[str, Any]] = {
        **{(kind, None): {kind: shape} for kind, shape in _masks(region).items()},
        ("habitats", None): {name: zone.shape for name, zone in region.habitats.items()},
        ("areas", None): {name: zone.shape for name, zone in region.areas.items()},
    }
    years: dict[tuple[str, str | None], dict[str, tuple[int, ...]]] = defaultdict(dict)
    for section in record.sections:
        for scenario, summary in section.summaries.items():
            for stem, shapes in summary.shapes.items():
                clipped = {name: clip_to_grid(shape, region.grid) for name, shape in shapes.items()}
                found.setdefault((stem, scenario), {}).update(clipped)
                years[stem, scenario].update(summary.shape_years.get(stem, {}))
    outlines = [
        Outline(
            kind,
            scenario,
            {n: s for n, s in shapes.items() if s and not s.is_empty},
            years[kind, scenario],
        )
        for (kind, scenario), shapes in found.items()
    ]
    return [outline for outline in outlines if outline.shapes]


def _masks(region: Region) -> dict[str, BaseGeometry | None]:
    """Return the ground of each mask. Those of the sea run on under the land."""
    grid, ground = region.grid, region.ground
    whole = shapely.box(*grid.bounds)
    assessed = whole if ground.boundary is None else clip_to_grid(ground.boundary, grid)
    covered = whole if ground.covered is None else clip_to_grid(ground.covered, grid)
    return {
        NOT_COVERED: None if region.parts.covered.all() else polygons_of(assessed - covered),
        NOT_ASSESSED: polygons_of(whole - assessed),
        LAND: region.land,
    }


def write_geojson(path: Path, shapes: Mapping[str, BaseGeometry]) -> None:
    geometries = {name: _as_rfc_7946(shape).__geo_interface__ for name, shape in shapes.items()}
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": geometry}
        for name, geometry in geometries.items()
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), "ascii")


def _as_rfc_7946(shape: BaseGeometry) -> BaseGeometry:
    """Return polygons cut at 180°, with outer rings anticlockwise and holes clockwise."""
    if shape.bounds[2] > 180:
        beyond = shapely.transform(shape, np.array([-360.0, 0.0]).__add__)
        sides = shapely.intersection([shape, beyond], shapely.box(-180, -90, 180, 90))
        shape = polygons_of(
            shapely.geometrycollections(shapely.get_parts(sides[shapely.area(sides) > 0]))
        )
    return shapely.orient_polygons(shape)


def write_outlines(path: Path, outlines: Sequence[Outline], crs: str | None) -> None:
    """Write one layer, in which `part` is each outline's place in the sequence.

    `years` lists the years in which a shape holds, and is empty if it always does. `label` is its
    name with those years.
    """
    rows = []
    for part, outline in enumerate(outlines):
        for name, shape in outline.shapes.items():
            years = outline.years.get(name)
            label = name if years is None else f"{name} (closed in {_in_brief(years)})"
            listed = "" if years is None else " ".join(map(str, years)) or "none"
            texts = (outline.kind, outline.scenario or "", name, listed, label)
            rows.append((part, *map(printable, texts), shape))
    *columns, shapes = zip(*rows, strict=True)
    named = dict(zip(("part", "kind", "scenario", "name", "years", "label"), columns, strict=True))
    write_layer(path, "outlines", named, list(map(_with_short_edges, shapes)), crs)


def _with_short_edges(shape: BaseGeometry) -> BaseGeometry:
    """Divide the rings, since GEOS takes a minute to mend a world's coast after dividing it."""
    rings, owner = shapely.get_rings(shapely.get_parts(shape), return_index=True)
    polygons = shapely.polygons(shapely.segmentize(rings, _LONGEST_EDGE), indices=owner)
    return polygons[0] if isinstance(shape, shapely.Polygon) else shapely.multipolygons(polygons)


def _in_brief(years: Sequence[int]) -> str:
    text = spans(years) or "no year"
    return text if text.count(",") < 3 else f"{len(years)} of the years {years[0]} to {years[-1]}"


def read_outlines(path: Path, grid: Grid) -> list[tuple[str, str, BaseGeometry]]:
    """Return (kind, scenario, shape) for each outline, in the grid's longitudes."""
    import geopandas

    with _plainly_named(path, writing=False) as plain:
        frame = geopandas.read_file(plain, engine="pyogrio").to_crs(WGS84)
    shapes = frame.geometry.to_numpy()
    if grid.bounds[2] > 180:
        shapes = shapely.transform(shapes, lambda x, y: (grid.unwrap(x), y), interleaved=False)
    return list(zip(frame["kind"], frame["scenario"], shapes, strict=True))


@dataclass(frozen=True, eq=False)
class Cells:
    """The sea cells with one column a map. The layer `cells` is the baseline's."""

    region: Region
    chosen: dict[str, list[tuple[MapSet, Year]]]
    layers: dict[str, str]
    """Each scenario's."""
    left_out: int

    @classmethod
    def of(cls, region: Region, map_sets: Sequence[MapSet]) -> "Cells":
        chosen, left_out = _choose_columns(map_sets, int((region.sea_km2 > 0).sum()))
        layers: dict[str, str] = {}
        for scenario in chosen:
            name = "cells" if scenario == BASELINE else f"cells_{scenario}"
            layers[scenario] = _identifier(name, {layer.lower() for layer in layers.values()})
        return cls(region, chosen, layers, left_out)

    def write(self, path: Path, crs: str | None) -> None:
        grid, sea_km2 = self.region.grid, self.region.sea_km2
        row, column = np.nonzero(sea_km2 > 0)
        lon, lat = grid.lon_edges, grid.lat_edges
        boxes = shapely.box(lon[column], lat[row + 1], lon[column + 1], lat[row])
        boxes = boxes if crs is None else shapely.segmentize(boxes, _LONGEST_EDGE)
        common = {
            "code": grid.codes()[row, column],
            "lon": np.round(wrap_longitude(grid.lon[column]), 9),
            "lat": grid.lat[row],
            "sea_km2": sea_km2[row, column],
        }
        for scenario, wanted in self.chosen.items():
            columns, taken = dict(common), {*common, "fid", "geom"}
            for maps, year in wanted:
                names = [*maps.folder, maps.quantity.name, *([] if year is None else [str(year)])]
                heading = _identifier("_".join(names), taken)
                taken.add(heading.lower())
                columns[heading] = maps.read(year)[row, column]
            write_layer(path, self.layers[scenario], columns, boxes, crs)


def _choose_columns(
    map_sets: Sequence[MapSet], cells: int
) -> tuple[dict[str, list[tuple[MapSet, Year]]], int]:
    """Return each scenario's maps that fit, in the order written, and how many do not."""
    chosen: dict[str, list[tuple[MapSet, Year]]] = {BASELINE: []}
    ranked = by_importance(map_sets)
    for maps, year in ranked[: SIZES.most_cell_values // max(cells, 1)]:
        if maps.scenario not in chosen and (len(chosen) + 1) * cells > MAX_FEATURES:
            continue
        if len(wanted := chosen.setdefault(maps.scenario, [])) < _MOST_COLUMNS:
            wanted.append((maps, year))
    place = {maps: index for index, maps in enumerate(map_sets)}
    for wanted in chosen.values():
        wanted.sort(key=lambda pair: (place[pair[0]], pair[1] or 0))
    return chosen, len(ranked) - sum(map(len, chosen.values()))


def _identifier(text: str, taken: set[str]) -> str:
    """Return a name of letters, digits and `_` whose lower case is not among `taken`."""
    plain = name = re.sub(r"\W+", "_", text)
    count = 1
    while name.lower() in taken:
        count += 1
        name = f"{plain}_v{count}"
    return name


@contextmanager
def _plainly_named(path: Path, writing: bool) -> Iterator[Path]:
    """Yield the path, or a copy elsewhere if pyogrio would take its `!` for an archive's."""
    if "!" not in str(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        if path.exists():
            shutil.copyfile(path, copy)
        yield copy
        if writing:
            shutil.copyfile(copy, path)


def write_layer(
    path: Path, layer: str, columns: Mapping[str, Any], shapes: Any, crs: str | None
) -> None:
    import geopandas
    import pyogrio

    frame = geopandas.GeoDataFrame(columns, geometry=shapes, crs=WGS84)
    if crs is not None:
        frame = frame.to_crs(crs)
    arrow = pyogrio.__gdal_version__ >= (3, 8)  # twice as fast
    try:
        # Older QGIS warns about the default version, 1.4.
        with _plainly_named(path, writing=True) as plain:
            pyogrio.write_dataframe(frame, plain, layer, "GPKG", use_arrow=arrow, VERSION="1.3")
    except RuntimeError as error:  # how pyogrio reports a full disk
        raise OSError(f"{path.name} could not be written ({error})") from error
