"""`geotrawl init` and `geotrawl assess`: a first pipeline for the user's files, and its run."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from geotrawl.cli.options import PROGRESS, SET, WORKERS

# Whether a file exists is checked later, so that `--progress json` can tell it as an event.
_PATH = click.Path(path_type=Path)
_DRAFTING = (
    click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_PATH),
    click.option("--gear", metavar="NAME", help="The gear of files that name none, such as OTB."),
    click.option(
        "--year",
        type=click.IntRange(1800, 2300),
        metavar="YEAR",
        help="The year of files that name none. If all do, the one year to assess.",
    ),
    click.option("--boundary", type=_PATH, metavar="FILE", help="Polygons of the sea to assess."),
    click.option(
        "--closure",
        "closures",
        type=_PATH,
        metavar="FILE",
        multiple=True,
        help="Polygons to close, as a scenario. Repeat it to compare several.",
    ),
    click.option("--title", metavar="TEXT", help="The report's title."),
    SET,
)


def _drafting(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_DRAFTING):
        command = option(command)
    return command


@click.command()
@_drafting
def init(files: tuple[Path, ...], **given: Any) -> None:
    """Look at data files, and print a commented pipeline for them.

    Name the effort, and any harbours, coastline, habitats or survey. Save the result with
    `geotrawl init tacsat.csv eflalo.csv > pipeline.toml`. In a terminal, it asks what the files
    leave open.
    """
    from geotrawl.cli.asking import can_ask
    from geotrawl.cli.batch import with_answers
    from geotrawl.drafting.draft import Given, draft_pipeline

    drafted = draft_pipeline(files, Given(**given))
    if can_ask():
        drafted = with_answers(drafted)
    click.echo(drafted.text, nl=False)
    for remark in drafted.remarks:
        # As comments, so that the pipeline still runs if both streams go to one file.
        click.echo("# " + " ".join(remark.split()), err=True)


@click.command()
@_drafting
@click.option(
    "--output",
    "-o",
    type=_PATH,
    metavar="DIR",
    help="The folder for the pipeline and its results. [default: outputs/<effort file's name>]",
)
@WORKERS
@PROGRESS
def assess(
    files: tuple[Path, ...], output: Path | None, workers: int | None, progress: str, **given: Any
) -> None:
    """Make a first assessment from effort files, with published parameters.

    It drafts a pipeline as `init` does, saves it in the output folder for editing, and runs it.
    Every guess is on the report's first page. In a terminal it asks what the files leave open, and
    elsewhere it lists those questions.
    """
    from geotrawl.cli.batch import assess_files
    from geotrawl.drafting.draft import Given

    sys.exit(assess_files(files, Given(**given), output, workers, as_json=progress == "json"))
