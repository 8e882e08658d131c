"""Tables as UTF-8 CSV files, in which text stays text for spreadsheets, QGIS and pandas."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

# Text that already starts with apostrophes gets one more, so that reading can undo it.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_CSVT_TYPES = {"text": "String", "boolean": "String", "integer": "Integer", "real": "Real"}


def _protect(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _restore(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _kind(column: pd.Series) -> str:
    kinds = {
        "boolean": "boolean",
        "integer": "integer",
        "floating": "real",
        "mixed-integer-float": "real",
    }
    return kinds.get(pd.api.types.infer_dtype(column, skipna=True), "text")


def write_table(path: Path, table: pd.DataFrame) -> dict[str, str]:
    """Write a CSV and its `.csvt`, and return each column's kind.

    Text that a spreadsheet would run as a formula gets an apostrophe in front.
    """
    kinds = _write(path, table, "w")
    types = ",".join(f'"{_CSVT_TYPES[kind]}"' for kind in kinds.values())
    path.with_suffix(".csvt").write_text(types + "\n", encoding="ascii")
    return kinds


def append_rows(path: Path, table: pd.DataFrame) -> None:
    _write(path, table, "a")


def _write(path: Path, table: pd.DataFrame, mode: str) -> dict[str, str]:
    kinds = {str(name): _kind(column) for name, column in table.items()}
    safe = table.rename(columns=str)
    for name, kind in kinds.items():
        if kind == "text":
            safe[name] = safe[name].map({t: _protect(str(t)) for t in safe[name].dropna().unique()})
    # With this line ending, a lone carriage return in a name is quoted too.
    options = {"index": False, "encoding": "utf-8", "lineterminator": "\r\n"}
    safe.rename(columns=_protect).to_csv(path, mode=mode, header=mode == "w", **options)
    return kinds


def read_table(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Read back what `write_table` wrote."""
    if not kinds:
        return pd.DataFrame()
    texts = [name for name, kind in kinds.items() if kind == "text"]
    table = pd.read_csv(
        path,
        header=0,
        names=list(kinds),
        dtype=dict.fromkeys(texts, str),
        keep_default_na=False,
        na_values=[""],
        encoding="utf-8",
    )
    for name in texts:
        table[name] = table[name].map(_restore, na_action="ignore")
    return table
