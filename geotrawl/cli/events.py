"""`geotrawl run --progress json`: a run told to another program, as one JSON object a line."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TextIO

from geotrawl.cli.group import describe_failure
from geotrawl.cli.progress import relaying
from geotrawl.core.runner import Progress
from geotrawl.core.staging import Kept
from geotrawl.runs.api import Finished

_KEPT = {
    "edited": "A file that you had changed is kept as {}.",
    "earlier": "The pipeline that was there before is kept as {}.",
    "private": "A file that is not for publication is now {}.",
}


def why_kept(kept: Kept) -> str:
    return _KEPT[kept.why].format(kept.name)


@cache
def _own(stream: TextIO) -> TextIO:
    """Keep standard output for the events. Compiled libraries, such as HiGHS, print to it too."""
    if stream is not sys.__stdout__ or sys.__stderr__ is None:
        return stream
    stream.flush()
    own = os.fdopen(os.dup(stream.fileno()), "w", encoding="utf-8")
    os.dup2(sys.__stderr__.fileno(), stream.fileno())
    return own


class Events:
    """The events of one pipeline, on standard output."""

    def __init__(self, pipeline: str) -> None:
        self._pipeline, self._stream, self._lock = pipeline, _own(sys.stdout), Lock()
        self._last: tuple[str, float] | None = None

    def _emit(self, event: str, **fields: Any) -> None:
        line = json.dumps({"event": event, "pipeline": self._pipeline, **fields})
        with self._lock:
            print(line, file=self._stream, flush=True)

    def _advance(self, stage: str, done: float) -> None:
        # A stage can have many thousands of tasks, and a whole percent is enough for any display.
        now = stage, round(done, 2)
        if now != self._last:
            self._last = now
            self._emit("progress", stage=stage, done=now[1])

    @contextmanager
    def running(self) -> Iterator[Progress | None]:
        self._advance("Starting", 0.0)
        # A library's chatter must not come between the events.
        with redirect_stdout(sys.stderr), relaying(lambda text: self._advance(text, 0.0)):
            yield self._advance

    def succeeded(self, done: Finished, seconds: float) -> None:
        results = done.results
        overview = results.manifest["overview"]
        for finding in (*overview["answers"], *overview["conclusions"], *results.findings):
            self._emit("finding", text=finding)
        for note in results.notes:
            if note.kind != "info":
                self._emit(note.kind, text=note.text)
        for kept in done.kept:
            self._emit("kept", file=kept.name, text=why_kept(kept))
        self._emit("done", folder=str(results.folder), seconds=round(seconds, 1))

    def drafted(self, pipeline: Path) -> None:
        self._emit("drafted", file=str(pipeline.resolve()))

    def failed(self, error: Exception) -> int:
        code, problems = describe_failure(error)
        for question in getattr(error, "questions", ()):
            answers = [
                {"key": x.key, "value": x.value, "meaning": x.meaning} for x in question.answers
            ]
            self._emit("question", code=question.code, text=question.text, answers=answers)
        self._emit("error", exit_code=code, problems=problems)
        return code
