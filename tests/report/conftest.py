import pytest

from tests.support.report import chromium


# Not for the session: Playwright keeps an event loop running, which dask's clusters cannot share.
@pytest.fixture(scope="package")
def browser():
    with chromium() as started:
        yield started
