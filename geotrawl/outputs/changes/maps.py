"""The new run's maps less the old one's, as GeoTIFFs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geotrawl.core.quantities import Quantity
from geotrawl.cube.products import BASELINE
from geotrawl.grid import Grid
from geotrawl.outputs.changes.figures import SAME_WITHIN, years_of
from geotrawl.outputs.layer_writer import LayerWriter
from geotrawl.outputs.maps import MapSet, Year
from geotrawl.outputs.names import FolderNames
from geotrawl.outputs.qgis import qml, raster_pipe
from geotrawl.outputs.results import Results
from geotrawl.outputs.scales import ColourScale, scales_for


def share_cells(old: Grid, new: Grid) -> bool:
    return old.cell_size == new.cell_size and bool((_places(old, new) >= 0).any())


def _places(old: Grid, new: Grid) -> NDArray[np.intp]:
    """Return the number of the old cell for each new one, or −1."""
    width, height = old.cell_size
    column = np.floor((old.unwrap(new.lon) - old.bounds[0]) / width).astype(int)
    row = np.floor((old.bounds[3] - new.lat) / height).astype(int)[:, None]
    inside = (column >= 0) & (column < old.columns) & (row >= 0) & (row < old.rows)
    return np.where(inside, row * old.columns + column, -1)


def _entries(run: Results) -> dict[tuple[str, str], dict[str, Any]]:
    entries = run.manifest["outputs"]["maps"]
    own = (entry for entry in entries if not entry["names"][-1].endswith("_change"))
    return {(entry["scenario"], "/".join(entry["names"])): entry for entry in own}


def _pairs(old: Results, new: Results) -> Iterator[tuple[dict[str, Any], str, dict[Year, Year]]]:
    """Yield a map's entry, the ending of its name, and the old year for each new one."""
    earlier, last = _entries(old), max(years_of(old), default=0)
    fresh = {year for year in years_of(new) if year > last}
    for key, entry in _entries(new).items():
        years = earlier[key]["years"] if key in earlier else []
        yield entry, "revision", {y: y for y in entry["years"] if y in years and y not in fresh}
        if last in years and entry["scenario"] == BASELINE:
            yield entry, f"since_{last}", {year: last for year in entry["years"] if year in fresh}


def write_differences(
    old: Results, new: Results, folder: Path
) -> tuple[list[MapSet], dict[Quantity, ColourScale]]:
    """Write each map that was revised, and each new year's less the old run's last."""
    names, places, written = FolderNames(), _places(old.grid, new.grid), []
    for entry, ending, years in _pairs(old, new):
        scenario, name = entry["scenario"], "/".join(entry["names"])
        given = new.manifest["outputs"]["quantities"][entry["quantity"]]
        quantity = Quantity(
            f"{names.path('quantities', given['name']).name}_{ending}",
            f"{given['title']}, {ending.replace('_', ' ').replace('since', 'change since')}",
            given["unit"],
            f"The new run less the old one. {given['description']}",
            "PuOr_r",
            (None, None),
            "diverging",
        )
        subjects = tuple(entry["names"][:-1])
        wanted = MapSet(scenario, subjects, quantity, folder, names.path(scenario, *subjects), ())
        writer, files = LayerWriter(wanted, new.grid.transform, {}), []
        for year, then in years.items():
            after = new.map(name, year, scenario).values
            before = np.append(old.map(name, then, scenario).values, np.float32("nan"))[places]
            is_same = np.isclose(after, before, SAME_WITHIN, 0)
            if not (is_same | np.isnan(after + before)).all():
                files.append(writer.write_file([year], np.where(is_same, 0, after - before)))
        if files:
            written.append(writer.map_sets(*files)[0])
    scales = scales_for(written)
    for maps in written:
        style = qml(raster_pipe(maps.quantity, scales[maps.quantity], 1))
        for year in maps.years:
            (folder / maps.file(year)).with_suffix(".qml").write_bytes(style)
    return written, scales
