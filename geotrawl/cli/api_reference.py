"""The reference of the Python API, written from the public names' signatures and docstrings."""

import inspect
import sys
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from geotrawl.core.labels import Axis
from geotrawl.models.catalogue import MODELS

PACKAGES = (
    "geotrawl",
    "geotrawl.grid",
    "geotrawl.coverage",
    *(f"geotrawl.models.{model.name}" for model in MODELS),
)

_INTRODUCTION = """\
# Python reference

Every public name; all else is internal. [Python](python.md) has examples, and says how equations
treat labelled and lazy arrays. `python -m geotrawl.cli.api_reference docs/api.md` writes this
page from the docstrings.
"""


class _Elided:
    def __repr__(self) -> str:
        return "..."


def api_page() -> str:
    contents = [f"- [{name}](#{name.replace('.', '')})" for name in PACKAGES]
    blocks = [_INTRODUCTION.rstrip(), "\n".join(contents)]
    for package in map(import_module, PACKAGES):
        blocks += [f"## {package.__name__}", inspect.getdoc(package) or ""]
        for name in sorted(package.__all__, key=str.lower):
            value = getattr(package, name)
            if callable(value):
                blocks += _entry(name, value, "###")
            if inspect.isclass(value):
                blocks += _members(value)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(name: str, value: Any, heading: str) -> Iterator[str]:
    yield f"{heading} `{name}{_arguments(value) if callable(value) else ''}`"
    yield inspect.cleandoc(value.__doc__ or "")
    if form := getattr(value, "form", None):
        yield " ".join(_axis_line(axis, names) for axis, names in form.over.items())


def _members(owner: type) -> Iterator[str]:
    if issubclass(owner, BaseModel):
        yield "Its arguments are the keys of the [pipeline reference](pipeline.md)."
        return
    for name, member in vars(owner).items():
        if name.startswith("_"):
            continue
        if isinstance(member, property | cached_property):
            yield from _entry(f"{owner.__name__}.{name}", member, "####")
        elif inspect.isroutine(member):
            yield from _entry(f"{owner.__name__}.{name}", getattr(owner, name), "####")


def _arguments(function: Any) -> str:
    """Return the signature without its types, whose spelling differs between versions of numpy."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        return f"(*, {', '.join(function.model_fields)})"
    parameters = [
        each.replace(annotation=each.empty, default=_shown(each.default))
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    return str(inspect.Signature(parameters))


def _shown(default: Any) -> Any:
    simple = default is None or isinstance(default, bool | int | float | str | tuple)
    return default if simple or default is inspect.Parameter.empty else _Elided()


def _axis_line(axis: Axis, names: str) -> str:
    arguments = ", ".join(f"`{name}`" for name in names.replace("?", "").split())
    if axis.spans in ("only", "all"):
        return f"Values of {arguments} are matched by label."
    place = "first" if axis.first else "last"
    return f"Dimension `{axis.names[0]}` (in a plain array, the {place} axis): {arguments}."


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(api_page(), encoding="utf-8", newline="\n")
