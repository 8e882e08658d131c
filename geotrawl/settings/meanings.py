"""What each value of some settings means, from the docstrings under their fields."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from geotrawl.settings import ByHabitat, SpatialFile


def meanings(value: Any, key: str = "") -> dict[str, str]:
    """Return each field's docstring by its dotted key, as in `effort[1].units.speed`."""
    found: dict[str, str] = {}
    prefix = f"{key}." if key else ""
    if isinstance(value, SpatialFile | ByHabitat):
        return found  # these are forms of a value, whose meaning its own field gives
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            inner = prefix + (field.alias or name)
            found[inner] = " ".join((field.description or "").split())
            found |= meanings(getattr(value, name), inner)
    elif isinstance(value, Mapping):
        for name, item in value.items():
            found |= meanings(item, f"{prefix}{name}")
    elif isinstance(value, list | tuple):
        for place, item in enumerate(value, 1):
            found |= meanings(item, f"{key}[{place}]")
    return found
