"""`brief.html`: one page to print for each scenario."""

from pathlib import Path
from typing import Any

import numpy as np

from geotrawl.analyses.comparison import change_of
from geotrawl.analyses.sites.section import NAME as SITES
from geotrawl.core.arithmetic import Ints
from geotrawl.core.quantities import SAR
from geotrawl.cube.products import EFFORT, Summary
from geotrawl.grid.region import Region
from geotrawl.outputs.contents import Contents
from geotrawl.outputs.maps import MapSet
from geotrawl.outputs.templating import render
from geotrawl.report.advice import Table, site_table
from geotrawl.report.backdrop import STYLES
from geotrawl.report.charts import chart_html
from geotrawl.report.page import chart_colours
from geotrawl.report.places import box_around, map_set
from geotrawl.report.still_map import still_map

MOST_SITES = 10
"""More would not fit on the page."""
_MOST_CAVEATS = 4


def _middle(parts: Ints, region: Region) -> tuple[float, float]:
    row, column = np.divmod(region.parts.cell[parts], region.grid.columns)
    lon, lat = region.grid.lon[column], region.grid.lat[row]
    nearest = np.argmin(np.hypot(lon - lon.mean(), lat - lat.mean()))
    return lon[nearest], lat[nearest]


def _map(contents: Contents, scenario: str, table: Table, change: MapSet) -> str:
    """Draw the change in the year with the most, around the sites and nearly all of it."""
    region, outlines = contents.region, contents.outlines
    recent = (change.read(year) for year in change.years[-30:][::-1])
    values = max(recent, key=lambda x: np.nansum(np.abs(x)))
    sites = contents.record.sites(scenario)
    sizes, cells = (
        np.nan_to_num(np.abs(values)).ravel(),
        [region.parts.cell[x] for x in sites.values()],
    )
    cells.append(np.flatnonzero(sizes > sizes.max() / 1000))
    numbered = enumerate(table.rows, 1) if table.rows[1:] else ()
    return still_map(
        values,
        region.grid,
        contents.scales[change.quantity],
        "Change in passes a year",
        [(x.kind, shape) for x in outlines if x.kind in STYLES for shape in x.shapes.values()],
        [shape for x in outlines if x.scenario == scenario for shape in x.shapes.values()],
        {str(number): _middle(sites[row.name], region) for number, row in numbered},
        box_around(np.concatenate(cells), region.grid) if sum(map(len, cells)) else None,
    )


def write_brief(path: Path, contents: Contents) -> None:
    record, plain = contents.record, contents.plain
    of_sites = next((each.summaries for each in record.sections if each.name == SITES), {})
    pages, colours = list[dict[str, Any]](), chart_colours(record, plain)
    for name, (description, *sentences) in record.overview.briefs.items():
        table, summary = site_table(record, name, MOST_SITES), of_sites.get(name, Summary())
        change = map_set(contents.map_sets, name, f"{EFFORT}/{change_of(SAR).name}")
        pages.append(
            {
                "name": name,
                "description": description,
                "sentences": sentences,
                "table": table,
                "map": change and _map(contents, name, table, change),
                "destinations": summary.findings[1:],
                "charts": [chart_html(plain.chart(x), None, colours) for x in summary.charts],
            }
        )
    text = render(
        "brief.html",
        "geotrawl.report",
        record=record,
        plain=plain,
        pages=pages,
        caveats=record.overview.caveats[:_MOST_CAVEATS],
    )
    path.write_text(text, encoding="utf-8")
