"""The longevity fit, on simulated samples whose curve is known."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from geotrawl import InputError
from geotrawl.fitting.longevity import report_longevity_fit
from geotrawl.models.seabed_state import relative_benthic_state
from geotrawl.models.seabed_state.estimators import fit_longevity
from geotrawl.models.seabed_state.model import MODEL
from tests.support.draws import case_of
from tests.support.models import assess, by_name

LIMITS = np.array([1, 3, 10])
LABELS = ("<1", "1-3", "3-10", ">10")
TRUE = [-5.0, 0.02, -0.8, 3.0, -0.01]  # intercept, its mud and reef; slope, its mud


def class_shares(slope, intercept):
    below = expit(np.reshape(intercept, (-1, 1)) + np.reshape(slope, (-1, 1)) * np.log(LIMITS))
    return np.diff(below, prepend=0, append=1)


def simulate(random, count):
    mud, reef = random.uniform(0, 80, count), random.random(count) < 0.4
    shares = class_shares(3 - 0.01 * mud, -5 + 0.02 * mud - 0.8 * reef)
    biomass = random.gamma(15 * shares) * random.lognormal(3, 1, (count, 1))
    return biomass, pd.DataFrame({"mud": mud, "habitat": np.where(reef, "reef", "flat")})


def estimates(random, count):
    fit = fit_longevity(LIMITS, *simulate(random, count), slope_covariates=["mud"])
    return [*fit.intercept.values(), *fit.slope.values()]


def write(path, biomass, labels=LABELS, sites=None):
    table = pd.DataFrame(biomass, columns=labels).stack().rename_axis(["sample", "longevity"])
    table = table.reset_index(name="biomass")
    (table if sites is None else table.join(sites, on="sample")).to_csv(path, index=False)
    return path


def test_known_parameters_are_recovered():
    found = [estimate.value for estimate in estimates(np.random.default_rng(1), 20_000)]
    np.testing.assert_allclose(found, TRUE, rtol=0.05)


def test_the_intervals_cover_the_truth_as_often_as_they_say():
    random = np.random.default_rng(2)
    intervals = np.array([[e.interval() for e in estimates(random, 200)] for _ in range(200)])
    covered = (intervals[..., 0] < TRUE) & (intervals[..., 1] > TRUE)
    assert 0.92 < covered.mean() < 0.975


@pytest.mark.parametrize(
    "labels",
    [
        LABELS,
        ("1", "3", "10", "50"),
        ("L1", "L1_3", "4 to 10 years", "10+"),
        ("0–1", "3", "10", "≥11"),
    ],
)
def test_exact_shares_give_the_exact_curve_however_classes_are_written(tmp_path, labels):
    path = write(tmp_path / "grabs.csv", class_shares(3, -5) * [[1], [20], [300]], labels)
    section = tomllib.loads(report_longevity_fit(path))["models"]["seabed_state"]
    assert section == {"slope": 3, "intercept": -5}


def test_the_predicted_table_runs_in_the_model(tmp_path):
    sites = pd.DataFrame({"mud": [0, 10, 50, 20, 60], "habitat": [*["Flat"] * 3, "reef", "REEF"]})
    intercept = -5 + 0.02 * sites.mud - [0, 0, 0, 0.8, 0.8]
    samples = write(tmp_path / "grabs.csv", class_shares(3, intercept), sites=sites)
    cells = tmp_path / "cells.csv"
    cells.write_text("rectangle,mud,habitat\n37F2,30,flat\n37F3,90,Reef\n37F4,30,rock\n")
    text = report_longevity_fit(samples, ["mud", "habitat"], cells, tmp_path / "grid.csv")
    assert "1 have no curve" in text
    assert "in 1 cells, mud lies beyond" in text
    section = tomllib.loads(text)["models"]["seabed_state"] | {
        "depletion": 0.1,
        "mechanism": "ices",
    }
    state = by_name(assess(MODEL, section, case_of(np.ones((1, 1, 1, 3))))[0].layers)["state"]
    np.testing.assert_allclose(state.ravel(), relative_benthic_state(0.1, 3, [-4.4, -4, np.nan]))
    with pytest.raises(InputError, match="would be overwritten"):
        report_longevity_fit(samples, ["mud"], cells, cells)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (("<1", "01-Mar", "3-10", ">10"), "line 3, 7, 11: '01-Mar'"),
        (("<1", "1-5", "3-10", ">10"), "overlaps"),
    ],
)
def test_unusable_classes_are_refused(tmp_path, labels, cause):
    with pytest.raises(InputError, match=cause):
        report_longevity_fit(write(tmp_path / "grabs.csv", np.ones((3, 4)), labels))


@pytest.mark.parametrize(
    ("biomass", "mud", "cause"),
    [
        ([[0, 1, 0, 0]] * 5, [1, 2, 3, 4, 5], "no finite fit"),
        ([[1, 2, 3, 1]] * 5, [7] * 5, "does not vary"),
        ([[1, 2, 3, 1]] * 3, [1, 2, 3], "too few"),
    ],
)
def test_samples_that_cannot_fix_the_curve_are_refused(biomass, mud, cause):
    with pytest.raises(ValueError, match=cause):
        fit_longevity(LIMITS, biomass, pd.DataFrame({"mud": mud}))
