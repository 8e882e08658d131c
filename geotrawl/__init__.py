"""What bottom trawling does to the seabed and to fish.

`run` takes a pipeline and returns its results, and `check` says what it would do. `open_results`
opens an earlier run's results. `evaluate` runs one model on a Dataset. The equations are in
`geotrawl.models`, `geotrawl.coverage` and `geotrawl.grid`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geotrawl.core.errors import InputError
from geotrawl.core.version import __version__

if TYPE_CHECKING:
    from geotrawl.outputs.results import Results, open_results
    from geotrawl.runs.api import check, run
    from geotrawl.runs.in_memory import evaluate

__all__ = ["InputError", "Results", "__version__", "check", "evaluate", "open_results", "run"]

# Loaded on first use, so that `geotrawl --help` does not wait for the scientific stack.
_HOMES = {
    "check": "runs.api",
    "evaluate": "runs.in_memory",
    "run": "runs.api",
    "Results": "outputs.results",
    "open_results": "outputs.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geotrawl' has no attribute '{name}'")
    return getattr(import_module(f"geotrawl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
