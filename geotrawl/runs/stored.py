"""A stage's result as data: JSON, with its arrays, tables and shapes in one file beside it.

Unlike a pickle, reading it calls nothing, and makes only geotrawl's own classes.
"""

import io
import json
from dataclasses import fields, is_dataclass
from enum import Enum
from importlib import import_module
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely
from pydantic import BaseModel
from shapely.geometry.base import BaseGeometry

_TREE, _BULK = "result.json", "result.bin"
_COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}


def store(folder: Path, value: Any) -> None:
    with (folder / _BULK).open("wb") as bulk:
        tree = _Writer(bulk).node(value)
    (folder / _TREE).write_text(json.dumps(tree), encoding="ascii")


def restore(folder: Path) -> Any:
    with (folder / _BULK).open("rb") as bulk:
        return _Reader(bulk).value(json.loads((folder / _TREE).read_bytes()))


class _Writer:
    def __init__(self, bulk: BinaryIO) -> None:
        self._bulk, self._shapes = bulk, dict[int, Any]()

    def _bytes(self, content: Any) -> list[int]:
        return [self._bulk.tell(), self._bulk.write(content)]

    def node(self, value: Any) -> Any:
        """Return a plain value as it is, and any other as a list that starts with its kind."""
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if isinstance(value, str) and not isinstance(value, Enum):
            return str(value)
        if isinstance(value, dict):
            return ["dict", *([self.node(k), self.node(v)] for k, v in value.items())]
        if kind in _COLLECTIONS.values():
            return [kind.__name__, *map(self.node, value)]
        if isinstance(value, range):
            return ["range", value.start, value.stop, value.step]
        if isinstance(value, Path):
            return ["path", str(value)]
        if isinstance(value, BaseGeometry):  # one that is met twice must come back as one
            if id(value) not in self._shapes:
                self._shapes[id(value)] = ["shape", *self._bytes(value.wkb)]
            return self._shapes[id(value)]
        if isinstance(value, np.floating | np.integer | np.bool_):
            return ["number", value.dtype.name, value.item()]
        if isinstance(value, np.ndarray | np.generic):
            return self._array(value)
        if isinstance(value, pd.Series):
            return ["series", self.node(value.name), self.node(value.to_frame("values"))]
        return self._frame(value) if isinstance(value, pd.DataFrame) else self._object(value)

    def _frame(self, frame: pd.DataFrame) -> Any:
        objects = [str(name) for name, own in frame.dtypes.items() if own == np.dtype(object)]
        shapes = {n: list(frame[n]) for n in objects if shapely.is_geometry(frame[n]).any()}
        table = pa.Table.from_pandas(frame.assign(**dict.fromkeys(shapes)))
        with pa.ipc.new_stream(sink := pa.BufferOutputStream(), table.schema) as writer:
            writer.write_table(table)
        return ["frame", *self._bytes(sink.getvalue()), objects, self.node(shapes)]

    def _array(self, value: Any) -> Any:
        if value.dtype != object:
            np.save(content := io.BytesIO(), value, allow_pickle=False)
            return ["array", *self._bytes(content.getbuffer()), isinstance(value, np.generic)]
        if len(value) and isinstance(value.flat[0], BaseGeometry):
            return ["shapes", *self._bytes(shapely.geometrycollections(value).wkb)]
        return ["objects", *map(self.node, value)]

    def _object(self, value: Any) -> Any:
        kind = type(value)
        if not kind.__module__.startswith("geotrawl."):
            raise TypeError(f"A stage's result cannot hold a {kind}.")
        if isinstance(value, Enum):
            state: Any = value.value
        elif isinstance(value, BaseModel):
            state = value.model_fields_set, dict(value)
        elif isinstance(value, tuple):
            state = list(value)
        elif is_dataclass(value):
            state = {each.name: getattr(value, each.name) for each in fields(value)}
        else:
            state = vars(value)
        return ["object", kind.__module__, kind.__name__, self.node(state)]


class _Reader:
    def __init__(self, bulk: BinaryIO) -> None:
        self._bulk, self._shapes = bulk, dict[int, BaseGeometry]()

    def _bytes(self, start: int, size: int) -> bytes:
        self._bulk.seek(start)
        return self._bulk.read(size)

    def value(self, node: Any) -> Any:
        match node:
            case ["dict", *pairs]:
                return {self.value(key): self.value(item) for key, item in pairs}
            case [kind, *items] if kind in _COLLECTIONS:
                return _COLLECTIONS[kind](map(self.value, items))
            case ["range", *ends]:
                return range(*ends)
            case ["number", kind, number]:
                return np.dtype(kind).type(number)
            case ["path", text]:
                return Path(text)
            case ["shape", start, size]:
                if start not in self._shapes:
                    self._shapes[start] = shapely.from_wkb(self._bytes(start, size))
                return self._shapes[start]
            case ["shapes", start, size]:
                return shapely.get_parts(shapely.from_wkb(self._bytes(start, size)))
            case ["array", start, size, is_scalar]:
                array = np.load(io.BytesIO(self._bytes(start, size)), allow_pickle=False)
                return array[()] if is_scalar else array
            case ["objects", *items]:
                return np.fromiter(map(self.value, items), object, len(items))
            case ["series", name, frame]:
                return self.value(frame)["values"].rename(self.value(name))
            case ["frame", start, size, objects, shapes]:
                frame = pa.ipc.open_stream(self._bytes(start, size)).read_pandas()
                return frame.astype(dict.fromkeys(objects, object)).assign(**self.value(shapes))
            case ["object", module, name, state]:
                return _own_object(module, name, self.value(state))
        return node


def _own_object(module: str, name: str, state: Any) -> Any:
    kind = getattr(import_module(module), name) if module.startswith("geotrawl.") else None
    if not isinstance(kind, type) or kind.__module__ != module:
        raise ValueError(f"{module}.{name} is no class of geotrawl's")
    if issubclass(kind, Enum):
        return kind(state)
    if issubclass(kind, BaseModel):
        return kind.model_construct(state[0], **state[1])
    if issubclass(kind, tuple):
        return tuple.__new__(kind, state)
    made: Any = object.__new__(kind)
    vars(made).update(state)
    return made
