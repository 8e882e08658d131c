"""Whole runs on 2 cores: against commit 0ca8407, against DuckDB, and feature by feature.

    python benchmarks/speed.py [ROW ...] [--keep FOLDER] [--repeats N] [--through INTERFACE ...]

The two sides of a row take turns, and each figure is the best of the repeats. Kernels are compiled
beforehand, and no results are cached, unless a row is about that. `sql` needs `pip install duckdb`,
and stops unless `plain_sql.py` and geotrawl find the same hours and landings. `wide` is the table
of `wide.py`, whose rows can be named too.
"""

import argparse
import csv
import shutil
import tempfile
from collections import Counter
from functools import partial
from math import isclose
from pathlib import Path

import wide
from measure import ROOT, geotrawl, measure, prepared, released

BANDS = "[gears.TBB]\nfishing_speed_kn = [4, 7]\n[gears.OTB]\nfishing_speed_kn = [2, 4]\n"
ADDED = {
    "closure": '[[scenarios.box.measures]]\nkind = "closure"\narea = "closure.geojson"\n',
    "breakdown": '[breakdown]\nby = ["month"]\n',
    "data call": '[data_call]\ncountry = "NL"\n',
}
STAGES = """
import sys, geotrawl
stages = set()
geotrawl.run(*sys.argv[1:3], progress=lambda stage, done: stages.add(stage))
open(sys.argv[3], "w").write("\\n".join(stages))
"""
READ = "import sys, pyarrow.csv; [pyarrow.csv.read_csv(path) for path in sys.argv[1:]]"


class Bench:
    def __init__(self, root, scratch, repeats):
        self.root, self.scratch, self.repeats = root, scratch, repeats

    def run(self, *pipelines, code=ROOT, before=None, workers=2, **options):
        """`before` is a pipeline that is run first, to fill the cache and the output folder."""
        for old in (cache := self.scratch / "cache", out := self.scratch / "out"):
            shutil.rmtree(old, ignore_errors=True)
        run = partial(geotrawl, "run", "-o", out, "--workers", workers, code=code, cache=cache)
        if before:
            run(before)
        return run(*pipelines, **options)

    def best(self, *runs):
        costs = [[run() for run in runs] for _ in range(self.repeats)]
        return list(map(min, zip(*costs, strict=True)))

    def compare(self, title, target, one, other):
        """Print the cost of two runs, and how many times as fast the second is."""
        one, other = self.best(one, other)
        print(f"| {title} | {one} | {other} | {one.seconds / other.seconds:.2f}× | {target} |")

    def against_release(self, title, target, *pipelines, **options):
        run = partial(self.run, *pipelines, **options)
        self.compare(title, target, partial(run, code=released()), run)

    def job(self, call):
        return prepared(self.root, call)

    def roaming(self):
        self.against_release("5 million roaming pings", "2.5×, 700 MB", self.job("roaming_fleet()"))

    def pings(self):
        self.against_release("5 million pings of the fleet", "1.5×", self.job("pings()"))

    def logbooks(self):
        self.against_release("The same with logbooks", "1.5×", self.job("pings(logbooks=True)"))

    def drawing(self):
        self.against_release("200 draws", "1.5×, 800 MB", self.job("with_draws()"))

    def compiling(self):
        pipeline = self.job("five_years()")

        def extra(code):
            with tempfile.TemporaryDirectory() as kernels:
                cold, warm = (self.run(pipeline, code=code, kernels=kernels) for _ in range(2))
            return cold._replace(seconds=cold.seconds - warm.seconds, cpu_s=cold.cpu_s - warm.cpu_s)

        self.compare("Compiling", "12 s", partial(extra, released()), partial(extra, ROOT))

    def regions(self):
        pipelines = sorted(self.job("regions()").glob("region-*.toml"))
        self.against_release("Ten regions from one fleet", "2×", *pipelines)

    def adding(self):
        log, cache = self.scratch / "stages.txt", self.scratch / "cache"
        self.run(self.job("five_years()"))
        for name, more in ADDED.items():
            pipeline = self.job(f"five_years(name='added', more={more!r})")
            cost = measure("-c", STAGES, pipeline, self.scratch / "out", log, cache=cache)
            again = {"Counting passes", "Pairing pings"} & set(log.read_text().splitlines())
            print(
                f"| Adding a {name} | | {cost} | {', '.join(again) or 'No recount'} | No recount |"
            )

    def again(self):
        changed = self.job("five_years(name='changed', depletion=0.2)")
        self.against_release("One rate changed", "1.5×", changed, before=self.job("five_years()"))

    def demo(self):
        self.against_release("The release's demo", "1.3×", released() / "pipelines" / "demo.toml")

    def workers(self):
        run = partial(self.run, self.job("thirty_years()"))
        self.compare("30 years: 1 worker, and 2", "1.7×", partial(run, workers=1), run)

    def daily(self):
        one, many = (partial(self.run, self.job(call)) for call in ("pings()", "daily_files()"))
        self.compare("One file, and 3,650", "", one, many)

    def sql(self):
        pipeline = self.job(f"pings(logbooks=True, name='bands', more={BANDS!r})")
        folder, run = pipeline.parent, partial(self.run, pipeline)
        read = partial(measure, "-c", READ, folder / "tacsat.csv", folder / "eflalo.csv")
        self.compare("Reading the files, and a run", "", read, run)
        query = partial(measure, ROOT / "benchmarks" / "plain_sql.py", folder)
        self.compare("DuckDB's hours, and a run", "1×", query, run)
        ours = totals(self.scratch / "out" / "tables" / "effort.csv")
        theirs = totals(folder / "sql.csv")
        if not ours or any(
            not isclose(ours[key], theirs[key], rel_tol=1e-9) for key in ours | theirs
        ):
            raise SystemExit(f"The totals differ: {ours} and {theirs}")


def totals(path):
    found = Counter()
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            for name in ("hours", "landings_kg"):
                found[row["year"], row["gear"], name] += float(row[name])
    return found


def main():
    jobs = "roaming pings logbooks drawing compiling regions adding again demo workers daily sql"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=[*jobs.split(), "wide"], help=f"{jobs} wide")
    parser.add_argument("--keep", type=Path, help="keep the simulated files here for next time")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--through", nargs="+", default=["command", "Python", "QGIS"])
    options = parser.parse_args()
    if unknown := set(options.rows) - {*jobs.split(), "wide", *wide.ROWS}:
        parser.error(f"no such row: {', '.join(unknown)}")
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench((options.keep or Path(scratch)).resolve(), Path(scratch), options.repeats)
        if rows := [row for row in options.rows if row in jobs.split()]:
            for code in (released(), ROOT):
                bench.run(code / "pipelines" / "demo.toml", code=code)
            print("| Job | 0ca8407, or the first | Now, or the second | Speed | Target |")
            print("|---|--:|--:|--:|--:|")
        for row in rows:
            getattr(bench, row)()
        features = [row for row in wide.ROWS if {"wide", row} & set(options.rows)]
        if features:
            wide.print_table(bench.root, bench.scratch, features, options.through, bench.repeats)


if __name__ == "__main__":
    main()
