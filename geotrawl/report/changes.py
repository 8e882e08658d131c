"""`changes.html`: one page on what differs between two runs, and why."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geotrawl.core.quantities import Quantity
from geotrawl.core.wording import counted, in_spans, series
from geotrawl.cube.products import BASELINE
from geotrawl.outputs.changes.causes import assumptions, causes
from geotrawl.outputs.changes.figures import REGION, years_of
from geotrawl.outputs.changes.maps import share_cells
from geotrawl.outputs.maps import MapSet
from geotrawl.outputs.results import Results
from geotrawl.outputs.scales import ColourScale, number
from geotrawl.outputs.templating import render
from geotrawl.report.backdrop import STYLES
from geotrawl.report.still_map import still_map

_MOST_ROWS, _MOST_MAPS = 16, 3


def summary(old: Results, new: Results, table: pd.DataFrame) -> Iterator[str]:
    before, after = years_of(old), years_of(new)
    revised = {*table.loc[table["status"] == "revised", "year"].dropna().tolist()} & before & after
    kinds = {
        "Revised": revised,
        "New": after - before,
        "Unchanged": (before & after) - revised,
        "No longer there": before - after,
    }
    yield " ".join(f"{kind}: {in_spans(sorted(years))}." for kind, years in kinds.items() if years)
    found = {title.lower(): len(rows) for title, rows in causes(old, new).items()}
    differing = series([f"{title} ({count})" for title, count in found.items() if count])
    same = series([title for title, count in found.items() if not count])
    yield " ".join(
        [f"The runs differ in their {differing}."] * bool(differing)
        + [f"Their {same} are the same."] * bool(same)
    )
    for kind, (one, other) in {"new": (new, old), "old": (old, new)}.items():
        if own := [f"“{name}”" for name in one.scenarios if name not in other.scenarios]:
            yield f"Only the {kind} run has {series(own)}."
    if any(
        run.manifest["settings"].get("confidentiality", {}).get("min_vessels", 1) > 1
        for run in (old, new)
    ):
        yield "A confidential run does not list its files of effort, so those cannot be compared."
    if not share_cells(old.grid, new.grid):
        yield "They have no cell in common, so there are no difference maps."
    elif old.grid != new.grid:
        yield "Their regions differ, which changes the regional figures by itself."


def _written(value: float) -> str:
    return "–" if pd.isna(value) else number(value, 4)


def _rows(table: pd.DataFrame, titles: Mapping[str, str]) -> dict[str, Any]:
    """The baseline's come first, and of those the region's, from the last year back."""
    order = table.assign(other=table["scenario"] != BASELINE, local=table["zone_kind"] != REGION)
    shown = order.sort_values(
        ["other", "local", "year"], ascending=[True, True, False], kind="stable"
    )
    rows = [
        (
            f"{titles.get(row.quantity, row.quantity.replace('/', ': '))} ({row.unit})",
            row.zone,
            "" if pd.isna(row.year) else row.year,
            *map(_written, (row.old, row.new)),
            f"{row.change / abs(row.old):+.1%}".replace("-", "−")
            if abs(row.old) > 0 and pd.notna(row.new)
            else "",
        )
        for row in shown.head(_MOST_ROWS).itertuples()
    ]
    return {
        "rows": rows,
        "more": counted(len(table) - len(rows), "more figure") if len(table) > len(rows) else "",
    }


def _titles(run: Results) -> dict[str, str]:
    outputs, titles = run.manifest["outputs"], {}
    for entry in outputs["maps"]:
        owner = [entry["scenario"]] * (entry["scenario"] != BASELINE)
        title = outputs["quantities"][entry["quantity"]]["title"]
        titles["/".join([*owner, *entry["names"]])] = ": ".join(
            [*owner, *entry["names"][1:-1], title]
        )
    return titles


def write_changes(
    path: Path,
    old: Results,
    new: Results,
    table: pd.DataFrame,
    map_sets: Sequence[MapSet],
    scales: Mapping[Quantity, ColourScale],
    private: bool,
) -> None:
    firsts = (f"{new.manifest['outputs']['opening']}_", "effort/sar_")
    chief = sorted(map_sets, key=lambda m: (m.scenario != BASELINE, not m.name.startswith(firsts)))
    masks = [(kind, shape) for kind, owner, shape in new.outlines() if kind in STYLES and not owner]
    figures = {
        f"{maps.label}, {year or 'all years'} ({maps.scenario})": still_map(
            maps.read(year),
            new.grid,
            scales[maps.quantity],
            f"New less old ({maps.quantity.unit})",
            masks,
        )
        for maps in chief[:_MOST_MAPS]
        for year in maps.years[-1:]
    }
    titles = _titles(old) | _titles(new)
    parts = {
        "Revised figures": ["revised"],
        "New years": ["new year"],
        "In one run only": ["added", "removed"],
    }
    text = render(
        "changes.html",
        "geotrawl.report",
        runs={"Old": old, "New": new},
        private=private,
        simulated=any(run.manifest["outputs"]["simulated"] for run in (old, new)),
        summary=list(summary(old, new, table)),
        figures=figures,
        maps=sum(len(maps.years) for maps in map_sets),
        parts={
            title: _rows(table[table["status"].isin(kinds)], titles)
            for title, kinds in parts.items()
        },
        causes=causes(old, new),
        assumptions={"new": assumptions(new, old), "old": assumptions(old, new)},
    )
    path.write_text(text, encoding="utf-8")
