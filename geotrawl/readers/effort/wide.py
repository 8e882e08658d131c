"""Wide tables of gridded effort, which have columns for each gear or year."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from geotrawl.library.metiers import benthis_metier, touches_seabed, usual_metier
from geotrawl.readers.effort.layout import Layout
from geotrawl.readers.effort.totals import names_a_total

MEASURES = ("hours", "days", "sar", "swept_km2")
_QUANTITIES = {
    "subsurface_sar": "sub(?:surf(?:ace)?[_. ]?)?sar",
    "sar": "(?:surf(?:ace)?[_. ]?)?sar",
    "hours": "(?:fishing[_. ]?)?hours",
    "swept_km2": "swept[_. ]?km2",
    "landings_kg": "(?:total[_. ]?weight|totwt|landings[_. ](?:kg|t|tonnes))",
    "value_eur": "(?:total[_. ]?value|totval|value[_. ]eur)",
}
_HEADING = re.compile(
    r"(?:(?P<gear>.+?)[_. ])??(?i:"
    + "|".join(f"(?P<{name}>{pattern})" for name, pattern in _QUANTITIES.items())
    + r")(?:[_. ]?(?P<year>(?:19|20)\d\d))?"
)
_GEAR_CODE = re.compile(r"(?![KM]W$|SD$|SE$|MAX$|MIN$|AVG$|SUM$)[A-Z]{2,3}(_[A-Z]{3})*")


@dataclass(frozen=True)
class WideLayer:
    """The columns of one gear or year, such as `TBB_SurfSAR` or `total_weight_2016`."""

    gear: str | None
    year: int | None
    places: Mapping[str, int]
    """By geotrawl's name for what each holds."""


def _is_gear(name: str) -> bool:
    known = benthis_metier(name) or usual_metier(name) or not touches_seabed(name)
    return bool(known or _GEAR_CODE.fullmatch(name) or "seine" in name.casefold())


@lru_cache(maxsize=16)
def layers_in(headings: tuple[str, ...]) -> Sequence[WideLayer]:
    """Return every gear and year for which some heading holds a measure of effort."""
    layers: dict[tuple[str | None, int | None], dict[str, int]] = {}
    for place, heading in enumerate(headings):
        parts = _HEADING.fullmatch(heading[:80])
        if parts and (parts["gear"] or parts["year"]):
            name = next(name for name in _QUANTITIES if parts[name])
            year = int(parts["year"]) if parts["year"] else None
            layers.setdefault((parts["gear"], year), {})[name] = place
    # A plain "_sar" also ends headings such as mean_sar, and "_hours" ends kw_hours.
    return [
        WideLayer(gear, year, places)
        for (gear, year), places in layers.items()
        if set(places) & set(MEASURES)
        and (
            not gear
            or _is_gear(gear)
            or ("sar" in places and "surf" in headings[places["sar"]].casefold())
        )
    ]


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


def read_as(layout: Layout) -> dict[str, list[int]]:
    """Return the wide columns that are read, by what they hold."""
    columns: dict[str, list[int]] = {}
    for layer in wide_layers(layout):
        for name, place in layer.places.items():
            if name not in layout.source.columns:
                columns.setdefault(f"{name} by gear or year", []).append(place)
    return columns
