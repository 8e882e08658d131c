"""Where a table's rows lie: in rectangles, C-squares, polygons or cells given by position."""

from functools import lru_cache
from itertools import chain

import numpy as np
import shapely
from numpy.typing import NDArray

from geotrawl.core.columns import Kind, optional
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Ledger, Note
from geotrawl.grid.codes import csquare_bounds
from geotrawl.grid.geodesy import wrap_longitude
from geotrawl.grid.lattice import Bounds
from geotrawl.io.tables.headings import ColumnPlaces, heading_key
from geotrawl.io.tables.numbers import is_one_of
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.values.positions import check_globe, coordinate, to_western
from geotrawl.io.values.rectangles import boxes_of, read_rectangles

Size = tuple[float, float]

TOTAL_WORDS = frozenset({"total", "totals", "tot", "grand total", "sum", "all", "all gears"})
_NO_CELL = TOTAL_WORDS | {"nk", "c", "-9"}
_USUAL_SIZES = ((1.0, 0.5), *((size, size) for size in (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.01)))
_CELL_TYPES = {"05*05": (0.5, 0.5), "05*1": (1.0, 0.5), "1*1": (1.0, 1.0), "5*5": (5.0, 5.0)}
_MICRO = 1_000_000
_NOWHERE = (np.nan,) * 4

LON_WORDS, LAT_WORDS = ("lon", "longitude", "long", "lng"), ("lat", "latitude")
RECTANGLE = optional(
    "rectangle",
    Kind.CELL,
    *("rectangle", "LE_RECT", "ICESrectangle", "ICESrect", "ICESname", "StatRec"),
    *("StatisticalRectangle", "rect"),
)
PLACING = (
    optional("csquare", Kind.CELL, "csquare", "csquares", "cscode", "csq"),
    RECTANGLE,
    optional(
        "lon",
        Kind.LONGITUDE,
        *(*LON_WORDS, "mid_lon", "centre_lon", "center_lon", "SI_LONG", "rectangle_lon", "x"),
    ),
    optional(
        "lat",
        Kind.LATITUDE,
        *(*LAT_WORDS, "mid_lat", "centre_lat", "center_lat", "SI_LATI", "rectangle_lat", "y"),
    ),
    optional("west", Kind.LONGITUDE, "cell_ll_lon", "lon_bin", settable=False),
    optional("south", Kind.LATITUDE, "cell_ll_lat", "lat_bin", settable=False),
    optional("division", Kind.CELL, "division", "ICESdivision", "LE_DIV", settable=False),
    optional("cell_type", Kind.LABEL, "rectangle_type", settable=False),
)
"""The columns by which any table may place its rows."""

OWN_OUTLINES = Note(
    "cells-own-outlines",
    "info",
    "{file}: polygons that are not the cell which their code names are placed by their own "
    "outline.",
)


def has_shapes(table: Table) -> bool:
    return isinstance(table, VectorTable) and table.geometry_type is not None


def is_located(table: Table, found: ColumnPlaces) -> bool:
    ways = ({"csquare"}, {"rectangle"}, {"lon", "lat"}, {"west", "south"})
    return has_shapes(table) or any(way <= set(found) for way in ways)


def needs_cells(table: Table) -> str:
    return (
        f"{table.file}: has no column that places its rows: rectangle, csquare, or lon and lat. "
        f"Its columns are: {table.columns.listing()}."
    )


@lru_cache(maxsize=2**17)
def _csquare_box(code: str) -> Bounds:
    try:
        return csquare_bounds(code.strip("\"'"))
    except ValueError:
        return _NOWHERE


def _is_centred(values: NDArray[np.float64], size: float) -> bool:
    return bool((np.abs(values / size % 1 - 0.5) < 0.002).all())


def _spacing(values: NDArray[np.float64]) -> float | None:
    """Return the step between distinct coordinates, if several neighbours show it."""
    gaps = np.diff(values)
    if not len(gaps):
        return None
    steps = np.rint(gaps / gaps.min())
    step = (values[-1] - values[0]) / steps.sum()
    regular = np.abs(gaps / step - steps).max() < 0.02
    return round(step, 9) if regular and np.count_nonzero(steps == 1) >= 2 else None


def infer_size(
    lon: NDArray[np.float64], lat: NDArray[np.float64], corners: bool, likely: Size | None = None
) -> Size | None:
    """Return the size of the cells that have these centres or corners, or None if it is unclear."""
    x, y = np.unique(lon.round(6)), np.unique(lat.round(6))
    spacing = _spacing(x), _spacing(y)
    if spacing[0] and spacing[1] and not corners and min(len(x), len(y)) > 5:
        return spacing[0], spacing[1]
    sizes = sorted({*_USUAL_SIZES, likely or _USUAL_SIZES[0]}, reverse=True)
    fitting = [s for s in sizes if not corners and _is_centred(x, s[0]) and _is_centred(y, s[1])]
    # A cell's centre is also that of a cell a fifth as wide, but the reverse is rare by chance.
    if len(fitting) == 1 or (fitting and len(x) + len(y) > 2):
        return fitting[0]
    if fitting:
        return likely if likely in fitting else None
    if spacing[0] and spacing[1] and not corners:
        return spacing[0], spacing[1]
    # Global Fishing Watch's cells are square, on whole multiples of their size.
    step = int(np.gcd.reduce(np.rint(np.concatenate([x, y]) * _MICRO).astype(np.int64)))
    if step / _MICRO in spacing:
        return step / _MICRO, step / _MICRO
    touching = np.isclose(np.concatenate([np.diff(x), np.diff(y)]), 0.01).any()
    hundredths = step % (_MICRO // 100) == 0 and step % (_MICRO // 20) != 0
    return (0.01, 0.01) if hundredths and (corners or touching) else None


def tenths_or_hundredths(lon: NDArray[np.float64], lat: NDArray[np.float64]) -> Size | None:
    """Choose between the two sizes in which Global Fishing Watch publishes, if the values can."""
    micro = np.rint(np.concatenate([np.unique(lon), np.unique(lat)]) * _MICRO).astype(np.int64)
    if not (micro % (_MICRO // 10)).any():
        return (0.1, 0.1) if len(micro) >= 4 else None
    hundredths = not (micro % (_MICRO // 100)).any() and (micro % (_MICRO // 20)).any()
    return (0.01, 0.01) if hundredths else None


def without_noise(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    """Restore round coordinates that have been through float32, such as 54.009998."""
    rounded = degrees.round(4)
    noise = np.spacing(np.abs(degrees).astype(np.float32)) / 2 + 5.1e-7
    return np.where(np.abs(degrees - rounded) <= noise, rounded, degrees)


def _positions(block: Block, found: ColumnPlaces, names: tuple[str, str], packing: str) -> NDArray:
    lon = coordinate(block, found[names[0]], "lon", packing, strict=True)
    lat = coordinate(block, found[names[1]], "lat", packing, strict=True)
    place = found[names[1]][0]
    if heading_key(block.table.headings[place]) == "latbin":  # in hundredths of a degree
        lon, lat = (lon / 100, lat / 100) if not (np.nan_to_num(lat) % 1).any() else (lon, lat)
    check_globe(block, lon, lat, place)
    block.refuse(np.abs(lat) > 90, place, "is not a latitude. Correct it.")
    block.refuse(np.abs(lon) > 360, found[names[0]][0], "is not a longitude. Correct it.")
    return np.array([to_western(without_noise(lon)), without_noise(lat)])


def _coded_boxes(
    block: Block,
    found: ColumnPlaces,
    centres: NDArray | None,
    ledger: Ledger,
    bounds: Bounds | None,
) -> NDArray[np.float64]:
    if "csquare" in found:
        place, kind = found["csquare"][0], "a C-square such as 7501:114:383:4"
        codes = block.text(place)
        sides = chain(*map(_csquare_box, codes.categories.tolist()), _NOWHERE)
        boxes = np.fromiter(sides, float).reshape(-1, 4)[codes.codes]
        invalid = np.isnan(boxes[:, 0]) & (codes.codes >= 0)
    else:
        place, kind = found["rectangle"][0], "an ICES rectangle such as 37F3"
        codes, invalid = read_rectangles(
            block,
            place,
            ledger,
            position=None if centres is None else (centres[0], centres[1]),
            division=found.get("division", (None,))[0],
            bounds=bounds,
        )
        boxes = boxes_of(codes)
    if invalid.any():
        invalid &= ~is_one_of(block, place, _NO_CELL)
        block.refuse(invalid, place, f"is not {kind}. Correct it, or remove the row.")
    if centres is not None:
        middle, half = (boxes[:, :2] + boxes[:, 2:]) / 2, (boxes[:, 2:] - boxes[:, :2]) / 2
        block.refuse(
            (np.abs(wrap_longitude(centres.T - middle)) > half + 1e-5).any(axis=1),
            place,
            "does not hold the row's own longitude and latitude. They may be swapped, or sorted "
            "apart from the codes. Correct them, or remove their columns.",
        )
    return boxes


def are_boxes(shapes: NDArray[np.object_]) -> NDArray[np.bool_]:
    west, south, east, north = shapely.bounds(shapes).T
    return (shapely.area(shapes) > 0.999 * (east - west) * (north - south)) & (east - west < 180)


def _shape_boxes(block: Block, layer: VectorTable, crs: str | None) -> NDArray[np.float64]:
    shapes = layer.shapes(crs, block.line)
    odd = (shapely.get_dimensions(shapes) > 0) & ~are_boxes(shapes) & ~shapely.is_empty(shapes)
    if odd.any():
        raise InputError(
            f"{block.where(int(odd.argmax()))}: is not a cell between meridians and parallels. "
            "Add a column of C-squares or rectangles, or convert the layer to a raster."
        )
    return without_noise(shapely.bounds(shapes))


def _own_outlines(
    block: Block, coded: NDArray[np.float64], crs: str | None, ledger: Ledger
) -> NDArray[np.float64]:
    """Return the boxes of codes, but a polygon's own where its code only names its parent."""
    layer = block.table
    if not isinstance(layer, VectorTable) or not (layer.crs or crs) or not len(block):
        return coded
    if layer.geometry_type is None or "Point" in layer.geometry_type:
        return coded
    shapes = layer.shapes(crs, block.line)
    own, area = without_noise(shapely.bounds(shapes)), shapely.area(shapes)
    drawn = (area > 0) & (own[:, 2] - own[:, 0] < 180)
    share = area / np.prod(coded[:, 2:] - coded[:, :2], axis=1)
    used = drawn & are_boxes(shapes) & ~(np.abs(share - 1) < 0.02)
    # A few small polygons are cells cut by a coast; a layer of them is a finer grid.
    if (known := drawn & np.isfinite(share)).any() and np.median(share[known]) < 0.25:
        odd = drawn & ~used & ~(share > 0.98)
        middle, half = (own[odd, :2] + own[odd, 2:]) / 2, (own[odd, 2:] - own[odd, :2]) / 2
        half *= np.sqrt(area[odd] / (4 * half.prod(axis=1)))[:, None]
        own[odd], used = np.hstack([middle - half, middle + half]), used | odd
    if used.any():
        ledger.say(OWN_OUTLINES, file=layer.path.name)
    return np.where(used[:, None], own, coded)


def _typed_boxes(block: Block, place: int, centres: NDArray) -> NDArray[np.float64]:
    """Return the cells of STECF's `rectangle_type`, which is height*width with 05 for 0.5°."""
    types = block.text(place)
    sizes = np.array([_CELL_TYPES.get(text, (np.nan, np.nan)) for text in (*types.categories, "")])
    size, middle = sizes[types.codes], centres.T
    centred = (np.abs(middle / size % 1 - 0.5) < 0.002).all(axis=1, keepdims=True)
    return np.where(centred, np.hstack([middle - size / 2, middle + size / 2]), np.nan)


def locate(
    block: Block,
    found: ColumnPlaces,
    ledger: Ledger,
    *,
    bounds: Bounds | None = None,
    packing: str = "degrees",
    crs: str | None = None,
    outlines: bool = False,
) -> NDArray[np.float64]:
    """Return (west, south, east, north) for each row; NaN if it has no place.

    A row that has only a position gets a box of no size: see `widen`. With `outlines`, polygons are
    read even where they have codes, and outrank them.
    """
    centres = None
    coded = "csquare" in found or "rectangle" in found
    if {"lon", "lat"} <= set(found):
        # Beside a code, x and y are as likely to be metres or counts of cells.
        is_xy = heading_key(block.table.headings[found["lon"][0]]) == "x"
        centres = None if coded and is_xy else _positions(block, found, ("lon", "lat"), packing)
    if "cell_type" in found and centres is not None:
        boxes = _typed_boxes(block, found["cell_type"][0], centres)
        if (untyped := np.isnan(boxes[:, 0])).any():
            others = {name: at for name, at in found.items() if name != "cell_type"}
            rest = block.select(untyped)
            boxes[untyped] = locate(rest, others, ledger, bounds=bounds, packing=packing, crs=crs)
        return boxes
    if coded:
        boxes = _coded_boxes(block, found, centres, ledger, bounds)
        return _own_outlines(block, boxes, crs, ledger) if outlines else boxes
    if {"west", "south"} <= set(found):
        centres = _positions(block, found, ("west", "south"), packing)
    elif isinstance(block.table, VectorTable) and has_shapes(block.table):
        return _shape_boxes(block, block.table, crs)
    assert centres is not None
    return np.where(np.isnan(centres).any(axis=0), np.nan, np.vstack([centres, centres])).T


def size_needed(boxes: NDArray[np.float64]) -> NDArray[np.bool_]:
    return boxes[:, 0] == boxes[:, 2]


def widen(boxes: NDArray[np.float64], size: Size, corners: bool) -> NDArray[np.float64]:
    """Turn positions into cells. They are centres, or else south-west `corners`."""
    shift = np.array([0, 0, 1, 1] if corners else [-0.5, -0.5, 0.5, 0.5]) * np.tile(size, 2)
    cells = np.where(size_needed(boxes)[:, None], np.round(boxes + shift, 9), boxes)
    cells[:, 1::2] = np.clip(cells[:, 1::2], -90, 90)
    return cells
