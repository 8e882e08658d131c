"""Running a geotrawl command in geotrawl's own Python, and telling QGIS what it says."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from collections import deque
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, Iterator, Sequence  # noqa: UP035

from qgis.core import QgsProcessingException

_HERE = Path(__file__).parent
# QGIS sets these for its own Python and libraries. With them, geotrawl cannot start or project.
_QGIS_VARIABLES = ("PYTHON", "PROJ_", "GDAL_", "GEOTIFF_", "QT_", "QGIS_", "LD_LIBRARY", "DYLD_")
_POLL_SECONDS = 0.1
_SECONDS_TO_TIDY_UP = 5
_LINES_KEPT = 30
_REINSTALL = (
    "If geotrawl has moved or was installed anew, run `geotrawl qgis-plugin` again and install "
    "the new zip."
)


def run_geotrawl(arguments: Sequence[str], feedback: Any) -> bool:
    """Return whether the command finished before it was cancelled. Raise if it failed."""
    process = _start(arguments)
    log = _Log(feedback)
    try:
        for line in _lines(process, feedback):
            log.read(line)
    finally:
        _stop(process)
    if log.done:
        return True
    if feedback.isCanceled():
        return False
    raise QgsProcessingException(log.failure(process.returncode))


def _start(arguments: Sequence[str]) -> subprocess.Popen[str]:
    home = json.loads((_HERE / "geotrawl.json").read_bytes())
    inherited = {k: v for k, v in os.environ.items() if not k.upper().startswith(_QGIS_VARIABLES)}
    try:
        return subprocess.Popen(
            # With -P, no file in the working directory can pass for a library.
            [home["python"], "-P", "-m", "geotrawl", *arguments],
            env={**inherited, **home["environment"]},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            errors="replace",
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise QgsProcessingException(
            f"geotrawl's Python, {home['python']}, could not be started ({error.strerror}). "
            + _REINSTALL
        ) from None


def _lines(process: subprocess.Popen[str], feedback: Any) -> Iterator[str]:
    """Yield all that the process prints, and stop it as soon as the user cancels."""
    lines: SimpleQueue[str | None] = SimpleQueue()

    def read(pipe: Any) -> None:
        with pipe:
            for line in pipe:
                lines.put(line)
        lines.put(None)

    Thread(target=read, args=[process.stdout], daemon=True).start()
    while True:
        if feedback.isCanceled():
            _stop(process)
        with suppress(Empty):
            if (line := lines.get(timeout=_POLL_SECONDS)) is None:
                process.wait()
                return
            yield line


def _stop(process: subprocess.Popen[str]) -> None:
    """Let the run remove its work folder, where the system can ask it to. A kill is safe too."""
    if sys.platform != "win32":
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(_SECONDS_TO_TIDY_UP)
    process.kill()
    process.wait()


def _as_line(answer: dict[str, str]) -> str:
    meaning = f"  # {answer['meaning']}" if answer["meaning"] and answer["value"] else ""
    return f"  {answer['key']}={answer['value'] or '…'}{meaning}"


class _Log:
    """Passes the events of `--progress json` on to QGIS, and remembers how the run ended."""

    def __init__(self, feedback: Any) -> None:
        self.done = False
        self._feedback = feedback
        self._stage: str | None = None
        self._problems: list[str] = []
        self._questions: list[str] = []
        self._other_lines: deque[str] = deque(maxlen=_LINES_KEPT)

    def read(self, line: str) -> None:
        try:
            event = json.loads(line)
            kind = event["event"]
        except (ValueError, TypeError, KeyError):
            self._other_lines.append(line.rstrip())
            self._feedback.pushConsoleInfo(line.rstrip())
            return
        if kind == "progress":
            if event["stage"] != self._stage:
                self._stage = event["stage"]
                self._feedback.setProgressText(self._stage)
            self._feedback.setProgress(100 * event["done"])
        elif kind == "error":
            self._problems += event["problems"]
        elif kind == "question":
            self._questions += [event["text"], *map(_as_line, event["answers"])]
        elif kind == "done":
            self.done = True
        elif kind in ("warning", "kept"):
            self._feedback.pushWarning(f"Warning: {event['text']}")
        elif "text" in event:
            self._feedback.pushInfo(("Assumed: " if kind == "assumed" else "") + event["text"])

    def failure(self, exit_code: int) -> str:
        if self._questions:
            return "\n".join([*self._questions, "Put your answers under Answers, and run again."])
        if self._problems:
            return "\n".join(self._problems)
        if self._stage is None:
            return "\n".join(["geotrawl did not start:", *self._other_lines, _REINSTALL])
        ending = (
            f"geotrawl stopped during '{self._stage}' with exit code {exit_code}, perhaps for "
            "lack of memory. Any earlier result is unchanged."
        )
        return "\n".join([ending, *self._other_lines])
