"""`labelled` lets an equation on plain arrays heed labels, keep them, and stay lazy."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, wraps
from typing import Any, TypeVar, cast

from geotrawl.core.labels.axes import CELL, GEAR, PASSES, SAMPLE, TAXON, YEAR, Axis, Form

__all__ = ["CELL", "GEAR", "PASSES", "SAMPLE", "TAXON", "YEAR", "Axis", "labelled"]

F = TypeVar("F", bound=Callable[..., Any])


def labelled(
    over: Mapping[Axis, str] | None = None,
    *,
    gives: Sequence[Sequence[Axis]] | None = ((),),
    single: str = "",
    dtype: Any = float,
    pack: Callable[[Iterable[Any]], Any] = tuple,
    prepare: Callable[[dict[str, Any]], None] | None = None,
) -> Callable[[F], F]:
    """Declare an equation's axes. A call with no DataArray or dask array goes straight through.

    With no arguments, the equation works value by value. Parameters that are annotated
    `ArrayLike` broadcast. One that is a `float`, `int` or `str` takes its values one at a time.

    - `over` names the parameters that have each special axis. One that ends in `?` need not.
    - `gives` holds the special axes of each result, and `pack` joins several results. It is None
      for a result that is no array: the arguments are then aligned and computed.
    - `single` names the array parameters that can have no axes but their special ones.
    - `prepare` may change a labelled call's arguments, by name.
    """
    form = Form(over or {}, gives, single.split(), dtype, pack, prepare)

    def decorate(function: F) -> F:
        @wraps(function)
        def equation(*args: Any, **kwargs: Any) -> Any:
            for value in (*args, *kwargs.values()):
                if _may_be_lazy(cast(type, type(value))):
                    from geotrawl.core.labels.applying import apply

                    return apply(equation, form, args, kwargs)
            return function(*args, **kwargs)

        equation.form = form  # type: ignore[attr-defined]
        return cast(F, equation)

    return decorate


@cache
def _may_be_lazy(kind: type) -> bool:
    """Tell a DataArray, Variable or dask array without importing either library."""
    return hasattr(kind, "__dask_graph__") and hasattr(kind, "chunks") and hasattr(kind, "ndim")
