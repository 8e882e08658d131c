"""Published values reach every model, by gear and by métier."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import field_gradients
from geotrawl import InputError
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.models.benthos.model import MODEL as BENTHOS
from geotrawl.models.seabed_state import relative_benthic_state
from geotrawl.models.seabed_state.model import MODEL as SEABED
from geotrawl.models.size_spectrum.model import MODEL as SPECTRUM
from tests.support import shared
from tests.support.draws import case_of, planned
from tests.support.models import assess, by_name, texts
from tests.support.runs import AT_RANDOM, run, zone_values

ONE = np.ones((1, 1, 1, 1))


def maps(model, section, case):
    return {name: x.item() for name, x in by_name(assess(model, section, case)[0].layers).items()}


@pytest.mark.parametrize(
    ("gear", "depletion"),
    [("OTB", 0.06), ("TBB", 0.14), ("DRB", 0.2), ("HMD", 0.41), ("OTB_CRU_70-99_0_0", 0.1)],
)
def test_depletion_follows_from_the_gear(gear, depletion):
    taxa = {"all": {"preset": "community"}, "old": {"longevity": 10}}
    found = maps(BENTHOS, {"taxa": taxa}, case_of(ONE / 2, gears=[gear]))
    hazard = -np.log1p(-depletion) / 2
    assert found["all/equilibrium"] == pytest.approx(1 - hazard / 0.82)
    assert found["old/equilibrium"] == pytest.approx(1 - hazard / 0.531)


def test_a_stated_metier_reaches_every_model(tmp_path):
    effort = pd.DataFrame({"rectangle": ["37F3"], "sar": 1.0, "gear": "prawn", "year": 2020})
    taxa = {"taxa": {"all": {"preset": "community"}}}
    models = {
        "benthos": taxa,
        "overfishing": taxa,
        "seabed_state": {"longevity": 6, "mechanism": "ices"},
    }
    sections = AT_RANDOM | {"effort": [{"kind": "gridded", "path": effort}], "models": models}
    results = run(tmp_path, sections, gears={"prawn": {"metier": "OT_CRU"}})
    assert zone_values(results, "mortality", "benthos").item() == pytest.approx(1 - np.exp(-0.1))
    assert zone_values(results, "biomass", "overfishing").item() == pytest.approx(1 - 0.1 / 0.82)
    state = relative_benthic_state(0.1, 3.3, -3.3 * np.log(6))
    assert zone_values(results, "state", "seabed_state").iloc[0] == pytest.approx(state)
    with pytest.raises(InputError, match="no value for the gear prawn"):
        run(tmp_path, sections)


def test_the_size_spectrum_can_scale_its_gears_by_the_published_depletion():
    published = maps(SPECTRUM, {"relative_mortality": "published"}, case_of(ONE, gears=["OTB"]))
    assert published == pytest.approx(
        maps(SPECTRUM, {"relative_mortality": 1}, case_of(ONE * 0.06 / 0.14))
    )


def test_draws_have_the_published_intervals_and_gears_move_together():
    case, own = case_of(np.ones((1, 2, 1, 1))), {"distribution": "uniform", "low": 0, "high": 1}
    taxa = {
        "all": {"preset": "community"},
        "x": {"recovery": 1, "depletion": {"OTB": own, "TBB": own}},
    }
    draws = planned(BENTHOS, {"taxa": taxa}, case, draws=1000)[1].parameters
    rates = [each.taxa["all"].recovery for each in draws]
    np.testing.assert_allclose(np.quantile(rates, [0.05, 0.5, 0.95]), [0.42, 0.82, 1.53], rtol=0.03)
    assert all(len(set(each.taxa["x"].depletion.values())) == 1 for each in draws)


def test_a_longevity_equation_is_refused_outside_its_sea():
    section = {"north_sea": {"mud_percent": 10, "gravel_percent": 5, "bed_stress": 0.99}}
    expected = relative_benthic_state(0.06, 3.40445, -5.3027 + 0.2106 + 0.09315)
    assert maps(SEABED, section | {"mechanism": "ices"}, case_of(ONE))["state"] == pytest.approx(
        expected
    )
    assert not texts(assess(SEABED, section, case_of(ONE))[1], "warning")
    adriatic = case_of(ONE, region=Region.of(Grid.covering((14, 43, 15, 43.5))))
    with pytest.raises(InputError, match="holds only in the North Sea"):
        assess(SEABED, section, adriatic)
    with pytest.raises(InputError, match="needs depths"):
        maps(SEABED, {"baltic": {"salinity": 8, "wave_exposure": 100}}, case_of(ONE))


def test_the_docs_comparison_with_field_gradients_holds():
    stations = pd.read_csv(shared("data/field_gradients/stations.csv"))
    scores = field_gradients.scores(field_gradients.compare(stations)).round(2)
    assert scores["median left"].tolist() == [0.44, 0.55, 0.12, 0.04, 0.56]
    assert scores.loc["community, otter", "rank correlation"] == -0.02
