"""Comparison with the baseline, trade-off curves, and the cheapest cells for a target."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from geotrawl.analyses.closure_design.section import ClosureDesign, design_closures
from geotrawl.analyses.closure_design.siting import cheapest_cells
from geotrawl.analyses.closure_design.tradeoffs import Seabed, tradeoff_curve
from geotrawl.analyses.comparison import comparison_table, difference_layers, recovery_layers
from geotrawl.core.errors import InputError
from geotrawl.core.quantities import Quantity
from geotrawl.core.runner import Runner
from geotrawl.core.sizes import SIZES
from geotrawl.cube.products import Layer
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.benthos.model import MODEL as BENTHOS
from tests.support import listed
from tests.support.models import assess_parts
from tests.support.scenarios import case_of, maps_of, row_of, under

BIOMASS = Quantity(
    "biomass", "Biomass", "share", "", limits=(0, 1), headline=True, state=True, recovers=True
)


def layer_of(values, quantity=BIOMASS):
    years = {"year": 2020 + np.arange(len(values))}
    maps = xr.DataArray(np.array(values, dtype=float)[:, None], years, ("year", "lat", "lon"))
    return Layer(quantity, ("model", "taxon"), maps)


def benthos_layers(case):
    taxa = {"taxa": {"sponge": {"depletion": 0.3, "recovery": 0.2}}}
    return assess_parts(BENTHOS, taxa | {"spin_up_years": 0}, case)[0].layers


def test_only_headline_layers_get_a_diverging_difference():
    minor = replace(BIOMASS, name="minor", headline=False)
    (change,) = difference_layers(
        [layer_of([[0.9, np.nan]]), layer_of([[1, 1]], minor)],
        [layer_of([[0, 0]], minor), layer_of([[0.5, np.nan]])],
    )
    assert (change.quantity.name, change.quantity.scale) == ("biomass_change", "diverging")
    assert change.quantity.limits == (-1, 1)
    assert_allclose(change.values.squeeze(), [0.4, np.nan])


def test_recovery_counts_from_the_end_of_the_data_and_must_last():
    values = [
        [0, 0, 0, 0, np.nan],
        [1, 0.5, 1, 1, np.nan],
        [1, 0.9, 0.5, 1, np.nan],
        [1, 1, 1, 0, np.nan],
    ]
    years, recovered = recovery_layers([layer_of(values)], 2021, 0.9)
    assert_allclose(years.values.squeeze(), [0, 1, 2, np.nan, np.nan])
    assert_allclose(recovered.values.squeeze(), [1, 1, 1, 0, np.nan])


def test_years_to_recovery_match_the_logistic_curve():
    case, _ = under(row_of(2, years=40), {"kind": "ban", "gears": "OTB", "from": 2023})
    layers = benthos_layers(case)
    start = layers[0].values.sel(year=2022).values.item()
    # A cell keeps the rate R of its last fished year (Ellis et al. 2014, eq 22).
    rate = 0.2 * 0.3 / -np.log(0.7)
    expected = np.ceil(np.log(9 * (1 - start) / start) / rate)
    assert next(recovery_layers(layers, 2022, 0.9)).values.values.item() == expected


def test_the_comparison_sets_each_figure_beside_the_baselines():
    headlines = pd.DataFrame(
        [
            ("baseline", "a", 4.0),
            ("baseline", "b", 0.0),
            ("box", "a", 5.0),
            ("box", "b", 2.0),
            ("box", "c", 1.0),
        ],
        columns=["scenario", "figure", "value"],
    ).assign(model="m", year=2020, subject="", unit="t")
    box = comparison_table(headlines).query("scenario == 'box'")
    assert_allclose(box["change"], [1, 2, np.nan])
    assert_allclose(box["relative_change"], [0.25, np.nan, np.nan])


def test_the_three_orders_give_the_curves_worked_by_hand():
    cost = np.array([0.0, 2, 1, 7])
    seabed = Seabed(np.ones(4), np.array([1, 0.9, 0.2, 0]), np.arange(4.0), cost, {})
    expected = {
        "least_fished": ([0, 0.2, 0.3, 1], [2.1, 2.2, 3, 4]),
        "most_fished": ([0, 0.7, 0.8, 1], [2.1, 3.1, 3.9, 4]),
        "best_gain": ([0, 0.1, 0.8, 1], [2.1, 2.9, 3.9, 4]),
    }
    for order, (given_up, state) in expected.items():
        curve = tradeoff_curve(seabed, order)
        assert_allclose(curve["cost_share"], given_up)
        assert_allclose(curve["state"] * 4, state)
        assert_allclose(curve["unfished_share"], [0.25, 0.5, 0.75, 1])


def random_problem(seed, cells=12):
    random = np.random.default_rng(seed)
    area = random.dirichlet([0.4] * 3, cells).T * random.uniform(5, 20, cells)
    cost = random.gamma(1, 1e5, cells) * (random.random(cells) > 0.15)
    return cost, area, area.sum(axis=1) * random.uniform(0.2, 0.7, 3)


def brute_force(cost, area, target):
    choices = np.array(list(itertools.product([0, 1], repeat=len(cost))))
    return (choices @ cost)[(choices @ area.T >= target).all(axis=1)].min()


@pytest.mark.parametrize("seed", range(20))
def test_the_chosen_cells_cost_what_a_brute_force_search_finds(seed):
    cost, area, target = random_problem(seed)
    selection = cheapest_cells(cost, area, target)
    assert (area @ selection.chosen >= target).all()
    assert_allclose(selection.cost, brute_force(cost, area, target))
    assert selection.proven


def test_a_search_that_is_cut_short_meets_the_target_and_bounds_its_excess(monkeypatch):
    monkeypatch.setattr(SIZES, "cells_searched", 3)
    proven = []
    for seed in range(20):
        cost, area, target = random_problem(seed)
        selection, best = cheapest_cells(cost, area, target), brute_force(cost, area, target)
        assert (area @ selection.chosen >= target).all()
        assert selection.lower_bound <= best + 1e-3 <= selection.cost + 2e-3
        proven.append(selection.proven)
    assert not all(proven)


def test_the_chosen_cells_can_be_fed_back_as_a_closure(tmp_path):
    random = np.random.default_rng(0)
    sar, mud = random.gamma(1, 1, (1, 1, 3, 4)), random.random((3, 4))
    grid = case_of(sar).region.grid
    area = np.array([grid.area_km2() * mud, grid.area_km2() * (1 - mud)]).reshape(2, -1)
    habitats = {"Mud": listed(area[0]), "Sand": listed(area[1])}
    case = case_of(sar, region=Region.of(grid, habitats=habitats))
    design = ClosureDesign(habitat_target=0.3)
    summary = design_closures(design, case, benthos_layers(case), 2020, Runner())
    assert set(summary.tables["tradeoffs"]["map"]) == {"benthos/sponge/equilibrium"}

    (shape,) = summary.shapes["chosen_cells"].values()
    (tmp_path / "cells.wkt").write_text(shape.wkt, encoding="utf-8")
    closure = {"kind": "closure", "area": str(tmp_path / "cells.wkt"), "displace": "uniform"}
    closed, account = under(case, closure)
    unfished = closed.region.zones.figure(closed.cube["sar"].values == 0)[0, 0, 1:]
    assert_allclose(unfished, summary.tables["habitat_targets"]["closed_share"])
    assert min(unfished) >= 0.3
    cheapest = brute_force(maps_of(case)["hours"].values.ravel(), area, 0.3 * area.sum(axis=1))
    assert_allclose(account.tables["scenario_effort"]["displaced_hours"], cheapest)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"state": "benthos/spunge/equilibrium"}, "Did you mean 'benthos/sponge/equilibrium'"),
        ({"cost": "value_eur"}, "Choose from hours, swept_km2"),
    ],
)
def test_a_design_that_the_data_cannot_serve_is_refused(keys, words):
    case = row_of(1, 2)
    with pytest.raises(InputError, match=words):
        design_closures(ClosureDesign(**keys), case, benthos_layers(case), 2020, Runner())


def test_a_design_rests_on_the_last_six_years_and_gives_each_ones_cost():
    sar = np.ones((8, 1, 1, 2))
    sar[:, 0, 0, 0] = [0, 0, 3, 3, 3, 3, 3, 0.5]
    case = case_of(sar)

    def costs(**keys):
        design = ClosureDesign(habitat_target=0.5, **keys)
        summary = design_closures(design, case, benthos_layers(case), 2027, Runner())
        return summary.tables["design_costs"].set_index("year")["cost_share"], summary.findings[0]

    shares, finding = costs()
    assert shares.to_dict() == pytest.approx(dict.fromkeys(range(2022, 2027), 0.25) | {2027: 2 / 3})
    assert "of 2022–2027, and 25.0% to 66.7% in single years" in finding
    assert costs(years=(2027, 2027))[0].to_dict() == pytest.approx({2027: 1 / 3})


def test_compactness_buys_fewer_sites_at_a_higher_cost():
    region = Region.of(Grid.covering((2, 54, 4, 56), 0.1))
    case = case_of(np.random.default_rng(0).gamma(2, 1, (1, 1, 20, 20)), region=region)
    found = []
    for compactness in (0, 2):
        design = ClosureDesign(habitat_target=0.3, compactness=compactness)
        summary = design_closures(design, case, benthos_layers(case), 2020, Runner())
        assert 0.3 <= summary.tables["habitat_targets"]["closed_share"].item() < 0.31
        (shape,) = summary.shapes["chosen_cells"].values()
        found.append((shape.length, summary.tables["design_costs"]["cost_share"].item()))
    (long_edge, cheap), (short_edge, dear) = found
    assert short_edge < long_edge / 3
    assert cheap < dear < 0.3
