import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geotrawl.coverage import (
    beta_by_likelihood,
    beta_by_moments,
    beta_from_pings,
    beta_from_variance,
    fit_zero_truncated,
    pass_probability,
    untrawled_share,
)
from tests.support import REFERENCE, assert_reference, references


@pytest.mark.parametrize(
    ("name", "estimator"),
    [
        ("ellis.fig2.regular", beta_by_moments),
        ("ellis.beta.moments", beta_by_moments),
        ("ellis.beta.ml", beta_by_likelihood),
    ],
)
def test_reference_histograms(name, estimator):
    entry = references()[name]
    assert_reference(entry, estimator(entry["inputs"]["pixels_with_n_passes"]))


def test_published_tables():
    for name in ("ellis.table1.beta", "ellis.table2.beta"):
        assert_reference(references()[name], beta_from_variance(**references()[name]["inputs"]))
    entry = references()["ellis.table2.shape"]
    assert_reference(entry, entry["inputs"]["mean"] / beta_from_variance(**entry["inputs"]))


@pytest.mark.parametrize("name", ["ellis.pmf.beta5", "ellis.pmf.beta0", "ellis.pmf.beta-0.5"])
def test_reference_probabilities(name):
    entry = references()[name]
    assert_reference(entry, pass_probability(range(5), *entry["inputs"].values()))


def test_fits_agree_with_vmstools():
    counts = pd.read_csv(REFERENCE / "aggregation_synthetic_counts.csv")
    for fit in pd.read_csv(REFERENCE / "aggregation_synthetic.csv").itertuples():
        rows = counts[counts["case"] == fit.case]
        histogram = np.bincount(rows["count"], rows["cells"])
        # The reference divides the variance by N − 1.
        unbiased = (1 + beta_by_moments(histogram)) * fit.cells / (fit.cells - 1) - 1
        assert unbiased == pytest.approx(fit.beta_moment, rel=1e-9)
        assert beta_by_likelihood(histogram) == pytest.approx(fit.beta_ml_converged, rel=1e-4)

        # vmstools stops early, so ours must be close to its fit, and at least as likely.
        def likelihood(mean, beta, histogram=histogram):
            model = stats.nbinom(mean / beta, 1 / (1 + beta))
            return histogram[1:] @ (model.logpmf(np.arange(1, len(histogram))) - model.logsf(0))

        ours, theirs = (
            fit_zero_truncated(histogram),
            (fit.peer_mean_no_zeros, fit.peer_beta_no_zeros),
        )
        assert ours == pytest.approx(theirs, rel=0.01, abs=0.002)
        assert likelihood(*ours) >= likelihood(*theirs) - 1e-8


@pytest.mark.parametrize("beta", [-0.7, -0.31, -1e-4, -1e-9, 0, 1e-7, 0.3, 12])
@pytest.mark.parametrize("mean", [0.9, 2.5, 17.3])
def test_probabilities_have_the_mean_and_beta_asked_for(mean, beta):
    histogram = pass_probability(np.arange(600), mean, beta)
    assert histogram.sum() == pytest.approx(1)
    assert histogram @ np.arange(600) == pytest.approx(mean)
    assert beta_by_moments(histogram) == pytest.approx(beta, abs=1e-5)
    assert untrawled_share(mean, beta) == pytest.approx(histogram[0])


def test_uniform_effort_is_as_even_as_whole_passes_allow():
    np.testing.assert_allclose(pass_probability(range(3), 0.25, -1), [0.75, 0.25, 0])
    np.testing.assert_allclose(pass_probability(range(5), 2.25, -1), [0, 0, 0.75, 0.25, 0])
    np.testing.assert_allclose(untrawled_share([0.25, 1, 3], -1), [0.75, 0, 0])


def test_no_effort_and_unknown_effort():
    np.testing.assert_array_equal(pass_probability([0, 1], 0, np.nan), [1, 0])
    shares = untrawled_share([0, np.nan, 1, np.nan], [np.nan, 1, np.nan, -0.5])
    np.testing.assert_array_equal(shares, [1, np.nan, np.nan, np.nan])
    for estimator in (beta_by_moments, beta_by_likelihood):
        assert np.isnan(estimator([[9, 0], [0, 0]])).all()
    assert np.isnan(fit_zero_truncated([5, 3])).all()
    assert beta_by_likelihood([49, 51]) == 0


def test_impossible_values_are_refused():
    with pytest.raises(ValueError, match="−1 or more"):
        untrawled_share(1, -1.1)
    with pytest.raises(ValueError, match="0 or more"):
        beta_by_moments([3, -1])


def test_estimators_recover_simulated_parameters():
    rng = np.random.default_rng(1)
    betas = np.array([0.5, 5.0])
    draws = [rng.negative_binomial(2 / beta, 1 / (1 + beta), 200_000) for beta in betas]
    histograms = np.stack([np.bincount(passes, minlength=200) for passes in draws])
    np.testing.assert_allclose(beta_by_moments(histograms), betas, rtol=0.03)
    np.testing.assert_allclose(beta_by_likelihood(histograms), betas, rtol=0.03)
    histograms[1, 0] += 100_000  # rock
    assert fit_zero_truncated(histograms[1]) == pytest.approx((2, 5), rel=0.03)


@pytest.mark.parametrize("swept_per_ping", [0.02, 0.2])
def test_beta_from_pings_does_not_follow_the_ping_rate(swept_per_ping):
    rng = np.random.default_rng(2)
    sar_of_sub_cells = rng.gamma(shape=2, scale=0.7, size=100_000)  # variance/mean = 0.7
    pings = np.bincount(rng.poisson(sar_of_sub_cells / swept_per_ping))
    assert beta_from_pings(pings, swept_per_ping) == pytest.approx(0.7, rel=0.03)
