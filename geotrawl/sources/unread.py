"""Saying which columns of an effort source are read, and warning of those that look wanted."""

import re
from collections.abc import Callable, Mapping, Sequence

from geotrawl.core.notes import Ledger, Note, Words, words
from geotrawl.core.wording import listing
from geotrawl.io.tables.headings import account_for, heading_key
from geotrawl.sources import units
from geotrawl.sources.layout import Layout
from geotrawl.sources.understanding.reading import INFERRED

Places = Mapping[str, Sequence[int]]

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
}
_LOOKS = {
    "landings_kg": "landings",
    "value_eur": "the value of landings",
}

COLUMNS_READ = Note(
    "effort-columns-read",
    "info",
    "{key}, {files}. {account}",
    public=("key", "account"),
)
LOOKS_WANTED = Note(
    "column-looks-wanted",
    "warning",
    "{key}: {headings:list 5} in {files} is not read, but looks like {meaning}. {remedy}",
    public=("key", "headings", "meaning"),
)
UNKNOWN_UNIT = Note(
    "heading-unit-unknown",
    "assumed",
    "{key}: '{heading}' is taken to be in {unit}, as '{written}' is no unit that is known. If it "
    "is in another, convert it{or_else}.",
    public=("key", "heading", "unit", "written", "or_else"),
)


def look_alikes(layout: Layout, wide: Places | None = None) -> dict[str, list[str]]:
    """Return the unread headings that look like something which no column supplies.

    `wide` are the columns that are read beside those found, one for each species, gear or year.
    """
    read = [*layout.found.items(), *(wide or {}).items()]
    source, headings = layout.source, layout.table.headings
    supplied = {name.removesuffix("_from") for name, _ in read} | set(source.columns)
    if source.kind == "pings" and source.logbooks:
        supplied |= set(_HEADINGS)
    used = {place for _, places in read for place in places}
    used |= {place for place, _ in layout.filters}
    unread = [place for place, heading in enumerate(headings) if heading and place not in used]
    found = {
        name: [headings[place] for place in unread if pattern.search(heading_key(headings[place]))]
        for name, pattern in _HEADINGS.items()
        if name not in supplied
    }
    return {name: alike for name, alike in found.items() if alike}


def _remedy(layout: Layout, name: str, heading: str) -> Words:
    if all(column.name != name for column in layout.source.COLUMNS):
        return words("Landings reach pings only through `logbooks`.")
    if layout.key.endswith(".logbooks"):
        key = layout.key.replace(".logbooks", ".logbook_columns")
    else:
        key = layout.key + ".columns"
    return words(
        'To read it, set {key} = {{ {name} = "{heading}" }}; if it is not, {{ {name} = [] }}.',
        ("key", "name", "heading"),
        key=key,
        name=name,
        heading=heading,
    )


def _note_units(layout: Layout, ledger: Ledger) -> dict[str, str]:
    """Return a remark on each column that is converted, and note brackets that are no unit."""
    remarks = {}
    for column in map(layout.column, layout.found):
        if column.unit is None:
            continue
        dimension = units.DIMENSIONS[column.unit]
        unit, heading = layout.unit(column.name), layout.heading(column.name)
        if unit != dimension.own:
            remarks[column.name] = f", from {unit.name}"
        written = units.unknown_bracket(heading, dimension)
        if written and not (layout.stated_unit(column.name) or column.name in layout.reading.units):
            ledger.say(
                UNKNOWN_UNIT,
                key=layout.key,
                heading=heading,
                unit=unit.name,
                written=written,
                or_else=f" or set units.{column.unit_key}" if column.unit_key else "",
            )
    return remarks


def note_columns(
    layouts: Sequence[Layout],
    ledger: Ledger,
    wide_columns: Callable[[Layout], Places] | None = None,
    divided: str = "",
) -> None:
    """Note the fate of every column, once for all like files.

    `wide_columns` gives those that are read beside the ones found. `divided` says how they divide
    what they hold, as in "by species".
    """
    alike: dict[tuple[object, ...], list[Layout]] = {}
    for layout in layouts:
        alike.setdefault((layout.table.headings, *layout.found), []).append(layout)
    for layout, *others in alike.values():
        names = listing((each.table.short_name for each in (layout, *others)), 3)
        files = Words(names, "the effort files" if others else "an effort file")
        wide = wide_columns(layout) if wide_columns else {}
        read = {**layout.found, **{f"{name} {divided}": at for name, at in wide.items()}}
        if layout.filters:
            read["where"] = [condition.place for condition in layout.filters]
        account = account_for(layout.table.headings, read, _note_units(layout, ledger))
        ledger.say(COLUMNS_READ, key=layout.key, files=files, account=account)
        if layout.reading.inferred:
            ledger.say(INFERRED, key=layout.key, matches=layout.reading.inferred)
        for name, headings in look_alikes(layout, wide).items():
            ledger.say(
                LOOKS_WANTED,
                key=layout.key,
                headings=[repr(heading) for heading in headings],
                files=files,
                meaning=_LOOKS[name],
                remedy=_remedy(layout, name, headings[0]),
            )
