"""Everything that a run writes for people to read."""

from dataclasses import replace
from pathlib import Path

from geotrawl.outputs.contents import Contents
from geotrawl.report.backdrop import with_coast
from geotrawl.report.brief import write_brief
from geotrawl.report.methods import references_of
from geotrawl.report.page import write_report


def write_pages(folder: Path, contents: Contents) -> None:
    if contents.region.land is None:
        contents = replace(contents, outlines=with_coast(contents.region.grid, contents.outlines))
    write_report(folder / "report.html", contents)
    if contents.record.overview.briefs:
        write_brief(folder / "brief.html", contents)
    if references := references_of(contents.record):
        text = "\n".join(reference.bibtex for reference in references)
        (folder / "references.bib").write_text(text, encoding="utf-8")
