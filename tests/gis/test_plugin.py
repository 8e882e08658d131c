"""The Processing plugin, installed from its zip in headless QGIS."""

import ast
import json
import zipfile

import geopandas
import pytest
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from tests.gis import seen_by
from tests.support import HOURS, PIPELINE

CLOSURE = shapely.box(3_880_000, 3_460_000, 3_910_000, 3_490_000)  # in EPSG:3035, inside 37F3


def write_plugin(path):
    return CliRunner().invoke(command, ["qgis-plugin", "--output", str(path)])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin") / "Évaluation d'été"
    folder.mkdir()
    files = {
        "hours.csv": HOURS,
        "pipeline.toml": PIPELINE + '\n[output]\nmaps = "headline"\n',
        "mistake.toml": PIPELINE.replace("recovery", "recoverie"),
        "no gear.csv": "rectangle,hours\n37F3,9000\n38F4,3000\n40F4,500\n",
        "shapes.json": json.dumps({"closure": CLOSURE.wkt}),
    }
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def seen(folder):
    assert write_plugin(folder).exit_code == 0
    return seen_by("plugin_in_qgis.py", folder / "geotrawl_qgis.zip", folder)


def test_both_tools_come_and_go_with_the_plugin(seen):
    assert sorted(seen["tools"]) == ["Assess effort files", "Run a pipeline"]
    assert seen["unloaded"]


def test_a_run_tells_its_progress_and_loads_styled_layers(seen, folder):
    run = seen["first"]
    assert run["ok"], run["errors"]
    assert run["results"]["REPORT"] == str(folder / "the result" / "report.html")
    assert "baseline: benthos" in run["stages"] and max(run["percents"]) == 100
    assert any(line.startswith("Assumed: ") for line in run["lines"])
    maps = {name: style for name, style in run["layers"].items() if "Biomass left" in name}
    assert [name.split(" · ")[0] for name in maps] == ["2021", "2020", "2019"]
    assert list(maps.values()) == [[True, "singlebandpseudocolor", True]] * 3
    assert all(valid for valid, *_ in run["layers"].values())
    assert (seen["crs"], seen["first year"]) == ([False, "EPSG:7030"], 2019)


def test_questions_are_shown_with_the_lines_that_answer_them(seen):
    shown = "\n".join(seen["asked"]["errors"])
    assert all(x in shown for x in ("names no gear", "effort[1].year=", "under Answers"))


def test_cancelling_leaves_the_earlier_result_and_nothing_else(seen):
    first, run = seen["first"], seen["cancelled"]
    assert not run["results"] and not run["errors"]
    assert 2 <= len(run["stages"]) < len(first["stages"])
    assert run["lines"] == ["Cancelled. Any earlier result is unchanged."]
    assert (run["manifest"], run["layers"], run["hidden"]) == (
        first["manifest"],
        first["layers"],
        [],
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("mistake", "recoverie"),
        ("empty", "The closure layer 'blank' has no polygons"),
        ("moved", "run `geotrawl qgis-plugin` again"),
    ],
)
def test_a_failure_names_its_cause(seen, name, words):
    assert not seen[name]["ok"]
    [error] = seen[name]["errors"]
    assert words in error and "Traceback" not in error


def test_a_drawn_layer_becomes_the_closure(seen, folder):
    assert seen["assessed"]["ok"], seen["assessed"]["errors"]
    results = geotrawl.open_results(folder / "the result")
    assert results.scenarios == ["baseline", "closure"]
    hours = results.effort()["hours"].sel(year=2018, gear="OTB")
    assert float(hours.sum()) == pytest.approx(12_500)
    closed = geopandas.read_file(results.folder / "closure/closures.geojson").to_crs(3035)
    assert closed.union_all().hausdorff_distance(CLOSURE) < 1
    assert geotrawl.check(results.folder / "the result.toml")


def test_a_rerun_replaces_its_layers_and_keeps_the_users(seen, folder):
    layers = seen["assessed"]["layers"]
    assert "my closure" in layers and "Closures · closure" in layers
    assert all(valid for valid, *_ in layers.values())
    assert not [name for name in layers if "2021" in name]
    assert not list(folder.rglob("*.edited*"))


def test_two_results_stand_side_by_side(seen):
    assert seen["beside"]["count"] == seen["assessed"]["count"] + seen["first"]["count"]
    assert seen["beside"]["layers"] == seen["assessed"]["layers"] | seen["first"]["layers"]


def test_the_zip_suits_an_old_python_and_overwrites_only_itself(tmp_path):
    assert (
        write_plugin(tmp_path / "a.zip").exit_code
        == write_plugin(tmp_path / "a.zip").exit_code
        == 0
    )
    with zipfile.ZipFile(tmp_path / "a.zip") as archive:
        sources = [archive.read(name) for name in archive.namelist() if name.endswith(".py")]
    trees = [ast.parse(source, feature_version=(3, 8)) for source in sources]
    imports = [n for tree in trees for n in ast.walk(tree) if isinstance(n, ast.ImportFrom)]
    assert "qgis" in (tops := {node.module.split(".")[0] for node in imports})
    assert not tops & {"geotrawl", "PyQt5", "PyQt6"}

    (tmp_path / "data.zip").write_text("the user's")
    assert write_plugin(tmp_path / "data.zip").exit_code == 2
    assert (tmp_path / "data.zip").read_text() == "the user's"
