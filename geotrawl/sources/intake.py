"""Gathering the rows of an effort source, with an account of those that are set aside."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geotrawl.core.columns import Kind
from geotrawl.core.errors import InputError
from geotrawl.core.frames import NO_TIME, joined_texts
from geotrawl.core.notes import READ, Ledger, Note
from geotrawl.core.wording import listing
from geotrawl.io.tables.numbers import is_one_of, try_numbers
from geotrawl.io.tables.table import Block
from geotrawl.io.tables.where import Offered
from geotrawl.sources.layout import Layout
from geotrawl.sources.plausibility import check_nines
from geotrawl.sources.settings import Source

RAGGED = "row with too few or too many fields"
NOT_WANTED = "not selected by where"
TOTALS = "row of totals"
SIDES = ("west", "south", "east", "north")
_TEXT, _TIME = Kind.LABEL.dtype, Kind.TIME.dtype

RAGGED_ROWS = Note(
    "ragged-rows",
    "warning",
    "{key}: rows with too few or too many fields were set aside, so their effort is missing. A "
    "file may be cut short, or a value may hold a separator without quotes.",
    public=("key",),
)


class Intake:
    """Gathers a source's rows into one frame, and accounts for those that it sets aside.

    The frame is in file order. It has `file`, `line` and every column that the source declares,
    whether or not the file had it, but for those in `besides`. `dtypes` adds the reader's own.
    """

    def __init__(
        self,
        source: Source,
        name: str,
        ledger: Ledger,
        dtypes: Mapping[str, str],
        besides: Collection[str] = (),
    ) -> None:
        self.source, self.name, self.ledger = source, name, ledger
        declared = {c.name: c.kind.dtype for c in source.COLUMNS if c.name not in besides}
        self._dtypes = {**declared, **dtypes, "file": _TEXT, "line": "int64"}
        self._batches: list[dict[str, Any]] = []
        self._dropped: list[tuple[str, str, NDArray[np.int64]]] = []
        self._examples: dict[str, str] = {}
        self.records = 0
        self._offered = Offered()

    def set_aside(
        self, file: str, reason: str, lines: NDArray[np.int64], hours: float = 0, kg: float = 0
    ) -> None:
        if len(lines):
            self._dropped.append((file, reason, lines))
            self._examples.setdefault(reason, f"{reason}, as in line {lines[0]} of {file}")
            for label in (READ, reason):
                self.ledger.count(self.name, label, len(lines), hours, kg)

    def select(self, layout: Layout, block: Block, weights: Sequence[int] = ()) -> Block:
        """Return the rows that `where` keeps. `weights` are the columns of landed weight."""
        if len(block.ragged):
            self.set_aside(layout.table.file, RAGGED, block.ragged)
            self.ledger.say(RAGGED_ROWS, key=self.name)
        self._offered.see(block, layout.filters)
        unwanted = ~layout.wanted(block)
        totals = np.zeros(len(block), bool)
        for place in layout.found.get("vessel", ()):
            totals = is_one_of(block, place, ("total", "totals", "sum", "grand total")) & ~unwanted
        amounts = {"hours": layout.found.get("hours", ()), "landings_kg": weights}
        for reason, rows in ((NOT_WANTED, unwanted), (TOTALS, totals)):
            if rows.any():
                left = block.select(rows)
                hours, kg = (
                    sum(
                        float(np.nansum(try_numbers(left, at)[0])) * layout.unit(name, at).size
                        for at in places
                    )
                    for name, places in amounts.items()
                )
                self.set_aside(layout.table.file, reason, left.line, hours, kg)
        kept = block.select(~(unwanted | totals))
        check_nines(layout, kept, self.ledger)
        return kept

    def add(
        self, file: str, line: NDArray[np.int64], columns: Mapping[str, Any], rows: int
    ) -> None:
        """Keep records, which came from `rows` rows of a file."""
        batch = {**columns, "line": line}
        batch["file"] = pd.Categorical.from_codes(np.zeros(len(line), np.int8), [file])
        for name, dtype in self._dtypes.items():
            if name not in batch and dtype == _TEXT:
                batch[name] = pd.Categorical.from_codes(np.full(len(line), -1), [])
            elif name not in batch:
                batch[name] = np.full(len(line), NO_TIME if dtype == _TIME else np.nan)
        hours, kg = (float(np.nansum(batch[name])) for name in ("hours", "landings_kg"))
        self.ledger.count(self.name, READ, rows, hours, kg)
        self._batches.append(batch)
        self.records += len(line)

    def refuse_empty(self) -> None:
        """Stop, saying why, if no row has been kept, or none has a value that `where` lists."""
        if not self.name.endswith(".logbooks"):  # their `where` is the pings'
            names = listing((path.name for path in self.source.path), 3)
            self._offered.refuse_absent(self.source.where, self.name, names)
        if self.records:
            return
        files, reasons = listing(self.source.path, 3), self._examples
        if not reasons:
            raise InputError(f"{files}: has a header but no rows. Export it again with its data.")
        if list(reasons) == [NOT_WANTED]:
            held = "; ".join(
                f"'{key}' holds {listing(self._offered.examples.get(number, ()))}"
                for number, key in enumerate(self.source.where)
            )
            raise InputError(f"{files}: no row matches where, so correct its values: {held}.")
        raise InputError(f"{files}: no row can be used: {'; '.join(reasons.values())}. Mend these.")

    def take(self) -> pd.DataFrame:
        """Hand over the records so far. `attrs["dropped"]` has (file, reason, lines) set aside."""
        columns = {}
        for name, dtype in self._dtypes.items():
            values = [batch.pop(name) for batch in self._batches]
            if dtype == _TEXT:
                columns[name] = joined_texts(values)
            else:
                columns[name] = np.concatenate(values).astype(dtype, copy=False)
        frame = pd.DataFrame(columns, copy=False)
        if (gear := self.source.gear) is not None:
            if gear not in frame["gear"].cat.categories:
                frame["gear"] = frame["gear"].cat.add_categories([gear])
            frame.loc[frame["gear"].isna() & frame["metier"].isna(), "gear"] = gear
            frame["gear"] = frame["gear"].cat.remove_unused_categories()
        frame.attrs["dropped"] = self._dropped
        self._batches, self._dropped = [], []
        return frame
