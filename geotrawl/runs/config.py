"""The pipeline file as a whole: its sections, and loading it with every problem at once."""

import copy
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field, ValidationError, create_model

from geotrawl.analyses.catalogue import AnalysisSettings
from geotrawl.analyses.declaration import TypedModel
from geotrawl.analyses.modelling import models_of
from geotrawl.analyses.uncertainty.distributions import separate_distributions
from geotrawl.core.errors import Problems
from geotrawl.core.notes import Ledger
from geotrawl.core.questions import Unanswered, unanswered
from geotrawl.core.settings import Settings
from geotrawl.core.settings.explain import explain, key_name
from geotrawl.effort.scan import check_sources
from geotrawl.effort.settings import EffortSettings
from geotrawl.library.lookup import Fleet, Lookup
from geotrawl.models.catalogue import MODELS
from geotrawl.models.declaration import Model
from geotrawl.outputs.settings import OutputSettings
from geotrawl.runs.cache import Cache
from geotrawl.runs.region import RegionSettings
from geotrawl.simulate.demo import is_simulated
from geotrawl.simulate.settings import Simulation

SIMULATED = "simulated:"
_NEEDS_SIMULATION = "needs a sound [simulate] section"

if TYPE_CHECKING:
    Models = Settings
else:
    Models = create_model(
        "Models",
        __base__=Settings,
        **{m.name: (m.parameters | None, Field(None, description=m.title)) for m in MODELS},
    )


class Sections(AnalysisSettings):
    """The top level of a pipeline file."""

    extends: str | None = None
    """Another pipeline file to start from. Tables merge key by key, and lists are replaced
    whole. Each path stays relative to the file that holds it."""
    title: Annotated[str, Field(min_length=1, max_length=200)] | None = None
    """The title of the report and the QGIS project; by default, the file's name."""
    guesses: tuple[str, ...] | None = None
    """Sentences on what was guessed about the data, as `init` and `assess` write them. With this
    key, the report's first page lists them, and every assumed value too."""
    region: RegionSettings = Field(default_factory=RegionSettings)
    """Where and when to assess, and on what grid."""
    models: Models = Field(default_factory=Models)
    """The models to run. Without any, a run maps the effort alone."""
    output: OutputSettings = Field(default_factory=OutputSettings)
    """Which maps are written, and how."""
    simulate: Simulation | None = None
    """Makes simulated input files, as the demo does."""


@dataclass(frozen=True, eq=False)
class Pipeline:
    """A pipeline whose keys, values, files and headings are sound."""

    name: str
    folder: Path
    sections: Sections
    central_models: Mapping[str, Any]
    """`[models]` as typed, with each distribution replaced by its central value."""
    distributions: Mapping[str, Mapping[Any, Any]]
    simulated_folder: Path | None
    document: Mapping[str, Any]
    """As it was typed."""

    def ask(self, *ledgers: Ledger) -> None:
        """Stop with the questions in some ledgers that it does not answer."""
        notes = (note for ledger in ledgers for note in ledger.notes)
        if questions := unanswered(notes, self.document):
            raise Unanswered(*questions)

    @property
    def models(self) -> list[tuple[Model[Any], Any]]:
        """Each model to run, with its parameters."""
        return models_of(self.sections)

    @property
    def simulated(self) -> bool:
        files = (source.path[0] for source in self.sections.effort)
        return self.sections.simulate is not None or any(map(is_simulated, files))

    def completed(self, fleet: Fleet) -> tuple["Pipeline", dict[str, TypedModel]]:
        """Return it with the published values filled in, and each model's section as typed."""
        typed, models, context = {}, {}, _context(self.simulated_folder)
        for model, parameters in self.models:
            name, lookup = model.name, Lookup(fleet)
            models[name] = model.complete(parameters, lookup)
            validate = partial(model.parameters.model_validate, context=context)
            distributions = self.distributions.get(name, {})
            typed[name] = TypedModel(self.central_models[name], distributions, validate, lookup)
        update = {"models": self.sections.models.model_copy(update=models)}
        return replace(self, sections=self.sections.model_copy(update=update)), typed

    def shown(self, path: Path) -> str:
        """Name an input as the manifest does: from the pipeline's folder, or else by its name."""
        if path.parent == self.simulated_folder:
            return SIMULATED + path.name
        with suppress(ValueError):  # on Windows, another drive
            # A way that leads through the root would spell out the absolute path.
            if len(Path(os.path.commonpath([path, self.folder])).parts) > 1:
                return Path(os.path.relpath(path, self.folder)).as_posix()
        return path.name


def paths_in(value: Any) -> Iterator[Path]:
    """Yield every input file that some settings name."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | Mapping):
        yield from paths_in(list(dict(value).values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from paths_in(item)


def as_json(value: Any, name_file: Callable[[Path], Any]) -> Any:
    """Return settings as JSON's types, with defaults filled in and keys as users type them."""
    if isinstance(value, Path):
        return name_file(value)
    if isinstance(value, BaseModel):
        fields = type(value).model_fields
        value = {fields[key].alias or key: item for key, item in value if item is not None}
    if isinstance(value, Mapping):
        return {str(key): as_json(item, name_file) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(item, name_file) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)


def _locate(simulated_folder: Path | None, text: str | Path) -> tuple[Path, str]:
    if not str(text).startswith(SIMULATED):
        return getattr(text, "folder", Path.cwd()), str(text)
    if simulated_folder is None:
        raise ValueError(f"'{text}' {_NEEDS_SIMULATION}")
    return simulated_folder, str(text).removeprefix(SIMULATED)


def _context(simulated_folder: Path | None) -> dict[str, Any]:
    return {"locate": partial(_locate, simulated_folder)}


def _simulate(document: Mapping[str, Any], cache: Cache) -> Path | None:
    try:
        settings = Simulation.model_validate(document.get("simulate"))
    except ValidationError:
        return None  # reported with the rest

    def build(folder: Path) -> Path:
        from geotrawl.simulate.files import write_simulation

        write_simulation(settings, folder)
        return folder.resolve()

    return cache.stage("simulation", settings.model_dump_json(), build)


def load_pipeline(document: dict[str, Any], name: str, folder: Path, cache: Cache) -> Pipeline:
    """Check a document's keys and values, and the headings of its effort files."""
    problems = Problems()
    simulated_folder = _simulate(document, cache)
    context = _context(simulated_folder)
    distributions: Mapping[str, Any] = {}
    if isinstance(document.get("models"), dict):
        central, distributions = separate_distributions(document["models"], problems)
        document = {**document, "models": central}
    try:
        sections = Sections.model_validate(document, context=context)
    except ValidationError as error:
        faults = explain(error, document, Sections)
        is_unsound = any(place[:1] == ("simulate",) for place in faults)
        problems.add(
            *(
                f"{key_name(*place)}: {text}".lstrip(": ")
                for place, text in faults.items()
                if not (is_unsound and _NEEDS_SIMULATION in text)
            )
        )
        with problems.gather():
            _check_sound_sources(document, list(faults), context)
    else:
        with problems.gather():
            check_sources(sections)
    problems.raise_any()
    central_models = document.get("models", {})
    return Pipeline(
        name, folder, sections, central_models, distributions, simulated_folder, document
    )


def _check_sound_sources(document: dict[str, Any], faults: list[Any], context: Any) -> None:
    """Check the headings of what sources can be made out, in a document that has faults."""
    blocks = copy.deepcopy(document.get("effort"))
    if not isinstance(blocks, list):
        return
    for _, number, key, *_ in (p for p in faults if len(p) > 2 and p[0] == "effort"):
        blocks[number].pop(key, None)
    sources: list[Any] = []
    for block in blocks:
        try:
            sources += EffortSettings.model_validate({"effort": [block]}, context=context).effort
        except ValidationError:
            sources.append(None)
    from geotrawl.sources.check import check_source

    problems = Problems()
    for number, source in enumerate(sources):
        with problems.gather():
            if source is not None:
                check_source(source, key_name("effort", number))
    problems.raise_any()
