"""Files from elsewhere, read with the command that a new user would type."""

import pandas as pd
import pytest

import geotrawl
from tests.io.support import write
from tests.support import shared
from tests.support.commands import command, copy_case, run_as_stated, table_in

HOURS = {
    "ais-prefixed-headings": {2022: 8},
    "days-since-1970": {2014: 4},
    "empty-columns-decide-kind": {2022: 8},
    "fishing-label-unread": {2022: 2},
    "fleet-taken-as-one-vessel": {2022: 8},
    "gear-in-file-name": {"Otter": 220, "Dredge": 30, "Seine": 40},
    "gpx-speed-in-metres": {2022: 4},
    "gpx-track": {2022: 4},
    "medits-hauls-called-survey": {2019: 4},
    "metier-layers-added-to-their-group": {"OT_DMF": 220, "OT_CRU": 40, "Dredge": 30},
    "minus-nine-ratio": {2016: 100},
    "raster-resampling-undershoot": {2020: 400},
    "row-names-with-spaces": {2020: 250},
    "ship-type-as-text": {2022: 8},
    "speed-knots-times-ten": {2022: 4},
    "tow-dates-unread": {2018: 3, 2019: 3},
    "tows-ashore-quadrant": {2018: 4},
    "tows-start-only": {2020: 4},
}
SWEPT_KM2 = {"door-spread-unread": 1.333, "gear-in-words": 31.4, "one-cell-twice": None}
REFUSED = {
    "nmea-log": "raw AIS sentences (NMEA). First decode them",
    "olex-track": "Olex's format. Convert",
    "raster-kw-hours": "kW hours or the like, which are not fishing hours",
    "tows-ashore-unsigned": "the tows are on land",
    "where-typo": "has gear = 'TBX'. Did you mean 'TBB'?",
}


def test_no_case_is_left_out():
    cases = {path.name for path in shared("cases/layouts").iterdir() if path.is_dir()}
    assert cases >= {*HOURS, *SWEPT_KM2, *REFUSED} and len({*HOURS, *SWEPT_KM2, *REFUSED}) == 26


@pytest.mark.parametrize(("case", "expected"), HOURS.items(), ids=HOURS)
def test_hours(tmp_path, case, expected):
    run_as_stated(tmp_path, f"layouts/{case}")
    by = "gear" if isinstance(next(iter(expected)), str) else "year"
    found = table_in(tmp_path, "effort").groupby(by)["hours"].sum().to_dict()
    # Speeds that are worked out from positions leave the step at the tow's end in doubt.
    assert found == pytest.approx(expected, abs=1 / 6 if case == "gpx-track" else 1e-6)
    results = geotrawl.open_results(next(tmp_path.glob("outputs/*")))
    if case == "tows-ashore-quadrant":
        assert results.map("effort/sar").lon.max() < 0
    if case in ("minus-nine-ratio", "raster-resampling-undershoot"):
        assert any("negative" in note.text for note in results.notes)


@pytest.mark.parametrize(("case", "expected"), SWEPT_KM2.items(), ids=SWEPT_KM2)
def test_swept_area(tmp_path, case, expected):
    run_as_stated(tmp_path, f"layouts/{case}")
    swept = table_in(tmp_path, "effort")["swept_km2"].sum()
    assert swept > 0 if expected is None else swept == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("case", "cause"), REFUSED.items(), ids=REFUSED)
def test_refusals_name_the_cause(tmp_path, case, cause):
    assert cause in run_as_stated(tmp_path, f"layouts/{case}", exit_code=2)


def test_gear_and_year_fill_only_what_is_lacking(tmp_path):
    names = " ".join(p.name for p in copy_case(tmp_path, "layouts/gear-in-file-name").glob("*.csv"))
    assert "the data are of 2019" in command(tmp_path, f"assess {names} --year 2015", 2)
    printed = command(tmp_path, f"assess {names} --gear TBB")
    effort = table_in(tmp_path, "effort")
    assert (set(effort["gear"]), set(effort["year"])) == ({"Otter", "Dredge", "Seine"}, {2019})
    assert "--gear TBB is not used" in printed


def test_names_keep_their_quotes(tmp_path):
    command(copy_case(tmp_path, "safety/names-lose-quotes"), "run pipeline.toml")
    names = {"Box 'A'", 'Site "Dogger"', "'t Zand", "54°30'", '54°30"'}
    assert set(table_in(tmp_path, "breakdown")["area"]) >= names
    command(tmp_path, "run closure.toml")


def assessed(folder, name, *options, exit_code=0):
    return command(folder, ["assess", shared(f"data/as_published/{name}"), *options], exit_code)


def test_portuguese_dredgers(tmp_path):
    assessed(tmp_path, "PT_IPM_2017_GP2.csv")
    hours = table_in(tmp_path, "effort").groupby("gear")["hours"].sum()
    assert hours["DRB"] == pytest.approx(22.64, abs=0.005)


def test_medits_hauls(tmp_path):
    assessed(tmp_path, "TA.csv")
    hauls, effort = (
        pd.read_csv(shared("data/as_published/TA.csv"), sep=";"),
        table_in(tmp_path, "effort"),
    )
    assert hauls["HAUL_DURATION"].sum() / 60 == pytest.approx(1006.17, abs=0.005)
    # Two hauls are listed twice, and three overlap the one before by 0.9 h in all.
    assert 1006.17 - 3 < effort["hours"].sum() <= 1006.17 - 0.9
    logged_km2 = (hauls["DISTANCE"] * hauls["WING_OPENING"] / 1e7).sum()
    assert effort["swept_km2"].sum() == pytest.approx(logged_km2, rel=2 / len(hauls))


def test_us_trip_reports(tmp_path):
    assert "how many hours does it tow" in assessed(tmp_path, "scallop.rda", exit_code=2)
    whole_days = [f"--set=gears.{g}.hours_per_day=24" for g in ("DREDGE-SCALLOP", "TRAWL-BOTTOM")]
    assessed(tmp_path, "scallop.rda", *whole_days)
    hours = table_in(tmp_path, "effort").groupby("gear")["hours"].sum()
    assert hours["DREDGE-SCALLOP"] == pytest.approx(1_774_884, rel=1e-6)


def test_tows_with_the_dates_of_their_trip_are_still_tows(tmp_path):
    text = "Boat.name,Trip.start.date,Trip.end.date,Set.date,Start.latitude,Start.longitude,"
    text += "End.latitude,End.longitude,Tow.duration..min.\n"
    text += "".join(f"A,2019-12-20,2020-01-09,2020-01-0{n},55.{n},3,55.{n}2,3,30\n" for n in (1, 2))
    command(tmp_path, ["assess", write(tmp_path, text), "--gear", "OTB"])
    assert table_in(tmp_path, "effort")[["year", "hours"]].values.tolist() == [[2020, 1]]


def test_the_clock_of_a_base_station_makes_no_tows_of_pings(tmp_path):
    text = "MMSI,Message_ID,Time,SOG,Longitude,Latitude,UTC_year,UTC_month,UTC_day,UTC_hour,"
    text += "UTC_second,station_ID\n"
    for n in range(24):
        stamp = f"20210701_{n // 6:02}{n % 6}000"
        text += f"219000001,1,{stamp},3,3,{55 + n / 120:.5f},,,,,,\n"
        text += f"2190001,4,{stamp},,8.1,55.5,2021,7,1,{n // 6},{n},7\n"
    command(tmp_path, ["assess", write(tmp_path, text), "--gear", "OTB"])
    assert table_in(tmp_path, "effort")["hours"].sum() == pytest.approx(4, abs=1 / 6 + 1e-9)


def test_a_header_with_another_separator_is_named(tmp_path):
    text = "Boat.Date.Lat.Lon.Minutes\n" + "A;2020-01-01;55.1;3.1;30\n" * 4
    printed = command(tmp_path, ["assess", write(tmp_path, text)], 2)
    assert "its rows have 5 fields, but the line above them has one" in printed


def test_a_gear_code_with_a_width_is_asked_about(tmp_path):
    text = "date,start_lat,start_lon,end_lat,end_lon,hours,width_m,gear\n"
    path = write(tmp_path, text + "2020-01-01,55,3,55.05,3,1,20,162\n")
    assert "gears.162.metier=OT_DMF" in command(tmp_path, ["assess", path], 2)
    command(tmp_path, ["assess", path, "--set", "gears.162.metier=OT_DMF"])
