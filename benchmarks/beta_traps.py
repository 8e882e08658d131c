"""Measure how ping interval, rounding, pixel size and estimator move β.

    python benchmarks/beta_traps.py

One simulated fleet is sampled and counted in several ways. β is the gears' mean on C-squares,
weighted by swept area.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geotrawl
from geotrawl.simulate.files import write_fleet
from geotrawl.simulate.settings import Simulation

# Minutes between pings, decimals of the positions, and `[aggregation]`.
CASES = [
    (5, 5, {}),
    (30, 5, {}),
    (60, 5, {}),
    (120, 5, {}),
    (120, 5, {"widen": False}),
    (30, 3, {"dither": False}),
    (30, 3, {}),
    (30, 2, {"dither": False}),
    (30, 2, {}),
    (30, 5, {"pixel_m": 100}),
    (30, 5, {"pixel_m": 250}),
    (30, 5, {"estimator": "likelihood"}),
    (30, 5, {"estimator": "pings", "subcell_m": 250}),
    (30, 5, {"estimator": "pings"}),
]


def mean_beta(folder, interval_min, decimals, aggregation):
    write_fleet(Simulation(years=(2020, 2020), ping_interval_min=interval_min), folder)
    pings = pd.read_csv(folder / "tacsat.csv").round({"SI_LATI": decimals, "SI_LONG": decimals})
    pings.to_csv(folder / "tacsat.csv", index=False)
    pipeline = {
        "region": {"bounds": [0, 52, 9, 57], "grid": "csquare"},
        "effort": [
            {"kind": "pings", "path": folder / "tacsat.csv", "logbooks": folder / "eflalo.csv"}
        ],
        "gears": {"TBB": {"fishing_speed_kn": [4, 7]}, "OTB": {"fishing_speed_kn": [2, 4]}},
        "aggregation": aggregation,
    }
    effort = geotrawl.run(pipeline, output=folder / "out").table("effort")
    return np.average(effort["mean_beta"], weights=effort["swept_km2"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["GEOTRAWL_CACHE"] = str(Path(scratch) / "cache")
        for interval_min, decimals, aggregation in CASES:
            beta = mean_beta(Path(scratch), interval_min, decimals, aggregation)
            print(f"{interval_min:4} min, {decimals} decimals: β {beta:5.2f}  {aggregation or ''}")
