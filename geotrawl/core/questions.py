"""Questions that stop a run, and the dotted keys by which they are answered."""

import json
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping, MutableMapping
from typing import Any

from geotrawl.core.errors import InputError
from geotrawl.core.notes import Answer, Remark
from geotrawl.core.settings import name_key

_STEP = re.compile(
    r"""\s*(?:"((?:[^"\\]|\\.)*)"|'([^']*)'|([^.\[\]"'=]+?))\s*(?:\[(\d+)\])?\s*([.=]|$)"""
)
_BARE = re.compile(r"[A-Za-z0-9_-]+")


class Unanswered(InputError):
    """The run needs facts that only its user has. Each problem is a question, with its answers."""

    def __init__(self, *questions: Remark) -> None:
        super().__init__(*map(_in_words, questions))
        self.args, self.questions = questions, questions


def _in_words(question: Remark) -> str:
    flags = (
        f"--set {as_flag(answer)}" + (f" ({answer.meaning})" if answer.meaning else "")
        for answer in question.answers
    )
    return f"{question.text} Answer in the pipeline, or with {', or '.join(flags)}."


def as_flag(answer: Answer) -> str:
    """Return KEY=VALUE in a form that the shells of Linux, macOS and Windows all pass on."""
    value = answer.value or "VALUE"
    if value[0] == '"' and as_value(value[1:-1]) == as_value(value):
        value = value[1:-1]
    flag = f"{answer.key}={value}".replace('"', "'")
    return flag if re.fullmatch(r"[\w.=-]+", flag) else f'"{flag}"'


def key_step(name: str) -> str:
    """Return a user's name, such as a gear's, as one step of a dotted key."""
    return name if _BARE.fullmatch(name) else json.dumps(name, ensure_ascii=False)


def as_value(text: str) -> Any:
    """Read a value as TOML does, or else as plain text."""
    try:
        return tomllib.loads(f"value = {text}")["value"] if "\n" not in text else text
    except tomllib.TOMLDecodeError:
        return text.strip()


def split_setting(setting: str) -> tuple[list[str | int], str | None]:
    """Return the steps of `a.b[1].c=VALUE`, with blocks counted from 0, and the value's text.

    >>> split_setting('effort[2].units."a b"=km/h')
    (['effort', 1, 'units', 'a b'], 'km/h')
    """
    steps, at = list[str | int](), 0
    while found := _STEP.match(setting, at):
        quoted, literal, bare, number, end = found.groups()
        steps.append(str(as_value(f'"{quoted}"')) if quoted is not None else literal or bare or "")
        steps += [] if number is None else [int(number) - 1]
        at = found.end()
        if end != ".":
            return steps, setting[at:] if end else None
    raise InputError(f"--set {setting}: write a key and its value, as in region.years=[2020,2021].")


def set_key(tables: MutableMapping[str, Any], setting: str, read: Callable[[str], Any]) -> None:
    """Apply KEY=VALUE. Without a number, a key within a list of blocks is set in all of them."""
    steps, text = split_setting(setting)
    if text is None:
        raise InputError(f"--set {setting}: give a value too, as in {setting}=true.")

    def descend(place: Any, step: str | int, *rest: str | int) -> None:
        if isinstance(place, list) and isinstance(step, str):
            if not step.isdecimal():
                for block in place:
                    descend(block, step, *rest)
                return
            step = int(step) - 1
        if isinstance(step, int):
            if not isinstance(place, list) or not 0 <= step < len(place):
                raise InputError(f"--set {setting}: the pipeline has no block number {step + 1}.")
        elif not isinstance(place, MutableMapping):
            raise InputError(f"--set {setting}: what holds '{step}' is one value, not a table.")
        else:
            step = _spelt(place, step)
            if rest and step not in place:
                place[step] = {}
            elif rest and isinstance(place[step], str):  # a file may be given by its path alone
                place[step] = {"path": place[step]}
        if rest:
            descend(place[step], *rest)
        else:
            place[step] = read(text)

    descend(tables, *steps)


def _spelt(table: Mapping[str, Any], name: str) -> str:
    return next((key for key in table if name_key(key) == name_key(name)), name)


def is_set(tables: Mapping[str, Any], key: str) -> bool:
    place: Any = tables
    for step in split_setting(key)[0]:
        if isinstance(step, int) and isinstance(place, list) and step < len(place):
            place = place[step]
        elif isinstance(step, str) and isinstance(place, Mapping) and _spelt(place, step) in place:
            place = place[_spelt(place, step)]
        else:
            return False
    return True


def unanswered(notes: Iterable[Remark], tables: Mapping[str, Any]) -> list[Remark]:
    """Return the questions that a pipeline leaves open, each once."""
    found: dict[tuple[str, str], Remark] = {}
    for note in notes:
        if note.answers and not any(
            is_set(tables, each.key) for each in note.answers if each.settles
        ):
            found.setdefault((note.code, note.answers[0].key), note)
    return list(found.values())
