"""Time the ping reader against pandas.read_csv and bare pyarrow, on simulated files.

Usage: python benchmarks/reading.py [PINGS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from geotrawl.core.notes import Ledger
from geotrawl.sources.pings import ping_pieces, read_pings
from geotrawl.sources.settings import PingSource


def labels(values: np.ndarray, form: str) -> pd.Categorical:
    codes, distinct = pd.factorize(values)
    return pd.Categorical.from_codes(codes, pd.to_datetime(distinct, unit="s").strftime(form))


def write_pings(path: Path, count: int, form: str) -> None:
    rng = np.random.default_rng(1)
    seconds = 1_577_836_800 + np.sort(rng.integers(0, 365 * 86_400, count))
    columns = {
        "VE_REF": pd.Categorical.from_codes(
            rng.integers(0, 600, count), [f"V{n}" for n in range(600)]
        ),
        "SI_LATI": rng.uniform(51, 61, count).round(5),
        "SI_LONG": rng.uniform(-3, 8, count).round(5),
        "SI_SP": rng.uniform(0, 12, count).round(1),
        "SI_HE": rng.integers(0, 360, count),
    }
    if form == "ISO stamps":
        columns["time"] = seconds.astype("datetime64[s]")
    else:
        columns["SI_DATE"] = labels(seconds - seconds % 86_400, "%d/%m/%Y")
        columns["SI_TIME"] = labels(seconds % 86_400 - seconds % 60, "%H:%M")
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns), path, options)


def read_with_geotrawl(path: Path) -> None:
    for piece in ping_pieces(PingSource(kind="pings", path=path), "pings"):
        for _ in read_pings(piece, Ledger()):
            pass


def cpu_seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def main(count: int) -> None:
    alone = pyarrow.csv.ReadOptions(use_threads=False)
    with tempfile.TemporaryDirectory() as folder:
        for form in ("TACSAT", "ISO stamps"):
            path = Path(folder) / "pings.csv"
            write_pings(path, count, form)
            ours = cpu_seconds(read_with_geotrawl, path)
            pandas = cpu_seconds(pd.read_csv, path)
            arrow = cpu_seconds(lambda file: pyarrow.csv.read_csv(file, alone), path)
            print(
                f"{form}, {count:,} pings: {ours:.2f} CPU s, which is {ours / pandas:.2f} × "
                f"pandas.read_csv and {ours / arrow:.2f} × pyarrow.csv.read_csv"
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5_000_000)
