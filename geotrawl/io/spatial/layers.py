"""A `SpatialFile` opened: which of its layers are meant, and which of their rows."""

import json
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import shapely

from geotrawl.core.arithmetic import Flags
from geotrawl.core.errors import InputError, Problems
from geotrawl.core.notes import Answer, Ledger, Note, Question
from geotrawl.core.settings import SpatialFile, name_key
from geotrawl.core.wording import listing, suggest
from geotrawl.io.tables.formats import tables_in
from geotrawl.io.tables.headings import ColumnPlaces, known_keys
from geotrawl.io.tables.table import Block, Table
from geotrawl.io.tables.vectors import GdalLayer, VectorTable, choose_crs, layer_tables
from geotrawl.io.tables.where import Condition, Offered, conditions_on, marked, meeting
from geotrawl.io.values import cells

KEY_UNUSED = Note(
    "spatial-key-unused",
    "info",
    "{key}.{name} has no effect on {file}.",
    public=("key", "name", "file"),
)
CRS_OVERRULED = Note(
    "spatial-crs-overruled",
    "warning",
    "{key}: {file} states the coordinate system {stated}, but is read in {used}, as {key}.crs "
    "says.",
    public=("key", "file", "stated", "used"),
)
READ_AS_ONE = Note(
    "layers-read-as-one",
    "assumed",
    "{key}: these parts of {file} are all read, as one: {layers:list}. {key}.layer chooses among "
    "them.",
    public=("key", "file", "layers"),
)
LAYERS_UNREAD = Note(
    "layers-unread",
    "info",
    "{key}: of {file}, {read:list} is read, and not {unread:list}, which cannot serve.",
    public=("key", "file", "read", "unread"),
)
WHICH_LAYER = Question("which-layer", "{key}: {file} has several layers. Which is meant?", ())
ROWS_KEPT = Note(
    "spatial-where-keeps",
    "info",
    "{key}: `where` keeps {kept:,} of the {total:,} in {file}.",
    public=("key", "file"),
)


@dataclass(frozen=True)
class Request:
    """A file, the key that names it, and the ledger that takes the notes on it."""

    source: SpatialFile
    key: str
    ledger: Ledger = field(default_factory=Ledger)

    @classmethod
    def of(cls, source: SpatialFile | Path, key: str, ledger: Ledger | None = None) -> "Request":
        if isinstance(source, Path):
            source = SpatialFile.model_construct(path=source)
        return cls(source, key, Ledger() if ledger is None else ledger)

    def example(self, name: str, value: object) -> str:
        return f'{self.key} = {{ path = "…", {name} = "{value}" }}'

    def say(self, note: Note, /, **fields: object) -> None:
        """Add a note, whose `key` and `file` are this request's unless they are given."""
        self.ledger.say(note, **{"key": self.key, "file": self.source.name} | fields)

    def warn_unused(self, *names: str) -> None:
        for name in names:
            if getattr(self.source, name) is not None:
                self.say(KEY_UNUSED, name=name)

    def note_columns(self, table: Table, read: Mapping[str, Sequence[int]]) -> None:
        """Say which columns are read: those given, and those that place or choose the rows."""
        placing = {} if has_polygons(table) else placing_columns(table)
        every = {**placing, **read, "where": where_places(self, table)}
        if table.headings:
            table.note_columns({n: at for n, at in every.items() if at}, self.key, self.ledger)

    def crs(self, stated: object) -> object:
        """Return the CRS to use: the user's outranks the file's, which may be only a default."""
        declared, file = self.source.crs, self.source.name
        if declared is None:
            return stated
        crs = choose_crs(f"{self.key}.crs", None, declared)
        with suppress(InputError):
            own = choose_crs(file, stated, None)
            if not own.equals(crs, ignore_axis_order=True) and own.to_epsg() != crs.to_epsg():
                self.say(CRS_OVERRULED, stated=own.name, used=crs.name)
        return declared


def placing_columns(table: Table) -> ColumnPlaces:
    return table.columns.find(cells.PLACING, Problems())


def has_polygons(table: Table) -> bool:
    """Say whether a layer has any polygon or closed line, whatever type it declares."""
    if not isinstance(table, VectorTable) or "Point" in (table.geometry_type or "Point"):
        return False
    if re.search("Polygon|Surface", str(table.geometry_type)):
        return True
    shapes = table.stored_shapes()
    return bool(((shapely.get_dimensions(shapes) == 2) | shapely.is_closed(shapes)).any())


def _located(table: Table) -> bool:
    return cells.is_located(table, placing_columns(table))


def _tables(path: Path, known: Collection[str]) -> Sequence[Table]:
    """Return a file's tables. What looks like no table of cells is left to GDAL's many drivers."""
    fault, tables = None, list[Table]()
    try:
        tables += tables_in(path, known, layers_first=True)
    except InputError as error:
        fault = error
    is_text = len(tables) == 1 and not isinstance(tables[0], VectorTable)
    if fault or (is_text and (not _located(tables[0]) or tables[0].columns.places("WKT"))):
        with suppress(InputError):
            if layers := list(filter(cells.has_shapes, layer_tables(path))):
                return layers
    if fault:
        raise fault
    if not tables:
        raise InputError(f"{path}: holds no layer or table.")
    return tables


def _names(table: Table) -> list[str]:
    """Return the names that a table answers to, the plainest first."""
    if isinstance(table, GdalLayer):
        members = ["/".join(table.steps), *table.steps] if table.steps else []
        return [table.layer, *members]
    return [table.inner_name, Path(table.inner_name).stem] if table.inner_name else []


def _labels(tables: Sequence[Table]) -> list[str]:
    """Return for each table a name that no other has, if there is one."""
    every = [name for table in tables for name in set(_names(table))]
    return [min(_names(table) or [""], key=every.count) for table in tables]


def _named(request: Request, tables: Sequence[Table], names: Sequence[str]) -> list[Table]:
    chosen: list[Table] = []
    for name in names:
        like = [table for table in tables if name_key(name) in map(name_key, _names(table))]
        like = [table for table in like if name in _names(table)] or like
        if not like:
            raise InputError(
                f"{request.source.path}: has no layer '{name}', which {request.key}.layer names. "
                f"{suggest(name, filter(None, _labels(tables)))}"
            )
        chosen += [table for table in _settled(request, like) if table not in chosen]
    return chosen


def are_one_whole(tables: Sequence[Table]) -> bool:
    """Say whether layers are the folders of one KML file, or one layer cut into numbered zips."""
    layers = [table for table in tables if isinstance(table, GdalLayer)]
    if len(layers) < len(tables):
        return False
    if all("KML" in layer.driver for layer in layers):
        return len({layer.steps for layer in layers}) == 1
    zips = [re.fullmatch(r"(.*\D)(\d\d?)\.zip", (ly.steps or [""])[0], re.I) for ly in layers]
    kinds = {(m and m[1], ly.layer, ly.headings) for m, ly in zip(zips, layers, strict=True)}
    numbers = sorted(int(match[2]) for match in zips if match)
    runs = ([*range(first, first + len(layers))] for first in (0, 1))
    return len(kinds) == 1 and numbers in runs


def _settled(request: Request, tables: Sequence[Table]) -> Sequence[Table]:
    if len(tables) == 1:
        return tables
    labels = _labels(tables)
    if not are_one_whole(tables):
        raise InputError(
            f"{request.source.path}: holds several layers that could be meant: {listing(labels)}. "
            f"Name one, or a list of them: {request.example('layer', labels[0])}."
        )
    request.say(READ_AS_ONE, layers=labels)
    return tables


def open_layers(
    request: Request, known: Collection[str], *preferences: Callable[[Table], object]
) -> list[Table]:
    """Return the layers or tables that are meant, and ask if any is passed over.

    Each of `preferences` in turn narrows the candidates, unless it would leave none. A layer that
    fails the first cannot be meant.
    """
    source = request.source

    def has_where_columns(table: Table) -> bool:
        return all(map(table.columns.places, source.where or ()))

    tables = _tables(source.path, known_keys(cells.PLACING, known, source.where or ()))
    if source.layer:
        chosen = _named(request, tables, source.layer)
    else:
        placed = chosen = list(filter(_located, tables)) or list(tables)
        for preferred in (*preferences, has_where_columns) if len(placed) > 1 else ():
            chosen = list(filter(preferred, chosen)) or chosen
        chosen = list(_settled(request, chosen))
        labels = dict(zip(map(id, placed), _labels(placed), strict=True))
        likely = [labels[id(table)] for table in chosen]
        others = [table for table in placed if table not in chosen]
        unread = [labels[id(table)] for table in others]
        if unread and preferences and not any(map(preferences[0], others)):
            request.say(LAYERS_UNREAD, read=likely, unread=unread)
        elif unread:
            values = [likely if likely[1:] else likely[0], *unread]
            answers = (Answer(f"{request.key}.layer", json.dumps(value)) for value in values)
            request.ledger.add(WHICH_LAYER(answers, key=request.key, file=source.name))
    return [
        replace(table, crs=request.crs(table.crs))  # type: ignore[arg-type]
        if isinstance(table, VectorTable) and table.geometry_type
        else table
        for table in chosen
    ]


def _conditions(request: Request, table: Table) -> tuple[Condition, ...]:
    problems = Problems()
    conditions = conditions_on(table, request.source.where or {}, request.key, problems)
    problems.raise_any()
    return conditions


def where_places(request: Request, table: Table) -> tuple[int, ...]:
    return tuple(condition.place for condition in _conditions(request, table))


def chosen_rows(request: Request, blocks: Sequence[Block]) -> list[Block]:
    """Return the rows that `where` keeps, without the blocks that it leaves empty."""
    offered = Offered()
    for block in blocks:
        offered.see(block, _conditions(request, block.table))
    offered.refuse_absent(request.source.where or {}, request.key, request.source.name)
    keep = [meeting(block, _conditions(request, block.table)) for block in blocks]
    if request.source.where:
        count = sum(int(kept.sum()) for kept in keep)
        if not count:
            raise InputError(
                f"{request.key}.where: nothing in {request.source.name} meets all its conditions."
            )
        request.say(ROWS_KEPT, kept=count, total=sum(map(len, blocks)))
    return [block.select(kept) for block, kept in zip(blocks, keep, strict=True) if kept.any()]


def nodata_rows(request: Request, block: Block, place: int) -> Flags:
    """Mark the rows that have one of the request's `nodata` values in a column."""
    return marked(block, place, [f"{code:.15g}" for code in request.source.nodata or ()])
