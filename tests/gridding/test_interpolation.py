"""Hermite splines, against vmstools and against true curved tracks."""

import numpy as np
import pandas as pd
import pytest

from geotrawl.effort.pings.interpolation import hermite
from geotrawl.grid.geodesy import metres_per_degree
from tests.effort.support import OTTER, START, make_effort, pings
from tests.support import REFERENCE


def vmstools_tangent(lat, speed_kn, heading, fm, band_kn):
    """Return the tangent that vmstools uses, to compare its tracks with geotrawl's.

        T = fm · (speed / s) · (sin heading, r · cos heading),  r ≈ cos latitude

    s is the middle of the speed band, and a missing heading is north. `fm` is in degrees,
    whatever the interval.
    """
    angle = np.radians(np.nan_to_num(np.asarray(heading, dtype=float)))
    r = 2 * 6371 * np.arcsin(np.cos(np.radians(lat)) * np.sin(np.radians(0.05))) / 11.12
    return fm * np.asarray(speed_kn) / np.mean(band_kn) * (np.sin(angle) + 1j * r * np.cos(angle))


def test_tracks_equal_those_of_vmstools():
    tracks = pd.read_csv(REFERENCE / "hermite_tracks.csv").groupby("case")
    for case in pd.read_csv(REFERENCE / "hermite_cases.csv").itertuples():
        band, expected = (case.st_lo, case.st_hi), tracks.get_group(case.case)
        leaving = vmstools_tangent(case.lat0, case.speed0, case.heading0, case.fm, band)
        arriving = vmstools_tangent(case.lat1, case.speed1, case.heading1, case.fm, band)
        start, end = case.lon0 + 1j * case.lat0, case.lon1 + 1j * case.lat1
        for kind, tangents in {
            "hermite": (leaving, arriving),
            "straight": (end - start,) * 2,
        }.items():
            found = hermite(start, tangents[0], end, tangents[1], expected["u"])
            np.testing.assert_allclose(found.real, expected[f"{kind}_lon"], rtol=0, atol=1e-7)
            np.testing.assert_allclose(found.imag, expected[f"{kind}_lat"], rtol=0, atol=1e-7)


def circling(minutes, radius_m=8000.0):
    """A vessel that goes once round a circle at 3 knots."""
    seconds = np.arange(0, 2 * np.pi * radius_m / (3 * 1852 / 3600), minutes * 60)
    angle = seconds * 3 * 1852 / 3600 / radius_m
    east_m, north_m = metres_per_degree(54.25)
    columns = {
        "vessel": "A",
        "time": START + pd.to_timedelta(seconds, "s"),
        "lon": 3.5 + radius_m * np.sin(angle) / east_m,
        "lat": 54.25 + radius_m * np.cos(angle) / north_m,
        "speed": 3.0,
        "heading": (np.degrees(angle) + 90) % 360,
    }
    return pd.DataFrame(columns)


@pytest.mark.parametrize("minutes", [60, 120])
def test_one_weight_follows_a_curve_at_any_interval(tmp_path, minutes):
    strays = {}
    for interpolation in ("straight", "hermite"):
        rules = {"interpolation": interpolation, "hermite_weight": 1.0}
        found = make_effort(
            tmp_path, pings(circling(minutes)), grid=0.01, gears=OTTER, tracks=rules
        )
        assert "outside the region" not in set(found.accounts["reason"])
        (lines,) = found.effort.tracks.read()
        east_m, north_m = metres_per_degree(54.25)
        east, north = (lines.lon0 + lines.lon1) / 2 - 3.5, (lines.lat0 + lines.lat1) / 2 - 54.25
        strays[interpolation] = np.abs(np.hypot(east * east_m, north * north_m) - 8000).max()
    assert strays["hermite"] < strays["straight"] / 10


@pytest.mark.parametrize(("headings", "weight"), [("true", 1.0), ("noise", 0.0)])
def test_tuning_trusts_headings_only_as_far_as_they_predict(tmp_path, headings, weight):
    table = circling(15)
    if headings == "noise":
        table["heading"] = np.random.default_rng(6).uniform(0, 360, len(table))
    found = make_effort(tmp_path, pings(table), gears=OTTER, tracks={"interpolation": "hermite"})
    tried = found.tables["interpolation"]
    assert tried["hermite_weight"][tried["chosen"]].item() == pytest.approx(weight, abs=0.11)
