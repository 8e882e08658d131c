"""A folder is private or fit to publish, and no command loses a file of the user's."""

import gzip
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import zipfile
from base64 import b64decode
from contextlib import closing, suppress
from pathlib import Path
from re import findall
from zlib import decompress, error

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr

import geotrawl
from geotrawl.core import staging
from geotrawl.library import coast
from geotrawl.runs import export
from tests.effort.support import track
from tests.support.commands import command, copy_case, table_in

posix_only = pytest.mark.skipif(os.name != "posix", reason="Windows has no modes")
FLEET, LONE = "Seafarer_PD123.csv", "SECRET77"
MASK = "[confidentiality]\nmin_vessels = 3\n"


@pytest.fixture
def home(tmp_path):
    """Simulated pings: three vessels share a ground, and one has its own."""
    minutes = range(0, 241, 10)
    tracks = [track(minutes, vessel=f"HIDDEN{n}", lon=3.02, lat=55.01 + n / 500) for n in range(3)]
    pd.concat([*tracks, track(minutes, vessel=LONE, lon=4.02, lat=55.51)]).assign(
        gear="OTB"
    ).to_csv(tmp_path / FLEET, index=False)
    (tmp_path / "p.toml").write_text(f'[[effort]]\nkind = "pings"\npath = "{FLEET}"\n')
    return tmp_path


def unpacked(path):
    """Return a file's bytes, and whatever is packed within them."""
    content = path.read_bytes()
    parts = [path.name.encode(), content, content.decode("utf-16", "ignore").encode()]
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            parts += map(archive.read, archive.namelist())
    for coded in findall(rb"[A-Za-z0-9+/]{40,}={0,2}", content) if path.suffix == ".html" else ():
        with suppress(ValueError, error, gzip.BadGzipFile):
            parts.append(b64decode(coded))
            parts.append(decompress(parts[-1], 47))
    if path.suffix == ".nc":
        cube = xr.load_dataset(path)
        parts += [
            repr((each.attrs, each.values.tolist())).encode()
            for each in cube.variables.values()
            if each.dtype.kind in "OSU"
        ]
    return b"".join(parts)


def holding(folder, *secrets):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.name for path in files for text in secrets if str(text).encode() in unpacked(path)}


def modes(folder):
    return {path.stat().st_mode & 0o077 for path in (folder, *folder.rglob("*"))}


def manifest(folder):
    return json.loads((folder / "manifest.json").read_text())


def test_vessels_records_make_a_private_folder_with_no_path_of_this_computer(home):
    assert "The folder is private" in command(home, f"assess {FLEET} -o outputs/sea")
    folder = home / "outputs/sea"
    assert manifest(folder)["private"] is True
    assert "Private: not for publication" in (folder / "report.html").read_text(encoding="utf-8")
    assert not holding(folder, home, LONE)
    assert os.name != "posix" or modes(folder) == {0}
    shutil.move(home, moved := home.with_name(f"{home.name}-moved"))
    command(moved, "run outputs/sea/sea.toml")


def test_a_masked_run_leaves_nothing_of_an_unmasked_past(home):
    command(home, f"assess {FLEET} -o outputs/sea")
    folder, private = home / "outputs/sea", home / "outputs/sea-private"
    with closing(sqlite3.connect(folder / "tables/cells.gpkg")) as cells:
        cells.execute("CREATE TABLE layer_styles (style)")
    command(home, "export p.toml records")
    shutil.move(home / "records", folder)
    (folder / "tables/notes.txt").write_text(LONE)
    with (folder / "sea.toml").open("a") as pipeline:
        pipeline.write(f'{MASK}[data_call]\ncountry = "NL"\n')
    assert holding(folder, LONE) >= {"vessels.csv", "notes.txt"}

    assert "not for publication is now ../sea-private/" in command(home, "run outputs/sea/sea.toml")
    listed = {*manifest(folder)["files"], "manifest.json"}
    assert {p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file()} == listed
    assert not holding(folder, LONE, "HIDDEN", "PD123", home)
    assert not any("data_call" in name for name in listed) and not manifest(folder)["private"]
    assert "Fit to publish" in (folder / "report.html").read_text(encoding="utf-8")
    assert geotrawl.open_results(folder).effort()["hours"].sel(lon=slice(4, 5)).sum() == 0
    kept = {path.name for path in private.rglob("*")}
    assert {"cells.edited.gpkg", "notes.txt", "vessels.csv", "data_call_rejected.csv"} <= kept
    if os.name == "posix":
        assert private.stat().st_mode & 0o077 == 0
        assert folder.stat().st_mode == (folder / "tables").stat().st_mode
    command(home, "run outputs/sea-private/sea.toml")
    assert not holding(folder, LONE, "PD123")


def test_a_masked_assessment_is_not_named_after_its_file(home):
    command(home, f"assess {FLEET} --set confidentiality.min_vessels=3")
    assert not holding(home / "outputs/assessment", "PD123", home)
    assert (home / "outputs/assessment-private/assessment.toml").is_file()
    (home / "Seafarer_PD123.toml").write_text(f'extends = "p.toml"\n{MASK}')
    command(home, "run Seafarer_PD123.toml -o out")
    assert not holding(home / "out", "PD123")


@pytest.mark.parametrize("where", ["out/records", "out"])
def test_a_masked_run_does_not_go_around_an_export(tmp_path, where):
    command(copy_case(tmp_path, "safety/run-around-an-export"), f"export pipeline.toml {where}")
    assert "may hold nothing else. Move" in command(tmp_path, "run pipeline.toml -o out", 2)
    assert "pings.csv" in command(tmp_path, "run pipeline.toml -o .", 2)


def test_gridded_effort_without_vessels_must_be_public(tmp_path):
    (tmp_path / "h.csv").write_text("rectangle,year,gear,hours\n37F3,2020,OTB,144\n")
    (tmp_path / "p.toml").write_text(f'{MASK}[[effort]]\nkind = "gridded"\npath = "h.csv"\n')
    for verb in ("check", "run"):
        assert "has no count of vessels" in command(tmp_path, f"{verb} p.toml", 2)
    command(tmp_path, "run p.toml --set effort.public=true")
    assert table_in(tmp_path, "effort")["hours"].sum() == pytest.approx(144)


@posix_only
def test_the_cache_is_its_owners_alone_and_holds_no_pickle(home, monkeypatch):
    (cache := home / "cache").mkdir()
    cache.chmod(0o777)
    monkeypatch.setenv("GEOTRAWL_CACHE", str(cache))
    command(home, "run p.toml")
    (own,) = cache.iterdir()
    files = [path for path in own.rglob("*") if path.is_file() and path.suffix != ".lock"]
    assert {path.stat().st_mode & 0o077 for path in (own, *files)} == {0}
    assert not any(
        path.read_bytes().startswith(b"\x80") and path.suffix != ".bin"
        for path in files
        if path.name.startswith("result")
    )
    own.chmod(0o777)
    (planted := own / "planted").touch()
    command(home, "run p.toml")
    assert not planted.exists() and own.stat().st_mode & 0o077 == 0


def test_an_export_replaces_neither_an_input_nor_an_edit(tmp_path):
    home = copy_case(tmp_path, "safety/export-overwrites-own-files")
    pings, mode = (home / "pings.csv").read_bytes(), home.stat().st_mode
    command(home, "export pipeline.toml .")
    with (home / "vessels.csv").open("a") as file:
        file.write("my note\n")
    assert "reads pings.csv" in command(home, "export pipeline.toml . --format csv", 2)
    assert "kept as vessels.edited.csv" in command(home, "export pipeline.toml .")
    assert (home / "pings.csv").read_bytes() == pings and home.stat().st_mode == mode
    assert holding(home, "my note") - {"expected.txt"} == {"vessels.edited.csv"}
    assert os.name != "posix" or (home / "pings.parquet").stat().st_mode & 0o077 == 0


def test_an_export_of_an_earlier_release_is_kept(home):
    command(home, "export p.toml records")
    (home / "records/export.json").unlink()
    (home / "records/vessels.csv").write_text("mine")
    command(home, "export p.toml records")
    assert (home / "records/vessels.edited.csv").read_text() == "mine"
    assert os.name != "posix" or modes(home / "records") == {0}


def test_an_open_file_leaves_the_earlier_export_whole(home, monkeypatch):
    command(home, "export p.toml records")
    before, rename = staging.hashes_under(home / "records"), Path.rename

    def as_on_windows(path, target):
        if path == home.resolve() / "records/vessels.csv":
            raise PermissionError
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", as_on_windows)
    assert "Close it" in command(home, "export p.toml records --format csv", 2)
    assert staging.hashes_under(home / "records") == before


def test_the_next_export_removes_what_a_killed_one_left(home):
    dying = f"import os, {export.__name__} as e, geotrawl.cli as c; w = e.write_export\n"
    dying += "e.write_export = lambda *a: (w(*a), os._exit(9))\n"
    dying += "c.geotrawl(['export', 'p.toml', 'records'])"
    assert subprocess.run([sys.executable, "-c", dying], cwd=home).returncode == 9
    (left,) = home.glob(".records*/new/pings.parquet")
    assert os.name != "posix" or left.parents[1].stat().st_mode & 0o077 == 0
    command(home, "export p.toml records")
    assert len(list(home.rglob("pings.parquet"))) == 1


def test_other_files_get_another_folder(tmp_path):
    names = {"effort.NLD.csv": 1, "effort.BEL.csv": 2, "b/effort.BEL.csv": 3}
    (tmp_path / "b").mkdir()
    for name, hours in [*names.items(), ("effort.BEL.csv", 4)]:
        (tmp_path / name).write_text(f"rectangle,year,gear,hours\n37F3,2020,OTB,{hours}\n")
        command(tmp_path, f"assess {name} --set uncertainty.draws=10")
    found = {
        p.name: pd.read_csv(p / "tables/effort.csv")["hours"][0] for p in tmp_path.glob("outputs/*")
    }
    assert found == pytest.approx({"effort.NLD": 1, "effort.BEL": 4, "effort.BEL-2": 3})


def test_a_refused_assessment_leaves_the_pipeline_of_the_result(home):
    command(home, f"assess {FLEET} -o out")
    before = staging.hashes_under(home / "out")
    with staging.stage_output(home / "out"):
        assert "another geotrawl run" in command(home, f"assess {FLEET} -o out --title Other", 2)
    assert staging.hashes_under(home / "out") == before
    assert "out.draft.toml" in command(home, f"assess {FLEET} -o out --year 1999", 2)
    assert staging.hashes_under(home / "out").items() >= before.items()


@pytest.mark.parametrize("seed", range(3))
def test_no_sequence_of_commands_loses_a_file(home, seed):
    random, folder, mine = np.random.default_rng(seed), home / "out", []
    printed = ""
    (home / "m.toml").write_text(f'extends = "p.toml"\n{MASK}')
    lines = [
        "run p.toml -o out",
        "run m.toml -o out",
        f"assess {FLEET} -o out",
        "run out/out.toml -o out",
    ]
    lines += [
        "export p.toml out",
        "export p.toml out/records --format csv",
        "export p.toml out-private",
    ]
    names = ["notes.txt", "tables/mine.csv", "pings.parquet", "out.toml", "baseline/my/a.tif"]
    for step in range(10):
        printed += command(home, str(random.choice(lines)), exit_code=None)
        everything = b"".join(path.read_bytes() for path in home.rglob("*") if path.is_file())
        assert [text for text in mine if text not in everything] == []
        files = sorted(p for p in home.glob("out*/**/*") if p.is_file() and p.suffix != ".json")
        for path in [folder / random.choice(names), *random.permutation(files)[:2]][step < 1 :]:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                mine.append(f"\n# mine {len(mine)}.\n".encode())
                file.write(mine[-1])
    assert "Traceback" not in printed and "Wrote" in printed


@pytest.mark.parametrize(
    ("pipeline", "cause"),
    [
        ("pipeline.toml --set projection.to=2299", "uncertainty.draws"),
        ("nowhere.toml", "nowhere to go"),
        ("few_vessels.toml", "no cell has 5"),
    ],
)
def test_check_finds_what_a_run_would_stop_at(tmp_path, pipeline, cause):
    copy_case(tmp_path, "safety/check-passes-run-refuses")
    for verb in ("check", "run")[: 1 if "projection" in pipeline else 2]:
        assert cause in command(tmp_path, f"{verb} {pipeline} --set effort.complete=true", 2)


def test_check_finds_an_endless_rate(tmp_path):
    (tmp_path / "h.csv").write_text("rectangle,year,gear,sar\n37F3,2020,OTB,1\n")
    pipeline = {
        "effort": [{"kind": "gridded", "path": tmp_path / "h.csv"}],
        "aggregation": {"default_beta": -1},
    }
    with pytest.raises(geotrawl.InputError, match="no finite rate"):
        geotrawl.check(
            pipeline | {"models": {"benthos": {"taxa": {"a": {"depletion": 1, "recovery": 1}}}}}
        )


@pytest.mark.parametrize("pipeline", ["pipeline", "alaska"])
def test_effort_where_islands_overlap_the_coast(tmp_path, pipeline):
    command(copy_case(tmp_path, "safety/coast-overlap-crash"), f"run {pipeline}.toml")


@pytest.mark.parametrize("resolution", ["h", "f"])
def test_the_coast_is_valid_everywhere(resolution):
    for west in range(-180, 180, 60):
        assert shapely.is_valid(coast.land_within((west, -90, west + 60, 90), resolution)), west


def test_the_data_call_keeps_the_rows_of_icess_script(tmp_path):
    command(copy_case(tmp_path / "a", "safety/data-call-rejections"), "run pipeline.toml")
    first, second = (table_in(tmp_path / "a", f"data_call_table_{n}") for n in (1, 2))
    assert (len(first), first["AverageGearWidth"].isna().sum()) == (42, 24)
    assert (len(second), (second["TotWeight"] == 0).sum()) == (7, 2)  # one is empty, and one is 0
    command(copy_case(tmp_path / "b", "safety/data-call-interval"), "run pipeline.toml")
    assert table_in(tmp_path / "b", "data_call_table_1")["AverageInterval"].tolist()[
        0
    ] == pytest.approx(1)


def test_a_cut_of_the_cube_keeps_its_place(tmp_path):
    import rasterio

    command(copy_case(tmp_path, "safety/effort-nc-subset"), "run pipeline.toml -o out")
    subprocess.run([sys.executable, "cut.py"], cwd=tmp_path, check=True)
    with rasterio.open(f"NETCDF:{tmp_path / 'cut.nc'}:sar") as cut:
        assert (cut.transform.c, cut.transform.f) == (5, 55)


def test_messages_name_the_one_cause(tmp_path):
    copy_case(tmp_path, "safety/small-messages")
    subprocess.run([sys.executable, "make.py"], cwd=tmp_path, check=True)
    assert "over 20 files deep" in command(tmp_path, "check 0.toml", 2)
    assert "1 problem: - pipeline.toml: simulate" in command(tmp_path, "check pipeline.toml", 2)
    command(tmp_path, "check newline.toml")


def test_netcdf_in_a_folder_with_any_name(tmp_path):
    command(copy_case(tmp_path, "safety/windows-netcdf-path"), "run Østersø/pipeline.toml")
    assert table_in(tmp_path, "effort")["hours"].sum() == pytest.approx(600)


def test_a_heap_of_areas_is_refused_before_it_is_cut(tmp_path):
    copy_case(tmp_path, "scale/overlapping-areas-memory")
    subprocess.run([sys.executable, "make.py", "1000"], cwd=tmp_path, check=True)
    assert "region.areas: its 1,000 outlines overlap" in command(tmp_path, "check pipeline.toml", 2)
