"""Compilation by numba, cached on disk wherever that is possible."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiled(function: Callable[..., Any], any_order: bool = False) -> Callable[..., Any]:
    """Compile a function to run without the GIL. `any_order` lets it reorder its sums.

    The cache does not notice an edit in another file, so compiled functions that call one
    another must share a module.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc"} if any_order else False,
        "_nrt": False,  # nothing is allocated, so slices need no reference counts
    }
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:  # no folder is writable
        return njit(function, **options)
