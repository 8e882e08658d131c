"""Checks that several models make of their parameters."""

from collections.abc import Mapping

from geotrawl.core.errors import InputError
from geotrawl.core.settings import gears_without
from geotrawl.core.wording import listing
from geotrawl.models.declaration import Prospect


def require_every_gear(settings: Mapping[str, object], prospect: Prospect) -> None:
    """Refuse each `ByGear` setting, by its dotted key, that lacks a gear on the seabed."""
    problems = [
        f"{key}: no value for the gear {listing(missing)}. Give a value for each gear in the "
        "effort, or one number for all of them. For a published one, set the gear's metier under "
        "[gears]; `geotrawl library` lists them."
        for key, value in settings.items()
        if (missing := gears_without(value, prospect.sweeping_gears))
    ]
    if problems:
        raise InputError(*problems)
