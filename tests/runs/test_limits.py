"""Input past a stated limit is refused by name, in a process with little memory and CPU time."""

import gzip
import json
import subprocess
import sys

import pytest

from tests.support import HOURS, PIPELINE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's resource limits")

CAPPED_RUNS = """
import json, pathlib, resource
resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (90, 90))
import geotrawl
answers = {}
for file in pathlib.Path().glob("*.toml"):
    try:
        results = geotrawl.run(file, workers=1)
        region = results.manifest["settings"]["region"]
        answers[file.stem] = f"ran on {region['bounds']} in {region['years']}; {results.notes}"
    except geotrawl.InputError as error:
        answers[file.stem] = str(error)
print(json.dumps(answers))
"""

PINGS = "vessel,time,lon,lat,speed\n" + "".join(
    f"A,2020-05-{1 + n // 24:02d} {n % 24:02d}:00,{3.1 + n % 7 / 20},54.2,3\n" for n in range(600)
)
FROM_PINGS = (
    '[[effort]]\nkind = "pings"\npath = "{}"\ngear = "OTB"\n[output]\nquantities = ["sar"]\n'
)
PLAIN = FROM_PINGS.format("pings.csv")
WILD = "B,1900-01-01 00:00,3.2,54.2,3\nB,1900-01-01 01:00,3.25,54.2,3\n"
WILD += "C,2020-05-01 00:00,-120,-60,3\nC,2020-05-01 01:00,-120.05,-60,3\n"

CASES = {
    "cells": (PIPELINE + "[region]\ngrid = 0.001\nbounds = [-60, 0, 60, 80]", "region.grid"),
    "cells_of_data": (
        PIPELINE.replace("hours.csv", "wide.csv") + "[region]\ngrid = 0.001",
        "region.grid",
    ),
    "years": (PIPELINE + "[region]\nyears = [1800, 2300]", "region.years"),
    "cube": (
        PIPELINE + "[region]\ngrid = 0.01\nbounds = [0, 50, 30, 70]\nyears = [1900, 2100]",
        "region.years",
    ),
    "projection": (PIPELINE + "[projection]\nto = 99999", "projection.to"),
    "pixels": (PLAIN + "[region]\ngrid = 30\n[aggregation]\npixel_m = 1", "aggregation.pixel_m"),
    "window": (
        PLAIN + "[aggregation]\npixel_m = 2\npixel_window = [3, 54, 4, 54.5]",
        "pixel_window",
    ),
    "draws": (PIPELINE + "[uncertainty]\ndraws = 1000000000", "uncertainty.draws"),
    "simulation": (PIPELINE + "[simulate]\nvessels = 100000\nping_interval_min = 1", "vessels"),
    "line": (FROM_PINGS.format("line.csv"), "line"),
    "bomb": (FROM_PINGS.format("bomb.csv.gz"), "unpack"),
    "pipeline": (PIPELINE + "#" * 2_000_000, "bytes"),
    "wild": (FROM_PINGS.format("wild.csv"), "ran on [3.1, 54.2, 3.45, 54.25] in [2020, 2020]"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory, private_cache):
    folder = tmp_path_factory.mktemp("limits")
    files = {f"{name}.toml": text for name, (text, _) in CASES.items()}
    files |= {"hours.csv": HOURS, "wide.csv": HOURS + "50E1,2020,OTB,9000\n", "pings.csv": PINGS}
    files |= {"wild.csv": PINGS + WILD, "line.csv": PINGS + "x" * 30_000_000}
    for name, text in files.items():
        (folder / name).write_text(text)
    # Members of a gzip file simply follow each other: these unpack to 4 GB.
    rows = gzip.compress(b"A,2020-05-01 00:00,3.1,54.2,3\n" * 350_000)
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(PINGS.encode()) + rows * 400)
    return json.loads(subprocess.check_output([sys.executable, "-c", CAPPED_RUNS], cwd=folder))


@pytest.mark.parametrize("name", CASES)
def test_limit(answers, name):
    assert CASES[name][1] in answers[name]
    assert answers[name].startswith("ran on") == (name == "wild")
