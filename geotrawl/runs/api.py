"""Run or check one pipeline, from its file or its tables."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from geotrawl.core.errors import InputError
from geotrawl.core.hashes import text_hash
from geotrawl.core.questions import Unanswered, as_value, set_key
from geotrawl.core.runner import Progress, start_runner
from geotrawl.outputs.results import Results, open_results
from geotrawl.runs.cache import open_cache
from geotrawl.runs.config import load_pipeline
from geotrawl.runs.document import from_tables, read_document
from geotrawl.runs.estimate import estimate
from geotrawl.runs.plan import describe_plan, make_plan
from geotrawl.simulate.demo import DEMO, demo_file

Source: TypeAlias = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class _Document:
    tables: dict[str, Any]
    name: str
    folder: Path
    label: str
    """What a problem's message starts with."""


def _open(source: Source, settings: Sequence[str]) -> _Document:
    """`settings` are as for `--set`, whose paths are relative to the working directory."""
    document = _read(source)
    for setting in settings:
        set_key(document.tables, setting, _typed_value)
    return document


def _typed_value(text: str) -> Any:
    return from_tables({"value": as_value(text)}, Path.cwd(), "--set")["value"]


def _read(source: Source) -> _Document:
    if isinstance(source, Mapping):
        tables = from_tables(source, Path.cwd(), "the pipeline")
        # Two different mappings must not replace each other's results.
        digest = text_hash(json.dumps(tables, sort_keys=True, default=repr))
        return _Document(tables, f"pipeline-{digest[:8]}", Path.cwd(), "")
    path = demo_file() if source == DEMO and not Path(DEMO).is_file() else Path(source).expanduser()
    return _Document(read_document(path), path.stem, path.resolve().parent, f"{path.name}: ")


@contextmanager
def _naming(document: _Document) -> Iterator[None]:
    try:
        yield
    except Unanswered:
        raise
    except InputError as error:
        raise InputError(*(document.label + problem for problem in error.problems)) from None


def default_output(name: str) -> Path:
    return Path("outputs") / name


def run(
    pipeline: Source,
    output: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Run a pipeline, write its output folder, and return the results.

    `pipeline` is a TOML file's path, `"demo"`, or a mapping with the same keys, whose paths are
    relative to the working directory. `output` is `outputs/<pipeline's name>` by default.
    `workers` is the number of threads, and `scheduler` the address of a dask.distributed
    scheduler to use instead. A mistake in the input raises `InputError` with every problem
    found; warnings and assumed values are in the results' `notes`.

    `progress(stage, share_done)` is called as the run goes on. The share runs from 0 to 1 within
    each stage. An exception that it raises stops the run, and leaves any earlier result whole.
    """
    if progress is not None and not callable(progress):
        raise InputError(f"progress is {progress!r}; give a function of (stage, share_done).")
    return run_with_progress(pipeline, output, workers, scheduler, progress)[0]


def run_with_progress(
    source: Source,
    output: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    settings: Sequence[str] = (),
) -> tuple[Results, list[str]]:
    """Return the results, and the names under which files that the user had edited were kept."""
    from geotrawl.runs.execute import execute
    from geotrawl.runs.staging import stage_output

    document = _open(source, settings)
    target = default_output(document.name) if output is None else Path(output).expanduser()
    with _naming(document), open_cache() as cache:
        pipeline = load_pipeline(document.tables, document.name, document.folder, cache)
        with stage_output(target) as staging, start_runner(workers, scheduler, progress) as runner:
            staging.refuse_collisions(_ALWAYS_WRITTEN)
            runner.require_shared(cache.folder)
            execute(make_plan(pipeline, cache, runner), cache, runner, staging.new)
            edited = staging.publish()
            return open_results(staging.target), edited


_ALWAYS_WRITTEN = ("manifest.json", "report.html", "map.qgs", "baseline/effort.nc")


def check(pipeline: Source, *, progress: Progress | None = None) -> list[str]:
    """Raise `InputError` with every problem found, or say what a run would do, line by line.

    The arguments are those of `run`. The effort is read, but no output is written.
    """
    return check_with(pipeline, progress)


def check_with(
    source: Source, progress: Progress | None, settings: Sequence[str] = ()
) -> list[str]:
    document = _open(source, settings)
    with _naming(document), open_cache() as cache, start_runner(None, None, progress) as runner:
        loaded = load_pipeline(document.tables, document.name, document.folder, cache)
        plan = make_plan(loaded, cache, runner)
        lines, needed = describe_plan(plan), estimate(plan, runner.workers)
    output = default_output(document.name)
    warnings = (f"Warning: {text}" for text in needed.warnings(output))
    return [*lines, f"Needs: {needed}", *warnings, f"Output: {output}"]


def export(
    source: Source,
    folder: Path,
    as_csv: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
    settings: Sequence[str] = (),
) -> None:
    from geotrawl.runs.export import export_records

    document = _open(source, settings)
    with _naming(document), open_cache() as cache, start_runner(workers, None, progress) as runner:
        loaded = load_pipeline(document.tables, document.name, document.folder, cache)
        export_records(loaded, folder.expanduser(), as_csv, cache, runner)
