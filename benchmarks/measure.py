"""Times a whole process, and finds its peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def measure(*arguments, cache=None):
    """Run Python with these arguments. Unless `cache` names one, no results are cached."""
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"GEOTRAWL_CACHE": str(cache or empty)}
        command = [sys.executable, *map(str, arguments)]
        start = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
        if sys.platform == "win32":
            peak, watched = 0, psutil.Process(process.pid)
            while process.poll() is None:
                peak = max(peak, watched.memory_info().peak_wset)
                time.sleep(0.01)
        else:
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        seconds = time.perf_counter() - start
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Cost(seconds, peak / 1e6)


def geotrawl(*arguments, cache=None):
    return measure("-m", "geotrawl", *arguments, cache=cache)
