"""No column goes unmentioned. All inputs are made up."""

import re

import pytest

from geotrawl.core.notes import Ledger
from geotrawl.sources.logbooks import read_logbooks
from geotrawl.sources.settings import PingSource
from tests.io.support import EFLALO, doubts, gridded, notes, pings, tows, write

CELLS = {"year": 2020, "gear": "OTB"}


def track(tmp_path, heading, values):
    body = "".join(f"A,2020-03-02 0{n}:00,4,54,3,{value}\n" for n, value in enumerate(values))
    return write(tmp_path, f"vessel,time,lon,lat,speed,{heading}\n{body}")


def test_like_files_share_one_account(tmp_path):
    paths = [write(tmp_path, "Rect,flag,Hours,id\n37F3,NL,1,x\n", f"{n}.csv") for n in "ab"]
    paths.append(write(tmp_path, "csquare,flag,sar\n1500:143,NL,1\n", "c.csv"))
    gridded(paths, ledger := Ledger(), where={"flag": "NL"}, **CELLS)
    assert [note.text for note in ledger.notes] == [
        "effort, a.csv, b.csv. Read: rectangle = Rect; hours = Hours; where = flag. Not read: id.",
        "effort, c.csv. Read: csquare = csquare; sar = sar; where = flag. Not read: none.",
    ]


@pytest.mark.parametrize(
    ("heading", "value", "name"),
    [
        ("Landed weight", 300, "landings_kg"),
        ("COD_KG", 300, "landings_kg"),
        ("Revenue", 300, "value_eur"),
        ("Value (GBP)", 300, "value_eur"),
    ],
)
def test_the_remedies_for_an_unread_column_work(tmp_path, heading, value, name):
    path = write(tmp_path, f"rectangle,hours,{heading}\n37F3,10,{value}\n")
    gridded(path, ledger := Ledger(), **CELLS)
    assert f'set effort.columns = {{ {name} = "{heading}" }}' in doubts(ledger)
    for columns in ({name: []}, {name: heading}):
        frame = gridded(path, ledger := Ledger(), columns=columns, **CELLS)
        assert "is not read" not in doubts(ledger)
    assert frame.loc[0, name] == value


def test_columns_that_only_sound_alike_bring_no_warning(tmp_path):
    others = "landing_port,catch_date,gear_depth,interval_value,engine,vessel_tonnage,Europe_area"
    gridded(
        write(tmp_path, f"rectangle,hours,{others}\n37F3,10{',1' * 7}\n"),
        ledger := Ledger(),
        **CELLS,
    )
    assert not doubts(ledger)


def test_species_in_columns_of_their_own_are_named(tmp_path):
    text = "start_lon,start_lat,end_lon,end_lat,cod_kg,plaice_kg\n2,55,2,55.1,5,6\n"
    tows(write(tmp_path, text), ledger := Ledger(), **CELLS)
    assert "'cod_kg', 'plaice_kg'" in doubts(ledger)


def test_status_in_words_is_the_label(tmp_path):
    path = track(tmp_path, "STATUS", ["fishing", "not_fishing", "not_fishing"])
    assert pings(path)["fishing"].tolist() == [1, 0, 0]
    assert "fishing" not in pings(path, columns={"fishing": []})
    assert "fishing" not in pings(track(tmp_path, "STATUS", [0, 1, 1]))


def test_another_label_is_found_by_its_values(tmp_path):
    pings(track(tmp_path, "Aktion", ["Steaming", "Towing"]), ledger := Ledger())
    assert "fishing is 'Aktion'" in doubts(ledger)


def test_landings_on_pings_point_to_logbooks(tmp_path):
    pings(track(tmp_path, "LE_KG_TOT", [5, 6]), ledger := Ledger())
    assert "only through `logbooks`" in doubts(ledger)


def test_the_logbooks_of_pings_are_told_their_own_key(tmp_path):
    path = write(tmp_path, EFLALO.replace("LE_EURO_COD", "revenue"))
    source = PingSource(kind="pings", path=path, logbooks=path).logbook_source()
    read_logbooks(source, "effort[1].logbooks", ledger := Ledger())
    assert "landings_kg by species = LE_KG_COD + LE_KG_PLE" in notes(ledger)
    key, name = re.search(r"set effort\[1\]\.(\w+) = \{ (\w+)", doubts(ledger)).groups()
    PingSource(kind="pings", path=path, **{key: {name: "revenue"}})
