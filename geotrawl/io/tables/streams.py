"""Files as bytes: unpacked, cut into blocks of whole rows, and held to the limits on both."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
from xopen import xopen

from geotrawl.core.errors import InputError
from geotrawl.core.sizes import SIZES

MAX_LINE_BYTES = 2**20
MAX_EXPANSION = 200
"""How many times its own size a compressed file may hold, past `SIZES.free_expansion_bytes`."""
MAX_LINES_IN_VALUE = 50
MAX_ZIP_DEPTH = 4

ZIP_MAGIC = b"PK\x03\x04"
_UNPACK, _EXPORT = "Unpack it, and name the file inside", "Export the layer from it as a GeoPackage"
_OTHER_THINGS = {
    rb"7z\xbc\xaf": f"a 7-Zip archive. {_UNPACK}",
    rb"Rar!\x1a": f"a RAR archive. {_UNPACK}",
    rb".{257}ustar": f"a tar archive. {_UNPACK}",
    rb".{4}Standard (Jet|ACE) DB": f"an Access database. {_EXPORT}",
    rb"%PDF-": "a PDF document. Name a file of data",
    rb"\s*<(!doctype html|html)": "a web page, as a failed download leaves. Download it again",
    rb"version https://git-lfs": "a Git LFS pointer. Download the file that it stands for",
    rb"\s*<(!doctype )?qgis": "a QGIS project or style. Name the layer's own file",
}


def refuse_other_things(path: Path) -> None:
    """Stop at a sound file of a kind that holds no data, or none that can be reached."""
    start = b"" if path.is_dir() else first_bytes(path, 300)
    for pattern, what in _OTHER_THINGS.items():
        if re.match(pattern, start, re.DOTALL | re.IGNORECASE):
            raise InputError(f"{path}: is {what}.")


def unreadable(path: Path, error: BaseException) -> InputError:
    """Say why a file could not be read. Only one that breaks off or fails to unpack is damaged."""
    cause = getattr(error, "strerror", None) or str(error)[:200] or type(error).__name__
    remedy = "Export it again, or save it in another format"
    if isinstance(error, EOFError | zlib.error | lzma.LZMAError | zipfile.BadZipFile):
        remedy = "It is damaged or cut short: download or export it again"
    elif isinstance(error, PermissionError) or "is locked" in cause:
        remedy = "Close it in other programs, and check its permissions"
    elif isinstance(error, FileNotFoundError):
        remedy = "Check its path"
    elif isinstance(error, NotImplementedError):
        remedy = "geotrawl lacks that. Unpack it if it is a zip, or save it in another form"
    elif "SHAPE_RESTORE_SHX" in str(error):
        cause, remedy = "its .shx file is missing", "Keep a shapefile's parts together"
    elif re.search("not recognized as (being in )?a supported", str(error)):
        cause = "GDAL does not know its format"
        remedy = "Check that all its parts are beside it, or save it as a GeoPackage or GeoTIFF"
    return InputError(f"{path}: cannot be read ({cause.rstrip('.')}). {remedy}.")


@contextmanager
def library_faults(path: Path) -> Iterator[None]:
    """Report whatever stops a format's library as a problem of the file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise unreadable(path, error) from None


def check_expansion(path: Path, size: int) -> None:
    if size > max(SIZES.free_expansion_bytes, MAX_EXPANSION * path.stat().st_size):
        raise InputError(
            f"{path}: unpacks to more than {MAX_EXPANSION} times its size, which is the limit on "
            "decompressed size. If it really is a table, unpack it and name the unpacked file."
        )


def first_bytes(path: Path, count: int = 16) -> bytes:
    with library_faults(path), path.open("rb") as file:
        return file.read(count)


def is_compressed(path: Path) -> bool:
    start = first_bytes(path)
    with open_bytes(path) as stream:
        return start.startswith(ZIP_MAGIC) or stream.read(len(start)) != start


def zip_members(path: Path) -> list[str]:
    """Return the files in a zip and in its inner zips, without those that a system added.

    A file of an inner zip is named `inner.zip/file`.
    """
    size = 0

    def walk(file: Path | IO[bytes], depth: int) -> Iterator[str]:
        nonlocal size
        with zipfile.ZipFile(file) as archive:
            size += sum(entry.file_size for entry in archive.infolist())
            check_expansion(path, size)
            for entry in archive.infolist():
                if entry.flag_bits & 1:
                    raise InputError(f"{path}: is protected by a password. Unpack it first.")
                if entry.is_dir() or PurePosixPath(entry.filename).name.startswith("."):
                    continue
                if not entry.filename.lower().endswith((".zip", ".kmz")):
                    yield entry.filename
                elif depth == MAX_ZIP_DEPTH:
                    raise InputError(f"{path}: has zips over {depth} deep. Unpack it first.")
                else:
                    with archive.open(entry) as inner:
                        yield from (f"{entry.filename}/{name}" for name in walk(inner, depth + 1))

    with library_faults(path):
        return list(walk(path, 1))


def zip_steps(path: Path, member: str) -> list[str]:
    """Return the inner zips that lead to a member, and then its name in the last of them."""
    with path.open("rb") as file, ExitStack() as stack:
        return _open_member(file, member, stack)[1]


def _open_member(stream: IO[bytes], member: str, stack: ExitStack) -> tuple[IO[bytes], list[str]]:
    steps: list[str] = []
    while member:
        archive = stack.enter_context(zipfile.ZipFile(stream))
        files = (name for name in archive.namelist() if f"{member}/".startswith(f"{name}/"))
        if (name := next(files, None)) is None:  # a folder, such as a geodatabase
            return io.BytesIO(), [*steps, member]
        steps.append(name)
        stream = stack.enter_context(archive.open(steps[-1]))
        member = member[len(steps[-1]) + 1 :]
    return stream, steps


@contextmanager
def open_bytes(path: Path, member: str | None = None) -> Iterator[IO[bytes]]:
    """Open a file or a zip's member, unpacked. Faults in reading it become `InputError`."""
    with library_faults(path), io.FileIO(path) as file, ExitStack() as stack:
        if member is not None:
            yield _open_member(file, member, stack)[0]
        else:
            # Without a name, xopen goes by the content. R compresses files that are not named
            # so, and a browser may unpack a download and leave it named .gz.
            file.name = ""
            yield stack.enter_context(xopen(io.BufferedReader(file), "rb", threads=0))


def read_unpacked(path: Path) -> bytes:
    content = bytearray()
    with open_bytes(path) as stream:
        while more := stream.read(SIZES.block_bytes):
            content += more
            check_expansion(path, len(content))
    return bytes(content)


def count_byte(data: bytes, byte: bytes) -> int:
    # Several times faster than bytes.count, and other threads can run meanwhile.
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte))) if byte in data else 0


def _end_of_rows(data: bytes) -> int:
    """Return the place after the last line end that is not inside quotes."""
    last = end = data.rfind(b"\n") + 1
    quotes = count_byte(data, b'"') - data.count(b'"', end)
    for _ in range(MAX_LINES_IN_VALUE):
        if quotes % 2 == 0 and end:
            return end
        end, after = data.rfind(b"\n", 0, max(end - 1, 0)) + 1, end
        quotes -= data.count(b'"', end, after)
    return last


def _check_line_length(path: Path, data: bytes, line: int) -> None:
    start = 0
    while start + MAX_LINE_BYTES < len(data):
        end = data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            line += data.count(b"\n", 0, start)
            raise InputError(
                f"{path}, line {line}: is longer than the limit on line length, "
                f"{MAX_LINE_BYTES:,} bytes. Check that the file is a table with one row a line."
            )
        start = end + 1


def text_blocks(
    path: Path,
    member: str | None = None,
    encoding: str | None = None,
    *,
    span: tuple[int, int, int] | None = None,
    size: int | None = None,
) -> Generator[tuple[int, int, bytes], None, None]:
    """Yield (first line's number, line ends, bytes) for blocks of whole rows.

    `span` is (offset, length, first line's number) of a stretch of a plain file. With an
    `encoding` the blocks are UTF-8 with line feeds; without, they are the file's own bytes.
    """
    offset, left, line = span or (0, 2**62, 1)
    with open_bytes(path, member) as stream:
        if offset:
            stream.seek(offset)
        text = encoding and io.TextIOWrapper(stream, encoding, errors="surrogateescape")
        rest, total = b"", 0
        while True:
            wanted = min(size or SIZES.block_bytes, left - total)
            if text:
                more = text.read(wanted).encode("utf-8", "surrogateescape")
            else:
                more = stream.read(wanted)
            total += len(more)
            check_expansion(path, total)
            data = rest + more
            _check_line_length(path, data, line)
            ended = len(more) < wanted or total >= left
            end = len(data) if ended else _end_of_rows(data)
            data, rest = data[:end], data[end:]
            if data:
                line_ends = count_byte(data, b"\n")
                yield line, line_ends, data
                line += line_ends
            if ended:
                return
