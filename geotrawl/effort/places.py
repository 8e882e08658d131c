"""Whether positions are in a harbour or on land, and how much of a box is sea."""

from dataclasses import dataclass
from functools import lru_cache
from threading import Lock

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from geotrawl.core.arithmetic import Flags, Floats, Ints
from geotrawl.grid.geodesy import (
    ECCENTRICITY_SQUARED,
    RADIUS_M,
    local_scale,
    wrap_longitude,
)
from geotrawl.grid.overlay import polygons_of
from geotrawl.library import coast

INLAND_KM = 2.0
"""How far within the built-in coast a position must lie to count as on land."""

_TILE_DEG, _SPOTS = 4, 800
_ONE_AT_A_TIME = Lock()
"""Or each thread would draw the same tiles."""

# Tiles of 0.1° settle most positions, and leave few for an exact test.
_PER_DEGREE = 10
_COLUMNS, _ROWS = 360 * _PER_DEGREE, 180 * _PER_DEGREE + 1


def _tile(lon: Floats, lat: Floats) -> Ints:
    column = np.minimum(((lon + 180) * _PER_DEGREE).astype(np.int64), _COLUMNS - 1)
    return ((lat + 90) * _PER_DEGREE).astype(np.int64) * _COLUMNS + column


def _geocentric_km(lon: Floats, lat: Floats, fourth: Floats) -> Floats:
    east, north = np.radians(lon), np.radians(lat)
    sine = np.sin(north)
    radius = RADIUS_M / 1000 / np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    ring = radius * np.cos(north)
    height = radius * (1 - ECCENTRICITY_SQUARED) * sine
    return np.column_stack([ring * np.cos(east), ring * np.sin(east), height, fourth])


def in_harbour(lon: Floats, lat: Floats, harbours: pd.DataFrame) -> Flags:
    """Whether each position is in a harbour's `shape`, or truly within its `radius_km`."""
    from scipy.spatial import KDTree

    centre_lon, centre_lat, radius = (harbours[n].to_numpy() for n in ("lon", "lat", "radius_km"))
    near = np.zeros((_ROWS, _COLUMNS), bool)
    rows = np.ceil(radius / 110 * _PER_DEGREE).astype(int)
    narrowest = np.cos(np.radians(np.minimum(np.abs(centre_lat) + radius / 110, 90)))
    columns = np.minimum(np.ceil(radius / 110 * _PER_DEGREE / narrowest), _COLUMNS).astype(int)
    centres = np.divmod(_tile(wrap_longitude(centre_lon), centre_lat), _COLUMNS)
    for row, column, tall, wide in np.column_stack([*centres, rows, columns]).tolist():
        crosses_180 = not wide <= column < _COLUMNS - wide
        across = slice(None) if crosses_180 else slice(column - wide, column + wide + 1)
        near[max(row - tall, 0) : row + tall + 1, across] = True
    inside = near.ravel()[_tile(lon, lat)]
    if inside.any():
        # Lifting the smaller harbours into a fourth dimension gives them all the same radius.
        reach = radius.max()
        tree = KDTree(_geocentric_km(centre_lon, centre_lat, np.sqrt(reach**2 - radius**2)))
        points = _geocentric_km(lon[inside], lat[inside], np.zeros(inside.sum()))
        inside[inside] = tree.query(points, distance_upper_bound=reach + 1e-6)[0] <= reach
    if "shape" in harbours and len(outlines := harbours["shape"].dropna()):
        inside |= on_land(lon, lat, shapely.union_all(outlines))
    return inside


@dataclass(frozen=True)
class Land:
    """The user's polygons, or with none the built-in coast. Give each thread its own."""

    polygons: BaseGeometry | None = None

    def holds(self, lon: Floats, lat: Floats) -> Flags:
        """Whether each position is surely ashore."""
        return far_inland(lon, lat) if self.polygons is None else on_land(lon, lat, self.polygons)

    def sea_share(self, boxes: Floats) -> Floats:
        """Return the share of each (west, south, east, north) that is not land."""
        land = self.polygons
        if land is None:
            bounds = (*boxes[:, :2].min(axis=0), *boxes[:, 2:].max(axis=0))
            land = coast.land_within(
                bounds, coast.resolution_for((boxes[:, 3] - boxes[:, 1]).min())
            )
        return np.ones(len(boxes)) if land.is_empty else sea_share(boxes, land)


@lru_cache(maxsize=256)
def _inland_mask(column: int, row: int) -> np.ndarray:
    """Return a tile's spots that are far inland, from its south-west corner, as packed bits."""
    from rasterio.features import rasterize
    from rasterio.transform import Affine

    west, south, step = column * _TILE_DEG - 180, row * _TILE_DEG - 90, _TILE_DEG / _SPOTS
    poleward = np.array([min(max(abs(south), abs(south + _TILE_DEG)), 85.0)])
    wide, tall = (round(1000 * INLAND_KM / m[0] / step) for m in local_scale(poleward))
    shape = _SPOTS + 2 * tall, _SPOTS + 2 * wide
    west, south = west - wide * step, south - tall * step
    window = west - step, south - step, west + (shape[1] + 1) * step, south + (shape[0] + 1) * step
    if (land := coast.land_within(window, "h", all_lakes=True)).is_empty:
        return np.zeros(_SPOTS**2 // 8, np.uint8)
    frame = {"out_shape": shape, "transform": Affine(step, 0, west, 0, step, south)}
    dry = rasterize([land], **frame) > rasterize([land.boundary], all_touched=True, **frame)
    for reach in (tall, wide):
        dry = np.logical_and.reduce([dry[n : n + _SPOTS] for n in range(2 * reach + 1)]).T.copy()
    return np.packbits(dry)


def far_inland(lon: Floats, lat: Floats) -> Flags:
    """Whether the built-in coast has no water within about `INLAND_KM` of each position."""
    per_degree, across = _SPOTS / _TILE_DEG, 360 // _TILE_DEG + 1
    x, y = (((each + half) * per_degree).astype(np.int32) for each, half in [(lon, 180), (lat, 90)])
    column, row = x // _SPOTS, y // _SPOTS
    tile, spot = row * across + column, (y - row * _SPOTS) * _SPOTS + (x - column * _SPOTS)
    is_used = np.bincount(tile) > 0
    with _ONE_AT_A_TIME:
        masks = [_inland_mask(n % across, n // across) for n in np.flatnonzero(is_used).tolist()]
    packed = np.reshape(masks, (-1, _SPOTS**2 // 8)).astype(np.uint8)
    return packed[(np.cumsum(is_used) - 1)[tile], spot >> 3] & (128 >> (spot & 7)) > 0


def on_land(lon: Floats, lat: Floats, land: BaseGeometry) -> Flags:
    """Whether each position is inside the land, which gets prepared: give each thread its own."""
    shapely.prepare(land)
    tile = _tile(lon, lat)
    coastal = np.zeros(_ROWS * _COLUMNS, bool)
    coastal[tile] = True
    used = np.flatnonzero(coastal)
    west, south = used % _COLUMNS / _PER_DEGREE - 180, used // _COLUMNS / _PER_DEGREE - 90
    inside = np.zeros(len(lon), bool)
    for turn in _turns(land):
        boxes = shapely.box(west + turn - 1e-6, south - 1e-6, west + turn + 0.101, south + 0.101)
        coastal[used] = shapely.intersects(land, boxes)
        near = np.flatnonzero(coastal[tile])
        inside[near] |= shapely.contains_xy(land, lon[near] + turn, lat[near])
    return inside


def sea_share(boxes: Floats, land: BaseGeometry) -> Floats:
    """Return the share of each (west, south, east, north) that is not land, which gets prepared."""
    shapely.prepare(land)
    share = np.ones(len(boxes))
    for turn in _turns(land):
        moved = boxes + np.array([turn, 0, turn, 0])
        shapes = shapely.box(*moved.T)
        coastal = np.flatnonzero(shapely.intersects(land, shapes))
        # Cutting out a row's strip of land first keeps each box's overlay small.
        for south in np.unique(boxes[coastal, 1]):
            row = coastal[boxes[coastal, 1] == south]
            strip = polygons_of(land.intersection(shapely.box(*shapely.total_bounds(shapes[row]))))
            ashore = shapely.area(shapely.intersection(strip, shapes[row]))
            share[row] -= ashore / shapely.area(shapes[row])
    return np.where(share > 1e-9, share, 0.0)


def _turns(land: BaseGeometry) -> list[float]:
    """Return the whole turns that may bring a longitude onto the land."""
    west, _, east, _ = land.bounds
    return [turn for turn in (-360.0, 0.0, 360.0) if west < turn + 180 and east > turn - 180]
