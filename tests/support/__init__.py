"""Helpers that several test modules share."""

import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from geotrawl.cube.maps import cube_from_maps
from geotrawl.cube.schema import part_chunks
from geotrawl.grid import Grid
from geotrawl.grid.parts import InCells
from geotrawl.grid.region import Region

ROOT = Path(__file__).resolve().parents[2]
REFERENCE = ROOT / "tests" / "reference"
CASES = ROOT / "tests" / "cases"
SHARED = ROOT.parent / "shared"

HOURS = """\
rectangle,year,gear,hours
37F3,2019,OTB,9000
37F3,2020,OTB,12000
38F4,2020,OTB,3000
38F4,2021,TBB,5000
"""
PIPELINE = """\
[[effort]]
kind = "gridded"
path = "hours.csv"

[gears.OTB]
width_m = 87
speed_kn = 2.7

[gears.TBB]
width_m = 24
speed_kn = 6

[models.benthos.taxa.sponge]
depletion = 0.1
recovery = 0.3
"""


def shared(relative):
    """Return the path of public test data. Where it is absent, skip; in CI, fail."""
    path = SHARED / relative
    if not path.exists():
        reason = f"the public test data is not at ../shared/{relative}"
        if os.environ.get("GEOTRAWL_REQUIRE_ALL_TESTS"):
            pytest.fail(reason)
        pytest.skip(reason, allow_module_level=True)
    return path


@cache
def references():
    """Return the reference values of the published models, by id."""
    text = (REFERENCE / "models.json").read_text(encoding="utf-8")
    return {entry["id"]: entry for entry in json.loads(text)}


def assert_reference(entry, result):
    """Compare a result with a reference entry, within the entry's own tolerance."""
    expected = entry["value"] if entry.get("reproduces", True) else entry["computed"]
    if isinstance(expected, dict):
        expected, result = list(expected.values()), [result[key] for key in expected]
    np.testing.assert_allclose(
        result, expected, rtol=entry["rel_tol"], atol=entry["abs_tol"], err_msg=entry["id"]
    )


def cube_of(sar, beta=0.0, *, gears=None, first_year=2020, region=None, **variables):
    """Return (cube, region) for swept-area ratios over (year, gear, lat, lon).

    The gears are 50 m wide and tow at 3 knots, and the rectangles start at 54°N 2°E.
    """
    sar = np.asarray(sar, dtype=float)
    years, gear_count, rows, columns = sar.shape
    region = region or Region.of(Grid.covering((2, 54, 2 + columns, 54 + rows / 2)))
    fished, total = sar > 0, sar.sum(axis=1)
    beta = np.broadcast_to(beta, sar.shape)
    with np.errstate(divide="ignore", invalid="ignore"):
        per_pass = np.where(beta == 0, 1, np.log1p(beta) / beta)
        untrawled = np.where(fished, np.exp(-sar * per_pass), 1)
        beta_all = (sar * beta).sum(axis=1) / total
    usual = {
        "hours": sar * region.sea_km2 / (0.05 * 3 * 1.852),
        "sar": sar,
        "subsurface_sar": sar / 2,
        "beta": np.where(fished, beta, np.nan),
        "untrawled": untrawled,
        "beta_measured": np.where(fished, 0.0, np.nan),
        "beta_all": beta_all,
        "untrawled_all": untrawled.prod(axis=1),
        "beta_measured_all": np.where(total > 0, 0.0, np.nan),
    }
    cube = cube_from_maps(
        region,
        range(first_year, first_year + years),
        gears or ["OTB", "TBB", "DRB", "SSC"][:gear_count],
        usual | variables,
        width_m=[50.0] * gear_count,
        speed_kn=[3.0] * gear_count,
    )
    return cube, region


def listed(km2):
    """Return a habitat that is known only by a map of its km² in each cell."""
    km2 = np.ravel(km2)
    return InCells(np.flatnonzero(km2), km2[km2 > 0])


def by_rows(cube, region, rows=1):
    """Return a cube in chunks of so many rows of cells."""
    grid = region.grid
    bands = [range(row, row + rows) for row in range(0, grid.rows, rows)]
    chunks = {"part": part_chunks(region.parts, grid, bands)}
    return cube.assign({name: cube.variables[name].chunk(chunks) for name in cube})


def contents(folder):
    """Return the bytes of every file under a folder, by relative name."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def refuse_to_compute(*args, **kwargs):
    """A dask scheduler for code that must stay lazy."""
    raise AssertionError("computed too early")
