"""The report's methods: the works that they cite, and each value with its meaning and unit."""

import re
from collections.abc import Mapping
from typing import Any

from geotrawl.core.settings.meanings import flattened
from geotrawl.cube.products import RunRecord
from geotrawl.library.references import Reference, references_in
from geotrawl.outputs.scales import number
from geotrawl.outputs.titles import Wording

MOST_ROWS = 400
_MOST_CHARACTERS = 400
_UNIT_BY_ENDING = {
    **{unit: unit for unit in ("m", "km", "cm", "mm", "g", "kg", "min", "days", "kW")},
    **{"t_km2": "t/km²", "km2": "km²", "eur_kg": "EUR/kg", "kn": "knots", "deg": "degrees"},
    **{"hours": "h", "hours_per_day": "h", "up_years": "years", "age": "years"},
}
_UNIT_IN_MEANING = re.compile(r"\b(?:(per year)|in (years|degrees))\b")


def references_of(record: RunRecord) -> list[Reference]:
    """Return the works that the paragraph of methods cites, by author."""
    known = references_in(section.source for section in record.sections)
    return sorted((x for x in known if x.short in record.methods), key=lambda x: x.short.lower())


def parameter_rows(
    settings: Any, meanings: Mapping[str, str], plain: Wording
) -> list[dict[str, str]]:
    """Return each value's `key`, `value` with its unit, and `meaning`."""
    rows = []
    values = list(flattened(settings))
    for key, value in values[:MOST_ROWS]:
        # A value by gear or habitat means what the setting that holds it means.
        ends = [end.start() for end in re.finditer(r"[.\[]|$", key)]
        setting = next((key[:end] for end in reversed(ends) if key[:end] in meanings), key)
        meaning = re.sub(
            r"(?<=\.) By default.*|; by default.*(?=\.)|`", "", meanings.get(setting, "")
        )
        text = plain.without_folders(_written(value))
        text = text[:_MOST_CHARACTERS] + "…" if len(text) > _MOST_CHARACTERS else text
        if not isinstance(value, bool) and re.fullmatch(r"[-−+e\d., ]+", text):
            text = f"{text} {_unit(setting, meaning)}".strip()
            if setting != key:
                text += f" for {plain(key.rpartition('.')[2])}"
        key = re.sub(r"\[(\d+)\]\.?", r" \1: ", key).removesuffix(": ")
        rows.append({"key": key, "value": text, "meaning": meaning})
    if more := len(values) - len(rows):
        rows.append({"key": f"{more:,} more", "value": "", "meaning": "See manifest.json."})
    return rows


def _written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_written, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value, 8).replace(",", "") if isinstance(value, float) else str(value)


def _unit(setting: str, meaning: str) -> str:
    endings = [end for end in _UNIT_BY_ENDING if re.search(f"(^|[._]){end}$", setting, re.I)]
    if endings:
        return _UNIT_BY_ENDING[max(endings, key=len)]
    stated = _UNIT_IN_MEANING.search(meaning)
    return stated[1] or stated[2] if stated else ""
