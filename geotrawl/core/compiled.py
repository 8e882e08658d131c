"""Compilation by numba, cached on disk wherever that is possible."""

import logging
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import config, njit
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import ArrayLike, DTypeLike, NDArray
from platformdirs import user_cache_path

from geotrawl.core.access import is_writable

COMPILING = "Compiling the numerical code, which is done once after an install"

# Where Windows denies writing, as under Program Files, numba's own probe would retry for ever.
if not getattr(config, "CACHE_DIR", "") and not is_writable(Path(__file__).parent):
    vars(config)["CACHE_DIR"] = os.environ["NUMBA_CACHE_DIR"] = str(
        user_cache_path("geotrawl-kernels", appauthor=False)
    )


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile a function to run without the GIL.

    The cache does not notice an edit in another file, so compiled functions that call one
    another must share a module.
    """
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # no folder is writable
        return njit(function, **options)


def loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that makes no array, and fills those that it is given.

    With no references to count, it is compiled and runs faster.
    """
    return compiled(function, _nrt=False)


def given(values: ArrayLike, dtype: DTypeLike = float) -> NDArray[Any]:
    """Return an input in one form, as numba compiles again for strided and for writable arrays."""
    view = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def inner(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Mark a function that only compiled ones call. With no way in from Python, it compiles faster.

    Write loops in both kinds: an assignment between slices alone takes two seconds to compile.
    """
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Put an inner function into each of its callers, so that their loops can be vectorised."""
    return inner(function, forceinline=True)


class _Announcer(event.Listener):
    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("geotrawl."):
            logging.getLogger("geotrawl").info(COMPILING)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
