"""The loops and reductions over sorted pings, against slow and plain ways to the same result."""

from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from geotrawl.core.frames import reduced_by
from geotrawl.effort.pings import cleaning, speeds
from geotrawl.effort.spill import Spill, read_spills
from geotrawl.grid.steps import steps_m

SEEDS = range(40)


def test_steps_are_the_ellipsoids_the_short_way_round():
    rng = np.random.default_rng(0)
    lon, lat = np.append(rng.uniform(-180, 180, 500), [179.999] * 9), rng.uniform(-80, 80, 509)
    azimuth, length_m = rng.uniform(0, 360, 509), rng.uniform(10, 5000, 509)
    lon1, lat1, _ = Geod(ellps="WGS84").fwd(lon, lat, azimuth, length_m)
    east, north, whole = steps_m(lon, lat, lon1, lat1)
    np.testing.assert_allclose(whole, length_m, rtol=1e-4)
    np.testing.assert_allclose(east / whole, np.sin(np.radians(azimuth)), atol=3e-3)
    np.testing.assert_allclose(north / whole, np.cos(np.radians(azimuth)), atol=3e-3)
    assert np.isnan(steps_m(*np.full((4, 1), np.nan))).all()


@pytest.mark.parametrize("rows", [0, 1, 300])
def test_reducing_by_keys_is_pandas_groupby(rows):
    rng = np.random.default_rng(rows)
    keys = {"a": np.sort(rng.integers(-1, 3, rows)), "b": rng.integers(0, 3, rows, np.int8)}
    columns = {"n": (np.add, np.full(rows, 100, np.int8)), "x": (np.minimum, rng.random(rows))}
    table = pd.DataFrame(keys | {name: values for name, (_, values) in columns.items()})
    expected = table.astype({"n": int}).groupby(["a", "b"], as_index=False)
    pd.testing.assert_frame_equal(
        pd.DataFrame(reduced_by(keys, columns)), expected.agg({"n": "sum", "x": "min"})
    )


def test_frozen_pings_are_runs_of_repeats_that_should_have_moved():
    flagged = 0
    for rng in map(np.random.default_rng, SEEDS):
        lon = 3.00123 + 0.01371 * np.cumsum(rng.random(60) < 0.4)
        speed, time = rng.choice([0, 2, 3, np.nan], 60), np.cumsum(rng.choice([300, 900, 9000], 60))
        vessel = pd.Categorical(np.sort(rng.choice(["a", "b"], 60)))
        pings = pd.DataFrame({"vessel": vessel, "lon": lon, "time": time, "speed": speed})
        expected = np.zeros(60, bool)
        for _, run in groupby(range(60), lambda n, vessel=vessel, lon=lon: (vessel[n], lon[n])):
            stuck = [n for n in list(run)[1:] if speed[n] >= 1]
            km = sum(1.852 * speed[n] * min(time[n] - time[n - 1], 7200) / 3600 for n in stuck)
            expected[stuck] = len(stuck) >= 2 and km > 2
        assert (cleaning.frozen_positions(pings.assign(lat=54.0021), 120) == expected).all()
        flagged += expected.sum()
    assert flagged > 100


@pytest.mark.parametrize(("exact", "rounded"), [(0, True), (9, True), (10, False), (100, False)])
def test_nine_in_ten_positions_must_be_round(exact, rounded):
    lon = 3 + np.arange(100) / 60 + 0.0013 * (np.arange(100) >= 100 - exact)
    # A long stay at one berth is one position.
    lon = np.append(lon, np.full(50, lon[-1]))
    pings = pd.DataFrame({"vessel": pd.Categorical(["a"] * 150), "lon": lon, "lat": 54.5})
    assert (cleaning.are_rounded(pings) == rounded).all()


def test_passing_through_is_a_short_run_with_track_on_both_sides():
    flagged = 0
    for rng in map(np.random.default_rng, SEEDS):
        chosen, hours = rng.random(60) < 0.6, rng.random(60) / 5
        linked = np.append(False, rng.random(59) < 0.85)
        track, expected = np.cumsum(~linked), np.zeros(60, bool)
        runs = groupby(range(60), lambda n, chosen=chosen, track=track: (chosen[n], track[n]))
        for (is_chosen, _), run in runs:
            rows = list(run)
            is_inside = linked[rows[0]] and rows[-1] < 59 and linked[rows[-1] + 1]
            expected[rows] = is_chosen and is_inside and hours[rows].sum() < 0.25
        assert (speeds.passes_through(chosen, hours, linked) == expected).all()
        flagged += expected.sum()
    assert flagged > 100


def test_files_with_few_names_each_may_have_many_together(tmp_path):
    names = [[f"{file}-{n}" for n in range(100)] + [None] for file in "abc"]
    spills = [
        Spill.write(tmp_path / str(n), pd.DataFrame({"id": pd.Categorical(own)}), np.arange(101))
        for n, own in enumerate(names)
    ]
    for slots in (range(101), range(99, 101)):
        found = read_spills(spills, slots)["id"].astype(object).fillna("").tolist()
        assert found == [own[n] or "" for own in names for n in slots]
