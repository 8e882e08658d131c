"""Simulated trips whose true hours are known."""

import numpy as np
import pandas as pd

from geotrawl.grid.geodesy import metres_per_degree
from tests.support.runs import run

LEAN = {"output": {"quantities": ["sar"]}, "region": {"grid": "ices", "land": "none"}}


def sail(legs, vessel="A", start="2021-03-01", seed=0, noise=0.15, lon=3.0, lat=55.0):
    """Return a ping a minute along legs of (knots, minutes, is fishing), each on its own course."""
    random = np.random.default_rng(seed)
    knots, minutes, fishing = (np.array(each) for each in zip(*legs, strict=True))
    minutes, course, here = minutes.astype(int), [], 0j
    for miles in knots * minutes / 60:
        # It turns for home the more, the further it is from there.
        way = np.exp(2j * np.pi * random.random()) - here / 30
        course.append(way / abs(way))
        here += course[-1] * miles
    speed = np.abs(np.repeat(knots, minutes) + random.normal(0, noise, minutes.sum()))
    metres = np.cumsum(np.repeat(course, minutes) * speed) * 1852 / 60
    east_m, north_m = metres_per_degree(lat)
    return pd.DataFrame(
        {
            "vessel": vessel,
            "time": pd.Timestamp(start) + pd.to_timedelta(np.arange(len(speed)), "min"),
            "lon": (lon + metres.real / east_m).round(6),
            "lat": (lat + metres.imag / north_m).round(6),
            "speed": speed.round(1),
            "truth": np.repeat(fishing, minutes),
        }
    )


def voyage(tows, knots=3.0, steaming=9.5, seed=0, **more):
    """Return tows of 2 to 6 h, each followed by sorting and at times by steaming."""
    random, legs = np.random.default_rng(seed), []
    for _ in range(tows):
        legs += [(knots, random.uniform(120, 360), True), (0.6, random.uniform(20, 60), False)]
        legs += [(steaming, random.uniform(30, 240), False)] * (random.random() < 0.5)
    return sail(legs, seed=seed, **more)


def pings(*tracks, **keys):
    table = pd.concat(tracks).drop(columns="truth")
    return {"kind": "pings", "path": table, "gear": "OTB", **keys}


def true_hours(*tracks):
    return sum(track["truth"].sum() for track in tracks) / 60


def totals(folder, *sources, **sections):
    """Return the hours and the km² swept."""
    results = run(folder, LEAN | {"effort": list(sources)}, **sections)
    return results.table("effort")[["hours", "swept_km2"]].sum().to_numpy()


def hours(folder, *sources, **sections):
    return totals(folder, *sources, **sections)[0]
