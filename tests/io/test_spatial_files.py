"""What a spatial file's keys choose, and what is said of all that is passed over."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
import xarray as xr
from affine import Affine
from pyproj import Transformer

from geotrawl.core.notes import Ledger
from geotrawl.core.settings import SpatialFile
from geotrawl.core.sizes import SIZES
from geotrawl.drafting.draft import draft_pipeline
from geotrawl.effort.places import in_harbour
from geotrawl.effort.track_rules import read_harbours
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.io.inputs import FileInputs
from geotrawl.io.spatial.cell_maps import read_extents
from geotrawl.io.spatial.depth import read_depth
from geotrawl.io.spatial.polygons import read_outline, read_polygons
from geotrawl.io.spatial.raster_classes import raster_cover
from tests.io.spatial_formats import GRID, Written, rectangles, zipped
from tests.io.support import gridded, pings, stops, write, write_raster, write_shapes

A, B = shapely.box(3, 54, 4, 54.5), shapely.box(4, 54.5, 6, 55)
HALVES = Affine(0.5, 0, 3, 0, -0.5, 55)


@pytest.fixture
def ledger():
    return Ledger()


def said(ledger, kind):
    return " ".join(note.text for note in ledger.notes if note.kind == kind)


def area(path, ledger=None, **keys):
    return read_outline(SpatialFile(path=path, **keys), "key", ledger).area


def field(path, grid=GRID, **keys):
    values = FileInputs(Region.of(grid)).field(SpatialFile(path=path, **keys), "model.rate")
    return values.reshape(grid.shape)


def depth(path, ledger=None, land=None, **keys):
    return read_depth(SpatialFile(path=path, **keys), GRID, land, "key", ledger or Ledger())


def layers(path, **shapes):
    import geopandas

    for name, own in shapes.items():
        geopandas.GeoDataFrame(geometry=own, crs=4326).to_file(path, layer=name)
    return path


def test_several_layers_are_never_settled_in_silence(tmp_path, ledger):
    path = layers(tmp_path / "a.gpkg", mpa=[A], mixed=[B, shapely.Point(3, 54)])
    with stops('mpa, mixed. Name one, or a list of them: key = { path = "…", layer = "mpa" }'):
        area(path)
    with stops("has no layer 'mpas', which key.layer names. Did you mean 'mpa'"):
        area(path, layer="mpas")
    assert area(path, ledger, layer="MPA") == 0.5
    assert not ledger.notes
    both = read_polygons(SpatialFile(path=path, layer=["mixed", "mpa"]), "key")
    assert {name: shape.area for name, shape in both.items()} == {"mixed": 1, "mpa": 0.5}


def test_a_layer_of_points_beside_the_polygons_is_named(tmp_path, ledger):
    assert area(layers(tmp_path / "a.gpkg", pins=[shapely.Point(3, 54)], mpa=[A]), ledger) == 0.5
    assert "mpa is read, and not pins" in said(ledger, "info")


def test_zips_of_two_years_are_not_parts_of_one_whole(tmp_path):
    for year, shape in {19: A, 20: B}.items():
        write_shapes(tmp_path / "sites.shp", [shape], n=[1])
        zipped(tmp_path / f"v{year}.zip", *tmp_path.glob("sites.*"))
    path = zipped(tmp_path / "all.zip", *sorted(tmp_path.glob("v*")))
    with stops("several layers that could be meant: v19.zip/sites.shp, v20.zip/sites.shp"):
        area(path)
    assert area(path, layer="v20.zip") == 1


def test_kml_folders_are_read_together_or_by_name(tmp_path, ledger):
    path = Written("KML folders", tmp_path).keys["path"]
    assert (area(path, ledger), area(path, layer="north")) == (3, 1.5)
    assert "are all read, as one: north, south" in said(ledger, "assumed")


def test_points_and_lines_among_polygons(tmp_path, ledger):
    others = [shapely.MultiPoint([(3, 54)]), shapely.LineString([(3, 54), (4, 55)]), None]
    path = write_shapes(tmp_path / "a.geojson", [A, shapely.LineString(B.exterior), *others])
    assert area(path, ledger) == 1.5
    assert "closed lines in a.geojson are taken as the areas within" in said(ledger, "assumed")
    for place, kind in enumerate(["points", "open lines", "features with no shape"], 3):
        told = f"{kind} in a.geojson have no area, and are left out: 1 of 5 (the first is feature"
        assert f"{told} {place})" in said(ledger, "warning")


def test_a_coast_of_lines_is_not_taken_for_its_islands(tmp_path):
    lines = [shapely.LineString(A.exterior), shapely.LineString([(5, 50), (6, 56)])]
    with stops("holds no polygons"):
        area(write_shapes(tmp_path / "a.gpkg", lines))


def test_where_meets_every_condition_and_knows_its_values(tmp_path):
    path = write_shapes(tmp_path / "a.gpkg", [A, B, B], kind=["SAC", "SPA", "sac"], n=[1.0, 1, 2])
    assert area(path, where={"KIND": "sac"}) == 1.5
    assert area(path, where={"kind": "SAC", "n": [1]}) == 0.5
    with stops("key.where: nothing in a.gpkg has kind = 'SACs'. Did you mean"):
        area(path, where={"kind": ["SPA", "SACs"]})
    with stops("meets all its conditions"):
        area(path, where={"kind": "SPA", "n": 2})


def test_where_chooses_among_the_values_of_a_cell(tmp_path):
    path = write(tmp_path, "rectangle,year,rate\n38F3,2020,1\n38F3,2021,2\n")
    assert field(path, where={"year": 2021})[0, 0] == 2


def test_the_users_crs_outranks_a_default(tmp_path, ledger):
    projected = rectangles().segmentize(0.01).to_crs(3035).to_numpy()
    path = write_shapes(tmp_path / "a.geojson", projected)
    assert area(path, ledger, crs=3035) == pytest.approx(3)
    assert "states the coordinate system WGS 84, but is read in" in said(ledger, "warning")


def test_a_table_of_projected_centres(tmp_path):
    x, y = (axis.ravel() for axis in np.mgrid[490e3:560e3:2e3, 5975e3:6050e3:2e3])
    lon, _ = Transformer.from_crs(32631, 4326, always_xy=True).transform(x, y)
    pd.DataFrame({"x": x, "y": y, "rate": lon}).to_csv(path := tmp_path / "a.csv")
    west = Grid.covering((3, 54, 3.5, 54.5), 0.25)
    found = field(path, west, crs="EPSG:32631")
    np.testing.assert_allclose(found, [[3.125, 3.375]] * 2, atol=0.002)


def test_a_polygon_outranks_the_code_of_its_parent(tmp_path):
    quarters = shapely.box([3, 3.25], 54.5, [3.25, 4], 55)
    path = write_shapes(tmp_path / "a.gpkg", quarters, rectangle=["38F3"] * 2, rate=[4, 8])
    assert field(path)[0, 0] == pytest.approx(7)


def test_polygons_take_their_names_from_the_one_column_that_has_any(tmp_path, ledger):
    path = write_shapes(tmp_path / "a.gpkg", [A, B], SITE_NAME=["Dogger", "Cleaver"])
    assert list(read_extents(path, GRID, "key", ledger)) == ["Dogger", "Cleaver"]
    assert "named by its column 'SITE_NAME'" in said(ledger, "assumed")


CLASSES = [[1, 1, 2, 2, 255, 255], [1, 2, 2, 2, 2, 255]]
CATEGORIES = "<CategoryNames><Category/><Category>Sand</Category><Category>Mud</Category></CategoryNames>"  # fmt: skip  # noqa: E501
ATTRIBUTES = (
    "<GDALRasterAttributeTable><FieldDefn><Name>Value</Name></FieldDefn>"
    "<FieldDefn><Name>Substrate</Name></FieldDefn><Row><F>2</F><F>Mud</F></Row>"
    "<Row><F>1</F><F>Sand</F></Row></GDALRasterAttributeTable>"
)


@pytest.mark.parametrize("legend", [CATEGORIES, ATTRIBUTES, "flags", "dbf"])
def test_the_classes_of_a_raster_take_the_names_that_it_gives(tmp_path, ledger, legend):
    path = write_raster(tmp_path / "a.tif", CLASSES, HALVES)
    if legend == "flags":
        with rasterio.open(path, "r+") as raster:
            raster.update_tags(1, flag_values="{1,2}", flag_meanings="Sand Mud")
    elif legend == "dbf":
        write_shapes(tmp_path / "b.shp", [A, B], VALUE=[1, 2], COUNT=[3, 6], EUNIS=["Sand", "Mud"])
        (tmp_path / "b.dbf").rename(tmp_path / "a.tif.vat.dbf")
    else:
        band = f'<PAMDataset><PAMRasterBand band="1">{legend}</PAMRasterBand></PAMDataset>'
        write(tmp_path, band, "a.tif.aux.xml")
    zones = read_extents(path, GRID, "key", ledger)
    assert {name: shape.area for name, shape in zones.items()} == {"Sand": 0.75, "Mud": 1.5}
    assert "holds 255 (3 times), which is taken to mean no value" in said(ledger, "warning")


def test_classes_too_intricate_to_trace_keep_their_areas(tmp_path, monkeypatch, ledger):
    path = write_raster(tmp_path / "a.tif", CLASSES, HALVES)
    monkeypatch.setattr(SIZES, "most_edges", 2)
    one = read_extents(path, GRID, "key", ledger)["1"]
    assert one.cells.tolist() == [0, 3]
    assert one.km2 == pytest.approx(GRID.area_km2()[:, 0] * [1, 0.5])
    assert "too intricate to trace" in said(ledger, "assumed")


def test_projected_classes_are_read_only_near_the_region(tmp_path):
    values = np.ones((100, 400))
    values[:, 300:] = 7
    path = write_raster(tmp_path / "a.tif", values, Affine(2e3, 0, 4e5, 0, -2e3, 6.12e6), 32631)
    (name, shape), *others = read_extents(path, GRID, "key").items()
    assert (name, others) == ("1", [])
    assert shape.contains(shapely.box(*GRID.bounds))


def test_a_raster_is_an_outline_only_if_it_is_a_mask(tmp_path):
    assert area(write_raster(tmp_path / "a.tif", [[0, 1, 1]], HALVES)) == 0.5
    with stops("is not a mask of one value and zeros, for it holds 1, 2"):
        area(write_raster(tmp_path / "a.tif", [[1, 2]], HALVES))
    with stops("holds measurements, and key needs classes"):
        area(write_raster(tmp_path / "a.tif", [[-20.5, 2]], HALVES))


def test_a_mask_across_180(tmp_path):
    path = write_raster(tmp_path / "a.tif", [[0, 1, 1, 0]], Affine(90, 0, 0, 0, -10, 10))
    shape = read_outline(path, "key")
    assert shape.equals(shapely.box(90, 0, 180, 10) | shapely.box(-180, 0, -90, 10))
    assert raster_cover(path, None).equals(shapely.box(-180, 0, 180, 10))


@pytest.mark.parametrize("code", [-3.4e38, 9.97e36, 1e20, -32768, -9999, -999, -999.9, 9999, 65535])
@pytest.mark.parametrize("form", ["raster", "table"])
def test_a_nodata_value_that_is_not_declared(tmp_path, ledger, code, form):
    values = np.array([[120, code, 120, 120, code, code], [30, 30, 30, code, 30, 30]])
    path = write_raster(tmp_path / "a.tif", values, HALVES)
    if form == "table":
        lon, lat = np.meshgrid(np.arange(3.25, 6, 0.5), [54.75, 54.25])
        table = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel(), "depth": values.ravel()})
        table.to_csv(path := tmp_path / "a.csv", index=False)
    np.testing.assert_allclose(depth(path, ledger), [[120, 120, np.nan], [30, 30, 30]])
    assert "(4 times), which is taken to mean no value" in ledger.notes[-2].text


def test_a_real_value_is_not_taken_for_a_code(tmp_path):
    slope = write_raster(tmp_path / "a.tif", [[-999, -1001, -5, -5]], HALVES)
    assert depth(slope)[0, 0] == pytest.approx(1000)
    trench = write_raster(tmp_path / "b.tif", [[-999, -1, -77, -5]], HALVES)
    assert depth(trench, nodata=[])[0, :2] == pytest.approx([500, 41])
    assert depth(trench, nodata=-77)[0, :2] == pytest.approx([500, 5])


def test_a_code_for_no_effort(tmp_path):
    keys = {"quantity": "hours", "year": 2020, "gear": "OTB"}
    found = gridded(write_raster(tmp_path / "a.tif", [[5, 3.4e38, 999]], HALVES), **keys)
    assert found["hours"].tolist() == [5, 999]
    with stops("2 pixels hold 65535, far above all others"):
        gridded(write_raster(tmp_path / "a.tif", [[5, 65535, 65535]], HALVES), **keys)


@pytest.mark.parametrize("has_coast", [True, False])
def test_heights_of_land_are_no_part_of_a_depth(tmp_path, ledger, has_coast):
    path = write_raster(tmp_path / "a.tif", [[-150, -150, -150, 400, 3, 1], [-150] * 6], HALVES)
    land = shapely.box(4.5, 54.5, 5.9, 55) if has_coast else None
    found = depth(path, ledger, land)
    np.testing.assert_allclose(found, [[150, 150, np.nan if has_coast else 0], [150] * 3])
    assert "Values on land or above sea level are left out" in said(ledger, "assumed")


def test_a_polder_is_no_part_of_a_depth(tmp_path):
    path = write_raster(tmp_path / "a.tif", [[-30, -4, -8, -6]], HALVES)
    assert depth(path, land=shapely.box(3.5, 54, 4.9, 55))[0, :2] == pytest.approx([30, 7])


def netcdf(path, order=("lat", "lon"), units="m", **variables):
    axes = {
        "lat": ("lat", [54.25, 54.75], {"units": "degrees_north"}),
        "lon": ("lon", [3.5, 4.5, 5.5], {"units": "degrees_east"}),
    }
    maps = {
        name: (("lat", "lon"), np.outer([1.0, 4], [value] * 3), {"units": units})
        for name, value in variables.items()
    }
    xr.Dataset(maps, axes).transpose(*order).to_netcdf(path)
    return path


def test_the_variables_of_a_netcdf_file(tmp_path, ledger):
    path = netcdf(tmp_path / "a.nc", count=1, elevation=-30)
    assert depth(path, ledger)[:, 0] == pytest.approx([120, 30])
    assert "(count, elevation), elevation is read" in said(ledger, "assumed")
    with stops('has 2 variables: count, elevation. Name one: .* variable = "count"'):
        field(path)
    with stops("none is 'rate'"):
        field(path, variable="rate")
    with stops("has no variable, band or layer 'rate'"):
        field(netcdf(tmp_path / "b.nc", count=1), variable="rate")


def test_longitude_first_in_a_netcdf_file(tmp_path):
    path = netcdf(tmp_path / "a.nc", ("lon", "lat"), depth=30)
    for each in (path, zipped(tmp_path / "a.zip", path)):
        np.testing.assert_allclose(depth(each), [[120] * 3, [30] * 3])


def test_uneven_axes_in_a_netcdf_file(tmp_path):
    lat = 54 + np.linspace(0, 1, 60) ** 1.2
    axes = {
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", [3.5, 4.5, 5.5], {"units": "degrees_east"}),
    }
    steps = np.outer(lat, [1] * 3) * np.array([0, 1])[:, None, None]
    xr.Dataset({"rate": (("time", "lat", "lon"), steps)}, axes).to_netcdf(path := tmp_path / "a.nc")
    assert field(path, variable="rate", layer=2)[:, 0] == pytest.approx([54.75, 54.25], abs=0.003)


def test_depths_in_other_units_or_beyond_belief(tmp_path, ledger):
    assert depth(netcdf(tmp_path / "a.nc", units="ft", depth=5000))[0, 0] == pytest.approx(6096)
    path = write_raster(tmp_path / "a.tif", [[-30, -20_000]], HALVES)
    assert depth(path, ledger)[0, 0] == pytest.approx(30)
    assert "1 cells hold values beyond ±11,000 m" in said(ledger, "warning")


def test_a_row_of_units_under_the_headings(tmp_path):
    text = "latitude,longitude,altitude\ndegrees_north,degrees_east,m\n54.75,3.5,-120\n"
    assert depth(write(tmp_path, text))[0, 0] == 120


def test_harbours_as_points_and_outlines(tmp_path, ledger):
    shapes = [A, shapely.MultiPoint([(5, 53), (6, 53)]), None]
    found = read_harbours(write_shapes(tmp_path / "a.gpkg", shapes, range=[3, 2, 1]), ledger)
    assert found[["lon", "radius_km"]].to_numpy().tolist() == [[5, 2], [6, 2], [3.5, 0]]
    assert found["shape"].dropna().item().equals(A)
    assert "feature 3: this harbour has no position" in said(ledger, "warning")


@pytest.mark.parametrize("form", ["parquet", "gdb"])
def test_pings_as_points(tmp_path, form):
    import geopandas

    columns = {"MMSI": ["1"] * 3, "time": [f"2020-05-01T0{hour}:00" for hour in range(3)]}
    frame = geopandas.GeoDataFrame(columns, geometry=shapely.points([3, 4, 5], 54), crs=4326)
    if form == "parquet":
        frame.to_crs(3035).to_parquet(path := tmp_path / "a.parquet", row_group_size=2)
    else:
        frame.to_file(tmp_path / "a.gdb", driver="OpenFileGDB")
        path = zipped(tmp_path / "a.zip", *(tmp_path / "a.gdb").iterdir(), root=tmp_path)
    assert pings(path)["lon"].tolist() == pytest.approx([3, 4, 5])


def test_effort_in_a_mapinfo_table(tmp_path):
    path = Written("MapInfo TAB", tmp_path).keys["path"]
    found = gridded(path, year=2020, gear="OTB", columns={"hours": "amount"})
    assert found["hours"].sum() == 510


def test_a_habitat_with_no_area_is_mentioned(tmp_path, ledger):
    path = write(tmp_path, "rectangle,habitat,area_km2\n37F3,Sand,\n37F3,Mud,5\n")
    assert list(read_extents(path, GRID, "key", ledger)) == ["Mud"]
    assert "have no area, and are left out (the first is line 2)" in said(ledger, "warning")


def test_the_columns_of_maps_and_lists_are_accounted_for(tmp_path, ledger):
    path = write(tmp_path, "lon,lat,z,year,source\n3.5,54.25,30,2020,x\n", "a.csv")
    depth(path, ledger, where={"year": 2020})
    read_harbours(path, ledger)
    read_extents(
        SpatialFile(path=write_shapes(tmp_path / "a.gpkg", [A], n=[1], m=[2]), column="n"),
        GRID,
        "key",
        ledger,
    )
    told = " ".join(note.text for note in ledger.notes)
    assert "depth = z; where = year. Not read: source." in told
    assert "tracks.harbours, a.csv. Read: lon = lon; lat = lat. Not read: z, year, source." in told
    assert "Read: name = n. Not read: m." in told


def test_overlapping_harbours_beside_a_radius(tmp_path):
    shapes = [A, shapely.box(3.5, 54, 4.2, 54.5), shapely.Point(5, 53)]
    harbours = read_harbours(write_shapes(tmp_path / "a.gpkg", shapes, range=[9, 9, 2]), Ledger())
    lon, lat = np.array([(3.7, 54.2), (4.1, 54.2), (4.21, 54.2), (5, 53.01), (5, 53.03)]).T
    assert in_harbour(lon, lat, harbours).tolist() == [True, True, False, True, False]


def test_init_names_layers_harbours_and_habitats(tmp_path):
    paths = [
        write(tmp_path, "vessel,time,lon,lat,speed,gear\nA,2020-03-14 10:00,3.5,54.7,3,OTB\n"),
        layers(tmp_path / "base.gpkg", ports=[A], coast=[B]),
        write_raster(tmp_path / "eunis.tif", CLASSES, HALVES),
        Written("KML folders", tmp_path).keys["path"],
    ]
    tables = tomllib.loads(draft_pipeline(paths).text)
    region = tables["region"]
    assert (tables["tracks"]["harbours"]["layer"], region["land"]["layer"]) == ("ports", "coast")
    assert region["habitats"].endswith("eunis.tif")
    assert "layer" not in region["areas"]
