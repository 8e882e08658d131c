"""Options that several commands share."""

import click

WORKERS = click.option(
    "--workers", type=click.IntRange(1, 1024), help="Threads. [default: one per core]"
)
SET = click.option(
    "--set",
    "settings",
    metavar="KEY=VALUE",
    multiple=True,
    help="Set any key of the pipeline, as in region.grid=ices or effort[2].complete=true. Without "
    "a number, every block gets it. Repeat it for more.",
)
PROGRESS = click.option(
    "--progress",
    type=click.Choice(["text", "json"]),
    default="text",
    help="With json, print one JSON object a line and nothing else, for another program to read.",
)
