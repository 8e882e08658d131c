"""Default settings on simulated tows, against every metre of the seabed followed through time."""

import numpy as np
import pandas as pd
import pytest

from geotrawl.grid.geodesy import metres_per_degree
from tests.any_grid.support import JUDGED, figures
from tests.support.any_grid import by_default, lane_fleet
from tests.support.runs import run


@pytest.mark.parametrize("persistence", [0.0, 0.5, 0.8])
@pytest.mark.parametrize(("years", "sar"), [(4, 0.3), (1, 1.0)])
def test_defaults_are_near_the_pixels_at_any_persistence(tmp_path, persistence, years, sar):
    tows, biomass, poor = lane_fleet(persistence, years, sar, seed=5)
    found = by_default(tmp_path, tows)
    assert found[0] == pytest.approx(biomass, abs=0.03)
    assert found[1] == pytest.approx(poor, abs=0.06)


def on_lanes(lanes, yearly, moving=False):
    """Return six years of beam tows across 0.1°, and the true shares touched, left and poor."""
    random, across_m = np.random.default_rng(7), 0.1 * metres_per_degree(55.05)[0]
    middles = np.tile(np.linspace(130, across_m - 130, lanes), (6, 1))
    if moving:
        middles = random.uniform(130, across_m - 130, middles.shape)
    places = np.hstack([random.normal(random.choice(own, yearly), 30) for own in middles])
    places = places.clip(13, across_m - 13)
    hit = np.abs(np.arange(0.5, across_m) - places[:, None]) < 12
    biomass = np.ones(hit.shape[1])
    for tow in np.tile(np.arange(len(hit)), 4):
        biomass *= 1 - 0.14 * hit[tow]
        biomass /= biomass + (1 - biomass) * np.exp(-0.82 / yearly)
    starts = [pd.date_range(f"{y}-01-02", f"{y}-12-29", yearly) for y in range(2016, 2022)]
    tows = pd.DataFrame({"start_time": np.hstack(starts).astype("M8[m]")}).assign(
        end_time=lambda t: t["start_time"] + pd.Timedelta(minutes=70),
        **dict.fromkeys(["start_lon", "end_lon"], 3 + 0.1 * places / across_m),
        **{"start_lat": 55.00001, "end_lat": 55.09999, "vessel": "V", "gear": "TBB", "width_m": 24},
    )
    return tows, [hit[-yearly:].any(axis=0).mean(), biomass.mean(), np.mean(biomass < 0.8)]


@pytest.mark.parametrize(
    ("lanes", "yearly", "moving"), [(10, 400, False), (24, 250, False), (24, 250, True)]
)
def test_evenly_used_lanes_get_the_pixels_verdict(tmp_path, lanes, yearly, moving):
    tows, (touched, biomass, poor) = on_lanes(lanes, yearly, moving)
    found = figures(run(tmp_path, JUDGED, effort=[{"kind": "tows", "path": tows}]))
    assert found[:2] == pytest.approx([touched, biomass], abs=0.03)
    assert found[2] == pytest.approx(poor, abs=0.06)
    assert (found[2] > 0.25) == (poor > 0.25)
