"""Ids that several flags share, and the vessel register."""

import pandas as pd
import pytest

from geotrawl import InputError
from geotrawl.effort.gears import modelled_width_m
from tests.effort.support import OTTER, eflalo, event, make_effort, pings, tows, track


def flagged(flag, lat, vessel="1"):
    return track([0, 60, 120], vessel=vessel, lat=lat).assign(VE_COU=flag)


@pytest.mark.parametrize("layout", ["one block", "two blocks", "two letters in the pings"])
def test_the_same_id_under_two_flags_is_two_vessels(tmp_path, layout):
    dutch = event(vessel="1", VE_COU="NLD")
    belgian = event(vessel="1", VE_COU="BEL", rectangle="32F3", FT_LTIME="01:00")
    flags = ("NL", "be") if "letters" in layout else ("NLD", "BEL")
    north, south = flagged(flags[0], 54.2), flagged(flags[1], 51.7)
    sources = [pings(north, south, logbooks=eflalo(dutch, belgian))]
    if layout == "two blocks":
        sources = [pings(north, logbooks=eflalo(dutch)), pings(south, logbooks=eflalo(belgian))]
    found = make_effort(tmp_path, *sources, gears=OTTER)
    assert found.by_code("hours") == pytest.approx({"37F3": 3, "32F3": 3})
    assert found.by_code("landings_kg") == pytest.approx({"37F3": 100, "32F3": 100})
    assert "several flags (BEL" in found.notes
    assert "count twice" not in found.notes


def test_another_flags_track_does_not_stand_for_an_untracked_trip(tmp_path):
    logbook = {"kind": "logbooks", "path": eflalo(event(vessel="1", VE_COU="BEL"))}
    found = make_effort(tmp_path, pings(flagged("NLD", 54.2)), logbook, gears=OTTER)
    assert found.total("hours") == pytest.approx(3 + 24)


@pytest.mark.parametrize("flag", [None, "Netherlands"])
def test_pings_find_their_trips_without_the_logbooks_flag(tmp_path, flag):
    logbook = eflalo(event(vessel="1", VE_COU="NLD"))
    found = make_effort(tmp_path, pings(flagged(flag, 54.2), logbooks=logbook), gears=OTTER)
    assert (found.total("hours"), found.set_aside()) == (pytest.approx(3), {})


def test_a_reflagged_vessel_keeps_its_unflagged_pings(tmp_path):
    logbook = eflalo(event(VE_COU="NLD"), event("T2", days=(5, 6), day=5, VE_COU="BEL"))
    tracks = track([0, 60]), track([0, 60], start="2020-03-05")
    found = make_effort(tmp_path, pings(*tracks, logbooks=logbook), gears=OTTER)
    assert found.total("hours") == pytest.approx(4)
    assert "Give every row a country" in found.notes


def test_a_register_supplies_what_the_data_lack(tmp_path):
    register = pd.DataFrame(
        {
            "CFR": ["NLD1", "NLD2", "BEL3"],
            "MMSI": ["244001", "244002", None],
            "Main fishing gear": ["TBB", "TBB", "TBB"],
            "Power of main engine": [1000, 1000, 200],
            "LOA": [40, 40, 20],
            "Country of Registration": ["NLD", "NLD", "BEL"],
        }
    )
    tracks = (
        track([0, 60], vessel="244001"),
        track([0, 60], vessel="244002").assign(kw=500),
        track([0, 60], vessel="unlisted"),
    )
    hauls = tows(3.1, 54.2, 3.2, 54.2, vessel="BEL3", hours=1, gear=None) | {"gear": "OTB"}
    found = make_effort(
        tmp_path,
        pings(*tracks),
        hauls,
        tracks={"vessel_register": register},
        data_call={"country": "BE"},
    )
    assert found.by_gear("hours") == pytest.approx({"TBB": 5, "OTB": 2})
    widths = modelled_width_m("TBB_DMF", [1000, 500], 0)
    table = found.tables["data_call_table_1"].query("CountryCode == 'NL'")
    assert table["SweptArea"].sum() == pytest.approx(2 * 3 * 1.852 * widths.sum() / 1000)
    assert set(table["VesselLengthRange"]) == {"VL40XX"}
    assert "1 of the 4 vessels are not in it" in found.notes


def test_a_register_goes_by_year_and_by_flag(tmp_path):
    register = pd.DataFrame(
        {
            "vessel": "1",
            "country": ["NL", "NL", "BE"],
            "year": [2020, 2021, 2020],
            "gear": ["TBB", "OTB", "DRB"],
        }
    )
    years = [track([0, 60], vessel="1", start=f"{year}-05-01") for year in (2019, 2020, 2021)]
    source = {
        "kind": "pings",
        "path": pd.concat([pd.concat(years).assign(VE_COU="NLD"), flagged("BEL", 52)]),
    }
    found = make_effort(tmp_path, source, tracks={"vessel_register": register})
    assert found.by_gear("hours") == pytest.approx({"TBB": 2 + 2, "OTB": 2, "DRB": 3})


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"vessel": ["A", "A"], "kw": [100, 200]}, "line 3: gives a vessel other values"),
        ({"name": ["A"], "kw": [100]}, "needs a column vessel"),
        ({"vessel": ["A"], "length_m": [2400]}, "line 2"),
        ({"vessel": ["A"], "kw": [100], "since": ["soon"]}, "is not a date"),
    ],
)
def test_a_faulty_register_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        make_effort(
            tmp_path, pings(track([0, 60])), tracks={"vessel_register": pd.DataFrame(columns)}
        )
