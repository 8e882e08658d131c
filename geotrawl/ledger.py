"""What a run owes its reader: every assumption, and the fate of every row."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

READ = "read"
USED = "used"


@dataclass(frozen=True)
class Note:
    """One or two plain sentences for the terminal, the manifest and the report."""

    kind: Literal["warning", "assumed", "info"]
    text: str


@dataclass
class Ledger:
    """Notes, and rows counted by source and reason. Ledgers of parallel tasks are merged.

    For each source, the rows `READ` equal the rows `USED` plus those of every other reason.
    A value that is dropped from a row which is still used belongs in a note, not in the count.
    """

    notes: list[Note] = field(default_factory=list)
    counts: dict[tuple[str, str], tuple[int, float, float]] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        self.note(Note("warning", text))

    def assume(self, text: str) -> None:
        self.note(Note("assumed", text))

    def inform(self, text: str) -> None:
        self.note(Note("info", text))

    def note(self, note: Note) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def count(
        self, source: str, reason: str, rows: int, hours: float = 0.0, kg: float = 0.0
    ) -> None:
        """Add rows, with their hours and landed weight, under `READ`, `USED` or a reason."""
        if rows or hours or kg or reason in (READ, USED):
            had = self.counts.get((source, reason), (0, 0.0, 0.0))
            self.counts[source, reason] = (had[0] + int(rows), had[1] + hours, had[2] + kg)

    def merge(self, *others: "Ledger") -> None:
        for other in others:
            for note in other.notes:
                self.note(note)
            for (source, reason), amounts in other.counts.items():
                self.count(source, reason, *amounts)

    def accounts(self) -> pd.DataFrame:
        """Return `accounting.csv`: by source, `read`, `used`, then the reasons."""
        sources = list(dict.fromkeys(source for source, _ in self.counts))
        keys = sorted(
            self.counts,
            key=lambda key: (sources.index(key[0]), key[1] != READ, key[1] != USED, key[1]),
        )
        rows = [(*key, *self.counts[key]) for key in keys]
        return pd.DataFrame(rows, columns=["source", "reason", "rows", "hours", "landings_kg"])
