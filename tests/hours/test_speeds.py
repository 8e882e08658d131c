"""Fishing is found from the pings, with default settings."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from geotrawl import InputError
from geotrawl.cli import geotrawl as command
from tests.hours.support import LEAN, hours, pings, sail, totals, true_hours, voyage
from tests.support import shared
from tests.support.runs import AT_RANDOM, run

DAYS = sail([(5.5, 120, False), (3, 480, True), (1.3, 120, False), (9, 60, False)] * 20)[::10]
TOWED = [160, 160 * 3 * 1.852 * 0.10547]


def test_slow_steaming_and_sorting_are_not_towing(tmp_path):
    assert totals(tmp_path, pings(DAYS)) == pytest.approx(TOWED, rel=0.02)
    old_band = {"OTB": {"fishing_speed_kn": [1, 6]}}
    assert hours(tmp_path, pings(DAYS), gears=old_band) == pytest.approx(240, rel=0.02)


def test_a_missing_speed_is_derived(tmp_path):
    half = DAYS.assign(speed=DAYS["speed"].where(DAYS.index < 7000))
    assert totals(tmp_path, pings(half)) == pytest.approx(TOWED, rel=0.03)


@pytest.mark.parametrize(("unit", "knot"), [("km/h", 1.852), ("m/s", 0.5144)])
def test_another_unit_is_found_from_the_distances(tmp_path, unit, knot):
    other = DAYS.assign(speed=(DAYS["speed"] * knot).round(2))
    assert totals(tmp_path, pings(other)) == pytest.approx(TOWED, rel=0.02)
    towing = other[DAYS["speed"].between(2, 4)]
    with pytest.raises(InputError, match="What is their unit"):
        hours(tmp_path, pings(towing))
    assert totals(tmp_path, pings(other, units={"speed": unit})) == pytest.approx(TOWED, rel=0.02)


@pytest.mark.parametrize(
    ("gear", "fleet"),
    [("OTB", [(2.3, 9), (2.3, 9), (4.2, 11)]), ("TBB", [(6.5, 11), (6.5, 11), (3, 7)])],
)
def test_a_vessel_with_its_own_speeds_gets_its_own_band(tmp_path, gear, fleet):
    tracks = [voyage(30, *own, seed=n, vessel=f"V{n}") for n, own in enumerate(fleet)]
    found = hours(tmp_path, pings(*(x[::20] for x in tracks), gear=gear))
    assert found == pytest.approx(true_hours(*tracks), rel=0.03)


def test_a_main_peak_of_another_gear_is_asked_about(tmp_path):
    rapido = voyage(40, 7.0, 11)
    with pytest.raises(InputError, match="too fast for that gear") as asked:
        hours(tmp_path, pings(rapido[::10]))
    band = [float(end) for end in asked.value.questions[0].answers[0].value.strip("[]").split(",")]
    found = hours(tmp_path, pings(rapido[::10]), gears={"OTB": {"fishing_speed_kn": band}})
    assert found == pytest.approx(true_hours(rapido), rel=0.03)


@pytest.mark.parametrize("true_kn", [0.5, 0.02])
def test_the_positions_outrank_a_speed_that_is_held_over(tmp_path, true_kn):
    towing = sail([(3, 360, True)])[::2]
    drifting = sail([(true_kn, 360, False)], "B", noise=0.01)[::2].assign(speed=3.0)
    assert hours(tmp_path, pings(towing, drifting)) == pytest.approx(6, rel=0.01)


def test_a_seiner_at_an_unlisted_quay_sweeps_nothing(tmp_path):
    trip = sail([(2, 600, True), (0, 3000, False), (2, 600, True)], noise=0.01)[::60]
    assert hours(tmp_path, pings(trip, gear="SSC")) == pytest.approx(20, abs=1)


@pytest.mark.parametrize("model", ["benthos", "seabed_state", "size_spectrum"])
def test_intervals_hold_the_error_of_finding_fishing_from_speeds(tmp_path, model):
    exact = {
        "benthos": {"taxa": {"own": {"depletion": 0.1, "recovery": 0.8}}},
        "seabed_state": {"longevity": 5, "depletion": 0.1, "recovery_constant": 5.3},
        "size_spectrum": {"relative_mortality": 1},
    }
    track = voyage(8)[::5]
    pipeline = {"models": {model: exact[model]}, "uncertainty": {"draws": 200}} | AT_RANDOM
    pipeline |= {"region": {"bounds": [1, 54, 5, 56], "grid": "ices"}}
    first, labelled = (
        run(tmp_path, pipeline, effort=[pings(x, complete=True)]).table("overview").iloc[0]
        for x in (track, track.assign(fishing=track["truth"]))
    )
    expected = np.exp([-0.1645, 0.1645])
    touched = first[["trawled_low", "trawled_high"]] / first["trawled_share"]
    lost = (1 - first[["state_high", "state_low"]]) / (1 - first["state"])
    assert [*touched] == pytest.approx(expected, abs=0.01)
    assert [*lost] == pytest.approx(expected, abs=0.04)
    assert (
        not labelled["state_high"] - labelled["state_low"]
        > (first["state_high"] - first["state_low"]) / 4
    )


def iceland(data):
    table = pd.read_csv(data / "iceland_survey/pings.csv").rename(columns={"vid": "vessel"})
    return table.assign(truth=table["behaviour"] == "hauling"), "OTB"


def dredgers(data):
    table = pd.read_csv(data / "dredge_gps/dredge_tracks.csv.gz").dropna(subset="fish.val")
    return table.assign(vessel=table["vessel_id"], truth=table["fish.val"] == "fish"), "DRB"


def portugal(data):
    table = pd.read_csv(data / "as_published/PT_IPM_2017_GP2.csv").query("GEAR == 'DRB'")
    names = {"BOAT_ID": "vessel", "DATE_TIME": "time", "LONGITUDE": "lon", "LATITUDE": "lat"}
    table = table.rename(columns=names | {"SPEED": "speed"})
    return table.assign(truth=table["STATUS"] == "fishing"), "DRB"


@pytest.mark.parametrize("read", [iceland, dredgers, portugal])
def test_real_fleets_sweep_what_their_labels_say(tmp_path, read):
    table, gear = read(shared("data/iceland_survey").parent)
    table = table[["vessel", "time", "lon", "lat", "speed", "truth"]]
    found = totals(tmp_path, pings(table, gear=gear))
    labelled = totals(tmp_path, pings(table.assign(fishing=table["truth"]), gear=gear))
    assert found[1] == pytest.approx(labelled[1], rel=0.15)


def test_vessels_that_follow_each_other_keep_their_beta(tmp_path):
    random, tows = np.random.default_rng(0), []
    for day in pd.date_range("2021-01-01", periods=360):
        course = random.uniform(0, 7) + np.cumsum(random.normal(0, 0.02, 420))
        lane = np.cumsum(np.exp(1j * course)) * 3 * 1852 / 60
        lane += complex(*random.uniform(-20e3, 20e3, 2)) - lane.mean()
        for vessel in "ABCDEF":
            metres = lane + complex(*random.normal(0, 60, 2))
            time = day + pd.to_timedelta(np.arange(420) + random.integers(60), "min")
            place = {"lon": 3 + metres.real / 63900, "lat": 55 + metres.imag / 111300}
            heading = (90 - np.degrees(course)).round() % 360
            tows.append(pd.DataFrame({"vessel": vessel, "time": time, **place, "heading": heading}))
    betas = [
        run(
            tmp_path,
            {"output": LEAN["output"]},
            effort=[pings(pd.concat(kept).assign(speed=3, truth=True))],
        )
        .table("effort")["mean_beta"]
        .item()
        for kept in ([x[::5] for x in tows], [x[random.integers(60) :: 60] for x in tows])
    ]
    assert betas[1] == pytest.approx(betas[0], rel=0.15)


def test_rounded_positions_do_not_outrank_the_speed(tmp_path):
    trip = voyage(20)
    found = hours(tmp_path, pings(trip.round({"lon": 2, "lat": 2})))
    assert found == pytest.approx(true_hours(trip), rel=0.03)


def test_hourly_pings_without_any_speed(tmp_path):
    trip = voyage(200)
    found = hours(tmp_path, pings(trip[::60].drop(columns="speed")))
    assert found == pytest.approx(true_hours(trip), rel=0.15)


def test_beta_of_the_simulated_fleet_is_the_same_from_hourly_pings(tmp_path):
    options = ["--years", "2022", "2022", "--ping-interval-min", "5"]
    assert (
        CliRunner().invoke(command, ["simulate", str(tmp_path / "fleet"), *options]).exit_code == 0
    )
    table = pd.read_csv(tmp_path / "fleet/tacsat.csv", dtype=str)
    time = pd.to_datetime(table["SI_DATE"] + " " + table["SI_TIME"], format="%d/%m/%Y %H:%M")
    table = table.iloc[np.lexsort((time, table["VE_REF"]))]
    source = {"kind": "pings", "logbooks": str(tmp_path / "fleet/eflalo.csv")}
    dense, hourly = (
        run(tmp_path, {"output": LEAN["output"]}, effort=[source | {"path": x}]).table("effort")
        for x in (table, table[8::12])
    )
    np.testing.assert_allclose(hourly["mean_beta"], dense["mean_beta"], rtol=0.1)
