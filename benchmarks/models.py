"""Time 30 years × 10 gears × 50,000 cells, 10 taxa and 5 scenarios, as a whole process.

    python benchmarks/models.py

The effort is simulated: each gear fishes a fifth of the cells in each year. Only the last year is
written as maps. Half the years show whether time follows the work, and one worker what the second
adds.
"""

import os
import tempfile
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from measure import geotrawl

from geotrawl.cli.process import prepare_process
from geotrawl.grid import Grid
from geotrawl.pipeline.api import run_with_progress

GRID = Grid.covering((-2, 51, 10.5, 61), "csquare")
LAST_YEAR, GEARS, TAXA, FISHED_SHARE = 2020, 10, 10, 0.2

SCENARIOS = """
[[scenarios.spread.measures]]
kind = "closure"
area = "box.geojson"
from = 2010
displace = "proportional"
[[scenarios.nearby.measures]]
kind = "closure"
area = "box.geojson"
from = 2010
displace = "nearby"
[[scenarios.half.measures]]
kind = "scale"
factor = 0.5
from = 2010
[[scenarios.ban.measures]]
kind = "ban"
gears = ["G0"]
from = 2010
"""


def write_pipeline(folder, years):
    random = np.random.default_rng(0)
    year, gear, cell = np.nonzero(random.random((years, GEARS, GRID.size)) < FISHED_SHARE)
    effort = {
        "csquare": pd.Categorical.from_codes(cell, GRID.codes().ravel()),
        "year": LAST_YEAR - year,
        "gear": pd.Categorical.from_codes(gear, [f"G{n}" for n in range(GEARS)]),
        "hours": random.exponential(30, len(cell)).round(2),
    }
    pd.DataFrame(effort).to_csv(folder / f"{years}.csv", index=False)
    (folder / "box.geojson").write_text(shapely.to_geojson(shapely.Point(4, 55).buffer(1.3)))
    text = f'[region]\ngrid = "csquare"\n[[effort]]\nkind = "gridded"\npath = "{years}.csv"\n'
    text += f"[output]\nyears = [{LAST_YEAR}, {LAST_YEAR}]\n[aggregation]\ndefault_beta = 1.0\n"
    for n in range(GEARS):
        text += f"[gears.G{n}]\nwidth_m = {20 + 10 * n}\nspeed_kn = 3\n"
    for n in range(TAXA):
        text += (
            f"[models.benthos.taxa.t{n}]\ndepletion = {0.05 + n / 30}\nrecovery = {1 - n / 11}\n"
        )
    (folder / f"{years}.toml").write_text(text + SCENARIOS)
    return folder / f"{years}.toml"


def stage_seconds(pipeline, output, workers):
    """Return the wall time that a run spends in each stage."""
    changes = []

    def progress(stage, done):
        changes.append((stage if done < 1 else "", time.perf_counter()))

    run_with_progress(pipeline, output, workers, None, progress)
    seconds = Counter()
    for (stage, start), (_, end) in pairwise(changes):
        seconds[stage] += end - start
    return seconds


def model_alone(folder):
    pipeline = folder / "baseline.toml"
    pipeline.write_text((folder / "30.toml").read_text().removesuffix(SCENARIOS))
    os.environ["GEOTRAWL_CACHE"] = str(folder / "cache")
    prepare_process()
    times = [
        [stage_seconds(pipeline, folder / "out", n)["baseline: benthos"] for n in (1, 2)]
        for _ in range(5)
    ]
    one, two = np.min(times, axis=0)
    print(f"the model alone: {one:.1f} s with 1 worker, {two:.1f} s with 2, {one / two:.2f}×")


def main(folder):
    costs = {}
    for years, workers in [(15, 2), (30, 2), (30, 1)]:
        pipeline = write_pipeline(folder, years)
        cost = geotrawl("run", pipeline, "--output", folder / "out", "--workers", workers)
        print(f"{years} years, {workers} worker(s): {cost.seconds:.1f} s, {cost.peak_mb:.0f} MB")
        costs[years, workers] = cost.seconds
    print(f"twice the years: {costs[30, 2] / costs[15, 2]:.2f} times as long")
    print(f"two workers against one: {costs[30, 1] / costs[30, 2]:.2f} times as fast")
    model_alone(folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
