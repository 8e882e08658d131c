"""Whatever a user calls a gear, taxon, scenario or habitat, it stays a name."""

import unicodedata
import xml.etree.ElementTree as ElementTree
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd
import pytest
import shapely

import geotrawl
from geotrawl.core.notes import Ledger, Note
from geotrawl.core.quantities import SAR
from geotrawl.cube.products import Chart, Section, Series, Summary
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.outputs.names import FolderNames
from tests.support.outputs import assert_opens_in_qgis, layer_of, write_folder
from tests.support.report import choose, report_page, saved, value_at

MARKUP = "</script><script>alert(1)</script><img src=x onerror=alert(2)>"
NAMES = [
    *(MARKUP, "=1+1", "../x", "..", "/x", "a/b", "a\\b", "a_b", "C:x", "CON", "nul.txt", "x", "x."),
    *(
        "x ",
        "X",
        "Øresund",
        "é",
        "e\u0301",
        "y" * 300,
        "y" * 301,
        "tables",
        "projected",
        "Baseline",
    ),
    *("report.html", "sar_2020.tif", "a\x00b", "\"'&|{{ 1 }}", "__proto__"),
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    box = shapely.box(2.2, 54.1, 3.5, 54.4)
    region = Region.of(Grid.covering((2, 54, 4, 55)), habitats=dict.fromkeys(NAMES, box))
    layers = {"baseline": []}
    for place, name in enumerate(NAMES):
        values = np.full((1, 2, 2), place + 1)
        layers["baseline"].append(layer_of(SAR, ("model", name), values))
        layers[name] = [layer_of(SAR, ("model", MARKUP), -values)]
    chart = Chart(*[MARKUP] * 4, (Series(MARKUP, NAMES[:2], [1, 2], "bars"),) * 2, {MARKUP: 1})
    summary = Summary(findings=[MARKUP], charts=[chart], shapes={"closures": {MARKUP: box}})
    section = Section("model", "Model", "", "", {MARKUP: MARKUP}, {MARKUP: summary})
    ledger = Ledger()
    ledger.say(Note("markup", "warning", "{text}"), text=MARKUP)
    ledger.count(MARKUP, MARKUP, 1)
    headlines = pd.DataFrame({"scenario": NAMES[:3], "subject": NAMES[:3]}).assign(
        model="model", year=2020, figure="Mean", unit="share", value=0.5
    )
    path = tmp_path_factory.mktemp("names") / "inner" / "out"
    tables = {"headlines": headlines}
    return write_folder(path, region, layers, sections=[section], tables=tables, ledger=ledger)


@pytest.mark.parametrize("name", ["OTB", "OT_DMF", "sponge", "Gadus morhua", "Øresund", "f-0.5"])
def test_an_ordinary_name_stays_as_it_is(name):
    assert str(FolderNames().path("baseline", name)) == f"baseline/{name}"


def test_a_changed_name_does_not_depend_on_the_other_names():
    crowded = FolderNames()
    paths = {name: crowded.path(name) for name in reversed(NAMES)}
    assert all(FolderNames().path(name) == paths[name] for name in ("../x", "a/b", "CON"))


def test_a_name_that_copies_a_changed_name_gets_its_own_folder():
    names = FolderNames()
    taken = names.path("a/b")
    assert names.path(str(taken)) != taken


def test_every_path_is_inside_the_folder_and_distinct_on_windows_and_macos(results):
    paths = list(results.folder.parents[1].rglob("*"))
    assert all(results.folder in p.parents or results.folder.is_relative_to(p) for p in paths)
    folded = {unicodedata.normalize("NFD", str(path)).lower() for path in paths}
    assert len(folded) == len(paths)
    for name in (path.name for path in paths):
        assert PureWindowsPath(name).parts == (name,)
        assert name.split(".")[0].upper() not in ("CON", "NUL")
        assert name == name.rstrip(". ")
        assert not set(name) & set('<>:"|?*')


def test_each_name_leads_to_its_own_map(results):
    for place, name in enumerate(NAMES):
        assert results.map(f"model/{name}/sar").max() == place + 1
        assert results.map(f"model/{MARKUP}/sar", scenario=name).max() == -place - 1
    assert results.table("headlines")["scenario"].tolist() == NAMES[:3]
    assert "<script" not in results._repr_html_()


def test_names_stay_text_in_the_project(results, tmp_path):
    tree = ElementTree.parse(results.folder / "map.qgs")
    groups = {group.get("name") for group in tree.iter("layer-tree-group")}
    assert groups >= set(NAMES) - {"a\x00b"}
    assert_opens_in_qgis(results.folder, tmp_path / "sheet.png")


def test_names_stay_text_in_the_report(browser, results):
    with report_page(browser, results.folder) as page:
        assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)
        assert MARKUP in page.text_content("#findings")
        choose(page, scenario="__proto__")
        assert value_at(page, 2.5, 54.75) == -len(NAMES)
        choose(page, scenario="=1+1")
        assert set(pd.read_csv(saved(page, "#tools", "CSV").path())["scenario"]) == {"'=1+1"}
        figure = ElementTree.parse(saved(page, "#tools", "SVG").path())
        assert MARKUP in figure.find("{*}title").text
        assert figure.find(".//{*}script") is None
        assert page.text_content("#map-title").startswith(MARKUP)


def test_names_from_a_pipeline_reach_their_own_maps(tmp_path):
    gears = ["<script>", "=1+1", "../x", "a/b", "CON", "Øresund"]
    effort = pd.DataFrame({"gear": gears, "sar": range(1, 7), "rectangle": "37F3", "year": 2020})
    effort.to_csv(tmp_path / "effort.csv", index=False)
    taxa = {name: {"depletion": 0.1, "recovery": 0.5} for name in gears}
    closure = {"kind": "closure", "area": str(tmp_path / "box.geojson"), "displace": "none"}
    (tmp_path / "box.geojson").write_text(shapely.to_geojson(shapely.box(3, 54, 3.5, 54.5)))
    pipeline = {
        "effort": [{"kind": "gridded", "path": str(tmp_path / "effort.csv")}],
        "models": {"benthos": {"taxa": taxa}},
        "scenarios": {"../<b>": {"measures": [closure]}},
        "output": {"quantities": ["sar", "biomass"], "crs": "EPSG:3035"},
    }
    results = geotrawl.run(pipeline, tmp_path / "out")
    assert {path.name for path in tmp_path.glob("[!.]*")} == {"effort.csv", "box.geojson", "out"}
    assert set(results.table("effort")["gear"]) >= set(gears)
    for sar, name in enumerate(gears, 1):
        assert results.map(f"effort/{name}/sar").item() == pytest.approx(sar)
        assert 0 < results.map(f"benthos/{name}/biomass", scenario="../<b>").item() < 1
