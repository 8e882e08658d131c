"""Trips, gears and landings from logbooks, and effort that has no tracks."""

import pandas as pd
import pytest

from geotrawl import InputError
from tests.effort.support import OTTER, eflalo, event, make_effort, pings, track

LOGBOOKS = "effort[1].logbooks"
SMALL_BOATS = {"OTB": OTTER["OTB"] | {"hours_per_day": 10, "speed_kn": 3}}


def test_faulty_events_and_pings_in_no_trip_are_counted(tmp_path):
    logbook = eflalo(
        event(),
        event(kg=7),
        event("T2", days=(9, 8), day=8, kg=11),
        event("T3", days=(10, 14), day=11, kg=13),
        event("T4", days=(11, 12), day=11, kg=17),
        event("T5", FT_DDAT="01/01/1800", kg=19),
        event("T6", FT_DDAT="29/02/2019", kg=29),
        event("T1", vessel="AB", rectangle="NA", kg=23),
    )
    tracks = [
        track([0, 60, 120]),
        track([0, 60], start="2020-03-11 05:00"),
        track([0, 60], vessel="B"),
    ]
    found = make_effort(tmp_path, pings(*tracks, logbooks=logbook), gears=OTTER)
    assert found.set_aside() == {"in no trip": 4}
    own = found.accounts[found.accounts["source"].str.startswith(LOGBOOKS)]
    assert dict(zip(own["reason"], own["landings_kg"], strict=True)) == {
        "read": 219,
        "used": 100,
        "repeated log event": 7,
        "trip ends before it starts": 11,
        "overlapping trips": 30,
        "trip longer than a year": 19,
        "invalid date or time": 29,
        "no rectangle": 23,
    }
    assert found.total("hours") == 3


def test_data_that_are_disguised_as_of_1800_run(tmp_path):
    logbook = eflalo(event(), event(vessel="B")).replace("/2020", "/1800", regex=True)
    source = pings(track([0, 60, 120], start="1800-03-02"), logbooks=logbook)
    found = make_effort(tmp_path, source, gears=SMALL_BOATS, data_call={"country": "NL"})
    assert found.cube["year"].values.tolist() == [1800]
    assert (found.total("hours"), found.total("landings_kg")) == pytest.approx((13, 200))


def test_a_trip_starts_its_own_clock(tmp_path):
    logbook = eflalo(event(days=(2, 3)), event("T2", days=(3, 4), day=3))
    both = [track([0, 30], start="2020-03-02 22:00"), track([0, 10], start="2020-03-03 00:30")]
    found = make_effort(tmp_path, pings(*both, logbooks=logbook), gears=OTTER)
    assert found.total("hours") * 60 == pytest.approx(60 + 20)


def test_pings_that_name_their_trip(tmp_path):
    named = track(range(0, 241, 60)).assign(trip=["T1", "T1", "T1", "0", "0"])
    found = make_effort(tmp_path, pings(named, logbooks=eflalo(event())), gears=OTTER)
    assert found.set_aside() == {"in no trip": 2}


def test_gear_follows_the_haul_then_the_day_then_the_largest_landings(tmp_path):
    logbook = eflalo(
        event(days=(2, 5), LE_GEAR="OTB", kg=10),
        event(days=(2, 5), day=3, LE_GEAR="TBB", kg=500),
        event(days=(2, 5), day=3, LE_GEAR="DRB", kg=1, LE_STIME="23:30", LE_ETIME="23:59"),
    )
    days = track(range(1425, 3000, 60), made_good=0.5)  # one ping on the 2nd, two on the 4th
    found = make_effort(tmp_path, pings(days, logbooks=logbook))
    assert found.by_gear("hours") == pytest.approx({"OTB": 1, "TBB": 23 + 2, "DRB": 1})
    assert found.by_gear("landings_kg") == pytest.approx({"OTB": 10, "TBB": 500, "DRB": 1})


def test_landings_go_by_day_and_rectangle_then_day_then_trip(tmp_path):
    days = {"days": (2, 6)}
    logbook = eflalo(
        event(**days, rectangle="37F4", kg=1000),
        event(**days, rectangle="30F1", kg=80),
        event(**days, day=5, rectangle="NA", kg=6),
        event("T2", days=(7, 8), day=7, rectangle="38F3", kg=5, LE_GEAR="GNS"),
    )
    day_2 = track(range(1140, 1321, 60)).assign(lon=[3.9, 3.95, 3.99, 4.05])
    day_3 = track([0, 60], lat=53.9, lon=4.1, start="2020-03-03 00:00")
    source = pings(
        day_2,
        day_3.assign(time=day_2["time"].max() + pd.to_timedelta([2, 3], "h")),
        logbooks=logbook,
    )
    found = make_effort(tmp_path, source, gears=OTTER, tracks={"allocation": "pings"})
    # The pings stand for 3 h in 37F3 and 1 h in 37F4 on the 2nd, and 3 h in 36F4 on the 3rd.
    expected = {"37F3": 60 + 18 / 7, "37F4": 1000 + 20 + 6 / 7, "36F4": 18 / 7, "38F3": 5}
    assert found.by_code("landings_kg") == pytest.approx(expected)
    assert found.total("value_eur") == pytest.approx(2 * 1091)


def test_a_trip_without_pings_follows_its_gears_tracks_within_the_rectangle(tmp_path):
    logbook = eflalo(event(), event(vessel="B"), event(vessel="B", day=3, rectangle="38F3"))
    source = pings(track(range(0, 181, 60)), logbooks=logbook)
    keys = {"grid": "csquare", "gears": SMALL_BOATS}
    found = make_effort(tmp_path, source, **keys)
    tracked = make_effort(tmp_path, source, tracks={"trips_without_pings": False}, **keys)
    south, north = ({"lat": slice(*edges)} for edges in ((54.5, 54), (55, 54.5)))
    hours = found.map("hours")
    assert hours.sel(south).values == pytest.approx(tracked.map("hours").sel(south).values * 14 / 4)
    assert hours.sel(north).values == pytest.approx(10 / 200, rel=0.01)
    assert tracked.total("landings_kg") == pytest.approx(300)
    assert "83.3% of the hours have no tracks" in found.effort.summary.findings[0]
    measured = found.cube["beta_measured_all"].sel(south)
    assert float(measured.max()) == pytest.approx(4 / 14)

    cropped = make_effort(tmp_path, source, bounds=(3, 54.1, 3.2, 54.7), **keys).map("hours")
    assert cropped.values == pytest.approx(hours.sel(lat=cropped["lat"], lon=cropped["lon"]).values)


def test_logbook_days_are_shared_and_capped_by_the_time_at_sea(tmp_path):
    logbook = eflalo(
        event(),
        event(rectangle="37F4"),
        event("T2", days=(5, 5), day=5, rectangle="37F5", FT_LTIME="06:00"),
    )
    found = make_effort(tmp_path, {"kind": "logbooks", "path": logbook}, gears=SMALL_BOATS)
    assert found.by_code("hours") == pytest.approx({"37F3": 5, "37F4": 5, "37F5": 6})
    assert found.total("swept_km2") == pytest.approx(16 * 3 * 1.852 * 0.1)
    assert "upper bound" in make_effort(tmp_path, {"kind": "logbooks", "path": logbook}).notes


def test_a_day_without_tracks_lasts_as_long_as_the_tracked_days(tmp_path):
    days = range(2, 14)
    logbook = eflalo(*(event(f"T{d}", days=(d, d + 1), day=d) for d in days), event(vessel="B"))
    tracks = [track(range(60, 421, 60), start=f"2020-03-{day:02d}") for day in days]
    found = make_effort(tmp_path, pings(*tracks, logbooks=logbook), gears=OTTER)
    assert found.total("hours") == pytest.approx(13 * 7)


@pytest.mark.parametrize("layout", ["linked", "linked and alone", "apart", "split by vessel"])
def test_no_trip_counts_twice(tmp_path, layout):
    logbook = eflalo(event(), event(vessel="B"), event(vessel="C"))
    a, b = track([0, 60, 120]), track([0, 60], vessel="B")
    alone = {"kind": "logbooks", "path": logbook}
    sources = {
        "linked": [pings(a, b, logbooks=logbook)],
        "linked and alone": [alone, pings(a, b, logbooks=logbook)],
        "apart": [alone, pings(a, b)],
        "split by vessel": [pings(a, logbooks=logbook), pings(b, logbooks=logbook)],
    }
    found = make_effort(tmp_path, *sources[layout], gears=SMALL_BOATS)
    assert found.total("hours") == pytest.approx(3 + 2 + 10)
    assert found.total("landings_kg") == pytest.approx(300)


def test_logbooks_of_other_vessels_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"in no trip: 2.*vessel ids"):
        make_effort(tmp_path, pings(track([0, 60]), logbooks=eflalo(event(vessel="Z"))))


def test_data_call_tables(tmp_path):
    facts = {"VE_KW": 500, "VE_LEN": 24, "LE_MET": "OTB_DEF_70-99_0_0"}
    names = ["SECRET1", "SECRET2", "SECRET3", "SECRET4"]
    logbook = eflalo(*(event(vessel=name, **facts) for name in names))
    slow = {"lon": 3.11, "lat": 54.21, "made_good": 0.1}
    tracks = [track([0, 60], 3, name, **slow) for name in names[:3]]
    tracks += [track([120], 2, name, **slow).assign(lon=3.16) for name in names[:2]]
    source = pings(*tracks, logbooks=logbook)
    tables = make_effort(tmp_path, source, gears=OTTER, data_call={"country": "nl"}).tables
    one, two = tables["data_call_table_1"], tables["data_call_table_2"]
    assert one["C-square"].tolist() == ["1500:143:121:1", "1500:143:121:2"]
    assert one.iloc[0].drop(["C-square", "HabitatType", "DepthRange"]).to_dict() == pytest.approx(
        {
            "RecordType": "VE", "CountryCode": "NL", "Year": 2020, "Month": 3,
            "NoDistinctVessels": 3, "AnonymizedVesselID": "not_required", "MetierL4": "OTB",
            "MetierL5": "DEF", "MetierL6": "OTB_DEF_70-99_0_0", "VesselLengthRange": "VL2440",
            "NumberOfRecords": 6, "AverageFishingSpeed": 3, "FishingHour": 6,
            "AverageInterval": 60, "AverageVesselLength": 24, "AveragekW": 500,
            "kWFishingHour": 3000, "SweptArea": 6 * 3 * 1.852 * 0.1, "TotWeight": 100 + 400 / 3,
            "TotValue": 200 + 800 / 3, "AverageGearWidth": 0.1,
        }
    )  # fmt: skip
    assert two[["VMSEnabled", "FishingDays", "kWFishingDays", "TotWeight"]].values.tolist() == [
        ["N", 1, 500, 100],
        ["Y", 3, 1500, 300],
    ]
    ids = {*one["AnonymizedVesselID"][1].split(";"), two["AnonymizedVesselID"][0]}
    assert len(ids) == 3
    assert ids < {"NL001", "NL002", "NL003", "NL004"}
