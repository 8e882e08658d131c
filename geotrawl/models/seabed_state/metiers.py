"""The gears of each of ICES's métiers, and the published values that the user left out."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from geotrawl.core.notes import Note
from geotrawl.core.settings import for_gear, name_key
from geotrawl.library.lookup import Lookup, ices_metier
from geotrawl.library.published import RECOVERY_CONSTANT
from geotrawl.models.seabed_state.parameters import Parameters

DEPLETION_UNUSED = Note(
    "seabed-depletion-unused",
    "info",
    "models.seabed_state.depletion names {unused:list}, which the effort does not hold. Its gears "
    "are {gears:list}.",
    ("unused", "gears"),
)
DEPLETION_MAY_BE_MISSPELT = replace(
    DEPLETION_UNUSED, code="seabed-depletion-may-be-misspelt", kind="warning"
)


def gears_by_metier(parameters: Parameters, gears: Sequence[str]) -> dict[str, list[int]]:
    """Return the places of each métier's gears. Those without a d never touch the seabed."""
    groups: dict[str, list[int]] = {}
    for place, gear in enumerate(gears):
        if for_gear(parameters.depletion, gear) is not None:
            groups.setdefault(ices_metier(gear) or gear, []).append(place)
    return groups


def complete(parameters: Parameters, lookup: Lookup) -> Parameters:
    found: dict[str, Any] = {"depletion": lookup.by_gear(parameters.depletion, fill=True)}
    if isinstance(parameters.depletion, Mapping):
        _note_unused(parameters.depletion, lookup)
    if "recovery_constant" not in parameters.model_fields_set:
        found["recovery_constant"] = lookup.value(RECOVERY_CONSTANT)
    if parameters.sea:
        lookup.cite(parameters.sea)
    return parameters.model_copy(update=found)


def _note_unused(stated: Mapping[str, float], lookup: Lookup) -> None:
    fleet = lookup.fleet
    known = {name_key(name) for gear in fleet for names in fleet[gear] for name in (gear, *names)}
    if unused := [name for name in stated if name_key(name) not in known]:
        # Beside a default, an unused name may be a misspelt attempt to replace it.
        note = DEPLETION_MAY_BE_MISSPELT if lookup.used else DEPLETION_UNUSED
        lookup.ledger.say(note, unused=unused, gears=fleet)
