"""What keeps a large run's memory bounded changes none of its results. The effort is simulated."""

import gc
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import geotrawl
from geotrawl.core.sizes import SIZES
from geotrawl.grid import Grid
from tests.support.any_grid import COMMUNITY
from tests.support.runs import named, run, saved
from tests.unknown.support import block, gridded

GRID = Grid.covering((0, 53, 10, 57))


@pytest.fixture
def pipeline(tmp_path):
    random = np.random.default_rng(0)
    chance = np.where(np.arange(GRID.size) < 2 * GRID.columns, 0.9, 0.04)
    year, gear, cell = np.nonzero(random.random((3, 2, GRID.size)) < chance)
    effort = {"rectangle": GRID.codes().ravel()[cell], "year": 2019 + year}
    effort |= {"gear": np.array(["OTB", "TBB"])[gear], "vessels": random.integers(2, 9, len(cell))}
    effort["hours"] = random.exponential(9000, len(cell))
    west, east = shapely.box(0, 53, 4.3, 57), shapely.box(4.3, 53, 10, 57)
    by_habitat = {"habitat": {"sand": 0.5, "mud": 0.2}}
    taxa = {"worm": {"depletion": 0.1, "recovery": by_habitat}, "all": {"preset": "community"}}
    sections = {
        "effort": [{"kind": "gridded", "path": pd.DataFrame(effort)}],
        "region": {"bounds": list(GRID.bounds), "habitats": named({"sand": west, "mud": east})},
        "confidentiality": {"min_vessels": 3},
        "models": {"benthos": {"taxa": taxa}, "seabed_state": {"longevity": 6}},
        "uncertainty": {"draws": 4},
        "verdicts": {"msfd": {}},
        "projection": {"to": 2022},
        "scenarios": {"shut": {"measures": [{"kind": "closure", "area": west, "from": 2021}]}},
        "output": {"maps": "headline"},
    }
    return saved(tmp_path, sections)


def test_bands_and_stored_layers_give_what_whole_arrays_do(tmp_path, pipeline, monkeypatch):
    whole = geotrawl.run(pipeline, tmp_path / "whole", workers=2)
    monkeypatch.setenv("GEOTRAWL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(SIZES, "values_per_band", 200)
    monkeypatch.setattr(SIZES, "layer_bytes", 4500)
    monkeypatch.setattr(SIZES, "map_bytes", 0)
    monkeypatch.setattr(SIZES, "values_read_at_once", 3 * GRID.size)
    stored = set()

    def look_at_scratch(stage, done):
        if stage.endswith("writing maps") and not done:
            stored.update((tmp_path / "cache").glob("*/scratch-*/*/*/zarr.json"))

    banded = geotrawl.run(pipeline, tmp_path / "banded", workers=2, progress=look_at_scratch)
    assert stored
    assert not list((tmp_path / "cache").glob("*/scratch-*"))
    assert list(banded.manifest["files"]) == list(whole.manifest["files"])
    for name in (name for name in whole.manifest["files"] if name.endswith(".tif")):
        with (
            rasterio.open(whole.folder / name) as one,
            rasterio.open(banded.folder / name) as other,
        ):
            np.testing.assert_allclose(other.read(), one.read(), 1e-6, 1e-7, err_msg=name)
    for path in (whole.folder / "tables").glob("*.csv"):
        pd.testing.assert_frame_equal(
            banded.table(path.stem), whole.table(path.stem), obj=path.stem
        )

    (needs,) = (line for line in geotrawl.check(pipeline) if line.startswith("Needs"))
    files = int(re.search(r"([\d,]+) files", needs)[1].replace(",", ""))
    assert files == pytest.approx(len(whole.manifest["files"]), rel=0.25)


def test_check_warns_of_a_run_that_will_not_fit(pipeline, monkeypatch):
    assert not any("may not fit" in line for line in geotrawl.check(pipeline))
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 2**28)
    monkeypatch.setattr("shutil.disk_usage", lambda folder: type("Usage", (), {"free": 10**6}))
    warned = " ".join(line for line in geotrawl.check(pipeline) if line.startswith("Warning"))
    assert "may not fit in this computer's 270 MB of memory" in warned
    assert "may not fit in the 1 MB that are free" in warned


def test_draws_leave_no_arrays_for_the_garbage_collector(tmp_path):
    """Arrays in reference cycles would pile up between its rounds."""
    pipeline = {"effort": [gridded(block(2.0, size=40))], "uncertainty": {"draws": 20}}
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        run(tmp_path, pipeline, models=COMMUNITY)
        gc.collect()
        held = [x.nbytes for x in gc.get_referents(*gc.garbage) if type(x) is np.ndarray]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert max(held, default=0) < 8 * 1600 * 20
