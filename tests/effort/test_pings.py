"""The rules for pings, on tracks small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from geotrawl import InputError
from geotrawl.effort.places import in_harbour
from tests.effort.support import OTTER, make_effort, pings, track

HOURLY = range(0, 361, 60)


@pytest.mark.parametrize("allocation", ["tracks", "pings"])
def test_swept_area_is_hours_by_speed_by_width(tmp_path, allocation):
    speeds = [2, 3, 4, 4.1, 1.9, 3, np.nan]  # the band's ends count, and an unknown speed does not
    source = pings(track(HOURLY, speeds))
    found = make_effort(
        tmp_path, source, gears=OTTER, tracks={"allocation": allocation, "derive_speed": False}
    )
    assert found.total("hours") == pytest.approx(4)
    assert found.total("swept_km2") == pytest.approx((2 + 3 + 4 + 3) * 1.852 * 0.1)
    assert found.set_aside() == {}
    assert "1 pings have no known speed" in found.notes


@pytest.mark.parametrize(
    ("minutes", "rules", "expected_minutes"),
    [
        ([0, 30, 90], {}, 30 + 30 + 60),
        ([0, 10, 20, 30, 1000, 1010], {}, 40 + 10 + 10),
        ([0, 200, 400, 1000], {}, 600 + 200),
        ([0, 10, 20, 260], {}, 30 + 240),
        ([0, 10, 20, 260], {"max_gap_min": 60}, 30 + 10),
        ([0, 1000, 1010, 1020, 1030], {}, 10 + 10 + 30),
        (range(13), {"min_interval_min": 5}, 15),
    ],
)
def test_the_time_that_pings_stand_for(tmp_path, minutes, rules, expected_minutes):
    found = make_effort(tmp_path, pings(track(minutes)), gears=OTTER, tracks=rules)
    assert found.total("hours") * 60 == pytest.approx(expected_minutes)


def test_tracks_share_by_length_and_pings_by_place(tmp_path):
    crossing = track([0, 120]).assign(lon=[3.96, 4.12])
    along = make_effort(tmp_path, pings(crossing), gears=OTTER)
    at_pings = make_effort(tmp_path, pings(crossing), gears=OTTER, tracks={"allocation": "pings"})
    assert along.by_code("hours") == pytest.approx({"37F3": 1, "37F4": 3})
    assert at_pings.by_code("hours") == pytest.approx({"37F3": 2, "37F4": 2})


@pytest.mark.parametrize("between", ["gap", "steaming", "harbour", "land", "another vessel"])
def test_nothing_is_swept_across_a_break(tmp_path, between):
    resumes = 600 if between == "gap" else 200
    first = track([0, 10, 20], lon=3.21)
    second = track([0, 10, 20], lon=3.61, start=first["time"][0] + pd.Timedelta(minutes=resumes))
    middle = track([110], 10.0 if between == "steaming" else 3.0).assign(lon=3.42)
    if between == "another vessel":
        second["vessel"] = "B"
    parts = [first, second] if between in ("gap", "another vessel") else [first, middle, second]
    harbours = {"harbours": pd.DataFrame({"lon": [3.42], "lat": [54.2]})}
    found = make_effort(
        tmp_path,
        pings(*parts),
        grid="csquare",
        gears=OTTER,
        tracks=harbours if between == "harbour" else {},
        land=shapely.box(3.41, 54.19, 3.43, 54.21) if between == "land" else None,
    )
    assert found.map("hours").sel(lon=slice(3.25, 3.6)).sum() == 0
    assert (found.cube["untrawled_all"].sel(lon=slice(3.25, 3.6)) == 1).all()
    minutes = 140 if between == "steaming" else 60
    assert found.total("hours") * 60 == pytest.approx(minutes)


def test_each_fault_is_counted_and_listed_by_line(tmp_path):
    good = track(range(0, 601, 60)).astype({"time": str})
    bad = track(range(30, 500, 60)).astype({"time": str})
    bad.loc[0, "time"] = "2019-02-29 10:00:00"
    bad.loc[1, "time"] = "1800-01-01 00:00:00"
    bad.loc[2, "lat"] = 95.0
    bad.loc[3, ["lon", "lat"]] = 0.0
    bad.loc[4, "speed"] = 20.5
    bad.loc[5, "heading"] = 361.0
    bad.loc[6, "lat"] = 58.0
    bad.loc[7, "vessel"] = None
    repeats = good[:2].assign(lon=[good["lon"][0], 3.5], speed=2.0)
    rules = {"list_set_aside": True}
    found = make_effort(tmp_path, pings(good, bad, repeats), gears=OTTER, tracks=rules)
    listed = found.tables["set_aside"]
    assert dict(zip(listed["line"], listed["reason"], strict=True)) == {
        13: "invalid date or time",
        14: "invalid date or time",
        15: "position missing or off the globe",
        16: "position at 0°N 0°E",
        17: "speed above 20 kn",
        18: "heading outside 0–360",
        19: "impossible jump",
        20: "no vessel",
        21: "repeat of vessel and time",
        22: "vessel in two places at once",
    }
    assert found.set_aside() == listed["reason"].value_counts().to_dict()
    assert found.total("swept_km2") == pytest.approx(11 * 3 * 1.852 * 0.1)


@pytest.mark.parametrize("wild", [[0], [11], [5], [4, 5, 6], [3, 5], [3, 5, 7], [1], [10]])
@pytest.mark.parametrize("scattered", [False, True])
def test_only_the_wild_positions_go(tmp_path, wild, scattered):
    table = track(range(0, 120, 10))
    table.loc[wild, "lat"] = 57.0 + scattered * np.arange(len(wild))
    found = make_effort(tmp_path, pings(table), gears=OTTER, tracks={"list_set_aside": True})
    assert (found.tables["set_aside"]["line"] - 2).tolist() == wild


def test_harbours_have_true_radii_of_their_own():
    rng = np.random.default_rng(1)
    harbours = pd.DataFrame(
        {"lon": [5.0, 5.1, 179.99], "lat": [70.0, 70.0, -40], "radius_km": [1, 9, 3.0]}
    )
    near = rng.integers(0, 3, 3000)
    geod = Geod(ellps="WGS84")
    lon, lat, _ = geod.fwd(
        harbours["lon"][near], harbours["lat"][near], *rng.uniform(0, [[360], [12e3]], (2, 3000))
    )
    lon, lat = np.asarray(lon), np.asarray(lat)
    expected = np.zeros(3000, bool)
    for row in harbours.itertuples():
        metres = geod.inv(lon, lat, np.full(3000, row.lon), np.full(3000, row.lat))[2]
        expected |= metres <= 1000 * row.radius_km
    np.testing.assert_array_equal(in_harbour(lon, lat, harbours), expected)


def test_bands_by_metier_by_vessel_and_from_a_column(tmp_path):
    speeds = [1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5]
    fleet = [
        track(HOURLY, speeds, "A").assign(metier="OTB_DEF_70-99_0_0"),
        track(HOURLY, speeds, "B", lon=4.1).assign(metier="OTB_CRU_70-99_0_0"),
        track(HOURLY, speeds, "C", lon=5.1).assign(metier="OTB_DEF_70-99_0_0"),
        track(HOURLY, speeds, "D", lon=6.1).assign(fishing=[0, 0, 1, 1, 1, 1, 1]),
    ]
    sections = {
        "gears": OTTER | {"otb_cru": {"fishing_speed_kn": [1, 2]}},
        "tracks": {"speed_bands": pd.DataFrame({"vessel": ["C"], "min_kn": 3, "max_kn": 6})},
    }
    found = make_effort(tmp_path, pings(*fleet), **sections)
    assert found.by_code("hours") == pytest.approx({"37F3": 2, "37F4": 1, "37F5": 3, "37F6": 5})
    sections["tracks"]["use_fishing_column"] = False
    assert make_effort(tmp_path, pings(*fleet), **sections).by_code("hours")["37F6"] == 2


def test_auto_fits_each_vessel_when_asked(tmp_path):
    rng = np.random.default_rng(2)
    fleet = [
        track(
            range(0, 36000, 60),
            np.abs(rng.normal([0, peak, peak, 10] * 150, 0.3)),
            name,
            made_good=0.1,
        )
        for name, peak in (("A", 2.5), ("B", 6.0))
    ]
    gears, rules = {"OTB": {"fishing_speed_kn": "auto"}}, {"auto_band_by": "vessel"}
    bands = make_effort(tmp_path, pings(*fleet), gears=gears, tracks=rules).tables["speed_bands"]
    np.testing.assert_allclose((bands["min_kn"] + bands["max_kn"]) / 2, [2.5, 6.0], atol=0.3)
    np.testing.assert_allclose(bands["fishing_pings"], 300, atol=4)


def test_a_missing_speed_comes_from_positions_unless_that_is_turned_off(tmp_path):
    source = pings(track(HOURLY).drop(columns="speed"))
    with pytest.raises(InputError, match="derive_speed"):
        make_effort(tmp_path, source, gears=OTTER, tracks={"derive_speed": False})
    found = make_effort(tmp_path, source, gears=OTTER)
    assert found.total("swept_km2") == pytest.approx(7 * 3 * 1.852 * 0.1, rel=1e-4)


def test_a_track_crosses_180_degrees_and_new_year(tmp_path):
    crossing = track(HOURLY, lon=179.8, lat=-44.2, start="2019-12-31 21:30")
    found = make_effort(tmp_path, pings(crossing), gears=OTTER, months=True)
    assert found.cube["lon"].values.tolist() == [179.5, 180.5]
    assert found.cube["hours"].sum(["gear", "lat", "lon"]).values == pytest.approx([3, 4])
    first_cell = found.cube["month_share"].isel(gear=0, lat=0, lon=0)
    assert first_cell.values.argmax(axis=1).tolist() == [11, 0]
    touched = ((1 - found.cube["untrawled_all"]) * found.cube["sea_km2"]).sum()
    assert touched == pytest.approx(found.total("swept_km2"), rel=0.05)


def test_one_wild_date_or_place_does_not_stretch_the_grid(tmp_path):
    strays = [
        track([0], vessel="C", start="2091-01-01"),
        track([0, 60], vessel="B", lon=-60, lat=10),
    ]
    source = pings(track(range(0, 600, 10)), *strays)
    found = make_effort(tmp_path, source, gears=OTTER)
    assert found.cube["hours"].shape == (1, 1, 1, 1)
    assert found.set_aside() == {"outside the years": 1, "outside the region": 2}
    assert "of 2091 lie far" in found.notes
    assert "set region.bounds" in found.notes


@pytest.mark.parametrize(
    ("speed", "keys", "message"),
    [
        (3, {"years": (2001, 2002)}, "no effort in 2001–2002; the data are of 2020"),
        (3, {"bounds": (10, 40, 12, 42)}, "longitude 3 to 4, latitude 54 to 55"),
        (3, {"bounds": (50, 0, 58, 8)}, "swapped"),
        (3, {"land": shapely.box(0, 50, 9, 59)}, "on land: 7"),
        (9, {}, "no ping is fishing"),
    ],
)
def test_no_effort_is_refused_with_its_cause(tmp_path, speed, keys, message):
    with pytest.raises(InputError, match=message):
        make_effort(tmp_path, pings(track(HOURLY, speed)), gears=OTTER, **keys)


def test_a_vessel_s_time_in_two_sources_counts_once(tmp_path):
    vms, ais = pings(track([0, 120, 240])), pings(track(range(0, 241, 10)))
    found = make_effort(tmp_path, vms, ais, gears=OTTER)
    assert found.total("hours") == pytest.approx(250 / 60)
    assert found.tables["gears"]["hours"].sum() == pytest.approx(250 / 60)
    for other in ({"vessel": "B"}, {"start": "2020-03-03"}, {"lat": 55.4}):
        apart = make_effort(tmp_path, vms, pings(track([0, 60], **other)), gears=OTTER)
        assert apart.total("hours") == pytest.approx(6 + 2)
