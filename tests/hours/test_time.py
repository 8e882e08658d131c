"""The expected hours are the true ones, whatever the interval and the filtering."""

import numpy as np
import pandas as pd
import pytest

from tests.effort.support import eflalo, event, make_effort, track
from tests.hours.support import LEAN, hours, pings, true_hours, voyage
from tests.support.runs import run, said


@pytest.fixture(scope="module")
def dense():
    return [voyage(60, seed=n, vessel=f"V{n}") for n in range(4)]


@pytest.mark.parametrize("only_fishing", [False, True])
@pytest.mark.parametrize("minutes", [1, 7, 30, 120, 300, 480])
def test_thinned_trips_keep_their_hours(tmp_path, dense, minutes, only_fishing):
    phases = np.unique(np.linspace(0, minutes, 8, endpoint=False).astype(int))
    thinned = [x[n::minutes].assign(vessel=f"{x['vessel'][0]}-{n}") for x in dense for n in phases]
    kept = [x[x["truth"]] if only_fishing else x for x in thinned]
    found = make_effort(tmp_path, pings(*kept)).total("hours") / len(phases)
    assert found == pytest.approx(true_hours(*dense), rel=0.03)


@pytest.mark.parametrize("only_fishing", [False, True])
def test_pings_that_come_at_random(tmp_path, dense, only_fishing):
    heard = [x.sample(frac=0.5, random_state=1).sort_index() for x in dense]
    kept = [x[x["truth"]] if only_fishing else x for x in heard]
    assert hours(tmp_path, pings(*kept)) == pytest.approx(true_hours(*dense), rel=0.03)


def test_the_data_call_alone_keeps_the_rule_of_ices(tmp_path):
    source = {"kind": "pings", "path": track([0, 60, 120, 1000, 1060]), "gear": "OTB"}
    source["logbooks"] = eflalo(event(LE_MET="OTB_DEF_70-99_0_0"))
    effort = make_effort(tmp_path, source, data_call={"country": "NL"})
    assert effort.total("hours") == pytest.approx(5)
    assert effort.tables["data_call_table_1"]["FishingHour"].sum() == pytest.approx(6)


def test_a_year_stays_as_it_was_and_a_thin_one_says_that_it_borrows(tmp_path):
    first, thin = voyage(40, 2.6)[::30], voyage(3, 2.6, start="2023-03-01")[::30]
    later = voyage(90, 4.2, start="2022-03-01")[::60]
    alone, beside = (
        run(tmp_path, LEAN, effort=[pings(*each)]) for each in ([first], [first, later, thin])
    )
    tables = (
        x.table("effort").query("year == 2021")[["hours", "swept_km2"]] for x in (alone, beside)
    )
    pd.testing.assert_frame_equal(*tables)
    assert "may change when a year is added" in said(beside, "assumed")
    assert "may change" not in said(alone, "assumed")


def test_like_trips_are_those_of_the_same_year(tmp_path):
    def year(number, fished_h):
        tracks, events = [], []
        for day in range(2, 14, 2):
            logged = event(f"{number}-{day}", days=(day, day + 1), day=day)
            events.append(
                {k: v.replace("2020", number) if "DAT" in k else v for k, v in logged.items()}
            )
            speed = np.where(np.arange(23) < fished_h, 3, 9)
            tracks += [track(np.arange(23) * 60, speed, start=f"{number}-03-{day:02d} 00:30")] * (
                day < 10
            )
        return tracks, events

    tracks, events = (a + b for a, b in zip(year("2020", 4), year("2021", 12), strict=True))
    source = {"kind": "pings", "path": pd.concat(tracks), "logbooks": eflalo(*events)}
    by_year = make_effort(tmp_path, source).cube["hours"].sum(["gear", "lat", "lon"])
    assert by_year.values == pytest.approx([6 * 4, 6 * 12])
