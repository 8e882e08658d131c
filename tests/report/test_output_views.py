"""The demo in the programs that users open it with: QGIS and a browser."""

import re
import shutil

import numpy as np

from geotrawl.outputs.results import open_results
from tests.support.outputs import assert_opens_in_qgis
from tests.support.report import choose, report_page, value_at


def test_the_moved_demo_opens_in_qgis(demo_folder, tmp_path):
    moved = shutil.copytree(demo_folder, tmp_path / "Évaluation du Skagerrak" / "mer du Nord")
    assert_opens_in_qgis(moved, tmp_path / "sheet.png")


def test_the_demo_report_shows_the_geotiffs_under_peoples_names(browser, demo_folder):
    results = open_results(demo_folder)
    with report_page(browser, demo_folder) as page:
        for scenario, place in [("baseline", 0), (results.scenarios[-1], 3)]:
            choose(page, quantity="effort/sar", scenario=scenario, year=place)
            values = results.map("effort/sar", scenario=scenario).isel(year=place)
            top = values.isel(values.argmax(...))
            assert value_at(page, top["lon"].item(), top["lat"].item()) == np.float32(top)
        shown = page.locator("main > section:not(#methods)").all_text_contents()
    assert "beam trawl (TBB)" in " ".join(shown)
    assert not re.search(r"Pleuronectes|Raja clavata|non_target|benthos/", " ".join(shown))
