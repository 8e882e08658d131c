"""Time 500 draws × 15 years × 50,000 cells of the seabed state, against numpy broadcasting.

    python benchmarks/draws.py

The effort and longevities are simulated. The timed part is what a pipeline does for the draws of
one scenario: drawing and checking the parameters, the whole and the sensitive state under every
draw, their median, interval and threshold maps, and intervals for 12 zones. Memory is the peak
of the whole process, which also holds the effort and the plain assessment.
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd

from geotrawl.analyses.uncertainty.distributions import Uncertainty
from geotrawl.analyses.uncertainty.draws import plan_draws, run_draws
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.schema import make_cube, row_bands
from geotrawl.grid import Grid
from geotrawl.grid.parts import InCells
from geotrawl.grid.region import Region
from geotrawl.io.inputs import FileInputs
from geotrawl.library.lookup import Lookup, fleet_of
from geotrawl.library.published import METIER_DEPLETION
from geotrawl.models.declaration import Prospect
from geotrawl.models.seabed_state.model import MODEL

DRAWS, YEARS, WORKERS, SAMPLE_CELLS = 500, list(range(2009, 2024)), 2, 60
GRID = Grid.covering((-2, 51, 10.5, 61), "csquare")
GEARS = list(METIER_DEPLETION)


def simulated_case(random):
    """Every cell is sea, and is fished by all ten métiers in every year."""
    kind, km2 = random.integers(8, size=GRID.size), GRID.area_km2().ravel()
    habitats = {
        f"habitat {n}": InCells(np.flatnonzero(kind == n), km2[kind == n]) for n in range(8)
    }
    region = Region.of(GRID, habitats=habitats, depth_m=random.uniform(10, 1000, GRID.shape))
    shape = (len(YEARS), len(GEARS), GRID.size)
    chunks = (-1, -1, len(row_bands(GRID, len(YEARS), len(GEARS))[0]) * GRID.columns)
    sar = da.random.default_rng(1).exponential(0.2, shape, chunks=chunks)
    variables = {"sar": sar, "beta": 0 * sar, "beta_all": 0 * sar[:, 0]}
    return Case(make_cube(region, YEARS, GEARS, variables), region, FileInputs(region))


def simulated_longevity(random):
    slope = random.uniform(2.5, 3.5, GRID.size)
    intercept = -slope * np.log(random.uniform(3, 12, GRID.size))
    return pd.DataFrame({"csquare": GRID.codes().ravel(), "slope": slope, "intercept": intercept})


def plain_assessment(parameters, case, runner):
    evaluation = MODEL.evaluate(parameters, case).computed(partial(runner.compute, "plain"))
    return evaluation, MODEL.summarise(parameters, case, evaluation)


def by_broadcasting(sar, longevity, draws):
    """Return the quantiles of the whole state alone, as (point, year, cell)."""
    years = np.arange(1, 401) / 2
    depletion = np.array([[each.depletion[gear] for gear in GEARS] for each in draws])
    recovery = np.array([each.recovery_constant for each in draws])
    points = []
    for cell, (slope, intercept) in enumerate(longevity[["slope", "intercept"]].to_numpy()):
        odds = np.exp(slope * np.log(years) + intercept)
        share = 0.5 * slope * odds / (years * (1 + odds) ** 2)
        load = sar[..., cell] @ depletion.T / recovery
        state = (share * np.maximum(0, 1 - load[..., None] * years)).sum(axis=-1)
        points.append(np.quantile(state, [0.5, 0.05, 0.95], axis=-1))
    return np.stack(points, axis=-1)


def peak_mb():
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 if sys.platform == "darwin" else peak * 1024 / 1e6


def main(folder):
    random, runner = np.random.default_rng(0), Runner(WORKERS)
    case, longevity = simulated_case(random), simulated_longevity(random)
    longevity.to_csv(folder / "longevity.csv", index=False)
    section = {"longevity": folder / "longevity.csv", "mechanism": "ices"}
    validate = MODEL.parameters.model_validate
    parameters = MODEL.complete(validate(section), lookup := Lookup(fleet_of(GEARS)))
    prospect = Prospect(case.region, case.inputs, YEARS, GEARS, GEARS)
    started = time.perf_counter()
    evaluation, summary = plain_assessment(parameters, case, runner)
    print(f"plain assessment, with 33 maps a year: {time.perf_counter() - started:.1f} s")

    started, cpu = time.perf_counter(), time.process_time()
    settings = Uncertainty(draws=DRAWS)
    draws = plan_draws(MODEL, lookup, section, {}, settings, prospect, validate)
    spread = run_draws(draws, case, evaluation, summary, runner)
    wall, cpu, memory = time.perf_counter() - started, time.process_time() - cpu, peak_mb()

    sar = case.cube["sar"][:, :, :SAMPLE_CELLS].values
    started = time.process_time()
    expected = by_broadcasting(sar, longevity[:SAMPLE_CELLS], draws.parameters)
    numpy_cpu = (time.process_time() - started) * GRID.size / SAMPLE_CELLS
    found = np.array([layer.values[:, 0, :SAMPLE_CELLS] for layer in spread.layers[:3]])
    difference = np.abs(found - expected).max()

    print(f"{DRAWS} draws x {len(YEARS)} years x {GRID.size:,} cells, {WORKERS} workers")
    print(f"geotrawl: {wall:.1f} s, {cpu:.1f} s of CPU, peak {memory:.0f} MB")
    print(f"numpy broadcasting, scaled from {SAMPLE_CELLS} cells: {numpy_cpu:.0f} s of CPU")
    print(f"ratio of CPU times: {numpy_cpu / cpu:.0f}; largest difference: {difference:.0e}")
    if not difference < 1e-9:
        raise SystemExit("The two disagree.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
