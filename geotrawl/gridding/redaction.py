"""What a confidential run may say of its records: their faults and rules, but no number or name."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotrawl.core.notes import HIDDEN, USED, Note, Remark
from geotrawl.cube.products import Summary
from geotrawl.gridding.settings import CubeSettings
from geotrawl.sources.settings import Source

_WORD = re.compile(r"[\w-]+")
_PRIVATE_KEYS = ("path", "logbooks", "where", "logbook_where")
_COUNTS_LEFT_OUT = Note(
    "confidential-counts",
    "info",
    f"For confidentiality, the counts of records are left out, and shown as {HIDDEN} in notes. "
    "`geotrawl export` writes them, and `geotrawl check` prints them.",
)


def effort_files(sources: Iterable[Source]) -> list[Any]:
    return [path for s in sources for path in (*s.path, *(getattr(s, "logbooks", None) or ()))]


def without_names(text: str, settings: CubeSettings, ids: Iterable[str]) -> str:
    """Take the effort files' names and the vessels' ids out of a title or a guess."""
    names = {path.name for path in effort_files(settings.effort)}
    for name in sorted((name for name in names if name in text), key=len, reverse=True):
        text = text.replace(name, "an effort file")
    # A stem such as "effort" is a plain word, and one such as "Seafarer_PD123" is not.
    stems = {name.partition(".")[0] for name in names}
    known = {stem for stem in stems if stem == text or (not stem.isalpha() and len(stem) > 4)}
    known |= {name for name in ids if not name.isdigit() and len(name) > 2}
    for name in (name for name in known if not _WORD.fullmatch(name)):
        text = text.replace(name, HIDDEN)
    return _WORD.sub(lambda word: HIDDEN if word[0] in known else word[0], text)


def without_folders(notes: Iterable[Remark], files: Iterable[Path]) -> list[Remark]:
    """Name the input files in some notes without the folders of this computer."""
    folders = sorted({str(path.parent / "_")[:-1] for path in files} - {"/"}, key=len, reverse=True)
    pattern = re.compile("|".join(map(re.escape, folders)))
    return [replace(note, text=pattern.sub("", note.text)) for note in notes]


def redacted(summary: Summary) -> Summary:
    """Keep only the hours and weight that are published, and the tables' labels."""
    ledger = summary.ledger.redacted()
    for (title, reason), (_, hours, kg) in summary.ledger.counts.items():
        if reason == USED:
            ledger.counts[title.split(" ")[0], USED] = 0, float(f"{hours:.9g}"), float(f"{kg:.9g}")
    ledger.say(_COUNTS_LEFT_OUT)
    tables = {stem: _labels_of(table) for stem, table in summary.tables.items()}
    if "set_aside" in tables:
        tables["set_aside"] = tables["set_aside"][:0]
    return Summary(tables, ledger=ledger)


def _labels_of(table: pd.DataFrame) -> pd.DataFrame:
    numbers = table.select_dtypes(["number", "bool"]).columns
    return table.assign(**dict.fromkeys(numbers, np.nan)).drop_duplicates(ignore_index=True)


def redacted_blocks(blocks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return `[[effort]]` blocks as JSON, less the keys that may name vessels."""
    return [
        {key: HIDDEN if key in _PRIVATE_KEYS and value else value for key, value in block.items()}
        for block in blocks
    ]
