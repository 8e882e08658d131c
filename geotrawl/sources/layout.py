"""What all effort readers share: finding a source's columns, `where`, times and units."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.columns import Column, Kind
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.frames import NO_TIME
from geotrawl.core.questions import Unanswered
from geotrawl.core.wording import listing
from geotrawl.io.tables.formats import open_tables
from geotrawl.io.tables.headings import ColumnPlaces, heading_key, known_keys
from geotrawl.io.tables.numbers import checked_numbers
from geotrawl.io.tables.table import Block, Span, Table
from geotrawl.io.tables.vectors import VectorTable, choose_crs
from geotrawl.io.tables.where import Condition, conditions_on, meeting
from geotrawl.io.values import times
from geotrawl.io.values.positions import coordinate
from geotrawl.sources import units
from geotrawl.sources.settings import Source
from geotrawl.sources.understanding import Reading, understand

Readings = dict[tuple[str, ...], Reading]
"""By their headings, so that a source's files are read alike."""

MIN_WIDTH_M, MAX_TRAWL_WIDTH_M, MAX_WIDTH_M = 0.3, 1000.0, 20_000.0
_FILL_VALUE = 1e15
_TRAWL = re.compile(r"OT|TB|PT|DR|HMD|beam|otter|dredge", re.IGNORECASE)
_DAY_FIRST = ("sidate", "ftddat", "ftldat", "lecdat")


@dataclass(frozen=True)
class Layout:
    """One table of a source, and which of its columns holds what."""

    source: Source
    key: str
    table: Table
    found: ColumnPlaces
    filters: tuple[Condition, ...]
    """The source's `where`."""
    reading: Reading
    date_order: str | None = None

    @property
    def mapped(self) -> set[str]:
        """The names for which the user gave a heading."""
        return {name for name, headings in self.source.columns.items() if headings}

    def column(self, name: str) -> Column:
        """Return the declaration of one of the source's columns."""
        return next(column for column in self.source.COLUMNS if column.name == name)

    @property
    def columns(self) -> list[Column]:
        """The declarations of the columns that were found."""
        return [column for column in self.source.COLUMNS if column.name in self.found]

    @property
    def numeric(self) -> list[str]:
        return [column.name for column in self.columns if column.kind.is_numeric]

    def heading(self, name: str) -> str:
        return self.table.headings[self.found[name][0]]

    def matches(self) -> list[str]:
        """Say which heading each name is read from."""
        return [
            f"{name} = {' + '.join(self.table.headings[place] for place in places)}"
            for name, places in self.found.items()
        ]

    def blocks(
        self,
        numeric: Collection[str] = (),
        span: Span | None = None,
        more: Collection[int] = (),
        texts: Collection[int] = (),
    ) -> Iterator[Block]:
        """Yield the columns found, of which `numeric` hold numbers; `more` numbers; and `texts`."""
        as_text = {*texts, *(place for place, _ in self.filters)}
        as_numbers = set(more)
        for name, places in self.found.items():
            (as_numbers if name in numeric and len(places) == 1 else as_text).update(places)
        return self.table.blocks(as_text | as_numbers, as_numbers - as_text, span)

    def first_values(self, places: Collection[int]) -> dict[int, list[str]]:
        """Return up to 200 of the distinct texts in the first block of each of some columns."""
        block = next(iter(self.table.blocks(places)), None) if places else None
        if block is None:
            return {place: [] for place in places}
        return {at: block.distinct(at)[0].drop_null()[:200].to_pylist() for at in places}

    def wanted(self, block: Block) -> NDArray[np.bool_]:
        """Mark the rows that `where` keeps."""
        return meeting(block, self.filters)

    def required(self, besides: Collection[str] = ()) -> list[str]:
        """Return the names that are declared as required, but for those that come another way."""
        declared = [column.name for column in self.source.COLUMNS if column.required]
        return [name for name in declared if name not in besides]

    def require(self, names: Sequence[str], problems: Problems, or_else: str = "") -> None:
        absent = [name for name in names if name not in {*self.found, *self.mapped}]
        if absent:
            problems.add(
                f"{self.table.file}: has no column for {listing(absent)}. Its columns are: "
                f"{self.table.columns.listing()}. Name the right heading in {self.key}.columns, "
                f'as in {{ {absent[0]} = "its heading" }}.{or_else}'
            )

    def with_date_order(self, read: Sequence[Block] = ()) -> "Layout":
        """Return the layout with the one date order of all its dates and times.

        `read` has the table's blocks, if they are at hand.
        """
        order = getattr(self.source, "date_order", None)
        timed = (self.found[each.name] for each in self.columns if each.kind.is_time)
        places = sorted({own[0] for own in timed if len(own) < 3})
        if order is None and "station" in self.found and self.heading("time").endswith("Timestamp"):
            order = "dmy"  # Danish AIS: one day a file, and too long to search for another
        if order is None and places:
            keys = [heading_key(self.table.headings[place]) for place in places]
            usual = "dmy" if any(key in _DAY_FIRST for key in keys) else None
            order = times.settle_order(read or self.table.blocks(places), places, usual, self.key)
        return replace(self, date_order=order)

    def with_decimal_mark(self) -> "Layout":
        """Let positions settle an open decimal mark: 71,104 is no seventy-one thousand degrees."""
        places = [self.found[each.name][0] for each in self.columns if each.kind.is_coordinate]
        if self.table.decimal is not None or self.source.crs or not places:
            return self
        texts = [text for column in self.first_values(places).values() for text in column]
        marks = {mark for mark in ".," for text in texts if mark in text}
        if len(marks) != 1:
            return self
        return replace(self, table=replace(self.table, decimal=marks.pop()))

    def times(self, block: Block, name: str) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Return a time column, and which of its local times a clock change makes unusable."""
        if name not in self.found:
            return np.full(len(block), NO_TIME), np.zeros(len(block), bool)
        places, zone = self.found[name], getattr(self.source, "time_zone", None)
        seconds, unusable = times.read_times(block, places, self.date_order, zone)
        if self.date_order is None or np.count_nonzero(seconds == NO_TIME) > 0.1 * len(block):
            times.check_order(block, places[0], self.date_order, self.key)
        return seconds, unusable

    def has_clock(self, block: Block, *names: str) -> bool:
        """Say whether any of these time columns holds more than dates."""
        columns = [self.found[name] for name in names if name in self.found]
        columns = [places for places in columns if len(places) != 3]  # a year, month and day
        return any(len(places) > 1 or times.has_clock(block, places[0]) for places in columns)

    def check_times(self, block: Block, name: str, seconds: NDArray[np.int64]) -> None:
        """Stop if none of a column's times can be read."""
        if len(block) and (seconds == NO_TIME).all():
            place, *clock = self.found[name]
            beside = f", with '{block.columns[clock[0]][0]}'," if clock else ""
            block.refuse(
                seconds == NO_TIME,
                place,
                f"cannot{beside} be read as a date and time, such as 2020-03-14 10:30. If they are "
                f'in two columns, set {self.key}.columns to {{ {name} = ["date", "clock"] }}.',
            )

    def position(self, block: Block, prefix: str = "") -> tuple[NDArray, NDArray]:
        """Return longitudes and latitudes in degrees, NaN where they cannot be read."""
        packing = self.reading.packing
        lon = coordinate(block, self.found[prefix + "lon"], "lon", packing)
        lat = coordinate(block, self.found[prefix + "lat"], "lat", packing)
        if sides := getattr(self.source, "hemispheres", None):
            lon, lat = (
                np.copysign(lon, -1 if sides[1] == "W" else 1),
                np.copysign(lat, -1 if sides[0] == "S" else 1),
            )
        if self.source.crs is None or isinstance(self.table, VectorTable):
            return lon, lat
        from pyproj import Transformer

        crs = choose_crs(self.table.file, None, self.source.crs)
        degrees = np.array(Transformer.from_crs(crs, 4326, always_xy=True).transform(lon, lat))
        degrees[np.isinf(degrees)] = np.nan
        return degrees[0], degrees[1]

    def stated_unit(self, name: str) -> str | None:
        """Return the unit that the source's `units` gives for a column."""
        key = self.column(name).unit_key
        return getattr(self.source.units, key) if key else None

    def unit(self, name: str, place: int | None = None) -> units.Unit:
        """Return a column's unit: as `units` says, or its heading, or its format, or our own."""
        column = self.column(name)
        if column.unit is None:
            return units.NO_UNIT
        dimension = units.DIMENSIONS[column.unit]
        if declared := self.stated_unit(name) or self.reading.units.get(name):
            return dimension.named(declared)
        heading = self.table.headings[self.found[name][0] if place is None else place]
        implied = column.implied_unit(heading)
        stated = units.stated_units(heading, dimension) or (
            [dimension.named(implied)] if implied else []
        )
        if units.is_compound(heading, dimension):
            cause = f"looks like a rate or a product, not like {name}. Name another column, or"
        elif len(stated) > 1:
            cause = f"could be in {' or '.join(unit.name for unit in stated)}. Say which:"
        elif not stated and name == "width_m" and name not in self.mapped:
            cause = "gear widths come in m or in km, and the heading does not say which, so"
        else:
            return stated[0] if stated else dimension.own
        example = (stated[-1] if stated else dimension.own).name
        if column.unit_key:
            remedy = f'set {self.key}.units = {{ {column.unit_key} = "{example}" }}'
        else:
            remedy = f"head it '{name} ({example})'"
        raise InputError(f"{self.table.file}, column '{heading}': {cause} {remedy}.")

    def numbers(
        self,
        block: Block,
        name: str,
        place: int | None = None,
        blanks: tuple[str | float, ...] | None = None,
    ) -> NDArray[np.float64]:
        """Return a column's numbers in its declared unit, NaN where they are blank.

        `place` is another of the file's columns that holds the same, such as one species' landings,
        and `blanks` are its own codes for no value.
        """
        place = self.found[name][0] if place is None else place
        column, unit = self.column(name), self.unit(name, place)
        if blanks is not None:
            column = replace(column, blanks=blanks)
        if unit.name == "km":  # no gear or vessel measures thousands of them
            column = replace(column, small=True)
        values = checked_numbers(block, place, column)
        if column.kind is Kind.AMOUNT:
            if self.source.nodata:
                values = np.where(np.isin(values, self.source.nodata), np.nan, values)
            block.refuse(
                values > _FILL_VALUE,
                place,
                "is a code for no value, not a measurement. Leave it empty if it is unknown.",
            )
        return values if unit.size == 1 else values * unit.size

    def texts(self, block: Block, *names: str) -> dict[str, Any]:
        read = {name: block.ids if name == "vessel" else block.text for name in names}
        return {name: read[name](self.found[name][0]) for name in names if name in self.found}

    def plain_columns(self, block: Block, besides: Collection[str] = ()) -> dict[str, Any]:
        """Return every column of text or numbers that was found, as its declaration says.

        Times, positions and cells are left to the caller, as are the names in `besides`.
        """
        values: dict[str, Any] = {}
        for column in self.columns:
            if column.name in besides:
                continue
            if column.kind in (Kind.ID, Kind.LABEL):
                values |= self.texts(block, column.name)
            elif column.kind in (Kind.NUMBER, Kind.AMOUNT):
                values[column.name] = self.numbers(block, column.name)
        if "width_m" in values:
            self._check_widths(block, values)
        return values

    def _check_widths(self, block: Block, values: Mapping[str, Any]) -> None:
        place, unit = self.found["width_m"][0], self.unit("width_m").name
        widths = values["width_m"]
        gears = [values[name] for name in ("gear", "metier") if name in values]
        most = np.full(len(block), MAX_WIDTH_M)
        for gear in gears:
            trawls = np.array([*(bool(_TRAWL.match(name)) for name in gear.categories), False])
            most[trawls[gear.codes]] = MAX_TRAWL_WIDTH_M
        block.refuse(
            (widths > most) | (widths < MIN_WIDTH_M),
            place,
            f"is not a likely gear width in {unit}. Correct it, or set {self.key}.units = "
            f'{{ width = "{"km" if unit == "m" else "m"}" }}.',
        )


def _lay_out_table(
    source: Source,
    key: str,
    table: Table,
    check: Callable[[Layout, Problems], Layout],
    readings: Readings,
) -> Layout:
    problems = Problems()
    filters = conditions_on(table, source.where, key, problems)
    reading = readings.get(table.headings) or understand(source, key, table, filters, problems)
    if reading.doubts and not problems:
        raise Unanswered(*dict.fromkeys(reading.doubts.values()))
    if reading.rows and not problems:
        readings[table.headings] = reading
    layout = check(Layout(source, key, table, dict(reading.found), filters, reading), problems)
    for name in layout.found:
        with problems.gather():
            layout.unit(name)
    problems.raise_any()
    return layout.with_decimal_mark()


def lay_out(
    source: Source,
    key: str,
    check: Callable[[Layout, Problems], Layout],
    paths: Sequence[Path] | None = None,
    readings: Readings | None = None,
) -> list[Layout]:
    """Find the columns of each of a source's tables, or stop with every problem of their headings.

    `check` adds the problems that are particular to the kind of source. `readings` has those of
    the source's other tables, and gains these.
    """
    problems, layouts, readings = Problems(), [], {} if readings is None else readings
    for column in source.COLUMNS:
        named, most = len(source.columns.get(column.name, ())), column.kind.most_headings
        if named > most:
            problems.add(
                f"{key}.columns.{column.name}: names {named} columns; name at most {most}."
            )
    known = known_keys(source.COLUMNS, source.where, *source.columns.values())
    for path in source.path if paths is None else paths:
        with problems.gather():
            sound: list[Layout] = []
            tables = open_tables(path, known, source.sheet, source.decimal)
            for table in tables:
                with problems.gather():
                    sound.append(_lay_out_table(source, key, table, check, readings))
            # Beside whole tows, a table of single positions is of something else, such as ports.
            placed = [sum(column.kind.is_coordinate for column in x.columns) for x in sound]
            sound = [x for x, n in zip(sound, placed, strict=True) if n < 2 or n == max(placed)]
            layouts += sound
            if 0 < len(sound) < len(tables):
                problems.add(
                    f"{path}: its members are not alike. To read one alone, name it, as in "
                    f'{key}.sheet = "{sound[0].table.inner_name}".'
                )
    problems.raise_any()
    return layouts
