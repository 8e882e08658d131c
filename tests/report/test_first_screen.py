"""Verdicts, and the first screen that gives them, on small simulated runs."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.cli.screen import ROWS, WIDTH
from geotrawl.core.wording import percent, places
from geotrawl.grid import Grid
from tests.support import HOURS, PIPELINE, ROOT, shared
from tests.support.runs import AT_RANDOM, named, run, said
from tests.test_docs import blocks

GRID = Grid.covering((2, 54, 10, 54.5))
MUD, SAND = shapely.box(2, 54, 6, 54.5), shapely.box(6, 54, 10, 54.5)


def pipeline(sar, **sections):
    effort = pd.DataFrame({"rectangle": GRID.codes().ravel(), "sar": sar, "gear": "TBB"})
    return (
        AT_RANDOM
        | {
            "region": {"land": "none", "habitats": named({"mud": MUD, "sand": SAND})},
            "effort": [
                {"kind": "gridded", "path": effort.assign(year=2020, value_eur=1000 * effort.sar)}
            ],
            "models": {
                "benthos": {"spin_up_years": 99, "taxa": {"community": {"preset": "community"}}}
            },
            "verdicts": {"msfd": {}, "msc": {}},
        }
        | sections
    )


def closure(box, **keys):
    return {"measures": [{"kind": "closure", "area": box, **keys}]}


@pytest.fixture(scope="module")
def tipping(tmp_path_factory):
    """Closing the mud, which is over the limit, sends its fishing to the sand."""
    scenarios = {"moved": closure(MUD), "stopped": closure(MUD, displace="none")}
    sections = pipeline([2, 2, 0.1, 0, 0.8, 0.8, 0, 0.01], scenarios=scenarios, uncertainty={})
    sections["region"]["areas"] = named({"west": shapely.box(2, 54, 3.5, 54.5)})
    return run(tmp_path_factory.mktemp("tipping"), sections)


def test_msfd_shares_equal_a_plain_count_on_the_state_map(tipping):
    table = tipping.table("msfd").set_index(["scenario", "area", "habitat"])
    assert list(tipping.table("msfd"))[:7] == [
        *("scenario", "year", "area", "habitat", "adverse_share", "within_limit", "probability")
    ]
    for scenario in tipping.scenarios:
        below = tipping.map("benthos/community/biomass", 2020, scenario).values.ravel() < 0.8
        found = table.loc[scenario, "region"]
        assert found["adverse_share"].tolist() == pytest.approx(
            [below[:4].mean(), below[4:].mean()]
        )
        assert found["within_limit"].tolist() == (found["adverse_share"] <= 0.25).tolist()
    assert table.loc[("baseline", "west", "mud"), "adverse_share"] == 1


def test_the_chance_of_being_within_the_limit_is_that_of_the_published_rates(tipping):
    random = np.random.default_rng(0)
    depletion = 1 / (1 + (0.86 / 0.14) * np.exp(random.normal(0, 0.452, 10**5)))
    state = 1 + 0.8 * np.log1p(-depletion) / random.lognormal(np.log(0.82), 0.393, 10**5)
    row = tipping.table("msfd").query("scenario == 'baseline' and habitat == 'sand'").iloc[0]
    assert row["probability"] == pytest.approx((state >= 0.8).mean(), abs=0.06)


def test_the_first_screen_names_the_habitats_that_a_scenario_tips(tipping):
    overview = tipping.manifest["overview"]
    headings, moved, stopped = overview["table"]
    assert "Of 2 habitats, 1 is over" in overview["answers"][2]
    assert moved[-1] == "Over: sand; Back within: mud and mud in west"
    assert stopped[headings.index("Net cost: landed value lost")] == "72%"
    said_of_them = " ".join(overview["conclusions"])
    assert "“stopped” does most for the seabed" in said_of_them
    assert "“moved” pushes sand over the limit, by moving fishing there" in said_of_them
    everything = " ".join([*overview["answers"], *headings, *overview["caveats"], said_of_them])
    assert not re.search(r"[_β]|\w\.\w{3}", everything)


def test_a_closed_habitat_comes_back_within_the_limit_in_time(tmp_path):
    sections = {"scenarios": {"moved": closure(MUD)}, "projection": {"to": 2030}}
    results = run(tmp_path, pipeline([2, 2, 0.1, 0, 0.8, 0.8, 0, 0.01], **sections))
    headings, moved = results.manifest["overview"]["table"]
    assert moved[-1] == "Over: sand; Back within: mud"
    assert "By 2030, as projected" in headings


def test_every_published_value_has_its_source_in_the_methods(tipping):
    page = (tipping.folder / "report.html").read_text(encoding="utf-8")
    methods = page[page.index('id="methods"') :]
    for text in ("PNAS 114, 8301", "0.82 (90% interval 0.42 to 1.53", "0.14 (90% interval 0.07"):
        assert text in methods


def test_the_msc_score_needs_no_model(tmp_path):
    table = run(tmp_path, pipeline([9] * 4 + [0.1] * 4, models={}, verdicts={"msc": {}})).table(
        "msc"
    )
    assert list(table)[:6] == ["scenario", "gear", "habitat", "state", "recovery_years", "score"]
    assert table["state"].tolist() == pytest.approx([0.01, 1 - 0.1 * 0.14 / 0.42])
    assert table["recovery_years"].tolist() == pytest.approx([14.2, 0], abs=0.05)
    assert table["score"].tolist() == [60, 100]


def test_lost_ground_counts_as_affected_and_fails_a_habitat(tmp_path):
    verdicts = {"msfd": {"loss": shapely.box(6, 54, 6.2, 54.5)}}
    sand = run(tmp_path, pipeline([0.1] * 8, verdicts=verdicts)).table("msfd").iloc[1]
    assert (sand["adverse_share"], sand["within_limit"]) == (pytest.approx(0.05), False)


def test_a_verdict_without_a_state_is_refused(tmp_path):
    with pytest.raises(geotrawl.InputError, match="no model gives a state"):
        run(tmp_path, pipeline([1] * 8, models={}))


def test_rounding_keeps_apart_what_differs():
    shares = [0.2496, 0.2504, 0.9996]
    shown = [percent(share, places(shares, (0.25, 1))) for share in shares]
    assert shown == ["24.96%", "25.04%", "99.96%"]


def test_a_batch_ends_with_a_table_and_a_page_that_compare_its_regions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("hours.csv").write_text(HOURS)
    for name, text in {"a": 'title = "<b>"\n' + PIPELINE, "b": PIPELINE, "broken": "x"}.items():
        Path(f"{name}.toml").write_text(text)
    result = CliRunner().invoke(command, ["run", "a.toml", "b.toml", "broken.toml"])
    assert result.exit_code == 2
    table = pd.read_csv("outputs/regions.csv")
    assert table["result"].tolist() == ["done", "done", "failed"]
    assert table["state"][0] == geotrawl.open_results("outputs/a").table("overview")["state"][0]
    assert "&lt;b&gt;" in Path("outputs/regions.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "flags", "words"),
    [
        (
            "gfw/fishing_hours_2019_20.asc",
            "--gear TBB --year 2019 --set effort.flip=false",
            "all land",
        ),
        ("iceland_survey/pings.csv", "--gear OTB", "only from 27 February to 19 March 2019"),
        ("catalan_ais/trawlers_2019-01.csv.gz", "--gear OTB", "only from 2 January to 4 January"),
    ],
)
def test_assess_runs_on_public_files_and_leads_with_their_flaw(tmp_path, file, flags, words):
    arguments = ["assess", str(shared(f"data/{file}")), *flags.split(), "-o", str(tmp_path / "out")]
    result = CliRunner().invoke(command, arguments)
    assert result.exit_code == 0
    assert sum(-(-len(line) // WIDTH) or 1 for line in result.stdout.splitlines()[1:]) <= ROWS
    results = geotrawl.open_results(tmp_path / "out")
    overview = results.manifest["overview"]
    has_a_state = "90% interval" in overview["answers"][1]
    assert has_a_state == file.endswith(".asc")
    assert words in (overview["caveats"][0] if has_a_state else overview["answers"][1])
    assert said(results, "assumed") in " ".join(overview["guesses"])


def test_the_tutorial_runs_as_it_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    steps = [(*block, kind) for kind in ("sh", "toml") for block in blocks(page, kind)]
    for _, code, kind in sorted(steps):
        if kind == "toml":
            with Path("reserve/reserve.toml").open("a", encoding="utf-8") as file:
                file.write("\n" + code)
            continue
        result = CliRunner().invoke(command, shlex.split(code)[1:])
        assert result.exit_code == 0, result.output
    assert "“buyout” does most for the seabed" in result.output
    assert "“closure” and “buyout” put the same at stake" in " ".join(result.output.split())
    assert "Recovery inside the sites" in Path("reserve/brief.html").read_text(encoding="utf-8")
    assert "The input is simulated" in result.output
    assert tomllib.loads(Path("reserve/reserve.toml").read_text())["verdicts"]


def test_real_closures_show_a_gain_and_a_cost(tmp_path):
    shared("data/closures")
    example = {"extends": str(ROOT / "pipelines" / "north_sea_verdict.toml")}
    lighter = {"models": {"seabed_state": {"by_metier": False}}, "uncertainty": {"draws": 10}}
    results = run(tmp_path, example, output={"quantities": ["state"]}, **lighter)
    table = results.table("overview").set_index("scenario").drop("baseline")
    assert (table["gain_low"] > 0).all()
    assert table["effort_moved"].between(0.01, 0.1).all()
    assert results.manifest["overview"]["table"][0][-2:] == [
        *("At stake: area swept", "Habitats tipped across the limit")
    ]
