"""The output folder's swap, on made-up results."""

import errno
import json
from pathlib import Path

import pytest

from geotrawl import InputError
from geotrawl.core.hashes import file_hash
from geotrawl.core.staging import Staging, stage_output
from tests.support import contents

FIRST = {"baseline/a_2019.tif": "1", "baseline/a_2020.tif": "2", "box/a.tif": "3", "map.qgs": "4"}
SECOND = {"baseline/a_2020.tif": "5", "tables/t.csv": "6", "map.qgs": "7"}


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def fill(folder, files):
    put(folder, files)
    hashes = {name: file_hash(folder / name) for name in files}
    put(folder, {"manifest.json": json.dumps({"geotrawl_version": "0", "files": hashes})})


def publish(target, files):
    with stage_output(target) as staging:
        fill(staging.new, files)
        return [kept.name for kept in staging.publish()]


def texts(folder):
    return {
        name: data.decode() for name, data in contents(folder).items() if name != "manifest.json"
    }


@pytest.fixture
def target(tmp_path):
    publish(tmp_path / "out", FIRST)
    return tmp_path / "out"


def test_a_rerun_leaves_nothing_stale_and_keeps_the_users_files(target):
    mine = {"notes.txt": "a", "baseline/mine.tif": "b", "baseline/mine.tif.aux.xml": "c"}
    mine["box/deep/layout.qpt"] = "d"
    put(target, mine | {"baseline/a_2020.tif.aux.xml": "", "baseline/a_2019.tif.ovr": ""})
    assert publish(target, SECOND) == []
    assert texts(target) == SECOND | mine
    assert [path.name for path in target.parent.iterdir()] == ["out"]


def test_a_file_that_the_user_edited_is_kept_under_another_name(target):
    for number, kept in enumerate(["map.edited.qgs", "map.edited1.qgs"]):
        put(target, {"map.qgs": f"my layout {number}"})
        assert publish(target, SECOND) == [kept]
    assert texts(target) == SECOND | {
        "map.edited.qgs": "my layout 0",
        "map.edited1.qgs": "my layout 1",
    }


@pytest.mark.parametrize("name", ["tables/t.csv", "tables"])
def test_a_users_file_in_the_way_stops_the_run(target, name):
    put(target, {name: "mine"})
    before = contents(target)
    with pytest.raises(InputError, match=f"did not write {name},"):
        publish(target, SECOND)
    assert contents(target) == before


def test_another_programs_manifest_is_not_taken_for_ours(tmp_path):
    put(tmp_path / "out", {"manifest.json": '{"files": {"map.qgs": ""}}', "map.qgs": "theirs"})
    with pytest.raises(InputError, match=r"manifest\.json, map\.qgs"):
        publish(tmp_path / "out", SECOND)


def test_a_manifest_cannot_reach_outside_its_folder(target):
    put(target.parent, {"precious.txt": "x"})
    files = {"../precious.txt": file_hash(target.parent / "precious.txt")}
    manifest = json.loads((target / "manifest.json").read_text())
    put(target, {"manifest.json": json.dumps(manifest | {"files": manifest["files"] | files})})
    publish(target, SECOND)
    assert (target.parent / "precious.txt").exists()


def test_a_second_run_is_refused_while_the_first_is_alive(target):
    with stage_output(target) as first:
        put(first.new, {"half.tif": ""})
        with pytest.raises(InputError, match="another geotrawl run"):
            publish(target, SECOND)
        assert (first.new / "half.tif").exists()
    publish(target, SECOND)


def fail_rename(monkeypatch, number, error):
    calls, rename = [], Path.rename

    def failing(self, destination):
        calls.append(self)
        if len(calls) == number:
            raise error
        return rename(self, destination)

    monkeypatch.setattr(Path, "rename", failing)


@pytest.mark.parametrize("number", range(1, 9))
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_a_failure_at_any_rename_restores_the_earlier_result(target, monkeypatch, number, error):
    put(target, {"baseline/mine.txt": "mine"})
    before = contents(target)
    fail_rename(monkeypatch, number, error)
    with pytest.raises(type(error)):
        publish(target, SECOND)
    assert contents(target) == before


@pytest.mark.parametrize("number", range(1, 9))
def test_the_next_run_undoes_a_swap_that_was_killed(target, monkeypatch, number):
    before = contents(target)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        fail_rename(patch, number, KeyboardInterrupt())
        with stage_output(target) as staging:
            patch.setattr(Staging, "clear", lambda self: None)  # a killed process cleans nothing
            fill(staging.new, SECOND)
            staging.publish()
    assert number == 1 or not (target / "manifest.json").exists()
    with stage_output(target):
        assert contents(target) == before
    assert [path.name for path in target.parent.iterdir()] == ["out"]


def test_a_file_held_open_on_windows_gets_a_clear_message(target, monkeypatch):
    before = contents(target)
    fail_rename(monkeypatch, 2, PermissionError(errno.EACCES, "Access is denied"))
    with pytest.raises(InputError, match=r"baseline cannot be replaced.*QGIS"):
        publish(target, SECOND)
    assert contents(target) == before
