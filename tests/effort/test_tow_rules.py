"""A frozen position sweeps nothing, and one vessel cannot make two tows at once."""

import numpy as np
import pandas as pd
import pytest

from geotrawl.effort.tows import own_time
from tests.effort.support import OTTER, make_effort, pings, tows, track


@pytest.mark.parametrize("jitter", [0, 0.2])
def test_a_frozen_position_sweeps_nothing(tmp_path, jitter):
    towed = track(range(0, 111, 10))
    stale = track(range(120, 120 + 36 * 60, 10)).assign(lon=towed["lon"].iloc[-1])
    stale["speed"] += jitter * (np.arange(len(stale)) % 3)
    found = make_effort(tmp_path, pings(towed, stale), gears=OTTER)
    assert found.total("hours") == pytest.approx(2)
    assert found.total("swept_km2") == pytest.approx(1.1112)
    assert found.set_aside() == {"frozen position": 216}


def test_rounded_positions_are_not_frozen(tmp_path):
    rounded = track(range(240)).round({"lon": 2})
    dredging = track(range(240), vessel="B", speed=2.5 + 0.1 * (np.arange(240) % 4), made_good=0)
    found = make_effort(tmp_path, pings(rounded, dredging), gears=OTTER)
    assert (found.total("hours"), found.set_aside()) == (pytest.approx(8), {})


def test_a_gear_that_never_fishes(tmp_path):
    steaming = track([0, 60, 120], speed=10, vessel="B", made_good=10).assign(gear="TBB")
    found = make_effort(tmp_path, pings(track([0, 60, 120]).assign(gear="OTB"), steaming))
    assert found.by_gear("hours") == pytest.approx({"OTB": 3})
    assert "No ping of TBB is fishing" in found.notes


def timed(*spans, lon=3.1, **columns):
    start, end = ([f"2020-03-02 {clock}" for clock in each] for each in zip(*spans, strict=True))
    lon = np.broadcast_to(lon, len(spans))
    return tows(
        lon, 54.2, lon + 0.3, 54.2, start_time=start, end_time=end, **{"vessel": "A", **columns}
    )


@pytest.mark.parametrize(("corrected", "hours"), [("10:05", 4 + 5 / 60), ("07:30", 1.5)])
def test_the_last_version_of_a_tow_counts(tmp_path, corrected, hours):
    source = timed(("06:00", "10:00"), ("06:00", corrected), catch_kg=[100, 110])
    found = make_effort(tmp_path, source, gears=OTTER)
    assert (found.total("hours"), found.total("landings_kg")) == pytest.approx((hours, 110))
    assert "warning: effort[1]: one vessel cannot make two tows at once" in found.notes


def test_tows_that_overlap_keep_their_catch_and_share_their_time(tmp_path):
    source = timed(("06:00", "10:00"), ("09:00", "13:00"), ("13:00", "15:00"), catch_kg=10)
    found = make_effort(tmp_path, source, gears=OTTER)
    assert (found.total("hours"), found.total("landings_kg")) == pytest.approx((9, 30))


@pytest.mark.parametrize(
    ("columns", "warned"),
    [({"vessel": ["A", "B"]}, False), ({"gear": "GNS"}, False), ({"lon": [3.1, 7.1]}, True)],
)
def test_tows_at_once_that_both_took_place(tmp_path, columns, warned):
    found = make_effort(tmp_path, timed(("06:00", "10:00"), ("06:30", "10:30"), **columns))
    assert found.total("hours") == pytest.approx(8)
    assert ("two tows at once" in found.notes) == warned


def test_shared_time_equals_a_count_by_the_second():
    random = np.random.default_rng(3)
    owner, start = random.integers(0, 4, 60), random.integers(0, 500, 60)
    end = start + random.integers(1, 80, 60)
    busy = pd.DataFrame((np.arange(600) >= start[:, None]) & (np.arange(600) < end[:, None]))
    expected = (busy / busy.groupby(owner).transform("sum")).sum(axis=1) / (end - start)
    assert own_time(owner, start, end) == pytest.approx(expected.to_numpy())
