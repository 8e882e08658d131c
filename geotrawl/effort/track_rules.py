"""The files that `[tracks]` names: lists of harbours, and single vessels' speed bands."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import SpatialFile, name_key
from geotrawl.effort.pings.bands import SpeedBand
from geotrawl.effort.settings import TrackSettings
from geotrawl.io.spatial.layers import Request, chosen_rows, nodata_rows, open_layers
from geotrawl.io.spatial.mending import Shapes, valid_polygons
from geotrawl.io.spatial.polygons import is_coded, name_place, read_outline, row_cells
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.tables.headings import ColumnPlaces, known_keys, split_unit
from geotrawl.io.tables.numbers import checked_numbers, numbers
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.vectors import VectorTable, choose_crs, to_degrees
from geotrawl.io.values.cells import has_shapes
from geotrawl.io.values.positions import check_globe, coordinate, to_western
from geotrawl.io.whole_tables import read_table
from geotrawl.sources.columns import HARBOURS, RADIUS, SPEED_BANDS

_RADIUS_IN_METRES = replace(RADIUS, limits=(0, 100_000), small=False, unit="m")

NO_POSITION = Note(
    "harbours-without-position",
    "warning",
    "{first}: this harbour has no position on the globe. Harbours left out for that: {n:,}.",
)
OUTLINES = Note(
    "harbours-are-outlines",
    "assumed",
    "{key}: {n:,} harbours are outlines, which get no radius. Only the pings inside them are in a "
    "harbour.",
    public=("key",),
)


def _places(request: Request, block: Block, found: ColumnPlaces) -> Shapes:
    """Return each row's shape in degrees."""
    table, crs = block.table, request.source.crs
    if isinstance(table, VectorTable) and table.geometry_type:
        return table.shapes(lines=block.line)
    if "lon" in found and "lat" in found:
        if crs:
            points = shapely.points(*(numbers(block, found[name][0]) for name in ("lon", "lat")))
            return to_degrees(points, choose_crs(f"{request.key}.crs", None, crs))
        lon = coordinate(block, found["lon"], "lon", strict=True)
        lat = coordinate(block, found["lat"], "lat", strict=True)
        check_globe(block, lon, lat, found["lat"][0])
        return shapely.points(lon, lat)
    if is_coded(table):
        return shapely.box(*row_cells(request, block, None).T)
    raise InputError(
        f"{table.file}: a list of harbours needs the columns lon and lat, and may have "
        f"radius_km. Its columns are: {table.columns.listing()}."
    )


def _listed_harbours(request: Request, block: Block) -> pd.DataFrame:
    table, problems = block.table, Problems()
    found = table.columns.find(HARBOURS, problems)
    named = request.source.column
    found |= {"radius_km": name_place(request, table)} if named else {}
    problems.raise_any()
    request.note_columns(table, found)
    block.refuse_ragged()
    radius = np.full(len(block), np.nan)
    for place in found.get("radius_km", ()):
        in_metres = split_unit(table.headings[place])[1] == "m"
        column, per_km = (_RADIUS_IN_METRES, 1000) if in_metres else (RADIUS, 1)
        given = ~nodata_rows(request, block, place)
        radius[given] = checked_numbers(block.select(given), place, column) / per_km
    shapes = _places(request, block, found)
    outlines = valid_polygons(shapes)
    drawn = shapely.area(outlines) > 0
    # Each point of a MultiPoint is a harbour, and a quay that is a line counts by its middle.
    members, row = shapely.get_parts(shapes[~drawn], return_index=True)
    row = np.flatnonzero(~drawn)[row]
    west, south, east, north = shapely.bounds(members).T
    lon, lat = to_western((west + east) / 2), (south + north) / 2
    placed = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)
    lost = ~drawn & ~np.isin(np.arange(len(block)), row[placed])
    if lost.any() and not lost.all():
        request.ledger.say(NO_POSITION, first=block.where(int(lost.argmax())), n=lost.sum())
    points = pd.DataFrame({"lon": lon, "lat": lat, "radius_km": radius[row], "shape": None})
    return pd.concat([points[placed], _outlined(outlines[drawn])])


def _outlined(shapes: Shapes) -> pd.DataFrame:
    lon, lat = shapely.get_coordinates(shapely.point_on_surface(shapes)).T
    return pd.DataFrame({"lon": lon, "lat": lat, "radius_km": 0.0, "shape": shapes})


def read_harbours(source: SpatialFile | Path, ledger: Ledger) -> pd.DataFrame:
    """Return each harbour's `lon`, `lat`, `radius_km` and `shape`.

    The radius is NaN where the list gives none, and 0 for a harbour that has an outline as `shape`.
    """
    request = Request.of(source, "tracks.harbours", ledger)
    if is_raster(request.source.path):
        harbours = _outlined(np.array([read_outline(source, request.key, ledger)], object))
    else:
        request.warn_unused("variable")
        tables = open_layers(request, known_keys(HARBOURS), _may_list_harbours)
        blocks = chosen_rows(request, [table.whole(range(len(table.headings))) for table in tables])
        frames = [_listed_harbours(request, block) for block in blocks]
        harbours = pd.concat([*frames, _outlined(np.empty(0, object))], ignore_index=True)
    if harbours.empty:
        raise InputError(f"{request.source.path}: lists no harbour with a position. Add its rows.")
    if drawn := harbours["shape"].count():
        ledger.say(OUTLINES, key=request.key, n=drawn)
    return harbours


def _may_list_harbours(table: Table) -> bool:
    return has_shapes(table) or {"lon", "lat"} <= set(table.columns.find(HARBOURS, Problems()))


def read_harbour_list(rules: TrackSettings, ledger: Ledger) -> pd.DataFrame | None:
    if rules.harbours is None:
        return None
    return read_harbours(rules.harbours, ledger).fillna({"radius_km": rules.harbour_radius_km})


def read_speed_bands(rules: TrackSettings) -> dict[tuple[str, str], SpeedBand]:
    if rules.speed_bands is None:
        return {}
    table = read_table(rules.speed_bands, SPEED_BANDS, "tracks.speed_bands")
    speed_bands: dict[tuple[str, str], SpeedBand] = {}
    for line, row in table.iterrows():
        vessel, gear, speeds = row["vessel"], row.get("gear"), (row["min_kn"], row["max_kn"])
        key = (name_key(gear) if isinstance(gear, str) else "", vessel)
        sound = isinstance(vessel, str) and speeds[0] <= speeds[1]
        if not sound or speed_bands.setdefault(key, speeds) != speeds:
            raise InputError(
                f"{rules.speed_bands}, line {line}: give each vessel and gear one band, with "
                "min_kn no higher than max_kn."
            )
    return speed_bands
