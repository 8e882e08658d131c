"""The built-in demo, and `geotrawl simulate`, which writes the demo out as ordinary files."""

import re
from collections.abc import Mapping
from pathlib import Path

from pydantic import ValidationError

from geotrawl.core.errors import InputError
from geotrawl.core.settings.explain import explain
from geotrawl.core.staging import stage_output
from geotrawl.simulate.settings import Simulation

DEMO = "demo"

_SIMULATE_SECTION = re.compile(r"^\[simulate\].*?\n\n", re.MULTILINE | re.DOTALL)
_PIPELINE = "simulated.toml"
_MARK = "# Simulated by `geotrawl simulate`"


def demo_file() -> Path:
    """Return the demo's pipeline: packed into a wheel, or else in the checkout."""
    package = Path(__file__).parents[1]
    packed = package / "demo.toml"
    return packed if packed.is_file() else package.parent / "pipelines" / "demo.toml"


def simulate_into(folder: Path, options: Mapping[str, object]) -> Path:
    """Write simulated files and a pipeline that runs on them. Return the pipeline's path."""
    try:
        settings = Simulation.model_validate(options)
    except ValidationError as error:
        faults = explain(error, options, Simulation).items()
        raise InputError(
            *(f"--{str(p[0]).replace('_', '-')}: {text}" if p else text for p, text in faults)
        ) from None
    from geotrawl.simulate.files import write_simulation

    with stage_output(folder, "simulation.json") as staging:
        write_simulation(settings, staging.new)
        (staging.new / _PIPELINE).write_text(_pipeline_text(settings), encoding="utf-8")
        staging.publish()
    return folder / _PIPELINE


def is_simulated(file: Path) -> bool:
    """Whether `simulate_into` wrote a file of effort."""
    try:
        with (file.parent / _PIPELINE).open(encoding="utf-8", errors="replace") as pipeline:
            return file.name == "tacsat.csv" and pipeline.readline().startswith(_MARK)
    except OSError:
        return False


def _pipeline_text(settings: Simulation) -> str:
    text = demo_file().read_text(encoding="utf-8")
    text = text[text.index("[simulate]") :]
    text = _SIMULATE_SECTION.sub("", text).replace('"simulated:', '"')
    if settings.years != Simulation().years:
        text = text[: text.index("# What if")]  # the scenarios are dated for the demo's years
    options = ", ".join(f"{name} = {value}" for name, value in settings)
    return f"{_MARK}, and not fit for an assessment.\n# {options}\n\n{text}"
