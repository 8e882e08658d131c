"""Notes: their formats, what a confidential run hides of them, and that each code is one note's."""

import pkgutil
from collections import Counter
from importlib import import_module
from string import Formatter

import geotrawl
from geotrawl.core.notes import Note, words


def declared():
    names = (each.name for each in pkgutil.walk_packages(geotrawl.__path__, "geotrawl."))
    modules = (import_module(n) for n in names if "qgis_plugin" not in n and "__main__" not in n)
    return {x for module in modules for x in vars(module).values() if isinstance(x, Note)}


def test_a_field_is_private_unless_it_is_listed():
    note = Note(
        "x", "warning", "{key}: {n:count ping} of {ids:list 2}, {share:.0%}{more}.", ("key",)
    )
    more = words(", as {gear} in {file}", ["gear"], gear="OTB", file="NLD12.csv")
    said = note(key="effort[1]", n=1200, ids=["A1", "B2", "C3"], share=0.25, more=more)
    assert said.text == "effort[1]: 1,200 pings of A1, B2 and 1 more, 25%, as OTB in NLD12.csv."
    assert said.redacted().text == "effort[1]: … pings of …, …%, as OTB in …."


def test_a_users_braces_stay_text():
    assert Note("x", "info", "In {name}.")(name="{name!r:>9}").text == "In {name!r:>9}."


def test_codes_are_unique_and_public_fields_exist():
    notes = declared()
    assert len(notes) > 30
    assert [code for code, n in Counter(note.code for note in notes).items() if n > 1] == []
    for note in notes:
        fields = {name for _, name, _, _ in Formatter().parse(note.template)}
        assert set(note.public) <= fields, note.code
