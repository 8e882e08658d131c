"""One row for each species is one haul or log event, with all its catch."""

import numpy as np
import pandas as pd
import pytest
import shapely

from geotrawl.core.notes import Ledger
from geotrawl.effort.accounts import Account
from geotrawl.effort.tows import clean_tows
from geotrawl.sources.catch import SpeciesCatch
from geotrawl.sources.logbooks import read_logbooks
from geotrawl.sources.settings import LogbookSource, TowSource
from geotrawl.sources.species_rows import FURTHER_SPECIES
from geotrawl.sources.tows import read_tows
from tests.io.support import EFLALO, logbooks, notes, tows, write, write_shapes

HAULS = "vessel,start_time,end_time,start_lat,start_lon,end_lat,end_lon,gear,species,catch_kg\n"
HAUL = "A,2023-03-06 06:00,2023-03-06 09:00,54.02,4.1,54.02,4.35,OTB,"
EVENTS = "VE_REF,FT_DDATIM,FT_LDATIM,LE_ID,LE_CDAT,LE_GEAR,LE_RECT,hours,LE_SPECIES,catch_kg\n"
EVENT = "A,2023-03-06 00:00,2023-03-06 23:00,e1,2023-03-06,OTB,37F4,5,"
CATCHES = ("COD,100", "PLE,700", "SOL,200")


def table(header, start, ends=CATCHES):
    return header + "".join(f"{start}{end}\n" for end in ends)


def warnings(ledger):
    return " ".join(note.text for note in ledger.notes if note.kind == "warning")


@pytest.mark.parametrize(
    ("read", "text", "hours"), [(tows, table(HAULS, HAUL), 3), (logbooks, table(EVENTS, EVENT), 5)]
)
def test_species_rows_are_one_record(tmp_path, read, text, hours):
    ledger = Ledger()
    frame = read(write(tmp_path, text), ledger)
    assert frame[["hours", "landings_kg"]].values.tolist() == [[hours, 1000]]
    assert ledger.counts["effort", "read"] == (3, hours, 1000)
    assert ledger.counts["effort", FURTHER_SPECIES] == (2, 0, 0)
    assert not warnings(ledger)


def test_a_file_that_is_given_twice_counts_once(tmp_path):
    account = Account("effort")
    paths = [write(tmp_path, table(HAULS, HAUL), name) for name in ("a.csv", "b.csv")]
    legs = clean_tows(tows(paths, account.ledger), {}, 20, account)
    assert legs[["hours", "landings_kg"]].values.tolist() == [[3, 1000]]
    assert account.ledger.counts["effort", "repeated tow"][::2] == (3, 1000)
    assert not warnings(account.ledger)


def test_rows_with_no_known_species_column_are_added_and_explained(tmp_path):
    ledger = Ledger()
    frame = tows(write(tmp_path, table(HAULS.replace("species", "Fischart"), HAUL)), ledger)
    assert frame["landings_kg"].tolist() == [1000]
    assert "differ in landings_kg, 'Fischart'. The first is line 3 of data.csv" in notes(ledger)


def test_repeats_that_differ_say_how(tmp_path):
    ledger = Ledger()
    text = table(EVENTS.replace("\n", ",Sortierung\n"), EVENT, ["COD,100,1", "COD,100,2"])
    logbooks(write(tmp_path, text + EVENT.replace("37F4", "38F4") + "COD,100,1\n"), ledger)
    assert "2 rows (200 kg) name the same log event" in warnings(ledger)
    assert "differ in rectangle, 'Sortierung'" in warnings(ledger)
    assert "set aside as repeats" in warnings(ledger)


def test_without_an_id_a_species_that_returns_starts_another_event(tmp_path):
    text = table(EVENTS, EVENT.replace("e1", ""), ["COD,1", "PLE,2", "COD,1", "PLE,8"])
    frame = logbooks(write(tmp_path, text))
    assert frame[["hours", "landings_kg"]].values.tolist() == [[5, 3], [5, 9]]


def test_species_rows_of_a_line(tmp_path):
    line, other = ([(3, 54), (3, north), (3, 54.4)] for north in (54.1, 54.3))
    path = write_shapes(
        tmp_path / "tows.gpkg",
        shapely.linestrings([line, line, other]),
        hours=[4.0] * 3,
        species=["COD", "PLE", "SOL"],
        landings_kg=[100.0, 300, 40],
    )
    frame = tows(path, year=2020)
    expected = [[0, 1, 100], [0, 3, 300], [1, 3, 30], [1, 1, 10]]
    np.testing.assert_allclose(frame[["tow", "hours", "landings_kg"]], expected, rtol=1e-3)


def test_wide_columns_by_species_add_up_to_each_event(tmp_path):
    catch, path = SpeciesCatch(), write(tmp_path, EFLALO.replace(",20,30,", ",20,45,"))
    read_logbooks(LogbookSource(kind="logbooks", path=path), "effort", Ledger(), by_species=catch)
    assert catch.table().fillna({"value_eur": 0}).values.tolist() == [
        [0, "COD", 1200.5, 3000],
        [1, "COD", 10, 25],
        [1, "PLE", 20, 0],
        [1, "unspecified", 15, 0],
    ]


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_species_rows_equal_wide_columns(tmp_path, seed):
    random = np.random.default_rng(seed)
    hauls = pd.DataFrame({"vessel": random.choice(["A", "B"], 30), "hours": 2, "gear": "OTB"})
    hauls["start_time"] = pd.date_range("2020-01-01", periods=30, freq="5h")
    hauls = hauls.assign(start_lon=3, start_lat=54, end_lon=3, end_lat=54.1)
    weights = {code: random.integers(0, 3, 30) * 50 for code in ("COD", "PLE", "SOL")}
    wide = hauls.assign(**{f"LE_KG_{code}": kg for code, kg in weights.items()})
    long = pd.concat(hauls.assign(species=code, catch_kg=kg) for code, kg in weights.items())
    results = []
    for rows in (wide, long.sample(frac=1, random_state=seed)):
        catch, path = SpeciesCatch(), write(tmp_path, rows.to_csv(index=False))
        frame = read_tows(TowSource(kind="tows", path=path), "effort", Ledger(), catch)
        assert frame["hours"].sum() == 60
        joined = catch.table().astype({"species": str}).merge(frame[["record", "start_time"]])
        results.append(joined.groupby(["start_time", "species"])["landings_kg"].sum())
        assert results[-1].sum() == frame["landings_kg"].sum() == np.sum([*weights.values()])
    pd.testing.assert_series_equal(*results)
