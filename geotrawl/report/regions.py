"""A batch's regions side by side: `regions.csv` and `regions.html`, beside their folders."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import pandas as pd

from geotrawl.core.staging import stage_output
from geotrawl.core.version import __version__
from geotrawl.core.wording import area, percent, places
from geotrawl.outputs.results import Results
from geotrawl.outputs.tables import write_table
from geotrawl.outputs.templating import render


def write_regions(
    folder: Path,
    table: pd.DataFrame,
    rows: Sequence[Sequence[str]],
    regions: Sequence[Mapping[str, Any]],
) -> Path:
    """Write both files, under a name that none of the user's has, and return the page's path."""
    stems = (f"regions{number if number > 1 else ''}" for number in count(1))
    stem = next(
        s for s in stems if (folder / f".{s}.json").exists() or not any(folder.glob(f"{s}.*"))
    )
    private = any(each["private"] for each in regions)
    with stage_output(folder, f".{stem}.json", private) as staging:
        write_table(staging.new / f"{stem}.csv", table)
        values = {"rows": rows, "regions": regions, "version": __version__, "stem": stem}
        text = render("regions.html", "geotrawl.report", private=private, **values)
        (staging.new / f"{stem}.html").write_text(text, encoding="utf-8")
        staging.publish()
    return folder / f"{stem}.html"


_HEADINGS = ("Region", "Year", "Assessed", "Trawled", "State", "Habitats over limit", "Warnings")
_FAILED = "FAILED"


@dataclass(frozen=True, eq=False)
class Glance:
    """What is kept of one run of a batch."""

    title: str
    folder: Path | None = None
    """None if it failed."""
    table: pd.DataFrame | None = None
    texts: tuple[str, ...] = ("The run failed. Any folder of this name holds an earlier result.",)
    warnings: int = 0
    simulated: bool = False
    private: bool = False

    @classmethod
    def of(cls, results: Results) -> "Glance":
        manifest = results.manifest
        simulated = manifest["outputs"]["simulated"]
        return cls(
            manifest["settings"].get("title", results.name) + (" (simulated)" if simulated else ""),
            results.folder,
            results.table("overview"),
            (" ".join(manifest["overview"]["answers"]), *manifest["overview"]["conclusions"]),
            sum(note.kind == "warning" for note in results.notes),
            simulated,
            manifest.get("private", False),
        )


def _row(glance: Glance, decimals: Mapping[str, int]) -> tuple[str, ...]:
    if glance.table is None:
        return (glance.title, _FAILED, *[""] * (len(_HEADINGS) - 2))
    now, state, habitats = glance.table.iloc[0], "", ""
    if not math.isnan(now["state"]):
        value, *ends = (
            percent(now[f"state{end}"], decimals["state"]) for end in ("", "_low", "_high")
        )
        state = f"{value} ({' to '.join(ends)})" if now["state_low"] < now["state_high"] else value
    if not pd.isna(now["habitats_judged"]):
        habitats = f"{now['habitats_over_limit']:.0f} of {now['habitats_judged']:.0f}"
    assessed = area(now["area_km2"] - now["unassessed_km2"])
    trawled = percent(now["trawled_share"], decimals["trawled_share"])
    return glance.title, str(now["year"]), assessed, trawled, state, habitats, str(glance.warnings)


def _entry(glance: Glance, folder: Path) -> dict[str, Any]:
    link, bar = None, None
    if glance.folder and glance.table is not None:
        try:
            link = Path(os.path.relpath(glance.folder, folder.resolve()), "report.html").as_posix()
        except ValueError:  # on Windows, a folder that is a link to another drive
            link = None
        shares = glance.table.iloc[0][["state", "state_low", "state_high"]].astype(float)
        if not math.isnan(shares["state"]):
            bar = (100 * shares.fillna(shares["state"]).clip(0, 1)).round(1).tolist()
    return vars(glance) | {"link": link, "bar": bar}


def compare_regions(
    glances: Mapping[str, Glance], folder: Path
) -> tuple[list[tuple[str, ...]], Path]:
    """Write the comparison of some runs, by name. Return its rows of text, and the page's path."""
    parts = [
        pd.DataFrame(
            {"region": name, "title": each.title, "result": "done"}, each.table.index
        ).join(each.table.dropna(axis="columns", how="all"))
        if each.table is not None
        else pd.DataFrame({"region": [name], "title": each.title, "result": "failed"})
        for name, each in glances.items()
    ]
    tables = [each.table for each in glances.values() if each.table is not None]
    table = pd.concat(parts, ignore_index=True)
    table = table.reindex(columns=["region", "title", "result", *tables[0].columns])
    table = table.astype(dict.fromkeys(["year", "habitats_judged", "habitats_over_limit"], "Int64"))
    decimals = {
        name: min(2, places(each[name].iloc[0] for each in tables))
        for name in ("trawled_share", "state")
    }
    rows = [_HEADINGS, *(_row(each, decimals) for each in glances.values())]
    return rows, write_regions(
        folder, table, rows, [_entry(each, folder) for each in glances.values()]
    )
