"""Options that several commands share."""

import click

WORKERS = click.option(
    "--workers", type=click.IntRange(1, 1024), help="Threads. [default: one per core]"
)
PROGRESS = click.option(
    "--progress",
    type=click.Choice(["text", "json"]),
    default="text",
    help="With json, print one JSON object a line and nothing else, for another program to read.",
)
