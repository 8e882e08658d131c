"""Small output folders made without a pipeline, and the programs that open them."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager
from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr

from geotrawl.ledger import Ledger
from geotrawl.products import Layer, RunRecord
from geotrawl.results import open_results
from geotrawl.version import FORMAT_VERSION
from geotrawl.writers.folder import OutputFolder, OutputSettings
from tests.support import shared

QGIS_PYTHON = os.environ.get("GEOTRAWL_QGIS_PYTHON", "/usr/bin/python3")


def layer_of(quantity, folder, values, first_year=2020):
    values = np.asarray(values, dtype=float)
    if values.ndim == 2:
        return Layer(quantity, folder, xr.DataArray(values, dims=("lat", "lon")))
    years = {"year": first_year + np.arange(len(values))}
    return Layer(quantity, folder, xr.DataArray(values, years, ("year", "lat", "lon")))


def write_folder(
    path, region, layers, *, cube=None, sections=(), tables=None, ledger=None, **output
):
    """Write layers, given by scenario, and open the results."""
    path.mkdir(parents=True, exist_ok=True)
    folder = OutputFolder(path, region, OutputSettings(**output), workers=2)
    for scenario, scenario_layers in layers.items():
        folder.add_layers(scenario, scenario_layers)
        if cube is not None:
            folder.add_cube(scenario, cube, lambda lazy: dask.compute(lazy)[0])
    ledger = ledger or Ledger()
    record = RunRecord("trial", True, tuple(layers), tuple(sections), tables or {}, ledger, {})
    manifest = {"format_version": FORMAT_VERSION, "name": "trial", "outputs": folder.finish(record)}
    manifest |= {"findings": [], "notes": [vars(note) for note in ledger.notes]}
    (path / "manifest.json").write_text(json.dumps(manifest, allow_nan=False), encoding="ascii")
    return open_results(path)


def _missing(reason):
    (pytest.fail if os.environ.get("GEOTRAWL_REQUIRE_ALL_TESTS") else pytest.skip)(reason)


@cache
def _has_qgis():
    probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('qgis') is None)"
    return bool(shutil.which(QGIS_PYTHON)) and not subprocess.call([QGIS_PYTHON, "-c", probe])


def run_in_qgis(*arguments):
    """Run QGIS's own Python, and return what it prints."""
    if not _has_qgis():
        _missing("QGIS is not installed (Debian: python3-qgis and qgis-providers)")
    done = subprocess.run([QGIS_PYTHON, *arguments], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_opens_in_qgis(folder, picture):
    assert " 0 fault(s)" in run_in_qgis(shared("tools/qgis_check.py"), folder, "--png", picture)


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        _missing("Chromium is not on the PATH (Debian: chromium)")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=program, args=flags)


@contextmanager
def report_page(browser, folder):
    """Open a report as a file. Any error, dialog or request for another resource fails the test."""
    address, faults = (folder / "report.html").as_uri(), []
    page = browser.new_page(viewport={"width": 1280, "height": 1000})
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url == address or faults.append(request.url))
    page.goto(address)
    page.wait_for_selector("#map[aria-busy=false]")
    yield page
    page.close()
    assert not faults, faults


def shown_value(page, row, column, shape):
    """Point at the middle of a cell, and return the value that the page shows."""
    page.wait_for_selector("#map[aria-busy=false]")
    box = page.locator("#map").bounding_box()
    page.mouse.move(
        box["x"] + box["width"] * (column + 0.5) / shape[1],
        box["y"] + box["height"] * (row + 0.5) / shape[0],
    )
    return np.float32(page.text_content("#value").replace("no value", "nan"))
