"""Simulated tows, and ways to count them, for the tests of the pass counter."""

import importlib.util
from functools import cache

import numpy as np
import pandas as pd
import shapely
from affine import Affine

from geotrawl.coverage.bands import plan_bands
from geotrawl.coverage.counting import measure
from geotrawl.coverage.pixels import stripes_of_row
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks, write_segments
from geotrawl.grid.geodesy import metres_per_degree
from tests.support import shared

GEARS = ("OTB", "TBB")


@cache
def baseline():
    """Return the pass counter that uses shapely and GDAL."""
    path = shared("tools/baseline.py")
    module = importlib.util.module_from_spec(importlib.util.spec_from_loader("baseline", None))
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), module.__dict__)
    return module


def segments_of(lon0, lat0, lon1, lat1, width_m=24.0, year=2020, gear=0, part_of_year=0.5):
    *ends, width_m, year, gear, part = (
        np.ravel(column)
        for column in np.broadcast_arrays(lon0, lat0, lon1, lat1, width_m, year, gear, part_of_year)
    )
    start, end = ((year + n - 1970).astype("M8[Y]").astype("M8[s]").astype(int) for n in (0, 1))
    time = (start + part * (end - start)).astype(int)
    return Segments(*(np.array(end, float) for end in ends), time, width_m, year, gear, GEARS)


def random_tows(seed, count, bounds, length_m=3000.0, width_m=24.0, years=(2020,), gears=1):
    """Return tows with middles spread evenly over the bounds, in every direction."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(bounds[:2], bounds[2:], (count, 2)).T
    angle = rng.uniform(0, 2 * np.pi, count)
    east_m, north_m = metres_per_degree(lat)
    dx, dy = np.cos(angle) * length_m / 2 / east_m, np.sin(angle) * length_m / 2 / north_m
    year, gear = rng.choice(years, count), rng.integers(gears, size=count)
    return segments_of(
        lon - dx, lat - dy, lon + dx, lat + dy, width_m, year, gear, rng.random(count)
    )


def store(folder, segments, pixel_m=25.0, files=1):
    for part in range(files):
        write_segments(folder, f"part{part}", segments[part::files])
    return Tracks.open(folder, GEARS, range(segments.year.min(), segments.year.max() + 1), pixel_m)


def measured(tracks, region, estimator="moments"):
    """Return the mean, β and untrawled share by year, gear and cell."""
    cells = [measure(band, estimator).cells for band in plan_bands(tracks, region)]
    return pd.concat(cells).set_index(["year", "gear", "cell"]).sort_index()


def slow_counts(segments, region, cell, pixel_m):
    """Return the passes over a one-stripe cell's sea pixels, by GDAL and shapely."""
    row, column = divmod(cell, region.grid.columns)
    (stripe,) = stripes_of_row(region.grid, row, pixel_m)
    west, north = region.grid.lon_edges[column], stripe.north
    east_m, north_m = metres_per_degree(region.grid.lat[row])
    shape = stripe.tile_height, stripe.tile_width * stripe.tiles_per_cell
    dlon, dlat = np.divide(region.grid.cell_size, shape[::-1])
    passes = baseline().count_passes(
        (segments.lon0 - west) * east_m,
        (segments.lat0 - north) * north_m,
        (segments.lon1 - west) * east_m,
        (segments.lat1 - north) * north_m,
        segments.width_m,
        shape,
        Affine.scale(dlon * east_m, -dlat * north_m),
    )
    y, x = np.indices(shape) + 0.5
    return passes[~shapely.contains_xy(region.land, west + x * dlon, north - y * dlat)]
