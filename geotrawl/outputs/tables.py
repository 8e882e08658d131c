"""Tables as UTF-8 CSV files, in which text stays text for spreadsheets, QGIS and pandas."""

import csv
import io
import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

# Text that already starts with apostrophes gets one more, so that reading can undo it.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
_NEEDS_QUOTES = r'[,"\r\n]'
_DTYPES = {"text": str, "real": float}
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
    kinds = _write(path, table, "wb")
    types = ",".join(f'"{_CSVT_TYPES[kind]}"' for kind in kinds.values())
    path.with_suffix(".csvt").write_text(types + "\n", encoding="ascii")
    return kinds


def append_rows(path: Path, table: pd.DataFrame) -> None:
    _write(path, table, "ab")


def _as_written(column: pd.Series, kind: str) -> pa.Array:
    if kind == "integer":
        return pa.array(column, pa.int64(), from_pandas=True)
    if kind == "real":
        return pa.array(pd.to_numeric(column), from_pandas=True)
    places, distinct = pd.factorize(column)
    texts = pa.array([_protect(str(value)) for value in distinct], pa.string())
    return pa.DictionaryArray.from_arrays(places, texts, mask=places < 0)


def _needs_quotes(column: pa.Array) -> bool:
    return pa.types.is_dictionary(column.type) and bool(
        pc.any(pc.match_substring_regex(column.dictionary, _NEEDS_QUOTES)).as_py()
    )


def _write(path: Path, table: pd.DataFrame, mode: str) -> dict[str, str]:
    kinds = {str(name): _kind(column) for name, column in table.items()}
    columns = {str(name): _as_written(column, kinds[str(name)]) for name, column in table.items()}
    # pyarrow quotes every text and heading, or none. ICES takes its tables without quotes.
    quoting = "needed" if any(map(_needs_quotes, columns.values())) else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting)
    with path.open(mode) as file:
        if mode == "wb":
            csv.writer(header := io.StringIO()).writerow(map(_protect, kinds))
            file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
        pyarrow.csv.write_csv(pa.table(columns), file, options)
    return kinds


def read_table(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    """Read back what `write_table` wrote."""
    if not kinds:
        return pd.DataFrame()
    table = pd.read_csv(
        path,
        header=0,
        names=list(kinds),
        dtype={name: _DTYPES[kind] for name, kind in kinds.items() if kind in _DTYPES},
        skip_blank_lines=False,
        keep_default_na=False,
        na_values=[""],
        encoding="utf-8",
    )
    for name in (name for name, kind in kinds.items() if kind == "text"):
        table[name] = table[name].map(_restore, na_action="ignore")
    return table
