"""The simulated sea: a rough sketch of the southern North Sea's coast, and invented seabed.

None of it is fit for an assessment.
"""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry.base import BaseGeometry

BOUNDS = (0.0, 52.0, 9.0, 57.0)

# fmt: off
_BRITAIN = [
    (-3.0, 50.7), (0.25, 50.74), (0.98, 50.91), (1.39, 51.15), (1.44, 51.38), (0.7, 51.47),
    (0.95, 51.62), (0.93, 51.76), (1.27, 51.86), (1.58, 52.09), (1.64, 52.28), (1.76, 52.48),
    (1.70, 52.72), (1.55, 52.83), (1.30, 52.93), (0.97, 52.98), (0.53, 52.97), (0.38, 52.79),
    (0.02, 52.88), (0.34, 53.09), (0.33, 53.26), (0.15, 53.47), (-0.2, 53.64), (0.13, 53.60),
    (-0.21, 54.02), (-0.08, 54.12), (-0.57, 54.48), (-1.18, 54.65), (-1.6, 55.58), (-3.0, 56.0),
]
_CONTINENT = [
    (1.58, 50.7), (1.60, 50.88), (2.5, 51.08), (3.37, 51.37), (3.45, 51.54), (3.70, 51.73),
    (4.05, 51.98), (4.40, 52.21), (4.57, 52.46), (4.66, 52.78), (4.73, 52.96), (5.05, 52.94),
    (5.38, 53.08), (5.44, 53.21), (5.9, 53.39), (6.35, 53.41), (6.85, 53.45), (7.10, 53.29),
    (7.02, 53.45), (7.15, 53.62), (7.35, 53.68), (8.02, 53.71), (8.15, 53.52), (8.22, 53.41),
    (8.32, 53.60), (8.55, 53.55), (8.49, 53.70), (8.65, 53.89), (9.1, 53.86), (8.85, 54.0),
    (8.85, 54.25), (8.60, 54.30), (8.66, 54.40), (9.02, 54.47), (8.80, 54.62), (8.62, 54.88),
    (8.66, 55.15), (8.62, 55.42), (8.42, 55.47), (8.08, 55.56), (8.18, 55.78), (8.11, 56.0),
    (8.12, 56.55), (8.25, 56.83), (8.60, 57.12), (9.4, 57.15), (9.95, 57.59), (11.0, 57.5),
    (11.0, 50.7),
]
_ISLANDS = [
    [(4.72, 53.01), (4.76, 53.11), (4.86, 53.18), (4.90, 53.08)],
    [(4.90, 53.22), (5.05, 53.30), (5.10, 53.29)],
    [(5.17, 53.36), (5.22, 53.40), (5.56, 53.44), (5.35, 53.38)],
    [(5.63, 53.44), (5.66, 53.47), (5.95, 53.46)],
    [(8.28, 54.75), (8.30, 54.92), (8.41, 55.05), (8.37, 54.90), (8.48, 54.87), (8.32, 54.86)],
]
# fmt: on


class Port(NamedTuple):
    name: str
    country: str
    lon: float
    lat: float
    offing: tuple[float, float]
    """Open water, from where a straight course to the port's grounds clears the land."""


PORTS = (
    Port("IJmuiden", "NLD", 4.55, 52.46, (4.2, 52.7)),
    Port("Den Helder", "NLD", 4.70, 52.96, (4.35, 53.35)),
    Port("Lowestoft", "GBR", 1.78, 52.47, (2.2, 52.8)),
    Port("Cuxhaven", "DEU", 8.65, 53.91, (8.0, 54.1)),
    Port("Thyborøn", "DNK", 8.17, 56.70, (7.7, 56.5)),
)

HABITAT_LONGEVITY = {"Sand": 4.5, "Mud": 5.5, "Coarse sediment": 7.0}
"""The median longevity of each habitat's fauna, in years."""

_HABITAT_PATCHES = {
    "Mud": [(4.6, 54.35, 1.15, 0.5), (7.7, 54.2, 0.5, 0.2), (2.2, 54.0, 0.7, 0.13)],
    "Coarse sediment": [(1.1, 53.55, 0.8, 0.4), (1.9, 54.85, 0.6, 0.25), (7.2, 56.4, 0.7, 0.4)],
}

CLOSURE = shapely.Polygon([(3.6, 53.45), (4.7, 53.55), (5.3, 53.95), (4.6, 54.15), (3.5, 53.9)])


def land() -> BaseGeometry:
    return shapely.MultiPolygon(
        [shapely.Polygon(ring) for ring in (_BRITAIN, _CONTINENT, *_ISLANDS)]
    )


def habitats() -> dict[str, BaseGeometry]:
    """Return polygons that tile the sea: patches of mud and coarse sediment in sand."""
    angle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    patches = {}
    for name, ovals in _HABITAT_PATCHES.items():
        rings = []
        for lon, lat, half_width, half_height in ovals:
            wobble = 1 + 0.12 * np.sin(3 * angle + lon) + 0.06 * np.sin(5 * angle + lat)
            ring = [lon + half_width * wobble * np.cos(angle)]
            ring += [lat + half_height * wobble * np.sin(angle)]
            rings.append(shapely.Polygon(np.column_stack(ring)))
        patches[name] = shapely.union_all(rings)
    sand = shapely.box(*BOUNDS) - shapely.union_all(list(patches.values()))
    return {name: shape - land() for name, shape in {"Sand": sand, **patches}.items()}


def depth_m(lon: ArrayLike, lat: ArrayLike) -> NDArray[np.float64]:
    """Return a depth that grows offshore and to the north-west, with a bank in the west."""
    x, y = np.asarray(lon, dtype=float), np.asarray(lat, dtype=float)
    offshore = shapely.distance(land(), shapely.points(x, y))
    basin = 28 + 10 * (y - 52) - 2.2 * x * (y - 52) / 5
    bank = 34 * np.exp(-(((x - 2.4) / 1.3) ** 2) - ((y - 54.9) / 0.5) ** 2)
    return 3 + (basin - bank) * (1 - np.exp(-offshore / 0.5))
