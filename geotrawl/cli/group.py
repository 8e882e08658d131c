"""How a failure reaches the user: a message and an exit code, and a traceback only for a bug."""

import sys
import traceback
from typing import Any

import click

from geotrawl.errors import InputError

SUCCESS, FAILURE, MISTAKE = 0, 1, 2


def report_failure(error: Exception) -> int:
    """Print what went wrong, and return the exit code."""
    if isinstance(error, InputError):
        count = len(error.problems)
        click.secho(f"{count} problem{'s' * (count > 1)}:", fg="red", bold=True, err=True)
        for problem in error.problems:
            click.echo(f"  - {problem}", err=True)
        return MISTAKE
    if isinstance(error, OSError):
        remedy = "Check the disk's free space and permissions, then run again."
        click.echo(f"Stopped: {error}. {remedy} Any earlier result is unchanged.", err=True)
    elif isinstance(error, MemoryError):
        remedy = "Use fewer --workers, or a smaller region or coarser grid."
        click.echo(f"Stopped: out of memory. {remedy} Any earlier result is unchanged.", err=True)
    else:
        click.echo("".join(traceback.format_exception(error)), err=True)
        click.echo("This is a fault in geotrawl. Please report it, with the text above.", err=True)
    return FAILURE


class Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.Abort, click.exceptions.Exit, BrokenPipeError):
            raise
        except Exception as error:
            sys.exit(report_failure(error))
