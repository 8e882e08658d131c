"""β from tows and tracks, and the traps on the way to it."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from geotrawl.grid.geodesy import metres_per_degree
from tests.effort.support import OTTER, START, gridded, make_effort, pings, tows, track

CELL = {"grid": 0.25, "bounds": (3, 54, 3.25, 54.25)}
NARROW = {"OTB": {"width_m": 24}}


def random_tows(count=12_000, degrees=0.05, decimals=12, meridional=False):
    rng = np.random.default_rng(3)
    lon, lat = rng.uniform([2.85, 53.9], [3.4, 54.35], (count, 2)).T
    angle = rng.uniform(0, 2 * np.pi, count) * (not meridional)
    ends = (lon, lat, lon + 1.7 * degrees * np.sin(angle), lat + degrees * np.cos(angle))
    return tows(*np.round(ends, decimals))


def cell_of(found):
    return {name: values.item() for name, values in found.cube.squeeze().items()}


def test_a_tow_sweeps_its_length_and_faulty_tows_are_counted(tmp_path):
    times = {
        "vessel": "A",
        "start_time": ["2020-03-01 10:00"] * 2 + ["2020-03-02 10:00"] * 3 + ["never"],
        "end_time": ["2020-03-01 14:00"] * 2 + ["2020-03-02 09:00"] + ["2020-03-02 11:00"] * 3,
    }
    source = tows(3.9, 54.1, 4.3, [54.2, 54.2, 54.2, 94.2, 58, 54.2], **times)
    source["path"] = source["path"].drop(columns="year")
    found = make_effort(tmp_path, source, gears=OTTER)
    assert found.by_code("hours") == pytest.approx({"37F3": 1, "37F4": 3})
    km = Geod(ellps="WGS84").inv(3.9, 54.1, 4.3, 54.2)[2] / 1000
    assert found.total("swept_km2") == pytest.approx(km * 0.1, rel=1e-4)
    assert found.set_aside() == {
        "repeated tow": 1,
        "tow ends before it starts": 1,
        "position missing or off the globe": 1,
        "impossible jump": 1,
        "invalid date or time": 1,
    }


def test_regular_lanes_give_minus_the_mean_and_one_lane_its_repeats(tmp_path):
    lon = np.arange(3.002, 3.249, 0.002)  # round numbers, but not rounded ones
    lanes = cell_of(make_effort(tmp_path, tows(lon, 53.9, lon, 54.3), gears=OTTER, **CELL))
    assert lanes["beta"] == pytest.approx(-lanes["sar"], abs=0.01)
    assert lanes["untrawled"] == pytest.approx(1 - lanes["sar"], abs=0.01)
    same = [
        track(range(0, 300, 10), vessel=f"V{n}", lon=2.9, lat=54.1).round({"lon": 2})
        for n in range(10)
    ]
    lane = cell_of(make_effort(tmp_path, pings(*same), gears=OTTER, **CELL))
    assert lane["beta"] == pytest.approx(9, abs=0.1)
    assert lane["vessels"] == 10
    assert lane["ping_interval_min"] == pytest.approx(10)


@pytest.mark.parametrize("meridional", [False, True])
def test_rounded_positions_make_no_false_aggregation(tmp_path, meridional):
    source = random_tows(decimals=2, meridional=meridional)
    found = make_effort(tmp_path, source, gears=NARROW, **CELL)
    assert "positions are rounded" in found.notes
    dithered = cell_of(found)
    raw = cell_of(
        make_effort(tmp_path, source, gears=NARROW, aggregation={"dither": False}, **CELL)
    )
    assert abs(dithered["beta"]) < 0.05 < raw["beta"]
    assert dithered["untrawled"] == pytest.approx(np.exp(-dithered["sar"]), abs=0.02)
    assert dithered["hours"] == raw["hours"]


def test_a_dense_and_jittery_track_does_not_overlap_itself(tmp_path):
    dense = track(np.arange(0, 150, 1 / 6), lon=3.02, lat=54.1)
    dense["lat"] += np.random.default_rng(4).normal(0, 5 / 111_000, len(dense))
    found = cell_of(
        make_effort(tmp_path, pings(dense), gears=OTTER, aggregation={"pixel_m": 5}, **CELL)
    )
    assert found["hours"] == pytest.approx(2.5)
    assert found["beta"] == pytest.approx(-found["sar"], abs=0.04)


def test_short_chords_are_widened_to_the_area_steamed(tmp_path):
    source = pings(track(range(0, 241, 30), lon=3.02, lat=54.1, made_good=1.5))
    touched = {}
    for widen in (True, False):
        aggregation = {"widen": widen, "pixel_m": 5}
        found = cell_of(make_effort(tmp_path, source, gears=OTTER, aggregation=aggregation, **CELL))
        touched[widen] = (1 - found["untrawled"]) / found["sar"]
    assert touched == pytest.approx({True: 1, False: 0.5 * 8 / 9}, abs=0.03)


def test_tracked_and_untracked_effort_combine(tmp_path):
    lanes = tows(np.repeat([3.05, 3.1, 3.15], 4), 53.9, np.repeat([3.06, 3.11, 3.16], 4), 54.3)
    alone = cell_of(make_effort(tmp_path, lanes, gears=OTTER, **CELL))
    loose = gridded(lon=[3.125], lat=54.125, sar=0.2, hours=900) | {"cell_size_deg": 0.25}
    both = cell_of(make_effort(tmp_path, lanes, loose, gears=OTTER, default_beta=1.0, **CELL))
    mean = alone["sar"]
    for suffix in ("", "_all"):
        assert both["beta" + suffix] == pytest.approx((mean * alone["beta"] + 0.2) / (mean + 0.2))
        assert both["untrawled" + suffix] == pytest.approx(alone["untrawled"] * 2**-0.2)
        assert both["beta_measured" + suffix] == pytest.approx(mean / (mean + 0.2))


def test_all_gears_are_counted_on_the_same_pixels(tmp_path):
    source = tows([3.1, 3.1], 53.9, 3.12, 54.3, gear=["OTB", "TBB"], width_m=100)
    cube = make_effort(tmp_path, source, **CELL).cube.squeeze()
    assert cube["beta"].values == pytest.approx(0, abs=0.01)
    assert cube["beta_all"].item() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("rate", [1, 2])
def test_beta_from_pings_does_not_grow_with_the_ping_rate(tmp_path, rate):
    """All effort falls at random on half of the cell, which makes β = μ."""
    count = 4000 * rate
    lon, lat = np.random.default_rng(5).uniform([3, 54], [3.125, 54.25], (count, 2)).T
    time = START + pd.to_timedelta(np.arange(count) * 60 / rate, "min")
    table = pd.DataFrame({"vessel": "A", "time": time, "lon": lon, "lat": lat, "speed": 3})
    aggregation = {"estimator": "pings", "subcell_m": float(metres_per_degree(54.125)[0] / 32)}
    rules = {"allocation": "pings", "max_speed_kn": 60}
    found = make_effort(
        tmp_path, pings(table), gears=NARROW, aggregation=aggregation, tracks=rules, **CELL
    )
    found = cell_of(found)
    assert found["beta"] == pytest.approx(found["sar"], rel=0.03)
