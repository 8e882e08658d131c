"""Distributions, and intervals on any model's maps and figures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit

from geotrawl import InputError
from geotrawl.analyses.uncertainty.distributions import (
    Uncertainty,
    draw,
    read_distribution,
    separate_distributions,
)
from geotrawl.analyses.uncertainty.intervals import quantiles
from geotrawl.core.errors import Problems
from geotrawl.core.sizes import SIZES
from geotrawl.cube.products import OF_LAYER
from geotrawl.grid import Grid
from geotrawl.grid.overlay import outline
from geotrawl.grid.region import Region
from geotrawl.models.benthos.model import MODEL as BENTHOS
from geotrawl.models.seabed_state import relative_benthic_state
from geotrawl.models.seabed_state.model import MODEL as SEABED
from tests.support import by_rows, listed
from tests.support.draws import case_of, planned, spread_of
from tests.support.models import assess, by_name

CURVE = {"slope": 3.0, "intercept": -5.0}
ONE_BY_ONE = replace(SEABED, sampler=lambda draws, case: None)
SHARES = np.array([0.001, 0.05, 0.3, 0.5, 0.95])


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def sponge(depletion=0.1, recovery=0.3):
    return {"taxa": {"sponge": {"depletion": depletion, "recovery": recovery}}}


@pytest.fixture(scope="module")
def patchy():
    """Three years of two métiers on 5 × 4 cells, with land, a habitat and unfished cells."""
    random = np.random.default_rng(3)
    grid = Grid.covering((2, 54, 6, 56.5))
    land = outline(random.random((5, 4)) <= 0.15, grid)
    region = Region.of(grid, land, habitats={"mud": listed(grid.area_km2() * np.eye(5, 4) / 2)})
    sar = random.exponential(2, (3, 2, 5, 4)) * (random.random((3, 2, 5, 4)) > 0.3)
    return case_of(sar, 1.0, gears=["OT_CRU", "TBB_DMF"], region=region)


def assert_same(one, other, tolerance=0.0):
    others = by_name(other.layers)
    for name, values in by_name(one.layers).items():
        np.testing.assert_allclose(values, others[name], rtol=0, atol=tolerance, err_msg=name)
    shared = other.table.merge(one.table[["subject", "quantity"]].drop_duplicates())
    pd.testing.assert_frame_equal(one.table, shared, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("family", "keys", "expected"),
    [
        ("normal", {"mean": 2, "sd": 3}, stats.norm(2, 3).ppf),
        ("normal", {"mean": 2, "sd": 2, "low": 0, "high": 3}, stats.truncnorm(-1, 0.5, 2, 2).ppf),
        ("lognormal", {"median": 2, "log_sd": 0.4}, stats.lognorm(0.4, scale=2).ppf),
        (
            "lognormal",
            {"median": 1, "log_sd": 1, "high": np.e},
            lambda shares: np.exp(stats.truncnorm(-np.inf, 1).ppf(shares)),
        ),
        (
            "logitnormal",
            {"median": 0.02, "logit_sd": 0.7, "high": 0.1},
            lambda shares: expit(stats.norm(logit(0.2), 0.7).ppf(shares)) / 10,
        ),
        ("beta", {"mean": 0.25, "sd": stats.beta(2, 6).std()}, stats.beta(2, 6).ppf),
        ("uniform", {"low": 1, "high": 4}, stats.uniform(1, 3).ppf),
        ("triangular", {"low": 1, "mode": 2, "high": 5}, stats.triang(0.25, 1, 4).ppf),
    ],
)
def test_each_family_has_scipys_quantiles(family, keys, expected):
    distribution = read_distribution({"distribution": family, **keys}, "x")
    np.testing.assert_allclose(distribution.quantile(SHARES), expected(SHARES), rtol=1e-9)


def test_central_values_replace_distributions_at_any_depth():
    models = {"a": {"rates": [0.2, uniform(0, 1)], "taxa": {"distribution": {"r": uniform(1, 3)}}}}
    central, found = separate_distributions(models, Problems())
    assert central == {"a": {"rates": [0.2, 0.5], "taxa": {"distribution": {"r": 2}}}}
    assert list(found["a"]) == [("rates", 1), ("taxa", "distribution", "r")]


def test_every_faulty_distribution_is_reported_at_once():
    faulty = {
        "a": {"distribution": "normla"},
        "b": {"distribution": "normal", "mean": 1, "sigma": 1},
        "c": uniform(2, 1),
        "d": {"distribution": "beta", "mean": 0.1, "sd": 0.5},
    }
    separate_distributions({"m": faulty}, problems := Problems())
    with pytest.raises(InputError) as error:
        problems.raise_any()
    starts = ["a: 'normla'", "b.sd: is missing", "b.sigma: is not a key", "c: low, 2,", "d: with a"]
    for start, problem in zip(starts, error.value.problems, strict=True):
        assert problem.startswith(f"models.m.{start}")


def test_a_parameters_draws_rest_on_the_seed_and_its_name_and_fill_every_slice():
    flat, settings = read_distribution(uniform(0, 1), "x"), Uncertainty(draws=1000)
    first, second = draw(flat, "a", settings), draw(flat, "b", settings)
    assert np.array_equal(first, draw(flat, "a", settings))
    assert not np.array_equal(first, draw(flat, "a", Uncertainty(draws=1000, seed=1)))
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1
    assert np.array_equal(np.sort(first * 1000).astype(int), np.arange(1000))


def test_quantiles_are_numpys():
    values = np.random.default_rng(0).normal(size=(4, 38))
    values[2, 5] = np.nan
    expected = np.quantile(values, [0.5, 0.1, 0.9], axis=-1)
    np.testing.assert_allclose(quantiles(values, Uncertainty(interval=0.8)), expected)


def test_draws_outside_a_parameters_range_are_refused_and_truncation_mends_them(patchy):
    wide = {"distribution": "normal", "mean": 0.1, "sd": 0.1}
    with pytest.raises(InputError, match=r"sponge.depletion: .* 3[12] of the 200 draws"):
        planned(BENTHOS, sponge(wide), patchy)
    with pytest.raises(InputError, match=r"recovery.*some of the draws"):
        planned(BENTHOS, sponge(recovery={"habitat": {"mud": wide}}), patchy)
    assert len(planned(BENTHOS, sponge(wide | {"low": 0}), patchy)[1].parameters) == 200


def test_fbits_distributions_fill_in_only_what_was_left_out(patchy):
    assert planned(SEABED, CURVE, patchy)[1] is None
    section = CURVE | {"depletion": {"ot_cru": 0.1}}
    draws = planned(SEABED, section, patchy, draws=1000)[1].parameters
    assert {each.depletion["ot_cru"] for each in draws} == {0.1}
    beam = np.quantile([each.depletion["TBB_DMF"] for each in draws], [0.05, 0.5, 0.95])
    # Two parameters cannot meet three points: they keep the median and the range's width.
    assert beam[1] == pytest.approx(0.14, abs=1e-3)
    assert np.ptp(logit(beam)) == pytest.approx(logit(0.25) - logit(0.07), rel=0.01)
    recovery = np.quantile([each.recovery_constant for each in draws], stats.norm.cdf([-2, 0]))
    np.testing.assert_allclose(recovery, [2.43, 5.31], rtol=0.01)


@pytest.mark.parametrize(
    ("model", "section"),
    [
        (BENTHOS, lambda value: sponge(value)),
        (SEABED, lambda value: CURVE | {"depletion": value, "recovery_constant": 5.31}),
    ],
)
def test_no_spread_gives_the_plain_result(patchy, model, section):
    exact = {"distribution": "normal", "mean": 0.1, "sd": 0}
    spread = spread_of(model, section(exact), patchy, draws=3)
    plain = by_name(assess(model, section(0.1), patchy)[0].layers)
    for name, values in by_name(spread.layers).items():
        stem, _, point = name.removesuffix("_below").rpartition("_")
        below = np.where(np.isnan(plain[stem]), np.nan, plain[stem] < 0.8)
        expected = below if point == "probability" else plain[stem]
        np.testing.assert_allclose(values, expected, atol=1e-14, err_msg=name)
    for table in (spread.table, spread.headlines.dropna(subset="low")):
        np.testing.assert_allclose(table[["low", "high"]], table[["value", "value"]], atol=1e-14)


def test_intervals_match_a_closed_form():
    """The state rises with H, so its quantiles are the states at the quantiles of H."""
    rates = 0.1 * np.array([1.0, 2, 4])
    case = case_of(10 * rates[None, None, None])
    threshold = float(relative_benthic_state(0.2, **CURVE, recovery_constant=4.0))
    spread = spread_of(
        SEABED,
        CURVE | {"depletion": 0.1, "mechanism": "ices"},
        case,
        draws=2000,
        threshold=threshold,
    )
    found, recovery = by_name(spread.layers), stats.lognorm(np.log(5.31 / 2.43) / 2, scale=5.31)
    regional = spread.table.query("quantity == 'state' and statistic == 'mean'").iloc[0]
    for point, share in {"low": 0.05, "median": 0.5, "high": 0.95}.items():
        expected = relative_benthic_state(rates, **CURVE, recovery_constant=recovery.ppf(share))
        np.testing.assert_allclose(found[f"state_{point}"].ravel(), expected, atol=1e-3)
        assert regional[point] == pytest.approx(expected.mean(), abs=1e-3)
    chance = recovery.cdf(4.0 * rates / 0.2)
    np.testing.assert_allclose(found["state_probability_below"].ravel(), chance, atol=1 / 2000)
    assert spread.headlines.loc[0, "low"] == regional.low


def test_a_difference_between_scenarios_is_taken_draw_by_draw():
    """The equilibrium is 1 − E·h/r. With 1/r between 1 and 2, halving E gains h/2 to h."""
    section, hazard = sponge(recovery=uniform(0.5, 1)), -np.log(0.9)
    baseline = spread_of(BENTHOS, section, case_of([[[[1.0]]]]), draws=100)
    halved = spread_of(BENTHOS, section, case_of([[[[0.5]]]]), draws=100, baseline=baseline)
    row = halved.table.query("quantity == 'equilibrium' and statistic == 'mean'").iloc[0]
    gains = row[["difference_low", "difference", "difference_high"]].tolist()
    assert gains == pytest.approx(hazard / 2 / np.array([0.975, 0.75, 0.525]), rel=0.01)
    assert row.difference_high in halved.headlines.difference_high.tolist()
    assert not baseline.table.difference_high.any()


@pytest.mark.parametrize("options", [{}, {"mechanism": "hot-times", "integration": "normalised"}])
def test_the_fast_path_equals_one_evaluation_for_each_draw(patchy, options):
    scenario = patchy.cube.assign(depletion_factor=(("year", "gear"), [[1, 1], [0.5, 1], [1, 9]]))
    for case in (patchy, replace(patchy, cube=scenario)):
        fast, slow = (spread_of(m, CURVE | options, case, draws=6) for m in (SEABED, ONE_BY_ONE))
        assert_same(fast, slow, 1e-13)


@pytest.mark.parametrize(
    "model", [SEABED, ONE_BY_ONE, replace(ONE_BY_ONE, cellwise=lambda parameters: False)]
)
def test_neither_chunks_nor_workers_nor_job_size_change_the_result(patchy, model, monkeypatch):
    section = CURVE | {"by_metier": False}
    whole = spread_of(model, section, patchy, draws=4)
    monkeypatch.setattr(SIZES, "values_per_job", 40 if model is SEABED else 120)
    in_parts = spread_of(model, section, patchy, draws=4)
    banded = replace(patchy, cube=by_rows(patchy.cube, patchy.region))
    assert_same(in_parts, spread_of(model, section, banded, draws=4, workers=3))
    assert_same(in_parts, whole, 1e-14)


@pytest.mark.parametrize("values_per_job", [10**6, 200])
def test_a_headline_that_is_no_maps_mean_gets_its_interval(patchy, values_per_job, monkeypatch):
    def summarise(parameters, case, evaluation):
        summary = BENTHOS.summarise(parameters, case, evaluation)
        summary.headlines = summary.headlines.drop(columns=OF_LAYER).eval("value = 2 * value")
        return summary

    draw_by_draw = replace(BENTHOS, sampler=lambda drawn, case: None)
    section = sponge(uniform(0.05, 0.2))
    plain = spread_of(draw_by_draw, section, patchy, draws=4).headlines
    monkeypatch.setattr(SIZES, "values_per_job", values_per_job)
    doubled = spread_of(
        replace(draw_by_draw, summarise=summarise), section, patchy, draws=4
    ).headlines
    assert (plain.low < plain.high).all()
    np.testing.assert_allclose(doubled[["low", "high"]], 2 * plain[["low", "high"]])


def test_too_many_figures_are_refused_with_a_number_that_fits(patchy, monkeypatch):
    monkeypatch.setattr(SIZES, "most_figures", 60)
    with pytest.raises(InputError, match="at most 10 draws"):
        spread_of(SEABED, CURVE, patchy, draws=11)
