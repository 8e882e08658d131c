"""What holds for any history of effort, under every mechanism."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from geotrawl import InputError
from geotrawl.models.benthos import biomass_trajectory, simulate_pixels
from geotrawl.models.benthos.model import MODEL as BENTHOS
from geotrawl.models.overfishing.model import MODEL as OVERFISHING
from geotrawl.models.seabed_state.model import MODEL as SEABED
from geotrawl.models.size_spectrum.model import MODEL as SPECTRUM
from tests.support.draws import case_of as plain_case
from tests.support.models import assess, by_name, texts
from tests.support.scenarios import case_of, polygon_file, row_of, under

MECHANISMS = [
    {"mechanism": "hot-times"},
    {"mechanism": "hot-spots"},
    {"mechanism": "mixed", "persistence": 0.5},
]
each_mechanism = pytest.mark.parametrize("mechanism", MECHANISMS, ids=lambda m: m["mechanism"])


def sponge(case, mechanism, depletion=0.3, recovery=0.11, **more):
    taxa = {"taxa": {"sponge": {"depletion": depletion, "recovery": recovery, **more}}}
    found = by_name(assess(BENTHOS, taxa | mechanism, case)[0].layers)
    return {name.split("/")[1]: values for name, values in found.items()}


def history(seed, years=20):
    """Two gears that come and go, with any β and any overlap."""
    random, shape = np.random.default_rng(seed), (years, 2, 2, 10)
    sar = random.lognormal(-1, 1.5, shape) * (random.random(shape) < 0.6)
    beta = random.lognormal(0, 1.2, shape) * (random.random(shape) < 0.8)
    shared = 2 * np.sqrt((sar * beta).prod(axis=1)) * random.random((years, 2, 10))
    with np.errstate(invalid="ignore"):
        beta_all = ((sar * beta).sum(axis=1) + shared) / sar.sum(axis=1)
    return case_of(sar, beta, beta_all=beta_all)


@each_mechanism
@pytest.mark.parametrize("seed", range(4))
def test_less_effort_never_leaves_less_biomass(tmp_path, mechanism, seed):
    case, random = history(seed), np.random.default_rng(seed)
    rates = {
        "depletion": {"OTB": 0.08, "TBB": random.uniform(0.1, 0.6)},
        "recovery": 0.1 + seed / 4,
    }
    closure = {"area": polygon_file(tmp_path, (2, 54, 6, 55)), "displace": "none"}
    before = sponge(case, mechanism, **rates)
    for measure in (
        {"kind": "ban", "gears": "TBB"},
        {"kind": "ban", "gears": "OTB"},
        {"kind": "scale", "factor": random.random()},
        {"kind": "scale", "factor": random.random(), "gears": "OTB"},
        {"kind": "cap", "max_sar": 0.5},
        {"kind": "closure", **closure},
    ):
        period = {"from": int(random.integers(2020, 2035))}
        after = sponge(under(case, measure | period)[0], mechanism, **rates)
        for name in ("biomass", "equilibrium"):
            assert (after[name] > before[name] - 0.01).all(), (measure, name)
        assert after["biomass"].mean() > before["biomass"].mean()


@each_mechanism
@pytest.mark.parametrize("seed", range(3))
def test_relabelling_changes_nothing_in_any_model(mechanism, seed):
    """Each tow takes one of three labels at random, which thins β and makes the labels overlap."""
    random = np.random.default_rng(seed)
    sar, beta = random.lognormal(0, 1, (2, 4, 1, 1, 5))
    shares = random.dirichlet(np.ones(3))[:, None, None]
    whole = plain_case(sar, beta)
    split = plain_case(sar * shares, beta * shares, beta_all=beta[:, 0])
    clam = {"growth": 0.5, "capacity": 1, "mortality": 0.2, "alpha": 0.5}
    for model, section in [
        (BENTHOS, {"taxa": {"sponge": {"depletion": 0.4, "recovery": 0.3}}}),
        (SEABED, {"longevity": 8, "depletion": 0.2, "by_metier": False}),
        (SEABED, {"longevity": 8, "depletion": 0.2, "by_metier": False, "through_time": True}),
        (OVERFISHING, {"taxa": {"clam": clam}}),
        (SPECTRUM, {"relative_mortality": 1}),
    ]:
        one, three = (
            by_name(assess(model, section | mechanism, c)[0].layers) for c in (whole, split)
        )
        # Patches are integrated numerically, and the spectrum's competition magnifies that error.
        error = 1e-3 if model is SPECTRUM else 1e-4
        for name, values in one.items():
            assert_allclose(three[name], values, atol=error, err_msg=f"{model.name} {name}")


@each_mechanism
@pytest.mark.parametrize("recolonisation", [0, 0.02])
@pytest.mark.parametrize(
    "measure", [{"kind": "scale", "factor": 0.4}, {"kind": "rotation", "period": 3}], ids=str
)
def test_a_long_projection_ends_at_the_stated_equilibrium(mechanism, recolonisation, measure):
    random = np.random.default_rng(0)
    sar = np.tile(random.lognormal(-1, 0.7, (1, 2, 2, 3)), (402, 1, 1, 1))
    case = under(case_of(sar, random.uniform(0, 3, (2, 2, 3))), measure)[0]
    section = {
        "taxa": {"x": {"depletion": 0.15, "recovery": 0.25}},
        "recolonisation": recolonisation,
    }
    summary = assess(BENTHOS, section | mechanism, case)[1]
    key = summary.headlines.query("year == year.max()").set_index("figure")["value"]
    assert 0.1 < key["Equilibrium biomass"] < 0.9
    # A rotation's equilibrium is a mean over time, and its biomass that of three years' ends.
    assert key["Biomass left"] == pytest.approx(key["Equilibrium biomass"], abs=0.01)


@pytest.mark.parametrize("persistence", [0.3, 0.8])
def test_mixed_clumps_follow_the_pixels_through_a_cut(persistence):
    effort = np.repeat([1.5, 0.5], 20)
    given = {"mechanism": "mixed", "persistence": persistence, "pattern_effort": 1.5}
    pixels = simulate_pixels(effort, 0.2, 0.2, 3.0, pixels=8000, steps_per_year=5, **given)
    assert_allclose(biomass_trajectory(effort, 0.2, 0.2, 3.0, **given), pixels.mean(1), atol=0.03)


def test_recolonisation_follows_its_differential_equation():
    def rate(time, left):
        return (0.11 * left + 0.01) * (1 - left) - (2.0 if time < 10 else 0.0) * left

    effort = np.repeat([2 / -np.log(0.7), 0], [10, 30])
    expected = solve_ivp(rate, (0, 40), [1.0], t_eval=np.arange(1, 41), max_step=0.02).y[0]
    assert_allclose(
        biomass_trajectory(effort, 0.11, 0.3, -1, recolonisation=0.01), expected, atol=1e-3
    )


def test_the_measured_persistence_is_used_and_a_contradiction_is_warned_of():
    case, taxa = row_of(1, beta=3.0), {"taxa": {"x": {"depletion": 0.3, "recovery": 0.3}}}
    measured = replace(case, persistence=0.8)
    stated = sponge(case, {"mechanism": "mixed", "persistence": 0.8})
    assert sponge(measured, {"mechanism": "mixed"}) == stated
    assert "tracks show 80%" in texts(
        assess(BENTHOS, taxa | {"mechanism": "hot-times"}, measured)[1], "warning"
    )
    assert not texts(assess(BENTHOS, taxa | {"mechanism": "hot-spots"}, measured)[1], "warning")
    assert sponge(measured, {}) == stated


@pytest.mark.parametrize("displace", ["proportional", "nearby", "uniform"])
def test_a_fleet_that_keeps_its_landings_fishes_more_on_poorer_ground(tmp_path, displace):
    case = row_of(1, 1, 1, landings_kg=np.array([[[[900.0, 300, 300]]]]))
    area = polygon_file(tmp_path, shapely.box(2, 54, 3, 55).bounds)
    closure = {"kind": "closure", "area": area, "displace": displace, "keep": "landings"}
    changed, summary = under(case, closure)
    assert changed.cube["landings_kg"].sum().compute() == pytest.approx(1500)
    assert changed.cube["sar"].sum().compute() == pytest.approx(2 + 3)
    assert "hours +66.7%" in summary.findings[0]
    with pytest.raises(InputError, match="keep: the effort data give no value"):
        under(case, closure | {"keep": "value"})
