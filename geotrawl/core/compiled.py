"""Compilation by numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit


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
