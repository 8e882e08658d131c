"""The memory and disk of large runs, beside what `geotrawl check` expects of them.

    python benchmarks/sizes.py [JOB ...] [--keep FOLDER]

`limit` is as large as a run may be, takes about ten minutes, and runs only if it is named.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from measure import geotrawl, prepared

JOBS = {
    "demo": None,
    "oceans": "three_oceans()",
    "world": "world()",
    "years": "thirty_years()",
    "species": "many_species()",
    "seas": "four_seas()",
    "speckled": "speckled()",
    "traced": "speckled(side=480)",
    "heap": "heaped_areas()",
    "polygons": "many_polygons()",
    "limit": "world('limit', gears=10, years=15, output='quantities = [\"biomass\"]')",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", default=list(JOBS)[:-1])
    parser.add_argument("--keep", type=Path, help="keep the simulated files here for next time")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "out")
        for name in options.jobs:
            pipeline = prepared(options.keep or Path(scratch), JOBS[name]) if JOBS[name] else name
            check = [sys.executable, "-m", "geotrawl", "check", pipeline]
            lines = subprocess.run(check, capture_output=True, encoding="utf-8").stdout.splitlines()
            cost = geotrawl("run", pipeline, "--output", output, "--workers", 2)
            sizes = [path.stat().st_size for path in output.rglob("*") if path.is_file()]
            print(f"{name}: {cost}, {len(sizes):,} files, {sum(sizes) / 1e6:,.0f} MB on disk")
            print("  ", *(line for line in lines if line.startswith("Needs")), flush=True)


if __name__ == "__main__":
    main()
