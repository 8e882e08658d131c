"""Segments, the straight pieces of tow whose swaths are counted, and how scenarios edit them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from geotrawl.core.frames import year_and_month
from geotrawl.grid.geodesy import wrap_longitude

COLUMNS = {
    "lon0": np.float64,
    "lat0": np.float64,
    "lon1": np.float64,
    "lat1": np.float64,
    "time": np.int64,
    "width_m": np.float32,
    "year": np.int16,
    "gear": np.int16,
}


@dataclass(frozen=True)
class Segments:
    """Columns of equal length. Each segment is straight in degrees, the short way round.

    One with no length or no width sweeps nothing.
    """

    lon0: NDArray[np.float64]
    lat0: NDArray[np.float64]
    lon1: NDArray[np.float64]
    lat1: NDArray[np.float64]
    time: NDArray[np.int64]
    """Seconds since 1970, UTC."""
    width_m: NDArray[np.floating]
    year: NDArray[np.integer]
    """The calendar year that it is booked to."""
    gear: NDArray[np.integer]
    """Its gear's place in `gears`."""
    gears: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.lon0)

    def __getitem__(self, rows: Any) -> "Segments":
        return replace(self, **{name: getattr(self, name)[rows] for name in COLUMNS})

    @classmethod
    def join(cls, sets: Sequence["Segments"]) -> "Segments":
        """Put end to end one or more sets that have the same gears."""
        columns = {name: np.concatenate([getattr(s, name) for s in sets]) for name in COLUMNS}
        return cls(**columns, gears=sets[0].gears)

    @property
    def month(self) -> NDArray[np.int8]:
        """From 1 to 12."""
        return year_and_month(self.time)[1]

    def short_way(self) -> "Segments":
        """Return the segments with each end within 180° of longitude of its start."""
        if not (np.abs(self.lon1 - self.lon0) > 180).any():
            return self
        return replace(self, lon1=self.lon1 - 360 * np.round((self.lon1 - self.lon0) / 360))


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
    """Drop the chosen segments or, given polygons, the stretches of their centre lines inside."""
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
