"""Gridded effort: hours or swept area by cell, from tables, polygons and rasters."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from geotrawl.core.columns import Kind
from geotrawl.core.errors import InputError
from geotrawl.core.notes import READ, Ledger, Note, words
from geotrawl.core.settings import name_key
from geotrawl.grid.lattice import Bounds
from geotrawl.io.spatial import rasters
from geotrawl.io.spatial.blanks import are_no_amounts
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.tables.numbers import is_one_of, try_numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.values import cells
from geotrawl.sources.catch import WITHHELD_LANDINGS
from geotrawl.sources.cell_sizes import Placing
from geotrawl.sources.columns import GRIDDED, WITHHELD
from geotrawl.sources.gridded_headings import (
    CLASSED,
    class_bounds,
    gridded_layouts,
    wide_columns,
    wide_layers,
)
from geotrawl.sources.intake import SIDES, Intake
from geotrawl.sources.layout import Layout
from geotrawl.sources.periods import read_periods
from geotrawl.sources.plausibility import Rates, check_axes
from geotrawl.sources.settings import GriddedSource
from geotrawl.sources.totals import OverlapWatch
from geotrawl.sources.unread import note_columns
from geotrawl.sources.wide import MEASURES

NO_CELL = "no cell"
NO_YEAR = "no year"
NO_GEAR = "no gear"
NO_VALUE = "no effort given"
CONFIDENTIAL = "effort confidential or not known"
NEGATIVE = "negative effort"

_CLASS_WORDS = {
    "hours": ("hours", "h"),
    "landings_kg": ("landings", "kg"),
    "value_eur": ("value", "EUR"),
}
_NOT_HANDED_ON = {*(column.name for column in cells.PLACING), *class_bounds(*CLASSED), "date"}
"""These only give a row its box, its period or one of its amounts."""
_DTYPES = dict.fromkeys(SIDES, "float64") | {"year": "int64", "rows": "int64"}
_SHARED_BY_YEARS = [
    column.name for column in GRIDDED if column.kind is Kind.AMOUNT and column.name != "vessels"
]

MIDWATER = Note(
    "gfw-midwater-trawlers",
    "assumed",
    "{key}: Global Fishing Watch cannot tell midwater from bottom trawlers. Where its trawlers "
    "fish in midwater, the swept area is too high.",
    public=("key",),
)
HOURS_FROM_KW = Note(
    "hours-from-kw-hours",
    "assumed",
    "{key}: the hours are the kW hours over each row's mean power.",
    public=("key",),
)
NO_AMOUNTS = Note(
    "negative-amounts-unknown",
    "assumed",
    "{key}: {file} has {n:count negative value}, each slight or a code such as −9. They count as "
    "not known.",
    public=("key",),
)
ROWS_LOST = Note(
    "gridded-rows-incomplete",
    "warning",
    "{key}: rows with effort but {reason} are set aside, first {place}.",
    public=("key", "reason"),
)
CLASSES_ONLY = Note(
    "gridded-classes-only",
    "warning",
    "{key}: {rows:,.0f} rows of {file} give {noun} only as a class, together between {low:,.0f} "
    "and {high:,.0f} {unit}. {outcome}",
    public=("key", "noun", "unit"),
)


def _layers(layout: Layout, block: Block, columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Return the columns once for each gear or year that the rows hold."""
    layers = []
    for wide in wide_layers(layout):
        layer = dict(columns)
        for name, place in wide.places.items():
            if name not in layout.source.columns:
                layer[name] = layout.numbers(block, name, place, WITHHELD)
        if wide.gear:
            layer["gear"] = pd.Categorical.from_codes(np.zeros(len(block), np.int8), [wide.gear])
        if wide.year:
            layer["year"] = np.full(len(block), float(wide.year))
        layers.append(layer)
    return layers or [dict(columns)]


def _by_period(layer: dict[str, Any], periods: NDArray[np.float64]) -> list[dict[str, Any]]:
    """Return a layer for each of the periods that share a row's effort."""
    if len(periods) == 1:
        return [layer]
    shared = [name for name in _SHARED_BY_YEARS if name in layer]
    return [
        layer | {name: layer[name] * share for name in shared} | {"year": year, "month": month}
        for year, month, share in periods
    ]


def _effort(layer: Mapping[str, Any], rows: int) -> NDArray[np.float64]:
    """Return the first measure of effort that each row has."""
    effort = np.full(rows, np.nan)
    for name in MEASURES:
        effort = np.where(np.isnan(effort), layer.get(name, np.nan), effort)
    return effort


class _TableReader:
    """Reads one table a block at a time, and keeps what has to be known of it as a whole."""

    def __init__(
        self, placing: Placing, layout: Layout, intake: Intake, blanks: list[pd.DataFrame]
    ) -> None:
        self.source, self.layout = placing.source, layout.with_date_order()
        self.placing, self.intake, self.ledger = placing, intake, intake.ledger
        self.blanks = blanks
        # The rows that have only a class, and the sums of its bounds.
        self.classes = {name: np.zeros(3) for name in CLASSED}
        self.first_lost: dict[str, str] = {}
        self.negatives = 0
        self.unknown: dict[int, NDArray[np.bool_]] = {}
        """By place, the rows of the block at hand whose negative amount has been blanked."""

    def _places(self, block: Block, first: bool) -> dict[str, NDArray[np.float64]]:
        boxes = self.placing.locate(self.layout, block)
        if cells.size_needed(boxes).any():
            if first:
                check_axes(self.layout, block, (boxes[:, 0], boxes[:, 1]), "")
            size = self.placing.cell_size(self.layout)
            boxes = cells.widen(boxes, size, "west" in self.layout.found)
        return dict(zip(SIDES, boxes.T, strict=True))

    def _with_classes(
        self, block: Block, name: str, columns: Mapping[str, Any]
    ) -> NDArray[np.float64]:
        """Deal with cells whose amount is given only as a class, to protect their vessels."""
        layout, chosen = self.layout, self.source.class_bound
        places = [layout.found[name + end][0] for end in ("_from", "_to")]
        blanks = layout.column(name + "_from").blanks
        low, high = (layout.numbers(block, name, at, blanks) for at in places)
        exact = np.where(low == high, low, np.nan)
        given = np.where(columns[name] > 0, columns[name], exact) if name in columns else exact
        high = np.fmax(low, high)  # the top class has no upper bound
        classed = ~(given > 0) & (high > 0)
        if name == "hours" and chosen is None and not {"sar", "swept_km2"} & set(columns):
            block.refuse(
                classed,
                places[1],
                f"is the bound of a class of hours, not a value. Set {layout.key}.class_bound = "
                '"lower" or "upper", and run both to see how much it matters.',
            )
        self.classes[name] += (classed.sum(), np.nansum(low[classed]), high[classed].sum())
        given = np.where(np.isnan(given), columns.get(name, np.nan), given)
        return np.where(classed, low if chosen == "lower" else high if chosen else np.nan, given)

    def _without_negatives(self, block: Block, wide: Collection[int]) -> Block:
        """Make each amount that `are_no_amounts` one that is not known."""
        layout, columns = self.layout, dict(block.columns)
        self.unknown = {}
        amounts = [layout.found[c.name][0] for c in layout.columns if c.kind is Kind.AMOUNT]
        for place in {*amounts, *wide}:
            values = try_numbers(block, place, small=True)[0]
            unknown = are_no_amounts(values) & ~np.isin(values, self.source.nodata or ())
            if unknown.any():
                self.negatives += int(unknown.sum())
                columns[place] = columns[place].take(pa.array(np.arange(len(block)), mask=unknown))
                self.unknown[place] = unknown
        return replace(block, columns=columns) if self.unknown else block

    def _values(self, block: Block) -> dict[str, Any]:
        layout = self.layout
        columns = layout.plain_columns(block, besides={*_NOT_HANDED_ON, "year", "month"})
        if (kw_hours := columns.pop("kw_hours", None)) is not None and "kw" in columns:
            columns.setdefault("hours", kw_hours / columns["kw"])
            self.ledger.say(HOURS_FROM_KW, key=layout.key)
        for name in CLASSED:
            if name + "_from" in layout.found:
                columns[name] = self._with_classes(block, name, columns)
        if "gear" in columns and "trawlers" in map(name_key, columns["gear"].categories):
            self.ledger.say(MIDWATER, key=layout.key)
        return columns

    def _withheld(self, block: Block) -> NDArray[np.bool_]:
        """Mark the rows whose effort is confidential or not known."""
        found, marks = self.layout.found, np.zeros(len(block), bool)
        for name in set(MEASURES) & set(found):
            marks |= is_one_of(block, found[name][0], WITHHELD)
            marks |= self.unknown.get(found[name][0], False)
            if self.source.nodata:
                marks |= np.isin(try_numbers(block, found[name][0])[0], self.source.nodata)
        return marks

    def _list_blanks(
        self, block: Block, layers: list[dict[str, Any]], periods: NDArray, keep: NDArray[np.bool_]
    ) -> None:
        """Keep the cells of rows that give no effort, and say whether it is `withheld`."""
        layout, of_rows = self.layout, self._withheld(block)
        for name in {"landings_kg", "value_eur"} & set(layout.found):
            if (is_one_of(block, layout.found[name][0], WITHHELD) & keep).any():
                self.ledger.say(WITHHELD_LANDINGS, key=layout.key)
        for layer, wide in zip_longest(layers, wide_layers(layout)):
            withheld = of_rows.copy()
            for name, place in wide.places.items() if wide else ():
                coded = is_one_of(block, place, WITHHELD) | self.unknown.get(place, False)
                withheld |= coded & (name in MEASURES)
            empty = np.isnan(_effort(layer, len(block))) & ~np.isnan(layer["west"] + layer["year"])
            if not (rows := empty & (withheld | ~keep)).any():
                continue
            gear = np.full(rows.sum(), self.source.gear or "", object)
            for name in (name for name in ("metier", "gear") if name in layer):
                gear = np.where(layer[name].codes[rows] < 0, gear, layer[name][rows])
            own = {side: layer[side][rows] for side in SIDES} | {"withheld": withheld[rows]}
            for year in periods[:, 0] if len(periods) > 1 else [layer["year"]]:
                table = pd.DataFrame(own | {"gear": gear, "year": year[rows].astype(int)})
                self.blanks.append(table.drop_duplicates())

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
                sum(np.nansum(layer[name][lost]) for layer in layers if name in layer)
                for name in ("hours", "landings_kg")
            ]
            self.intake.set_aside(block.table.file, reason, block.line[lost], *map(float, sums))
            if (lost & ~empty).any():
                self.first_lost.setdefault(reason, block.where(int(lost.argmax())))
            keep &= ~fault
        return keep

    def _count_idle_catch(self, layer: Mapping[str, Any], idle: NDArray[np.bool_]) -> None:
        """Account for landings of a gear without effort, in a row that is used for another."""
        if "landings_kg" in layer and (kg := float(np.nansum(layer["landings_kg"][idle]))):
            for reason in (READ, NO_VALUE):
                self.ledger.count(self.intake.name, reason, 0, 0, kg)

    def _report(self) -> None:
        key, chosen = self.layout.key, self.source.class_bound
        if chosen:
            outcome = words("The {bound} bound is used.", ["bound"], bound=chosen)
        else:
            outcome = words("They stay unknown unless class_bound chooses a bound.")
        if self.negatives:
            self.ledger.say(NO_AMOUNTS, key=key, n=self.negatives, file=self.layout.table.path.name)
        for reason, place in self.first_lost.items():
            self.ledger.say(ROWS_LOST, key=key, reason=reason, place=place)
        for name, (rows, low, high) in self.classes.items():
            if rows:
                noun, unit = _CLASS_WORDS[name]
                self.ledger.say(
                    CLASSES_ONLY,
                    key=key,
                    rows=rows,
                    file=self.layout.table.path.name,
                    noun=noun,
                    low=low,
                    high=high,
                    unit=unit,
                    outcome=outcome,
                )

    def read(self) -> Iterator[None]:
        """Add the table's cells to the intake, and pause after each block."""
        layout, intake = self.layout, self.intake
        watch = None if self.source.overlapping else OverlapWatch(layout)
        wide = {place for layer in wide_layers(layout) for place in layer.places.values()}
        if watch:
            watch.others = [place for place in watch.others if place not in wide]
        # Months and the bounds of classes are often words, such as NK, so they come as text.
        numeric = set(layout.numeric) - {"month", *class_bounds(*CLASSED)}
        blocks = layout.blocks(numeric, more=wide, texts=watch.others if watch else ())
        for number, whole in enumerate(blocks):
            block = intake.select(layout, whole, layout.found.get("landings_kg", ()))
            columns = self._places(block, number == 0)
            block = self._without_negatives(block, wide)
            if (outside := _outside(columns, self.placing.bounds)).any():
                block = replace(block, excused=outside)
            columns |= self._values(block)
            periods = read_periods(layout, block, self.source.year, self.ledger)
            columns |= {"year": periods[0, 0], "month": periods[0, 1]}
            by_gear = _layers(layout, block, columns)
            layers = [each for layer in by_gear for each in _by_period(layer, periods)]
            keep = self._usable(block, layers)
            self._list_blanks(block, by_gear, periods, keep)
            if watch:
                watch.see(block, keep, columns, _effort(layers[0], len(block)))
            uncounted = keep.copy()
            for layer in layers:
                rows = keep & np.isfinite(_effort(layer, len(block)))
                self._count_idle_catch(layer, keep & ~rows)
                kept = {name: values[rows] for name, values in layer.items()}
                kept["rows"] = uncounted[rows]
                intake.add(block.table.file, block.line[rows], kept, int(kept["rows"].sum()))
                uncounted &= ~rows
            yield
        if watch:
            watch.check(self.ledger)
        self._report()


def _outside(boxes: Mapping[str, Any], bounds: Bounds | None) -> NDArray[np.bool_]:
    if bounds is None:
        return np.zeros(len(boxes["west"]), bool)
    west, south, east, north = bounds
    beyond = (boxes["west"] - west) % 360 >= east - west
    beyond &= (west - boxes["west"]) % 360 >= boxes["east"] - boxes["west"]
    return beyond | (boxes["north"] <= south) | (boxes["south"] >= north)


def _read_raster(
    source: GriddedSource,
    path: Path,
    intake: Intake,
    bounds: Bounds | None,
    blanks: list[pd.DataFrame],
) -> None:
    boxes, values, lines, pixels = rasters.read_pixels(path, source.crs, bool(source.flip))
    sides, negative = dict(zip(SIDES, boxes.T, strict=True)), values < 0
    if (wrong := negative & ~are_no_amounts(values) & ~_outside(sides, bounds)).any():
        raise InputError(
            f"{path}, row {lines[wrong][0]}: the effort is negative ({values[wrong][0]:g}). If "
            "that means no data, make it the raster's nodata value."
        )
    if negative.any():
        intake.set_aside(str(path), NEGATIVE, lines[negative])
        intake.ledger.say(NO_AMOUNTS, key=intake.name, n=negative.sum(), file=path.name)
        unknown = pd.DataFrame(boxes[negative], columns=SIDES)
        blanks.append(unknown.assign(withheld=True, gear=source.gear or "", year=source.year))
    columns = sides | {str(source.quantity): values, "rows": np.ones(len(lines))}
    columns["year"] = np.full(len(lines), source.year)
    kept = {name: each[~negative] for name, each in columns.items()}
    intake.add(str(path), lines[~negative], kept, int((~negative).sum()))
    for reason in (READ, NO_VALUE):
        intake.ledger.count(intake.name, reason, pixels - len(lines))


def _read(
    source: GriddedSource, intake: Intake, bounds: Bounds | None, blanks: list[pd.DataFrame]
) -> Iterator[None]:
    placing = Placing(source, gridded_layouts(source, intake.name), intake.ledger, bounds)
    layouts = [placing.by_position_if_finer(layout) for layout in placing.layouts]
    placing = replace(placing, layouts=layouts)
    note_columns(layouts, intake.ledger, wide_columns, "by gear or year")
    for layout in layouts:
        yield from _TableReader(placing, layout, intake, blanks).read()
    for path in filter(is_raster, source.path):
        _read_raster(source, path, intake, bounds, blanks)
        yield
    intake.refuse_empty()


def gridded_blocks(
    source: GriddedSource,
    name: str,
    ledger: Ledger,
    bounds: Bounds | None,
    blanks: list[pd.DataFrame],
) -> Iterator[pd.DataFrame]:
    """Yield the cells, a block of rows at a time. A block may be empty.

    Each row has a valid box, a year, a gear or métier, and at least one of `hours`, fishing `days`,
    `sar` and `swept_km2`. `rows` is 1, but 0 for the further gears or years of a file's row.

    `bounds` can settle a mangled rectangle. A raster's pixels count as its rows, and its rows as
    their lines. A fault of a file as a whole is raised after its last block.

    `blanks` gains the box, `gear` and `year` of rows without effort, and if it is `withheld`.
    """
    intake = Intake(source, name, ledger, _DTYPES, besides={*_NOT_HANDED_ON, "kw_hours"})
    rates = Rates()
    for _ in _read(source, intake, bounds, blanks):
        rates.see(frame := intake.take())
        yield frame
    rates.check(name, ledger)


def read_gridded(
    source: GriddedSource, name: str, ledger: Ledger, bounds: Bounds | None = None
) -> pd.DataFrame:
    """Return all of `gridded_blocks` as one frame."""
    intake = Intake(source, name, ledger, _DTYPES, besides={*_NOT_HANDED_ON, "kw_hours"})
    for _ in _read(source, intake, bounds, []):
        pass
    Rates().see(whole := intake.take()).check(name, ledger)
    return whole
