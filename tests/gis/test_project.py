"""`map.qgs`, `effort.nc` and the outlines, as QGIS and other programs take them."""

import json
import math
from dataclasses import replace

import netCDF4
import numpy as np
import pytest
import shapely
from pyproj import Geod

from geotrawl.core.quantities import SAR
from geotrawl.cube.maps import as_maps
from geotrawl.cube.products import Section, Summary
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.outputs.vectors import write_geojson
from tests.gis import seen_by
from tests.support import cube_of
from tests.support.outputs import layer_of, run_in_qgis, write_folder

GRID = Grid.covering((4, 54, 4.2, 54.1), "csquare")
YEARS = (2020, 2021, 2022)
RISKY = "[% 1 + 1 %] <b>&"
NO_VALUE, LAND = "#bebebe", "#dedad0"


def effort():
    values = np.array([0.01, 0.5, 8])[:, None, None] * np.ones(GRID.shape)
    values[:, 0, 0] = 0, 3, np.nan
    return values


def closing(shape, **years):
    summary = Summary(shapes={"closures": {"box": shape}}, shape_years={"closures": years})
    return [Section("effort", "Effort", "", "", {}, {"shut": summary})]


def scale_of(results):
    return results.manifest["outputs"]["quantities"][0]["scale"]


def colours_of(results, values):
    scale = scale_of(results)
    places = np.searchsorted(scale["breaks"], np.float32(values))
    return [
        NO_VALUE if np.isnan(v) else scale["colours"][p]
        for v, p in zip(values, places, strict=True)
    ]


@pytest.fixture(scope="module", params=[False, True], ids=["yearly", "multiband"])
def opened(request, tmp_path_factory):
    quantity = replace(SAR, description=RISKY)
    results = write_folder(
        tmp_path_factory.mktemp("project") / "!Øresund",
        Region.of(GRID),
        {name: [layer_of(quantity, ("effort",), effort())] for name in ("baseline", "shut")},
        sections=closing(shapely.box(4.1, 54.01, 4.19, 54.04), box=(2021,)),
        multiband=request.param,
    )
    points = [[GRID.lon[0], GRID.lat[0]], [GRID.lon[1], GRID.lat[0]]]
    return results, seen_by("project_in_qgis.py", results.folder / "map.qgs", json.dumps(points))


def test_qgis_measures_a_cell_on_the_ellipsoid(opened):
    area, sea_km2, lon, lat = opened[1]["cell"]
    cell = shapely.box(lon - 0.025, lat - 0.025, lon + 0.025, lat + 0.025)
    exact = Geod(ellps="WGS84").geometry_area_perimeter(cell)[0] / 1e6
    assert area == pytest.approx(exact, rel=1e-4) == sea_km2
    assert round(area) == 18


def test_the_view_is_not_stretched(opened):
    east, north = opened[1]["degree"]
    assert east / north == pytest.approx(math.cos(math.radians(54.05)), rel=0.01)
    assert opened[1]["layout"]["stretch"] == pytest.approx(1, rel=1e-3)


def test_each_frame_of_the_time_slider_shows_its_year(opened):
    results, seen = opened
    expected = {str(y): colours_of(results, v[0, :2]) for y, v in zip(YEARS, effort(), strict=True)}
    assert len({tuple(colours) for colours in expected.values()}) == 3
    assert {year: frame["points"] for year, frame in seen["frames"].items()} == expected
    # Without the slider the last year shows, and no earlier one shows through its gap.
    assert seen["still"]["points"] == expected["2022"]


def test_a_closure_is_drawn_in_its_years_alone(opened):
    assert [year for year, frame in opened[1]["shut"].items() if frame["closure"]] == ["2021"]


def test_layer_names_say_the_year_and_scenario(opened):
    expected = {
        f"{y} · Swept-area ratio (per year) · {s}" for y in YEARS for s in ("baseline", "shut")
    }
    assert set(opened[1]["names"]) == {*expected, "Grid", "Closures · shut"}


@pytest.mark.parametrize(
    ("layout", "year", "scenario"), [("layout", 2022, "baseline"), ("earlier layout", 2021, "shut")]
)
def test_the_layout_names_and_explains_the_map_that_is_showing(opened, layout, year, scenario):
    results, page = opened[0], opened[1][layout]
    assert page["Title"] == f"{year} · Swept-area ratio (per year) · {scenario}"
    assert page["Meaning"] == RISKY
    assert page["Warning"].startswith("Simulated data")
    classes = [f"{label} per year" for label in scale_of(results)["labels"]]
    assert page["legend"][: len(classes)] == classes
    assert len(page["legend"]) <= len(classes) + 1
    by_year = colours_of(results, effort()[:, 1, 1])
    assert [y for y, c in zip(YEARS, by_year, strict=True) if c in page["colours"]] == [year]


@pytest.mark.parametrize("crs", [None, "EPSG:3832"])
def test_a_region_across_180_degrees_is_whole(tmp_path, crs):
    region = Region.of(Grid.covering((178, -45, -178, -44)), shapely.box(-179, -44.5, -178, -44))
    values = np.array([[[0.1, 1, 5, np.nan], [0, 0.3, 0.03, 2]]])
    layers = {"baseline": [layer_of(SAR, ("effort",), values)]}
    results = write_folder(tmp_path, region, layers, crs=crs)
    cells = [(0, 0), (0, 2), (1, 0), (1, 3), (0, 3)]
    points = [[region.grid.lon[column], region.grid.lat[row]] for row, column in cells]
    seen = seen_by("project_in_qgis.py", tmp_path / "map.qgs", json.dumps(points))
    assert seen["still"]["points"] == [*colours_of(results, [0.1, 5, 0, 2]), LAND]
    assert seen["cell"][0] == pytest.approx(seen["cell"][1], rel=1e-3)


BANDS = """
import json, sys
from osgeo import gdal
cube = gdal.Open(f'NETCDF:"{sys.argv[1]}":sar')
bands = [cube.GetRasterBand(n + 1) for n in range(cube.RasterCount)]
print(json.dumps([[band.GetMetadata(), band.ComputeRasterMinMax()[1]] for band in bands]))
"""


def test_the_cube_tells_gis_its_gears_and_keeps_to_cf(tmp_path):
    sar = np.array([[1.0, 2], [3, 4]])[:, :, None, None] * np.ones((2, 2))
    cube, region = cube_of(sar, gears=["TBB", "Øre"], value_eur=sar)
    results = write_folder(tmp_path, region, {"baseline": []}, cube=as_maps(cube, region))
    bands = {}
    for tags, value in json.loads(run_in_qgis("-c", BANDS, tmp_path / "baseline/effort.nc")):
        gears = dict(pair.split(": ") for pair in tags["gear_numbers"].split("; "))
        bands[tags["NETCDF_DIM_year"], gears[tags["NETCDF_DIM_gear"]]] = value
    assert bands == {("2020", "TBB"): 1, ("2020", "Øre"): 2, ("2021", "TBB"): 3, ("2021", "Øre"): 4}
    with netCDF4.Dataset(tmp_path / "baseline/effort.nc") as file:
        assert "geotrawl" in file.history
        assert (file["value_eur"].units, file["value_eur"].currency) == ("1", "EUR")
    assert results.effort()["value_eur"].attrs["currency"] == "EUR"


@pytest.mark.parametrize("west", [2, 178, 182])
def test_geojson_follows_rfc_7946(tmp_path, west):
    hole = shapely.box(west + 0.5, 51, west + 1, 52)
    shape = shapely.Polygon(
        shapely.box(west, 50, west + 4, 53, ccw=False).exterior, [hole.exterior]
    )
    write_geojson(tmp_path / "shape.geojson", {"a": shape})
    [written] = shapely.from_geojson((tmp_path / "shape.geojson").read_text()).geoms
    assert written.area == shape.area
    assert written.bounds[0] >= -180 and written.bounds[2] <= 180
    parts = shapely.get_parts(written)
    assert [part.exterior.is_ccw for part in parts] == [True] * (1 + (west == 178))
    assert [ring.is_ccw for part in parts for ring in part.interiors] == [False]
