import numpy as np
import pytest
import shapely

from geotrawl import InputError
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.size_spectrum import Community, growth_line, published_classes
from geotrawl.models.size_spectrum.model import MODEL
from tests.support import REFERENCE, by_rows, cube_of
from tests.support.models import gamma_mean, run_model, series, texts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

PAPER = Community.from_table()
BEAM = {"relative_mortality": 1}


def run_classes(tmp_path, text):
    (tmp_path / "classes.csv").write_text(text, encoding="utf-8")
    return run_model(
        MODEL, BEAM | {"classes": str(tmp_path / "classes.csv")}, *cube_of(series([1]))
    )


def test_maps_and_spectra_equal_the_direct_solution():
    region = Region.of(Grid.covering((2, 54, 42, 56)), shapely.box(2, 54, 3.5, 54.5))
    sar = np.random.default_rng(0).lognormal(0, 2, (2, 1, 4, 40))
    sar[0, 0, 0, :2] = 0, 1e7
    cube, _ = cube_of(sar, region=region)
    maps, summary = run_model(MODEL, BEAM, by_rows(cube, region, 3), region)
    passes = np.where(region.sea_km2 > 0, sar[:, 0], np.nan)
    biomass, unfished = PAPER.steady_biomass(passes), PAPER.steady_biomass(0)
    members = {"biomass": PAPER.growth > 0, "large_biomass": PAPER.weight_class >= 0}
    members |= {f"{group}_biomass": PAPER.group == group for group in ("meio", "soft", "hard")}
    for name, some in members.items():
        np.testing.assert_allclose(maps[name], biomass @ some / (unfished @ some), atol=2e-5)
    production = PAPER.steady_production(passes).sum(axis=-1)
    np.testing.assert_allclose(maps["production"], production / 9253.57660956, atol=2e-5)

    table = summary.tables["size_spectrum"].set_index(["year", "weight_class"]).loc[2021]
    mean = np.nansum(biomass[1] * region.sea_km2[..., None], (0, 1)) / region.sea_km2.sum()
    assert table.loc[6, "normalised_biomass"] == pytest.approx(mean[-3:].sum() / 64, rel=1e-5)
    assert table["production_mg_m2"].sum() == pytest.approx(
        np.nansum(production[1] * region.sea_km2) / region.sea_km2.sum()
    )
    assert np.isnan(table.loc[-13, "production_to_biomass"])


def test_stepping_reaches_the_direct_solution():
    stepped = PAPER.step(PAPER.capacity_mg_m2 / 2, 1.0, 12_000)
    np.testing.assert_allclose(stepped, PAPER.steady_biomass(1.0), atol=0.01)


def test_hot_spots_keep_refuges_for_large_animals():
    maps, _ = run_model(MODEL, BEAM | {"mechanism": "hot-spots"}, *cube_of(series([15]), 10))
    large = gamma_mean(lambda f: PAPER.steady_biomass(f) @ (PAPER.weight_class >= 0), 15, 10)
    assert maps["large_biomass"].item() == pytest.approx(large / 9312.8775, abs=5e-4)
    assert run_model(MODEL, BEAM, *cube_of(series([15]), 10))[0]["large_biomass"].item() == 0


def test_gears_count_by_their_relative_mortality_and_the_scenarios_factor():
    cube, region = cube_of(series([[4, 6]]))
    cube["depletion_factor"] = (("year", "gear"), [[1.0, 0.5]])
    maps, _ = run_model(MODEL, {"relative_mortality": {"OTB": 0.5, "TBB": 1}}, cube, region)
    assert maps["biomass"].item() == pytest.approx(5219.24917918 / 12467.5517102)
    with pytest.raises(InputError, match="relative_mortality: no value for the gear TBB"):
        run_model(MODEL, {"relative_mortality": {"OTB": 0.5}}, cube, region)


def test_the_papers_table_as_a_file_gives_the_built_in_result(tmp_path):
    text = (REFERENCE / "duplisea2002_table2_classes.csv").read_text(encoding="utf-8")
    maps, summary = run_classes(tmp_path, text)
    assert maps["biomass"].item() == pytest.approx(8057.68129996 / 12467.5517102)
    assert not summary.ledger.notes


def test_classes_derived_from_growth_parameters_are_near_the_papers(tmp_path):
    paper = published_classes()
    curves = {"meio": (4, 0.25), "soft": (0.85, 700), "hard": (0.2, 140_000)}
    table = paper[["group", "weight_mg"]].copy()
    table[["k_per_yr", "asymptotic_weight_mg"]] = [curves[group] for group in table["group"]]
    table["mortality_divisor"] = [None] * 33 + [1.2, 1.7, 2.1, 2.6]
    _, summary = run_classes(tmp_path, table.to_csv(index=False))
    derived = summary.tables["size_classes"]
    # The paper does not print the ages of its fit, so its growth rates can only be approached.
    np.testing.assert_allclose(derived["growth"], paper["growth"], rtol=0.35)
    np.testing.assert_allclose(derived["trawl_mortality"], paper["trawl_mortality"], atol=0.005)
    last = derived.iloc[-1]
    assert last["natural_mortality"] == pytest.approx((0.082 + 0.93 * last["growth"]) / 2.6)
    assert "growth, natural_mortality" in texts(summary, "assumed")


def test_the_growth_line_scales_with_its_parameters():
    slope, intercept = growth_line(1, 100)
    assert growth_line(2, 400) == pytest.approx((slope / 4, intercept + np.log(2)))


def test_a_group_that_is_absent_has_no_map(tmp_path):
    maps, _ = run_classes(tmp_path, "group,weight_mg,growth\nSoft,5,8\n")
    assert set(maps) == {"biomass", "production", "soft_biomass"}


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("soft,5,8\nworm,5,8", "line 3: the group must be one of"),
        ("soft,5,8\nsoft,6,", "line 3: give growth"),
        ("soft,0,8", "line 2: weight_mg must be above 0"),
        ("soft,5,0.1", "no class survives"),
    ],
)
def test_a_bad_class_table_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        run_classes(tmp_path, f"group,weight_mg,growth\n{rows}\n")


def test_unsaturated_mortality_for_20_years_gives_the_printed_falls_but_no_release():
    deaths = np.outer([0, 1, 10], PAPER.trawl_mortality) + PAPER.natural_mortality
    soft, hard = PAPER.group == "soft", PAPER.group == "hard"
    biomass = np.tile(PAPER.capacity_mg_m2 / 2, (3, 1))
    for _ in range(243):
        rivals = biomass @ (0.41 * np.outer(hard, soft) + 0.23 * np.outer(soft, hard)) / 16
        growth = PAPER.growth * (1 - (biomass + rivals) / PAPER.capacity_mg_m2)
        biomass = np.maximum(biomass * (1 + PAPER.step_yr * (growth - deaths)), 0)
    totals = biomass @ np.c_[np.ones(37), PAPER.total_weight_mg > 1000, PAPER.natural_mortality]
    np.testing.assert_allclose(totals[0] / totals[2], [3.80, 3.31, 10.2], rtol=0.005)
    assert biomass[:, PAPER.weight_class == -5].max() < 1e-9
