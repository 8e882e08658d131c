"""Everything that a run writes for people to read."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from geotrawl.core.quantities import Quantity
from geotrawl.cube.products import RunRecord
from geotrawl.grid.region import Region
from geotrawl.outputs.maps import MapSet
from geotrawl.outputs.scales import ColourScale
from geotrawl.outputs.titles import Wording
from geotrawl.outputs.vectors import Outline
from geotrawl.report.backdrop import with_coast
from geotrawl.report.brief import write_brief
from geotrawl.report.methods import references_of
from geotrawl.report.page import write_report


def write_pages(
    folder: Path,
    record: RunRecord,
    region: Region,
    map_sets: Sequence[MapSet],
    scales: Mapping[Quantity, ColourScale],
    outlines: Sequence[Outline],
    plain: Wording,
) -> None:
    if region.land is None:
        outlines = with_coast(region.grid, outlines)
    write_report(folder / "report.html", record, region, map_sets, scales, outlines, plain)
    if record.overview.briefs:
        write_brief(folder / "brief.html", record, region, map_sets, scales, outlines, plain)
    if references := references_of(record):
        text = "\n".join(reference.bibtex for reference in references)
        (folder / "references.bib").write_text(text, encoding="utf-8")
