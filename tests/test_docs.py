"""The manual is true: its examples run, and its links and paths lead somewhere.

Every `python` and `toml` block of the README and docs/ is found here. To exempt one, put
`<!-- not run: the reason -->` on the line above it.
"""

import re
import shlex
import shutil
import textwrap
import tomllib
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from pydantic import ValidationError
from scipy import stats

import geotrawl
from geotrawl.analyses.uncertainty.distributions import separate_distributions
from geotrawl.cli import geotrawl as command
from geotrawl.core.errors import Problems
from geotrawl.runs.config import Sections
from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(
    r"(?P<exempt><!-- not run: [^\n]+ -->\s*?\n)?^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```$",
    re.MULTILINE | re.DOTALL,
)
ANY_EFFORT = {"effort": [{"kind": "gridded", "path": "hours.csv"}]}


class Block(NamedTuple):
    line: int
    code: str


def blocks(text, language):
    return [
        Block(text.count("\n", 0, match.start("code")), textwrap.dedent(match["code"]))
        for match in FENCE.finditer(text)
        if match["language"] == language and not match["exempt"]
    ]


def read(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


def pages_with(language):
    return [page for page in PAGES if blocks(read(page), language)]


def test_blocks_are_found_unless_exempt():
    text = (
        "```python\na = 1\n```\n<!-- not run: why -->\n```python\nb\n```\n"
        "```\nc\n```\n- item\n  ```python\n  d = 2\n  ```\n"
    )
    assert blocks(text, "python") == [Block(1, "a = 1\n"), Block(12, "d = 2\n")]


@pytest.fixture
def in_a_clone(tmp_path, monkeypatch):
    """Work where the README leaves a new user: beside the example pipelines and their data."""
    for folder in ("pipelines", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def test_the_readmes_first_command_runs_in_a_fresh_clone(in_a_clone):
    readme = read(ROOT / "README.md")
    install, first = blocks(readme, "sh")[0].code.splitlines()
    assert install == "python -m pip install --prefer-binary ."
    assert first.startswith("python -m geotrawl ")
    result = CliRunner().invoke(command, shlex.split(first)[3:])
    assert result.exit_code == 0, result.output
    promised = re.findall(r"`(outputs/[\w/]+\.\w+)`", readme)
    assert promised
    assert [path for path in promised if not Path(path).is_file()] == []


def reuse_the_demo(demo_folder, monkeypatch):
    """Put the finished demo in outputs/demo, and answer a plain run of the demo with it."""
    folder = shutil.copytree(demo_folder, Path("outputs/demo").resolve())
    real_run = geotrawl.run

    def run(pipeline, *arguments, **options):
        if pipeline in ("demo", "pipelines/demo.toml") and not arguments and not options:
            return geotrawl.open_results(folder)
        return real_run(pipeline, *arguments, **options)

    monkeypatch.setattr(geotrawl, "run", run)


@pytest.mark.parametrize("page", pages_with("python"), ids=name)
def test_python_examples_run(page, in_a_clone, request, monkeypatch):
    """A page's blocks run in order and share their names, as a notebook's cells do."""
    examples, names = blocks(read(page), "python"), {"__name__": "__main__"}
    if any("demo" in block.code for block in examples):
        reuse_the_demo(request.getfixturevalue("demo_folder"), monkeypatch)
    for block in examples:
        # The padding makes a traceback show the page's own line.
        exec(compile("\n" * block.line + block.code, str(page), "exec"), names)


def test_a_notebook_goes_from_a_dataset_to_a_biomass_map_in_ten_lines(in_a_clone):
    code = blocks(read(ROOT / "docs/how-to/python.md"), "python")[0].code
    assert len(code.splitlines()) <= 10
    exec(code, names := {})
    cube, growth = names["cube"], 0.11 * 0.06 / -np.log(0.94)
    effort, km2 = (
        x.ravel()
        for x in np.broadcast_arrays(
            cube["sar"][0, 0], 123.6 * np.cos(np.radians(cube["lat"].values))[:, None]
        )
    )
    beta = 0.1 * km2**0.375 * np.sqrt(effort * np.average(effort, weights=km2 * effort))
    rates = stats.gamma.ppf((np.arange(200)[:, None] + 0.5) / 200, effort / beta, scale=beta)
    net = growth - 0.06 * rates
    logistic = (net / (growth + (net - growth) * np.exp(-net * 30))).mean(axis=0)
    drawn = pyplot.gca().collections[0].get_array().ravel()
    np.testing.assert_allclose(drawn, logistic, atol=2e-3)


def validate(document, folder):
    """Check keys and values as a run does. Each file that they name is made, empty."""

    def locate(text):
        stand_in = re.sub(r"[^\w.]", "_", str(text))
        (folder / stand_in).touch()
        return folder, stand_in

    problems = Problems()
    models, _ = separate_distributions(document.get("models", {}), problems)
    problems.raise_any()
    Sections.model_validate(ANY_EFFORT | document | {"models": models}, context={"locate": locate})


def merged(base, changes):
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: merged(base.get(key), value) for key, value in changes.items()}


def validate_examples(examples, folder):
    """Each block is sound by itself, or as an addition to the page's first."""
    for block in examples:
        document = tomllib.loads("\n" * block.line + block.code)
        try:
            validate(document, folder)
        except ValidationError:
            validate(merged(tomllib.loads(examples[0].code), document), folder)


@pytest.mark.parametrize("page", pages_with("toml"), ids=name)
def test_pipeline_examples_are_valid(page, tmp_path):
    validate_examples(blocks(read(page), "toml"), tmp_path)


@pytest.mark.parametrize(
    "code",
    ["[region]\ngird = 'ices'", "[aggregation]\npixel_m = -1", "[[effort]]\nkind = 'pings'"],
)
def test_a_wrong_pipeline_example_is_caught(code, tmp_path):
    with pytest.raises(ValidationError):
        validate_examples([Block(0, "[region]"), Block(0, code)], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_and_paths_lead_somewhere(page):
    text = FENCE.sub("", read(page))
    links = re.findall(r"\]\((?!\w+:)([^)#\s]+)(?:#[^)]*)?\)", text)
    paths = re.findall(r"`((?:geotrawl|tests|benchmarks|pipelines|docs)/[\w./-]*)`", text)
    missing = [link for link in links if not (page.parent / link).exists()]
    assert missing + [path for path in paths if not (ROOT / path).exists()] == []


def test_code_and_pipelines_name_only_pages_that_exist():
    files = [
        *(ROOT / "geotrawl").rglob("*.py"),
        *(ROOT / "benchmarks").glob("*.py"),
        *(ROOT / "pipelines").glob("*.toml"),
    ]
    named = [(file, page) for file in files for page in re.findall(r"docs/[\w/-]+\.md", read(file))]
    assert [(name(file), page) for file, page in named if not (ROOT / page).exists()] == []


def test_the_changelog_starts_with_this_version():
    versions = re.findall(r"^## (.+)", read(ROOT / "CHANGELOG.md"), re.MULTILINE)
    assert versions[0] == geotrawl.__version__
