"""Lengths and areas on the WGS84 ellipsoid."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from geotrawl.core.arithmetic import Flags, Floats

RADIUS_M = 6_378_137.0
ECCENTRICITY_SQUARED = 0.00669437999014132
KM_PER_NAUTICAL_MILE = 1.852


def metres_per_degree(lat: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the length of a degree of longitude, and of latitude, at each latitude."""
    angle = np.radians(np.asarray(lat, dtype=float))
    squeeze = 1 - ECCENTRICITY_SQUARED * np.sin(angle) ** 2
    prime_vertical = np.radians(RADIUS_M) / np.sqrt(squeeze)
    return prime_vertical * np.cos(angle), prime_vertical * (1 - ECCENTRICITY_SQUARED) / squeeze


def _zone_km2(lat: ArrayLike) -> NDArray[np.float64]:
    """The area between the equator and a latitude, per degree of longitude."""
    sine = np.sin(np.radians(np.clip(np.asarray(lat, dtype=float), -90, 90)))
    e = np.sqrt(ECCENTRICITY_SQUARED)
    integral = sine / (1 - (e * sine) ** 2) + np.arctanh(e * sine) / e
    return np.radians(RADIUS_M**2 * (1 - e**2) * integral / 2) / 1e6


def box_area_km2(south: ArrayLike, north: ArrayLike, width_deg: ArrayLike) -> NDArray[np.float64]:
    """Return the exact area between two parallels, over `width_deg` of longitude."""
    return (_zone_km2(north) - _zone_km2(south)) * np.asarray(width_deg)


def wrap_longitude(lon: ArrayLike, west: float = -180.0) -> NDArray[np.float64]:
    """Move longitudes by whole turns into [west, west + 360); those inside stay bit for bit."""
    values = np.asarray(lon, dtype=float)
    turns = np.subtract(values, west)
    if turns.shape == values.shape and turns.min(initial=0) >= 0 and turns.max(initial=0) < 360:
        return values + 0.0
    return values - 360.0 * np.floor(turns / 360.0)


SCALE_STEPS = 1000
SCALES_M = np.array(metres_per_degree(np.linspace(0, 90, 90 * SCALE_STEPS + 1)))


def distance_km(lon0: Floats, lat0: Floats, lon1: Floats, lat1: Floats) -> Floats:
    """Return the length of lines that are straight in degrees."""
    from geotrawl.grid.steps import steps_m  # a run with no positions is spared the compiler

    return steps_m(lon0, lat0, lon1, lat1)[2] / 1000


def is_position(lon: Floats, lat: Floats) -> Flags:
    return (np.abs(lon) <= 180) & (np.abs(lat) <= 90)


def local_scale(lat: Floats) -> tuple[Floats, Floats]:
    """Return `metres_per_degree` from a table by 0.001°, which is several times faster."""
    row = np.minimum(np.abs(lat) * SCALE_STEPS + 0.5, 90 * SCALE_STEPS).astype(np.intp)
    return SCALES_M[0][row], SCALES_M[1][row]
