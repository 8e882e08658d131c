"""Putting a run's questions to the person at a terminal."""

import sys
import textwrap

import click

from geotrawl.cli.screen import WIDTH
from geotrawl.core.notes import Remark
from geotrawl.core.questions import Unanswered, as_flag


def can_ask() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def ask(unanswered: Unanswered) -> list[str]:
    """Return an answer to each question, as KEY=VALUE. Raise it again if the user would stop."""
    settings = []
    for question in unanswered.questions:
        if (setting := _answer(question)) is None:
            raise unanswered
        settings.append(setting)
    return settings


def _answer(question: Remark) -> str | None:
    # Standard output may be going to the pipeline's file.
    click.secho("\n" + textwrap.fill(question.text, WIDTH), bold=True, err=True)
    for number, answer in enumerate(question.answers, 1):
        meaning = f"  ({answer.meaning})" if answer.meaning else ""
        click.echo(f"  {number}  {as_flag(answer).strip(chr(34))}{meaning}", err=True)
    while True:
        reply = click.prompt("A number, KEY=VALUE, or q to stop", err=True).strip()
        if reply.casefold() == "q":
            return None
        if "=" in reply:
            return reply
        if reply.isdecimal() and 1 <= int(reply) <= len(question.answers):
            key, value, *_ = question.answers[int(reply) - 1]
            return f"{key}={value or click.prompt(key, err=True)}"
