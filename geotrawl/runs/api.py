"""Run or check one pipeline, from its file or its tables."""

import json
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from geotrawl.core.access import OWNER_ONLY
from geotrawl.core.errors import InputError
from geotrawl.core.hashes import text_hash
from geotrawl.core.questions import Unanswered, as_value, set_key
from geotrawl.core.runner import Progress, start_runner
from geotrawl.core.staging import MANIFEST, Kept, spare_name, stage_output
from geotrawl.outputs.results import Results, open_results
from geotrawl.runs.cache import open_cache
from geotrawl.runs.config import load_pipeline, paths_in
from geotrawl.runs.document import from_tables, read_document
from geotrawl.runs.estimate import estimate
from geotrawl.runs.plan import describe_plan, make_plan
from geotrawl.runs.privacy import (
    is_masked,
    is_private,
    private_folder,
    publish_masked,
    require_own_folder,
)
from geotrawl.simulate.demo import DEMO, demo_file

Source: TypeAlias = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class _Document:
    tables: dict[str, Any]
    name: str
    folder: Path
    label: str
    """What a problem's message starts with."""


def _open(source: "Source | Draft", settings: Sequence[str]) -> _Document:
    """`settings` are as for `--set`, whose paths are relative to the working directory."""
    document = _read(source)
    for setting in settings:
        set_key(document.tables, setting, _typed_value)
    return document


def _typed_value(text: str) -> Any:
    return from_tables({"value": as_value(text)}, Path.cwd(), "--set")["value"]


def _read(source: "Source | Draft") -> _Document:
    if isinstance(source, Draft):
        folder = source.folder.resolve()
        tables = from_tables(tomllib.loads(source.text), folder, source.file)
        return _Document(tables, Path(source.file).stem, folder, f"{source.file}: ")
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


class Finished(NamedTuple):
    results: Results
    kept: list[Kept]
    """The user's files that had to make way."""
    pipeline: Path | None = None
    """Where a draft was saved."""


@dataclass(frozen=True)
class Draft:
    """A pipeline that is saved in its output folder, together with its result."""

    text: str
    saved_text: str
    """The same, with its paths relative to that folder, which may not exist yet."""
    folder: Path

    @property
    def file(self) -> str:
        """It takes the folder's name, so that `geotrawl run` finds its way back."""
        return f"{self.folder.resolve().name or 'pipeline'}.toml"

    def save_unfinished(self) -> Path:
        """Save it for editing, but never as if it were the pipeline of a result that is there."""
        with stage_output(self.folder) as staging:
            folder, content = staging.target, self.saved_text.encode()
            if "confidentiality" in tomllib.loads(self.text) or _is_published(folder):
                folder = private_folder(folder)
            folder.mkdir(OWNER_ONLY, exist_ok=True)
            name = self.file
            if (folder / name).exists() and (folder / name).read_bytes() != content:
                name = spare_name(folder, name, "draft")
            (folder / name).write_bytes(content)
        return self.folder.resolve().with_name(folder.name) / name


def _is_published(folder: Path) -> bool:
    with suppress(InputError, KeyError):
        return bool(open_results(folder).manifest["settings"]["confidentiality"]["min_vessels"] > 1)
    return False


def run_with_progress(
    source: Source | Draft,
    output: str | PathLike[str] | None,
    workers: int | None,
    scheduler: str | None,
    progress: Progress | None,
    settings: Sequence[str] = (),
) -> Finished:
    from geotrawl.runs.execute import execute

    document = _open(source, settings)
    target = default_output(document.name) if output is None else Path(output).expanduser()
    gifts = {source.file: source.saved_text.encode()} if isinstance(source, Draft) else {}
    with _naming(document), open_cache() as cache:
        pipeline = load_pipeline(document.tables, document.name, document.folder, cache)
        sections = pipeline.sections
        with (
            stage_output(
                target, MANIFEST, is_private(sections), list(paths_in(sections))
            ) as staging,
            start_runner(workers, scheduler, progress) as runner,
        ):
            staging.refuse_collisions(_ALWAYS_WRITTEN)
            if is_masked(sections):
                require_own_folder(staging, [document.folder / f"{document.name}.toml"])
            runner.require_shared(cache.folder)
            withheld = execute(make_plan(pipeline, cache, runner), cache, runner, staging.new)
            if is_masked(sections):
                require_own_folder(staging, [document.folder / f"{document.name}.toml"])
                kept, home = (
                    publish_masked(staging, withheld, gifts),
                    private_folder(staging.target),
                )
            else:
                kept, home = staging.publish(gifts), staging.target
            return Finished(
                open_results(staging.target), kept, next((home / n for n in gifts), None)
            )


_ALWAYS_WRITTEN = ("manifest.json", "report.html", "map.qgs", "baseline/effort.nc")


def check(pipeline: Source, *, progress: Progress | None = None) -> list[str]:
    """Raise `InputError` with every problem found, or say what a run would do, line by line.

    The arguments are those of `run`. The effort is counted, which the run then reuses, but no
    output is written.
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
        if needed.fits:
            from geotrawl.runs.execute import rehearse

            rehearse(plan, cache, runner)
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
) -> list[Kept]:
    from geotrawl.runs.export import export_records

    document = _open(source, settings)
    with _naming(document), open_cache() as cache, start_runner(workers, None, progress) as runner:
        loaded = load_pipeline(document.tables, document.name, document.folder, cache)
        return export_records(loaded, folder.expanduser(), as_csv, cache, runner)
