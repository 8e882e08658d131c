"""Settings of the whole process, which the command may change but a library must not."""

import ctypes
import io
import os
import platform
import signal
import sys
import time
from collections.abc import Callable

_MIB = 2**20
_LONG_SECONDS = 1.0
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def _has_glibc() -> bool:
    return sys.platform == "linux" and platform.libc_ver()[0] == "glibc"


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
    if _has_glibc():
        # Arrow's own allocator would keep what it has freed from numpy.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        # By default, freed arrays go back to the system, and each new one faults page by page.
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 32 * _MIB)
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 128 * _MIB)
        # Or each thread would keep its own freed arrays, which doubles the memory.
        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def freeing_memory(progress: Callable[[str, float], None] | None) -> Callable[[str, float], None]:
    """Return a `progress` that also hands back what a long stage has freed, once it is over.

    The next stage's arrays have other sizes, and would be laid beside those gaps.
    """
    running, since = "", time.monotonic()

    def tell(stage: str, done: float) -> None:
        nonlocal running, since
        if stage != running:
            if time.monotonic() - since > _LONG_SECONDS and _has_glibc():
                ctypes.CDLL(None).malloc_trim(0)
            running, since = stage, time.monotonic()
        if progress:
            progress(stage, done)

    return tell
