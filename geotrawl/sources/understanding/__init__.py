"""Which column holds what: by its heading, by its values, and by how these fit together.

Known headings come first. What they leave open is sought among the other columns of a sample,
and every reading is checked against what a boat can do.
"""

from geotrawl.core.errors import Problems
from geotrawl.io.tables.table import Table
from geotrawl.io.tables.where import Condition
from geotrawl.sources.settings import Source
from geotrawl.sources.understanding.grids import read_cells
from geotrawl.sources.understanding.hauls import read_hauls, read_trips
from geotrawl.sources.understanding.reading import Reading, Search
from geotrawl.sources.understanding.sample import sample_of
from geotrawl.sources.understanding.tracks import read_tracks

__all__ = ["Reading", "understand"]

_BY_KIND = {"pings": read_tracks, "tows": read_hauls, "logbooks": read_trips, "gridded": read_cells}


def understand(
    source: Source, key: str, table: Table, filters: tuple[Condition, ...], problems: Problems
) -> Reading:
    """Return the reading of a table that fits, with a question for each doubt that remains."""
    known = table.columns.find(source.COLUMNS, problems, source.columns, f"{key}.columns")
    search = Search(source, key, sample_of(table, filters), known)
    if len(search.sample):
        search.drop_size_classes()
        search.take_by_signature()
        _BY_KIND[source.kind](search)
        search.take_by_heading("country", "trip", "kw", "length_m", "width_m")
    return search.reading()
