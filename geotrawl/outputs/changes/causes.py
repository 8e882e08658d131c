"""Why two runs may differ: their inputs, settings, fitted values and versions."""

import math
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import pandas as pd

from geotrawl.core.settings.meanings import flattened
from geotrawl.cube.products import BASELINE
from geotrawl.outputs.changes.figures import SAME_WITHIN
from geotrawl.outputs.results import Results
from geotrawl.outputs.scales import number

ABSENT = "–"
_FILE = re.compile(r"\.[A-Za-z]\w*$")
_FITTED = {
    "gears": (["gear", "metier"], {"width_m": "width (m)", "speed_kn": "towing speed (kn)"}),
    "speed_bands": (
        ["gear", "metier"],
        {"min_kn": "lowest fishing speed (kn)", "max_kn": "highest fishing speed (kn)"},
    ),
    "effort": (["gear", "year"], {"mean_beta": "mean β"}),
}


class Difference(NamedTuple):
    name: str
    old: str
    new: str


def _written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_written, value))
    if isinstance(value, str) and _FILE.search(value):
        return PureWindowsPath(value).name  # a file is the same one wherever it lies
    return number(value).replace(",", "") if isinstance(value, float) else str(value)


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Difference]:
    """Those that both have come first."""

    def is_same(name: str) -> bool:
        pair = old.get(name), new.get(name)
        if all(isinstance(each, float) for each in pair):
            return math.isclose(old[name], new[name], rel_tol=SAME_WITHIN)
        return _written(pair[0]) == _written(pair[1])

    names = sorted({**new, **old}, key=lambda name: not (name in old and name in new))
    return [
        Difference(name, *(_written(each.get(name, ABSENT)) for each in (old, new)))
        for name in names
        if not is_same(name)
    ]


def _inputs(run: Results) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for file in run.manifest["inputs"]:
        text = f"{file['bytes']:,} bytes, SHA-256 {file['sha256'][:12]}"
        found.setdefault(PureWindowsPath(file["path"]).name, []).append(text)
    return {name: "; ".join(sorted(texts)) for name, texts in found.items()}


def _settings(run: Results) -> dict[str, Any]:
    given = {k: v for k, v in run.manifest["settings"].items() if k != "guesses"}
    return dict(flattened(given))


def _fitted(run: Results) -> dict[str, Any]:
    found = {}
    for stem, (keys, columns) in _FITTED.items():
        for row in run.table(stem).to_dict("records") if stem in run.tables else ():
            whose = " ".join(str(row[key]) for key in keys if isinstance(row.get(key), str | int))
            for name, title in columns.items():
                if row.get("scenario", BASELINE) == BASELINE and pd.notna(row.get(name)):
                    found[f"{whose}: {title}"] = float(row[name])
    return found | dict(flattened(run.manifest["distributions"]))


def _versions(run: Results) -> dict[str, str]:
    return {"geotrawl": run.manifest["geotrawl_version"], **run.manifest["libraries"]}


def causes(old: Results, new: Results) -> dict[str, list[Difference]]:
    kinds = {
        "Inputs": _inputs,
        "Settings": _settings,
        "Fitted values": _fitted,
        "Versions": _versions,
    }
    return {title: _differences(of(old), of(new)) for title, of in kinds.items()}


def assumptions(run: Results, other: Results) -> list[str]:
    """Return what only the first of two runs assumed or warned of."""
    known = {note.text for note in other.notes}
    return [note.text for note in run.notes if note.kind != "info" and note.text not in known]
