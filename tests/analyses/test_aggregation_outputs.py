from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyproj import Geod

import geotrawl
from geotrawl import InputError
from geotrawl.analyses.aggregation.persistence import diagnose
from geotrawl.core.runner import Runner
from geotrawl.coverage.counting import ALL
from geotrawl.coverage.raster import Window
from geotrawl.coverage.replay import replay
from geotrawl.coverage.segments import Segments
from geotrawl.grid import Grid
from geotrawl.grid.geodesy import metres_per_degree
from geotrawl.grid.region import Region
from geotrawl.models.benthos import biomass_trajectory
from geotrawl.simulate import fleet
from geotrawl.simulate.settings import Simulation
from tests.support.tracks import GEARS, measured, random_tows, segments_of, store

GROUND = Region.of(Grid.covering((3.9, 53.6, 4.5, 53.9), "csquare"))
YEARS = range(2011, 2023)
DEPLETION, RECOVERY = 0.2, 0.3


def simulated_fleet(folder, lasting_lanes):
    """Return one ground's last biomass by each mechanism, and the diagnostic."""
    settings = Simulation(lasting_lanes=lasting_lanes, years=(YEARS[0], YEARS[-1]))
    lanes = fleet.lasting_lanes(settings)
    tows = pd.concat(fleet.tows(fleet.voyages(n, settings, lanes)) for n in range(settings.vessels))
    ends = tows[["start_lon", "start_lat", "end_lon", "end_lat"]].to_numpy().T
    time, year = tows["start_time"].to_numpy("M8[s]").astype(int), tows["start_time"].dt.year
    width_m, gear = np.full(len(tows), 60.0), np.zeros(len(tows), int)
    tracks = store(folder, Segments(*ends, time, width_m, year.to_numpy(), gear, GEARS), 50)
    cells = measured(tracks, GROUND).xs(ALL, level="gear").unstack("cell", fill_value=0)
    biomass = {
        name: biomass_trajectory(cells["mean"], RECOVERY, DEPLETION, cells["beta"], mechanism=name)[
            -1
        ]
        for name in ("hot-times", "hot-spots")
    }
    replayed = replay(tracks, GROUND, DEPLETION, RECOVERY)[0].compute()[0, -1].ravel()
    return SimpleNamespace(
        misses={name: np.abs(values - replayed).mean() for name, values in biomass.items()},
        summary=diagnose(tracks, YEARS, GROUND, Runner(2), "aggregation"),
    )


@pytest.fixture(scope="module")
def fleets(tmp_path_factory):
    return {share: simulated_fleet(tmp_path_factory.mktemp("fleet"), share) for share in (0.0, 1.0)}


def test_replay_agrees_with_hot_times_without_lasting_lanes(fleets):
    misses = fleets[0].misses
    assert misses["hot-times"] < 0.03
    assert misses["hot-times"] < misses["hot-spots"] / 2


def test_replay_is_nearer_hot_spots_with_lasting_lanes(fleets):
    misses = fleets[1].misses
    assert misses["hot-spots"] < misses["hot-times"] / 2


@pytest.mark.parametrize(
    ("lasting", "verdict", "level"), [(0, "hot-times", "beta"), (1, "hot-spots", "mean_over_beta")]
)
def test_the_diagnostic_tells_the_fleets_apart(fleets, lasting, verdict, level):
    summary = fleets[lasting].summary
    table = summary.tables["pooled_years"].set_index("years_pooled")
    assert table.index.tolist() == [1, 2, 4, 8, 12]
    assert table["verdict"][12] == verdict
    assert f'mechanism = "{verdict}"' in summary.findings[0]
    assert table[level][12] == pytest.approx(table[level][1], rel=0.35)
    (persistence,) = (m.values for m in summary.layers if m.quantity.name == "persistence")
    assert np.nanmedian(persistence) == pytest.approx(lasting, abs=1 / 3)


def test_the_same_tows_every_year_multiply_the_variance(tmp_path):
    tows = random_tows(0, 2000, (3.85, 53.55, 4.55, 53.95), width_m=100)
    tracks = store(tmp_path, Segments.join([replace(tows, year=tows.year + n) for n in range(3)]))
    summary = diagnose(tracks, range(2020, 2023), GROUND, Runner(), "aggregation")
    table = summary.tables["pooled_years"]
    np.testing.assert_allclose(1 + table["beta"], (1 + table["beta"][0]) * table["years_pooled"])
    np.testing.assert_allclose(table["untrawled"], table["untrawled"][0])
    assert table["verdict"].iloc[-1] == "hot-spots"


def test_random_tows_and_single_years_get_no_verdict(tmp_path):
    tracks = store(tmp_path, random_tows(0, 9000, (3.8, 53.5, 4.6, 54), years=(2020, 2021)))
    summary = diagnose(tracks, range(2020, 2022), GROUND, Runner(), "aggregation")
    assert summary.tables["pooled_years"]["verdict"].iloc[-1] == "undefined"
    summary = diagnose(tracks, range(2020, 2021), GROUND, Runner(), "aggregation")
    assert "two years or more" in summary.ledger.notes[0].text


@pytest.mark.parametrize("lon", [3.0, -60.0, 180.0])
def test_the_window_shows_each_lane_where_it_is(tmp_path, lon):
    land = shapely.box(lon - 1, 54.15, lon - 0.03, 55)
    region = Region.of(Grid.covering((lon - 1, 54, lon + 1, 54.5)), land)
    lane = (lon + 0.02 + 180) % 360 - 180
    tows = segments_of(lane, 53.9, lane, 54.4, 500, year=[2020, 2020, 2021], gear=[0, 1, 0])
    window = Window.of((lon - 0.1, 53.0, (lon + 180.1) % 360 - 180, 54.2), region.grid, 25)
    passes = window.passes(store(tmp_path, tows, files=2), region, [2020])
    (row, column), place = np.indices(window.shape) + 0.5, window.transform
    x, y = place.c + column * place.a, place.f + row * place.e
    assert y.min() == pytest.approx(54, abs=3e-4)
    from_lane_m = np.abs(x - lon - 0.02) * metres_per_degree(y)[0]
    expected = np.where(shapely.contains_xy(land, x, y), np.nan, 2 * (from_lane_m < 250))
    clear = np.abs(from_lane_m - 250) > 0.5
    np.testing.assert_array_equal(passes[clear], expected[clear])


@pytest.mark.parametrize(
    ("bounds", "fault"), [((0, 52, 9, 57), "the limit is"), ((54, 3, 55, 4), "outside the region")]
)
def test_a_window_that_cannot_be_drawn_is_refused(bounds, fault):
    with pytest.raises(InputError, match=fault):
        Window.of(bounds, Grid.covering((0, 52, 9, 57)), 25)


def tows_pipeline(folder, **aggregation):
    """Return a pipeline in which one lane is towed twice in 2020 and twice in 2021."""
    days = ["2020-03-01", "2020-04-01", "2021-03-01", "2021-04-01"]
    rows = [f"A,{day} 10:00,{day} 12:00,3.2,54.2,3.3,54.25,OTB,200" for day in days]
    heading = "vessel,start_time,end_time,start_lon,start_lat,end_lon,end_lat,gear,width_m"
    (folder / "tows.csv").write_text("\n".join([heading, *rows]), encoding="utf-8")
    return {"effort": [{"kind": "tows", "path": folder / "tows.csv"}], "aggregation": aggregation}


def test_a_run_writes_the_histogram_the_diagnostic_and_the_window(tmp_path):
    pipeline = tows_pipeline(tmp_path, pool_years=True, pixel_window=[3.1, 54.1, 3.4, 54.3])
    results = geotrawl.run(pipeline | {"region": {"grid": "ices"}}, output=tmp_path / "out")
    swept_km2 = 0.2 * Geod(ellps="WGS84").inv(3.2, 54.2, 3.3, 54.25)[2] / 1000
    histogram = results.table("pass_histogram").set_index(["year", "gear", "passes"])["area_km2"]
    assert histogram[2021, "OTB", 2] == pytest.approx(swept_km2, rel=0.01)
    assert histogram[2021, "all", 1] == 0
    pooled = results.table("pooled_years")
    np.testing.assert_allclose(pooled["beta"], [1, 3], atol=0.01)
    assert pooled["verdict"].iloc[-1] == "hot-spots"
    with rasterio.open(tmp_path / "out/baseline/aggregation/passes_2020.tif") as picture:
        assert (picture.read(1) == 2).sum() * 0.025**2 == pytest.approx(swept_km2, rel=0.01)


def test_a_window_would_give_away_hidden_vessels(tmp_path):
    pipeline = tows_pipeline(tmp_path, pixel_window=[3.1, 54.1, 3.4, 54.3])
    with pytest.raises(InputError, match="single vessels"):
        geotrawl.run(pipeline | {"confidentiality": {"min_vessels": 3}}, output=tmp_path / "out")


def test_pooling_needs_tracks(tmp_path):
    (tmp_path / "sar.csv").write_text(
        "rectangle,year,gear,sar\n37F3,2020,OTB,1\n", encoding="utf-8"
    )
    effort = [{"kind": "gridded", "path": tmp_path / "sar.csv"}]
    with pytest.raises(InputError, match="pool_years: it needs tracks"):
        geotrawl.run({"effort": effort, "aggregation": {"pool_years": True}}, tmp_path / "out")
