"""A pipeline file as plain tables: decoded, parsed, and laid over the file that it extends."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from geotrawl.core.errors import InputError
from geotrawl.io.tables.encodings import decode

MAX_BYTES = 1_000_000
MAX_DEPTH = 20

# A table with one of these keys is a single value, which an extending file replaces whole.
_WHOLE_VALUES = {"distribution", "table"}
_QUOTED_OR_ODD = re.compile(
    r"""("{3}[\s\S]*?"{3}|'{3}[\s\S]*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#.*)"""
    r"|[^\S \t\n]|[\u200b-\u200f\u2060\ufeff]"
)


class Typed(str):
    """Text from a pipeline file. If it is a path, it is relative to `folder`."""

    folder: Path


def read_document(path: Path, extended_by: tuple[Path, ...] = ()) -> dict[str, Any]:
    """Return a file's tables, with those of the files that it extends beneath them."""
    if len(extended_by) > MAX_DEPTH:
        raise InputError(f"{path}: extends: the chain is over {MAX_DEPTH} files deep. Join some.")
    if path.resolve() in extended_by:
        chain = " → ".join(file.name for file in (*extended_by, path))
        raise InputError(f"{path}: extends: the files extend each other ({chain}). Break the ring.")
    text = _plain_spacing(_read_text(path))
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}. {_remedy(text, str(error))}") from None
    return from_tables(tables, path.resolve().parent, str(path), (*extended_by, path.resolve()))


def from_tables(
    tables: Mapping[str, Any], folder: Path, label: str, extended_by: tuple[Path, ...] = ()
) -> dict[str, Any]:
    document = _plain(tables, folder, label, 0)
    base = document.pop("extends", None)
    if base is None:
        return document
    if not isinstance(base, str):
        raise InputError(f'{label}: extends: must be one path, such as extends = "base.toml".')
    base_path = folder / base.replace("\\", "/")
    if not _is_file(base_path):
        raise InputError(f"{label}: extends: there is no file '{base}' in {folder}.")
    return _overlay(read_document(base_path, extended_by), document)


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def _read_text(path: Path) -> str:
    if not _is_file(path):
        raise InputError(f"{path}: there is no such pipeline file. `geotrawl init` drafts one.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if len(data) > MAX_BYTES:
        raise InputError(
            f"{path}: over {MAX_BYTES:,} bytes, so it is no pipeline file. "
            "For a data file, `geotrawl init` drafts a pipeline."
        )
    # Windows PowerShell redirects to UTF-16, and Notepad once saved in the local code page.
    return decode(data)


def _plain_spacing(text: str) -> str:
    """Mend old Mac line ends, and the odd spaces that come with text pasted from a page."""
    text = re.sub("\r\n?", "\n", text).removesuffix("\x1a")

    def plain(found: re.Match[str]) -> str:
        if quoted_or_comment := found[1]:
            return quoted_or_comment
        return " " if found[0].isspace() else ""

    return _QUOTED_OR_ODD.sub(plain, text)


def _remedy(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    lines = text.split("\n")
    line = lines[int(place[1]) - 1].strip() if place else ""
    if "\\" in line:
        return "Write a Windows path in single quotes, or with / in place of \\."
    if re.search("[“”‘’]", line):
        return "Use straight quotes; a word processor has curled them."
    if re.search(r"[=\[,]\s*[−–]\d", line):
        return "Write a minus as the plain hyphen, -; a word processor has made it a dash."
    if re.search(r"=\s*-?\d+,\d+", line):
        return "Write numbers with a decimal point."
    if "twice" in error or "overwrite" in error:
        return "A key or section stands twice; keep one. Each source needs [[effort]]."
    return f"The line reads {line[:80]!r}; text needs quotes." if line else "Mend the file."


def _plain(value: Any, folder: Path, label: str, depth: int) -> Any:
    """Copy a document into the types that TOML has, noting where each text came from."""
    if depth > MAX_DEPTH:
        raise InputError(f"{label}: tables are nested more than {MAX_DEPTH} deep. Flatten them.")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item, folder, label, depth + 1) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item, folder, label, depth + 1) for item in value]
    if isinstance(value, str | Path):
        text = Typed(value)
        text.folder = getattr(value, "folder", folder)
        return text
    return value


def _overlay(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key. Anything else replaces, a list of `[[effort]]` blocks included."""
    merged = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        merges = both_tables and not _WHOLE_VALUES & {*value, *base[key]}
        merged[key] = _overlay(base[key], value) if merges else value
    return merged
