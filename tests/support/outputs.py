"""Small output folders made without a pipeline, and the programs that open them."""

import json
import os
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
import xarray as xr

from geotrawl.core.notes import Ledger
from geotrawl.core.runner import Runner
from geotrawl.core.version import FORMAT_VERSION
from geotrawl.cube.products import Layer, RunRecord
from geotrawl.outputs.folder import OutputFolder, OutputSettings
from geotrawl.outputs.results import open_results
from geotrawl.report.pages import write_pages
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
    folder = OutputFolder(path, region, OutputSettings(**output), Runner(2))
    for scenario, scenario_layers in layers.items():
        folder.add_layers(scenario, scenario_layers)
        if cube is not None:
            folder.add_cube(scenario, cube)
    ledger = ledger or Ledger()
    record = RunRecord("trial", True, tuple(layers), tuple(sections), tables or {}, ledger, {})
    manifest = {
        "format_version": FORMAT_VERSION,
        "name": "trial",
        "outputs": folder.finish(record, write_pages),
    }
    manifest |= {"findings": [], "notes": [vars(note) for note in ledger.notes]}
    (path / "manifest.json").write_text(json.dumps(manifest, allow_nan=False), encoding="ascii")
    return open_results(path)


def missing(reason):
    (pytest.fail if os.environ.get("GEOTRAWL_REQUIRE_ALL_TESTS") else pytest.skip)(reason)


@cache
def _has_qgis():
    probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('qgis') is None)"
    return bool(shutil.which(QGIS_PYTHON)) and not subprocess.call([QGIS_PYTHON, "-c", probe])


def run_in_qgis(*arguments):
    """Run QGIS's own Python, and return what it prints."""
    if not _has_qgis():
        missing("QGIS is not installed (Debian: python3-qgis and qgis-providers)")
    done = subprocess.run([QGIS_PYTHON, *arguments], capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_opens_in_qgis(folder, picture):
    assert " 0 fault(s)" in run_in_qgis(shared("tools/qgis_check.py"), folder, "--png", picture)
