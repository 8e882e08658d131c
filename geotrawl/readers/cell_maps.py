"""Tables of cells, and polygons with attributes, as maps and zones on the grid."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from geotrawl.case import Column
from geotrawl.errors import InputError
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.lattice import Grid
from geotrawl.grid.overlay import EDGES, covered_share, overlaps, touches
from geotrawl.grid.region import Region, Zone
from geotrawl.readers.polygons import read_polygons, valid_polygons
from geotrawl.readers.tables.formats import VECTOR_SUFFIXES, tables_in
from geotrawl.readers.tables.headings import ColumnPlaces
from geotrawl.readers.tables.table import Block
from geotrawl.readers.tables.vectors import VectorTable
from geotrawl.readers.values import cells
from geotrawl.readers.whole_tables import place_rows, read_block, to_frame
from geotrawl.settings import name_key

Overlaps = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]
"""The row, the cell and the km² of each piece that a table's cells and the grid's share."""

_NAMES = ("habitat", "area", "zone", "MSFD", "MSFDhab", "EUNIS")
_AREA = Column("area_km2", float, ("area_sqkm", "km2", "sqkm"), required=False, limits=(0, None))


def _box_overlaps(boxes: NDArray[np.float64], grid: Grid) -> Overlaps:
    near = np.flatnonzero(touches(pd.DataFrame(boxes, columns=EDGES), grid))
    row, cell, km2 = overlaps(boxes[near], grid)
    return near[row][cell >= 0], cell[cell >= 0], km2[cell >= 0]


def _polygon_overlaps(layer: VectorTable, grid: Grid) -> Overlaps:
    shapes = valid_polygons(layer)
    plain = cells.are_boxes(shapes)
    row, cell, km2 = _box_overlaps(shapely.bounds(shapes[plain]), grid)
    parts, area = [(np.flatnonzero(plain)[row], cell, km2)], grid.area_km2()
    for place in np.flatnonzero(~plain & ~shapely.is_empty(shapes)):
        zone = Zone.from_map(covered_share(shapes[place], grid) * area)
        parts.append((np.full(len(zone.cells), place), zone.cells, zone.area_km2))
    row, cell, km2 = map(np.concatenate, zip(*parts, strict=True))
    return row, cell, km2


def _row_boxes(block: Block, where: ColumnPlaces, grid: Grid) -> NDArray[np.float64]:
    boxes, corners = place_rows(block, where), "west" in where
    points = boxes[cells.size_needed(boxes)]
    if not len(points):
        return boxes
    size = cells.infer_size(points[:, 0], points[:, 1], corners, grid.cell_size)
    if size is None:
        raise InputError(
            f"{block.table.file}: its positions are not the centres of cells of one clear size. "
            "Add a column of rectangles or C-squares, or supply a raster."
        )
    return cells.widen(boxes, size, corners)


def _refuse_repeats(block: Block, boxes: NDArray[np.float64], values: pd.DataFrame) -> None:
    cell = pd.DataFrame(boxes)
    clash = cell.duplicated() & ~cell.join(values.reset_index(drop=True)).duplicated()
    if clash.any():
        row = int(clash.to_numpy().argmax())
        first = block.line[(boxes == boxes[row]).all(axis=1).argmax()]
        raise InputError(
            f"{block.where(row)}: has the same cell as {block.table.row_word} {first}, but other "
            "values. Keep one row for each cell."
        )


def _outside(path: Path, key: str) -> InputError:
    return InputError(
        f"{path}: none of its cells is inside the region, so {key} would be unknown everywhere. "
        "Check region.bounds, and that latitude and longitude are not swapped."
    )


def read_cell_maps(
    path: Path, columns: Sequence[Column], grid: Grid, key: str
) -> dict[str, NDArray[np.float64]]:
    """Return a map for each column found: the mean by area of the values known in each cell.

    The further map `listed` is the share of each cell that the file has a row for, and
    `rows_beyond` is the number of the file's cells or polygons that miss the grid.
    """
    block, found, where = read_block(path, columns, key, located=True)
    values, table = to_frame(block, found, columns), block.table
    drawn = cells.has_shapes(table) and not {"csquare", "rectangle"} & set(where)
    if isinstance(table, VectorTable) and drawn and "Point" not in str(table.geometry_type):
        row, cell, km2 = _polygon_overlaps(table, grid)
    else:
        boxes = _row_boxes(block, where, grid)
        _refuse_repeats(block, boxes, values)
        boxes, firsts = np.unique(boxes, axis=0, return_index=True)
        values = values.iloc[firsts]
        row, cell, km2 = _box_overlaps(boxes, grid)
    if not len(cell):
        raise _outside(path, key)
    listed = np.bincount(cell, km2, grid.size).reshape(grid.shape) / grid.area_km2()
    maps = {"listed": np.minimum(listed.round(9), 1)}
    for name in values:
        pieces = values[name].to_numpy(float)[row]
        weight = km2 * np.isfinite(pieces)
        area = np.bincount(cell, weight, grid.size)
        # Weights that sum to one leave the value of a cell with one piece exactly as written.
        share = np.divide(weight, area[cell], out=np.zeros(len(cell)), where=weight > 0)
        mean = np.bincount(cell, share * np.nan_to_num(pieces), grid.size)
        maps[name] = np.where(area > 0, mean, np.nan).reshape(grid.shape)
    return maps | {"rows_beyond": np.array(float(len(values) - len(np.unique(row))))}


def _is_vector(path: Path) -> bool:
    might = path.suffix.casefold() in {*VECTOR_SUFFIXES, ".zip"}
    return might and any(map(cells.has_shapes, tables_in(path, ())))


def read_zones(path: Path, column: str | None, region: Region, key: str) -> dict[str, Zone]:
    """Return the named zones that reach into the region, from polygons or a table of cells.

    A table has a cell and a name in each row, and the km² unless the name fills the cell's sea.
    """
    if _is_vector(path):
        zones = {
            name: region.zone(shape) for name, shape in read_polygons(path, key, column).items()
        }
    else:
        zones = _zones_of_table(
            path, Column(column or "name", str, () if column else _NAMES), region, key
        )
    zones = {name: zone for name, zone in zones.items() if len(zone.cells)}
    if not zones:
        raise _outside(path, key)
    return zones


def _zones_of_table(path: Path, named: Column, region: Region, key: str) -> dict[str, Zone]:
    grid = region.grid
    block, found, where = read_block(path, [named, _AREA], key, located=True)
    boxes, values = _row_boxes(block, where, grid), to_frame(block, found, [_AREA])
    row, cell, km2 = _box_overlaps(boxes, grid)
    if _AREA.name in values:
        whole = box_area_km2(boxes[:, 1], boxes[:, 3], boxes[:, 2] - boxes[:, 0])
        share = np.nan_to_num(values[_AREA.name].to_numpy()) / whole
        block.refuse(
            share > 10, found[_AREA.name][0], "is far more km² than its cell has. Check the unit."
        )
        km2 = km2 * share[row]
    else:
        km2 = km2 * (region.sea_km2 / grid.area_km2()).ravel()[cell]
    km2 = km2 * (region.sea_km2.ravel()[cell] > 0)
    names = block.text(found[named.name][0])
    spellings: dict[str, str] = {}
    labels = [spellings.setdefault(name_key(name), name) for name in names.categories]
    pieces = pd.DataFrame(
        {"name": np.array([*labels, None])[names.codes[row]], "cell": cell, "km2": km2}
    )
    sums = pieces[km2 > 0].groupby(["name", "cell"])["km2"].sum().reset_index("cell")
    zones = {
        name: Zone(part["cell"].to_numpy(), part["km2"].to_numpy())
        for name, part in sums.groupby("name")
    }
    return {name: zones[name] for name in spellings.values() if name in zones}
