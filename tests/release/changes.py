"""Compares two descriptions from `interface`. Each function lists what would break a user."""

import ast
import re
from itertools import product

from tests.release.interface import REQUIRED


def in_names(pinned, current):
    now = {line.partition("(")[0]: line for line in current}
    broken = []
    for line in pinned:
        name = line.partition("(")[0]
        if name not in now:
            broken.append(f"{name} is gone")
        elif line != name and (now[name] == name or not _takes_same_calls(line, now[name])):
            broken.append(f"{line} is now {now[name]}")
    return broken


def _parse(line):
    """Return the positional names, those allowed as keywords, the defaults, and the stars."""
    a = ast.parse(f"def f{line[line.index('(') :]}: pass").body[0].args
    positional = [p.arg for p in a.posonlyargs + a.args]
    padded = [None] * (len(positional) - len(a.defaults)) + a.defaults + a.kw_defaults
    every = positional + [p.arg for p in a.kwonlyargs]
    defaults = {name: d and ast.unparse(d) for name, d in zip(every, padded, strict=True)}
    stars = {star for star, present in {"*": a.vararg, "**": a.kwarg}.items() if present}
    return positional, {p.arg for p in a.args + a.kwonlyargs}, defaults, stars


def _takes_same_calls(old, new):
    positional, keywords, defaults, stars = _parse(old)
    positional_now, keywords_now, defaults_now, stars_now = _parse(new)
    leading = positional_now if "*" in stars else positional_now[: len(positional)]
    return (
        leading == positional
        and keywords <= keywords_now
        and stars <= stars_now
        and all(default or name in defaults for name, default in defaults_now.items())
        and all(
            defaults_now[name] if default == "..." else defaults_now[name] == default
            for name, default in defaults.items()
            if default
        )
    )


def in_settings(pinned, current):
    """For commands and keys: nothing is gone, and nothing that existed needs more than it did."""
    pinned, current = list(pinned), list(current)
    gone = [line for line in pinned if line not in current and not line.endswith(REQUIRED)]
    needed = [line for line in current if line.endswith(REQUIRED) and line not in pinned]
    return [f"{line} is gone" for line in gone] + [
        f"{line} now" for line in needed if _owner(line.removesuffix(REQUIRED)) in ("", *pinned)
    ]


def _owner(subject):
    """Return the command of a flag or the table of a key. The top level is the empty text."""
    return subject.rpartition(" " if subject.startswith("geotrawl ") else ".")[0]


def in_outputs(pinned, current):
    (files, tables), (files_now, tables_now) = _unfold(pinned), _unfold(current)
    broken = [f"{name} is gone" for name in sorted({*files, *tables} - {*files_now, *tables_now})]
    for table in (table for table in tables if table in tables_now):
        old, new = tables[table], tables_now[table]
        broken += [f"{table}: {column} is gone" for column in old if column not in new]
        if [c for c in old if c in new] != [c for c in new if c in old]:
            broken.append(f"{table}: the columns are in another order")
    return broken


def _unfold(lines):
    files, tables, columns = set(), {}, []
    for line in lines:
        if line.endswith(":"):
            columns = tables[line[:-1]] = []
        elif line.startswith(" "):
            columns.append(line.strip())
        else:
            choices = (part.split(",") for part in re.split("[{}]", line))
            files.update(map("".join, product(*choices)))
    return files, tables
