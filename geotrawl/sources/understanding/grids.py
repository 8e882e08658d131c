"""Gridded effort: cells on a lattice, a year, and amounts that are one another's multiples."""

import datetime as dt
from itertools import permutations

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.errors import InputError
from geotrawl.core.notes import Answer, Ledger
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, box_area_km2
from geotrawl.io.values import cells
from geotrawl.library.metiers import BENTHIS, benthis_metier, usual_metier
from geotrawl.sources.understanding import positions
from geotrawl.sources.understanding.clocks import time_options
from geotrawl.sources.understanding.reading import HINTED, SILENT, Option, Search
from geotrawl.sources.understanding.sample import Values
from geotrawl.sources.wide import MEASURES, layers_in

_FIRST_YEAR, _MOST_AMOUNTS, _FEWEST_ROWS = 1950, 10, 8


def find_year(search: Search) -> None:
    def are_years(values: Values) -> bool:
        return values.decimals == 0 and values.within(_FIRST_YEAR, dt.date.today().year + 1)

    if search.is_open("year"):
        search.choose("year", search.options("year", are_years))


def lie_on_lattice(lon: Floats, lat: Floats) -> bool:
    known = np.isfinite(lon) & np.isfinite(lat)
    lon, lat = cells.without_noise(lon[known]), cells.without_noise(lat[known])
    size = cells.infer_size(lon, lat, corners=False) if known.any() else None
    are_round = known.any() and not (np.rint(np.concatenate([lon, lat]) * 1e6) % 50_000).any()
    return bool(are_round) or (size is not None and min(size) >= 0.004)


def _step(degrees: Floats) -> float:
    """Return the spacing of a coordinate that takes most of the values of some lattice, or NaN."""
    known = degrees[np.isfinite(degrees)]
    gaps = np.diff(np.unique(cells.without_noise(known).round(4)))
    if not len(gaps) or len(gaps) > 0.8 * len(known) > 20:
        return np.nan
    is_regular = np.mean(np.abs(gaps / gaps.min() - np.rint(gaps / gaps.min())) < 0.05) > 0.95
    return float(gaps.min()) if is_regular and np.median(gaps) < 1.5 * gaps.min() else np.nan


def _find_cells(search: Search) -> None:
    if cells.is_located(search.sample.table, search.found):
        return
    pairs = positions.axis_options(search, decimals=1)
    if not any(search.score("lon", x) and search.score("lat", y) for x, y in pairs):
        steps = {at: _step(positions.degrees(search, at, "lon")) for pair in pairs for at in pair}
        # Cells are square, or up to three times as wide as high, as ICES's rectangles are twice.
        pairs = [(x, y) for x, y in pairs if steps[y] > 0.004 and 0.95 < steps[x] / steps[y] < 3.05]
    positions.settle_axes(search, positions.likeliest_waters(search, pairs[:30]))


def _cell_km2(search: Search) -> Floats | None:
    if not cells.is_located(search.sample.table, search.found):
        return None
    try:
        boxes = cells.locate(search.sample.block, search.found, Ledger())
    except (InputError, KeyError):
        return None
    if (points := cells.size_needed(boxes)).any():
        if (size := cells.infer_size(boxes[points, 0], boxes[points, 1], corners=False)) is None:
            return None
        boxes = cells.widen(boxes, size, corners=False)
    return box_area_km2(boxes[:, 1], boxes[:, 3], boxes[:, 2] - boxes[:, 0])


def _km2_an_hour(search: Search) -> Floats:
    """Return what each row's gear usually sweeps."""

    def rate(gear: str | None) -> float:
        metier = BENTHIS.get(benthis_metier(gear or "") or usual_metier(gear or "") or "")
        knots, metres = (metier.mean_speed_kn, metier.mean_width_m) if metier else (0, 0)
        return knots * KM_PER_NAUTICAL_MILE * metres / 1000 or np.nan

    if (values := search.values("gear") or search.values("metier")) is None:
        return np.full(len(search.sample), rate(search.source.gear))
    texts, codes = search.sample.block.distinct(values.place)
    return np.array(list(map(rate, texts.to_pylist())))[codes]


def _is_multiple(product: Values, values: Values, factor: Floats, slack: float) -> bool:
    """Say whether one column is, row after row, another times a factor."""
    first, second = np.asarray(product.numbers), np.asarray(values.numbers) * factor
    known = (first > 0) & (second > 0)
    if known.sum() < _FEWEST_ROWS:
        return False
    off, own = np.log(first[known] / second[known]), np.log(first[known])
    return bool(np.mean(np.abs(off) < np.log(slack)) > 0.8 and off.std() < own.std() / 2)


def _by_relations(search: Search, amounts: list[Values]) -> None:
    """Swept area is a ratio times the cell's area, and hours times what the gear sweeps."""
    area, rate = _cell_km2(search), _km2_an_hour(search)
    relations = [("swept_km2", "hours", rate, 2.0)]
    if area is not None:
        relations = [
            ("swept_km2", "sar", area, 1.05),
            *relations,
            ("sar", "hours", rate / area, 2.0),
        ]
    taken: dict[str, Values] = {}

    def may_be(name: str, values: Values) -> bool:
        return taken[name] is values if name in taken else values not in taken.values()

    # Where a gear sweeps about 1 km² an hour, say, two readings fit, and neither is taken.
    for product, factor, times, slack in relations:
        fitting = [
            {product: first, factor: second}
            for first, second in permutations(amounts, 2)
            if may_be(product, first) and may_be(factor, second)
            if _is_multiple(first, second, times, slack)
        ]
        taken |= fitting[0] if len(fitting) == 1 else {}
    for name, values in taken.items():
        search.take(name, (values.place,))


def _is_amount(values: Values) -> bool:
    return values.within(0, 1e12) and bool(values.known_numbers.any())


def _lopsidedness(amounts: Floats) -> float:
    return float(np.mean(amounts < amounts.mean()))


def _find_effort(search: Search) -> None:
    def is_found() -> bool:
        return any(map(search.values, (*MEASURES, "hours_from"))) or bool(search.doubts)

    if any(map(search.is_stated, MEASURES)) or layers_in(search.sample.table.headings):
        return
    if is_found():
        return
    for name in ("subsurface_sar", "sar", "swept_km2", "kw_hours", "hours", "days"):
        if search.is_open(name) and not (name == "days" and search.values("hours")):
            search.choose(name, search.options(name, _is_amount, HINTED), ask=name in MEASURES)
    if is_found() or search.values("kw_hours"):
        return
    # Effort is lopsided, as depths and row numbers are not, so the likeliest is shown first.
    silent = [places for _, places in search.options("hours", _is_amount)]
    silent.sort(key=lambda at: -_lopsidedness(search.sample.columns[at[0]].known_numbers))
    del silent[_MOST_AMOUNTS:]
    _by_relations(search, [search.sample.columns[place] for (place,) in silent])
    if silent and not is_found():
        # A lone amount could be any of these, and its values cannot say which.
        others = [
            Answer(search.setting("columns", name), search.as_value(silent[0]), meaning)
            for name, meaning in (("days", "fishing days"), ("sar", "ratios"), ("swept_km2", "km²"))
        ]
        search.ask("hours", silent, "no heading says what its effort is measured in.", others)


def read_cells(search: Search) -> None:
    _find_cells(search)
    positions.read_notation(search)
    by_year = any(layer.year for layer in layers_in(search.sample.table.headings))
    if not search.values("date") and not search.is_stated("date") and not by_year:
        find_year(search)
    if search.is_open("year") and search.is_open("date") and not by_year:
        dates = [Option(n, at) for n, at in time_options(search, "date") if len(at) == 1]
        search.choose("date", [option for option in dates if option.score > SILENT])
    search.take_by_heading("month")
    _find_effort(search)
