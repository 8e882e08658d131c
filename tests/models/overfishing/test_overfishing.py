from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.optimize import brentq

from geotrawl import InputError
from geotrawl.models import overfishing
from geotrawl.models.overfishing.model import MODEL
from tests.support import cube_of
from tests.support.models import gamma_mean, run_model, series

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

# Table 1 of Somerton (2001).
PAPER = {
    f"s{place + 1}": {"growth": r, "capacity": k, "mortality": 0.01, "alpha": 0.5}
    for place, (r, k) in enumerate([(2.0, 15), (0.8, 20), (0.6, 10), (0.4, 4)])
}
CLAM = {"growth": 0.6, "capacity": 10, "mortality": 0.3, "alpha": 0.5}


def run(cube, region, taxa, **settings):
    maps, summary = run_model(MODEL, {"taxa": taxa, **settings}, cube, region)
    return maps, summary.tables["overfishing"].set_index(["area", "criterion"]), summary


def test_the_root_for_any_alpha():
    for alpha in (0.01, 0.25, 0.5, 1, 3, 10):
        for load in (1e-9, 0.3, 1, 1.5, 40):
            root = brentq(lambda x, a=alpha, u=load: np.exp(x) + u * np.exp(a * x) - 1, -700, 0)
            found = overfishing.equilibrium_biomass(load, 1, 1, alpha)
            assert found == pytest.approx(np.exp(root), rel=1e-8, abs=0)


def test_the_community_threshold_is_the_highest_of_several_peaks():
    rng, efforts = np.random.default_rng(0), np.geomspace(0.005, 500, 4000)
    for _ in range(15):
        r, m = 10 ** rng.uniform(-1.5, 1, 4), rng.uniform(0.05, 0.6, 4)
        taxa = r, m, rng.choice([0, 0.1, 1], 4), rng.uniform(0.5, 2, 4) / r
        best = overfishing.community_production(overfishing.community_threshold(*taxa), *taxa)
        assert best >= overfishing.community_production(efforts, *taxa).max() - 1e-9


def test_the_papers_tables_come_out_of_the_maps():
    cube, region = cube_of(np.reshape([100, 900, 900, 100], (1, 1, 1, 4)))
    maps, table, summary = run(cube, region, PAPER)
    whole = table.loc["region"]
    assert 4 * whole.loc["s1", "effective_effort"] == pytest.approx(940.606120457)
    np.testing.assert_allclose(
        whole["fmax"], [141.421, 56.569, 42.426, 28.284, 28.284, 84.178, 47.605], atol=1e-3
    )
    effective = whole["effective_effort"]
    assert effective["combined"] == effective["equal"] == pytest.approx(effective[:4].mean())
    assert effective["individual"] == pytest.approx(effective["s4"])
    for criterion, fmax in whole["fmax"].items():
        assert maps[f"{criterion}/effort_multiple"][0, 0, 0] == pytest.approx(100 / fmax)
    assert maps["s1/production"][0, 0, 0] == pytest.approx(2 * 15 * 0.6096118 * 0.3903882)
    assert summary.charts[0].marks["fmax, combined"] == pytest.approx(84.178, abs=1e-3)


def test_each_zone_gets_its_own_verdict():
    cube, region = cube_of(np.reshape([0, 35, 60, 90], (1, 1, 1, 4)))
    zones = {f"z{n}": region.zone(shapely.box(2 + n, 54, 3 + n, 55)) for n in range(4)}
    region = replace(region, areas=zones | {"ashore": region.zone(shapely.box(9, 9, 10, 10))})
    _, table, summary = run(cube, region, PAPER)
    verdicts = table["overfished"].unstack()[["individual", "equal", "combined"]]
    np.testing.assert_array_equal(verdicts.loc[list(zones)], np.tri(4, 3, -1))
    assert table.loc[("z2", "s3"), "effective_effort"] == pytest.approx(60)
    assert "z1, z2, z3" in summary.findings[-1]


def test_gears_count_by_their_mortality_and_a_gentler_gear_raises_the_threshold():
    cube, region = cube_of(series([[3, 1], [3, 1], [0, 0]]))
    cube["depletion_factor"] = (("year", "gear"), [[1, 1], [1, 0.2], [1, 1]])
    maps, table, _ = run(cube, region, {"clam": CLAM | {"mortality": {"OTB": 0.1, "TBB": 0.5}}})
    killing = np.array([0.8, 0.4, 0])
    left = maps["clam/biomass"].ravel()
    np.testing.assert_allclose(0.6 * (1 - left), killing * left**0.5)
    for criterion in ("clam", "individual", "combined", "equal"):
        rows = table[table.index == ("region", criterion)]
        multiple = rows["effective_effort"] / rows["fmax"]
        np.testing.assert_allclose(multiple, killing * 2**0.5 / 0.6, rtol=1e-6)
        np.testing.assert_allclose(
            maps[f"{criterion}/effort_multiple"].ravel(), multiple, rtol=1e-6
        )


def test_hot_spots_average_the_response_over_the_cell():
    cube, region = cube_of(series([3]), 4)
    maps, table, _ = run(cube, region, {"clam": CLAM}, mechanism="hot-spots")

    def response(effort):
        left = overfishing.equilibrium_biomass(effort, 0.6, 0.3, 0.5)
        return np.array([left, 6 * left * (1 - left)])

    left, production = gamma_mean(response, 3, 4)
    assert maps["clam/biomass"].item() == pytest.approx(left, rel=1e-3)
    assert maps["clam/production"].item() == pytest.approx(production, rel=1e-3)
    row = table.loc["region", "clam"]
    assert row["effective_effort"] == pytest.approx(2 * (1 - left) / left**0.5, rel=1e-3)
    multiple = row["effective_effort"] / row["fmax"]
    assert maps["combined/effort_multiple"].item() == pytest.approx(multiple)
    assert run(cube, region, {"clam": CLAM})[1]["effective_effort"].iloc[0] == pytest.approx(3)


def test_extinct_and_unharmed_taxa():
    taxa = {
        "gone": CLAM | {"alpha": 0},
        "nearly": CLAM | {"alpha": 1e-4},
        "safe": CLAM | {"mortality": 0},
    }
    _, table, _ = run(*cube_of(series([50])), taxa)
    rows = table.loc["region"]
    np.testing.assert_allclose(rows["effective_effort"][:3], [2, 50, 50])
    assert rows["overfished"].tolist() == [True, True, False, True, True, True]
    assert not run(*cube_of(series([50])), {"safe": taxa["safe"]})[1]["overfished"].any()


def test_no_criterion_passes_a_dead_seabed():
    taxa = {
        name: CLAM | {"alpha": 0, "growth": r} for name, r in zip("abc", (3, 0.1, 0.1), strict=True)
    }
    assert run(*cube_of(series([50])), taxa)[2].tables["overfishing"]["overfished"].all()


def test_bad_parameters_are_refused_by_name():
    cube, region = cube_of(series([[1, 1]]))
    with pytest.raises(InputError, match=r"clam\.mortality: no value for the gear TBB"):
        run(cube, region, {"clam": CLAM | {"mortality": {"OTB": 0.1}}})
    with pytest.raises(InputError, match="'Combined' is the name of"):
        run(cube, region, {"Combined": CLAM})
