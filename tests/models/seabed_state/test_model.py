"""The seabed model on small cubes: its inputs, settings, scenarios, tables and notes."""

from dataclasses import replace

import numpy as np
import pytest
import rasterio
from pydantic import ValidationError

from geotrawl import InputError
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.regrowth import settled_biomass
from geotrawl.models.seabed_state import l1_state, relative_benthic_state
from geotrawl.models.seabed_state.equations import Communities
from geotrawl.models.seabed_state.model import MODEL
from tests.support import listed
from tests.support.draws import case_of
from tests.support.models import assess, by_name

CURVE = {"slope": 3.0, "intercept": -5.0}
AS_ICES = {"mechanism": "ices"}
OTTER = {**CURVE, **AS_ICES, "depletion": {"OTB": 0.06}}
ROW = Grid.covering((2, 54, 6, 54.5))  # 37F2 to 37F5


def maps(section, case):
    return by_name(assess(MODEL, AS_ICES | section, case)[0].layers)


def notes(summary, kind):
    return " ".join(note.text for note in summary.ledger.notes if note.kind == kind)


def regional(summary, table="seabed_indicators"):
    return summary.tables[table].query("zone_kind == 'region' and depth == 'all'")


def test_gears_are_pooled_into_metiers_with_ices_depletion():
    gears = ["OT_MIX_CRU", "OTB_CRU_70-99_0_0", "tbb_dmf"]
    found = maps(CURVE, case_of(np.reshape([1.0, 2, 0.5], (1, 3, 1, 1)), gears=gears))
    assert {name.split("/")[0] for name in found if "/" in name} == {"OT_CRU", "TBB_DMF"}
    assert found["OT_CRU/state"].item() == pytest.approx(relative_benthic_state(0.3, **CURVE))
    assert found["state"].item() == pytest.approx(relative_benthic_state(0.37, **CURVE))
    assert found["TBB_DMF/l1_state"].item() == pytest.approx(l1_state(0.5, **CURVE))


def test_a_gears_own_depletion_comes_before_its_metiers():
    case = case_of(np.ones((1, 2, 1, 1)), gears=["OT_MIX_CRU", "OT_CRU"])
    found = maps({**CURVE, "depletion": {"ot_cru": 0.2, "OT_MIX_CRU": 0.05}}, case)
    assert found["state"].item() == pytest.approx(relative_benthic_state(0.25, **CURVE))


def test_a_misspelt_metier_is_not_quietly_given_the_default():
    case = case_of(np.ones((1, 1, 1, 1)), gears=["OT_DMF"])
    assess(MODEL, {**CURVE, "depletion": {"OT_DFM": 0.2}}, case)
    assert "OT_DFM" in notes(case.inputs, "warning")
    assert "OT_DMF" in notes(case.inputs, "assumed")


def test_all_problems_are_found_by_the_check(tmp_path):
    (tmp_path / "grid.csv").write_text("rectangle,intercept\n37F2,-5\n")
    section = {"longevity": tmp_path / "grid.csv", "period": [2010, 2020]}
    with pytest.raises(InputError) as error:
        assess(MODEL, section, case_of(np.ones((1, 1, 1, 1)), gears=["RAKE"]))
    causes = (
        "needs the columns slope and intercept",
        "no value for the gear RAKE",
        "beyond the run's years",
    )
    assert all(cause in text for cause, text in zip(causes, error.value.problems, strict=True))


@pytest.mark.parametrize(
    "section",
    [{}, {"slope": 3.0}, {"longevity": 5, **CURVE}, {"longevity": 0}],
)
def test_an_incomplete_or_doubled_curve_is_refused(section):
    with pytest.raises(ValidationError):
        MODEL.parameters.model_validate(section)


def test_every_form_of_longevity_gives_the_same_state(tmp_path):
    intercept = -3 * np.log(6)
    square = '{"type":"Polygon","coordinates":[[[1,53],[7,53],[7,56],[1,56],[1,53]]]}'
    files = {
        "curve.csv": f"rectangle,slope,intercept\n37F2,3,{intercept}\n",
        "median.csv": "ICESrect;medLong;Slope\n37F2;6,0;3\n",
        "named.csv": "rectangle,years\n37F2,6\n",
        "sand.geojson": '{"type":"FeatureCollection","features":[{"type":"Feature",'
        f'"properties":{{"median_longevity":6}},"geometry":{square}}}]}}',
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    region = Region.of(Grid.covering((2, 54, 3, 54.5)))
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / "m.tif", "w", transform=region.grid.transform, **profile) as file:
        file.write(np.full((1, 1, 1), 6, "float32"))
    case = case_of(np.ones((1, 1, 1, 1)), region=replace(region, habitats={"Sand": region.whole}))
    medians = [6, {"habitat": {"sand": 6}}, {"table": tmp_path / "named.csv", "column": "years"}]
    medians += [str(tmp_path / "m.tif"), str(tmp_path / "sand.geojson")]
    sections = [{"longevity": str(tmp_path / name)} for name in ("curve.csv", "median.csv")]
    for section in sections + [{"longevity": median, "slope": 3} for median in medians]:
        state = maps({**section, "depletion": 0.1}, case)["state"].item()
        assert state == pytest.approx(relative_benthic_state(0.1, 3, intercept)), section
    _, summary = assess(MODEL, {"longevity": 6, "depletion": 0.1}, case)
    assert "slope is taken as 3.3" in notes(summary, "assumed")


@pytest.fixture
def gaps(tmp_path):
    """Known and fished; unknown and fished; unknown and unfished; unlisted and unfished."""
    (tmp_path / "grid.csv").write_text("rectangle,slope,intercept\n37F2,3,-5\n37F3,3,\n37F4,,\n")
    case = case_of([[[[10.0, 0.5, 0, 0]]]])
    return {"longevity": tmp_path / "grid.csv", "depletion": 0.1}, case


def test_unknown_sensitivity_is_unassessed_area(gaps):
    evaluation, summary = assess(MODEL, AS_ICES | gaps[0], gaps[1])
    state, km2 = relative_benthic_state(1.0, **CURVE), ROW.area_km2()[0, 0]
    np.testing.assert_allclose(by_name(evaluation.layers)["state"], [[[state, *[np.nan] * 3]]])
    row = regional(summary).iloc[0]
    areas = row[["area_km2", "unassessed_km2", "unknown_sensitivity_km2"]].tolist()
    assert areas == pytest.approx([4 * km2, 3 * km2, 3 * km2])
    assert (row.i6_impact, row.i7_low_impact) == pytest.approx((1 - state, 0))
    assert "unknown in 1 of 2 fished cells" in notes(summary, "warning")


def test_fbits_conventions_count_it_as_pristine(gaps):
    section = gaps[0] | {"conventions": "fbit"}
    cells = MODEL.needs(MODEL.parameters(**section)).assessed_cells(gaps[1].inputs)
    case = case_of([[[[10.0, 0.5, 0, 0]]]], region=Region.of(ROW, assessed_cells=cells))
    row = regional(assess(MODEL, section, case)[1]).iloc[0]
    state = relative_benthic_state(1.0, **CURVE)
    assert (row.i6_impact, row.i7_low_impact) == pytest.approx(((1 - state) / 3, 2 / 3))


def test_a_fished_cell_that_the_file_does_not_list_is_unassessed_too(gaps):
    row = regional(assess(MODEL, gaps[0], case_of([[[[1.0, 0, 0, 1]]]]))[1]).iloc[0]
    assert (row.cells, row.unassessed_km2 / row.area_km2) == pytest.approx((4, 3 / 4))


def test_a_region_that_cuts_off_part_of_fbits_grid_is_warned_of(gaps):
    _, summary = assess(MODEL, gaps[0] | {"conventions": "fbit"}, case_of([[[[1.0]]]]))
    assert "2 cells or polygons beyond the region" in notes(summary, "warning")


def test_the_series_the_mean_and_persistently_unfished_ground():
    sar = np.zeros((8, 1, 1, 4))
    sar[0, 0, 0, 0], sar[3, 0, 0, 1], sar[:, 0, 0, 2] = 3, 3, 1
    _, summary = assess(MODEL, OTTER, case_of(sar))
    series, mean = regional(summary), regional(summary, "seabed_indicators_mean").iloc[0]
    assert series.i5_unfished.tolist() == pytest.approx([0.5] * 3 + [0.25] * 3 + [0.5] * 2)
    assert series.i5_years.tolist() == [1, 2, 3, 4, 5, 6, 6, 6]
    assert (mean.first_year, mean.last_year) == (2022, 2027)
    assert (mean.i1_intensity, mean.i2_fished_cells) == pytest.approx((1.5 / 4, 0.5))
    assert mean.i6_impact == pytest.approx(series.i6_impact[2:].mean())
    _, early = assess(MODEL, OTTER | {"period": [2020, 2020]}, case_of(sar))
    assert regional(early, "seabed_indicators_mean").i1_intensity.item() == pytest.approx(1)


def test_landings_are_shared_by_habitat_area_and_value_ranks_the_core():
    region = Region.of(ROW)
    mud = region.sea_km2 * [1, 0.25, 0, 0]
    habitats = {"mud": listed(mud), "sand": listed(region.sea_km2 - mud)}
    value = np.array([[[[10.0, 80, 6, 4]]], [[[80, 8, 6, 6]]]])
    options = {"region": Region.of(ROW, habitats=habitats), "value_eur": value}
    _, summary = assess(MODEL, OTTER, case_of(np.ones_like(value), **options))
    table = summary.tables["seabed_metiers"].query("year == 2020").set_index("zone")
    assert table.value_eur.to_dict() == pytest.approx({"region": 100, "mud": 30, "sand": 70})
    lost_km2 = (1 - relative_benthic_state(0.06, **CURVE)) * mud.sum()
    assert table.value_eur_per_impact_km2["mud"] == pytest.approx(30 / lost_km2)
    assert by_name(summary.layers)["OTB/core_years"].tolist() == [[2, 2, 0, 0]]
    assert set(summary.tables["seabed_core_grounds"].ranked_by) == {"value_eur"}


def test_a_scenarios_depletion_factor_applies_up_to_one():
    case = case_of(np.ones((2, 1, 1, 1)))
    case = replace(case, cube=case.cube.assign(depletion_factor=(("year", "gear"), [[0.5], [99]])))
    expected = relative_benthic_state([0.03, 1.0], **CURVE)
    np.testing.assert_allclose(maps(OTTER, case)["state"].ravel(), expected)


@pytest.mark.parametrize("mechanism", ["ices", "hot-times"])
def test_steady_effort_leads_to_the_equilibrium_and_a_closure_to_recovery(mechanism):
    sar = np.concatenate([np.full(250, 3.0), np.zeros(5)]).reshape(-1, 1, 1, 1)
    section = OTTER | {"mechanism": mechanism, "by_metier": False}
    state = maps(section | {"through_time": True}, case_of(sar, 4.0))["state"].ravel()
    settled = maps(section, case_of(sar[:1], 4.0))["state"].item()
    assert state[0] > state[5] > state[249] == pytest.approx(settled, abs=2e-4)
    assert np.all(np.diff(state[249:]) > 0)


def test_clumped_passes_deplete_more_slowly():
    section = OTTER | {"mechanism": "hot-times", "through_time": True}
    state = maps(section, case_of(np.full((1, 1, 1, 3), 5.0), [-1, 0, 20]))["state"].ravel()
    assert state[0] < state[1] < state[2]


def test_hot_spots_match_the_gamma_mean_of_each_class():
    sar, beta = np.array([0, 0.2, 5, 30, 30]), np.array([0, 8, 3, 60, 0])
    state = maps(OTTER | {"mechanism": "hot-spots"}, case_of(sar[None, None, None], beta))["state"]
    cell = Communities(np.array([3.0]), np.array([-5.0]), "ices")
    hazard, unevenness = -np.log(0.94) * sar[1:, None], (beta[1:] / sar[1:])[:, None]
    expected = settled_biomass(hazard, 5.31 / cell.years, unevenness) @ cell.shares[0, 0]
    np.testing.assert_allclose(state.ravel(), [1, *expected], atol=3e-4)


def test_a_curve_that_ices_sum_misses_is_warned_of():
    case = case_of(np.ones((1, 1, 1, 1)))
    section = {"longevity": 100, "depletion": 0.1}
    assert "normalised" in notes(assess(MODEL, section, case)[1], "warning")
    assert not notes(assess(MODEL, section | {"integration": "normalised"}, case)[1], "warning")


def test_no_effort_at_all_leaves_a_pristine_seabed():
    _, summary = assess(MODEL, OTTER, case_of(np.zeros((2, 1, 2, 2))))
    assert regional(summary)[["i6_impact", "i5_unfished"]].values.tolist() == [[0, 1]] * 2
