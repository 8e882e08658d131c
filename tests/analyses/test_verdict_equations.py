"""The verdicts' arithmetic, against the MSC tool's steps taken literally, and closed forms."""

import numpy as np
import pytest
from scipy import stats

from geotrawl.analyses.verdicts import equations as eq


def tool_years(removal, area, rate):
    """Quarter years up to 20, cell by cell. None if the habitat has not recovered by then."""
    start = [max(0.0, 1 - each / rate) or 0.01 for each in removal]
    for quarter in range(81):
        grown = [b / (b + (1 - b) * np.exp(-rate * quarter / 4)) for b in start]
        if np.dot(grown, area) / sum(area) >= 0.8:
            return quarter / 4
    return None


def test_a_stripped_habitat_recovers_in_the_published_times():
    years = [eq.recovery_years(0.01, 1.0, rate) for rate in eq.MSC_RECOVERY.values()]
    assert np.round(years, 1).tolist() == [14.2, 17.1, 20.6, 28.5]
    assert eq.msc_score([50.0], [1.0]) == 60


def test_times_and_scores_are_those_of_stepping_by_quarters():
    random, scores = np.random.default_rng(1), set()
    for _ in range(60):
        removal, area = random.gamma(3, random.uniform(0.01, 0.5), 4), random.uniform(1, 9, 4)
        stepped = {key: tool_years(removal, area, rate) for key, rate in eq.MSC_RECOVERY.items()}
        for key, rate in eq.MSC_RECOVERY.items():
            years = eq.recovery_years(eq.fished_state(removal, rate), area, rate)
            assert stepped[key] == (np.ceil(4 * years) / 4 if years <= 20 else None)
        best = max((key for key in (60, 80, 100) if stepped[key] is not None), default=eq.FAIL)
        assert eq.msc_score(removal, area) == best
        scores.add(best)
    assert scores >= {60, 80, 100}


def test_the_mean_recovers_and_not_each_place():
    assert eq.recovery_years([0.01, 1.0], [1.0, 9.0], 0.42) == 0


def test_long_lived_animals_fail():
    rates = eq.msc_rates(8.0, -8.0 * np.log(30), 1.0)
    assert eq.msc_score([1.0], [1.0], rates) == eq.FAIL


def test_the_rate_by_longevity_is_the_mean_of_a_log_logistic():
    mean = stats.fisk(3.3, scale=5).expect(
        lambda years: 1 / years, lb=0.05, ub=50, conditional=True
    )
    rates = eq.msc_rates(3.3, -3.3 * np.log(5), 1.0)
    assert list(rates.values()) == pytest.approx(
        mean * np.array([5.31, 4.79, 4.32, 3.81]), rel=1e-4
    )


def test_ground_is_adverse_if_it_is_poor_or_lost_but_not_if_it_is_unknown():
    poor, lost = np.array([0.5, 0.2, 0.1, np.nan]), np.array([False, True, False, True])
    np.testing.assert_equal(eq.adverse_share(poor, lost), [0.5, 1, 0.1, np.nan])


def test_the_limits_themselves_are_allowed_and_loss_fails_an_unknown_state():
    adverse, lost = [0.25, 0.2501, 0.1, np.nan, np.nan], [0.02, 0, 0.021, 0, 0.5]
    np.testing.assert_array_equal(eq.within_limits(adverse, lost), [1, 0, 0, np.nan, 0])
