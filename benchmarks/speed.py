"""Whole runs on 2 cores, against the last release, turn about.

    python benchmarks/speed.py [ROW ...] [--keep FOLDER] [--repeats N]

Kernels are compiled beforehand. No results are cached, but in the rows that say "again". Each
figure is the best of the repeats. `sql` needs `pip install duckdb`, and stops unless
`plain_sql.py` and geotrawl find the same hours and landings.
"""

import argparse
import csv
import tempfile
from collections import Counter
from math import isclose
from pathlib import Path

from measure import ROOT, geotrawl, measure, prepared, released

BANDS = "[gears.TBB]\nfishing_speed_kn = [4, 7]\n[gears.OTB]\nfishing_speed_kn = [2, 4]\n"


class Bench:
    def __init__(self, root, scratch, repeats):
        self.root, self.scratch, self.repeats = root, scratch, repeats

    def run(self, pipeline, code=ROOT, cached=False, workers=2):
        cache = self.scratch / f"cache-{code.name}" if cached else None
        output = "--output", self.scratch / f"out-{code.name}", "--workers", workers
        return geotrawl("run", pipeline, *output, code=code, cache=cache)

    def compare(self, title, **runs):
        """Print the best of each of two runs, and how many times as fast the second is."""
        costs = [[run() for run in runs.values()] for _ in range(self.repeats)]
        best = list(map(min, zip(*costs, strict=True)))
        print(f"{title}: {best[0].seconds / best[1].seconds:.2f}×")
        for name, cost in zip(runs, best, strict=True):
            print(f"  {name:12}{cost}", flush=True)

    def against_release(self, title, pipeline, before=None):
        """`pipeline` is a file, or makes one from a checkout. `before` fills the cache."""
        of = pipeline if callable(pipeline) else lambda code: pipeline
        for code in (released(), ROOT) if before else ():
            self.run(before, code, cached=True)
        self.compare(
            title,
            release=lambda: self.run(of(released()), released(), bool(before)),
            now=lambda: self.run(of(ROOT), ROOT, bool(before)),
        )

    def job(self, call):
        return prepared(self.root, call)

    def pings(self):
        self.against_release("5 million pings", self.job("pings()"))

    def logbooks(self):
        self.against_release("with logbooks", self.job("pings(logbooks=True)"))

    def demo(self):
        self.against_release("the demo", "demo")
        self.against_release("the demo again", "demo", before="demo")

    def tiny(self):
        self.against_release("a tiny run", lambda code: code / "pipelines" / "samples.toml")

    def again(self):
        changed = self.job("pings(depletion=0.2, name='changed')")
        self.against_release("the pings again, one rate changed", changed, self.job("pings()"))

    def daily(self):
        one, many = self.job("pings()"), self.job("daily_files()")
        self.compare("3,650 files", daily=lambda: self.run(many), one_file=lambda: self.run(one))

    def vessel(self):
        self.against_release("5 million pings of one vessel", self.job("one_vessel()"))

    def oceans(self):
        self.against_release("three oceans", self.job("three_oceans()"))

    def workers(self):
        years = self.job("thirty_years()")
        one, two = lambda: self.run(years, workers=1), lambda: self.run(years)
        self.compare("30 years", one_worker=one, two_workers=two)

    def sql(self):
        pipeline = self.job(f"pings(logbooks=True, name='bands', more={BANDS!r})")
        self.compare(
            "DuckDB",
            geotrawl=lambda: self.run(pipeline),
            duckdb=lambda: measure(ROOT / "benchmarks" / "plain_sql.py", pipeline.parent),
        )
        ours = totals(self.scratch / f"out-{ROOT.name}" / "tables" / "effort.csv")
        theirs = totals(pipeline.parent / "sql.csv")
        if not ours or any(
            not isclose(ours[key], theirs[key], rel_tol=1e-9) for key in ours | theirs
        ):
            raise SystemExit(f"The totals differ: {ours} and {theirs}")
        print("  The hours and landings are the same, by year and gear.")


def totals(path):
    found = Counter()
    with path.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            for name in ("hours", "landings_kg"):
                found[row["year"], row["gear"], name] += float(row[name])
    return found


def main():
    rows = "pings logbooks demo tiny again daily vessel oceans workers sql"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", default=rows.split(), help=rows)
    parser.add_argument("--keep", type=Path, help="keep the simulated files here for next time")
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options.keep or Path(scratch), Path(scratch), options.repeats)
        for code in (released(), ROOT):
            bench.run(bench.job("pings(0.02, logbooks=True)"), code)
        for row in options.rows:
            getattr(bench, row)()


if __name__ == "__main__":
    main()
