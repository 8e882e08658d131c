"""A whole run on simulated TACSAT pings, against pandas.read_csv reading the same file.

    python benchmarks/pings.py [MILLIONS ...] [--logbooks] [--keep FOLDER] [--repeats N]
                               [--correction]

The run has C-squares, 25 m pixels, harbours, land, one taxon and every default output. Compiled
kernels are cached, and results are not. Beyond 5 million pings, the fleet is repeated under new
vessel ids. 50 million need about 12 GB of disk, and pandas needs about 8 GB of memory for them.
"""

import argparse
import json
import tempfile
from pathlib import Path
from statistics import median

from measure import geotrawl, measure, prepared

# Only the call is timed, not the start of Python or the import of pandas. Its CPU time shows
# whether this version of pandas reads on several threads.
READ = """
import sys, time, pathlib, pandas
wall, cpu = time.perf_counter(), time.process_time()
rows = len(pandas.read_csv(sys.argv[1]))
spent = [time.perf_counter() - wall, time.process_time() - cpu]
pathlib.Path(sys.argv[2]).write_text(str([rows, *spent]))
"""


def prepare(root, millions, logbooks):
    return prepared(root, f"pings({millions}, {logbooks})")


def read(pipeline):
    measure("-c", READ, pipeline.with_name("tacsat.csv"), pipeline.with_name("read.json"))
    return json.loads(pipeline.with_name("read.json").read_text(encoding="utf-8"))


def run(pipeline):
    return geotrawl("run", pipeline, "--output", pipeline.with_name("out"))


def correction_cost(pipeline, repeats):
    """Time the run with and without the correction of β, turn about."""
    text, plain = pipeline.read_text(encoding="utf-8"), pipeline.with_name("lines.toml")
    plain.write_text(f"{text}[aggregation]\ncorrect_beta = false", "utf-8")
    pairs = [(run(pipeline).seconds, run(plain).seconds) for _ in range(repeats)]
    corrected, lines = map(min, zip(*pairs, strict=True))
    print(f"At best {corrected:.1f} s corrected, {lines:.1f} s not: {corrected / lines - 1:+.0%}")
    added = [corrected / lines - 1 for corrected, lines in pairs]
    print(f"By turn: median {median(added):+.0%}, from {min(added):+.0%} to {max(added):+.0%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("millions", type=float, nargs="*", default=[5])
    parser.add_argument("--logbooks", action="store_true", help="link the pings to EFLALO too")
    parser.add_argument("--keep", type=Path, help="keep the simulated files here for next time")
    parser.add_argument("--repeats", type=int, default=3, help="the best of so many counts")
    parser.add_argument("--correction", action="store_true", help="time the correction of β")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        root = options.keep or Path(scratch)
        run(prepare(root, 0.02, options.logbooks))  # compiles the kernels
        if options.correction:
            correction_cost(prepare(root, options.millions[0], options.logbooks), options.repeats)
            return
        print("      pings   read_csv  (its CPU)    geotrawl   ratio   peak memory")
        for millions in options.millions:
            pipeline = prepare(root, millions, options.logbooks)
            pairs = [(read(pipeline), run(pipeline)) for _ in range(options.repeats)]
            (rows, reading, cpu), cost = map(min, zip(*pairs, strict=True))
            print(
                f"{rows:11,} {reading:8.2f} s {cpu:8.2f} s {cost.seconds:9.1f} s"
                f" {cost.seconds / reading:6.1f}× {cost.peak_mb:10.0f} MB"
            )


if __name__ == "__main__":
    main()
