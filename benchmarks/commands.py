"""Time the commands that people wait for: help, a check of the demo, and the demo.

python benchmarks/commands.py
"""

import os
import tempfile
import time
from pathlib import Path

from measure import geotrawl, measure


def best(work, repeats=5):
    return min(work() for _ in range(repeats))


def views_seconds(folder):
    """Return the time that the demo spends on its report and its QGIS project."""
    # Imported late, because a child process's peak memory starts from its parent's.
    from geotrawl import run
    from geotrawl.writers import folder as writers

    spent = []

    def timed(write):
        def wrapper(*arguments):
            start = time.perf_counter()
            write(*arguments)
            spent.append(time.perf_counter() - start)

        return wrapper

    writers.write_report, writers.write_project = map(
        timed, (writers.write_report, writers.write_project)
    )
    os.environ["GEOTRAWL_CACHE"] = str(folder / "cache")
    run("demo", folder / "demo")
    return sum(spent)


def main(folder):
    demo = ("run", "demo", "--output", folder / "demo")
    geotrawl(*demo, cache=folder / "cache")  # compiles the kernels
    stack = "import dask.array, geopandas, pyarrow.csv, pydantic, rasterio, xarray"
    costs = {
        "python, importing the libraries alone": best(lambda: measure("-c", stack)),
        "geotrawl --help": best(lambda: geotrawl("--help")),
        "check demo, nothing cached": best(lambda: geotrawl("check", "demo")),
        "check demo, again": best(lambda: geotrawl("check", "demo", cache=folder / "cache")),
        "run demo, nothing cached": best(lambda: geotrawl(*demo), 3),
        "run demo, again": best(lambda: geotrawl(*demo, cache=folder / "cache"), 3),
    }
    for name, cost in costs.items():
        print(f"{name:40}{cost.seconds:7.2f} s{cost.peak_mb:7.0f} MB")
    print(f"{'the report and the project, in the demo':40}{views_seconds(folder):7.2f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
