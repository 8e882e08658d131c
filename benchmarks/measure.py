"""Times a whole process, and finds its peak memory, for this checkout or for the last release."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "0ca8407"


class Cost(NamedTuple):
    seconds: float
    peak_mb: float
    cpu_s: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.cpu_s:.1f} CPU s, {self.peak_mb:.0f} MB"


@cache
def released():
    """Return a folder with the release's code, from git."""
    folder = Path(tempfile.gettempdir()) / f"geotrawl-{RELEASE}"
    if not folder.exists():
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        archive.check_returncode()
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


def measure(*arguments, cache=None, code=ROOT, kernels=None):
    """Run Python with these arguments. Unless `cache` names one, no results are cached."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"GEOTRAWL_CACHE": str(cache or empty), "PYTHONPATH": str(code)}
        environment |= {"NUMBA_CACHE_DIR": kernels} if kernels else {}
        command = [sys.executable, "-P", *map(str, arguments)]
        start = time.perf_counter()
        log = Path(empty, "errors.txt")
        with log.open("wb") as errors:
            process = subprocess.Popen(
                command, env=environment, stdout=subprocess.DEVNULL, stderr=errors
            )
        if sys.platform == "win32":
            peak, cpu_s, watched = 0, 0.0, psutil.Process(process.pid)
            while process.poll() is None:
                peak = max(peak, watched.memory_info().peak_wset)
                cpu_s = sum(watched.cpu_times()[:2])
                time.sleep(0.01)
        else:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            cpu_s = usage.ru_utime + usage.ru_stime
        seconds = time.perf_counter() - start
        if process.returncode:
            raise SystemExit(f"failed: {' '.join(command)}\n{log.read_text(encoding='utf-8')}")
    return Cost(seconds, peak / 1e6, cpu_s)


def geotrawl(*arguments, **options):
    return measure("-m", "geotrawl", *arguments, **options)


def prepared(root, call):
    """Return the pipeline of a call such as `pings(logbooks=True)` of `jobs`.

    Another process makes it, because a child's peak memory starts from its parent's.
    """
    call = call.replace("(", "(pathlib.Path(sys.argv[1]), ", 1)
    code = f"import jobs, pathlib, sys; print(jobs.{call})"
    root.mkdir(parents=True, exist_ok=True)
    command = [sys.executable, "-c", code, str(root.resolve())]
    found = subprocess.run(command, cwd=ROOT / "benchmarks", check=True, stdout=subprocess.PIPE)
    return Path(os.fsdecode(found.stdout.strip()))
