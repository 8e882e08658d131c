"""Units in headings and under `units`, and values that cannot be data. All inputs are made up."""

import numpy as np
import pytest

from geotrawl.core.notes import Ledger
from geotrawl.sources import units
from geotrawl.sources.columns import GRIDDED, LOGBOOKS, PINGS, TOWS
from geotrawl.sources.settings import Units
from tests.io.support import (
    EFLALO,
    doubts,
    gridded,
    logbooks,
    notes,
    pings,
    stops,
    tows,
    write,
)

# 6 nautical miles along a meridian.
TOW = "vessel,start_time,start_lat,start_lon,end_lat,end_lon,gear,{}\nA,2022-05-13 08:00,55,2,55.1,2,OTB,{}\n"  # noqa: E501


def tow(tmp_path, headings, values, ledger=None, **keys):
    return tows(write(tmp_path, TOW.format(headings, values)), ledger, **keys).iloc[0]


def cell(tmp_path, headings, values, ledger=None, **keys):
    text = f"rectangle,year,gear,{headings}\n37F3,2020,OTB,{values}\n"
    return gridded(write(tmp_path, text), ledger, **keys).iloc[0]


@pytest.mark.parametrize(
    ("name", "heading", "value", "expected"),
    [
        ("hours", "Duration (min)", 120, 2),
        ("hours", "Varighet", 120, 2),
        ("hours", "tow_minutes", 90, 1.5),
        ("hours", "TowTimeMins", 90, 1.5),
        ("hours", "DURATION_SEC", 5400, 1.5),
        ("hours", "Fishing time [days]", 0.125, 3),
        ("hours", "Duration (decimal hours)", 2, 2),
        ("hours", "min_duration", 2, 2),
        ("landings_kg", "Live Weight (tonnes)", 1.5, 1500),
        ("landings_kg", "catch_t", 1.5, 1500),
        ("landings_kg", "Landings ('000 t)", 0.002, 2000),
        ("landings_kg", "Hail weight (lbs)", 1000, 453.59237),
        ("landings_kg", "Catch (live weight t)", 2, 2000),
        ("landings_kg", "TOT", 7, 7),
        ("value_eur", "Value (k€)", 3, 3000),
        ("value_eur", "Value (1000 EUR)", 3, 3000),
        ("value_eur", "value_thousand_euros", 3, 3000),
        ("speed", "Speed (km/h)", 1.852, 1),
        ("speed", "speed_m_s", 1.852, 3.6),
        ("speed", "Speed (m s-1)", 1.852, 3.6),
        ("speed", "Speed (0.1 kn)", 35, 3.5),
        ("width_m", "Door spread (ft)", 100, 30.48),
        ("width_m", "spread_km", 0.1, 100),
        ("length_m", "LOA (cm)", 2400, 24),
        ("kw", "Engine (HP)", 1000, 735.49875),
    ],
)
def test_a_heading_states_its_unit(tmp_path, name, heading, value, expected):
    assert tow(tmp_path, heading, value, columns={name: heading})[name] == pytest.approx(expected)


def test_known_headings_with_units_need_no_key(tmp_path):
    row = tow(tmp_path, "Duration (min),Landings (tonnes)", "120,0.5", ledger := Ledger())
    assert (row["hours"], row["landings_kg"]) == (2, 500)
    assert "hours = Duration (min), from min" in notes(ledger)
    assert cell(tmp_path, "SweptArea (ha),TotWeight (t)", "250,2")["swept_km2"] == 2.5


def test_a_row_of_units_is_converted_too(tmp_path):
    text = "rectangle,year,gear,hours,TotWeight\n,,,min,t\n37F3,2020,OTB,120,2\n"
    assert gridded(write(tmp_path, text)).loc[0, ["hours", "landings_kg"]].tolist() == [2, 2000]


def test_a_minimum_is_not_taken_for_minutes(tmp_path):
    assert np.isnan(tow(tmp_path, "Speed (min),Speed (max)", "2,4")["speed"])


def test_every_unit_that_can_be_declared_is_known():
    quantities = {
        c.unit_key: units.DIMENSIONS[c.unit] for c in (*PINGS, *TOWS, *LOGBOOKS, *GRIDDED) if c.unit
    }
    fields = Units.model_json_schema()["properties"]
    assert set(fields) - set(quantities) == {"position"}
    for key, quantity in quantities.items():
        assert all(quantity.named(name).size > 0 for name in fields[key]["anyOf"][0]["enum"])


def test_units_outranks_the_heading_and_holds_for_species(tmp_path):
    assert tow(tmp_path, "hours", 120, units={"hours": "min"})["hours"] == 2
    events = logbooks(write(tmp_path, EFLALO), units={"landings": "t", "value": "keur"})
    assert events.loc[1, ["landings_kg", "value_eur"]].tolist() == [30_000, 25_000]


def test_rows_that_where_leaves_out_are_counted_in_the_same_units(tmp_path):
    text = "rectangle,year,gear,Hours (min),catch_t\n37F3,2020,OTB,60,1\n37F3,2020,TBB,120,2\n"
    gridded(write(tmp_path, text), ledger := Ledger(), where={"gear": "OTB"})
    assert ledger.counts["effort", "read"] == (2, 3, 3000)


@pytest.mark.parametrize(
    ("name", "heading", "cause"),
    [
        ("hours", "Effort (kW days)", "a rate or a product"),
        ("hours", "kWFishingHour", "a rate or a product"),
        ("landings_kg", "Catch (kg/h)", "a rate or a product"),
        ("hours", "hours_min", "could be in h or min"),
    ],
)
def test_a_doubtful_unit_stops(tmp_path, name, heading, cause):
    with stops(cause):
        tow(tmp_path, heading, 2, columns={name: heading})


def test_a_unit_that_is_not_known_is_mentioned(tmp_path):
    tow(tmp_path, "Value (GBP)", 9, ledger := Ledger(), columns={"value_eur": "Value (GBP)"})
    assert "'Value (GBP)' is taken to be in eur" in doubts(ledger)


@pytest.mark.parametrize(
    ("values", "sign"),
    [
        ("120,30000,60000", "imply 0.05 kn"),
        ("2,0.5,1000", "0.25 kg an hour"),
        ("2,500000,1000", "2.5e+05 kg an hour"),
        ("2,500,1", "0.002 EUR a kg"),
        ("2,500,1000", None),
    ],
)
def test_impossible_speeds_and_catches_are_flagged(tmp_path, values, sign):
    tow(tmp_path, "hours,landings_kg,value_eur", values, ledger := Ledger())
    assert sign in doubts(ledger) if sign else not doubts(ledger)


def test_logged_hours_beyond_the_trip_are_flagged(tmp_path):
    text = "vessel,departure,arrival,gear,hours\nA,2020-03-02 04:00,2020-03-02 18:00,OTB,480\n"
    logbooks(write(tmp_path, text), ledger := Ledger())
    assert "more hours than their whole trip" in doubts(ledger)


def test_codes_for_unknown_cost_no_ping(tmp_path):
    odd = [(3, -1, -9), (3, 999, 99999), (99.9, -999, -1), (-1, 90, 221)]
    body = "".join(f"A,2020-03-02 0{n}:00,4,54,{s},{h},{kw}\n" for n, (s, h, kw) in enumerate(odd))
    frame = pings(write(tmp_path, "vessel,time,lon,lat,speed,heading,kw\n" + body))
    expected = [[3, np.nan, np.nan], [3, np.nan, np.nan], [np.nan] * 3, [np.nan, 90, 221]]
    np.testing.assert_array_equal(frame[["speed", "heading", "kw"]], expected)


def test_fill_values_are_not_effort(tmp_path):
    with stops("line 2, column 'hours'.*is a code for no value"):
        cell(tmp_path, "hours", "9.96921e+36")
    body = "".join(f"37F{n},{hours}\n" for n, hours in enumerate([12, 9999, 40, 9999, 7]))
    keys = {"year": 2020, "gear": "OTB"}
    gridded(write(tmp_path, "rectangle,hours\n" + body), ledger := Ledger(), **keys)
    assert "9999 in 'hours'" in doubts(ledger)
    body += "38F1,8000\n"
    gridded(write(tmp_path, "rectangle,hours\n" + body), ledger := Ledger(), **keys)
    assert not doubts(ledger)
