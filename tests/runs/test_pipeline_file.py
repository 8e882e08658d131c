"""Loading a pipeline file: its forms, its mistakes, and files that extend others."""

import random
import re
import tomllib

import numpy as np
import pytest

import geotrawl
from geotrawl import InputError
from geotrawl.runs.api import check
from geotrawl.runs.cache import open_cache
from geotrawl.runs.config import load_pipeline
from geotrawl.runs.document import from_tables, read_document
from tests.support import HOURS, PIPELINE, ROOT


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "hours.csv").write_text(HOURS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def load(path):
    with open_cache() as cache:
        return load_pipeline(read_document(path), path.stem, path.parent, cache).sections


def problems_of(folder, text):
    (folder / "p.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        geotrawl.run("p.toml")
    assert not list(folder.glob("outputs/*"))
    assert all(problem.startswith("p.toml: ") for problem in caught.value.problems)
    return caught.value.problems


def test_every_problem_is_listed_at_once(folder):
    (folder / "bare.csv").write_text("rectangle,year,gear\n37F3,2020,OTB\n")
    text = PIPELINE.replace("recovery = 0.3", "recovry = 0.3").replace("= 0.1", "= 1.5")
    text += '[[effort]]\nkind = "gridded"\npath = "bare.csv"\ncolums = {}\n'
    text += '[[effort]]\nkind = "ping"\npath = "hours.csv"\n'
    text += '[region]\ngrid = "hexagons"\nland = "coast.gpkg"\nyears = [2021, 2019]\n'
    found = "\n".join(problems_of(folder, text))
    for expected in [
        "models.benthos.taxa.sponge.recovry: unknown key. Did you mean 'recovery'?",
        "models.benthos.taxa.sponge.depletion: must be less than or equal to 1, but is 1.5",
        "effort[2].colums: unknown key. Did you mean 'columns'?",
        "bare.csv",
        "effort[3]: 'ping' is no known kind. Did you mean 'pings'?",
        "region.grid: must be 'ices' or 'csquare' or a number",
        "region.land: no file matches 'coast.gpkg'",
        "region.years: the first year, 2021, is after the last",
    ]:
        assert expected in found


@pytest.mark.parametrize(
    ("addition", "expected"),
    [
        ("[regoin]", "regoin: unknown key. Did you mean 'region'?"),
        ("[models.bentos]", "Did you mean 'benthos'?"),
        ("[region]\nbounds = [2, 56, 5, 54]", "south must be less than north"),
        ("[region]\nbounds = [5, 54, 2, 56]", "east is less than west"),
        ("[region]\nbounds = [2, 54, 5]", "too short"),
        ("[region]\nbounds = [2, 54, 5, nan]", "finite"),
        ("[region]\ngrid = true", "but is true"),
        ("[region]\nyears = 2020", "must be a list"),
        ("[region]\nbounds = [20, 54, 25, 56]", "no effort"),
        ("[region]\nyears = [1990, 1991]", "no effort"),
        ("[region]\nland = 'C:\\coast\\land.shp'", "no file matches"),
        ('[region]\nland = "C:\\Users\\land.shp"', "single quotes"),
        ('[region]\nland = "data\\new.shp"', "single quotes"),
        ("[region]\ngrid = “ices”", "straight quotes"),
        ("[aggregation]\ndefault_beta = 0,5", "decimal point"),
        ("[aggregation]\ndefault_beta = -2", "greater than or equal to -1"),
        ("[scenarios.Baseline]", "the run without measures"),
        ("[gears.otb]\nwidth_m = 3", "same name"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(folder, addition, expected):
    (problem,) = problems_of(folder, f"{PIPELINE}\n{addition}\n")
    assert expected.lower() in problem.lower()


def test_effort_in_single_brackets(folder):
    (problem,) = problems_of(folder, PIPELINE.replace("[[effort]]", "[effort]"))
    assert "double brackets" in problem


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(folder, encoding):
    (folder / "Øresund").mkdir()
    (folder / "hours.csv").rename(folder / "Øresund" / "hours.csv")
    text = PIPELINE.replace('"hours.csv"', "'Øresund\\hours.csv'")
    (folder / "p.toml").write_text(text, encoding=encoding, newline="\r\n")
    assert load(folder / "p.toml").effort[0].path == (folder / "Øresund" / "hours.csv",)


def test_patterns_work_in_a_folder_whose_name_looks_like_one(tmp_path):
    folder = tmp_path / "runs [2020]"
    folder.mkdir()
    for name in ("b.csv", "a.csv"):
        (folder / name).write_text(HOURS)
    (folder / "p.toml").write_text(PIPELINE.replace('"hours.csv"', '["*.csv", "a.csv"]'))
    assert [path.name for path in load(folder / "p.toml").effort[0].path] == ["a.csv", "b.csv"]


def test_a_file_extends_a_base_whose_paths_stay_its_own(folder):
    (folder / "base.toml").write_text(PIPELINE + "[region]\ngrid = 0.5\nyears = [2019, 2021]\n")
    (folder / "regions").mkdir()
    (folder / "regions" / "hours.csv").write_text("not the one meant")
    (folder / "regions" / "east.toml").write_text(
        'extends = "../base.toml"\nregion.years = [2020, 2020]\n'
        "models.benthos.taxa.sponge.recovery = 0.5\n"
    )
    sections = load(folder / "regions" / "east.toml")
    assert sections.effort[0].path == (folder / "hours.csv",)
    assert (sections.region.grid, sections.region.years) == (0.5, (2020, 2020))
    sponge = sections.models.benthos.taxa["sponge"]
    assert (sponge.depletion, sponge.recovery) == (0.1, 0.5)


def test_files_that_extend_each_other(folder):
    (folder / "q.toml").write_text('extends = "p.toml"')
    (folder / "p.toml").write_text('extends = "q.toml"')
    with pytest.raises(InputError, match="extend each other"):
        check("p.toml")


def test_a_mapping_may_hold_paths_and_numpy_numbers(folder):
    tables = tomllib.loads(PIPELINE)
    tables["effort"][0]["path"] = folder / "hours.csv"
    tables["region"] = {"years": (np.int64(2019), np.int64(2020)), "bounds": np.arange(4.0) * 20}
    assert "Years: 2019 to 2020" in check(tables)


JUNK = [0, -1, 1e308, float("inf"), 10**30, True, "", "x", "*", "\0", [], [1], [[]], {}, {"a": {}}]


def places(value, place=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*place, key)
            yield from places(value[key], (*place, key))


def test_fuzzed_values_give_a_pipeline_or_a_clear_error(demo_folder):
    rng = random.Random(0)
    text = (ROOT / "pipelines" / "demo.toml").read_text(encoding="utf-8")
    refused = 0
    with open_cache() as cache:
        for _ in range(400):
            tables = parent = tomllib.loads(text)
            *steps, last = rng.choice([p for p in places(tables) if p[0] != "simulate"])
            for step in steps:
                parent = parent[step]
            parent[last] = rng.choice(JUNK)
            try:
                load_pipeline(from_tables(tables, ROOT, "demo"), "demo", ROOT, cache)
            except InputError as error:
                refused += 1
                assert not re.search(r"function-|Value error|<\w+>", str(error)), error
    assert refused > 200


def test_fuzzed_text_gives_a_plan_or_a_clear_error(folder):
    rng = random.Random(1)
    refused = 0
    for _ in range(150):
        data = bytearray(PIPELINE.encode())
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(data))
            data[start : start + rng.randint(0, 4)] = rng.choice(
                [b"", b"[", b"9", b'"', b"\xff", b"\n"]
            )
        (folder / "p.toml").write_bytes(data)
        try:
            check("p.toml")
        except InputError:
            refused += 1
    assert 50 < refused < 150
