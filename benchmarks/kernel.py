"""Time pass counting against shapely and GDAL, replay against counting, and 2 workers against 1.

    python benchmarks/kernel.py [SEGMENTS]

The tows are simulated, and lie at random over four ICES rectangles, on 25 m pixels. Counting is
timed as the pipeline does it: reading the stored segments, sorting them into tiles, drawing
them, and reducing each cell's histogram to β. The baseline, ../shared/tools/baseline.py, gets
the same segments in metres and in memory, on the same number of pixels.
"""

import runpy
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine

from geotrawl.core.runner import Runner
from geotrawl.coverage.bands import plan_bands
from geotrawl.coverage.counting import ALL, measure
from geotrawl.coverage.replay import replay
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks, write_segments
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.region import Region

BASELINE = Path(__file__).resolve().parents[2] / "shared" / "tools" / "baseline.py"
RECTANGLES, NORTH_SEA = (3, 54, 5, 55), (-4, 51, 9, 62)
PIXEL_M, YEAR = 25, 2020


def random_segments(count, length_m, width_m, bounds, years=1):
    rng = np.random.default_rng(0)
    east_m, north_m = metres_per_degree((bounds[1] + bounds[3]) / 2)
    half = np.array([length_m / east_m, length_m / north_m]) / 2
    lon, lat = rng.uniform(bounds[:2] + half, bounds[2:] - half, (count, 2)).T
    angle = rng.uniform(0, 2 * np.pi, count)
    dx, dy = half[0] * np.cos(angle), half[1] * np.sin(angle)
    when = np.datetime64(str(YEAR), "s") + rng.integers(years * 365 * 86_400, size=count)
    year = when.astype("datetime64[Y]").astype(int) + 1970
    columns = when.astype(int), np.full(count, width_m), year, np.zeros(count, int)
    return Segments(lon - dx, lat - dy, lon + dx, lat + dy, *columns, ("OTB",))


def stored(segments, scratch):
    folder = Path(tempfile.mkdtemp(dir=scratch))
    write_segments(folder, "tows", segments)
    return Tracks.open(folder, segments.gears, range(YEAR, segments.year.max() + 1), PIXEL_M)


def best(work, clock=time.process_time, repeats=5):
    """Return the least time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    return min(times), result


def count(tracks, region):
    return [measure(band) for band in plan_bands(tracks, region)]


def count_in_threads(tracks, region, workers):
    return Runner(workers).map("", measure, plan_bands(tracks, region))


def mean_passes(found, region):
    cells = pd.concat(part.cells for part in found)
    cells = cells[cells["gear"] == ALL]
    return cells["mean"] @ region.sea_km2.flat[cells["cell"]] / region.sea_km2.sum()


def count_with_gdal(baseline, segments):
    west, south, east, north = RECTANGLES
    east_m, north_m = metres_per_degree((south + north) / 2)
    shape = round((north - south) * north_m / PIXEL_M), round((east - west) * east_m / PIXEL_M)
    x0, x1 = ((lon - west) * east_m for lon in (segments.lon0, segments.lon1))
    y0, y1 = ((lat - north) * north_m for lat in (segments.lat0, segments.lat1))
    transform = Affine.scale(PIXEL_M, -PIXEL_M)
    passes = baseline["count_passes"](x0, y0, x1, y1, segments.width_m, shape, transform)
    return baseline["summarise"](passes)[0]


def replay_one_taxon(tracks, region):
    return Runner().compute("", replay(tracks, region, depletion=0.1, recovery=0.5))


def against_baseline(segment_count, scratch):
    baseline = runpy.run_path(str(BASELINE))
    print(f"{segment_count:,} segments; CPU time of one core")
    for length_m, width_m in ((15_000, 24), (250, 24), (15_000, 150)):
        segments = random_segments(segment_count, length_m, width_m, RECTANGLES)
        tracks = stored(segments, scratch)
        slow, mean = best(partial(count_with_gdal, baseline, segments), repeats=1)
        print(f"{length_m:,} m × {width_m} m: baseline {segment_count / slow:,.0f}/s, μ {mean:.4f}")
        for kind in ("ices", "csquare"):
            region = Region.of(Grid.covering(RECTANGLES, kind))
            fast, found = best(partial(count, tracks, region))
            mean = mean_passes(found, region)
            replayed, _ = best(partial(replay_one_taxon, tracks, region), repeats=3)
            print(
                f"  {kind:8}{segment_count / fast:10,.0f}/s, μ {mean:.4f}: {slow / fast:4.0f}× the "
                f"baseline; replay takes {replayed / fast:.1f}× as long"
            )


def long_replay(scratch):
    region = Region.of(Grid.covering(RECTANGLES, "csquare"))
    for segment_count in (20_000, 200_000):
        tracks = stored(random_segments(segment_count, 15_000, 24, RECTANGLES, years=20), scratch)
        counted, replayed = (best(partial(f, tracks, region))[0] for f in (count, replay_one_taxon))
        print(f"{segment_count:,} in 20 years: replay takes {replayed / counted:.1f}× as long")


def whole_sea(scratch):
    region = Region.of(Grid.covering(NORTH_SEA, "csquare"))
    print(f"{region.sea_km2.sum() * 1e6 / PIXEL_M**2:.1e} pixels in C-squares; wall time")
    for segment_count in (10_000, 1_000_000):
        tracks = stored(random_segments(segment_count, 15_000, 60, NORTH_SEA), scratch)
        one, two = (
            best(partial(count_in_threads, tracks, region, n), time.perf_counter, 3)[0]
            for n in (1, 2)
        )
        print(
            f"  {segment_count:9,} segments of 15,000 m × 60 m: {one:.2f} s with 1 worker, "
            f"{two:.2f} s with 2, {one / two:.2f}×"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        against_baseline(int(sys.argv[1]) if len(sys.argv) > 1 else 100_000, scratch)
        long_replay(scratch)
        whole_sea(scratch)
