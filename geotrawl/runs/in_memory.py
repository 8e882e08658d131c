"""One model on a Dataset of the user's own, with no pipeline and no output folder."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from geotrawl.core.errors import InputError
from geotrawl.core.runner import in_this_task
from geotrawl.core.settings.explain import explain, key_name
from geotrawl.core.wording import suggest
from geotrawl.cube.case import Case
from geotrawl.cube.outside import OwnCube
from geotrawl.cube.products import Layer
from geotrawl.cube.schema import metiers_of
from geotrawl.io.inputs import FileInputs
from geotrawl.library.lookup import Lookup, fleet_of
from geotrawl.models.catalogue import MODELS
from geotrawl.models.declaration import Evaluation, Model, Prospect
from geotrawl.runs.config import paths_in

_NO_PLACE = (
    "The cube's lat and lon are not the centres of evenly spaced cells whose edges lie on "
    "multiples of their size"
)


def evaluate(model: str, cube: xr.Dataset, **settings: Any) -> xr.Dataset:
    """Run a model on an effort cube, and return a Dataset of its quantities.

    `cube` needs only `sar`, the swept-area ratio, over `year, gear, lat, lon` in any order. NaN
    is land, or not known. It may also hold `beta` (by default the typical one), `sea_km2`, and
    whatever else `Results.effort` returns. `settings` are the keys of the model's section in a
    pipeline file.

    The result has the cube's own coordinates, and a further dimension, such as `taxon`, for a
    quantity that the model maps for each of several. It is lazy if `sar` is a dask array.
    A mistake raises `InputError`.
    """
    by_name = {each.name: each for each in MODELS}
    if model not in by_name:
        raise InputError(f"There is no model '{model}'. {suggest(str(model), by_name)}")
    declared = by_name[model]
    own = OwnCube.of(cube, typical=not declared.needs(_validate(declared, settings)).whole_cells)
    inputs = FileInputs(own.region)
    _, evaluation = evaluate_case(
        declared,
        settings,
        Case(own.cube, own.region, inputs, persistence=own.cube.attrs.get("persistence")),
        own.placed,
    )
    if not own.cube["sar"].chunks:
        evaluation = evaluation.computed(in_this_task)
    if not own.sized and any(layer.quantity.adds_up for layer in evaluation.layers):
        raise InputError("Totals need each cell's area. Add `sea_km2` over (lat, lon) to the cube.")
    for note in inputs.ledger.notes:
        if note.kind == "warning":
            warnings.warn(note.text, stacklevel=2)
    found = _as_dataset(declared, evaluation.layers, own)
    return found.assign_attrs(title=declared.title, source=declared.source)


def evaluate_case(
    model: Model[Any], settings: dict[str, Any], case: Case, placed: bool = True
) -> tuple[Any, Evaluation]:
    """Check a model's settings against a case. Return its parameters and its evaluation."""
    named = {gear: dict.fromkeys(own, 1 / len(own)) for gear, own in metiers_of(case.cube).items()}
    lookup = Lookup({**fleet_of(case.gears), **named}, ledger=case.inputs.ledger)
    parameters = model.complete(_validate(model, settings), lookup)
    if not placed and (path := next(paths_in(parameters), None)):
        raise InputError(f"{_NO_PLACE}, so {path.name} cannot be laid on it. Give numbers.")
    if model.needs(parameters).tracks and case.tracks is None:
        raise InputError(
            f'models.{model.name}.mechanism: "replay" needs tracks, which a cube does not hold. '
            "Run a pipeline, or choose another mechanism."
        )
    model.check(parameters, Prospect(case.region, case.inputs, case.years, case.gears, case.gears))
    return parameters, model.evaluate(parameters, case)


def _validate(model: Model[Any], settings: dict[str, Any]) -> Any:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        return value.tolist() if isinstance(value, np.generic | np.ndarray) else value

    section = plain(settings)
    try:
        return model.parameters.model_validate(section)
    except ValidationError as error:
        faults = explain(error, section, model.parameters).items()
        raise InputError(
            *(f"{key_name('models', model.name, *place)}: {text}" for place, text in faults)
        ) from None


def _as_dataset(model: Model[Any], layers: Sequence[Layer], own: OwnCube) -> xr.Dataset:
    """Stack each quantity's layers. Beside a map of the whole, they are `<name>_by_<subject>`."""
    whole = {layer.quantity.name for layer in layers if len(layer.folder) == 1}
    groups: dict[str, list[Layer]] = defaultdict(list)
    for layer in layers:
        beside_whole = len(layer.folder) > 1 and layer.quantity.name in whole
        suffix = f"_by_{model.subject}" if beside_whole else ""
        groups[layer.quantity.name + suffix].append(layer)
    subjects = list(dict.fromkeys(layer.folder[1] for layer in layers if len(layer.folder) > 1))
    variables = {}
    for name, group in groups.items():
        values, quantity = own.as_given(group[0]), group[0].quantity
        if len(group[0].folder) > 1:
            known = {layer.folder[1]: own.as_given(layer) for layer in group}
            stack = [known.get(subject, values * np.nan) for subject in subjects]
            values = xr.concat(stack, model.subject).assign_coords({model.subject: subjects})
        variables[name] = values.assign_attrs(
            long_name=quantity.title, units=quantity.unit, comment=quantity.description
        )
    return xr.Dataset(variables)
