"""A column that is wanted from a user's table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """A column that is wanted from a user's table."""

    name: str
    kind: type[str] | type[float] = float
    aliases: tuple[str, ...] = ()
    required: bool = True
    limits: tuple[float | None, float | None] = (None, None)
