"""The benthic models in whole runs."""

import contextlib
import tomllib

import numpy as np
import pandas as pd
import pytest
import shapely

import geotrawl
from geotrawl.models import benthos, overfishing
from geotrawl.models.size_spectrum import Community
from tests.support import ROOT, shared
from tests.support.runs import AT_RANDOM, FRESH

SPONGE = {"sponge": {"depletion": 0.4, "recovery": 0.5}}


@pytest.fixture(scope="module")
def north_sea(tmp_path_factory):
    shared("data/couce_effort")
    example = tomllib.loads((ROOT / "pipelines/north_sea_hours.toml").read_text(encoding="utf-8"))
    # Every year is computed, but writing a thousand maps would take most of the time.
    example |= AT_RANDOM | {"output": {"years": [2015, 2015]}}
    example["models"]["benthos"] |= FRESH
    with contextlib.chdir(ROOT / "pipelines"):
        return geotrawl.run(example, output=tmp_path_factory.mktemp("north_sea") / "out")


def test_the_north_sea_hours_are_all_written(north_sea):
    effort = north_sea.table("effort")
    hours = effort.groupby("gear")["hours"].sum()
    assert hours["Beam"] == pytest.approx(32_563_825, abs=0.5)
    assert hours["Otter"] == pytest.approx(47_952_155, abs=0.5)
    assert set(effort["year"]) == set(range(1985, 2016))


def test_one_north_sea_rectangle_from_the_file_to_each_models_map(north_sea):
    rows = pd.read_csv(shared("data/couce_effort/NorthSea_trawling_effort_1985to2015.csv.gz"))
    rows = rows[(rows["Datatype"] == "Reconstructed") & (rows["ICESrect"] == '"37F3"')]
    hours = rows.pivot(index="Year", columns="Gear", values="Hourstrawling")[["Beam", "Otter"]]
    place = {"lon": 3.5, "lat": 54.25}
    sea_km2 = north_sea.effort()["sea_km2"].sel(place).item()
    sar = hours.to_numpy() * [0.024 * 6, 0.087 * 2.7] * 1.852 / sea_km2
    d, left = np.array([0.14, 0.06]), 1.0
    for year in sar:
        left = benthos.logistic_step(left, 0.5 * (year @ d) / (year @ -np.log1p(-d)), year @ d)
    community = Community.from_table().steady_biomass([sar[-1] @ [1, 0.43], 0]).sum(axis=1)
    # Earlier years' damage heals at its own pace, which the mix of gears changes a little.
    found = north_sea.map("benthos/bivalve/biomass", 2015).sel(place).item()
    assert found == pytest.approx(left, abs=1e-4)
    expected = {
        "benthos/bivalve/mortality": 1 - np.exp(-sar[-1] @ d),
        "overfishing/clam/biomass": overfishing.equilibrium_biomass(
            sar[-1] @ [0.3, 0.1], 0.6, 1, 0.5
        ),
        "size_spectrum/biomass": community[0] / community[1],
    }
    for name, value in expected.items():
        assert north_sea.map(name, 2015).sel(place).item() == pytest.approx(value, rel=1e-5)
    verdicts = north_sea.table("overfishing")
    assert len(verdicts) == 31 * 5
    assert (verdicts["effective_effort"] < verdicts["nominal_effort"]).all()


def run_lane(folder, **settings):
    """Tow one lane in a C-square each 1 April, with trackless effort in the square beside it."""
    tows = "vessel,start_time,end_time,start_lon,start_lat,end_lon,end_lat,gear,width_m\n"
    for year in (2021, 2022):
        tows += (
            f"A,{year}-04-01 12:00,{year}-04-01 12:40,3.01231,54.00713,3.03877,54.04219,OTB,200\n"
        )
    (folder / "tows.csv").write_text(tows, encoding="utf-8")
    (folder / "sar.csv").write_text(
        "lon,lat,year,gear,sar\n3.075,54.025,2021,OTB,2\n", encoding="utf-8"
    )
    pipeline = {
        "region": {"bounds": [3.0, 54.0, 3.1, 54.05], "grid": "csquare"},
        "effort": [
            {"kind": "tows", "path": str(folder / "tows.csv"), "complete": True},
            {
                "kind": "gridded",
                "path": str(folder / "sar.csv"),
                "cell_size_deg": 0.05,
                "covers": "all",
                "complete": True,
            },
        ],
        "models": {"benthos": {"taxa": SPONGE, **settings}},
    }
    return geotrawl.run(pipeline, output=folder / "out")


def test_replay_follows_the_lane_and_the_effort_without_tracks(tmp_path):
    results = run_lane(tmp_path, mechanism="replay")
    lane = 1 - results.map("effort/untrawled", 2022).values[0, 0]
    in_lane = benthos.logistic_step(0.6 * benthos.logistic_step(0.6, 0.5, 0), 0.5, 0, 274.5 / 365)
    beside = benthos.biomass_trajectory([2, 0], 0.5, 0.4, -1)[-1]
    found = results.map("benthos/sponge/biomass", 2022).values[0]
    assert lane > 0.04
    np.testing.assert_allclose(1 - found, [lane * (1 - in_lane), 1 - beside], rtol=1e-3)
    assert any("no tracks to replay" in note.text for note in results.notes)


def test_monthly_steps_take_the_tows_month(tmp_path):
    results = run_lane(tmp_path, step="month", mechanism="hot-times", **FRESH)
    sar, beta = (results.map(f"effort/{name}", 2021).values[0, 0] for name in ("sar", "beta"))
    rate, removal = benthos.recovery_rate(0.5, 0.4, beta), sar * benthos.depletion_rate(0.4, beta)
    expected = benthos.logistic_step(
        benthos.logistic_step(1, rate, 12 * removal, 1 / 12), rate, 0, 8 / 12
    )
    assert results.map("benthos/sponge/biomass", 2021).values[0, 0] == pytest.approx(expected)


def test_a_closure_does_not_reach_back_into_the_spin_up(tmp_path):
    (tmp_path / "sar.csv").write_text(
        "rectangle,year,gear,sar\n37F3,2020,OTB,0.5\n", encoding="utf-8"
    )
    (tmp_path / "half.geojson").write_text(
        shapely.to_geojson(shapely.box(3, 53, 3.5, 55)), encoding="utf-8"
    )
    closure = {"kind": "closure", "area": str(tmp_path / "half.geojson"), "displace": "none"}
    pipeline = AT_RANDOM | {
        "effort": [{"kind": "gridded", "path": str(tmp_path / "sar.csv")}],
        "models": {"benthos": {"taxa": SPONGE, "spin_up_years": 20}},
        "scenarios": {"box": {"measures": [closure | {"from": 2020}]}},
    }
    results = geotrawl.run(pipeline, output=tmp_path / "out")
    fished, closed = (
        benthos.biomass_trajectory([0.5] * 20 + [last], 0.5, 0.4)[-1] for last in (0.5, 0)
    )
    found = [
        results.map("benthos/sponge/biomass", 2020, name).item() for name in ("baseline", "box")
    ]
    np.testing.assert_allclose(found, [fished, (fished + closed) / 2], rtol=1e-5)
