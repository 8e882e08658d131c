"""Small inputs in which a figure for a place could rest on ground outside it."""

import numpy as np
import pytest

from tests.support.runs import FRESH, run_case, said, zone_values

AS_ICES = {"models": {"seabed_state": {"mechanism": "ices"}}}


@pytest.fixture
def case(tmp_path):
    return lambda name, file="pipeline", **more: run_case(tmp_path, f"areas/{name}/{file}", **more)


def indicators(results):
    table = results.table("seabed_indicators").query("depth == 'all'")
    return table.set_index(["scenario", "zone"])


def test_a_vessel_that_passes_a_wind_farm_books_nothing_in_it(case):
    results = case("area-by-cell-share", "p")
    for quantity in ("hours", "landings_kg", "value_eur"):
        found = zone_values(results, quantity)["baseline"]
        assert found["Farm"] == 0 < found["region"]


def test_named_polygons_are_not_merged(case):
    assert {"North", "South"} < set(case("areas-merged", "p").table("zones")["zone"])


@pytest.mark.parametrize("file", ["half_degree", "ices", "ices_replay"])
def test_closing_the_empty_half_of_a_cell_costs_nothing(case, file):
    results = case("closure-ignores-tracks", file, models={"benthos": FRESH})
    hours = zone_values(results, "hours").xs("region", level="zone")
    assert hours["empty_half"] == hours["baseline"] > 0 == hours["fished_half"]
    left = zone_values(results, "biomass", "benthos").xs("region", level="zone")
    assert left["empty_half"] == pytest.approx(left["baseline"])
    assert left["baseline"] < left["fished_half"] == pytest.approx(1)


def test_fine_effort_keeps_its_own_cells(case):
    assert case("default-grid").manifest["settings"]["region"]["grid"] == "csquare"


def test_a_design_closes_only_assessed_ground(case):
    results = case("design-closes-land")
    target = results.table("habitat_targets").iloc[0]
    assert target["area_km2"] == pytest.approx(35.55, abs=0.01)
    # The northern cell is a little under half the area, so that the southern one must close.
    assert 0.5 <= target["closed_share"] < 0.51
    assert "which hold 0.0%" not in " ".join(results.findings)


def test_displaced_effort_stays_on_assessed_ground(case):
    sar = case("displaced-into-unknown").map("effort/sar", scenario="closed").values
    assert sar[sar > 0] == pytest.approx([4.5, 4.5], rel=2e-3)


def test_the_footprint_is_over_the_assessed_cells(case):
    results = case("footprint-over-land")
    assert zone_values(results, "sar").item() == pytest.approx(3)
    assert zone_values(results, "untrawled").item() == pytest.approx(np.exp(-3))
    assert np.isnan(zone_values(results, "hours").item())
    assert "95.0%" in " ".join(results.findings)


def test_a_closed_habitat_is_unfished_and_its_neighbour_is_not(case):
    closed = indicators(case("habitat-still-trawled", **AS_ICES)).loc["closed"]
    columns = ["swept_km2", "i1_intensity", "i6_impact", "i7_low_impact"]
    assert closed.loc["reef", columns].tolist() == [0, 0, 0, 1]
    assert closed.loc["sand", columns[1:3]].tolist() == pytest.approx([4, 0.651], abs=5e-4)
    assert closed.loc["region", "i7_low_impact"] == pytest.approx(0.05, abs=5e-4)


def test_a_closed_reserve_is_unfished_in_every_draw(case):
    results = case("mpa-still-trawled")
    closed = indicators(results).loc["closed"]
    columns = ["swept_km2", "i1_intensity", "i6_impact", "i7_low_impact"]
    assert closed.loc["MPA", columns].tolist() == [0, 0, 0, 1]
    assert closed.loc["region", ["i7_low_impact", "i3_swept"]].tolist() == pytest.approx(
        [0.25, 0.75]
    )
    below = results.table("intervals").query(
        "scenario == 'closed' and zone == 'MPA' and statistic == 'share_below'"
    )
    assert len(below)
    assert not below[["value", "low", "high"]].any(axis=None)


def test_ground_beyond_a_raster_is_not_pristine(case):
    results = case("nodata-is-pristine")
    row = indicators(results).iloc[0]
    assert row["i7_low_impact"] <= 0.5
    assert row["unassessed_km2"] >= 0.5 * row["area_km2"]
    assert all("unassessed" in each for each in results.findings if "seabed" in each)


def test_a_file_s_own_swept_area_outranks_its_ratio(case):
    results = case("ospar-coast")
    swept = zone_values(results, "sar") * zone_values(results, "sar", column="area_km2")
    assert swept.item() == pytest.approx(18.2, abs=0.05)
    assert "own km² swept" in said(results, "info")


def test_unknown_longevity_is_unassessed_whether_fished_or_not(case):
    results = case("unknown-is-pristine", **AS_ICES)
    table = indicators(results).xs("region", level="zone")
    assert 1 - table["i6_impact"]["baseline"] == pytest.approx(0.628, abs=5e-4)
    assert table["i7_low_impact"].tolist() == [0, 0]
    assert "leaves out 75% of the seabed" in " ".join(results.findings)
