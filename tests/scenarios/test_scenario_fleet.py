"""Measures on the fleet, the mean year, the projection, and what replay can follow."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import ValidationError

from geotrawl.analyses.scenarios import project_case
from geotrawl.core.errors import InputError
from geotrawl.core.runner import Runner
from geotrawl.coverage.segments import Segments
from geotrawl.coverage.tracks import Tracks, write_segments
from geotrawl.scenarios import Projection, Scenario, mean_of_years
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

TWO_GEARS = [[[[4, 1]], [[2, 0]]]]


def test_scaling_keeps_beta_and_gives_the_untrawled_share_of_the_new_effort():
    cube = cube_under(case_of(TWO_GEARS, 2.0), {"kind": "scale", "factor": 0.5})
    expected = maps_of(case_of(np.multiply(TWO_GEARS, 0.5), 2.0))
    xr.testing.assert_allclose(cube[list(expected)], expected)


def test_the_overlap_of_gears_survives_scaling_and_goes_with_a_ban():
    together = {"beta_all": np.array([[[3.5, 2]]]), "untrawled_all": np.array([[[0.08, 3**-0.5]]])}
    case = case_of(TWO_GEARS, 2.0, **together)
    assert_allclose(cube_under(case, {"kind": "scale", "factor": 2})["beta_all"], [[[3.5, 2]]])
    banned = cube_under(case, {"kind": "ban", "gears": ["TBB"]})
    assert_array_equal(banned["hours"].sel(gear="TBB"), 0)
    assert_allclose(banned["beta_all"], 2)
    assert_allclose(banned["untrawled_all"], banned["untrawled"].sel(gear="OTB"))


def test_caps_cut_only_what_is_over_the_limit():
    case = case_of(TWO_GEARS)
    assert_allclose(
        cube_under(case, {"kind": "cap", "max_sar": 3})["sar"].squeeze(), [[2, 1], [1, 0]]
    )
    hours = float(case.cube["hours"].sum())
    assert_allclose(
        cube_under(case, {"kind": "cap", "max_hours": hours / 2})["sar"], maps_of(case)["sar"] / 2
    )
    assert_array_equal(
        cube_under(case, {"kind": "cap", "max_hours": hours * 2})["sar"], maps_of(case)["sar"]
    )


def test_a_cap_holds_after_displacement_wherever_it_is_listed(tmp_path):
    closure = {"kind": "closure", "area": polygon_file(tmp_path, (2, 54, 3, 55))}
    cube = cube_under(row_of(2, 2), {"kind": "cap", "max_sar": 3}, closure)
    assert_allclose(cube["sar"].squeeze(), [0, 3])


def test_a_cap_on_unknown_hours_is_refused():
    with pytest.raises(InputError, match="no hours for OTB"):
        under(row_of(1, hours=np.full((1, 1, 1, 1), np.nan)), {"kind": "cap", "max_hours": 5})


def test_a_gear_change_sets_width_depletion_and_mesh_in_its_years():
    case = row_of(2, years=3)
    first = {"kind": "gear", "width_m": 25, "depletion_factor": 0.5, "mesh_mm": 120, "from": 2021}
    cube = cube_under(case, first, {"kind": "gear", "width_m": 100, "from": 2022})
    assert_allclose(cube["sar"].squeeze(), [2, 1, 4])
    assert_array_equal(cube["hours"], maps_of(case)["hours"])
    assert_allclose(cube["depletion_factor"].squeeze(), [1, 0.5, 0.5])
    assert_allclose(cube["mesh_mm"].squeeze(), [np.nan, 120, 120])


def test_a_replaced_gears_hours_sweep_at_the_rate_of_the_gear_that_takes_over():
    hours = np.array([[[[10.0, 10]], [[40, 0]]]])
    case = case_of(TWO_GEARS, np.array([1.0, 4])[:, None, None], hours=hours)
    cube = cube_under(case, {"kind": "replace", "gears": "OTB", "by": "tbb"}).squeeze()
    assert_allclose(cube["hours"], [[0, 0], [50, 10]])
    assert_allclose(cube["sar"], [[0, 0], [2.5, 0.5]])
    assert_allclose(cube["beta"], [[np.nan] * 2, [(2 * 4 + 0.5 * 1) / 2.5, 1]])


def test_a_new_gear_joins_the_cube_with_the_season_of_the_old():
    months = np.eye(12)[3].reshape(1, 1, 12, 1, 1)
    case = row_of(2, month_share=months, vessels=np.full((1, 1, 1, 1), 5.0))
    switch = {"kind": "replace", "gears": "OTB", "by": "Pulse"}
    with pytest.raises(InputError, match="For a new gear, add width_m and speed_kn"):
        check(case, switch)
    cube = under(case, switch | {"width_m": 25, "speed_kn": 3, "subsurface_share": 0.1})[0].cube
    assert cube["gear"].values.tolist() == ["OTB", "Pulse"]
    assert_allclose(cube["width_m"], [50, 25])
    assert_allclose(cube["sar"].squeeze(), [0, 1])
    assert_allclose(cube["subsurface_sar"].squeeze(), [0, 0.1])
    assert_allclose(cube["past_sar"].squeeze(), [2, 0])
    assert_array_equal(cube["month_share"].sel(gear="Pulse").squeeze(), months.ravel())


def test_with_no_hours_a_replacement_keeps_the_swept_area_and_says_so():
    case = case_of(TWO_GEARS, hours=np.where(np.array(TWO_GEARS) > 0, np.nan, 0))
    changed, summary = under(case, {"kind": "replace", "gears": "OTB", "by": "TBB"})
    assert_allclose(changed.cube["sar"].squeeze(), [[0, 0], [6, 1]])
    assert "sweeps the same area" in notes(summary, "assumed")


def test_setting_beta_changes_the_pattern_and_not_the_effort():
    case = case_of(TWO_GEARS, 2.0, beta_measured=np.where(np.array(TWO_GEARS) > 0, 1, np.nan))
    cube = cube_under(case, {"kind": "beta", "beta": 0})
    expected = maps_of(case_of(TWO_GEARS, 0.0))
    xr.testing.assert_allclose(cube[list(expected)], expected)


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({"kind": "closure"}, "needs a place"),
        ({"kind": "rotation"}, "needs zones"),
        ({"kind": "cap"}, "needs a limit"),
        ({"kind": "gear"}, "nothing is changed"),
        ({"kind": "replace", "gears": "OTB", "by": "otb"}, "replace itself"),
        ({"kind": "scale", "factor": 1, "from": 2021, "to": 2020}, "is after"),
    ],
)
def test_a_measure_that_cannot_act_is_refused(measure, words):
    with pytest.raises(ValidationError, match=words):
        Scenario.model_validate({"measures": [measure]})


def test_the_mean_year_weighs_beta_by_swept_area_and_counts_unfished_years():
    beta = np.array([1.0, 4, 0]).reshape(3, 1, 1, 1)
    cube = case_of([[[[1, 0]]], [[[2, 0]]], [[[0, 0]]]], beta).cube
    mean = mean_of_years(cube).compute()
    assert mean["year"].values.tolist() == [2022]
    assert_allclose(mean["sar"].squeeze(), [1, 0])
    assert_allclose(mean["beta_all"].squeeze(), [3, np.nan])
    assert_allclose(mean_of_years(cube, [2020, 2021])["sar"].squeeze(), [1.5, 0])


def test_the_mean_year_leaves_untrawled_what_its_effort_would():
    mean = mean_of_years(case_of([[[[3]]], [[[0]]], [[[0]]]], 1.0).cube)
    assert_allclose(mean["untrawled"], 0.5)


def test_the_projection_repeats_the_mean_of_the_chosen_years():
    case = case_of(np.array([1, 3, 0, 8]).reshape(4, 1, 1, 1), 2.0)
    longer, _ = project_case(case, Projection(to=2026, mean_of=(2020, 2021)), Runner())
    assert longer.years == list(range(2020, 2027))
    assert_allclose(longer.cube["sar"].squeeze(), [1, 3, 0, 8, 2, 2, 2])
    xr.testing.assert_identical(longer.cube.sel(year=case.years).compute(), case.cube.compute())
    halved = cube_under(longer, {"kind": "scale", "factor": 0.5, "from": 2025})
    assert_allclose(halved["sar"].squeeze()[-3:], [2, 1, 1])

    switch = {"kind": "replace", "gears": "OTB", "by": "Pulse", "width_m": 24, "speed_kn": 5}
    switched = under(longer, switch)[0].cube
    assert switched.chunksizes["gear"] == (2,)
    assert_allclose(switched["width_m"], [50, 24])

    _, ledger = project_case(case, Projection(to=2026), Runner())
    assert "the mean of 2021–2023" in ledger.notes[0].text
    with pytest.raises(InputError) as error:
        check(case, projection=Projection(to=2023, mean_of=(2010, 2021)))
    assert len(error.value.problems) == 2


def test_replay_refuses_by_name_what_no_tow_shows(tmp_path):
    closure = {"kind": "closure", "area": polygon_file(tmp_path, (2, 54, 3, 55))}
    measures = [closure, {"kind": "scale", "factor": 2}, closure | {"displace": "none"}]
    with pytest.raises(InputError) as error:
        check(row_of(1, 1), *measures, tracks=True, projection=Projection(to=2030))
    projection, moved, scaled = error.value.problems
    assert projection.startswith("projection: replay cannot follow")
    assert "measures[1]: replay cannot follow this 'closure'" in moved
    assert "measures[2]: replay cannot follow this 'scale'" in scaled


def test_the_tows_follow_closures_bans_and_widths(tmp_path):
    ones = np.ones(3)
    years = np.array([2020, 2021, 2022])
    time = (years - 1970) * 31_557_600 + 10**7
    gear = np.zeros(3, dtype=int)
    tows = Segments(
        2.2 * ones, 54.2 * ones, 3.8 * ones, 54.2 * ones, time, 50 * ones, years, gear, ("OTB",)
    )
    write_segments(tmp_path / "tracks", "tows", tows)
    case = replace(row_of(1, 1, years=3), tracks=Tracks.open(tmp_path / "tracks", ["OTB"], years))
    changed, _ = under(
        case,
        {
            "kind": "closure",
            "area": polygon_file(tmp_path, (2, 54, 3, 55)),
            "displace": "none",
            "to": 2020,
        },
        {"kind": "gear", "width_m": 20, "from": 2021},
        {"kind": "ban", "gears": "OTB", "from": 2022},
    )
    left = Segments.join(list(changed.tracks.read()))
    found = sorted(zip(left.year, left.lon0, left.width_m, strict=True))
    assert_allclose(found, [(2020, 3, 50), (2021, 2.2, 20)])
