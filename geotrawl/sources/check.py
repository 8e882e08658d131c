"""Checking effort sources by their headings alone, which is quick however long the files are."""

from collections.abc import Mapping

from geotrawl.core.errors import InputError, Problems
from geotrawl.core.wording import listing
from geotrawl.sources.gridded_headings import gridded_layouts, wide_layers
from geotrawl.sources.layout import Layout
from geotrawl.sources.logbooks import logbook_layouts
from geotrawl.sources.pings import ping_layouts
from geotrawl.sources.settings import GriddedSource, LogbookSource, PingSource, Source
from geotrawl.sources.signatures import names_a_total
from geotrawl.sources.totals import OVERRIDE
from geotrawl.sources.tows import tow_layouts
from geotrawl.sources.wide import MEASURES


def layouts_of(source: Source, key: str) -> list[Layout]:
    if isinstance(source, PingSource):
        return ping_layouts(source, key)
    if isinstance(source, LogbookSource):
        return logbook_layouts(source, key)
    if isinstance(source, GriddedSource):
        return gridded_layouts(source, key)
    return tow_layouts(source, key)


def names_gear(layout: Layout) -> bool:
    wide = wide_layers(layout) if layout.source.kind == "gridded" else []
    return bool({"gear", "metier"} & set(layout.found)) or any(column.gear for column in wide)


def check_source(source: Source, key: str, need_speed: bool = False) -> list[str]:
    """Stop with all the problems in a source's headings, or return the names of its tables.

    With `need_speed`, pings must have a speed or say which of them are fishing.
    """
    problems = Problems()
    layouts: list[Layout] = []
    logs: list[Layout] = []
    with problems.gather():
        layouts = layouts_of(source, key)
    logbooks = source.logbook_source() if isinstance(source, PingSource) else None
    if logbooks is not None:
        with problems.gather():
            logs = logbook_layouts(logbooks, key)
    from_logbooks = logbooks is not None and all(map(names_gear, logs))
    for layout in layouts:
        if source.gear is None and not names_gear(layout) and not from_logbooks:
            problems.add(
                f'{layout.table.file}: names no gear. Set {key}.gear, as in "OTB", or name the '
                f"column in {key}.columns. Its columns are: {layout.table.columns.listing()}."
            )
        if source.kind == "logbooks" and not {"start_lon", "start_lat"} <= set(layout.found):
            layout.require(["rectangle"], problems)
        if need_speed and source.kind == "pings" and not {"speed", "fishing"} & set(layout.found):
            problems.add(
                f"{layout.table.file}: has no column for speed or fishing, so fishing cannot be "
                f"told from steaming. Its columns are: {layout.table.columns.listing()}. Name one "
                f"in {key}.columns, or set tracks.derive_speed = true."
            )
    problems.raise_any()
    return [layout.table.file for layout in (*layouts, *logs)]


def _is_total(source: GriddedSource, beside: GriddedSource) -> bool:
    """Say whether a source's names mark it as a total. Headings count within one file only."""
    labels = [source.gear or ""]
    if set(source.path) & set(beside.path):
        labels += [heading for name in MEASURES for heading in source.columns.get(name, ())]
        labels += [value for values in source.where.values() for value in values]
    return all(names_a_total(path.stem) for path in source.path) or any(map(names_a_total, labels))


def check_together(sources: Mapping[str, Source]) -> None:
    """Stop if one of the sources, given by key, looks like the total of another beside it."""
    grids = {
        key: source
        for key, source in sources.items()
        if isinstance(source, GriddedSource) and not source.overlapping
    }
    for key, total in grids.items():
        folders = {path.parent for path in total.path}
        summed = [
            other
            for other, source in grids.items()
            if _is_total(total, source)
            and not _is_total(source, total)
            and source.year == total.year
            and folders & {path.parent for path in source.path}
        ]
        if summed:
            raise InputError(
                f"{key}: looks like the total of {listing(summed)}, so effort would count twice. "
                f"Keep either the total or its parts. {OVERRIDE}"
            )
