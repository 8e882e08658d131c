"""How a failure reaches the user: a message and an exit code, and a traceback only for a bug."""

import sys
import traceback
from typing import Any

import click

from geotrawl.core.errors import InputError
from geotrawl.core.wording import counted

SUCCESS, FAILURE, MISTAKE = 0, 1, 2


def describe_failure(error: Exception) -> tuple[int, list[str]]:
    """Return the exit code, and what went wrong."""
    if isinstance(error, InputError):
        return MISTAKE, list(error.problems)
    if isinstance(error, OSError):
        remedy = "Check the disk's free space and permissions, then run again."
        return FAILURE, [f"Stopped: {error}. {remedy} Any earlier result is unchanged."]
    if isinstance(error, MemoryError):
        remedy = "Use fewer --workers, or a smaller region or coarser grid."
        return FAILURE, [f"Stopped: out of memory. {remedy} Any earlier result is unchanged."]
    plea = "This is a fault in geotrawl. Please report it, with the text above."
    return FAILURE, ["".join(traceback.format_exception(error)), plea]


def report_failure(error: Exception) -> int:
    """Print what went wrong, and return the exit code."""
    code, problems = describe_failure(error)
    if code == MISTAKE:
        count, noun = len(problems), "question" if getattr(error, "questions", ()) else "problem"
        click.secho(f"{counted(count, noun)}:", fg="red", bold=True, err=True)
    for problem in problems:
        click.echo(f"  - {problem}" if code == MISTAKE else problem, err=True)
    return code


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            sys.exit(report_failure(error))
