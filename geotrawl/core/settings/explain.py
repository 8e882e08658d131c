"""Turns pydantic's account of a bad pipeline into sentences that name the key and the remedy."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from geotrawl.core.wording import suggest

Place = tuple[str | int, ...]

_EXPECTED = {
    "float": "a number, without quotes",
    "int": "a whole number, without quotes",
    "bool": "true or false",
    "string": "text in quotes",
    "dict": "a table",
    "model": "a table",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
}


def key_name(*place: str | int) -> str:
    """Write a place as `effort[2].path`. Blocks are counted from 1, as people count them."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    return "".join(steps).removeprefix(".")


def explain(error: ValidationError, document: Any, root: type[BaseModel]) -> dict[Place, str]:
    """Return one sentence for each place in the document that is at fault."""
    by_place: dict[Place, list[ErrorDetails]] = {}
    for detail in error.errors():
        by_place.setdefault(_place(detail, document), []).append(detail)
    sentences = {}
    for place, details in by_place.items():
        # Of a union's alternatives, the ones of the wrong type altogether say least.
        telling = [detail for detail in details if not _is_wrong_type(detail)]
        has_deeper = any(other[: len(place)] == place != other for other in by_place)
        if has_deeper:  # a list counts as too short if its items are at fault
            telling = [detail for detail in telling if detail["type"] != "too_short"]
        if telling or not has_deeper:
            sentences[place] = _sentence(telling or details, root)
    return sentences


def _place(detail: ErrorDetails, document: Any) -> Place:
    """Follow the error through the document, passing over the labels of union members."""
    place: list[str | int] = []
    steps = detail["loc"]
    for number, step in enumerate(steps, 1):
        in_list = isinstance(document, list) and isinstance(step, int) and step < len(document)
        if in_list or (isinstance(document, dict) and step in document):
            place.append(step)
            document = document[step]
        elif number == len(steps) and detail["type"] == "missing" and isinstance(step, str):
            place.append(step)
    return tuple(place)


def _is_wrong_type(detail: ErrorDetails) -> bool:
    return detail["type"].endswith(("_type", "_parsing")) or detail["type"] == "literal_error"


def _sentence(details: Sequence[ErrorDetails], root: type[BaseModel]) -> str:
    detail = details[0]
    kind, steps, context = detail["type"], detail["loc"], detail.get("ctx", {})
    if kind == "extra_forbidden":
        return f"unknown key. {suggest(str(steps[-1]), _fields_at(root, steps[:-1]))}"
    if kind == "missing" and isinstance(steps[-1], int):
        return f"the list is too short; it has only {len(detail['input'])}."
    if kind == "missing":
        field = _fields_at(root, steps[:-1]).get(str(steps[-1]))
        meaning = " ".join((field.description or "").split()) if field else ""
        return f"missing, and required. {meaning}".strip()
    if kind == "union_tag_not_found":
        tags = ", ".join(tag for model in _models_at(root, steps) for tag in _tags(model))
        return f"needs the key {context['discriminator']}: one of {tags}."
    if kind == "union_tag_invalid":
        known = [tag.strip(" '") for tag in context["expected_tags"].split(",")]
        name = context["discriminator"].strip("'")
        return f"'{context['tag']}' is no known {name}. {suggest(context['tag'], known)}"
    if kind == "value_error":
        return str(context["error"]).rstrip(".") + "."
    if kind in ("list_type", "tuple_type") and isinstance(detail["input"], dict):
        return "must be a list of blocks; write the heading in double brackets, [[ ]]."
    expected = " or ".join(dict.fromkeys(_expected(detail) for detail in details))
    return f"must be {expected}, but is {_shown(detail['input'])}."


def _expected(detail: ErrorDetails) -> str:
    stem = detail["type"].split("_")[0]
    if stem in _EXPECTED:
        return _EXPECTED[stem]
    if stem == "too":
        context = detail["ctx"]
        if "min_length" in context:
            return f"at least {context['min_length']} long"
        return f"at most {context['max_length']} long"
    return detail["msg"].removeprefix("Input should be ")


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the settings classes that a type can hold, through unions and containers."""
    if get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for argument in get_args(annotation):
            yield from models_in(argument)


def _tags(model: type[BaseModel]) -> tuple[str, ...]:
    """The values of `kind` that choose this class."""
    field = model.model_fields.get("kind")
    return get_args(field.annotation) if field and get_origin(field.annotation) is Literal else ()


def _fields(models: Sequence[type[BaseModel]]) -> dict[str, Any]:
    return {f.alias or name: f for model in models for name, f in model.model_fields.items()}


def _models_at(root: type[BaseModel], steps: Place) -> list[type[BaseModel]]:
    models = [root]
    for step in steps:
        if chosen := [model for model in models if step in _tags(model)]:
            models = chosen
        elif field := _fields(models).get(str(step)):
            models = list(models_in(field.annotation)) or models
    return models


def _fields_at(root: type[BaseModel], steps: Place) -> dict[str, Any]:
    return _fields(_models_at(root, steps))
