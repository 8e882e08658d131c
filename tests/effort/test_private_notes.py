"""A confidential run still says what is wrong with the records, but no number, date or name."""

import re

import pytest

from tests.effort.support import eflalo, event, pings, track
from tests.support.runs import run, said


@pytest.fixture(scope="module")
def notes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("notes")
    tracks = [track([0, 60, 120], vessel=f"V{number}") for number in range(3)]
    tracks.append(track([0, 60], vessel="SECRET", lat=95.0))
    events = [event(f"T{number}", f"W{number}", kg=100.0 + number) for number in range(6)]
    eflalo(*events, event("T9", "SECRET", kg=77777.0)).to_csv(folder / "SECRET.csv", index=False)
    logbooks = {"kind": "logbooks", "path": str(folder / "SECRET.csv")}
    hiding = {"confidentiality": {"min_vessels": 3}, "gears": {"OTB": {"hours_per_day": 24}}}
    results = run(folder, hiding, effort=[pings(*tracks), logbooks])
    return "\n".join(said(results, kind) for kind in ("warning", "assumed", "info"))


def test_no_id_or_file_is_named(notes):
    assert "SECRET" not in notes


def test_faults_keep_their_source_and_reason(notes):
    assert "effort[1]: many rows are set aside (position missing or off the globe: …)" in notes
    assert re.search(
        r"effort\[2\]: some catches are outliers.*… in landed weight.*line … of", notes
    )


def test_gears_and_default_speeds_are_shown(notes):
    assert "Gear widths are the métier's mean: OTB … m." in notes
    assert "fishing speeds are the gear's usual ones: OTB 1.5–5.1 kn." in notes
