"""A folder that any release wrote still opens whole, and its pipeline still runs into it."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure

import geotrawl

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/stored.zip"))


def columns(results):
    return {(name, column) for name in results.tables for column in results.table(name)}


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_stored_folder_opens_whole_and_takes_a_rerun(release, tmp_path):
    folder = tmp_path / "stored"
    with zipfile.ZipFile(release / "stored.zip") as archive:
        archive.extractall(folder)
    manifest = json.loads((folder / "manifest.json").read_bytes())
    files = {path for path in folder.rglob("*") if path.is_file()}

    old = geotrawl.open_results(folder)
    assert (old.name, old.scenarios) == ("stored", ["baseline", "closure"])
    assert old.findings == manifest["findings"]
    assert [(note.kind, note.text) for note in old.notes] == [
        (note["kind"], note["text"]) for note in manifest["notes"]
    ]
    assert_gives_what_the_files_hold(old)
    assert old.plot(scenario="closure", ax=Figure().subplots()).has_data()
    old_columns = columns(old)

    (folder / "tables" / "mine.txt").write_text("the user's own")
    new = geotrawl.run(release / "stored.toml", folder)
    assert new.manifest["geotrawl_version"] == geotrawl.__version__
    assert new.manifest["created"] != manifest["created"]
    assert files <= set(folder.rglob("*"))
    assert old_columns <= columns(new)
    assert (folder / "tables" / "mine.txt").read_text() == "the user's own"
    assert list(folder.rglob("*.edited*")) == []
    assert_gives_what_the_files_hold(new)


def assert_gives_what_the_files_hold(results):
    """Compare every table, cube and map on disk with what the public API returns for it."""
    folder = results.folder
    tables = list(folder.glob("tables/*.csv"))
    assert {path.stem for path in tables} == set(results.tables) != set()
    for path in tables:
        pd.testing.assert_frame_equal(
            results.table(path.stem), pd.read_csv(path), check_dtype=False
        )

    seen = set()
    for scenario in results.scenarios:
        cube = results.effort(scenario)
        assert cube["sar"].dims == ("year", "gear", "lat", "lon") and cube["sar"].sum() > 0
        with xr.open_dataset(folder / scenario / "effort.nc") as stored:
            for name in stored.variables:
                np.testing.assert_array_equal(cube[name], stored[name], err_msg=name)
        for path in (folder / scenario).rglob("*.tif"):
            name, year = path.relative_to(folder / scenario).as_posix()[:-4].rsplit("_", 1)
            with rasterio.open(path) as raster:
                values = raster.read(1)
            every_year = results.map(name, scenario=scenario)
            np.testing.assert_array_equal(every_year.sel(year=int(year)), values, err_msg=name)
            np.testing.assert_array_equal(results.map(name, int(year), scenario), values)
            seen.add(name)
    assert seen == set(results.maps) != set()
