"""What a draft has guessed, in words for the report's first page, and what it must ask instead."""

from collections.abc import Iterator, Sequence
from typing import Any

from geotrawl.core.notes import Answer, Question, Remark
from geotrawl.core.wording import listing
from geotrawl.drafting.effort import Draft
from geotrawl.drafting.recognise import Finding

_ROLES = {
    "land": "the land",
    "habitats": "the habitats",
    "areas": "reporting areas",
    "depth": "the depths",
    "harbours": "the harbours",
    "longevity": "the longevity of the seabed's animals",
}
_QUANTITIES = {"hours": "fishing hours", "sar": "swept-area ratios", "swept_km2": "km² swept"}

_WHICH_GEAR = Question(
    "which-gear",
    "{file} names no gear, and the gear decides the impact. Which is it? --gear gives it too.",
    (
        Answer("{key}.gear", '"OTB"', "otter trawls"),
        Answer("{key}.gear", '"TBB"', "beam trawls"),
        Answer("{key}.gear", '"DRB"', "dredges"),
    ),
)
_WHICH_YEAR = Question(
    "which-year",
    "{file} names no year. Which year's effort is it? --year gives it too.",
    (Answer("{key}.year", ""),),
)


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
        case "where":
            return f"is read only where {_pairs(value, '{} is {}')}: {reason.rstrip('.')}"
    return f"is read with its {key.replace('_', ' ')} as {value}: {reason.rstrip('.')}"


def guesses_about(findings: Sequence[Finding], drafts: Sequence[Draft]) -> Iterator[str]:
    for draft in drafts:
        name = listing((path.name for path in draft.paths), 1)
        for key, reason in draft.reasons.items():
            yield f"{name} {_guess(key, draft.keys[key], reason)}."
        if draft.inferred:
            yield f"{name} is read by its words and values: {listing(draft.inferred, 20)}."
        if draft.needs_speed:
            yield f"{name} has no speeds, so they are worked out from the positions."
    for role, meaning in _ROLES.items():
        own = [finding for finding in findings if finding.role == role]
        if names := [f.path.name + (f" ({f.sheet})" if f.sheet else "") for f in own]:
            column = own[0].guesses.get("column")
            guess = f"{names[0]} is taken to hold {meaning}"
            guess += f", named by its column {column}." if column else "."
            if names[1:]:
                guess += f" Only one such file is read, which leaves out {listing(names[1:])}."
            yield guess


def missing_facts(drafts: Sequence[Draft]) -> Iterator[Remark]:
    """Yield a question for each file that lacks what only its user can know."""
    for number, draft in enumerate(drafts, 1):
        for question, is_open in ((_WHICH_GEAR, draft.needs_gear), (_WHICH_YEAR, draft.needs_year)):
            if is_open:
                yield question(key=f"effort[{number}]", file=draft.paths[0].name)
