"""A column that is wanted from a user's table: what it is headed, and what it may hold."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property
from typing import Any

from geotrawl.core.wording import words_in


class Kind(Enum):
    """What sort of values a column holds, which decides how it is read."""

    ID = "id"
    """Text that names one vessel, trip or sample, so that 007 is not 7."""
    LABEL = "label"
    """One of a few words or codes, such as a gear or a country."""
    CELL = "cell"
    """The code of a place, such as an ICES rectangle or a C-square."""
    NUMBER = "number"
    AMOUNT = "amount"
    """A number that is counted or summed, such as hours or landings."""
    LONGITUDE = "longitude"
    LATITUDE = "latitude"
    TIME = "time"
    """A date with a time of day."""
    DATE = "date"

    @property
    def is_text(self) -> bool:
        return self in (Kind.ID, Kind.LABEL, Kind.CELL)

    @property
    def is_time(self) -> bool:
        return self in (Kind.TIME, Kind.DATE)

    @property
    def is_coordinate(self) -> bool:
        return self in (Kind.LONGITUDE, Kind.LATITUDE)

    @property
    def is_numeric(self) -> bool:
        return not (self.is_text or self.is_time)

    @property
    def dtype(self) -> str:
        """The type in which its values are handed on. Times are seconds since 1970."""
        if self.is_text:
            return "category"
        return "int64" if self.is_time else "float64"

    @property
    def most_headings(self) -> int:
        """How many of a file's columns one value may fill, as a date and a clock fill two."""
        if self.is_coordinate:
            return 4
        return 6 if self is Kind.TIME else 1


@dataclass(frozen=True)
class Cues:
    """The words that speak for or against a column, in a heading that is not a known one."""

    needed: tuple[frozenset[str], ...]
    """It has a word from each of these."""
    never: frozenset[str] = frozenset()
    better: frozenset[str] = frozenset()
    """These decide between two headings that both have what is needed."""


@dataclass(frozen=True)
class Column:
    """The one declaration from which a column is found, checked and converted.

    >>> Column("depth_m", Kind.NUMBER, ("depth", "z"), limits=(0, 11_000), blanks=(-9,)).headings
    ('depth_m', 'depth', 'z')
    """

    name: str
    kind: Kind = Kind.NUMBER
    aliases: tuple[str, ...] = ()
    """The headings that mean it, best first, in any case and punctuation. `a+b` is a value in
    two columns. The name is tried before these, unless it is listed among them."""
    required: bool = True
    limits: tuple[float | None, float | None] = (None, None)
    """The lowest and highest possible number, as the file writes it. Others stop the run."""
    blanks: tuple[str | float, ...] = ()
    """The words, in lower case, and the numbers that stand for no value."""
    small: bool = False
    """Whether it has no thousands to separate, so that the comma of 1,234 is a decimal mark."""
    unit: str | None = None
    """The unit in which its values are handed on."""
    unit_key: str | None = None
    """The key under an `[[effort]]` block's `units` that states the file's unit."""
    implied_units: Mapping[str, str] = field(default_factory=dict, hash=False)
    """The unit that a format's heading has without saying so, by heading."""
    settable: bool = True
    """Whether an `[[effort]]` block's `columns` may name its heading."""
    cues: Cues | None = None
    signature: Callable[[Sequence[str]], bool] | None = None
    """Says whether a column's distinct texts show that it is this one, whatever its heading."""
    usual: tuple[float, float] | None = None
    """Where the median must lie of a column that is taken for the words of its heading."""

    @cached_property
    def headings(self) -> tuple[str, ...]:
        """All the headings that mean it, best first."""
        first = () if self.name in self.aliases else (self.name,)
        return tuple(dict.fromkeys((*first, *self.aliases)))

    @property
    def blank_words(self) -> tuple[str, ...]:
        return tuple(code for code in self.blanks if isinstance(code, str))

    @property
    def blank_numbers(self) -> tuple[float, ...]:
        return tuple(code for code in self.blanks if not isinstance(code, str))

    def implied_unit(self, heading: str) -> str | None:
        words = "".join(words_in(heading))
        own = (
            unit for known, unit in self.implied_units.items() if "".join(words_in(known)) == words
        )
        return next(own, None)

    def also_headed(self, *aliases: str) -> "Column":
        """Return the column as a kind of file has it that knows further headings."""
        return replace(self, aliases=(*self.aliases, *aliases))

    def also_blank(self, *codes: str | float) -> "Column":
        """Return the column as a kind of file has it that knows further codes for no value."""
        return replace(self, blanks=(*self.blanks, *codes))


def optional(name: str, kind: Kind, *aliases: str, **details: Any) -> Column:
    """Declare a column that a file may lack. Its name is tried after its aliases."""
    return Column(name, kind, (*aliases, name), required=False, **details)
