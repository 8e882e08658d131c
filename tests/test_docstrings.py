"""Every public function of the equations has an example, and every example in the package runs."""

import doctest
import inspect
from importlib import import_module

import pytest

from geotrawl.models.catalogue import MODELS
from tests.support import ROOT

PUBLIC = ["grid", "coverage", *(f"models.{model.name}" for model in MODELS)]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for path in sorted((ROOT / "geotrawl").rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name):
    failed, attempted = doctest.testmod(import_module(name))
    assert attempted and not failed


@pytest.mark.parametrize("name", PUBLIC)
def test_public_functions_describe_each_parameter_and_have_an_example(name):
    package = import_module(f"geotrawl.{name}")
    for function in filter(inspect.isfunction, (getattr(package, n) for n in package.__all__)):
        text, prompt, _ = function.__doc__.partition(">>> ")
        listed = text.partition("Parameters")[2]
        assert prompt, function.__name__
        assert [p for p in inspect.signature(function).parameters if p not in listed] == []
