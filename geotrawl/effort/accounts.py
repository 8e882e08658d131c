"""The fate of one source's rows: used, or set aside for a reason."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geotrawl.core.arithmetic import Flags, Ints
from geotrawl.core.errors import InputError
from geotrawl.core.frames import labels, rows_of
from geotrawl.core.notes import READ, USED, Ledger, Words, words

# The reasons that several kinds of source share.
BAD_TIME = "invalid date or time"
BAD_POSITION = "position missing or off the globe"
NULL_ISLAND = "position at 0°N 0°E"
NO_GEAR = "no gear"
NO_TRIP = "in no trip"


def logbooks_name(name: str) -> str:
    """Return the name under which the logbooks of a block of pings are accounted for."""
    return f"{name}.logbooks"


def block_of(source: str) -> str:
    """Return the `[[effort]]` block that a source, or its logbooks, belongs to."""
    return source.split(".")[0]


@dataclass
class Account:
    """Counts rows by reason, with any `hours` and `landings_kg` that their table has.

    A table's `rows` column, if it has one, says how many of the file's rows each stands for.
    """

    source: str
    listing: bool = False
    """Whether to keep the `file` and `line` of each row that is set aside."""
    ledger: Ledger = field(default_factory=Ledger)
    listed: list[pd.DataFrame] = field(default_factory=list)
    aside: list[pd.DataFrame] | None = None
    """If it is a list, it gets the rows that are set aside, whole and with their `reason`."""

    @property
    def used_rows(self) -> int:
        return self.ledger.counts.get((self.source, USED), (0,))[0]

    def blank(self) -> "Account":
        """Return an empty account of the same source, for one task."""
        return Account(self.source, self.listing)

    def merge(self, *others: "Account") -> None:
        for other in others:
            self.ledger.merge(other.ledger)
            self.listed += other.listed

    def add(self, reason: str, rows: int = 0, hours: float = 0.0, kg: float = 0.0) -> None:
        self.ledger.count(self.source, reason, rows, float(hours), float(kg))

    def add_hours_read(self, hours: float) -> None:
        """Count hours that no column holds, but that follow from the rows."""
        self.add(READ, hours=hours)

    def count(self, reason: str, table: pd.DataFrame, chosen: Flags, amounts: bool = True) -> None:
        """Count rows as set aside; without `amounts`, their hours and weight are counted apart."""
        if not chosen.any():
            return
        real = chosen & (table["rows"].to_numpy() > 0) if "rows" in table else chosen
        hours, kg = (
            np.nansum(table[name].to_numpy()[chosen]) if amounts and name in table else 0.0
            for name in ("hours", "landings_kg")
        )
        self.add(reason, int(real.sum()), hours, kg)
        if self.aside is not None:
            reasons = labels([reason], np.zeros(chosen.sum(), np.int8))
            self.aside.append(rows_of(table, chosen).assign(reason=reasons))
        if self.listing:
            self.list(reason, np.asarray(table["file"][real]), table["line"].to_numpy()[real])

    def list(self, reason: str, file: object, lines: Ints) -> None:
        if self.listing and len(lines):
            columns = {"source": self.source, "file": file, "line": lines, "reason": reason}
            self.listed.append(pd.DataFrame(columns))

    def list_dropped(self, table: pd.DataFrame) -> None:
        """List the rows that the reader left out of a table, and has counted already."""
        for file, reason, lines in table.attrs.pop("dropped", ()):
            self.list(reason, file, lines)

    def keep(self, table: pd.DataFrame, faults: dict[str, Flags]) -> pd.DataFrame:
        """Return the rows with no fault. Each of the others is counted under its first."""
        kept = np.ones(len(table), bool)
        for reason, faulty in faults.items():
            self.count(reason, table, kept & faulty)
            kept &= ~faulty
        return rows_of(table, kept)


def reasons_for(ledger: Ledger, source: str) -> dict[str, int]:
    """Return the rows that a source has set aside, by reason, the commonest first."""
    rows = {
        reason: amounts[0]
        for (name, reason), amounts in ledger.counts.items()
        if name == source and reason not in (READ, USED) and amounts[0]
    }
    return dict(sorted(rows.items(), key=lambda item: (-item[1], item[0])))


def list_reasons(reasons: Mapping[str, int]) -> Words:
    each = (words("{why}: {rows:,}", ["why"], why=why, rows=rows) for why, rows in reasons.items())
    return Words.joined(each, "; ")


def nothing_left(source: str, ledger: Ledger) -> str:
    """Word the error for a source whose rows are all set aside, with the likeliest remedy."""
    reasons = reasons_for(ledger, source)
    remedy = {
        NO_TRIP: "Check that the vessel ids and the dates are those of the logbooks.",
        "on land": "Check the signs of the positions, and that their axes are not swapped.",
        NO_GEAR: f'Name one, as in gear = "OTB", in {block_of(source)}.',
    }.get(next(iter(reasons), ""), "Check the columns and their units.")
    return f"{source}: every row is set aside ({list_reasons(reasons).text}). {remedy}"


def refuse_if_empty(table: pd.DataFrame, account: Account) -> None:
    if table.empty:
        raise InputError(nothing_left(account.source, account.ledger))
