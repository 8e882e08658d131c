"""What a draft has guessed, in words for the report's first page, and what it must ask instead."""

from collections.abc import Iterator, Sequence
from typing import Any

from geotrawl.core.wording import listing
from geotrawl.drafting.effort import Draft
from geotrawl.drafting.recognise import Finding
from geotrawl.library.metiers import benthis_metier, touches_seabed, usual_metier

_ROLES = {
    "land": "the land",
    "habitats": "the habitats",
    "areas": "reporting areas",
    "depth": "the depths",
    "harbours": "the harbours",
    "longevity": "the longevity of the seabed's animals",
}
_QUANTITIES = {"hours": "fishing hours", "sar": "swept-area ratios", "swept_km2": "km² swept"}


def _pairs(table: dict[str, Any], wording: str) -> str:
    return listing(wording.format(key, value) for key, value in table.items())


def _guess(key: str, value: Any, reason: str) -> str:
    match key:
        case "year":
            return f"is taken, from its name, to hold the effort of {value} alone"
        case "gear":
            return f"is taken, from its name, to hold the effort of the gear {value}"
        case "quantity":
            return f"is taken to hold {_QUANTITIES.get(value, value)}"
        case "crs":
            return "names no coordinate system, and is taken to be in degrees"
        case "columns":
            return f"has headings that are matched by their look: {_pairs(value, '{1} as {0}')}"
        case "where":
            return f"is read only where {_pairs(value, '{} is {}')}: {reason.rstrip('.')}"
    return f"is read with its {key.replace('_', ' ')} as {value}: {reason.rstrip('.')}"


def guesses_about(findings: Sequence[Finding], drafts: Sequence[Draft]) -> Iterator[str]:
    for draft in drafts:
        name = listing((path.name for path in draft.paths), 1)
        for key, reason in draft.reasons.items():
            yield f"{name} {_guess(key, draft.keys[key], reason)}."
        if draft.needs_speed:
            yield f"{name} has no speeds, so they are worked out from the positions."
    for role, meaning in _ROLES.items():
        own = [finding for finding in findings if finding.role == role]
        if names := [f.path.name + (f" ({f.sheet})" if f.sheet else "") for f in own]:
            guess = f"{names[0]} is taken to hold {meaning}."
            if names[1:]:
                guess += f" Only one such file is read, which leaves out {listing(names[1:])}."
            yield guess


def missing_facts(drafts: Sequence[Draft]) -> Iterator[str]:
    """Yield a question for each file that lacks what only its user can know."""
    for draft in drafts:
        name = draft.paths[0].name
        if draft.needs_gear:
            yield (
                f"{name} names no gear, and the gear decides the impact. Run again with --gear: "
                "OTB for otter trawls, TBB for beam trawls or DRB for dredges."
            )
        if draft.needs_year:
            yield f"{name} names no year. Run again with --year and the year of its effort."


def unknown_fleet(gears: Sequence[str]) -> str | None:
    """Return a question if no gear is known to sweep, as the seabed would then seem untouched."""
    if not gears or any(benthis_metier(gear) or usual_metier(gear) for gear in gears):
        return None
    unknown = [gear for gear in gears if touches_seabed(gear)]
    if unknown:
        return (
            f"The gear {listing(unknown)} is not known, so neither is what it does to the seabed."
        )
    return f"None of the gears ({listing(gears)}) is known to be towed over the seabed."
