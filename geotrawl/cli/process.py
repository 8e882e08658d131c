"""Settings of the whole process, which the command may change but a library must not."""

import ctypes
import gc
import io
import os
import platform
import signal
import sys

_MIB = 2**20
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def prepare_process() -> None:
    # A redirected stream on Windows would otherwise choke on β, or on a harbour's name.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    # Asked to end, by a job queue or by QGIS, a run tidies up as it does after Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The work is already divided among threads, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The search for plugins reads the metadata of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # By default, the collector walks all that has been imported, again and again.
    gc.set_threshold(200_000, 20, 100)
    if sys.platform == "linux" and platform.libc_ver()[0] == "glibc":
        # By default, freed arrays go back to the system, and each new one faults page by page.
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 * _MIB)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 128 * _MIB)
        # Or each thread would keep its own freed arrays, which doubles the memory.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
