import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from pyproj import Geod

from geotrawl import InputError
from geotrawl.core import compiled
from geotrawl.core.sizes import SIZES
from geotrawl.coverage import beta_by_likelihood, beta_by_moments, count_passes
from geotrawl.coverage.bands import plan_bands
from geotrawl.coverage.counting import ALL, count_band, measure
from geotrawl.coverage.pixels import check_pixels
from geotrawl.coverage.segments import Segments
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.region import Region
from tests.support.tracks import baseline, measured, random_tows, segments_of, slow_counts, store

NORTH_SEA_SQUARES = Region.of(Grid.covering((3.0, 54.0, 3.2, 54.15), "csquare"))
AROUND = (2.95, 53.97, 3.25, 54.18)


@pytest.mark.parametrize(
    ("length", "width"), [(15_000, 24), (15_000, 150), (250, 24), (60, 900), (3_000, 4)]
)
def test_counts_equal_gdal(length, width):
    rng = np.random.default_rng(length + width)
    x, y = rng.uniform(-2_000, 19_000, (2, 600)) + np.array([[500_000], [6_000_000]])
    angle = rng.uniform(0, 2 * np.pi, 600)
    angle[:40] = np.arange(40) * np.pi / 4
    ends = x, y, x + length * np.cos(angle), y + length * np.sin(angle)
    raster = (600, 700), Affine(25, 0, 500_000, 0, -30, 6_018_000)
    widths = width * rng.uniform(0.5, 1.5, 600)
    expected = baseline().count_passes(*ends, widths, *raster)
    assert expected.max() > 1
    np.testing.assert_array_equal(count_passes(*ends, widths, *raster), expected)


@pytest.mark.parametrize("turned", [False, True])
def test_swaths_that_meet_on_pixel_centres_neither_overlap_nor_leave_a_gap(turned):
    lane, start = np.meshgrid(np.arange(-12.5, 300, 50), np.arange(-12.5, 300, 75))
    ends = (start, lane, start + 75, lane) if turned else (lane, start, lane, start + 75)
    assert (count_passes(*ends, 50, (10, 10), Affine(25, 0, 0, 0, -25, 250)) == 1).all()


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="north up"):
        count_passes(0, 0, 1, 1, 1, (2, 2), Affine.identity())
    with pytest.raises(ValueError, match="finite"):
        count_passes(0, np.nan, 1, 1, 1, (2, 2), Affine(1, 0, 0, 0, -1, 2))


@pytest.mark.parametrize("counts", [(8, 8), (8, 300), (300, 8), (300, 300)])
def test_histograms_equal_gdal_by_year_and_gear_with_land(tmp_path, counts):
    """Few tows take the kernel's sparse path, and many its dense one."""
    lagoon = shapely.Point(3.1, 54.02).buffer(0.008)
    land = (shapely.Point(3.11, 54.01).buffer(0.03) - lagoon) | shapely.box(2.9, 54, 3.013, 54.02)
    region = Region.of(Grid.covering((3.0, 54.0, 3.2, 54.1), 0.1), land)
    parts = [
        replace(
            random_tows(gear, count, (3, 54, 3.2, 54.1), 4000, 60, (2020, 2021)),
            gear=np.full(count, gear),
        )
        for gear, count in enumerate(counts)
    ]
    tows = Segments.join(parts)
    (band,) = plan_bands(store(tmp_path, tows, pixel_m=45), region)
    passes = count_band(band)
    found = passes.histograms
    assert set(passes.gear) == {0, 1, ALL}
    for owner, gear in enumerate(passes.gear):
        chosen = (tows.year == 2020 + passes.period[owner]) & ((tows.gear == gear) | (gear == ALL))
        expected = np.bincount(slow_counts(tows[chosen], region, passes.cell[owner], 45))
        bins = found.owner == owner
        histogram = np.bincount(found.passes[bins], found.weight[bins])
        np.testing.assert_allclose(histogram / histogram.sum(), expected / expected.sum())
        assert histogram.sum() == pytest.approx(region.sea_km2.flat[passes.cell[owner]], rel=2e-3)


@pytest.mark.parametrize(
    ("estimator", "function"), [("moments", beta_by_moments), ("likelihood", beta_by_likelihood)]
)
def test_figures_follow_from_the_pixels(tmp_path, estimator, function):
    region = Region.of(Grid.covering((3.0, 54.0, 3.05, 54.05), "csquare"), shapely.Polygon())
    tows = random_tows(0, 900, (3.0, 54.0, 3.02, 54.02))
    tows = Segments.join([tows, *[tows[:1]] * 250])
    pixels = slow_counts(tows, region, 0, 25)
    (band,) = plan_bands(store(tmp_path, tows), region)
    coverage = measure(band, estimator)
    expected = [pixels.mean(), function(np.bincount(pixels)), np.mean(pixels == 0)]
    np.testing.assert_allclose(coverage.cells[["mean", "beta", "untrawled"]], [expected] * 2)
    table = coverage.histogram.query("gear == 0").set_index("passes")
    assert table["area_km2"][200] == pytest.approx(np.mean(pixels >= 200) * region.sea_km2.sum())
    assert table["fitted_km2"].sum() == pytest.approx(region.sea_km2.sum(), rel=1e-4)


def test_random_tows_give_no_aggregation(tmp_path):
    tows = random_tows(1, 20_000, (2.85, 53.9, 4.15, 54.6), length_m=15_000)
    cell = measured(store(tmp_path, tows), Region.of(Grid.covering((3, 54, 4, 54.5)))).iloc[0]
    assert cell["beta"] == pytest.approx(0, abs=0.005)
    assert cell["untrawled"] == pytest.approx(np.exp(-cell["mean"]), abs=0.002)


@pytest.mark.parametrize("mean", [0.25, 0.5, 0.9])
def test_regular_lanes_give_minus_the_mean(tmp_path, mean):
    lon = np.arange(2.8, 3.4, 40 / mean / metres_per_degree(54.075)[0])
    lanes = segments_of(lon, 53.9, lon + 0.004, 54.3, width_m=40)
    cells = measured(store(tmp_path, lanes), NORTH_SEA_SQUARES)
    assert cells["mean"].mean() == pytest.approx(mean, rel=0.02)
    np.testing.assert_allclose(cells["beta"], -cells["mean"], atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "lon", "lat", "pixel_m"),
    [
        ("ices", 3, 54.5, 25),
        ("csquare", -0.0, -0.0, 25),
        ("csquare", 180, -44, 25),
        (0.004, 20, 80, 10),
        (7.0, 21, 70, 100),
    ],
)
def test_swept_area_equals_the_geodesic_one(tmp_path, kind, lon, lat, pixel_m):
    tows = random_tows(2, 400, (lon - 0.05, lat - 0.03, lon + 0.05, lat + 0.03), 1500, 200)
    wrapped = replace(tows, lon0=(tows.lon0 + 180) % 360 - 180, lon1=(tows.lon1 + 180) % 360 - 180)
    region = Region.of(Grid.covering((lon - 0.12, lat - 0.05, lon + 0.12, lat + 0.05), kind))
    mean = measured(store(tmp_path, wrapped, pixel_m), region)["mean"][2020, ALL]
    length_m = Geod(ellps="WGS84").inv(tows.lon0, tows.lat0, tows.lon1, tows.lat1)[2]
    swept_km2 = mean @ region.sea_km2.flat[mean.index]
    assert swept_km2 == pytest.approx(length_m.sum() * 200 / 1e6, rel=0.003)


def test_a_tow_across_the_seam_of_a_world_grid_sweeps_both_ends(tmp_path):
    region = Region.of(Grid.covering((-180, 10, 180, 10.5)))
    tow = segments_of(179.95, 10.2, -179.95, 10.3, width_m=300)
    mean = measured(store(tmp_path, tow), region)["mean"][2020, ALL]
    assert mean.index.tolist() == [0, 359]
    assert mean[0] == pytest.approx(mean[359], rel=0.01)


def test_cropping_files_and_bands_change_no_cell(tmp_path, monkeypatch):
    tows = random_tows(3, 3000, AROUND, years=(2019, 2020), gears=2)
    tows = replace(tows, lon0=tows.lon0.round(3), lon1=tows.lon1.round(3))
    land = shapely.Point(3.1, 54.1).buffer(0.04)
    whole = measured(store(tmp_path / "one", tows), Region.of(NORTH_SEA_SQUARES.grid, land))
    monkeypatch.setattr(SIZES, "segments_in_band", (1, 1))
    monkeypatch.setattr(SIZES, "segments_at_once", 100)
    tracks = pickle.loads(pickle.dumps(store(tmp_path / "many", tows[::-1], files=3)))
    cropped = Region.of(Grid.covering((3.1, 54.0, 3.15, 54.1), "csquare"), land)
    assert len(plan_bands(tracks, cropped)) == 2
    expected = whole[whole.index.isin([6, 10], level="cell")]
    np.testing.assert_allclose(measured(tracks, cropped), expected, rtol=1e-12)
    region = Region.of(NORTH_SEA_SQUARES.grid, land)
    assert len(list(plan_bands(tracks, region)[0].slabs())) > 2
    np.testing.assert_allclose(measured(tracks, region), whole, rtol=1e-12)


def test_more_passes_than_sixteen_bits_hold(tmp_path):
    region = Region.of(Grid.covering((3.0, 54.0, 3.05, 54.05), "csquare"))
    tows = segments_of(3.01, 54.01, 3.012, 54.011, 50, gear=np.arange(70_000) % 2)
    (band,) = plan_bands(store(tmp_path, tows), region)
    assert set(count_band(band).histograms.passes) == {0, 35_000, 70_000}


def test_tows_that_sweep_no_sea_give_no_rows(tmp_path):
    tows = segments_of(
        [3.01, 3.06, 3.16, 9], 54.01, [3.01, 3.07, 3.17, 9.1], 54.01, [50, 0, 50, 50]
    )
    region = Region.of(NORTH_SEA_SQUARES.grid, shapely.box(3.15, 53, 4, 55))
    tracks = store(tmp_path, tows)
    (band,) = plan_bands(tracks, region)
    assert measure(band).cells.empty
    assert measure(band, "likelihood").histogram.empty
    assert plan_bands(tracks, Region.of(Grid.covering((3, 60, 4, 61)))) == []


def test_pooled_years_are_counted_on_the_same_pixels(tmp_path):
    tows = random_tows(4, 2000, AROUND, years=(2018, 2019, 2020), gears=2)
    (band,) = plan_bands(store(tmp_path / "years", tows), NORTH_SEA_SQUARES)
    pooled = count_band(band, years_pooled=3)
    as_one = store(tmp_path / "one", replace(tows, year=np.full(len(tows), 2020)))
    expected = measured(as_one, NORTH_SEA_SQUARES).loc[2020, ALL, :]
    found = pd.Series(pooled.histograms.beta_by_moments(), pooled.cell)
    np.testing.assert_allclose(found, expected["beta"])


@pytest.mark.parametrize(("pixel_m", "fault"), [(0.1, "too small"), (30_000, "too large")])
def test_limits_on_pixels(pixel_m, fault):
    with pytest.raises(InputError, match=rf"aggregation\.pixel_m.*{fault}"):
        check_pixels(Grid.covering((3, 54, 4, 55)), pixel_m)


def test_compiling_without_a_cache_folder(monkeypatch):
    from numba.core import caching

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled.compiled(lambda x: x + 1)(1) == 2


def test_the_store_and_the_estimators_import_no_compiler():
    code = (
        "import sys, geotrawl.coverage.bands;"
        "sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
