"""Tables of cells, polygons with attributes and rasters, as maps and zones on the grid."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Floats, Ints, ratio
from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.settings import SpatialFile
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import EDGES, covered_share, overlaps, touches
from geotrawl.grid.parts import InCells
from geotrawl.io.spatial import polygons
from geotrawl.io.spatial.blanks import Blanks
from geotrawl.io.spatial.layers import (
    Request,
    chosen_rows,
    has_polygons,
    open_layers,
    placing_columns,
)
from geotrawl.io.spatial.mending import Shapes
from geotrawl.io.spatial.raster_classes import Classes, is_traceable, read_classes
from geotrawl.io.spatial.rasters import Groups, Means, cell_means, open_raster_band, raster_means
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.tables.headings import known_keys, split_unit
from geotrawl.io.tables.numbers import numbers
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.values import cells
from geotrawl.io.whole_tables import to_frame, whole_block

Overlaps = tuple[Ints, Ints, Floats]
"""The row, the cell and the km² of each piece that a table's cells and the grid's share."""

_NAMES = ("habitat", "area", "zone", "MSFD", "MSFDhab", "EUNIS")
_AREA = Column(
    "area_km2", Kind.NUMBER, ("area_sqkm", "km2", "sqkm"), required=False, limits=(0, None)
)
_FEW_CELLS = 16
_FEW_CLASHES = 0.34

CLASSES_NOT_TRACED = Note(
    "classes-not-traced",
    "assumed",
    "{key}: {file} is too intricate to trace, so each class is known only by its km² in each "
    "cell, and shares the cell's effort by area.",
    ("key", "file"),
)
CELLS_LISTED_TWICE = Note(
    "cells-listed-twice",
    "assumed",
    "{key}: {rows:,} rows of {file} give one cell different values, which count as not known (the "
    "first is line {line}).",
    ("key", "file"),
)
ROWS_WITHOUT_AREA = Note(
    "zone-rows-without-area",
    "warning",
    "{key}: {rows:,} rows of {file} have no area, and are left out (the first is line {line}).",
    ("key", "file"),
)
ROWS_WITHOUT_NAME = Note(
    "zone-rows-without-name",
    "info",
    "{key}: {rows:,} rows of {file} have no name, and are left out (the first is line {line}).",
    ("key", "file"),
)


def _box_overlaps(boxes: Floats, grid: Grid) -> Overlaps:
    near = np.flatnonzero(touches(pd.DataFrame(boxes, columns=EDGES), grid))
    row, cell, km2 = overlaps(boxes[near], grid)
    return near[row][cell >= 0], cell[cell >= 0], km2[cell >= 0]


def _small_overlaps(shapes: Shapes, grid: Grid) -> Overlaps:
    """Clip polygons that span a few cells to those cells, all at once."""
    row, cell, _ = _box_overlaps(shapely.bounds(shapes), grid)
    y, x = np.divmod(cell, grid.columns)
    turn = 360 * np.rint((shapely.bounds(shapes)[row, 0] - grid.lon[x]) / 360)
    lon, lat = grid.lon_edges, grid.lat_edges
    boxes = shapely.box(lon[x] + turn, lat[y + 1], lon[x + 1] + turn, lat[y])
    pieces = shapely.intersection(shapes[row], boxes)
    kept = shapely.area(pieces) > 1e-4 * np.minimum(shapely.area(shapes)[row], shapely.area(boxes))
    middle = shapely.get_y(shapely.centroid(pieces[kept])).clip(-89.99, 89.99)
    km2 = shapely.area(pieces[kept]) * box_area_km2(middle - 0.005, middle + 0.005, 100)
    return row[kept], cell[kept], km2


def _overlaps(places: polygons.Places, grid: Grid) -> Overlaps:
    """Cut boxes or polygons into the grid's cells, each kind in the way that is quickest for it.

    exactextract measures in square degrees, and takes some 200 times as long over a table of boxes.
    """
    if places.ndim == 2:
        return _box_overlaps(places, grid)
    bounds, drawn = shapely.bounds(places), shapely.area(places) > 0
    drawn[drawn] = touches(pd.DataFrame(bounds[drawn], columns=EDGES), grid)
    plain = drawn & cells.are_boxes(places)
    spanned = ((bounds[:, 2:] - bounds[:, :2]) / grid.cell_size + 1).prod(axis=1)
    small = drawn & ~plain & (spanned <= _FEW_CELLS)
    found = [
        (plain, _box_overlaps(bounds[plain], grid)),
        (small, _small_overlaps(places[small], grid)),
    ]
    pieces = [(np.flatnonzero(own)[row], cell, km2) for own, (row, cell, km2) in found]
    for place in np.flatnonzero(drawn & ~plain & ~small):
        km2 = (covered_share(places[place], grid) * grid.area_km2()).ravel()
        cell = np.flatnonzero(km2 > 0)
        pieces.append((np.full(len(cell), place), cell, km2[cell]))
    row, cell, km2 = map(np.concatenate, zip(*pieces, strict=True))
    return row, cell, km2


def _places(request: Request, block: Block, grid: Grid) -> polygons.Places:
    """Return each row's box or polygon. A code is exact, unless it names only a larger parent."""
    table = block.table
    if not has_polygons(table):
        return polygons.row_cells(request, block, grid.cell_size)
    if not polygons.is_coded(table):
        return polygons.drawn_polygons(request, block)
    assert isinstance(table, VectorTable)
    codes = {k: v for k, v in placing_columns(table).items() if k in ("csquare", "rectangle")}
    plain = replace(block, table=replace(table, geometry_type=None))
    boxes = cells.locate(plain, codes, Ledger())
    if table.crs is None:
        return polygons.row_cells(request, plain, grid.cell_size)
    shapes = polygons.drawn_polygons(request, block)
    filled = shapely.area(shapes) / (boxes[:, 2:] - boxes[:, :2]).prod(axis=1)
    are_cells = len(np.unique(boxes, axis=0)) == len(boxes) and 0.6 < np.median(filled) < 1.1
    return boxes if are_cells else shapes


def _each_cell_once(
    request: Request, block: Block, boxes: Floats, values: pd.DataFrame, grid: Grid
) -> tuple[Floats, pd.DataFrame]:
    """Return one row for each cell. A value on which a cell's rows differ is not known.

    Many such cells in the region are no slip: the file holds several maps.
    """
    cell = pd.DataFrame(boxes).groupby([0, 1, 2, 3], dropna=False).ngroup().to_numpy()
    firsts = ~pd.Series(cell).duplicated().to_numpy()
    if firsts.all():
        return boxes, values
    differ = values.groupby(cell).transform("nunique").to_numpy() > 1
    inside = touches(pd.DataFrame(boxes, columns=EDGES), grid)
    clash = differ.any(axis=1) & inside
    if (clash & firsts).sum() > _FEW_CLASHES * (inside & firsts).sum():
        first = values.groupby(cell).transform("first")
        row = int(((values.notna() & (values != first)).any(axis=1).to_numpy() & clash).argmax())
        raise InputError(
            f"{block.where(row)}: has the same cell as {block.table.row_word} "
            f"{block.line[(cell == cell[row]).argmax()]}, but other values. Keep one row for each "
            "cell, or choose rows with `where`."
        )
    _note_rows(CELLS_LISTED_TWICE, request, block.line[clash])
    return boxes[firsts], values.groupby(cell).transform("first").mask(differ)[firsts]


def _outside(request: Request) -> InputError:
    return InputError(
        f"{request.source.path}: none of its cells is inside the region, so {request.key} would be "
        "unknown everywhere. Check region.bounds, and that latitude and longitude are not swapped."
    )


def _values(request: Request, block: Block, columns: Sequence[Column]) -> pd.DataFrame:
    found, cleaned = block.table.columns.find(columns, Problems()), {}
    request.note_columns(block.table, found)
    for (place,) in found.values():
        blanks, values = Blanks(request.source.nodata), numbers(block, place)
        clean = blanks.clean(values)
        clean = blanks.clean(values) if blanks.found_more() else clean
        blanks.report(request.source.name, request.key, request.ledger)
        cleaned[place] = pa.array(clean, from_pandas=True)
    return to_frame(replace(block, columns={**block.columns, **cleaned}), found, columns)


class _Pieces(NamedTuple):
    """What a file's rows and the grid's cells have in common."""

    table: pd.DataFrame
    """The values of the row, then `_cell`, `_km2`, and the `_lon` and `_lat` of a box's middle."""
    rows_beyond: int
    unit: str


def _pieces(request: Request, columns: Sequence[Column], grid: Grid) -> _Pieces:
    tables = open_layers(
        request, known_keys(columns), lambda t: t.columns.find(columns, Problems())
    )
    read = [whole_block(table, columns, request.key, located=True) for table in tables]
    frames, beyond = [], 0
    for block in chosen_rows(request, [block for block, _, _ in read]):
        places = _places(request, block, grid)
        edges = pd.DataFrame(places if places.ndim == 2 else shapely.bounds(places), columns=EDGES)
        beyond_grid = ~touches(edges.fillna(0), grid)
        values = _values(request, replace(block, excused=beyond_grid), columns)
        middle = np.full((len(places), 2), np.nan)
        if places.ndim == 2:
            places, values = _each_cell_once(request, block, places, values, grid)
            middle = (places[:, :2] + places[:, 2:]) / 2
        row, cell, km2 = _overlaps(places, grid)
        lon, lat = middle[row].T
        frames.append(values.iloc[row].assign(_cell=cell, _km2=km2, _lon=lon, _lat=lat))
        beyond += len(values) - len(np.unique(row))
    if not sum(map(len, frames)):
        raise _outside(request)
    units = [split_unit(tables[0].headings[place])[1] for (place,) in read[0][1].values()]
    return _Pieces(pd.concat(frames), beyond, units[-1] if units else "")


def _mean(pieces: pd.DataFrame, values: Floats, grid: Grid) -> tuple[Floats, Floats]:
    cell, weight = pieces["_cell"].to_numpy(), pieces["_km2"].to_numpy() * ~np.isnan(values)
    area = np.bincount(cell, weight, grid.size).astype(float)
    # Weights that sum to one leave the value of a cell with one piece exactly as written.
    mean = np.bincount(cell, ratio(weight, area[cell], 0) * np.nan_to_num(values), grid.size)
    return np.where(area > 0, mean, np.nan).reshape(grid.shape), area.reshape(grid.shape)


def read_cell_maps(
    source: SpatialFile | Path,
    columns: Sequence[Column],
    grid: Grid,
    key: str,
    ledger: Ledger | None = None,
) -> dict[str, Floats]:
    """Return a map for each column found: the mean by area of the values known in each cell.

    The further map `listed` is the share of each cell that the file has a row for, and
    `rows_beyond` is the number of the file's cells or polygons that miss the grid.
    """
    pieces, beyond, _ = _pieces(Request.of(source, key, ledger), columns, grid)
    listed = _mean(pieces, np.zeros(len(pieces)), grid)[1] / grid.area_km2()
    maps = {"listed": np.minimum(listed.round(9), 1), "rows_beyond": np.array(float(beyond))}
    found = (column.name for column in columns if column.name in pieces)
    return maps | {name: _mean(pieces, pieces[name].to_numpy(float), grid)[0] for name in found}


def read_means(request: Request, column: Column, grid: Grid, groups: Groups) -> Means:
    """Average one quantity from a file of any format. `column` has the names that it may go by."""
    source = request.source
    if is_raster(source.path):
        return raster_means(request, grid, groups, column.headings)
    if named := source.column or source.variable:
        if source.column:
            request.warn_unused("variable")
        column = replace(column, name=named, aliases=())
    pieces, _, unit = _pieces(request, [replace(column, required=False)], grid)
    if column.name not in pieces:
        (table, *_) = open_layers(Request(source, request.key), [column.name])
        raise InputError(
            f"{table.file}: has no column '{column.name}', which {request.key} needs. Its columns "
            f"are: {table.columns.listing()}. Name one: {request.example('column', '…')}."
        )
    values, ashore = pieces[column.name].to_numpy(float), np.zeros(len(pieces), bool)
    if groups.land is not None:
        lon, lat = grid.unwrap(pieces["_lon"].to_numpy()), pieces["_lat"].to_numpy()
        ashore = shapely.contains_xy(groups.land, lon, lat)
    group = groups.of(values, ashore)
    means = [_mean(pieces, np.where(group == n, values, np.nan), grid) for n in range(groups.size)]
    mean, km2 = map(np.array, zip(*means, strict=True))
    return Means(mean, km2, unit)


def _listed_classes(
    request: Request, classes: Classes, names: Sequence[str | None], grid: Grid
) -> dict[str, InCells]:
    labels, number = polygons.numbered(names)
    zone = np.zeros(len(classes.values) + 1, np.int64)
    zone[classes.legend.line - 1] = number + 1
    groups = Groups(len(labels) + 1, lambda values, _: zone[classes.values.searchsorted(values)])
    with open_raster_band(request.source.path, request) as raster_band:
        areas = cell_means(raster_band, classes.crs, grid, groups).km2[1:].reshape(len(labels), -1)
    request.ledger.say(CLASSES_NOT_TRACED, key=request.key, file=request.source.name)
    return {
        label: InCells(np.flatnonzero(km2), km2[km2 > 0], True)
        for label, km2 in zip(labels, areas, strict=True)
    }


def _note_rows(note: Note, request: Request, lines: Ints) -> None:
    if len(lines):
        file = request.source.name
        request.ledger.say(note, key=request.key, rows=len(lines), file=file, line=lines[0])


def _listed_rows(request: Request, tables: Sequence[Table], grid: Grid) -> dict[str, InCells]:
    column = request.source.column
    wanted = [Column(column or "name", Kind.LABEL, () if column else _NAMES), _AREA]
    blocks = [whole_block(table, wanted, request.key, located=True)[0] for table in tables]
    frames, names, sized = [], list[str | None](), True
    for block in chosen_rows(request, blocks):
        found = block.table.columns.find(wanted, Problems())
        request.note_columns(block.table, found)
        places = polygons.row_cells(request, block, grid.cell_size)
        row, cell, km2 = _overlaps(places, grid)
        if _AREA.name in found:
            west, south, east, north = (places if places.ndim == 2 else shapely.bounds(places)).T
            whole = box_area_km2(south, north, east - west)
            if places.ndim == 1:
                whole *= shapely.area(places) / ((east - west) * (north - south))
            stated = to_frame(block, found, [_AREA])[_AREA.name].to_numpy()
            _note_rows(ROWS_WITHOUT_AREA, request, block.line[np.isnan(stated)])
            share = np.nan_to_num(stated) / whole
            cause = "is far more km² than its cell has. Check the unit."
            block.refuse(share > 10, found[_AREA.name][0], cause)
            km2 = km2 * share[row]
        sized &= _AREA.name in found
        frames.append(pd.DataFrame({"row": row + len(names), "cell": cell, "km2": km2}))
        (place,) = found[wanted[0].name]
        nameless = pd.isna(block.text(place))
        _note_rows(ROWS_WITHOUT_NAME, request, block.line[nameless])
        own = polygons.row_names(request, block, place)
        names += [None if lost else name for name, lost in zip(own, nameless, strict=True)]
    labels, number = polygons.numbered(names)
    pieces = pd.concat(frames).assign(zone=lambda frame: number[frame["row"]])
    pieces = pieces[(pieces["km2"] > 0) & (pieces["zone"] >= 0)]
    sums = pieces.groupby(["zone", "cell"])["km2"].sum().reset_index("cell")
    return {
        labels[zone]: InCells(own["cell"].to_numpy(), own["km2"].to_numpy(), not sized)
        for zone, own in sums.groupby("zone")
    }


def read_extents(
    source: SpatialFile | Path, grid: Grid, key: str, ledger: Ledger | None = None
) -> dict[str, BaseGeometry | InCells]:
    """Return named zones, from polygons, a raster of classes or a table of cells.

    A table has a cell and a name in each row, and the km² unless the name fills the cell's sea.
    """
    request = Request.of(source, key, ledger)
    found: dict[str, BaseGeometry | InCells] = {}
    if is_raster(request.source.path):
        classes = read_classes(request, grid.bounds)
        names = polygons.class_names(request, classes, each=True)
        if is_traceable(classes.pixels):
            found |= polygons.class_outlines(request, classes, names)
        else:
            found |= _listed_classes(request, classes, names, grid)
    else:
        tables = polygons.open_outlines(request)
        if any(
            has_polygons(t) or (cells.has_shapes(t) and not polygons.are_centres(t)) for t in tables
        ):
            found |= polygons.layer_outlines(request, tables, names_matter=True)
        else:
            found |= _listed_rows(request, tables, grid)
    if not found:
        raise _outside(request)
    return found
