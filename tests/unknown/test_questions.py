"""A doubt that the data cannot settle is asked, and `--set` answers it. All is simulated."""

import json
import os
import re
import shlex
import subprocess
import sys
import tomllib

import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl import InputError
from geotrawl.cli import geotrawl as command
from geotrawl.core.questions import as_value, set_key
from geotrawl.simulate.files import write_simulation
from geotrawl.simulate.settings import Simulation
from tests.io.support import write_shapes
from tests.support import ROOT
from tests.unknown.support import block, gridded, headline, judged, steady


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block(3.0, [2015, 2021]).drop(columns="gear").to_csv("gap.csv", index=False)
    return tmp_path


def invoke(*arguments):
    return CliRunner().invoke(command, arguments)


def in_a_terminal(arguments, replies, **options):
    """Run a command on a pseudo-terminal, and type a reply at each prompt."""
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    streams = {"stdin": theirs, "stdout": theirs, "stderr": theirs} | options
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(
        [sys.executable, "-m", "geotrawl", *arguments], env=environment, **streams
    ) as process:
        os.close(theirs)
        shown, answered = b"", 0
        while True:
            try:
                shown += (more := os.read(ours, 4096))
            except OSError:
                break
            if not more:
                break
            if shown.count(b"q to stop: ") > answered:
                os.write(ours, [*replies, "q"][min(answered, len(replies))].encode() + b"\n")
                answered += 1
    os.close(ours)
    return process.returncode, shown.decode()


def test_assess_asks_in_a_terminal_and_writes_the_answers_down(folder):
    code, shown = in_a_terminal(["assess", "gap.csv", "-o", "out"], ["7", "1", "2"])
    assert code == 0, shown
    assert "names no gear" in shown
    assert "2016–2020" in shown
    saved = tomllib.loads((folder / "out/out.toml").read_text())
    assert (saved["effort"][0]["gear"], saved["region"]["years"]) == ("OTB", [2021, 2021])
    assert [path.name for path in folder.glob("out/*.toml")] == ["out.toml"]
    state = headline(geotrawl.open_results("out"))["state"]
    assert state == pytest.approx(steady(3), abs=0.01)


def test_init_asks_too_while_its_output_goes_to_a_file(folder):
    with (folder / "p.toml").open("wb") as file:
        replies = ["effort[1].gear=TBB", "1"]
        assert in_a_terminal(["init", "gap.csv"], replies, stdout=file)[0] == 0
    (source,) = tomllib.loads((folder / "p.toml").read_text())["effort"]
    assert (source["gear"], source["complete"]) == ("TBB", True)
    assert invoke("check", "p.toml").exit_code == 0


def test_elsewhere_all_questions_are_listed_with_flags_that_answer_them(folder):
    table = block(0.0, [2015, 2021], gear="my gear").drop(columns="sar")
    table = pd.concat([table, table.assign(gear="OTB")]).assign(hours=50, landings_kg=0.5)
    table.to_csv("hours.csv", index=False)
    result = invoke("assess", "hours.csv", "-o", "out")
    assert (result.exit_code, "3 questions:" in result.output) == (2, True)
    first_flags = re.findall(r'or with --set ("[^"]+"|[\w.=-]*\w)', result.output)
    flags = [word for flag in first_flags for word in ("--set", *shlex.split(flag))]
    assert invoke("check", "out/out.toml", *flags).exit_code == 0
    assert invoke("run", "out/out.toml", "-o", "again", *flags).exit_code == 0
    assert invoke("assess", "hours.csv", "-o", "new", *flags).exit_code == 0
    assert invoke("check", "new/new.toml").exit_code == 0
    assert geotrawl.open_results("again").table("effort")["landings_kg"].sum() == 64 * 500


def test_a_program_is_told_each_question(folder):
    result = invoke("assess", "gap.csv", "--gear=OTB", "--progress=json")
    events = [json.loads(line) for line in result.stdout.splitlines()]
    (question,) = (event for event in events if event["event"] == "question")
    assert (question["code"], events[-1]["exit_code"]) == ("years-missing", 2)
    assert question["answers"][0]["key"] == "effort[1].complete"


def test_a_file_that_is_set_is_found_from_the_working_directory(folder):
    write_shapes(folder / "sea.geojson", [shapely.box(3, 55, 3.2, 55.2)])
    flags = ["--set", "effort.complete=true", "--set", "region.boundary=sea.geojson"]
    assert invoke("assess", "gap.csv", "--gear=OTB", "-o", "out", *flags).exit_code == 0
    assert geotrawl.open_results("out").table("msfd")["verdict"].iloc[0] == "over"
    assert invoke("check", "out/out.toml", "--set", "region.land=none", *flags).exit_code == 0


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("effort[2].gear=TBB", {"effort": [{}, {"gear": "TBB"}]}),
        ("effort.2.gear='2'", {"effort": [{}, {"gear": "2"}]}),
        ("effort.complete = true", {"effort": [{"complete": True}] * 2}),
        ("gears.'a.b'.width_m=5.5", {"gears": {"OTB": {}, "a.b": {"width_m": 5.5}}}),
        ("gears.otb.metier=OT_CRU", {"gears": {"OTB": {"metier": "OT_CRU"}}}),
        ("depth.nodata=[0, 1]", {"depth": {"path": "d.tif", "nodata": [0, 1]}}),
        (r"depth=C:\new\a=b.tif", {"depth": r"C:\new\a=b.tif"}),
    ],
)
def test_set_reaches_any_key(setting, expected):
    tables = {"effort": [{}, {}], "gears": {"OTB": {}}, "depth": "d.tif"}
    before = json.loads(json.dumps(tables))
    set_key(tables, setting, as_value)
    assert tables == before | expected


@pytest.mark.parametrize(
    "setting", ["effort[3].gear=x", "effort[0].gear=x", "title", "=1", "draws.x=1"]
)
def test_a_wrong_setting_is_named(setting):
    with pytest.raises(InputError, match=re.escape(f"--set {setting}")):
        set_key({"effort": [{}], "draws": 5}, setting, as_value)


def test_a_whole_year_of_tacsat_and_eflalo_needs_no_answer(folder):
    write_simulation(Simulation(vessels=8, years=(2021, 2021)), folder)
    write_shapes(folder / "sea.geojson", [shapely.box(3, 53.5, 5, 55)])
    result = invoke("assess", "tacsat.csv", "eflalo.csv", "--boundary", "sea.geojson", "-o", "out")
    assert result.exit_code == 0, result.output
    assert geotrawl.open_results("out").table("msfd")["verdict"].item() != "unknown"


def test_cells_swept_past_belief_are_a_question(tmp_path):
    with pytest.raises(InputError, match="over 500 times a year"):
        judged(tmp_path, gridded(block(900.0)))
    results = judged(tmp_path, gridded(block(900.0)), aggregation={"allow_overswept": True})
    assert headline(results)["trawled_share"] > 0.99


def test_a_file_that_ends_in_mid_row_is_refused(folder):
    text = (folder / "gap.csv").read_text()
    (folder / "gap.csv").write_text(text[: text.rindex(",2021")])
    result = invoke("assess", "gap.csv", "--gear=OTB")
    assert (result.exit_code, "ends in the middle of line 33" in result.output) == (2, True)


def test_a_misspelt_gear_does_not_fall_back_on_defaults(tmp_path):
    effort = gridded(block(1.0))
    with pytest.raises(InputError, match="Did you mean 'OTB'"):
        judged(tmp_path, effort, gears={"OTBB": {"width_m": 30}})
    taxa = {"all": {"preset": "community", "depletion": {"Otter": 0.3}}}
    with pytest.raises(InputError, match="Did you mean 'OTB'"):
        judged(tmp_path, effort, models={"benthos": {"taxa": taxa}})
    assert headline(judged(tmp_path, effort, gears={"OTT": {"width_m": 30}}))["state"] < 1


def test_ground_that_was_stripped_bare_grows_back_from_a_hundredth(tmp_path):
    ban = {"ban": {"measures": [{"kind": "ban", "gears": "OTB", "from": 2022}]}}
    results = judged(tmp_path, gridded(block(60.0)), scenarios=ban, projection={"to": 2026})
    assert results.map("benthos/community/biomass", 2026).max() < 1e-20
    odds = 0.01 / 0.99 * 2.718281828 ** (5 * 0.82 * 0.06 / 0.0618754)
    regrown = results.map("benthos/community/biomass", 2026, "ban").mean()
    assert regrown == pytest.approx(odds / (1 + odds), rel=1e-4)
