import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats
from scipy.spatial.distance import pdist

from geotrawl.cli import geotrawl
from geotrawl.models import benthos, overfishing, size_spectrum
from geotrawl.models.size_spectrum.sites import weighted_rank_correlation

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def repeated_tows(rng):
    tows, strips = np.tile(np.arange(6), 3), np.repeat([0, 1, 2], 6)
    left = np.array([50, 100, 400])[strips] * 0.8**tows * rng.lognormal(0, 0.15, 18)
    return benthos.fit_depletion(left, tows, strips)


def one_pass(rng):
    before = rng.poisson(rng.uniform(80, 120, 12))
    _, after, catch = rng.multinomial(before, [0.2, 0.6, 0.2]).T
    return overfishing.fit_mortality(before, after, catch, 0.5)


def recovery(rng):
    years, plots = np.tile([0, 0.5, 1, 2, 4, 7], 2), np.repeat([0, 1], 6)
    biomass = 10 / (1 + np.array([9, 3])[plots] * np.exp(-0.7 * years))
    return overfishing.fit_growth(years, biomass * rng.lognormal(0, 0.08, 12), 10, plots)


def discrete_recovery(rng):
    before = rng.uniform(1, 9, 10)
    after = before + 0.5 * before * (1 - before / 10) + rng.normal(0, 0.2, 10)
    return overfishing.fit_discrete_growth(before, after, 10)


def falling_mortality(rng, unfished=None):
    biomass = np.linspace(1, 9, 9)
    mortality = 0.3 * (biomass / 10) ** 0.6 + rng.normal(0, 0.01, 9)
    return overfishing.fit_alpha(biomass, mortality, 10, unfished)


@pytest.mark.parametrize(
    ("experiment", "truth"),
    [
        (repeated_tows, 0.2),
        (one_pass, 0.3),
        (recovery, 0.7),
        (discrete_recovery, 0.5),
        (lambda rng: falling_mortality(rng, 0.3)[0], 0.6),
        (lambda rng: falling_mortality(rng)[0], 0.6),
        (lambda rng: falling_mortality(rng)[1], 0.3),
    ],
)
def test_simulated_experiments_are_recovered_with_honest_errors(experiment, truth):
    rng = np.random.default_rng(0)
    estimates = [experiment(rng) for _ in range(100)]
    values = np.array([each.value for each in estimates])
    assert values.mean() == pytest.approx(truth, rel=0.025)
    assert np.mean([e.standard_error for e in estimates]) == pytest.approx(values.std(), rel=0.25)
    assert sum(low < truth < high for low, high in (e.interval() for e in estimates)) >= 88


@pytest.fixture
def fit(tmp_path):
    """Run `geotrawl fit`; an argument with a line break stands for a file with that text."""

    def invoke(*arguments, exit_code=0):
        words = list(arguments)
        for place, text in enumerate(words):
            if "\n" in text:
                words[place] = str(path := tmp_path / f"table{place}.csv")
                path.write_text(text, encoding="utf-8")
        result = CliRunner().invoke(geotrawl, ["fit", *words])
        assert result.exit_code == exit_code, result.output
        return result.output

    return invoke


def test_depletion_prints_toml_with_the_regressions_error(fit):
    catches = [100, 82, 63, 52, 40, 33]
    printed = fit("depletion", "Tow,Catch\n" + "".join(f"{n},{c}\n" for n, c in enumerate(catches)))
    line = stats.linregress(range(6), np.log(catches))
    assert tomllib.loads(printed) == {"depletion": pytest.approx(0.2017968, abs=1e-6)}
    assert f"standard error {line.stderr * np.exp(line.slope):.3g};" in printed


def test_taxa_and_gears_get_their_own_lines_and_gaps_are_counted(fit):
    printed = fit(
        "depletion",
        "taxon;gear;tow;biomass\nsea pen;OTB;0;10\nSea Pen;otb;1;9\nsea pen;TBB;0;10\n"
        "sea pen;TBB;1;7,5\nclam;OTB;0;8\nclam;OTB;1;\nclam;OTB;2;2\n",
    )
    assert tomllib.loads(printed)["models"]["benthos"]["taxa"] == {
        "sea pen": {"depletion": {"OTB": 0.1, "TBB": 0.25}},
        "clam": {"depletion": {"OTB": 0.5}},
    }
    assert "6 of 7 rows used. Left out for a missing value: line 7" in printed


def test_somertons_three_estimates(fit):
    assert tomllib.loads(fit("mortality", "D0,D1,C,S\n100,60,20,0.5\n")) == {"mortality": 0.3}
    assert tomllib.loads(fit("alpha", "m,m0,B,K\n0.008,0.01,6.4,10\n")) == {"alpha": 0.5}
    for table in ("B0,B1\n4,5.2\n", "year,biomass\n2021,5.2\n2020,4\n"):
        printed = fit("growth", table, "--capacity", "10")
        assert tomllib.loads(printed)["growth"] == pytest.approx(np.log(5.2 * 6 / (4 * 4.8)), 1e-5)
        assert "(eqs 13–14) is 0.5 per interval" in printed


def test_an_impossible_estimate_cannot_be_pasted(fit):
    printed = fit("depletion", "tow,biomass,lane\n0,10,a\n1,12,b\n")
    assert "Columns not used: 'lane'" in printed
    assert tomllib.loads(printed) == {}
    assert "-0.2, below 0" in printed


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["depletion", "tow,catch\n1,5\n2,0\n"], "line 3: catch is 0"),
        (["depletion", "tow,catch\n1,5\n1,4\n"], "two samples or more"),
        (["depletion", "tow,weight\n1,5\n2,4\n"], "needs a column of biomass"),
        (["mortality", "before,after,survival\n5,4,0.5\n"], "survival but no catch"),
        (["mortality", "before,after,catch,survival\n5,4,1,50\n"], "survival"),
        (["growth", "years,biomass\n0,1\n1,2\n"], "needs capacity"),
        (["growth", "years,biomass,K\n0,11,10\n1,12,10\n"], "below the capacity"),
        (["growth", "years,biomass,K\n0,4,10\n1,12,10\n"], "below the capacity"),
        (["alpha", "biomass,mortality,K\n4,0.2,10\n"], "do not determine"),
        (["sites", "site,0,1\na,1,2\nb,2,1\n"], "has 2 sites"),
        (["sites", "site,class,biomass\na,1,2\nA,1,3\n"], "line 3: repeats"),
    ],
)
def test_unusable_data_are_refused(fit, arguments, message):
    assert message in fit(*arguments, exit_code=2)


def test_bray_curtis_and_the_rank_correlation():
    amounts = np.random.default_rng(0).uniform(size=(6, 4))
    np.testing.assert_allclose(size_spectrum.bray_curtis(amounts), pdist(amounts, "braycurtis"))
    assert weighted_rank_correlation([1, 2, 3, 4], [5, 6, 8, 9]) == 1
    assert weighted_rank_correlation([1, 2, 3, 4], [9, 8, 6, 5]) == pytest.approx(-1)
    # Two pairs swap ranks 1 and 2: 1 − 6·(1/3 + 1/3)/(3·2).
    assert weighted_rank_correlation([1, 2, 3], [2, 1, 3]) == pytest.approx(1 / 3)


def test_mds_recovers_a_plane_from_the_ranks_of_its_distances():
    distances = pdist(np.random.default_rng(0).normal(size=(12, 2)))
    points, stress = size_spectrum.ordinate(distances**3)
    assert stress < 0.002
    assert np.corrcoef(pdist(points), distances)[0, 1] > 0.99


def test_bioenv_finds_the_trawling_behind_simulated_spectra(fit):
    rng, community = np.random.default_rng(0), size_spectrum.Community.from_table()
    sites = pd.Index(list("ABCDEFGH"), name="site")
    environment = pd.DataFrame(
        {"depth": rng.uniform(20, 90, 8), "trawling": [0, 0.1, 0.3, 0.5, 2, 5, 9, 13]}, sites
    )
    classes, biomass = community.by_weight_class(community.steady_biomass(environment["trawling"]))
    wide = pd.DataFrame(biomass, sites, pd.Index(classes, name="weight_class"))
    shuffled = environment[::-1].to_csv()
    printed = fit("sites", wide.to_csv(), shuffled)
    assert re.search(r"correlation\ntrawling +0\.[89]", printed)
    assert fit("sites", wide.stack().rename("biomass").to_csv(), shuffled) == printed
    remarked = fit("sites", wide.assign(total=1).to_csv(), environment.assign(note="x").to_csv())
    assert "Not weight classes: 'total'" in remarked
    assert "Not numbers: 'note'" in remarked
    assert "for the site H" in fit("sites", wide.to_csv(), environment[:7].to_csv(), exit_code=2)
