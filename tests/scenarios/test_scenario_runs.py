"""Scenarios from real files, through a whole run."""

import geopandas
import pytest
import shapely
from numpy.testing import assert_allclose

import geotrawl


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
