"""The seabed states and indicators, against direct sums, quadrature and FBIT's tutorial."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate

from geotrawl.models.patches import Patches
from geotrawl.models.regrowth import Pressure
from geotrawl.models.seabed_state import (
    cumulative_biomass,
    l1_state,
    median_longevity,
    relative_benthic_state,
    sensitive_state,
    tables,
)
from geotrawl.models.seabed_state.equations import Communities
from tests.support import shared

YEARS = np.arange(1, 401) / 2


def density(years, slope, intercept):
    odds = np.exp(slope * np.log(years) + intercept)
    return slope * odds / (years * (1 + odds) ** 2)


@pytest.fixture(scope="module")
def cells():
    random = np.random.default_rng(7)
    slope = random.uniform(1, 5, 300)
    return 10 ** random.uniform(-4, 1.3, 300), slope, -slope * np.log(random.uniform(1, 40, 300))


def test_running_sums_equal_the_direct_sum(cells):
    rate, slope, intercept = (values[:, None] for values in cells)
    left = density(YEARS, slope, intercept) * np.maximum(0, 1 - rate * YEARS / 5.31)
    np.testing.assert_allclose(relative_benthic_state(*cells), left.sum(axis=1) / 2, atol=1e-13)


def test_the_normalised_states_equal_quadrature(cells):
    for rate, slope, intercept in list(zip(*cells, strict=True))[:40]:
        # Over the biomass's own quantiles, the integral has no tail to cut off.
        def left(share, rate=rate, slope=slope, intercept=intercept):
            return 1 - rate / 5.31 * np.exp((np.log(share / (1 - share)) - intercept) / slope)

        last = cumulative_biomass(5.31 / rate, slope, intercept)
        whole = integrate.quad(left, 0, last, epsabs=1e-6)[0]
        tail = integrate.quad(left, 0.9, max(last, 0.9 + 1e-12), epsabs=1e-6)[0] / 0.1
        arguments = rate, slope, intercept, 5.31, "normalised"
        if rate > 5.31 / 2000:
            assert relative_benthic_state(*arguments) == pytest.approx(whole, abs=1e-4)
            assert sensitive_state(*arguments) == pytest.approx(tail, abs=5e-4)


def test_only_the_normalised_state_tends_to_one_under_light_trawling():
    assert relative_benthic_state(1e-12, 1.0, -1.2, integration="normalised") == pytest.approx(1)
    assert relative_benthic_state(1e-12, 1.0, -1.2) < 0.93


def test_fbits_tutorial_is_the_same_sum_without_its_first_half_year():
    grid = pd.read_csv(shared("data/fbit/tutorial_grid.csv.gz"))
    cells = grid.merge(pd.read_csv(shared("data/fbit/tutorial_expected.csv.gz"))).query("Fd > 0")
    first = density(0.5, cells.slope, cells.intercept) * (1 - cells.Fd * 0.5 / 5.31) / 2
    state = relative_benthic_state(cells.Fd, cells.slope, cells.intercept)
    np.testing.assert_allclose(state - first, cells.state, atol=1e-12)
    np.testing.assert_allclose(median_longevity(cells.slope, cells.intercept), cells.medLong)


@pytest.mark.parametrize("integration", ["ices", "normalised"])
@pytest.mark.parametrize("state", [relative_benthic_state, sensitive_state, l1_state])
def test_unfished_is_one_unknown_is_nan_and_more_is_worse(state, integration):
    found = state([0, 0.1, np.nan], [np.nan, np.nan, 3], -5, integration=integration)
    np.testing.assert_array_equal(found, [1, np.nan, np.nan])
    falling = state(np.geomspace(1e-3, 1e6, 200), 3, -5, integration=integration)
    assert np.all(np.diff(falling) <= 1e-15)
    assert falling[-1] == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match="slope"):
        state(0.1, -3, -5)


def test_l1_keeps_the_class_that_exactly_fits_between_two_passes():
    expected = density(np.array([1, 1.5, 2]), 3, -5).sum() / 2
    np.testing.assert_allclose(l1_state([0.5, np.nextafter(0.5, 1)], 3, -5), expected)
    assert l1_state(1.001, 3, -5) == 0
    assert l1_state(0.25, 3, -3 * np.log(4), "normalised") == pytest.approx(0.5)


def test_the_state_through_time_follows_an_ode_solver():
    def growth(time, biomass, removal):
        return 5.31 / YEARS * biomass * (1 - biomass) - removal * biomass

    communities = Communities(np.array([3.0]), np.array([-5.0]), "ices")
    removal = np.array([0.0, 0.4, 1.5, 0.0, 0.2])
    pressure = Pressure(removal[:, None], removal[:, None], Patches.even((5, 1)))
    found = communities.through_time(pressure, 5.31)[0, 0, :, 0]
    biomass, expected = np.ones(400), []
    for rate in removal[1:]:
        year = integrate.solve_ivp(growth, (0, 1), biomass, args=[rate], rtol=1e-9, atol=1e-11)
        biomass = year.y[:, -1]
        expected.append(density(YEARS, 3, -5) @ biomass / 2)
    np.testing.assert_allclose(found, [1, *expected], atol=1e-8)


def test_aggregation_by_area_and_by_cells():
    sar, area = np.array([4.0, 0, 1, 8]), np.array([1.0, 5, 8, 1])
    # Of 20 km² swept, 18 lie in the two small cells and 6 km² of the third.
    assert tables.aggregation(sar, area) == pytest.approx(8 / 15)
    # 8 + 8 is 80%, so it takes three cells of the four.
    assert tables.aggregation_by_cells(sar, area) == 3 / 4
    assert tables.aggregation(np.ones(7), np.ones(7)) == pytest.approx(0.9)
    assert np.isnan(tables.aggregation(np.zeros(3), np.ones(3)))


def test_the_core_holds_at_most_nine_tenths_but_is_never_empty():
    assert tables.core_ground(np.array([5.0, 60, 30, 5, 0])).tolist() == [0, 1, 1, 0, 0]
    assert tables.core_ground(np.array([1.0, 99])).tolist() == [0, 1]
    assert not tables.core_ground(np.zeros(3)).any()
