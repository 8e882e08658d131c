"""A rerun takes from the cache what has not changed, and gives what a first run would."""

import pytest
import xarray as xr

import geotrawl
from geotrawl.gridding import passes
from geotrawl.outputs import folder as output_folder
from geotrawl.simulate.files import write_simulation
from geotrawl.simulate.settings import Simulation

COUNTING = {"Counting passes", "Pairing pings"}


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    write_simulation(Simulation(seed=3, years=(2021, 2022), vessels=6, trips_per_year=24), folder)
    return folder


def pipeline(fleet, depletion=0.1, **sections):
    source = {"kind": "pings", "path": fleet / "tacsat.csv", "logbooks": fleet / "eflalo.csv"}
    return {
        "effort": [source],
        "region": {"grid": "ices", "land": fleet / "land.geojson"},
        "models": {"benthos": {"taxa": {"sponge": {"depletion": depletion, "recovery": 0.11}}}},
        **sections,
    }


@pytest.fixture
def run(tmp_path, monkeypatch):
    def in_cache(name, tables):
        """Return the stages that ran, the hashes of the maps and tables, and the results."""
        monkeypatch.setenv("GEOTRAWL_CACHE", str(tmp_path / name))
        stages = set()
        done = geotrawl.run(
            tables, tmp_path / "out", progress=lambda x, _: stages.add(x), workers=1
        )
        files = done.manifest["files"]
        return stages, {x: files[x] for x in files if x.endswith((".tif", ".csv"))}, done

    return in_cache


def test_a_change_of_rate_writes_no_effort_again(fleet, run, monkeypatch):
    _, first, _ = run("shared", pipeline(fleet))
    _, expected, results = run("fresh", pipeline(fleet, 0.3))
    cube = results.effort()
    monkeypatch.setattr(output_folder, "write_cube", None)
    stages, found, results = run("shared", pipeline(fleet, 0.3))
    assert found == expected != first
    assert results.effort().identical(cube) and not stages & COUNTING


def closure(fleet):
    measure = {"kind": "closure", "area": fleet / "closure.geojson"}
    return {"scenarios": {"box": {"measures": [measure]}}}


@pytest.mark.parametrize(
    ("change", "counts_again"),
    [
        (closure, False),
        (lambda _: {"breakdown": {"by": ["month"]}}, False),
        (lambda _: {"data_call": {"country": "NL"}}, False),
        (lambda _: {"projection": {"to": 2024}}, False),
        (lambda _: {"confidentiality": {"min_vessels": 2}}, True),
        (lambda _: {"gears": {"OTB": {"width_m": 40}}}, True),
    ],
    ids=["closure", "breakdown", "data call", "projection", "confidentiality", "gear"],
)
def test_nothing_goes_stale(fleet, run, change, counts_again):
    run("shared", pipeline(fleet))
    stages, found, results = run("shared", pipeline(fleet, **change(fleet)))
    cube = results.effort()
    first_stages, expected, results = run("fresh", pipeline(fleet, **change(fleet)))
    assert found == expected
    xr.testing.assert_allclose(cube, results.effort(), rtol=1e-9)
    assert first_stages >= COUNTING and bool(stages & COUNTING) == counts_again


def test_regions_share_one_reading_of_a_fleet(fleet, run):
    west, east = ({"region": {"grid": "ices", "bounds": [x, 52, x + 4, 56]}} for x in (0, 4))
    assert "Reading pings" in run("shared", pipeline(fleet, **west))[0]
    stages, found, _ = run("shared", pipeline(fleet, **east))
    assert "Reading pings" not in stages
    assert found == run("fresh", pipeline(fleet, **east))[1]


def test_coarser_pixels_for_sparse_pings_keep_beta(fleet, run, monkeypatch):
    def effort(name, **sections):
        results = run(name, pipeline(fleet, **sections))[2]
        cube = results.effort()
        swept = cube["sar"] * cube["beta"].notnull()
        return cube, (cube["beta"] * swept).sum() / swept.sum(), results.manifest

    monkeypatch.setattr(passes, "_MANY_SEGMENTS", 0)
    fine, fine_beta, _ = effort("fine", aggregation={"pixel_m": 25})
    coarse, beta, manifest = effort("auto")
    assert "pixels of 100 m" in str(manifest)
    assert coarse["sar"].variable.equals(fine["sar"].variable)
    assert beta != fine_beta and beta.item() == pytest.approx(fine_beta.item(), rel=0.01)
    assert (coarse["beta"].notnull() >= fine["beta"].notnull()).all()
