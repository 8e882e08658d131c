"""`geotrawl assess` goes from files to a result, and asks only where it must."""

import json
import tomllib

import pytest
import shapely
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.drafting.draft import Given, draft_pipeline
from tests.io.support import write, write_shapes
from tests.sources.planned import Planned

# Off Namibia, far from any sea that geotrawl has a table for.
BARE = "lon,lat,hours\n13.05,-23.05,900\n13.15,-23.05,300\n13.05,-23.15,0\n13.15,-23.15,2000\n"


def assess(*arguments):
    return CliRunner().invoke(command, ["assess", *map(str, arguments)])


def events(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture
def bare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path, BARE, "hake.csv")


def test_it_asks_for_a_gear_and_a_year_and_writes_nothing(bare, tmp_path):
    result = assess(bare, "--progress", "json")
    gear, year = events(result)[-1]["problems"]
    assert (result.exit_code, "--gear" in gear, "--year" in year) == (2, True, True)
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize(("gear", "cause"), [("sledge", "is not known"), ("GNS", "towed")])
def test_it_does_not_call_the_seabed_untouched_for_want_of_a_known_gear(bare, gear, cause):
    result = assess(bare, "--gear", gear, "--year", 2020)
    assert result.exit_code == 2
    assert cause in result.output


def test_a_missing_file_is_an_event(bare):
    result = assess(bare, "--closure", "nowhere.gpkg", "--progress", "json")
    assert "nowhere.gpkg: there is no such file" in events(result)[-1]["problems"][0]


def test_the_saved_pipeline_gives_the_same_result_and_an_edit_is_never_lost(bare, tmp_path):
    closure = write_shapes(tmp_path / "box.gpkg", [shapely.box(13.1, -23.2, 13.2, -23.1)])
    flags = "--gear", "OTB", "--year", 2020, "--closure", closure, "--title", "Hake <2020>"
    assert assess(bare, *flags).exit_code == 0
    folder = tmp_path / "outputs" / "hake"
    first = geotrawl.open_results(folder)
    assert first.scenarios == ["baseline", "closure"]
    assert "Hake &lt;2020&gt;</h1>" in (folder / "report.html").read_text(encoding="utf-8")
    headlines = first.table("headlines")
    again = geotrawl.run(folder / "hake.toml")
    assert again.folder == first.folder
    assert again.table("headlines").equals(headlines)

    edited = (folder / "hake.toml").read_text().replace("# width_m = 105", "width_m = 60")
    (folder / "hake.toml").write_text(edited)
    kinds = [event["event"] for event in events(assess(bare, *flags, "--progress", "json"))]
    assert ("kept" in kinds, kinds[-1]) == (True, "done")
    assert (folder / "hake.earlier.toml").read_text() == edited


@pytest.mark.parametrize(
    ("size", "far", "grid"),
    [(0.01, 0, 0.01), (0.25, 0, 0.25), (0.01, 30, 0.05), (0.1, 0, 0.1)],
)
def test_the_grid_is_the_data_s_own_unless_that_is_too_large(tmp_path, size, far, grid):
    places = [(x + shift, y + shift) for shift in (0, far) for x in (0, size) for y in (0, size)]
    rows = (f"{x + size / 2:.9f},{y + size / 2:.9f},5" for x, y in dict.fromkeys(places))
    path = write(tmp_path, "\n".join(["lon,lat,hours", *rows]))
    found = Planned(tomllib.loads(draft_pipeline([path], Given("OTB", 2020)).text), tmp_path)
    assert found.plan.region.grid.cell_size == pytest.approx((grid, grid))
    assert ("merged" in found.said("assumed")) == bool(far)


def test_a_raster_of_twelfths_of_a_degree_keeps_its_cells(tmp_path):
    head = "ncols 2\nnrows 1\nxllcorner 3\nyllcorner 54\ncellsize 0.083333333333\n"
    drafted = draft_pipeline([write(tmp_path, head + "1 2\n", "otter_2020.asc")])
    grid = Planned(tomllib.loads(drafted.text), tmp_path).plan.region.grid
    assert grid.kind == pytest.approx(1 / 12, abs=1e-14)


def test_a_year_picks_among_the_years_that_the_file_has(tmp_path):
    path = write(tmp_path, "rectangle,year,gear,hours\n37F3,2019,OTB,1\n37F3,2020,OTB,2\n")
    pipeline = tomllib.loads(draft_pipeline([path], Given("TBB", 2020)).text)
    assert pipeline["region"]["years"] == [2020, 2020]
    assert "--gear TBB is not used" in pipeline["guesses"][0]
