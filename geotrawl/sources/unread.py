"""Saying which columns of an effort source are read, and warning of those that look wanted."""

import re
from collections.abc import Callable, Mapping, Sequence

from geotrawl.core.notes import Ledger
from geotrawl.core.wording import listing
from geotrawl.io.tables.headings import account_for, heading_key
from geotrawl.library.metiers import benthis_metier, split_metier, touches_seabed, usual_metier
from geotrawl.sources import units
from geotrawl.sources.fishing_labels import are_labels
from geotrawl.sources.layout import Layout

Columns = Mapping[str, Sequence[int]]

_MOST_SAMPLED = 60
_HEADINGS = {
    "landings_kg": re.compile(
        "^(?!.*(date|dato|time|port|harbou?r|area|year|code|cpue|gear|vessel|ship|dead|gross|val"
        "|eur|price|cov$))"
        ".*(landing|landed|catch|weight|wght|totwt|kgs?$|^(le)?kg|tonnes|vekt|gewicht|poids|peso)"
    ),
    "value_eur": re.compile(
        "^(?!.*(code|cov$|interval))(.*(value|totval|eur(os?)?$|^(le)?eur(?!op)|revenue|verdi|valeur"
        "|gbp|usd|nok$|dkk$|sek$))"
    ),
    "gear": re.compile(
        "^(?!.*(width|len|size|mesh|depth|temp|cond|problem|mengde|count|number))"
        ".*(gear|m[eé]tier|redskap|engin(?!e)|vistuig|fangger)"
    ),
    "fishing": re.compile(
        "^(is)?(fishing|fish|hauling|towing)(val|label|flag|state|status)?$|^behavi"
    ),
}
_LOOKS = {
    "landings_kg": "landings",
    "value_eur": "the value of landings",
    "gear": "a gear",
    "fishing": "a label of fishing",
}


def are_gears(texts: list[str]) -> bool:
    towed = [bool(benthis_metier(text) or usual_metier(text)) for text in texts]
    others = [bool(split_metier(text)) or not touches_seabed(text) for text in texts]
    return any(towed) and sum(map(max, towed, others)) > 0.6 * len(texts)


def look_alikes(layout: Layout, read: Columns) -> dict[str, list[str]]:
    """Return the unread headings that look like something which no column supplies."""
    source, headings = layout.source, layout.table.headings
    supplied = {name.split()[0].removesuffix("_from") for name in read} | set(source.columns)
    if "metier" in supplied:
        supplied.add("gear")
    if source.kind != "pings":
        supplied.add("fishing")
    elif source.logbooks:
        supplied |= {"landings_kg", "value_eur", "gear"}
    used = {place for places in read.values() for place in places}
    used |= {place for place, _ in layout.filters}
    unread = [place for place, heading in enumerate(headings) if heading and place not in used]
    by_value = {"gear": are_gears, "fishing": are_labels}
    sampled = unread[:_MOST_SAMPLED] if set(by_value) - supplied else []
    values, found = layout.first_values(sampled), {}
    for name in (name for name in _HEADINGS if name not in supplied):
        found[name] = [
            headings[place]
            for place in unread
            if _HEADINGS[name].search(heading_key(headings[place]))
            or (name in by_value and place in values and by_value[name](values[place]))
        ]
    return {name: alike for name, alike in found.items() if alike}


def _remedy(layout: Layout, name: str, heading: str) -> str:
    if name not in layout.source.COLUMNS:
        return "Landings reach pings only through `logbooks`."
    beside_pings = layout.key.endswith(".logbooks")
    key = (
        layout.key.replace(".logbooks", ".logbook_columns")
        if beside_pings
        else layout.key + ".columns"
    )
    return f'To read it, set {key} = {{ {name} = "{heading}" }}; if it is not, {{ {name} = [] }}.'


def _note_units(layout: Layout, ledger: Ledger) -> dict[str, str]:
    """Return a remark on each column that is converted, and note brackets that are no unit."""
    remarks = {}
    for name in (name for name in layout.found if name in units.OF_COLUMN):
        quantity, unit, heading = units.OF_COLUMN[name], layout.unit(name), layout.heading(name)
        if unit != quantity.own:
            remarks[name] = f", from {unit.name}"
        odd = units.unknown_bracket(heading, quantity)
        if odd and not getattr(layout.source.units, quantity.key):
            ledger.assume(
                f"{layout.key}: '{heading}' is taken to be in {unit.name}, as '{odd}' is no unit "
                f"that is known. If it is in another, convert it or set units.{quantity.key}."
            )
    return remarks


def note_columns(
    layouts: Sequence[Layout], ledger: Ledger, more: Callable[[Layout], Columns] | None = None
) -> None:
    """Note the fate of every column, once for all like files. `more` adds to those `found`."""
    alike: dict[tuple[object, ...], list[Layout]] = {}
    for layout in layouts:
        alike.setdefault((layout.table.headings, *layout.found), []).append(layout)
    for layout, *others in alike.values():
        tables = [each.table for each in (layout, *others)]
        files = listing((table.short_name for table in tables), 3)
        read = {**layout.found, **(more(layout) if more else {})}
        chosen_by = {"where": [place for place, _ in layout.filters]} if layout.filters else {}
        account = account_for(layout.table.headings, read | chosen_by, _note_units(layout, ledger))
        ledger.inform(f"{layout.key}, {files}. {account}")
        for name, headings in look_alikes(layout, read).items():
            ledger.warn(
                f"{layout.key}: {listing(map(repr, headings), 5)} in {files} is not read, but "
                f"looks like {_LOOKS[name]}. {_remedy(layout, name, headings[0])}"
            )
