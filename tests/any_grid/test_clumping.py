"""The cube's β and untrawled share where there are no tracks, against plain arithmetic."""

import numpy as np
import pandas as pd
import pytest
import shapely

from geotrawl.cube.typical import refuge_share, typical_scale
from tests.any_grid.support import figures, gridded, km2_of, patchy, squares, typical_beta
from tests.support.any_grid import summed
from tests.support.runs import named, said, zone_values

RECTANGLES = {"grid": "ices"}


@pytest.mark.parametrize(
    ("side_km", "sar", "beta"),
    [(1.1, 1, 0.1519), (4.3, 1, 0.4223), (4.3, 0.1, 0.1335), (11, 1, 0.8542), (60, 5, 6.8173)],
)
def test_the_law_gives_its_worked_values(side_km, sar, beta):
    assert typical_scale(side_km**2, 2) * np.sqrt(sar) == pytest.approx(beta, abs=5e-5)


def test_a_known_refuge_is_found_again():
    random = np.random.default_rng(0)
    fished, rate, within = random.uniform([0.1, 0.5, 0.2], [0.9, 5, 3], (200, 3)).T
    sar, beta = fished * rate, within + rate * (1 - fished)
    untrawled = 1 - fished + fished * (1 + within) ** (-rate / within)
    np.testing.assert_allclose(refuge_share(sar, beta, untrawled), 1 - within / beta, atol=2e-4)


def test_cells_without_tracks_take_the_typical_beta_and_say_so(tmp_path):
    effort = patchy()
    results = gridded(tmp_path, effort)
    beta = results.effort()["beta"].sortby("lat").values.ravel()
    np.testing.assert_allclose(beta, typical_beta(effort), rtol=1e-5)
    assert "typical of other fleets" in said(results, "assumed")


def test_a_crop_changes_no_beta(tmp_path):
    whole = gridded(tmp_path, patchy()).effort()["beta"]
    part = gridded(tmp_path, patchy(), region={"bounds": [2, 55, 2.5, 55.25]}).effort()["beta"]
    same = whole.sel(lat=part["lat"], lon=part["lon"], method="nearest")
    np.testing.assert_allclose(part, same, rtol=1e-6)


@pytest.mark.parametrize("own_beta", [0.0, 1.5])
def test_a_finer_source_loses_nothing_on_the_way_up(tmp_path, own_beta):
    random = np.random.default_rng(3)
    sar = random.gamma(0.7, 2, (2, 10, 20)) * (random.random((2, 10, 20)) < 0.6)
    effort = pd.concat([squares(sar[0]), squares(sar[1], gear="TBB")])
    km2, sar = km2_of(effort)[:200], sar.reshape(2, -1)
    rule = {"default_beta": own_beta}
    cube = gridded(tmp_path, effort.query("sar > 0"), region=RECTANGLES, aggregation=rule).effort()
    sar = np.vstack([sar, sar.sum(axis=0)])
    mean = np.average(sar, axis=1, weights=km2)
    beta = own_beta + np.average((sar - mean[:, None]) ** 2, axis=1, weights=km2) / mean
    left = (1 + own_beta) ** (-sar / own_beta) if own_beta else np.exp(-sar)
    for name, expected in (("beta", beta), ("untrawled", np.average(left, axis=1, weights=km2))):
        np.testing.assert_allclose(np.append(cube[name], cube[name + "_all"]), expected, rtol=1e-5)


@pytest.mark.parametrize("grid", ["csquare", "ices"])
def test_giving_one_fleet_two_names_changes_nothing(tmp_path, grid):
    one = patchy()
    two = pd.concat([one.eval("sar = sar * 0.7"), one.eval("sar = sar * 0.3").assign(gear="OTT")])
    whole, split = (figures(gridded(tmp_path, x, region={"grid": grid})) for x in (one, two))
    assert split == pytest.approx(whole, abs=0.005)


def test_rectangles_follow_the_finer_effort_of_the_nearest_year(tmp_path):
    west = np.repeat([[6.0, 0.01]], 10, axis=0).repeat(10, axis=1)
    fine = pd.concat([squares(west, year=2020), squares(west[:, ::-1], year=2021)])
    habitats = named({"mud": shapely.box(3, 55, 3.5, 55.5), "sand": shapely.box(3.5, 55, 4, 55.5)})
    old = summed(squares(west / 2, year=2019))
    results = gridded(tmp_path, old, fine, region={"habitats": habitats})
    sar = results.map("effort/sar")
    np.testing.assert_allclose(sar.sel(year=2019), sar.sel(year=2020) / 2, rtol=1e-5)
    poor = results.table("msfd").set_index(["habitat", "year"])["adverse_share"]
    assert poor["sand", 2019] == pytest.approx(0, abs=1e-3)
    assert "follows finer effort" in said(results, "assumed")


@pytest.mark.parametrize(("gear", "follows"), [("OTT", True), ("DRB", False)])
def test_only_the_same_kind_of_gear_lends_its_pattern(tmp_path, gear, follows):
    fine = patchy(shape=(10, 20))
    old = summed(fine.assign(year=2020, gear=gear))
    cube = gridded(tmp_path, old, fine).effort()
    sar = cube["sar"].sel(year=2020, gear=gear)
    assert (sar * cube["sea_km2"]).sum() == pytest.approx(old["swept_km2"].sum(), rel=1e-6)
    assert (sar.std() > 1) == follows


def test_an_outline_does_not_change_the_regions_answer(tmp_path):
    plain = gridded(tmp_path, patchy(), region=RECTANGLES)
    areas = named({"reserve": shapely.box(2.2, 55.1, 2.9, 55.4)})
    divided = gridded(tmp_path, patchy(), region=RECTANGLES | {"areas": areas})
    assert figures(divided) == pytest.approx(figures(plain), rel=0.03)
    inside = patchy().query("2.2 < lon < 2.9 and 55.1 < lat < 55.4")
    beta = typical_beta(patchy())[inside.index]
    left = np.average((1 + beta) ** (-inside["sar"] / beta), weights=km2_of(inside))
    assert zone_values(divided, "untrawled")["baseline", "reserve"] == pytest.approx(left, abs=1e-4)
