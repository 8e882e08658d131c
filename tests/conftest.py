import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def private_cache(tmp_path_factory):
    """Keep the tests' effort cache apart from the user's."""
    os.environ["GEOTRAWL_CACHE"] = str(tmp_path_factory.mktemp("cache"))
