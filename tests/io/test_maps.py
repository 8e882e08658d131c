"""Small tables, polygons, rasters and tables of cells, as the models and the region read them."""

import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine
from pyproj import Transformer

from geotrawl.core.columns import Column, Kind
from geotrawl.core.settings import SpatialFile
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.grid.region import Region
from geotrawl.io.spatial.cell_maps import read_cell_maps, read_extents
from geotrawl.io.spatial.layers import Request
from geotrawl.io.spatial.polygons import read_polygons
from geotrawl.io.spatial.rasters import Groups, raster_means
from geotrawl.io.whole_tables import read_located, read_table
from tests.io.support import boxes, stops, write, write_raster, write_shapes
from tests.support import shared

GRID = Grid.covering((3, 54, 5, 55))
DEPTH = [Column("depth")]


def read_raster(path, grid, key):
    return raster_means(Request.of(path, key), grid, Groups(), ()).mean[0]


def zones(path, column, grid):
    """Return each zone's km² by the number of its cell."""
    extents = read_extents(SpatialFile(path=path, column=column), grid, "key")
    region = Region.of(grid, areas=extents)
    found = {}
    for name, zone in region.areas.items():
        km2 = region.parts.km2[zone.parts] * (1 if zone.stretch is None else zone.stretch)
        found[name] = pd.Series(km2).groupby(region.parts.cell[zone.parts]).sum()
    return found


def test_small_table(tmp_path):
    columns = [Column("name", Kind.LABEL), Column("a", aliases=("alpha",), limits=(0, 1))]
    path = write(tmp_path, "Rates\n\nName;Alpha\n007;0,5\n\nNa;\n")
    frame = read_table(path, [*columns, Column("b", required=False)], "key")
    assert frame.fillna(-1).to_dict("index") == {
        4: {"name": "007", "a": 0.5},
        6: {"name": "Na", "a": -1},
    }
    with stops("line 2, column 'a': '2' is above 1"):
        read_table(write(tmp_path, "name,a\nx,2\n"), columns, "key")
    with stops("line 3: does not have the header's 2 fields"):
        read_table(write(tmp_path, "name,a\nx,1\ny,0,5\n"), columns, "key")
    with stops("has no column 'a', which key needs. Its columns are: name, z"):
        read_table(write(tmp_path, "name,z\nx,1\n"), columns, "key")


def test_a_table_of_one_column(tmp_path):
    assert read_table(write(tmp_path, "depth\n1.5\n\n2\n"), DEPTH, "key")["depth"].tolist() == [
        1.5,
        2,
    ]
    with stops("line 2: does not have"):
        read_table(write(tmp_path, "depth\n1,5\n2,25\n"), DEPTH, "key")


def test_located_rows(tmp_path):
    assert boxes(read_located(write(tmp_path, "rect,depth\n37F3,1\n"), DEPTH, "key")) == [
        [3, 54, 4, 54.5]
    ]
    assert boxes(read_located(write(tmp_path, "lon,lat,depth\n3,54,1\n"), DEPTH, "key")) == [
        [3, 54, 3, 54]
    ]


def test_projected_polygons_have_their_registered_area():
    import geopandas

    path = shared("data/closures/MPA_NorthSea_Shapes.shp")
    hectares = geopandas.read_file(path).set_index("NAME")["FLAECHE"]
    for name, zone in zones(path, "name", Grid.covering((3, 53, 9, 56))).items():
        assert zone.sum() == pytest.approx(hectares[name] / 100, rel=0.01)


def test_polygons_are_mended_and_joined_by_name(tmp_path):
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    shapes = [shapely.box(5, 0, 7, 1), bow_tie, shapely.box(6, 0, 8, 1), shapely.Point(0, 0)]
    path = write_shapes(tmp_path / "a.geojson", shapes, name=["Sand", "mud", "sand ", "buoy"])
    areas = {name: shape.area for name, shape in read_polygons(path, "key", "NAME").items()}
    assert list(areas.items()) == [("Sand", 3), ("mud", 2)]
    assert read_polygons(path, "key")["a"].area == 5
    with stops("no column 'nam'.*Did you mean 'name'"):
        read_polygons(path, "key", "nam")


@pytest.mark.parametrize("east", [-179, 181, "projected"])
def test_polygons_across_180(tmp_path, east):
    shape, crs = shapely.box(179, -45, 181 if east == "projected" else east, -44), "EPSG:4326"
    if east == "projected":
        crs = "EPSG:3832"
        project = Transformer.from_crs(4326, crs, always_xy=True).transform
        shape = shapely.transform(shape, project, interleaved=False)
    (found,) = read_polygons(write_shapes(tmp_path / "a.gpkg", [shape], crs), "key").values()
    assert found.area == pytest.approx(2)
    assert found.intersects(shapely.Point(-179.5, -44.5))


def test_a_polygon_round_the_globe_stays_whole(tmp_path):
    path = write_shapes(tmp_path / "a.geojson", [shapely.box(-180, 60, 180, 70)])
    assert read_polygons(path, "key")["a"].area == 3600


def test_polygons_need_a_true_crs(tmp_path):
    path = write_shapes(tmp_path / "a.shp", [shapely.box(3, 54, 4, 55)])
    path.with_suffix(".prj").unlink()
    with stops("states no coordinate system"):
        read_polygons(path, "key")
    with stops("feature 1: is off the globe"):
        read_polygons(write_shapes(tmp_path / "b.geojson", [shapely.box(0, 6e6, 5e5, 7e6)]), "key")
    with stops("holds no polygons"):
        read_polygons(write_shapes(tmp_path / "c.geojson", [shapely.Point(3, 54)]), "key")


@pytest.mark.parametrize("nodata", [np.nan, -9999, -1])
@pytest.mark.parametrize("south_up", [False, True])
def test_rasters_are_averaged_without_their_nodata(tmp_path, nodata, south_up):
    values = np.array([[1, 3, 5, nodata], [nodata, nodata, 7, 9]])
    transform = Affine(0.5, 0, 3, 0, 0.5, 54) if south_up else Affine(0.5, 0, 3, 0, -0.5, 55)
    values = values[::-1] if south_up else values
    path = write_raster(tmp_path / "a.tif", values, transform, nodata=-1)
    np.testing.assert_allclose(read_raster(path, GRID, "key"), [[2, 5], [np.nan, 8]])


def test_a_global_raster_on_a_grid_across_180(tmp_path):
    path = write_raster(tmp_path / "a.tif", [np.arange(36)], Affine(10, 0, -180, 0, -180, 90))
    found = read_raster(path, Grid.covering((179, 0, -179, 1), 1.0), "key")
    np.testing.assert_allclose(found, [[35, 0]])


def test_a_projected_raster(tmp_path):
    transform = Affine(2000, 0, 450_000, 0, -2000, 6_120_000)
    x, y = transform @ (np.mgrid[:90, :100][::-1] + 0.5)
    lon, _ = Transformer.from_crs(32631, 4326, always_xy=True).transform(x, y)
    path = write_raster(tmp_path / "a.tif", lon, transform, "EPSG:32631")
    found = read_raster(path, Grid.covering((3, 54, 8, 54.5)), "key")[0]
    np.testing.assert_allclose(found[[0, 1, 4]], [3.5, 4.5, np.nan], atol=0.005)


def test_rasters_that_cannot_be_placed(tmp_path):
    with stops("states no coordinate system"):
        read_raster(write_raster(tmp_path / "a.tif", [[1]], GRID.transform, None), GRID, "key")
    with stops("no value inside the region"):
        read_raster(write_raster(tmp_path / "a.tif", [[1]], Affine(1, 0, 9, 0, -1, 9)), GRID, "key")


def test_finer_cells_are_averaged_by_area(tmp_path):
    text = "csquare,depth\n1500:143:1,10\n1500:143:2,30\n1500:143:3,50\n1500:144:1,\n1500:249:2,9\n"
    maps = read_cell_maps(write(tmp_path, text), DEPTH, GRID, "key")
    np.testing.assert_allclose(maps["depth"], [[50, np.nan], [20, np.nan]])
    np.testing.assert_allclose(maps["listed"], [[0.5, 0], [1, 0.5]])
    assert maps["rows_beyond"] == 1


@pytest.mark.parametrize("text", ["rectangle,depth\n37F3,0.1\n", "lon,lat,depth\n3.5,54.25,0.1\n"])
def test_coarser_cells_fill_the_finer_grid(tmp_path, text):
    grid = Grid.covering((3, 54, 5, 54.5), "csquare")
    depth = read_cell_maps(write(tmp_path, text), DEPTH, grid, "key")["depth"]
    assert (depth[:, :20] == 0.1).all()
    assert np.isnan(depth[:, 20:]).all()


def test_a_cell_with_two_values_stops(tmp_path):
    with stops("line 4: has the same cell as line 2"):
        read_cell_maps(write(tmp_path, "rect,depth\n37F3,1\n37F3,1\n37F3,2\n"), DEPTH, GRID, "key")
    with stops("none of its cells is inside the region"):
        read_cell_maps(write(tmp_path, "rect,depth\n50F3,1\n"), DEPTH, GRID, "key")


def test_polygons_with_attributes(tmp_path):
    shapes = [shapely.box(3, 54, 3.5, 55), shapely.Polygon([(3.5, 54), (4.5, 54), (3.5, 55)])]
    path = write_shapes(tmp_path / "a.gpkg", shapes, depth=[10, 40])
    maps = read_cell_maps(path, DEPTH, GRID, "key")
    np.testing.assert_allclose(maps["depth"], [[20, np.nan], [25, 40]], rtol=0.002)
    np.testing.assert_allclose(maps["listed"], [[0.75, 0], [1, 0.25]], rtol=0.003)


def test_zones_from_a_table_without_areas(tmp_path):
    path = write(tmp_path, "rectangle,habitat\n37F3,Sand\n37F4,sand\n38F3,mud\n38F4,\n")
    found = zones(path, None, GRID)
    assert {name: zone.index.tolist() for name, zone in found.items()} == {
        "Sand": [2, 3],
        "mud": [0],
    }
    assert found["Sand"].tolist() == pytest.approx([box_area_km2(54, 54.5, 1)] * 2)


def test_habitat_areas_are_kept_on_a_coarser_grid():
    path = shared("data/fbit/gns_msfd_per_csquare.csv.gz")
    grid = Grid.covering((-6, 47, 14, 63))
    found = read_extents(SpatialFile(path=path, column="MSFD"), grid, "key")
    expected = pd.read_csv(path, keep_default_na=False).groupby("MSFD")["area_km2"].sum()
    assert "Na" in found
    assert {name: zone.km2.sum() for name, zone in found.items()} == pytest.approx(dict(expected))


def test_small_tables_refuse_totals_and_other_units(tmp_path):
    columns = [Column("length_cm", aliases=("length",))]
    with stops("line 4.*a row of totals"):
        read_table(write(tmp_path, "name,length\na,1\nb,2\nTotal,3\n"), columns, "key")
    with stops("needs length_cm in cm"):
        read_table(write(tmp_path, "name,Length (mm)\na,1\n"), columns, "key")
