"""Positions, units, missing-value codes and the AIS formats."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

from geotrawl.core.notes import Ledger
from geotrawl.effort.track_rules import read_harbours
from geotrawl.sources.pings import ping_pieces, read_pings
from geotrawl.sources.settings import PingSource
from tests.io.support import (
    TACSAT,
    TACSAT_VALUES,
    assert_clean_tacsat,
    doubts,
    instants,
    notes,
    pings,
    rows,
    stops,
    write,
    write_shapes,
)
from tests.support import shared

NAN = np.nan


def table(tmp_path, **columns):
    """Write pings that have these columns, and ordinary values in the others."""
    count = max(len(values) for values in columns.values() if isinstance(values, list | np.ndarray))
    usual = {"vessel": "A", "time": pd.date_range("2020-01-01 01:00", periods=count, freq="h")}
    frame = pd.DataFrame(usual | {"lon": 3.0, "lat": 54.0} | columns).dropna(axis=1, how="all")
    frame.to_csv(tmp_path / "pings.csv", index=False)
    return tmp_path / "pings.csv"


def assert_values(column, expected):
    np.testing.assert_allclose(column, expected, atol=1e-9)


def test_ais_codes_for_unknown_keep_the_position_and_are_counted(tmp_path):
    path = table(tmp_path, sog=[102.3, 1023, 63, 102.2, 0], cog=[360, 3600, 511, 359.9, 0])
    frame = pings(path)
    assert_values(frame["speed"], [NAN, NAN, NAN, 102.2, 0])
    assert_values(frame["heading"], [NAN, NAN, NAN, 359.9, 0])
    assert frame["lat"].tolist() == [54] * 5
    (piece,) = ping_pieces(PingSource(kind="pings", path=path), "effort")
    assert next(read_pings(piece, Ledger())).unknown == {"speed": 3, "heading": 3}


def test_raw_ais_units(tmp_path):
    path = table(tmp_path, sog=[1023, 35, 630], cog=[3600, 511, 900])
    frame = pings(path, units={"speed": "0.1 kn", "heading": "0.1 degrees"})
    assert_values(frame["speed"], [NAN, 3.5, NAN])
    assert_values(frame["heading"], [NAN, 51.1, 90])


def test_no_position_is_not_wrapped_into_the_pacific(tmp_path):
    frame = pings(table(tmp_path, lon=[181, 181, 3, 0, 0], lat=[91, 54, 91, 54, 0]))
    assert_values(frame["lon"], [NAN, NAN, NAN, 0, 0])
    assert_values(frame["lat"], [NAN, NAN, NAN, 54, 0])


def test_longitudes_to_360(tmp_path):
    frame = pings(table(tmp_path, lon=[359.95, 0.05, 180.5, 181, 179.5]))
    assert frame["lon"].tolist() == [-0.05, 0.05, -179.5, -179, 179.5]


def test_degrees_and_minutes(tmp_path):
    lat = ["54°30.5'N", "N 54 30 30", "54°30′30″S", "54º30,5' N", "54.5N", "54°75'N"]
    lon = ["0°30'W", "-0 30", "0d30E", "W003:15", "3.25 W", "3°N"]
    frame = pings(table(tmp_path, lon=lon, lat=lat))
    north = 54 + 30.5 / 60
    assert_values(frame["lat"], [north, north, -north, north, 54.5, NAN])
    assert_values(frame["lon"], [-0.5, -0.5, 0.5, -3.25, -3.25, NAN])


def test_positions_in_several_columns(tmp_path):
    parts = {"lat_deg": [54, 54], "lat_min": 30, "lat_sec": 30, "lat_hem": ["N", "S"]}
    frame = pings(table(tmp_path, lon=None, lat=None, lon_deg=["-0", "3"], lon_min=30, **parts))
    assert_values(frame["lat"], [54 + 30.5 / 60, -54 - 30.5 / 60])
    assert_values(frame["lon"], [-0.5, 3.5])
    path = table(tmp_path, lon=None, g=[0, 3], m=30, side=["W", "E"])
    assert_values(pings(path, columns={"lon": ["g", "m", "side"]})["lon"], [-0.5, 3.5])


def test_packed_degrees_are_found_or_declared(tmp_path):
    path = table(tmp_path, lon=[-30.0, 315.0], lat=5430.5)
    for frame in (pings(path), pings(path, units={"position": "ddmm"})):
        assert_values(frame[["lon", "lat"]], [[-0.5, 54 + 30.5 / 60], [3.25, 54 + 30.5 / 60]])
    with stops(r"line 2, column 'lat'.*packed degrees.*ddmm"):
        pings(path, units={"position": "degrees"})


@pytest.mark.parametrize(
    ("lon", "lat", "suspicion"),
    [(54.5, 3.0, "swapped"), (-44, 172, "swapped"), (500_000, 6_040_000, "projected metres")],
)
def test_misread_positions_name_the_suspicion(tmp_path, lon, lat, suspicion):
    with stops(suspicion):
        pings(table(tmp_path, lon=[lon] * 3, lat=lat))


def test_the_indian_ocean_can_be_confirmed(tmp_path):
    path = table(tmp_path, lon=[55.5], lat=-4)
    assert pings(path, columns={"lon": "lon", "lat": "lat"})["lon"].tolist() == [55.5]


@pytest.mark.parametrize(
    ("unit", "factor"), [("km/h", 1.852), ("0.1 kn", 10), ("m/s", 1852 / 3600)]
)
def test_speed_units(tmp_path, unit, factor):
    knots = np.tile([3.0, 3.5, 9.0, 4.0], 15)
    path = table(tmp_path, lat=50 + np.cumsum(knots) / 60, speed=knots * factor)
    undeclared, declared = Ledger(), Ledger()
    assert_values(pings(path, undeclared)["speed"], knots)
    assert f"speed is in {unit}" in notes(undeclared)
    assert_values(pings(path, declared, units={"speed": unit})["speed"], knots)
    assert not doubts(declared)


def test_a_unit_in_the_heading_is_heeded(tmp_path):
    assert_values(pings(table(tmp_path, **{"Speed (km/h)": [1.852]}))["speed"], [1])


def test_radians(tmp_path):
    degrees = np.arange(0.0, 360, 20)
    path, ledger = table(tmp_path, heading=np.radians(degrees)), Ledger()
    pings(path, ledger)
    assert "do not span 0–360°" in notes(ledger)
    assert_values(pings(path, units={"heading": "radians"})["heading"], degrees)


def test_gear_width_needs_its_unit(tmp_path):
    assert pings(table(tmp_path, avg_gearWidth=[24, 0]))["width_m"].fillna(-1).tolist() == [24, -1]
    assert pings(table(tmp_path, LE_GEARWIDTH=[0.024]))["width_m"].tolist() == [24]
    with stops("in m or in km"):
        pings(table(tmp_path, gear_width=[24]))
    assert pings(table(tmp_path, gear_width=[24]), units={"width": "m"})["width_m"][0] == 24


def test_absurd_widths_stop_but_seine_ropes_pass(tmp_path):
    with stops("line 2, column 'width_m': '0.024' is not a likely gear width in m"):
        pings(table(tmp_path, width_m=[0.024]))
    with stops("line 3.*not a likely gear width in km"):
        pings(table(tmp_path, LE_GEARWIDTH=[6.5, 12], gear=["SDN", "TBB"]))
    with stops("is negative"):
        pings(table(tmp_path, width_m=[-24]))
    assert pings(table(tmp_path, LE_GEARWIDTH=[6.5], gear="SDN"))["width_m"][0] == 6500


DANISH_HEADER = (
    "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,ROT,SOG,COG,Heading,"
    "IMO,Callsign,Name,Ship type,Cargo type,Width,Length,Type of position fixing device,Draught,"
    "Destination,ETA,Data source type\n"
)
DANISH = (
    "01/02/2015 23:59:59,Class A,219000001,57.125,8.5,Unknown value,,3.1,210.5,200,Unknown,,,"
    "Fishing,,6,20,GPS,,,,AIS\n"
    "01/02/2015 23:59:59,Base Station,2190064,56.7,11.5,Unknown value,,,,,Unknown,,,"
    "Undefined,,,,GPS,,,,AIS\n"
)
OLDER_US = "MMSI,BaseDateTime,LAT,LON,SOG,COG,Heading\n219000001,2015-02-01T23:59:59,57.125,8.5,"
NEWER_US = (
    "mmsi,base_date_time,longitude,latitude,sog,cog\n219000001,2015-02-01 23:59:59,8.5,57.125,"
)
AIS_FORMS = {
    "Danish": DANISH_HEADER + DANISH,
    "Danish, 26 columns": DANISH_HEADER.replace("\n", ",A,B,C,D\n")
    + DANISH.replace("\n", ",,,,\n"),
    "Danish, no header": DANISH.replace(",", ";").replace(".", ","),
    "MarineCadastre, older": OLDER_US + "3.1,-199.1,511\n",
    "MarineCadastre, newer": pa.compress((NEWER_US + "3.1,210.5\n").encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("form", AIS_FORMS)
def test_ais_formats(tmp_path, form):
    ledger = Ledger()
    frame = pings(write(tmp_path, AIS_FORMS[form]), ledger)
    values = frame[["vessel", "lon", "lat", "speed", "heading"]].values.tolist()
    assert values == [["219000001", 8.5, 57.125, 3.1, 210.5]]
    assert instants(frame["time"]) == ["2015-02-01T23:59:59"]
    assert "width_m" not in frame  # the Danish Width is the ship's
    assert rows(ledger) == ({"read": 2, "not a vessel": 1} if "Danish" in form else {"read": 1})


def test_other_ships_are_set_aside_unless_where_chooses(tmp_path):
    path = table(tmp_path, VesselType=[30.0, 70.0])
    assert len(pings(path, by_default := Ledger())) == 1
    assert rows(by_default) == {"read": 2, "not a fishing vessel": 1}
    assert len(pings(path, where={"vesseltype": [30, 70]})) == 2


def test_trip_zero_is_no_trip(tmp_path):
    frame = pings(table(tmp_path, FT_REF=["0", "010", "10"]))
    assert frame["trip"].fillna("none").tolist() == ["none", "010", "10"]


@pytest.mark.parametrize(
    "column",
    [
        {"SI_STATE": ["f", "s", ""]},
        {"SI_STATE": ["1.0", "0", "NA"]},
        {"fishing": ["T", "F", "NA"]},
        {"fishing": ["TRUE", "false", ""]},
        {"fishing": ["hauling", "not hauling", ""]},
    ],
)
def test_fishing_column(tmp_path, column):
    assert pings(table(tmp_path, **column))["fishing"].tolist() == [1, 0, -1]


def test_unknown_activities_must_be_listed(tmp_path):
    path = table(tmp_path, fishing=["tow", "search"])
    with stops("fishing_values; this column holds tow, search"):
        pings(path)
    assert pings(path, fishing_values="Tow")["fishing"].tolist() == [1, 0]


def test_unreadable_values_become_missing_and_keep_their_rows(tmp_path):
    spoiled = "007,north,#VALUE!,29/02/2021,10:00,fast,inf\n"
    frame = pings(write(tmp_path, TACSAT + spoiled))
    assert_clean_tacsat(frame[:3])
    assert frame.loc[3, ["time", "lon", "lat", "speed", "heading"]].isna().all()


def test_points_in_a_vector_file(tmp_path):
    points = shapely.points(TACSAT_VALUES[["lon", "lat"]])
    attributes = TACSAT_VALUES.drop(columns=["lon", "lat"])
    assert_clean_tacsat(pings(write_shapes(tmp_path / "a.gpkg", points, **attributes)))


def test_real_files_agree_with_pandas():
    for name, label in (
        ("iceland_survey/pings.csv", "'behaviour'"),
        ("dredge_gps/dredge_tracks.csv.gz", "'fish.val'"),
    ):
        path, ledger = shared(f"data/{name}"), Ledger()
        frame, expected = pings(path, ledger), pd.read_csv(path, parse_dates=["time"])
        assert_values(frame[["lon", "lat", "speed"]], expected[["lon", "lat", "speed"]])
        assert (frame["time"] == expected["time"]).all()
        (warning,) = (note.text for note in ledger.notes if note.kind != "info")
        assert f"fishing is {label}" in warning


def test_harbours(tmp_path):
    assert len(read_harbours(shared("data/coast/harbours.csv.gz"), Ledger())) == 3839
    ledger = Ledger()
    path = write(tmp_path, "port;lat;lon;range\nÅ;54,5;359;1,5\nB;;;\nC;55;3;\n".encode("latin-1"))
    assert_values(read_harbours(path, ledger).iloc[:, :3], [[-1, 54.5, 1.5], [3, 55, NAN]])
    assert "line 3: this harbour has no position" in notes(ledger)


def test_projected_positions_once_their_crs_is_declared(tmp_path):
    frame = pings(table(tmp_path, lon=[500_000], lat=0), crs="EPSG:32631")
    assert_values(frame[["lon", "lat"]], [[3, 0]])


def test_other_minus_signs_and_letter_forms(tmp_path):
    frame = pings(
        table(tmp_path, lon=["3.5-", "(3.5)", "－３.５"], gear=["OTB", "ＯＴＢ", "OTB\xa0"])
    )
    assert frame[["lon", "gear"]].values.tolist() == [[-3.5, "OTB"]] * 3
