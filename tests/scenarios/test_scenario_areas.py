"""Closures, rotations and frozen footprints, and where their effort goes."""

import itertools

import numpy as np
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from geotrawl.core.errors import InputError
from geotrawl.core.sizes import SIZES
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.benthos.model import MODEL as BENTHOS
from geotrawl.models.overfishing import effective_effort
from tests.support import listed
from tests.support.models import assess
from tests.support.scenarios import (
    case_of,
    check,
    cube_under,
    maps_of,
    notes,
    polygon_file,
    row_of,
    under,
)

MOVING = ["proportional", "nearby", "uniform"]


@pytest.fixture
def closure(tmp_path):
    def make(*boxes, **keys):
        return {"kind": "closure", "area": polygon_file(tmp_path, *boxes), **keys}

    return make


def coastal_case(seed):
    """Patchy effort of two gears in three years, beside a slanting coast."""
    random = np.random.default_rng(seed)
    land = shapely.Polygon([(8, 54), (8, 57), (5.3, 54)])
    region = Region.of(Grid.covering((2, 54, 8, 57)), land)
    shape = (3, 2, 6, 6)
    sar = random.gamma(1, 1, shape) * (random.random(shape) < 0.7)
    return case_of(sar, random.gamma(1, 1, shape), region=region, value_eur=sar * 1000)


def swept(cube):
    return (cube["sar"] * cube["sea_km2"]).sum(("lat", "lon"))


def biomass(case, depletion=0.3, recovery=0.05, **keys):
    taxa = {"taxa": {"sponge": {"depletion": depletion, "recovery": recovery}}}
    layers = assess(BENTHOS, taxa | {"spin_up_years": 0} | keys, case)[0].layers
    return next(layer for layer in layers if layer.quantity.name == "biomass").values.values


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("displace", MOVING)
def test_displacement_keeps_each_gears_yearly_effort_and_empties_the_closures(
    closure, displace, seed
):
    case, random = coastal_case(seed), np.random.default_rng(seed)
    corners = random.uniform([2, 54], [4.5, 55.5], (2, 2))
    boxes = [(x, y, x + 2.2, y + 1.1) for x, y in corners]
    measures = [closure(boxes[0], displace=displace), closure(boxes[1], displace=MOVING[seed])]
    changed = under(case, *measures)[0]
    old, new = maps_of(case), maps_of(changed)

    assert_allclose(new["hours"].sum(("lat", "lon")), old["hours"].sum(("lat", "lon")), 1e-12)
    assert_allclose(swept(new), swept(old), 1e-12)
    closed = changed.region.flags(*(shapely.box(*box) for box in boxes))
    assert closed.any()
    for name, empty in {"hours": 0, "sar": 0, "value_eur": 0, "untrawled": 1}.items():
        assert_array_equal(changed.cube[name].values[..., closed], empty)
        assert_array_equal(new[name].isnull(), old[name].isnull())
    if displace == MOVING[seed] == "uniform":
        assert_array_equal(changed.cube["sar"].sum(("year", "gear")) == 0, closed)

    assert_array_equal(new["beta"].notnull(), new["sar"] > 0)
    assert_array_equal(new["beta_all"].notnull(), new["sar"].sum("gear") > 0)
    assert not (new["untrawled"] < 1 - new["sar"] - 1e-12).any()
    assert not (new["untrawled_all"] > new["untrawled"].min("gear") + 1e-12).any()


def test_a_scenario_with_no_measures_is_the_baseline():
    case = coastal_case(0)
    xr.testing.assert_identical(cube_under(case), maps_of(case))


def test_other_years_and_gears_keep_the_baselines_values_exactly(closure):
    case = coastal_case(1)
    period = {"from": 2021, "to": 2021, "gears": ["otb"]}
    changed, _ = under(case, closure((2.5, 54.2, 4.4, 55.9), **period))
    old = check(case, closure((2.5, 54.2, 4.4, 55.9)))[1].cube.compute()
    new = changed.cube.compute()[list(old)]
    xr.testing.assert_equal(new.sel(year=[2020, 2022]), old.sel(year=[2020, 2022]))
    xr.testing.assert_equal(new["beta"].sel(gear="TBB"), old["beta"].sel(gear="TBB"))
    assert not new["sar"].equals(old["sar"])
    assert_allclose(
        biomass(changed, mechanism="hot-spots")[0], biomass(case, mechanism="hot-spots")[0], 1e-12
    )


@pytest.mark.parametrize("displace", MOVING)
def test_the_result_does_not_depend_on_the_chunks(closure, displace, monkeypatch):
    case = coastal_case(2)
    measures = [
        closure((2.5, 54.2, 4.4, 55.9), displace=displace),
        {"kind": "cap", "max_hours": 3e5},
    ]
    whole = cube_under(case, *measures)
    monkeypatch.setattr(SIZES, "values_per_band", 1)
    xr.testing.assert_allclose(cube_under(case, *measures), whole, 1e-12)


def test_bands_of_nothing_but_land_stay_blank(closure, monkeypatch):
    monkeypatch.setattr(SIZES, "values_per_band", 1)
    region = Region.of(Grid.covering((2, 54, 4, 55)), shapely.box(2, 54, 4, 54.5))
    case = case_of(np.ones((1, 1, 2, 2)), region=region)
    cube = cube_under(case, closure((2, 54, 2.5, 55), displace="nearby"))
    assert cube["sar"][0, 0, 1].isnull().all()
    assert_allclose(cube["sar"][0, 0, 0].sum(), 2)


@pytest.mark.parametrize(
    ("displace", "expected"),
    [
        ("none", [0, 0, 1, 3]),
        ("proportional", [0, 0, 2.5, 7.5]),
        ("nearby", [0, 0, 7, 3]),
        ("uniform", [0, 2, 3, 5]),
    ],
)
def test_each_rule_sends_the_effort_where_it_says(closure, displace, expected):
    cube = cube_under(row_of(6, 0, 1, 3), closure((2, 54, 3, 55), displace=displace))
    assert_allclose(cube["sar"].squeeze(), expected)
    assert_allclose(cube["subsurface_sar"], cube["sar"] / 2)


def test_nearby_grounds_share_by_their_effort_and_reach_across_180(closure):
    region = Region.of(Grid.covering((178, 54, -177, 54.5)))
    cube = cube_under(
        row_of(5, 1, 8, 3, 5, region=region), closure((-180, 54, -179, 55), displace="nearby")
    )
    assert_allclose(cube["sar"].squeeze(), [5, 3, 0, 9, 5])


def test_nearby_does_not_pour_a_closure_into_the_sliver_at_its_edge(closure):
    case, _ = under(row_of(4, 4, 4), closure((2, 54, 3.99, 55), displace="nearby"))
    assert_allclose(case.cube["sar"].max(), 12 / 1.01)


def test_nearby_does_not_pour_a_closure_into_a_sliver_of_coast(closure):
    region = Region.of(Grid.covering((2, 54, 5, 54.5)), shapely.box(3.01, 54, 4, 55))
    cube = cube_under(row_of(4, 4, 4, region=region), closure((2, 54, 3, 55), displace="nearby"))
    assert_allclose(cube["sar"].squeeze(), [0, 4 + 4 / 1.01, 4 + 4 / 1.01])


def test_a_divided_cell_is_closed_by_its_share_and_its_closed_part_recovers(closure):
    case = row_of(2, years=40, beta=1.0)
    closed, _ = under(case, closure((2, 54, 2.3, 55), displace="none", **{"from": 2030}))
    last = maps_of(closed).isel(year=-1).squeeze()
    assert_allclose(last["sar"], 1.4)
    assert_allclose(last["beta"], 1 + 0.3 * 2)  # β + fμ
    assert_allclose(last["untrawled"], 0.3 + 0.7 * 2.0**-2)
    stopped, _ = under(case, {"kind": "ban", "gears": "OTB", "from": 2030})
    rates = {"depletion": 0.2, "recovery": 0.3}
    expected = 0.3 * biomass(stopped, **rates) + 0.7 * biomass(case, **rates)
    assert_allclose(biomass(closed, **rates), expected, 1e-9)


def test_overlapping_closures_are_counted_once(closure):
    measures = [
        closure((2, 54, 2.5, 55), displace="none"),
        closure((2.3, 54, 2.7, 55), displace="none"),
    ]
    case, summary = under(row_of(1), *measures)
    assert_allclose(maps_of(case)["sar"].squeeze(), 0.3)
    assert_allclose(
        summary.tables["scenario_effort"]["displaced_swept_km2"], 0.7 * swept(maps_of(row_of(1)))[0]
    )


def test_no_order_of_measures_puts_effort_in_a_closure(closure):
    case = case_of([[[[4, 1, 1, 1]], [[1, 2, 0, 1]]]])
    measures = [
        closure((2, 54, 3, 55), gears="TBB", displace="uniform"),
        closure((3, 54, 4, 55), displace="nearby"),
        {"kind": "replace", "gears": "OTB", "by": "TBB", "share": 0.5},
    ]
    first, *others = (cube_under(case, *order) for order in itertools.permutations(measures))
    assert_array_equal(first["sar"].sel(gear="TBB").squeeze()[:2], 0)
    assert_allclose(first["hours"].sum(), case.cube["hours"].sum())
    for other in others:
        assert_allclose(other["sar"], first["sar"])


def test_a_closure_that_covers_a_coastal_cells_sea_leaves_no_sliver(closure):
    land = shapely.Polygon([(2, 54), (3, 54), (3, 54.49), (2, 54.4)])
    region = Region.of(Grid.covering((2, 54, 4, 54.5)), land)
    cube = cube_under(row_of(1, 1, region=region), closure((1, 53, 3, 55)))
    assert cube["hours"][0, 0, 0, 0] == 0


def test_depths_and_habitats_close_where_all_conditions_hold():
    grid = row_of(1, 1, 1, 1).region.grid
    sea = grid.area_km2()
    habitats = {"Mud": listed(sea * [1, 0.5, 0.25, 1]), "Sand": listed(sea * [0, 0.25, 0.75, 0])}
    depth = np.array([[50, 900, 900, np.nan]])
    case = row_of(1, 1, 1, 1, region=Region.of(grid, habitats=habitats, depth_m=depth))

    def left(**keys):
        return cube_under(case, {"kind": "closure", "displace": "none", **keys})["sar"].squeeze()

    assert_allclose(left(deeper_than_m=800), [1, 0, 0, 1])
    assert_allclose(left(shallower_than_m=800), [0, 1, 1, 1])
    assert_allclose(left(habitats=["mud", "sand"]), [0, 0.25, 0, 0])
    assert_allclose(left(habitats="mud", deeper_than_m=800), [1, 0.5, 0.75, 1])
    assert "no depth" in notes(under(case, {"kind": "closure", "deeper_than_m": 800})[1], "assumed")


def test_arriving_effort_is_not_measured_and_new_ground_takes_the_default_beta(closure):
    measured = np.array([[[[1, 1, np.nan]]]])
    case = row_of(4, 2, 0, beta=3.0, beta_measured=measured, beta_measured_all=measured[0])
    cube = cube_under(case, closure((2, 54, 3, 55), displace="uniform"), default_beta=0.5).squeeze()
    assert_allclose(cube["beta"], [np.nan, 3, 0.5])
    assert_allclose(cube["beta_measured_all"], [np.nan, 0.5, 0])
    assert_allclose(cube["untrawled"], [1, 4 ** (-4 / 3), 1.5 ** (-2 / 0.5)])


@pytest.mark.parametrize("displace", MOVING)
def test_swept_area_with_no_hours_and_hours_with_no_swept_area_both_move(closure, displace):
    hours = np.array([[[[np.nan, np.nan]], [[30, 10]]]])
    cube = cube_under(
        case_of([[[[3, 1]], [[0, 0]]]], hours=hours), closure((2, 54, 3, 55), displace=displace)
    )
    assert_allclose(cube["sar"].squeeze(), [[0, 4], [0, 0]])
    assert_allclose(cube["hours"].squeeze(), [[0, np.nan], [0, 40]])


def test_displaced_effort_earns_what_its_new_ground_pays(closure):
    case = row_of(1, 1, value_eur=np.array([[[[900.0, 100.0]]]]))
    _, summary = under(case, closure((2, 54, 3, 55)))
    assert "value -80.0%. Closed grounds displace 50.0% of" in summary.findings[0]
    row = summary.tables["scenario_effort"].iloc[0]
    assert_allclose(
        row[["displaced_value_eur", "value_eur", "value_lost_eur"]].tolist(), [900, 200, 800]
    )
    assert_allclose(row["displaced_hours"], row["hours"] / 2)
    assert row["dropped_hours"] == 0


def test_a_frozen_footprint_keeps_the_cells_of_the_reference_years():
    case = case_of([[[[8.5, 1, 0.5, 0]]], [[[1, 1, 1, 3]]]])
    freeze = {"kind": "freeze", "reference": [2020, 2020], "from": 2021}
    assert_allclose(cube_under(case, freeze)["sar"][1].squeeze(), [2, 2, 2, 0])
    assert_allclose(
        cube_under(case, freeze | {"core_share": 0.9})["sar"][1].squeeze(), [3, 3, 0, 0]
    )


def test_a_rotation_opens_each_given_zone_in_turn(tmp_path):
    zones = polygon_file(tmp_path, (3, 54, 4, 55), (2, 54, 3, 55))
    rotation = {
        "kind": "rotation",
        "area": {"path": zones, "column": "n"},
        "displace": "none",
        "from": 2021,
    }
    cube = cube_under(row_of(1, 1, 1, years=4), rotation)
    assert_allclose(cube["sar"].squeeze(), [[1, 1, 1], [0, 1, 1], [1, 0, 1], [0, 1, 1]])


@pytest.mark.parametrize("period", [2, 3, 5])
def test_drawn_zones_hold_equal_value_and_each_opens_once_in_a_period(period):
    value = np.tile(np.random.default_rng(period).gamma(0.5, 1, (5, 6)), (period, 1, 1, 1))
    case = case_of(np.ones(value.shape), value_eur=value)
    rotated, summary = under(case, {"kind": "rotation", "period": period, "displace": "none"})
    cube = maps_of(rotated)
    # Cuts are placed by degrees, which within a rectangle are up to 0.2% off its area.
    assert_allclose(cube["value_eur"].sum(("gear", "lat", "lon")), value[0].sum() / period, 3e-3)
    assert_allclose(cube["sar"].sum("year"), 1, 1e-5)
    assert len(summary.shapes["closures"]) == period


def test_concentrating_the_same_effort_lowers_somertons_effective_effort(closure):
    case = row_of(*[2] * 4)
    effective = [effective_effort([2] * 4, 0.6, 0.3, 0.5)]
    for east in (3, 4, 5):
        sar = cube_under(case, closure((2, 54, east, 55)))["sar"].values.ravel()
        assert_allclose(sar.sum(), 8)
        effective.append(effective_effort(sar, 0.6, 0.3, 0.5))
    assert_allclose(effective[0], 2)
    assert (np.diff(effective) < 0).all()


def test_under_heavy_fishing_a_moving_closure_protects_less_than_a_permanent_one(closure):
    case = row_of(*[3] * 4, years=30)
    permanent, _ = under(case, closure((2, 54, 4, 55)))
    moving, _ = under(case, {"kind": "rotation", "period": 2})
    assert_allclose((maps_of(moving)["sar"] == 0).mean("lon"), 0.5)
    assert_allclose(biomass(permanent)[-1].mean(), 0.5, atol=1e-6)
    assert biomass(moving)[-1].mean() < 0.01


def test_a_closure_outside_the_region_or_on_land_is_refused(closure):
    with pytest.raises(InputError, match=r"measures\[1\].area: .* lies outside the region"):
        check(row_of(1), closure((54, 2, 55, 3)))
    with pytest.raises(InputError, match="covers only land"):
        check(coastal_case(0), closure((7.5, 54, 8, 54.5)))


def test_effort_with_nowhere_to_go_is_refused(closure):
    with pytest.raises(InputError, match=r'OTB in 2020 .* nowhere to go.* displace = "uniform"'):
        under(row_of(1, 0), closure((2, 54, 3, 55)))
    with pytest.raises(InputError, match="nowhere to go, because no assessed sea is left open"):
        under(row_of(1, 0), closure((2, 54, 4, 55), displace="uniform"))


def test_one_stranded_gear_is_dropped_with_a_warning_and_counted(closure):
    _, summary = under(case_of([[[[1, 1]], [[1, 0]]]]), closure((2, 54, 3, 55)))
    assert "TBB in 2020" in notes(summary, "warning")
    table = summary.tables["scenario_effort"]
    assert_allclose(table["dropped_hours"], table["displaced_hours"] * [0, 1])


def test_a_closure_that_moves_no_effort_says_so(closure):
    assert "moves no effort" in notes(under(row_of(0, 1), closure((2, 54, 3, 55)))[1], "warning")


def test_every_problem_is_reported_at_once(closure, tmp_path):
    overlapping = polygon_file(tmp_path, (2, 54, 2.6, 55), (2.4, 54, 3, 55))
    with pytest.raises(InputError) as error:
        check(
            row_of(1),
            closure((20, 54, 21, 55), gears="OTT", **{"from": 2030}),
            {"kind": "closure", "habitats": "mud", "deeper_than_m": 800},
            {"kind": "freeze", "reference": [2012, 2014]},
            {"kind": "rotation", "area": {"path": overlapping, "column": "n"}},
        )
    expected = ["Did you mean 'OTB'", "[projection]", "outside the region", "region.depth"]
    expected += ["region.habitats", "reference", "overlap"]
    for words, problem in zip(expected, error.value.problems, strict=True):
        assert words in problem
