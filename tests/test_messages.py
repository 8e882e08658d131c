"""Messages name the true cause, and their remedies name only keys that exist."""

import ast
import re
from importlib import import_module
from pathlib import Path
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

import geotrawl
from geotrawl.core.settings import SpatialFile
from geotrawl.io.spatial.polygons import read_polygons
from geotrawl.io.whole_tables import read_table
from geotrawl.runs.config import Sections
from geotrawl.runs.document import read_document
from tests.io.support import stops, write

PACKAGE = Path(geotrawl.__file__).parent


def keys_of(annotation, path=""):
    """Yield each pipeline key under a type. `*` stands for a name of the user's."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path
        yield from (f"{path}.columns.{c.name}" for c in getattr(annotation, "COLUMNS", ()))
        for name, field in annotation.model_fields.items():
            key = f"{path}.{field.alias or name}".lstrip(".")
            yield key
            yield from keys_of(field.annotation, key)
    for argument in arguments:
        yield from keys_of(argument, f"{path}.*" if hasattr(origin, "keys") else path)


KEYS = set(keys_of(Sections)) - {""}
WORDS = {word for key in KEYS for word in key.split(".")}
SECTIONS = "|".join(key for key in KEYS if re.fullmatch(r"\w+", key))
ENDINGS = {"csv", "nc", "gpkg", "toml", "tif", "json", "html", "qgz", "png", "md", "parquet", "js"}
ANY = "\0"


def sentences(path):
    """Yield a module's texts but its docstrings, with its KEY filled in and other fields as ANY."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    parts = [node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)]
    parts += [v for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for v in node.values]
    skipped = set(map(id, parts))

    def filled(part):
        if isinstance(part, ast.Constant):
            return part.value
        if (name := ast.unparse(part.value)) == "KEY":
            module = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            return import_module(module).KEY
        return ANY if name.endswith("key") else "…"

    for node in ast.walk(tree):
        if isinstance(node, ast.JoinedStr):
            yield "".join(map(filled, node.values))
        elif isinstance(getattr(node, "value", None), str) and id(node) not in skipped:
            yield re.sub(r"\{\w*key\}", ANY, node.value)  # it may be a note's template


def unknown_keys(text):
    """Return the keys that a sentence names, in full, after a {key} or in an example."""
    unknown = []
    for name in re.findall(rf"(?<![\w./-])(?:{SECTIONS})(?:\.[a-z_]\w*)+", text):
        patterns = (re.escape(key).replace(r"\*", r"\w+") for key in KEYS)
        if name.rpartition(".")[2] not in ENDINGS and not re.fullmatch("|".join(patterns), name):
            unknown.append(name)
    words = ".".join(re.findall(rf"{ANY}\.([a-z_]+(?:\.[a-z_]+)*)", text)).split(".")
    words += re.findall(r'(?<![\w.])([a-z_]{2,}) = (?:["\[{]|true|false)', text)
    words += re.findall(r"\b[Ss]et `?([a-z]+_[a-z_]+)\b(?!\.)", text)
    return unknown + [word for word in words if word and word not in WORDS]


def test_the_search_finds_keys_that_do_not_exist():
    text = f'Set region.coast, region.land, {ANY}.sheets or {ANY}.sheet; write band = "a".'
    assert unknown_keys(text) == ["region.coast", "sheets", "band"]


def test_every_key_in_a_message_exists():
    found = {
        (path.relative_to(PACKAGE).as_posix(), key)
        for path in PACKAGE.rglob("*.py")
        for text in sentences(path)
        if re.search(r"[a-z]{2} [a-z]{2}", text)
        for key in unknown_keys(text)
    }
    assert not found


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (b"7z\xbc\xaf\x27\x1c", "is a 7-Zip archive"),
        (b"<!DOCTYPE html><html>", "is a web page"),
        (b"version https://git-lfs.github.com/spec/v1\n", "is a Git LFS pointer"),
        (b"\0\1\0\0Standard Jet DB", "is an Access database"),
    ],
)
def test_a_sound_file_of_another_kind_is_not_called_damaged(tmp_path, start, cause):
    for read in (lambda path: read_polygons(path, "key"), lambda path: read_table(path, [], "key")):
        with stops(cause):
            read(write(tmp_path, start + bytes(50), "sites.gpkg"))


@pytest.mark.parametrize("line_end", ["\r", "\r\n", "\n"])
def test_a_pipeline_with_odd_spaces_and_line_ends(tmp_path, line_end):
    text = "# it's pasted\n[region]\ngrid\xa0=\u202f'a\xa0b'\u200b\n\xa0years = [1,\xa02]\xa0\n"
    document = read_document(write(tmp_path, text.replace("\n", line_end), "p.toml"))
    assert document == {"region": {"grid": "a\xa0b", "years": [1, 2]}}


def test_a_dash_for_a_minus_is_named(tmp_path):
    with stops("a word processor has made it a dash"):
        read_document(write(tmp_path, "bounds = [−4, 51, 9, 62]", "p.toml"))


def test_a_path_that_was_pasted(tmp_path):
    path = write(tmp_path, "", "my sites.gpkg")
    assert SpatialFile(path=f"\u202a{tmp_path}/my\xa0sites.gpkg").path == path
