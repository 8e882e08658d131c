"""Gridded effort: hours or swept area by cell, from tables, polygons and rasters."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.effort.records import CELLS, NO_TIME
from geotrawl.effort.sources import GriddedSource
from geotrawl.errors import InputError, Problems, listing
from geotrawl.grid.lattice import Bounds
from geotrawl.ledger import READ, Ledger
from geotrawl.readers import cells, rasters, times, vocabulary
from geotrawl.readers.formats import is_raster
from geotrawl.readers.layout import Intake, Layout, lay_out
from geotrawl.readers.logbooks import WITHHELD
from geotrawl.readers.numbers import is_one_of, numbers
from geotrawl.readers.plausibility import check_axes
from geotrawl.readers.table import Block
from geotrawl.readers.totals import OVERRIDE, check_overlap, names_a_total
from geotrawl.settings import FIRST_YEAR, LAST_YEAR

NO_CELL = "no cell"
NO_YEAR = "no year"
NO_GEAR = "no gear"
NO_VALUE = "no effort given"
CONFIDENTIAL = "effort confidential or not known"

MEASURES = ("hours", "sar", "swept_km2")
SIDES = ("west", "south", "east", "north")
_SHARED_BY_ROW = (*MEASURES, "subsurface_sar", "beta", "landings_kg", "value_eur", "vessels")
WIDE_HEADING = re.compile(
    r"(?:(?P<gear>.+?)[_. ])??(?P<layer>(?i:(?:sub)?surf(?:ace)?[_. ]?sar|(?:sub)?sar))"
    r"(?:[_. ](?P<year>(?:19|20)\d\d))?"
)
_GEAR_CODE = re.compile(r"[A-Z]{2,3}(_[A-Z]{3})*")


@dataclass(frozen=True)
class WideColumn:
    """A column of ratios for one gear or year, such as `TBB_SurfSAR` or `surface_sar_2016`."""

    gear: str | None
    year: int | None
    surface: int
    subsurface: int | None


def wide_columns(layout: Layout) -> list[WideColumn]:
    """Return the columns of ratios by gear or year: all but totals, or the one that is mapped."""
    places: dict[tuple[str | None, int | None, bool], int] = {}
    for place, heading in enumerate(layout.table.headings):
        parts = WIDE_HEADING.fullmatch(heading[:80])
        if parts and (parts["gear"] or parts["year"]):
            gear, layer = parts["gear"], parts["layer"].casefold()
            # A plain "_sar" also ends headings such as mean_sar and sd_sar.
            if "surf" in layer or not gear or _GEAR_CODE.fullmatch(gear):
                year = int(parts["year"]) if parts["year"] else None
                places[gear, year, layer.startswith("sub")] = place
    columns = [
        WideColumn(gear, year, place, places.get((gear, year, True)))
        for (gear, year, below), place in places.items()
        if not below
    ]
    mapped = layout.source.columns
    if "sar" in mapped:
        chosen = [column for column in columns if (column.surface,) == layout.found.get("sar")]
        return [replace(column, gear=layout.source.gear or column.gear) for column in chosen]
    if "sar" in layout.found or any(name in mapped for name in MEASURES):
        return []
    return [c for c in columns if c.gear and not names_a_total(c.gear)] or columns


def _narrow(layout: Layout) -> Layout:
    """Let go of the columns that were recognised but that the user's own choice rules out."""
    mapped = set(layout.source.columns)
    unwanted: set[str] = set()
    if wide_columns(layout):
        unwanted |= {*_SHARED_BY_ROW, "hours_from", "hours_to"}
    elif mapped & set(MEASURES):
        unwanted |= {*MEASURES} if "sar" in mapped else {*MEASURES, "subsurface_sar"}
    if "rectangle" in mapped or {"lon", "lat"} <= mapped:
        unwanted |= {"csquare", "rectangle", "west", "south"}
    if "year" in layout.found:
        unwanted.add("date")
    kept = {name: at for name, at in layout.found.items() if name in mapped or name not in unwanted}
    return replace(layout, found=kept)


def _check_headings(layout: Layout, problems: Problems) -> Layout:
    layout = _narrow(layout)
    source, table, wide = layout.source, layout.table, wide_columns(layout)
    named = {*layout.found, *source.columns}
    if not cells.is_located(table, dict.fromkeys(named, ())):
        problems.add(f"{cells.needs_cells(table)} Name the right heading in {layout.key}.columns.")
    if not wide and not named & {*MEASURES, "hours_from"}:
        problems.add(
            f"{table.file}: has no column for hours, sar or swept_km2. Its columns are: "
            f"{table.columns.listing()}. Name one in {layout.key}.columns, as in "
            '{ hours = "its heading" }.'
        )
    dated = named & {"year", "date"} or (wide and all(column.year for column in wide))
    if not dated and getattr(source, "year", None) is None:
        problems.add(
            f"{table.file}: has no column for year. Its columns are: {table.columns.listing()}. "
            f"Name it in {layout.key}.columns, or set {layout.key}.year."
        )
    return layout


def gridded_layouts(source: GriddedSource, key: str) -> list[Layout]:
    """Return the layouts of a source's tables, after checking those and its rasters."""
    problems = Problems()
    images = [path for path in source.path if is_raster(path)]
    for path in images:
        with problems.gather(), rasters.open_raster(path) as raster:
            rasters.raster_crs(path, raster, source.crs)
        examples = {"quantity": '"hours", "sar" or "swept_km2"', "year": "2020", "gear": '"OTB"'}
        for name, example in examples.items():
            if getattr(source, name) is None:
                problems.add(f"{path}: a raster states no {name}. Set {key}.{name} = {example}.")
    totals = [path.name for path in source.path if names_a_total(path.stem)]
    if 0 < len(totals) < len(source.path) and not source.overlapping:
        problems.add(
            f"{key}.path: {listing(totals, 3)} looks like the total of the other files, so effort "
            f"would count twice. Name either the total or its parts. {OVERRIDE}"
        )
    layouts = []
    with problems.gather():
        tables = [path for path in source.path if path not in images]
        layouts = lay_out(source, key, vocabulary.GRIDDED, _check_headings, tables)
    problems.raise_any()
    return layouts


def _periods(layout: Layout, block: Block, year: int | None, ledger: Ledger) -> dict[str, NDArray]:
    found, month = layout.found, np.full(len(block), np.nan)
    years = np.full(len(block), np.nan if year is None else year, float)
    if "date" in found:
        texts, codes = block.distinct(found["date"][0])
        periods = [re.fullmatch(r"(\d{4})(?:-(\d\d?))?", text or "") for text in texts.to_pylist()]
        parts = np.array([p.groups("nan") if p else ("nan", "nan") for p in periods], float)
        years, month = parts.reshape(-1, 2)[codes].T
        days = times.read_days(block, found["date"][0], layout.with_date_order(["date"]).date_order)
        dated = np.isnan(years) & (days != NO_TIME)
        years[dated] = times.years_of(days[dated])
        month[dated] = days[dated].view("datetime64[s]").astype("datetime64[M]").view(int) % 12 + 1
        wild = (years < FIRST_YEAR) | (years > LAST_YEAR) | (month < 1) | (month > 12)
        block.refuse(wild, found["date"][0], "is not a date, a month or a year. Correct it.")
    if "year" in found:
        place = found["year"][0]
        years = numbers(block, place, (FIRST_YEAR, LAST_YEAR), missing=cells.TOTAL_WORDS)
        block.refuse(years % 1 > 0, place, "is not a whole year. Correct it.")
    if "month" in found:
        month = np.floor(numbers(block, found["month"][0], (1, 12), missing=WITHHELD))
    if year is not None and (np.isfinite(years) & (years != year)).any():
        ledger.warn(
            f"{layout.key}: the file has years of its own, so year = {year} is not used. To keep "
            "only some years, set region.years."
        )
    return {"year": years, "month": month}


def _boxes(
    source: GriddedSource, layout: Layout, block: Block, ledger: Ledger, bounds: Bounds | None
) -> NDArray[np.float64]:
    found, corners = layout.found, "west" in layout.found
    boxes = cells.locate(
        block, found, ledger, bounds=bounds, packing=source.units.position, crs=source.crs
    )
    points = boxes[cells.size_needed(boxes)]
    if not len(points):
        return boxes
    check_axes(layout, block, (boxes[:, 0], boxes[:, 1]), "", ledger)
    declared = source.cell_size_deg
    size = (declared, declared) if isinstance(declared, int | float) else declared
    if size is None:
        if (size := cells.infer_size(points[:, 0], points[:, 1], corners)) is None:
            raise InputError(
                f"{layout.table.file}: its positions do not settle the size of its cells. "
                f"Set {layout.key}.cell_size_deg, as in 0.1 or [1, 0.5]."
            )
        ledger.assume(
            f"{layout.key}: going by their positions, cells are {size[0]:g}° by {size[1]:g}°. "
            "If not, set cell_size_deg."
        )
    return cells.widen(boxes, size, corners)


def _hours_from_classes(
    source: GriddedSource, layout: Layout, block: Block, columns: dict[str, Any], ledger: Ledger
) -> None:
    """Deal with cells whose hours are given only as a class, to protect the vessels in them."""
    low, high = layout.amounts(block, "hours_from", "hours_to").values()
    hours = columns.setdefault("hours", np.full(len(block), np.nan))
    classed = ~(hours > 0) & (high > 0)
    if not classed.any():
        return
    if source.class_bound is None and not {"sar", "swept_km2"} & set(columns):
        block.refuse(
            classed,
            layout.found["hours_to"][0],
            f"is the bound of a class of hours, not a value. Set {layout.key}.class_bound = "
            '"lower" or "upper", and run both to see how much it matters.',
        )
    bound = {"lower": low, "upper": high, None: np.nan}[source.class_bound]
    columns["hours"] = np.where(classed, bound, hours)
    ledger.warn(
        f"{layout.key}: {classed.sum():,} rows of {layout.table.path.name} give hours only as a "
        f"class, together between {np.nansum(low[classed]):,.0f} and {high[classed].sum():,.0f} h. "
        + (
            f"The {source.class_bound} bound is used."
            if source.class_bound
            else "They stay unknown."
        )
    )


def _values(source: GriddedSource, layout: Layout, block: Block, ledger: Ledger) -> dict[str, Any]:
    names = [name for name in (*_SHARED_BY_ROW, "speed") if name != "beta"]
    columns = layout.amounts(block, *names, missing=(*WITHHELD, "<3"))
    columns |= layout.gear_columns(block, WITHHELD)
    if "beta" in layout.found:
        columns["beta"] = numbers(block, layout.found["beta"][0], (-1, None))
    if "speed" in columns:
        knots = columns["speed"] * layout.knots_per_unit()
        columns["speed"] = np.where(knots > 0, knots, np.nan)
    if {"hours_from", "hours_to"} <= set(layout.found):
        _hours_from_classes(source, layout, block, columns, ledger)
    return columns


def _layers(layout: Layout, block: Block, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the columns once for each gear or year that the rows hold."""
    layers = []
    for wide in wide_columns(layout):
        layer = {**columns, "sar": numbers(block, wide.surface, (0, None), missing=WITHHELD)}
        if wide.subsurface is not None and "subsurface_sar" not in columns:
            layer["subsurface_sar"] = numbers(block, wide.subsurface, (0, None), missing=WITHHELD)
        if wide.gear:
            layer["gear"] = pd.Categorical.from_codes(np.zeros(len(block), np.int8), [wide.gear])
        if wide.year:
            layer["year"] = np.full(len(block), float(wide.year))
        layers.append(layer)
    return layers or [dict(columns)]


def _effort(layer: Mapping[str, Any], rows: int) -> NDArray[np.float64]:
    """Return the first measure of effort that each row has."""
    effort = np.full(rows, np.nan)
    for name in MEASURES:
        effort = np.where(np.isnan(effort), layer.get(name, np.nan), effort)
    return effort


def _usable(layout: Layout, block: Block, layers: list[dict[str, Any]], intake: Intake) -> NDArray:
    """Set aside the rows that lack effort, a cell, a year or a gear, and mark the rest."""
    first, rows, found = layers[0], len(block), layout.found
    empty = np.all([np.isnan(_effort(layer, rows)) for layer in layers], axis=0)
    withheld = {
        name: is_one_of(block, found[name][0], WITHHELD)
        for name in (*MEASURES, "landings_kg", "value_eur")
        if name in found and np.isnan(first[name]).any()
    }
    if any(marks.any() for marks in withheld.values()):
        intake.ledger.warn(
            f"{layout.key}: some values are confidential (C) or not known (NK), so the totals are "
            "lower bounds."
        )
    secret = np.any(
        [np.zeros(rows, bool), *(withheld[n] for n in MEASURES if n in withheld)], axis=0
    )
    gearless = np.full(rows, layout.source.gear is None)
    for name in {"gear", "metier"} & set(first):
        gearless &= first[name].codes < 0
    faults = {CONFIDENTIAL: empty & secret, NO_VALUE: empty, NO_CELL: np.isnan(first["west"])}
    faults |= {NO_YEAR: np.isnan(first["year"]), NO_GEAR: gearless}
    keep = np.ones(rows, bool)
    for reason, fault in faults.items():
        lost = keep & fault
        hours, kg = (
            float(np.nansum(first[n][lost])) if n in first else 0 for n in ("hours", "landings_kg")
        )
        intake.set_aside(layout.table.file, reason, block.line[lost], hours, kg)
        if (lost & ~empty).any():
            intake.ledger.warn(
                f"{layout.key}: rows with effort but {reason} are set aside, the first at "
                f"{block.where(int(lost.argmax()))}."
            )
        keep &= ~fault
    return keep


def _read_table(
    source: GriddedSource, layout: Layout, intake: Intake, bounds: Bounds | None
) -> None:
    table, found, ledger = layout.table, layout.found, intake.ledger
    every = range(len(table.headings))
    block = intake.select(layout, table.whole(every), found.get("landings_kg", ()))
    columns = dict(zip(SIDES, _boxes(source, layout, block, ledger, bounds).T, strict=True))
    columns |= _periods(layout, block, source.year, ledger) | _values(source, layout, block, ledger)
    layers = _layers(layout, block, columns)
    keep = _usable(layout, block, layers, intake)
    if not source.overlapping:
        cell = {name: columns[name][keep] for name in (*SIDES, "year", "month")}
        cell |= {"date": block.text(found["date"][0])[keep]} if "date" in found else {}
        kept = block.select(keep)
        gears = {found[n][0]: kept.text(found[n][0]) for n in ("gear", "metier") if n in found}
        used = {place for places in found.values() for place in places}
        others = [place for place in every if place not in used and table.headings[place]]
        effort = np.nan_to_num(_effort(layers[0], len(block))[keep])
        check_overlap(kept, cell, gears, others, effort, layout.key, ledger)
    uncounted = keep.copy()
    for layer in layers:
        rows = keep & np.isfinite(_effort(layer, len(block)))
        part = {name: values[rows] for name, values in layer.items()} | {"rows": uncounted[rows]}
        intake.add(table.file, block.line[rows], part, int(uncounted[rows].sum()))
        uncounted &= ~rows


def read_gridded(
    source: GriddedSource, name: str, ledger: Ledger, bounds: Bounds | None = None
) -> pd.DataFrame:
    """Return the cells as `records.CELLS`. `bounds` can settle a mangled rectangle.

    A raster's pixels count as its rows, and its rows as their lines.
    """
    intake = Intake(source, name, ledger, CELLS)
    for layout in gridded_layouts(source, name):
        _read_table(source, layout, intake, bounds)
    for path in filter(is_raster, source.path):
        boxes, values, lines, pixels = rasters.read_pixels(path, source.crs)
        columns = dict(zip(SIDES, boxes.T, strict=True)) | {str(source.quantity): values}
        columns |= {"year": np.full(len(lines), source.year), "rows": np.ones(len(lines))}
        intake.add(str(path), lines, columns, len(lines))
        for reason in (READ, NO_VALUE):
            ledger.count(name, reason, pixels - len(lines))
    return intake.frame()
