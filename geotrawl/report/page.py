"""`report.html`: one file, with no outside resource, that stays under 15 MB."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geotrawl.analyses.verdicts.equations import ADVERSE_LIMIT
from geotrawl.core.notes import READ, USED
from geotrawl.cube.products import BASELINE, Chart, RunRecord, Section, Summary
from geotrawl.grid.region import Region
from geotrawl.outputs.contents import Contents
from geotrawl.outputs.scales import number
from geotrawl.outputs.templating import render
from geotrawl.outputs.titles import Wording
from geotrawl.report.advice import fish_table, habitat_bars, habitat_table, site_table
from geotrawl.report.charts import chart_html, colours_of
from geotrawl.report.headlines import key_figures, time_charts
from geotrawl.report.methods import MOST_ROWS, parameter_rows, references_of
from geotrawl.report.viewer import viewer_data

QUALITY = "quality"
"""The name of the section whose charts are about the input data."""

CHART_BYTES = 2_500_000


def _has_shape(chart: Chart) -> bool:
    """Say whether a chart shows more than lines of one point, as time series of one year do."""
    return any(series.style != "line" or np.size(series.x) > 1 for series in chart.series)


def chart_colours(record: RunRecord, plain: Wording) -> dict[str, str]:
    summaries = (summary for section in record.sections for summary in section.summaries.values())
    labels = ([one.label for one in chart.series] for each in summaries for chart in each.charts)
    return colours_of(map(plain, group) for group in (record.scenarios, *labels))


class _Gallery:
    """Draws charts until one overruns their budget, and each only once."""

    def __init__(self, plain: Wording, record: RunRecord) -> None:
        self.plain, self._colours = plain, chart_colours(record, plain)
        self.left_out = 0
        self._last_data_year = record.last_data_year
        self._room = CHART_BYTES
        self._drawn: set[str] = set()

    def draw(self, charts: Sequence[Chart]) -> list[str]:
        figures = []
        for chart in filter(_has_shape, charts):
            figure = ""
            if self._room > 0:
                figure = chart_html(self.plain.chart(chart), self._last_data_year, self._colours)
            # The opening tag holds the numbers, which can differ by a rounding error.
            drawing = figure.partition(">")[2]
            if drawing in self._drawn:
                continue
            self._room -= len(figure.encode())
            if self._room > 0:
                self._drawn.add(drawing)
                figures.append(figure)
            else:
                self.left_out += 1
        return figures


def write_report(path: Path, contents: Contents) -> None:
    record, plain, map_sets = contents.record, contents.plain, contents.map_sets
    headlines = record.tables.get("headlines", pd.DataFrame(columns=["model"]))
    gallery = _Gallery(plain, record)
    sections = [_section(section, headlines, gallery) for section in record.sections]
    # The baseline of every section has had its turn before any scenario draws on the budget.
    for section, shown in zip(record.sections, sections, strict=True):
        shown["others"] = _other_scenarios(section, gallery)
    years = [y for maps in map_sets if not maps.quantity.own_year for y in maps.years if y]
    provenance = record.provenance
    text = render(
        "report/page.html",
        "geotrawl.report",
        record=record,
        plain=plain,
        extent=_extent(contents.region, years, record.last_data_year),
        sections=[section for section in sections if section["name"] != QUALITY],
        quality=[section for section in sections if section["name"] == QUALITY],
        charts_left_out=gallery.left_out,
        notes={
            kind: [note.text for note in record.ledger.notes if note.kind == kind]
            for kind in ("warning", "assumed", "info")
        },
        accounts=list(islice(_accounts(record.ledger.accounts()), MOST_ROWS)),
        viewer=viewer_data(contents),
        bars=habitat_bars(record),
        limit=ADVERSE_LIMIT,
        habitats=habitat_table(record),
        sites=site_table(record),
        fish=fish_table(record),
        references=references_of(record),
        version=provenance.get("geotrawl_version", ""),
        created=str(provenance.get("created", ""))[:10],
        inputs=provenance.get("inputs", []),
        most_rows=MOST_ROWS,
        distributions=parameter_rows(provenance.get("distributions", {}), {}, plain),
        libraries=provenance.get("libraries", {}),
    )
    path.write_text(text, encoding="utf-8")


def _section(section: Section, headlines: pd.DataFrame, gallery: _Gallery) -> dict[str, Any]:
    summary = section.summaries.get(BASELINE, Summary())
    return {
        "name": section.name,
        "title": section.title,
        "method": section.method,
        "source": section.source,
        "parameters": parameter_rows(section.parameters, section.meanings, gallery.plain),
        "findings": list(map(gallery.plain, summary.findings)),
        "charts": gallery.draw(summary.charts),
        "comparisons": gallery.draw(time_charts(headlines, section.name)),
        "figures": key_figures(headlines, section.name),
    }


def _other_scenarios(section: Section, gallery: _Gallery) -> list[dict[str, Any]]:
    """Return what each scenario has to say that the baseline has not."""
    known = section.summaries.get(BASELINE, Summary()).findings
    others = [
        {
            "name": name,
            "findings": [gallery.plain(text) for text in summary.findings if text not in known],
            "charts": gallery.draw(summary.charts),
        }
        for name, summary in section.summaries.items()
        if name != BASELINE
    ]
    return [other for other in others if other["findings"] or other["charts"]]


def _extent(region: Region, years: Sequence[int], last_data_year: int | None) -> list[str]:
    """Return a few phrases on the years, the cells and the sea that were assessed."""
    area = f"{number(region.sea_km2.sum(), 3)} km²"
    span = "–".join(map(str, sorted({min(years), max(years)}))) if years else ""
    if last_data_year and max(years, default=0) > last_data_year:
        span += f", projected after {last_data_year}"
    area += ", with no land taken out" if region.land is None else " of sea"
    if not region.parts.covered.all():
        area += f", with effort data for {number(region.covered_km2.sum(), 3)} km²"
    return [
        *([span] if span else []),
        f"{(region.sea_km2 > 0).sum():,} {region.grid.in_words}",
        area,
    ]


def _accounts(accounts: pd.DataFrame) -> Iterator[dict[str, Any]]:
    for source, part in accounts.groupby("source", sort=False):
        read = part.loc[part["reason"] == READ, "rows"].sum()
        for row in part.itertuples():
            yield {
                "source": source,
                "reason": row.reason,
                "total": row.reason in (READ, USED),
                "rows": f"{row.rows:,}",
                "share": f"{number(100 * row.rows / read, 3)}%" if read else "",
                "hours": f"{row.hours:,.0f}" if row.hours else "",
                "landings": f"{row.landings_kg:,.0f}" if row.landings_kg else "",
            }
