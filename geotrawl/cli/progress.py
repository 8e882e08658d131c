"""How far a command has got, on standard error: a bar in a terminal, and lines in a log."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from threading import Event, Thread

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from geotrawl.core import runner

LINE_SECONDS = 10.0


class _Once(logging.Handler):
    def __init__(self, tell: Callable[[str], object]) -> None:
        super().__init__()
        self._tell, self._told = tell, set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        if (text := record.getMessage()) not in self._told:
            self._told.add(text)
            self._tell(text)


@contextmanager
def relaying(tell: Callable[[str], object]) -> Iterator[None]:
    """Pass on what the package logs from any thread, such as that it is compiling."""
    log, handler = logging.getLogger("geotrawl"), _Once(tell)
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)


@contextmanager
def shown_progress() -> Iterator[runner.Progress]:
    console = Console(stderr=True)
    with (
        _bar(console) if console.is_terminal else _lines() as progress,
        relaying(lambda text: console.print(f"{text}.", markup=False, soft_wrap=True)),
    ):
        yield progress


@contextmanager
def _bar(console: Console) -> Iterator[runner.Progress]:
    stage = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), BarColumn(24), TimeElapsedColumn(), stage)
    with Progress(*columns, console=console, transient=True) as display:
        # A total that is never reached keeps the clock running from stage to stage.
        task = display.add_task("Starting", total=1.001)
        yield lambda name, done: display.update(task, description=name, completed=done)


@contextmanager
def _lines() -> Iterator[runner.Progress]:
    """Write lines at even times, so that a short run writes none and a silent stage shows."""
    start, ended, latest = time.monotonic(), Event(), ["Starting"]

    def write() -> None:
        while not ended.wait(LINE_SECONDS):
            elapsed = timedelta(seconds=round(time.monotonic() - start))
            click.echo(f"[{elapsed}] {latest[0]}", err=True)

    def note(stage: str, done: float) -> None:
        latest[0] = f"{stage}: {done:.0%}"

    (writer := Thread(target=write, daemon=True)).start()
    try:
        yield note
    finally:
        ended.set()
        writer.join()
