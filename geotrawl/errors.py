"""The user's mistakes: one exception, and a way to gather several before stopping."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class InputError(Exception):
    """Something that the user can mend. Each problem names its place, cause and remedy."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Gathers problems, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._found: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._found)

    def add(self, *problems: str) -> None:
        self._found.extend(problems)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Keep the problems of an `InputError` raised in the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self.add(*error.problems)

    def raise_any(self) -> None:
        if self._found:
            raise InputError(*dict.fromkeys(self._found))


def listing(names: Iterable[object], most: int = 12) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists them."""
    by_lower_case = {candidate.casefold(): candidate for candidate in known}
    wanted = name.casefold()
    nearest = get_close_matches(wanted, by_lower_case, n=1)
    nearest += [key for key in by_lower_case if wanted and key.startswith(wanted)]
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Known: {listing(by_lower_case.values(), 20) or 'none'}."


def counted(number: int | float, noun: str) -> str:
    """Return "1 cell" or "1,200 cells"."""
    return f"{number:,.0f} {noun}" + "s" * (round(number) != 1)


def spanning(years: Sequence[int]) -> str:
    """Return "2020" or "2015–2020"."""
    return "–".join(map(str, dict.fromkeys([years[0], years[-1]])))
