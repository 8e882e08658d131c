"""The headings of gridded effort: which columns, or which raster, hold what."""

import re
from dataclasses import replace

from geotrawl.core.columns import Kind
from geotrawl.core.errors import Problems
from geotrawl.core.wording import listing
from geotrawl.io.spatial import rasters
from geotrawl.io.tables.formats import is_raster
from geotrawl.io.values import cells
from geotrawl.sources.layout import Layout, lay_out
from geotrawl.sources.settings import GriddedSource
from geotrawl.sources.signatures import names_a_total
from geotrawl.sources.totals import OVERRIDE
from geotrawl.sources.units import DURATION, is_compound
from geotrawl.sources.wide import MEASURES, WideLayer, layers_in

CLASSED = ("hours", "landings_kg", "value_eur")
"""What may come as the bounds of a class, under its name with `_from` and `_to`."""


_NOT_FISHING = (
    "Presence is not fishing. Give hours fished or a swept area, such as Global Fishing Watch's "
    "apparent fishing effort or ICES's swept-area ratios."
)
_KW_HOURS = (
    "holds kW hours or the like, which are not fishing hours. Give the hours or the swept area, or "
    "a table that also has the mean power as kw."
)


def class_bounds(*names: str) -> set[str]:
    return {name + end for name in names for end in ("_from", "_to")}


def _with_ices_areas(layout: Layout) -> Layout:
    """Beside `sar`, ICES's `surface` and `subsurface` are the km² swept."""
    found, places = dict(layout.found), layout.table.columns.places
    if "sar" not in found or not (places("surface") and places("subsurface")):
        return layout
    for name, heading in (("swept_km2", "surface"), ("subsurface_km2", "subsurface")):
        if name not in {*found, *layout.source.columns}:
            found[name] = (places(heading)[0],)
    if found.get("subsurface_sar") == (places("subsurface")[0],):
        del found["subsurface_km2" if "subsurface_sar" in layout.mapped else "subsurface_sar"]
    return replace(layout, found=found)


def _narrow(layout: Layout) -> Layout:
    """Let go of the columns that were recognised but that the user's own choice rules out."""
    mapped = layout.mapped
    unwanted = class_bounds(*(name for name in CLASSED if layout.source.columns.get(name) == ()))
    unwanted |= class_bounds(
        *(name for name in CLASSED if not class_bounds(name) <= set(layout.found))
    )
    if wide_layers(layout):
        unwanted |= {column.name for column in layout.columns if column.kind is Kind.AMOUNT} | {
            "beta"
        }
    elif mapped & set(MEASURES):
        unwanted |= {*MEASURES, "subsurface_km2"}
        if "sar" not in mapped:
            unwanted.add("subsurface_sar")
    if {*MEASURES, "hours_from"} & set(layout.found):
        unwanted.add("kw_hours")
    if "rectangle" in mapped or {"lon", "lat"} <= mapped:
        unwanted |= {"csquare", "rectangle", "west", "south", "cell_type"}
    if "date" in mapped:
        unwanted.add("year")
    elif "year" in layout.found:
        unwanted.add("date")
    kept = {name: at for name, at in layout.found.items() if name in mapped or name not in unwanted}
    return replace(layout, found=kept)


def _with_fishing_days(layout: Layout, problems: Problems) -> Layout:
    """Take hours that are in days for fishing days, which are shorter than 24 h."""
    with problems.gather():
        if "hours" in layout.found and layout.unit("hours").name == "days":
            found = {name: at for name, at in layout.found.items() if name != "hours"}
            return replace(layout, found=found | {"days": layout.found["hours"]})
    return layout


def _check_headings(layout: Layout, problems: Problems) -> Layout:
    layout = _with_fishing_days(_narrow(_with_ices_areas(layout)), problems)
    source, table, wide = layout.source, layout.table, wide_layers(layout)
    named = {*layout.found, *layout.mapped}
    datasets = layout.first_values(table.columns.places("report_dataset")).values()
    if any("presence" in text for texts in datasets for text in texts):
        problems.add(
            f"{table.file}: by its report_dataset, its hours are of presence. {_NOT_FISHING}"
        )
    if not cells.is_located(table, dict.fromkeys(named, ())):
        problems.add(f"{cells.needs_cells(table)} Name the right heading in {layout.key}.columns.")
    if "kw_hours" in named and not wide and not named & {*MEASURES, "hours_from"}:
        if "kw" not in named:
            problems.add(f"{table.file}, column '{layout.heading('kw_hours')}': {_KW_HOURS}")
    elif not wide and not named & {*MEASURES, "hours_from"}:
        problems.add(
            f"{table.file}: has no column for hours, sar or swept_km2, or for fishing days. Its "
            f"columns are: {table.columns.listing()}. Name one in {layout.key}.columns, as in "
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
    if source.flip and len(images) < len(source.path):
        problems.add(f"{key}.flip: only a raster can be flipped. Correct the table's latitudes.")
    for path in images:
        if "vesseldensity" in re.sub(r"[\W_]", "", path.name.casefold()):
            problems.add(
                f"{path}: by its name it is EMODnet's vessel density, the hours a km² and month "
                f"for which ships were present, steaming and in port too. {_NOT_FISHING}"
            )
        if is_compound(path.stem, DURATION) and source.quantity in (None, "hours"):
            problems.add(f"{path}: by its name it {_KW_HOURS}")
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
        layouts = lay_out(source, key, _check_headings, tables)
    problems.raise_any()
    return layouts


def wide_layers(layout: Layout) -> list[WideLayer]:
    """Return the layers to read: all but totals, or the one whose measure is mapped."""
    layers, mapped = layers_in(layout.table.headings), layout.mapped & set(MEASURES)
    if mapped:
        chosen = {(name, *layout.found.get(name, ())) for name in mapped}
        return [
            replace(layer, gear=layout.source.gear or layer.gear)
            for layer in layers
            if chosen & set(layer.places.items())
        ]
    if "sar" in layout.found:
        return []
    if set(MEASURES) & set(layout.found) and not any("sar" in layer.places for layer in layers):
        return []
    return [c for c in layers if c.gear and not names_a_total(c.gear)] or list(layers)


def wide_columns(layout: Layout) -> dict[str, list[int]]:
    """Return the wide columns that are read, by what they hold."""
    columns: dict[str, list[int]] = {}
    for layer in wide_layers(layout):
        for name, place in layer.places.items():
            if name not in layout.source.columns:
                columns.setdefault(name, []).append(place)
    return columns
