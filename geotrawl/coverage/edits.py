"""The changes that a scenario can make to the tows themselves."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.coverage.segments import Segments
from geotrawl.grid.geodesy import wrap_longitude


@dataclass(frozen=True)
class Choice:
    """The tows of some years and gears, in some months or in all."""

    years: tuple[int, ...]
    gears: tuple[str, ...]
    months: tuple[int, ...] | None

    @classmethod
    def of(
        cls, years: Collection[int], gears: Collection[str], months: Collection[int] | None = None
    ) -> "Choice":
        return cls(tuple(years), tuple(gears), None if months is None else tuple(months))

    def holds(self, segments: Segments) -> NDArray[np.bool_]:
        places = [place for place, gear in enumerate(segments.gears) if gear in self.gears]
        chosen = np.isin(segments.year, self.years) & np.isin(segments.gear, places)
        return chosen if self.months is None else chosen & np.isin(segments.month, self.months)


def widen(choice: Choice, factor: float, segments: Segments) -> Segments:
    factors = np.where(choice.holds(segments), factor, 1.0)
    return replace(segments, width_m=segments.width_m * factors)


def drop(choice: Choice, area: BaseGeometry | None, segments: Segments) -> Segments:
    """Drop the chosen segments or, given polygons, the parts of their centre lines inside."""
    chosen = choice.holds(segments)
    if area is None:
        return segments[~chosen]
    if area.is_empty:
        return segments
    west, south, east, north = area.bounds
    turns = wrap_longitude(segments.lon0, (west + east) / 2 - 180) - segments.lon0
    lon = np.stack([segments.lon0, segments.lon1]) + turns
    lat = np.stack([segments.lat0, segments.lat1])
    chosen &= (lon.min(axis=0) <= east) & (lon.max(axis=0) >= west)
    chosen &= (lat.min(axis=0) <= north) & (lat.max(axis=0) >= south)
    near = np.flatnonzero(chosen)
    lines = shapely.linestrings(np.stack([lon[:, near].T, lat[:, near].T], axis=-1))

    # Preparing changes a geometry in place, and other threads hold the same one.
    area = shapely.from_wkb(shapely.to_wkb(area))
    shapely.prepare(area)
    touched = shapely.intersects(area, lines)
    crossing = touched & ~shapely.covers(area, lines)
    outside, line = shapely.get_parts(shapely.difference(lines[crossing], area), return_index=True)
    whole = ~shapely.is_empty(outside)
    lon0, lat0 = shapely.get_coordinates(shapely.get_point(outside[whole], 0)).T
    lon1, lat1 = shapely.get_coordinates(shapely.get_point(outside[whole], -1)).T
    source = near[crossing][line[whole]]
    pieces = replace(segments[source], lon0=lon0, lat0=lat0, lon1=lon1, lat1=lat1)
    return Segments.join([segments[np.delete(np.arange(len(segments)), near[touched])], pieces])
