"""The data behind the report's map viewer: the GeoTIFFs' own values, packed within a budget."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.analyses.comparison import change_of
from geotrawl.core.quantities import Quantity
from geotrawl.cube.products import BASELINE
from geotrawl.grid.codes import CSQUARE_SIZES
from geotrawl.outputs.contents import Contents
from geotrawl.outputs.maps import (
    MapSet,
    Year,
    by_importance,
    first_shown,
    folder_titles,
    is_by_gear,
)
from geotrawl.outputs.scales import ColourScale, palette_colours
from geotrawl.report.backdrop import backdrop
from geotrawl.report.charts import COLOURS, pack
from geotrawl.report.places import home, places

MAP_BYTES = 8_500_000
_MOST_CELLS = 500_000
_BYTES_PER_ENTRY = 30
_CHANGE_SHADES = [0.02, 0.12, 0.22, 0.31, 0.39, 0.5, 0.61, 0.69, 0.78, 0.88, 0.98]

Places = dict[tuple[MapSet, Year], int]


def viewer_data(contents: Contents) -> dict[str, Any] | None:
    """Return what the page's script needs, or None if there is no map."""
    record, region, scales = contents.record, contents.region, contents.scales
    # The page works out differences itself, for any two scenarios or years.
    every = contents.map_sets
    changes = {(maps.folder, change_of(maps.quantity).name) for maps in every if maps.years}
    map_sets = [maps for maps in every if (maps.folder, maps.quantity.name) not in changes]
    # An amount that is nowhere above zero is one that the data do not give.
    filled = {m.name for m in map_sets if m.sample.any() or not m.quantity.adds_up}
    map_sets = [maps for maps in map_sets if maps.name in filled]
    grid, opening = region.grid, first_shown(map_sets)
    if opening is None:
        return None
    step = math.ceil(math.sqrt(grid.size / _MOST_CELLS))
    ranked = by_importance(map_sets)
    blobs, packed = _pack_maps(ranked, step)
    titles, quantities = folder_titles(record, map_sets), list(scales)
    by_layer = defaultdict(list)
    for maps in map_sets:
        by_layer[maps.folder, maps.quantity].append(maps)
    held = {(maps.folder, maps.quantity) for maps, _ in packed}
    layers = {
        (folder, quantity): {
            "section": folder[0],
            "group": titles[folder[0]],
            "label": contents.plain.heading(scenarios[0].label),
            "name": scenarios[0].name,
            "headline": quantity.headline and not is_by_gear(folder),
            "last_data_year": None if quantity.own_year else record.last_data_year,
            "quantity": quantities.index(quantity),
            **_contents(scenarios, packed),
        }
        for (folder, quantity), scenarios in by_layer.items()
        if (folder, quantity) in held
    }
    is_csquare = grid.cell_size[0] in CSQUARE_SIZES
    return {
        "bounds": grid.bounds,
        "cell": grid.cell_size,
        "shape": grid.shape,
        "step": step,
        "codes": "ices" if grid.kind == "ices" else "csquare" if is_csquare else None,
        "scenarios": record.scenarios,
        "scenario_colours": COLOURS,
        "quantities": [_describe(quantity, scales[quantity]) for quantity in quantities],
        "layers": list(layers.values()),
        "opening": list(layers).index((opening.folder, opening.quantity)),
        "home": home(record, region, map_sets),
        "places": places(record, region, step),
        "outlines": backdrop(grid, contents.outlines),
        "blobs": blobs,
        "held": len(packed),
        "written": len(ranked),
    }


def _describe(quantity: Quantity, scale: ColourScale) -> dict[str, Any]:
    return {
        "title": quantity.title,
        "unit": quantity.unit,
        "description": quantity.description,
        "change_colours": palette_colours(change_of(quantity).palette, _CHANGE_SHADES),
        **asdict(scale),
    }


def _contents(scenarios: Sequence[MapSet], places: Places) -> dict[str, Any]:
    """Return a layer's years, and for each scenario and year its blob, or why it has none."""
    found = {year for maps in scenarios for year in (*maps.years, *maps.empty_years)}
    years = sorted(found, key=lambda year: year or 0)

    def blob(maps: MapSet, year: Year) -> int | str | None:
        if year in maps.years:
            return places.get((maps, year), "left out")
        return "empty" if year in maps.empty_years else None

    return {
        "years": years,
        "scenarios": [
            {"name": maps.scenario, "blobs": [blob(maps, year) for year in years]}
            for maps in scenarios
        ],
    }


def _pack_maps(
    ranked: Sequence[tuple[MapSet, Year]], step: int
) -> tuple[list[tuple[str, int | None]], Places]:
    """Pack maps in order until the budget is spent. Equal maps are stored once.

    A blob is its text and its base: a scenario's map holds only the bits in which it differs from
    the baseline's, which is mostly none.
    """

    def bits(maps: MapSet, year: Year) -> NDArray[np.uint32]:
        return np.ascontiguousarray(maps.read(year)[::step, ::step], dtype="<f4").view("<u4")

    baselines = {(m.folder, m.quantity): m for m, _ in ranked if m.scenario == BASELINE}
    blobs: dict[tuple[str, int | None], int] = {}
    places: Places = {}
    room = MAP_BYTES
    for maps, year in ranked:
        baseline = baselines.get((maps.folder, maps.quantity), maps)
        base, values = places.get((baseline, year)), bits(maps, year)
        if base is not None:
            values = values ^ bits(baseline, year)
        # The first bytes of all values, then the second bytes, and so on, compress better.
        blob = pack(values.reshape(-1, 1).view(np.uint8).T.tobytes()), base
        room -= _BYTES_PER_ENTRY + (0 if blob in blobs else len(blob[0]))
        if year == maps.years[-1]:
            room -= 10 * len(maps.label) + 100
            room -= _BYTES_PER_ENTRY * (len(maps.years) + len(maps.empty_years))
        if room < 0:
            break
        places[maps, year] = blobs.setdefault(blob, len(blobs))
    return list(blobs), places
