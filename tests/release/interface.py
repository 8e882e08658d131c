"""Describes the interface that a release promises to keep, as lines of text.

To pin a release, make a folder here that is named for its version, put a `demo.toml` and a
`stored.toml` in it as in the last one, and run this on the released commit:

    python -m tests.release.interface

Never write the folder of an earlier release again.
"""

import dataclasses
import inspect
import json
import re
import tempfile
import zipfile
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from typing import Literal, get_args, get_origin

import click
import pandas as pd
import pyogrio
import xarray as xr
from pydantic import BaseModel

import geotrawl
from geotrawl.cli import geotrawl as program
from geotrawl.pipeline.config import Sections
from geotrawl.settings import Settings

HERE = Path(__file__).parent
SAMPLES = HERE.parents[1] / "pipelines" / "samples.toml"
REQUIRED = " is required"

_MODELS = ("benthos", "fish", "overfishing", "rotation", "seabed_state", "size_spectrum")
_PACKAGES = (
    "geotrawl",
    "geotrawl.grid",
    "geotrawl.coverage",
    *(f"geotrawl.models.{model}" for model in _MODELS),
)
_YEAR = re.compile(r"(?<=_)\d{4}\b")


def names():
    """Yield each public name and member, with its arguments if it takes any."""
    for package in map(import_module, _PACKAGES):
        for name in sorted(package.__all__):
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path + _arguments(value) if callable(value) else path
            if inspect.isclass(value):
                yield from (f"{path}.{member}" for member in _members(value))


class _Text(str):
    __repr__ = str.__str__


def _is_simple(value):
    if type(value) is tuple:
        return all(map(_is_simple, value))
    return value is None or type(value) in (bool, int, float, str)


def _arguments(function, drop_self=False):
    """Return a signature without its types. A default that is not simple is shown as `...`."""
    if inspect.isclass(function) and issubclass(function, BaseModel):
        function.model_rebuild()  # a deferred class has no signature until it is built
    parameters = list(inspect.signature(function).parameters.values())[drop_self:]
    plain = [
        p.replace(
            annotation=p.empty,
            default=p.default if p.default is p.empty or _is_simple(p.default) else _Text("..."),
        )
        for p in parameters
    ]
    return str(inspect.Signature(plain))


def _members(cls):
    found = set(getattr(cls, "model_fields", ()))
    if dataclasses.is_dataclass(cls):
        found |= {field.name for field in dataclasses.fields(cls)}
    for owner in (c for c in cls.__mro__ if c.__module__.startswith("geotrawl")):
        found |= set(vars(owner)) - set(dir(BaseModel))
        found |= set(re.findall(r"\bself\.(\w+)(?:: [^=\n]+)? = ", inspect.getsource(owner)))
    for name in sorted(name for name in found if not name.startswith("_")):
        member = getattr(cls, name, None)
        unbound = inspect.isfunction(inspect.getattr_static(cls, name, None))
        yield name + _arguments(member, unbound) if callable(member) else name


def commands(command=program, path="geotrawl", parent=None):
    """Yield each command, each spelling of its flags, and its arguments by position."""
    context = click.Context(command, parent, **command.context_settings)
    yield path
    position = 0
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Argument):
            position += 1
            spellings = [f"<{position}:{parameter.name}>"]
        else:
            spellings = sorted(parameter.opts + parameter.secondary_opts)
        count = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
        for subject in (f"{path} {spelling}" for spelling in spellings):
            yield f"{subject} takes {'many' if count < 0 else count}"
            yield from [f"{subject} repeats"] * parameter.multiple
            yield from [subject + REQUIRED] * parameter.required
            yield from (f"{subject} = {c}" for c in getattr(parameter.type, "choices", ()))
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            yield from commands(command.get_command(context, name), f"{path} {name}", context)


def keys():
    """Yield each pipeline key, and each word that it allows. `*` is a name of the user's."""
    found = list(_table(Sections, ""))
    # A distribution may stand for any number under [models], so no field's type names it.
    for table in sorted(_descendants(Settings), key=lambda cls: cls.__name__):
        if family := _tag(table, "distribution"):
            found += _table(table, f"<{family} distribution>")
    return list(dict.fromkeys(found))


def _descendants(cls):
    return {d for child in cls.__subclasses__() for d in (child, *_descendants(child))}


def _tag(table, key):
    field = table.model_fields.get(key)
    if field and get_origin(field.annotation) is Literal and len(get_args(field.annotation)) == 1:
        return get_args(field.annotation)[0]
    return None


def _table(table, path):
    if kind := _tag(table, "kind"):
        path += f"[{kind}]"
    yield from [path] * bool(path)
    for name, field in table.model_fields.items():
        key = f"{path}.{field.alias or name}".lstrip(".")
        yield key
        # A key that has several names needs only one of them.
        other_names = getattr(field.validation_alias, "choices", [])
        yield from (f"{path}.{other}" for other in other_names)
        yield from [key + REQUIRED] * (field.is_required() and not other_names)
        yield from _values(field.annotation, key)
    yield from (f"{path}.columns.{name}" for name in getattr(table, "COLUMNS", ()))


def _values(annotation, key):
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        yield from (f"{key} = {json.dumps(value)}" for value in arguments)
    elif origin is None:
        if inspect.isclass(annotation) and issubclass(annotation, BaseModel):
            yield from _table(annotation, key)
    elif hasattr(origin, "keys"):
        yield from _values(arguments[0], key)
        yield from _values(arguments[1], f"{key}.*")
    else:
        for argument in arguments:
            yield from _values(argument, key)


def outputs(folder):
    """Yield an output folder's files, then the columns of its tables and cubes.

    Years are folded into `YYYY`, and files that differ only in their first folder or their
    suffix share a line, as in `{baseline,closure}/effort/sar_YYYY.{qml,tif}`.
    """
    files = sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())
    suffixes, tops = defaultdict(set), defaultdict(set)
    for file in files:
        stem, _, suffix = _YEAR.sub("YYYY", file).rpartition(".")
        suffixes[stem].add(suffix)
    for stem, endings in suffixes.items():
        top, slash, rest = stem.partition("/")
        tops[f"{slash}{rest}.{_braces(endings)}"].add(top)
    yield from sorted(_braces(starts) + rest for rest, starts in tops.items())
    for file in files:
        for table, columns in _columns(folder / file):
            folded = dict.fromkeys(_YEAR.sub("YYYY", column) for column in columns)
            yield f"{file}{table}:"
            yield from (f"    {column}" for column in folded)


def _braces(words):
    return "{" + ",".join(sorted(words)) + "}" if len(words) > 1 else next(iter(words))


def _columns(path):
    if path.suffix == ".csv":
        yield "", pd.read_csv(path, nrows=0).columns
    elif path.suffix == ".geojson":
        yield "", pyogrio.read_info(path)["fields"]
    elif path.suffix == ".gpkg":
        for layer, _ in pyogrio.list_layers(path):
            yield f" {layer}", pyogrio.read_info(path, layer=layer)["fields"]
    elif path.suffix == ".nc":
        with xr.open_dataset(path) as cube:
            yield "", sorted(f"{name}({', '.join(v.dims)})" for name, v in cube.variables.items())


def pin(release):
    """Write the lists and the stored output folder of the code as it is now."""
    lists = {"names": names(), "commands": commands(), "keys": keys()}
    with tempfile.TemporaryDirectory() as scratch:
        for name, pipeline in {"samples": SAMPLES, "demo": release / "demo.toml"}.items():
            lists[name] = list(outputs(geotrawl.run(pipeline, Path(scratch, name)).folder))
        stored = geotrawl.run(release / "stored.toml", Path(scratch, "stored")).folder
        with zipfile.ZipFile(release / "stored.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(path for path in stored.rglob("*") if path.is_file()):
                archive.write(path, path.relative_to(stored))
    for name, lines in lists.items():
        text = "".join(f"{line}\n" for line in lines)
        (release / f"{name}.txt").write_text(text, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    if (HERE / geotrawl.__version__ / "names.txt").exists():
        raise SystemExit(f"{geotrawl.__version__} is pinned already. Raise the version first.")
    pin(HERE / geotrawl.__version__)
