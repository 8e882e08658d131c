"""Myers, Fuller & Kehler's (2000) model, per recruit and on the grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geotrawl.core.errors import InputError
from geotrawl.models.declaration import Prospect
from geotrawl.models.rotation import (
    LifeHistory,
    Stock,
    fmax,
    follow_cohorts,
    meat_weight,
    per_recruit,
    yield_loss,
)
from geotrawl.models.rotation.model import MODEL
from tests.support import assert_reference, references
from tests.support.models import assess
from tests.support.scenarios import case_of, row_of, under


def best_recruitment(indirect):
    stocks = {age: Stock.of(LifeHistory(recruitment_age=age), indirect) for age in range(1, 11)}
    age = max(stocks, key=lambda age: per_recruit(fmax(1, stocks[age]), 1, stocks[age]).yield_g)
    return age, fmax(1, stocks[age])


def reference_result(name, inputs):
    if name == "myers.weight":
        return meat_weight(inputs["age"])
    stock = Stock.of(indirect=inputs.get("indirect", "all"), ratio=inputs["ratio"])
    if name.startswith("myers.fmax"):
        return fmax(1, stock)
    if name.startswith("myers.rotation"):
        landed, spawning, share = per_recruit(inputs["F"], inputs["p"], stock)
        return {"yield_g": landed, "ssb_g": spawning, "ssb_pct": 100 * share}
    return {
        "myers.ssb0": lambda: per_recruit(0, 1, stock).spawning_g,
        "myers.best_age": lambda: best_recruitment(inputs["indirect"])[0],
        "myers.best_age.F": lambda: best_recruitment(inputs["indirect"])[1],
        "myers.loss": lambda: 100 * yield_loss(inputs["F"], [1, 3, 6, 9], stock),
    }[name]()


def test_every_reference_value():
    entries = [entry for name, entry in references().items() if name.startswith("myers.")]
    assert len(entries) >= 23
    for entry in entries:
        assert_reference(entry, reference_result(entry["id"], entry["inputs"]))


def test_a_hand_worked_stock_of_two_ages():
    life = LifeHistory(max_age=2, maturity_age=2, recruitment_age=2, age_at_zero_weight=0)
    found = per_recruit(1.0, 1, Stock.of(life, "prerecruits", 0.5))
    at_two = np.exp(-0.1 - 0.5) * meat_weight(2.5, life)
    assert_allclose(found.spawning_g, at_two)
    assert_allclose(found.yield_g, at_two * np.exp(-0.1) * (1 - np.exp(-1)))


def test_cohorts_harvested_every_few_years_average_to_the_per_recruit_result():
    mortality = np.tile([0.5, 0, 0, 0, 0, 0], 15)
    followed, expected = follow_cohorts(mortality), per_recruit(0.5, 6)
    assert_allclose([values[-6:].mean() for values in followed], expected)


def maps_of(case, **keys):
    layers = assess(MODEL, keys, case)[0].layers
    return {(layer.folder[1], layer.quantity.name): layer.values.values for layer in layers}


@pytest.mark.parametrize("same_effort", [False, True])
def test_a_constant_f_on_the_grid_gives_the_per_recruit_result(same_effort):
    sar = np.tile([[[9, 9]], [[1.25, 0]]], (2, 1, 1, 1))
    maps = maps_of(case_of(sar, gears=["OTB", "DRB"]), efficiency=0.4, same_effort=same_effort)
    assert_allclose(maps["as_fished", "fishing_mortality"].squeeze(), [[0.5, 0]] * 2)
    for rule, period in {"as_fished": 1, "period_1": 1, "period_6": 6}.items():
        expected = per_recruit([0.5 * (period if same_effort else 1), 0], period)
        assert_allclose(maps[rule, "yield_g"].squeeze(), [expected.yield_g] * 2)
        assert_allclose(maps[rule, "spawning_share"].squeeze(), [expected.spawning_share] * 2)


def test_f_heeds_clumping_and_a_scenarios_depletion():
    case, _ = under(row_of(2, beta=5.0), {"kind": "gear", "depletion_factor": 0.5})
    maps = maps_of(case, efficiency={"otb": 0.4})
    assert_allclose(maps["as_fished", "fishing_mortality"], 2 * np.log(1 + 5 * 0.2) / 5)


def test_a_rotation_scenario_starts_from_the_baseline_and_settles_on_the_papers_yield():
    case = row_of(1.25, years=70, gears=["DRB"])
    rotated, _ = under(case, {"kind": "rotation", "period": 3, "displace": "none"})
    maps = maps_of(rotated, efficiency=0.4, periods=[1])
    assert_allclose(maps["as_fished", "spawning_share"][0], per_recruit(0.5).spawning_share)
    assert_allclose(maps["as_fished", "yield_g"][-3:].mean(), per_recruit(0.5, 3).yield_g)


def test_the_tables_show_that_long_rotations_are_robust():
    _, summary = assess(MODEL, {}, row_of(1))
    table = summary.tables["rotation"].set_index(["period", "fishing_mortality"])
    assert_allclose(table.loc[(6, 0.5), ["yield_g", "spawning_share"]], [5.53, 0.281], 2e-3)
    losses = summary.tables["rotation_loss"].query("fishing_mortality == 0.5").groupby("period")
    assert_allclose(losses["worst_loss"].max()[[1, 3, 6]], [0.94, 0.52, 0.27], atol=0.005)
    safest = summary.tables["rotation_loss"].sort_values("worst_loss").iloc[0]
    assert safest["period"] >= 6
    assert f"every {safest['period']} years is the safest" in summary.findings[1]


@pytest.mark.parametrize(
    ("efficiency", "words"), [(0.4, "is known as a dredge"), ({"OTT": 0.4}, "Did you mean 'OTB'")]
)
def test_an_efficiency_that_no_gear_has_is_refused(efficiency, words):
    case = row_of(1)
    prospect = Prospect(case.region, case.inputs, case.years, case.gears, case.gears)
    with pytest.raises(InputError, match=words):
        MODEL.check(MODEL.parameters(efficiency=efficiency), prospect)


def test_a_best_period_beyond_the_papers_advice_is_qualified_in_the_finding():
    safest = assess(MODEL, {}, row_of(1))[1].findings[1]
    assert "every 9 years is the safest" in safest
    assert "longer than the 6 years" in safest
    assert "F = 0.5 every 6 years, losing at most 27%" in safest
    assert "longer" not in " ".join(assess(MODEL, {"periods": [1, 6]}, row_of(1))[1].findings)


def test_one_run_draws_the_papers_first_figure():
    charts = {chart.title: chart for chart in assess(MODEL, {}, row_of(1))[1].charts}
    curves = charts["Yield per recruit, by indirect mortality"].series
    assert_allclose(
        [each.x[np.argmax(each.y)] for each in curves], [0.21, 0.107, 0.072], atol=0.003
    )
    assert len(charts["Spawning biomass per recruit, by indirect mortality"].series) == 3


def test_a_cohort_that_stops_at_20_gives_three_of_the_four_printed_optima():
    stocks = [Stock.of(LifeHistory(max_age=20), ages) for ages in ("all", "prerecruits", "none")]
    stocks.append(Stock.of(LifeHistory(max_age=20, recruitment_age=4)))
    assert [round(fmax(1, stock), 2) for stock in stocks] == [0.07, 0.11, 0.22, 0.08]
