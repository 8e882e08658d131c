"""`geotrawl init` recognises files, and what it prints runs."""

import tomllib

import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.drafting.draft import Given, draft_pipeline, toml
from tests.io.support import EFLALO, HOURS, TACSAT, stops, write, write_shapes
from tests.support import shared


def drafted(*paths, gear=None):
    found = draft_pipeline(paths, Given(gear))
    assert found.text.isascii()
    return tomllib.loads(found.text), " ".join(found.remarks)


def run_saved(tmp_path, text):
    """Run a pipeline from another folder than the data's, and return its effort table."""
    (tmp_path / "elsewhere").mkdir()
    geotrawl.run(write(tmp_path / "elsewhere", text, "p.toml"), output=tmp_path / "out")
    return pd.read_csv(tmp_path / "out/tables/effort.csv").query("gear != 'all'")


@pytest.mark.parametrize(
    ("sample", "year", "hours"),
    [
        ("ais_northsea/fishing_vessels_2022-11-01.csv.gz", 2022, (1, 53)),  # 53 vessels, one hour
        ("gfw/fishing_hours_2019_20.asc", 2019, (383_746, 383_748)),
    ],
)
def test_public_samples_run_once_a_gear_is_named(tmp_path, sample, year, hours):
    found = draft_pipeline([shared(f"data/{sample}")], Given())
    assert "names no gear" in found.remarks[0]
    answers = 'gear = "OTB"' + ("\nflip = true" if sample.endswith(".asc") else "")
    effort = run_saved(tmp_path, found.text.replace('# gear = "OTB"', answers))
    assert effort[["year", "gear"]].values.tolist() == [[year, "OTB"]]
    assert hours[0] < effort["hours"].sum() < hours[1]


def test_the_command_prints_what_runs_from_any_folder(tmp_path, monkeypatch):
    folder = tmp_path / "Søren's [2020] 漁"
    folder.mkdir()
    write(folder, HOURS.replace("TBB", "Bómullar trawl #2"))
    monkeypatch.chdir(folder)
    result = CliRunner().invoke(command, ["init", "data.csv"])
    assert result.exit_code == 0
    assert run_saved(tmp_path, result.output)["hours"].sum() == pytest.approx(13_241.5)


def test_a_national_set_of_files(tmp_path):
    names = {"a.csv": TACSAT, "b.csv": TACSAT, "log.csv": EFLALO, "p.csv": "port,lon,lat\nA,3,54"}
    a, b, log, ports = (write(tmp_path, text, name) for name, text in names.items())
    land = write_shapes(tmp_path / "coast.shp", [shapely.box(5, 50, 6, 51)])
    pipeline, remarks = drafted(*sorted(tmp_path.iterdir()))
    assert pipeline["effort"] == [
        {"kind": "pings", "path": [a.as_posix(), b.as_posix()], "logbooks": log.as_posix()}
    ]
    assert pipeline["region"] == {"land": land.as_posix()}
    assert pipeline["tracks"] == {"harbours": ports.as_posix()}
    assert (list(pipeline["gears"]), remarks) == (["OTB", "TBB"], "")


def test_a_total_is_chosen_over_its_parts():
    pipeline, _ = drafted(shared("data/couce_effort/NorthSea_trawling_effort_1985to2015.csv.gz"))
    assert pipeline["effort"][0]["where"] == {"Datatype": "Reconstructed"}
    assert list(pipeline["gears"]) == ["Beam", "Otter"]


def test_layers_take_year_and_gear_from_their_names(tmp_path):
    names = ("beam-2019.csv", "otter-2019.csv", "total-2019.csv")
    pipeline, remarks = drafted(*(write(tmp_path, "csquare,sar\n1500:143,1", n) for n in names))
    assert [(block["gear"], block["year"]) for block in pipeline["effort"]] == [
        ("beam", 2019),
        ("otter", 2019),
    ]
    assert "Left out, as the total" in remarks


def test_unknown_headings_are_guessed_aloud(tmp_path):
    text = "Boat code,Fix time,GPS lon,GPS lat,VesselType\nA,2020-01-01 10:00,3,54,30\n"
    pipeline, remarks = drafted(write(tmp_path, text), gear="TBB")
    (block,) = pipeline["effort"]
    assert block["gear"] == "TBB"
    for name, heading in zip(("vessel", "time", "lon", "lat"), text.split(","), strict=False):
        assert f"{name} is '{heading}'" in remarks


def test_what_cannot_be_settled_is_left_to_do(tmp_path):
    _, remarks = drafted(write(tmp_path, "vessel,time,lon,lat,gear\nA,03/04/2020 10:00,3,54,OTB"))
    assert "To do:" in remarks
    assert "date_order" in remarks


def test_files_that_are_no_effort(tmp_path):
    with stops("is not recognised. Its columns are: 'a' \\(1\\), 'b'"):
        drafted(write(tmp_path, "a,b\n1,2\n"))
    with stops(r"None of these files holds fishing effort: data.csv \(harbours\)"):
        drafted(write(tmp_path, "harbour,lon,lat\nA,3,54\n"))


@pytest.mark.parametrize("text", ["C:\\new\\table.csv", 'a"b', "line\nbreak\x7f", "β 🐟"])
def test_any_text_survives_as_toml(text):
    assert tomllib.loads(f"key = {toml({text: text})}") == {"key": {text: text}}
