"""The demo in the programs that users open it with: QGIS and a browser."""

import base64
import io
import json
import shutil

import numpy as np
import pytest
import rasterio
import shapely
from matplotlib.colors import to_hex
from matplotlib.image import imread

from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.products import Section, Summary
from geotrawl.quantities import SAR
from geotrawl.results import open_results
from tests.support.outputs import (
    assert_opens_in_qgis,
    chromium,
    layer_of,
    report_page,
    run_in_qgis,
    shown_value,
    write_folder,
)

# Prints the colour that a project shows at each of some points, given in degrees.
COLOURS_IN_QGIS = """
import json, os, sys
os.environ["QT_QPA_PLATFORM"] = "offscreen"
from qgis.core import *
from qgis.PyQt.QtCore import QSize
application = QgsApplication([], False, sys.argv[3])
application.initQgis()
project = QgsProject()
project.read(sys.argv[1])
view = QgsMapSettings()
view.setLayers([node.layer() for node in project.layerTreeRoot().findLayers() if node.isVisible()])
view.setDestinationCrs(project.crs())
view.setOutputSize(QSize(400, 400))
view.setExtent(view.fullExtent())
job = QgsMapRendererSequentialJob(view)
job.start()
job.waitForFinished()
to_view = QgsCoordinateTransform(QgsCoordinateReferenceSystem("EPSG:4326"), project.crs(), project)
pixels = [view.mapToPixel().transform(to_view.transform(*p)) for p in json.loads(sys.argv[2])]
print(json.dumps([job.renderedImage().pixelColor(int(p.x()), int(p.y())).name() for p in pixels]))
sys.stdout.flush()
os._exit(0)
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def picture(page):
    return page.locator("canvas").evaluate("canvas => canvas.toDataURL()")


def canvas_colour(page, row, column):
    png = io.BytesIO(base64.b64decode(picture(page).partition(",")[2]))
    return to_hex(imread(png)[row, column])


def test_the_moved_demo_opens_in_qgis(demo_folder, tmp_path):
    moved = shutil.copytree(demo_folder, tmp_path / "Évaluation du Skagerrak" / "mer du Nord")
    assert_opens_in_qgis(moved, tmp_path / "sheet.png")


def test_the_controls_change_the_map_and_values_equal_the_geotiffs(demo_folder, browser):
    results = open_results(demo_folder)
    years = results.map("effort/sar")["year"].values.tolist()
    choices = [("effort/sar", "baseline", -1), ("effort/sar", "baseline", 0)]
    choices += [("effort/hours", "baseline", 0), ("effort/sar", results.scenarios[-1], -1)]
    with report_page(browser, demo_folder) as page:
        assert page.locator(".simulated").is_visible()
        pictures = {picture(page)}
        for name, scenario, place in choices:
            page.select_option("#quantity", name)
            page.select_option("#scenario", scenario)
            page.fill("#year", str(place % len(years)))
            with rasterio.open(demo_folder / scenario / f"{name}_{years[place]}.tif") as file:
                values = file.read(1)
            cells = [np.nanargmax(values), np.nanargmin(values), np.isnan(values).argmax()]
            for row, column in zip(*np.unravel_index(cells, values.shape), strict=True):
                np.testing.assert_equal(
                    shown_value(page, row, column, values.shape), values[row, column]
                )
            assert f"{years[place]} · {scenario}" in page.text_content("#map-title")
            pictures.add(picture(page))
        assert len(pictures) == len(choices) + 1


@pytest.mark.parametrize("crs", [None, "EPSG:3832"])
def test_both_views_show_a_region_across_180_degrees(browser, tmp_path, crs):
    region = Region.of(Grid.covering((178, -45, -178, -44)), shapely.box(-179, -44.5, -178, -44))
    values = np.array([[[0.1, 1, 5, np.nan], [0, 0.3, 0.03, 2]]])
    closure = Summary(shapes={"closures": {"box": shapely.box(-179.9, -44.9, -179.8, -44.8)}})
    results = write_folder(
        tmp_path / "out",
        region,
        {"baseline": [layer_of(SAR, ("effort",), values)]},
        sections=[Section("effort", "Effort", "", "", {}, {"baseline": closure})],
        crs=crs,
    )
    cells = [(0, 0), (0, 2), (1, 0), (1, 3)]
    with report_page(browser, results.folder) as page:
        colours = [canvas_colour(page, *cell) for cell in cells]
        assert shown_value(page, 1, 3, (2, 4)) == 2
        assert page.text_content("#place") == "44.75°S 178.5°W:"
        assert page.locator("#map .shape").evaluate("path => path.getBBox().x") == 2100
    assert len(set(colours)) == len(cells)
    points = [[region.grid.lon[column], region.grid.lat[row]] for row, column in [*cells, (0, 3)]]
    printed = run_in_qgis(
        "-c", COLOURS_IN_QGIS, results.folder / "map.qgs", json.dumps(points), tmp_path
    )
    assert json.loads(printed) == [*colours, "#dedad0"]
