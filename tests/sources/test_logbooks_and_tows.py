"""EFLALO logbooks, and tows as positions or as lines."""

import numpy as np
import pytest
import shapely
from pyproj import Geod

from geotrawl.core.notes import Ledger
from tests.io.support import (
    EFLALO,
    boxes,
    instants,
    logbooks,
    notes,
    rows,
    stops,
    tows,
    write,
    write_shapes,
)
from tests.support import shared

TOWS = """\
vessel,start_time,end_time,start_lon,start_lat,end_lon,end_lat,gear,width_m
007,2020-12-31 23:00,2021-01-01 00:30,359.5,54,0.25,54.125,OTB,80
"""


def test_eflalo(tmp_path):
    ledger = Ledger()
    frame = logbooks(write(tmp_path, EFLALO), ledger)
    assert frame[["vessel", "trip", "kw"]].values.tolist()[1:] == [
        ["007", "01", 221],
        ["008", "01", 1471],
    ]
    assert instants(frame.loc[0, ["departure", "arrival", "catch_date"]].astype(int)) == [
        "2020-04-02T04:54:00",
        "2020-04-05T00:06:00",
        "2020-04-03T00:00:00",
    ]
    # The total is not a further species, and the catch of no rectangle stays.
    np.testing.assert_array_equal(frame["landings_kg"], [1200.5, 30, np.nan])
    np.testing.assert_array_equal(frame["value_eur"], [3000, 25, np.nan])
    np.testing.assert_array_equal(boxes(frame), [[3, 54, 4, 54.5], [np.nan] * 4, [-1, 49.5, 0, 50]])
    assert ledger.counts == {("effort", "read"): (3, 0, 1230.5)}
    assert "taken as UTC" in notes(ledger)


def test_a_total_stands_in_for_species_that_are_not_listed(tmp_path):
    assert logbooks(write(tmp_path, EFLALO.replace(",20,30,", ",20,45,")))["landings_kg"][1] == 45


def test_a_declared_zone_moves_the_times_but_not_the_catch_date(tmp_path):
    frame = logbooks(write(tmp_path, EFLALO), time_zone="Europe/Amsterdam")
    assert instants([frame["arrival"][0], frame["catch_date"][0]]) == [
        "2020-04-04T22:06:00",
        "2020-04-03T00:00:00",
    ]


def test_hauls_past_midnight(tmp_path):
    header, row, *_ = EFLALO.splitlines()
    frame = logbooks(write(tmp_path, f"{header},LE_STIME,LE_ETIME\n{row},22:30,01:00\n{row},,\n"))
    assert instants(frame["start_time"]) == ["2020-04-03T22:30:00", "NaT"]
    assert instants(frame["end_time"]) == ["2020-04-04T01:00:00", "NaT"]


def test_arrivals_without_a_clock_last_all_day(tmp_path):
    frame = logbooks(write(tmp_path, "vessel,departure,arrival\nA,2020-01-01,2020-01-01\n"))
    assert instants(frame["arrival"]) == ["2020-01-01T23:59:59"]


def test_things_that_are_not_rectangles(tmp_path):
    ledger = Ledger()
    text = EFLALO.replace("37F3", "NVT").replace("28E9", "19T1").replace("OTB,NA", "OTB,37f35")
    frame = logbooks(write(tmp_path, text), ledger)
    assert frame["rectangle"].astype(object).fillna("").tolist() == ["", "37F3", ""]
    assert "2 log events name something that is not an ICES rectangle (NVT, 19T1)" in notes(ledger)


@pytest.mark.parametrize(
    ("division", "code"), [("27.9.a", "04E4"), ("IXa", "04E4"), ("VIa", "40E3")]
)
def test_the_division_settles_a_mangled_rectangle(tmp_path, division, code):
    header, row, *_ = EFLALO.replace("37F3", "40000").splitlines()
    assert logbooks(write(tmp_path, f"{header},LE_DIV\n{row},{division}\n"))["rectangle"][0] == code


def test_negative_and_withheld_weights(tmp_path):
    with stops("line 3, column 'LE_KG_PLE': '-20(.0)?' is negative"):
        logbooks(write(tmp_path, EFLALO.replace(",10,20,", ",10,-20,")))
    ledger = Ledger()
    frame = logbooks(write(tmp_path, EFLALO.replace(",10,20,30", ",10,C,NK")), ledger)
    assert frame["landings_kg"][1] == 10
    assert "lower bounds" in notes(ledger)


def test_where_accounts_for_weight(tmp_path):
    ledger = Ledger()
    logbooks(write(tmp_path, EFLALO), ledger, where={"LE_ID": ["b", "c"]})
    assert ledger.counts["effort", "not selected by where"] == (1, 0, 1200.5)
    assert ledger.counts["effort", "read"] == (3, 0, 1230.5)


def test_tows(tmp_path):
    tow = tows(write(tmp_path, TOWS)).iloc[0]
    names = ["vessel", "year", "hours", "start_lon", "end_lon", "end_lat", "width_m"]
    assert tow[names].tolist() == ["007", 2020, 1.5, -0.5, 0.25, 54.125, 80]


def test_tows_with_one_date_and_two_clocks(tmp_path):
    text = "date,shoot_time,haul_time,ShootLat,ShootLong,HaulLat,HaulLong\n"
    frame = tows(write(tmp_path, text + "14/03/2020,2322,722,54,3,54.1,3\n"), gear="TBB")
    assert frame.loc[0, ["hours", "gear"]].tolist() == [8, "TBB"]


def test_tows_need_a_year(tmp_path):
    path = write(tmp_path, "start_lon,start_lat,end_lon,end_lat\n3,54,3,54.1\n")
    with stops("no column for start_time or year"):
        tows(path)
    assert tows(path, year=2019)["year"].tolist() == [2019]


def test_lines_share_time_and_catch_by_length(tmp_path):
    lines = [shapely.LineString([(179.9, 0), (-180, 0), (-179.7, 0)]), None]
    path = write_shapes(
        tmp_path / "tows.gpkg",
        lines,
        start_time=["2020-01-01 00:00"] * 2,
        end_time=["2020-01-01 04:00"] * 2,
        landings_kg=[100.0, 0],
    )
    ledger = Ledger()
    frame = tows(path, ledger)
    np.testing.assert_allclose(frame[["tow", "hours", "landings_kg"]], [[0, 1, 25], [0, 3, 75]])
    assert instants(frame["end_time"]) == ["2020-01-01T01:00:00", "2020-01-01T04:00:00"]
    assert frame["start_time"][1] == frame["end_time"][0]
    assert rows(ledger) == {"read": 2, "no line": 1}


def test_logged_tows_have_their_published_length():
    frame = tows(shared("data/iceland_survey/logged_tows.geojson"), year=2019)
    ends = frame[["start_lon", "start_lat", "end_lon", "end_lat"]].to_numpy().T
    assert len(frame) == 581
    assert Geod(ellps="WGS84").inv(*ends)[2].sum() / 1000 == pytest.approx(4168, rel=0.005)


def test_a_row_of_totals_is_no_event(tmp_path):
    ledger = Ledger()
    assert len(logbooks(write(tmp_path, EFLALO + "Total,,,,,,,,,,,1210.5,20,,\n"), ledger)) == 3
    assert ledger.counts["effort", "row of totals"] == (1, 0, 1230.5)


def test_dates_alone_give_a_tow_no_duration(tmp_path):
    frame = tows(write(tmp_path, TOWS.replace(" 23:00", "").replace(" 00:30", "")))
    assert (frame["year"][0], np.isnan(frame["hours"][0])) == (2020, True)
