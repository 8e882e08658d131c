"""Real pings, against their sources' own labels and logs."""

import numpy as np
import pandas as pd
import pytest

import geotrawl
from tests.effort.support import make_effort
from tests.support import ROOT, shared

LOGGED_KM = 4168


def test_the_iceland_example_tows_the_logged_distance(tmp_path):
    shared("data/iceland_survey/pings.csv")
    geotrawl.run(ROOT / "pipelines" / "iceland_survey.toml", tmp_path / "out")
    effort, gears = (
        pd.read_csv(tmp_path / f"out/tables/{name}.csv") for name in ("effort", "gears")
    )
    km = 1000 * effort["swept_km2"].item() / gears["width_m"].item()
    assert km == pytest.approx(LOGGED_KM, rel=0.1)
    for name in ("effort/beta", "benthos/sponge/biomass"):
        assert (tmp_path / f"out/baseline/{name}_2019.tif").exists()


def test_iceland_s_logged_tows_have_their_length(tmp_path):
    path = str(shared("data/iceland_survey/logged_tows.geojson"))
    source = {"kind": "tows", "path": path, "gear": "OTB", "year": 2019}
    found = make_effort(tmp_path, source, gears={"OTB": {"width_m": 100}})
    assert found.total("swept_km2") * 10 == pytest.approx(LOGGED_KM, rel=1e-3)


@pytest.mark.parametrize(
    ("file", "label", "fishing", "least"),
    [
        ("iceland_survey/pings.csv", "behaviour", "hauling", 0.88),
        ("dredge_gps/dredge_tracks.csv.gz", "fish.val", "fish", 0.8),  # as measured: 0.83,
    ],
)
def test_auto_agrees_with_the_labels(tmp_path, file, label, fishing, least):
    table = pd.read_csv(shared(f"data/{file}")).rename(
        columns={"vid": "vessel", "vessel_id": "vessel"}
    )
    source = {
        "kind": "pings",
        "path": table[["vessel", "time", "lon", "lat", "speed"]],
        "gear": "X",
    }
    found = make_effort(tmp_path, source, gears={"X": {"fishing_speed_kn": "auto"}})
    band = found.tables["speed_bands"].iloc[0]
    labelled = table.dropna(subset=label)
    by_speed = labelled["speed"].between(band["min_kn"], band["max_kn"])
    agreement = np.mean(by_speed == (labelled[label] == fishing))
    assert band["band_from"] == "auto"
    assert agreement >= least
