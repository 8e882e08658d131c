"""What a pipeline with no keys says, against the equations worked without geotrawl."""

import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from tests.any_grid.support import JUDGED, figures, gridded, patchy, squares, typical_beta, worked
from tests.support.any_grid import COMMUNITY, summed
from tests.support.runs import named, run

RANDOM = {"default_beta": 0}
STEADY = squares(np.full((4, 4), 4.0))


@pytest.mark.parametrize(("grid", "error"), [({}, 0.001), ({"grid": "ices"}, 0.015)])
def test_the_typical_beta_acts_as_lasting_patches_on_any_grid(tmp_path, grid, error):
    expected = worked(patchy(), typical_beta(patchy()))
    assert figures(gridded(tmp_path, patchy(), region=grid)) == pytest.approx(expected, abs=error)


def test_random_trawling_is_judged_on_the_datas_own_cells(tmp_path):
    found = figures(gridded(tmp_path, patchy(), aggregation=RANDOM))
    assert found == pytest.approx(worked(patchy()), abs=0.002)
    assert found[2] > 0.25


def test_effort_that_was_summed_to_rectangles_keeps_its_verdict(tmp_path):
    touched, biomass, poor = figures(gridded(tmp_path, summed(patchy())))
    fine = worked(patchy(), typical_beta(patchy()))
    assert [touched, biomass, poor] == pytest.approx(fine, abs=0.03)
    assert poor > 0.25


@pytest.mark.parametrize(
    ("model", "taxon", "spun_up"),
    [({}, {}, True), ({"spin_up_years": 0}, {}, False), ({}, {"start": 1.0}, False)],
)
def test_the_fishery_is_older_than_its_records_unless_told(tmp_path, model, taxon, spun_up):
    models = {"benthos": model | {"taxa": {"community": {"preset": "community", **taxon}}}}
    _, biomass, poor = figures(gridded(tmp_path, STEADY, models=models, aggregation=RANDOM))
    assert (biomass, poor) == pytest.approx((0.698, 1) if spun_up else (0.844, 0), abs=0.005)


def test_a_pipeline_and_assess_and_evaluate_agree(tmp_path):
    effort = pd.concat([patchy(), patchy(2, gear="TBB").eval("sar = sar / 4")])
    results = gridded(tmp_path, effort)
    effort.to_csv(tmp_path / "sar.csv", index=False)
    arguments = ["assess", str(tmp_path / "sar.csv"), "--output", str(tmp_path / "first")]
    assert CliRunner().invoke(command, arguments).exit_code == 0
    assert figures(geotrawl.open_results(tmp_path / "first")) == pytest.approx(figures(results))
    written = tomllib.loads(next((tmp_path / "first").glob("*.toml")).read_text("utf-8"))
    assert {key: written[key] for key in JUDGED} == JUDGED
    assert not written["region"]

    biomass = results.map("benthos/community/biomass").sortby("lat")
    own = xr.Dataset.from_dataframe(effort.set_index(["year", "gear", "lat", "lon"]))
    for cube in (results.effort(), own):
        found = geotrawl.evaluate("benthos", cube, **COMMUNITY["benthos"])["biomass"]
        np.testing.assert_allclose(found.sortby("lat").values[0], biomass, atol=1e-5)


@pytest.mark.parametrize("grid", [{}, {"grid": "ices"}])
def test_depletion_follows_the_metier_in_each_place(tmp_path, grid):
    mud = squares(np.full((10, 5), 2.5), metier="OTB_CRU_70-99_0_0")
    sand = squares(np.full((10, 15), 4.5), west=3.25, metier="OTB_DEF_>=120_0_0")
    shapes = {"mud": shapely.box(3, 55, 3.25, 55.5), "sand": shapely.box(3.25, 55, 4, 55.5)}
    results = gridded(tmp_path, pd.concat([mud, sand]), region=grid | {"habitats": named(shapes)})
    zones = results.table("zones").query("quantity == 'biomass'").set_index("zone")["value"]
    expected = [worked(mud, depletion=0.1)[1], worked(sand, depletion=0.026)[1]]
    assert list(zones[["mud", "sand"]]) == pytest.approx(expected, abs=0.005)
    within = results.table("msfd").set_index("habitat")["within_limit"]
    assert within["sand"] and not within["mud"]


@pytest.mark.parametrize(
    ("gear", "metier", "sar", "depletion"),
    [
        ("OTB", "OTB_DEF_70-99_0_0", 6, 0.06),
        ("TBB", "TBB_CRU_16-31_0_0", 2, 0.14),
        ("SDN", "SDN_DEF_>=120_0_0", 6, 0.016),
        ("HMD", "HMD_MOL_0_0_0", 1, 0.2),
    ],
)
def test_the_msc_score_takes_its_tools_own_depletion(tmp_path, gear, metier, sar, depletion):
    effort = squares(np.full((2, 2), sar), gear=gear, metier=metier)
    row = gridded(tmp_path, effort, verdicts={"msc": {}}).table("msc").iloc[0]
    state = 1 - sar * depletion / 0.42
    assert row["state"] == pytest.approx(state)
    assert row["recovery_years"] == pytest.approx(np.log(4 * (1 - state) / state) / 0.42, abs=0.01)
    assert gear != "OTB" or row["score"] == 60


def test_hydraulic_dredges_have_an_interval(tmp_path):
    effort = squares(np.full((2, 2), 0.5), gear="HMD")
    results = gridded(tmp_path, effort, verdicts={"msc": {}}, uncertainty={}, aggregation=RANDOM)
    msc, overview = results.table("msc").iloc[0], results.table("overview").iloc[0]
    assert msc["state_low"] < msc["state"] < msc["state_high"]
    assert msc["recovery_years_low"] < msc["recovery_years"] < msc["recovery_years_high"]
    assert overview["state_low"] < overview["state"] < overview["state_high"]


def test_the_size_spectrum_takes_the_published_mortality_of_each_gear(tmp_path):
    def left(**model):
        pipeline = {"effort": [{"kind": "gridded", "path": squares(np.full((2, 2), 2.0))}]}
        results = run(tmp_path, pipeline, models={"size_spectrum": model}, aggregation=RANDOM)
        return results.table("overview")["state"].item()

    assert left() == pytest.approx(left(relative_mortality=0.06 / 0.14))
    assert left() == pytest.approx(0.66, abs=0.005)


def test_the_map_of_the_poor_share_adds_up_to_the_verdict(tmp_path):
    results = gridded(tmp_path, patchy())
    shares, km2 = results.map("msfd/adverse_share"), results.effort()["sea_km2"]
    assert ((shares > 0.05) & (shares < 0.95)).mean() > 0.2
    assert np.average(shares[0], weights=km2) == pytest.approx(figures(results)[2], abs=1e-6)


def test_no_more_is_poor_than_was_ever_touched(tmp_path):
    models = {
        "benthos": {"spin_up_years": 0, "taxa": {"coral": {"depletion": 0.9, "recovery": 0.1}}}
    }
    effort = squares(np.geomspace(0.01, 3, 16).reshape(4, 4))
    results = gridded(tmp_path, effort, models=models)
    poor, untrawled = results.map("msfd/adverse_share"), results.map("effort/untrawled")
    assert (poor <= 1 - untrawled + 1e-6).all() and (poor > 0).any()


def test_intervals_include_the_typical_beta(tmp_path):
    effort, beta = patchy(), typical_beta(patchy())
    exact = {
        "benthos": {"spin_up_years": 200, "taxa": {"own": {"depletion": 0.14, "recovery": 0.82}}}
    }
    results = gridded(tmp_path, effort, models=exact, uncertainty={"draws": 400})
    less, more = (worked(effort, beta * np.exp(0.37 * z), 0.14) for z in (-1.645, 1.645))
    overview, msfd = results.table("overview").iloc[0], results.table("msfd").iloc[0]
    assert [*overview[["trawled_low", "trawled_high"]]] == pytest.approx([more[0], less[0]], 1e-3)
    assert [*overview[["state_low", "state_high"]]] == pytest.approx([less[1], more[1]], abs=0.002)
    found = msfd[["adverse_low", "adverse_high"]]
    assert [*found] == pytest.approx([more[2], less[2]], abs=0.005)
