"""A run that is killed, or whose disk fills, must leave the earlier result whole."""

import errno
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.runs import plan
from tests.support import HOURS, PIPELINE, contents

# The process dies with no clean-up, just after the named function has done its work.
DYING_RUN = """
import os, pkgutil, sys, geotrawl
owner, name = sys.argv[1].rsplit(".", 1)
owner = pkgutil.resolve_name(owner)
work = getattr(owner, name)
setattr(owner, name, lambda *a, **k: (work(*a, **k), os._exit(137)))
geotrawl.run("p.toml", "results/out")
"""

CAPPED_RUN = """
import resource, sys
from geotrawl.cli import geotrawl
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
geotrawl(["run", "p.toml", "--output", "results/out"])
"""


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """An earlier result, and a pipeline whose input has changed since."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GEOTRAWL_CACHE", str(tmp_path / "cache"))
    Path("p.toml").write_text(PIPELINE + '[output]\nquantities = ["sar", "biomass"]\n')
    Path("hours.csv").write_text(HOURS)
    geotrawl.run("p.toml", "results/out")
    Path("hours.csv").write_text(HOURS.replace("2019,OTB,9000", "2020,OTB,1000"))
    return contents(Path("results/out"))


def assert_a_clean_rerun():
    results = geotrawl.run("p.toml", "results/out")
    assert results.table("effort").hours.sum() == 21000
    assert not list(results.folder.rglob("*2019*"))
    assert [path.name for path in Path("results").iterdir()] == ["out"]
    entries = [path for path in Path("cache").glob("*/*") if path.is_dir()]
    assert all((entry / "seal.json").exists() for entry in entries)


@pytest.mark.parametrize(
    ("function", "redone"),
    [
        ("geotrawl.runs.plan.scan_effort", ["scan_effort", "grid_effort"]),
        ("geotrawl.runs.plan.grid_effort", ["grid_effort"]),
        ("geotrawl.outputs.folder:OutputFolder.add_layers", []),
        ("geotrawl.runs.execute.write_manifest", []),
    ],
)
def test_a_killed_run_loses_nothing_and_the_rerun_resumes(earlier, monkeypatch, function, redone):
    assert subprocess.run([sys.executable, "-c", DYING_RUN, function]).returncode == 137
    assert contents(Path("results/out")) == earlier
    calls = []
    for name in ("scan_effort", "grid_effort"):
        stage = getattr(plan, name)
        monkeypatch.setattr(plan, name, lambda *a, n=name, s=stage: calls.append(n) or s(*a))
    assert_a_clean_rerun()
    assert calls == redone


@pytest.mark.parametrize("suffix", ["result.json", ".tif", ".qml", ".html", "manifest.json"])
def test_a_full_disk_gives_a_message_and_loses_nothing(earlier, monkeypatch, suffix):
    open_file = Path.open

    def full(path, mode="r", *args, **kwargs):
        if "w" in mode and path.name.endswith(suffix):
            raise OSError(errno.ENOSPC, "No space left on device", str(path))
        return open_file(path, mode, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full)
        result = CliRunner().invoke(command, ["run", "p.toml", "--output", "results/out"])
    assert result.exit_code == 1
    assert "No space left" in result.output
    assert "Traceback" not in result.output
    assert contents(Path("results/out")) == earlier
    assert_a_clean_rerun()


def test_writes_that_fail_inside_gdal_or_netcdf_are_noticed(earlier):
    pytest.importorskip("resource", reason="needs a limit on file size")
    geotrawl.run("p.toml", "warm")
    sizes = {path.suffix: path.stat().st_size for path in Path("warm").rglob("*.*")}
    for size in (sizes[suffix] // 2 for suffix in (".tif", ".nc", ".gpkg")):
        # Without -B, the limit would also cut short the bytecode that Python caches.
        arguments = [sys.executable, "-B", "-c", CAPPED_RUN, str(size)]
        result = subprocess.run(arguments, capture_output=True, text=True)
        assert result.returncode == 1
        assert "Stopped:" in result.stderr
        assert "Traceback" not in result.stderr
        assert contents(Path("results/out")) == earlier
    assert_a_clean_rerun()


def test_ctrl_c_loses_nothing(earlier, monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("geotrawl.runs.execute.write_manifest", interrupt)
        result = CliRunner().invoke(command, ["run", "p.toml", "--output", "results/out"])
    assert result.exit_code == 1
    assert contents(Path("results/out")) == earlier
    assert [path.name for path in Path("results").iterdir()] == ["out"]


CAPPED_CUBE = """
import pathlib, resource, sys, numpy
from geotrawl.cube.maps import as_maps
from geotrawl.outputs.netcdf import write_cube
from tests.support import cube_of
cube = as_maps(*cube_of(numpy.random.default_rng(2).random((6, 2, 60, 60)), 0.3))
write_cube(path := pathlib.Path(sys.argv[1]), cube)
whole = path.stat().st_size
for limit in [*range(whole - 1, 0, -whole // 12), 5_000]:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    try:
        write_cube(path.with_stem(str(limit)), cube)
    except OSError:
        continue
    sys.exit(f"cut short in silence at {limit}")
"""


def test_a_disk_that_fills_during_the_cube_is_an_error_and_no_crash(tmp_path):
    pytest.importorskip("resource", reason="needs a limit on file size")
    command = [sys.executable, "-B", "-c", CAPPED_CUBE, tmp_path / "effort.nc"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
