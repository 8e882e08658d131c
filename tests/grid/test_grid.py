import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from geotrawl import InputError
from geotrawl.grid import Grid, csquare_bounds, csquare_code, rectangle_bounds, rectangle_code
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.overlay import covered_share
from geotrawl.grid.region import Region
from tests.support import REFERENCE

GEOD = Geod(ellps="WGS84")


def geodesic_km2(polygon):
    return abs(GEOD.geometry_area_perimeter(shapely.segmentize(polygon, 0.001))[0]) / 1e6


@pytest.fixture(scope="module")
def points():
    table = pd.read_csv(REFERENCE / "grid_codes.csv", dtype=str, keep_default_na=False)
    return table.astype(dict.fromkeys(["lon", "lat", "centre_lon", "centre_lat"], float))


def test_reference_codes(points):
    assert list(rectangle_code(points.lon, points.lat)) == list(points.rect_expected)
    assert list(csquare_code(points.lon, points.lat)) == list(points["csq_expected_0.05"])
    boxes = np.array([csquare_bounds(code) for code in points["csq_expected_0.05"]])
    centres = (boxes[:, :2] + boxes[:, 2:]) / 2
    np.testing.assert_allclose(centres, points[["centre_lon", "centre_lat"]], atol=1e-9)


@pytest.mark.parametrize(
    ("kind", "column"), [("ices", "rect_expected"), ("csquare", "csq_expected_0.05")]
)
def test_a_point_lands_in_the_cell_that_has_its_code(points, kind, column):
    for _, point in points[points.lon.abs() < 180].iterrows():
        south, north = max(point.lat - 0.2, -90), min(point.lat + 0.2, 90)
        grid = Grid.covering((point.lon - 0.2, south, point.lon + 0.2, north), kind)
        assert grid.codes().ravel()[grid.locate(point.lon, point.lat)] == point[column]


def test_codes_go_both_ways():
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform(-44, 69, 300), rng.uniform(36, 85.5, 300)
    cases = [(rectangle_bounds, rectangle_code(lon, lat), lon, lat)]
    lon, lat = rng.uniform(-180, 180, 300), rng.uniform(-90, 90, 300)
    cases += [(csquare_bounds, csquare_code(lon, lat, s), lon, lat) for s in (10, 5, 1, 0.05, 0.01)]
    for bounds, codes, lon, lat in cases:
        west, south, east, north = np.array([bounds(code) for code in codes]).T
        assert np.all((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north))
    assert rectangle_code([], []).size == csquare_code([], []).size == 0
    assert rectangle_bounds(" 37f3 ") == (3, 54, 4, 54.5)
    assert csquare_bounds("7501:114:383:4") == (-14.4, 51.85, -14.35, 51.9)


@pytest.mark.parametrize("code", ["37I3", "37A4", "00F3", "37M9", "19T1", "NVT", "37F30"])
def test_text_that_is_no_rectangle(code):
    with pytest.raises(ValueError, match="not an ICES rectangle"):
        rectangle_bounds(code)


@pytest.mark.parametrize("code", ["2501:114", "7501:414", "7519:100", "7501:1:114", ""])
def test_text_that_is_no_csquare(code):
    with pytest.raises(ValueError, match="not a C-square"):
        csquare_bounds(code)


@pytest.mark.parametrize("lat", [-60, 0, 54, 85])
def test_areas_and_lengths_match_geodesics(lat):
    grid = Grid.covering((3, lat, 4, lat + 0.5))
    assert grid.area_km2()[0, 0] == pytest.approx(geodesic_km2(shapely.box(*grid.bounds)), 1e-8)
    east, north = metres_per_degree(lat)
    assert east == pytest.approx(GEOD.inv(0, lat, 0.001, lat)[2] * 1000)
    assert north == pytest.approx(GEOD.inv(0, lat - 0.0005, 0, lat + 0.0005)[2] * 1000)


def test_bounds_snap_outward_but_not_past_an_exact_edge():
    assert Grid.covering((-3.2, 51.2, 8.1, 61.6)).bounds == (-4, 51, 9, 62)
    assert Grid.covering((3.15, 54.05, 3.35, 54.15), "csquare").shape == (2, 4)
    assert Grid.covering((350, 50, 355, 51)).bounds == (-10, 50, -5, 51)
    assert Grid.covering((-180, -90, 180, 90), 1.0).area_km2().sum() == pytest.approx(510_065_622)


def test_a_grid_across_180_degrees():
    grid = Grid.covering((178, -45, -178, -44), 1.0)
    assert grid == Grid.covering((178, -45, 182, -44), 1.0)
    assert list(grid.locate([179.5, -179.5, 180.5, 0], [-44.5] * 4)) == [1, 2, 2, -1]
    land = shapely.box(-180, -45, -178.5, -44) | shapely.box(179.75, -45, 180, -44)
    np.testing.assert_allclose(covered_share(land, grid), [[0, 0.25, 1, 0.5]])


def test_sea_area_is_the_cells_less_the_land():
    island = shapely.Point(4.1, 55.2).buffer(0.7)
    region = Region.of(Grid.covering((3, 54, 5, 56), 0.1), island)
    land_km2 = region.grid.area_km2().sum() - region.sea_km2.sum()
    assert land_km2 == pytest.approx(geodesic_km2(island), 1e-6)
    assert region.sea_km2.min() == 0
    region = Region.of(region.grid, island, areas={"west": shapely.box(3, 54, 4.1, 56)})
    west_km2 = geodesic_km2(shapely.box(3, 54, 4.1, 56)) - geodesic_km2(island) / 2
    assert region.zones.area_km2[1] == pytest.approx(west_km2, 1e-6)


def test_too_many_cells_are_refused_by_name():
    with pytest.raises(InputError, match=r"region\.grid"):
        Grid.covering((-180, -90, 180, 90), 0.001)
