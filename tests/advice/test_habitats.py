from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from geotrawl.analyses.verdicts.remedies import cheapest, least_cuts
from tests.advice.support import HABITATS, assess, habitats, uneven
from tests.any_grid.support import km2_of, squares
from tests.support.runs import named


def scaled(factor, **where):
    return {"measures": [{"kind": "scale", "factor": factor, **where}]}


@pytest.mark.parametrize(
    ("seed", "models"),
    [
        (1, {}),
        (2, {"models": {"seabed_state": {"longevity": 5}}}),
        (3, {"models": {"seabed_state": {"longevity": 5, "through_time": True}}}),
    ],
)
def test_a_scenario_that_applies_the_cut_lands_on_the_limit(tmp_path, seed, models):
    first = assess(tmp_path, uneven(seed), True, **models)
    cuts = first.table("msfd").set_index("habitat")["cut_needed"]
    assert cuts["Sand"] == 0 < cuts["Mud"] < 1
    scenarios = {
        "cut": scaled(1 - cuts["Mud"], habitats=["Mud"]),
        "by area": scaled(1 - cuts["Mud"], area=named({"Mud": HABITATS["Mud"]})),
        "less": scaled(1.01 - cuts["Mud"], habitats=["Mud"]),
    }
    results = assess(tmp_path, uneven(seed), True, scenarios=scenarios, **models)
    cut, by_area, less = (habitats(results, name)["long_run_share"] for name in scenarios)
    # Without patches a cell is all poor or not at all, so the share moves in steps of one cell.
    assert 0.25 - (0.021 if models else 0.001) < cut["Mud"] <= 0.25 + 1e-9 < less["Mud"]
    assert by_area.to_numpy() == pytest.approx(cut.to_numpy())
    assert cut["Sand"] == habitats(results)["long_run_share"]["Sand"]


def test_closing_the_cheapest_ground_meets_the_limit_at_its_stated_cost(tmp_path):
    effort = squares(uneven()).assign(value_eur=np.random.default_rng(2).uniform(1, 900, 100))
    results = assess(tmp_path, effort)
    mud, closed = habitats(results).loc["Mud"], results.map("msfd/cheapest_closure")
    is_closed = closed.values[::-1].ravel() == 1
    assert mud["close_cost_in"] == "value_eur"
    assert mud["close_cost"] == pytest.approx(effort["value_eur"][is_closed].sum())
    assert mud["close_km2"] == pytest.approx(km2_of(effort)[is_closed].sum())
    after = assess(tmp_path, effort.assign(sar=effort["sar"].where(~is_closed, 0)))
    assert 0.229 < habitats(after).loc["Mud", "long_run_share"] <= 0.25


@pytest.mark.parametrize("seed", range(5))
def test_the_cheapest_ground_is_the_best_by_brute_force(seed):
    gain, cost = np.random.default_rng(seed).uniform(0.5, 1, (2, 10)) ** [[1], [4]]
    chosen = cheapest(gain, cost, 3.0)
    sets = (list(each) for size in range(1, 11) for each in combinations(range(10), size))
    best = min(cost[each].sum() for each in sets if gain[each].sum() >= 3)
    assert gain[chosen].sum() >= 3
    assert cost[chosen].sum() == pytest.approx(best)


def test_the_solver_finds_the_step_of_a_staircase():
    steps = np.random.default_rng(0).uniform(0.01, 0.99, 30)
    found = least_cuts(
        lambda cut: np.where(cut < steps, 0.3, -0.01), steps * 0 + 0.3, steps * 0 - 0.01
    )
    assert found == pytest.approx(steps, abs=2e-4)
    assert (found >= steps).all()


def test_the_verdict_is_for_the_last_six_years_and_marks_a_new_source(tmp_path):
    def years(first, last, poor_columns):
        sar = np.tile(np.arange(10) < poor_columns, (10, 1)) * 6 + 0.1
        table = pd.concat(squares(sar, year=year) for year in range(first, last + 1))
        return {"kind": "gridded", "path": table}

    keys = {"effort": [years(2012, 2018, 5), years(2019, 2021, 1)]}
    verdict = {"state": "benthos/community/equilibrium"}
    results = assess(tmp_path, None, verdicts={"msfd": verdict}, **keys)
    mud = habitats(results).loc["Mud"]
    assert (mud["first_year"], mud["last_year"], mud["verdict"]) == (2016, 2021, "over")
    assert mud["adverse_share"] == pytest.approx((3 * 1 + 3 * 0.2) / 6)
    yearly = results.table("msfd").query("habitat == 'Mud'").set_index("year")
    assert yearly.loc[2021, "verdict"] == "within"
    assert yearly.index[yearly["source_changed"]].tolist() == [2019]
    assert "In 2016–2021, of 2 habitats, 1 is over" in results.manifest["overview"]["answers"][2]
    assert "new source, 2019" in (results.folder / "report.html").read_text(encoding="utf-8")

    later = assess(tmp_path, None, verdicts={"msfd": verdict | {"period": [2019, 2021]}}, **keys)
    assert habitats(later).loc["Mud", "verdict"] == "within"
    with pytest.raises(InputError, match="period: it has none of the whole years"):
        assess(tmp_path, None, verdicts={"msfd": {"period": [1990, 1995]}}, **keys)
