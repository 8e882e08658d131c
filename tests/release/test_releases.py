"""What each release offered still works. Later ones may add, but not remove or reorder."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from matplotlib.figure import Figure

import geotrawl
from tests.release import changes, interface

RELEASES = sorted(path.parent for path in interface.HERE.glob("*/names.txt"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


def pinned(release, name):
    lines = (release / f"{name}.txt").read_text(encoding="utf-8").splitlines()
    assert lines
    return lines


def test_the_first_release_is_pinned():
    assert interface.HERE / "0.1.0" in RELEASES


def test_public_names_and_their_arguments_stay(release):
    assert changes.in_names(pinned(release, "names"), interface.names()) == []


def test_commands_and_flags_stay(release):
    assert changes.in_settings(pinned(release, "commands"), interface.commands()) == []


def test_pipeline_keys_stay(release):
    assert changes.in_settings(pinned(release, "keys"), interface.keys()) == []


@pytest.mark.parametrize("name", ["samples", "demo"])
def test_files_and_columns_stay(release, name, tmp_path):
    pipeline = interface.SAMPLES if name == "samples" else release / "demo.toml"
    folder = geotrawl.run(pipeline, tmp_path / name).folder
    assert changes.in_outputs(pinned(release, name), interface.outputs(folder)) == []


def test_a_stored_folder_opens_whole_and_takes_a_rerun(release, tmp_path):
    folder = tmp_path / "stored"
    with zipfile.ZipFile(release / "stored.zip") as archive:
        archive.extractall(folder)
    manifest = json.loads((folder / "manifest.json").read_bytes())
    assert manifest["geotrawl_version"] == release.name
    before = list(interface.outputs(folder))

    old = geotrawl.open_results(folder)
    assert (old.name, old.scenarios) == ("stored", ["baseline", "closure"])
    assert old.findings == manifest["findings"]
    assert [{"kind": note.kind, "text": note.text} for note in old.notes] == manifest["notes"]
    assert_gives_what_the_files_hold(old)
    assert old.plot(scenario="closure", ax=Figure().subplots()).has_data()
    maps, tables = set(old.maps), set(old.tables)

    (folder / "tables" / "mine.txt").write_text("the user's own")
    new = geotrawl.run(release / "stored.toml", folder)
    assert new.manifest["geotrawl_version"] == geotrawl.__version__
    assert new.manifest["created"] != manifest["created"]
    assert maps <= set(new.maps) and tables <= set(new.tables)
    assert changes.in_outputs(before, interface.outputs(folder)) == []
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
