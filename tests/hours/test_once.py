"""Fishing counts once, only bottom fishing sweeps, and what only the user knows is asked."""

import numpy as np
import pandas as pd
import pytest

from geotrawl import InputError
from tests.any_grid.support import patchy
from tests.effort.support import eflalo, event, make_effort, track
from tests.hours.support import LEAN, hours, pings, totals, true_hours, voyage
from tests.support import shared
from tests.support.runs import run, said

TRIP = voyage(30)


def gridded(*paths, **keys):
    return {"kind": "gridded", "path": list(paths), **keys}


def logged_tows(trip):
    tows = trip[trip["truth"]].groupby((~trip["truth"]).cumsum())
    ends = {
        f"{end}_{name}": (name, pick)
        for end, pick in (("start", "first"), ("end", "last"))
        for name in ("time", "lon", "lat")
    }
    table = tows.agg(vessel=("vessel", "first"), **ends).assign(landings_kg=500)
    return {"kind": "tows", "path": table, "gear": "OTB"}


@pytest.mark.parametrize("vessel", ["A", "244000001"])
@pytest.mark.parametrize("one_block", [False, True])
def test_vms_beside_ais_counts_once(tmp_path, vessel, one_block):
    vms, ais = pings(TRIP[7::120]), pings(TRIP[::5].assign(vessel=vessel))
    sources = [vms | {"path": [vms["path"], ais["path"]]}] if one_block else [vms, ais]
    assert hours(tmp_path, *sources) == pytest.approx(true_hours(TRIP), rel=0.03)


@pytest.mark.parametrize("vessel", ["A", "logbook 7"])
def test_tows_beside_their_pings_count_once_and_keep_their_catch(tmp_path, vessel):
    sources = [logged_tows(TRIP.assign(vessel=vessel)), pings(TRIP[::10])]
    effort = run(tmp_path, LEAN, effort=sources).table("effort")
    assert effort["hours"].item() == pytest.approx(true_hours(TRIP), rel=0.03)
    assert effort["landings_kg"].item() == pytest.approx(30 * 500)
    twice = hours(tmp_path, *sources, tracks={"count_once": False})
    assert twice == pytest.approx(2 * true_hours(TRIP), rel=0.03)


def test_pair_trawlers_are_two_vessels(tmp_path):
    partner = TRIP.assign(vessel="B", lat=TRIP["lat"] + 0.003)
    found = hours(tmp_path, pings(TRIP[::10]), pings(partner[::10]))
    assert found == pytest.approx(2 * true_hours(TRIP), rel=0.03)


def test_icelands_logged_tows_beside_its_pings_are_asked_about(tmp_path):
    data = shared("data/iceland_survey")
    tracked = {"kind": "pings", "path": str(data / "pings.csv"), "gear": "OTB"}
    logged = {"kind": "tows", "path": str(data / "logged_tows.geojson"), "gear": "OTB"}
    with pytest.raises(InputError, match="lie on the tracks of pings"):
        hours(tmp_path, tracked, logged | {"year": 2019})


def test_rows_in_two_files_count_once(tmp_path):
    first, second = patchy(1, year=2020), patchy(2, year=2021)
    pd.concat([second, first[::-1]]).to_csv(packed := tmp_path / "both.csv.gz", index=False)
    once = totals(tmp_path, gridded(first, second))[1]
    assert totals(tmp_path, gridded(first, str(packed)))[1] == pytest.approx(once)
    assert totals(tmp_path, gridded(str(packed)), gridded(second))[1] == pytest.approx(once)
    added = totals(tmp_path, gridded(str(packed)), gridded(first, second, overlapping=True))[1]
    assert added == pytest.approx(2 * once)
    with pytest.raises(InputError, match="If they are copies"):
        totals(tmp_path, gridded(pd.concat([first, first])))


def test_a_gear_beside_its_metiers_is_asked_about(tmp_path):
    fish, prawns = patchy(1, gear="OT_DMF"), patchy(2, gear="OT_CRU")
    whole = fish.assign(gear="Otter", sar=fish["sar"] + prawns["sar"])
    with pytest.raises(InputError, match="looks like the total of OT_CRU, OT_DMF"):
        totals(tmp_path, gridded(fish, prawns, whole))
    assert totals(tmp_path, gridded(fish, prawns, patchy(3)))[1] > 0


@pytest.mark.parametrize(
    ("heading", "types", "keys"),
    [
        ("Ship type", ["Fishing", "Tug", "Undefined"], {}),
        ("Ship type", ["Fishing", "Tug", "Undefined"], {"where": {"Ship type": "Fishing"}}),
        ("shiptype", [30, 52, 0], {}),
        ("vessel_type", ["trawler", "Cargo ship", ""], {}),
    ],
)
def test_other_ships_are_set_aside_with_their_untyped_rows(tmp_path, heading, types, keys):
    ships = [
        voyage(10, seed=n, vessel=n).assign(
            **{heading: lambda x, own=own: np.where(x.index < 900, types[2], own)}
        )
        for n, own in enumerate(types[:2])
    ]
    found = hours(tmp_path, pings(*(x[::10] for x in ships), **keys))
    assert found == pytest.approx(true_hours(ships[0]), rel=0.03)


def ascii_grid(path, values):
    head = "ncols 60\nnrows 40\nxllcorner 6\nyllcorner 53\ncellsize 0.05"
    np.savetxt(path, values, "%d", header=head, comments="")
    return gridded(str(path), quantity="hours", gear="OTB", year=2021, crs="EPSG:4326")


def test_presence_is_refused(tmp_path):
    table = patchy().rename(columns={"sar": "hours"})
    sources = [
        gridded(table.assign(report_dataset="public-global-presence:v3.0")),
        ascii_grid(tmp_path / "vesseldensity_01_2022.asc", np.ones((40, 60))),
    ]
    for source in sources:
        with pytest.raises(InputError, match="Presence is not fishing"):
            hours(tmp_path, source)


def test_an_upside_down_raster_is_asked_about_and_can_be_flipped(tmp_path):
    values = np.zeros((40, 60))
    values[:14, :40] = 150
    right, wrong = (ascii_grid(tmp_path / f"{n}.asc", values[::n]) for n in (1, -1))
    with pytest.raises(InputError, match="run from south to north"):
        run(tmp_path, {"effort": [wrong]})
    maps = (
        run(tmp_path, {"effort": [x]}).map("effort/hours") for x in (right, wrong | {"flip": True})
    )
    np.testing.assert_allclose(*maps)


def test_days_without_a_length_are_asked_about(tmp_path):
    logbook = {"kind": "logbooks", "path": eflalo(event())}
    by_cell = gridded(pd.DataFrame({"rectangle": ["37F3"], "year": 2020, "gear": "OTB", "days": 1}))
    for source in (logbook, by_cell):
        with pytest.raises(InputError, match=r"gears\.OTB\.hours_per_day"):
            hours(tmp_path, source)
        assert hours(tmp_path, source, gears={"OTB": {"hours_per_day": 6}}) == pytest.approx(6)


def test_a_code_is_asked_about_and_its_cells_are_unassessed(tmp_path):
    table = patchy().drop(columns="sar").assign(hours=lambda x: np.where(x.index < 30, 9999, 20))
    with pytest.raises(InputError, match="Is it a code"):
        hours(tmp_path, gridded(table))
    results = run(tmp_path, {"effort": [gridded(table, nodata=[9999])]})
    assert results.table("effort")["hours"].item() == pytest.approx(770 * 20)
    assert results.map("effort/hours").isnull().sum() == 30


def test_an_outlying_catch_is_set_aside_and_counted(tmp_path):
    tows = logged_tows(TRIP)
    tows["path"].iloc[3, -1] *= 1000
    results = run(tmp_path, LEAN, effort=[tows], breakdown={})
    assert results.table("effort")["landings_kg"].item() == pytest.approx(29 * 500)
    accounts = results.table("accounting").set_index("reason")["landings_kg"]
    assert accounts["outlying catch"] == 500_000
    assert "set aside" in said(results)
    kept = run(tmp_path, LEAN, effort=[tows | {"keep_outliers": True}]).table("effort")
    assert kept["landings_kg"].item() == pytest.approx(29 * 500 + 500_000)


def test_the_register_is_read_with_its_end_dates(tmp_path):
    rows = [
        ("N1", "A", "1990-09-01", "2019-05-31", "GNS", 60),
        ("N1", "A", "2019-06-01", "2019-06-01", "GNS", 60),
        ("N2", "A", "2019-03-01", "2100-12-31", "TBB", 408),
        ("N3", "Z", "1990-09-01", "2100-12-31", "OTB", 900),
        ("N4", "Z", "1990-09-01", "2100-12-31", "DRB", 100),
    ]
    headings = ["CFR", "IRCS", "Event Start Date", "Event End Date", "gear", "power_hp"]
    rules = {"vessel_register": pd.DataFrame(rows, columns=headings)}
    found = make_effort(tmp_path, {"kind": "pings", "path": track([0, 60])}, tracks=rules)
    assert found.by_gear("hours") == pytest.approx({"TBB": 2})
    assert found.tables["gears"]["width_m"].item() == pytest.approx(0.6601 * 300**0.5078, 1e-3)
    with pytest.raises(InputError, match="line 6: gives a vessel other values"):
        make_effort(tmp_path, {"kind": "pings", "path": track([0, 60], vessel="Z")}, tracks=rules)


@pytest.mark.parametrize("lacking", [[], ["vessel"], ["vessel", "start_time", "end_time"]])
def test_a_copied_file_of_tows_counts_once_with_its_catch(tmp_path, lacking):
    tows = logged_tows(TRIP) | {"year": 2021}
    tows["path"] = tows["path"].drop(columns=lacking)
    once = run(tmp_path, LEAN, effort=[tows]).table("effort")
    for twice in ([tows, tows], [tows | {"path": [tows["path"]] * 2}]):
        results = run(tmp_path, LEAN, effort=twice, breakdown={})
        pd.testing.assert_frame_equal(results.table("effort"), once)
        assert "repeat those of another file" in said(results, "assumed")
