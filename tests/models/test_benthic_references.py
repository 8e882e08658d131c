"""Every published and derived value of Ellis et al., Somerton and Duplisea et al."""

import re

import numpy as np
import pandas as pd
import pytest

from geotrawl import coverage
from geotrawl.effort.gears import swept_area_km2
from geotrawl.grid.geodesy import box_area_km2
from geotrawl.models import benthos, overfishing, size_spectrum
from tests.support import REFERENCE, assert_reference, references

PAPERS = ("ellis.", "somerton.", "duplisea.")
ENTRIES = {name: entry for name, entry in references().items() if name.startswith(PAPERS)}
COMMUNITY = size_spectrum.Community.from_table()
SOLVERS = {}


def solves(pattern):
    def register(function):
        SOLVERS[pattern] = function
        return function

    return register


@solves(r"ellis\.rates\.\d")
def rates(d, r, beta):
    return [benthos.depletion_rate(d, beta), benthos.recovery_rate(r, d, beta)]


@solves(r"ellis\.table\d\.beta")
def table_beta(mean, variance):
    return coverage.beta_from_variance(mean, variance)


@solves(r"ellis\.table2\.shape")
def table_shape(mean, variance):
    return mean / coverage.beta_from_variance(mean, variance)


@solves(r"ellis\.coverage")
def fleet_coverage(days, hours_per_day, knots, width_m, cell_side_nmi):
    return swept_area_km2(days * hours_per_day, width_m, knots) / (cell_side_nmi * 1.852) ** 2


@solves(r"ellis\.(fig2\.regular|beta\.moments)")
def moment_beta(pixels_with_n_passes):
    return coverage.beta_by_moments(pixels_with_n_passes)


@solves(r"ellis\.beta\.ml")
def likelihood_beta(pixels_with_n_passes):
    return coverage.beta_by_likelihood(pixels_with_n_passes)


@solves(r"ellis\.pmf\..*")
def pass_shares(mu, beta):
    return coverage.pass_probability(np.arange(5), mu, beta)


@solves(r"ellis\.step\.\d")
def step(b0, R, D, E, t):
    return benthos.logistic_step(b0, R, D * E, t)


@solves(r"ellis\.case_.*")
def constant_effort(d, r, beta, E):
    return benthos.biomass_trajectory(np.full(100, E), r, d, beta)[[0, 9, 49, 99]]


@solves(r"ellis\.piecewise")
def changing_effort(effort, d, r, beta):
    """The reference lets each year's β set the pace of all regrowth, which the maps do not."""
    left = [1.0]
    for sar, own in zip(effort, beta, strict=True):
        rates = benthos.recovery_rate(r, d, own), sar * benthos.depletion_rate(d, own)
        left.append(benthos.logistic_step(left[-1], *rates))
    return left


@solves(r"ellis\.steady")
def hot_times(E, d, r):
    return benthos.hot_times_equilibrium(E, r, d)


@solves(r"ellis\.hotspot\.\d")
def hot_spots(E, d, r, beta, window_yr):
    return benthos.hot_spots_equilibrium(E, r, d, beta, window_yr)


@solves(r"ellis\.kummer")
def random_depletion(mu, a, b):
    return benthos.random_depletion_survival(mu, a, b)


@solves(r"ellis\.mobile")
def mobile(d, beta, a_over_e, E):
    depletion, effort = benthos.mobile_equivalent(d, E, 1 / a_over_e)
    return benthos.depletion_rate(depletion, beta) * effort


@solves(r"ellis\.fit_d")
def fitted_depletion(series):
    return benthos.fit_depletion(series).value


@solves(r"ellis\.simulation\..*")
def simulation_gap(d, r, beta, E, n_pixels, dt):
    effort = np.ones(100) if E == 1 else np.random.default_rng(1).lognormal(-0.482, 0.7845, 100)
    pixels = benthos.simulate_pixels(
        effort, r, d, beta, pixels=n_pixels, steps_per_year=round(1 / dt)
    )
    return np.abs(pixels.mean(axis=1) - benthos.biomass_trajectory(effort, r, d, beta)).max()


def species(table):
    rows = pd.read_csv(REFERENCE / f"{table}.csv")
    return [rows[name].to_numpy() for name in ("r", "m0", "alpha", "K")]


@solves(r"somerton\.fmax")
def thresholds(table):
    return overfishing.threshold_effort(*species(table)[:3])


solves(r"somerton\.fmax\.species1")(lambda table: thresholds(table)[0])
solves(r"somerton\.fmax\.species2to4")(lambda table: thresholds(table)[1:])


@solves(r"somerton\.community")
def community(table):
    return [overfishing.community_threshold(*species(table)[:count]) for count in (4, 3)]


@solves(r"somerton\.community\.grid5")
def community_in_steps(table):
    efforts = np.arange(5, 300, 5)
    curves = (overfishing.community_production(efforts, *species(table)[:n]) for n in (4, 3))
    return [efforts[curve.argmax()] for curve in curves]


@solves(r"somerton\.table2(\.exact)?")
def effective(efforts, r, m0, alpha):
    return len(efforts[0]) * overfishing.effective_effort(efforts, r, m0, alpha)


@solves(r"somerton\.biomass\.\d")
def biomass(f, r, m0, alpha):
    return overfishing.equilibrium_biomass(f, r, m0, alpha)


solves(r"somerton\.M")(lambda D0, D1, C, S: overfishing.fit_mortality(D0, D1, C, S).value)
solves(r"somerton\.r")(lambda B0, B1, K: overfishing.fit_discrete_growth(B0, B1, K).value)
solves(r"somerton\.alpha")(lambda m, m0, B, K: overfishing.fit_alpha(B, m, K, m0)[0].value)


@solves(r"duplisea\.alpha")
def competition(r_soft, r_hard, overlap, delta):
    pairs = ((r_soft, r_hard), (r_hard, r_soft))
    return [size_spectrum.competition(own, rival, overlap, delta) for own, rival in pairs]


solves(r"duplisea\.Mnat\.meio")(lambda r: size_spectrum.natural_mortality(r))
solves(r"duplisea\.Mnat\.macro")(
    lambda r: size_spectrum.natural_mortality(r, [1] * 28 + [1.2, 1.7, 2.1, 2.6])
)
solves(r"duplisea\.r\..*")(lambda a, b, W_mg: size_spectrum.specific_growth(W_mg, a, b))
solves(r"duplisea\.Mtrl\.hard")(lambda W_mg, **_: size_spectrum.trawl_mortality("hard", W_mg))


@solves(r"duplisea\.steady\..*")
def totals(F, **_):
    by_class = COMMUNITY.steady_biomass(F)
    return {
        "biomass": by_class.sum(),
        "biomass_over_1g": by_class[COMMUNITY.weight_class >= 0].sum(),
        "production": COMMUNITY.steady_production(F).sum(),
        "soft5": by_class[COMMUNITY.group == "soft"][4],
    }


def falls(*names):
    return [totals(0)[name] / totals(10)[name] for name in names]


solves(r"duplisea\.classes\..*")(lambda F, **_: COMMUNITY.steady_biomass(F))
solves(r"duplisea\.run")(lambda F, **_: COMMUNITY.step(COMMUNITY.capacity_mg_m2 / 2, F, 304).sum(1))
solves(r"duplisea\.pb\.slope")(lambda **_: COMMUNITY.turnover_line()[0])
solves(r"duplisea\.pb\.intercept")(lambda **_: COMMUNITY.turnover_line()[1])
solves(r"duplisea\.pb\.macro_slope")(lambda **_: COMMUNITY.turnover_line(["soft", "hard"])[0])
solves(r"duplisea\.biomass_ratio")(lambda **_: falls("biomass", "biomass_over_1g"))
solves(r"duplisea\.production_ratio")(lambda **_: falls("production")[0])
solves(r"duplisea\.swept_area")(lambda hours, width_m, knots: swept_area_km2(hours, width_m, knots))


@solves(r"duplisea\.frequency")
def frequency(hours, width_m, knots, area_km2):
    return swept_area_km2(hours, width_m, knots) / area_km2


@solves(r"duplisea\.rectangle_area")
def rectangle_on_a_sphere(earth_radius_km):
    # geotrawl's areas are ellipsoidal. WGS 84's Gaussian radius at 53°N scales them to a sphere's.
    gaussian_radius_km = 6356.752314 / (1 - 0.00669438 * np.sin(np.radians(53)) ** 2)
    return box_area_km2(52.75, 53.25, 1.0) * (earth_radius_km / gaussian_radius_km) ** 2


@pytest.mark.parametrize("name", ENTRIES)
def test_reference_value(name):
    (solver,) = (function for pattern, function in SOLVERS.items() if re.fullmatch(pattern, name))
    entry = ENTRIES[name]
    if "computed" in entry and not entry["abs_tol"] and not entry["rel_tol"]:
        # The file keeps 12 digits, so no result can equal its figure to the last bit.
        entry = entry | {"rel_tol": 1e-11}
    assert_reference(entry, solver(**entry["inputs"]))


def test_no_reference_and_no_solver_is_left_out():
    others = {name.split(".")[0] for name in references().keys() - ENTRIES.keys()}
    assert others == {"piet", "myers"}
    assert all(any(re.fullmatch(pattern, name) for name in ENTRIES) for pattern in SOLVERS)


def test_the_built_in_community_is_the_papers():
    paper = pd.read_csv(REFERENCE / "duplisea2002_table2_classes.csv")
    np.testing.assert_allclose(COMMUNITY.total_weight_mg, paper["total_ww_mg"])
    np.testing.assert_array_equal(COMMUNITY.weight_class, paper["weight_class"])
    assert (COMMUNITY.effect_on_soft, COMMUNITY.effect_on_hard) == (0.41, 0.23)
