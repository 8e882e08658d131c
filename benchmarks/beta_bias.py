"""How near β from sparse pings comes to that of the same tracks with a ping a minute.

    python -m benchmarks.beta_bias [--draws N] [--catalan FILE] [--only WORD] [--grid KIND]

Each simulated fleet is drawn once, and the phases of its pings N times. `docs/validation/effort.md`
explains the columns, whose pairs are for pings 1 h / 2 h apart. The Catalan file is AIS with
`vessel, time, lon, lat, speed, heading, fishing`, a row a minute.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from geotrawl.core.runner import Runner
from geotrawl.cube.case import Needs
from geotrawl.cube.maps import as_maps
from geotrawl.effort.scan import scan_effort
from geotrawl.grid.geodesy import distance_km
from geotrawl.grid.region import Region
from geotrawl.gridding.build import grid_effort
from geotrawl.gridding.settings import CubeSettings
from geotrawl.simulate import fleet
from geotrawl.simulate.settings import Simulation
from tests.support.lanes import LaneFleet, every

GENTLE, WINDING = LaneFleet(), LaneFleet(wander=2)
OTTER = LaneFleet(knots=3, width_m=120, scatter_m=120, wander=1.5, ground_km=35)
UNEVEN = replace(GENTLE, favour=1, drift_km=4)
FLEETS = {
    "Uneven gentle lanes, 24 m": UNEVEN,
    "Uneven winding lanes, 120 m": replace(OTTER, favour=1, drift_km=3),
    "Gentle lanes, 24 m": GENTLE,
    "Winding lanes, 24 m": WINDING,
    "Winding lanes, 120 m": OTTER,
    "Wandering tows, 24 m": LaneFleet(lanes=1000, repeats=1, wander=5),
    "Random straight tows, 120 m": replace(OTTER, lanes=1000, repeats=1, wander=0),
    "Few tight lanes, 8 m": LaneFleet(25, 40, knots=4, width_m=8, scatter_m=25, wander=1),
    "Gentle lanes, 5° of heading noise": LaneFleet(heading_noise=5, scatter_m=30),
    "Parallel lanes, 200 m, at 35°S": LaneFleet(
        200, 4, 360, 3.5, 200, 0.3, 100, 40, bearing_spread=10, lon=150, lat=-35
    ),
}
# These played no part in choosing the method or its constants.
HELD_OUT = {
    "Dredge lanes, 10 m": LaneFleet(
        60, 25, 240, 2.5, 10, 3, 20, 15, favour=0.8, drift_km=1, lat=50
    ),
    "Twin-rig lanes, 180 m, at 68°N": LaneFleet(
        80, 9, 360, 3.2, 180, 1, 250, 60, 25, 2, lon=-20, lat=68, favour=1.3, drift_km=8
    ),
    "Lightly re-towed lanes, 70 m": LaneFleet(
        300, 3, 300, 3, 70, 2.5, 60, 45, lon=-60, lat=-40, favour=0.7, drift_km=2
    ),
}


def measure(pings, width_m, bounds, kind="csquare"):
    """Return the maps of all gears, and the last row of `beta_correction.csv` if there is one."""
    with tempfile.TemporaryDirectory() as name:
        folder, runner = Path(name), Runner(1)
        pings.drop(columns="minute").to_parquet(folder / "pings.parquet", index=False)
        source = {"kind": "pings", "path": folder / "pings.parquet", "gear": "OTB"}
        settings = CubeSettings(effort=[source], gears={"OTB": {"width_m": width_m}})
        for stage in ("scan", "cube"):
            (folder / stage).mkdir()
        scan = scan_effort(settings, None, folder / "scan", runner, bounds)
        grid, years, _ = scan.window(bounds, None, kind)
        region = Region.of(grid)
        effort = grid_effort(scan, settings, region, years, Needs(), folder / "cube", runner)
        maps = as_maps(effort.cube(region), region).isel(year=0, gear=0).compute(scheduler="sync")
    table = effort.summary.tables.get("beta_correction")
    return maps, None if table is None else table.iloc[-1]


def mean(values, maps):
    swept = maps["sar"] * maps["sea_km2"]
    return float((values * swept).sum() / swept.where(values.notnull()).sum())


def compare(title, tracks, width_m, draws, spoil, kind):
    lon, lat = tracks["lon"], tracks["lat"]
    bounds = (lon.min() - 0.1, lat.min() - 0.1, lon.max() + 0.1, lat.max() + 0.1)
    dense = measure(tracks, width_m, bounds, kind)[0]
    truth = mean(dense["beta"], dense)
    spread = mean((dense["beta"] - truth) ** 2, dense) ** 0.5
    columns = []
    for minutes in (60, 120):
        rows = []
        for seed in range(draws):
            maps, row = measure(spoil(every(tracks, minutes, seed)), width_m, bounds, kind)
            both = maps.get("beta_lines", maps["beta"]), maps["beta"]
            errors = (mean((each - dense["beta"]) ** 2, dense) ** 0.5 for each in both)
            touched = [float(((1 - m["untrawled"]) * m["sea_km2"]).sum()) for m in (maps, dense)]
            held = row["beta_low"] <= truth <= row["beta_high"]
            fell_back = row["method"] != "corrected"
            means = (mean(each, maps) for each in both)
            rows.append([*means, *errors, touched[0] / touched[1], held, fell_back])
        lines, beta, lines_error, error, touched = np.mean(rows, axis=0)[:5]
        held, fell_back = np.sum(rows, axis=0)[5:]
        columns.append(
            [
                f"{lines:z.2f}",
                f"{beta:z.2f} ± {np.std(rows, axis=0)[1]:.2f}",
                f"{lines_error:.2f}",
                f"{error / lines_error:.2f}",
                f"{100 * touched:.0f}",
                f"{held:.0f}" + f" of {draws - fell_back:.0f}" * bool(fell_back),
            ]
        )
    both = " | ".join(" / ".join(pair) for pair in zip(*columns, strict=True))
    print(f"| {title} | {truth:z.2f} | {spread:.2f} | {both} |", flush=True)


def crop():
    """Print how far cells change, by their distance from an edge that cuts a fleet in two."""
    tracks = replace(WINDING, lanes=400, ground_km=140).tracks(seed=1).assign(fishing=1)
    changes = []
    for seed in range(5):
        pings = every(tracks, 120, seed)
        whole, half = (measure(pings, 24, (west, 54, 5, 56))[0]["beta"] for west in (1, 3))
        changes.append(abs(half - whole).to_series().dropna())
    change = pd.concat(changes)
    km = pd.cut((change.index.get_level_values("lon") - 3) * 64, [0, 10, 25, 40, 200])
    print(change.groupby(km).agg(["mean", "max"]).round(2).rename_axis("km from a crop's edge"))


def demo_tracks():
    """Return the demo's beam trawlers, which another simulator makes. A trip is a `vessel`."""
    settings = Simulation(years=(2020, 2020), vessels=10, trips_per_year=12)
    lanes, rng, tracks = fleet.lasting_lanes(settings), np.random.default_rng(0), []
    for number in range(settings.vessels):
        if (trips := fleet.voyages(number, settings, lanes)).gear == fleet.BEAM:
            tracks.append(fleet.pings(trips, 1, rng))
    tracks = pd.concat(tracks, ignore_index=True)
    seconds = tracks.pop("seconds")
    return tracks.assign(
        vessel=(seconds.diff() != 60).cumsum(),
        minute=seconds // 60,
        time=seconds.astype("datetime64[s]"),
        fishing=tracks["speed"].between(4.5, 7).astype(int),
    )


def short_tows():
    """Return tows of 2.5 h amid other sailing, of which most have one ping in 2 h."""
    tracks = replace(UNEVEN, lanes=170, minutes=410, knots=4, ground_km=35, favour=0.6).tracks(1)
    return tracks.assign(fishing=tracks["minute"].between(130, 279).astype(int))


def catalan_tracks(path):
    """Give each vessel's day a phase of its own."""
    tracks = pd.read_csv(path, parse_dates=["time"])
    minute = (tracks["time"] - tracks["time"].min()) // pd.Timedelta(minutes=1)
    return tracks.assign(minute=minute, vessel=tracks["vessel"] + tracks["time"].dt.strftime("-%d"))


def at_true_speed(tracks):
    """Stop the fishing wherever, for a quarter of an hour, a vessel made under half its speed."""
    tracks = tracks.sort_values(["vessel", "time"])
    before = tracks.groupby("vessel")[["lon", "lat", "minute"]].shift().fillna(tracks)
    km = distance_km(*(each[n].to_numpy() for each in (before, tracks) for n in ("lon", "lat")))
    made = km / 1.852 / (tracks["minute"] - before["minute"]) * 60
    made, said = (
        knots.groupby(tracks["vessel"]).rolling(15, 1, center=True).mean().droplevel(0)
        for knots in (made, tracks["speed"])
    )
    return tracks.assign(fishing=tracks["fishing"].mask(made < said / 2, 0))


def cases(catalan):
    """Yield a title, what makes the tracks, the gear's width, and what spoils the pings."""

    def simulated(lanes):
        return lambda: lanes.tracks(seed=1).assign(fishing=1), lanes.width_m

    for title, lanes in FLEETS.items():
        yield title, *simulated(lanes), pd.DataFrame.copy
    yield "Short tows on uneven lanes, 24 m", short_tows, 24, pd.DataFrame.copy
    for title, lanes in HELD_OUT.items():
        yield f"{title} (held out)", *simulated(lanes), pd.DataFrame.copy
    yield "The demo's beam trawlers, 24 m", demo_tracks, 24, pd.DataFrame.copy
    yield "Winding lanes, no headings", *simulated(WINDING), lambda p: p.drop(columns="heading")
    yield "Winding lanes, 3 decimals", *simulated(WINDING), lambda p: p.round({"lon": 3, "lat": 3})
    if catalan:
        hauls = catalan_tracks(catalan)
        yield "Catalan hauls, 100 m", hauls.copy, 100, pd.DataFrame.copy
        yield "Catalan hauls, less false speeds", at_true_speed(hauls).copy, 100, pd.DataFrame.copy


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--catalan", type=Path)
    parser.add_argument("--only", default="", help="run the cases with this in their title")
    parser.add_argument("--grid", default="csquare", help="or ices, or a size in degrees")
    options = parser.parse_args()
    kind = options.grid if options.grid.isalpha() else float(options.grid)
    print("| Tracks | β | Spread | Lines | Corrected | Lines' error | Ratio | Touched % | Held |")
    for title, make, width_m, spoil in cases(options.catalan):
        if options.only in title:
            compare(title, make(), width_m, options.draws, spoil, kind)
    if options.only in "crop":
        crop()


if __name__ == "__main__":
    main()
