"""Simulated fleets whose true state follows from B = 1 + SAR·ln(1 − d)/r."""

import numpy as np
import pandas as pd

from tests.any_grid.support import squares
from tests.support.any_grid import COMMUNITY
from tests.support.runs import AT_RANDOM, run

GROUND = [3.0, 55.0, 3.2, 55.2]


def steady(sar, depletion=0.06):
    return 1 + sar * np.log(1 - depletion) / 0.82


def block(sar, years=(2021,), size=4, **columns):
    return pd.concat(squares(np.full((size, size), sar), year=year, **columns) for year in years)


def gridded(*tables, **keys):
    return {"kind": "gridded", "path": list(tables), **keys}


def trip(vessel, start, random, box=GROUND, hours=24):
    """Return hourly pings of an otter trawler that tows straight on, and turns at a box's edges."""
    west, south, east, north = box
    km, angle = np.arange(hours) * 3 * 1.852, random.uniform(0, 2 * np.pi)
    across = random.uniform() + km * np.sin(angle) / (63.8 * (east - west))
    up = random.uniform() + km * np.cos(angle) / (111.3 * (north - south))
    return pd.DataFrame(
        {
            "vessel": vessel,
            "time": pd.date_range(start, periods=hours, freq="h"),
            "lon": (east - np.abs(across % 2 - 1) * (east - west)).round(5),
            "lat": (north - np.abs(up % 2 - 1) * (north - south)).round(5),
            "speed": 3.0,
            "gear": "OTB",
        }
    )


def year_of_pings(seed=1):
    """They sweep `GROUND` about four times."""
    random, starts = np.random.default_rng(seed), pd.date_range("2021-01-02", "2021-12-28", 80)
    return pd.concat(trip(f"V{n % 2}", day.floor("h"), random) for n, day in enumerate(starts))


def pings(*tables, **keys):
    return {"kind": "pings", "path": pd.concat(tables), **keys}


def judged(folder, *effort, bounds=GROUND, region=None, typical=False, **sections):
    pipeline = {
        "region": ({"bounds": bounds} if bounds else {}) | (region or {}),
        "effort": list(effort),
        "models": COMMUNITY,
        "verdicts": {"msfd": {}},
        "output": {"maps": "headline"},
    }
    return run(folder, pipeline | ({} if typical else AT_RANDOM), **sections)


def headline(results):
    return results.table("overview").iloc[0]


def last_verdict(results, habitat="all"):
    rows = results.table("msfd").query("scenario == 'baseline' and habitat == @habitat")
    return rows.iloc[-1]


def first_screen(results):
    overview = results.manifest["overview"]
    return " ".join([*overview["answers"], *overview["conclusions"], *overview["caveats"]])
