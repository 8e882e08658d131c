"""What a scenario is, in a manager's words."""

from typing import Any

from geotrawl.core.wording import series
from geotrawl.scenarios import Scenario

DISPLACED = {
    "proportional": "the fishing moves to the fleet's other grounds",
    "nearby": "the fishing moves to the nearest grounds",
    "uniform": "the fishing spreads over all open sea",
    "none": "that fishing stops",
}


def _closed(measure: Any) -> str:
    places = []
    if measure.where:
        places.append(series(next(iter(measure.where.values())), 3))
    elif measure.area:
        name = getattr(measure.area, "path", measure.area).stem.replace("_", " ")
        places.append(f"the area in “{name}”")
    if measure.habitats:
        places.append(series(measure.habitats, 3))
    depths = {"deeper": measure.deeper_than_m, "shallower": measure.shallower_than_m}
    limits = [f"{word} than {metres:g} m" for word, metres in depths.items() if metres is not None]
    return " ".join([" with ".join(places) or "all ground", series(limits)]).strip()


def _by(factor: float, more: str, less: str) -> str:
    return f"{abs(factor - 1):.0%} {more if factor > 1 else less}"


def _gear_change(measure: Any) -> str:
    changes = []
    if measure.width_m:
        changes.append(f"{measure.width_m:g} m wide")
    if measure.width_factor:
        changes.append(_by(measure.width_factor, "wider", "narrower"))
    if measure.depletion_factor is not None:
        changes.append(_by(measure.depletion_factor, "more", "less") + " harmful in a pass")
    if measure.mesh_mm:
        changes.append(f"of {measure.mesh_mm:g} mm mesh")
    return series(changes)


def _action(measure: Any) -> str:
    gears = series(measure.gears or (), 4)
    of, to, by = (f" {word} {gears}" * bool(gears) for word in ("of", "to", "by"))
    match measure.kind:
        case "closure":
            return f"closes {_closed(measure)}{to}"
        case "rotation":
            return f"opens one of {measure.period or 'several'} zones{to} each year"
        case "freeze":
            years = "–".join(map(str, dict.fromkeys(measure.reference)))
            core = "core " * (measure.core_share < 1)
            return f"keeps fishing{by} to its {core}grounds of {years}"
        case "scale":
            change = "raises" if measure.factor > 1 else "cuts"
            return f"{change} the effort{of} by {abs(measure.factor - 1):.0%}"
        case "ban":
            return f"bans {gears}"
        case "cap":
            limits = {
                "hours a year": measure.max_hours,
                "passes a year in any cell": measure.max_sar,
            }
            stated = [f"{most:,.10g} {unit}" for unit, most in limits.items() if most is not None]
            return f"limits fishing{by} to {series(stated)}"
        case "gear":
            return f"makes {gears or 'every gear'} {_gear_change(measure)}"
        case "replace":
            share = f"{measure.share:.0%} of " * (measure.share < 1)
            return f"replaces {share}{gears} with {measure.by}"
        case "beta":
            how = "evenly" if measure.beta < 0 else "in clumps" if measure.beta else "at random"
            return f"lays the same tows{of} {how}"
    return f"applies a {measure.kind} measure{to}"


def describe_scenario(scenario: Scenario) -> str:
    sentences = []
    for measure in scenario.measures:
        text = _action(measure)
        text += f" from {measure.first}" * bool(measure.first)
        text += f" until {measure.last}" * bool(measure.last)
        if displace := getattr(measure, "displace", None):
            text += f"; {DISPLACED.get(displace, 'the fishing moves elsewhere')}"
        sentences.append(f"{text[0].upper()}{text[1:]}.")
    more = f" And {len(sentences) - 3} more." if sentences[3:] else ""
    return " ".join(sentences[:3]) + more or "No measures."
