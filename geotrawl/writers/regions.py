"""A batch's regions side by side: `regions.csv` and `regions.html`, beside their folders."""

import hashlib
import os
import re
import tempfile
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from geotrawl.version import __version__
from geotrawl.writers.tables import write_table
from geotrawl.writers.templating import render

_SEAL = re.compile(rb"<!-- geotrawl ([0-9a-f]{64}) -->\n\Z")
_ENDINGS = (".html", ".csv", ".csvt")


def _digest(page: bytes, table: bytes) -> bytes:
    return hashlib.sha256(page + table).hexdigest().encode()


def _is_free(page: Path) -> bool:
    """Whether the names are unused, or hold an earlier comparison just as it was written."""
    files = [page.with_suffix(ending) for ending in _ENDINGS]
    if not any(map(os.path.lexists, files)):
        return True
    try:
        text, table = files[0].read_bytes(), files[1].read_bytes()
    except OSError:
        return False
    seal = _SEAL.search(text)
    return seal is not None and seal[1] == _digest(text[: seal.start()], table)


def write_regions(
    folder: Path,
    table: pd.DataFrame,
    rows: Sequence[Sequence[str]],
    regions: Sequence[Mapping[str, Any]],
) -> Path:
    """Write both files, never over one of the user's, and return the page's path."""
    names = (folder / f"regions{number if number > 1 else ''}.html" for number in count(1))
    page = next(filter(_is_free, names))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".geotrawl-", dir=folder) as scratch:
        new = Path(scratch, page.name)
        write_table(new.with_suffix(".csv"), table)
        values = {"rows": rows, "regions": regions, "version": __version__, "stem": page.stem}
        text = render("regions.html", **values).encode()
        seal = _digest(text, new.with_suffix(".csv").read_bytes())
        new.write_bytes(text + b"<!-- geotrawl " + seal + b" -->\n")
        for ending in reversed(_ENDINGS):
            new.with_suffix(ending).replace(page.with_suffix(ending))
    return page
