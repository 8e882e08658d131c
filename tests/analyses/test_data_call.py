"""The ICES data call: its tables, and the rows of them that ICES would reject."""

import pandas as pd
import pytest

from geotrawl.analyses.records.data_call import is_level_6
from tests.effort.support import OTTER, eflalo, event, make_effort, pings, tows, track
from tests.support import shared

SOUND = {"VE_KW": 500, "VE_LEN": 24, "LE_MET": "OTB_DEF_>=120_0_0"}
CALL = {"country": "NL"}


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
            "AverageInterval": 1, "AverageVesselLength": 24, "AveragekW": 500,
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
    assert tables["data_call_rejected"].empty


def fleet(**vessels):
    """Return a source in which each vessel fishes for 2 h, with these changes to a sound event."""
    logbook = eflalo(*(event(vessel=name, **SOUND | more) for name, more in vessels.items()))
    tracks = [
        track([0, 60], vessel=name, lat=54.01 + 0.05 * row, lon=3.11, made_good=0.1)
        for row, name in enumerate(vessels)
    ]
    return pings(*tracks, logbooks=logbook)


FAULTY = {
    "A": {},
    "B": {"VE_LEN": None, "kg": 10},
    "C": {"rectangle": "NVT", "LE_MET": "OTB_DEF_UND", "kg": 20},
    "D": {"VE_KW": None, "LE_MET": None, "kg": 30},
    "E": {"VE_COU": "Holland", "kg": 40},
}


def test_rows_that_ices_would_reject_are_listed_with_their_hours_and_weight(tmp_path):
    found = make_effort(tmp_path, fleet(**FAULTY), gears=OTTER, data_call=CALL)
    listed = found.tables["data_call_rejected"]
    assert listed.set_index(["table", "landings_kg"])["reason"].to_dict() == {
        (1, 10): "no VesselLengthRange; no AverageVesselLength",
        (1, 20): "invalid MetierL6",
        (1, 30): "no MetierL5; no MetierL6; no AveragekW; no kWFishingHour",
        (1, 40): "invalid CountryCode",
        (2, 10): "no VesselLengthRange",
        (2, 20): "no ICESrectangle; invalid MetierL6",
        (2, 30): "no MetierL5; no MetierL6",
        (2, 40): "invalid CountryCode",
    }
    assert (listed["hours"] == 2).all()
    assert (
        "warning: Data call table 1: ICES would reject 4 of its 5 rows (8 h, 100 kg)" in found.notes
    )
    assert found.tables["data_call_table_2"]["TotWeight"].sum() == 200


def test_rejected_rows_can_be_left_out_and_metiers_checked_against_a_list(tmp_path):
    (tmp_path / "list.csv").write_text("metier\nOTB_DEF_>=120_0_0\n")
    call = CALL | {"leave_out_rejected": True, "metiers": str(tmp_path / "list.csv")}
    source = fleet(**FAULTY, F={"LE_MET": "OTB_DEF_70-99_0_0"})
    tables = make_effort(tmp_path, source, gears=OTTER, data_call=call).tables
    assert [tables[f"data_call_table_{n}"]["TotWeight"].tolist() for n in (1, 2)] == [[100], [100]]
    assert len(tables["data_call_rejected"]) == 10


def test_the_country_is_the_vessels_and_level_4_the_metiers(tmp_path):
    source = fleet(A={"VE_COU": "NLD"}, B={"VE_COU": "BEL", "LE_MET": "OTT_CRU_70-99_0_0"}, C={})
    found = make_effort(tmp_path, source, gears=OTTER, data_call=CALL)
    for number in (1, 2):
        table = found.tables[f"data_call_table_{number}"]
        vessels = table.groupby(["CountryCode", "MetierL4"])["NoDistinctVessels"].sum()
        assert vessels.to_dict() == {("BE", "OTT"): 1, ("NL", "OTB"): 2}
        assert (table["AnonymizedVesselID"].str[:2] == table["CountryCode"]).all()
    assert "warning: The data call of NL also holds vessels of BEL" in found.notes


def test_tows_alone_make_no_tables_and_the_run_says_so(tmp_path):
    found = make_effort(tmp_path, tows(4.1, 54.02, 4.35, 54.02), gears=OTTER, data_call=CALL)
    assert not [name for name in found.tables if "data_call" in name]
    assert "table 1 is not written" in found.notes
    assert "for submission" not in found.notes


def test_every_official_metier_passes():
    official = pd.read_csv(shared("data/metiers/metier_to_benthis.csv"))["metier_level6"]
    assert len(official) > 1200
    assert [code for code in official if not is_level_6(code)] == []
