"""What the output folder holds, read back with the libraries that users have."""

import csv
import json
import xml.etree.ElementTree as ElementTree
from dataclasses import replace

import geopandas
import numpy as np
import pandas as pd
import psutil
import pytest
import rasterio
import rioxarray
import shapely
import xarray as xr
from matplotlib import pyplot
from pydantic import ValidationError

from geotrawl import InputError
from geotrawl.core.quantities import BETA, HOURS, SAR, UNTRAWLED
from geotrawl.core.runner import start_runner
from geotrawl.core.sizes import SIZES
from geotrawl.cube.maps import as_maps
from geotrawl.cube.products import Chart, Section, Series, Summary
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.outputs import netcdf, vectors
from geotrawl.outputs.folder import OutputSettings
from geotrawl.outputs.reprojection import Reprojection
from geotrawl.outputs.results import open_results
from geotrawl.outputs.scales import make_scale, sample_of, thinned
from geotrawl.outputs.tables import read_table, write_table
from tests.support import cube_of
from tests.support.outputs import layer_of, write_folder

IRISH_SEA = Region.of(Grid.covering((-6, 53, -3, 55)), shapely.box(-4, 54.5, -3, 55))


def hours():
    values = np.random.default_rng(1).gamma(0.5, 900, (3, 4, 3))
    values[:, 0, 2], values[:, 3, 0] = np.nan, 0
    return values


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    beta = np.full((3, 4, 3), 0.5)
    beta[1], beta[2, 1, 1] = np.nan, np.inf
    layers = {
        "baseline": [
            layer_of(HOURS, ("effort",), hours()),
            layer_of(BETA, ("effort", "OTB"), beta),
            layer_of(UNTRAWLED, ("ranking",), np.full((4, 3), 0.25)),
        ],
        "more": [layer_of(HOURS, ("effort",), hours() * 50)],
    }
    shapes = {"closures": {"box": shapely.box(-5.5, 53.2, -4.5, 54)}}
    section = Section("effort", "Effort", "", "", {}, {"more": Summary(shapes=shapes)})
    cube, _ = cube_of(np.nan_to_num(hours())[:, None] / 1000, region=IRISH_SEA)
    table = pd.DataFrame({"code": ["37E9", "35E4"], "gear": ["NA", "007"], "over": [True, False]})
    return write_folder(
        tmp_path_factory.mktemp("outputs") / "Søren på havet",
        IRISH_SEA,
        layers,
        cube=as_maps(cube, IRISH_SEA),
        sections=[section],
        tables={"cells": table},
    )


def test_a_map_is_a_cog_with_unit_and_exact_statistics(results):
    with rasterio.open(results.folder / "baseline/effort/hours_2021.tif") as file:
        expected = hours()[1].astype(np.float32)
        np.testing.assert_array_equal(file.read(1), expected, strict=True)
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (file.crs.to_epsg(), tuple(file.bounds)) == (4326, (-6, 53, -3, 55))
        assert np.isnan(file.nodata)
        assert (file.units, file.descriptions) == (("h",), ("Fishing hours (h)",))
        assert float(file.tags(1)["STATISTICS_MAXIMUM"]) == np.nanmax(expected)
        assert float(file.tags(1)["STATISTICS_MEAN"]) == pytest.approx(np.nanmean(expected))
    assert not list(results.folder.rglob("*.aux.xml"))


def test_one_scale_serves_every_year_and_scenario(results):
    styles = {path.read_bytes() for path in results.folder.rglob("hours_*.qml")}
    (style,) = styles
    limits = [float(item.get("value")) for item in ElementTree.fromstring(style).iter("item")]
    assert limits[0] == 0
    assert limits[-2] > np.nanmax(hours())  # the scenario's larger values are heeded
    assert limits[-1] == np.inf


def test_a_map_without_values_is_left_out_and_reads_as_unknown(results):
    assert not (results.folder / "baseline/effort/OTB/beta_2021.tif").exists()
    beta = results.map("effort/OTB/beta")
    assert beta["year"].values.tolist() == [2020, 2021, 2022]
    assert beta.isnull().sum(["lat", "lon"]).values.tolist() == [0, 12, 1]


def test_maps_and_cubes_work_with_rioxarray(results, tmp_path):
    results.map("effort/hours", 2020, "more").rio.to_raster(tmp_path / "again.tif")
    with (
        rioxarray.open_rasterio(tmp_path / "again.tif") as again,
        rioxarray.open_rasterio(results.folder / "more/effort/hours_2020.tif") as first,
    ):
        xr.testing.assert_equal(again, first)
        assert np.isnan(again.rio.nodata)
    assert (results.map("effort/hours") * 2).rio.reproject("EPSG:3035").rio.crs == "EPSG:3035"
    assert results.map("ranking/untrawled").dims == ("lat", "lon")
    assert results.effort()["sar"].rio.bounds() == (-6, 53, -3, 55)
    assert results.effort()["sar"].rio.crs == "EPSG:4326"


def test_results_keep_no_file_open(results):
    held = results.effort(), results.map("effort/hours"), results.table("cells")
    assert held[0]["sar"].sum() > 0
    assert not [f for f in psutil.Process().open_files() if results.folder.name in f.path]


def test_codes_stay_text(results):
    assert results.table("cells").to_dict("list") == {
        "code": ["37E9", "35E4"],
        "gear": ["NA", "007"],
        "over": [True, False],
    }
    assert (results.folder / "tables/cells.csvt").read_text().startswith('"String","String"')


def test_the_geopackage_holds_each_sea_cell_with_its_values(results):
    path = results.folder / "tables/cells.gpkg"
    cells = geopandas.read_file(path, layer="cells").set_index("code")
    assert len(cells) == 11
    assert cells.loc["37E5"].geometry.bounds == (-5, 54, -4, 54.5)
    assert cells.loc["37E5", "effort_hours_2022"] == np.float32(hours()[2, 1, 1])
    more = geopandas.read_file(path, layer="cells_more")
    assert more["effort_hours_2020"].sum() == pytest.approx(50 * np.nansum(hours()[0]))


def test_a_plot_has_the_classes_of_the_styles(results):
    pyplot.switch_backend("agg")
    axes = results.plot("effort/hours", scenario="more")
    axes.figure.canvas.draw()
    assert "54°N" in [label.get_text() for label in axes.get_yticklabels()]
    assert axes.get_title() == "Fishing hours\n2022, more, simulated data"
    classes = axes.images[0].get_array()
    assert (classes[3, 0], classes.mask[0, 2]) == (0, True)
    assert len(axes.patches) == 2  # the land and the closure
    pyplot.close(axes.figure)


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.map("effort/hour"), "Did you mean 'effort/hours'"),
        (lambda r: r.map("effort/hours", 1999), "2020 to 2022"),
        (lambda r: r.effort("moor"), "Did you mean 'more'"),
        (lambda r: r.table("cell"), "Did you mean 'cells'"),
        (lambda r: open_results(r.folder / "baseline"), "no readable manifest.json"),
    ],
)
def test_asking_for_what_is_not_there_says_what_is(results, ask, message):
    with pytest.raises(InputError, match=message):
        ask(results)


def test_a_later_run_never_passes_for_an_earlier_one(tmp_path):
    results = write_folder(tmp_path, IRISH_SEA, {"baseline": [layer_of(HOURS, ("e",), hours())]})
    later = results.manifest | {"format_version": 99, "geotrawl_version": "9.0"}
    (tmp_path / "manifest.json").write_text(json.dumps(later))
    with pytest.raises(InputError, match="has been replaced"):
        results.map("e/hours")
    with pytest.raises(InputError, match=r"written by geotrawl 9\.0 .* Upgrade"):
        open_results(tmp_path)


@pytest.mark.parametrize(("name", "workers"), [("plain.nc", 1), ("Øresund.nc", 2)])
def test_the_cube_is_the_same_when_written_band_by_band(tmp_path, monkeypatch, name, workers):
    monkeypatch.setattr(SIZES, "values_per_band", 24)
    cube = as_maps(
        *cube_of(np.random.default_rng(2).random((2, 2, 9, 3)), 0.3, gears=["Øre", "a/b"])
    )
    assert len(cube.chunksizes["lat"]) > 3
    with start_runner(workers, None, None) as runner, runner.computing(""):
        netcdf.write_cube(tmp_path / name, cube)
    xr.testing.assert_equal(netcdf.read_cube(tmp_path / name), cube.compute())
    with xr.open_dataset((tmp_path / name).rename(tmp_path / "moved.nc")) as file:
        assert file.attrs["Conventions"].startswith("CF-")
        assert file["hours"].encoding["zlib"]


def test_formulas_stay_text_and_come_back_as_they_were(tmp_path):
    texts = ["=1+1", "+A1", "-2+3", "@SUM(1)", " =1", "\t=1", "'=1", "'t Gat", 'a,"b"\r=1', "Øre"]
    table = pd.DataFrame({"=name": texts, "value": np.linspace(-1, 1, len(texts)) / 3})
    kinds = write_table(tmp_path / "t.csv", table)
    with (tmp_path / "t.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    assert not [row for row in rows if row[0].lstrip()[0] in "=+-@"]
    assert float(rows[1][1]) == -1 / 3
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.csv", kinds), table, rtol=1e-14, atol=0)


def test_settings_choose_the_maps(tmp_path):
    layers = [
        layer_of(HOURS, ("effort",), hours()),
        layer_of(HOURS, ("effort", "OTB"), hours()),
        layer_of(SAR, ("effort",), hours()),
    ]
    chosen = {"years": (2021, 2021), "quantities": ("hours",), "by_gear": False}
    write_folder(tmp_path, IRISH_SEA, {"baseline": layers}, **chosen)
    assert list(tmp_path.rglob("*.tif")) == [tmp_path / "baseline/effort/hours_2021.tif"]


def test_settings_that_do_not_suit_the_run_are_refused_together():
    settings = OutputSettings(years=(1990, 1991), quantities=("biomas",), crs="EPSG:2193")
    with pytest.raises(InputError) as refusal:
        settings.check(IRISH_SEA.grid, [2020], ["biomass"])
    assert [problem.split(":")[0] for problem in refusal.value.problems] == [
        "output.years",
        "output.quantities",
        "output.crs",
    ]
    OutputSettings(crs=3035).check(IRISH_SEA.grid, [2020], [])
    OutputSettings(crs="EPSG:3832").check(Grid.covering((-175, -45, -170, -40)), [2020], [])
    for crs in ("Europe", "EPSG:4258", 3.5, True):
        with pytest.raises(ValidationError, match="CRS"):
            OutputSettings(crs=crs)


def test_projected_copies_keep_values_and_totals(tmp_path):
    layers = [layer_of(HOURS, ("effort",), hours()), layer_of(SAR, ("effort",), hours())]
    write_folder(tmp_path, IRISH_SEA, {"baseline": layers}, crs="EPSG:3035", years=(2020, 2020))
    with rasterio.open(tmp_path / "projected/baseline/effort/hours_2020.tif") as file:
        assert (file.crs.to_epsg(), file.units) == (3035, ("h per pixel",))
        assert np.nansum(file.read(1), dtype=float) == pytest.approx(np.nansum(hours()[0]))
    cells = geopandas.read_file(tmp_path / "tables/cells.gpkg")
    with rasterio.open(tmp_path / "projected/baseline/effort/sar_2020.tif") as file:
        found = np.ravel(list(file.sample(shapely.get_coordinates(cells.centroid))))
    np.testing.assert_array_equal(found, cells["effort_sar_2020"])


def test_a_cell_narrower_than_a_pixel_keeps_its_share():
    grid = Grid.covering((-180, 80, 180, 90))
    projection = Reprojection.of(grid, "EPSG:3413")
    assert (projection.pixels_in_cell == 0).any()
    values = np.random.default_rng(3).random(grid.shape).astype(np.float32)
    assert np.nansum(projection.apply(values, True)) == pytest.approx(values.sum(), rel=1e-5)


@pytest.mark.parametrize("spacing", ["linear", "skewed", "diverging"])
@pytest.mark.parametrize("limits", [(0.0, 1.0), (0.0, None), (None, None)])
def test_classes_rise_and_differ_whatever_the_values(spacing, limits):
    quantity = replace(SAR, scale=spacing, limits=limits)
    noise = np.random.default_rng(4).random(500)
    cases = [noise, noise**20, noise * 0, noise * 0 + 1, 1 - noise * 1e-6, noise * 1e-30]
    cases += [noise * 1e12, np.append(noise * 0, 7)] if limits[1] is None else []
    cases += [noise - 0.5, -noise, noise * 0 - 3] if limits[0] is None else []
    for values in cases:
        scale = make_scale(quantity, sample_of([thinned(values.astype(np.float32), quantity)]))
        assert (np.diff(scale.breaks) > 0).all()
        assert 2 <= len(set(scale.colours)) == len(set(scale.labels)) == len(scale.breaks) + 1 <= 12


def test_no_class_straddles_a_threshold():
    quantity = replace(BETA, centre=1.0)
    scale = make_scale(
        quantity, sample_of([thinned(np.linspace(0, 30, 99, dtype=np.float32), quantity)])
    )
    assert 1 in scale.breaks
    assert len(set(scale.colours)) == len(scale.breaks) + 1


@pytest.mark.parametrize("limits", [(0.0, 1.0), (0.0, None)])
def test_the_unfished_sea_has_its_own_class_even_just_above_one(limits):
    quantity = replace(UNTRAWLED, limits=limits)
    sample = sample_of([thinned(np.array([0.05, 0.95, 1.004], dtype=np.float32), quantity)])
    assert make_scale(quantity, sample).labels[-2:] == ("0.9 to 0.99", "> 0.99")


def test_limits_drop_early_years_first_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(SIZES, "most_project_layers", 2)
    monkeypatch.setattr(SIZES, "most_cell_values", 22)
    layers = [layer_of(HOURS, ("effort",), hours()), layer_of(SAR, ("effort",), hours())]
    results = write_folder(tmp_path, IRISH_SEA, {"baseline": layers})
    tree = ElementTree.parse(tmp_path / "map.qgs")
    assert {s.text for s in tree.iter("datasource") if s.text.endswith(".tif")} == {
        "./baseline/effort/hours_2022.tif",
        "./baseline/effort/sar_2022.tif",
    }
    assert any("2 of the folder's 6 maps" in g.get("name", "") for g in tree.iter())
    assert "leaves out 4 maps" in results.notes[0].text


def test_the_report_stays_under_15_mb_on_a_fine_grid(tmp_path):
    region = Region.of(Grid.covering((-4, 51, 9, 62), "csquare"))
    random = np.random.default_rng(5)
    layers = {
        scenario: [layer_of(SAR, ("effort",), random.random((31, *region.grid.shape)), 1985)]
        for scenario in ("baseline", "other")
    }
    lines = [Series("noise", np.arange(30_000), random.random(30_000)) for _ in range(12)]
    summary = Summary(charts=[Chart("Noise", "", "x", "y", (line,)) for line in lines])
    section = Section("effort", "Effort", "", "", {}, {"baseline": summary})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(vectors, "MAX_FEATURES", 1000)
        results = write_folder(tmp_path, region, layers, sections=[section])
    page = (tmp_path / "report.html").read_bytes()
    assert 9e6 < len(page) < 15e6
    assert b"of the 62 maps" in page
    assert b"charts are left out" in page
    assert "cells.gpkg is not written" in results.notes[0].text


@pytest.mark.parametrize("name", ["OTB", "Sand, coarse"])
def test_each_kind_of_column_comes_back_whatever_is_missing(tmp_path, name):
    table = pd.DataFrame(
        {
            "name": [name, None, "37E9"],
            "whole": [1.0, 2.0, 3e12],
            "real": [np.inf, np.nan, 1e-9 / 3],
            "count": [1, -2, 3],
            "flag": [True, False, True],
        }
    )
    for columns in (list(table), ["name"], ["real"]):
        kinds = write_table(tmp_path / "t.csv", table[columns])
        found = read_table(tmp_path / "t.csv", kinds)
        pd.testing.assert_frame_equal(found, table[columns].fillna(np.nan), rtol=1e-14)


def test_a_table_of_plain_text_has_no_quotes(tmp_path):
    write_table(tmp_path / "t.csv", pd.DataFrame({"a": ["OTB", None], "b": [True, None], "c": 0.5}))
    assert (tmp_path / "t.csv").read_bytes() == b"a,b,c\nOTB,True,0.5\n,,0.5\n"
