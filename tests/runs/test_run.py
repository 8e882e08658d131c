"""Whole runs on small inputs, through Python and through the command."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import rasterio
from click.testing import CliRunner
from pyproj import Geod
from scipy.integrate import solve_ivp
from shapely import box, segmentize

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.cli.reference import pipeline_page
from geotrawl.core.hashes import file_hash
from geotrawl.models.catalogue import MODELS
from geotrawl.runs import plan
from tests.support import HOURS, PIPELINE, ROOT, contents


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "hours.csv").write_text(HOURS)
    (tmp_path / "p.toml").write_text(PIPELINE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def invoke(*arguments):
    return CliRunner().invoke(command, arguments)


def value_at(path, lon, lat):
    with rasterio.open(path) as raster:
        return next(raster.sample([(lon, lat)]))[0]


def test_hours_become_the_biomass_that_an_ode_solver_gives(folder):
    with (folder / "p.toml").open("a", encoding="utf-8") as file:
        file.write("\n[models.benthos]\nspin_up_years = 0\n[aggregation]\ndefault_beta = 0\n")
    result = invoke("run", "p.toml")
    out = folder / "outputs" / "p"
    assert result.exit_code == 0, result.output
    assert str(out) in result.output
    area, _ = Geod(ellps="WGS84").geometry_area_perimeter(segmentize(box(3, 54, 4, 54.5), 0.001))
    d, biomass = 0.1, 1.0
    growth = 0.3 * d / -np.log(1 - d)
    for year, hours in [(2019, 9000), (2020, 12000), (2021, 0)]:
        sar = hours * 87 * 2.7 * 1852 / area
        biomass = solve_ivp(
            lambda t, b, sar=sar: growth * b * (1 - b) - d * sar * b, (0, 1), [biomass], rtol=1e-10
        ).y[0, -1]
        maps = {"effort/sar": sar, "benthos/sponge/biomass": biomass}
        maps["benthos/sponge/mortality"] = 1 - np.exp(-d * sar)
        for name, expected in maps.items():
            found = value_at(out / "baseline" / f"{name}_{year}.tif", 3.5, 54.25)
            assert found == pytest.approx(expected, rel=1e-6), (name, year)
    effort = pd.read_csv(out / "tables" / "effort.csv")
    assert effort.groupby("gear").hours.sum().to_dict() == {"OTB": 24000, "TBB": 5000}
    with rasterio.open(out / "baseline" / "effort" / "beta_2020.tif") as raster:
        assert raster.tags()["beta_source"] == "assumed"

    manifest = json.loads((out / "manifest.json").read_text())
    assert set(manifest["files"]) == set(contents(out)) - {"manifest.json"}
    assert manifest["inputs"][0]["path"] == "hours.csv"
    assert manifest["inputs"][0]["sha256"] == file_hash(folder / "hours.csv")
    assert manifest["settings"]["aggregation"]["pixel_m"] == "auto"
    assert manifest["settings"]["region"]["bounds"] == [3, 54, 5, 55]


def test_the_cache_follows_content_and_effort_settings_but_not_models(folder, monkeypatch):
    scans, scan = [], plan.scan_effort
    monkeypatch.setattr(plan, "scan_effort", lambda *a: scans.append(1) or scan(*a))
    monkeypatch.setenv("GEOTRAWL_CACHE", str(folder / "cache"))

    def swept(text):
        (folder / "p.toml").write_text(text + '[output]\nquantities = ["sar"]\n')
        return geotrawl.run("p.toml").table("effort").query("gear == 'OTB'").swept_km2.sum()

    first = swept(PIPELINE)
    assert swept(PIPELINE.replace("recovery = 0.3", "recovery = 0.2")) == first
    assert len(scans) == 1
    assert swept(PIPELINE.replace("87", "174")) == pytest.approx(2 * first)
    (folder / "hours.csv").write_text(HOURS.replace("9000", "3000"))
    assert swept(PIPELINE) == pytest.approx(first * 18 / 24)


def test_one_failure_does_not_stop_a_batch(folder):
    (folder / "bad.toml").write_text('extends = "p.toml"\nregion.grid = "hexagons"')
    (folder / "late.toml").write_text('extends = "p.toml"\nregion.years = [2021, 2021]')
    result = invoke("run", "bad.toml", "late.toml", "absent.toml", "--output", "all")
    assert result.exit_code == 2
    assert "Traceback" not in result.output
    summary = [line.split()[:2] for line in result.output.split("Result\n")[1].splitlines()[:3]]
    assert summary == [["bad.toml", "FAILED:"], ["late.toml", "done"], ["absent.toml", "FAILED:"]]
    written = sorted(path.name for path in (folder / "all").iterdir())
    assert written == [".regions.json", "late", "regions.csv", "regions.csvt", "regions.html"]


def test_pipelines_of_one_name_do_not_share_a_folder(folder):
    result = invoke("run", "north/p.toml", "south/p.toml")
    assert result.exit_code == 2
    assert "same name" in result.output


def test_check_says_what_a_run_would_do_and_writes_nothing(folder):
    result = invoke("check", "p.toml")
    assert result.exit_code == 0
    assert "2 × 2 cells" in result.output
    assert "4 read" in result.output
    assert not (folder / "outputs").exists()
    (folder / "p.toml").write_text(PIPELINE.replace("= 0.1", "= { otb = 0.1 }"))
    result = invoke("check", "p.toml")
    assert result.exit_code == 2
    assert "no value for the gear TBB" in result.output


def test_simulated_files_run_and_give_back_their_true_hours(folder):
    options = ["--vessels", "5", "--years", "2020", "2020", "--ping-interval-min", "10"]
    assert invoke("simulate", "a", *options).exit_code == 0
    assert invoke("simulate", "b", *options).exit_code == 0
    assert contents(folder / "a") == contents(folder / "b")
    (folder / "b/simulation.json").unlink()
    assert "will not overwrite" in invoke("simulate", "b", *options, "--seed", "2").output
    assert invoke("check", "a/simulated.toml").exit_code == 0
    source = {"kind": "pings", "path": "a/tacsat.csv", "logbooks": "a/eflalo.csv"}
    bands = {"TBB": {"fishing_speed_kn": [4, 7]}, "OTB": {"fishing_speed_kn": [2, 4]}}
    results = geotrawl.run({"effort": [source], "gears": bands})
    truth = pd.read_csv("a/truth.csv", index_col="gear").hours
    hours = results.table("effort").set_index("gear").hours
    np.testing.assert_allclose(hours[truth.index], truth, rtol=0.01)


def test_the_demo_runs_every_model_in_every_scenario(demo_folder):
    results = geotrawl.open_results(demo_folder)
    assert len(results.scenarios) > 1
    for scenario in results.scenarios:
        assert {model.name for model in MODELS} <= {
            p.name for p in (demo_folder / scenario).iterdir()
        }
    assert any("simulated" in note.text for note in results.notes if note.kind == "warning")
    accounts = results.table("accounting")
    signed = accounts.rows.where(accounts.reason != "read", -accounts.rows)
    assert (signed.groupby(accounts.source).sum() == 0).all()
    assert len(list(demo_folder.rglob("*.tif"))) <= 400


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.name)
def test_models_command(model):
    assert model.name in invoke("models").output
    text = invoke("models", model.name).output
    for name in [*model.parameters.model_fields, *(q.name for q in model.quantities)]:
        assert name in text
    assert invoke("models", model.name[:-1]).exit_code == 2


def test_help_imports_none_of_the_scientific_stack():
    script = "import sys, geotrawl.cli; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_pipeline_reference_is_current_and_explains_every_key():
    page = pipeline_page()
    assert (ROOT / "docs" / "pipeline.md").read_text(encoding="utf-8") == page, (
        "run: python -m geotrawl.cli.reference docs/pipeline.md"
    )
    assert not [
        line for line in page.splitlines() if line.startswith("| `") and line.endswith("|  |")
    ]


def warnings_of(*blocks):
    results = geotrawl.run({"effort": [{"kind": "gridded", **block} for block in blocks]}, "out")
    return " ".join(note.text for note in results.notes if note.kind == "warning")


def test_an_incredible_swept_area_is_asked_about(folder):
    (folder / "sar.csv").write_text("rectangle,year,gear,sar\n37F3,2020,OTB,9000\n37F4,2020,OTB,90")
    with pytest.raises(geotrawl.InputError, match=r"99% of the swept area .* over 500 times"):
        warnings_of({"path": "sar.csv"})


def test_a_number_in_quotes_is_named_as_such(folder):
    (folder / "p.toml").write_text(PIPELINE.replace("recovery = 0.3", 'recovery = "0,3"'))
    assert "write a number with a point and no quotes" in invoke("check", "p.toml").output


def test_the_samples_example_adds_its_two_sources(folder):
    gridded, tows = (pd.read_csv(ROOT / "data" / name) for name in ("hours.csv", "tows.csv"))
    towed = pd.to_datetime(tows.end_time) - pd.to_datetime(tows.start_time)
    effort = geotrawl.run(ROOT / "pipelines" / "samples.toml").table("effort")
    assert effort.hours.sum() == pytest.approx(
        gridded.hours.sum() + towed.sum() / pd.Timedelta("1h")
    )
