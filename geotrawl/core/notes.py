"""What a run owes its reader: every assumption and question, and the fate of every row."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from string import Formatter
from typing import Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from geotrawl.core.wording import counted, listing

READ = "read"
USED = "used"
HIDDEN = "…"
"""Stands for a private field in a confidential run."""

Kind: TypeAlias = Literal["warning", "assumed", "info", "question"]


@dataclass(frozen=True)
class Words:
    """Some text in full, and as a confidential run may say it of single vessels' records."""

    text: str
    public_text: str

    @classmethod
    def joined(cls, parts: Iterable["Words"], separator: str = " ") -> "Words":
        parts = [part for part in parts if part.text]
        return cls(
            separator.join(part.text for part in parts),
            separator.join(part.public_text for part in parts),
        )

    @classmethod
    def listed(cls, clauses: Iterable["Words"]) -> "Words":
        """Join clauses as `listing` joins names, cutting a long list short."""
        clauses = list(clauses)
        return cls(
            listing(clause.text for clause in clauses),
            listing(clause.public_text for clause in clauses),
        )


NO_WORDS = Words("", "")


def words(template: str, public: Iterable[str] = (), /, **fields: Any) -> Words:
    """Fill in a template, as `Note` describes it. The result can be a field of another."""
    text = public_text = ""
    for literal, name, form, _ in Formatter().parse(template):
        shown = hidden = ""
        if name is not None:
            value, form = fields[name], form or ""
            if isinstance(value, Words):
                shown, hidden = value.text, value.public_text
            else:
                shown = _formatted(value, form)
                hidden = shown if name in public else _hidden(form)
        text += literal + shown
        public_text += literal + hidden
    return Words(text, public_text)


def _formatted(value: Any, form: str) -> str:
    match form.split(" ", 1):
        case ["count", noun]:
            return counted(value, noun)
        case ["list"]:
            return listing(value)
        case ["list", most]:
            return listing(value, int(most))
    return format(value, form)


def _hidden(form: str) -> str:
    if form.startswith("count "):
        return f"{HIDDEN} {form.removeprefix('count ')}s"
    return f"{HIDDEN}%" if form.endswith("%") else HIDDEN


class Answer(NamedTuple):
    """One way to answer a `Question`: a key of the pipeline file, and its value as TOML."""

    key: str
    value: str
    """Empty if the user has to give it."""
    meaning: str = ""
    settles: bool = True
    """Whether any value of the key closes the question. If not, the right one ends the doubt."""


@dataclass(frozen=True)
class Remark:
    """A `Note` with its fields filled in, for the terminal, the manifest and the report."""

    code: str
    kind: Kind
    text: str
    public_text: str
    alarm: bool = False
    answers: tuple[Answer, ...] = ()
    """The likely answers to a question."""

    def redacted(self) -> "Remark":
        """A question stops the run and is never published, so it stays whole."""
        return self if self.answers else replace(self, text=self.public_text)


@dataclass(frozen=True)
class Note:
    """One thing that a run may have to say. Call it with its fields to get a `Remark`.

    >>> NO_SPEED = Note("no-speed", "warning", "{key}: {n:count ping} lack a speed.", ("key",))
    >>> NO_SPEED(key="effort[1]", n=1200).text
    'effort[1]: 1,200 pings lack a speed.'
    >>> NO_SPEED(key="effort[1]", n=1200).public_text
    'effort[1]: … pings lack a speed.'
    """

    code: str
    """Names it for programs, so that none has to read the sentence."""
    kind: Kind
    template: str
    """One or two plain sentences. Besides Python's formats, a field may have `count NOUN`, `list`
    or `list MOST`. A field that is `Words` brings its own public text."""
    public: tuple[str, ...] = ()
    """The fields that tell nothing of a vessel, such as keys, gears and units. A confidential run
    hides all others in what it says of the records, so a field that is forgotten leaks nothing."""
    alarm: bool = False
    """Whether it belongs on the first screen."""

    def __call__(self, **fields: Any) -> Remark:
        said = words(self.template, self.public, **fields)
        return Remark(self.code, self.kind, said.text, said.public_text, self.alarm)


@dataclass(frozen=True)
class Question:
    """A doubt that the data cannot settle, and that would make the answer wrong if it were ignored.

    A run stops with all its questions, but for those that the pipeline answers by setting the key
    of any of their answers.

    >>> UNIT = Question("unit", "{key}: the speeds are {times:.0f} times the positions'.", (
    ...     Answer("{key}.units.speed", '"0.1 kn"'), Answer("{key}.units.speed", '"kn"')))
    >>> UNIT(key="effort[1]", times=10).answers[0].key
    'effort[1].units.speed'
    """

    code: str
    template: str
    """The evidence, as in `Note`."""
    answers: tuple[Answer, ...]
    """Templates too."""

    def __call__(self, more: Iterable[Answer] = (), **fields: Any) -> Remark:
        """`more` are answers that come from the data, and go first."""
        text = words(self.template, **fields).text
        answers = list(more)
        for each in self.answers:
            key, value, meaning = (words(x, **fields).text for x in each[:3])
            answers.append(Answer(key, value, meaning, each.settles))
        return Remark(self.code, "question", text, text, answers=tuple(answers))


@dataclass
class Ledger:
    """Notes, and rows counted by source and reason. Ledgers of parallel tasks are merged.

    For each source, the rows `READ` equal the rows `USED` plus those of every other reason.
    A value that is dropped from a row which is still used belongs in a note, not in the count.
    """

    notes: list[Remark] = field(default_factory=list)
    counts: dict[tuple[str, str], tuple[int, float, float]] = field(default_factory=dict)

    def say(self, note: Note | Question, /, **fields: Any) -> None:
        self.add(note(**fields))

    def add(self, remark: Remark) -> None:
        if remark not in self.notes:
            self.notes.append(remark)

    def without_counts(self) -> "Ledger":
        return Ledger(list(self.notes))

    def redacted(self) -> "Ledger":
        """Return its notes as a confidential run may give them, and no counts."""
        return Ledger(list(dict.fromkeys(remark.redacted() for remark in self.notes)))

    def has(self, note: Note | Question) -> bool:
        return any(remark.code == note.code for remark in self.notes)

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
                self.add(note)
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
