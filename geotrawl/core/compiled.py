"""Compilation by numba, cached on disk wherever that is possible."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba import config, njit
from platformdirs import user_cache_path

from geotrawl.core.access import is_writable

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
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # no folder is writable
        return njit(function, **options)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into each of its callers, so that their loops can be vectorised."""
    return compiled(function, inline="always")
