"""R's serialisation format, versions 2 and 3, as "R Internals" section 1.8 describes it.

A grid of `sp` polygons is a million small objects. This parser keeps only what tables need, and
so reads in seconds what a general one reads in minutes.
"""

import codecs
import gc
import struct
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from geotrawl.io.tables.encodings import decode

STARTS = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\x00\x00\x00", b"A\n2\n", b"A\n3\n")
NA_INTEGER = -(2**31)

_SYMBOL, _ENVIRONMENT, _CHARS, _LOGICAL, _STRINGS, _BYTECODE = 1, 4, 9, 10, 16, 21
_RAW, _S4, _ALTREP, _NULL, _REFERENCE = 24, 25, 238, 254, 255
_PAIRS = {2, 3, 5, 6, 17}
_NUMBERS = {_LOGICAL: ">i4", 13: ">i4", 14: ">f8", 15: ">c16", _RAW: "u1"}
_CONSTANTS = {241, 242, 250, 251, 252, 253, _NULL}
_HAS_ATTRIBUTES, _HAS_TAG, _LATIN_1, _UTF_8 = 1 << 9, 1 << 10, 1 << 14, 1 << 15
_INTEGER, _TWO_INTEGERS = struct.Struct(">i").unpack_from, struct.Struct(">ii").unpack_from
_NONE: dict[str, Any] = {}


class RObject(NamedTuple):
    """A vector as an array or a list, a pairlist as a dict, or None for anything else."""

    value: Any
    attributes: dict[str, "RObject"] = _NONE
    """The slots too, if it is an S4 object."""
    logical: bool = False

    def get(self, name: str) -> Any:
        return self.attributes.get(name, NULL).value

    @property
    def classes(self) -> list[str]:
        return self.get("class") or []


NULL = RObject(None)


class _Parser:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = data, 0
        self.references: list[RObject] = []
        self.native = "utf-8"
        self.decoded: dict[bytes, str] = {}

    def integer(self) -> int:
        self.at += 4
        return _INTEGER(self.data, self.at - 4)[0]

    def numbers(self, dtype: str, count: int) -> Any:
        values = np.frombuffer(self.data, dtype, count, self.at)
        self.at += values.nbytes
        return values

    def chars(self) -> tuple[int, bytes | None]:
        flags, size = _TWO_INTEGERS(self.data, self.at)
        start = self.at + 8
        self.at = start + max(size, 0)
        return flags, None if size < 0 else self.data[start : self.at]

    def length(self) -> int:
        count = self.integer()
        if count == -1:
            count = (self.integer() << 32) + (self.integer() & 0xFFFFFFFF)
        if not 0 <= count <= len(self.data) - self.at:
            raise EOFError("it ends inside an object")
        return count

    def text(self) -> str | None:
        flags, data = self.chars()
        if data is None or data.isascii():
            # Columns repeat their values, and one copy of each saves memory.
            return data if data is None else self.decoded.setdefault(data, data.decode())
        if not flags & _UTF_8:
            with suppress(UnicodeError):
                return data.decode("cp1252" if flags & _LATIN_1 else self.native)
        if data not in self.decoded:
            self.decoded[data] = decode(data)
        return self.decoded[data]

    def pairs(self, flags: int) -> RObject:
        """Read a chain of cells in a loop: a long one would be too deep for recursion."""
        named: dict[Any, RObject] = {}
        while True:
            if flags & _HAS_ATTRIBUTES:
                self.item()
            tag = self.item().value if flags & _HAS_TAG else None
            named[tag if isinstance(tag, str) else len(named)] = self.item()
            flags = self.integer()
            if flags & 255 not in _PAIRS:
                if flags != _NULL:
                    named[len(named)] = self.item(flags)
                return RObject(named)

    def item(self, flags: int | None = None) -> RObject:
        flags = self.integer() if flags is None else flags
        kind = flags & 255
        value: Any = None
        if kind == _REFERENCE:
            return self.references[(flags >> 8 or self.integer()) - 1]
        if kind in _NUMBERS:
            value = self.numbers(_NUMBERS[kind], self.length())
        elif kind == _STRINGS:
            value = [self.text() for _ in range(self.length())]
        elif kind in (19, 20):
            value = [self.item() for _ in range(self.length())]
        elif kind in _PAIRS:
            return self.pairs(flags)
        elif kind in _CONSTANTS:
            return NULL
        elif kind == _SYMBOL:
            self.references.append(RObject(self.text()))
            return self.references[-1]
        elif kind == _ALTREP:
            about, state, own = self.item(), self.item(), self.item()
            vector = _expand(about.value[0].value, state, len(self.data))
            return vector._replace(attributes=own.value or _NONE)
        elif kind != _S4:
            self.pass_over(kind)
        attributes = self.item().value if flags & _HAS_ATTRIBUTES else None
        return RObject(value, attributes or _NONE, kind == _LOGICAL)

    def pass_over(self, kind: int) -> None:
        """Step over what holds no table: a workspace may have functions beside its data."""
        if kind in (_ENVIRONMENT, 22, 23, 247, 248, 249):
            self.references.append(NULL)
        if kind in (_ENVIRONMENT, 247, 248, 249, _BYTECODE):
            self.integer()
        if kind in (_ENVIRONMENT, 22):
            for _ in range(4 if kind == _ENVIRONMENT else 2):
                self.item()
        elif kind in (247, 248, 249):
            for _ in range(self.length()):
                self.text()
        elif kind in (7, 8, _CHARS):
            self.name()
        elif kind == _BYTECODE:
            self.bytecode()
        elif kind != 23:
            raise ValueError(f"R has no object of type {kind}")

    def name(self) -> str:
        return self.numbers("u1", self.length()).tobytes().decode("latin-1")

    def bytecode(self) -> None:
        self.item()
        for _ in range(self.length()):
            kind = self.integer()
            if kind == _BYTECODE:
                self.bytecode()
            else:
                self.call(kind)

    def call(self, kind: int) -> None:
        while kind in (2, 6, 239, 240, 244):
            if kind == 244:  # the first use of a shared cell, which type 243 refers to
                self.integer()
                kind = self.integer()
            for _ in range(2 if kind in (239, 240) else 1):
                self.item()
            self.call(self.integer())
            kind = self.integer()
        _ = self.integer() if kind == 243 else self.item()


class _TextParser(_Parser):
    """For `save(ascii = TRUE)`, which writes one value a line."""

    def line(self) -> bytes:
        start, self.at = self.at, self.data.index(b"\n", self.at) + 1
        return self.data[start : self.at].strip()

    def integer(self) -> int:
        line = self.line()
        return NA_INTEGER if line == b"NA" else int(line)

    def real(self) -> float:
        line = self.line().decode()
        return np.nan if line == "NA" else float.fromhex(line) if "x" in line else float(line)

    def numbers(self, dtype: str, count: int) -> Any:
        readers: dict[str, Callable[[], Any]] = {
            ">i4": self.integer,
            ">f8": self.real,
            ">c16": lambda: complex(self.real(), self.real()),
            "u1": lambda: int(self.line(), 16),
        }
        return np.array([readers[dtype]() for _ in range(count)], dtype)

    def chars(self) -> tuple[int, bytes | None]:
        flags, size = self.integer(), self.integer()
        if size < 0:
            return flags, None
        return flags, self.line().replace(b"\\?", b"?").decode("unicode_escape").encode("latin-1")

    def name(self) -> str:
        self.integer()
        return self.line().decode("latin-1")


def _expand(kind: str, state: RObject, most: int) -> RObject:
    """Return the plain form of a vector that R stored in a compact one."""
    if kind in ("compact_intseq", "compact_realseq"):
        count, first, step = state.value
        if count > most:  # longer than any table that the file can hold
            return NULL
        return RObject((first + step * np.arange(count)).astype("i4" if "int" in kind else "f8"))
    if kind == "deferred_string":
        numbers = state.value[0].value.tolist()
        return RObject([None if n != n or n == NA_INTEGER else f"{n:.15g}" for n in numbers])
    if kind.startswith("wrap_"):
        return state.value[0]
    raise NotImplementedError(f"it holds a vector of R's class {kind}")


def parse(data: bytes) -> dict[str, RObject]:
    """Return the objects of an `.RData` file by name, or that of an `.rds` file under no name."""
    is_workspace = data.startswith(b"RD")
    start = data.index(b"\n") + 1 if is_workspace else 0
    parser = (_TextParser if data[start] == ord("A") else _Parser)(data)
    parser.at = data.index(b"\n", start) + 1
    version, _, _ = parser.integer(), parser.integer(), parser.integer()
    if version == 3:
        with suppress(LookupError):
            parser.native = codecs.lookup(parser.name()).name
    was_collecting = gc.isenabled()
    gc.disable()  # it would walk a million new objects again and again, and find no garbage
    try:
        found = parser.item()
    finally:
        if was_collecting:
            gc.enable()
    return (found.value or {}) if is_workspace else {"": found}
