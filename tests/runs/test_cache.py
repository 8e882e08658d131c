import os
import time

import numpy as np
import pytest
import shapely

from geotrawl.core.notes import Ledger
from geotrawl.runs import cache as cache_module
from geotrawl.runs.cache import Cache, open_cache
from geotrawl.runs.stored import restore, store


class Builder:
    calls = 0

    def __call__(self, folder):
        self.calls += 1
        (folder / "part.bin").write_bytes(b"0123456789")
        return folder / "part.bin"


def test_a_stage_is_built_once_per_key(tmp_path):
    cache, build = Cache(tmp_path), Builder()
    assert cache.stage("scan", "a", build) == cache.stage("scan", "a", build)
    assert build.calls == 1
    cache.stage("scan", "b", build)
    assert build.calls == 2


@pytest.mark.parametrize("name", ["files/part.bin", "result.json", "seal.json"])
@pytest.mark.parametrize("damage", ["delete", "truncate", "flip"])
def test_a_damaged_entry_is_built_again(tmp_path, name, damage):
    cache, build = Cache(tmp_path), Builder()
    cache.stage("scan", "a", build)
    path = cache.entry("scan", "a") / name
    data = path.read_bytes()
    path.write_bytes(
        data[:4] if damage == "truncate" else data[:5] + bytes([data[5] ^ 1]) + data[6:]
    )
    if damage == "delete":
        path.unlink()
    assert cache.stage("scan", "a", build).read_bytes() == b"0123456789"
    assert build.calls == 2


def test_tidying_removes_unfinished_and_old_entries_and_nothing_else(tmp_path):
    cache = Cache(tmp_path)
    for key in ("fresh", "old", "unfinished"):
        cache.stage("scan", key, Builder())
    (cache.entry("scan", "unfinished") / "seal.json").unlink()
    long_ago = time.time() - (cache_module.KEPT_DAYS + 1) * 86400
    os.utime(cache.entry("scan", "old") / "seal.json", (long_ago, long_ago))
    (tmp_path / "my-data").mkdir()
    cache.tidy()
    folders = {path for path in tmp_path.iterdir() if path.is_dir()}
    assert folders == {cache.entry("scan", "fresh"), tmp_path / "my-data"}


def test_without_a_writable_cache_folder_a_temporary_one_serves(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GEOTRAWL_CACHE", str(tmp_path / "file" / "cache"))
    with open_cache() as cache:
        assert cache.stage("scan", "a", Builder()).exists()
    assert not cache.folder.exists()


def test_a_stored_result_can_make_only_geotrawls_own_classes(tmp_path):
    value = {(1, "a"): [np.arange(3), np.float32(2), shapely.Point(1, 2), range(2), Ledger()]}
    store(tmp_path, value)
    np.testing.assert_equal(restore(tmp_path), value)
    for module, name in (("subprocess", "Popen"), ("geotrawl.runs.cache", "FileLock")):
        (tmp_path / "result.json").write_text(f'["object", "{module}", "{name}", ["dict"]]')
        with pytest.raises(ValueError, match="no class of geotrawl's"):
            restore(tmp_path)
