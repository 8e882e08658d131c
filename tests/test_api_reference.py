"""The reference of the Python API is current, and leaves nothing out."""

import inspect
from importlib import import_module

from geotrawl.pipeline.api_reference import PACKAGES, api_page
from tests.support import ROOT


def test_the_page_is_current():
    assert (ROOT / "docs" / "api.md").read_text(encoding="utf-8") == api_page(), (
        "run: python -m geotrawl.pipeline.api_reference docs/api.md"
    )


def test_every_public_function_and_class_has_an_entry_and_a_docstring():
    page = api_page()
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            if callable(value := getattr(package, name)):
                assert f"### `{name}(" in page
                assert not (inspect.getdoc(value) or name).startswith(name), name
