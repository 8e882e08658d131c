"""Seabed carbon, on SIMULATED effort."""

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from tests.advice.support import assess, closing, uneven
from tests.any_grid.support import km2_of, squares

EVEN = np.ones((10, 10))
KM2 = km2_of(squares(EVEN))


def carbon(folder, effort, typical=False, settings=None, **sections):
    models = {"carbon": {"stock_t_km2": 9000, **(settings or {})}}
    return assess(folder, effort, typical, models=models, verdicts={}, **sections)


def totals(results, zone="region", scenario="baseline"):
    rows = results.table("zones").query("model == 'carbon' and scenario == @scenario")
    return rows[(rows["zone"] == zone) | (rows["zone_kind"] == zone)].set_index("quantity")["value"]


def test_the_published_values_hold(tmp_path):
    results = carbon(tmp_path, EVEN, settings={"remineralisation_rate": 1})
    mud, sand = (totals(results, name) / (KM2.sum() / 2) for name in ("Mud", "Sand"))
    assert mud["disturbed"] == pytest.approx(219.6)
    assert mud["reached"] == pytest.approx(219.6 * (1 - np.exp(-1)))
    assert mud["co2"] == pytest.approx(310.3, abs=0.05)
    assert [mud["co2"] / 3.67, sand["co2"] / 3.67] == pytest.approx([84.54, 4.83], abs=0.005)
    assert "This is disputed" in (results.folder / "report.html").read_text(encoding="utf-8")
    slow = carbon(tmp_path, EVEN, settings={"remineralisation_rate": 0.01, "labile_share": 0.7})
    assert totals(slow)["co2"] / 3.67 / KM2.sum() == pytest.approx(1.33, abs=0.005)


def test_clumping_lowers_only_what_is_reached_and_there_is_no_co2_unasked(tmp_path):
    results = carbon(tmp_path, EVEN, typical=True)
    found, touched = totals(results) / KM2.sum(), results.table("overview")["trawled_share"][0]
    assert touched < 0.6
    assert found.to_dict() == pytest.approx({"disturbed": 219.6, "reached": 219.6 * touched})
    assert "389,000 t of organic carbon" in results.manifest["overview"]["answers"][-1]


def test_gears_of_different_depths_agree_with_counting_pixels(tmp_path):
    sar, depth_cm = {"OTB": 2.0, "TBB": 0.5, "DRB": 0.1}, np.array([[2.44], [2.72], [5.47]])
    effort = pd.concat(squares(EVEN * x, gear=gear) for gear, x in sar.items())
    passes = np.random.default_rng(1).poisson(list(sar.values()), (400_000, 3)).T
    found = totals(carbon(tmp_path, effort)) / KM2.sum() / 90
    assert found["disturbed"] == pytest.approx((passes * depth_cm).sum(axis=0).mean(), rel=0.005)
    assert found["reached"] == pytest.approx(
        ((passes > 0) * depth_cm).max(axis=0).mean(), rel=0.005
    )


def test_scenarios_draws_sites_and_closure_design_take_it_up(tmp_path):
    sar, low, high = uneven(), 2.0, 3.0
    settings = {
        "stock_t_km2": {"habitat": {"Mud": 1000, "Sand": 20000}},
        "penetration_cm": {"OTB": {"distribution": "uniform", "low": low, "high": high}},
    }
    sections = {"scenarios": {"closed": closing(displace="none")}, "closure_design": {}}
    effort = squares(sar).assign(
        t=lambda x: x["sar"] * 0.025 * KM2 * np.where(x["lon"] < 3.25, 1000, 20000)
    )
    results = carbon(
        tmp_path, effort.drop(columns="t"), True, settings, uncertainty={"draws": 40}, **sections
    )
    inside = [
        effort.query(x)["t"].sum() for x in ("lon < 3.1 and lat < 55.2", "lon > 3.4 and lat > 55.3")
    ]
    sites, whole = results.table("sites"), effort["t"].sum()
    assert sites["carbon_disturbed_t_now"].tolist() == pytest.approx(inside)
    assert sites["carbon_disturbed_t_after"].tolist() == [0, 0]
    assert totals(results, scenario="closed")["disturbed"] == pytest.approx(whole - sum(inside))
    drawn = results.table("headlines").query("figure == 'Carbon disturbed'").iloc[0]
    assert [drawn["low"], drawn["high"]] == pytest.approx([0.82 * whole, 1.18 * whole], rel=0.02)
    # The sand has twenty times the carbon for each km² swept, so it closes first.
    curve = results.table("tradeoffs").query("area == 'region' and order == 'best_gain'")
    early = curve[curve["cost_share"].between(0.01, 0.08)]
    assert early["state"].to_numpy() * whole == pytest.approx(early["swept_lost_km2"] * 500)
    assert len(early) > 3
    assert "Carbon disturbed (t a year)" in (results.folder / "brief.html").read_text(
        encoding="utf-8"
    )


def test_a_gear_of_unknown_kind_is_asked_about(tmp_path):
    with pytest.raises(InputError, match="penetration_cm: no value for the gear"):
        carbon(tmp_path, squares(EVEN, gear="rake"))
