"""Time the commands that people wait for: help, a check of the demo, and the demo.

python benchmarks/commands.py
"""

import tempfile
from pathlib import Path

from measure import geotrawl, measure


def best(run, repeats=3):
    return min(run() for _ in range(repeats))


def main(folder):
    demo = ("run", "demo", "--output", folder / "demo")
    geotrawl(*demo, cache=folder / "cache")  # compiles the kernels
    stack = "import dask.array, geopandas, pyarrow.csv, pydantic, rasterio, xarray"
    costs = {
        "python, importing the libraries alone": best(lambda: measure("-c", stack)),
        "geotrawl --help": best(lambda: geotrawl("--help")),
        "check demo, nothing cached": best(lambda: geotrawl("check", "demo")),
        "check demo, again": best(lambda: geotrawl("check", "demo", cache=folder / "cache")),
        "run demo, nothing cached": best(lambda: geotrawl(*demo), 1),
        "run demo, again": best(lambda: geotrawl(*demo, cache=folder / "cache"), 1),
    }
    for name, cost in costs.items():
        print(f"{name:40}{cost.seconds:7.2f} s{cost.peak_mb:7.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
