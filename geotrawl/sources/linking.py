"""Carrying the `where` of a block of pings over to its logbooks."""

from collections.abc import Mapping
from dataclasses import replace

from geotrawl.sources.layout import Layout
from geotrawl.sources.logbooks import logbook_layouts
from geotrawl.sources.pings import ping_layouts
from geotrawl.sources.settings import LogbookSource, PingSource

_SHARED = ("vessel", "country", "trip", "gear", "metier", "kw", "length_m")


def _heading_in(log: Layout, heading: str, pings: Layout) -> str | None:
    """Return the logbook's heading for a column of the pings: the same, or one read as the same."""
    if log.table.columns.places(heading):
        return heading
    places = tuple(pings.table.columns.places(heading))
    names = [name for name in _SHARED if pings.found.get(name) == places and name in log.found]
    return log.heading(names[0]) if names else None


def filtered_logbooks(
    source: PingSource, logbooks: LogbookSource, key: str
) -> tuple[LogbookSource, dict[str, tuple[str, ...]]]:
    """Return the logbooks with all of `where` that they have a column for, and the rest of it."""
    if not source.where:
        return logbooks, {}
    pings, logs = ping_layouts(source, key)[0], logbook_layouts(logbooks, key)
    shared, rest = {}, {}
    for heading, values in source.where.items():
        own = _heading_in(logs[0], heading, pings)
        if own is not None and all(log.table.columns.places(own) for log in logs):
            shared[own] = values
        else:
            rest[heading] = values
    return logbooks.model_copy(update={"where": shared}), rest


def unselected_vessels(source: PingSource, key: str, where: Mapping[str, object]) -> set[str]:
    """Return the ids of the vessels of which some of a block's `where` keeps no ping at all."""
    seen, kept = set[str](), set[str]()
    for whole in ping_layouts(source.model_copy(update={"where": where}), key):
        layout = replace(whole, found={n: p for n, p in whole.found.items() if n == "vessel"})
        for block in layout.blocks() if layout.found else ():
            vessel = layout.texts(block, "vessel")["vessel"]
            seen.update(vessel.unique().dropna())
            kept.update(vessel[layout.wanted(block)].unique().dropna())
    return seen - kept
