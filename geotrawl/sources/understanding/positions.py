"""Which columns are positions, how they are written, and which way round they lie at sea."""

from collections.abc import Sequence

import numpy as np

from geotrawl.core.arithmetic import Flags, Floats
from geotrawl.core.errors import InputError
from geotrawl.io.tables.vectors import VectorTable
from geotrawl.io.values.positions import Axis, coordinate, to_western
from geotrawl.library import coast
from geotrawl.sources.understanding.reading import (
    NAMED,
    SILENT,
    Option,
    Places,
    Search,
    leaders,
)
from geotrawl.sources.understanding.sample import Values

Position = tuple[Floats, Floats]
Axes = tuple[Places, Places]
"""The columns of a longitude and of a latitude."""

INLAND, OCEAN, SHORE, SHELF = range(4)
_PROBES, _SHORE_KM, _SHELF_KM = 24, 15, 370
_SIDES = {"lon": {"E", "W"}, "lat": {"N", "S"}}


def axis_of(name: str) -> Axis:
    return "lon" if name.endswith("lon") else "lat"


def degrees(search: Search, places: Places, axis: Axis) -> Floats:
    packing = search.source.units.position or search.packing or "degrees"
    values = coordinate(search.sample.block, places, axis, packing)
    return to_western(values) if axis == "lon" else values


def position(search: Search, prefix: str = "") -> Position | None:
    """Return the sample's longitudes and latitudes, if they have been found and are in degrees."""
    names, table = (prefix + "lon", prefix + "lat"), search.sample.table
    if all(map(search.values, names)):
        if not {p for name in names for p in search.found[name]} <= set(
            search.sample.block.columns
        ):
            return None
        lon, lat = (degrees(search, search.found[name], axis_of(name)) for name in names)
        return (lon, lat) if np.mean(np.abs(lat) <= 90) > 0.5 and not search.source.crs else None
    if isinstance(table, VectorTable) and str(table.geometry_type).startswith("Point"):
        try:
            return table.points(search.source.crs, search.sample.block.line)
        except InputError:  # the reader will say why
            return None
    return None


def coordinate_options(search: Search, name: str, decimals: int = 2) -> list[Option]:
    """Return the candidates for a coordinate. One that no heading speaks for needs `decimals`."""
    limits = (-180, 360) if axis_of(name) == "lon" else (-90, 91)

    def fits(values: Values) -> bool:
        if values.is_angle:
            return bool(np.isfinite(degrees(search, (values.place,), axis_of(name))).any())
        if (score := search.score(name, (values.place,))) > SILENT:
            is_plausible = score >= NAMED or values.decimals > 0 or values.within(*limits)
            return values.numbers is not None and is_plausible
        return values.within(*limits) and values.decimals >= decimals

    return search.options(name, fits)


def is_untrawled_ocean(lon: Floats, lat: Floats) -> Flags:
    """Mark the Antarctic and the western Indian Ocean, where swapped northern positions land."""
    return (lat < -62) | ((lon > 48) & (lon < 68) & (lat > -30) & (lat < 12))


def waters(lon: Floats, lat: Floats) -> int:
    """Say where most of some positions lie. Nearly all trawling is within 200 miles of land."""
    known = np.flatnonzero((np.abs(lon) <= 180) & (np.abs(lat) <= 90))
    if not len(known):
        return INLAND
    some = known[np.linspace(0, len(known) - 1, min(len(known), _PROBES)).astype(int)]
    km = coast.km_offshore(lon[some], lat[some])
    if np.mean(km < -_SHORE_KM) > 0.25:
        return INLAND
    if np.mean((km > _SHELF_KM) | is_untrawled_ocean(lon[some], lat[some])) > 0.5:
        return OCEAN
    return SHELF if np.mean(km < -2) < 0.15 else SHORE


def likeliest_waters(search: Search, pairs: Sequence[Axes]) -> list[Axes]:
    """Return those of some pairs of columns that are most like fishing grounds."""
    if len(pairs) < 2:
        return list(pairs)
    where = [waters(degrees(search, x, "lon"), degrees(search, y, "lat")) for x, y in pairs]
    return [pair for pair, own in zip(pairs, where, strict=True) if own == max(where)]


def axis_options(search: Search, prefix: str = "", decimals: int = 2) -> list[Axes]:
    """Return the pairs of columns that have the best headings for a position."""
    each = []
    for name in (prefix + "lon", prefix + "lat"):
        if search.is_open(name):
            each.append(leaders(coordinate_options(search, name, decimals)))
        else:
            each.append([search.found[name]] if search.values(name) else [])
    return [(x, y) for x in each[0] for y in each[1] if x != y]


def settle_axes(search: Search, pairs: Sequence[Axes], prefix: str = "") -> None:
    """Take the one pair that is left, or ask of the first coordinate in which they differ."""
    for name, own in zip((prefix + "lon", prefix + "lat"), zip(*pairs, strict=True), strict=False):
        if len(options := list(dict.fromkeys(own))) == 1:
            search.take(name, options[0])
        else:
            search.choose(name, [Option(SILENT, places) for places in options])
            if name in search.doubts:  # its answer may settle the other
                search.doubts.setdefault(prefix + "lat", search.doubts[name])
                return


def read_notation(search: Search, prefixes: Sequence[str] = ("",)) -> None:
    """Give each coordinate its hemisphere or quadrant, and see whether it has minutes packed in."""
    free, numbers = search.free(), []
    for name in (prefix + axis for prefix in prefixes for axis in ("lon", "lat")):
        values = search.values(name)
        if values is None or values.numbers is None or search.found[name][1:]:
            continue
        numbers.append((axis_of(name), np.abs(values.known_numbers)))
        signs = [
            each
            for each in free
            if {text.upper() for text in each.texts} <= _SIDES[axis_of(name)]
            or ("quad" in each.heading.casefold() and each.within(1, 7))
        ]
        # A lone N may be a no, and neither it nor E changes anything.
        signs = [each for each in signs if not set(each.texts) <= {"N", "E"}]
        if signs and (values.known_numbers >= 0).all():
            sign = max(signs, key=lambda each: len(set(each.words) & set(values.words)))
            search.take(name, (values.place, sign.place))
    if numbers and not search.source.units.position and not search.source.crs:
        every = np.concatenate([own for _, own in numbers])
        north = np.concatenate([[], *(own for axis, own in numbers if axis == "lat")])
        off_globe = len(north) and np.median(north) > 100 and np.percentile(north, 75) < 9000
        # Hundredths of a degree are whole numbers, and four in ten of them end in 60 or more.
        telling = (every % 1).any() or len(np.unique(every % 100)) >= 20
        # One row may be a total.
        strays = (every % 100 >= 60).sum() - len(numbers) * (every % 1).any() * (len(every) >= 16)
        if off_globe and telling and strays <= 0.02 * len(every):
            search.packing = "ddmm"
            search.remarks["packing"] = "positions are packed degrees and minutes, as 5430.5"
