"""`geotrawl run` and `check` over one or many pipelines, and `assess` over its own."""

import time
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING

import click

from geotrawl.cli.asking import ask, can_ask
from geotrawl.cli.events import Events, why_kept
from geotrawl.cli.group import FAILURE, MISTAKE, SUCCESS, report_failure
from geotrawl.cli.process import freeing_memory
from geotrawl.cli.progress import shown_progress
from geotrawl.cli.screen import show_results
from geotrawl.core.errors import InputError
from geotrawl.core.questions import Unanswered
from geotrawl.core.staging import MANIFEST
from geotrawl.outputs.results import Results
from geotrawl.report.regions import Glance, compare_regions
from geotrawl.runs import api
from geotrawl.runs.compare import PAGE, compare
from geotrawl.runs.hashing import hashing_once
from geotrawl.runs.privacy import private_folder

if TYPE_CHECKING:
    from geotrawl.drafting.draft import Drafted, Given

_OUTCOMES = {SUCCESS: "done", MISTAKE: "FAILED: a mistake in the input", FAILURE: "FAILED"}


def _show(done: api.Finished, seconds: float) -> None:
    results = done.results
    maps = sum(name.endswith(".tif") for name in results.manifest["files"])
    closing = list(map(why_kept, done.kept))
    if results.manifest["private"]:
        closing.append(
            "The folder is private, as its maps can show where one vessel fishes. To publish, set "
            "confidentiality.min_vessels."
        )
    closing += [
        click.style(f"Wrote {maps:,} maps to {results.folder} in {seconds:.1f} s.", bold=True),
        "Open report.html in a browser, or map.qgs in QGIS.",
    ]
    show_results(results, closing)


def _compare(glances: dict[str, Glance], folder: Path, quiet: bool) -> None:
    if len(glances) < 2 or all(glance.table is None for glance in glances.values()):
        return
    rows, page = compare_regions(glances, folder)
    if not quiet:
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        click.echo(
            "\n" + "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
        )
        click.echo(f"The regions are compared in {page}.")


def _refuse_shared_folders(pipelines: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for pipeline in pipelines:
        if (other := seen.setdefault(Path(pipeline).stem.casefold(), pipeline)) != pipeline:
            raise InputError(
                f"{other} and {pipeline} have the same name, so they would share an output "
                "folder. Rename one, or run them apart with --output."
            )


class _Words:
    """A run told to a person, as `Events` tells it to a program."""

    running = staticmethod(shown_progress)
    succeeded = staticmethod(_show)
    failed = staticmethod(report_failure)

    @staticmethod
    def drafted(pipeline: Path) -> None:
        here = pipeline.is_relative_to(Path.cwd())
        shown = pipeline.relative_to(Path.cwd()) if here else pipeline
        click.echo(f"Saved the pipeline as {shown}, to edit and run again.")


def _finish(codes: dict[str, int], quiet: bool = False) -> int:
    """Print the summary of a batch, and return its exit code."""
    if len(codes) > 1 and not quiet:
        width = max(map(len, ["Pipeline", *codes])) + 2
        click.secho(f"\n{'Pipeline':{width}}Result", bold=True)
        for pipeline, code in codes.items():
            click.secho(f"{pipeline:{width}}{_OUTCOMES[code]}", fg="red" if code else None)
    return FAILURE if FAILURE in codes.values() else max(codes.values())


def _each(pipelines: Sequence[str], quiet: bool = False) -> Iterator[str]:
    for pipeline in dict.fromkeys(pipelines):
        if len(pipelines) > 1 and not quiet:
            click.secho(f"\n{pipeline}", bold=True, underline=True)
        yield pipeline


def _run(
    teller: Events | _Words,
    pipeline: str | api.Draft,
    target: Path | None,
    workers: int | None,
    scheduler: str | None = None,
    settings: Sequence[str] = (),
) -> Results:
    start = time.perf_counter()
    with teller.running() as progress:
        told = freeing_memory(progress)
        done = api.run_with_progress(pipeline, target, workers, scheduler, told, settings)
    if done.pipeline:
        teller.drafted(done.pipeline)
    teller.succeeded(done, time.perf_counter() - start)
    return done.results


def until_answered(
    drafted: "Drafted", attempt: Callable[["Drafted"], object], asks: bool
) -> "Drafted":
    """Try a draft, and write the user's answers into it until it raises no question."""
    while True:
        try:
            drafted.require_answers()
            attempt(drafted)
            return drafted
        except Unanswered as questions:
            if not asks:
                raise
            drafted = drafted.with_settings(ask(questions))


def _own_folder(drafted: "Drafted") -> Path:
    """Return the default folder, or a numbered one if that holds the results of other files."""

    def first_file(text: str, folder: Path) -> Path:
        path = tomllib.loads(text)["effort"][0]["path"]
        return (folder / (path if isinstance(path, str) else path[0])).resolve()

    def is_for_these(folder: Path) -> bool:
        for home in (folder, private_folder(folder)):
            with suppress(OSError, ValueError, LookupError, TypeError):
                saved = (home / f"{folder.name}.toml").read_text(encoding="utf-8")
                return first_file(saved, home.resolve()) == first_file(drafted.text, Path.cwd())
        return not (folder / MANIFEST).exists()

    name = "assessment" if "confidentiality" in tomllib.loads(drafted.text) else drafted.name
    names = (f"{name}-{number}" if number > 1 else name for number in count(1))
    return next(filter(is_for_these, map(api.default_output, names)))


def assess_files(
    files: Sequence[Path], given: "Given", output: Path | None, workers: int | None, as_json: bool
) -> int:
    from geotrawl.drafting.draft import draft_pipeline

    teller, tried = Events(str(files[0])) if as_json else _Words(), list[api.Draft]()

    def run(drafted: "Drafted") -> None:
        folder = output.expanduser() if output else _own_folder(drafted)
        tried.append(api.Draft(drafted.text, drafted.text_in(folder), folder))
        _run(teller, tried[-1], folder, workers)

    try:
        with teller.running():
            drafted = draft_pipeline(files, given)
        until_answered(drafted, run, can_ask() and not as_json)
    except click.Abort:
        raise
    except Exception as error:
        with suppress(InputError, OSError):  # the folder itself may be the trouble
            if tried:
                teller.drafted(tried[-1].save_unfinished())
        return teller.failed(error)
    return SUCCESS


def with_answers(drafted: "Drafted") -> "Drafted":
    """Ask what a run of a draft would ask. Its other problems are left to `geotrawl check`."""
    latest = [drafted]

    def check(draft: "Drafted") -> None:
        latest.append(draft)
        with shown_progress() as progress:
            api.check_with(tomllib.loads(draft.text), progress)

    with suppress(InputError):
        until_answered(drafted, check, asks=True)
    return latest[-1]


@hashing_once()
def run_batch(
    pipelines: Sequence[str],
    output: Path | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool = False,
    settings: Sequence[str] = (),
) -> int:
    try:
        _refuse_shared_folders(pipelines)
    except InputError as error:
        if not as_json:
            raise
        return max(Events(pipeline).failed(error) for pipeline in dict.fromkeys(pipelines))
    codes, glances = {}, {}
    for pipeline in _each(pipelines, quiet=as_json):
        target = output / Path(pipeline).stem if output and len(pipelines) > 1 else output
        teller = Events(pipeline) if as_json else _Words()
        try:
            results = _run(teller, pipeline, target, workers, scheduler, settings)
            codes[pipeline] = SUCCESS
        except Exception as error:
            codes[pipeline], results = teller.failed(error), None
        if len(pipelines) > 1:
            glances[Path(pipeline).stem] = (
                Glance.of(results) if results else Glance(Path(pipeline).stem)
            )
    code = _finish(codes, quiet=as_json)
    _compare(glances, output.expanduser() if output else api.default_output(""), as_json)
    return code


@hashing_once()
def check_batch(pipelines: Sequence[str], settings: Sequence[str] = ()) -> int:
    codes = {}
    for pipeline in _each(pipelines):
        try:
            with shown_progress() as progress:
                lines = api.check_with(pipeline, progress, settings)
        except Exception as error:
            codes[pipeline] = report_failure(error)
        else:
            click.echo("\n".join([*lines, "No problems found."]))
            codes[pipeline] = SUCCESS
    return _finish(codes)


def export_one(
    pipeline: str, folder: Path, as_csv: bool, workers: int | None, settings: Sequence[str]
) -> None:
    with shown_progress() as progress:
        kept = api.export(pipeline, folder, as_csv, workers, progress, settings)
    for each in kept:
        click.echo(why_kept(each))
    click.echo(f"Wrote the records to {folder}. They name vessels: keep them private.")


def compare_two(old: Path, new: Path, folder: Path) -> None:
    sentences, kept = compare(old, new, folder)
    for line in (*sentences, *map(why_kept, kept), f"Open {folder / PAGE} in a browser."):
        click.echo(line)
