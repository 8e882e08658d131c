"""The length of short lines that are straight in degrees, in one compiled pass."""

import numpy as np

from geotrawl.core.arithmetic import Floats
from geotrawl.core.compiled import given, loop
from geotrawl.grid.geodesy import SCALE_STEPS, SCALES_M


def steps_m(lon0: Floats, lat0: Floats, lon1: Floats, lat1: Floats) -> Floats:
    """Return rows of the metres east, north and in all, the short way round."""
    steps = np.empty((3, len(lon0)))
    _measure(given(lon0), given(lat0), given(lon1), given(lat1), SCALES_M, steps)
    return steps


@loop
def _measure(
    lon0: Floats, lat0: Floats, lon1: Floats, lat1: Floats, scales: Floats, steps: Floats
) -> None:
    for n in range(len(lon0)):
        place = abs((lat0[n] + lat1[n]) / 2) * SCALE_STEPS + 0.5
        row = np.uint64(place if place < 90 * SCALE_STEPS else 90 * SCALE_STEPS)
        degrees = lon1[n] - lon0[n]
        east = (degrees - 360 * np.floor((degrees + 180) / 360)) * scales[0, row]
        north = (lat1[n] - lat0[n]) * scales[1, row]
        steps[0, n], steps[1, n], steps[2, n] = east, north, np.sqrt(east * east + north * north)
