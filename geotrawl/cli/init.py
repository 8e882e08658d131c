"""`geotrawl init`: a first pipeline for the user's files."""

from pathlib import Path

import click


@click.command()
@click.argument(
    "files",
    metavar="FILE...",
    nargs=-1,
    required=True,
    type=click.Path(exists=True, path_type=Path),
)
@click.option("--gear", metavar="NAME", help="The gear of files that name none, such as OTB.")
def init(files: tuple[Path, ...], gear: str | None) -> None:
    """Look at data files, and print a commented pipeline for them.

    Name the effort, and any harbours, coastline, habitats or survey. Save the result with
    `geotrawl init tacsat.csv eflalo.csv > pipeline.toml`.
    """
    from geotrawl.drafting.draft import draft_pipeline

    pipeline, remarks = draft_pipeline(files, gear and gear.strip())
    click.echo(pipeline)
    for remark in remarks:
        # As comments, so that the pipeline still runs if both streams go to one file.
        click.echo("# " + " ".join(remark.split()), err=True)
