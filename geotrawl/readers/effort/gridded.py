"""Gridded effort: hours or swept area by cell, from tables, polygons and rasters."""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.effort.records import CELLS, NO_TIME
from geotrawl.effort.sources import GriddedSource
from geotrawl.errors import InputError
from geotrawl.grid.lattice import Bounds
from geotrawl.ledger import READ, Ledger
from geotrawl.readers import rasters
from geotrawl.readers.effort.gridded_headings import (
    AMOUNTS,
    MEASURES,
    gridded_layouts,
    wide_columns,
)
from geotrawl.readers.effort.intake import Intake
from geotrawl.readers.effort.layout import WITHHELD, Layout
from geotrawl.readers.effort.plausibility import check_axes
from geotrawl.readers.effort.totals import OverlapWatch
from geotrawl.readers.tables.formats import is_raster
from geotrawl.readers.tables.numbers import is_one_of, numbers
from geotrawl.readers.tables.table import Block
from geotrawl.readers.values import cells, times
from geotrawl.settings import FIRST_YEAR, LAST_YEAR

NO_CELL = "no cell"
NO_YEAR = "no year"
NO_GEAR = "no gear"
NO_VALUE = "no effort given"
CONFIDENTIAL = "effort confidential or not known"

SIDES = ("west", "south", "east", "north")
_NUMERIC = (*AMOUNTS, "lon", "lat", "west", "south", "year", "speed", "width_m", "kw", "length_m")


def _periods(layout: Layout, block: Block, year: int | None, ledger: Ledger) -> dict[str, NDArray]:
    found, month = layout.found, np.full(len(block), np.nan)
    years = np.full(len(block), np.nan if year is None else year, float)
    if "date" in found:
        texts, codes = block.distinct(found["date"][0])
        periods = [re.fullmatch(r"(\d{4})(?:-(\d\d?))?", text or "") for text in texts.to_pylist()]
        parts = np.array([p.groups("nan") if p else ("nan", "nan") for p in periods], float)
        years, month = parts.reshape(-1, 2)[codes].T
        days = times.read_days(block, found["date"][0], layout.date_order)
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


class _TableReader:
    """Reads one table a block at a time, and keeps what has to be known of it as a whole."""

    def __init__(
        self, source: GriddedSource, layout: Layout, intake: Intake, bounds: Bounds | None
    ) -> None:
        self.source, self.layout = source, layout.with_date_order(["date"])
        self.intake, self.ledger, self.bounds = intake, intake.ledger, bounds
        self.classes = np.zeros(3)  # the rows that have only a class, and the sums of its bounds
        self.first_lost: dict[str, str] = {}

    def _locate(self, block: Block) -> NDArray[np.float64]:
        packing, crs = self.source.units.position, self.source.crs
        return cells.locate(
            block, self.layout.found, self.ledger, bounds=self.bounds, packing=packing, crs=crs
        )

    @cached_property
    def cell_size(self) -> cells.Size:
        """The size of cells that are given by position."""
        layout, declared = self.layout, self.source.cell_size_deg
        if declared is not None:
            return declared if isinstance(declared, tuple) else (declared, declared)
        lon = lat = np.empty(0)
        for block in layout.blocks(numeric=("lon", "lat", "west", "south")):
            boxes = self._locate(block.select(layout.wanted(block)))
            points = boxes[cells.size_needed(boxes)]
            lon, lat = np.union1d(lon, points[:, 0]), np.union1d(lat, points[:, 1])
        if (size := cells.infer_size(lon, lat, "west" in layout.found)) is None:
            raise InputError(
                f"{layout.table.file}: its positions do not settle the size of its cells. "
                f"Set {layout.key}.cell_size_deg, as in 0.1 or [1, 0.5]."
            )
        self.ledger.assume(
            f"{layout.key}: going by their positions, cells are {size[0]:g}° by {size[1]:g}°. "
            "If not, set cell_size_deg."
        )
        return size

    def _places(self, block: Block, first: bool) -> dict[str, NDArray[np.float64]]:
        boxes = self._locate(block)
        if cells.size_needed(boxes).any():
            if first:
                check_axes(self.layout, block, (boxes[:, 0], boxes[:, 1]), "", self.ledger)
            boxes = cells.widen(boxes, self.cell_size, "west" in self.layout.found)
        return dict(zip(SIDES, boxes.T, strict=True))

    def _hours_with_classes(self, block: Block, columns: Mapping[str, Any]) -> NDArray[np.float64]:
        """Deal with cells whose hours are given only as a class, to protect their vessels."""
        layout, chosen = self.layout, self.source.class_bound
        low, high = layout.amounts(block, "hours_from", "hours_to").values()
        hours = columns.get("hours", np.full(len(block), np.nan))
        classed = ~(hours > 0) & (high > 0)
        if chosen is None and not {"sar", "swept_km2"} & set(columns):
            block.refuse(
                classed,
                layout.found["hours_to"][0],
                f"is the bound of a class of hours, not a value. Set {layout.key}.class_bound = "
                '"lower" or "upper", and run both to see how much it matters.',
            )
        self.classes += (classed.sum(), np.nansum(low[classed]), high[classed].sum())
        return np.where(classed, {"lower": low, "upper": high, None: np.nan}[chosen], hours)

    def _values(self, block: Block) -> dict[str, Any]:
        layout = self.layout
        names = [name for name in (*AMOUNTS, "speed") if name != "beta"]
        columns = layout.amounts(block, *names, missing=(*WITHHELD, "<3"))
        columns |= layout.gear_columns(block, WITHHELD)
        if "beta" in layout.found:
            columns["beta"] = numbers(block, layout.found["beta"][0], (-1, None))
        if "speed" in columns:
            knots = columns["speed"] * layout.knots_per_unit()
            columns["speed"] = np.where(knots > 0, knots, np.nan)
        if {"hours_from", "hours_to"} <= set(layout.found):
            columns["hours"] = self._hours_with_classes(block, columns)
        return columns

    def _withheld(self, block: Block) -> NDArray[np.bool_]:
        """Mark the rows whose effort is confidential or not known."""
        found, marks = self.layout.found, np.zeros(len(block), bool)
        for name in {*MEASURES, "landings_kg", "value_eur"} & set(found):
            if (here := is_one_of(block, found[name][0], WITHHELD)).any():
                marks |= here & (name in MEASURES)
                self.ledger.warn(
                    f"{self.layout.key}: some values are confidential (C) or not known (NK), so "
                    "the totals are lower bounds."
                )
        return marks

    def _usable(self, block: Block, layers: list[dict[str, Any]]) -> NDArray[np.bool_]:
        """Set aside the rows that lack effort, a cell, a year or a gear, and mark the rest."""
        first, rows = layers[0], len(block)
        empty = np.all([np.isnan(_effort(layer, rows)) for layer in layers], axis=0)
        gearless = np.full(rows, self.source.gear is None)
        for name in {"gear", "metier"} & set(first):
            gearless &= first[name].codes < 0
        faults = {CONFIDENTIAL: empty & self._withheld(block), NO_VALUE: empty}
        faults |= {NO_CELL: np.isnan(first["west"]), NO_YEAR: np.isnan(first["year"])}
        keep = np.ones(rows, bool)
        for reason, fault in (faults | {NO_GEAR: gearless}).items():
            lost = keep & fault
            sums = [
                np.nansum(first[n][lost]) if n in first else 0 for n in ("hours", "landings_kg")
            ]
            self.intake.set_aside(block.table.file, reason, block.line[lost], *map(float, sums))
            if (lost & ~empty).any():
                self.first_lost.setdefault(reason, block.where(int(lost.argmax())))
            keep &= ~fault
        return keep

    def _report(self) -> None:
        key, chosen = self.layout.key, self.source.class_bound
        for reason, place in self.first_lost.items():
            self.ledger.warn(f"{key}: rows with effort but {reason} are set aside, first {place}.")
        rows, low, high = self.classes
        if rows:
            self.ledger.warn(
                f"{key}: {rows:,.0f} rows of {self.layout.table.path.name} give hours only as a "
                f"class, together between {low:,.0f} and {high:,.0f} h. "
                + (f"The {chosen} bound is used." if chosen else "They stay unknown.")
            )

    def read(self) -> Iterator[None]:
        """Add the table's cells to the intake, and pause after each block."""
        layout, intake = self.layout, self.intake
        watch = None if self.source.overlapping else OverlapWatch(layout)
        ratios = [at for wide in wide_columns(layout) for at in (wide.surface, wide.subsurface)]
        ratio_places = {place for place in ratios if place is not None}
        unused = set(watch.others if watch else ()) - ratio_places
        blocks = layout.blocks(_NUMERIC, more=ratio_places, texts=unused)
        for number, whole in enumerate(blocks):
            block = intake.select(layout, whole, layout.found.get("landings_kg", ()))
            columns = self._places(block, number == 0) | self._values(block)
            columns |= _periods(layout, block, self.source.year, self.ledger)
            layers = _layers(layout, block, columns)
            keep = self._usable(block, layers)
            if watch:
                watch.see(block, keep, columns, _effort(layers[0], len(block)))
            uncounted = keep.copy()
            for layer in layers:
                rows = keep & np.isfinite(_effort(layer, len(block)))
                part = {name: values[rows] for name, values in layer.items()}
                part["rows"] = uncounted[rows]
                intake.add(block.table.file, block.line[rows], part, int(part["rows"].sum()))
                uncounted &= ~rows
            yield
        if watch:
            watch.check(self.ledger)
        self._report()


def _read(source: GriddedSource, intake: Intake, bounds: Bounds | None) -> Iterator[None]:
    for layout in gridded_layouts(source, intake.name):
        yield from _TableReader(source, layout, intake, bounds).read()
    for path in filter(is_raster, source.path):
        boxes, values, lines, pixels = rasters.read_pixels(path, source.crs)
        columns = dict(zip(SIDES, boxes.T, strict=True)) | {str(source.quantity): values}
        columns |= {"year": np.full(len(lines), source.year), "rows": np.ones(len(lines))}
        intake.add(str(path), lines, columns, len(lines))
        for reason in (READ, NO_VALUE):
            intake.ledger.count(intake.name, reason, pixels - len(lines))
        yield
    intake.refuse_empty()


def gridded_parts(
    source: GriddedSource, name: str, ledger: Ledger, bounds: Bounds | None = None
) -> Iterator[pd.DataFrame]:
    """Yield the cells as `records.CELLS`, a block at a time. A part may be empty.

    `bounds` can settle a mangled rectangle. A raster's pixels count as its rows, and its rows as
    their lines. A fault of a file as a whole is raised after its last part.
    """
    intake = Intake(source, name, ledger, CELLS)
    for _ in _read(source, intake, bounds):
        yield intake.take()


def read_gridded(
    source: GriddedSource, name: str, ledger: Ledger, bounds: Bounds | None = None
) -> pd.DataFrame:
    """Return all of `gridded_parts` as one frame."""
    intake = Intake(source, name, ledger, CELLS)
    for _ in _read(source, intake, bounds):
        pass
    return intake.take()
