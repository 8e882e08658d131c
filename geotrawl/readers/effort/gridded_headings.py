"""The headings of gridded effort: which columns, or which raster, hold what."""

import re
from dataclasses import dataclass, replace

from geotrawl.effort.sources import GriddedSource
from geotrawl.errors import Problems, listing
from geotrawl.readers import rasters
from geotrawl.readers.effort.layout import Layout, lay_out
from geotrawl.readers.effort.totals import OVERRIDE, names_a_total
from geotrawl.readers.tables.formats import is_raster
from geotrawl.readers.values import cells, vocabulary

MEASURES = ("hours", "sar", "swept_km2")
AMOUNTS = (*MEASURES, "subsurface_sar", "beta", "landings_kg", "value_eur", "vessels")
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
    mapped = layout.mapped
    if "sar" in mapped:
        chosen = [column for column in columns if (column.surface,) == layout.found.get("sar")]
        return [replace(column, gear=layout.source.gear or column.gear) for column in chosen]
    if "sar" in layout.found or any(name in mapped for name in MEASURES):
        return []
    return [c for c in columns if c.gear and not names_a_total(c.gear)] or columns


def _narrow(layout: Layout) -> Layout:
    """Let go of the columns that were recognised but that the user's own choice rules out."""
    mapped = layout.mapped
    unwanted: set[str] = set()
    if wide_columns(layout):
        unwanted |= {*AMOUNTS, "hours_from", "hours_to"}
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
    named = {*layout.found, *layout.mapped}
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
