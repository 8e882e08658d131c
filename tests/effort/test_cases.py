"""The cases of effort rules, each run whole. Their inputs are made up."""

import numpy as np
import pandas as pd
import pytest

from geotrawl.runs.api import export
from tests.support import CASES
from tests.support.runs import run, said


def pipeline(name):
    (path,) = (CASES / "effort" / name).glob("*.toml")
    return path


def case(tmp_path, name):
    return run(tmp_path, {"extends": str(pipeline(name))})


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("ais-frozen-position", {"hours": 2, "swept_km2": 1.11}),
        ("gear-never-fishing-crash", {"hours": 24}),
        ("logbook-positions", {"hours": 8, "landings_kg": 2000}),
        ("no-speed-trip", {"hours": 72}),
        ("one-catch-date", {"hours": 144}),
        ("same-id-two-flags", {"hours": 48, "landings_kg": 2000}),
        ("tows-corrected-twice", {"hours": 4.08}),
        ("where-ignores-logbooks", {"hours": 240, "landings_kg": 10_000}),
    ],
)
def test_totals(tmp_path, name, totals):
    results = case(tmp_path, name)
    found = results.table("effort")[list(totals)].sum().to_dict()
    assert found == pytest.approx(totals, rel=0.005)
    if name == "logbook-positions":
        assert np.count_nonzero(results.effort()["hours"].fillna(0)) < 20
    if name == "where-ignores-logbooks":
        assert results.table("data_call_table_2")["TotWeight"].sum() == 10_000


def test_catch_follows_the_haul_times(tmp_path):
    export(pipeline("catch-ignores-haul-times"), tmp_path)
    pings = pd.read_parquet(tmp_path / "pings.parquet").query("fishing")
    assert pings["landings_kg"].tolist() == pytest.approx([225] * 4 + [25] * 4)


def test_catch_goes_to_its_rectangle_on_another_day(tmp_path):
    landed = case(tmp_path, "landings-wrong-rectangle").effort()["landings_kg"]
    by_rectangle = landed.sum(["year", "gear", "lat"]).groupby(np.floor(landed["lon"])).sum()
    assert by_rectangle.to_series().to_dict() == pytest.approx({4: 100, 5: 900})


def test_blank_mandatory_fields_are_counted(tmp_path):
    results = case(tmp_path, "data-call-blanks")
    assert len(results.table("data_call_rejected"))
    assert "ICES would reject" in said(results)


def test_the_data_call_is_checked_and_has_its_habitat(tmp_path):
    results = case(tmp_path, "data-call-unchecked")
    reasons = " ".join(results.table("data_call_rejected")["reason"])
    for field in ("VesselLengthRange", "ICESrectangle", "MetierL6"):
        assert field in reasons
    assert set(results.table("data_call_table_1")["HabitatType"]) == {"Offshore sand"}


def test_a_foreign_vessel_keeps_its_flag(tmp_path):
    table = case(tmp_path, "foreign-flag-data-call").table("data_call_table_1")
    assert table.groupby("CountryCode")["FishingHour"].sum().to_dict() == {"BE": 24, "NL": 24}


def test_tows_alone_write_no_data_call_and_say_so(tmp_path):
    results = case(tmp_path, "tows-data-call")
    assert not list(results.folder.rglob("data_call*"))
    assert "table 1 is not written" in said(results)
