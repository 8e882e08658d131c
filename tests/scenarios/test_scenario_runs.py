"""Scenarios from real files, through a whole run."""

import geopandas
import pytest
import shapely
from numpy.testing import assert_allclose

import geotrawl
from geotrawl.scenarios import Scenario
from tests.support.runs import Shapes, run, saved


@pytest.fixture
def pipeline(tmp_path):
    """Four rectangles in a row from 2°E, fished for 100 to 400 hours."""
    rows = [f"37F{2 + place},2020,OTB,{100 * (place + 1)}" for place in range(4)]
    (tmp_path / "hours.csv").write_text("\n".join(["rectangle,year,gear,hours", *rows]), "utf-8")
    return {"effort": [{"kind": "gridded", "path": str(tmp_path / "hours.csv")}]}


def closing(path):
    return {"scenarios": {"box": {"measures": [{"kind": "closure", "area": str(path)}]}}}


@pytest.mark.parametrize(
    ("box", "has_crs", "words"),
    [
        ((20, 54, 21, 55), True, "box.shp lies outside the region"),
        ((2, 54, 3, 55), False, r"box.shp: states no coordinate system \(CRS\)"),
        ((1, 53, 7, 55), True, "nowhere to go"),
    ],
)
def test_a_closure_that_cannot_work_stops_the_run(pipeline, tmp_path, box, has_crs, words):
    geopandas.GeoSeries([shapely.box(*box)], crs=4326).to_file(tmp_path / "box.shp")
    if not has_crs:
        (tmp_path / "box.prj").unlink()
    with pytest.raises(geotrawl.InputError, match=words):
        geotrawl.run(pipeline | closing(tmp_path / "box.shp"), output=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_written_cells_serve_as_a_closure(pipeline, tmp_path):
    design = {"closure_design": {"habitat_target": 0.3}, "models": {"rotation": {}}}
    first = geotrawl.run(pipeline | design, output=tmp_path / "design")
    assert {"period", "fishing_mortality", "yield_g", "spawning_share"} <= {
        *first.table("rotation")
    }
    cells = first.folder / "baseline" / "chosen_cells.geojson"
    second = geotrawl.run(pipeline | closing(cells), output=tmp_path / "closed")
    assert_allclose(
        second.map("effort/hours", 2020, "box").squeeze(), [0, 0, 3000 / 7, 4000 / 7], 1e-6
    )


def test_where_picks_polygons_by_an_attribute(pipeline, tmp_path):
    sites = Shapes(west=shapely.box(2, 54, 3, 55), east=shapely.box(3, 54, 4, 55))
    path = saved(tmp_path, sites)

    def close(**keys):
        closure = {"kind": "closure", "displace": "none", **keys}
        return run(tmp_path, pipeline, scenarios={"box": {"measures": [closure]}})

    results = close(area={"path": path, "where": {"name": "east"}})
    assert_allclose(results.map("effort/hours", 2020, "box").squeeze(), [100, 0, 300, 400])
    with pytest.raises(geotrawl.InputError, match=r"nothing in .* has name = 'north'"):
        close(area={"path": path, "where": {"name": ["east", "north"]}})
    beside = close(area=path, where={"name": "east"})
    assert_allclose(beside.map("effort/hours", 2020, "box").squeeze(), [100, 0, 300, 400])


@pytest.mark.parametrize(
    ("measure", "sentence"),
    [
        (
            {"kind": "closure", "habitats": "mud", "deeper_than_m": 80, "displace": "none"},
            "Closes mud deeper than 80 m; that fishing stops.",
        ),
        (
            {"kind": "rotation", "period": 3, "gears": "DRB", "displace": "nearby", "from": 2021},
            "Opens one of 3 zones to DRB each year from 2021; the fishing moves to the nearest "
            "grounds.",
        ),
        (
            {"kind": "freeze", "reference": [2015, 2018], "core_share": 0.9, "displace": "none"},
            "Keeps fishing to its core grounds of 2015–2018; that fishing stops.",
        ),
        ({"kind": "scale", "factor": 0.8, "to": 2030}, "Cuts the effort by 20% until 2030."),
        ({"kind": "cap", "max_hours": 5000}, "Limits fishing to 5,000 hours a year."),
        ({"kind": "ban", "gears": ["OTB", "TBB"]}, "Bans OTB and TBB."),
        (
            {"kind": "replace", "gears": "TBB", "by": "SSC", "share": 0.5},
            "Replaces 50% of TBB with SSC.",
        ),
        ({"kind": "gear", "width_factor": 0.9}, "Makes every gear 10% narrower."),
        ({"kind": "beta", "beta": -1, "gears": "OTB"}, "Lays the same tows of OTB evenly."),
    ],
)
def test_each_measure_describes_itself(measure, sentence):
    assert Scenario(measures=[measure]).describe() == sentence
    assert Scenario(measures=[measure] * 5).describe() == f"{sentence} " * 3 + "And 2 more."
