"""What another program hears of a run: `check`, `progress` and the JSON events."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import geotrawl
from geotrawl.cli import geotrawl as command
from geotrawl.cli import progress as shown
from geotrawl.runs import api
from tests.support import HOURS, PIPELINE, ROOT, contents


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "hours.csv").write_text(HOURS)
    (tmp_path / "p.toml").write_text(PIPELINE)
    (tmp_path / "bad.toml").write_text(PIPELINE.replace("0.1", "7").replace("87", "-1"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def events_of(*pipelines):
    result = CliRunner().invoke(command, ["run", *pipelines, "--progress", "json"])
    lines = [line for line in result.stdout.splitlines() if line]
    return result.exit_code, [json.loads(line) for line in lines]


def test_check_says_what_a_run_would_do_or_lists_every_problem(folder):
    assert {"Years: 2019 to 2021", "Models: benthos"} <= set(geotrawl.check("p.toml"))
    with pytest.raises(geotrawl.InputError) as caught:
        geotrawl.check("bad.toml")
    assert len(caught.value.problems) == 2
    assert not (folder / "outputs").exists()


def test_progress_is_told_and_can_stop_a_run_without_harm():
    seen = []
    results = geotrawl.run("p.toml", progress=lambda *told: seen.append(told))
    shares = [done for stage, done in seen if stage == "baseline: benthos"]
    assert (shares[0], shares[-1]) == (0, 1)
    assert all(0 <= done <= 1 for _, done in seen)
    before = contents(results.folder.parent)

    def cancel(stage, done):
        if stage == "baseline: benthos":
            raise InterruptedError

    with pytest.raises(InterruptedError):
        geotrawl.run("p.toml", progress=cancel)
    assert contents(results.folder.parent) == before
    with pytest.raises(geotrawl.InputError, match="give a function"):
        geotrawl.run("p.toml", progress=True)


def test_a_batch_prints_only_json_and_does_so_while_it_runs(folder, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    words = [sys.executable, "-m", "geotrawl", "run", "bad.toml", "p.toml", "--progress", "json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, encoding="ascii") as process:
        first = process.stdout.readline()
        assert not (folder / "outputs" / "p" / "manifest.json").exists()
        events = [json.loads(line) for line in [first, *process.stdout]]
    assert process.returncode == 2
    failed, done = (event for event in events if event["event"] in ("error", "done"))
    assert (failed["pipeline"], failed["exit_code"], len(failed["problems"])) == ("bad.toml", 2, 2)
    assert done == events[-1]
    assert Path(done["folder"]) == (folder / "outputs" / "p").resolve()
    results = geotrawl.open_results(done["folder"])
    told = [(event["event"], event["text"]) for event in events if "text" in event]
    notes = [(note.kind, note.text) for note in results.notes if note.kind != "info"]
    assert notes
    findings = *results.manifest["overview"]["answers"], *results.findings
    assert told == [("finding", text) for text in findings] + notes
    assert any(event.get("stage") == "baseline: benthos" for event in events)


def test_a_refused_batch_and_a_full_disk_are_events_too(monkeypatch):
    code, events = events_of("p.toml", "other/p.toml")
    assert (code, [event["event"] for event in events]) == (2, ["error", "error"])

    def full(*arguments):
        raise OSError("No space left")

    monkeypatch.setattr(api, "run_with_progress", full)
    code, events = events_of("p.toml")
    assert code == events[-1]["exit_code"] == 1
    assert "No space left" in events[-1]["problems"][0]


def test_what_a_compiled_library_prints_stays_out_of_the_events():
    code = (
        "import os; from geotrawl.cli.events import Events\n"
        "for name in 'ab':\n"
        "    with Events(name).running(): os.write(1, b'chatter')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, cwd=ROOT)
    assert [json.loads(line)["pipeline"] for line in done.stdout.splitlines()] == ["a", "b"]
    assert done.stderr.count(b"chatter") == 2


def test_a_log_gets_a_line_for_a_stage_that_lasts(monkeypatch, capsys):
    monkeypatch.setattr(shown, "LINE_SECONDS", 0.01)
    log = ""
    with shown.shown_progress() as progress:
        progress("Counting passes", 0.25)
        for _ in range(1000):
            if "Counting passes: 25%" in (log := log + capsys.readouterr().err):
                break
            time.sleep(0.01)
    assert re.search(r"^\[0:00:\d\d\] Counting passes: 25%$", log, re.MULTILINE)


def test_compiling_is_announced_once(capsys):
    from numba import njit

    from geotrawl.gridding.lines import _close_stretches

    legs = np.ones(2), np.ones(2), np.ones(2, bool), np.ones(2)
    with shown.shown_progress():
        njit(lambda: 0)()
        assert not capsys.readouterr().err
        for _ in range(2):
            njit(_close_stretches.py_func)(*legs)
    assert capsys.readouterr().err.count("Compiling the numerical code") == 1
