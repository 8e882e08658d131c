"""The user's mistakes: one exception, and a way to gather several before stopping."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geotrawl.core.notes import Remark


class InputError(Exception):
    """Something that the user can mend. Each problem names its place, cause and remedy."""

    questions: tuple["Remark", ...] = ()
    """If the problems are questions, these hold their keys and likely answers."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class Problems:
    """Gathers problems, so that the user sees them all at once."""

    def __init__(self) -> None:
        self._found: list[str] = []
        self._asked: list[InputError] = []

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
            self._asked += [error] if error.questions else []

    def raise_any(self) -> None:
        """Raise all problems as one error. If all are questions, they can still be answered."""
        if self._found and set(self._found) == {x for each in self._asked for x in each.problems}:
            questions: Any = dict.fromkeys(x for each in self._asked for x in each.questions)
            raise type(self._asked[0])(*questions)
        if self._found:
            raise InputError(*dict.fromkeys(self._found))
