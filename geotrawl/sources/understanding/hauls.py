"""Tows and trips: two ends that lie near each other, and a duration that fits the way between."""

from itertools import combinations

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.frames import DAY, HOUR, NO_TIME
from geotrawl.grid.geodesy import KM_PER_NAUTICAL_MILE, distance_km, is_position
from geotrawl.sources import units
from geotrawl.sources import vocabulary as words
from geotrawl.sources.signatures import are_vessel_numbers
from geotrawl.sources.understanding import positions
from geotrawl.sources.understanding.clocks import has_clock, time_options
from geotrawl.sources.understanding.grids import find_year
from geotrawl.sources.understanding.reading import (
    HINTED,
    SILENT,
    Option,
    Places,
    Search,
    leaders,
)
from geotrawl.sources.understanding.sample import Values

_TOWING_KN = (1.3, 7.0)
_LONGEST_TOW_H, _LONGEST_TOW_DEG = 14, 1.0

Ends = tuple[Places, Places]
"""The two columns of one axis."""


def _near(search: Search, ends: Ends, axis: positions.Axis) -> bool:
    """Say whether two columns differ by no more than a tow does, and less than the rows do."""
    first, second = (positions.degrees(search, at, axis) for at in ends)
    gap = np.abs(first - second)
    if not len(gap := gap[np.isfinite(gap)]) or not gap.any():
        return False
    spread = np.subtract(*np.nanpercentile(first, [90, 10]))
    is_closer = len(gap) < 20 or np.median(gap) < spread / 3
    return bool(is_closer and np.mean(gap < _LONGEST_TOW_DEG) > 0.9)


def _in_order(search: Search, ends: Ends, axis: positions.Axis) -> Ends | None:
    """Put the start first, if the next tow starts nearer to one column than to the other."""
    first, second = (positions.degrees(search, at, axis) for at in ends)
    onward, back = np.abs(first[1:] - second[:-1]), np.abs(second[1:] - first[:-1])
    margin = 1.5 * np.sqrt(len(onward))  # three standard deviations of a fair coin
    if abs(lead := (onward < back).sum() - (back < onward).sum()) <= 2 * margin:
        return None
    return ends if lead > 0 else (ends[1], ends[0])


def _pair_up(search: Search, x: Ends, y: Ends) -> tuple[Ends, Ends]:
    """Return the two axes so that their first columns are one end of the tow."""

    def shared(a: Places, b: Places) -> int:
        return len(set(search.sample.columns[a[0]].words) & set(search.sample.columns[b[0]].words))

    same, crossed = (shared(x[0], y[n]) + shared(x[1], y[1 - n]) for n in (0, 1))
    east, north = _in_order(search, x, "lon"), _in_order(search, y, "lat")
    if same == crossed and east and north:
        return east, north
    if same == crossed:
        search.remarks["ends"] = "the ends pair up in the order of their columns"
    y = (y[1], y[0]) if crossed > same else y
    return ((x[1], x[0]), (y[1], y[0])) if east and east != x else (x, y)


def _spread_of_speeds(search: Search, x: Ends, y: Ends) -> float:
    if not all(has_clock(search, search.found.get(name)) for name in ("start_time", "end_time")):
        return np.nan
    hours = _hours_between(search, search.found["start_time"], search.found["end_time"])
    east, north = ([positions.degrees(search, at, "lat") for at in ends] for ends in (x, y))
    way = np.hypot((east[1] - east[0]) * np.cos(np.radians(north[0])), north[1] - north[0])
    known = (way > 0) & (hours > 0)
    return float(np.log(way[known] / hours[known]).std()) if known.sum() >= 30 else np.nan


def _find_ends(search: Search) -> None:
    for name in ("end_lon", "end_lat", "start_lon", "start_lat"):
        if search.is_open(name):
            named = [o for o in positions.coordinate_options(search, name) if o.score > SILENT]
            # A plain "lat" may be a start, or one of two whose other words are not known.
            if name.startswith("end") or len(leaders(named)) != 2 or not search.is_open("end_lat"):
                search.choose(name, named)
    if not all(map(search.is_open, ("start_lon", "end_lon", "start_lat", "end_lat"))):
        return _find_other_end(search)
    axes: dict[positions.Axis, list[Ends]] = {}
    for axis in ("lon", "lat"):
        own = leaders(positions.coordinate_options(search, f"start_{axis}"))[:12]
        axes[axis] = [ends for ends in combinations(own, 2) if _near(search, ends, axis)]
    both = {(x[0], y[0]): (x, y) for x in axes["lon"] for y in axes["lat"] if not {*x} & {*y}}
    pairs = positions.likeliest_waters(search, list(both)[:12])
    if len(pairs) == 2:
        # With the axes swapped, a tow's speed would depend on its direction.
        one, other = (_spread_of_speeds(search, *both[pair]) for pair in pairs)
        pairs = pairs[:1] if one < 0.8 * other else pairs[1:] if other < 0.8 * one else pairs
    if len(pairs) != 1:
        return positions.settle_axes(search, pairs, "start_")
    x, y = _pair_up(search, *both[pairs[0]])
    for name, places in zip(
        ("start_lon", "end_lon", "start_lat", "end_lat"), (*x, *y), strict=True
    ):
        search.take(name, places)
    return None


def _find_other_end(search: Search) -> None:
    """Where one column of an axis is known, seek the one that lies near it."""
    if search.values("start_lon") and search.is_open("start_lat") and search.is_open("end_lat"):
        own = leaders(positions.coordinate_options(search, "start_lat"))[:12]
        near = [ends for ends in combinations(own, 2) if _near(search, ends, "lat")]
        near = [y for y in near if not _near(search, (search.found["start_lon"], y[0]), "lon")]
        search.choose("start_lat", [Option(SILENT, ends[0]) for ends in near])
    found = {}
    for axis in ("lon", "lat"):
        if search.values(f"start_{axis}") and search.is_open(f"end_{axis}"):
            start = search.found[f"start_{axis}"]
            ends = positions.coordinate_options(search, f"end_{axis}", decimals=3)
            found[f"end_{axis}"] = [o for o in ends if _near(search, (start, o.places), axis)]
    for name, options in found.items() if all(found.values()) else ():
        search.choose(name, options, ask=False)


def _hours_between(search: Search, start: Places, end: Places) -> Floats:
    first, second = (np.asarray(search.sample.seconds(at)) for at in (start, end))
    known = (first != NO_TIME) & (second != NO_TIME)
    seconds = np.where(known, second, 0) - np.where(known, first, 0)
    shares_date = len(start) > 1 and start[:-1] == end[:-1]
    return np.where(known, (seconds % DAY if shares_date else seconds) / HOUR, np.nan)


def _find_times(search: Search, names: tuple[str, str], longest_h: float) -> None:
    """Find a start and an end that follows it soon, or else a start alone."""
    options = []
    for name in names:
        own = search.found.get(name)
        if search.is_stated(name) or has_clock(search, own):
            options.append(
                [Option(20, own)] if own and search.sample.seconds(own) is not None else []
            )
        else:
            found = time_options(search, name)
            options.append([Option(n + 3 * (at == own), at) for n, at in found])
    fitting = []
    for start, end in ((a, b) for a in options[0] for b in options[1] if a.places != b.places):
        hours = _hours_between(search, start.places, end.places)
        alike = has_clock(search, start.places) == has_clock(search, end.places)
        hours = hours[np.isfinite(hours)]
        if alike and hours.any() and np.mean((hours >= 0) & (hours < longest_h)) > 0.8:
            fitting.append((start.score + end.score, -np.median(hours), start.places, end.places))
    best_start = max((option.score for option in options[0]), default=0)
    if fitting and max(fitting)[0] >= best_start:
        for name, places in zip(names, max(fitting)[2:], strict=True):
            search.take(name, places)
    elif options[0] and not search.is_stated(names[0]):
        first, *others = leaders(options[0])
        # Dates that are only days apart, as those of a haul and of its landing, serve alike.
        apart = (np.nanmedian(np.abs(_hours_between(search, first, at))) for at in others)
        if all(hours < 24 * 30 for hours in apart):
            search.take(names[0], first)
        else:
            search.choose(names[0], options[0])


def _find_vessel(search: Search) -> None:
    if search.is_open("vessel"):
        options = [
            Option(max(score, HINTED * are_vessel_numbers(search.sample.columns[at[0]].texts)), at)
            for score, at in search.options("vessel", lambda values: values.decimals == 0)
        ]
        # A name and a number tell the same vessels apart.
        for places in leaders(option for option in options if option.score > SILENT)[:1]:
            search.take("vessel", places)


def _ratio(values: Values, measure: Floats) -> tuple[float, bool]:
    """Return a column's usual ratio to a measure, and whether it follows that row by row."""
    numbers = np.asarray(values.numbers)
    known = (numbers > 0) & (measure > 0)
    if known.sum() < 3:
        return np.nan, False
    ratios = np.log(numbers[known] / measure[known])
    spread, own = (np.ptp(np.percentile(x, [15, 85])) for x in (ratios, np.log(measure[known])))
    return float(np.exp(np.median(ratios))), bool(spread <= max(min(0.6 * own, 0.7), 0.02))


def _duration_unit(values: Values, hours: Floats, miles: Floats) -> tuple[str | None, bool]:
    """Return the unit in which a column fits the times or the lengths, and whether closely."""
    by_times, by_lengths = _ratio(values, hours), _ratio(values, miles)
    for unit in ("h", "min", "s"):
        size = units.DURATION.named(unit).size
        if 0.6 < by_times[0] * size < 1.1:
            return unit, by_times[1] or by_lengths[1]
        if np.isnan(by_times[0]) and _TOWING_KN[0] < 1 / (by_lengths[0] * size) < _TOWING_KN[1]:
            return unit, by_lengths[1]
    return None, False


def _find_duration(search: Search, hours: Floats, miles: Floats) -> None:
    def fits(values: Values) -> bool:
        if not values.within(-9, 1e5) or values.numbers is None:
            return False
        is_named = search.score("hours", (values.place,)) > SILENT
        return is_named or _duration_unit(values, hours, miles)[1]

    if search.is_open("hours"):
        search.choose("hours", search.options("hours", fits), ask=not np.isfinite(hours).any())
    values = search.values("hours")
    if values and len(values.known_numbers) and not search.states_unit("hours"):
        unit, usual = _duration_unit(values, hours, miles)[0], np.median(values.known_numbers)
        if not words.HOURS.intersection(values.words):
            unit = unit or ("min" if _LONGEST_TOW_H < usual < 60 * _LONGEST_TOW_H else None)
            if unit not in ("h", None):
                search.take_unit("hours", str(unit))


def _find_distance(search: Search, miles: Floats) -> None:
    """Take a logged length, in the unit that makes it a little more than the straight line."""
    if search.is_open("distance_m"):
        options = search.options("distance_m", lambda values: values.within(-9, 1e6), HINTED)
        search.choose("distance_m", options, ask=False)
    if (values := search.values("distance_m")) and not search.states_unit("distance_m"):
        metres = 1000 * KM_PER_NAUTICAL_MILE
        ratio = np.nan if values.numbers is None else _ratio(values, miles * metres)[0]
        fitting = [u for u in ("m", "km", "nm") if 0.8 < ratio * units.LENGTH.named(u).size < 1.45]
        if fitting:
            search.take_unit("distance_m", fitting[0])
        elif not search.is_stated("distance_m"):
            del search.found["distance_m"]
            search.remarks.pop("distance_m", None)


def _find_width(search: Search) -> None:
    search.take_by_heading("width_m")
    values = search.values("width_m")
    if values and "width_m" in search.remarks and not search.states_unit("width_m"):
        is_medits = any("quadrant" in each.words for each in search.sample.columns.values())
        search.take_unit("width_m", "dm" if is_medits and "opening" in values.words else "m")


def read_hauls(search: Search) -> None:
    _find_times(search, ("start_time", "end_time"), _LONGEST_TOW_H)
    _find_ends(search)
    positions.read_notation(search, ("start_", "end_"))
    if not search.values("start_time") or search.values("year"):
        find_year(search)
    _find_vessel(search)
    hours = miles = np.full(len(search.sample), np.nan)
    start, end = positions.position(search, "start_"), positions.position(search, "end_")
    if start and end:
        placed = is_position(*start) & is_position(*end)
        km = distance_km(*(np.where(placed, each, 0) for each in (*start, *end)))
        miles = km / KM_PER_NAUTICAL_MILE
    if all(has_clock(search, search.found.get(name)) for name in ("start_time", "end_time")):
        hours = _hours_between(search, search.found["start_time"], search.found["end_time"])
    _find_distance(search, miles)
    _find_duration(search, hours, miles)
    search.take_by_heading("speed")
    _find_width(search)


def _find_time_at_sea(search: Search) -> None:
    """Take a trip's length. Clocks are read to the minute, which tells days from hours."""
    search.take_by_heading("at_sea_h")
    values = search.values("at_sea_h")
    if values and len(values.known_numbers) and not search.states_unit("at_sea_h"):
        hours, days = (
            np.mean(np.abs((values.known_numbers * minutes + 0.5) % 1 - 0.5) < 0.02) > 0.9
            for minutes in (60, 1440)
        )
        if days and not hours:
            search.take_unit("at_sea_h", "days")
        else:
            search.ask_unit("at_sea_h", ("days", "h"))


def _find_date_of_trip(search: Search) -> None:
    """Take a trip's one date for its start, unless fewer trips overlap if it is their end."""
    for name in ("departure", "arrival"):
        if named := [o for o in time_options(search, name) if search.score(name, o.places) > 0]:
            return search.choose(name, named)
    options, name = time_options(search, "departure"), "departure"
    vessel, length = search.values("vessel"), search.values("at_sea_h")
    if options and vessel and length and length.numbers is not None:
        seconds = np.asarray(search.sample.seconds(leaders(options)[0])).astype(float)
        order = np.lexsort((seconds, vessel.codes))
        gaps = np.where(np.diff(vessel.codes[order]) == 0, np.diff(seconds[order]), np.inf)
        lasting = length.numbers[order] * (HOUR if search.units.get("at_sea_h") == "h" else DAY)
        as_start, as_end = (gaps < lasting[:-1]).sum(), (gaps < lasting[1:]).sum()
        name = "arrival" if as_start > 2 * as_end + 3 else name
    return search.choose(name, options)


def read_trips(search: Search) -> None:
    _find_vessel(search)
    if any(map(search.is_open, ("departure", "arrival"))):
        _find_time_at_sea(search)
        if not search.values("at_sea_h"):
            for name in filter(search.is_open, ("departure", "arrival")):
                named = [o for o in time_options(search, name) if search.score(name, o.places) > 0]
                search.choose(name, named)
        elif search.is_open("departure") and search.is_open("arrival"):
            _find_date_of_trip(search)
    if search.is_open("start_lon") and search.is_open("rectangle"):
        for name in ("end_lon", "end_lat", "start_lon", "start_lat"):
            options = positions.coordinate_options(search, name)
            search.choose(name, [option for option in options if option.score > SILENT], ask=False)
    positions.read_notation(search, ("start_", "end_"))
