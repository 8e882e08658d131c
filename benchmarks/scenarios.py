"""Time each kind of measure on 30 years × 10 gears × 50,000 cells, against a plain reading.

    python benchmarks/scenarios.py

The effort is simulated band by band: each gear fishes a fifth of the cells. Each time is the CPU
time to plan a scenario and then sum every variable of its cube.
"""

import json
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import shapely

from geotrawl.analyses.scenarios import apply_scenario, drawn_outlines
from geotrawl.core.runner import Runner
from geotrawl.cube.case import Case
from geotrawl.cube.maps import cube_from_maps
from geotrawl.cube.schema import row_bands
from geotrawl.grid import Grid
from geotrawl.grid.region import Region
from geotrawl.io.inputs import FileInputs
from geotrawl.scenarios import Scenario

YEARS, GEARS = 30, 10
REGION = Region.of(Grid.covering((-2, 51, 10.5, 61), "csquare"))


def simulated_cube(region):
    rows = len(row_bands(REGION.grid, YEARS, GEARS)[0])
    shape = (YEARS, GEARS, *REGION.grid.shape)
    sar = da.maximum(da.random.default_rng(0).random(shape, chunks=(-1, -1, rows, -1)) - 0.8, 0)
    fished = da.where(sar > 0, 1.0, np.nan)
    variables = {"hours": 60 * sar, "sar": sar, "subsurface_sar": sar / 2, "untrawled": 1 - sar / 2}
    variables |= {"beta": fished, "beta_measured": fished}
    variables |= {f"{name}_all": variables[name][:, 0] for name in list(variables)[3:]}
    return cube_from_maps(
        region, range(1991, 1991 + YEARS), [f"G{n}" for n in range(GEARS)], variables
    )


def seconds(measures):
    start, runner = time.process_time(), Runner()
    scenario = Scenario.model_validate({"measures": measures})
    inputs = FileInputs(REGION)
    case = Case(simulated_cube(REGION), REGION, inputs)
    outlines = scenario.outlines("plan", inputs) + drawn_outlines({"plan": scenario}, case, runner)
    region = REGION.divided_by(outlines)
    case = Case(simulated_cube(region), region, FileInputs(region, inputs))
    changed = apply_scenario("plan", scenario, case, runner, default_beta=0.0).case
    runner.compute("sum", [values.data.sum() for values in changed.cube.values()])
    return time.process_time() - start


def main():
    with tempfile.TemporaryDirectory() as folder:
        area = Path(folder) / "box.geojson"
        area.write_text(json.dumps(shapely.box(1.02, 54.01, 4.03, 56.02).__geo_interface__))
        closure = {"kind": "closure", "area": str(area), "from": 2010}
        measures = {
            "scale": {"kind": "scale", "factor": 0.5, "from": 2010},
            "proportional": closure,
            "nearby": closure | {"displace": "nearby"},
            "rotation": {"kind": "rotation", "period": 3, "from": 2010},
        }
        plain = seconds([])
        print(f"{'no measures':14}{plain:6.1f} s")
        for name, measure in measures.items():
            taken = seconds([measure])
            print(f"{name:14}{taken:6.1f} s {taken / plain:5.1f}×")


if __name__ == "__main__":
    main()
