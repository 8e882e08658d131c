"""Small inputs whose long-run and scenario results are known from pixels or a closed form."""

import numpy as np
import pytest

from tests.support.runs import AT_RANDOM, FRESH, run_case, said, zone_values

HOT_TIMES = {"mechanism": "hot-times"}


@pytest.fixture
def case(tmp_path):
    return lambda name, file="pipeline", **more: run_case(
        tmp_path, f"science/{name}/{file}", **more
    )


def regional(results, quantity, model="benthos"):
    return zone_values(results, quantity, model).xs("region", level="zone")


def test_a_ban_leaves_more_than_fishing_on(case):
    left = regional(
        case("closure-slows-recovery", models={"benthos": FRESH | HOT_TIMES}), "biomass"
    )
    # The cell equation lies below the pixels, by up to 0.055 in the paper's own cases.
    assert left.to_dict() == pytest.approx({"baseline": 0.62, "ban": 0.65}, abs=0.055)
    assert left["ban"] - left["baseline"] == pytest.approx(0.03, abs=0.01)


def test_gear_labels_change_nothing(case):
    one, four = case("gear-labels", "one"), case("gear-labels", "four")
    for quantity in ("mortality", "biomass", "equilibrium"):
        assert regional(four, quantity).item() == pytest.approx(regional(one, quantity).item())


def test_splitting_a_gear_does_not_narrow_an_interval(case):
    one, two = (
        case("interval-by-labels", file).table("intervals")[["low", "high"]]
        for file in ("one", "two")
    )
    assert (one["high"] - one["low"]).max() > 0.4
    np.testing.assert_allclose(one, two, atol=1e-9)


def test_hot_spots_keep_their_shape_when_effort_is_scaled(case):
    found = regional(case("hot-spots-scale"), "equilibrium").to_dict()
    assert found == pytest.approx({"half": 0.254, "baseline": 0.140, "double": 0.073}, abs=6e-4)


def test_a_lighter_gear_catches_as_many_fish(case):
    caught = case("lighter-gear-fish").table("fish_mortality").query("gear == 'all'")
    assert caught["mortality"].tolist() == pytest.approx([0.95, 0.95], abs=1e-3)


def test_a_rotation_is_judged_over_its_whole_cycle(case):
    results = case(
        "rotation-equilibrium", models={"seabed_state": {"mechanism": "ices"}}, **AT_RANDOM
    )
    assert regional(results, "equilibrium")["rotation"] == 0
    states = regional(results, "state", "seabed_state")["rotation"]
    np.testing.assert_allclose(states, 0.40, atol=0.005)
    assert "At the end of 2120 (projected), sponge" in " ".join(results.findings)
    rows = results.table("overfishing").query("scenario == 'rotation' and year == 2120")
    assert rows["overfished"].all()
    np.testing.assert_allclose(rows["effective_effort"] / rows["fmax"], 2.12, atol=0.005)
    yearly = results.table("zones").query("scenario == 'rotation' and subject == 'sponge'")
    key = results.table("headlines").query("scenario == 'rotation' and figure == 'Trawl mortality'")
    mean = yearly.query("quantity == 'mortality'").tail(3)["value"].mean()
    assert key["value"].iloc[-1] == pytest.approx(mean)


def test_a_share_of_the_biomass_is_that_of_the_tonnes(case):
    start = {"distribution": "uniform", "low": 0.999, "high": 1}
    drawn = {"models": {"benthos": {"taxa": {"sponge": {"start": start}}}}}
    results = case("share-ignores-capacity", uncertainty={"draws": 4}, **drawn, **AT_RANDOM)
    assert "sponge had 23.3% of its unfished biomass" in " ".join(results.findings)
    assert regional(results, "tonnes").item() == pytest.approx(84_592, rel=1e-3)
    assert regional(results, "equilibrium").item() == 0
    row = results.table("intervals").query("quantity == 'biomass' and statistic == 'mean'").iloc[0]
    assert row[["low", "value", "high"]].tolist() == pytest.approx([0.233] * 3, abs=5e-4)
    assert results.table("tradeoffs")["state"].min() == 0


def test_a_spin_up_starts_the_seabed_at_its_equilibrium(case):
    results = case("unfished-start", models={"seabed_state": {"spin_up_years": 3000}})
    table = results.table("seabed_indicators").query("depth == 'all'")
    impact = table.query("scenario == 'baseline'")["i6_impact"]
    settled = case("unfished-start", models={"seabed_state": {"through_time": False}})
    expected = settled.table("seabed_indicators")["i6_impact"].iloc[0]
    np.testing.assert_allclose(impact, expected, atol=1e-3)
    closed = table.query("scenario == 'closed'").set_index("year")["i6_impact"]
    assert closed[2026] == pytest.approx(impact.iloc[0], abs=1e-4)
    assert closed[2030] < closed[2027] < closed[2026]
    assert "unfished before" not in said(results, "assumed")
