"""Ground that a cell's value does not stand for is covered in every view."""

import json

import numpy as np
import pytest
import shapely
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from geotrawl.core.quantities import SAR
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from tests.gis import seen_by
from tests.support.outputs import layer_of, write_folder
from tests.support.report import colours_at, report_page, settle

# From west to east in one rectangle: not assessed, with a value, without effort data, and land.
POINTS = [(lon, 54.2) for lon in (2.1, 2.35, 2.6, 2.9)]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    region = Region.of(
        Grid.covering((2, 54, 3, 54.5)),
        shapely.box(2.75, 53, 4, 55),
        boundary=shapely.box(2.25, 53, 4, 55),
        covered=shapely.box(1, 53, 2.5, 55),
    )
    layers = {"baseline": [layer_of(SAR, ("effort",), np.full((1, 1, 1), 2.0))]}
    return write_folder(tmp_path_factory.mktemp("masks"), region, layers)


@pytest.fixture
def colours(results):
    scale = results.manifest["outputs"]["quantities"][0]["scale"]
    return ["#bebebe", scale["colours"][np.searchsorted(scale["breaks"], 2)], "#9fb3a8", "#dedad0"]


def test_in_the_report(browser, results, colours):
    with report_page(browser, results.folder) as page:
        assert colours_at(page, POINTS) == colours
        legend = page.text_content("#legend")
        assert "sea not assessed" in legend and "sea without effort data" in legend
        # A quarter of 1° × 0.5° at 54.25°N is 16.3 km × 55.7 km.
        assert "1,810 km² of sea, with effort data for 907 km²" in page.text_content("header")
        page.get_by_label("Show sea without effort data").uncheck()
        settle(page)
        assert colours_at(page, POINTS)[2] == colours[1]


def test_in_qgis(results, colours):
    seen = seen_by("project_in_qgis.py", results.folder / "map.qgs", json.dumps(POINTS))
    assert seen["still"]["points"] == colours


def test_in_a_plot(results, colours):
    axes = results.plot(ax=Figure().subplots())
    for point, colour in zip(POINTS, [colours[0], None, *colours[2:]], strict=True):
        over = [patch for patch in axes.patches if patch.get_path().contains_point(point)]
        assert (to_hex(over[-1].get_facecolor()) if over else None) == colour
    assert len(axes.get_legend().texts) == 2
