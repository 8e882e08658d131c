"""How much of β survives sparse pings, for simulated fleets whose true tracks are known.

    python benchmarks/ping_interval.py

A 24 m gear is towed at 6 kn along 4 h lanes whose heading wanders. Each lane is towed ten times,
to and fro, with 50 m of scatter. The true β is that of pings a minute apart.
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geotrawl
from geotrawl.grid.geodesy import metres_per_degree

LANES, REPEATS, MINUTES, KNOTS = 60, 10, 240, 6.0
INTERVALS_MIN = (5, 15, 30, 60, 120)
WANDER_DEGREES_PER_MINUTE = {"gentle": 0.5, "winding": 2.0}


def true_tracks(wander, rng):
    """Return a ping a minute. Each lane has its own vessel, all within one 2° cell."""
    east_m, north_m = metres_per_degree(55)
    tracks = []
    for lane in range(LANES):
        heading = rng.uniform(0, 360) + np.cumsum(rng.normal(0, wander, MINUTES))
        path = np.cumsum(1j * np.exp(-1j * np.radians(heading))) * KNOTS * 1852 / 60
        path += complex(*rng.uniform(-30_000, 30_000, 2)) - path.mean()
        scatter = rng.normal(0, 50, (REPEATS, 2)) @ [1, 1j]
        place = np.concatenate([path[:: (-1) ** n] + scatter[n] for n in range(REPEATS)])
        headings = [(heading[:: (-1) ** n] + 180 * n) % 360 for n in range(REPEATS)]
        # A pause at each turn keeps the pings from falling on the same spots every time.
        minute = np.arange(len(place)) + np.repeat(rng.integers(0, 20, REPEATS).cumsum(), MINUTES)
        columns = {
            "vessel": lane,
            "minute": minute + rng.integers(0, 120),
            "lon": 3 + place.real / east_m,
            "lat": 55 + place.imag / north_m,
            "speed": KNOTS,
            "heading": np.concatenate(headings),
        }
        tracks.append(pd.DataFrame(columns))
    return pd.concat(tracks)


def measured_beta(tracks, interval, interpolation, folder):
    pings = tracks[tracks["minute"] % interval == 0]
    time = pd.Timestamp("2020-03-01") + pd.to_timedelta(pings["minute"], "min")
    pings.assign(time=time).drop(columns="minute").to_parquet(folder / "pings.parquet")
    pipeline = {
        "region": {"grid": 2.0, "bounds": [2, 54, 4, 56]},
        "effort": [{"kind": "pings", "path": str(folder / "pings.parquet"), "gear": "TBB"}],
        "gears": {"TBB": {"width_m": 24}},
        "tracks": {"interpolation": interpolation},
    }
    geotrawl.run(pipeline, output=folder / "out")
    return pd.read_csv(folder / "out/tables/effort.csv")["mean_beta"].item()


def main():
    print("lanes    interpolation  true β" + "".join(f"{n:>5} min" for n in INTERVALS_MIN))
    with tempfile.TemporaryDirectory() as name:
        for lanes, wander in WANDER_DEGREES_PER_MINUTE.items():
            tracks = true_tracks(wander, np.random.default_rng(1))
            truth = measured_beta(tracks, 1, "straight", Path(name))
            for how in ("straight", "hermite"):
                found = [measured_beta(tracks, n, how, Path(name)) for n in INTERVALS_MIN]
                shares = "".join(f"{beta / truth:9.0%}" for beta in found)
                print(f"{lanes:8} {how:13} {truth:7.2f}{shares}")


if __name__ == "__main__":
    main()
