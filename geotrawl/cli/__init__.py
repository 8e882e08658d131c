"""The `geotrawl` command. Heavy imports wait until a command runs, so that help is instant."""

import gc
import sys
from pathlib import Path

import click

from geotrawl.cli.fit import fit
from geotrawl.cli.group import Commands
from geotrawl.cli.init import assess, init
from geotrawl.cli.options import PROGRESS, SET, WORKERS
from geotrawl.cli.plugin import qgis_plugin
from geotrawl.cli.process import prepare_process
from geotrawl.core.version import __version__

_PIPELINES = click.argument("pipelines", metavar="PIPELINE...", nargs=-1, required=True)
_OUTPUT = click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The output folder; with several pipelines, the folder that holds one for each. "
    "[default: outputs/<pipeline's name>]",
)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="geotrawl")
def geotrawl() -> None:
    """Map what bottom trawling does to the seabed and to fish.

    Try `geotrawl assess` on your effort files, or `geotrawl run demo`. The exit code is 0 on
    success, 2 for a question or a mistake in the input, and 1 otherwise.
    """


@geotrawl.command()
@_PIPELINES
@_OUTPUT
@WORKERS
@click.option("--scheduler", metavar="ADDRESS", help="Run on this dask.distributed scheduler.")
@SET
@PROGRESS
def run(
    pipelines: tuple[str, ...],
    output: Path | None,
    workers: int | None,
    scheduler: str | None,
    settings: tuple[str, ...],
    progress: str,
) -> None:
    """Run pipelines, and write their maps, tables and report.

    One that fails does not stop the rest. The name `demo` stands for the built-in demo.
    """
    from geotrawl.cli.batch import run_batch

    sys.exit(run_batch(pipelines, output, workers, scheduler, progress == "json", settings))


@geotrawl.command()
@_PIPELINES
@SET
def check(pipelines: tuple[str, ...], settings: tuple[str, ...]) -> None:
    """List every problem in pipelines and their files, and say what a run would do."""
    from geotrawl.cli.batch import check_batch

    sys.exit(check_batch(pipelines, settings))


@geotrawl.command()
@click.argument("pipeline")
@click.argument("folder", type=click.Path(path_type=Path))
@click.option(
    "--format",
    "form",
    type=click.Choice(["parquet", "csv"], case_sensitive=False),
    default="parquet",
    show_default=True,
    help="That of the pings.",
)
@WORKERS
@SET
def export(
    pipeline: str, folder: Path, form: str, workers: int | None, settings: tuple[str, ...]
) -> None:
    """Write the labelled pings, the tracks and each vessel's effort by area. They are private."""
    from geotrawl.cli.batch import export_one

    export_one(pipeline, folder, form == "csv", workers, settings)


@geotrawl.command()
@click.argument("old", type=click.Path(path_type=Path))
@click.argument("new", type=click.Path(path_type=Path))
@click.option(
    "--output",
    "-o",
    type=click.Path(path_type=Path),
    metavar="DIR",
    default="outputs/changes",
    show_default=True,
    help="The folder for the table, the difference maps and the page.",
)
def compare(old: Path, new: Path, output: Path) -> None:
    """Say what changed between two output folders, and why."""
    from geotrawl.cli.batch import compare_two

    compare_two(old, new, output)


@geotrawl.command()
@click.argument("name", required=False)
def models(name: str | None) -> None:
    """List the models, or show one's parameters, outputs and source."""
    from geotrawl.cli.reference import describe_model, list_models

    click.echo(list_models() if name is None else describe_model(name))


@geotrawl.command()
def library() -> None:
    """List the published parameters, with their intervals and sources."""
    from geotrawl.library.listing import describe_library

    click.echo(describe_library())


@geotrawl.command()
@click.argument("folder", type=click.Path(path_type=Path), required=False)
@click.option("--output", "-o", type=click.Path(path_type=Path), metavar="DIR", help="As FOLDER.")
@click.option("--seed", type=int, help="The same seed gives the same files. [default: 1]")
@click.option("--years", type=int, nargs=2, metavar="FIRST LAST", help="[default: 2019 2022]")
@click.option("--vessels", type=int, help="[default: 40]")
@click.option("--trips-per-year", type=int, help="Of each vessel. [default: 30]")
@click.option("--ping-interval-min", type=int, help="[default: 60]")
@click.option("--lasting-lanes", type=float, help="Share of tows on them. [default: 0.5]")
def simulate(folder: Path | None, output: Path | None, **options: object) -> None:
    """Write a simulated North Sea fleet as TACSAT and EFLALO files, with a pipeline for them.

    FOLDER is `simulated` by default.
    """
    from geotrawl.simulate.demo import simulate_into

    given = {name: value for name, value in options.items() if value is not None}
    pipeline = simulate_into(folder or output or Path("simulated"), given)
    click.echo(f"Wrote simulated files to {pipeline.parent}. Next: geotrawl run {pipeline}")


geotrawl.add_command(assess)
geotrawl.add_command(fit)
geotrawl.add_command(init)
geotrawl.add_command(qgis_plugin)


def main() -> None:
    prepare_process()
    try:
        geotrawl(prog_name="geotrawl")
    finally:
        gc.freeze()  # or Python would spend its last moments collecting
