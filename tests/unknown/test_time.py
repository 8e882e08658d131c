"""Only whole years give a state. The fleets are simulated."""

import numpy as np
import pandas as pd
import pytest
import rasterio

import geotrawl
from geotrawl import InputError
from tests.support.any_grid import COMMUNITY
from tests.support.runs import said
from tests.unknown.support import (
    block,
    first_screen,
    gridded,
    headline,
    judged,
    last_verdict,
    pings,
    steady,
    trip,
    year_of_pings,
)

YEAR = year_of_pings()
MONTH = YEAR["time"].dt.month


@pytest.mark.parametrize("start", ["2021-12-31 06:00", "2020-12-31 18:00"])
def test_a_trip_over_new_year_is_mapped_and_changes_no_answer(tmp_path, start):
    extra = trip("V3", start, np.random.default_rng(0))
    results = judged(tmp_path, pings(YEAR, extra), typical=True, uncertainty={"draws": 8})
    assert headline(results)["year"] == 2021
    assert headline(results)["state"] == pytest.approx(steady(4), abs=0.02)
    assert results.table("msfd")[["year", "verdict"]].to_numpy().tolist() == [[2021, "over"]]
    hours = results.table("effort").set_index("year")["hours"]
    other = hours.index.drop(2021).item()
    assert hours[other] == pytest.approx(6, abs=1.5)
    assert results.map("benthos/community/mortality", other).max() > 0
    with rasterio.open(results.folder / f"baseline/effort/hours_{other}.tif") as raster:
        assert str(other) in raster.tags()["part_years"]
    assert "That is the fishing of the 3 vessels" in first_screen(results)


def test_a_projection_goes_on_from_the_last_whole_year(tmp_path):
    late = trip("V3", "2021-12-31 06:00", np.random.default_rng(0))
    results = judged(tmp_path, pings(YEAR, late), projection={"to": 2025})
    swept = results.table("effort")["swept_km2"]
    np.testing.assert_allclose(swept, swept[0])
    assert results.table("accounting").query("reason == 'outside the years'")["rows"].item() == 6


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        (MONTH == 3, "only from 2 March"),
        (MONTH.isin([1, 12]), "only in 2 months of 2021"),
        ((MONTH == 5) | (YEAR.index < 1), "most of its effort of 2021 in one month"),
    ],
    ids=["March", "two months", "mostly May"],
)
def test_a_part_of_a_year_gives_maps_and_no_state(tmp_path, chosen, cause):
    ban = {"ban": {"measures": [{"kind": "ban", "gears": "OTB"}]}}
    results = judged(tmp_path, pings(YEAR[chosen]), scenarios=ban, uncertainty={"draws": 4})
    assert np.isnan(headline(results)["state"])
    assert headline(results)["trawled_km2"] > 0
    assert set(results.table("msfd")["verdict"]) == {"unknown"}
    assert set(results.table("zones").query("model == 'benthos'")["quantity"]) == {"mortality"}
    assert cause in first_screen(results)


def test_a_season_that_is_said_to_be_complete_is_the_years_fishing(tmp_path):
    results = judged(tmp_path, pings(YEAR[MONTH == 3], complete=True))
    assert headline(results)["state"] == pytest.approx(steady(4 / 12), abs=0.01)
    assert last_verdict(results)["verdict"] == "within"


def test_a_range_of_dates_is_shared_by_days(tmp_path):
    table = block(0.0).drop(columns=["year", "sar", "gear"]).assign(geartype="trawlers")
    table = table.assign(fishing_hours=98, **{"Time Range": "2020-01-01,2021-06-01"})
    results = judged(tmp_path, gridded(table))
    hours = results.table("effort").set_index("year")["hours"]
    assert hours.to_dict() == pytest.approx({2020: 1568 * 366 / 517, 2021: 1568 * 151 / 517})
    assert (headline(results)["year"], last_verdict(results)["verdict"]) == (2020, "within")
    assert headline(results)["state"] == pytest.approx(0.82, abs=0.005)


def test_years_that_are_missing_are_a_question(tmp_path):
    table = block(3.0, [2015, 2016, 2021])
    with pytest.raises(InputError, match="2017–2020") as asked:
        judged(tmp_path, gridded(table))
    assert [a.key for a in asked.value.questions[0].answers] == [
        "effort[1].complete",
        "region.years",
    ]
    since = judged(tmp_path, gridded(table), region={"years": [2021, 2021]})
    assert headline(since)["state"] == pytest.approx(steady(3), abs=1e-4)
    assert headline(judged(tmp_path, gridded(table, complete=True)))["state"] > 0.85


def test_a_long_run_state_is_just_unknown_in_a_missing_year(tmp_path):
    models = {"seabed_state": {"longevity": 6}}
    results = judged(
        tmp_path, gridded(block(3.0, [2019, 2021])), models=models, projection={"to": 2022}
    )
    assert results.table("msfd")["verdict"].tolist() == ["over", "unknown", "over", "over"]
    swept = results.table("effort")["swept_km2"]
    assert np.isnan(swept[1])
    assert swept[3] == pytest.approx(swept[0])
    assert results.effort()["sar"].sel(year=2020).isnull().all()


@pytest.mark.parametrize("one_block", [True, False])
def test_a_source_that_ends_early_ends_the_assessment(tmp_path, one_block):
    tables = block(2.0, range(2015, 2019), gear="TBB"), block(0.5, range(2015, 2022))
    results = judged(tmp_path, *([gridded(*tables)] if one_block else map(gridded, tables)))
    assert (headline(results)["year"], last_verdict(results)["verdict"]) == (2018, "over")
    assert headline(results)["state"] == pytest.approx(steady(2, 0.14) + steady(0.5) - 1, abs=1e-4)
    assert "Only 2015–2018 can be assessed" in first_screen(results)
    cube = results.effort()
    assert cube["sar"].sel(year=2021, gear="TBB").isnull().all()
    np.testing.assert_allclose(cube["sar"].sel(year=2021, gear="OTB"), 0.5, rtol=1e-6)
    again = geotrawl.evaluate("benthos", cube, **COMMUNITY["benthos"])["biomass"]
    assert again.sel(year=2018).mean() == pytest.approx(headline(results)["state"], abs=1e-4)
    assert again.sel(year=2021).isnull().all()


def test_another_country_does_not_stand_in_but_a_later_source_does(tmp_path):
    early = gridded(block(2.0, range(2015, 2019)))
    beside = judged(tmp_path, early, gridded(block(1.5, range(2015, 2022))))
    assert headline(beside)["year"] == 2018
    after = judged(tmp_path, early, gridded(block(2.0, range(2019, 2022), gear="Otter")))
    assert headline(after)["year"] == 2021
    assert "In 2019, effort[2] takes over" in first_screen(after)


def test_a_slight_source_limits_nothing(tmp_path):
    slight = gridded(block(0.01, [2019], size=2, gear="DRB"))
    results = judged(tmp_path, gridded(block(3.0, [2019, 2020, 2021])), slight)
    assert (headline(results)["year"], headline(results)["unassessed_km2"]) == (2021, 0)


def test_a_gear_that_stops_within_one_file_has_stopped(tmp_path):
    table = pd.concat([block(2.0, [2019], gear="TBB"), block(0.5, [2019, 2020, 2021])])
    assert headline(judged(tmp_path, gridded(table)))["year"] == 2021


def test_an_empty_month_cannot_bring_a_habitat_within_the_limit(tmp_path):
    monthly = [block(2.8 / 12, month=month) for month in range(1, 13)]
    assert last_verdict(judged(tmp_path, gridded(pd.concat(monthly))))["verdict"] == "over"
    short = judged(tmp_path, gridded(pd.concat(monthly[1:])))
    assert last_verdict(short)[["adverse_share", "verdict"]].tolist() == [0, "unknown"]
    assert "A month or two of 2021" in said(short, "assumed")
    idle = judged(tmp_path, gridded(pd.concat(monthly[1:]), complete=True))
    assert last_verdict(idle)["verdict"] == "within"
