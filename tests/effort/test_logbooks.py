"""Trips, gears and landings from logbooks, and effort that has no tracks."""

import numpy as np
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
    assert dict(zip(own["reason"], own["landings_kg"], strict=True)) == pytest.approx(
        {
            "read": 219,
            "used": 100,
            "repeated log event": 7,
            "trip ends before it starts": 11,
            "overlapping trips": 30,
            "trip longer than a year": 19,
            "invalid date or time": 29,
            "no rectangle": 23,
        }
    )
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


def test_landings_of_an_unfished_rectangle_go_by_day_then_trip(tmp_path):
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
    found = make_effort(
        tmp_path, source, gears=OTTER, tracks={"allocation": "pings"}, bounds=(3, 53.5, 5, 55)
    )
    # The pings stand for 3 h in 37F3 and 1 h in 37F4 on the 2nd, and 2 h in 36F4 on the 3rd.
    expected = {"37F3": 60 + 3, "37F4": 1000 + 20 + 1, "36F4": 2, "38F3": 5}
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


def test_landings_go_to_their_rectangle_before_their_day(tmp_path):
    """The trip has one catch date, and fishes 37F4 on that day and 37F5 on the next."""
    logbook = eflalo(event(rectangle="37F4", kg=100), event(rectangle="37F5", kg=900))
    days = track(range(0, 301, 60), lon=4.1), track(range(1500, 1801, 60), lon=3.1)
    found = make_effort(tmp_path, pings(*days, logbooks=logbook), gears=OTTER)
    assert found.by_code("landings_kg") == pytest.approx({"37F4": 100, "37F5": 900})


def test_landings_go_to_their_logged_haul(tmp_path):
    hauls = {"05:30 09:30": 900, "09:31 13:30": 100, "20:00 20:30": 8}
    logbook = eflalo(
        *(event(kg=kg, LE_ID=t, LE_STIME=t[:5], LE_ETIME=t[6:]) for t, kg in hauls.items())
    )
    source = pings(track(range(360, 781, 60), lon=2.6), logbooks=logbook)
    keys = {"grid": "csquare", "tracks": {"allocation": "pings"}}
    landed = make_effort(tmp_path, source, gears=OTTER, **keys).map("landings_kg").values
    # The last haul holds no ping, so its catch goes to those of its day.
    assert landed[landed > 0] == pytest.approx([225 + 1] * 4 + [25 + 1] * 4)


def test_one_haul_in_two_rectangles_keeps_each_catch_in_its_own(tmp_path):
    times = {"LE_STIME": "00:00", "LE_ETIME": "23:59"}
    logbook = eflalo(event(kg=10, **times), event(rectangle="37F4", kg=90, **times))
    source = pings(track(range(0, 361, 60), lon=3.7), logbooks=logbook)
    found = make_effort(tmp_path, source, gears=OTTER, tracks={"allocation": "pings"})
    assert found.by_code("landings_kg") == pytest.approx({"37F3": 10, "37F4": 90})


@pytest.mark.parametrize("heading", ["VE_COU", "country", None])
def test_where_applies_to_the_logbooks(tmp_path, heading):
    flags = {"A": "NLD", "B": "NLD", "C": "BEL"}
    logbook = eflalo(
        *(event(vessel=v, **({heading: f} if heading else {})) for v, f in flags.items())
    )
    tracks = [track([0, 60], vessel=vessel).assign(VE_COU=flag) for vessel, flag in flags.items()]
    source = pings(*tracks, logbooks=logbook, where={"VE_COU": "NLD"})
    found = make_effort(tmp_path, source, gears=OTTER, data_call={"country": "NL"})
    assert (found.total("hours"), found.total("landings_kg")) == pytest.approx((4, 200))
    assert found.tables["data_call_table_2"]["TotWeight"].sum() == 200
    assert found.set_aside(LOGBOOKS) == {"not selected by where": 1}
    assert ("the logbooks have no column VE_COU" in found.notes) == (heading is None)


def hourly(hours, first=0, **keys):
    """Return pings that go to and fro in 37F3."""
    steps = np.arange(first, first + hours)
    return track(60 * steps, **keys).assign(lon=3.1 + 0.08 * (steps % 8))


def test_an_untracked_trip_with_one_catch_date_fishes_like_a_tracked_one(tmp_path):
    logbook = eflalo(
        event(days=(2, 6), day=4),
        event(vessel="B", days=(2, 6), day=4),
        event(vessel="C", days=(2, 10), day=9),
    )
    found = make_effort(tmp_path, pings(hourly(72, 12), logbooks=logbook), gears=OTTER)
    assert found.total("hours") == pytest.approx(72 + 72 + 144)


def test_a_trip_whose_pings_have_no_speed_counts_as_untracked(tmp_path):
    logbook = eflalo(*(event(vessel=vessel, days=(2, 3)) for vessel in "ABC"))
    source = pings(hourly(20), hourly(20, vessel="B", speed=np.nan), logbooks=logbook)
    found = make_effort(tmp_path, source, gears=OTTER, tracks={"derive_speed": False})
    assert found.total("hours") == pytest.approx(60)


def test_untracked_trips_follow_vessels_of_their_own_length_class(tmp_path):
    lengths = {"S1": 9, "S2": 9, "S3": 9, "L1": 30, "L2": 30, "L3": 30, "small": 8.5}
    logbook = eflalo(*(event(vessel=v, days=(2, 3), VE_LEN=m) for v, m in lengths.items()))
    tracks = [hourly(14 if m < 10 else 22, vessel=v) for v, m in list(lengths.items())[:6]]
    found = make_effort(tmp_path, pings(*tracks, logbooks=logbook), gears=OTTER)
    assert found.total("hours") == pytest.approx(4 * 14 + 3 * 22)


def test_a_few_pings_say_nothing_of_other_trips(tmp_path):
    logbook = eflalo(event(), event(vessel="B"))
    found = make_effort(tmp_path, pings(hourly(2), logbooks=logbook), gears=OTTER)
    assert found.total("hours") == pytest.approx(2 + 24)
    assert "upper bound" in found.notes


def haul(lon, lat, east=0.25, **keys):
    ends = {"LE_SLON": lon, "LE_SLAT": lat, "LE_ELON": lon + east, "LE_ELAT": lat}
    return event(**{"LE_STIME": "06:00", "LE_ETIME": "10:00", **ends, **keys})


def test_logged_positions_place_their_effort(tmp_path):
    logbook = eflalo(
        haul(13.91, 43.72, rectangle=None), haul(4.11, 54.02, vessel="B", rectangle="37F4")
    )
    found = make_effort(
        tmp_path, {"kind": "logbooks", "path": logbook}, grid="csquare", gears=SMALL_BOATS
    )
    along = [0.64, 0.8, 0.8, 0.8, 0.8, 0.16]
    hours = found.map("hours").values
    assert hours[hours > 0] == pytest.approx(2 * along)
    assert found.total("landings_kg") == pytest.approx(200)
    assert found.total("swept_km2") == pytest.approx(8 * 3 * 1.852 * 0.1)


def test_logged_positions_that_cannot_be_right_give_way_to_the_rectangle(tmp_path):
    logbook = eflalo(
        haul(-3.2, 54.2), haul(3.2, 54.2, east=3, vessel="B"), haul(0, 0, 0, vessel="C")
    )
    found = make_effort(tmp_path, {"kind": "logbooks", "path": logbook}, gears=SMALL_BOATS)
    assert found.by_code("hours") == pytest.approx({"37F3": 12})
    assert "the positions of 2 log events" in found.notes


def test_logged_hauls_count_the_time_that_they_share_once(tmp_path):
    times = {"LE_STIME": "06:00", "LE_ETIME": "10:00"}
    logbook = eflalo(event(**times), event(rectangle="37F4", **times))
    found = make_effort(tmp_path, {"kind": "logbooks", "path": logbook}, gears=SMALL_BOATS)
    assert found.by_code("hours") == pytest.approx({"37F3": 2, "37F4": 2})


@pytest.mark.parametrize(
    ("slip", "warning"),
    [
        ({}, None),
        ({"LE_KG_PLE": 9e5}, "1 in landed weight"),
        ({"LE_EURO_PLE": 9e4}, "1 in value, 1 in price per kg"),
        ({"LE_KG_SOL": 500.0}, "weights or values of SOL are outliers"),
    ],
)
def test_outlying_catches_and_values_bring_a_warning(tmp_path, slip, warning):
    kg = np.random.default_rng(1).lognormal(5, 0.7, 40)
    rows = [event(vessel=f"V{n}", kg=each, LE_KG_SOL=each / 200) for n, each in enumerate(kg)]
    rows[7] |= slip
    notes = make_effort(tmp_path, {"kind": "logbooks", "path": eflalo(*rows)}).notes
    assert warning in notes.replace(" and 1", ", 1") if warning else "outliers" not in notes
    assert ("line 9 of" in notes) == ("LE_KG_PLE" in slip or "LE_EURO_PLE" in slip)
