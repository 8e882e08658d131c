"""The manual's generated parts: `geotrawl models`, and the reference page of every key.

`python -m geotrawl.cli.reference docs/pipeline.md` writes the page again.
"""

import json
import sys
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from geotrawl.core.errors import InputError
from geotrawl.core.settings import ByHabitat, SpatialFile
from geotrawl.core.settings.explain import models_in
from geotrawl.core.settings.meanings import docstring
from geotrawl.core.wording import suggest
from geotrawl.models.catalogue import MODELS
from geotrawl.models.declaration import Model

_VALUE_FORMS = {SpatialFile: "spatial file", ByHabitat: "by habitat"}
_PLAIN = {float: "number", int: "whole number", bool: "true or false", str: "text", Path: "path"}
_BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}

_INTRODUCTION = """\
# Pipeline reference

Every key of a pipeline file, and [what each model writes](#what-each-model-writes). This page is
generated from the code by
`python -m geotrawl.cli.reference docs/pipeline.md`.

A pipeline is TOML. Paths are relative to the file that holds them, and a Windows path goes in
single quotes. Only one `[[effort]]` block is required. Unknown keys are refused.

| Form of a value | Written as |
|---|---|
| paths | `"a.csv"`, a pattern such as `"vms/*.csv.gz"`, or a list of either |
| by name | `{ OTB = 0.06, TBB = 0.14 }`; gear and habitat names match in any letter case |
| spatial file | `"a.gpkg"` or `{ path = "a.gpkg", layer = "mpa" }`: see [below](#a-spatial-file) |
| by habitat | `{ habitat = { sand = 0.3, mud = 0.1 } }` |
| distribution | any number under `[models]` may be one: see [uncertainty](how-to/uncertainty.md) |
"""


class Key(NamedTuple):
    name: str
    form: str
    default: str
    meaning: str


def _prose(text: str | None) -> str:
    return " ".join((text or "").split())


def _bounds(metadata: Any) -> str:
    rules = [rule for item in metadata for rule in getattr(item, "metadata", [item])]
    return ", ".join(
        f"{sign} {getattr(rule, name):g}"
        for rule in rules
        for name, sign in _BOUNDS.items()
        if getattr(rule, name, None) is not None
    )


def _forms(annotation: Any, metadata: Any = ()) -> list[str]:
    """Return the ways in which a value of this type can be written."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _forms(arguments[0], [*metadata, *arguments[1:]])
    if origin in (Union, UnionType):
        return list(dict.fromkeys(form for item in arguments for form in _forms(item, metadata)))
    if origin is Literal:
        return [f"`{json.dumps(value)}`" for value in arguments]
    if origin in (dict, Mapping):
        return ["by name"]
    if origin in (list, tuple):
        item = _forms(arguments[0])[0].split(" ≥")[0]
        if item == "path":
            return ["paths"]
        count = f"{len(arguments)} × " if origin is tuple and ... not in arguments else ""
        return [f"list of {count}{'/'.join(_forms(arguments[0])) if item[0] == '`' else item}"]
    if annotation is NoneType:
        return []
    name = _VALUE_FORMS.get(annotation) or _PLAIN.get(annotation, "table")
    return [f"{name} {_bounds(metadata)}".strip() if annotation in (int, float) else name]


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if field.default_factory or value is None or isinstance(value, BaseModel | dict) or value == ():
        return ""
    return f"`{json.dumps(value)}`"


def _tables(model: type[BaseModel], path: str, listed: bool = False) -> Iterator[Any]:
    """Yield (heading, class, keys) for a settings class and for those within it."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    heading = f"`[[{path}]]`" if listed else f"`[{path}]`" if path else "Top level"
    if "kind" in fields:
        heading += " with `kind = " + _forms(fields.pop("kind").annotation)[0].lstrip("`")
    texts = {f.alias or name: docstring(model, name) for name, f in model.model_fields.items()}
    keys = [
        Key(name, ", ".join(_forms(f.annotation, f.metadata)), _default(f), _prose(texts[name]))
        for name, f in fields.items()
    ]
    yield heading, model, keys
    for name, field in fields.items():
        forms = _forms(field.annotation)
        inner = f"{path}.{name}".lstrip(".") + (".NAME" if "by name" in forms else "")
        for child in dict.fromkeys(models_in(field.annotation)):
            if child not in _VALUE_FORMS:
                yield from _tables(child, inner, "list of table" in forms)


def _opening(model: type[BaseModel]) -> str:
    own = vars(model).get("__doc__") or ""
    return _prose(own.split("\n\n")[0])


def pipeline_page() -> str:
    from geotrawl.runs.config import Sections

    lines = [_INTRODUCTION]
    spatial = [("A spatial file", model, keys) for _, model, keys in _tables(SpatialFile, "")]
    described: dict[type[BaseModel], str] = {}
    shown: set[tuple[str, Key]] = set()
    for heading, model, keys in [*_tables(Sections, ""), *spatial]:
        if described.get(model) == heading:
            continue
        lines += [f"## {heading}", ""]
        if described.setdefault(model, heading) != heading:
            lines += [f"The keys of {described[model]}.", ""]
            continue
        lines += [_opening(model), ""] if _opening(model) else []
        # The kinds of one block share most of their keys.
        block = heading.split()[0]
        if common := [f"`{key.name}`" for key in keys if (block, key) in shown]:
            lines += [f"As above: {', '.join(common)}.", ""]
        if not (keys := [key for key in keys if (block, key) not in shown]):
            continue
        shown.update((block, key) for key in keys)
        lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
        for key in keys:
            cells = (f"`{key.name}`", *key[1:])
            lines.append("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |")
        lines.append("")
    return "\n".join([*lines, *_model_outputs()])


def _model_outputs() -> Iterator[str]:
    yield "## What each model writes\n"
    for model in MODELS:
        yield f"### `{model.name}`\n\n| Map or table | Unit | Meaning |\n|---|---|---|"
        for quantity in model.quantities:
            yield f"| `{quantity.name}` | {quantity.unit} | {_prose(quantity.description)} |"
        for stem, meaning in model.tables.items():
            yield f"| `tables/{stem}.csv` | | {_prose(meaning)} |"
        yield ""


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, 96, initial_indent=" " * indent, subsequent_indent=" " * indent)


def list_models() -> str:
    lines = [f"{model.name:15}{model.title}\n{_wrapped(model.source, 15)}" for model in MODELS]
    return "\n".join([*lines, "", "`geotrawl models NAME` shows one's parameters and outputs."])


def describe_model(name: str) -> str:
    by_name: dict[str, Model[Any]] = {model.name: model for model in MODELS}
    if (model := by_name.get(name.lower().replace("-", "_"))) is None:
        raise InputError(f"There is no model '{name}'. {suggest(name, by_name)}")
    lines = [f"{model.name}: {model.title}", "", _wrapped(model.method), ""]
    for heading, _, keys in _tables(model.parameters, f"models.{model.name}"):
        lines.append(heading)
        for key in keys:
            default = key.default if key.default in ("", "required") else f"default {key.default}"
            lines.append(f"  {key.name}  ({'; '.join(filter(None, [key.form, default]))})")
            lines.append(_wrapped(key.meaning, 6))
        lines.append("")
    lines.append("Maps")
    for quantity in model.quantities:
        lines += [f"  {quantity.name}  ({quantity.unit})", _wrapped(quantity.description, 6)]
    lines += ["", "Tables"] if model.tables else []
    for stem, meaning in model.tables.items():
        lines += [f"  {stem}.csv", _wrapped(meaning, 6)]
    return "\n".join([*lines, "", "Source", _wrapped(model.source, 2)]).replace("`", "")


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(pipeline_page(), encoding="utf-8", newline="\n")
