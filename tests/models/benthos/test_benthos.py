from dataclasses import replace

import numpy as np
import pytest
import rasterio
import shapely
from pydantic import ValidationError
from scipy.integrate import solve_ivp

from geotrawl import InputError
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models import benthos
from geotrawl.models.benthos.model import MODEL
from tests.support import by_rows, cube_of
from tests.support.models import run_model, series, texts

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OUTPUTS = ("biomass", "mortality", "equilibrium")


def run(cube, region, taxon=None, **settings):
    """Return one taxon's maps by quantity, and the summary."""
    taxa = {"x": {"depletion": 0.3, "recovery": 0.3} | (taxon or {})}
    maps, summary = run_model(MODEL, {"taxa": taxa, "spin_up_years": 0, **settings}, cube, region)
    return {name.removeprefix("x/"): values.squeeze() for name, values in maps.items()}, summary


def integrate(start, recovery, removal, years):
    slope = lambda _, b: recovery * b * (1 - b) - removal * b  # noqa: E731
    return solve_ivp(slope, (0, years), [start], rtol=1e-11, atol=1e-13).y[0, -1]


def test_two_gears_follow_the_equation_and_each_years_damage_heals_at_its_own_pace():
    sar, beta = np.array([[0, 0], [1, 2], [0, 0], [3, 0.0]]), np.array([4.0, -0.5])
    d, r = np.array([0.1, 0.4]), 1.5
    taxon = {"depletion": {"otb": 0.1, "TBB": 0.4}, "recovery": r, "start": 0.5}
    maps, _ = run(*cube_of(series(sar), beta[:, None, None]), taxon)
    removal, hazard = sar @ (np.log1p(beta * d) / beta), sar @ -np.log1p(-d)
    paces = np.array([1, removal[1] / hazard[1], removal[3] / hazard[3]])
    scars, expected = np.array([np.log(2), 0, 0]), []
    for loss in removal[:, None] * np.eye(3)[[0, 1, 1, 2]]:

        def slope(_, y, loss=loss):
            return loss - r * paces * -np.expm1(-y.sum()) * y / y.sum()

        scars = solve_ivp(slope, (0, 1), scars, rtol=1e-10, atol=1e-12).y[:, -1]
        expected.append(np.exp(-scars.sum()))
    np.testing.assert_allclose(maps["biomass"], expected, atol=2e-3)
    np.testing.assert_allclose(maps["mortality"], 1 - np.exp(-removal))
    np.testing.assert_allclose(maps["equilibrium"], 1 - hazard / r)


def test_the_library_gives_the_maps_trajectory_for_the_maps_beta():
    effort, beta = [0, 1, 0, 2], [np.nan, 3, np.nan, 0.5]
    maps, _ = run(*cube_of(series(effort), series(np.nan_to_num(beta))), {"start": 0.4})
    library = benthos.biomass_trajectory(effort, 0.3, 0.3, beta, start=0.4)
    np.testing.assert_allclose(library, maps["biomass"])


@pytest.mark.parametrize("mechanism", ["hot-times", "hot-spots"])
@pytest.mark.parametrize("d", [0.0, 1e-12, 0.5, 1.0])
@pytest.mark.parametrize("r", [0.0, 0.3, 1e4])
def test_extreme_values_stay_between_0_and_1(mechanism, d, r):
    sar, beta = np.meshgrid([0, 1e-12, 1, 1e4], [-0.999, 0, 1e-13, 5, 1e6])
    cube, region = cube_of(np.stack([sar, 0 * sar, sar])[:, None], beta)
    maps, _ = run(cube.compute(), region, {"depletion": d, "recovery": r}, mechanism=mechanism)
    for name, unfished in zip(OUTPUTS, (1, 0, 1), strict=True):
        assert ((maps[name] >= 0) & (maps[name] <= 1)).all()
        np.testing.assert_allclose(maps[name][..., 0], unfished)


@pytest.mark.parametrize(("effort", "beta"), [(1, 5), (0.02, 3), (3, 0.1), (8, 20)])
def test_hot_spots_converge_on_their_closed_form(effort, beta):
    maps, summary = run(*cube_of(series([effort]), beta), mechanism="hot-spots", spin_up_years=9000)
    closed = benthos.hot_spots_equilibrium(effort, 0.3, 0.3, beta)
    assert maps["equilibrium"] == pytest.approx(closed)
    assert maps["biomass"] == pytest.approx(closed, abs=1e-3)
    assert maps["mortality"] == pytest.approx(1 - (1 + 0.3 * beta) ** (-effort / beta))
    assert "window of one year" in texts(summary, "assumed")


def test_hot_spots_follow_simulated_pixels_where_hot_times_do_not():
    effort = np.random.default_rng(0).uniform(0.5, 2, 30)
    pixels = benthos.simulate_pixels(effort, 0.3, 0.1, 5, mechanism="hot-spots", pixels=8000)
    spots = run(*cube_of(series(effort), 5), {"depletion": 0.1}, mechanism="hot-spots")[0][
        "biomass"
    ]
    assert np.abs(spots - pixels.mean(axis=1)).max() < 0.01
    assert np.abs(benthos.biomass_trajectory(effort, 0.3, 0.1, 5) - spots).max() > 0.1
    library = benthos.biomass_trajectory(effort, 0.3, 0.1, 5, mechanism="hot-spots")
    # A run lets stripped patches regrow from 1%, and the bare equation does not.
    np.testing.assert_allclose(library[:20], spots[:20])
    assert (spots[20:] - library[20:]).min() >= 0
    np.testing.assert_allclose(library, spots, atol=0.01)


@pytest.mark.parametrize("mechanism", ["hot-times", "hot-spots"])
def test_the_simulators_passes_are_negative_binomial(mechanism):
    left = benthos.simulate_pixels([2.0], 0, 0.5, 3, mechanism=mechanism, pixels=50_000)
    passes = -np.log2(left)
    assert passes.mean() == pytest.approx(2, abs=0.04)
    assert passes.var() / passes.mean() - 1 == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("beta", [0, -0.4])
def test_hot_spots_without_clumping_are_hot_times_and_say_so(beta):
    cube, region = cube_of(series([0.5, 0, 0.7]), beta)
    spots, summary = run(cube, region, mechanism="hot-spots")
    np.testing.assert_equal(spots, run(cube, region)[0])
    assert "changes nothing" in texts(summary, "info")


def test_hot_spots_weigh_the_gears_and_heed_their_overlap():
    def equilibrium(beta, beta_all, depletion):
        joint = np.full((1, 1, 1), float(beta_all))
        cube, region = cube_of(series([[1, 1]]), series([beta]), beta_all=joint)
        return run(cube, region, {"depletion": depletion}, mechanism="hot-spots")[0]["equilibrium"]

    def one_gear(effort, beta):
        return pytest.approx(benthos.hot_spots_equilibrium(effort, 0.3, 0.3, beta))

    assert equilibrium([2, 2], 4, 0.3) == one_gear(2, 4)  # the same lanes
    assert equilibrium([2, 2], 2, 0.3) == one_gear(2, 2)  # unrelated lanes
    assert equilibrium([2, 9], 8, {"OTB": 0.3, "TBB": 0.0}) == one_gear(1, 2)


@pytest.mark.parametrize(("a", "b"), [(2, 8), (0.3, 0.2), (300, 100)])
def test_beta_distributed_depletion_gives_kummers_function(a, b):
    taxon = {"depletion": a / (a + b), "recovery": 0, "depletion_concentration": a + b}
    maps, _ = run(*cube_of(series([1, 2])), taxon)
    expected = benthos.random_depletion_survival([1, 3], a, b)
    np.testing.assert_allclose(maps["biomass"], expected, atol=5e-4)


def test_a_mobile_species_feels_less_clumping():
    maps, _ = run(*cube_of(series([2]), 5), {"mixing_ratio": 10})
    removal = 2 * np.log1p(0.5 * 0.3) / 0.5
    assert maps["mortality"] == pytest.approx(1 - np.exp(-removal))
    pace = np.log1p(5 * 0.03) / 5 / -np.log1p(-0.03)
    assert maps["biomass"] == pytest.approx(integrate(1, 0.3 * pace, removal, 1))


@pytest.mark.parametrize(("step", "span"), [("month", 1 / 12), ("quarter", 1 / 4), ("year", 1)])
def test_a_january_fishery_leaves_the_rest_of_the_year_for_recovery(step, span):
    cube, region = cube_of(series([4]), month_share=np.eye(12)[0].reshape(1, 1, 12, 1, 1))
    maps, _ = run(cube, region, {"recovery": 2}, step=step)
    rate = 2 * 0.3 / -np.log(0.7)
    fished = integrate(1, rate, 0.3 * 4 / span, span)
    assert maps["biomass"] == pytest.approx(integrate(fished, rate, 0, 1 - span))
    assert maps["mortality"] == pytest.approx(1 - np.exp(-1.2))
    assert maps["equilibrium"] == pytest.approx(1 + 4 * np.log(0.7) / 2)


@pytest.mark.parametrize("mechanism", ["hot-times", "hot-spots"])
def test_spin_up_is_the_first_year_repeated(mechanism):
    short, _ = run(*cube_of(series([1, 0.2]), 2), mechanism=mechanism, spin_up_years=7)
    long, _ = run(*cube_of(series([1] * 8 + [0.2]), 2), mechanism=mechanism)
    for name in OUTPUTS:
        np.testing.assert_allclose(short[name], long[name][-2:])


def test_a_scenarios_gear_change_scales_depletion():
    cube, region = cube_of(series([1, 1]), 2)
    cube["depletion_factor"] = (("year", "gear"), [[0.5], [9.0]])
    expected = benthos.biomass_trajectory([1, 1], 0.3, [0.15, 1], 2)
    np.testing.assert_allclose(run(cube, region)[0]["biomass"], expected)


def test_parameters_from_a_raster_a_table_and_habitats_give_tonnes(tmp_path):
    region = Region.of(Grid.covering((2, 54, 5, 54.5)))
    boxes = {"Mud": shapely.box(2, 54, 3, 54.5), "sand": shapely.box(3, 54, 5, 54.5)}
    region = replace(region, habitats={name: region.zone(box) for name, box in boxes.items()})
    profile = {"width": 3, "height": 1, "count": 1, "dtype": "float64", "nodata": -9}
    place = {"crs": "EPSG:4326", "transform": region.grid.transform}
    with rasterio.open(tmp_path / "r.tif", "w", **profile, **place) as file:
        file.write(np.array([[[0.2, 0.8, -9]]]))
    (tmp_path / "k.csv").write_text("rectangle,k\n37F2,10\n37F3,20\n37F4,30\n", encoding="utf-8")
    taxon = {
        "depletion": {"OTB": {"habitat": {"mud": 0.4, "sand": 0.1}}},
        "recovery": str(tmp_path / "r.tif"),
        "capacity_t_km2": {"table": str(tmp_path / "k.csv"), "column": "k"},
    }
    cube, _ = cube_of(np.ones((1, 1, 1, 3)), region=region)
    maps, summary = run(cube, region, taxon)
    expected = benthos.biomass_trajectory(np.ones((1, 3)), [0.2, 0.8, np.nan], [0.4, 0.1, 0.1])[0]
    tonnes = expected * [10, 20, 30] * region.sea_km2[0]
    np.testing.assert_allclose(maps["biomass"], expected)
    np.testing.assert_allclose(maps["tonnes"], tonnes)
    assert summary.headlines.set_index("unit").loc["t", "value"] == pytest.approx(tonnes[:2].sum())
    with pytest.raises(InputError, match=r"taxa\.x\.recovery: no value for the habitat 'sand'"):
        run(cube, region, {"recovery": {"habitat": {"mud": 1.0}}})


def test_the_same_maps_for_any_chunking():
    rng = np.random.default_rng(0)
    sar = rng.gamma(0.5, size=(3, 2, 4, 3)) * rng.integers(2, size=(3, 2, 4, 3))
    cube, region = cube_of(sar, rng.uniform(-0.3, 4, sar.shape))
    settings = {"mechanism": "hot-spots", "spin_up_years": 3}
    whole, banded = (run(c, region, **settings)[0] for c in (cube.compute(), by_rows(cube, region)))
    for name in OUTPUTS:
        np.testing.assert_allclose(banded[name], whole[name], rtol=1e-12)


@pytest.mark.parametrize(
    ("settings", "taxon", "named"),
    [
        ({}, {"depletion": 1.2}, "depletion"),
        ({}, {"recovery": -1}, "recovery"),
        ({}, {"depletion": {"OTB": 0.1}}, "no value for the gear TBB"),
        ({}, {"depletion": 1.0}, "uniform trawling"),
        ({"mechanism": "replay"}, {}, "needs tracks"),
        ({"mechanism": "replay", "step": "month"}, {}, "combined with step"),
        ({"mechanism": "replay", "spin_up_years": 5}, {}, "combined with spin_up_years"),
        ({"mechanism": "replay"}, {"depletion_concentration": 5}, "x.depletion_concentration"),
        ({"mechanism": "hot-spots"}, {"mixing_ratio": 5}, "x.mixing_ratio"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(settings, taxon, named):
    with pytest.raises((InputError, ValidationError), match=named):
        run(*cube_of(series([[1, 1]]), -1), taxon, **settings)


@pytest.mark.parametrize(("d", "beta"), [(-0.1, 0), (1.1, 0), (0.1, -1.1), (1, -1)])
def test_the_rates_refuse_impossible_values(d, beta):
    with pytest.raises(ValueError, match=r"d|β"):
        benthos.depletion_rate(d, beta)
