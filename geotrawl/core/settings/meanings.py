"""What each value of some settings means, from the docstrings under their fields."""

import ast
import inspect
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from geotrawl.core.settings import ByHabitat, SpatialFile


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """Return the text under each field of a module's classes, when it is first asked for.

    pydantic's `use_attribute_docstrings` reads them all on import, which adds a tenth to the start
    of every command and worker.
    """
    try:
        tree = ast.parse(inspect.getsource(sys.modules[module]))
    except (OSError, TypeError):
        return {}
    return {
        (kind.name, field.target.id): inspect.cleandoc(str(below.value.value))
        for kind in tree.body
        if isinstance(kind, ast.ClassDef)
        for field, below in pairwise(kind.body)
        if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name)
        if isinstance(below, ast.Expr) and isinstance(below.value, ast.Constant)
    }


def docstring(model: type[BaseModel], field: str) -> str:
    """Return the text under a field, in its class or in one that it derives from."""
    own = (kind for kind in model.__mro__ if field in inspect.get_annotations(kind))
    found = (_docstrings(kind.__module__).get((kind.__name__, field)) for kind in own)
    return next(filter(None, found), model.model_fields[field].description or "")


def meanings(value: Any, key: str = "") -> dict[str, str]:
    """Return each field's docstring by its dotted key, as in `effort[1].units.speed`."""
    found: dict[str, str] = {}
    prefix = f"{key}." if key else ""
    if isinstance(value, SpatialFile | ByHabitat):
        return found  # these are forms of a value, whose meaning its own field gives
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            inner = prefix + (field.alias or name)
            found[inner] = " ".join(docstring(type(value), name).split())
            found |= meanings(getattr(value, name), inner)
    elif isinstance(value, Mapping):
        for name, item in value.items():
            found |= meanings(item, f"{prefix}{name}")
    elif isinstance(value, list | tuple):
        for place, item in enumerate(value, 1):
            found |= meanings(item, f"{key}[{place}]")
    return found


def flattened(value: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """Yield nested settings as dotted keys with their values."""
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from flattened(inner, f"{key}.{name}" if key else str(name))
    elif isinstance(value, list | tuple) and any(isinstance(one, Mapping) for one in value):
        for place, inner in enumerate(value, 1):
            yield from flattened(inner, f"{key}[{place}]")
    elif value is not None and value not in ([], ()):
        yield key, value
