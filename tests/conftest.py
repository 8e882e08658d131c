import os

import pytest
from filelock import FileLock

import geotrawl
from tests.support import ROOT


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keep the tests' effort cache apart from the user's."""
    os.environ["GEOTRAWL_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory, private_cache):
    """The demo's output, made once for all test processes. Tests must not change it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "demo"
    with FileLock(folder.with_suffix(".lock")):
        if not folder.exists():
            geotrawl.run(ROOT / "pipelines" / "demo.toml", folder)
    return folder
