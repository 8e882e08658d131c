"""Dates, clocks, their order and their zones."""

import numpy as np
import pandas as pd
import pytest

from geotrawl.core.notes import Ledger
from geotrawl.core.sizes import SIZES
from tests.io.support import instants, pings, rows, stops, write


def read(tmp_path, stamps, heading="time", ledger=None, **keys):
    body = "".join(f"A;3;54;{stamp}\n" for stamp in stamps)
    return instants(
        pings(write(tmp_path, f"vessel;lon;lat;{heading}\n{body}"), ledger, **keys)["time"]
    )


@pytest.mark.parametrize(
    "stamp",
    [
        "2020-03-14 16:06",
        "2020-03-14T16:06:00.250Z",
        "2020-03-14 16:06:00 UTC",
        "2020-03-14T17:06:00+01:00",
        "2020-03-15 01:36:00 +0930",
        "14/03/2020 11:06-05",
        "2020/3/14 16:06",
        "14/03/2020 16:06:00",
        "14.03.2020, 16:06",
        "3/14/2020 4:06 PM",
        "3/14/20 4:06:00 p.m.",
        "14 Mar 2020 16:06",
        "Saturday, March 14th, 2020 16:06",
        "14-mrt-2020 16:06",
        "14MAR2020:16:06:00",
        "14-MAR-20 04.06.00.000000 PM",
        "20200314160600",
        "20200314T1606",
        "43904.6708333333",
        "43904,6708333333",
        "1584201960",
        "1584201960000",
    ],
)
def test_stamps(tmp_path, stamp):
    assert read(tmp_path, [stamp]) == ["2020-03-14T16:06:00"]


@pytest.mark.parametrize(
    "parts",
    [
        "03/04/2020;00:06",
        "03/04/2020;00: 6:00",
        "3/4/2020; 0:06:00",
        "03/04/20;12:06 AM",
        "2020-04-03;00:06:00",
        "2020-04-03 00:00:00;1899-12-30 00:06:00",
        "20200403;6",
        "20200403;000600",
        "43924;0.004166667",
        "02/04/2020;23:06-01:00",
    ],
)
def test_tacsat_dates_are_day_first(tmp_path, parts):
    assert read(tmp_path, [parts], "SI_DATE;SI_TIME") == ["2020-04-03T00:06:00"]


def test_bad_dates_and_clocks_are_missing(tmp_path):
    bad = ["29/02/2021;10:00", "01/01/2021;25:00", "01/01/2021;10:61", "01/01/2021;", ";10:00"]
    bad += ["01/01/0021;10:00", "01/01/9999;10:00", "soon;10:00", "05/13/2021;10:00"]
    good = ["01/01/1800;10:00", "31/12/2020;24:00"]
    assert read(tmp_path, good + bad, "SI_DATE;SI_TIME") == [
        "1800-01-01T10:00:00",
        "2021-01-01T00:00:00",
        *["NaT"] * len(bad),
    ]


def test_one_bad_date_does_not_turn_a_file_month_first(tmp_path):
    stamps = [f"0{day}/04/2020;10:00" for day in range(1, 7)] + ["04/13/2020;10:00"]
    assert read(tmp_path, stamps, "SI_DATE;SI_TIME")[-2:] == ["2020-04-06T10:00:00", "NaT"]


@pytest.mark.parametrize("form", ["%d/%m/%Y;%H:%M", "%m/%d/%Y;%I:%M %p"])
@pytest.mark.parametrize("heading", ["SI_DATE;SI_TIME", "date;time"])
def test_a_late_date_settles_the_order_of_every_piece(tmp_path, monkeypatch, form, heading):
    monkeypatch.setattr(SIZES, "block_bytes", 512)
    times = pd.date_range("2020-02-01", "2020-02-13 03:00", freq="3h")
    assert read(tmp_path, times.strftime(form), heading) == instants(times)


def test_an_open_order_stops_until_it_is_declared(tmp_path):
    with stops(r"'03/04/2020' could be day first or month first.*date_order"):
        read(tmp_path, ["03/04/2020 10:00"])
    with stops("day first or year first"):
        read(tmp_path, ["20-03-14 10:00"])
    assert read(tmp_path, ["03/04/2020 10:00"], date_order="mdy") == ["2020-03-04T10:00:00"]
    assert read(tmp_path, ["20-03-14 10:00"], date_order="ymd") == ["2020-03-14T10:00:00"]
    assert read(tmp_path, ["03.04.2020 10:00"]) == ["2020-04-03T10:00:00"]


def test_two_orders_in_one_file_stop(tmp_path):
    stamps = [f"{day}/04/2020 10:00" for day in range(13, 20)]
    with stops("line 9.*is not written day first"):
        read(tmp_path, stamps + [f"05/{day}/2020 10:00" for day in range(13, 17)])


def test_local_times(tmp_path):
    ledger = Ledger()
    stamps = ["2020-01-01 00:30", "2020-03-29 02:30", "2020-07-01 12:00", "2020-10-25 02:30"]
    stamps += ["2020-10-25 02:30+01:00"]
    assert read(tmp_path, stamps, ledger=ledger, time_zone="Europe/Amsterdam") == [
        "2019-12-31T23:30:00",
        "2020-07-01T10:00:00",
        "2020-10-25T01:30:00",
    ]
    assert rows(ledger) == {"read": 5, "local time skipped or repeated at a clock change": 2}


def test_a_date_or_a_clock_alone_is_not_enough(tmp_path):
    with stops("cannot be read as a date and time"):
        read(tmp_path, ["10:00", "11:00"])
    with stops("has a date but no time of day"):
        read(tmp_path, ["2020-03-14"] * 5)


def test_random_instants_agree_with_numpy(tmp_path):
    seconds = np.random.default_rng(1).integers(-5e9, 4e9, 500)
    times = pd.to_datetime(seconds, unit="s")
    for form in ("%d/%m/%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p", "%Y-%m-%dT%H:%M:%S"):
        assert read(tmp_path, times.strftime(form)) == instants(seconds)


def test_one_bad_date_among_the_first_days_of_each_month(tmp_path):
    stamps = [f"0{day}/{month:02}/2020;10:00" for month in range(1, 13) for day in range(1, 6)]
    found = read(tmp_path, [*stamps, "01/13/2020;10:00"], "SI_DATE;SI_TIME")
    assert found[-2:] == ["2020-12-05T10:00:00", "NaT"]


def test_years_of_two_digits_run_from_1960_to_2059(tmp_path):
    found = read(tmp_path, ["14/03/59 10:00", "14/03/60 10:00", "14 Mar 68 10:00"])
    assert [time[:10] for time in found] == ["2059-03-14", "1960-03-14", "1968-03-14"]


def test_each_clock_time_has_its_own_offset(tmp_path):
    clocks = ["12:00+02:00", "12:01", "12:02 pm -1", "12:03 am", "23:59:60"]
    found = read(tmp_path, [f"14/03/2020 {clock}" for clock in clocks])
    assert [time[8:16] for time in found] == [
        "14T10:00", "14T12:01", "14T13:02", "14T00:03", "15T00:00",
    ]  # fmt: skip


def test_decimal_hours_are_not_read_as_minutes(tmp_path):
    found = read(tmp_path, ["14/03/2020;10.30", "14/03/2020;10.5"], "date;time")
    assert found == ["2020-03-14T10:30:00", "NaT"]
