"""Named outlines, from polygons, a raster of classes or a table of cells."""

import json
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Ints
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Answer, Ledger, Note, Question, Words, words
from geotrawl.core.settings import SpatialFile, name_key
from geotrawl.core.wording import listing
from geotrawl.grid.lattice import Bounds
from geotrawl.io.spatial.layers import (
    Request,
    chosen_rows,
    has_polygons,
    nodata_rows,
    open_layers,
    placing_columns,
    where_places,
)
from geotrawl.io.spatial.mending import Shapes, join, join_boxes, valid_polygons
from geotrawl.io.spatial.raster_classes import VALUE, Classes, read_classes, trace
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.tables.headings import heading_key
from geotrawl.io.tables.numbers import numbers
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.vectors import VectorTable, choose_crs, to_degrees
from geotrawl.io.values import cells
from geotrawl.io.whole_tables import place_rows, whole_block
from geotrawl.library.habitats import habitat_heading

Places: TypeAlias = NDArray[Any]
"""A row of (west, south, east, north) for each cell, or else a polygon for each."""

UNNAMED = "unnamed"
_TECHNICAL = re.compile(r"(?i)[_ -](wgs_?84|etrs_?89|epsg|utm|shapes?\b|v\d).*")
_NAME_LIKE = re.compile("name|naam|navn|namn|^nom|habitat|eunis|msfd|bht|substrat|^zone|^label")

CLOSED_LINES = Note(
    "closed-lines-as-areas",
    "assumed",
    "{key}: closed lines in {file} are taken as the areas within: {features}.",
    public=("key", "file"),
)
NO_AREA = Note(
    "features-without-area",
    "warning",
    "{key}: {kind} in {file} have no area, and are left out: {features}. If they stand for sites, "
    "draw or buffer them as polygons.",
    public=("key", "kind", "file"),
)
CELLS_ROUND_POSITIONS = Note(
    "cells-round-positions",
    "assumed",
    "{key}: the positions in {file} are taken as the {anchors} of cells of {width:g}° × "
    "{height:g}°.",
    public=("key", "file", "anchors", "width", "height"),
)
NAMED_BY = Note(
    "zones-named-by",
    "assumed",
    "{key}: the polygons of {file} are named by its column '{heading}'.",
    public=("key", "file", "heading"),
)
WHICH_NAMES = Question(
    "zones-which-column",
    "{key}: several columns of {file} could name its polygons. Which does?",
    (),
)
MASK_VALUE = Note(
    "raster-mask-value",
    "assumed",
    "{key} is taken to be where {file} has the value {value:.0f}.",
    public=("key", "file", "value"),
)


def _enclosed(line: BaseGeometry) -> BaseGeometry:
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(line)]
    areas = valid_polygons(np.array([shapely.Polygon(r if len(r) > 3 else None) for r in rings]))
    whole = shapely.Polygon()
    for area in areas:  # a ring within a ring is a hole
        whole = whole.symmetric_difference(area)
    return whole


def _count(block: Block, which: Flags) -> Words:
    template = "{n:,} of {total:,} (the first is feature {first})"
    return words(template, n=which.sum(), total=len(block), first=block.line[which.argmax()])


def drawn_polygons(request: Request, block: Block) -> Shapes:
    """Return the polygons of a layer's rows, and say what becomes of those that have none."""
    layer = block.table
    assert isinstance(layer, VectorTable)
    file = request.source.name + (f" ({layer.inner_name})" if layer.inner_name else "")
    shapes = layer.shapes(lines=block.line)
    dimensions = shapely.get_dimensions(shapes)
    rings = (dimensions == 1) & shapely.is_closed(shapes)
    # A coast that is drawn as lines has closed islands, but its mainland is open.
    if rings.any() and ((dimensions == 2).any() or rings[dimensions == 1].all()):
        shapes[rings] = [_enclosed(line) for line in shapes[rings]]
        request.say(CLOSED_LINES, file=file, features=_count(block, rings))
    polygons = valid_polygons(shapes)
    lost = ~(shapely.area(polygons) > 0)
    reasons = {"points": 0, "open lines": 1, "features with no shape": -1, "flat polygons": 2}
    for kind, dimension in reasons.items():
        if (own := lost & (np.where(shapely.is_empty(shapes), -1, dimensions) == dimension)).any():
            request.say(NO_AREA, kind=kind, file=file, features=_count(block, own))
    return polygons


def _projected_cells(request: Request, block: Block) -> Shapes | None:
    """Return the cells round points that are evenly spaced in a projected CRS."""
    table, where = block.table, placing_columns(block.table)
    if isinstance(table, VectorTable) and table.geometry_type:
        crs = choose_crs(table.file, table.crs, None) if table.crs else None
        x, y = shapely.bounds(table.stored_shapes(block.line)).T[:2]
    elif request.source.crs and {"lon", "lat"} <= set(where):
        crs = choose_crs(f"{request.key}.crs", None, request.source.crs)
        if crs.is_projected:
            x, y = (numbers(block, where[name][0]) for name in ("lon", "lat"))
    else:
        return None
    if crs is None or not crs.is_projected or np.isnan(x + y).any():
        return None
    gaps = [np.diff(np.unique(axis.round(1))) for axis in (x, y)]
    steps = [gap.min(initial=np.inf) for gap in gaps]
    steps = [min(steps) if np.isinf(step) else step for step in steps]
    misfit = np.concatenate([gap / step for gap, step in zip(gaps, steps, strict=True)])
    if not 1 <= min(steps) < np.inf or (np.abs(misfit - misfit.round()) > 0.01).any():
        return None
    across, up = np.divide(steps, 2)
    return valid_polygons(to_degrees(shapely.box(x - across, y - up, x + across, y + up), crs))


def row_cells(request: Request, block: Block, likely: cells.Size | None) -> Places:
    """Return the cell of each row that has a code or a position."""
    where = placing_columns(block.table)
    if not is_coded(block.table) and (shapes := _projected_cells(request, block)) is not None:
        return shapes
    boxes, corners = place_rows(block, where), "west" in where
    points = boxes[cells.size_needed(boxes)]
    if not len(points):
        return boxes
    size = cells.infer_size(points[:, 0], points[:, 1], corners, likely)
    if size is None:
        raise InputError(
            f"{block.table.file}: its positions are not the centres of cells of one clear size. "
            "Add a column of rectangles or C-squares, or supply a raster or polygons."
        )
    request.say(
        CELLS_ROUND_POSITIONS,
        anchors="corners" if corners else "centres",
        width=size[0],
        height=size[1],
    )
    return cells.widen(boxes, size, corners)


def are_centres(table: Table) -> bool:
    return isinstance(table, VectorTable) and str(table.geometry_type).startswith("Point")


def is_coded(table: Table) -> bool:
    return bool({"csquare", "rectangle"} & set(placing_columns(table)))


def open_outlines(request: Request) -> list[Table]:
    column = request.source.column
    request.warn_unused("variable")
    return open_layers(
        request,
        [column] if column else [],
        lambda table: has_polygons(table) or is_coded(table),
        lambda table: not isinstance(table, VectorTable) or "Line" not in str(table.geometry_type),
        lambda table: column and table.columns.places(column),
    )


def name_place(request: Request, table: Table) -> tuple[int, ...]:
    problems, column = Problems(), request.source.column
    places = table.columns.named([column] if column else [], request.key, problems)
    problems.raise_any()
    return places


def row_names(request: Request, block: Block, place: int) -> list[str | None]:
    """Return each row's name; None where it is the `nodata` value."""
    blank = nodata_rows(request, block, place)
    names = (name if isinstance(name, str) else UNNAMED for name in block.text(place))
    return [None if is_blank else name for name, is_blank in zip(names, blank, strict=True)]


def numbered(names: Sequence[str | None]) -> tuple[list[str], Ints]:
    """Return the names in order, each in its first spelling, and each row's place there or −1."""
    keys = np.array([None if name is None else name_key(name) for name in names], object)
    number = pd.factorize(keys)[0]
    values, firsts = np.unique(number, return_index=True)
    return [str(names[first]) for first in firsts[values >= 0]], number


def _likely_name_place(request: Request, block: Block, alone_too: bool) -> tuple[int, ...]:
    """Return the column that names the polygons, if there is one. Ask if several could."""
    headings = {
        block.table.headings[place]: place
        for place in block.columns
        if _NAME_LIKE.search(heading_key(block.table.headings[place]))
    }
    if request.key.endswith("habitats") and (best := habitat_heading(headings)):
        headings = {best: headings[best]}
    telling = [heading for heading, at in headings.items() if len(block.text(at).categories) > 1]
    if alone_too:  # a name says more than a code, and even a lone polygon has one
        named = [
            h
            for h, at in headings.items()
            if "name" in h.casefold() and len(block.text(at).categories)
        ]
        telling = [heading for heading in named if heading in telling] or telling or named
    if telling[1:]:
        answers = (Answer(f"{request.key}.column", json.dumps(heading)) for heading in telling)
        request.ledger.add(WHICH_NAMES(answers, key=request.key, file=request.source.name))
    if not telling:
        return ()
    request.say(NAMED_BY, heading=telling[0])
    return (headings[telling[0]],)


def rows_of_layer(request: Request, table: Table, names_matter: bool = False) -> Block:
    places = [*name_place(request, table), *where_places(request, table)]
    if not cells.has_shapes(table) or (is_coded(table) and not has_polygons(table)):
        return whole_block(table, [], request.key, located=True)[0]
    if names_matter and not request.source.column:
        places += [n for n, h in enumerate(table.headings) if _NAME_LIKE.search(heading_key(h))]
    return table.whole(places)


def layer_outlines(
    request: Request, tables: Sequence[Table], names_matter: bool = False, alone_too: bool = False
) -> dict[str, BaseGeometry]:
    source, names, shapes = request.source, list[str | None](), [np.empty(0, object)]
    if not source.column:
        request.warn_unused("nodata")
    for block in chosen_rows(
        request, [rows_of_layer(request, table, names_matter) for table in tables]
    ):
        table = block.table
        own: list[str | None] = [(source.layer and table.inner_name) or source.path.stem] * len(
            block
        )
        places = name_place(request, table)
        if names_matter and not places:
            places = _likely_name_place(request, block, alone_too)
        request.note_columns(table, {"name": places})
        for place in places:
            own = row_names(request, block, place)
        if cells.has_shapes(table) and (not is_coded(table) or has_polygons(table)):
            found = drawn_polygons(request, block)
        elif (found := row_cells(request, block, None)).ndim == 2:
            labels, number = numbered(own)
            own = [*labels]
            found = np.array([join_boxes(found[number == n]) for n in range(len(own))], object)
        names, shapes = names + own, [*shapes, found]
    polygons = np.concatenate(shapes)
    drawn = shapely.area(polygons) > 0
    labels, number = numbered([name if ok else None for name, ok in zip(names, drawn, strict=True)])
    if not labels:
        raise InputError(
            f"{source.path}: holds no polygons, and {request.key} needs some. Name a file of areas."
        )
    members = pd.Series(number).groupby(number).indices
    return {label: join(polygons[members[n]]) for n, label in enumerate(labels)}


def class_names(request: Request, classes: Classes, each: bool) -> list[str | None]:
    """Return the zone of each class. Unless `each` is its own, a raster is a mask."""
    source, legend = request.source, classes.legend
    values = classes.values[legend.line - 1]
    if source.column or each:
        headings = legend.table.headings
        likely = (n for n, heading in enumerate(headings) if _NAME_LIKE.search(heading.casefold()))
        (place,) = name_place(request, legend.table) or (next(likely, 0),)
        texts = zip(legend.text(place), values, strict=True)
        return [name if isinstance(name, str) else f"{value:.0f}" for name, value in texts]
    if source.where:
        return [source.path.stem] * len(values)
    if len(inside := values[values != 0]) != 1:
        shown = listing(f"{value:.0f}" for value in values)
        raise InputError(
            f"{source.path}: is not a mask of one value and zeros, for it holds {shown}. Say which "
            f'are meant: {request.key} = {{ path = "…", where = {{ {VALUE} = [1] }} }}.'
        )
    request.say(MASK_VALUE, value=inside[0])
    return [source.path.stem if value else None for value in values]


def class_outlines(
    request: Request, classes: Classes, names: Sequence[str | None]
) -> dict[str, BaseGeometry]:
    labels, number = numbered(names)
    zones = classes.numbered(number + 1)
    traced = trace(request.source.path, zones, classes.transform, classes.crs)
    return {labels[zone - 1]: shape for zone, shape in traced.items()}


def read_polygons(
    source: SpatialFile | Path,
    key: str,
    name_column: str | None = None,
    ledger: Ledger | None = None,
    bounds: Bounds | None = None,
) -> dict[str, BaseGeometry]:
    """Return outlines joined by name, in the file's order; without names, all as the file's.

    Of a raster, only what is near `bounds` is read.
    """
    request = Request.of(source, key, ledger)
    if name_column:
        request = replace(request, source=request.source.model_copy(update={"column": name_column}))
    if not is_raster(request.source.path):
        return layer_outlines(request, open_outlines(request))
    classes = read_classes(request, bounds)
    return class_outlines(request, classes, class_names(request, classes, each=False))


def read_sites(
    source: SpatialFile, key: str, bounds: Bounds | None = None
) -> dict[str, BaseGeometry]:
    """Return outlines by their likeliest names. Without any, the file's name is tidied."""
    if is_raster(source.path):
        found = read_polygons(source, key, bounds=bounds)
    else:
        request = Request.of(source, key, Ledger())
        found = layer_outlines(request, open_outlines(request), names_matter=True, alone_too=True)
    stem = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", _TECHNICAL.sub("", source.path.stem))
    plain = stem.replace("_", " ").strip() or source.path.stem
    return {plain if name == source.path.stem else name: shape for name, shape in found.items()}


def read_outline(
    source: SpatialFile | Path, key: str, ledger: Ledger | None = None, bounds: Bounds | None = None
) -> BaseGeometry:
    """Return all that a file outlines, as one shape."""
    request = Request.of(source, key, ledger)
    request.warn_unused("column")
    nameless = request.source.model_copy(update={"column": None})
    shapes = list(read_polygons(nameless, key, None, request.ledger, bounds).values())
    return shapes[0] if len(shapes) == 1 else join(np.array(shapes, object))
